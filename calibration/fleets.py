"""The default model on synthetic fleets that wear, are overhauled or change.

Each answer is set against what the same records support when the form of the truth is known, which
comes from closed forms and quadrature.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from calibration.harness import repeat, seed_from
from shipstan import ConvergenceWarning, nhpp

FLEETS = 30
#: The mean error allowed in a chance, on a steady fleet and on any other.
STEADY_ERROR, ERROR = 0.015, 0.04
#: The share by which an advised interval may cost more than the best, and a steady store be larger.
REGRET, LARGER_STORE = 0.1, 0.12
_OTHERS = ("Boiler", "Cooler", "Purifier")


@dataclass
class World:
    """A log in the making. Every ship has three steady components, whose rate is ``steady``."""

    rng: np.random.Generator
    ends: np.ndarray
    steady: float
    rows: list[tuple[int, float, str, str]] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    dated: bool = False
    #: The supported chance that the special component has no event on each ship.
    chance: Any = 1.0
    #: The true cost rate of each interval, and the table that advises one.
    cost: Callable[[np.ndarray], np.ndarray] | None = None
    advice: str = ""

    def add(self, ship: int, ages: Any, component: str = "", event: str = "failure") -> None:
        self.rows += [(ship, age, event, component or self.rng.choice(_OTHERS)) for age in ages]

    def poisson(self, rate: float, start: float, end: float) -> np.ndarray:
        return self.rng.uniform(start, end, self.rng.poisson(rate * (end - start)))

    def log(self) -> pd.DataFrame:
        edges = [(ship, end, "end", "") for ship, end in enumerate(self.ends)]
        edges += [(ship, 0.0, "start", "") for ship in range(len(self.ends))]
        log = pd.DataFrame(sorted(self.rows + edges), columns=["ship", "at", "event", "component"])
        log["ship"] = "S" + log["ship"].astype(str)
        if not self.dated:
            return log.rename(columns={"at": "running hours"})
        return log.assign(date=pd.Timestamp("2015-01-01") + pd.to_timedelta(log.pop("at"), "h"))


def quiet_chance(events: Any, seen: Any, ahead: Any) -> Any:
    """The gamma-Poisson chance of no event, under Jeffreys' prior."""
    return (seen / (seen + ahead)) ** (events + 0.5)


def weibull_chance(failed: np.ndarray, spans: np.ndarray, ages: np.ndarray, ahead: float) -> Any:
    """The chance of no event at some ages, given the ages at events and all spans from new."""
    shape, unit = np.geomspace(0.5, 9, 300)[:, None], spans.max()
    seen = np.sum((spans / unit) ** shape, axis=1, keepdims=True)
    log_weight = len(failed) * np.log(shape / seen) + shape * np.log(failed / unit).sum()
    more = ((ages + ahead) / unit) ** shape - (ages / unit) ** shape
    return special.softmax(log_weight[:, 0]) @ quiet_chance(len(failed) - 0.5, seen, more)


def steady(world: World, mission: float) -> None:
    """Nothing is special."""


def wear(world: World, mission: float) -> None:
    """A seal with a Weibull life is renewed when it fails."""
    shape, scale = world.rng.uniform(2, 4), world.ends.mean() / world.rng.uniform(6, 14)
    failed, ages = [], []
    for ship, end in enumerate(world.ends):
        lives = scale * world.rng.weibull(shape, 60)
        lives = lives[np.cumsum(lives) < end]
        world.add(ship, np.cumsum(lives), "Seal")
        failed, ages = [*failed, *lives], [*ages, end - lives.sum()]
    world.chance = weibull_chance(np.array(failed), np.r_[failed, ages], np.array(ages), mission)

    def cost(age: np.ndarray) -> np.ndarray:
        hazard = (age / scale) ** shape
        life = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
        return (1 + 7 * -np.expm1(-hazard)) / life

    world.cost, world.advice = cost, "replacement"
    world.options |= {"replacement_costs": {"Seal": 1}, "repair_cost": 8}


def overhauled(world: World, mission: float) -> None:
    """The whole ship wears, and an overhaul on a timetable makes it as new."""
    shape, interval = world.rng.uniform(1.8, 3), round(world.ends.mean() / world.rng.uniform(3, 5))
    each, failed, spans = world.rng.uniform(4, 9), [], []
    world.ends -= mission * (world.ends % interval > interval - mission)
    for ship, end in enumerate(world.ends):
        world.add(ship, np.arange(interval, end, interval), " ", "overhaul")
        for start in np.arange(0, end, interval):
            ages = interval * world.rng.random(world.rng.poisson(each)) ** (1 / shape)
            world.add(ship, start + (ages := ages[start + ages < end]))
            failed, spans = [*failed, *ages], [*spans, min(end - start, interval)]
    world.chance = weibull_chance(np.array(failed), np.array(spans), world.ends % interval, mission)
    world.cost, world.advice = lambda age: (2 + each * (age / interval) ** shape) / age, "overhaul"
    world.options |= {"overhaul_cost": 2, "repair_cost": 1}
    world.steady = 0


