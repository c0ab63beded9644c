"""A plant with some changes made. None of them needs a new fit."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

from shipstan.data.files.column import fold
from shipstan.data.logs.kinds import plain_kind
from shipstan.errors import InputError
from shipstan.plant.layout.forms import Change, named
from shipstan.plant.layout.items import Group, Item, Machine, groups, rewritten, walk


def as_job(word: str) -> str:
    """Return a kind or title of job as it is compared, so that "inspection" is "check"."""
    return plain_kind(word) or fold(word)


def with_options(plants: Group, changes: Iterable[Change], common_cause: float) -> Group:
    """Carry out some options on each of the plants that are a group's members.

    Standbys come first, the largest first, so that none copies another.
    """

    def machines(change: Change, *names: str) -> set[Machine]:
        items = {item.name: item for item in walk(plants) if item.name}
        refusal = f"The option {change.label!r} names {{}}, which is no machine or group."
        return {machine for name in names for machine in items[named(name, items, refusal)].uses}

    def size(change: Change) -> int:
        return len(machines(change, change.add_standby)) if change.add_standby else 0

    for change in sorted(changes, key=size, reverse=True):
        if change.add_standby:
            plants = Group(tuple(_with_standby(p, change, common_cause) for p in plants.members))
        elif change.factor:
            plants = improved(plants, machines(change, *change.improve), change.factor)
        else:
            plants = _automated(plants, machines(change, *change.on) or plants.uses, change)
    return plants


def improved(plant: Group, machines: Collection[Machine], factor: float) -> Group:
    """Return a plant in which some machines fail ``factor`` times less often."""
    better = {machine: replace(machine, scale=machine.scale / factor) for machine in machines}
    return rewritten(plant, lambda machine: better.get(machine, machine), Machine)


def with_common_cause(plant: Group, share: float | Callable[[Group], float]) -> Group:
    """Return a plant whose redundant groups have other shares of common cause."""

    def change(group: Group) -> Group:
        own = share(group) if callable(share) else share
        return replace(group, common_cause=own) if group.redundant else group

    return rewritten(plant, change, Group)


def with_running(plant: Group, running: Mapping[str, int], place: str) -> Group:
    """Return a plant in which other numbers of members run in some named groups."""
    if not running:
        return plant
    sizes = {g.name: len(g.members) for g in groups(plant) if g.name and g.at_least}
    refusal = f"{place}: `running:` names {{}}, which is no `standby:` or `at_least:` group."
    counts = {named(name, sizes, refusal): count for name, count in running.items()}
    for name, count in counts.items():
        if count > (size := sizes[name]):
            raise InputError(f"{place}: it has `running: {count}` of {name!r}, which lists {size}.")
    return rewritten(plant, lambda g: replace(g, at_least=counts.get(g.name, g.at_least)), Group)


def without(plants: Group, lacking: Collection[str], ship: str) -> Group:
    """Return the plants that are a group's members, without the machines that a ship lacks.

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

    found = tuple(kept(plant, False) if lacking else plant for plant in plants.members)
    if None in found:
        raise InputError(
            f"By --fitted, {ship} has none of the plant's machines. Leave it out with --select."
        )
    return Group(found)


def _automated(plant: Group, machines: Iterable[Machine], change: Change) -> Group:
    sources, jobs = {machine.source for machine in machines}, set(map(as_job, change.automate))
    new = {m: replace(m, automated=m.automated | jobs) for m in plant.uses if m.source in sources}
    return rewritten(plant, lambda machine: new.get(machine, machine), Machine)


def _with_standby(plant: Group, change: Change, common_cause: float) -> Group:
    target = next((i for i in walk(plant) if fold(i.name) == fold(change.add_standby or "")), None)
    if target is None:
        return plant
    grows = isinstance(target, Group) and (target.redundant or target.starts)
    spare, start = _copy(target.members[-1] if grows else target, plant), change.start_chance
    holders = [group for group in groups(plant) if target in group.members]
    if not grows and len(holders) == 1 and holders[0].starts:
        target, grows = holders[0], True
    if not grows:
        new = Group((target, spare), 1, (start,), common_cause)
    elif target.starts:
        starts = (*target.starts, target.starts[-1] if start is None else start)
        new = replace(target, members=(*target.members, spare), starts=starts)
    elif start is None:
        new = replace(target, members=(*target.members, spare))
    else:
        raise InputError(
            f"The option {change.label!r} adds to {target.label!r}, whose members all run, so it "
            "has no start_chance. Leave that out, or name one of the members."
        )
    return rewritten(plant, lambda item: new if item == target else item)


def _copy(model: Item, plant: Group) -> Item:
    """Return a sister of an item. Of a group, what it shares with others stays shared."""
    taken = {item.name for item in walk(plant)}
    places = sum(item == model for item in walk(plant))
    own = {m for m, count in model.uses.items() if plant.uses[m] == count * places} or model.uses
    fresh = {machine.name for machine in own}

    def sister(item: Item) -> Item:
        if not item.name or not any(machine.name in fresh for machine in item.uses):
            return item
        count = 1
        while (name := f"{item.name} (added{f' {count}' if count > 1 else ''})") in taken:
            count += 1
        fresh.add(name)
        return replace(item, name=name)

    return rewritten(model, sister)
