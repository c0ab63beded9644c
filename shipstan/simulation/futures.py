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
from shipstan.simulation.machine import ClockedCurve, Machine

#: Once stops have restarted a clock this often, its curve is held at its mean so far. That mean is
#: at most the second number, so that one long run of repeats does not stand for all time.
MOST_RESTARTS, _LARGEST_MEAN = 40, 3.0
#: A step lasts at most this share of the mean gap of any mode that is simulated. While early
#: failures fade, it lasts at most this many times the time since the last stop.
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
    #: The patterns that never come once the unit has left.
    ruled_out: np.ndarray | None = None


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

    The first ``counted`` stops that may be forecast are simulated even if they move no curve.
    """
    futures, start = _Futures(machine, forecast, counted), machine.age
    for end, causes in _edges(machine, departure, ages):
        if end > start:
            left = start >= departure.age
            allowed = ~(forecast & (quiet_mission if left else start >= departure.quiet_from))
            if left and departure.ruled_out is not None:
                allowed &= ~departure.ruled_out
            cell = futures.advance(start, end, allowed)
            if left:
                yield cell
        start = end
        for cause in causes:
            futures.restart(np.arange(machine.draws), end, cause)
        if end == departure.repaired_at and departure.repair is not None:
            futures.repair(end, departure.repair)


def _edges(
    machine: Machine, departure: Departure, ages: np.ndarray
) -> Iterator[tuple[float, list[int]]]:
    """Yield the ages at which cells meet, each with the planned jobs that are done then."""
    start, last = machine.age, float(ages.max())
    known = [start, departure.age, departure.quiet_from, departure.repaired_at]
    # A power law changes quickly near age zero.
    young = last * 0.5 ** np.arange(1, 12) if start < last / 2 else []
    fixed = np.unique(np.concatenate([known, ages, machine.steps, young]))
    edges: list[Any] = [((age, -1) for age in fixed[fixed >= start].tolist())]
    edges += [zip(count(first, every), count(cause, 0)) for first, every, cause in machine.planned]
    for age, jobs in groupby(heapq.merge(*edges), key=lambda edge: edge[0]):
        if age > last:
            return
        yield age, [cause for _, cause in jobs if cause >= 0]


class _Clock:
    """The state of one curve's clock in every future."""

    def __init__(self, clocked: ClockedCurve, machine: Machine) -> None:
        self.curve, self._clocks, self._clock = clocked.curve, clocked.clocks, clocked.clock
        self._started, self._known = machine.age - clocked.age, clocked.known.copy()
        self._all_known = bool(self._known.all())
        self.restarts = np.zeros(self._started.shape, int)
        #: The integral of the rate so far, with the curves up to this one in it.
        self.integral = np.zeros(self._started.shape)
        moves = (self._clocks.restarts | self._clocks.clears).any(axis=0)
        #: Whether a stop that each mode leads may move each mode's clock.
        self.moved_by = machine.patterns.mean(moves[: machine.patterns.events.shape[0]]) > 0

    def mean(self, rows: Any, now: Any, length: Any) -> np.ndarray:
        """Return the curve's mean over the next step of some futures."""
        age = np.maximum(now - self._started[rows], 0)
        early = self.curve.mean_early(age, length, rows)
        lasting = self.curve.mean_lasting(age, length, rows)
        if self._all_known:
            return early + lasting
        return np.where(self._known[rows], early + lasting, np.maximum(lasting, 1))

    def restart(self, rows: np.ndarray, age: np.ndarray, cause: Any, *, counts: bool) -> None:
        place = self._clock[rows], np.reshape(cause, (-1, 1)), np.arange(self._clock.shape[1])
        restarts, clears = self._clocks.restarts[place], self._clocks.clears[place]
        started = np.where(restarts, age[:, None], self._started[rows])
        self._started[rows] = np.where(clears, -np.inf, started)
        self._known[rows] |= restarts
        self.restarts[rows] += (restarts | clears) * counts


