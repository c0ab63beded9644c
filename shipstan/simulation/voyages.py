"""Many voyages of one plant, simulated together from one failure or repair to the next.

Time is time at sea. Machines go on running, failing and being repaired while the plant is lost.
Path i belongs to posterior draw i % draws.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from shipstan.simulation.lives import Failures, Life, merged, uniform
from shipstan.simulation.standby import Allocation, Block

#: The paths, and the paths times machines, that are simulated at once.
_BATCH_PATHS, _BATCH_CELLS = 2**16, 2**22


@dataclass(frozen=True)
class Stage:
    """A stretch at sea in which the same plant is needed."""

    end: float
    plant: Block
    #: The leg that it is part of.
    leg: int = 0
    #: Whether it begins in port, where every machine is made good and the kit is refilled.
    from_port: bool = False
    #: Items that run even where they are spares, and machines that an overdue job has stopped.
    always_running: Sequence[Block | int] = ()
    overdue: Sequence[int] = ()


@dataclass(frozen=True)
class Machinery:
    """The machines of a plant, and the means to repair them."""

    #: The failures of each machine, and then those of each common cause.
    failures: Sequence[Failures]
    #: The machines that each common cause stops.
    causes: Sequence[Sequence[int]]
    #: Each machine's seed for its repair times.
    seeds: np.ndarray
    #: Shaped (machine, draw). A repair time is lognormal with this median and this standard
    #: deviation of its log. Where the spread is NaN it is exponential, with this mean. An infinite
    #: scale rules out repair at sea.
    repair_scale: np.ndarray
    repair_spread: np.ndarray
    #: The repairs that can go on at once. They are done in the order of the failures.
    crew: int
    #: The spares aboard of each kind, and the kind that each machine uses.
    kit: np.ndarray
    spare_kinds: np.ndarray
    #: The machines that have failed before leaving.
    down: Sequence[int]
    #: For each machine, the sisters that its failure makes more likely to fail soon after.
    sisters: Sequence[Sequence[int]] = ()
    #: The time from a sister's failure to the one that it brings on, which may be infinite. It
    #: has a row for each draw of the first machine, then of the second, and so on.
    knock_on: Life | None = None


@dataclass(frozen=True)
class Outcomes:
    """What happened in each path, which is the last axis."""

    #: When the plant was first lost, or infinity.
    first_loss: np.ndarray
    #: For each leg, whether the plant was lost in it, and for how long.
    leg_lost: np.ndarray
    downtime: np.ndarray
    #: For each ``Block.row``, whether that group was ever lost.
    group_lost: np.ndarray


def simulate(
    machinery: Machinery, stages: Sequence[Stage], paths: int, *, groups: int, until_lost: bool
) -> Iterator[Outcomes]:
    """Yield the outcomes in batches, each of which has the same number of paths from every draw.

    With ``until_lost`` a path ends when the plant is first lost, so only ``first_loss`` is whole.
    """
    clocks, draws = len(machinery.failures), machinery.repair_scale.shape[1]
    cell, time = merged([(p * clocks + at, t) for at, (p, t) in enumerate(machinery.failures)])
    order = np.argsort(cell + time / (2 * stages[-1].end))
    cell, time = cell[order], time[order]
    size = draws * max(1, min(_BATCH_PATHS, _BATCH_CELLS // clocks) // draws)
    for first in range(0, paths, size):
        numbers = np.arange(first, min(first + size, paths))
        own = slice(*np.searchsorted(cell, np.array([first, first + size]) * clocks))
        batch = _Batch(machinery, numbers, cell[own] - first * clocks, time[own])
        yield batch.sail(stages, groups, until_lost=until_lost)


class _Batch:
    """The state of some paths.

    Each machine and each common cause has a clock. Where there are sisters, each machine has a
    second one after those, for the failure that a sister's brings on.
    """

    def __init__(
        self, machinery: Machinery, numbers: np.ndarray, cell: np.ndarray, time: np.ndarray
    ) -> None:
        self.machinery, self.numbers = machinery, numbers
        machines, shape = len(machinery.seeds), (len(numbers), len(machinery.failures))
        first = np.flatnonzero(np.diff(cell, prepend=-1))
        #: The life that follows each failure, and each clock's place in that list.
        self.next_life = np.diff(time, append=np.inf)
        self.next_life[first - 1] = np.inf
        self.position = np.zeros(shape, np.int32)
        self.position.flat[cell[first]] = first
        #: The life left to a machine that is not running.
        self.life_left = np.full(shape, np.inf)
        self.life_left.flat[cell[first]] = time[first]
        #: The time of each clock's next event: a failure, or the end of a repair.
        self.due = np.where(np.arange(shape[1]) < machines, np.inf, self.life_left)
        self.due = np.hstack([self.due, np.full((len(numbers), len(machinery.sisters)), np.inf)])
        self.sound = np.ones((machines, len(numbers)), bool)
        self.running = np.zeros_like(self.sound)
        self.variates_used = np.zeros(self.sound.shape, np.uint16)
        self.crew_free = np.zeros((len(numbers), min(machinery.crew, machines)))
        self.kit = np.tile(machinery.kit, (len(numbers), 1))
        self.now = np.zeros(len(numbers))
        self.causes, self.sisters = _padded(machinery.causes), _padded(machinery.sisters)

    def sail(self, stages: Sequence[Stage], groups: int, *, until_lost: bool) -> Outcomes:
        """Simulate every stage in turn."""
        everyone, legs = np.arange(len(self.now)), stages[-1].leg + 1
        first_loss, downtime = np.full(len(everyone), np.inf), np.zeros((legs, len(everyone)))
        leg_lost = np.zeros(downtime.shape, bool)
        group_lost = np.zeros((0 if until_lost else groups, len(everyone)), bool)
        for machine in self.machinery.down:
            self._fail(np.full(len(everyone), machine), everyone)
        for at, stage in enumerate(stages):
            if at == 0 or stage.from_port or stage.plant is not stages[at - 1].plant:
                self._begin(stage)
            paths = np.flatnonzero(np.isinf(first_loss)) if until_lost else everyone
            repaired = np.zeros(len(paths), bool)
            while len(paths):
                working, retry = self._allocate(stage, paths, repaired)
                for group, works in () if until_lost else working.items():
                    group_lost[group.row, paths[~works]] = True
                lost = paths[~working[stage.plant]]
                first_loss[lost] = np.minimum(first_loss[lost], self.now[lost])
                leg_lost[stage.leg, lost] = True
                waiting = paths[retry]
                paths = paths[~retry & working[stage.plant] if until_lost else ~retry]
                clock = self.due.take(paths, axis=0).argmin(axis=1)
                due, since = self.due[paths, clock], self.now[lost]
                self.now[paths] = np.minimum(due, stage.end)
                downtime[stage.leg, lost] += self.now[lost] - since
                going = np.flatnonzero(due < stage.end)
                repaired = self._happen(clock[going], paths[going])
                repaired = np.r_[repaired, np.zeros(len(waiting), bool)]
                paths = np.r_[paths[going], waiting]
        return Outcomes(first_loss, leg_lost, downtime, group_lost)

    def _begin(self, stage: Stage) -> None:
        """Leave port, or change over to another plant with the machines that are running."""
        if stage.from_port:
            self._stop(*_where(self.running))
            self.due[:, : len(self.sound)] = np.inf
            self.sound[:], self.crew_free[:], self.kit[:] = True, 0, self.machinery.kit
        groups = stage.plant.standbys()
        self.places = [place for group in groups for place in group.places]
        rows = {place: row for row, place in enumerate(self.places)}
        self.fellows = _padded([[rows[p] for p in g.places] for g in groups for _ in g.places])
        self.place_machines = _padded([place.machines for place in self.places])
        used = [self.running[list(place.machines)].any(axis=0) for place in self.places]
        self.used = np.array(used, bool).reshape(len(used), len(self.now))
        self.barred = np.zeros_like(self.used)

    def _happen(self, clock: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """Carry out each path's next event, and say which were the ends of repairs."""
        machines = len(self.sound)
        repaired = (clock < machines) & ~self.sound[np.minimum(clock, machines - 1), paths]
        self.sound[clock[repaired], paths[repaired]] = True
        self.due[paths[repaired], clock[repaired]] = np.inf
        first_knock_on = len(self.machinery.failures)
        knocked = clock >= first_knock_on
        if knocked.any():
            self.due[paths[knocked], clock[knocked]] = np.inf
            machine, struck = clock[knocked] - first_knock_on, paths[knocked]
            ran = self.running[machine, struck]
            self._fail(machine[ran], struck[ran])
        clock, paths = clock[~repaired & ~knocked], paths[~repaired & ~knocked]
        self.due[paths, clock] += self.next_life[self.position[paths, clock]]
        self.position[paths, clock] += 1
        alone = clock < machines
        self._fail(clock[alone], paths[alone])
        self._fail_together(self.causes[clock[~alone] - machines], paths[~alone])
        return repaired

    def _fail_together(self, machines: np.ndarray, paths: np.ndarray) -> None:
        """Fail a row of machines in each path, apart from those that have already failed."""
        for machine in machines.T if len(paths) else ():
            struck = (machine >= 0) & self.sound[machine, paths]
            self._fail(machine[struck], paths[struck])

    def _fail(self, machine: np.ndarray, paths: np.ndarray) -> None:
        """Fail one machine in each path, and queue its repair if that can be done at sea."""
        given, ran = self.machinery, self.running[machine, paths]
        self._stop(machine[ran], paths[ran])
        self.sound[machine, paths] = False
        if given.knock_on:
            self._knock_on(given.knock_on, machine, paths)
        if not given.crew:
            return
        can = np.isfinite(given.repair_scale[machine, 0])
        can &= self.kit[paths, given.spare_kinds[machine]] >= 1
        machine, paths = machine[can], paths[can]
        self.kit[paths, given.spare_kinds[machine]] -= 1
        draw = paths % given.repair_scale.shape[1]
        variate = self._uniform(machine, paths, given.seeds[machine])
        spread = given.repair_spread[machine, draw]
        time = np.where(np.isnan(spread), -np.log(variate), np.exp(spread * ndtri(variate)))
        crew = self.crew_free.take(paths, axis=0).argmin(axis=1)
        start = np.maximum(self.crew_free[paths, crew], self.now[paths])
        done = start + time * given.repair_scale[machine, draw]
        self.due[paths, machine] = self.crew_free[paths, crew] = done

    def _knock_on(self, delay: Life, failed: np.ndarray, paths: np.ndarray) -> None:
        """Set the second clock of each failed machine's sisters, in place of any earlier time."""
        given, draws = self.machinery, self.machinery.repair_scale.shape[1]
        at, column = _where(self.sisters[failed] >= 0)
        sister, paths = self.sisters[failed[at], column], paths[at]
        variate = -np.log(self._uniform(sister, paths, given.seeds[sister]))
        wait = delay(0, sister * draws + paths % draws, variate)
        self.due[paths, len(given.failures) + sister] = self.now[paths] + wait

    def _stop(self, machine: np.ndarray, paths: np.ndarray) -> None:
        self.life_left[paths, machine] = self.due[paths, machine] - self.now[paths]
        self.due[paths, machine], self.running[machine, paths] = np.inf, False

    def _allocate(
        self, stage: Stage, paths: np.ndarray, repaired: np.ndarray
    ) -> tuple[dict[Block, np.ndarray], np.ndarray]:
        """Start and stop machines to suit what is sound.

        Return where each group works, and where a start failed so that the choice is made again.
        """
        sound, was_used, was_barred, was_running = (
            each.take(paths, axis=1) for each in (self.sound, self.used, self.barred, self.running)
        )
        sound[list(stage.overdue)] = False
        used, barred = np.zeros_like(was_used), was_barred.copy()
        states = dict(zip(self.places, zip(was_used, used, barred, strict=True), strict=True))
        choice = Allocation(sound, states)
        running = choice.run([*stage.always_running, stage.plant])
        machine, at = _where(running ^ was_running)
        starts, changed = running[machine, at], paths[at]
        self._stop(machine[~starts], changed[~starts])
        machine, changed = machine[starts], changed[starts]
        self.due[changed, machine] = self.now[changed] + self.life_left[changed, machine]
        self.running[machine, changed] = True
        place, at = self._failed_starts(used & ~was_used & ~repaired, was_used, paths)
        used[place, at], barred[place, at] = False, True
        for state, new, old in ((self.used, used, was_used), (self.barred, barred, was_barred)):
            row, column = _where(new ^ old)
            state[row, paths[column]] ^= True
        retry = np.bincount(at, minlength=len(paths)) > 0
        while len(at):
            first = np.unique(at, return_index=True)[1]
            self._fail_together(self.place_machines[place[first]], paths[at[first]])
            place, at = np.delete(place, first), np.delete(at, first)
        return choice.working, retry

    def _failed_starts(
        self, tried: np.ndarray, was_used: np.ndarray, paths: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the places, and the positions among the paths, at which a start fails."""
        chance, duty = (
            np.array([getattr(p, key) for p in self.places]) for key in ("start_chance", "duty")
        )
        place, at = _where(tried & (chance < 1)[:, None])
        if not len(place):
            return place, at
        fellows = self.fellows[place]
        under_way = (was_used[fellows, at[:, None]] & (fellows >= 0)).any(axis=1)
        place, at = (each[under_way | ~duty[place]] for each in (place, at))
        seeds = np.array([each.seed for each in self.places], np.uint64)[place]
        fails = self._uniform(self.place_machines[place, 0], paths[at], seeds) > chance[place]
        return place[fails], at[fails]

    def _uniform(self, machine: np.ndarray, paths: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        self.variates_used[machine, paths] += 1
        counter = self.variates_used[machine, paths]
        return uniform(seeds, self.numbers[paths], counter)


def _where(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns that are true. It is several times quicker than np.nonzero."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


def _padded(rows: Sequence[Sequence[int]]) -> np.ndarray:
    """Return lists as the rows of one array, filled out with -1."""
    width = max([1, *map(len, rows)])
    return np.array([[*row, *[-1] * (width - len(row))] for row in rows], int).reshape(-1, width)
