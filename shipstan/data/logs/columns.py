"""Which column of a log holds what."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

import pandas as pd

from shipstan.data.cells import dates, headers, numbers
from shipstan.data.cells.units import known_unit
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.options import LogOptions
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
    if "event" in finder.chosen:
        columns.event = finder.chosen["event"]
    else:
        event = finder.take(_event_column(finder))
        status = finder.take(_status_column(finder, alone=not (event or columns.count)))
        columns.event, columns.status = (event, status) if event else (status, None)
    _describe(finder, columns)
    return columns


def _choose_times(finder: _Finder, columns: Columns, options: LogOptions) -> None:
    table = finder.table
    date, clock = _date_and_clock(finder)
    time = finder.chosen.get("time") or _usual_time(finder, date, clock, options)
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
        raise InputError(
            f"{table.name}: none of the columns {list_some(list(map(repr, table.columns)), 12)} "
            "has a usual name for times or dates. Name it with --time-column. The table needs a "
            "header row."
        )
    columns.time = time
    _choose_companions(finder, columns, date, clock)


def _date_and_clock(finder: _Finder) -> tuple[str | None, str | None]:
    """Find the dates, and a column called "time" if it holds the time of day."""
    date, clock = finder.peek(headers.DATE), finder.peek(("time", "time of day", "clock"))
    if clock and all(map(dates.is_clock, filter(None, finder.table.text(clock)[:200]))):
        return date or _column_of_dates(finder), clock
    return date, None


def _choose_companions(
    finder: _Finder, columns: Columns, date: str | None, clock: str | None
) -> None:
    """Find the columns that complete the time column, or check its order."""
    table, time = finder.table, columns.time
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


def _same_scale(table: Table, one: str, other: str) -> bool:
    """Tell whether two columns both hold dates or both do not."""
    dated = (
        headers.says_date(name) or dates.is_date(first_cell(table, name)) for name in (one, other)
    )
    return len(set(dated)) == 1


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


def _column_of_dates(finder: _Finder) -> str | None:
    dated = [name for name in finder.free() if dates.is_date(first_cell(finder.table, name))]
    return dated[0] if len(dated) == 1 else None


def _event_column(finder: _Finder) -> str | None:
    """Of two columns with usual headers, prefer the one that holds severities."""
    first = finder.peek((*headers.EVENT, "events", *headers.STATUS))
    for column in filter(None, (first, *finder.free())):
        if headers.is_one_of(column, headers.EVENT) and not headers.is_one_of(column, ("status",)):
            words = finder.words(column)[:50]
            if 2 * sum(map(kinds.is_severity, words)) >= max(len(words), 1):
                return column
    return first


def _status_column(finder: _Finder, *, alone: bool) -> str | None:
    """Find ends of observation under any header, since to miss them would make them events.

    Any column of two codes may be one if it is ``alone``, with no column of kinds or counts.
    """
    few = {name: words for name in finder.free() if len(words := finder.words(name)) <= 20}
    for column, words in few.items():
        if kinds.marks_ends(words) and not headers.names_something(column):
            return column
    for column, words in few.items():
        usual = headers.is_one_of(column, (*headers.STATUS, "end"))
        flag = alone and len(words) == 2 and not headers.is_known(column)
        if (usual or flag) and kinds.are_codes(words):
            return column
    return None


def _describe(finder: _Finder, columns: Columns) -> None:
    reading = finder.table.reading
    titles = {"until": "End", "clock": "Time-of-day", "measure": "Time unit"}
    for role, column in asdict(columns).items():
        if column:
            reading.facts[f"{titles.get(role, role.capitalize())} column"] = column
    if finder.free():
        reading.facts["Columns not used"] = list_some(finder.free(), 12)
    if not (columns.event or columns.count):
        reading.assumptions.append("With no event column, every row is an event.")
    reading.cautions += _doubts(finder, columns)


def _doubts(finder: _Finder, columns: Columns) -> Iterator[str]:
    """Point out the unused columns that would change the answer if they are what they seem."""
    table = finder.table
    leading = table.columns[: table.columns.index(columns.time)]
    for column in finder.free():
        may_name_units = column in leading and not (columns.unit or "unit" in finder.chosen)
        if may_name_units and 1 < len(finder.words(column)) < len(table):
            yield f"All rows are one unit. If that is wrong, try --unit-column '{column}'."
        is_age = headers.is_one_of(column, [word for word in headers.AGE if word not in _CALENDAR])
        if (
            is_age
            and "time" not in finder.chosen
            and not columns.start
            and table.is_numeric(column)
        ):
            yield f"Ages come from {columns.time!r}. For {column!r}, give --time-column '{column}'."
        if headers.is_one_of(column, ("status", "state", "job status")):
            found = [
                repr(word) for word in finder.words(column)[:50] if word.casefold() in kinds.UNDONE
            ]
            if found:
                yield (
                    f"{column!r} says {list_some(found)} on some rows. Work that was not done "
                    "should be taken out of the log, or it counts like the rest."
                )
