"""Dated logs: reading their dates, and the origin from which age counts."""

import re
import time

import numpy as np

from shipstan.data.cells import dates, numbers
from shipstan.data.cells.dates import DAY, Floats
from shipstan.data.cells.units import TimeUnit, parse_unit
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Cells, Mask, fold
from shipstan.data.files.names import per_unit
from shipstan.data.logs import coverage, kinds
from shipstan.data.logs.options import FIRST, LAST
from shipstan.data.logs.rows import Rows, Times
from shipstan.data.questions import flag
from shipstan.errors import InputError, suggestion

#: What a database or a spreadsheet makes of an empty date, in days since 1970.
_DAYS_ZERO = (0, -1, -25_567, -25_568, -25_569)


def read_dates(records: Rows) -> tuple[Times, TimeUnit]:
    """Return the records' dates, and the unit that their ages will be in."""
    table, columns, options = records.table, records.columns, records.options
    unit, size = parse_unit(options.time_unit or "days"), len(table)
    if unit.hours is None or options.time_is == "gap":
        wrong = "gaps" if unit.hours else f"in {unit.label}"
        raise InputError(f"{table.name}: {columns.time!r} holds dates, which cannot be {wrong}.")
    # All the dates in use together settle whether the day or the month comes first.
    others = filter(None, (columns.start, columns.since, columns.until, columns.commissioned))
    cells = np.concatenate([_date_cells(records), *map(table.date_text, others)])

    def parse(order: str | None) -> dates.Dates:
        if not options.time_zone and np.array_equal(cells, records.time.cells):
            known = table.readable_dates(columns.time, order)  # The search for strays read them.
            if not np.isnan(known.seconds).any():
                return known
        return dates.parse_dates(
            cells, order, options.time_zone, lambda at, *why: table.error(at % size, *why)
        )

    try:
        found = parse(options.date_order)
    except InputError:
        found = parse(records.date_order)
    records.date_order = options.date_order or found.order
    _describe_dates(records, found, unit)
    start = found.seconds[size : 2 * size] if columns.start else None
    first, last = (
        np.full(len(records.unit_names), _option_date(records, name, getattr(options, name)))
        for name in ("observed_from", "observed_until")
    )
    return Times(found.seconds[:size].copy(), start, first, last, True, found.months[:size]), unit


