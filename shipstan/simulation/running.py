"""A unit's curves while its futures run: what their clocks read, and what that does to the rates.

Most curves are flat in most draws. So only the others are kept, as entries in order of future.
"""

from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from shipstan.simulation.machine import Bathtub, Machine
from shipstan.simulation.measured import RunningWear

#: A curve is held at its mean once stops have restarted its clock this often. One that has only
#: early failures is also held once the unit has had this many stops.
_MOST_RESTARTS, _MOST_STOPS = 30, 50
#: The means are worked out again after this many steps.
_STEPS_BETWEEN_MEANS = 25


class Step(NamedTuple):
    """The rates over the next step of some futures."""

    #: Shaped (future, mode).
    rate: np.ndarray
    #: Their entries, and each one's place among them.
    entries: Any
    place: np.ndarray
    #: Their steady rates, and each entry's curve without its early failures and with them.
    steady: np.ndarray
    lasting: np.ndarray
    factor: np.ndarray


class RunningCurves:
    def __init__(self, machine: Machine, forecast: np.ndarray) -> None:
        """Keep the curves of the modes that may lead a stop which is ``forecast``."""
        curves, size, modes = machine.curves, machine.draws, len(forecast)
        kept = np.zeros((size, len(curves), modes), bool)
        for layer, each in enumerate(curves):
            kept[:, layer] = ~each.curve.is_flat & forecast
        self._future, self._layer, self._mode = np.nonzero(kept)
        self._first = np.searchsorted(self._future, np.arange(size + 1))

        def entries(arrays: list[np.ndarray], kind: type = float) -> np.ndarray:
            found: np.ndarray = np.empty(len(self._mode), kind)
            for layer, values in enumerate(arrays):
                found[self._layer == layer] = values[kept[:, layer]]
            return found

        names = [each.name for each in fields(Bathtub)]
        self._curve = Bathtub(*(entries([getattr(c.curve, n) for c in curves]) for n in names))
        self._started = machine.age - entries([each.age for each in curves])
        self._known = entries([each.known for each in curves], bool)
        self._clock = entries([each.clock for each in curves], int)
        recorded = entries([each.recorded for each in curves])
        self._recorded = np.where(self._curve.wear == 0, recorded, np.nan)
        self._wear = RunningWear(machine, forecast) if machine.measured else None
        self._clocks, self._layers = machine.clocks, len(curves)
        self._restarts = np.zeros(len(self._mode), int)
        self._held, self._stops = np.zeros(len(self._mode), bool), np.zeros(size, int)
        #: Until each entry was held, the integral of its rate before its curve, with it but for
        #: early failures, and with all of it.
        self._integrals = np.zeros((3, len(self._mode)))
        #: Over all futures, the mean of each entry's curve and the stops in a run of early ones.
        self._means, self._runs = np.ones((2, len(self._mode)))
        self._steps = 0
        #: The shortest time in which any early failures fade, in each future.
        self.shortest_fading = np.full(size, np.inf)
        early = self._curve.early > 0
        np.minimum.at(self.shortest_fading, self._future[early], self._curve.fading[early])
        #: Whether a stop that each mode leads may move a curve, shaped (future, mode).
        self.moved_by = np.zeros((size, modes), bool)
        self._find_movers(np.arange(size))

    def step(
        self, rows: np.ndarray, steady: np.ndarray, now: np.ndarray, length: np.ndarray
    ) -> Step:
        """Return the mean rates of some futures from now over a further time."""
        entries, place = self._entries(rows)
        age, time = np.maximum(now[place] - self._started[entries], 0), length[place]
        lasting = self._curve.mean_lasting(age, time, entries)
        factor = lasting + self._curve.mean_early(age, time, entries)
        np.maximum(lasting, 1, out=factor, where=~self._known[entries])
        np.copyto(factor, self._means[entries], where=self._held[entries])
        rate = steady.copy()
        np.multiply.at(rate.reshape(-1), place * steady.shape[1] + self._mode[entries], factor)
        if self._wear:
            self._wear.add_to(rate, rows, now, length)
        return Step(rate, entries, place, steady, lasting, factor)

    def longest_step(self, rows: np.ndarray, simulated: np.ndarray) -> np.ndarray | float:
        """Return the step that follows the wear of measured parts in some futures."""
        return self._wear.longest_step(rows, simulated) if self._wear else np.inf

    def note(self, step: Step, time: np.ndarray, at_mean: np.ndarray) -> None:
        """Record that each future of a step has run for some time.

        It met the hazard that the step's mean rate would give in the time ``at_mean``.
        """
        rate, before = step.steady.flatten(), np.empty(len(step.place))
        cell = step.place * step.steady.shape[1] + self._mode[step.entries]
        layers = self._layer[step.entries]
        for layer in range(self._layers):
            own = np.flatnonzero(layers == layer)
            before[own] = rate[cell[own]]
            rate[cell[own]] *= step.factor[own]
        before *= ~self._held[step.entries]
        whole, so_far = before * at_mean[step.place] * step.factor, before * time[step.place]
        self._integrals[:, step.entries] += [so_far, so_far * step.lasting, whole]
        self._steps += 1
        if self._steps % _STEPS_BETWEEN_MEANS == 0:
            curve = self._layer * self.moved_by.shape[1] + self._mode
            plain, lasting, whole = (np.bincount(curve, e) + 1e-300 for e in self._integrals)
            self._runs = np.maximum(whole / lasting, 1)[curve]
            # A slight misfit of a curve that feeds on its own stops would build up in the long run.
            self._means = np.where(np.isnan(self._recorded), (whole / plain)[curve], self._recorded)

    def run_lengths(self) -> np.ndarray:
        """Return the mean stops in a run that the held curves would give, as (future, mode)."""
        lengths, held = np.ones(self.moved_by.shape), self._held
        np.multiply.at(lengths, (self._future[held], self._mode[held]), self._runs[held])
        return lengths

    def restart(
        self, rows: np.ndarray, age: np.ndarray, cause: np.ndarray, *, by_stop: bool
    ) -> None:
        """Set the clocks that a cause moves in each of some futures."""
        entries, place = self._entries(rows)
        where = self._clock[entries], cause[place], self._mode[entries]
        restarts, clears = self._clocks.restarts[where], self._clocks.clears[where]
        started = np.where(restarts, age[place], self._started[entries])
        self._started[entries] = np.where(clears, -np.inf, started)
        self._known[entries] |= restarts
        if self._wear:
            self._wear.renew(rows, age, cause)
        if by_stop:
            self._stops[rows] += 1
            self._restarts[entries] += restarts | clears
            held = (self._stops[rows[place]] >= _MOST_STOPS) & (self._curve.wear[entries] == 0)
            held |= self._restarts[entries] >= _MOST_RESTARTS
            if len(changed := np.unique(place[held & ~self._held[entries]])):
                self._held[entries] = held
                self._find_movers(rows[changed])

    def _find_movers(self, rows: np.ndarray) -> None:
        entries, place = self._entries(rows)
        clocks, modes, _ = self._clocks.movers.shape
        running = np.zeros((len(rows), clocks, modes), "f4")
        running[place, self._clock[entries], self._mode[entries]] = ~self._held[entries]
        self.moved_by[rows] = np.tensordot(running, self._clocks.movers, 2) > 0
        if self._wear:
            self.moved_by[rows] |= self._wear.movers

    def _entries(self, rows: np.ndarray) -> tuple[Any, np.ndarray]:
        """Return the entries of some futures, and each one's place among those futures."""
        if len(rows) == len(self._first) - 1:
            return slice(None), self._future
        first = self._first[rows]
        sizes = self._first[rows + 1] - first
        place = np.repeat(np.arange(len(rows)), sizes)
        return np.arange(len(place)) + (first - np.cumsum(sizes) + sizes)[place], place
