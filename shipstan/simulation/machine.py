"""One unit as the simulator sees it. Arrays are shaped (draw, mode) unless stated.

A mode is one kind of event on one component. The stops that it leads come at the rate

    steady rate(the unit's age)  x  the product of some curves, each at the age on its own clock.

The steady rate holds all that no stop can change: the NHPP's rate, the season and the levels. A
part that has condition readings adds the rate at which it passes its limit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from shipstan.simulation.curves import quiet
from shipstan.simulation.patterns import Patterns


@dataclass(frozen=True)
class Bathtub:
    """A factor on a rate at some age: early failures, a floor and a Weibull hazard.

    early / (1 + age / fading)^3  +  floor  +  wear * min(age / reach, 1)^(shape - 1)
    """

    early: np.ndarray
    fading: np.ndarray
    floor: np.ndarray
    wear: np.ndarray
    shape: np.ndarray
    reach: np.ndarray

    def __getitem__(self, index: Any) -> "Bathtub":
        return Bathtub(*(values[index] for values in self.parameters))

    @property
    def parameters(self) -> tuple[np.ndarray, ...]:
        return self.early, self.fading, self.floor, self.wear, self.shape, self.reach

    @cached_property
    def is_flat(self) -> np.ndarray:
        return (self.early == 0) & (self.wear == 0) & (self.floor == 1)

    @cached_property
    def wears(self) -> np.ndarray:
        return (self.wear > 0) & (self.shape > 1)

    @cached_property
    def fading_rate(self) -> np.ndarray:
        return (self.early > 0) / self.fading

    def mean(self, age: np.ndarray, length: ArrayLike) -> np.ndarray:
        """Return the mean from an age over a further time."""
        wear = self.wear * mean_power(age, length, self.shape, self.reach)
        return self.mean_early(age, length) + self.floor + wear

    def mean_early(self, age: np.ndarray, length: ArrayLike, rows: Any = slice(None)) -> np.ndarray:
        """Return the part of ``mean`` that early failures make, in some rows."""
        first = 1 + age / (fading := self.fading[rows])
        last = first + length / fading
        return self.early[rows] * (1 / first + 1 / last) / (2 * first * last)

    def mean_lasting(self, age: np.ndarray, length: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the rest of ``mean``, in some rows of a list."""
        found, worn = self.floor[rows], np.flatnonzero(self.wears[rows])
        shape, reach, wear = (each[rows[worn]] for each in (self.shape, self.reach, self.wear))
        found[worn] += wear * mean_power(age[worn], length[worn], shape, reach)
        return found


@quiet
def mean_power(age: ArrayLike, length: ArrayLike, shape: np.ndarray, reach: Any) -> np.ndarray:
    """Return the mean of min(age / reach, 1)^(shape - 1) from an age over a further time."""
    start = np.minimum(np.divide(age, reach), 1)
    step = np.maximum(np.divide(length, reach), 1e-9 * start + 1e-300)
    end = np.minimum(start + step, 1)
    return ((end**shape - start**shape) / shape + np.maximum(step - (1 - start), 0)) / step


@dataclass(frozen=True)
class Clocks:
    """The clocks on which curves may run. The first two arrays are shaped (clock, cause, mode).

    A cause is the pattern of a stop or, numbered after those, a planned job.
    """

    #: Whether the cause sets the clock to zero, and whether it sets it to infinity.
    restarts: np.ndarray
    clears: np.ndarray
    #: Whether a stop may move a clock, shaped (clock, mode, the mode that leads the stop).
    movers: np.ndarray

    def moving(self, draw: np.ndarray, clock: np.ndarray, mode: np.ndarray, draws: int) -> Any:
        """Say which modes' stops may move any of some clocks, shaped (draw, mode)."""
        from scipy.sparse import csr_array

        (common, own), (clocks, modes, _) = self._movers_apart, self.movers.shape
        used = np.zeros((draws, clocks), "f4")
        used[draw, clock] = 1
        listed = np.ones(len(draw), bool), clock * modes + mode, draw.searchsorted(range(draws + 1))
        return (used @ common > 0) | (csr_array(listed, (draws, own.shape[0])) @ own).toarray()

    @cached_property
    def _movers_apart(self) -> tuple[np.ndarray, Any]:
        """The leads that move a clock for most modes, and the few others as a sparse table."""
        from scipy.sparse import csr_array

        common = self.movers.mean(axis=1) > 0.5
        return common.astype("f4"), csr_array(np.vstack(self.movers & ~common[:, None]))


