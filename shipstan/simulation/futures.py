"""The simulator: one future of a unit for each posterior draw, all advanced together.

Time is cut into short cells, in each of which the base rate and every part's wear are held at their
means. The effect of the last stop is followed exactly. Each future's nth stop always uses the same
random numbers, so that two questions about one unit differ by little noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shipstan.simulation.allowed import Allowed, choose
from shipstan.simulation.curves import quiet
from shipstan.simulation.machine import Machine

#: After at most this many stops a future runs on at its long-run rate, and follows only wearing
#: parts. After the second number it follows none.
_MOST_FOLLOWED, _WEAR_FOLLOWED = 200, 1000
#: The long-run effect of repairs is worked out again when the rate has moved by this share.
_RATE_MOVED = 0.3
#: A part's life is cut into this many cells. It is followed through this many if it probably
#: wears, and through this many if not.
_CELLS_IN_A_LIFE, _WEAR_CELLS, _DOUBTFUL_CELLS = 8, 320, 24
#: The base rate is worked out for this many cells at a time.
_BLOCK = 24
#: What a stop's random numbers are for.
_WAIT, _GROUP, _LEAD, _PATTERN, _REPEAT, _REPAIRED, _PURPOSES = range(7)
_HALF_BIT, _ALL = np.float64(2**-25), slice(None)


@dataclass(frozen=True)
class Departure:
    """The age at which a forecast starts, and what is known to have happened just before."""

    age: float
    #: From this age until it leaves, the unit has none of the events that are forecast.
    quiet_from: float = np.inf
    #: The age at a stop that is known to come, with one of the events that are forecast.
    repaired_at: float = np.nan


class Cell(NamedTuple):
    """One cell of time in every future. A group is a wearing part's classes, or all the rest."""

    end: float
    weights: np.ndarray
    #: The integral of each group's rate at unit weight, shaped (future, group), over the time in
    #: which its stops were simulated one by one, and over the time in which they were not.
    followed: np.ndarray
    averaged: np.ndarray
    #: The future, age and pattern of each simulated stop.
    stops: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    #: Futures, classes and the integral of their rate as repeats, which ``followed`` leaves out.
    repeats: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    #: The futures that go on. Whoever reads the cell may clear those that it needs no more.
    wanted: np.ndarray


class _Repeating(NamedTuple):
    """The repeats that may come in some futures. The last two are shaped (future, kind)."""

    share: np.ndarray
    until: np.ndarray
    classes: np.ndarray
    rates: np.ndarray


def simulate(
    machine: Machine,
    departure: Departure,
    ages: np.ndarray,
    barred: np.ndarray,
    *,
    ever: bool,
    counted: int,
) -> Iterator[Cell]:
    """Yield the cells from the departure to the last of ``ages``, each of which ends a cell.

    Stops of the ``barred`` patterns are kept from happening while the departure is quiet, and
    with ``ever`` after it too. Their rate is still integrated, and exp(-integral) is then an
    unbiased estimate of the chance that none happens.

    The first ``counted`` stops are always followed one by one. Later ones are followed as far as
    the effect of repairs needs, so that a mean is out by no more than about 1%.
    """
    bar, free = (Allowed(machine, each, counted > 0) for each in (~barred, barred | True))
    futures, waits = (
        _Futures(machine, counted),
        min(departure.age, departure.quiet_from) > machine.age,
    )
    edges = _edges(machine, departure, ages, renewals=bar.any or not ever or waits)
    planned = dict(machine.parts.planned)
    for first in range(0, len(edges) - 1, _BLOCK):
        block = edges[first : first + _BLOCK + 1]
        for start, end, base in zip(block, block[1:], machine.base(block).T, strict=False):
            if start in planned:
                futures.restore(start, planned[start])
            if start == departure.repaired_at:
                futures.repair(start, barred)
            barring = ever if start >= departure.age else start >= departure.quiet_from
            cell = futures.advance(start, end, base / (end - start), bar if barring else free)
            if start >= departure.age:
                yield cell


