"""Many voyages of one plant, simulated together from one failure or repair to the next.

Time is time at sea. Machines go on running, failing and being repaired while the plant is lost.
Path i belongs to posterior draw i % draws.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from shipstan.errors import InputError
from shipstan.plant.layout.items import Group, Item, Machine
from shipstan.plant.measures import common_cause
from shipstan.plant.measures.diagram import SLACK
from shipstan.plant.model.rates import GRID, Rates
from shipstan.plant.model.scenario import Leg
from shipstan.plant.model.standby import Allocation, Standbys
from shipstan.simulation import lives

#: The events, over all paths, that a small plant is given at full effort; and the limits of paths.
_EVENTS, _FEWEST_PATHS, _MOST_PATHS = 3_500_000, 2_000, 2**21
#: The paths, and the paths times machines, that are simulated at once.
_BATCH_PATHS, _BATCH_CELLS = 2**16, 2**22
#: The failures of one voyage: the most that are accepted, and the most in a search beyond its end.
_MOST_FAILURES, _MOST_BEYOND = 2_000, 100
#: Longer missions are simulated at powers of this multiple of the voyage, up to the fifth.
_LONGER = 4.0


class Losses(NamedTuple):
    """The first losses of a plant in order of time, and the draw of each."""

    time: np.ndarray
    draw: np.ndarray
    draws: int
    paths_in_draw: int


def horizon_for(rates: Rates, time: float) -> float:
    """Return the length that is simulated for ``time``. It is less if that is out of reach."""
    horizon = mission = rates.legs[-1].end
    while horizon < min(time, mission * _LONGER**5):
        if rates.plant_rate * _LONGER * horizon * _event_cost(rates) > _MOST_BEYOND:
            break
        horizon *= _LONGER
    return horizon


def first_losses(rates: Rates, plant: Group, effort: float, horizon: float) -> Losses:
    """Sail until the plant is lost. ``effort`` is a share of the events that one answer may use."""
    batches = _batches(rates, plant, effort, horizon, until_lost=True)
    each = [batch.first_loss.reshape(-1, batch.draws) for batch in batches]
    times, draws = np.concatenate(each, axis=None), each[0].shape[1]
    lost = np.flatnonzero(np.isfinite(times))
    lost = lost[np.argsort(times[lost])]
    return Losses(times[lost], (lost % draws).astype(np.int32), draws, len(times) // draws)


def totals(rates: Rates, plant: Group, effort: float) -> dict[Any, np.ndarray]:
    """Sail the whole voyage, and return each draw's mean of every one of ``_Batch.outcomes``."""
    sums, paths = defaultdict[Any, Any](float), 0
    for batch in _batches(rates, plant, effort, rates.legs[-1].end, until_lost=False):
        paths += len(batch.now) // batch.draws
        for key, values in batch.outcomes.items():
            values = values.reshape(-1, batch.draws)
            sums[key] += np.array([values.sum(axis=0), np.square(values).sum(axis=0)])
    return {key: without_noise(own[0] / paths, own[1] / paths, paths) for key, own in sums.items()}


def group_key(item: Item) -> tuple[str, frozenset[Machine]]:
    """Return what tells an item from others, however many members a leg needs of it."""
    return item.label, frozenset(item.uses)


def without_noise(mean: np.ndarray, square: np.ndarray, paths: int, weights: Any = 1) -> np.ndarray:
    """Narrow the means of ``paths`` values in each draw to the spread that is the posterior's own.

    ``square`` is the mean of the squares. The weighted mean over the draws stays as it was. One
    standard error of the noise is left in, so an interval from few paths errs on the wide side.
    """
    centre = np.average(mean, weights=np.broadcast_to(weights, mean.shape) + 1e-300)
    noise = np.mean(square - mean**2) / max(paths - 1, 1) * (1 - np.sqrt(2 / len(mean)))
    return centre + (mean - centre) * np.sqrt(max(0, 1 - noise / max(mean.var(), 1e-300)))


def _event_cost(rates: Rates) -> float:
    """Return the cost of an event, beside that in a small plant."""
    return 1 + len(rates.estimates.scenario.machines) / 120


