"""Calibration of the default model's stops and shares, its cost on power laws, and odd logs.

Worlds are drawn from the priors, written here afresh, and stops are simulated one by one. Worlds
with too many stops are dropped, which depends on the data alone and so leaves the ranks uniform.
"""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from shipstan.nhpp.model.parts.design import Design
from shipstan.nhpp.model.parts.drift import walk_basis
from shipstan.nhpp.model.parts.layout import STATE_ENDS, Layout

from calibration.harness import Case, Replicate, repeat, seed_from
from calibration.odd_logs import odd_log
from calibration.synthetic_logs import power_law_ages
from shipstan import nhpp
from shipstan.engine import Sampler, Tuning, sample
from shipstan.forecast.records import Records
from shipstan.nhpp.model.fitting import Plan, prior_fields
from shipstan.nhpp.model.parts.stops import Pilot, repair_basis

MOST_STOPS = 300
#: The first unit is overhauled at these ages.
OVERHAULS = (3.0, 6.0)
ONE, FLEET = [(0, 0.0, 8.0)], [(0, 0.0, 8.0), (1, 1.5, 3.0), (1, 4.5, 8.0), (2, 0.0, 5.5)]
TUNING = Tuning(warmup=300, adapt_delta=0.95, init_radius=1.0)


@dataclass(frozen=True)
class Fixed(Layout):
    """A layout that does not depend on the stops, as a simulation from the prior needs."""

    bands, periods, resolution, coarse, has_gaps = 8, 4, 0.0, False, True
    state_ends, follow_up_states = STATE_ENDS / 4, 0


def departure_size(scale: float, rng: np.random.Generator, trim: float = np.inf) -> float:
    """Draw from the trimmed half-Cauchy prior, trimmed again by a normal of this scale."""
    while True:
        size = abs(scale * rng.standard_cauchy())
        if rng.random() < np.exp(-0.5 * (size / (15 * scale)) ** 2 - 0.5 * (size / trim) ** 2):
            return size


def _stops(
    spans: list,
    rates: np.ndarray,
    shape: float,
    repair: np.ndarray,
    shed: np.ndarray,
    truth: dict,
    rng,
) -> list[float]:
    """Simulate one unit. Its rate in band b is rates[b] * shape * (age - shed[b])^(shape - 1)."""
    ages, last, variance = [], np.nan, truth["drift_size"] ** 2 + 1e-6
    centre, spread, rho = 1.0, variance, truth["persistence"]
    for period in range(4):
        alpha, beta = centre**2 / spread, centre / spread
        drift = max(rng.gamma(alpha, 1 / beta), 1e-300)
        for start, end in spans:
            age, end = max(start, 2.0 * period), min(end, 2.0 * period + 2)
            last = np.nan if age == start and age < end else last
            while age < end and len(ages) <= MOST_STOPS:
                turns = last + Fixed.state_ends
                state = -1 if np.isnan(last) else int(np.sum(turns <= age))
                until = min(end, np.floor(age) + 1, *turns[turns > age])
                rate, lost = rates[int(age)] * repair[state], shed[int(age)]
                so_far = (age - lost) ** shape
                with np.errstate(over="ignore"):
                    reached = lost + (so_far + rng.exponential() / (rate * drift)) ** (1 / shape)
                beta += rate * ((min(reached, until) - lost) ** shape - so_far)
                age = min(max(reached, np.nextafter(age, 9), 1e-300), until)
                if reached < until:
                    ages.append(age)
                    last, alpha = age, alpha + 1
        centre = 1 + rho * (alpha / beta - 1)
        spread = (1 - rho**2) * variance + rho**2 * alpha / beta**2
    return ages


