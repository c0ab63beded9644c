"""A repairable plant at constant rates as a Markov chain. It shares no code with ``shipstan``.

The plant is groups of machines in series. A state is the queue of failed machines, in the order of
their failures, and the machines that run in each group.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import expm

State = tuple[tuple[str, ...], tuple[frozenset[str], ...]]


def solve(
    groups: Sequence[Mapping[str, Any]],
    equipment: Mapping[str, Mapping[str, float]],
    time: float,
    *,
    crew: int = 0,
    down: Sequence[str] = (),
) -> tuple[float, float]:
    """Return the chance of never losing the plant, and its availability, from leaving port.

    Groups and equipment are written as in a plant file, with bare numbers. A group with a
    ``common_cause`` must be of like machines.
    """
    members = [group.get("standby") or group["of"] for group in groups]
    needed = [group.get("running") or group.get("at_least") or 1 for group in groups]
    shared = {name for name, count in Counter(sum(members, [])).items() if count > 1}  # noqa: RUF017
    shares = [group.get("common_cause", 0) for group in groups]

    def filled(queue: tuple[str, ...], on: Any, sure: bool) -> Iterator[tuple[State, float]]:
        """Start what is needed. A shared spare is always chosen anew, and always starts."""
        on = [set(own) - set(queue) - shared for own in on]
        for at, group in enumerate(groups):
            for name in members[at]:
                full = "standby" in group and len(on[at]) >= needed[at]
                if not (full or name in queue or any(name in own for own in on)):
                    start = 1 if sure or name in shared else group.get("start_chance", 1)
                    if start < 1:
                        failed = filled((*queue, name), on, sure)
                        started = filled(queue, [*on[:at], on[at] | {name}, *on[at + 1 :]], sure)
                        yield from ((state, (1 - start) * weight) for state, weight in failed)
                        yield from ((state, start * weight) for state, weight in started)
                        return
                    on[at].add(name)
        yield (queue, tuple(map(frozenset, on))), 1.0

    def moves(state: State) -> Iterator[tuple[float, tuple[str, ...], bool]]:
        queue, on = state
        for own, names, share in zip(on, members, shares, strict=True):
            for name in own:
                yield (1 - share) / equipment[name]["mtbf"], (*queue, name), False
            sound = [name for name in names if name not in queue]
            yield share / equipment[names[0]]["mtbf"], (*queue, *sound), False
        for name in [name for name in queue if "repair" in equipment[name]][:crew]:
            yield 1 / equipment[name]["repair"], tuple(n for n in queue if n != name), True

    duty = [names[:count] for names, count in zip(members, needed, strict=True)]
    first = list(filled(tuple(down), duty, False))
    states, rates = list(dict(first)), Counter[tuple[int, int]]()
    for at, state in enumerate(states):
        for rate, queue, sure in (move for move in moves(state) if move[0]):
            for after, weight in filled(queue, state[1], sure):
                states += [] if after in states else [after]
                rates[at, states.index(after)] += rate * weight  # type: ignore[assignment]
    size = len(states)
    generator, start = np.zeros((size + 1, size + 1)), np.zeros(size + 1)
    for (before, to), rate in rates.items():
        generator[before, to] += rate
        generator[before, before] -= rate
    for state, weight in first:
        start[states.index(state)] += weight
    up = np.flatnonzero([all(map(np.greater_equal, map(len, on), needed)) for _, on in states])
    # The last column adds up the time spent in working states.
    generator[up, size] = 1
    chance = (start[up] @ expm(generator[np.ix_(up, up)] * time)).sum()
    return float(chance), float((start @ expm(generator * time))[size] / time)
