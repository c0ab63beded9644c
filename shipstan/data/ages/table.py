"""Age tables: one value for each ship and age, and each ship's type."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.ages.from_log import count_by_age
from shipstan.data.ages.layouts import is_log, read_cells, ship_rows
from shipstan.data.ages.options import AgeOptions
from shipstan.data.ages.steps import MOST_AGES, AgeStep
from shipstan.data.cells import headers, numbers
from shipstan.data.cells.units import TimeUnit, parse_unit, unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import Table, TableOptions, read_table
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError

#: The type of every ship, where none has one.
ONE_TYPE = "all"
_OR_LOG = ". If the rows are events, or months or years of the calendar, give --layout log"
_OLDEST_IN_YEARS = 200
#: Records of one ship lie a whole period apart, give or take the rounding of their ages.
_LEAST_GAP = 0.9
#: Where no count is this small, a year with none is too unlikely to have been left out.
_SMALL = 10
#: With so large a share of ones among the counts, there should be zeros too.
_MANY_ONES = 0.25


@dataclass(frozen=True)
class AgeTable:
    """Checked records, in an order that does not depend on the file's."""

    #: Columns type, ship, age, value, exposure and row, sorted by the first three. Ages are in
    #: periods. Those from a log also have end, the age up to which the ship was followed.
    records: pd.DataFrame
    step: AgeStep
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
    """Read an age table or a log. ``types`` takes the place of the option of that name."""
    # A log's own reader selects, once the whole file has settled its windows.
    table = read_table(source, options.model_copy(update={"select": {}}))
    inputs, listed, of_types = {"data": table.file}, None, Reading()
    if (types := options.types if types is None else types) is not None:
        listed, inputs["types"] = _read_types(types, options, of_types)
    if is_log(table, options):
        cells, step, table.reading = count_by_age(source, table, options)
        records, exposure = _with_types(cells, cells, listed, table), None
    else:
        table = read_table(source, options) if options.select else table
        typed = set() if listed is None else set(listed["ship"].map(fold))
        cells, age, exposure = read_cells(table, options, typed)
        records = _with_types(_observed(cells, table, options), cells, listed, table)
        step = AgeStep(_time_unit(age, options, table.reading))
        _check_ages(records, step.unit, table)
    table.reading.assumptions += of_types.assumptions
    table.reading.cautions += of_types.cautions
    ships, values = records.groupby("type", sort=False)["ship"].nunique(), records["value"]
    table.reading.facts |= of_types.facts | {
        "Values": f"{len(values):,}, from {values.min():g} to {values.max():g}",
        "Ages": f"{step.written(records['age'].min())} to {step.length(records['age'].max())}",
        "Ships": f"{ships.sum():,}",
        "Ships by type": list_some([f"{kind} ({count:,})" for kind, count in ships.items()], 12),
    }
    return AgeTable(records, step, exposure, inputs, table.reading)


def _error(name: str, record: pd.Series, cause: str) -> InputError:
    age = "" if np.isnan(record["age"]) else f" at age {record['age']:g}"
    return InputError(f"{name}, row {record['row']}: ship {record['ship']!r}{age} {cause}.")


def _observed(cells: pd.DataFrame, table: Table, options: AgeOptions) -> pd.DataFrame:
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
    if np.ptp(kept["age"]) <= MOST_AGES:
        # A year stated to be idle is a value, so it is neither asked about nor filled.
        stated = pd.concat([kept, cells[idle]])
        filled = _with_absent(stated, cells, table, options.missing_periods)
        kept = filled[filled["exposure"] > 0]
    if cells["value"].isna().any() and options.missing_periods in (None, "unobserved"):
        table.reading.assumptions.append("An empty cell is unobserved. It is not a zero.")
    if empty := sorted(set(cells["ship"]) - set(kept["ship"]), key=natural_key):
        table.reading.assumptions.append(f"Left out for having no values: {list_some(empty)}.")
    limits.require_within(kept["ship"].nunique(), limits.UNITS, "ships", table.name)
    return kept


def _with_absent(
    kept: pd.DataFrame, cells: pd.DataFrame, table: Table, meaning: str | None
) -> pd.DataFrame:
    """Add a zero for each absent age, if that is its ``meaning``. ``cells`` may be empty ones."""
    if meaning is None and _zeros_seem_dropped(kept):
        ages = f"{kept['age'].min():g} to {kept['age'].max():g}"
        raise table.ask(
            "some ships have no value at some ages, and no value is zero, so years with no "
            "failures may have been left out",
            {
                "--missing-periods zero": f"every ship was observed at every age from {ages}",
                "--missing-periods zero-between": "each was observed from first value to last",
                "--missing-periods unobserved": "those years were not observed",
            },
        )
    if meaning in (None, "unobserved"):
        return kept
    if (kept["age"] % 1 != 0).any():
        raise InputError(f"{table.name}: --missing-periods {meaning} needs whole ages.")
    first, last, by_ship = cells["age"].min(), cells["age"].max(), kept.groupby("ship")
    grid = pd.MultiIndex.from_product(
        [cells["ship"].unique(), np.arange(first, last + 1)], names=["ship", "age"]
    )
    absent = grid.difference(pd.MultiIndex.from_frame(kept[["ship", "age"]])).to_frame(index=False)
    where = f"from {first:g} to {last:g}"
    if meaning == "zero-between":
        ends = (absent["ship"].map(by_ship["age"].agg(end)) for end in ("min", "max"))
        absent = absent[absent["age"].between(*ends)]
        where = "between a ship's first value and its last"
    usual = absent["ship"].map(by_ship["exposure"].median()).fillna(kept["exposure"].median())
    exposed = ", each at its ship's median exposure" if kept["exposure"].nunique() > 1 else ""
    table.reading.caution(
        f"Each absent age {where} was taken as observed with no failures: {len(absent):,} in all"
        f"{exposed}. A ship that is not in the table is not counted.",
        decisive=True,
    )
    return pd.concat([kept, absent.assign(value=0.0, exposure=usual, row=0)], ignore_index=True)