def _world(spans: list, rng: np.random.Generator) -> tuple[dict, Records] | None:
    windows = pd.DataFrame(spans, columns=["unit", "start", "end"]).assign(stated_end=True)
    units = windows["unit"].nunique()
    reference = Records(pd.DataFrame(), windows, units).reference_age
    scales = {"walk_size": 0.15, "drift_size": 0.07, "repair_size": 0.07}
    truth = {name: departure_size(scale, rng) for name, scale in scales.items()}
    if units > 1:
        truth |= {"rate_spread": abs(rng.normal()), "trend_spread": departure_size(0.15, rng, 0.25)}
        truth["drift_size"] = departure_size(np.hypot(0.07, 0.3 * truth["rate_spread"]), rng)
    truth["persistence"] = rng.beta(2, 1) * (1 if units == 1 else 4 / 4.5)
    truth["restoration"], shed = rng.random(), np.zeros((units, 8))
    for age in map(int, OVERHAULS):
        shed[0, age:] += truth["restoration"] * (age - shed[0, age])
    walk = walk_basis(8) @ rng.normal(0, truth["walk_size"], 7)
    repair = repair_basis() @ rng.normal(0, truth["repair_size"], 10)
    trend = np.full(units, rng.normal(0, rng.choice([0.07, 0.75])))
    ends = (windows[["start", "end"]] / reference) ** np.exp(trend[0])
    level = np.log((10 * rng.standard_cauchy()) ** 2 / (ends["end"] - ends["start"]).sum())
    level = np.full(units, level)
    if units > 1:
        level += rng.normal(0, truth["rate_spread"], units)
        trend += rng.normal(0, truth["trend_spread"], units)
    truth |= {"level": level[0], "trend": trend[0], "last band": walk[-1], "short gap": repair[3]}
    rows = []
    for unit, shape in enumerate(np.exp(trend)):
        own = [span[1:] for span in spans if span[0] == unit]
        rates = np.exp(level[unit] + walk) / reference**shape
        ages = _stops(own, rates, shape, np.exp(repair), shed[unit], truth, rng)
        rows += [(unit, age) for age in ages]
    if len(rows) > MOST_STOPS:
        return None
    events = pd.DataFrame(rows, columns=["unit", "time"]).astype({"unit": int, "time": float})
    events = events.assign(since=np.nan, component=0, count=1, kind="failure")
    renewals = pd.DataFrame(
        {"unit": 0, "time": OVERHAULS, "component": -1, "overhaul": True, "service": False}
    )
    return truth, Records(events, windows, units, renewals=renewals)


def _no_draws(name: str) -> np.ndarray:
    return np.empty((1, 0))


def replicate(spans: list, rng: np.random.Generator) -> Replicate:
    while (world := _world(spans, rng)) is None:
        pass
    truth, records = world
    layout = Fixed(records, pooled=records.units == 1)
    data = Design(layout, Pilot.of(layout), records, _no_draws).stop_data
    plan = Plan("drift", "complete" if records.units == 1 else "partial")
    sampler = Sampler(chains=1, draws=500, seed=seed_from(rng), engine="embedded")
    program = "nhpp_stops" if layout.pooled else "nhpp_stops_fleet"
    fit = sample(program, prior_fields(records, plan) | data.fields, sampler, tuning=TUNING)
    draws = {name: fit[name].reshape(500, -1)[:, 0] for name in truth if name in fit.draws}
    draws["last band"] = fit["walk_steps"] @ data.walk.basis[-1]
    draws["short gap"] = fit["repair_terms"] @ data.repair.basis[3]
    return Replicate(truth, draws, fit)


