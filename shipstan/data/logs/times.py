"""From the times and dates that a log holds to ages."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, headers, numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit, duration, known_unit, parse_unit, unit_in_header
from shipstan.data.files.names import first_by_unit, per_unit
from shipstan.data.logs import counters, entries, kinds, meters, origins, periods
from shipstan.data.logs.columns.finder import first_cell, flag
from shipstan.data.logs.columns.times import is_calendar
from shipstan.data.logs.rows import Rows, Times
from shipstan.errors import InputError

_HOURS_AND_MINUTES = re.compile(r"(-?)(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_EXCEL_1990, _EXCEL_2040 = 32_874, 51_136
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d]+\.?)")


def read_times(records: Rows) -> tuple[Times, TimeUnit]:
    """Return each record's age, and its period if it has one."""
    dated = _is_dated(records)
    times, unit = origins.read_dates(records) if dated else _read_numbers(records)
    records.refuse(np.isnan(times.time), _empty_time(records))
    if not dated:
        _refuse_negative(records, times)
    _take_unit_bounds(records, times)
    if not dated:
        if records.options.time_is == "counter":
            times.time = counters.ages(records, times.time, origins.order_dates(records))
        elif _are_gaps(records):
            _add_up_gaps(records, times)
        elif times.start is None and not periods.may_be_lengths(records):
            times.time = meters.unwind(records, times.time, origins.order_dates(records))
    periods.settle(records, times)
    if records.options.observed_from == entries.FIRST and times.start is None:
        entries.begin_with_records(records, times, entries.unbounded(records, times))
    if dated:
        origins.count_from_origin(records, times, unit)
    elif times.start is None and not times.summed and _is_meter(records):
        new = np.zeros(len(records.unit_names))
        entries.require_early_records(records, times, new, entries.unbounded(records, times))
    records.table.reading.facts["Time unit"] = unit.name or "unknown"
    return times, unit


def _is_meter(records: Rows) -> bool:
    columns = records.columns
    if records.options.time_is == "counter" or columns.copies:
        return False
    return records.exported or bool(columns.date) or headers.says_meter(columns.time)


def _empty_time(records: Rows) -> str:
    cause = f"there is no time in {records.columns.time!r}"
    date = records.columns.date
    return f"{cause}. To use the dates instead, give {flag('time-column', date)}" if date else cause


