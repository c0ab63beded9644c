"""From the times and dates that a log holds to ages."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, headers, numbers, units
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.column import Cells, Column
from shipstan.data.files.names import per_unit
from shipstan.data.logs import coverage, kinds, meters, periods
from shipstan.data.logs.columns.times import is_calendar
from shipstan.data.logs.draft import Draft
from shipstan.data.logs.options import FIRST, LAST
from shipstan.data.questions import flag
from shipstan.errors import InputError

_EXCEL_1990, _EXCEL_2040 = 32_874, 51_136


def read_times(log: Draft) -> None:
    """Give each record its age, and its period if it has one."""
    log.dated, log.periodic = _is_dated(log), log.has("start")
    months = _read_dates(log) if log.dated else _read_numbers(log)
    log.first = _bound(log, "observed_from", FIRST, log["since"])
    log.last = _bound(log, "observed_until", LAST, log["until"])
    log.refuse_strays(np.isnan(log.times), f"there is no time in {log.time.name!r}")
    summed = not log.dated and _settle_ages(log)
    if log.lives:
        log.last = log.greatest(log.times)
    periods.assign_periods(log, months, summed=summed)
    if log.options.observed_from == FIRST and not log.periodic:
        coverage.begin_with_own_records(log)
    if log.dated:
        coverage.count_from_origin(log)
    elif not (log.periodic or summed) and _is_meter(log):
        coverage.require_early_records(log, np.zeros(len(log.first)), coverage.unbounded(log))
    log.facts["Time unit"] = log.time_unit.name or "unknown"
    at_zero = log.events & log.kept & (log.times == 0)
    log.refuse(
        at_zero & (log.options.events_at_zero == "refuse"),
        "the event at {time} is at age zero, before any running, so no rate can explain it. "
        "Correct its time, or make it a start row",
        {"--events-at-zero drop": "such events may be left out"},
    )
    if rows := log.list_rows(at_zero):
        log.kind[at_zero] = kinds.IGNORE
        log.caution(f"Events at age zero are not counted: {rows}.")


def _is_meter(log: Draft) -> bool:
    """Tell whether the ages are a meter's readings, which an export may join at any point."""
    if log.options.time_is in ("counter", "life") or log["copies"]:
        return False
    exported = log.has("status", "job", "breakdown", "interval", "date")
    typed = bool((event := log["event"]) and kinds.is_order_type(event.first))
    return exported or typed or headers.says_meter(log.time.name)


def _is_dated(log: Draft) -> bool:
    column, choice = log.time, log.options.time_is
    named = choice in (None, "life") and (is_calendar(column) or headers.says_date(column.name))
    if named or choice == "date" or column.share(dates.is_date) > 0.5:
        return True
    like_dates = bool(((column.rough >= _EXCEL_1990) & (column.rough <= _EXCEL_2040)).all())
    like_dates = like_dates and not (choice or units.unit_in_header(column.name).name)
    if log.commissioning_given and not like_dates:
        raise log.error(
            f"a commissioning date is for a log of dates, but {column.name!r} holds ages. Leave "
            "the date out, as ages count from new"
        )
    if like_dates and not (log.commissioning_given or log.options.time_unit or log["measure"]):
        said = f"numbers such as {column.first} in {column.name!r} could be ages or Excel's dates"
        raise log.error(said, ["--time-is age", "--time-is date"])
    return log.commissioning_given


def _bound(log: Draft, option: str, own: str, column: Column | None) -> Floats:
    """Return an edge of each unit's observation or NaN, from its column or else from the option."""
    text, value = getattr(log.options, option), np.nan
    if text not in (None, own):
        value = coverage.option_date(log, option, text) if log.dated else _age(log, option, text)
    if column is None:
        return np.full(len(log.unit_names), value, float)
    values = coverage.exact_dates(log, column) if log.dated else _amounts(log, column)[0]
    stated = per_unit(log.table, column.name, log.unit, values, len(log.unit_names))
    edge = "begins" if own == FIRST else "ends"
    log.assume(f"Each unit's observation {edge} at its {column.name!r}.")
    return np.where(np.isnan(stated), value, stated)


