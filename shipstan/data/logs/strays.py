"""Rows that cannot be read or look misplaced. They are refused together, or left out on request."""

import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, faults, headers, numbers
from shipstan.data.files.column import Mask
from shipstan.data.logs import kinds
from shipstan.data.logs.meter_checks import implausible_jumps
from shipstan.data.logs.options import FIRST, LAST
from shipstan.data.logs.rows import DROP_STRAYS, RawRecords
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


def find_strays(log: RawRecords, known: Sequence[Fault]) -> Mask:
    """Return the stray records, having refused any that are selected unless told not to.

    ``known`` are those that an earlier reading of the whole table came upon.
    """
    choice, wanted = log.options.stray_rows, log.kept | (log.start_or_end & log.of_kept_units)
    found = [*_faults(log), *(replace(fault, rows=fault.rows[log.place]) for fault in known)]
    found = [fault for fault in found if not (fault.doubtful and choice == "keep")]
    stray = np.any([fault.rows for fault in found], axis=0)
    found = [replace(fault, rows=rows) for fault in found if (rows := fault.rows & wanted).any()]
    if (
        log.lives
        and choice != "drop"
        and not log.ended.any()
        and (blank := log.time.blank & wanted).any()
    ):
        raise log.table.error(
            int(np.argmax(blank)),
            f"there is no time in {log.columns.time!r}. Units that have not failed count too, so "
            "give each the age or date at which it was last seen, and add a column 'failed' of "
            "yes and no",
        )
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


def _cause(log: RawRecords, fault: Fault) -> str:
    cell = log.time.cells[np.argmax(fault.rows)]
    if cell in faults.CAUSES:
        return f"{log.columns.time!r} {faults.CAUSES[cell]}"
    return fault.cause.replace("{cell!r}", repr(cell[:60])).replace("{cell}", cell[:60])


def _question(log: RawRecords, found: list[Fault]) -> Question:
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


def _faults(log: RawRecords) -> Iterator[Fault]:
    column, options = log.time, log.options
    blank = column.blank & ~column.among(faults.CAUSES)
    if column.holds == "date":
        # To within a year is near enough, so the order of day and month need not be settled.
        when = log.dates(column.name, "day-first", "month-first")
        unread = np.isnan(when) & ~blank
        unread[unread] = ~dates.are_readable(column.cells[unread])
        yield Fault(unread, f"{{cell!r}} is not a date such as {dates.EXAMPLES}")
        if not (log.columns.start or log.columns.count or log.lives):
            yield from _far_dates(log, when)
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


def _bulk(values: dates.Floats, least_gap: float, series: int = 1) -> tuple[float, float]:
    """Return the range of the values, less any few at either end that lie far from the rest.

    The gap to them is over three times any among the rest, adds at least 2% to their range, and
    would come at a steady rate in under one log in a thousand, where a log has so many ``series``.
    """
    values = np.unique(values[~np.isnan(values)])
    few = min(len(values) // 6, max(5, len(values) // 100))
    if not few:
        return -np.inf, np.inf
    gaps = np.diff(values)
    inner = gaps[few:-few]
    chance = (inner.sum() / (inner.sum() + gaps)) ** len(inner)
    wide = np.flatnonzero(
        (gaps > max(least_gap, 3 * inner.max(), inner.sum() / 50)) & (series * chance < 0.001)
    )
    return values[(wide[wide < few] + 1).max(initial=0)], values[
        wide[wide >= few].min(initial=len(gaps))
    ]


def _far_dates(log: RawRecords, when: dates.Floats) -> Iterator[Fault]:
    """A mistyped year, or one job long after the rest, would add time in which nothing failed."""
    future = ~log.start_or_end & (when > time.time() + dates.DAY)
    if 2 * future.sum() < (~log.start_or_end).sum():
        yield Fault(future, "{cell} is in the future, so the job cannot have been done", True)
    stated = log.start_or_end | np.isin(log.meanings("event"), kinds.NOT_EVENTS)
    days = when // dates.DAY * dates.DAY
    low, high = _bulk(days[~future & ~stated], 30 * dates.DAY)
    # A date within the bounds that the log or the user states adds no time to them.
    bounds, options = np.append(days[stated], [low, high]), log.options
    begun = options.observed_from not in (None, FIRST) or log.commissioning_given
    far = (days < np.nanmin(bounds)) & (not begun)
    far |= (days > np.nanmax(bounds)) & (options.observed_until in (None, LAST)) & ~future
    if far.any():
        cause = (
            f"{dates.show(days[far][0])} is far from the other dates, {dates.show(low)} to "
            f"{dates.show(high)}, and the time between would count as quiet service"
        )
        yield Fault(far, cause, True)


def _far_readings(log: RawRecords, value: dates.Floats) -> Iterator[Fault]:
    """A digit too many, or one job long after the rest, would add time in which nothing failed."""
    if log.columns.date:
        cause = "{cell} is far more than the unit can have run since its reading before"
        yield Fault(jumped := implausible_jumps(log), cause, True)
        yield from _far_dates(log, np.where(jumped, np.nan, log.dates(log.columns.date)))
    if not headers.says_meter(log.columns.time):
        return
    distinct, unit = np.unique(value[~np.isnan(value)]), log.unit_codes
    far = (
        (value == distinct[-1]) & (distinct[-1] > 4 * distinct[-2])
        if len(distinct) >= 12
        else False
    )
    if not (log.columns.date or log.options.observed_until or log.start_or_end.any()):
        by_unit = pd.Series(value).groupby(unit)
        far |= (
            value
            > by_unit.transform(lambda v: _bulk(v.to_numpy(), 0, by_unit.ngroups)[1]).to_numpy()
        )
    cause = "{cell} is far beyond the other readings, and the time between would count as quiet"
    yield Fault(far & ~log.start_or_end, cause, True)


def _shifted(log: RawRecords) -> Iterator[Fault]:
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
