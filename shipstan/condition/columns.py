"""Which column of a table holds what, and the readings as one long table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.condition.options import ReadingsOptions
from shipstan.data.cells import dates, headers, numbers
from shipstan.data.cells.units import split_unit
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.column import Cells, Column, fold
from shipstan.data.files.names import filled_down, read_names
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.events import EventLog
from shipstan.data.questions import flag
from shipstan.errors import InputError

#: The name of the unit or component in a file that names none.
ALL = "all"
PART = ["unit", "component", "position"]
_MEASURE = ("uom", "units", "unit of measure", "measure unit", "measuring unit", "reading unit")
_USUAL_MEASURES = frozenset(
    map(fold, ("mm", "cm", "um", "µm", "micron", "microns", "in", "inch", "mil", "mils", "thou"))
) | {"mm/s", "in/s", "ips", "g", "db", "ppm", "mg/kg", "%", "°c", "°f", "bar", "psi", "kpa"}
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
    event: str | None
    positions: list[str]
    #: Each column of readings, with the component that its header names, or "".
    readings: dict[str, str]

    @property
    def used(self) -> set[str | None]:
        return {self.time, self.unit, self.component, self.event, *self.positions, *self.readings}


def with_times_stacked(table: Table, options: ReadingsOptions) -> Table:
    """Turn a column of readings for each age or date into a row for each reading."""
    dated = [name for name in table.columns if dates.is_date(name)]
    names = dated or [name for name in table.columns if numbers.is_number(split_unit(name)[0])]
    timed = options.time_column or table.holding("date") or any(map(_says_time, table.columns))
    if timed or len(names) < 2:
        return table
    time, values = "date" if dated else "age", Column.joined([table[name] for name in names])
    table.reading.assumptions.append(f"Each column holds the readings at the {time} in its header.")
    stacked = table.only(np.tile(np.arange(len(table)), len(names)), without=names)
    stacked = stacked.with_text(time, np.repeat(np.array(names, object), len(table)))
    return stacked.with_column(Column("reading", values.cells, values.stored)).only(~values.blank)


def _says_time(header: str) -> bool:
    return headers.is_one_of(header, (*headers.DATE, *headers.AGE)) or headers.says_meter(header)


def choose_columns(table: Table, options: ReadingsOptions, log: EventLog | None) -> Columns:
    """Find each column by its option or its header, and note it in the table's reading."""
    positions = _listed(table, options.position_column)
    taken = [*positions, options.component_column, *_measure_columns(table)]
    times = [*headers.DATE, *(column.name for column in table.holding("date"))]
    ages = [*headers.AGE, *filter(headers.says_meter, table.columns)]
    log_unit = [log.reading.facts.get("Unit column", "ship")] if log else []
    roles: dict[str, str | None] = {}
    for role, synonyms in {
        "time": [*times, *ages] if log and log.origins else [*ages, *times],
        "unit": [*log_unit, *headers.SHIP, *headers.UNIT],
        "component": headers.COMPONENT,
        "event": headers.EVENT,
    }.items():
        chosen = getattr(options, f"{role}_column")
        roles[role] = None if chosen == "none" else table.find(synonyms, chosen, skip=taken)
        taken.append(roles[role])
    # Beside a ship's name, a "unit" is one of its cylinders or engines.
    if not options.position_column and (
        found := table.find([*headers.POSITION, "unit"], skip=taken)
    ):
        positions = [found]
    time = roles.pop("time")
    if time is None:
        answers = [flag("time-column", each.name) for each in table.holding("number")[:5]]
        raise table.ask("no column says that it holds the age or date of each reading", answers)
    free = [c for c in table.holding("number", "text") if c.name not in (*taken, *positions)]
    limited = list(options.limit) if isinstance(options.limit, dict) else []
    logged = sorted(set(log.events["component"]) - {""}) if log else []
    readings = _reading_columns(
        table,
        options,
        [column for column in free if not column.is_one_of(*ages)],
        [] if roles["component"] else [*limited, *logged],
    )
    joined = {"position": ",".join(positions), "reading": ",".join(readings)}
    for role, name in {"time": time, **roles, **joined}.items():
        if name:
            table.reading.facts[f"{role.capitalize()} column"] = name
    if unused := [column.name for column in free if column.name not in readings]:
        table.reading.facts["Columns not used"] = list_some(unused, 12)
    return Columns(time, positions=positions, readings=readings, **roles)


def _listed(table: Table, chosen: str | None) -> list[str]:
    """Return the columns that an option names, with commas between them."""
    if chosen in (None, "none"):
        return []
    names = [chosen] if chosen in table.columns else str(chosen).split(",")
    return [table.named(name.strip()).name for name in names]


def _measure_columns(table: Table) -> list[str]:
    """Return the columns that give each reading's unit of measure, whatever they are called."""
    return [
        column.name
        for column in table.holding("text")
        if column.is_one_of(*_MEASURE) or set(map(fold, column.values)) <= _USUAL_MEASURES
    ]