def _batches(
    rates: Rates, plant: Group, effort: float, horizon: float, *, until_lost: bool
) -> Iterator["_Batch"]:
    """Yield batches that have sailed, each with the same number of paths from every draw.

    The number of paths goes by the plant with no changes, so that all options share their paths.
    """
    scenario, legs, failures = rates.estimates.scenario, rates.legs, rates.plant_rate * horizon
    if failures > _MOST_FAILURES:
        raise InputError(
            f"The machines would fail about {failures:,.0f} times in one voyage, and the limit "
            f"for a simulation is {_MOST_FAILURES:,}. Check the units of the MTBFs."
        )
    # Drawing the lives of twelve machines costs about as much as one event.
    events = len(legs) + len(scenario.machines) / 12 + failures * (2 if rates.crew else 1)
    if horizon > legs[-1].end:
        beyond = Leg("", legs[-1].end, horizon, scenario.longest_leg.number)
        legs, effort = (*legs, beyond), effort / 4
    hazard = cache(partial(rates.total_hazard, time=horizon))
    draws = max(max(len(hazard(m)), np.size(rates.repair_time(m)[0])) for m in plant.uses)
    wanted = np.clip(effort * _EVENTS / events / _event_cost(rates), _FEWEST_PATHS, _MOST_PATHS)
    paths = np.arange(draws * int(np.ceil(wanted / draws)))
    # A common cause takes a share of its machines' failures, and adds as many of its own.
    causes = common_cause.of_voyage(plant)
    kept = common_cause.split(causes, hazard)
    clocks = [([m], kept(m) / hazard(m), "alone") for m in plant.uses]
    for cause in causes:
        struck = cause.machines
        clocks.append((struck, kept(cause) / sum(map(hazard, struck)), struck[0].name))
    size = draws * max(1, min(_BATCH_PATHS, _BATCH_CELLS // len(clocks)) // draws)
    for own in np.split(paths, range(size, len(paths), size)):
        lists = [
            lives.merged([rates.failures(m, share, own, horizon, purpose) for m in machines])
            for machines, share, purpose in clocks
        ]
        yield _Batch(rates, plant, causes, own, draws, lists, horizon).sail(legs, until_lost)


class _Batch:
    """The state of some paths.

    Each machine has a clock, and after those each common cause has one. Then each machine that has
    sisters has a second clock, for the failure that a sister's brings on.
    """

    def __init__(
        self,
        rates: Rates,
        plant: Group,
        causes: list[common_cause.Cause],
        paths: np.ndarray,
        draws: int,
        failures: list[lives.Failures],
        horizon: float,
    ) -> None:
        self.rates, self.plant, self.paths, self.draws = rates, plant, paths, draws
        self.rows = rows = {machine: at for at, machine in enumerate(plant.uses)}
        count, clocks, estimates = len(paths), len(failures), rates.estimates
        cell, time = lives.merged(
            [((path - paths[0]) * clocks + at, time) for at, (path, time) in enumerate(failures)]
        )
        order = np.argsort(cell + time / (2 * horizon))
        cell, time = cell[order], time[order]
        first = np.flatnonzero(np.diff(cell, prepend=-1))
        #: The life that follows each failure, and each clock's place in that list.
        self.next_life, self.position = np.diff(time, append=np.inf), np.zeros((count, clocks), int)
        self.next_life[first - 1], self.position.flat[cell[first]] = np.inf, first
        #: The life left to a machine that is not running.
        self.life_left = np.full((count, clocks), np.inf)
        self.life_left.flat[cell[first]] = time[first]
        #: The rows of the machines that have sisters, and which of those are each machine's.
        sisters = [machine for machine in rows if machine.sister_set and rates.has_knock_on]
        self.sister_rows = np.array([rows[machine] for machine in sisters], int)
        sets = np.array([machine.sister_set for machine in rows])
        self.sisters = sets[:, None] == sets[self.sister_rows]
        self.sisters[self.sister_rows, range(len(sisters))] = False
        if sisters:
            times = horizon * GRID
            extra = [np.broadcast_to(rates.knock_on(m, times), (draws, len(GRID))) for m in sisters]
            self.knock_on = lives.from_hazard(times, np.vstack(extra))
        #: The time of each clock's next event: a failure, or the end of a repair.
        self.due = np.full((count, clocks + len(sisters)), np.inf)
        self.due[:, len(rows) : clocks] = self.life_left[:, len(rows) :]
        #: The machines that each common cause stops, filled out with -1.
        self.causes = np.full((len(causes), max([0, *(len(c.machines) for c in causes)])), -1)
        for own, cause in zip(self.causes, causes, strict=True):
            own[: len(cause.machines)] = [rows[machine] for machine in cause.machines]
        self.sound = np.ones((len(rows), count), bool)
        self.running = np.zeros_like(self.sound)
        self.seeds = np.array([estimates.seed(m.name, "repairs") for m in rows], np.uint64)
        self.variates_used = np.zeros(self.sound.shape, np.uint16)
        self.repair_scale, self.repair_spread = np.stack(
            [np.broadcast_arrays(*rates.repair_time(m), np.empty(draws))[:2] for m in rows], axis=1
        )
        #: When each of the crew is next free. Repairs are done in the order of the failures.
        self.crew_free = np.zeros((count, min(rates.crew, len(rows))))
        #: The spares of each family on leaving, the family of each machine, and the spares used.
        families, self.family = np.unique([machine.family for machine in rows], return_inverse=True)
        self.kit = np.array([estimates.scenario.kit[family] for family in families])
        self.spares_used = np.zeros((count, len(families)), np.uint16)
        self.now, self.downtime = np.zeros(count), np.zeros(count)
        self.first_loss, self.lost_since_port = np.full(count, np.inf), np.zeros(count, bool)
        #: By ("downtime", leg), where leg -1 is the whole voyage: the time for which the plant is
        #: lost. By ("reached", leg): that it was not lost since the last port when the leg began.
        #: By ("lost", leg): that it then was. By ``group_key``: that the group was ever lost.
        self.outcomes = defaultdict[Any, np.ndarray](lambda: np.zeros(count, bool))
        self.outcomes["downtime", -1] = self.downtime

    def sail(self, legs: tuple[Leg, ...], until_lost: bool) -> "_Batch":
        """Simulate every leg. With ``until_lost``, only ``first_loss`` is then of use."""
        everyone, plant, outcomes = np.arange(len(self.now)), None, self.outcomes
        for machine, row in self.rows.items():
            if machine.name in self.rates.estimates.scenario.down:
                self._fail(np.full(len(everyone), row), everyone)
        overdue = np.array([self.rates.overdue(machine, legs) for machine in self.rows])
        for at, (leg, due) in enumerate(zip(legs, overdue.T, strict=True)):
            if leg.in_port is not None:
                self._stop(*_where(self.running))
                self.due[:, : len(self.rows)], self.lost_since_port[:] = np.inf, False
                self.sound[:], self.crew_free[:], self.spares_used[:] = True, 0, 0
            if leg.in_port is not None or plant != self.plant.members[leg.number]:
                plant = self.plant.members[leg.number]
                standbys = Standbys(plant, self.rows, self.running)
            reached, before = ~self.lost_since_port, self.downtime.copy()
            cuts = np.unique([leg.start, *due[due < leg.end * (1 - SLACK)], leg.end])
            for start, end in pairwise(cuts):
                self._sail_until(end, standbys, due <= start, until_lost)
            outcomes["reached", at], outcomes["lost", at] = reached, reached & self.lost_since_port
            outcomes["downtime", at] = self.downtime - before
        return self

    def _sail_until(
        self, end: float, standbys: Standbys, overdue: np.ndarray, until_lost: bool
    ) -> None:
        """Simulate a stretch in which the same machines are ``overdue`` for a planned job."""
        paths = np.flatnonzero(np.isinf(self.first_loss) | (not until_lost))
        repaired = np.zeros(len(paths), bool)
        keys = cache(group_key)
        while len(paths):
            working, retry = self._allocate(standbys, overdue, paths, repaired)
            for group, works in () if until_lost else working.items():
                self.outcomes[keys(group)][paths[~works]] = True
            works = working[standbys.plant]
            lost, waiting = paths[~works], paths[retry]
            since, self.lost_since_port[lost] = self.now[lost], True
            self.first_loss[lost] = np.minimum(self.first_loss[lost], since)
            paths, repaired = self._step(paths[~retry & works if until_lost else ~retry], end)
            self.downtime[lost] += self.now[lost] - since
            paths, repaired = np.r_[paths, waiting], np.r_[repaired, np.zeros(len(waiting), bool)]

    def _allocate(
        self, standbys: Standbys, overdue: np.ndarray, paths: np.ndarray, repaired: np.ndarray
    ) -> tuple[dict[Group, np.ndarray], np.ndarray]:
        """Start and stop machines to suit what is sound. What was just repaired is sure to start.

        Return where each group works, and where a start failed so that the choice is made again.
        """
        sound, retry = self.sound.take(paths, axis=1), np.zeros(len(paths), bool)
        sound[overdue] = False
        choice = Allocation(standbys, sound, paths)
        machine, at = _where(choice.running ^ self.running.take(paths, axis=1))
        starts, changed = choice.running[machine, at], paths[at]
        self._stop(machine[~starts], changed[~starts])
        machine, changed = machine[starts], changed[starts]
        self.due[changed, machine] = self.now[changed] + self.life_left[changed, machine]
        self.running[machine, changed] = True
        for group, place, started in choice.starts():
            if len(at := np.flatnonzero(started & ~repaired)):
                seed = self.rates.estimates.seed(
                    group.members[0].label, place.member.label, "starts"
                )
                at = at[self._uniform([*place.rows, -1][0], paths[at], seed) > place.start_chance]
                place.in_use[paths[at]], place.barred[paths[at]], retry[at] = False, True, True
                self._fail_together(np.tile(place.rows, (len(at), 1)), paths[at])
        return choice.working, retry

    def _step(self, paths: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray]:
        """Carry out each path's next event. Return those that had one, and if it ended a repair."""
        machines, clocks = len(self.rows), self.position.shape[1]
        clock = self.due.take(paths, axis=0).argmin(axis=1)
        due = self.due[paths, clock]
        self.now[paths] = np.minimum(due, end)
        clock, paths = clock[due < end], paths[due < end]
        repaired = (clock < machines) & ~self.sound[np.minimum(clock, machines - 1), paths]
        knocked = clock >= clocks
        self.sound[clock[repaired], paths[repaired]] = True
        self.due[paths[repaired | knocked], clock[repaired | knocked]] = np.inf
        if knocked.any():
            machine, struck = self.sister_rows[clock[knocked] - clocks], paths[knocked]
            ran = self.running[machine, struck]
            self._fail(machine[ran], struck[ran])
        clock, struck = clock[~repaired & ~knocked], paths[~repaired & ~knocked]
        self.due[struck, clock] += self.next_life[self.position[struck, clock]]
        self.position[struck, clock] += 1
        alone = clock < machines
        self._fail(clock[alone], struck[alone])
        self._fail_together(self.causes[clock[~alone] - machines], struck[~alone])
        return paths, repaired

    def _fail_together(self, machines: np.ndarray, paths: np.ndarray) -> None:
        """Fail a row of machines in each path, apart from those that have already failed."""
        for machine in machines.T if len(paths) else ():
            struck = (machine >= 0) & self.sound[machine, paths]
            self._fail(machine[struck], paths[struck])

    def _fail(self, machine: np.ndarray, paths: np.ndarray) -> None:
        """Fail one machine in each path, and queue its repair if that can be done at sea."""
        ran = self.running[machine, paths]
        self._stop(machine[ran], paths[ran])
        self.sound[machine, paths] = False
        if len(self.sister_rows):
            self._set_sisters_clocks(machine, paths)
        if not self.rates.crew:
            return
        family = self.family[machine]
        can = np.isfinite(self.repair_scale[machine, 0])
        can &= self.spares_used[paths, family] < self.kit[family]
        machine, paths, draw = machine[can], paths[can], paths[can] % self.draws
        self.spares_used[paths, family[can]] += 1
        variate = self._uniform(machine, paths, self.seeds[machine])
        spread = self.repair_spread[machine, draw]
        time = np.where(np.isnan(spread), -np.log(variate), np.exp(spread * ndtri(variate)))
        crew = self.crew_free.take(paths, axis=0).argmin(axis=1)
        start = np.maximum(self.crew_free[paths, crew], self.now[paths])
        done = start + time * self.repair_scale[machine, draw]
        self.due[paths, machine] = self.crew_free[paths, crew] = done

    def _set_sisters_clocks(self, failed: np.ndarray, paths: np.ndarray) -> None:
        """Set the second clock of each failed machine's sisters, in place of any earlier time."""
        at, sister = _where(self.sisters[failed])
        row, paths = self.sister_rows[sister], paths[at]
        variate = -np.log(self._uniform(row, paths, self.seeds[row]))
        wait = self.knock_on(sister * self.draws + paths % self.draws, variate)
        self.due[paths, self.position.shape[1] + sister] = self.now[paths] + wait

    def _stop(self, machine: np.ndarray, paths: np.ndarray) -> None:
        self.life_left[paths, machine] = self.due[paths, machine] - self.now[paths]
        self.due[paths, machine], self.running[machine, paths] = np.inf, False

    def _uniform(self, machine: Any, paths: np.ndarray, seeds: Any) -> np.ndarray:
        self.variates_used[machine, paths] += 1
        return lives.uniform(seeds, self.paths[paths], self.variates_used[machine, paths])


def _where(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns that are true. It is several times quicker than np.nonzero."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])
