"""The rates of a unit's modes while its futures run, as their curves' clocks are restarted.

Most curves are flat in most draws. So a future follows only some of its modes: those that have a
curve, and those whose stops may have to be simulated. The rest keep their steady rates.
"""

from typing import NamedTuple

import numpy as np

from shipstan.simulation.machine import Machine
from shipstan.simulation.measured import RunningWear


class Subset(NamedTuple):
    """Some futures, with the modes that they follow and those modes' curves."""

    rows: np.ndarray
    #: Each followed mode, and its future's place among ``rows``.
    followed: np.ndarray
    row: np.ndarray
    #: Where each future's followed modes begin.
    first: np.ndarray
    #: Each curve, its future's place among ``rows``, and its mode's among ``followed``.
    curves: np.ndarray
    curve_row: np.ndarray
    curve_mode: np.ndarray

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum a value of each followed mode in each future."""
        return np.bincount(self.row, values, len(self.rows))


class Step(NamedTuple):
    """The means over the next step of some futures."""

    #: Of each followed mode.
    rate: np.ndarray
    #: Of each curve, without its early failures and with them.
    lasting: np.ndarray
    factor: np.ndarray


class RunningRates:
    """Followed modes and their curves are each kept in one list, in order of future."""

    def __init__(
        self, machine: Machine, forecast: np.ndarray, possible: np.ndarray, counted: np.ndarray
    ) -> None:
        """The masks mark the modes that may lead a stop which is asked about, those that may lead
        one at all, and those that are followed whatever their curves."""
        size, modes, every = machine.draws, len(forecast), machine.curves
        self._clocks, self._modes, self._possible = machine.clocks, modes, possible
        self._wear = RunningWear(machine, forecast) if machine.measured else None
        self._stops = np.zeros(size, int)
        # The curves that matter are those of the forecast modes, and of all that can move them.
        movers, number = np.zeros((size, modes), bool), -1
        while (kept := (movers | forecast)[every.draw, every.mode]).sum() > number:
            self._curves = curves = every.where(kept)
            self._held = np.zeros(number := kept.sum(), bool)
            self._first_curve = np.searchsorted(curves.draw, np.arange(size + 1))
            movers = self._movers()
        self._started, self._known = machine.age - curves.age, curves.known.copy()
        self._restarts = 0 * curves.mode
        followed = movers | counted
        followed[curves.draw, curves.mode] = True
        if self._wear:
            followed[:, self._wear.modes] = True
        #: The future and the mode of each that is followed, and whether its stops may move a curve.
        (self.future, self.mode), self.moves = np.nonzero(followed), movers[followed]
        self._first = np.searchsorted(self.future, np.arange(size + 1))
        keys = self.future * modes + self.mode
        owner = np.searchsorted(keys, curves.draw * modes + curves.mode)
        #: The place of each curve's mode among those of its future, and its own among the mode's.
        self._place = owner - self._first[curves.draw]
        self._rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        self._multiplied = np.bincount(owner)[owner] > 1
        if self._wear:
            measured = np.searchsorted(
                keys, np.add.outer(np.arange(size) * modes, self._wear.modes)
            )
            self._measured = measured - self._first[:-1, None]
        #: Until each curve was held, the integral of its mode's rate before it, with it but for
        #: early failures, and with all of it.
        self._integrals = np.zeros((3, len(owner)))
        #: Over all futures, the mean of each curve and the stops in a run of early ones.
        self._means, self._runs = np.ones((2, len(owner)))
        modes_of_all = np.arange(size), np.arange(len(keys)), self.future, self._first[:-1]
        self.everything = Subset(*modes_of_all, np.arange(len(owner)), curves.draw, owner)

    def subset(self, rows: np.ndarray) -> Subset:
        if len(rows) == len(self._stops):
            return self.everything
        followed, row, first = _ragged(self._first, rows)
        curves, curve_row, _ = _ragged(self._first_curve, rows)
        curve_mode = first[curve_row] + self._place[curves]
        return Subset(rows, followed, row, first, curves, curve_row, curve_mode)

    def step(self, some: Subset, steady: np.ndarray, now: np.ndarray, length: np.ndarray) -> Step:
        """Return the means from now over a further time, given the followed modes' steady rates."""
        curves, time = some.curves, length[some.curve_row]
        age = np.maximum(now[some.curve_row] - self._started[curves], 0)
        lasting = self._curves.curve.mean_lasting(age, time, curves)
        factor = lasting + self._curves.curve.mean_early(age, time, curves)
        np.maximum(lasting, 1, out=factor, where=~self._known[curves])
        np.copyto(factor, self._means[curves], where=self._held[curves])
        rate = steady.copy()
        np.multiply.at(rate, some.curve_mode, factor)
        if self._wear:
            self._wear.add_to(rate, self._measured_in(some), some.rows, now, length)
        return Step(rate, lasting, factor)

    def time_scales(
        self, some: Subset, steady: np.ndarray, simulated: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
        """Return how soon any early failures fade, the shortest mean gap of a mode that wears, and
        the step that follows the wear of measured parts, in each of some futures.

        A curve's mean is exact over any step. So it counts only if its mode's stops must be placed
        in time, or if it multiplies another curve.
        """
        curves, curve = some.curves, self._curves.curve
        counts = (simulated[some.curve_mode] | self._multiplied[curves]) & ~self._held[curves]
        counts &= (some.total(simulated) > 0)[some.curve_row]
        fades, wears = np.zeros((2, len(some.rows)))
        np.maximum.at(fades, some.curve_row, counts * curve.fading_rate[curves])
        np.maximum.at(wears, some.curve_row, counts * curve.wears[curves] * steady[some.curve_mode])
        if not self._wear:
            return 1 / fades, 1 / wears, np.inf
        measured = self._wear.longest_step(some.rows, simulated[self._measured_in(some)])
        return 1 / fades, 1 / wears, measured

    def note(
        self, some: Subset, steady: np.ndarray, step: Step, time: np.ndarray, at_mean: np.ndarray
    ) -> None:
        """Record that each future of a step has run for some time.

        It met the hazard that the step's mean rate would give in the time ``at_mean``.
        """
        before, rank = steady[some.curve_mode], self._rank[some.curves]
        for place in range(1, rank.max(initial=0) + 1):
            later = np.flatnonzero(rank == place)
            before[later] = before[later - 1] * step.factor[later - 1]
        before *= ~self._held[some.curves]
        so_far, whole = before * time[some.curve_row], before * at_mean[some.curve_row]
        gains = so_far, so_far * step.lasting, whole * step.factor
        for integral, gain in zip(self._integrals, gains, strict=True):
            integral[some.curves] += gain

    def hold(self, restarts: int, stops: int) -> None:
        """Hold at its mean each curve whose clock so many stops have restarted.

        One that has only early failures is also held once its unit has had so many stops.
        """
        curves = self._curves
        held = (self._stops >= stops)[curves.draw] & ~curves.curve.wears
        if not (held := held | (self._restarts >= restarts)).any():
            return
        alike = curves.term * self._modes + curves.mode
        plain, lasting, whole = (np.bincount(alike, each) + 1e-300 for each in self._integrals)
        self._runs = np.maximum(whole / lasting, 1)[alike]
        # A slight misfit of a curve that feeds on its own stops would build up in the long run.
        simulated = np.isnan(curves.recorded) | curves.curve.wears
        self._means = np.where(simulated, (whole / plain)[alike], curves.recorded)
        if held.sum() > self._held.sum():
            self._held = held
            self.moves = self._movers()[self.future, self.mode]

    def run_lengths(self) -> np.ndarray:
        """Return the mean stops in a run that the held curves would give each followed mode."""
        lengths = np.ones(len(self.mode))
        np.multiply.at(lengths, self.everything.curve_mode[self._held], self._runs[self._held])
        return lengths

    def restart(self, some: Subset, age: np.ndarray, cause: np.ndarray, *, by_stop: bool) -> None:
        """Set the clocks that a cause moves in each of some futures."""
        curves, row, listed = some.curves, some.curve_row, self._curves
        where = listed.clock[curves], cause[row], listed.mode[curves]
        restarts, clears = self._clocks.restarts[where], self._clocks.clears[where]
        started = np.where(restarts, age[row], self._started[curves])
        self._started[curves] = np.where(clears, -np.inf, started)
        self._known[curves] |= restarts
        if self._wear:
            self._wear.renew(some.rows, age, cause)
        if by_stop:
            self._stops[some.rows] += 1
            self._restarts[curves] += restarts | clears

    def _movers(self) -> np.ndarray:
        """Say which modes' stops may move a curve that is not held, shaped (future, mode)."""
        curves, running, size = self._curves, ~self._held, len(self._stops)
        if not self._possible.any():
            return np.zeros((size, self._modes), bool)
        found = self._clocks.moving(
            curves.draw[running], curves.clock[running], curves.mode[running], size
        )
        return np.asarray(found | self._wear.movers if self._wear else found) & self._possible

    def _measured_in(self, some: Subset) -> np.ndarray:
        """Return where the measured parts' modes are among those followed, as (future, part)."""
        return np.asarray(some.first[:, None] + self._measured[some.rows])


def _ragged(first: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the items in some rows of a list, each one's place among them, and where each begins.

    ``first`` says where every row begins in the list.
    """
    sizes = first[rows + 1] - first[rows]
    begins, place = sizes.cumsum() - sizes, np.arange(len(rows)).repeat(sizes)
    return np.arange(len(place)) + (first[rows] - begins)[place], place, begins
