"""From the times and dates that a log holds to ages."""

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, headers, numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import (
    TimeUnit,
    clock_hours,
    duration,
    parse_unit,
    split_unit,
    unit_in_header,
)
from shipstan.data.files.column import Column
from shipstan.data.files.names import per_unit
from shipstan.data.logs import coverage, kinds, meters, origins, periods
from shipstan.data.logs.columns.times import is_calendar
from shipstan.data.logs.options import FIRST, LAST
from shipstan.data.logs.rows import Rows, Times
from shipstan.data.questions import flag
from shipstan.errors import InputError

_EXCEL_1990, _EXCEL_2040 = 32_874, 51_136


def read_times(records: Rows) -> tuple[Times, TimeUnit]:
    """Return each record's age, and its period if it has one."""
    columns, dated = records.columns, _is_dated(records)
    times, unit = origins.read_dates(records) if dated else _read_numbers(records)
    records.refuse(np.isnan(times.time), f"there is no time in {columns.time!r}")
    for column, bound, edge in (
        (columns.since, times.first, "begins"),
        (columns.until, times.last, "ends"),
    ):
        if column:
            stated = (
                origins.dates_by_unit(records, column) if dated else _ages_by_unit(records, column)
            )
            bound[~np.isnan(stated)] = stated[~np.isnan(stated)]
            records.assume(f"Each unit's observation {edge} at its {column!r}.")
    if not dated:
        _settle_ages(records, times)
    if records.lives:
        times.last = records.greatest(times.time)
    periods.assign_periods(records, times)
    if records.options.observed_from == FIRST and times.start is None:
        coverage.begin_with_own_records(records, times)
    if dated:
        origins.count_from_origin(records, times, unit)
    elif times.start is None and not times.summed and _is_meter(records):
        new = np.zeros(len(records.unit_names))
        coverage.require_early_records(records, times, new, coverage.unbounded(records, times))
    records.table.reading.facts["Time unit"] = unit.name or "unknown"
    return times, unit


def _is_meter(records: Rows) -> bool:
    """Tell whether the ages are a meter's readings, which an export may join at any point."""
    columns, event = records.columns, records["event"]
    if records.options.time_is in ("counter", "life") or columns.copies:
        return False
    exported = (columns.status, columns.job, columns.breakdown, columns.interval, columns.date)
    typed = bool(event and kinds.is_order_type(event.first))
    return any(exported) or typed or headers.says_meter(columns.time)


def _is_dated(records: Rows) -> bool:
    column, options = records.time, records.options
    if column.share(dates.is_date) > 0.5 or options.time_is == "date":
        return True
    if options.time_is in (None, "life") and (
        is_calendar(column) or headers.says_date(column.name)
    ):
        return True
    like_dates = bool(((column.rough >= _EXCEL_1990) & (column.rough <= _EXCEL_2040)).all())
    like_dates = like_dates and not (options.time_is or unit_in_header(column.name).name)
    if records.commissioning_given:
        if like_dates:
            return True
        raise InputError(
            f"{records.table.name}: a commissioning date is for a log of dates, but "
            f"{column.name!r} holds ages. Leave the date out, as ages count from new."
        )
    if like_dates and not (options.time_unit or records.columns.measure):
        raise records.table.ask(
            f"numbers such as {column.first} in {column.name!r} could be ages or Excel's dates",
            ["--time-is age", "--time-is date"],
        )
    return False


def _read_numbers(records: Rows) -> tuple[Times, TimeUnit]:
    time, written_unit = _amounts(records, records.time)
    records.refuse(time > 1e15, "the time {time} is too large to be an age")
    start = _amounts(records, column)[0] if (column := records["start"]) else None
    unit = _time_unit(records, written_unit)

    def bound(name: str, own: str) -> Floats:
        text = getattr(records.options, name)
        try:
            value = {None: np.nan, own: np.nan, "0": 0, "0.0": 0}.get(text)
            value = duration(text, unit) if value is None else value
        except InputError as error:
            raise InputError(
                f"Option {name!r} must be an age, as the log's times are. {error}"
            ) from None
        if value is None:
            raise InputError(f"Option {name!r} is {text!r}, which is not in {unit.label}.")
        return np.full(len(records.unit_names), value, float)

    return Times(
        time, start, bound("observed_from", FIRST), bound("observed_until", LAST), False
    ), unit


