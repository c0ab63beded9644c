"""What the simulator needs to know of one unit. Arrays have a row for each posterior draw.

Stops led by class j come at the rate

    base(age) * repair(time since the last stop) * weight[j](age) * wear(age of j's part).

Soon after a stop, a share of the total may go instead to the component that led it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from shipstan.simulation.curves import quiet
from shipstan.simulation.patterns import Patterns

#: A log kept by the day has at most one stop a day, and the chance of one is held below this.
_FULLEST = 0.95


@dataclass(frozen=True)
class RepairEffect:
    """A factor on the rate in each range of time since the last stop."""

    #: Where each range starts, from zero.
    starts: np.ndarray
    #: Shaped (draw, range), with one more column for when the last stop is not known.
    factors: np.ndarray
    #: The step in which ages are recorded, or zero. A step holds at most one stop.
    resolution: float = 0.0
    #: Given an age, returns the chance of a stop in each of the first ranges, whatever the rate.
    follow_ups: Callable[[float], np.ndarray] | None = None

    def strength(self, gap: float) -> float:
        """Return how far stops are from Poisson: 0 for not at all, and at most 2."""
        if self.follow_ups is not None:
            return 2.0
        time, factors = -np.diff(np.exp(-self.starts / gap), append=0), self.factors[:, :-1]
        uneven = np.abs(factors / (factors @ time)[:, None] - 1) @ time
        return min(float(uneven.mean()) + self.resolution / gap, 2.0)

    def follow_up_ranges(self, age: float) -> int:
        """Return how many of the first ranges have a chance of their own."""
        return 0 if self.follow_ups is None else self.follow_ups(age).shape[1]

    def at(self, age: float, rows: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Return some draws' factors at an age, where the last stop is known."""
        factors = self.factors[rows, :-1]
        if self.follow_ups is not None:
            chances = self.follow_ups(age)[rows]
            widths = np.maximum(self.widths[: chances.shape[1]], 1e-300)
            hazard = -np.log1p(-chances) / widths
            if self.resolution:
                hazard = -np.expm1(-hazard * self.resolution) / self.resolution
            factors[:, : chances.shape[1]] = hazard / rate[:, None] + 1e-300
        return factors

    def on_hazard(self, factors: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Return the factors on the hazard, where they were fitted to the chance in one step."""
        if not self.resolution:
            return factors
        chance = np.maximum(factors * rate[:, None] * self.resolution, 1e-12)
        return factors * -np.log1p(-np.minimum(chance, _FULLEST)) / chance

    @quiet
    def long_run(self, factors: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Return the mean factor over very many stops at a steady rate, from the mean gap."""
        hazard = self.on_hazard(factors, rate)[:, :-1] * rate[:, None] * self.widths
        hazard = np.fmin(hazard, 1e3)
        # The chance that a gap reaches each range, less that of reaching the next.
        ends_in = np.ones(factors.shape)
        ends_in[:, 1:] = np.exp(-hazard @ np.triu(np.ones((len(self.widths),) * 2)))
        ends_in[:, :-1] *= -np.expm1(-hazard)
        if self.resolution:
            factors = np.minimum(factors, _FULLEST / (rate[:, None] * self.resolution))
        return 1 / np.vecdot(ends_in, 1 / factors)

    @cached_property
    def widths(self) -> np.ndarray:
        """The length of each range but the last."""
        return np.diff(self.starts)


@dataclass(frozen=True)
class Wear:
    """A factor on a part's rate: floor + (1 - floor) * shape * (part's age / scale)^(shape - 1)."""

    shape: np.ndarray
    scale: np.ndarray
    floor: np.ndarray

    @property
    def probability(self) -> float:
        """The share of the draws in which the part wears."""
        return float(np.mean(self.shape > 1))

    @quiet
    def mean(self, age: np.ndarray, length: np.ndarray | float) -> np.ndarray:
        """Return the mean factor from a part's age over a further time."""
        start, step = np.maximum(age, 0) / self.scale, np.maximum(length / self.scale, 1e-9)
        rise = ((start + step) ** self.shape - start**self.shape) / step
        return self.floor + (1 - self.floor) * np.fmin(rise, 1e6)

    def __getitem__(self, index: Any) -> "Wear":
        return Wear(self.shape[index], self.scale[index], self.floor[index])


@dataclass(frozen=True)
class Parts:
    """The parts of a unit that may wear. Arrays are shaped (draw, part) unless stated."""

    wear: Wear
    age: np.ndarray
    #: False where the last renewal came before the records, so that ``age`` is a lower bound.
    known: np.ndarray
    repair_renews: np.ndarray
    #: For each class, the part whose wear it follows, or the number of parts if there is none.
    of_class: np.ndarray
    #: Whether a stop replaces or repairs each part, shaped (pattern, part).
    replaced: np.ndarray
    repaired: np.ndarray
    #: Planned jobs: the unit's age, and the share of its own age that each part then keeps.
    planned: Sequence[tuple[float, np.ndarray]] = ()

    @cached_property
    def doubtful(self) -> np.ndarray:
        """Which parts wear in no more than half of the draws."""
        return np.mean(self.wear.shape > 1, axis=0) <= 0.5

    @property
    def groups(self) -> np.ndarray:
        """``of_class`` as ones and zeros, shaped (class, group). The last group does not wear."""
        return np.eye(self.age.shape[1] + 1)[self.of_class]


@dataclass(frozen=True)
class Repeats:
    """Within ``window`` of a stop, this share of the rate is for the component that led it."""

    chance: np.ndarray
    window: float
    #: In each draw, the component that led the last stop, or -1 if that is not known.
    last: np.ndarray
    #: The classes of each component, which are numbered one after another.
    kinds: int


@dataclass(frozen=True)
class Machine:
    """One unit at the age from which it is simulated."""

    age: float
    #: The time since its last stop, or NaN if that is not known.
    since: float
    #: Given rising ages, returns the integral of the base rate between each and the next.
    base: Callable[[np.ndarray], np.ndarray]
    #: Given an age, returns the classes' weights. It returns the same array while they hold.
    #: Where each draw is there several times over, it has a row for each draw only.
    weights: Callable[[float], np.ndarray]
    #: The ages at which the base rate or the weights jump.
    jumps: np.ndarray
    repair: RepairEffect
    parts: Parts
    patterns: Patterns
    #: The usual time between stops, which sets the size of the first steps.
    gap: float
    seed: int
    repeats: Repeats | None = None

    @property
    def draws(self) -> int:
        return len(self.repair.factors)

    def summed(self, weights: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Sum the classes' weights into some columns, for every future."""
        return np.tile(weights @ columns, (self.draws // len(weights), 1))

    def repeated(self, times: int) -> "Machine":
        """Return the same unit with each draw, and its base rate, there several times over."""
        if times == 1:
            return self
        rows, parts, repair = np.tile(np.arange(self.draws), times), self.parts, self.repair
        own = {
            name: getattr(parts, name)[rows] for name in ("wear", "age", "known", "repair_renews")
        }
        follow_ups, again = repair.follow_ups, self.repeats
        return replace(
            self,
            base=lambda ages: self.base(ages)[rows],
            repair=replace(
                repair,
                factors=repair.factors[rows],
                follow_ups=follow_ups and (lambda age: follow_ups(age)[rows]),
            ),
            parts=replace(parts, planned=[(age, kept[rows]) for age, kept in parts.planned], **own),
            repeats=again and replace(again, chance=again.chance[rows], last=again.last[rows]),
        )
