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
from typing import Any

import numpy as np

from shipstan.simulation.curves import quiet
from shipstan.simulation.lives import uniform
from shipstan.simulation.machine import Machine
from shipstan.simulation.running import RunningRates, Subset

#: A step lasts at most this share of the mean gap of any mode that wears, or of the time since the
#: last stop. While early failures fade, it lasts at most this many times the latter.
_STEP_IN_GAPS, _STEP_GROWTH = 0.25, 5.0
#: The restarts and the stops after which curves are held at their means. The chance of no event
#: needs fewer than a count does, since it depends little on how the other stops are spaced.
_HELD, _HELD_IF_QUIET, _STEPS_BETWEEN_HOLDS = (30, 50), (8, 12), 8
#: The most cells that are open at once, and the numbers that their steady rates may hold.
_OPEN_CELLS, _OPEN_NUMBERS = 8, 200_000
#: What a stop's random numbers are for.
_WAIT, _LEAD, _PATTERN, _PURPOSES = range(4)


@dataclass(frozen=True, eq=False)
class Departure:
    """The age at which a forecast starts, and what is known of the stops around then."""

    age: float
    #: From this age until it leaves, the unit has none of the events that are forecast.
    quiet_from: float = np.inf
    #: The age at a stop that is known to come, and the patterns that it may have.
    repaired_at: float = np.nan
    repair: np.ndarray | None = None


class _Stretch:
    """Cells with no planned job between them, in which stops of the same patterns are allowed.

    A few futures have far more stops than most. So that the others need not wait for them, several
    cells are open at once. Each has a slot in the arrays, which it hands on when it closes.
    """

    def __init__(
        self, machine: Machine, rates: RunningRates, edges: list[float], allowed: np.ndarray
    ) -> None:
        self._machine, self._followed = machine, (rates.future, rates.mode)
        self.edges, self.draw = np.array(edges), machine.patterns.sampler(allowed)
        #: The share of each mode's stops that are allowed.
        self.share = machine.patterns.mean(allowed)
        room = _OPEN_NUMBERS // (machine.draws * len(self.share)) if self.share.any() else 1
        self.slots = max(1, min(room, _OPEN_CELLS, len(edges) - 1))
        #: Of each followed mode, the steady rate and the integral of the whole rate.
        self.steady, self.integral = np.zeros((2, self.slots, len(rates.mode)))
        #: Of each future, the steady rate of allowed stops and the time in which they could come.
        self.stopping, self.live = np.zeros((2, self.slots, machine.draws))
        self._every_mode = {cell: self._open(cell) for cell in range(self.slots)}

    def close(self, cell: int) -> np.ndarray:
        """Return the integral of each mode's rate over a cell, and open the next in its place."""
        slot = cell % self.slots
        integral = self._every_mode.pop(cell) * self.live[slot, :, None]
        integral[self._followed] = self.integral[slot]
        if cell + self.slots < len(self.edges) - 1:
            self._every_mode[cell + self.slots] = self._open(cell + self.slots)
        return integral

    def _open(self, cell: int) -> np.ndarray:
        slot, steady = cell % self.slots, self._machine.steady_rate(*self.edges[cell : cell + 2])
        self.steady[slot], self.integral[slot], self.live[slot] = steady[self._followed], 0, 0
        if self._machine.dead_time:
            self.stopping[slot] = steady @ self.share
        return steady


