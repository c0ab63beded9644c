"""A process whose measures are summaries of simulated futures."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import quiet
from shipstan.simulation.futures import Cell, Departure, simulate
from shipstan.simulation.hazards import SPENT, HazardTable
from shipstan.simulation.machine import Machine
from shipstan.simulation.patterns import Patterns
from shipstan.simulation.process import Process, as_times, thinning
from shipstan.simulation.roots import time_to_reach

T = TypeVar("T")
#: The futures that a count is worked out from, unless the process was thinned.
FUTURES = 4000
#: A count follows at least this many stops one by one.
_COUNTED = 50
#: Where parts wear, or the effect of repairs is not this weak, the rate at an instant varies from
#: one future to the next. Each draw then averages this many.
_WEAK, _RATE_REPEATS = 0.15, 6
#: Times at which the hazard is tabulated, in usual gaps between stops.
_TABULATED = 2.0 ** np.r_[-20:-7:3, -6:-3, -3:10:0.5, 10:40:3]


class Source(Hashable, Protocol):
    """One unit under one fitted model."""

    def machine(self, *, by_class: bool) -> Machine:
        """Return the unit ready to simulate. ``by_class`` tells events apart."""

    def of_draws(self, most: int, repeats: int = 1) -> Self:
        """Return the same unit with at most ``most`` draws, each used ``repeats`` times."""

    def as_new(self) -> Self:
        """Return the same unit with no history and no planned work."""

    def remembered(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """Return ``work(self, *arguments)``, which may have been kept from before."""


@dataclass(frozen=True, eq=False)
class Selection:
    """Some of a unit's events."""

    source: Source
    #: For each class, the column that its events are counted in, or -1. None counts every event.
    column: np.ndarray | None = None

    @property
    def machine(self) -> Machine:
        return self.source.machine(by_class=self.column is not None)

    def held(self, patterns: Patterns, columns: int = 1) -> np.ndarray:
        """Return each pattern's selected events, shaped (pattern, column)."""
        every = np.zeros(patterns.classes, int)
        return patterns.held(every if self.column is None else self.column, columns)

    def run(
        self,
        departure: Departure,
        times: np.ndarray,
        *,
        ever: bool = False,
        repeats: int = 1,
        counted: int = 0,
    ) -> tuple[Machine, Iterator[Cell]]:
        """Simulate the unit, with the selected events as those that ``simulate`` may bar."""
        machine, column = self.machine.repeated(repeats), self.column
        merged = self if column is None else replace(self, column=np.minimum(column, 0))
        barred, ages = merged.held(machine.patterns)[:, 0] > 0, departure.age + times
        return machine, simulate(machine, departure, ages, barred, ever=ever, counted=counted)


def _hazard_table(selection: Selection, departure: Departure) -> HazardTable:
    def points() -> Iterator[tuple[float, np.ndarray]]:
        machine, cells = selection.run(departure, times, ever=True)
        barred = machine.patterns.mean(selection.held(machine.patterns) > 0)[:, 0]
        for age, hazard in _integrals(machine, cells, barred):
            yield age - departure.age, hazard

    times = selection.machine.gap * _TABULATED
    return HazardTable(points, selection.machine.draws, times[0] / 2)


def _integrals(
    machine: Machine, cells: Iterator[Cell], values: np.ndarray
) -> Iterator[tuple[float, np.ndarray]]:
    """Yield each cell's end, and the integral so far of the rate of stops times their values."""
    groups = machine.parts.groups * values[:, None]
    total, weights, summed = np.zeros(machine.draws), None, groups
    for cell in cells:
        if cell.weights is not weights:
            weights, summed = cell.weights, machine.summed(cell.weights, groups)
        total = total + np.einsum("ij,ij->i", cell.followed + cell.averaged, summed)
        for rows, classes, integral in cell.repeats:
            total[rows[:, 0]] += np.sum(integral * values[classes], axis=1)
        yield cell.end, total


@dataclass(frozen=True)
class _Tally:
    """What happened in each future over one period."""

    patterns: Patterns
    seed: int
    #: The stops that each class is expected to lead, shaped (future, class), over the time in
    #: which stops were followed one by one, and over the rest.
    followed: np.ndarray
    averaged: np.ndarray
    #: The future and pattern of each simulated stop.
    future: np.ndarray
    pattern: np.ndarray

    def law(self, held: np.ndarray) -> CountLaw:
        """Return the law of the events in each column, given those that each pattern holds."""
        from scipy.sparse import csr_array

        patterns, size = self.patterns, len(self.followed)
        stops = csr_array(
            (np.ones(len(self.future)), (self.future, self.pattern)), (size, len(held))
        )
        both = np.column_stack([held, held.sum(axis=1)])
        batches = patterns.mean(both * (both - 1))
        batching = self.followed.mean(axis=0) @ batches
        means, rng = csr_array(patterns.mean(held)), np.random.default_rng(self.seed + 2)
        followed = self.followed @ means
        law = CountLaw.smoothed(stops @ held, followed, batching, rng)
        # Later stops come at their mean rate. A gamma factor gives the variance of their batches.
        mean, extra = self.averaged @ means, self.averaged @ csr_array(batches[:, :-1])
        scattered, rows = mean.copy(), extra > 1e-9 * mean
        scattered[rows] = rng.gamma(mean[rows] ** 2 / extra[rows], extra[rows] / mean[rows])
        return CountLaw.total([law, CountLaw(scattered, integral=mean)])


