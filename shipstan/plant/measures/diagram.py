"""The exact chance that a plant lasts with nothing repaired, for each draw.

This is a reliability block diagram. An item that stands in several places is shared. The chance is
found for every state of the shared items (pivotal decomposition), and so doubles in cost with each.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy.special import exprel

from shipstan.plant.layout.items import Group, Machine, groups, in_series, shared_items, walk
from shipstan.plant.measures.common_cause import Cause, split, with_causes

#: A job that falls due just as a period ends is outside it, whatever the rounding.
SLACK = 1e-9
_MOST_SHARED = 8
#: The steps of time over which a standby pair, and a larger group, is integrated.
_PAIR_STEPS, _STEPS = 6, 32

#: A machine's hazard at each time, shaped (draw, time), or (1, time) if it is known exactly.
Hazard = Callable[[Machine, np.ndarray], np.ndarray]
#: The time at which a planned job stops a machine.
Due = Callable[[Machine], float]


@lru_cache(4096)
def _prepared(plant: Group) -> tuple[Group, list[Cause], list[Any]]:
    """Return a plant with its common causes in it, those causes, and its shared items."""
    root = with_causes(plant)
    return root, [i for i in dict.fromkeys(walk(root)) if isinstance(i, Cause)], shared_items(root)


def is_exact(plant: Group) -> bool:
    """Say whether ``chances`` holds for a plant. Its standbys must be plain, and must not wear."""
    root, _, shared = _prepared(plant)
    standbys = [group for group in groups(root) if group.starts]
    inner = {item for group in standbys for member in group.members for item in walk(member)}
    return (
        len(shared) <= _MOST_SHARED
        and inner.isdisjoint(shared)
        and all(group.needed == 1 for group in standbys)
        and not any(item.redundant or item.starts for item in inner if isinstance(item, Group))
        and not any(machine.shape for group in standbys for machine in group.uses)
    )


def chances(plant: Group, time: float, hazard: Hazard, due: Due) -> np.ndarray:
    """Return each draw's chance of lasting ``time``."""
    root, causes, shared = _prepared(plant)
    at_end = split(causes, cache(lambda machine: hazard(machine, np.array([time]))[:, 0]))
    # Each shared item has an axis of its own, on which it has stopped or runs. The draws are last.
    axes = np.indices((*[2] * len(shared), 1), float, sparse=True)
    states = dict(zip(shared, axes, strict=False))

    def lasts(item: Any) -> Any:
        if not isinstance(item, Group):
            stopped = isinstance(item, Machine) and due(item) < time * (1 - SLACK)
            return np.exp(-at_end(item)) * (not stopped)
        if item.starts:
            return _standby(item, causes, time, hazard, due)
        return _at_least(
            item.needed, [states[m] if m in states else lasts(m) for m in item.members]
        )

    total = lasts(root)
    for item, runs in states.items():
        total = total * np.where(runs, own := lasts(item), 1 - own)
    return np.clip(total.reshape(2 ** len(shared), -1).sum(axis=0), 0, 1)


def _at_least(needed: int, members: list[np.ndarray]) -> np.ndarray:
    """Return the chance that so many members last, from the chance that each does."""
    spare = len(members) - needed
    if spare >= needed:  # There are then fewer counts to follow of the members that last.
        return 1 - _at_least(spare + 1, [1 - chance for chance in members])
    # The first axis is the number of members lost so far.
    lost = np.eye(spare + 1, 1).reshape(-1, *[1] * max(map(np.ndim, members)))
    for chance in members:
        one_more, lost = lost[:-1] * (1 - chance), lost * chance
        lost[1:] += one_more
    return lost.sum(axis=0)


def _standby(group: Group, causes: list[Cause], time: float, hazard: Hazard, due: Due) -> Any:
    """Return the chance that some member runs at the end. If one fails to start, the next is tried.

    Hazards are taken as constant within each step, which is exact for a pair at constant rates.
    """
    grid = np.linspace(0, time, 1 + (_PAIR_STEPS if len(group.members) == 2 else _STEPS))
    stops = [at for at in map(due, group.uses) if at < time * (1 - SLACK)]
    either_side = [at + gap * SLACK * time for at in stops for gap in (0, 2)]
    times = np.unique(np.minimum([*grid, *either_side], time))
    own_causes = [cause for cause in causes if group.uses.keys() & cause.machines]
    hazard_of, members = split(own_causes, cache(lambda machine: hazard(machine, times))), []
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
