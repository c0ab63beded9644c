"""Which column of a log holds what."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import pandas as pd

from shipstan.data import dates, headers, kinds, numbers
from shipstan.data.layout import list_some
from shipstan.data.log_options import LogOptions
from shipstan.data.tables import Table
from shipstan.data.units import known_unit
from shipstan.errors import InputError

_CALENDAR = ("day", "week", "month", "year")


@dataclass
class Columns:
    """The header of each column in use."""

    time: str = ""
    start: str | None = None
    #: The end of observation, where a column repeats it on each of a unit's rows.
    until: str | None = None
    #: Dates beside running hours. They give the order of the records.
    date: str | None = None
    #: The time of day, beside a column of dates.
    clock: str | None = None
    #: The month, beside a column of years.
    month: str | None = None
    day: str | None = None
    commissioned: str | None = None
    unit: str | None = None
    event: str | None = None
    #: A second column that marks the ends of observation.
    status: str | None = None
    component: str | None = None
    count: str | None = None
    #: A column that spells out the time unit on each row.
    measure: str | None = None


class _Finder:
    """Hands out each column at most once."""

    def __init__(self, table: Table, options: LogOptions, reserved: Sequence[str]) -> None:
        self.table = table
        self.taken = list(reserved)
        self.empty = [name for name in table.columns if not first_cell(table, name)]
        self.chosen: dict[str, str | None] = {}
        for role in ("time", "start", "unit", "event", "component", "count", "commissioned"):
            name = getattr(options, f"{role}_column")
            if name is None:
                continue
            absent = name.casefold() == "none" and name not in table.columns and role != "time"
            column = None if absent else table.find((), name)
            if column is not None and column in self.chosen.values():
                raise InputError(f"{table.name}: the column {column!r} is given two uses.")
            self.chosen[role] = column
            self.taken += [column] if column else []

    def peek(self, synonyms: Sequence[str], *also_skip: str | None) -> str | None:
        return self.table.find(synonyms, skip=[*self.taken, *self.empty, *also_skip])

    def take(self, column: str | None) -> str | None:
        self.taken += [column] if column else []
        return column

    def find(self, role: str, synonyms: Sequence[str], *also_skip: str | None) -> str | None:
        return (
            self.chosen[role] if role in self.chosen else self.take(self.peek(synonyms, *also_skip))
        )

    def free(self) -> list[str]:
        return [column for column in self.table.columns if column not in self.taken]

    def words(self, column: str) -> list[str]:
        return [word for word in pd.unique(self.table.text(column)) if word]


def first_cell(table: Table, column: str) -> str:
    """Return a column's first cell that is not empty."""
    return next(filter(None, table.text(column)), "")


def choose_columns(table: Table, options: LogOptions, covariates: Sequence[str]) -> Columns:
    """Find each column by its option or its usual name. ``covariates`` have no other use."""
    finder = _Finder(table, options, covariates)
    columns = Columns(commissioned=finder.find("commissioned", headers.COMMISSIONED))
    _choose_times(finder, columns, options)
    measure = finder.peek(("time unit", "unit", "units", "uom", "unit of measure"))
    if measure and all(len(word) > 1 and known_unit(word) for word in finder.words(measure)):
        columns.measure = finder.take(measure)
    serial = finder.peek(("id",))  # One value for each record is not a unit's name.
    numbered = serial if serial and len(finder.words(serial)) == len(table) else None
    columns.unit = finder.find("unit", headers.UNIT, numbered)
    columns.component = finder.find("component", headers.COMPONENT)
    worded = [name for name in finder.free() if first_cell(table, name)[:1].isalpha()]
    columns.count = finder.find("count", headers.COUNT, *worded)
    columns.event = finder.find("event", (*headers.EVENT, "events", *headers.STATUS))
    if "event" not in finder.chosen:
        status = finder.take(_status_column(finder))
        columns.event, columns.status = (columns.event, status) if columns.event else (status, None)
    _describe(finder, columns)
    return columns