def _ages_by_unit(records: Rows, column: str) -> Floats:
    ages = _amounts(records, records.table[column])[0]
    return per_unit(records.table, column, records.unit, ages, len(records.unit_names))


def _amounts(records: Rows, column: Column) -> tuple[Floats, TimeUnit | None]:
    """Read numbers, "1234:30" or "1234 h", with the unit if the cells give one."""
    table, unit = records.table, split_unit(column.first)[1]
    if ":" in column.first:
        values = column.map(lambda cell: clock_hours(cell if ":" in cell else f"{cell}:00"), float)
        cause = f"{column.name!r} holds neither a date nor hours such as 1234:30"
        records.refuse(np.isnan(values) & ~column.map(numbers.is_missing), cause)
        unit = TimeUnit("hours")
    else:
        if unit:
            bare = {
                cell: split_unit(cell)[0] for cell in column.values if split_unit(cell)[1] == unit
            }
            table = table.with_text(column.name, column.map(lambda c: bare.get(c, c), object))
        values = table.numbers(column.name)
    what = "the time {time}" if column.name == records.columns.time else "the start"
    records.refuse(values < 0, f"{what} is negative, and ages count up from zero")
    return values, unit


def _time_unit(records: Rows, written: TimeUnit | None) -> TimeUnit:
    name = records.columns.time
    source = f"the cells of {name!r}"
    if measure := records["measure"]:
        written, source = parse_unit(measure.first), f"the column {measure.name!r}"
        records.refuse(
            measure.map(lambda word: bool(word) and parse_unit(word) != written),
            f"{measure.name!r} holds {measure.examples}, and times in different units cannot be "
            "added up. Take one unit at a time",
            [flag("select", f"{measure.name}={word}") for word in measure.values[:5]],
        )
    if records.options.time_unit is not None:
        return parse_unit(records.options.time_unit)
    if written is None:
        written, source = unit_in_header(name), f"the header {name!r}"
    if written.name:
        records.assume(
            f"Times are in {written.name}, going by {source}. If they are not, give --time-unit."
        )
    else:
        records.assume("The log does not say what unit its times are in. Give --time-unit.")
    return written


def _settle_ages(records: Rows, times: Times) -> None:
    """Turn counters, gaps and the readings of meters that were reset into ages."""
    choice, column, periodic = records.options.time_is, records.time, times.start is not None
    when = records.dates(records.columns.date)
    order = None if np.isnan(when).any() else when
    if not (choice or periodic or records.columns.count) and column.is_one_of(*headers.LENGTH):
        raise records.table.ask(
            f"{column.name!r} could be the time since the row before, or since new. If it is "
            "neither, name another column with --time-column",
            ["--time-is gap", "--time-is age"],
        )
    gaps = choice == "gap" or (not choice and column.is_one_of(*headers.GAP, *headers.LENGTH))
    if choice == "counter":
        times.time = meters.from_counters(records, times.time, order)
    elif gaps and not periodic:
        _add_up_gaps(records, times, order)
    elif not (
        periodic or records.options.count_is == "in-period" or periods.naming_columns(records)
    ):
        times.time = meters.ages_across_resets(records, times.time, order)


def _add_up_gaps(records: Rows, times: Times, when: Floats | None) -> None:
    order = np.arange(len(times.time)) if when is None else np.argsort(when, kind="stable")
    # An end row closes its unit's record wherever it stands, unless a start row reopens it.
    if not records.starts().any():
        order = order[np.argsort(records.of_kind(kinds.END)[order], kind="stable")]
    # A voyage may have a row for each kind of event, but its length counts once.
    cells: list[np.ndarray] = [column.cells for column in periods.naming_columns(records)]
    keys = [records.unit, times.time, *(cells or [records.table.rows])]
    rows = pd.DataFrame(dict(enumerate(keys))).iloc[order]
    ages = rows[1].mask(rows.duplicated(), 0).groupby(rows[0]).cumsum()
    times.time[order] = ages.groupby([rows[key] for key in rows]).transform("first")
    times.summed = True
    records.assume(
        f"Each value of {records.columns.time!r} is the time since the unit's row before, in "
        f"{'the order of the file' if when is None else 'date order'}, and the first counts "
        "from new."
    )
    if len(set(records.component) - {""}) > 1:
        records.caution(
            "The gaps were added up for each unit, across its components. If each is the time "
            "since that component's own last event, give ages instead."
        )
