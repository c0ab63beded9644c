"""Which column of a table holds what, and the readings as one long table."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.condition.options import ReadingsOptions
from shipstan.data.cells import headers, numbers
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.column import Column, fold
from shipstan.data.files.names import filled_down, read_names
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.questions import flag
from shipstan.errors import InputError

#: The name of the unit or component in a file that names none.
ALL = "all"
PART = ["unit", "component", "position"]
_MEASURE = ("uom", "units", "unit of measure", "measure unit", "measuring unit", "reading unit")
_QUANTITY = ("parameter", "quantity", "measurement", "measurement type", "indicator", "element")
_READING = r"reading|value|measure|wear|vibration|clearance|thickness|diameter|crack|gaug"
_NO_READING = r"limit|alarm|cost|price|downtime|^(row|id|no|index|unnamed.*)$|\b(job|order|imo)\b"
_WITH_MEASURE = re.compile(r"([-+]?[\d.,]*\d)\s*((?![eE][-+]?\d)(?:[^\W\d]|[%°]).*)")


@dataclass(frozen=True)
class Columns:
    """The header for each role. Several ``readings`` are a column for each part."""

    time: str
    unit: str | None
    component: str | None
    position: str | None
    event: str | None
    readings: list[str]


def choose_columns(table: Table, options: ReadingsOptions, *, prefer_dates: bool) -> Columns:
    """Find each column by its option or its header, and note it in the table's reading."""
    roles: dict[str, str | None] = {}
    dated = [column.name for column in table.holding("date")]
    times = [*headers.DATE, *dated]
    ages = [*headers.AGE, *filter(headers.says_meter, table.columns)]
    for role, synonyms in {
        "time": [*times, *ages] if prefer_dates else [*ages, *times],
        "unit": headers.UNIT,
        "component": headers.COMPONENT,
        "position": headers.POSITION,
        "event": headers.EVENT,
    }.items():
        chosen = getattr(options, f"{role}_column")
        taken = [*roles.values(), options.position_column, options.component_column]
        roles[role] = None if chosen == "none" else table.find(synonyms, chosen, skip=taken)
    time = roles.pop("time")
    if time is None:
        answers = [flag("time-column", each.name) for each in table.holding("number")[:5]]
        raise table.ask("no column says that it holds the age or date of each reading", answers)
    free = [
        column
        for column in table.holding("number", "text")
        if column.name not in (time, *roles.values())
    ]
    readings = _reading_columns(table, options, [c for c in free if not c.is_one_of(*ages)])
    for role, name in {"time": time, **roles, "reading": ",".join(readings)}.items():
        if name:
            table.reading.facts[f"{role.capitalize()} column"] = name
    if unused := [column.name for column in free if column.name not in readings]:
        table.reading.facts["Columns not used"] = list_some(unused, 12)
    return Columns(time, readings=readings, **roles)


def _reading_columns(table: Table, options: ReadingsOptions, free: list[Column]) -> list[str]:
    if chosen := options.reading_column:
        names = [chosen] if chosen in table.columns else chosen.split(",")
        return [table.named(name.strip()).name for name in names]
    numeric = [
        column
        for column in free
        if column.share(lambda cell: numbers.is_number(_split(cell)[0])) >= 0.5
        and not column.says(_NO_READING)
    ]
    likely = [column.name for column in numeric if column.says(_READING)]
    names = [column.name for column in numeric]
    numbered = [name for name in names if re.search(r"\d", name)]
    for candidates in (likely, names, numbered if len(numbered) > 1 else []):
        # Headers that differ only in a number, as "Cyl 1" and "Cyl 2" do, are of like parts.
        if len({re.sub(r"\d+", "", fold(name)) for name in candidates}) == 1:
            return candidates
    if not names:
        raise InputError(
            f"{table.name}: no column holds readings as numbers. The columns are "
            f"{list_some([repr(name) for name in table.columns], 12)}."
        )
    answers = {flag("reading-column", name): "" for name in (likely or names)[:5]}
    answers[flag("reading-column", ",".join(names))] = "each is one of several like parts"
    raise table.ask(f"the readings could be in {list_some(list(map(repr, names)))}", answers)


def read_parts(table: Table, columns: Columns) -> pd.DataFrame:
    """Return each record's unit, component and position."""
    parts = {"unit": np.full(len(table), ALL, object), "component": "", "position": ""}
    for role in PART:
        if name := getattr(columns, role):
            codes, names = read_names(
                table, name, filled_down(table, name) if role == "unit" else None
            )
            parts[role] = names[codes]
    return pd.DataFrame(parts)


def read_values(table: Table, columns: Columns, parts: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each reading: its part, ``reading``, and its ``record`` in the table."""
    found = []
    for name in columns.readings:
        column = table[name]
        bare = table.with_text(name, column.map(lambda cell: _split(cell)[0], object))
        own = parts.assign(reading=bare.numbers(name), record=np.arange(len(table)))
        # A bare number is in the unit of measure that its header states, if it states one.
        written = column.map(lambda cell: _split(cell)[1], object)
        stated = {fold(word) for word in re.split(r"[\s()\[\]_,]+", name)}
        own["measure"] = ["" if fold(word) in stated else word for word in written]
        if len(columns.readings) > 1:
            own["position"] = (own["position"] + " " + name).str.strip()
        found.append(own.dropna(subset="reading"))
    values = pd.concat(found, ignore_index=True)
    if values.empty:
        raise InputError(f"{table.name}: {columns.readings[0]!r} holds no readings.")
    _require_one_measure(table, columns, values)
    empty = ~np.isin(np.arange(len(table)), values["record"])
    if columns.event:
        empty &= table[columns.event].map(lambda word: kinds.usual(word, {}) == kinds.READING)
    if empty.any():
        table.reading.assumptions.append(f"No reading is given in {list_rows(table.rows[empty])}.")
    return values.drop(columns="measure")


def _split(cell: str) -> tuple[str, str]:
    """Return "0.42 mm" as its number and its unit of measure."""
    match = _WITH_MEASURE.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")


def _require_one_measure(table: Table, columns: Columns, values: pd.DataFrame) -> None:
    """Refuse a component whose readings are of several quantities, or in several units."""
    labels = {"": values["measure"].to_numpy()}
    for column in table.holding("text"):
        if column.is_one_of(*_MEASURE, *_QUANTITY) or column.name == columns.event:
            labels[column.name] = column.cells[values["record"]]
    for name, cells in labels.items():
        for _, words in pd.Series(cells).map(fold).groupby(values["component"]):
            if name == columns.event:  # "Vibration reading" beside "Oil reading", but not "Renewal"
                words = words[words.str.contains(rf"\w .*(?:{_READING})")]
            if words.nunique() < 2:
                continue
            usual = words.mode().iloc[0]
            odd, other = (words != usual).idxmax(), (words == usual).idxmax()
            shown = [repr(cells[at]) if cells[at] else "a plain number" for at in (odd, other)]
            raise table.error(
                int(values["record"][odd]),
                f"the reading has {shown[0]} where row {table.rows[values['record'][other]]} has "
                f"{shown[1]}. One component's readings must be numbers of one quantity, and its "
                "units cannot be mixed",
                [flag("select", f"{name}={cells[at]}") for at in (other, odd) if name],
            )
