"""Age tables: one value for each ship and age, and each ship's type."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from shipstan.data import headers, limits, numbers
from shipstan.data.grids import fold
from shipstan.data.layout import list_some
from shipstan.data.names import filled_down, read_names
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.data.tables import Name, Table, TableOptions, read_table
from shipstan.data.units import TimeUnit, parse_unit, unit_in_header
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
#: From the youngest record to the oldest: a century in months.
MOST_AGES = 1200
_OLDEST_IN_YEARS = 200
#: Records of one ship lie a whole period apart, give or take the rounding of their ages.
_LEAST_GAP = 0.9


class AgeOptions(TableOptions):
    """How to read an age table."""

    types: str | None = Field(
        None, description="File with a row for each ship and its type, if the table has no types."
    )
    types_sheet: Name | None = Field(None, description="Sheet of the types file.")
    layout: Literal["long", "wide"] | None = Field(
        None, description="long has a row for each ship and age; wide, a column for each ship."
    )
    ship_column: Name | None = Field(None, description="Column that names the ship.")
    type_column: Name | None = Field(None, description="Column that names the ship's type.")
    age_column: Name | None = Field(None, description="Column of ages.")
    value_column: Name | None = Field(None, description="Column of counts or other values.")
    exposure_column: Name | None = Field(
        None,
        description="Column with the running hours, or the part of a year, behind each value; "
        "'none' if there is none.",
    )
    time_unit: str | None = Field(
        None, description="Unit of age, and the period of one value. Else the header's, or years."
    )

    @field_validator("time_unit")
    @classmethod
    def _known_unit(cls, value: str | None) -> str | None:
        parse_unit(value)
        return value

    def files(self) -> dict[str, str]:
        return {"types": self.types} if self.types else {}


@dataclass(frozen=True)
class AgeTable:
    """Checked records, in an order that does not depend on the file's."""

    #: Columns type, ship, age, value, exposure and row, sorted by the first three.
    records: pd.DataFrame
    time_unit: TimeUnit
    #: The header of the exposure column, if there is one.
    exposure_name: str | None
    inputs: dict[str, InputFile]
    reading: Reading

    def error(self, record: pd.Series, cause: str) -> InputError:
        """Return the error to raise for one of the records."""
        return _error(self.inputs["data"].name, record, cause)


def natural_key(name: str) -> tuple[list[str], str]:
    """Order names as people do, with s2 before s10."""
    parts = re.split(r"(\d+)", name.casefold())
    return [part.zfill(30) if place % 2 else part for place, part in enumerate(parts)], name


def read_ages(source: Source, options: AgeOptions, types: Source | None = None) -> AgeTable:
    """Read a long or wide age table. ``types`` takes the place of the option of that name."""
    table = read_table(source, options)
    age = table.find(_AGE, options.age_column)
    ship = None
    if options.layout != "wide":
        ship = table.find(headers.UNIT, options.ship_column, skip=[age, options.type_column])
    exposure = None
    if ship is None and options.layout == "long":
        raise _missing(table, "names the ship", "ship")
    if ship is None:
        age = age or _untitled_first_column(table)
        cells = _ships_across(table, age)
    elif age is None:
        cells = _ages_across(table, ship, options)
    else:
        cells, exposure = _long(table, ship, age, options)
    inputs = {"data": table.file}
    typed = [_stated_types(cells, table.name)]
    if (types := options.types if types is None else types) is not None:
        listed, inputs["types"] = _types_file(types, options, table.reading)
        typed.append(listed)
    records = _with_types(_observed(cells, table), pd.concat(typed), table, "types" in inputs)
    unit = _time_unit(age, options, table.reading)
    _check_ages(records, unit, table)
    _describe(records, unit, table.reading)
    return AgeTable(records, unit, exposure, inputs, table.reading)


