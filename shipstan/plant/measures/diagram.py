"""The exact chance that a plant lasts with nothing repaired, for each draw.

An item that stands in several places is shared. Each part's chance is worked out given the state
of the shared items in it, and an item is averaged out once all its places have been met. So the
cost is linear in the plant's size, and doubles with each shared item that is open at one time.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy.special import exprel

from shipstan.plant.layout.items import Group, Machine, groups, in_series, shared_items, walk
from shipstan.plant.measures import common_cause

#: A job that falls due just as a period ends is outside it, whatever the rounding.
SLACK = 1e-9
_MOST_OPEN = 14
#: The steps of time over which a standby pair, and a larger group, is integrated.
_PAIR_STEPS, _STEPS = 6, 32
#: Elements in one block of intermediate values.
_BLOCK = 2**21

#: A machine's hazard at each time, shaped (draw, time), or (1, time) if it is known exactly.
Hazard = Callable[[Machine, np.ndarray], np.ndarray]
#: The time at which a planned job stops a machine.
Due = Callable[[Machine], float]


@dataclass(frozen=True)
class Diagram:
    """A plant whose chance can be worked out without simulation."""

    root: Group
    #: Machines, common causes and standby groups: the items whose chances are combined.
    leaves: Sequence[Any]
    shared: dict[Any, int]
    #: The most shared items that are open at once.
    most_open: int

    @staticmethod
    @lru_cache(4096)
    def of(plant: Group) -> "Diagram | None":
        """Prepare a plant, or return None if it must be simulated."""
        root = common_cause.with_causes(plant)
        shared, standbys = shared_items(root), [group for group in groups(root) if group.starts]
        inner = {item for group in standbys for member in group.members for item in walk(member)}
        plain = not any(isinstance(i, Group) and (i.redundant or i.starts) for i in inner)
        if not plain or inner & shared.keys() or any(group.needed > 1 for group in standbys):
            return None
        leaves = [i for i in dict.fromkeys(walk(root)) if not isinstance(i, Group) or i.starts]
        leaves = [leaf for leaf in leaves if leaf not in inner]
        trial = _Combination(shared, dict.fromkeys(leaves, np.zeros(0)))
        try:
            trial.table(root)
        except OverflowError:
            return None
        return Diagram(root, leaves, shared, trial.most_open)

    def chances(self, time: float, hazard: Hazard, due: Due) -> np.ndarray:
        """Return each draw's chance of lasting ``time``."""
        causes = [leaf for leaf in self.leaves if isinstance(leaf, common_cause.Cause)]
        at_end, lasts = _hazards(causes, hazard, np.array([time])), {}
        for leaf in self.leaves:
            if isinstance(leaf, Group):
                own = [cause for cause in causes if not leaf.uses.keys().isdisjoint(cause.machines)]
                lasts[leaf] = _standby(leaf, own, time, hazard, due)
            else:
                stopped = isinstance(leaf, Machine) and due(leaf) < time * (1 - SLACK)
                lasts[leaf] = np.exp(-at_end(leaf)[:, 0]) * (not stopped)
        each, step = np.broadcast_arrays(*lasts.values()), _BLOCK >> self.most_open
        blocks = (
            {leaf: values[first : first + step] for leaf, values in zip(lasts, each, strict=True)}
            for first in range(0, len(each[0]), step)
        )
        found = [_Combination(self.shared, block).table(self.root).values[0] for block in blocks]
        return np.clip(np.concatenate(found), 0, 1)


def _hazards(
    causes: Sequence[common_cause.Cause], hazard: Hazard, times: np.ndarray
) -> Callable[[Any], np.ndarray]:
    """Return what gives the hazard of each cause, and the hazard that is left to each machine."""
    whole = cache(lambda machine: hazard(machine, times))
    parts = common_cause.split(causes, whole)
    return lambda leaf: parts[leaf] if leaf in parts else whole(leaf)


