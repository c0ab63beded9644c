"""From a plant file's values to a checked plant."""

import json
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shipstan.data import limits
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import TableOptions
from shipstan.data.files.text import read_text
from shipstan.data.files.yaml_files import as_yaml, parse_yaml
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError, suggestion
from shipstan.plant.layout import rate_table
from shipstan.plant.layout.forms import (
    Change,
    Equipment,
    GroupForm,
    LegForm,
    PlantForm,
    parsed,
    parsed_changes,
)
from shipstan.plant.layout.items import Group, Item, Machine

MOST_MACHINES, MOST_PLACES, MOST_LEVELS, MOST_LEGS = 1_000, 10_000, 20, 200
_SUFFIXES = (".yaml", ".yml", ".json")
_GROUP_KEYS = {"needs", "of", "standby"}


@dataclass(frozen=True)
class PlantFile:
    """All that a plant file says."""

    file: str
    plant: Group
    #: Each leg and port call, with the plant that it needs. There are none without a voyage.
    voyage: list[tuple[LegForm, Group]]
    #: An entry for every machine, and for each that one of them is like.
    equipment: Mapping[str, Equipment]
    changes: list[Change]
    #: The share of common cause of a group that states none.
    common_cause: float
    #: The file as it is written, for the keys that need no more than that.
    form: PlantForm

    @property
    def every_plant(self) -> Group:
        """The file's own plant and those of its legs, as the members of one group."""
        return Group(tuple(dict.fromkeys([self.plant, *(plant for _, plant in self.voyage)])))

    @property
    def machines(self) -> list[str]:
        """The machines that the plant or any leg uses."""
        return [machine.name for machine in self.every_plant.uses]

    def family(self, name: str) -> str:
        """Return the machine at the end of a chain of `like:`."""
        chain = [name]
        while like := self.equipment[chain[-1]].like:
            if like in chain:
                cycle = " -> ".join([*chain[chain.index(like) :], like])
                raise InputError(f"{self.file}: `like:` goes round in a cycle: {cycle}.")
            chain.append(like)
        return chain[-1]


def named(name: str, known: Collection[str], refusal: str) -> str:
    """Return the spelling of a name among those known, or refuse it and say which there are."""
    for own in known:
        if fold(own) == fold(name):
            return own
    hint = suggestion(name, known) or f" There are: {list_some(list(known), 12) or 'none'}."
    raise InputError(refusal + hint)


def is_plant_file(path: Path) -> bool:
    """Tell a plant's YAML file from a study's or a tree's."""
    values = parse_yaml(read_text(path)[0], path.name) if path.suffix.lower() in _SUFFIXES else None
    return isinstance(values, dict) and "analysis" not in values and bool(_GROUP_KEYS & set(values))


def read_values(
    source: Source | Mapping[str, Any], options: TableOptions
) -> tuple[Any, InputFile, Reading]:
    """Return what a plant file holds. A mapping and a table of MTBFs stand for such a file."""
    if isinstance(source, Mapping):
        try:
            plain = json.loads(json.dumps(dict(source), default=lambda value: value.tolist()))
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"A plant holds only text, numbers and lists ({error}).") from None
        text = as_yaml(plain)
        file = InputFile("plant.yaml", text.encode())
    elif isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _SUFFIXES:
        text, file = read_text(source)
    else:
        return rate_table.read(source, options)
    return parse_yaml(text, file.name), file, Reading({"File": file.name})


def check_plant_file(values: Any, file: str, common_cause: float) -> PlantFile:
    """Check a plant file's values. ``common_cause`` is for groups, where the file gives none."""
    if isinstance(values, dict) and "analysis" in values:
        raise InputError(f"{file} is a study, not a plant. Run it with `shipstan run {file}`.")
    form = parsed(PlantForm, values, file)
    default = common_cause if form.common_cause is None else form.common_cause
    builder = _Builder(file, default)
    builder.collect(form, file)
    legs = []
    for number, values in enumerate(form.voyage or [], 1):
        leg = parsed(LegForm, values, f"{file}, voyage, leg {number}")
        own = GroupForm.parse({"needs": leg.needs}) if leg.needs else form
        builder.collect(own, f"{file}, voyage, leg {number}")
        legs.append((leg, own))
    at_sea = sum(leg.sea is not None for leg, _ in legs)
    limits.require_within(at_sea, MOST_LEGS, "legs at sea", file)
    if legs and not at_sea:
        raise InputError(f"{file}: `voyage:` has no leg at sea. Add one, as in `{{sea: 400h}}`.")
    for name in form.equipment or {}:
        if fold(name) in builder.forms:
            raise InputError(f"{file}: {name!r} is the name of both a group and a machine.")
    plant = builder.group(form, ())
    voyage = [(leg, builder.group(own, ()) if leg.needs else plant) for leg, own in legs]
    limits.require_within(len(builder.spellings), MOST_MACHINES, "machines", file)
    equipment = _equipment(form, builder.spellings, file)
    changes = parsed_changes(form.options or [], file)
    plant_file = PlantFile(file, plant, voyage, equipment, changes, default, form)
    for name in plant_file.equipment:
        plant_file.family(name)
    for name in form.not_needed:
        if fold(name) in builder.spellings:
            raise InputError(f"{file}: {name!r} is both in the plant and under `not_needed:`.")
    return plant_file


