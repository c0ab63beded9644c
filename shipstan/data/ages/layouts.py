"""The layouts that an age table comes in, each brought to one row for each ship and age."""

import re

import numpy as np
import pandas as pd

from shipstan.data.ages.options import AgeOptions
from shipstan.data.cells import dates, headers, numbers
from shipstan.data.cells.languages import ENGLISH
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.names import filled_down, name_of_each
from shipstan.data.files.tables import Table, TableOptions
from shipstan.data.logs import kinds
from shipstan.data.logs.options import LogOptions
from shipstan.data.questions import flag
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


def is_log(table: Table, options: AgeOptions) -> bool:
    """Tell a row for each event from a value for each ship and age."""
    if options.layout or options.age_column or options.value_column or options.exposure_column:
        return options.layout == "log"
    if _log_flags(options):
        return True
    words = [set(table.text(c)) for c in table.headed(*headers.EVENT)]
    graded = [len(each) for each in words if any(map(kinds.is_severity, each))]
    if any(map(kinds.marks_ends, words)) or max(graded, default=0) > 1:
        return True
    ages = [c for c in table.headed(*_AGE) if table[c].holds == "number"]
    if not ages:
        timed = bool(table.headed(*headers.AGE, *headers.DATE, *headers.GAP, *headers.STOP))
        dated = any(dates.is_date(table.text(column)[0]) for column in table.columns)
        return (timed or dated) and len(_age_headers(table)) < 2
    others = [column for column in table.columns if column != ages[0]]
    if any(headers.is_one_of(column, _VALUE) for column in others):
        return False
    ships = not any(headers.is_one_of(column, headers.UNIT) for column in others)
    values = [c for c in others if (ships or not headers.is_known(c)) and table.is_numeric(c)]
    # A row for each successive age is a table that has lost its values.
    successive = np.mean(np.diff(table.readable_numbers(ages[0]), prepend=np.nan) == 1) > 0.5
    return bool(graded) or not (values or successive)


def _log_flags(options: AgeOptions) -> list[str]:
    """Return the flags that were given and that only a log can use."""
    shared = {*TableOptions.model_fields, "unit_column", "time_unit", "missing_periods"}
    given = options.model_dump(exclude_defaults=True).keys() - shared
    names = [name for name in (*LogOptions.model_fields, "period") if name in given]
    return [f"--{name.replace('_', '-')}" for name in names]


def read_cells(
    table: Table, options: AgeOptions, typed: set[str]
) -> tuple[pd.DataFrame, str | None, str | None]:
    """Return the unchecked cells, and the headers of the age and the exposure if they have any.

    The columns are ship, type ("" if not stated), row, age, value and exposure. ``typed`` are
    the folded names of the ships in the types file.
    """
    if flags := _log_flags(options):
        raise InputError(f"{table.name} is read as an age table, and {flags[0]} is for a log.")
    age, corner = table.find(_AGE, options.age_column), table.columns[0]
    ship = exposure = None
    if options.layout != "wide":
        ship = table.find(headers.UNIT, options.unit_column, skip=[age, options.type_column])
        if ship is None and _UNTITLED.fullmatch(corner) and not table.is_numeric(corner):
            ship = corner
    if ship is None and options.layout == "long":
        raise table.lacks("names the ship", "unit")
    exposed = (options.exposure_column or "").casefold() != "none"
    if ship is None:
        age = age or _untitled_first_column(table, typed)
        cells = _ships_across(table, age, typed)
    elif age is None:
        cells = _ages_across(table, ship, type_column(table, options, ship))
    else:
        taken = [age, options.value_column]
        exposure = table.find(_EXPOSURE, options.exposure_column, skip=taken) if exposed else None
        cells = _long(table, options, ship, age, exposure)
    if options.exposure_column and exposed and not exposure:
        raise InputError(f"{table.name}: an exposure needs a row for each ship and age.")
    return cells.assign(exposure=table.numbers(exposure) if exposure else 1.0), age, exposure


def ship_rows(table: Table, ship: str, kind: str | None) -> pd.DataFrame:
    """Return the ship, the type ("" if there is none) and the row number of each record."""
    table.reading.facts |= {"Ship column": ship} | ({"Type column": kind} if kind else {})
    ships = name_of_each(table, ship, filled_down(table, ship))
    types = name_of_each(table, kind) if kind else ""
    return pd.DataFrame({"ship": ships, "type": types, "row": table.rows})


