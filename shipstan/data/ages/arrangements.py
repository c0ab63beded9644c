"""The layouts that an age table comes in, each brought to one row for each ship and age."""

import re

import numpy as np
import pandas as pd

from shipstan.data.ages.options import AgeOptions
from shipstan.data.cells import headers, numbers
from shipstan.data.cells.names import filled_down, read_names
from shipstan.data.files.bounds import list_some
from shipstan.data.files.grids import fold
from shipstan.data.files.tables import Table, TableOptions, read_table
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError

_AGE = (
    *("age", "ship age", "engine age", "vessel age", "years in service", "year of service"),
    *("service year", "year in service", "months in service", "year", "years", "month", "months"),
    *("period", "time", "t"),
)
_VALUE = (
    *("failures", "failure count", "failure", *headers.COUNT, "counts", "failure counts"),
    *("value", "y", "failure rate", "rate"),
)
_EXPOSURE = (
    *("exposure", "running hours", "run hours", "operating hours", "engine hours", "hours run"),
    *("hours", "days at sea", "sea days", "days in service", "share of year", "fraction of year"),
    *("year fraction", "part year", "months observed", "days observed"),
)


def read_cells(table: Table, options: AgeOptions) -> tuple[pd.DataFrame, str | None, str | None]:
    """Return the unchecked cells, and the headers of the age and the exposure if they have any.

    The columns are ship, type ("" if not stated), row, age, value and exposure.
    """
    age = table.find(_AGE, options.age_column)
    ship = None
    if options.layout != "wide":
        ship = table.find(headers.UNIT, options.unit_column, skip=[age, options.type_column])
    exposure = None
    if ship is None and options.layout == "long":
        raise _missing(table, "names the ship", "unit")
    if ship is None:
        age = age or _untitled_first_column(table)
        cells = _ships_across(table, age)
    elif age is None:
        cells = _ages_across(table, ship, options)
    else:
        cells, exposure = _long(table, ship, age, options)
    if options.exposure_column and options.exposure_column.casefold() != "none" and not exposure:
        raise InputError(f"{table.name}: an exposure needs a row for each ship and age.")
    return cells, age, exposure


def _missing(table: Table, purpose: str, option: str) -> InputError:
    listed = list_some([repr(column) for column in table.columns], 8)
    return InputError(
        f"{table.name}: no column {purpose}. Name it with --{option}-column. "
        f"The columns are {listed}."
    )


def _names(table: Table, column: str, cells: np.ndarray | None = None) -> np.ndarray:
    codes, names = read_names(table, column, cells)
    return names[codes]


def _ship_rows(table: Table, ship: str, kind: str | None) -> pd.DataFrame:
    """Return the ship, the type ("" if there is none) and the row number of each record."""
    table.reading.facts["Ship column"] = ship
    if kind:
        table.reading.facts["Type column"] = kind
    names = _names(table, ship, filled_down(table, ship))
    kinds = _names(table, kind) if kind else ""
    return pd.DataFrame({"ship": names, "type": kinds, "row": table.rows})


def _type_column(table: Table, options: AgeOptions, *used: str | None) -> str | None:
    """A type column that the user named may be in the types file instead."""
    if options.type_column and options.types:
        return table.find([options.type_column], skip=used)
    return table.find(headers.TYPE, options.type_column, skip=used)


def _long(
    table: Table, ship: str, age: str, options: AgeOptions
) -> tuple[pd.DataFrame, str | None]:
    kind = _type_column(table, options, ship, age)
    exposure = None
    if (options.exposure_column or "").casefold() != "none":
        exposure = table.find(_EXPOSURE, options.exposure_column, skip=[age, options.value_column])
    used = [ship, age, kind, exposure]
    value = table.find(_VALUE, options.value_column, skip=used)
    others = [column for column in table.columns if column not in (*used, value)]
    if value is None:
        numeric = [c for c in others if table.is_numeric(c) and not headers.is_known(c)]
        if len(numeric) != 1:
            raise _missing(table, "clearly holds the counts or values", "value")
        others.remove(value := numeric[0])
    table.reading.facts |= {"Layout": "long", "Age column": age, "Value column": value}
    if exposure:
        table.reading.facts["Exposure column"] = exposure
    if others:
        table.reading.facts["Columns not used"] = list_some(others, 12)
    cells = _ship_rows(table, ship, kind).assign(
        age=table.numbers(age),
        value=table.numbers(value),
        exposure=table.numbers(exposure) if exposure else 1.0,
    )
    return cells, exposure