@dataclass
class _Builder:
    """Turns the forms of groups into groups, and follows the names of other groups."""

    file: str
    common_cause: float
    #: Each named group, and each machine's name as first written, by folded name.
    forms: dict[str, GroupForm] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)
    places: int = 0

    def collect(self, form: GroupForm, place: str) -> None:
        """Note every named group, so that it can be used by name before it is described."""
        if form.name and self.forms.setdefault(fold(form.name), form) != form:
            raise InputError(f"{self.file}: two different groups are called {form.name!r}.")
        for inner, where in self._items(form, place):
            if isinstance(inner, GroupForm):
                if inner.needs and inner.common_cause is not None:
                    raise InputError(f"{where}: common_cause is for `of:` and `standby:` groups.")
                self.collect(inner, where)

    def group(self, form: GroupForm, within: tuple[str, ...]) -> Group:
        if form.name and fold(form.name) in map(fold, within):
            first = list(map(fold, within)).index(fold(form.name))
            cycle = " -> ".join(filter(None, [*within[first:], form.name]))
            raise InputError(f"{self.file}: a group contains itself, in a cycle: {cycle}.")
        limits.require_within(len(within) + 1, MOST_LEVELS, "levels of groups", self.file)
        members = [self._item(item, (*within, form.name)) for item, _ in self._items(form, "")]
        share = self.common_cause if form.common_cause is None else form.common_cause
        group = Group(
            tuple(members),
            (form.running or 1) if form.standby else form.at_least,
            (form.start_chance,) * (len(members) - 1) if form.standby else (),
            0.0 if form.needs else share,
            form.name,
        )
        if len(set(members)) < len(members) and not form.needs:
            twice = next(member for member in members if members.count(member) > 1)
            raise InputError(
                f"{self.file}: {group.label!r} lists {twice.label!r} twice. A second machine "
                f"needs a name of its own, with `{{like: {twice.label}}}` under `equipment:`."
            )
        return group

    def _item(self, item: GroupForm | str, within: tuple[str, ...]) -> Item:
        self.places += 1
        limits.require_within(self.places, MOST_PLACES, "items in its groups", self.file)
        if isinstance(item, GroupForm) or fold(item) in self.forms:
            return self.group(self.forms[fold(item)] if isinstance(item, str) else item, within)
        name = self.spellings.setdefault(fold(item), item)
        return Machine(name, name)

    def _items(self, form: GroupForm, place: str) -> Iterator[tuple[GroupForm | str, str]]:
        for at, item in enumerate(form.items, 1):
            name = item.get("name") if isinstance(item, dict) else None
            where = f"{self.file}, group {name!r}" if name else f"{place}, item {at}"
            if isinstance(item, str | int | float) and not isinstance(item, bool) and item != "":
                yield str(item).strip(), where
            else:
                yield parsed(GroupForm, item, where), where


def _equipment(form: PlantForm, machines: Mapping[str, str], file: str) -> dict[str, Equipment]:
    spellings = dict(machines)
    entries: dict[str, Equipment] = {}
    for written, values in (form.equipment or {}).items():
        name = spellings.setdefault(fold(written), written)
        if name in entries:
            raise InputError(f"{file}: {name!r} is under `equipment:` twice.")
        values = values if isinstance(values, dict) else {"mtbf": values}
        entries[name] = parsed(Equipment, values, f"{file}, equipment {name!r}")
    liked = {}
    for name, entry in entries.items():
        if entry.like:
            liked[name] = spellings.setdefault(fold(entry.like), entry.like)
            entries[name] = entry.model_copy(update={"like": liked[name]})
    known = {*machines, *map(fold, liked.values()), *map(fold, form.not_needed)}
    for name in entries:
        if fold(name) not in known:
            hint = suggestion(name, machines.values()) or " Use it, or list it in `not_needed:`."
            raise InputError(f"{file}: no group uses the equipment {name!r}.{hint}")
    return {name: entries.get(name, Equipment.parse({})) for name in spellings.values()}