def _edges(
    machine: Machine, departure: Departure, ages: np.ndarray, *, renewals: bool
) -> np.ndarray:
    """Return the ages at which cells meet. They are closer if stops may renew wearing parts."""
    start, last, repair = machine.age, ages.max(), machine.repair
    known = [departure.age, departure.quiet_from, departure.repaired_at]
    stop = np.fmax(start - machine.since, departure.repaired_at)
    # A power law changes quickly near age zero.
    young = last * 0.6 ** np.arange(1, 16) if start < last / 2 else []
    edges = [[start], known, ages, machine.jumps, stop + repair.starts, young]
    edges.append([age for age, _ in machine.parts.planned])
    wear, reached = machine.parts.wear, 0.0
    steps = 2 ** np.floor(np.log2(wear.scale.mean(axis=0) / _CELLS_IN_A_LIFE))
    cells = np.where(machine.parts.doubtful, _DOUBTFUL_CELLS, _WEAR_CELLS)
    for step, count in sorted(zip(steps, cells, strict=True)) if renewals else ():
        edges.append(start + np.arange(reached, count * step, step))
        reached = max(reached, count * step)
    every = np.unique(np.concatenate(edges))
    return every[(every >= start) & (every <= last)]


class _Futures:
    """The state of every future."""

    def __init__(self, machine: Machine, counted: int) -> None:
        size, parts, known = machine.draws, machine.parts, not np.isnan(machine.since)
        self._machine, self._rngs = machine, dict[int, np.random.Generator]()
        self._now = np.full(size, machine.age, float)
        self._last_stop = self._now - (machine.since if known else 0.0)
        self._stop_known, self._stops = np.full(size, known), np.zeros(size, int)
        self._born, self._known = machine.age - parts.age, parts.known.copy()
        self._wanted = np.ones(size, bool)
        self._lives = parts.wear.scale.mean(axis=0)
        #: Each future's repair effect in each range, and its integral up to the start of each.
        self._factors, self._reached = np.zeros((2, size, len(machine.repair.starts)))
        #: That integral from the last stop until now.
        self._so_far = np.zeros(size)
        self._stale, self._rate_then = np.ones(size, bool), np.ones(size)
        needed = np.ceil(machine.repair.strength(machine.gap) * _MOST_FOLLOWED / 2)
        self._followed = int(np.clip(needed, max(counted, 1), _MOST_FOLLOWED))
        self._needs_patterns = bool(counted or parts.age.size or machine.repeats)
        self._component = machine.repeats.last.copy() if machine.repeats else np.empty(0, int)
        self._uniforms = [np.empty((0, size), np.float32)] * _PURPOSES
        #: The hazard that each future has still to meet before its next stop.
        self._left = -np.log1p(-self._uniform(np.arange(size), _WAIT))

    def restore(self, age: float, kept: np.ndarray) -> None:
        """Carry out a planned job, after which each part has this share of its age."""
        self._born = age - kept * (age - self._born)
        self._known |= kept == 0

    def repair(self, age: float, patterns: np.ndarray) -> None:
        """Make a stop of one of these patterns. It renews the parts that each of them would."""
        machine, parts, rows = self._machine, self._machine.parts, np.arange(len(self._now))
        self._note_stop(rows, age)
        if patterns.any():
            replaced, touched = (
                parts.replaced[patterns],
                (parts.replaced | parts.repaired)[patterns],
            )
            renewed = replaced.all(axis=0) | (touched.all(axis=0) & parts.repair_renews)
            self.restore(age, 1.0 - renewed)
            if repeats := machine.repeats:
                rates = machine.weights(age) * machine.patterns.mean(patterns[:, None]).T
                leads = choose(rates[rows % len(rates)], self._uniform(rows, _REPAIRED))
                self._component = leads // repeats.kinds

    @quiet
    def advance(self, start: float, end: float, base: np.ndarray, allowed: Allowed) -> Cell:
        """Take every future to the end of a cell, stop by stop."""
        machine, repair = self._machine, self._machine.repair
        allowed.use(weights := machine.weights((start + end) / 2))
        followed, averaged = np.zeros((2, *allowed.open.shape))
        cell = Cell(end, weights, followed, averaged, [], [], self._wanted)
        # A part that is renewed many times within one cell is taken at its mean rate. So, in such a
        # long cell, is one that probably does not wear.
        long = (end - start > self._lives / 2) & allowed.any
        blurred = (machine.parts.repair_renews | machine.parts.doubtful) & long
        rate = np.column_stack([base[:, None] * self._wear(_ALL, start, end, blurred), base])
        whole = np.einsum("ij,ij->i", rate, allowed.whole)
        if not (allowed.any or self._stops.any()):
            followed += rate * self._wait(start, end, whole)
            return cell
        limit = np.column_stack([_WEAR_FOLLOWED * ~blurred, np.full(len(base), self._followed)])
        moved = np.abs(whole / self._rate_then - 1) > _RATE_MOVED
        self._stale |= np.abs(whole - self._rate_then) * repair.resolution > 0.01
        if repair.follow_ups is not None:
            self._stale |= allowed.any | (start - self._last_stop < machine.gap)
        self._stale |= moved & (self._stops >= self._followed)
        rows = np.flatnonzero(self._wanted)
        index: Any = _ALL if len(rows) == len(base) else rows  # A slice is quicker.
        while len(rows):
            if len(stale := rows[self._stale[index]]):
                self._set_factors(stale, (start + end) / 2, whole[stale])
            own = rate[index] * (self._stops[index, None] < limit[index])
            rates, last = own * allowed.open[index], self._last_stop[index]
            share, until = np.ones(1), np.array(end)
            if repeating := machine.repeats and allowed.any:
                again = self._repeating(rows, end, weights, np.sum(own * allowed.whole[index], 1))
                share, until = 1 - again.share[:, None], again.until
                rates = np.hstack([rates * share, again.rates * allowed.share[again.classes]])
            total, before = np.einsum("ij->i", rates), self._so_far.take(rows)
            room = np.maximum(self._integral(rows, until - last) - before, 0)
            spent = np.fmin(self._left[index] / total, room)
            followed[index] += own * share * spent[:, None]
            averaged[index] += (rate[index] - own) * spent[:, None]
            self._left[index] -= spent * total
            self._now[index] = np.maximum(self._now[index], until)
            self._so_far[index] = before + room
            if repeating and (some := again.share > 0).any():
                integral = again.rates[some] * spent[some, None]
                cell.repeats.append((rows[some, None], again.classes[some], integral))
            if len(hit := np.flatnonzero(spent < room)):
                stopped = rows[hit]
                age = last[hit] + self._time_to(stopped, before[hit] + spent[hit])
                pattern = self._pattern(stopped, rates[hit], allowed)
                cell.stops.append((stopped, age, pattern))
                if (renewed := self._stop(stopped, age, pattern)).any():
                    fresh = base[stopped, None] * self._wear(stopped, age[:, None], end, blurred)
                    rate[stopped, :-1] = np.where(renewed, fresh, rate[stopped, :-1])
            index = rows = rows[(spent < room) | (until < end)]
        return cell

    def _wait(self, start: float, end: float, rate: np.ndarray) -> np.ndarray:
        """Pass a cell before any stop was simulated, and return the repair effect's integral.

        Every future then has the same last stop, and the cell lies in one range of time since it.
        """
        repair, middle = self._machine.repair, (start + end) / 2
        factors, state = repair.factors, -1
        if self._stop_known[0]:
            state = int(np.searchsorted(repair.starts[1:], middle - self._last_stop[0], "right"))
            if state < repair.follow_up_ranges(middle):
                factors = repair.at(middle, np.arange(len(rate)), rate)
        self._now[:], self._stale[:] = end, True
        return repair.on_hazard(factors[:, state, None], rate) * (end - start)

    def _repeating(
        self, rows: np.ndarray, end: float, weights: np.ndarray, rate: np.ndarray
    ) -> _Repeating:
        """Give a share of some futures' rate to the component that led their last stop."""
        repeats, component = self._machine.repeats, self._component[rows]
        assert repeats is not None
        closes = self._last_stop[rows] + repeats.window
        soon = (component >= 0) & (self._now[rows] < closes) & (self._stops[rows] < self._followed)
        classes = np.maximum(component, 0)[:, None] * repeats.kinds + np.arange(repeats.kinds)
        share, mix = (
            repeats.chance[rows] * soon,
            weights[rows[:, None] % len(weights), classes] + 1e-300,
        )
        rates = mix * (share * rate / mix.sum(axis=1))[:, None]
        return _Repeating(share, np.where(soon, np.minimum(closes, end), end), classes, rates)

    def _pattern(self, rows: np.ndarray, rates: np.ndarray, allowed: Allowed) -> np.ndarray:
        """Draw what a stop holds, from the rates of the groups and then of any kinds of repeat."""
        if not self._needs_patterns:
            return np.zeros(len(rows), int)
        uniform, groups = partial(self._uniform, rows), allowed.open.shape[1]
        lead = allowed.lead(rows, rates[:, :groups], uniform(_GROUP), uniform(_LEAD))
        if repeats := self._machine.repeats:
            kind = choose(rates, uniform(_REPEAT)) - groups
            lead = np.where(kind >= 0, self._component[rows] * repeats.kinds + kind, lead)
            self._component[rows] = lead // repeats.kinds
        return self._machine.patterns.draw(lead, uniform(_PATTERN), allowed.patterns)

    def _note_stop(self, rows: np.ndarray, age: np.ndarray | float) -> None:
        """Start the time since the last stop again."""
        self._stale[rows] |= ~self._stop_known[rows]
        self._last_stop[rows], self._stop_known[rows], self._so_far[rows] = age, True, 0

    def _stop(self, rows: np.ndarray, age: np.ndarray, pattern: np.ndarray) -> np.ndarray:
        """Record a stop in some futures, and say which parts it renewed."""
        machine, parts = self._machine, self._machine.parts
        if step := machine.repair.resolution:
            whole_steps = machine.age + np.ceil((age - machine.age) / step) * step
            age = np.where(self._stops[rows] < self._followed, whole_steps, age)
        self._now[rows] = age
        self._note_stop(rows, age)
        self._stops[rows] += 1
        self._stale[rows] |= self._stops[rows] == self._followed
        self._left[rows] = -np.log1p(-self._uniform(rows, _WAIT))
        if not parts.age.size:
            return np.zeros(1, bool)
        renewed = parts.replaced[pattern] | (parts.repaired[pattern] & parts.repair_renews[rows])
        self._born[rows] = np.where(renewed, age[:, None], self._born[rows])
        self._known[rows] |= renewed
        return renewed

    def _wear(
        self, rows: Any, start: np.ndarray | float, end: float, blurred: np.ndarray
    ) -> np.ndarray:
        """Return each part's mean factor of wear. One of unknown age is no better than average."""
        if not blurred.size:
            return blurred[rows]
        mean = self._machine.parts.wear[rows].mean(start - self._born[rows], end - start)
        return np.where(blurred[rows], 1, np.maximum(mean, ~self._known[rows]))

    def _set_factors(self, rows: np.ndarray, age: float, rate: np.ndarray) -> None:
        """Work out some futures' repair effect, or its long-run mean after many stops."""
        repair, steady = self._machine.repair, self._stops[rows] >= self._followed
        fitted, unknown = repair.at(age, rows, rate), ~self._stop_known[rows]
        fitted[unknown] = repair.factors[rows[unknown], -1:]
        factors = repair.on_hazard(fitted, rate)
        if steady.any():
            factors[steady] = repair.long_run(fitted[steady], rate[steady])[:, None]
        self._factors[rows], self._stale[rows], self._rate_then[rows] = factors, False, rate
        self._reached[rows, 1:] = np.cumsum(factors[:, :-1] * repair.widths, axis=1)
        self._so_far[rows] = self._integral(rows, self._now[rows] - self._last_stop[rows])

    def _integral(self, rows: np.ndarray, since: np.ndarray) -> np.ndarray:
        """Integrate the repair effect from the last stop over a time."""
        starts = self._machine.repair.starts
        state = np.searchsorted(starts[1:], since, "right")
        place = rows * len(starts) + state
        return self._reached.take(place) + self._factors.take(place) * (since - starts[state])

    def _time_to(self, rows: np.ndarray, integral: np.ndarray) -> np.ndarray:
        """Return the time since the last stop at which ``_integral`` reaches a value."""
        starts = self._machine.repair.starts
        passed = self._reached.take(rows, axis=0) <= integral[:, None]
        state = np.einsum("ij->i", passed.view(np.int8)) - 1
        place = rows * len(starts) + state
        return starts[state] + (integral - self._reached.take(place)) / self._factors.take(place)

    def _uniform(self, rows: np.ndarray, purpose: int) -> np.ndarray:
        """Return the random number that the present stop of some futures has for one purpose."""
        stops, table = self._stops[rows], self._uniforms[purpose]
        if (needed := stops.max() + 1 - len(table)) > 0:
            if purpose not in self._rngs:
                seed = np.random.SeedSequence(self._machine.seed, spawn_key=[purpose])
                self._rngs[purpose] = np.random.default_rng(seed)
            size = max(needed, len(table) // 2), len(self._now)
            more = self._rngs[purpose].random(size, np.float32)
            table = self._uniforms[purpose] = np.vstack([table, more])
        return table.take(stops * len(self._now) + rows) + _HALF_BIT
