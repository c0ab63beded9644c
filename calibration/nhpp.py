"""Calibration of the NHPP programs, and of the mission chances that come from them.

Each world is drawn from the default priors, written here afresh. Worlds with more events than a
small fleet would record are dropped. That choice depends on the data alone, so it leaves the
ranks uniform.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from calibration.harness import Case, Replicate, seed_from, send_missions
from shipstan.engine import Posterior, Program, Sampler, sample
from shipstan.forecast.records import Records
from shipstan.forecast.streams import Stream
from shipstan.nhpp import priors, trusted_time
from shipstan.nhpp.model.covariates import Design
from shipstan.nhpp.model.fitting import Plan, fit_records, stan_inputs
from shipstan.simulation.process import Process

MOST_EVENTS = 60
BROKEN = [(0, 0, 10), (1, 3, 6), (1, 8, 12), (2, 0, 7), (3, 2, 4)]
UNBROKEN = [(0, 0, 10), (1, 0, 12), (2, 0, 7), (3, 0, 4)]
COVARIATE = Design.of(pd.DataFrame({"type": ["a", "b", "a", "b"]}))
POWER_LAW = Plan("power-law")
STATED = Plan("power-law", "complete", priors.normal(0.2, 0.5), priors.Prior(2, 0.2))


@dataclass(frozen=True)
class World:
    """True parameters, shaped (unit, component), with the last unit never observed."""

    plan: Plan
    windows: pd.DataFrame
    reference: float
    level: np.ndarray
    trend: np.ndarray
    restoration: float
    scalars: dict[str, float]

    def cumulative(self, unit: int, age: float) -> np.ndarray:
        level, trend, scaled = self.level[unit], self.trend[unit], age / self.reference
        if self.plan.intensity == "log-linear":
            return np.exp(level - trend / 2) * np.expm1(trend * scaled) / trend
        return np.exp(level) * scaled ** np.exp(trend)

    def age_at(self, unit: int, part: int, expected: np.ndarray) -> np.ndarray:
        level, trend = self.level[unit, part], self.trend[unit, part]
        if self.plan.intensity == "log-linear":
            return self.reference * np.log1p(expected * trend * np.exp(trend / 2 - level)) / trend
        return self.reference * (expected * np.exp(-level)) ** np.exp(-trend)

    def hazard(self, unit: int, age: float, time: float, last_repair: float) -> float:
        age -= self.restoration * last_repair
        return float(np.sum(self.cumulative(unit, age + time) - self.cumulative(unit, age)))


def draw_world(plan: Plan, parts: int, rng: np.random.Generator) -> World:
    spans = UNBROKEN if plan.intensity == "virtual-age" else BROKEN
    windows = pd.DataFrame(spans, columns=["unit", "start", "end"]).assign(stated_end=True)
    windows = windows.astype({"start": float, "end": float})
    reference = Records(pd.DataFrame(), windows, 4).reference_age
    log_linear, sloped = plan.intensity == "log-linear", plan.intensity != "constant"
    trend_sd, unit_sd, part_sd = (2.5, 1.0, 2.0) if log_linear else (0.75, 0.25, 0.5)
    level, trend = np.zeros((5, parts)), np.full((5, parts), sloped * rng.normal(0, trend_sd))
    if plan.scale_prior:
        trend[:] = rng.normal(0.2, 0.5)
        level += np.exp(trend) * np.log(reference / rng.gamma(2, 5))
    else:
        flat = World(plan, windows, reference, level, trend, 0, {})
        total = sum(flat.hazard(unit, start, end - start, 0) for unit, start, end in spans)
        level += np.log((10 * rng.standard_cauchy()) ** 2 / total)
    scalars = {}

    def deviations(name: str, scale: float, shape: tuple[int, int]) -> np.ndarray:
        scalars[name] = abs(rng.normal(0, scale))
        return rng.normal(0, scalars[name], shape)

    if plan.pooling == "partial":
        level += deviations("unit_rate_spread", 1, (5, 1))
        trend += deviations("unit_trend_spread", unit_sd, (5, 1)) if sloped else 0
    if parts > 1:
        level += deviations("component_rate_spread", 1.5, (1, parts))
        trend += deviations("component_trend_spread", part_sd, (1, parts))
    if parts > 1 and plan.pooling == "partial":
        level += deviations("unit_component_rate_spread", 0.5, (5, parts))
    if plan.design:
        first, second = rng.normal(size=2)
        scalars["rate_ratio"] = np.exp(second - first)
        level += (second - first) * (np.array([[0], [1], [0], [1], [rng.integers(2)]]) - 0.5)
    if plan.intensity == "virtual-age":
        scalars["restoration"] = rng.random()
    return World(plan, windows, reference, level, trend, scalars.get("restoration", 0), scalars)


def draw_records(world: World, rng: np.random.Generator) -> Records | None:
    """Return the world's records, or None if there are too many. Unit 2 has yearly counts only."""
    rows = []
    for window in world.windows.itertuples():
        unit = window.unit
        for part in range(world.level.shape[1]):
            age = window.start
            while len(rows) <= MOST_EVENTS:
                removed = world.restoration * age
                reached = world.cumulative(unit, age - removed)[part] + rng.exponential()
                with np.errstate(all="ignore"):
                    age = max(removed + world.age_at(unit, part, reached), 1e-300)
                if not age <= window.end:
                    break
                counted = unit == 2 and world.plan.intensity != "virtual-age"
                when = (np.ceil(age), np.ceil(age) - 1) if counted else (age, np.nan)
                rows.append((unit, *when, part, 1))
    if len(rows) > MOST_EVENTS:
        return None
    types = {"unit": int, "time": float, "since": float, "component": int, "count": int}
    events = pd.DataFrame(rows, columns=list(types)).astype(types).sort_values(["unit", "time"])
    return Records(events, world.windows, 4, world.level.shape[1])