def _error(name: str, record: pd.Series, cause: str) -> InputError:
    place = f"ship {record['ship']!r}" + (
        "" if np.isnan(record["age"]) else f" at age {record['age']:g}"
    )
    return InputError(f"{name}, row {record['row']}: {place} {cause}.")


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
    return pd.DataFrame({"ship": names, "type": _type_names(table, kind), "row": table.rows})


def _type_names(table: Table, column: str | None) -> np.ndarray:
    if column is None:
        return np.full(len(table), "", object)
    # A spreadsheet turns type 1 into 1.0 once its column has a gap.
    codes, spellings = pd.factorize(table.text(column))
    plain = np.array([re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in spellings], object)
    return _names(table, column, plain[codes])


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
            raise _missing(table, "names the ship", "ship")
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


def _stated_types(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    stated = rows.drop_duplicates(["ship", "type"])
    stated = stated[[not numbers.is_missing(kind) for kind in stated["type"]]]
    return stated[["ship", "type", "row"]].assign(file=name)


def _types_file(
    source: Source, options: AgeOptions, reading: Reading
) -> tuple[pd.DataFrame, InputFile]:
    how = TableOptions.parse({"sheet": options.types_sheet, "encoding": options.encoding})
    table = read_table(source, how)
    if isinstance(source, pd.DataFrame):
        table.name, table.file = "The types DataFrame", InputFile("types.csv", table.file.content)
    ship = table.find([*filter(None, [options.ship_column]), *headers.UNIT])
    kind = table.find([*filter(None, [options.type_column]), *headers.TYPE], skip=[ship])
    if len(table.columns) == 2 and ship:
        kind = kind or next(column for column in table.columns if column != ship)
    if ship is None or kind is None:
        purpose, option = ("names the type", "type") if ship else ("names the ship", "ship")
        raise _missing(table, purpose, option)
    listed = _stated_types(_ship_rows(table, ship, kind), table.name)
    reading.facts["Types"] = f"{table.name}: ships in {ship!r}, types in {kind!r}"
    reading.assumptions += [f"{table.name}: {text}" for text in table.reading.assumptions]
    return listed, table.file


def _observed(cells: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Keep the cells that hold a value, having checked their ages and exposures."""
    idle = (cells["exposure"] == 0) & (cells["value"] == 0)
    if idle.any():
        table.reading.assumptions.append(
            f"Left out for having no exposure and no failures: {idle.sum():,} of the records."
        )
    kept = cells[cells["value"].notna() & ~idle]
    if kept.empty:
        raise InputError(f"{table.name}: it holds no values.")
    for wrong, cause in (
        (kept["age"].isna(), "has a value but no age"),
        (kept["age"] < 0, "has a negative age"),
        (kept["exposure"].isna(), "has no exposure. Fill it in, or give --exposure-column none"),
        (kept["exposure"] <= 0, "has a value, so its exposure must be above zero"),
    ):
        if wrong.any():
            raise _error(table.name, kept[wrong].iloc[0], cause)
    if cells["value"].isna().any():
        table.reading.assumptions.append("An empty cell is unobserved. It is not a zero.")
    if empty := sorted(set(cells["ship"]) - set(kept["ship"]), key=natural_key):
        table.reading.assumptions.append(f"Left out for having no values: {list_some(empty)}.")
    limits.require_within(kept["ship"].nunique(), limits.UNITS, "ships", table.name)
    return kept


def _with_types(
    cells: pd.DataFrame, typed: pd.DataFrame, table: Table, has_file: bool
) -> pd.DataFrame:
    """Give each record its ship's one type, and sort the records."""
    typed = typed.assign(key=typed["ship"].map(fold), kind=typed["type"].map(fold))
    typed["type"] = typed.groupby("kind")["type"].transform("first")
    typed = typed.drop_duplicates(["key", "kind"])
    if (twice := typed["key"].duplicated()).any():
        second = typed[twice].iloc[0]
        first = typed[typed["key"] == second["key"]].iloc[0]
        raise InputError(
            f"{second['file']}, row {second['row']}: ship {second['ship']!r} has two types, "
            f"{second['type']!r} here and {first['type']!r} on row {first['row']} of "
            f"{first['file']}."
        )
    known = dict(zip(typed["key"], typed["type"], strict=True))
    ships = sorted(cells["ship"].unique(), key=natural_key)
    if lacking := [repr(ship) for ship in ships if fold(ship) not in known]:
        remedy = (
            "Give each ship a type."
            if has_file or known
            else "Add a type column, or name a file of ships and their types with --types. "
            "If the ships are all alike, give them the same type."
        )
        raise InputError(f"{table.name}: there is no type for ship {list_some(lacking)}. {remedy}")
    type_of = {ship: known[fold(ship)] for ship in ships}
    ships.sort(key=lambda ship: natural_key(type_of[ship]))
    place = cells["ship"].map({ship: position for position, ship in enumerate(ships)})
    records = cells.assign(type=cells["ship"].map(type_of)).iloc[np.lexsort((cells["age"], place))]
    return records[["type", "ship", "age", "value", "exposure", "row"]].reset_index(drop=True)


def _time_unit(age: str | None, options: AgeOptions, reading: Reading) -> TimeUnit:
    unit = parse_unit(options.time_unit) if options.time_unit else unit_in_header(age or "")
    if unit.name is None:
        reading.assumptions.append("Ages are in years. If they are not, give --time-unit.")
    return unit if unit.name else TimeUnit("years")


def _check_ages(records: pd.DataFrame, unit: TimeUnit, table: Table) -> None:
    ages, period = records["age"], unit.label.removesuffix("s")
    gaps = ages.diff().where(records["ship"] == records["ship"].shift())
    if (gaps < _LEAST_GAP).any():
        at = int((gaps < _LEAST_GAP).idxmax())
        cause = (
            f"is repeated from row {records['row'][at - 1]}. Keep one value, or add them up"
            if gaps[at] == 0
            else f"overlaps its record at age {ages[at - 1]:g}, as each value covers one "
            f"{period}. Give ages in a shorter unit, and name it with --time-unit"
        )
        raise _error(table.name, records.loc[at], cause)
    oldest = records.loc[ages.idxmax()]
    if unit.name == "years" and oldest["age"] > _OLDEST_IN_YEARS:
        cause = (
            "cannot be so old in years. Give each ship's age in place of the calendar year, or "
            "name the unit with --time-unit"
        )
        raise _error(table.name, oldest, cause)
    if ages.max() - ages.min() > MOST_AGES:
        cause = (
            f"is more than the limit of {MOST_AGES:,} {unit.label} past the youngest record. "
            "Add the values up by month or year"
        )
        raise _error(table.name, oldest, cause)
    if gaps.min() > 2 - _LEAST_GAP and gaps.count() > 2:
        table.reading.cautions.append(
            f"A ship's records are at least {gaps.min():g} {unit.label} apart. Each value was "
            f"taken to cover one {period}, not the whole gap; if it covers more, give its length "
            "in an exposure column and forecast with --exposure 1."
        )
    rises = records["exposure"].diff()[gaps.notna()]
    if len(rises) > 5 and (rises > 0).all():
        table.reading.cautions.append(
            "Every ship's exposure rises at every record, as a meter's reading would. It must be "
            f"the exposure within each {period} alone, or the results are wrong."
        )


def _describe(records: pd.DataFrame, unit: TimeUnit, reading: Reading) -> None:
    ships = records.groupby("type", sort=False)["ship"].nunique()
    reading.facts |= {
        "Values": f"{len(records):,}, from {records['value'].min():g} to "
        f"{records['value'].max():g}",
        "Ages": f"{records['age'].min():g} to {records['age'].max():g} {unit.label}",
        "Ships": f"{ships.sum():,}",
        "Ships by type": list_some([f"{kind} ({count:,})" for kind, count in ships.items()], 12),
    }
