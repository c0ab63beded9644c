"""From a plant file, a mapping or a table of rates to a checked plant."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from shipstan.data import limits, rates
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import Table, TableOptions, read_table
from shipstan.data.files.text import read_text
from shipstan.data.files.yaml_files import as_yaml, parse_yaml
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError, suggestion
from shipstan.plant.layout.forms import Equipment, GroupForm, LegForm, PlantForm, parsed
from shipstan.plant.layout.items import Group, Item, Machine

MOST_MACHINES, MOST_PLACES, MOST_LEVELS, MOST_LEGS = 1_000, 10_000, 20, 200
_SUFFIXES = (".yaml", ".yml", ".json")
_GROUP_KEYS = {"needs", "of", "standby"}
_MTTR = re.compile(r"mttr|mean.?time.?to.?(repair|restor)\w*|repair.?time", re.IGNORECASE)
_QUANTITY = ("quantity", "qty", "count", "number fitted", "fitted", "installed", "units")
_NEEDED = ("needed", "required", "at least", "number required", "number needed")


class PlantFile:
    """All that a plant file says, checked. Its machines have only their names so far."""

    def __init__(self, values: Any, name: str, common_cause: float) -> None:
        if isinstance(values, dict) and "analysis" in values:
            raise InputError(f"{name} is a study, not a plant. Run it with `shipstan run {name}`.")
        self.name, self.form = name, parsed(PlantForm, values, name)
        stated = self.form.common_cause
        #: The share of common cause of a group that states none.
        self.common_cause = common_cause if stated is None else stated
        # Each named group, and each machine's name as first written, by folded name.
        self._groups: dict[str, GroupForm] = {}
        self._spellings: dict[str, str] = {}
        self._places = 0
        forms = [self._collected(self.form, name)]
        #: Each leg and port call, with the place of its plant among ``plants``.
        self.voyage: list[tuple[LegForm, int]] = []
        for number, entry in enumerate(self.form.voyage or [], 1):
            leg = parsed(LegForm, entry, place := f"{name}, voyage, leg {number}")
            own = GroupForm.parse({"needs": leg.needs}) if leg.needs else forms[0]
            forms += [] if own in forms else [self._collected(own, place)]
            self.voyage.append((leg, forms.index(own)))
        at_sea = sum(leg.sea is not None for leg, _ in self.voyage)
        limits.require_within(at_sea, MOST_LEGS, "legs at sea", name)
        if self.voyage and not at_sea:
            raise InputError(f"{name}: `voyage:` has no leg at sea, such as `{{sea: 400h}}`.")
        #: The file's own plant and then those of its legs, as the members of one group.
        self.plants = Group(tuple(self._group(form, ()) for form in forms))
        limits.require_within(len(self._spellings), MOST_MACHINES, "machines", name)
        #: An entry for every machine, and for each that one of them is like.
        self.equipment = self._equipment()
        #: The machine at the end of each one's chain of `like:`.
        self.families = {machine: self._family(machine) for machine in self.equipment}

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")

    def _collected(self, form: GroupForm, place: str) -> GroupForm:
        """Note every named group, so that it can be used by name before it is described."""
        if form.name and self._groups.setdefault(fold(form.name), form) != form:
            raise self.error(f"two different groups are called {form.name!r}.")
        for inner, where in self._items(form, place):
            if isinstance(inner, GroupForm):
                if inner.needs and inner.common_cause is not None:
                    raise InputError(f"{where}: common_cause is for `of:` and `standby:` groups.")
                self._collected(inner, where)
        return form

    def _items(self, form: GroupForm, place: str) -> Iterator[tuple[GroupForm | str, str]]:
        for at, item in enumerate(form.items, 1):
            name = item.get("name") if isinstance(item, dict) else None
            where = f"{self.name}, group {name!r}" if name else f"{place}, item {at}"
            if isinstance(item, str | int | float) and not isinstance(item, bool) and item != "":
                yield str(item).strip(), where
            else:
                yield parsed(GroupForm, item, where), where

    def _group(self, form: GroupForm, within: tuple[str, ...]) -> Group:
        if form.name and form.name in within:
            cycle = " -> ".join(filter(None, [*within[within.index(form.name) :], form.name]))
            raise self.error(f"a group contains itself, in a cycle: {cycle}.")
        limits.require_within(len(within) + 1, MOST_LEVELS, "levels of groups", self.name)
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
            raise self.error(
                f"{group.label!r} lists {twice.label!r} twice. A second machine needs a name of "
                f"its own, with `{{like: {twice.label}}}` under `equipment:`."
            )
        return group

    def _item(self, item: GroupForm | str, within: tuple[str, ...]) -> Item:
        self._places += 1
        limits.require_within(self._places, MOST_PLACES, "items in its groups", self.name)
        item = self._groups.get(fold(item), item) if isinstance(item, str) else item
        return Machine(self._spelt(item)) if isinstance(item, str) else self._group(item, within)

    def _spelt(self, name: str) -> str:
        return self._spellings.setdefault(fold(name), name)

    def _equipment(self) -> dict[str, Equipment]:
        used, entries = dict(self._spellings), dict[str, Equipment]()
        for name in self.form.not_needed:
            if fold(name) in used:
                raise self.error(f"{name!r} is both in the plant and under `not_needed:`.")
        for written, values in (self.form.equipment or {}).items():
            if fold(written) in self._groups:
                raise self.error(f"{written!r} is the name of both a group and a machine.")
            if (name := self._spelt(written)) in entries:
                raise self.error(f"{name!r} is under `equipment:` twice.")
            values = values if isinstance(values, dict) else {"mtbf": values}
            entries[name] = parsed(Equipment, values, f"{self.name}, equipment {name!r}")
        liked = [self._spelt(entry.like) for entry in entries.values() if entry.like]
        known = {*used, *map(fold, [*liked, *self.form.not_needed])}
        for name in entries:
            if fold(name) not in known:
                hint = suggestion(name, used.values()) or " Use it, or list it in `not_needed:`."
                raise self.error(f"no group uses the equipment {name!r}.{hint}")
        return {name: entries.get(name, Equipment.parse({})) for name in self._spellings.values()}

    def _family(self, name: str) -> str:
        chain = [name]
        while like := self.equipment[chain[-1]].like:
            if (like := self._spelt(like)) in chain:
                cycle = " -> ".join([*chain[chain.index(like) :], like])
                raise self.error(f"`like:` goes round in a cycle: {cycle}.")
            chain.append(like)
        return chain[-1]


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
            text = as_yaml(json.loads(json.dumps(dict(source), default=lambda v: v.tolist())))
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"A plant holds only text, numbers and lists ({error}).") from None
        file = InputFile("plant.yaml", text.encode())
    elif isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _SUFFIXES:
        text, file = read_text(source)
    else:
        table = read_table(source, options)
        return _in_series(table), table.file, table.reading
    return parse_yaml(text, file.name), file, Reading({"File": file.name})


def _in_series(table: Table) -> dict[str, Any]:
    """Return the values of the plant file that needs every row of a table of rates."""
    if not rates.states_rates(table.columns):
        raise InputError(
            f"{table.name} has no column of MTBFs or failure rates. A plant is a YAML file or such "
            f"a table; a log goes beside it, as in `shipstan plant PLANT.yaml --log {table.name}`."
        )
    stated = rates.rates_in(table)
    mttr = rates.only_column(table, _MTTR, "repair times", table.columns)
    repairs = rates.durations(table, mttr, _MTTR.sub("", mttr)) if mttr else [None] * len(table)
    counts = [
        c if c and table.is_numeric(c) else None for c in map(table.find, (_QUANTITY, _NEEDED))
    ]
    quantity, least = (table.numbers(c) if c else np.full(len(table), np.nan) for c in counts)
    needs, equipment = list[Any](), dict[str, Any]()
    for at, (name, rate) in enumerate(stated.components.items()):
        fitted, repair = np.nan_to_num(quantity[at], nan=1), repairs[at]
        needed = np.nan_to_num(least[at], nan=fitted)
        if fitted % 1 or needed % 1 or not 1 <= needed <= fitted:
            raise table.error(at, f"{name!r} cannot have {needed:g} needed of {fitted:g} fitted")
        # A bare repair time is in the MTBF's unit, which is a poor guess unless that is hours.
        if repair and not rates.unit_of(repair).name and (rates.unit_of(rate.mtbf).hours or 1) != 1:
            raise table.error(at, f"{mttr!r} has no unit. Name it, as in '{mttr} (h)'")
        limits.require_within(int(fitted), MOST_MACHINES, "machines", table.name)
        names = [name, *(f"{name} #{n}" for n in range(2, int(fitted) + 1))]
        equipment[name] = asdict(rate) | {"repair": repair}
        equipment |= {sister: {"like": name} for sister in names[1:]}
        needs += [{"at_least": int(needed), "of": names}] if needed < fitted else names
    own = dict(zip(("MTTR", "quantity", "needed"), (mttr, *counts), strict=True))
    table.reading.facts |= {f"Column of {key}": column for key, column in own.items() if column}
    table.reading.assumptions.append("Every row of the table is needed: a plant in series.")
    used = {*stated.columns.values(), *own.values()}
    if unread := [c for c in table.columns if c not in used and table.is_numeric(c)]:
        table.reading.cautions.append(
            f"{table.name} has numbers that were not used, under {list_some(unread)}. The columns "
            "that are read beside the rate are lower, upper, factor, shape, logged, MTTR, quantity "
            "and needed."
        )
    return {"needs": needs, "equipment": equipment}
