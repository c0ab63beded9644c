"""From the times and dates that a log holds to ages."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from shipstan.data import dates, headers, kinds, meters, numbers, periods
from shipstan.data.dates import Floats
from shipstan.data.grids import Cells
from shipstan.data.layout import list_rows, list_some
from shipstan.data.log_columns import first_cell, is_calendar_years
from shipstan.data.names import first_by_unit, per_unit
from shipstan.data.records import Records, Times
from shipstan.data.units import TimeUnit, duration, known_unit, parse_unit, unit_in_header
from shipstan.errors import InputError, suggestion

_HOURS_AND_MINUTES = re.compile(r"(-?)(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d]+\.?)")


def read_times(records: Records) -> tuple[Times, TimeUnit]:
    """Return each record's age, and its period if it has one."""
    dated = _is_dated(records)
    times, unit = _read_dates(records) if dated else _read_numbers(records)
    records.refuse(np.isnan(times.time), _empty_time(records))
    _take_unit_bounds(records, times)
    if not dated:
        _refuse_negative(records, times)
        if _are_gaps(records):
            _add_up_gaps(records, times)
        elif times.start is None and not periods.may_be_lengths(records, times):
            times.time = meters.unwind(records, times.time, _order_dates(records))
    periods.settle(records, times)
    if dated:
        _count_from_origin(records, times, unit)
    records.table.reading.facts["Time unit"] = unit.name or "unknown"
    return times, unit


def _empty_time(records: Records) -> str:
    cause = f"there is no time in {records.columns.time!r}"
    date = records.columns.date
    return f"{cause}. To use the dates instead, give --time-column '{date}'" if date else cause


def _is_dated(records: Records) -> bool:
    table, column = records.table, records.columns.time
    sample = [cell for cell in table.text(column)[:50] if cell]
    if 2 * sum(map(dates.is_date, sample)) > len(sample) or is_calendar_years(table, column):
        return True
    if headers.says_date(column):
        return True
    options = records.options
    if options.commissioned or options.commissioned_by_unit or options.commissioned_column:
        raise InputError(
            f"{table.name}: a commissioning date is for a log of dates, but {column!r} holds ages."
        )
    return False


def _read_numbers(records: Records) -> tuple[Times, TimeUnit]:
    columns, options = records.columns, records.options
    time, written_unit = _amounts(records, columns.time)
    start = _amounts(records, columns.start)[0] if columns.start else None
    unit = _time_unit(records, written_unit)

    def bound(name: str) -> Floats:
        text = getattr(options, name)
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


def _amounts(records: Records, column: str) -> tuple[Floats, TimeUnit | None]:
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


def _hours_and_minutes(records: Records, column: str) -> Floats:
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


def _time_unit(records: Records, written: TimeUnit | None) -> TimeUnit:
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


def _refuse_negative(records: Records, times: Times) -> None:
    records.refuse(times.time < 0, "the time {time} is negative, and ages count up from zero")
    records.refuse(times.time > 1e15, "the time {time} is too large to be an age")
    if times.start is not None:
        records.refuse(times.start < 0, "the start is negative, and ages count up from zero")


def _are_gaps(records: Records) -> bool:
    if records.options.time_is or records.columns.start:
        return records.options.time_is == "gap" and not records.columns.start
    column = records.columns.time
    if headers.is_one_of(column, headers.LENGTH) and not records.columns.count:
        raise InputError(
            f"{records.table.name}: {column!r} could be the time since the row before, or since "
            "new. Give --time-is gap or --time-is age, or name another with --time-column."
        )
    return headers.is_one_of(column, headers.GAP + headers.LENGTH)


def _add_up_gaps(records: Records, times: Times) -> None:
    when = _order_dates(records)
    order = np.arange(len(times.time)) if when is None else np.argsort(when, kind="stable")
    # An end row closes its unit's record wherever it stands, unless a start row reopens it.
    if not records.starts().any():
        order = order[np.argsort(records.of_kind(kinds.END)[order], kind="stable")]
    times.time[order] = pd.Series(times.time[order]).groupby(records.unit[order]).cumsum()
    records.assume(
        f"Each value of {records.columns.time!r} is the time since the unit's row before, in "
        f"{'the order of the file' if when is None else 'date order'}, and the first counts from new."
    )
    if len(set(records.component) - {""}) > 1:
        records.caution(
            "The gaps were added up for each unit, across its components. If each is the time "
            "since that component's own last event, give ages instead."
        )


def _order_dates(records: Records) -> Floats | None:
    """Return the dates beside running hours, if they can all be read."""
    if records.columns.date is None:
        return None
    try:
        cells = records.table.text(records.columns.date)
        found = dates.parse_dates(cells, records.options.date_order, None, records.table.error)
    except InputError:
        return None
    return None if np.isnan(found.seconds).any() else found.seconds


def _date_cells(records: Records) -> Cells:
    table, columns = records.table, records.columns
    cells = table.text(columns.time)
    for part, joint in ((columns.month, "-"), (columns.day, "-"), (columns.clock, " ")):
        if part:
            cells = np.where(table.text(part) == "", cells, cells + joint + table.text(part))
    return cells