def _untitled_first_column(table: Table) -> str:
    first = table.columns[0]
    if first not in ("column 1", "Unnamed: 0") or not table.is_numeric(first):
        raise _missing(table, "holds the ages", "age")
    table.reading.cautions.append("The first column has no header. It was read as the age.")
    return first


def _ships_across(table: Table, age: str) -> pd.DataFrame:
    """Read a row for each age and a column for each ship."""
    columns = [column for column in table.columns if column != age]
    sums = [c for c in columns if headers.is_total(c) or fold(c) in ("mean", "average")]
    if sums:
        table.reading.assumptions.append(f"Left out as a summary: column {list_some(sums)}.")
    ships = {c: re.sub(r" \(column \d+\)$", "", c) for c in columns if c not in sums}
    for column in ships:
        if headers.is_one_of(column, (*_VALUE[:3], *headers.TYPE)):
            raise _missing(table, "names the ship", "unit")
    if worded := [column for column in ships if _only_words(table, column)]:
        table.reading.facts["Columns not used"] = list_some(worded, 12)
        ships = {column: name for column, name in ships.items() if column not in worded}
    if not ships:
        raise InputError(f"{table.name}: it has ages, but no column of values.")
    table.reading.facts |= {"Layout": "wide, with a column for each ship", "Age column": age}
    names = _names(table, "the header", np.array(list(ships.values()), object))
    return pd.DataFrame(
        {
            "ship": np.repeat(names, len(table)),
            "type": "",
            "row": np.tile(table.rows, len(ships)),
            "age": np.tile(table.numbers(age), len(ships)),
            "value": np.concatenate([table.numbers(column) for column in ships]),
            "exposure": 1.0,
        }
    )


def _only_words(table: Table, column: str) -> bool:
    """Tell whether a column holds remarks, and nothing that starts like a number."""
    cells = [cell for cell in pd.unique(table.text(column)) if not numbers.is_missing(cell)]
    return bool(cells) and not any(re.match(r"\W*\d", cell) for cell in cells)


def _ages_across(table: Table, ship: str, options: AgeOptions) -> pd.DataFrame:
    """Read a row for each ship and a column for each age, headed "7" or "Age 7"."""
    pattern = re.compile(r"(?:age|year)?[ _]?(\d+(?:\.\d+)?)(?: \(column \d+\))?", re.IGNORECASE)
    ages = {c: float(found[1]) for c in table.columns if (found := pattern.fullmatch(c))}
    if not ages:
        raise _missing(table, "holds the ages", "age")
    table.reading.facts["Layout"] = "wide, with a column for each age"
    kind = _type_column(table, options, ship)
    if others := [column for column in table.columns if column not in (*ages, ship, kind)]:
        table.reading.facts["Columns not used"] = list_some(others, 12)
    ships = _ship_rows(table, ship, kind)
    return pd.concat(
        ships.assign(age=age, value=table.numbers(column), exposure=1.0)
        for column, age in ages.items()
    )


def stated_types(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return each distinct ship and type, with the file and the row that first state it."""
    stated = rows.drop_duplicates(["ship", "type"])
    stated = stated[[not numbers.is_missing(kind) for kind in stated["type"]]]
    return stated[["ship", "type", "row"]].assign(file=name)


def read_types(
    source: Source, options: AgeOptions, reading: Reading
) -> tuple[pd.DataFrame, InputFile]:
    """Return the ``stated_types`` of a file of ships and types, and the file."""
    how = TableOptions.parse({"sheet": options.types_sheet, "encoding": options.encoding})
    table = read_table(source, how)
    if isinstance(source, pd.DataFrame):
        table.name, table.file = "The types DataFrame", InputFile("types.csv", table.file.content)
    ship = table.find([*filter(None, [options.unit_column]), *headers.UNIT])
    kind = table.find([*filter(None, [options.type_column]), *headers.TYPE], skip=[ship])
    if len(table.columns) == 2 and ship:
        kind = kind or next(column for column in table.columns if column != ship)
    if ship is None or kind is None:
        purpose, option = ("names the type", "type") if ship else ("names the ship", "unit")
        raise _missing(table, purpose, option)
    listed = stated_types(_ship_rows(table, ship, kind), table.name)
    reading.facts["Types"] = f"{table.name}: ships in {ship!r}, types in {kind!r}"
    reading.assumptions += [f"{table.name}: {text}" for text in table.reading.assumptions]
    return listed, table.file
