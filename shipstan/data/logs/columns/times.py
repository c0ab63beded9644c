"""The column that says when, and those that complete it."""

from typing import Literal

import numpy as np

from shipstan.data.cells import dates, headers, numbers
from shipstan.data.cells.units import unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.finder import Columns, Finder, first_cell, flag, sample, says
from shipstan.errors import InputError

DateRole = Literal["other", "basic", "due", "happened", "done", "reported", "plain"]

CALENDAR = ("day", "week", "month", "year")
#: The first pattern that a header holds gives its role. Maximo runs its words together.
_DATE_ROLES: dict[DateRole, str] = {
    "other": r"last|prev|chang|modif|updat|export|print|status|warrant|built|build|install|birth"
    r"|deliver|commission|purchas|expir|launch|manufactur|approv|invoic|cancel|delet",
    "basic": r"\b(bas|basic|bsc) ?start",
    "due": r"due|plan|sched|targ|next|requir|deadline|forecast|estim|\b(bas|basic|bsc)\b",
    "happened": r"fail|malf|occur|breakdown|incident|event|fault|trip",
    "done": r"done|complet|finish|\bfin\b|clos|perform|\bact(ual|start)|carried|execut|repaired"
    r"|teco|signed|fixed",
    "reported": r"report|creat|rais|notif|open|request|enter|issued|logged|regist",
}
_BEST_FIRST: tuple[DateRole, ...] = ("happened", "done", "basic", "reported")


def date_role(header: str) -> DateRole:
    """Tell which of a job's dates a header names."""
    return next((role for role, words in _DATE_ROLES.items() if says(header, words)), "plain")


def choose_times(finder: Finder, columns: Columns) -> None:
    """Find the time column, and any that bound periods or check its order."""
    table = finder.table
    date, clock = _date_and_clock(finder)
    time = finder.chosen.get("time") or _usual_time(finder, date, clock)
    # Beside running hours, a start date is the job's own, and bounds no period.
    unlike = [name for name in finder.free() if time and not _same_scale(table, name, time)]
    date = date or next((name for name in unlike if headers.is_one_of(name, headers.START)), None)
    columns.start = finder.find("start", headers.START, time, *unlike)
    stop = finder.peek(headers.STOP, time, *unlike)
    if time is None and columns.start and stop:
        time = stop
    elif time is None and columns.start:
        time, columns.start = columns.start, None
    elif stop and not finder.chosen.keys() & {"start", "time"}:
        columns.until = None if kinds.are_codes(finder.words(stop)) else finder.take(stop)
    time = finder.take(time or finder.peek(headers.LENGTH) or _column_of_dates(finder))
    if time is None:
        raise _no_time(finder)
    if (
        columns.start
        and len(table) > 1
        and np.array_equal(table.text(columns.start), table.text(time))
    ):
        table.reading.assumptions.append(
            f"{columns.start!r} and {time!r} are the same on every row, so each row is an instant."
        )
        columns.start = None
    columns.time = time
    _choose_companions(finder, columns, date, clock)
    if date_role(time) == "due" and finder.sort(time) == "date" and "time" not in finder.chosen:
        raise finder.ask(
            f"{time!r} says when jobs fall due, and no column says when they were done. If every "
            f"one was done on that date, give {flag('time-column', time)}."
        )


def _no_time(finder: Finder) -> InputError:
    table = finder.table
    numeric = finder.free("number")
    likely = finder.free("date") or [name for name in numeric if unit_in_header(name).name]
    likely = likely or [name for name in reversed(numeric) if rises(table, name)]
    remedy = " or ".join(flag("time-column", name) for name in likely[:3])
    return finder.ask(
        f"none of the columns {list_some(list(map(repr, table.columns)), 12)} has a usual name for "
        f"times or dates. Name it with {remedy or '--time-column'}. The table needs a header row."
    )


def rises(table: Table, column: str) -> bool:
    """Tell whether numbers mostly rise as ages do, and not by one as a row's number does."""
    steps = np.diff(
        [numbers.parse(cell.replace(",", "."), ".") for cell in table.text(column)[:99]]
    )
    return len(steps) > 1 and (steps > 0).mean() > 0.7 and (steps != 1).mean() > 0.3


def _date_and_clock(finder: Finder) -> tuple[str | None, str | None]:
    """Find the dates, and a column called "time" if it holds the time of day."""
    worded = [name for name in finder.free("text") if not headers.says_date(name)]
    date = finder.peek(headers.DATE, *worded) or _job_date(finder)
    clock = finder.peek(("time", "time of day", "clock"))
    if clock and all(map(dates.is_clock, filter(None, finder.table.text(clock)[:200]))):
        return date or _column_of_dates(finder), clock
    return date, None


def _job_date(finder: Finder) -> str | None:
    """Of dates under no usual header, find the one nearest to when the work was done."""
    dated = finder.free("date")
    if any(headers.is_one_of(name, (*headers.START, *headers.AGE)) for name in dated):
        return None
    roles = {name: date_role(name) for name in dated if not headers.is_one_of(name, headers.STOP)}
    for wanted in _BEST_FIRST:
        if found := [name for name, role in roles.items() if role == wanted]:
            return max(found, key=lambda name: len(sample(finder.table, name)))
    plain = [name for name, role in roles.items() if role == "plain"]
    return plain[0] if len(plain) == 1 else None


def _choose_companions(
    finder: Finder, columns: Columns, date: str | None, clock: str | None
) -> None:
    """Find the columns that complete the time column, or check its order."""
    table, time = finder.table, columns.time
    if finder.sort(time) == "date" or time == date:
        columns.clock = finder.take(clock if clock != time else None)
    elif date and finder.sort(date) == "date":
        columns.date = finder.take(date)
    elif is_calendar(table, time):
        columns.month = finder.take(finder.peek(("month",)))
        columns.day = finder.take(finder.peek(("day",))) if columns.month else None


def _same_scale(table: Table, one: str, other: str) -> bool:
    """Tell whether two columns both hold dates or both do not."""
    dated = (
        headers.says_date(name) or dates.is_date(first_cell(table, name)) for name in (one, other)
    )
    return len(set(dated)) == 1


def _usual_time(finder: Finder, date: str | None, clock: str | None) -> str | None:
    options = finder.options
    if date and (
        options.commissioned or options.commissioned_by_unit or options.commissioned_column
    ):
        return date
    year = finder.peek(("year",))
    if year and not is_calendar(finder.table, year):
        year = None
    has_calendar = date or year or (finder.peek(headers.START) and finder.peek(headers.STOP))
    ages = [word for word in headers.AGE if not (has_calendar and word in CALENDAR)]
    gap = finder.peek(headers.GAP)
    if gap and options.time_is == "gap":
        return gap
    # Beside a start and a stop, "hours" is the length of the period.
    if finder.peek(headers.START) and finder.peek(headers.STOP) and finder.peek(headers.COUNT):
        return None
    meters = [
        name for name in finder.free() if headers.says_meter(name) and name not in finder.empty
    ]
    meter = meters[0] if len(meters) == 1 else None
    return finder.peek(ages, clock if date else None) or meter or gap or date or year


def is_calendar(table: Table, column: str) -> bool:
    """Tell whether a column of years or months holds the like of 2019 or 201903, and not ages."""
    value = numbers.parse(first_cell(table, column), ".")
    if headers.is_one_of(column, ("month", "period", "year month")):
        return 190_001 <= value <= 210_012
    return headers.is_one_of(column, ("year",)) and 1900 <= value <= 2100


def _column_of_dates(finder: Finder) -> str | None:
    dated = finder.free("date")
    return dated[0] if len(dated) == 1 else None