def _standby(
    group: Group, causes: Sequence[common_cause.Cause], time: float, hazard: Hazard, due: Due
) -> np.ndarray:
    """Return the chance that some member runs at the end. If one fails to start, the next is tried.

    Hazards are taken as constant within each step, which is exact for a pair at constant rates.
    """
    grid = np.linspace(0, time, 1 + (_PAIR_STEPS if len(group.members) == 2 else _STEPS))
    stops = [at for at in map(due, group.uses) if at < time * (1 - SLACK)]
    either_side = [at + gap * SLACK * time for at in stops for gap in (0, 2)]
    times = np.unique(np.minimum([*grid, *either_side], time))
    hazard_of, members = _hazards(causes, hazard, times), []
    for member in group.members:
        in_time = times <= min(map(due, member.uses)) + SLACK * time
        members.append((sum(map(hazard_of, in_series(member))), in_time))
    duty = np.exp(-members[0][0]) * members[0][1]
    # In each step: the chance that a spare is called on, and the hazard of what it relieves.
    called = -np.diff(duty, prepend=1.0)
    relieved = np.maximum(np.diff(members[0][0], prepend=0.0), 0) * (duty > 0)
    total = duty[:, -1]
    for start_chance, (own, in_time) in zip(group.start_chances, members[1:], strict=True):
        steps = np.maximum(np.diff(own, prepend=0.0), 0)
        to_step_end = np.exp(-np.minimum(relieved, steps)) * exprel(-abs(relieved - steps))
        running, kept = start_chance * called * to_step_end / exprel(-relieved), np.exp(-steps)
        for step in range(1, len(times)):
            running[:, step] += running[:, step - 1] * kept[:, step]
        running *= in_time
        total = total + running[:, -1]
        called, relieved = called - np.diff(running, prepend=0.0), np.zeros(len(times))
    return total


@dataclass(frozen=True)
class _Table:
    """Chances given each open item's state at the end: stopped or running."""

    #: The open items in the order of their axes, each with the places met so far.
    open: dict[Any, int]
    #: Shaped (an axis for each open item, count, draw).
    values: np.ndarray

    def along(self, order: Sequence[Any]) -> np.ndarray:
        own = list(self.open)
        values = self.values.transpose(*(own.index(i) for i in order if i in self.open), -2, -1)
        return np.expand_dims(values, [at for at, i in enumerate(order) if i not in self.open])


@dataclass
class _Combination:
    """Combines the chances of the leaves. It raises OverflowError if too many items are open."""

    shared: dict[Any, int]
    lasts: dict[Any, np.ndarray]
    most_open: int = 0

    def table(self, item: Any) -> _Table:
        """Follow the chance of each count of members lost, or of those running if that is less."""
        if item in self.lasts:
            return _Table({}, self.lasts[item][None])
        spare = len(item.members) - item.needed
        by_losses = spare < item.needed
        first = np.arange(spare + 1 if by_losses else item.needed) == 0
        table = _Table({}, first.reshape(-1, 1).astype(float))
        for member in item.members:
            either = _Table({member: 1}, np.arange(2.0).reshape(2, 1, 1))
            own = either if member in self.shared else self.table(member)
            met, counts, runs = self._joined(table, own)
            stays = runs if by_losses else 1 - runs
            values = counts * stays
            values[..., 1:, :] += counts[..., :-1, :] * (1 - stays)
            table = self._averaged(_Table(met, values))
        within = table.values.sum(axis=-2, keepdims=True)
        return _Table(table.open, within if by_losses else 1 - within)

    def _joined(self, one: _Table, other: _Table) -> tuple[dict[Any, int], np.ndarray, np.ndarray]:
        met = Counter(one.open) + Counter(other.open)
        self.most_open = max(self.most_open, len(met))
        if len(met) > _MOST_OPEN:
            raise OverflowError
        return met, one.along(list(met)), other.along(list(met))

    def _averaged(self, table: _Table) -> _Table:
        """Average out each shared item whose places have all been met."""
        while done := [item for item, count in table.open.items() if count == self.shared[item]]:
            met, values, runs = self._joined(table, self.table(done[0]))
            axis = list(met).index(done[0])
            stopped, running = values.take(0, axis), values.take(-1, axis)
            del met[done[0]]
            table = _Table(met, stopped + runs.take(0, axis) * (running - stopped))
        return table