def _reading_columns(
    table: Table, options: ReadingsOptions, free: list[Column], components: Sequence[str]
) -> dict[str, str]:
    """Return the columns of readings, each with the one of these components that it names."""
    numeric = [
        column
        for column in free
        if column.share(lambda cell: numbers.is_number(_split(cell)[0])) >= 0.5
        and not column.says(_NO_READING)
    ]
    likely = [column.name for column in numeric if column.says(_READING)]
    names = [column.name for column in numeric]
    numbered = [name for name in names if re.search(r"\d", name)]
    # Headers that differ only in a number, as "Cyl 1" and "Cyl 2" do, are of like parts.
    alike = [
        candidates
        for candidates in (likely, names, numbered if len(numbered) > 1 else [])
        if len({re.sub(r"\d+", "", fold(name)) for name in candidates}) == 1
    ]
    named = [name for name in names if _component_in(name, components)]
    chosen = _listed(table, options.reading_column) or [
        name for name in names if name in (*named, *(alike[0] if alike else ()))
    ]
    if chosen:
        found = {name: _component_in(name, components) for name in chosen}
        return {name: found[name] or name for name in found} if any(found.values()) else found
    if not names:
        raise InputError(
            f"{table.name}: no column holds readings as numbers. The columns are "
            f"{list_some([repr(name) for name in table.columns], 12)}."
        )
    answers = {flag("reading-column", name): "" for name in (likely or names)[:5]}
    answers[flag("reading-column", ",".join(names))] = "each is one of several like parts"
    raise table.ask(
        f"the readings could be in {list_some(list(map(repr, names)))}. Unlike parts or quantities "
        f"each need a limit of their own, as in {flag('limit', f'{names[0]}=4')}",
        answers,
    )


def _component_in(header: str, components: Sequence[str]) -> str:
    """Return the longest of these names that a header holds as whole words, or ""."""
    return max((c for c in components if _without(c, header) != header), key=len, default="")


def _without(name: str, header: str) -> str:
    return re.sub(rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_])", "", header) if name else header


def read_parts(table: Table, columns: Columns) -> pd.DataFrame:
    """Return each record's unit, component and position."""

    def names(column: str, cells: Cells | None = None) -> Cells:
        codes, found = read_names(table, column, cells)
        return found[codes]

    parts = pd.DataFrame({"unit": ALL, "component": "", "position": ""}, range(len(table)))
    if columns.unit:
        parts["unit"] = names(columns.unit, filled_down(table, columns.unit))
    if columns.component:
        parts["component"] = names(columns.component)
    for column in columns.positions:
        parts["position"] = (parts["position"] + " " + names(column)).str.strip()
    return parts


def read_values(table: Table, columns: Columns, parts: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each reading: its part, ``reading``, and its ``record`` in the table."""
    found = []
    for name, component in columns.readings.items():
        column = table[name]
        bare = table.with_text(name, column.map(lambda cell: _split(cell)[0], object))
        own = parts.assign(reading=bare.numbers(name), record=np.arange(len(table)))
        # A bare number is in the unit of measure that its header states, if it states one.
        written = column.map(lambda cell: _split(cell)[1], object)
        words = [fold(word) for word in re.split(r"[\s()\[\]_,]+", name.strip(" )]"))]
        stated = words[-1] if words[-1] in _USUAL_MEASURES else ""
        own["measure"] = [stated if fold(word) in ("", *words) else word for word in written]
        if component:
            own["component"] = component
        if list(columns.readings.values()).count(component) > 1:
            position = _without(component, name).strip(" _-")
            own["position"] = (own["position"] + " " + position).str.strip()
        found.append(own.dropna(subset="reading"))
    values = pd.concat(found, ignore_index=True)
    if values.empty:
        raise InputError(f"{table.name}: {next(iter(columns.readings))!r} holds no readings.")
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
    quantities = [c.name for c in table.holding("text") if c.is_one_of(*_QUANTITY)]
    for name in filter(None, [*_measure_columns(table), *quantities, columns.event]):
        labels[name] = table.text(name)[values["record"]]
    for name, cells in labels.items():
        for _, words in pd.Series(cells).map(fold).groupby(values["component"]):
            if name == columns.event:  # "Vibration reading" beside "Oil reading", but not "Renewal"
                words = words[words.str.contains(rf"\w .*(?:{_READING})")]
            if words.nunique() < 2:
                continue
            usual = words.mode().iloc[0]
            odd, other = (words != usual).idxmax(), (words == usual).idxmax()
            shown = [repr(cells[at]) if cells[at] else "a plain number" for at in (odd, other)]
            answers = {flag("select", f"{name}={cells[at]}"): "" for at in (other, odd) if name}
            if name in quantities and not columns.component:
                answers[flag("component-column", name)] = "each has a limit of its own"
            raise table.error(
                int(values["record"][odd]),
                f"the reading has {shown[0]} where row {table.rows[values['record'][other]]} has "
                f"{shown[1]}. One component's readings must be numbers of one quantity, and its "
                "units cannot be mixed",
                answers,
            )
