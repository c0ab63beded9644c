"""One generator of synthetic fleets, in which every kind of fault may meet every other.

Each kind adds some components, whose hazards are plain formulas that owe nothing to the model.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

YEAR = 8766.0
_AHEAD = np.unique(np.r_[np.geomspace(1e-6, 1, 200), np.linspace(0, 1, 1500)])


class Clocks(NamedTuple):
    """A ship's age, and the times since a part was last renewed and the ship last overhauled."""

    age: np.ndarray
    part: np.ndarray
    overhaul: np.ndarray


#: Gives a part's hazard on a ship, by the ship's number.
Hazard = Callable[[int, Clocks], Any]


@dataclass
class Fleet:
    """Every ship has three steady components, whose rates add up to ``steady``."""

    rng: np.random.Generator
    ends: np.ndarray
    steady: float
    hazards: dict[str, Hazard] = field(default_factory=dict)
    overhaul_interval: float = np.inf
    dated: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    #: For a table of advice, the true cost per hour of each interval.
    costs: dict[str, Callable[[np.ndarray], np.ndarray]] = field(default_factory=dict)
    #: The ages of each ship's failures of each component, once it has been run.
    failures: dict[tuple[int, str], list[float]] = field(default_factory=dict)

    @staticmethod
    def of(kinds: list[Callable[["Fleet"], None]], rng: np.random.Generator) -> "Fleet":
        ends = rng.uniform(20_000, 40_000) * rng.uniform(0.8, 1, rng.integers(4, 10))
        fleet = Fleet(rng, ends.round(), rng.uniform(6, 20) / ends.mean())
        for name, share in zip(("Boiler", "Filter", "Valve"), rng.dirichlet([5] * 3), strict=True):
            fleet.hazards[name] = lambda ship, clocks, share=share: share * fleet.steady
        if {season, one_season, fleet_worse} & {*kinds}:
            fleet.dated, fleet.ends[:] = True, fleet.ends.max()
        for kind in kinds:
            kind(fleet)
        for ship, name in np.ndindex(len(ends), len(fleet.hazards)):
            fleet._run(ship, list(fleet.hazards)[name])
        return fleet

    def chance(self, ship: int, mission: float, renewed: str = "") -> float:
        """Return the true chance of no failure, if some component or "all" is renewed first."""
        end, total = self.ends[ship], 0.0
        for name in self.hazards:
            last = end if renewed in (name, "all") else max(self.failures[ship, name], default=0)
            total += self._integral(ship, name, end, mission, last, renewed == "all")[-1]
        return float(np.exp(-total))

    def log(self) -> pd.DataFrame:
        rows = [(s, age, "failure", n) for (s, n), ages in self.failures.items() for age in ages]
        for ship, end in enumerate(self.ends):
            rows += [(ship, 0.0, "start", ""), (ship, end, "end", "")]
            count = np.arange(1, end // self.overhaul_interval + 1)
            rows += [(ship, age, "overhaul", "") for age in count * self.overhaul_interval]
        log = pd.DataFrame(sorted(rows), columns=["ship", "at", "event", "component"])
        log["ship"] = "S" + log["ship"].astype(str)
        if not self.dated:
            return log.rename(columns={"at": "running hours"})
        dates = pd.Timestamp("2015-01-01") + pd.to_timedelta(log.pop("at"), "h")
        return log.assign(date=dates.dt.ceil("s"))

    def _run(self, ship: int, name: str) -> None:
        now, ages = 0.0, self.failures.setdefault((ship, name), [])
        while True:
            left = self.ends[ship] - now
            hazard, target = self._integral(ship, name, now, left, now), self.rng.exponential()
            if target > hazard[-1]:
                return
            now += float(np.interp(target, hazard, left * _AHEAD))
            ages.append(now)

    def _integral(
        self, ship: int, name: str, start: float, length: float, last: float, overhaul: bool = False
    ) -> np.ndarray:
        age = start + length * (_AHEAD[1:] + _AHEAD[:-1]) / 2
        since = np.minimum(age % self.overhaul_interval, age - start * overhaul)
        rate = self.hazards[name](ship, Clocks(age, age - last, since))
        return np.r_[0, np.cumsum(rate * length * np.diff(_AHEAD))]


def _weibull(age: np.ndarray, shape: float, scale: float) -> np.ndarray:
    return shape / scale * (age / scale) ** (shape - 1)


def _life(fleet: Fleet) -> tuple[float, float]:
    return fleet.rng.uniform(2, 4), fleet.ends.mean() / fleet.rng.uniform(6, 12)


def _overhauls(fleet: Fleet) -> float:
    if np.isinf(fleet.overhaul_interval):
        fleet.overhaul_interval = round(fleet.ends.mean() / fleet.rng.uniform(2.5, 5))
    return fleet.overhaul_interval


def steady(fleet: Fleet) -> None:
    """Nothing is special."""


def wear(fleet: Fleet) -> None:
    """A seal with a Weibull life is renewed when it fails."""
    shape, scale = _life(fleet)
    fleet.hazards["Seal"] = lambda ship, clocks: _weibull(clocks.part, shape, scale)

    def cost(age: np.ndarray) -> np.ndarray:
        from scipy.special import gamma, gammainc

        hazard = (age / scale) ** shape
        return (1 - 7 * np.expm1(-hazard)) / (
            scale * gamma(1 + 1 / shape) * gammainc(1 / shape, hazard)
        )

    fleet.costs["replacement"] = cost
    fleet.options |= {"replacement_costs": {"Seal": 1}, "repair_cost": 8}


def early_failures(fleet: Fleet) -> None:
    """Some new bearings fail within days, and the rest wear out."""
    (shape, scale), early, soon = (
        _life(fleet),
        fleet.rng.uniform(0.2, 0.45),
        fleet.rng.uniform(40, 120),
    )
    fleet.hazards["Bearing"] = lambda ship, clocks: (
        early / soon * np.exp(-clocks.part / soon) + _weibull(clocks.part, shape, scale)
    )


def short_lived(fleet: Fleet) -> None:
    """The first ship's belt lasts a third or a quarter as long as its sisters'."""
    (shape, scale), shorter = _life(fleet), fleet.rng.uniform(3, 4)
    fleet.hazards["Belt"] = lambda ship, clocks: _weibull(
        clocks.part, shape, 1.5 * scale / (1 if ship else shorter)
    )


def overhauled(fleet: Fleet) -> None:
    """A liner wears, whatever its repairs, until an overhaul makes it as new."""
    interval, shape, each = _overhauls(fleet), fleet.rng.uniform(1.8, 3), fleet.rng.uniform(4, 9)
    scale = interval / each ** (1 / shape)
    fleet.hazards["Liner"] = lambda ship, clocks: _weibull(clocks.overhaul, shape, scale)


def harmful_overhauls(fleet: Fleet) -> None:
    """Each overhaul brings on about one failure, and the first ship has just had one."""
    interval, each, soon = (
        _overhauls(fleet),
        fleet.rng.uniform(0.8, 1.5),
        fleet.rng.uniform(150, 400),
    )
    if not fleet.dated:
        fleet.ends[0] = fleet.ends[0] // interval * interval + fleet.rng.uniform(20, soon)
    fleet.hazards["Gasket"] = lambda ship, clocks: each / soon * np.exp(-clocks.overhaul / soon)


def rare_parts(fleet: Fleet) -> None:
    """Forty parts wear alike between overhauls, and each fails a few times in the whole fleet."""
    interval, shape = _overhauls(fleet), fleet.rng.uniform(2.5, 4)
    scale = interval / (2.5 * interval / fleet.ends.sum()) ** (1 / shape)
    for number in range(40):
        fleet.hazards[f"Part {number}"] = lambda ship, clocks: _weibull(
            np.minimum(clocks.part, clocks.overhaul), shape, scale
        )


def bathtub(fleet: Fleet) -> None:
    """The hull's fittings fail ever faster in the last part of the oldest ship's life."""
    scale = fleet.ends.max() / fleet.rng.uniform(8, 14) ** (1 / 7)
    fleet.hazards["Fitting"] = lambda ship, clocks: _weibull(clocks.age, 7, scale)


def on_some_ships(fleet: Fleet) -> None:
    """Only the first two ships have a scrubber."""
    fleet.hazards["Scrubber"] = lambda ship, clocks: fleet.steady * (ship < 2)


def cured(fleet: Fleet) -> None:
    """A bad purifier is cured on every ship at one age."""
    age = fleet.ends.min() * fleet.rng.uniform(0.5, 0.8)
    fleet.hazards["Purifier"] = lambda ship, clocks: 2 * fleet.steady * (clocks.age < age)


def gone_bad(fleet: Fleet) -> None:
    """The first ship's pump fails far more often towards the end."""
    since, factor = fleet.ends[0] * fleet.rng.uniform(0.65, 0.85), fleet.rng.uniform(6, 12)
    fleet.hazards["Pump"] = lambda ship, clocks: (
        fleet.steady / 3 * np.where((clocks.age > since) & (ship == 0), factor, 1)
    )


def _in_season(fleet: Fleet) -> Callable[[Clocks], np.ndarray]:
    """Say when three months of the year are, in the first of which the ships leave."""
    fleet.ends[:] = fleet.ends[0] // (YEAR / 12) * (YEAR / 12) + 100
    first = fleet.ends[0] - 100
    return lambda clocks: (clocks.age - first) % YEAR < YEAR / 4


def _raise_steady_parts(fleet: Fleet, when: Callable[[Clocks], np.ndarray]) -> None:
    factor = fleet.rng.uniform(3, 6)
    for name in ("Boiler", "Filter", "Valve"):
        fleet.hazards[name] = lambda ship, clocks, own=fleet.hazards[name]: (
            own(ship, clocks) * np.where(when(clocks), factor, 1)
        )


def season(fleet: Fleet) -> None:
    """Three months of each year are worse."""
    _raise_steady_parts(fleet, _in_season(fleet))


def one_season(fleet: Fleet) -> None:
    """Only the cooler has a season."""
    when, factor = _in_season(fleet), fleet.rng.uniform(6, 12)
    fleet.hazards["Cooler"] = lambda ship, clocks: (
        fleet.steady / 4 * np.where(when(clocks), factor, 1)
    )


def fleet_worse(fleet: Fleet) -> None:
    """Every ship has been worse for the last months."""
    since = fleet.ends[0] * fleet.rng.uniform(0.82, 0.92)
    _raise_steady_parts(fleet, lambda clocks: clocks.age > since)


KINDS = (steady, wear, early_failures, short_lived, overhauled, harmful_overhauls, rare_parts)
KINDS += (bathtub, on_some_ships, cured, gone_bad, season, one_season, fleet_worse)
#: These affect the first ship most. For the others it is the one with the lowest true chance.
OF_THE_FIRST_SHIP = (short_lived, harmful_overhauls, on_some_ships, gone_bad)
