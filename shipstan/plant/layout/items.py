"""Machines and groups of them. Items are values: two that are equal are the same thing."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

#: The chance that a standby starts, where none is stated.
START_CHANCE = 0.95


@dataclass(frozen=True)
class Machine:
    """All that is stated of one machine. Times are in the result's unit, and 0 means not stated."""

    name: str
    #: The machine of the plant file that it is, or of which an option made it a copy.
    source: str = ""
    #: The machine at the end of its chain of `like:`.
    family: str = ""
    #: Its name in the fit of the log, or "" if it is no component of that.
    component: str = ""
    #: Whether the log would show its failures, and whether it would show any of its family's.
    logged: bool = False
    family_logged: bool = False
    #: A name that it shares with the machines whose failures may bring on its own.
    sister_set: str = ""
    # These are as in its entry under `equipment:`, or else its family's.
    ran: float = 0.0
    mtbf: float = 0.0
    factor: float = 0.0
    shape: float = 0.0
    age: float = 0.0
    jobs: tuple[tuple[str, float], ...] = ()
    repair: float = 0.0
    repair_sd: float = 0.0
    repairable: bool = True
    serves_all: bool = False
    #: What options have multiplied its rate by, and the jobs that they have automated.
    scale: float = 1.0
    automated: frozenset[str] = frozenset()

    @property
    def origin(self) -> str:
        """What its rate of failure is taken from."""
        if not self.mtbf:
            return "log"
        return "MTBF and log" if self.family_logged else "MTBF"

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
        share = f"{self.needed} of {len(self.members)}"
        if self.starts:
            return "standby" if self.needed == 1 else f"{share} running"
        return share if self.redundant else "all needed"

    @property
    def label(self) -> str:
        names = [m.label if isinstance(m, Machine) else f"({m.label})" for m in self.members[:3]]
        joint = " / " if self.redundant else " + "
        return self.name or joint.join(names + ["..."] * (len(self.members) > 3))

    @cached_property
    def uses(self) -> Counter[Machine]:
        """The number of places in which each machine stands."""
        return Counter(item for item in walk(self) if isinstance(item, Machine))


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


def in_series(*items: Any) -> Iterator[Any]:
    """Yield the machines, redundant groups and standby groups that these items each need."""
    for item in items:
        if isinstance(item, Group) and not item.redundant and not item.starts:
            yield from in_series(*item.members)
        else:
            yield item


def modules(items: Iterable[Item]) -> list[Group]:
    """Gather items into groups, of which no two have a machine in common."""
    found: list[Group] = []
    seen: set[Machine] = set()
    for item in dict.fromkeys(items):
        linked = []
        if not seen.isdisjoint(item.uses):
            linked = [module for module in found if module.uses.keys() & item.uses]
            found = [module for module in found if module not in linked]
        seen.update(item.uses)
        found.append(Group((*(member for module in linked for member in module.members), item)))
    return found


def shared_items(item: Item) -> list[Any]:
    """Return the items that stand in several places."""
    places = Counter(member for group in groups(item) for member in group.members)
    return [member for member, count in places.items() if count > 1]


def shared_spares(plant: Group) -> dict[Item, set[Group]]:
    """Return the spares that fill one place at a time, with the standby groups that share each.

    A part of a duty train, such as its switchboard, serves its group without being taken by it.
    """
    named_in, spares = defaultdict(set), set()
    for group in (group for group in groups(plant) if group.starts):
        on_duty = set(in_series(*group.members[: group.needed]))
        standing_by = set(in_series(*group.members[group.needed :])) - on_duty
        spares |= {item for item in standing_by if isinstance(item, Group) or not item.serves_all}
        for item in standing_by | (on_duty & set(group.members)):
            named_in[item].add(group)
    return {item: own for item, own in named_in.items() if item in spares and len(own) > 1}


def works(item: Item, stopped: Collection[Machine]) -> bool:
    """Say whether enough members of an item are left when some machines have stopped."""
    if isinstance(item, Machine):
        return item not in stopped
    return sum(works(member, stopped) for member in item.members) >= item.needed


def rewritten(item: Any, change: Callable[[Any], Any], kind: type = object) -> Any:
    """Return an item with ``change`` made to each part of some kind, from the machines upward."""
    if isinstance(item, Group):
        members = tuple(rewritten(member, change, kind) for member in item.members)
        if any(new is not old for new, old in zip(members, item.members, strict=True)):
            item = replace(item, members=members)
    return change(item) if isinstance(item, kind) else item
