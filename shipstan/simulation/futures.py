"""The simulator: one future of a unit for each posterior draw, all advanced together.

Time is cut into cells, in each of which the steady rate is held at its mean. Within a cell each
future takes short steps of its own, over which its curves are held at their means. A stop is
simulated if it would move a curve. Other stops are Poisson given the rest, so their rate is only
integrated. Each future's nth stop always uses the same random numbers, so that two questions about
one unit differ by little noise.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, groupby
from typing import Any, NamedTuple

import numpy as np

from shipstan.simulation.curves import quiet
from shipstan.simulation.lives import uniform
from shipstan.simulation.machine import Machine
from shipstan.simulation.running import RunningCurves

#: A step lasts at most this share of the mean gap of any mode that is simulated, or of the time
#: since the last stop. While early failures fade, it lasts at most this many times the latter.
_STEP_IN_GAPS, _STEP_GROWTH = 0.25, 5.0
#: What a stop's random numbers are for.
_WAIT, _LEAD, _PATTERN, _PURPOSES = range(4)
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Departure:
    """The age at which a forecast starts, and what is known of the stops around then."""

    age: float
    #: From this age until it leaves, the unit has none of the events that are forecast.
    quiet_from: float = np.inf
    #: The age at a stop that is known to come, and the patterns that it may have.
    repaired_at: float = np.nan
    repair: np.ndarray | None = None


class Cell(NamedTuple):
    """One cell of time in every future."""

    end: float
    #: The integral of each mode's rate, shaped (future, mode), over the time in which its stops
    #: were simulated one by one, and over the time in which they were not.
    simulated: np.ndarray
    integrated: np.ndarray
    #: The future, age and pattern of each simulated stop.
    stops: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    #: The futures in which stops are still simulated. Whoever reads the cell may clear some.
    wanted: np.ndarray
    #: How often each replacement by age was done, shaped (future, job).
    replaced: np.ndarray


def simulate(
    machine: Machine,
    departure: Departure,
    ages: np.ndarray,
    forecast: np.ndarray,
    *,
    quiet_mission: bool = False,
    counted: float = 0,
) -> Iterator[Cell]:
    """Yield the cells from the departure to the last of ``ages``, each of which ends a cell.

    ``forecast`` marks the patterns that hold an event which is asked about. They are kept from
    happening while the departure is quiet, and with ``quiet_mission`` after it too. Their rate is
    still integrated, and exp(-integral) is then an unbiased estimate of the chance of none.

    Until ``counted`` stops that are forecast have come, those that may be are all simulated.
    """
    futures, start = _Futures(machine, forecast, counted, departure.age), machine.age
    for end, causes in _edges(machine, departure, ages):
        if end > start:
            left = start >= departure.age
            allowed = ~(forecast & (quiet_mission if left else start >= departure.quiet_from))
            cell = futures.advance(start, end, allowed)
            if left:
                yield cell
        start = end
        for cause in causes:
            futures.do_job(end, cause)
        if end == departure.repaired_at and departure.repair is not None:
            futures.repair(end, departure.repair)


def _edges(
    machine: Machine, departure: Departure, ages: np.ndarray
) -> Iterator[tuple[float, list[int]]]:
    """Yield the ages at which cells meet, each with the planned jobs that are done then."""
    start, last = machine.age, float(ages.max())
    known = [start, departure.age, departure.quiet_from, departure.repaired_at]
    # A power law changes quickly near age zero.
    young = last * 0.5 ** np.arange(1, 12) if start < last / 2 else np.empty(0)
    fixed = np.unique(np.concatenate([known, ages, machine.steps, young]))
    edges: list[Any] = [((age, -1) for age in fixed[fixed >= start].tolist())]
    edges += [zip(count(first, every), count(cause, 0)) for first, every, cause in machine.planned]
    for age, jobs in groupby(heapq.merge(*edges), key=lambda edge: edge[0]):
        if age > last:
            return
        yield age, [cause for _, cause in jobs if cause >= 0]


class _Futures:
    """The state of every future."""

    def __init__(
        self, machine: Machine, forecast: np.ndarray, counted: float, leaves: float
    ) -> None:
        self._leaves = leaves
        size, self._machine, self._counted = machine.draws, machine, counted
        self._forecast, self._seen = forecast, np.zeros(size, int)
        self._leads_forecast = machine.patterns.mean(forecast) > 0
        self._curves = RunningCurves(machine, self._leads_forecast)
        self._now, self._last_stop = np.full((2, size), machine.age, float)
        self._stops, self._wanted = np.zeros(size, int), np.ones(size, bool)
        #: The age at which each replacement by age falls due, shaped (future, job).
        self._due = np.tile([job.first for job in machine.by_age], (size, 1))
        self._rng = np.random.default_rng(machine.seed)
        #: The hazard that each future has still to meet before its next stop.
        self._left = -np.log(self._uniform(np.arange(size), _WAIT))

    def do_job(self, age: float, cause: np.ndarray | int) -> None:
        """Set the clocks that a planned job, or a known stop, moves in every future."""
        self._last_stop[:] = age
        rows = np.arange(len(self._now))
        self._restart(rows, cause + 0 * rows, by_stop=False)

    def repair(self, age: float, patterns: np.ndarray) -> None:
        """Make a stop of one of these patterns in every future, by the rates just then."""
        machine, rows, brief = self._machine, np.arange(len(self._now)), self._machine.gap / 100
        steady, now = machine.steady_rate(age, age + brief), np.full(len(rows), age)
        rate = self._curves.step(rows, steady, now, brief + 0 * now).rate + 1e-300
        lead = _choose(rate * machine.patterns.mean(patterns), uniform(machine.seed, rows, _LEAD))
        self.do_job(
            age, machine.patterns.draw(lead, uniform(machine.seed, rows, _PATTERN), patterns)
        )

    @quiet
    def advance(self, start: float, end: float, allowed: np.ndarray) -> Cell:
        """Take every future to the end of a cell, with stops of the allowed patterns alone."""
        machine, steady = self._machine, self._machine.steady_rate(start, end)
        replaced = np.zeros(self._due.shape, int)
        cell = Cell(end, np.zeros(steady.shape), np.zeros(steady.shape), [], self._wanted, replaced)
        share, rows = machine.patterns.mean(allowed), np.flatnonzero(self._now < end)
        if not share.any() and len(rows) == len(steady):
            time = end - self._now
            cell.integrated[:] = (
                self._curves.step(rows, steady, self._now, time).rate * time[:, None]
            )
            self._now[:] = end
            return cell
        simulated = self._simulated(np.arange(len(steady))) & (share > 0)
        gap = 1 / np.max(np.ascontiguousarray((steady * simulated).T), axis=0)
        while len(rows):
            index: Any = _ALL if len(rows) == len(steady) else rows  # A slice is quicker.
            now, own = self._now[rows], simulated[index]
            due = self._replace_by_age(rows, replaced)
            since = now - self._last_stop[index]
            length = np.maximum(_STEP_GROWTH * since, self._curves.shortest_fading[index])
            length = np.minimum(length, _STEP_IN_GAPS * np.maximum(gap[index], since))
            length = np.where(np.isinf(gap[index]), end - now, np.minimum(length, end - now))
            length = np.minimum(length, np.minimum(due - now, self._curves.longest_step(rows, own)))
            step = self._curves.step(rows, steady[index], now, length)
            rate = step.rate
            if machine.dead_time:
                rate = rate / (1 + machine.dead_time * (rate * ~own) @ share)[:, None]
            total = (own_rate := rate * own) @ share
            spent = np.fmin(self._left[index] / total, length)
            # A stop is first placed as if the rate were level. Where it rises or fades, the rate
            # so far differs from the step's, and the hazard is taken to grow as a power of time.
            time, hit = spent.copy(), np.flatnonzero(spent < length)
            if len(stopped := rows[hit]) and len(step.place):
                so_far = self._curves.step(stopped, steady[stopped], now[hit], spent[hit]).rate
                rise = np.log((step.rate[hit] * own[hit]) @ share / ((so_far * own[hit]) @ share))
                span = np.log(length[hit] / spent[hit])
                time[hit] *= np.exp(np.nan_to_num(np.minimum(rise * span / (rise + span), span)))
            self._curves.note(step, time, spent)
            cell.simulated[index] += own_rate * spent[:, None]
            cell.integrated[index] += (rate - own_rate) * time[:, None]
            self._left[index] -= total * spent
            self._now[index] = np.where(time < end - now, now + time, end)
            if len(hit):
                cell.stops.append(self._stop(stopped, own_rate[hit] * share, allowed))
                simulated[stopped] = self._simulated(stopped) & (share > 0)
                gap[stopped] = 1 / np.max(steady[stopped] * simulated[stopped], axis=1)
            rows = rows[self._now[rows] < end]
        if self._counted:
            self._bunch(cell.integrated)
        return cell

    def _replace_by_age(self, rows: np.ndarray, tally: np.ndarray) -> np.ndarray:
        """Do the replacements that are due in some futures, and return when the next is due."""
        for place, job in enumerate(self._machine.by_age):
            if len(due := rows[self._due[rows, place] <= self._now[rows] * (1 + 1e-12)]):
                self._last_stop[due] = self._now[due]
                self._restart(due, job.cause + 0 * due, by_stop=False)
                tally[due, place] += 1
        return np.asarray(self._due[rows].min(axis=1, initial=np.inf))

    def _restart(self, rows: np.ndarray, cause: np.ndarray, *, by_stop: bool) -> None:
        """Set the clocks that the last stop or job of some futures moves."""
        self._curves.restart(rows, self._last_stop[rows], cause, by_stop=by_stop)
        for place, job in enumerate(self._machine.by_age):
            renewed = rows[job.renews[cause]]
            self._due[renewed, place] = self._last_stop[renewed] + job.interval

    def _bunch(self, means: np.ndarray) -> None:
        """Give counts the variance that runs of geometric length would, by a gamma factor."""
        extra = 2 * (self._curves.run_lengths() - 1)
        some = (extra > 0) & (means > 0)
        means[some] = self._rng.gamma(means[some] / extra[some], extra[some])

    def _simulated(self, rows: np.ndarray) -> np.ndarray:
        """Say which modes' stops are simulated in some futures, shaped (future, mode)."""
        counted = (self._seen[rows, None] < self._counted) & self._leads_forecast
        return (counted | self._curves.moved_by[rows]) & self._wanted[rows, None]

    def _stop(
        self, rows: np.ndarray, rates: np.ndarray, allowed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Make a stop in some futures, and return them with its age and its pattern."""
        lead, age = _choose(rates, self._uniform(rows, _LEAD)), self._now[rows]
        pattern = self._machine.patterns.draw(lead, self._uniform(rows, _PATTERN), allowed)
        self._now[rows] = self._last_stop[rows] = age + self._machine.dead_time
        self._restart(rows, pattern, by_stop=True)
        self._stops[rows] += 1
        self._seen[rows] += self._forecast[pattern] & (age >= self._leaves)
        self._left[rows] = -np.log(self._uniform(rows, _WAIT))
        return rows, age, pattern

    def _uniform(self, rows: np.ndarray, purpose: int) -> np.ndarray:
        """Return the random number that the present stop of some futures has for one purpose."""
        return uniform(self._machine.seed, rows, _PURPOSES * (self._stops[rows] + 1) + purpose)


def _choose(rates: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Draw a column in each row, by its rate."""
    ends = rates.cumsum(axis=1)
    return np.sum(ends[:, :-1] < uniform[:, None] * ends[:, -1:], axis=1)
