"""Rows that cannot be read or look misplaced. They are refused together, or left out on request."""

import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from shipstan.data.cells import dates, faults, headers, numbers
from shipstan.data.files.column import Mask
from shipstan.data.logs.meter_checks import leaps
from shipstan.data.logs.rows import DROP_STRAYS, RawLog
from shipstan.data.questions import Question, flag

_AMOUNT = re.compile(r"[-+]?[\d.,:' ]+(e[-+]?\d+)?\s*([^\W\d]+\.?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Fault:
    """Records that are stray for one reason."""

    rows: Mask
    #: What is wrong with the first such row. "{cell}" stands for its time as written.
    cause: str
    #: Whether the rows can be read as they are, if the user says so.
    doubtful: bool = False


def find_strays(log: RawLog, known: Sequence[Fault]) -> Mask:
    """Return the stray records, having refused any that are selected unless told not to.

    ``known`` are those that an earlier reading of the whole table came upon.
    """
    choice, wanted = log.options.stray_rows, log.kept | (log.marks & log.of_kept_units)
    found = [*_faults(log), *(replace(fault, rows=fault.rows[log.place]) for fault in known)]
    found = [fault for fault in found if not (fault.doubtful and choice == "keep")]
    stray = np.any([fault.rows for fault in found], axis=0)
    found = [replace(fault, rows=rows) for fault in found if (rows := fault.rows & wanted).any()]
    if found and (choice != "drop" or stray.all()):
        raise _question(log, found)
    if stray.any():
        log.table.reading.facts["Stray rows"] = f"{stray.sum():,}, left out: {log.list_rows(stray)}"
    for fault in found:
        log.caution(
            f"Left out as stray: {log.list_rows(fault.rows)}. On the first, {_cause(log, fault)}. "
            "If any was an event, the rate is too low.",
            decisive=True,
        )
    return stray


def _cause(log: RawLog, fault: Fault) -> str:
    cell = log.time.cells[np.argmax(fault.rows)]
    if cell in faults.CAUSES:
        return f"{log.columns.time!r} {faults.CAUSES[cell]}"
    return fault.cause.replace("{cell!r}", repr(cell[:60])).replace("{cell}", cell[:60])


def _question(log: RawLog, found: list[Fault]) -> Question:
    lines, answers = [], dict(DROP_STRAYS)
    for fault in sorted(found, key=lambda fault: int(np.argmax(fault.rows))):
        first, *others = np.flatnonzero(fault.rows)
        likewise = f". Likewise {log.list_rows(np.array(others))}" if others else ""
        lines.append(str(log.table.error(int(first), _cause(log, fault) + likewise)))
    if any(fault.doubtful for fault in found):
        answers["--stray-rows keep"] = "they are right"
    if log.columns.date and (log.time.blank & log.kept).any():
        answers = {flag("time-column", log.columns.date): "the dates can be used instead"} | answers
    return Question("\n".join(lines) + " It is best to correct such rows.", answers)


def _faults(log: RawLog) -> Iterator[Fault]:
    column, options = log.time, log.options
    blank = column.blank & ~column.among(faults.CAUSES)
    if column.holds == "date":
        # To within a year is near enough, so the order of day and month need not be settled.
        when = log.dates(column.name, "day-first", "month-first")
        unread = np.isnan(when) & ~blank
        unread[unread] = ~dates.are_readable(column.cells[unread])
        yield Fault(unread, f"{{cell!r}} is not a date such as {dates.EXAMPLES}")
        if not (log.columns.start or log.columns.count):
            yield from _far_dates(when, log.marks)
    elif column.holds == "number":
        value = log.numbers(column.name)
        unread = np.isnan(value) & ~blank
        unread[unread] = [not _is_amount(cell) for cell in column.cells[unread]]
        yield Fault(unread, f"{{cell!r}} in column {column.name!r} is not a number")
        yield Fault(value < 0, "the time {cell} is negative, and ages count up from zero")
        if not (options.time_is or log.columns.count):
            yield from _far_readings(log, value)
    yield from _shifted(log)
    yield Fault(blank, f"there is no time in {column.name!r}")
    if unit := log["unit"]:
        yield Fault((unit.cells == "") & ~blank, f"{unit.name!r} is empty, so the row has no unit")
        counts = np.sort(np.bincount(unit.groups))
        unknown = unit.among(("0", "-", "?", "N/A", "unknown", "Unknown", "UNKNOWN", "None"))
        if len(counts) > 5 and unknown.sum() > 5 * counts[-2]:
            name = unit.cells[np.argmax(unknown)]
            yield Fault(
                unknown, f"{name!r} in {unit.name!r} seems to stand for an unknown unit", True
            )


def _is_amount(cell: str) -> bool:
    return numbers.is_number(cell) or bool(_AMOUNT.fullmatch(cell))


def _far_dates(when: dates.Floats, marks: Mask) -> Iterator[Fault]:
    """A mistyped year, or a system's 1900-01-01, would add years in which nothing went wrong."""
    future = ~marks & (when > time.time() + dates.DAY)
    if 2 * future.sum() < (~marks).sum():
        yield Fault(future, "{cell} is in the future, so the job cannot have been done", True)
    days = np.unique(when[~np.isnan(when) & ~future])
    for skipped in range(min(len(days) // 8, max(3, len(days) // 100)), 0, -1):
        for low, high, gap in (
            (days[skipped], days[-1], days[skipped] - days[skipped - 1]),
            (days[0], days[-skipped - 1], days[-skipped] - days[-skipped - 1]),
        ):
            if gap > max(3 * dates.YEAR, 2 * (high - low)):
                # A date within the log's start and end rows adds no time to them.
                bounds = np.append(when[marks], [low, high])
                far = ~future & ((when < np.nanmin(bounds)) | (when > np.nanmax(bounds)))
                span = f"{dates.show(low)[:10]} to {dates.show(high)[:10]}"
                yield Fault(far, f"{{cell}} is years from the other dates, {span}", True)
                return


def _far_readings(log: RawLog, value: dates.Floats) -> Iterator[Fault]:
    """A digit too many, or a system's 999999, would add a lifetime in which nothing went wrong."""
    distinct = np.unique(value[~np.isnan(value)])
    if (
        headers.says_meter(log.columns.time)
        and len(distinct) >= 12
        and distinct[-1] > 4 * distinct[-2]
    ):
        cause = f"{{cell}} is far beyond the other readings, which reach {distinct[-2]:,.10g}"
        yield Fault((value == distinct[-1]) & ~log.marks, cause, True)
    elif log.columns.date:
        cause = "{cell} is far more than the unit can have run since its reading before"
        yield Fault(leaps(log), cause, True)


def _shifted(log: RawLog) -> Iterator[Fault]:
    """Find rows on which a usual word of one column has slipped into the numbers beside it."""
    for pair in pairwise(map(log.table.__getitem__, log.table.columns[:200])):
        for home, beside in (pair, pair[::-1]):
            worded = home.holds == "text" and home.name in log.columns.used()
            if not (worded and beside.holds in ("number", "date")):
                continue
            usual = {word for word, count in home.tally(10_000).items() if count >= 5}
            usual = {word for word in usual if not (numbers.is_missing(word) or _is_amount(word))}
            if usual.isdisjoint(beside.cells):
                continue
            slipped = beside.among(usual) & ~home.among(usual)
            if 0 < 10 * slipped.sum() < len(slipped):
                word = beside.cells[np.argmax(slipped)][:40]
                cause = f"the cells seem shifted, as {word!r} is under {beside.name!r}"
                yield Fault(slipped, cause, True)