class _Futures:
    """The state of every future."""

    def __init__(self, machine: Machine, forecast: np.ndarray, counted: float) -> None:
        size, self._machine, self._counted = machine.draws, machine, counted
        self._clocks = [_Clock(each, machine) for each in machine.curves]
        self._leads_forecast = machine.patterns.mean(forecast) > 0
        self._steady_integral = np.zeros((size, len(self._leads_forecast)))
        self._now, self._last_stop = np.full((2, size), machine.age, float)
        self._stops, self._wanted = np.zeros(size, int), np.ones(size, bool)
        #: The hazard that each future has still to meet before its next stop.
        self._left = -np.log(self._uniform(np.arange(size), _WAIT))
        #: The shortest time in which any early failures fade, in each future.
        self._first_step = np.full(size, np.inf)
        for curve in (clock.curve for clock in self._clocks):
            fading = np.where(curve.early > 0, curve.fading, np.inf).min(axis=1)
            self._first_step = np.minimum(self._first_step, fading)

    def restart(self, rows: np.ndarray, age: Any, cause: Any, *, counts: bool = False) -> None:
        """Set the clocks that a planned job or a stop moves."""
        self._last_stop[rows] = age
        for clock in self._clocks:
            clock.restart(rows, self._last_stop[rows], cause, counts=counts)

    def repair(self, age: float, patterns: np.ndarray) -> None:
        """Make a stop of one of these patterns in every future, by the rates just then."""
        machine, rows, brief = self._machine, np.arange(len(self._now)), self._machine.gap / 100
        rate = self._rates(_ALL, machine.steady_rate(age, age + brief), age, brief)[-1] + 1e-300
        lead = _choose(rate * machine.patterns.mean(patterns), uniform(machine.seed, rows, _LEAD))
        pattern = machine.patterns.draw(lead, uniform(machine.seed, rows, _PATTERN), patterns)
        self.restart(rows, age, pattern)

    @quiet
    def advance(self, start: float, end: float, allowed: np.ndarray) -> Cell:
        """Take every future to the end of a cell, with stops of the allowed patterns alone."""
        machine, steady = self._machine, self._machine.steady_rate(start, end)
        cell = Cell(end, np.zeros(steady.shape), np.zeros(steady.shape), [], self._wanted)
        share = machine.patterns.mean(allowed)
        if not share.any() and not self._stops.any():
            cell.integrated[:] = self._rates(_ALL, steady, start, end - start)[-1] * (end - start)
            self._now[:] = end
            return cell
        rows = np.flatnonzero(self._now < end)
        simulated = self._simulated(np.arange(len(steady))) & (share > 0)
        while len(rows):
            index: Any = _ALL if len(rows) == len(steady) else rows  # A slice is quicker.
            now, own = self._now[rows], simulated[index]
            step = np.maximum(
                _STEP_GROWTH * (now - self._last_stop[index]), self._first_step[index]
            )
            step = np.minimum(step, _STEP_IN_GAPS / np.max(steady[index] * own, axis=1))
            step = np.where(own.any(axis=1), np.minimum(step, end - now), end - now)
            rates = self._rates(index, steady[index], now[:, None], step[:, None])
            rate = rates[-1]
            if machine.dead_time:
                rate = rate / (1 + machine.dead_time * (rate * ~own) @ share)[:, None]
            open_rate = rate * own * share
            total = open_rate.sum(axis=1)
            spent = np.fmin(self._left[index] / total, step)
            self._note(index, rates, spent[:, None])
            integral = rate * spent[:, None]
            cell.simulated[index] += integral * own
            cell.integrated[index] += integral * ~own
            self._left[index] -= total * spent
            self._now[index] = np.where(spent < end - now, now + spent, end)
            if len(hit := np.flatnonzero(spent < step)):
                cell.stops.append(self._stop(rows[hit], open_rate[hit], allowed))
                simulated[rows[hit]] = self._simulated(rows[hit]) & (share > 0)
            rows = rows[self._now[rows] < end]
        return cell

    def _simulated(self, rows: np.ndarray) -> np.ndarray:
        """Say which modes' stops are simulated in some futures, shaped (future, mode)."""
        found = (self._stops[rows, None] < self._counted) & self._leads_forecast
        for clock in self._clocks:
            moving = ~clock.curve.is_flat[rows] & (clock.restarts[rows] < MOST_RESTARTS)
            found |= (moving & self._leads_forecast).astype("f4") @ clock.moved_by.T.astype(
                "f4"
            ) > 0
        return found & self._wanted[rows, None]

    def _rates(self, rows: Any, steady: np.ndarray, now: Any, length: Any) -> list[np.ndarray]:
        """Return the steady rate, then that times the first curve, and so on to the whole rate."""
        rates, before = [steady], self._steady_integral
        for clock in self._clocks:
            factor = clock.mean(rows, now, length)
            if self._stops.any() and (held := clock.restarts[rows] >= MOST_RESTARTS).any():
                mean = np.fmin(clock.integral[rows] / before[rows], _LARGEST_MEAN)
                factor = np.where(held, mean, factor)
            rates.append(rates[-1] * factor)
            before = clock.integral
        return rates

    def _note(self, rows: Any, rates: list[np.ndarray], time: np.ndarray) -> None:
        integrals = [self._steady_integral, *(clock.integral for clock in self._clocks)]
        for integral, rate in zip(integrals, rates, strict=True):
            integral[rows] += rate * time

    def _stop(
        self, rows: np.ndarray, rates: np.ndarray, allowed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Make a stop in some futures, and return them with its age and its pattern."""
        lead, age = _choose(rates, self._uniform(rows, _LEAD)), self._now[rows]
        pattern = self._machine.patterns.draw(lead, self._uniform(rows, _PATTERN), allowed)
        self._now[rows] += self._machine.dead_time
        self.restart(rows, self._now[rows], pattern, counts=True)
        self._stops[rows] += 1
        self._left[rows] = -np.log(self._uniform(rows, _WAIT))
        return rows, age, pattern

    def _uniform(self, rows: np.ndarray, purpose: int) -> np.ndarray:
        """Return the random number that the present stop of some futures has for one purpose."""
        return uniform(self._machine.seed, rows, _PURPOSES * (self._stops[rows] + 1) + purpose)


def _choose(rates: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Draw a column in each row, by its rate."""
    ends = rates.cumsum(axis=1)
    return np.sum(ends[:, :-1] < uniform[:, None] * ends[:, -1:], axis=1)
