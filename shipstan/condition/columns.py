"""Which column of a table holds what, and the readings as one long table."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from shipstan.condition.options import ReadingsOptions
from shipstan.data.cells import dates, headers, numbers
from shipstan.data.cells.units import split_unit
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.column import Column, fold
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


class Columns:
    """The header for each role, found by its option or by itself, and noted in the reading."""

    def __init__(self, table: Table, options: ReadingsOptions, log: EventLog | None) -> None:
        self._table, positions = table, _listed(table, options.position_column)
        #: The columns that give each reading's unit of measure, whatever they are called.
        self._measures = [
            column.name
            for column in table.holding("text")
            if column.is_one_of(*_MEASURE) or set(map(fold, column.values)) <= _USUAL_MEASURES
        ]
        taken = [*positions, options.component_column, *self._measures]

        def find(role: str, synonyms: Sequence[str]) -> str:
            chosen = getattr(options, f"{role}_column")
            taken.append(None if chosen == "none" else table.find(synonyms, chosen, skip=taken))
            return taken[-1] or ""

        times = [*headers.DATE, *(column.name for column in table.holding("date"))]
        ages = [*headers.AGE, *filter(headers.says_meter, table.columns)]
        log_unit = [log.reading.facts.get("Unit column", "ship")] if log else []
        self.time = find("time", [*times, *ages] if log and log.origins else [*ages, *times])
        self.unit = find("unit", [*log_unit, *headers.SHIP, *headers.UNIT])
        self.component, self.event = (
            find("component", headers.COMPONENT),
            find("event", headers.EVENT),
        )
        if not options.position_column:
            # Beside a ship's name, a "unit" is one of its cylinders or engines.
            positions = list(filter(None, [find("position", [*headers.POSITION, "unit"])]))
        if not self.time:
            answers = [flag("time-column", each.name) for each in table.holding("number")[:5]]
            raise table.ask("no column says that it holds the age or date of each reading", answers)
        free = [column for column in table.holding("number", "text") if column.name not in taken]
        logged = sorted(set(log.events["component"]) - {""}) if log else []
        #: Each column of readings, with the component that its header names, or "".
        self.readings = self._reading_columns(
            _listed(table, options.reading_column),
            [column for column in free if not column.is_one_of(*ages)],
            [] if self.component else [*options.limited, *logged],
        )
        self.position, self.reading = ",".join(positions), next(iter(self.readings))
        self.used = {self.unit, self.component, self.event, *positions, *self.readings}
        facts = {"Time": self.time, "Unit": self.unit, "Component": self.component}
        facts |= {
            "Event": self.event,
            "Position": self.position,
            "Reading": ",".join(self.readings),
        }
        table.reading.facts |= {f"{role} column": name for role, name in facts.items() if name}
        if unused := [column.name for column in free if column.name not in self.readings]:
            table.reading.facts["Columns not used"] = list_some(unused, 12)
        #: Each record's unit, component and position.
        self.parts = pd.DataFrame({"unit": ALL, "component": "", "position": ""}, range(len(table)))
        if self.unit:
            self.parts["unit"] = self._names(self.unit, filled_down(table, self.unit))
        if self.component:
            self.parts["component"] = self._names(self.component)
        for name in positions:
            self.parts["position"] = (self.parts["position"] + " " + self._names(name)).str.strip()

    def values(self) -> pd.DataFrame:
        """Return a row for each reading: its part, ``reading``, and its ``record`` in the table."""
        table, found = self._table, []
        for name, component in self.readings.items():
            column = table[name]
            bare = table.with_text(name, column.map(lambda cell: _split(cell)[0], object))
            own = self.parts.assign(reading=bare.numbers(name), record=np.arange(len(table)))
            # A bare number is in the unit of measure that its header states, if it states one.
            written = column.map(lambda cell: _split(cell)[1], object)
            words = [fold(word) for word in re.split(r"[\s()\[\]_,]+", name.strip(" )]"))]
            stated = words[-1] if words[-1] in _USUAL_MEASURES else ""
            own["measure"] = [stated if fold(word) in ("", *words) else word for word in written]
            if component:
                own["component"] = component
            if list(self.readings.values()).count(component) > 1:
                position = _without(component, name).strip(" _-")
                own["position"] = (own["position"] + " " + position).str.strip()
            found.append(own.dropna(subset="reading"))
        values = pd.concat(found, ignore_index=True)
        if values.empty:
            raise InputError(f"{table.name}: {self.reading!r} holds no readings.")
        self._require_one_measure(values)
        empty = ~np.isin(np.arange(len(table)), values["record"])
        if self.event:
            empty &= table[self.event].map(lambda word: kinds.usual(word, {}) == kinds.READING)
        if empty.any():
            rows = list_rows(table.rows[empty])
            table.reading.assumptions.append(f"No reading is given in {rows}.")
        return values.drop(columns="measure")

    def _names(self, column: str, cells: np.ndarray | None = None) -> np.ndarray:
        codes, found = read_names(self._table, column, cells)
        return found[codes]

    def _reading_columns(
        self, chosen: list[str], free: list[Column], components: Sequence[str]
    ) -> dict[str, str]:
        """Return the columns of readings, each with the one of these components that it names."""
        table = self._table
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
        chosen = chosen or [name for name in names if name in (*named, *next(iter(alike), ()))]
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
            f"the readings could be in {list_some(list(map(repr, names)))}. Unlike parts or "
            f"quantities each need a limit of their own, as in {flag('limit', f'{names[0]}=4')}",
            answers,
        )

    def _require_one_measure(self, values: pd.DataFrame) -> None:
        """Refuse a component whose readings are of several quantities, or in several units."""
        table, labels = self._table, {"": values["measure"].to_numpy()}
        quantities = [c.name for c in table.holding("text") if c.is_one_of(*_QUANTITY)]
        for name in filter(None, [*self._measures, *quantities, self.event]):
            labels[name] = table.text(name)[values["record"]]
        for name, cells in labels.items():
            for _, words in pd.Series(cells).map(fold).groupby(values["component"]):
                if name and name == self.event:
                    # "Vibration reading" may not stand beside "Oil reading", but "Renewal" may.
                    words = words[words.str.contains(rf"\w .*(?:{_READING})")]
                if words.nunique() < 2:
                    continue
                usual = words.mode().iloc[0]
                odd, other = (words != usual).idxmax(), (words == usual).idxmax()
                shown = [repr(cells[at]) if cells[at] else "a plain number" for at in (odd, other)]
                answers = {flag("select", f"{name}={cells[at]}"): "" for at in (other, odd) if name}
                if name in quantities and not self.component:
                    answers[flag("component-column", name)] = "each has a limit of its own"
                raise table.error(
                    int(values["record"][odd]),
                    f"the reading has {shown[0]} where row {table.rows[values['record'][other]]} "
                    f"has {shown[1]}. One component's readings must be numbers of one quantity, "
                    "and its units cannot be mixed",
                    answers,
                )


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


def _listed(table: Table, chosen: str | None) -> list[str]:
    """Return the columns that an option names, with commas between them."""
    if chosen in (None, "none"):
        return []
    names = [chosen] if chosen in table.columns else str(chosen).split(",")
    return [table.named(name.strip()).name for name in names]


def _component_in(header: str, components: Sequence[str]) -> str:
    """Return the longest of these names that a header holds as whole words, or ""."""
    return max((c for c in components if _without(c, header) != header), key=len, default="")


def _without(name: str, header: str) -> str:
    return re.sub(rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_])", "", header) if name else header


def _split(cell: str) -> tuple[str, str]:
    """Return "0.42 mm" as its number and its unit of measure."""
    match = _WITH_MEASURE.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")
