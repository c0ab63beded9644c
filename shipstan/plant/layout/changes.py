"""A plant with some changes made. None of them needs a new fit."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from shipstan.data.files.column import fold
from shipstan.errors import InputError
from shipstan.plant.layout.forms import Change
from shipstan.plant.layout.items import Group, Item, Machine, groups, rewritten, walk
from shipstan.plant.layout.reading import named


def changed(plants: Sequence[Group], changes: Iterable[Change], common_cause: float) -> list[Group]:
    """Make some changes to the plant of each leg.

    Standbys come first, the largest first, so that none copies another.
    """
    whole = Group(tuple(plants))

    def size(change: Change) -> int:
        return len(_find(whole, change.add_standby, change).uses) if change.add_standby else 0

    for change in sorted(changes, key=size, reverse=True):
        if change.add_standby:
            whole = Group(
                tuple(_with_standby(each, change, common_cause) for each in whole.members)
            )
        elif change.factor:
            whole = improved(whole, _machines(whole, change.improve, change), change.factor)
        else:
            whole = _automated(whole, change)
    return list(whole.members)


def with_running(plant: Group, running: Mapping[str, int], place: str) -> Group:
    """Return a plant in which other numbers of members run in some named groups."""
    sizes = {g.name: len(g.members) for g in groups(plant) if g.name and g.at_least}
    counts = {}
    for name, count in running.items():
        refusal = f"names {name!r}, which is no `standby:` or `at_least:` group of the plant."
        own = named(name, sizes, f"{place}: `running:` {refusal}")
        if count > (size := sizes[own]):
            raise InputError(f"{place}: it has `running: {count}` of {name!r}, which lists {size}.")
        counts[own] = count

    def change(item: Item) -> Item:
        if isinstance(item, Group) and item.name in counts:
            return replace(item, at_least=counts[item.name])
        return item

    return rewritten(plant, change) if running else plant


def improved(plant: Group, machines: Collection[Machine], factor: float) -> Group:
    """Return a plant in which some machines fail ``factor`` times less often."""

    def better(item: Item) -> Item:
        if isinstance(item, Machine) and item in machines:
            return replace(item, scale=item.scale / factor)
        return item

    return rewritten(plant, better)


def chosen(changes: Sequence[Change], names: Iterable[str]) -> list[Change]:
    """Return the changes with these names, in their own order."""
    labels = [change.label for change in changes]
    folded = list(map(fold, labels))
    for label in labels:
        if folded.count(fold(label)) > 1:
            raise InputError(f"Two options are called {label!r}. Give each a `name:` of its own.")
    wanted = {named(name, labels, f"There is no option {name!r} to apply.") for name in names}
    return [change for change in changes if change.label in wanted]


def _find(plant: Group, name: str, change: Change) -> Item:
    items = {item.name: item for item in walk(plant) if item.name}
    refusal = f"names {name!r}, which is no machine or group of the plant."
    return items[named(name, items, f"The option {change.label!r} {refusal}")]


def _machines(plant: Group, names: Iterable[str], change: Change) -> set[Machine]:
    return {machine for name in names for machine in _find(plant, name, change).uses}


def _automated(plant: Group, change: Change) -> Group:
    machines = _machines(plant, change.on, change) if change.on else plant.uses
    sources, jobs = {machine.source for machine in machines}, set(map(fold, change.automate))

    def automate(item: Item) -> Item:
        if isinstance(item, Machine) and item.source in sources:
            return replace(item, automated=item.automated | jobs)
        return item

    return rewritten(plant, automate)


def _with_standby(plant: Group, change: Change, common_cause: float) -> Group:
    target = next((i for i in walk(plant) if fold(i.name) == fold(change.add_standby or "")), None)
    if target is None:
        return plant
    grows = isinstance(target, Group) and (target.redundant or target.starts)
    model = target.members[-1] if grows else target
    spare = _copy(model, plant)
    holders = [group for group in groups(plant) if target in group.members]
    if model is target and len(holders) == 1 and holders[0].starts:
        target = holders[0]
    start = change.start_chance
    if isinstance(target, Group) and target.starts:
        starts = (*target.starts, target.starts[-1] if start is None else start)
        new = replace(target, members=(*target.members, spare), starts=starts)
    elif isinstance(target, Group) and target.redundant:
        if start is not None:
            raise InputError(
                f"The option {change.label!r} adds to {target.label!r}, whose members all run, so "
                "it has no start_chance. Leave that out, or name one of the members."
            )
        new = replace(target, members=(*target.members, spare))
    else:
        new = Group((target, spare), 1, (start,), common_cause)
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