def type_column(table: Table, options: AgeOptions, *used: str) -> str | None:
    """Return the column of the ships' types. One that the user named may be in the types file."""
    if options.type_column and options.types:
        return table.find([options.type_column], skip=used)
    return table.find(headers.TYPE, options.type_column, skip=used)


def _long(
    table: Table, options: AgeOptions, ship: str, age: str, exposure: str | None
) -> pd.DataFrame:
    """Read a row for each ship and age."""
    used = [ship, age, exposure, kind := type_column(table, options, ship, age)]
    if (value := table.find(_VALUE, options.value_column, skip=used)) is None:
        numeric = [c for c in table.columns if c not in used and table.is_numeric(c)]
        numeric = [c for c in numeric if not headers.is_known(c)]
        numeric = [c for c in numeric if not _UNTITLED.fullmatch(c)] or numeric
        steps = pd.Series(table.numbers(age)).groupby(table.text(ship)).diff()
        if len(numeric) != 1:
            raise table.lacks("clearly holds the counts or values", "value")
        value = numeric[0]
        if ((steps - steps.round()).abs() > 0.11).any():
            answers = {"--layout log": "so", flag("value-column", value): "not"}
            raise table.ask("its ages are uneven, so each row may be an event", answers)
    table.reading.facts |= {"Layout": "long", "Age column": age, "Value column": value}
    table.reading.facts |= {"Exposure column": exposure} if exposure else {}
    table.note_unused(*used, value)
    return ship_rows(table, ship, kind).assign(age=table.numbers(age), value=table.numbers(value))


def _untitled_first_column(table: Table, typed: set[str]) -> str:
    first = table.columns[0]
    if not _UNTITLED.fullmatch(first) or not table.is_numeric(first):
        raise table.lacks("holds the ages", "age")
    if not typed and all(map(numbers.is_number, table.columns[1:])):
        raise InputError(
            f"{table.name}: the header holds only numbers, so it may be a record. Give "
            f"--header-row, or --age-column {quote(first)} if the numbers name ships."
        )
    table.reading.assumptions.append("The first column has no header. It was read as the age.")
    return first


def _ships_across(table: Table, age: str, typed: set[str]) -> pd.DataFrame:
    """Read a row for each age and a column for each ship."""
    columns = [column for column in table.columns if column != age]
    if sums := [c for c in columns if headers.is_total(c) or fold(c) in ("mean", "average")]:
        table.reading.assumptions.append(f"Left out as a summary: column {list_some(sums)}.")
    ships = {c: re.sub(r" \(column \d+\)$", "", c) for c in columns if c not in sums}
    if ships.keys() & table.headed(*_VALUE[:3], *headers.TYPE):
        raise table.lacks("names the ship", "unit")
    ships = {c: n for c, n in ships.items() if fold(n) in typed or not _is_no_ship(table, c, age)}
    if not ships:
        raise InputError(f"{table.name}: it has ages, but no column of values.")
    if fold(ships[last := [*ships][-1]]) not in typed and _sums_up(table, [*ships]):
        del ships[last]
    for column, name in ships.items():
        if not typed and _MEASURE_WORDS.search(fold(headers.in_english(name)).replace("_", " ")):
            problem = f"the column {column!r} may be no ship. If it is one, list them with --types"
            raise table.ask(problem, {flag("ignore-columns", column): "it is not"})
    table.note_unused(age, *sums, *ships)
    table.reading.facts |= {"Layout": "wide, with a column for each ship", "Age column": age}
    names = name_of_each(table, "the header", np.array(list(ships.values()), object))
    rows = pd.DataFrame({"type": "", "row": table.rows, "age": table.numbers(age)})
    pairs = zip(names, ships, strict=True)
    return pd.concat(rows.assign(ship=name, value=table.numbers(column)) for name, column in pairs)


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


def _ages_across(table: Table, ship: str, kind: str | None) -> pd.DataFrame:
    """Read a row for each ship and a column for each age, headed "7" or "Age 7"."""
    if not (ages := _age_headers(table)):
        raise table.lacks("holds the ages", "age")
    table.reading.facts["Layout"] = "wide, with a column for each age"
    table.note_unused(*ages, ship, kind)
    rows = ship_rows(table, ship, kind)
    return pd.concat(rows.assign(age=age, value=table.numbers(c)) for c, age in ages.items())