def _age(log: Draft, option: str, text: str) -> float:
    try:
        age = 0 if text in ("0", "0.0") else units.duration(text, log.time_unit)
    except InputError as error:
        problem = f"Option {option!r} must be an age, as the log's times are. {error}"
        raise InputError(problem) from None
    if age is None:
        raise InputError(f"Option {option!r} is {text!r}, which is not in {log.time_unit.label}.")
    return age


def _read_dates(log: Draft) -> Floats:
    """Read the records' dates. Return the months that each spans, or 0 if it names a day."""
    table, options, name, size = log.table, log.options, log.time.name, len(log.table)
    log.time_unit = unit = units.parse_unit(options.time_unit or "days")
    if unit.hours is None or options.time_is == "gap":
        wrong = "gaps" if unit.hours else f"in {unit.label}"
        raise log.error(f"{name!r} holds dates, which cannot be {wrong}")
    # All the dates in use together settle whether the day or the month comes first.
    others = filter(None, map(log.roles.get, ("start", "since", "until", "commissioned")))
    cells = np.concatenate([_date_cells(log), *map(table.date_text, others)])

    def parse(order: str | None) -> dates.Dates:
        if not options.time_zone and np.array_equal(cells, log.time.cells):
            known = table.readable_dates(name, order)  # The search for strays has read them.
            if not np.isnan(known.seconds).any():
                return known
        zone = options.time_zone
        return dates.parse_dates(cells, order, zone, lambda at, *why: table.error(at % size, *why))

    try:
        found = parse(options.date_order)
    except InputError:
        found = parse(log.date_order)
    log.date_order = options.date_order or found.order
    log.times, log.begins = found.seconds[:size].copy(), found.seconds[size : 2 * size]
    log.assume(f"Ages are calendar time in {unit.label}, whether or not the machinery ran.")
    if found.order and not options.date_order:
        log.facts["Date order"] = found.order
        log.assume(f"Dates are {found.order}, going by the whole column.")
    if numbers.is_number(log.written(0)) and not (log["month"] or np.isnan(log.times[0])):
        log.assume(f"Numbers stand for dates: {log.written(0)} is {dates.show(log.times[0])}.")
    if found.zoned and found.unzoned and not options.time_zone:
        log.caution("Times that state no zone were taken as UTC. If not, give --time-zone.")
    return found.months[:size]


