"""The beta-factor model: a share of a redundant group's rate stops all its members at once."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from shipstan.plant.layout.items import Group, Item, Machine, walk, works

#: The machines of one member of a group, each with its weight in that member's rate.
Line = tuple[tuple[Machine, float], ...]
Hazard = Callable[[Machine], np.ndarray]


@dataclass(frozen=True)
class Cause:
    """An event that stops every machine of these lines."""

    lines: tuple[Line, ...]
    share: float

    @property
    def machines(self) -> list[Machine]:
        return [machine for line in self.lines for machine, _ in line]


def causes(plant: Group) -> dict[Group, Cause]:
    """Return the cause of each redundant group. Groups of the same machines share one."""
    places = Counter(item for item in walk(plant) if isinstance(item, Group))
    lines = {
        group: _lines(group, count, plant.uses)
        for group, count in places.items()
        if group.redundant and group.common_cause
    }
    by_lines: dict[frozenset[Line], Cause] = {}
    for group in sorted(lines, key=lambda group: -group.common_cause):
        if all(lines[group]):
            by_lines.setdefault(frozenset(lines[group]), Cause(lines[group], group.common_cause))
    return {group: by_lines[frozenset(own)] for group, own in lines.items() if all(own)}


def of_voyage(plant: Group) -> list[Cause]:
    """Return the causes of a plant that has one member for each leg, each cause once."""
    every = (cause for leg in plant.members for cause in causes(leg).values())
    return list({frozenset(cause.lines): cause for cause in every}.values())


def with_causes(plant: Group) -> Group:
    """Return a plant with each cause in series with what it stops."""
    places = Counter(walk(plant))
    stopped_by: dict[Item, dict[Cause, None]] = {}
    for group, cause in causes(plant).items():
        inside = all(plant.uses[m] == group.uses[m] * places[group] for m in cause.machines)
        for item in [group] if inside and not works(group, cause.machines) else cause.machines:
            stopped_by.setdefault(item, {})[cause] = None

    def exposed(item: Item) -> Item:
        own = stopped_by.get(item, ())
        if isinstance(item, Group):
            item = replace(item, members=tuple(map(exposed, item.members)))
        return Group((item, *own)) if own else item

    return Group((exposed(plant),))


def split(shared: Collection[Cause], hazard: Hazard) -> Callable[[Any], np.ndarray]:
    """Return what gives the hazard of each cause, and the hazard that is left to each machine.

    A cause has its share of the members' mean hazard, but no more than the best member has in
    all. Each member gives up that much, so its own chance of stopping stays as it was.
    """
    found, given = dict[Cause, np.ndarray](), dict[Machine, np.ndarray]()
    for cause in shared:
        totals = [sum(weight * hazard(machine) for machine, weight in line) for line in cause.lines]
        found[cause] = reduce(np.minimum, totals, cause.share * np.divide(sum(totals), len(totals)))
        for line, total in zip(cause.lines, totals, strict=True):
            for machine, _ in line:
                given[machine] = given.get(machine, 0) + found[cause] / np.maximum(total, 1e-300)
    left = {machine: hazard(machine) * np.maximum(1 - share, 0) for machine, share in given.items()}
    return lambda item: found[item] if item in found else left.get(item, hazard(item))


def _lines(group: Group, places: int, uses: Mapping[Machine, int]) -> tuple[Line, ...]:
    """Choose each member's own machines, or if it has none, those that no other member has."""
    lines = []
    for member in group.members:
        apart = [m for m, count in member.uses.items() if count == group.uses[m]]
        own = [m for m in apart if uses[m] == group.uses[m] * places]
        lines.append(tuple(_weights(member, own or apart).items()))
    return tuple(lines)


def _weights(item: Item, kept: Collection[Machine]) -> dict[Machine, float]:
    """Add up machines in series, and average those that stand in for each other."""
    if isinstance(item, Machine):
        return {item: 1.0} if item in kept else {}
    parts = [found for member in item.members if (found := _weights(member, kept))]
    weights: dict[Machine, float] = {}
    for part in parts:
        for machine, weight in part.items():
            share = weight / len(parts) if item.redundant else weight
            weights[machine] = min(1.0, weights.get(machine, 0) + share)
    return weights
