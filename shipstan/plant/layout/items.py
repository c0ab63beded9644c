"""Machines and groups of them. Items are values: two that are equal are the same thing."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

from shipstan.errors import InputError

#: The chance that a standby starts, where none is stated.
START_CHANCE = 0.95


@dataclass(frozen=True)
class Machine:
    name: str
    #: The machine whose rate and jobs it has: itself, unless a change added it.
    source: str
    #: What its rate is multiplied by.
    scale: float = 1.0
    #: The kinds and titles of the jobs that need nobody, in lower case.
    automated: frozenset[str] = frozenset()

    @property
    def label(self) -> str:
        return self.name

    @property
    def uses(self) -> "Counter[Machine]":
        return Counter([self])


@dataclass(frozen=True)
class Group:
    """Members that are all needed, unless ``at_least`` says how many are."""

    members: tuple[Any, ...]
    at_least: int | None = None
    #: In a standby group, the chance that each member after the first starts when it is called on,
    #: or None where that is not stated.
    starts: tuple[float | None, ...] = ()
    #: The share of the members' rate that stops them all at once.
    common_cause: float = 0.0
    name: str = ""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.members, self.at_least, self.starts, self.common_cause, self.name))

    @property
    def needed(self) -> int:
        return self.at_least or len(self.members)

    @property
    def start_chances(self) -> list[float]:
        return [START_CHANCE if chance is None else chance for chance in self.starts]

    @property
    def redundant(self) -> bool:
        return self.needed < len(self.members)

    @property
    def rule(self) -> str:
        if self.starts:
            return (
                "standby" if self.needed == 1 else f"{self.needed} of {len(self.members)} running"
            )
        return f"{self.needed} of {len(self.members)}" if self.redundant else "all needed"

    @property
    def label(self) -> str:
        if self.name:
            return self.name
        names = [m.label if isinstance(m, Machine) else f"({m.label})" for m in self.members[:3]]
        joint = " / " if self.redundant else " + "
        return joint.join(names + ["..."] * (len(self.members) > 3))

    @cached_property
    def uses(self) -> Counter[Machine]:
        """The number of places in which each machine stands."""
        total: Counter[Machine] = Counter()
        for member in self.members:
            total.update(member.uses)
        return total


Item: TypeAlias = Machine | Group


def walk(item: Any) -> Iterator[Any]:
    """Yield an item and all beneath it, once for each place in which they stand."""
    yield item
    for member in item.members if isinstance(item, Group) else ():
        yield from walk(member)


def groups(item: Item) -> list[Group]:
    """Return each group at or beneath an item, once."""
    return list(dict.fromkeys(each for each in walk(item) if isinstance(each, Group)))


def redundant_groups(item: Item) -> list[Group]:
    """Return the groups that can lose a member."""
    return [group for group in groups(item) if group.redundant]


def shared_items(item: Item) -> dict[Any, int]:
    """Return the items that stand in several places, each with the number of its places."""
    places = Counter(member for group in groups(item) for member in group.members)
    return {member: count for member, count in places.items() if count > 1}


def shared_spares(plant: Group, serve_all: Collection[str]) -> dict[Item, set[Group]]:
    """Return the spares that fill one place at a time, with the standby groups that share each.

    A part of a duty train, such as its switchboard, serves its group without being taken by it.
    """
    named_in, spares = defaultdict(set), set()
    for group in (group for group in groups(plant) if group.starts):
        on_duty = set(in_series(Group(group.members[: group.needed])))
        standing_by = set(in_series(Group(group.members[group.needed :]))) - on_duty
        spares |= {item for item in standing_by if item.name not in serve_all}
        for item in standing_by | (on_duty & set(group.members)):
            named_in[item].add(group)
    return {item: own for item, own in named_in.items() if item in spares and len(own) > 1}


def works(item: Item, stopped: Collection[Machine]) -> bool:
    """Say whether enough members of an item are left when some machines have stopped."""
    if isinstance(item, Machine):
        return item not in stopped
    return sum(works(member, stopped) for member in item.members) >= item.needed


def rewritten(item: Any, change: Callable[[Any], Any]) -> Any:
    """Return an item with ``change`` made to each part of it, from the machines upward."""
    if isinstance(item, Group):
        members = tuple(rewritten(member, change) for member in item.members)
        if any(new is not old for new, old in zip(members, item.members, strict=True)):
            item = replace(item, members=members)
    return change(item)


def with_common_cause(plant: Group, share: Callable[[Group], float]) -> Group:
    """Return a plant whose redundant groups have other shares of common cause."""

    def change(item: Item) -> Item:
        if isinstance(item, Group) and item.redundant:
            return replace(item, common_cause=share(item))
        return item

    return rewritten(plant, change)


def in_series(item: Any) -> Iterator[Any]:
    """Yield the machines, redundant groups and standby groups of an item that are each needed."""
    if isinstance(item, Group) and not item.redundant and not item.starts:
        for member in item.members:
            yield from in_series(member)
    else:
        yield item


@lru_cache(256)
def modules(plant: Group) -> list[Group]:
    """Split a plant into parts in series that have no machine in common."""
    joined: list[tuple[set[Machine], tuple[Item, ...]]] = []
    seen: set[Machine] = set()
    for part in dict.fromkeys(in_series(plant)):
        machines, parts = set(part.uses), tuple[Item, ...]([part])
        if not seen.isdisjoint(machines):
            for other in [other for other in joined if not other[0].isdisjoint(machines)]:
                joined.remove(other)
                machines, parts = machines | other[0], (*other[1], *parts)
        seen.update(part.uses)
        joined.append((machines, parts))
    return [Group(parts) for _, parts in joined]


@lru_cache(256)
def on_board(plant: Group, lacking: frozenset[str], ship: str) -> Group:
    """Return a plant without the machines that a ship lacks.

    What is lacking brings no risk, and it brings no redundancy either: a member of a redundant
    group counts only if the ship has all that it needs.
    """

    def kept(item: Item, whole: bool) -> Item | None:
        if all(machine.source in lacking for machine in item.uses):
            return None
        if isinstance(item, Machine):
            return item
        members = [kept(member, whole or item.redundant) for member in item.members]
        there = [at for at, member in enumerate(members) if member is not None]
        if len(there) < item.needed and whole:
            return None
        if len(there) < item.needed and item.redundant:
            raise InputError(
                f"By --fitted, {ship} has {len(there)} of the members of {item.label!r}, which "
                f"needs {item.needed}. Give that ship a plant of its own, with --select."
            )
        return replace(
            item,
            members=tuple(members[at] for at in there),
            at_least=item.at_least if item.redundant else None,
            starts=tuple(item.starts[at - 1] for at in there[1:]) if item.starts else (),
        )

    if not lacking:
        return plant
    found = kept(plant, False)
    if not isinstance(found, Group):
        raise InputError(
            f"By --fitted, {ship} has none of the plant's machines. Leave it out with --select."
        )
    return found
