"""Dated logs: reading their dates, and the origin from which age counts."""

import re
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from shipstan.data.cells import dates, numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit, parse_unit
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.conditions import readable_dates
from shipstan.data.files.grids import Cells, fold
from shipstan.data.files.names import per_unit
from shipstan.data.logs import entries, kinds
from shipstan.data.logs.columns.finder import first_cell, flag, sort_of
from shipstan.data.logs.rows import Rows, Times
from shipstan.errors import InputError, suggestion

_CENTURY = 36_525 * dates.DAY


def read_dates(records: Rows) -> tuple[Times, TimeUnit]:
    """Return the records' dates, and the unit that their ages will be in."""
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
    cells = np.concatenate([_date_cells(records), *map(table.date_text, others)])
    parse = partial(
        dates.parse_dates,
        cells,
        zone=options.time_zone,
        error=lambda at, why: table.error(at % size, why),
    )
    try:
        found = parse(options.date_order)
    except InputError:
        if options.date_order or not (order := _order_elsewhere(records)):
            raise
        found = parse(order)
    _describe_dates(records, found, unit)
    records.date_order = options.date_order or found.order
    start = found.seconds[size : 2 * size] if columns.start else None
    first, last = (
        np.full(len(records.unit_names), _option_date(records, name, getattr(options, name)))
        for name in ("observed_from", "observed_until")
    )
    return Times(found.seconds[:size], start, first, last, True, found.months[:size]), unit


def _order_elsewhere(records: Rows) -> str | None:
    """Return the order of day and month that the file's other rows and columns show, if any."""
    whole = records.whole or records.table
    dated = [whole.text(name) for name in whole.columns if sort_of(whole, name) == "date"]
    try:
        return (
            readable_dates(np.concatenate(dated), None, lambda *_: InputError()).order
            if dated
            else None
        )
    except InputError:
        return None