def _choose_times(finder: _Finder, columns: Columns, options: LogOptions) -> None:
    table = finder.table
    date = finder.peek(headers.DATE)
    clock = finder.peek(("time", "time of day", "clock"))
    if not (clock and all(map(dates.is_clock, filter(None, table.text(clock)[:200])))):
        clock = None
    elif date is None:
        date = _column_of_dates(finder)
    time = finder.chosen.get("time") or _usual_time(finder, date, clock, options)
    columns.start = finder.find("start", headers.START, time)
    stop = finder.peek(headers.STOP, time)
    if time is None and columns.start:
        time, stop = stop, None
    time = time or finder.peek(headers.LENGTH) or _column_of_dates(finder)
    if time is None:
        raise InputError(
            f"{table.name}: none of the columns {list_some(list(map(repr, table.columns)), 12)} "
            "has a usual name for times or dates. Name it with --time-column. The table needs a "
            "header row."
        )
    columns.time = time
    finder.take(time)
    if stop and options.start_column is None and "time" not in finder.chosen:
        columns.until = finder.take(stop)
    if dates.is_date(first_cell(table, time)) or time == date:
        columns.clock = finder.take(clock if clock != time else None)
    elif date and dates.is_date(first_cell(table, date)):
        columns.date = finder.take(date)
        table.reading.assumptions.append(
            f"Ages come from {time!r}; {date!r} only checks their order."
        )
    elif is_calendar(table, time):
        columns.month = finder.take(finder.peek(("month",)))
        columns.day = finder.take(finder.peek(("day",))) if columns.month else None


def _usual_time(
    finder: _Finder, date: str | None, clock: str | None, options: LogOptions
) -> str | None:
    if date and (
        options.commissioned or options.commissioned_by_unit or options.commissioned_column
    ):
        return date
    year = finder.peek(("year",))
    if year and not is_calendar(finder.table, year):
        year = None
    has_calendar = date or year or (finder.peek(headers.START) and finder.peek(headers.STOP))
    ages = [word for word in headers.AGE if not (has_calendar and word in _CALENDAR)]
    gap = finder.peek(headers.GAP)
    if gap and options.time_is == "gap":
        return gap
    # Beside a start and a stop, "hours" is the length of the period.
    if finder.peek(headers.START) and finder.peek(headers.STOP) and finder.peek(headers.COUNT):
        return None
    return finder.peek(ages, clock if date else None) or gap or date or year


def is_calendar(table: Table, column: str) -> bool:
    """Tell whether a column of years or months holds the like of 2019 or 201903, and not ages."""
    value = numbers.parse(first_cell(table, column), ".")
    if headers.is_one_of(column, ("month", "period", "year month")):
        return 190_001 <= value <= 210_012
    return headers.is_one_of(column, ("year",)) and 1900 <= value <= 2100


def _column_of_dates(finder: _Finder) -> str | None:
    dated = [name for name in finder.free() if dates.is_date(first_cell(finder.table, name))]
    return dated[0] if len(dated) == 1 else None


def _status_column(finder: _Finder) -> str | None:
    """Find ends of observation under any header, since to miss them would make them events."""
    for column in finder.free():
        words = finder.words(column)
        if len(words) <= 20 and kinds.marks_ends(words) and not headers.names_something(column):
            return column
    status = finder.peek(headers.STATUS)
    return status if status and kinds.are_codes(finder.words(status)) else None


def _describe(finder: _Finder, columns: Columns) -> None:
    reading = finder.table.reading
    titles = {"until": "End", "clock": "Time-of-day", "measure": "Time unit"}
    for role, column in asdict(columns).items():
        if column:
            reading.facts[f"{titles.get(role, role.capitalize())} column"] = column
    if finder.free():
        reading.facts["Columns not used"] = list_some(finder.free(), 12)
    status = finder.peek(("status", "state", "job status"))
    for column in filter(None, (status, columns.event)):
        undone = {"cancelled", "canceled", "open", "overdue", "postponed", "deferred", "pending"}
        found = [repr(word) for word in finder.words(column)[:50] if word.casefold() in undone]
        if found:
            reading.cautions.append(
                f"{column!r} says {list_some(found)} on some rows. Work that was not done should "
                "be taken out of the log, or it counts like the rest."
            )