def _date_cells(log: Draft) -> Cells:
    """Return the dates as text, with any month, day and time of day from their own columns."""

    def bare(part: str) -> str:
        return part.removesuffix(" 00:00:00").removesuffix(".0")

    cells, decimal = log.table.date_text(log.time.name), re.compile(r"(18|19|20)\d\d([.,]\d+)?")
    if log.has("month", "clock"):
        cells = np.array(list(map(bare, cells)), object)
    if all(re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", cell) for cell in cells):
        cells = np.array([cell.replace(".", "-") for cell in cells], object)
    elif all(map(decimal.fullmatch, cells)) and not all(map(str.isdecimal, cells)):
        years = np.array([float(cell.replace(",", ".")) for cell in cells])
        begin, end = (dates.month_start(12 * (years.astype(int) - 1970 + n)) for n in (0, 1))
        log.assume(f"{log.time.name!r} holds years and their fractions.")
        cells = np.array([dates.show(at) for at in begin + years % 1 * (end - begin)], object)
    for role, joint in (("month", "-"), ("day", "-"), ("clock", " ")):
        if part := log[role]:
            cells = np.where(part.cells == "", cells, cells + joint + part.map(bare, object))
    return cells


def _read_numbers(log: Draft) -> Floats:
    """Read the records' times and their unit. Return zeros, as no number spans a month."""
    log.times, unit = _amounts(log, log.time)
    log.refuse_strays(log.times > 1e15, "the time {time} is too large to be an age")
    if column := log["start"]:
        log.begins = _amounts(log, column)[0]
    source = f"the {'cells of' if unit else 'header'} {log.time.name!r}"
    if measure := log["measure"]:
        unit, source = units.parse_unit(measure.first), f"the column {measure.name!r}"
        log.refuse(
            measure.map(lambda word: bool(word) and units.parse_unit(word) != unit),
            f"{measure.name!r} holds {measure.examples}, and times in different units cannot be "
            "added up. Take one unit at a time",
            [flag("select", f"{measure.name}={word}") for word in measure.values[:5]],
        )
    log.time_unit = unit or units.unit_in_header(log.time.name)
    if log.options.time_unit is not None:
        log.time_unit = units.parse_unit(log.options.time_unit)
    elif name := log.time_unit.name:
        log.assume(f"Times are in {name}, going by {source}. If they are not, give --time-unit.")
    else:
        log.assume("The log does not say what unit its times are in. Give --time-unit.")
    return np.zeros(len(log.table))


def _amounts(log: Draft, column: Column) -> tuple[Floats, TimeUnit | None]:
    """Read numbers, "1234:30" or "1234 h", with the unit if the cells give one."""
    table, unit = log.table, units.split_unit(column.first)[1]
    if ":" in column.first:
        values = column.map(lambda c: units.clock_hours(c if ":" in c else f"{c}:00"), float)
        cause = f"{column.name!r} holds neither a date nor hours such as 1234:30"
        log.refuse_strays(np.isnan(values) & ~column.map(numbers.is_missing), cause)
        unit = TimeUnit("hours")
    else:
        if unit:
            amounts, own = column.map(units.split_unit, object).T
            table = table.with_text(column.name, np.where(own == unit, amounts, column.cells))
        values = table.numbers(column.name)
    what = "the time {time}" if column is log.time else "the start"
    log.refuse_strays(values < 0, f"{what} is negative, and ages count up from zero")
    return values, unit


def _settle_ages(log: Draft) -> bool:
    """Turn counters, gaps and readings across resets into ages. Tell whether they were gaps."""
    choice, column, when = log.options.time_is, log.time, log.dates(log["date"])
    order = None if np.isnan(when).any() else when
    if not (choice or log.has("start", "count")) and column.is_one_of(*headers.LENGTH):
        raise log.error(
            f"{column.name!r} could be the time since the row before, or since new. If it is "
            "neither, name another column with --time-column",
            ["--time-is gap", "--time-is age"],
        )
    gaps = choice == "gap" or (not choice and column.is_one_of(*headers.GAP, *headers.LENGTH))
    if choice == "counter":
        meters.add_up_counters(log, order)
    elif gaps and not log.periodic:
        _add_up_gaps(log, order)
    elif not (log.periodic or log.options.count_is == "in-period" or periods.naming_columns(log)):
        meters.bridge_resets(log, order)
    return gaps and not log.periodic


def _add_up_gaps(log: Draft, when: Floats | None) -> None:
    order = np.arange(len(log.times)) if when is None else np.argsort(when, kind="stable")
    # An end row closes its unit's record wherever it stands, unless a start row reopens it.
    if not log.starts.any():
        order = order[np.argsort(log.of_kind(kinds.END)[order], kind="stable")]
    # A voyage may have a row for each kind of event, but its length counts once.
    cells: list[np.ndarray] = [column.cells for column in periods.naming_columns(log)]
    keys = [log.unit, log.times, *(cells or [log.table.rows])]
    rows = pd.DataFrame(dict(enumerate(keys))).iloc[order]
    ages = rows[1].mask(rows.duplicated(), 0).groupby(rows[0]).cumsum()
    log.times[order] = ages.groupby([rows[key] for key in rows]).transform("first")
    log.assume(
        f"Each value of {log.time.name!r} is the time since the unit's row before, in "
        f"{'the order of the file' if when is None else 'date order'}, and the first counts "
        "from new."
    )
    if len(set(log.component) - {""}) > 1:
        log.caution(
            "The gaps were added up for each unit, across its components. If each is the time "
            "since that component's own last event, give ages instead."
        )