class Futures:
    """One run of the simulator. Its tallies count from the departure."""

    def __init__(
        self,
        machine: Machine,
        departure: Departure,
        forecast: np.ndarray,
        *,
        quiet_mission: bool = False,
        counted: np.ndarray | None = None,
        to_count: int = 0,
        most_stops: float = np.inf,
    ) -> None:
        """``forecast`` marks the patterns that hold an event which is asked about.

        They are kept from happening while the departure is quiet, and with ``quiet_mission`` after
        it too. Their rate is still integrated, and exp(-integral) is then an unbiased estimate of
        the chance of none. Stops that may have a ``counted`` pattern are all simulated, until
        ``to_count`` of those have come, or ``most_stops`` of any pattern.
        """
        self.machine, self._departure, self._forecast = machine, departure, forecast
        size, self._quiet_mission = machine.draws, quiet_mission
        self._counted = np.zeros_like(forecast) if counted is None else counted
        never = quiet_mission and min(departure.age, departure.quiet_from) <= machine.age
        masks = forecast, ~(forecast & never), self._counted
        leads = [machine.patterns.mean(mask) > 0 for mask in masks]
        self._rates, self._leads_counted = RunningRates(machine, *leads), leads[2]
        self._all, self._to_count = self._rates.everything, np.full(size, to_count)
        self._now, self._last_stop = np.full((2, size), machine.age, float)
        self._stops, self._most_stops, self._steps = np.zeros(size, int), most_stops, count(1)
        #: The age at which each replacement by age falls due, shaped (future, job).
        self._due = np.tile([job.first for job in machine.by_age], (size, 1))
        #: The hazard that each future has still to meet before its next stop.
        self._left = -np.log(uniform(machine.seed, self._all.rows, _PURPOSES + _WAIT))
        #: The futures in which stops are still simulated. Whoever reads the cells may clear some.
        self.wanted = np.ones(size, bool)
        #: The future, age and pattern of each simulated stop, which may be beyond the last cell.
        self.stops: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        #: How often each replacement by age was done, shaped (future, job).
        self.replaced = np.zeros(self._due.shape, int)
        self._simulated = np.zeros(len(self._rates.mode))

    def cells(self, times: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
        """Yield the age at which each cell ends, and the integral of each mode's rate over it.

        They run from the departure until the last of some times after it, each of which ends one.
        """
        departure, edges = self._departure, [self.machine.age]
        ages = departure.age + times
        turns = departure.age, departure.quiet_from, departure.repaired_at, ages.max()
        for end, causes in _edges(self.machine, np.r_[turns, ages], ages.max()):
            edges += [end] * (end > edges[-1])
            if not (causes or end in turns):
                continue
            if edges[0] >= departure.age:
                yield from self._advance(edges, ~(self._forecast & self._quiet_mission))
            else:
                for _ in self._advance(
                    edges, ~(self._forecast & (edges[0] >= departure.quiet_from))
                ):
                    self.stops, self.replaced[:], self._simulated[:] = [], 0, 0
            edges = [end]
            for cause in causes:
                self._do_job(end, cause)
            if end == departure.repaired_at and departure.repair is not None:
                self._repair(end, departure.repair)

    def split(self, integral: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split the whole run's integral into that of the simulated stops, and that of the others.

        Where curves were held, a gamma factor gives the latter the variance that runs of early
        failures would.
        """
        followed, simulated = (self._rates.future, self._rates.mode), np.zeros(integral.shape)
        simulated[followed] = self._simulated
        others = np.maximum(integral - simulated, 0)
        means, extra = others[followed], 2 * (self._rates.run_lengths() - 1)
        some, rng = (extra > 0) & (means > 0), np.random.default_rng(self.machine.seed)
        means[some] = rng.gamma(means[some] / extra[some], extra[some])
        others[followed] = means
        return simulated, others

    def _advance(
        self, edges: list[float], allowed: np.ndarray
    ) -> Iterator[tuple[float, np.ndarray]]:
        if len(edges) < 2:
            return
        stretch = _Stretch(self.machine, self._rates, edges, allowed)
        eventless = not (stretch.share.any() or self.machine.by_age or self.machine.dead_time)
        for cell, end in enumerate(edges[1:]):
            if eventless:
                stretch.live[0] = time = end - self._now
                step = self._rates.step(self._all, stretch.steady[0], self._now, time)
                stretch.integral[0], self._now[:] = step.rate * time[self._all.row], end
            last_open = edges[min(cell + stretch.slots, len(edges) - 1)]
            while self._now.min() < end:
                self._step(stretch, self._rates.subset(np.flatnonzero(self._now < last_open)))
            yield end, stretch.close(cell)

    @quiet
    def _step(self, stretch: _Stretch, some: Subset) -> None:
        """Take some futures one step on, or as far as their next stop."""
        rates, rows, row = self._rates, some.rows, some.row
        now, mode = self._now[rows], rates.mode[some.followed]
        cell = stretch.edges.searchsorted(now, "right") - 1
        end, slot = stretch.edges[cell + 1], cell % stretch.slots
        where = (slot * len(rates.mode))[row] + some.followed
        steady, share = stretch.steady.take(where), stretch.share[mode]
        counting = (self._to_count[rows] > 0) & (self._stops[rows] < self._most_stops)
        counting = counting[row] & self._leads_counted[mode]
        simulated = (counting | rates.moves[some.followed]) & (share > 0) & self.wanted[rows][row]

        due = self._replace_by_age(rows)
        fading, gap, measured = rates.time_scales(some, steady, simulated)
        since = now - self._last_stop[rows]
        length = np.maximum(_STEP_GROWTH * since, fading)
        length = np.minimum(length, _STEP_IN_GAPS * np.maximum(gap, since))
        length = np.minimum(np.minimum(length, measured), np.minimum(end, due) - now)
        step, live = rates.step(some, steady, now, length), np.ones(len(rows))
        if self.machine.dead_time:
            others = some.total((step.rate * ~simulated - steady) * share)
            live /= 1 + self.machine.dead_time * (stretch.stopping[slot, rows] + others)
        share = share * simulated
        total = some.total(step.rate * share)
        spent = np.fmin(self._left[rows] / (total * live), length)

        # A stop is first placed as if the rate were level. Where it rises or fades, the rate so far
        # differs from the step's, and the hazard is taken to grow as a power of time.
        time, hit = spent.copy(), spent < length
        if any_hit := hit.any():
            stopped, theirs = rates.subset(rows[hit]), hit[row]
            so_far = rates.step(stopped, steady[theirs], now[hit], spent[hit]).rate
            rise = np.log(total[hit] / stopped.total(so_far * share[theirs]))
            span = np.log(length[hit] / spent[hit])
            shift = np.minimum(rise * span / (rise + span), span)
            time[hit] *= np.exp(shift, where=np.isfinite(shift), out=np.ones(len(shift)))
        rates.note(some, steady, step, time, spent)
        gained = step.rate * np.where(simulated, (live * spent)[row], (live * time)[row])
        stretch.integral.reshape(-1)[where] += gained
        stretch.live[slot, rows] += live * time
        self._simulated[some.followed] += gained * simulated
        self._left[rows] -= total * live * spent
        self._now[rows] = np.where(time < end - now, now + time, end)
        if any_hit:
            self._stop(stretch, stopped, (step.rate * share / total[row])[theirs])
        if next(self._steps) % _STEPS_BETWEEN_HOLDS == 0:
            rates.hold(*(_HELD_IF_QUIET if self._quiet_mission else _HELD))

    def _stop(self, stretch: _Stretch, some: Subset, chances: np.ndarray) -> None:
        """Make a stop in some futures, given each followed mode's chance of leading it."""
        rows, age = some.rows, self._now[some.rows]
        purposes = np.array([[_LEAD], [_PATTERN], [_PURPOSES + _WAIT]])
        counters = _PURPOSES * (self._stops[rows] + 1) + purposes
        for_lead, for_pattern, for_wait = uniform(self.machine.seed, rows, counters)
        lead = chances.cumsum().searchsorted(np.arange(len(rows)) + for_lead * (1 - 2e-9) + 1e-9)
        pattern = stretch.draw(self._rates.mode[some.followed[lead]], for_pattern)
        self._now[rows] = self._last_stop[rows] = age + self.machine.dead_time
        self._restart(some, pattern, by_stop=True)
        self._stops[rows] += 1
        self._to_count[rows] -= self._counted[pattern] & (age >= self._departure.age)
        self._left[rows] = -np.log(for_wait)
        self.stops.append((rows, age, pattern))

    def _do_job(self, age: float, cause: np.ndarray | int) -> None:
        """Set the clocks that a planned job, or a known stop, moves in every future."""
        self._last_stop[:] = age
        self._restart(self._all, cause + 0 * self._all.rows, by_stop=False)

    def _repair(self, age: float, patterns: np.ndarray) -> None:
        """Make a stop of one of these patterns in every future, by the rates just then."""
        machine, rows, brief = self.machine, self._all.rows, self.machine.gap / 100
        rate, now = machine.steady_rate(age, age + brief).copy(), np.full(len(rows), age)
        followed = self._rates.future, self._rates.mode
        rate[followed] = self._rates.step(self._all, rate[followed], now, brief + 0 * now).rate
        ends = np.cumsum((rate + 1e-300) * machine.patterns.mean(patterns), axis=1)
        point = uniform(machine.seed, rows, _LEAD)[:, None] * ends[:, -1:]
        lead, draw = np.sum(ends[:, :-1] < point, axis=1), machine.patterns.sampler(patterns)
        self._do_job(age, draw(lead, uniform(machine.seed, rows, _PATTERN)))

    def _replace_by_age(self, rows: np.ndarray) -> Any:
        """Do the replacements that are due in some futures, and return when the next is due."""
        for place, job in enumerate(self.machine.by_age):
            if len(due := rows[self._due[rows, place] <= self._now[rows] * (1 + 1e-12)]):
                self._last_stop[due] = self._now[due]
                self._restart(self._rates.subset(due), job.cause + 0 * due, by_stop=False)
                self.replaced[due, place] += 1
        return self._due[rows].min(axis=1) if self.machine.by_age else np.inf

    def _restart(self, some: Subset, cause: np.ndarray, *, by_stop: bool) -> None:
        """Set the clocks that the last stop or job of some futures moves."""
        self._rates.restart(some, self._last_stop[some.rows], cause, by_stop=by_stop)
        for place, job in enumerate(self.machine.by_age):
            renewed = some.rows[job.renews[cause]]
            self._due[renewed, place] = self._last_stop[renewed] + job.interval


def _edges(machine: Machine, ages: np.ndarray, last: float) -> Iterator[tuple[float, list[int]]]:
    """Yield the ages at which cells meet, each with the planned jobs that are done then."""
    # A power law changes quickly near age zero.
    young = last * 0.5 ** np.arange(1, 12)
    young = young[
        (young < ages[ages > machine.age].min(initial=np.inf)) & (young > 1.5 * machine.age)
    ]
    fixed = np.unique(np.concatenate([[machine.age], ages, machine.steps, young]))
    edges: list[Any] = [((age, -1) for age in fixed[fixed >= machine.age].tolist())]
    edges += [zip(count(first, every), count(cause, 0)) for first, every, cause in machine.planned]
    for age, jobs in groupby(heapq.merge(*edges), key=lambda edge: edge[0]):
        if age > last:
            return
        yield age, [cause for _, cause in jobs if cause >= 0]