def _is_dated(records: Rows) -> bool:
    table, column, options = records.table, records.columns.time, records.options
    sample = [cell for cell in table.text(column)[:: len(table) // 100 + 1] if cell]
    if 2 * sum(map(dates.is_date, sample)) > len(sample):
        return True
    if is_calendar(table, column) and options.time_is in (None, "date"):
        return True
    if options.time_is == "date" or (headers.says_date(column) and not options.time_is):
        return True
    values = [numbers.parse(cell.replace(",", "."), ".") for cell in sample]
    like_dates = bool(values) and all(_EXCEL_1990 <= value <= _EXCEL_2040 for value in values)
    like_dates = like_dates and not (options.time_is or unit_in_header(column).name)
    if options.commissioned or options.commissioned_by_unit or options.commissioned_column:
        if like_dates:
            return True
        raise InputError(
            f"{table.name}: a commissioning date is for a log of dates, but {column!r} holds ages. "
            "Leave the date out, as ages count from new."
        )
    if like_dates and not (options.time_unit or records.columns.measure):
        raise InputError(
            f"{table.name}: numbers such as {sample[0]} in {column!r} could be ages, or a "
            "spreadsheet's dates. Give --time-is age or --time-is date."
        )
    return False


def _read_numbers(records: Rows) -> tuple[Times, TimeUnit]:
    columns, options = records.columns, records.options
    time, written_unit = _amounts(records, columns.time)
    start = _amounts(records, columns.start)[0] if columns.start else None
    unit = _time_unit(records, written_unit)

    def bound(name: str) -> Floats:
        text = getattr(options, name)
        text = None if text == entries.FIRST else text
        try:
            value = np.nan if text is None else 0 if text in ("0", "0.0") else duration(text, unit)
        except InputError as error:
            raise InputError(
                f"Option {name!r} must be an age, as the log's times are. {error}"
            ) from None
        if value is None:
            raise InputError(f"Option {name!r} is {text!r}, which is not in {unit.label}.")
        return np.full(len(records.unit_names), value, float)

    return Times(time, start, bound("observed_from"), bound("observed_until"), dated=False), unit


def _amounts(records: Rows, column: str) -> tuple[Floats, TimeUnit | None]:
    """Read numbers, "1234:30" or "1234 h", with the unit if the cells give one."""
    table = records.table
    cells, example = table.text(column), first_cell(table, column)
    if ":" in example:
        return _hours_and_minutes(records, column), TimeUnit("hours")
    match = _WITH_UNIT.fullmatch(example)
    unit = known_unit(match[2]) if match else None
    if unit is not None:
        parts = [(cell, _WITH_UNIT.fullmatch(cell)) for cell in cells]
        bare = [part[1] if part and known_unit(part[2]) == unit else cell for cell, part in parts]
        table = table.with_text(column, np.array(bare, object))
    return table.numbers(column), unit


def _hours_and_minutes(records: Rows, column: str) -> Floats:
    hours = np.full(len(records.table), np.nan)
    for index, cell in enumerate(records.table.text(column)):
        if match := _HOURS_AND_MINUTES.fullmatch(cell):
            size = int(match[2]) + int(match[3]) / 60 + float(match[4] or 0) / 3600
            hours[index] = -size if match[1] else size
        elif cell.isascii() and cell.isdecimal() and len(cell) < 10:
            hours[index] = int(cell)
        elif not numbers.is_missing(cell):
            cause = f"{cell[:60]!r} in {column!r} is neither a date nor hours such as 1234:30"
            raise records.table.error(index, cause)
    return hours


def _time_unit(records: Rows, written: TimeUnit | None) -> TimeUnit:
    columns, source = records.columns, f"the cells of {records.columns.time!r}"
    if columns.measure:
        codes, words = pd.factorize(records.table.text(columns.measure))
        named = np.array([word and parse_unit(word).name for word in words], object)[codes]
        written = parse_unit(first_cell(records.table, columns.measure))
        source = f"the column {columns.measure!r}"
        cause = f"{columns.measure!r} is not {written.name}, and all times must be in one unit"
        records.refuse((named != written.name) & (named != ""), cause)
    if records.options.time_unit is not None:
        return parse_unit(records.options.time_unit)
    if written is None:
        written, source = unit_in_header(columns.time), f"the header {columns.time!r}"
    if written.name:
        records.assume(
            f"Times are in {written.name}, going by {source}. If they are not, give --time-unit."
        )
    else:
        records.assume("The log does not say what unit its times are in. Give --time-unit.")
    return written


def _refuse_negative(records: Rows, times: Times) -> None:
    records.refuse(times.time < 0, "the time {time} is negative, and ages count up from zero")
    records.refuse(times.time > 1e15, "the time {time} is too large to be an age")
    if times.start is not None:
        records.refuse(times.start < 0, "the start is negative, and ages count up from zero")


def _are_gaps(records: Rows) -> bool:
    if records.options.time_is or records.columns.start:
        return records.options.time_is == "gap" and not records.columns.start
    column = records.columns.time
    if headers.is_one_of(column, headers.LENGTH) and not records.columns.count:
        raise InputError(
            f"{records.table.name}: {column!r} could be the time since the row before, or since "
            "new. Give --time-is gap or --time-is age, or name another with --time-column."
        )
    return headers.is_one_of(column, headers.GAP + headers.LENGTH)


def _add_up_gaps(records: Rows, times: Times) -> None:
    when = origins.order_dates(records)
    order = np.arange(len(times.time)) if when is None else np.argsort(when, kind="stable")
    # An end row closes its unit's record wherever it stands, unless a start row reopens it.
    if not records.starts().any():
        order = order[np.argsort(records.of_kind(kinds.END)[order], kind="stable")]
    # A voyage may have a row for each kind of event, but its length counts once.
    names = periods.naming_columns(records)
    cells: list[np.ndarray] = [records.table.text(name) for name in names] or [records.table.rows]
    rows = pd.DataFrame(dict(enumerate([records.unit, times.time, *cells]))).iloc[order]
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


def _take_unit_bounds(records: Rows, times: Times) -> None:
    """Tell columns that bound a unit's observation from columns that bound each row."""
    columns, table = records.columns, records.table
    if times.start is not None and (
        columns.until or not headers.is_one_of(columns.time, headers.STOP)
    ):
        first, differing = first_by_unit(records.unit, times.start, ~np.isnan(times.start))
        if differing is None:
            times.first, times.start = np.where(first < 0, times.first, times.start[first]), None
            records.assume(f"Each unit's observation begins at its {columns.start!r}.")
        elif columns.until:
            raise InputError(
                f"{table.name}: {columns.start!r} and {columns.until!r} may bound periods, or "
                f"{columns.time!r} may time the events. Give --time-column '{columns.until}' for "
                f"periods, or --time-column '{columns.time}' --start-column none."
            )
    if columns.until:
        if times.dated:
            values = origins.parse_more(records, table.text(columns.until), table.error)
        else:
            values = _amounts(records, columns.until)[0]
        try:
            first = per_unit(table, columns.until, records.unit, values, ~np.isnan(values))
        except InputError as error:
            raise InputError(
                f"{error} To leave it out, give --time-column '{columns.time}'."
            ) from None
        times.last = np.where(first < 0, times.last, values[first])
        records.assume(f"Each unit's observation ends at its {columns.until!r}.")