class ClockedCurves(NamedTuple):
    """The curves that are not flat, in one list that is in order of draw and then of mode."""

    draw: np.ndarray
    mode: np.ndarray
    #: The number of each one's term in the model, and that of the clock which it runs on.
    term: np.ndarray
    clock: np.ndarray
    curve: Bathtub
    #: The clock's present reading, and whether that is known. If the clock was started before the
    #: records, it is a lower bound. The factor is then at least 1, and has no early failures.
    age: np.ndarray
    known: np.ndarray
    #: The mean that the curve has lately had in the unit's records, or NaN if it has no records.
    recorded: np.ndarray

    def where(self, chosen: np.ndarray) -> "ClockedCurves":
        return ClockedCurves(*(cast(Any, values)[chosen] for values in self))


@dataclass(frozen=True)
class SteppedRate:
    """A rate that is constant from each of some ages to the next, and beyond the last."""

    edges: np.ndarray
    #: Shaped (draw, edge). Futures beyond the last draw take the draws again in turn.
    rates: np.ndarray

    def at(self, rows: np.ndarray, age: np.ndarray) -> np.ndarray:
        return self.rates[self._cell(rows, age)]

    def mean(self, rows: np.ndarray, age: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Return the mean from an age over a further time."""
        length = np.maximum(length, 1e-9 * (age + self.edges[-1]))
        return (self._integral(rows, age + length) - self._integral(rows, age)) / length

    def _cell(self, rows: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return rows % len(self.rates), np.searchsorted(self.edges[1:], age, "right")

    def _integral(self, rows: np.ndarray, age: np.ndarray) -> np.ndarray:
        cell = self._cell(rows, age)
        return self._to_edges[cell] + self.rates[cell] * (age - self.edges[cell[1]])

    @cached_property
    def _to_edges(self) -> np.ndarray:
        return np.pad(self.rates[:, :-1] * np.diff(self.edges), ((0, 0), (1, 0))).cumsum(axis=1)


class MeasuredPart(NamedTuple):
    """A part that has condition readings, and those that take its place."""

    #: The mode that its wear leads.
    mode: int
    #: The rate of its wear by the unit's age, and that of a new part by its own age.
    present: SteppedRate
    when_new: SteppedRate
    #: The longest time over which a new part's rate may be held at its mean.
    step: float
    #: Whether each cause repairs a part of its component, and whether it renews them all.
    repairs: np.ndarray
    renews: np.ndarray
    #: Whether a stop that each mode leads may repair it.
    movers: np.ndarray


class PlannedJob(NamedTuple):
    """A job that is first done at an age of the unit, and then at every interval."""

    first: float
    interval: float
    cause: int


class AgeReplacement(NamedTuple):
    """A job that is done when its part has run for an interval since it was last renewed."""

    #: The unit's age when it first falls due, if nothing renews the part before.
    first: float
    interval: float
    cause: int
    #: Whether each cause renews the part.
    renews: np.ndarray


@dataclass(frozen=True)
class Machine:
    """One unit at the age from which it is simulated."""

    draws: int
    age: float
    #: Returns the mean steady rate between two ages that have none of ``steps`` between them.
    steady_rate: Callable[[float, float], np.ndarray]
    #: The ages at which the steady rate jumps.
    steps: np.ndarray
    curves: ClockedCurves
    clocks: Clocks
    planned: Sequence[PlannedJob]
    patterns: Patterns
    #: How long after a stop no other can be recorded, as in a log that is kept by the day.
    dead_time: float
    #: The usual time between stops, which sets the times at which a hazard is tabulated.
    gap: float
    seed: int
    by_age: Sequence[AgeReplacement] = ()
    measured: Sequence[MeasuredPart] = ()

    def repeated(self, times: int) -> "Machine":
        """Return the same unit with each draw there several times over."""
        if times == 1:
            return self
        rows = np.tile(np.arange(self.draws), times)
        turn, listed = np.divmod(np.arange(times * len(self.curves.draw)), len(self.curves.draw))
        curves = self.curves.where(listed)
        return replace(
            self,
            draws=len(rows),
            steady_rate=lambda start, end: self.steady_rate(start, end)[rows],
            curves=curves._replace(draw=curves.draw + turn * self.draws),
        )