def _tally(
    source: Source, departure: Departure, time: float, quiet_for: Selection | None
) -> _Tally:
    """Simulate a period once, for every component and kind that is then asked about."""
    every = np.zeros(source.machine(by_class=True).patterns.classes, int)
    selection = quiet_for or Selection(source, every)
    machine, cells = selection.run(departure, np.array([time]), counted=_COUNTED)
    periods: dict[int, list[np.ndarray]] = {}
    stops, repeated = [(np.empty(0, int),) * 3], np.zeros((machine.draws, len(every)))
    for cell in cells:
        sums = periods.setdefault(
            id(cell.weights), [cell.weights, 0 * cell.followed, 0 * cell.followed]
        )
        sums[1] += cell.followed
        sums[2] += cell.averaged
        stops += cell.stops
        for rows, classes, integral in cell.repeats:
            repeated[rows, classes] += integral
    none, group = np.zeros((machine.draws, len(every))), machine.parts.of_class
    followed, averaged = (
        sum((s[0] * s[n][:, group] for s in periods.values()), none) for n in (1, 2)
    )
    future, _, pattern = map(np.concatenate, zip(*stops, strict=True))
    return _Tally(machine.patterns, machine.seed, followed + repeated, averaged, future, pattern)


@dataclass(frozen=True)
class Simulated(Process):
    """The events of some independent selections. ``curve`` is only their mean power law."""

    selections: tuple[Selection, ...] = ()
    #: As in ``Departure``.
    quiet_from: float = np.inf
    repaired_at: float = np.nan
    #: The futures that counts are worked out from.
    futures: int = FUTURES
    #: The process that this one follows after a quiet time, whose hazard it can share.
    earlier: "Simulated | None" = field(default=None, repr=False)

    wait_rule: ClassVar[tuple[float, float, int]] = (1e-4, SPENT, 64)

    @property
    def is_poisson(self) -> bool:
        return False

    def hazard(self, time: np.ndarray) -> np.ndarray:
        time = np.atleast_2d(time)
        if self.earlier is None:
            return np.sum([table(time) for table in self._tables], axis=0)
        elapsed = np.full((1, 1), self.age - self.earlier.age)
        return np.maximum(self.earlier.hazard(elapsed + time) - self.earlier.hazard(elapsed), 0)

    def time_to_hazard(self, hazard: Any) -> np.ndarray:
        if len(self.selections) > 1:
            return time_to_reach(self.hazard, hazard, np.full((self.draws, 1), self._gap))
        if self.earlier is None:
            return self._tables[0].time_to(hazard)
        elapsed = np.full((1, 1), self.age - self.earlier.age)
        reached = self.earlier.time_to_hazard(self.earlier.hazard(elapsed) + hazard)
        return np.maximum(reached - elapsed, 0)

    def expected_events(self, time: ArrayLike) -> Any:
        times = as_times(time)[0]
        if len(times) == 1:
            each = self.count_law(times[0]).unplanned
            return self._shaped(each.reshape(-1, self.draws).mean(axis=0), time)
        return self._shaped(self._curves(tuple(times))[0], time)

    def event_rate(self, time: ArrayLike) -> Any:
        return self._shaped(self._curves(tuple(as_times(time)[0]))[1], time)

    def count_law(self, time: float) -> CountLaw:
        return self.count_laws(float(as_times(time)[0, 0]), 1)[:, 0]

    def count_laws(self, time: float, columns: int) -> CountLaw:
        """Return the law of the events in each of the selections' columns."""
        repeats, laws = max(1, self.futures // self.draws), []
        for selection in self.selections:
            source = selection.source.of_draws(self.draws, repeats)
            quiet_for = None
            if self.quiet_from < self.age or not np.isnan(self.repaired_at):
                quiet_for = Selection(source, self._columns(selection, source))
            tally = source.remembered(_tally, self._departure, time, quiet_for)
            laws.append(tally.law(selection.held(tally.patterns, columns)))
        return replace(CountLaw.total(laws), repeats=repeats)

    def counts(self, time: ArrayLike) -> np.ndarray:
        rng, laws = np.random.default_rng(0), map(self.count_law, as_times(time)[0])
        each = [law.simulated + rng.poisson(np.minimum(law.poisson, 1e15)) for law in laws]
        return np.column_stack(each).reshape(-1, self.draws, len(each))

    def event_times(self, events: int, samples: int | None = None) -> np.ndarray:
        repeats = -(-(samples or self.futures) // self.draws)
        each = [
            _event_times(
                replace(own, source=own.source.of_draws(self.draws, repeats)),
                self._departure,
                events,
            )
            for own in self.selections
        ]
        return np.sort(np.hstack(each), axis=1)[:samples, :events]

    def renewed(self) -> "Simulated":
        return self._renewed

    @cached_property
    def _renewed(self) -> "Simulated":
        new = tuple(replace(each, source=each.source.as_new()) for each in self.selections)
        return Simulated(self.curve, 0.0, selections=new, futures=self.futures)

    def later(self, elapsed: float) -> "Simulated":
        quiet_from, earlier = min(self.quiet_from, self.age), self.earlier or self
        return replace(self, age=self.age + elapsed, quiet_from=quiet_from, earlier=earlier)

    def repaired(self) -> "Simulated":
        return replace(self, repaired_at=self.age, earlier=None)

    def thinned(self, most: int) -> "Simulated":
        if self.draws <= most:
            return self
        fewer = tuple(replace(each, source=each.source.of_draws(most)) for each in self.selections)
        curve, earlier = self.curve[thinning(self.draws, most)], self.earlier
        earlier = earlier and earlier.thinned(most)
        return replace(self, curve=curve, selections=fewer, futures=most, earlier=earlier)

    @property
    def _departure(self) -> Departure:
        return Departure(self.age, self.quiet_from, self.repaired_at)

    @cached_property
    def _gap(self) -> float:
        return self.selections[0].machine.gap

    @cached_property
    def _tables(self) -> list[HazardTable]:
        return [_hazard_table(selection, self._departure) for selection in self.selections]

    def _columns(self, selection: Selection, source: Source) -> np.ndarray:
        if selection.column is not None:
            return np.minimum(selection.column, 0)
        return np.zeros(source.machine(by_class=True).patterns.classes, int)

    @cached_property
    def _curves(self) -> Callable[[tuple[float, ...]], tuple[np.ndarray, np.ndarray]]:
        """Returns the events expected by some times, and their rate then."""
        return lru_cache(1)(partial(_curves, self.selections, self._departure))


def _curves(
    selections: tuple[Selection, ...], departure: Departure, given: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    machine = selections[0].machine
    step = 1e-3 * np.maximum(given, machine.gap / 100)
    varies = machine.parts.age.size or machine.repair.strength(machine.gap) > _WEAK
    times, repeats = np.r_[given, given + step], _RATE_REPEATS if varies else 1
    total = np.zeros((machine.draws, len(times)))
    for selection in selections:
        machine, cells = selection.run(departure, times, repeats=repeats)
        events = machine.patterns.mean(selection.held(machine.patterns))[:, 0]
        for end, integral in _integrals(machine, cells, events):
            if (reached := departure.age + times == end).any():
                total[:, reached] += integral.reshape(repeats, -1).mean(axis=0)[:, None]
    before, after = np.split(total, 2, axis=1)
    return before, (after - before) / step


@quiet
def _event_times(selection: Selection, departure: Departure, events: int) -> np.ndarray:
    """Return the times of the first events in each future, shaped (future, event)."""
    gap = selection.machine.gap
    ends = gap * _TABULATED[_TABULATED >= 1 / 16]
    machine, cells = selection.run(departure, ends, counted=3 * events)
    held = selection.held(machine.patterns)[:, 0].astype(int)
    means = machine.patterns.mean(held[:, None])[:, 0]
    groups = machine.parts.groups * means[:, None]
    times, rng = np.full((machine.draws, events), np.inf), np.random.default_rng(machine.seed + 1)
    found, start = np.zeros(machine.draws, int), departure.age

    def note(rows: np.ndarray, ages: np.ndarray, counts: np.ndarray) -> None:
        for _ in range(min(counts.max(initial=0), events)):
            wanted = (counts > 0) & (found[rows] < events)
            rows, ages, counts = rows[wanted], ages[wanted], counts[wanted] - 1
            times[rows, found[rows]] = ages - departure.age
            found[rows] += 1

    for cell in cells:
        for rows, ages, pattern in cell.stops:
            note(rows, ages, held[pattern])
        if cell.averaged.any():
            # Stops that are no longer followed one by one come as a Poisson process.
            rate = np.sum(cell.averaged * machine.summed(cell.weights, groups), axis=1) / (
                cell.end - start
            )
            rows = np.flatnonzero(rate > 0)
            ages = np.full(len(rows), start)
            while len(rows):
                ages = ages + rng.exponential(size=len(rows)) / rate[rows]
                inside = (ages < cell.end) & (found[rows] < events)
                rows, ages = rows[inside], ages[inside]
                note(rows, ages, np.ones(len(rows), int))
        start, cell.wanted[:] = cell.end, found < events
        if not cell.wanted.any():
            break
    return times