def _date_cells(records: Rows) -> Cells:
    """Return the dates as text, with any month, day and time of day from their own columns."""
    cells = records.table.date_text(records.columns.time)
    if records.columns.month or records.columns.clock:
        cells = np.array(list(map(_bare, cells)), object)
    decimal = re.compile(r"(18|19|20)\d\d([.,]\d+)?")
    if all(re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", cell) for cell in cells):
        cells = np.array([cell.replace(".", "-") for cell in cells], object)
    elif all(map(decimal.fullmatch, cells)) and not all(map(str.isdecimal, cells)):
        years = np.array([float(cell.replace(",", ".")) for cell in cells])
        begin, end = (dates.month_start(12 * (years.astype(int) - 1970 + n)) for n in (0, 1))
        records.assume(f"{records.columns.time!r} holds years and their fractions.")
        cells = np.array([dates.show(at) for at in begin + years % 1 * (end - begin)], object)
    for role, joint in (("month", "-"), ("day", "-"), ("clock", " ")):
        if part := records[role]:
            cells = np.where(part.cells == "", cells, cells + joint + part.map(_bare, object))
    return cells


def _bare(part: str) -> str:
    return part.removesuffix(" 00:00:00").removesuffix(".0")


def _describe_dates(records: Rows, found: dates.Dates, unit: TimeUnit) -> None:
    options, example = records.options, records.time.cells[0]
    records.assume(f"Ages are calendar time in {unit.label}, whether or not the machinery ran.")
    if found.order and not options.date_order:
        records.table.reading.facts["Date order"] = found.order
        records.assume(f"Dates are {found.order}, going by the whole column.")
    if numbers.is_number(example) and not (records.columns.month or np.isnan(found.seconds[0])):
        records.assume(f"Numbers stand for dates: {example} is {dates.show(found.seconds[0])}.")
    if found.zoned and found.unzoned and not options.time_zone:
        records.caution("Times that state no zone were taken as UTC. If not, give --time-zone.")


def _option_date(records: Rows, name: str, text: str | None) -> float:
    if text is None or (name, text) in (("observed_from", FIRST), ("observed_until", LAST)):
        return np.nan
    return dates.parse_option(name, text, records.date_order, records.options.time_zone).seconds[0]


def dates_by_unit(records: Rows, column: str) -> Floats:
    """Return the date that a column repeats on each unit's rows, or NaN."""
    table, zone = records.table, records.options.time_zone
    found = dates.parse_dates(table.date_text(column), records.date_order, zone, table.error)
    return per_unit(table, column, records.unit, found.seconds, len(records.unit_names))


def count_from_origin(records: Rows, times: Times, unit: TimeUnit) -> None:
    """Turn the dates in ``times`` into ages."""
    origin = _commissioning(records, times)
    unstated, earliest = np.isnan(origin), times.time if times.start is None else times.start
    begins = times.time if times.counted else earliest  # A month may straddle commissioning.
    if (early := (begins < origin[records.unit]) & records.kept).any():
        date = dates.show(origin[records.unit[np.argmax(early)]])
        records.refuse(
            early,
            f"the record of {{time}} is before commissioning on {date}. Correct one of them",
            {flag("select", f"{records.columns.time}>={date}"): "such records may be left out"},
        )
    _check_future_dates(records, times)
    if times.start is None and not records.lives:
        coverage.cover_export_period(records, times, origin)
    origin[unstated] = np.fmin(records.least(earliest), times.first)[unstated]
    if times.start is None:
        # An event needs some running before it, so a log that opens with one opens a day earlier.
        opening = records.unit[records.events() & (times.time == origin[records.unit])]
        earlier = unstated & np.isin(origin, origin[opening])
        times.first[earlier & (times.first == origin)] -= DAY
        origin[earlier] -= DAY
    _describe_origin(records, origin, unstated)
    seconds = 3600 * (unit.hours or 1)

    def age(moment: Floats, since: Floats) -> Floats:
        return np.maximum(moment - since, 0) / seconds

    times.origin, times.age_per_second = origin, 1 / seconds
    times.time = age(times.time, origin[records.unit])
    times.start = None if times.start is None else age(times.start, origin[records.unit])
    times.first, times.last = age(times.first, origin), age(times.last, origin)


def _commissioning(records: Rows, times: Times) -> Floats:
    """Return each unit's stated commissioning date, or NaN. The most particular one wins."""
    table, options, column = records.table, records.options, records.columns.commissioned
    origin = records.least(times.time, records.of_kind(kinds.COMMISSIONED))
    listed = dates_by_unit(records, column) if column else np.full(len(origin), np.nan)
    unset = np.isin(listed / DAY, _DAYS_ZERO) & records.kept_units
    if column and records.table[column].holds == "number":
        unset[:] = False  # A year such as 1970 is no empty date.
    origin = np.where(np.isnan(listed), origin, listed)
    origin[np.isnan(origin)] = _option_date(records, "commissioned", options.commissioned)
    codes = {fold(name): at for at, name in enumerate(records.unit_names)}
    for name, text in options.commissioned_by_unit.items():
        if (code := codes.get(fold(name))) is not None:
            origin[code], unset[code] = _option_date(records, "commissioned_by_unit", text), False
        elif not options.select:
            hint = suggestion(name, records.unit_names)
            raise InputError(f"{table.name}: a date is given for {name!r}, which is no unit.{hint}")
    if unset.any() and options.stray_rows != "keep":
        name, date = records.unit_names[unset][0], dates.show(listed[unset][0])
        records.refuse(
            unset[records.unit],
            f"{column!r} is {date}, which is how programs save an empty date. If you know the true "
            f"date, give it as in {flag('commissioned-by-unit', f'{name}=DATE')}",
            {
                "--commissioned-column none": "it is not known",
                "--stray-rows keep": f"{date} is right",
            },
        )
    return origin


def _check_future_dates(records: Rows, times: Times) -> None:
    now = time.time()
    records.refuse(times.time > now + 100 * dates.YEAR, "{time} is over a century from now")
    happened = times.start if times.counted and times.start is not None else times.time
    if (future := records.events() & records.kept & (happened > now + DAY)).any():
        rows = records.list_rows(future)
        records.caution(f"Events dated in the future are counted as if they had happened: {rows}.")


def _describe_origin(records: Rows, origin: Floats, unstated: Mask) -> None:
    def listed(which: Mask) -> str:
        if len(set(origin[which])) == 1:
            return dates.show(origin[which][0])
        pairs = zip(origin[which], records.unit_names[which], strict=True)
        return list_some([f"{dates.show(date)} for {name}" for date, name in pairs])

    placed = ~np.isnan(origin)
    records.table.reading.facts["Age counts from"] = listed(placed)
    if (unstated := unstated & placed).any():
        records.caution(
            f"There is no commissioning date for {records.name_units(unstated, 'any unit')}, so "
            f"age counts from the start of the records: {listed(unstated)}. The origin changes the "
            "shape. Give --commissioned if the machinery was not new then."
        )