def simulate(plan: Plan, parts: int, rng: np.random.Generator) -> tuple[World, Records, Sampler]:
    while True:
        world = draw_world(plan, parts, rng)
        if records := draw_records(world, rng):
            return world, records, Sampler(chains=1, seed=seed_from(rng), engine="embedded")


def outlooks(world: World, records: Records, posterior: Posterior) -> dict[str, tuple]:
    """Return, for a unit in service and a new one, its fitted process and its true hazard."""
    stream = Stream.of(posterior, records)
    last = float(records.last_repair(np.array([0]), np.array([10.0]), inclusive=True)[0])
    assert stream.new is not None
    return {
        "in service": (
            Process(stream.of_unit(0), 10.0, last),
            lambda time: world.hazard(0, 10.0, time, last),
        ),
        "new": (Process(stream.new), lambda time: world.hazard(4, 0.0, time, 0)),
    }


def replicate(plan: Plan, parts: int, rng: np.random.Generator) -> Replicate:
    world, records, sampler = simulate(plan, parts, rng)
    posterior = fit_records(records, plan, sampler)
    truth, draws = dict(world.scalars), {name: posterior[name] for name in world.scalars}
    if plan.intensity != "constant":
        name = "growth" if plan.intensity == "log-linear" else "shape"
        trend = world.trend[0, 0]
        truth[name] = trend / world.reference if name == "growth" else np.exp(trend)
        draws[name] = posterior[name].reshape(sampler.draws, -1)[:, 0]
    for whose, (process, hazard) in outlooks(world, records, posterior).items():
        truth[f"hazard, {whose}"] = hazard(1.0)
        draws[f"hazard, {whose}"] = process.hazard(np.ones((1, 1)))
    return Replicate(truth, draws, posterior)


def replicate_ignoring_late_entry(rng: np.random.Generator) -> Replicate:
    """Fit with a wrong likelihood, which takes every span of ages to start at zero."""
    world, records, sampler = simulate(POWER_LAW, 1, rng)
    name, data = stan_inputs(records, POWER_LAW)
    right = Program.named(name).code
    wrong = right.replace("start[span] > 0 ?", "start[span] < 0 ?")
    assert wrong != right
    posterior = sample(Program("wrong", wrong), data, sampler)
    truth = {"level": world.level[0, 0], "trend": world.trend[0, 0]}
    return Replicate(truth, {name: posterior[name] for name in truth}, posterior)


MODELS = {
    "nhpp_pooled_power_law": (POWER_LAW, 1),
    "nhpp_pooled_power_law, constant": (Plan("constant"), 1),
    "nhpp_pooled, log-linear": (Plan("log-linear"), 1),
    "nhpp_stated_scale": (STATED, 1),
    "nhpp_fleet_power_law": (Plan("power-law", "partial", design=COVARIATE), 1),
    "nhpp_fleet_power_law, components": (POWER_LAW, 3),
    "nhpp_fleet, log-linear": (Plan("log-linear", "partial"), 1),
    "nhpp_plant_power_law": (Plan("power-law", "partial", design=COVARIATE), 3),
    "nhpp_plant, log-linear": (Plan("log-linear", "partial"), 3),
    "nhpp_virtual_age": (Plan("virtual-age"), 1),
    "nhpp_virtual_age, fleet": (Plan("virtual-age", "partial"), 1),
}
CASES = [
    *(
        Case(name, partial(replicate, *model), 200 if "plant" in name else 300)
        for name, model in MODELS.items()
    ),
    Case("wrong likelihood, late entry ignored", replicate_ignoring_late_entry, wrong=True),
]


def _missions(plan: Plan, parts: int, rng: np.random.Generator) -> dict[str, tuple[float, float]]:
    world, records, sampler = simulate(plan, parts, rng)
    found = outlooks(world, records, fit_records(records, plan, sampler))
    return {
        whose: (0.9, float(np.exp(-hazard(min(trusted_time(process, 0.1), 1e300)))))
        for whose, (process, hazard) in found.items()
    }


def missions() -> pd.DataFrame:
    """Send each simulated unit on a mission as long as its trusted time; 90% should succeed."""
    trials = {"nhpp_pooled_power_law": 2000, "nhpp_fleet_power_law": 600, "nhpp_virtual_age": 600}
    return pd.concat(
        send_missions(f"go {name}", partial(_missions, *MODELS[name]), times)
        for name, times in trials.items()
    )


CHECKS = [missions]