def replicate_shares(rng: np.random.Generator) -> Replicate:
    """Four units of five components, whose stops come at eight distinct ages."""
    spreads = np.abs(rng.normal(0, [1.5, 0.5, 0.5]))
    level, slope = rng.normal(0, spreads[:2, None], (2, 5))
    shape = 1 / (spreads[2] ** 2 + 1e-6)
    frailty = rng.gamma(shape, 1 / shape, (4, 5)) + 1e-300
    unit = np.repeat(np.arange(4), [8, 16, 16, 40])
    age = np.tile(np.arange(1.0, 9), 10) + 1e-9 * np.arange(80)
    weights = np.exp(level + np.outer(np.log(age) - np.log(age).mean(), slope)) * frailty[unit]
    part = [rng.choice(5, p=row / row.sum()) for row in weights]
    events = pd.DataFrame({"unit": unit, "time": age, "component": part, "since": np.nan})
    windows = pd.DataFrame({"unit": range(4), "start": 0.0, "end": 9.0})
    records = Records(events.assign(count=1, kind="failure"), windows, 4, 5)
    data = Design.of(records, _no_draws, pooled=False).share_data["component"]
    sampler = Sampler(chains=1, draws=500, seed=seed_from(rng), engine="embedded")
    fit = sample("nhpp_shares", data.fields(), sampler, tuning=TUNING)
    truth = dict(zip(("rate_spread", "trend_spread", "member_spread"), spreads, strict=True))
    draws = {name: fit[name] for name in truth}
    for name, values in (("level", level), ("slope", slope)):
        truth[name], draws[name] = values[0] - values[1], fit[name][:, 0] - fit[name][:, 1]
    return Replicate(truth, draws, fit)


CASES = [
    Case("nhpp_stops", partial(replicate, ONE)),
    Case("nhpp_stops_fleet", partial(replicate, FLEET), 200),
    Case("nhpp_shares", replicate_shares),
]


def _on_a_power_law(rng: np.random.Generator) -> list[dict]:
    shape = rng.uniform(0.7, 2.5)
    scale = 1000 * 20 ** (-1 / shape)
    ages = power_law_ages(shape, scale, 0, 1000, rng)
    log = pd.DataFrame({"hours": [*ages, 1000], "event": ["repair"] * len(ages) + ["end"]})
    rows = []
    for model in ("power-law", "drift"):
        settings = {"chains": 2, "draws": 300, "warmup": 200, "seed": seed_from(rng)}
        with warnings.catch_warnings(action="ignore"):
            process = nhpp.fit(log, intensity=model, **settings).process()
        for share in (0.1, 0.2, 1 / 3, 0.5):
            time = 1000 * share
            truth, law = nhpp.power_law(shape, scale, age=1000), process.count_law(time)
            low, high = (law.limit(level)[0] for level in (0.025, 0.975))
            held = np.diff(truth.count_law(time).at_most([low - 1, high]))[0]
            rows.append((f"count over {share:.2g} of the record", model, high - low + 1, held))
        low, high = np.quantile(process.health_index(5), [0.025, 0.975])
        rows.append(
            ("a short mission's chance", model, high - low, low < truth.health_index(5) < high)
        )
    return rows


def on_power_laws() -> pd.DataFrame:
    """With about 20 events from a true power law: how much wider are the 95% intervals?"""
    rows = [row for each in repeat(_on_a_power_law, "power law", 100) for row in each]
    table = pd.DataFrame(rows, columns=["interval", "model", "width", "held"]).astype(
        {"held": float}
    )
    plain, drift = (table[table["model"] == m].reset_index() for m in ("power-law", "drift"))
    drift = drift.assign(wider=drift["width"] / plain["width"] - 1, plain_held=plain["held"])
    found = drift.groupby("interval")[["wider", "held", "plain_held"]].mean()
    return found.assign(as_expected=found["held"] > 0.93).reset_index()


def _starts(rng: np.random.Generator) -> str:
    log, options = odd_log(rng)
    try:
        with warnings.catch_warnings(action="ignore"):
            result = nhpp.fit(log, chains=2, draws=20, warmup=60, adapt_delta=0.8, **options)
            mission = result.mission
    except Exception as error:
        return f"{type(error).__name__}: {error}"[:150]
    sane = mission["chance"].between(0, 1).all() and np.isfinite(mission["trusted_time"]).all()
    return "answered" if sane else "absurd"


def odd_logs() -> pd.DataFrame:
    """Fit 300 odd but valid logs, each with a short run."""
    found = pd.Series(repeat(_starts, "odd", 300), name="outcome").value_counts().reset_index()
    return found.assign(as_expected=found["outcome"] == "answered")


CHECKS = [on_power_laws, odd_logs]
