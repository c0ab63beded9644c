"""A process whose measures are summaries of simulated futures."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import quiet
from shipstan.simulation.futures import Departure, Futures
from shipstan.simulation.hazards import SPENT, HazardTable
from shipstan.simulation.machine import Machine
from shipstan.simulation.patterns import Patterns
from shipstan.simulation.process import Process, as_times, thinning

T = TypeVar("T")
#: The futures that a count is worked out from, unless the process was thinned.
FUTURES = 2000
#: A count simulates this many stops of several events, so that it knows which events come together.
#: Where they are rare, it gives up after the second number of stops.
_COUNTED, _MOST_STOPS = 30, 300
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
    #: As ``Futures.split`` gives them.
    simulated: np.ndarray
    integrated: np.ndarray
    #: The simulated stops, as a sparse table shaped (future, pattern).
    stops: Any
    replaced: np.ndarray

    @staticmethod
    def of(machine: Machine, departure: Departure, forecast: np.ndarray, time: float) -> "_Tally":
        from scipy.sparse import csr_array

        patterns = machine.patterns
        together = forecast & (patterns.events.sum(axis=1) > 1)
        futures = Futures(
            machine,
            departure,
            forecast,
            counted=together,
            to_count=_COUNTED,
            most_stops=_MOST_STOPS,
        )
        integral = np.zeros((machine.draws, patterns.chances.shape[0]))
        for _, more in futures.cells(np.array([time])):
            integral += more
        stops = zip((np.empty(0, int),) * 3, *futures.stops, strict=True)
        future, _, pattern = map(np.concatenate, stops)
        table = csr_array((np.ones(len(future)), (future, pattern)), (machine.draws, len(forecast)))
        simulated, others = (
            np.minimum(each, 1e30).astype("f4") for each in futures.split(integral)
        )
        return _Tally(patterns, machine.seed, simulated, others, table, futures.replaced)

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
    return _Tally.of(machine, Departure(age), np.ones(machine.patterns.events.shape[0], bool), time)


def _curves(
    unit: UnitModel, leaves: Departure | float, column: tuple[int, ...], given: tuple[float, ...]
) -> np.ndarray:
    """Return each column's events expected by some times, and their rate then."""
    machine = unit.machine()
    departure = leaves if isinstance(leaves, Departure) else Departure(leaves)
    held = machine.patterns.held(np.array(column), max(*column, 0) + 1)
    step = 1e-3 * np.maximum(given, machine.gap / 100)
    times, events = np.r_[given, given + step], machine.patterns.mean(held)
    so_far = np.zeros((machine.draws, held.shape[1]))
    total = np.zeros((len(so_far), len(times), held.shape[1]))
    for end, integral in Futures(machine, departure, held.sum(axis=1) > 0).cells(times):
        so_far += integral @ events
        total[:, departure.age + times == end] = so_far[:, None]
    before, after = np.split(total, 2, axis=1)
    return np.stack([before, (after - before) / step[:, None]])


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulated(Process):
    """Some of a unit's events. ``curve`` is only their mean power law."""

    unit: UnitModel
    #: For each class, the column that its events are counted in, or -1. The classes are each
    #: component's kinds in turn.
    column: np.ndarray
    kinds: int = 1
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
        return self._shaped(self._curves(times)[0], time)

    def event_rate(self, time: ArrayLike) -> Any:
        return self._shaped(self._curves(as_times(time)[0])[1], time)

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
        futures = self._futures(repeats, counted=self._held > 0, to_count=events)
        times = np.full((futures.machine.draws, events), np.inf)
        found = np.zeros(len(times), int)
        for _ in islice(futures.cells(gap * TABULATED[TABULATED > 0.05]), 10 * MOST_CELLS):
            for rows, ages, pattern in futures.stops:
                more = self._held[pattern].astype(int)
                within = np.arange(events) - found[rows, None]
                fresh = (within >= 0) & (within < more[:, None])
                times[rows] = np.where(fresh, ages[:, None] - self.age, times[rows])
                found[rows] += more
            futures.stops, futures.wanted = [], found < events
            if not futures.wanted.any():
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
        return _Tally.of(self.unit.machine().repeated(repeats), self.given, self._held > 0, time)

    def _futures(self, repeats: int = 1, **how: Any) -> Futures:
        return Futures(
            self.unit.machine().repeated(repeats), self._departure, self._held > 0, **how
        )

    @cached_property
    def _renewed(self) -> "Simulated":
        return replace(self, age=0.0, unit=self.unit.as_new(), given=None, earlier=None)

    @cached_property
    def _table(self) -> HazardTable:
        times = self.unit.machine().gap * TABULATED

        def points() -> Iterator[tuple[float, np.ndarray]]:
            futures = self._futures(quiet_mission=True)
            holding, hazard = futures.machine.patterns.mean(self._held > 0), np.zeros(self.draws)
            for end, integral in islice(futures.cells(times), MOST_CELLS):
                hazard = hazard + integral @ holding
                futures.wanted = hazard < SPENT
                yield end - self.age, hazard
            yield (end - self.age) * 1e6, hazard * 1e6

        return HazardTable(points, self.draws, times[0] / 2)

    def _curves(self, times: np.ndarray) -> np.ndarray:
        """Return the events expected by some times, and their rate then, as (2, draw, time)."""
        kinds = self.column.reshape(-1, self.kinds) >= 0
        # The other kinds of event on the same components are tallied too, for other questions.
        column = np.where(kinds.any(axis=1, keepdims=True), np.arange(self.kinds), -1)
        asked = self._departure if self.given else self.age, tuple(column.flat), tuple(times)
        found: np.ndarray = self.unit.cached(_curves, *asked)
        return found @ kinds.max(axis=0)[: found.shape[-1]]
