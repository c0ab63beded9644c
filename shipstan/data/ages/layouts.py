"""The layouts that an age table comes in, each brought to one row for each ship and age."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from shipstan.data.ages.options import AgeOptions
from shipstan.data.cells import dates, headers, numbers
from shipstan.data.cells.languages import ENGLISH
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.names import filled_down, read_names
from shipstan.data.files.tables import Table, TableOptions, read_table
from shipstan.data.logs import kinds
from shipstan.data.logs.options import LogOptions
from shipstan.data.questions import flag
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError
from shipstan.shell import quote

_AGE, _EXPOSURE = ENGLISH["age-tables"]["age"], ENGLISH["age-tables"]["exposure"]
_VALUE = ["failures", "failure count", "failure", *headers.COUNT, "counts", "failure counts"]
_VALUE += ["value", "y", "failure rate", "rate"]
_AGE_HEADER = re.compile(
    r"(?:age|year|x)?[ _.]?(\d+(?:\.\d+)?)(?: ?(?:y|yrs?|years?))?(?: \(column \d+\))?", re.I
)
_UNTITLED = re.compile(r"column \d+|Unnamed: \d+")
#: Words that are likelier in the header of a summary or a measure than in a ship's name.
_MEASURE_WORDS = re.compile(
    r"\b(average|avg|mean|median|total|sum|all|min|max|sd|per|rate|number|ships|vessels|fleet|"
    r"years?|date|age|hours|days|costs?)\b"
)
_TABLE_OPTIONS = ("age_column", "value_column", "exposure_column")


def is_log(table: Table, options: AgeOptions) -> bool:
    """Tell a row for each event from a value for each ship and age."""
    if options.layout or any(getattr(options, name) for name in _TABLE_OPTIONS):
        return options.layout == "log"
    if options.period or log_options(options):
        return True
    words = [set(table.text(c)) for c in table.columns if headers.is_one_of(c, headers.EVENT)]
    graded = [len(each) for each in words if any(map(kinds.is_severity, each))]
    if any(map(kinds.marks_ends, words)) or max(graded, default=0) > 1:
        return True
    ages = [c for c in table.columns if headers.is_one_of(c, _AGE) and table.is_numeric(c)]
    if not ages:
        times = (*headers.AGE, *headers.DATE, *headers.GAP, *headers.STOP)
        timed = any(headers.is_one_of(column, times) for column in table.columns)
        dated = any(dates.is_date(table.text(column)[0]) for column in table.columns)
        return (timed or dated) and len(_age_headers(table)) < 2
    others = [column for column in table.columns if column != ages[0]]
    if any(headers.is_one_of(column, _VALUE) for column in others):
        return False
    ships = not any(headers.is_one_of(column, headers.UNIT) for column in others)
    values = [c for c in others if (ships or not headers.is_known(c)) and table.is_numeric(c)]
    # A row for each successive age is a table that has lost its values.
    successive = np.mean(np.diff(table.numbers(ages[0]), prepend=np.nan) == 1) > 0.5
    return bool(graded) or not (values or successive)


def log_options(options: AgeOptions) -> list[str]:
    """Return the flags that were given and that only a log can use."""
    shared = {*TableOptions.model_fields, "unit_column", "time_unit", "missing_periods"}
    given = options.model_dump(exclude_defaults=True).keys() - shared
    names = [name for name in (*LogOptions.model_fields, "period") if name in given]
    return [f"--{name.replace('_', '-')}" for name in names]


def read_cells(
    table: Table, options: AgeOptions, typed: Collection[str]
) -> tuple[pd.DataFrame, str | None, str | None]:
    """Return the unchecked cells, and the headers of the age and the exposure if they have any.

    The columns are ship, type ("" if not stated), row, age, value and exposure. ``typed`` are
    the ships in the types file.
    """
    if flags := log_options(options):
        raise InputError(f"{table.name} is read as an age table, and {flags[0]} is for a log.")
    age = table.find(_AGE, options.age_column)
    ship = exposure = None
    if options.layout != "wide":
        ship = table.find(headers.UNIT, options.unit_column, skip=[age, options.type_column])
        corner = table.columns[0]
        if ship is None and _UNTITLED.fullmatch(corner) and not table.is_numeric(corner):
            ship = corner
    if ship is None and options.layout == "long":
        raise _missing(table, "names the ship", "unit")
    if ship is None:
        age = age or _untitled_first_column(table, typed)
        cells = _ships_across(table, age, set(map(fold, typed)))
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
        numeric = [c for c in numeric if not _UNTITLED.fullmatch(c)] or numeric
        steps = pd.Series(table.numbers(age)).groupby(table.text(ship)).diff()
        if len(numeric) == 1 and ((steps - steps.round()).abs() > 0.11).any():
            answers = {"--layout log": "so", flag("value-column", numeric[0]): "not"}
            raise table.ask("its ages are uneven, so each row may be an event", answers)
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


def _untitled_first_column(table: Table, typed: Collection[str]) -> str:
    first = table.columns[0]
    if not _UNTITLED.fullmatch(first) or not table.is_numeric(first):
        raise _missing(table, "holds the ages", "age")
    if not len(typed) and all(map(numbers.is_number, table.columns[1:])):
        raise InputError(
            f"{table.name}: the header holds only numbers, so it may be a record. Give "
            f"--header-row, or --age-column {quote(first)} if the numbers name ships."
        )
    table.reading.assumptions.append("The first column has no header. It was read as the age.")
    return first


def _ships_across(table: Table, age: str, typed: set[str]) -> pd.DataFrame:
    """Read a row for each age and a column for each ship."""
    columns = [column for column in table.columns if column != age]
    sums = [c for c in columns if headers.is_total(c) or fold(c) in ("mean", "average")]
    if sums:
        table.reading.assumptions.append(f"Left out as a summary: column {list_some(sums)}.")
    ships = {c: re.sub(r" \(column \d+\)$", "", c) for c in columns if c not in sums}
    for column in ships:
        if headers.is_one_of(column, (*_VALUE[:3], *headers.TYPE)):
            raise _missing(table, "names the ship", "unit")
    unused = [c for c in ships if fold(ships[c]) not in typed and _is_no_ship(table, c, age)]
    ships = {column: name for column, name in ships.items() if column not in unused}
    if ships and fold(ships[last := [*ships][-1]]) not in typed and _sums_up(table, [*ships]):
        unused.append(ships.pop(last))
    for column, name in ships.items():
        if not typed and _MEASURE_WORDS.search(fold(headers.in_english(name)).replace("_", " ")):
            problem = f"the column {column!r} may be no ship. If it is one, list them with --types"
            raise table.ask(problem, {flag("ignore-columns", column): "it is not"})
    if unused:
        table.reading.facts["Columns not used"] = list_some(unused, 12)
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


def _is_no_ship(table: Table, column: str, age: str) -> bool:
    """Tell whether a column holds remarks, a row number, the calendar year or the like."""
    cells = [cell for cell in pd.unique(table.text(column)) if not numbers.is_missing(cell)]
    if cells and not any(re.match(r"\W*\d", cell) for cell in cells):
        return True
    if len(column) > 2 and (headers.is_known(column) or headers.is_one_of(column, _EXPOSURE)):
        return True
    if not table.is_numeric(column):
        return bool(cells) and all(map(dates.is_date, cells))
    values = table.numbers(column)
    counts_on = len(table) > 2 and np.ptp(values - table.numbers(age)) == 0
    return bool(_UNTITLED.fullmatch(column) or (counts_on and (len(table) > 5 or values[0] > 1900)))


def _sums_up(table: Table, columns: list[str]) -> bool:
    """Tell whether the last column is the sum of the others, whatever it is called."""
    *parts, last = (np.nan_to_num(table.numbers(column)) for column in columns)
    mixed = np.count_nonzero(np.count_nonzero(parts, axis=0) > 1) if parts else 0
    return bool(mixed > 2 and np.allclose(np.sum(parts, axis=0), last))


def _age_headers(table: Table) -> dict[str, float]:
    return {c: float(found[1]) for c in table.columns if (found := _AGE_HEADER.fullmatch(c))}


def _ages_across(table: Table, ship: str, options: AgeOptions) -> pd.DataFrame:
    """Read a row for each ship and a column for each age, headed "7" or "Age 7"."""
    ages = _age_headers(table)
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