def cured(world: World, mission: float) -> None:
    """A bad pump is cured on every ship at one age."""
    age = world.ends.min() * world.rng.uniform(0.5, 0.8)
    for ship in range(len(world.ends)):
        world.add(ship, world.poisson(2 * world.steady, 0, age), "Pump")
    world.chance = quiet_chance(0, np.sum(world.ends - age), mission)


def gone_bad(world: World, mission: float) -> None:
    """The first ship's pump fails far more often towards the end."""
    rate, since = world.steady / 3, world.ends[0] * world.rng.uniform(0.65, 0.85)
    sound = np.r_[since, world.ends[1:]]
    usual = [world.poisson(rate, 0, end) for end in sound]
    bad = world.poisson(rate * world.rng.uniform(6, 12), since, world.ends[0])
    for ship, ages in [*enumerate(usual), (0, bad)]:
        world.add(ship, ages, "Pump")
    world.chance = np.full(len(sound), quiet_chance(sum(map(len, usual)), sound.sum(), mission))
    world.chance[0] = quiet_chance(len(bad), world.ends[0] - since, mission)


def _raised(world: World, mission: float, end: float, spells: list[tuple[float, float]]) -> None:
    """Raise every ship's rate in some spells of a dated log. The mission falls in such a spell."""
    world.ends[:], world.dated = end, True
    factor, seen = world.rng.uniform(3, 6), 0
    for ship in range(len(world.ends)):
        ages = world.poisson(world.steady * factor, 0, end)
        high = np.any([(ages > first) & (ages < last) for first, last in spells], axis=0)
        world.add(ship, ages[high | (world.rng.random(len(ages)) < 1 / factor)])
        seen += high.sum()
    time = len(world.ends) * sum(np.diff(np.clip(spell, 0, end))[0] for spell in spells)
    world.chance, world.steady = quiet_chance(seen, time, mission), 0


def season(world: World, mission: float) -> None:
    """Three months of each year are worse, and the ships leave in the first of them."""
    years, first = world.rng.integers(3, 6), world.rng.integers(0, 9) * 730.5
    spells = [(first + 8766 * n, first + 8766 * n + 3 * 730.5) for n in range(years + 1)]
    _raised(world, mission, first + 8766 * years + 100, spells)


def fleetwide(world: World, mission: float) -> None:
    """Every ship has been worse for the last months."""
    end = world.ends.mean()
    _raised(world, mission, end, [(end * world.rng.uniform(0.82, 0.92), end)])


KINDS = (steady, wear, overhauled, cured, gone_bad, season, fleetwide)


def trial(kind: Callable[[World, float], None], rng: np.random.Generator) -> dict[str, float]:
    """Fit one fleet, and return the errors of its answers."""
    ends = (rng.uniform(20_000, 40_000) * rng.uniform(0.8, 1, rng.integers(4, 10))).round()
    world = World(rng, ends, rng.uniform(6, 20) / ends.mean())
    mission = round((0.12 if kind is steady else 0.05) / world.steady)
    kind(world, mission)
    before = len(world.rows)
    for ship, end in enumerate(world.ends):
        world.add(ship, world.poisson(world.steady, 0, end))
    events, seen, period = len(world.rows) - before, world.ends.sum(), 20 * mission
    supported = world.chance * (quiet_chance(events, seen, mission) if world.steady else 1)
    options = {"mission": f"{mission}h", "spares_period": f"{period}h", **world.options}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = nhpp.fit(world.log(), chains=2, draws=500, seed=seed_from(rng), **options)
    errors = result.mission["chance"].to_numpy()[: len(ends)] - supported
    errors = errors[:1] if kind is gone_bad else errors
    found = {"error": np.abs(errors).mean(), "bias": errors.mean()}
    found["changes_claimed"] = np.sum(result.table("changes")["probability"] >= 0.8)
    if kind is steady:
        exact = stats.nbinom.ppf(0.95, events + 0.5, seen / (seen + len(ends) * period))
        found["larger_store"] = result.table("shared_store")["spares"][0] / exact - 1
    if world.cost:
        advised = np.nan_to_num(result.table(world.advice)["interval"].median(), nan=ends.max())
        best = world.cost(np.linspace(0.002, 1, 2000) * ends.max()).min()
        found["regret"] = float(world.cost(advised)) / best - 1
    return found


def known_forms() -> pd.DataFrame:
    """The mean error in a mission's chance, and the extra cost of following the advice."""
    rows = []
    for kind in KINDS:
        found = pd.DataFrame(repeat(partial(trial, kind), kind.__name__, FLEETS))
        mean = found.mean()
        met = mean["error"] < ERROR and mean.get("regret", 0) < REGRET
        if kind is steady:
            met &= abs(mean["bias"]) < STEADY_ERROR and mean["larger_store"] <= LARGER_STORE
        worst = {"error_90": found["error"].quantile(0.9), "as_expected": met}
        rows.append({"kind": kind.__name__, **mean} | worst)
    return pd.DataFrame(rows)


CHECKS = [known_forms]