def _read_dates(records: Records) -> tuple[Times, TimeUnit]:
    table, columns, options, size = (
        records.table,
        records.columns,
        records.options,
        len(records.table),
    )
    unit = parse_unit(options.time_unit or "days")
    if unit.hours is None or options.time_is == "gap":
        wrong = "gaps" if unit.hours else f"in {unit.label}"
        raise InputError(f"{table.name}: {columns.time!r} holds dates, which cannot be {wrong}.")
    # All the file's dates together settle whether the day or the month comes first.
    others = filter(None, (columns.start, columns.until, columns.commissioned))
    cells = np.concatenate([_date_cells(records), *map(table.text, others)])
    found = dates.parse_dates(
        cells, options.date_order, options.time_zone, lambda at, why: table.error(at % size, why)
    )
    _describe_dates(records, found, unit)
    records.date_order = options.date_order or found.order
    start = found.seconds[size : 2 * size] if columns.start else None
    first, last = (
        np.full(len(records.unit_names), _option_date(records, name, getattr(options, name)))
        for name in ("observed_from", "observed_until")
    )
    return Times(found.seconds[:size], start, first, last, True, found.months[:size]), unit


def _describe_dates(records: Records, found: dates.Dates, unit: TimeUnit) -> None:
    options, example = records.options, first_cell(records.table, records.columns.time)
    records.assume(f"Ages are calendar time in {unit.label}, whether or not the machinery ran.")
    if found.order and not options.date_order:
        records.assume(f"Dates are {found.order}, since no other order fits them all.")
    if numbers.is_number(example) and not records.columns.month:
        seconds = found.seconds[np.argmax(records.table.text(records.columns.time) != "")]
        if not np.isnan(seconds):
            records.assume(f"Numbers stand for dates: {example} is {dates.show(seconds)}.")
    if found.zoned and found.unzoned and not options.time_zone:
        records.caution("Times that state no zone were taken as UTC. If not, give --time-zone.")


def _option_date(records: Records, name: str, text: str | None) -> float:
    if text is None:
        return np.nan

    def error(_: int, cause: str) -> InputError:
        return InputError(f"Option {name!r}: {cause}.")

    return float(_parse(records, np.array([text.strip() or "?"], object), error)[0])


def _parse(records: Records, cells: Cells, error: Callable[[int, str], InputError]) -> Floats:
    return dates.parse_dates(cells, records.date_order, records.options.time_zone, error).seconds


def _take_unit_bounds(records: Records, times: Times) -> None:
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
            values = _parse(records, table.text(columns.until), table.error)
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


def _commissioning(records: Records, times: Times) -> Floats:
    """Return each unit's stated commissioning date, or NaN. The most particular one wins."""
    table, options, column = records.table, records.options, records.columns.commissioned
    origin = records.least(times.time, records.of_kind(kinds.COMMISSIONED))
    if column:
        values = _parse(records, table.text(column), table.error)
        first = per_unit(table, column, records.unit, values, ~np.isnan(values))
        origin = np.where(first < 0, origin, values[first])
    origin[np.isnan(origin)] = _option_date(records, "commissioned", options.commissioned)
    codes = {" ".join(name.casefold().split()): at for at, name in enumerate(records.unit_names)}
    for name, text in options.commissioned_by_unit.items():
        code = codes.get(" ".join(name.casefold().split()))
        if code is None:
            hint = suggestion(name, records.unit_names)
            raise InputError(f"{table.name}: a date is given for {name!r}, which is no unit.{hint}")
        origin[code] = _option_date(records, "commissioned_by_unit", text)
    return origin


def _count_from_origin(records: Records, times: Times, unit: TimeUnit) -> None:
    origin = _commissioning(records, times)
    earliest = times.time if times.start is None else times.start
    begins = times.time if times.counted else earliest  # A month may straddle commissioning.
    if (early := begins < origin[records.unit]).any():
        date = dates.show(origin[records.unit[np.argmax(early)]])
        records.refuse(early, f"the record of {{time}} is before commissioning on {date}")
    unstated = np.isnan(origin)
    unbounded = np.isnan(times.first) & np.isnan(records.least(times.time, records.starts()))
    if times.start is None and (~unstated & unbounded).any():
        records.caution(
            f"For {records.name_units(~unstated & unbounded)}, the records are taken to be complete "
            "since commissioning. If they began later, give --observed-from or a start row."
        )
    origin[unstated] = np.fmin(records.least(earliest), times.first)[unstated]
    _describe_origin(records, origin, unstated)
    if times.start is None:
        _set_aside_origins(
            records, (unstated & unbounded)[records.unit] & (times.time == origin[records.unit])
        )
    age = partial(_age, seconds=3600 * (unit.hours or 1))
    times.time = age(times.time, origin[records.unit])
    times.start = None if times.start is None else age(times.start, origin[records.unit])
    times.first, times.last = age(times.first, origin), age(times.last, origin)


def _age(moment: Floats, origin: Floats, seconds: float) -> Floats:
    return np.maximum(moment - origin, 0) / seconds


def _describe_origin(records: Records, origin: Floats, unstated: np.ndarray) -> None:
    def listed(which: np.ndarray) -> str:
        if len(set(origin[which])) == 1:
            return dates.show(origin[which][0])
        pairs = zip(origin[which], records.unit_names[which], strict=True)
        return list_some([f"{dates.show(date)} for {name}" for date, name in pairs])

    records.table.reading.facts["Age counts from"] = listed(np.ones(len(origin), bool))
    if unstated.any():
        records.caution(
            f"There is no commissioning date for {records.name_units(unstated)}, so age counts from "
            f"the start of the records: {listed(unstated)}. The origin changes the shape. "
            "Give --commissioned if the machinery was not new then."
        )


def _set_aside_origins(records: Records, at_origin: np.ndarray) -> None:
    """An event that starts the clock was bound to be there, so it says nothing of the rate."""
    used = at_origin & records.events()
    if used.any():
        records.kind[used] = kinds.IGNORE
        rows = list_rows(records.table.rows[used])
        records.caution(f"An event that marks the origin is not counted: {rows}.")