def _zeros_seem_dropped(cells: pd.DataFrame) -> bool:
    values = cells["value"]
    if not 0 < values.min() <= _SMALL or (cells[["age", "value"]] % 1 != 0).any(axis=None):
        return False
    gaps = cells.sort_values("age").groupby("ship")["age"].diff().dropna()
    if gaps.max() > 1 and not (gaps.nunique() == 1 and len(gaps) > 2):
        return True
    ragged = len(cells) < cells["ship"].nunique() * cells["age"].nunique()
    return bool(ragged and (values == 1).sum() >= max(3, _MANY_ONES * len(cells)))


def _read_types(
    source: Source, options: AgeOptions, reading: Reading
) -> tuple[pd.DataFrame, InputFile]:
    """Return the ships and types in a file of its own, and that file."""
    how = TableOptions.parse({"sheet": options.types_sheet, "encoding": options.encoding})
    table = read_table(source, how)
    if isinstance(source, pd.DataFrame):
        table.name, table.file = "The types DataFrame", InputFile("types.csv", table.file.content)
    if not (ship := table.find(filter(None, [options.unit_column, *headers.UNIT]))):
        raise table.lacks("names the ship", "unit")
    kind = table.find(filter(None, [options.type_column, *headers.TYPE]), skip=[ship])
    if len(table.columns) == 2:
        kind = next(column for column in table.columns if column != ship)
    if kind is None:
        raise table.lacks("names the type", "type")
    listed = ship_rows(table, ship, kind).assign(file=table.name)
    reading.facts["Types"] = f"{table.name}: ships in {ship!r}, types in {kind!r}"
    reading.include(table.reading, table.name)
    return listed[~listed["type"].map(numbers.is_missing)], table.file


def _with_types(
    cells: pd.DataFrame, rows: pd.DataFrame, listed: pd.DataFrame | None, table: Table
) -> pd.DataFrame:
    """Give each cell its ship's one type, from the table's ``rows`` or the file, and sort them."""
    rows = rows[["ship", "type", "row"]].drop_duplicates(["ship", "type"]).assign(file=table.name)
    typed = pd.concat([rows[~rows["type"].map(numbers.is_missing)], listed])
    if typed.empty and listed is None:
        typed = rows.drop_duplicates("ship").assign(type=ONE_TYPE)
        if len(typed) > 1:
            table.reading.caution(
                f"No ship has a type, so {list_some(list(typed['ship']))} were taken as sisters. "
                "If they differ, add a type column, or name a file of ships and their types with "
                "--types.",
                decisive=True,
            )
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
        across = "Ship column" not in table.reading.facts and "end" not in cells
        hint = " If a column is no ship, give --ignore-columns." if across else ""
        raise InputError(
            f"{table.name}: there is no type for ship {list_some(lacking)}. Give each ship a "
            f"type.{hint}"
        )
    type_of = {ship: known[fold(ship)] for ship in ships}
    ships.sort(key=lambda ship: natural_key(type_of[ship]))
    place = cells["ship"].map({ship: position for position, ship in enumerate(ships)})
    records = cells.assign(type=cells["ship"].map(type_of)).iloc[np.lexsort((cells["age"], place))]
    columns = ["type", "ship", "age", "value", "exposure", "row", *{"end"} & {*cells}]
    return records[columns].reset_index(drop=True)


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
        raise _error(table.name, records.loc[at], cause + _OR_LOG)
    oldest = records.loc[ages.idxmax()]
    if unit.name == "years" and oldest["age"] > _OLDEST_IN_YEARS:
        cause = (
            "cannot be so old in years. Give each ship's age in place of the calendar year, or "
            "name the unit with --time-unit"
        )
        raise _error(table.name, oldest, cause + _OR_LOG)
    if ages.max() - ages.min() > MOST_AGES:
        cause = (
            f"is more than the limit of {MOST_AGES:,} {unit.label} past the youngest record. "
            "Add the values up by month or year"
        )
        raise _error(table.name, oldest, cause + _OR_LOG)
    if gaps.min() > 2 - _LEAST_GAP and gaps.count() > 2:
        table.reading.caution(
            f"A ship's records are at least {gaps.min():g} {unit.label} apart. Each value was "
            f"taken to cover one {period}, not the whole gap; if it covers more, give its length "
            "in an exposure column and forecast with --exposure 1.",
            decisive=True,
        )
    rises = records["exposure"].diff()[gaps.notna()]
    if len(rises) > 5 and (rises > 0).all():
        table.reading.caution(
            "Every ship's exposure rises at every record, as a meter's reading would. It must be "
            f"the exposure within each {period} alone, or the results are wrong.",
            decisive=True,
        )