def _from_decimal_years(records: Rows, cells: Cells) -> Cells:
    """Write years such as 1851.2 as dates. Any other cells stay as they are."""
    decimal = re.compile(r"(18|19|20)\d\d([.,]\d+)?")
    if not all(map(decimal.fullmatch, cells)) or all(map(str.isdecimal, cells)):
        return cells
    if all(re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", cell) for cell in cells):
        return np.array([cell.replace(".", "-") for cell in cells], object)
    years = np.array([float(cell.replace(",", ".")) for cell in cells])
    begin, end = (dates.month_start(12 * (years.astype(int) - 1970 + n)) for n in (0, 1))
    records.assume(f"{records.columns.time!r} holds years and their fractions.")
    return np.array([dates.show(at) for at in begin + years % 1 * (end - begin)], object)


def _date_cells(records: Rows) -> Cells:
    table, columns = records.table, records.columns
    cells = _from_decimal_years(records, table.date_text(columns.time))
    for part, joint in ((columns.month, "-"), (columns.day, "-"), (columns.clock, " ")):
        if part:
            cells = np.where(table.text(part) == "", cells, cells + joint + table.text(part))
    return cells


def _describe_dates(records: Rows, found: dates.Dates, unit: TimeUnit) -> None:
    options, example = records.options, first_cell(records.table, records.columns.time)
    records.assume(f"Ages are calendar time in {unit.label}, whether or not the machinery ran.")
    if found.order and not options.date_order:
        records.table.reading.facts["Date order"] = found.order
        records.assume(f"Dates are {found.order}, going by the whole column.")
    if numbers.is_number(example) and not records.columns.month:
        seconds = found.seconds[np.argmax(records.table.text(records.columns.time) != "")]
        if not np.isnan(seconds):
            records.assume(f"Numbers stand for dates: {example} is {dates.show(seconds)}.")
    if found.zoned and found.unzoned and not options.time_zone:
        records.caution("Times that state no zone were taken as UTC. If not, give --time-zone.")


def _option_date(records: Rows, name: str, text: str | None) -> float:
    if text is None or (name, text) == ("observed_from", entries.FIRST):
        return np.nan

    def error(_: int, cause: str) -> InputError:
        return InputError(f"Option {name!r}: {cause}.")

    return float(parse_more(records, np.array([text.strip() or "?"], object), error)[0])


def parse_more(records: Rows, cells: Cells, error: Callable[[int, str], InputError]) -> Floats:
    """Read other dates in the order and the zone of the log's own."""
    return dates.parse_dates(cells, records.date_order, records.options.time_zone, error).seconds


def order_dates(records: Rows) -> Floats | None:
    """Return the dates beside running hours, if they can all be read."""
    if records.columns.date is None:
        return None
    try:
        cells = records.table.date_text(records.columns.date)
        found = dates.parse_dates(cells, records.options.date_order, None, records.table.error)
    except InputError:
        return None
    return None if np.isnan(found.seconds).any() else found.seconds


def count_from_origin(records: Rows, times: Times, unit: TimeUnit) -> None:
    """Turn the dates in ``times`` into ages."""
    origin = _commissioning(records, times)
    earliest = times.time if times.start is None else times.start
    begins = times.time if times.counted else earliest  # A month may straddle commissioning.
    if (early := (begins < origin[records.unit]) & records.kept).any():
        date = dates.show(origin[records.unit[np.argmax(early)]])
        records.refuse(
            early,
            f"the record of {{time}} is before commissioning on {date}. Correct one of them, or "
            f"leave such records out with {flag('select', f'{records.columns.time}>={date}')}",
        )
    unstated = np.isnan(origin)
    if times.start is None and records.exported:
        entries.begin_with_records(records, times, unstated & entries.unbounded(records, times))
    unbounded = entries.unbounded(records, times)
    if times.start is None and (~unstated & unbounded).any():
        entries.require_early_records(records, times, origin, ~unstated & unbounded)
        records.caution(
            f"For {records.name_units(~unstated & unbounded)}, the records are taken to be "
            "complete since commissioning, so the time before the first of them counts as free "
            "of events. If they began later, give --observed-from or a start row."
        )
    origin[unstated] = np.fmin(records.least(earliest), times.first)[unstated]
    _watch_for_stray_dates(records, times, origin)
    _describe_origin(records, origin, unstated)
    if times.start is None:
        _set_aside_origins(
            records, (unstated & unbounded)[records.unit] & (times.time == origin[records.unit])
        )
    age = partial(_age, seconds=3600 * (unit.hours or 1))
    times.origin, times.pace = origin, 1 / (3600 * (unit.hours or 1))
    times.time = age(times.time, origin[records.unit])
    times.start = None if times.start is None else age(times.start, origin[records.unit])
    times.first, times.last = age(times.first, origin), age(times.last, origin)


def _commissioning(records: Rows, times: Times) -> Floats:
    """Return each unit's stated commissioning date, or NaN. The most particular one wins."""
    table, options, column = records.table, records.options, records.columns.commissioned
    origin = records.least(times.time, records.of_kind(kinds.COMMISSIONED))
    if column:
        values = parse_more(records, table.date_text(column), table.error)
        first = per_unit(table, column, records.unit, values, ~np.isnan(values))
        origin = np.where(first < 0, origin, values[first])
    origin[np.isnan(origin)] = _option_date(records, "commissioned", options.commissioned)
    codes = {fold(name): at for at, name in enumerate(records.unit_names)}
    for name, text in options.commissioned_by_unit.items():
        code = codes.get(fold(name))
        if code is None and options.select:
            continue
        if code is None:
            hint = suggestion(name, records.unit_names)
            raise InputError(f"{table.name}: a date is given for {name!r}, which is no unit.{hint}")
        origin[code] = _option_date(records, "commissioned_by_unit", text)
    return origin


def _watch_for_stray_dates(records: Rows, times: Times, origin: Floats) -> None:
    if (ancient := times.time - origin[records.unit] > _CENTURY).any():
        date = dates.show(origin[records.unit[np.argmax(ancient)]])
        records.refuse(ancient, f"{{time}} is over a century after {date}. Correct one of them")
    happened = times.start if times.counted and times.start is not None else times.time
    if (future := records.events() & records.kept & (happened > time.time() + dates.DAY)).any():
        rows = list_rows(records.table.rows[future])
        records.caution(f"Events dated in the future are counted as if they had happened: {rows}.")


def _age(moment: Floats, origin: Floats, seconds: float) -> Floats:
    return np.maximum(moment - origin, 0) / seconds


def _describe_origin(records: Rows, origin: Floats, unstated: np.ndarray) -> None:
    def listed(which: np.ndarray) -> str:
        if len(set(origin[which])) == 1:
            return dates.show(origin[which][0])
        pairs = zip(origin[which], records.unit_names[which], strict=True)
        return list_some([f"{dates.show(date)} for {name}" for date, name in pairs])

    records.table.reading.facts["Age counts from"] = listed(np.ones(len(origin), bool))
    if unstated.any():
        records.caution(
            f"There is no commissioning date for {records.name_units(unstated, 'any unit')}, so "
            f"age counts from the start of the records: {listed(unstated)}. The origin changes the "
            "shape. Give --commissioned if the machinery was not new then."
        )


def _set_aside_origins(records: Rows, at_origin: np.ndarray) -> None:
    """An event that starts the clock was bound to be there, so it says nothing of the rate."""
    used = at_origin & records.events() & records.kept
    if used.any():
        records.kind[used] = kinds.IGNORE
        rows = list_rows(records.table.rows[used])
        records.caution(f"An event that marks the origin is not counted: {rows}.")
