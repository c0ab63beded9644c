"""A process whose measures are summaries of simulated futures."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import islice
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

T = TypeVar("T")
#: The futures that a count is worked out from, unless the process was thinned.
FUTURES = 2000
#: A count simulates at least this many stops, so that it knows which events come together.
_COUNTED = 30
#: The rate at an instant varies from one future to the next, so each draw averages this many.
_RATE_REPEATS = 2
#: Times at which the hazard is tabulated, in usual gaps between stops. It is extrapolated beyond
#: the last, or beyond so many cells where planned jobs are many.
TABULATED, MOST_CELLS = 2.0 ** np.r_[-18:-7:3, -7:-4, -4:4:0.5, 4:10, 10:40:3], 400


class UnitModel(Hashable, Protocol):
    """One unit under one fitted model."""

    def machine(self) -> Machine:
        """Return the unit ready to simulate."""

    def thinned(self, most: int) -> Self:
        """Return the same unit with at most ``most`` draws."""

    def as_new(self) -> Self:
        """Return the same unit with no history and no planned overhauls."""

    def cached(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """Return ``work(self, *arguments)``, which may have been kept from before."""


@dataclass(frozen=True)
class _Tally:
    """What happened in each future over one period."""

    patterns: Patterns
    seed: int
    #: As in ``Cell``.
    simulated: np.ndarray
    integrated: np.ndarray
    #: The simulated stops, as a sparse table shaped (future, pattern).
    stops: Any
    replaced: np.ndarray

    @staticmethod
    def of(machine: Machine, cells: Iterator[Cell]) -> "_Tally":
        from scipy.sparse import csr_array

        size, patterns = machine.draws, machine.patterns
        simulated, integrated = np.zeros((2, size, patterns.chances.shape[0]))
        stops = [(np.empty(0, int),) * 3]
        replaced = np.zeros((size, len(machine.by_age)), int)
        for cell in cells:
            replaced += cell.replaced
            simulated += cell.simulated
            integrated += cell.integrated
            stops += cell.stops
        future, _, pattern = map(np.concatenate, zip(*stops, strict=True))
        table = csr_array(
            (np.ones(len(future)), (future, pattern)), (size, patterns.events.shape[0])
        )
        return _Tally(patterns, machine.seed, simulated, integrated, table, replaced)

    def law(self, held: np.ndarray) -> CountLaw:
        """Return the law of the events in each column, given those that each pattern holds."""
        both = np.column_stack([held, held.sum(axis=1)])
        means, batches = self.patterns.mean(held), self.patterns.mean(both * (both - 1))
        batching, rng = self.simulated.mean(axis=0) @ batches, np.random.default_rng(self.seed)
        law = CountLaw.smoothed(self.stops @ held, self.simulated @ means, batching, rng)
        # Other stops are Poisson. A gamma factor gives the variance of the events that they hold.
        mean, extra = self.integrated @ means, self.integrated @ batches[:, :-1]
        dispersed, rows = mean.copy(), extra > 1e-9 * mean
        dispersed[rows] = rng.gamma(mean[rows] ** 2 / extra[rows], extra[rows] / mean[rows])
        return CountLaw.total([law, CountLaw(dispersed, integral=mean)])


def _tally(unit: UnitModel, age: float, time: float, repeats: int) -> _Tally:
    """Simulate a period once, for every component and kind that is then asked about."""
    machine = unit.machine().repeated(repeats)
    every, end = np.ones(machine.patterns.events.shape[0], bool), np.array([age + time])
    return _Tally.of(machine, simulate(machine, Departure(age), end, every, counted=_COUNTED))


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulated(Process):
    """Some of a unit's events. ``curve`` is only their mean power law."""

    unit: UnitModel
    #: For each class, the column that its events are counted in, or -1.
    column: np.ndarray
    #: What is known beyond the records, if anything.
    given: Departure | None = None
    #: The futures that counts are worked out from.
    futures: int = FUTURES
    #: The process that this one follows after a quiet time, whose hazard it can share.
    earlier: "Simulated | None" = field(default=None, repr=False)

    wait_rule: ClassVar[tuple[float, float, int]] = (1e-4, SPENT, 48)

    @property
    def is_poisson(self) -> bool:
        return False

    def hazard(self, time: np.ndarray) -> np.ndarray:
        time = np.atleast_2d(time)
        if self.earlier is None:
            return self._table(time)
        elapsed = np.full((1, 1), self.age - self.earlier.age)
        return np.maximum(self.earlier.hazard(elapsed + time) - self.earlier.hazard(elapsed), 0)

    def time_to_hazard(self, hazard: Any) -> np.ndarray:
        if self.earlier is None:
            return self._table.time_to(hazard)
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
        """Return the law of the events in each column."""
        tally = self._tally(time)
        law = tally.law(tally.patterns.held(self.column, columns))
        return replace(law, repeats=len(tally.simulated) // self.draws)

    def replacements(self, time: float) -> np.ndarray:
        """Return how often each replacement by age is done, in the futures of ``count_laws``."""
        return self._tally(time).replaced

    def counts(self, time: ArrayLike) -> np.ndarray:
        rng, laws = np.random.default_rng(self._seed), map(self.count_law, as_times(time)[0])
        each = [law.simulated + rng.poisson(np.minimum(law.poisson, 1e15)) for law in laws]
        return np.column_stack(each).reshape(-1, self.draws, len(each))

    @quiet
    def event_times(self, events: int, samples: int | None = None) -> np.ndarray:
        repeats, gap = -(-(samples or self.futures) // self.draws), self.unit.machine().gap
        machine, cells = self._run(gap * TABULATED[TABULATED > 0.05], repeats, counted=events)
        times, found = np.full((machine.draws, events), np.inf), np.zeros(machine.draws, int)
        for cell in islice(cells, 10 * MOST_CELLS):
            for rows, ages, pattern in cell.stops:
                more = self._held[pattern].astype(int)
                within = np.arange(events) - found[rows, None]
                fresh = (within >= 0) & (within < more[:, None])
                times[rows] = np.where(fresh, ages[:, None] - self.age, times[rows])
                found[rows] += more
            cell.wanted[:] = found < events
            if not cell.wanted.any():
                break
        return times[:samples]

    def renewed(self) -> "Simulated":
        return self._renewed

    def later(self, elapsed: float) -> "Simulated":
        age, quiet_from = self.age + elapsed, min(self._departure.quiet_from, self.age)
        given = replace(self._departure, age=age, quiet_from=quiet_from)
        return replace(self, age=age, given=given, earlier=self.earlier or self)

    def repaired(self) -> "Simulated":
        """Return the same unit just after a stop with an event that counts."""
        repair = self._held > 0
        given = replace(self._departure, repaired_at=self.age, repair=repair)
        return replace(self, given=given, earlier=None) if repair.any() else self

    def thinned(self, most: int) -> "Simulated":
        if self.draws <= most:
            return self
        return replace(
            self,
            curve=self.curve[thinning(self.draws, most)],
            unit=self.unit.thinned(most),
            futures=most,
            earlier=self.earlier and self.earlier.thinned(most),
        )

    @property
    def _departure(self) -> Departure:
        return self.given or Departure(self.age)

    @property
    def _seed(self) -> int:
        return self.unit.machine().seed

    @cached_property
    def _held(self) -> np.ndarray:
        """The events that count in each pattern."""
        return self.unit.machine().patterns.held(np.minimum(self.column, 0))[:, 0]

    def _tally(self, time: float) -> _Tally:
        repeats = max(1, self.futures // self.draws)
        if self.given is None:
            return self.unit.cached(_tally, self.age, time, repeats)
        return _Tally.of(*self._run(np.array([time]), repeats, counted=_COUNTED))

    def _run(
        self, times: np.ndarray, repeats: int = 1, **how: Any
    ) -> tuple[Machine, Iterator[Cell]]:
        machine, ages = self.unit.machine().repeated(repeats), self.age + times
        return machine, simulate(machine, self._departure, ages, self._held > 0, **how)

    @cached_property
    def _renewed(self) -> "Simulated":
        return replace(self, age=0.0, unit=self.unit.as_new(), given=None, earlier=None)

    @cached_property
    def _table(self) -> HazardTable:
        times = self.unit.machine().gap * TABULATED

        def points() -> Iterator[tuple[float, np.ndarray]]:
            machine, cells = self._run(times, quiet_mission=True)
            holding, hazard = machine.patterns.mean(self._held > 0), np.zeros(machine.draws)
            for cell in islice(cells, MOST_CELLS):
                hazard = hazard + (cell.simulated + cell.integrated) @ holding
                cell.wanted[:] = hazard < SPENT
                yield cell.end - self.age, hazard
            yield (cell.end - self.age) * 1e6, hazard * 1e6

        return HazardTable(points, self.draws, times[0] / 2)

    @cached_property
    def _curves(self) -> Callable[[tuple[float, ...]], list[np.ndarray]]:
        """Returns the events expected by some times, and their rate then."""

        def made(given: tuple[float, ...]) -> list[np.ndarray]:
            step = 1e-3 * np.maximum(given, self.unit.machine().gap / 100)
            times, so_far = np.r_[given, given + step], np.zeros(self.draws)
            machine, cells = self._run(times, _RATE_REPEATS)
            events, total = machine.patterns.mean(self._held), np.zeros((self.draws, len(times)))
            for cell in cells:
                more = (cell.simulated + cell.integrated) @ events
                so_far = so_far + more.reshape(_RATE_REPEATS, -1).mean(axis=0)
                total[:, self.age + times == cell.end] = so_far[:, None]
            before, after = np.split(total, 2, axis=1)
            return [before, (after - before) / step]

        return lru_cache(1)(made)
