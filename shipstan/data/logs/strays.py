"""Rows that cannot be read or look misplaced. They are refused together, or left out on request."""

import re
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, faults, headers, numbers
from shipstan.data.cells.dates import DAY, Floats
from shipstan.data.logs import kinds
from shipstan.data.logs.draft import DROP_STRAYS, Draft, Fault, among
from shipstan.data.logs.meters import implausible_jumps
from shipstan.data.logs.options import FIRST, LAST
from shipstan.data.questions import Question

_AMOUNT = re.compile(r"[-+]?[\d.,:' ]+(e[-+]?\d+)?\s*([^\W\d]+\.?)?", re.IGNORECASE)


def drop_strays(log: Draft, known: Sequence[Fault]) -> None:
    """Leave out the stray records, having refused any that are selected unless told not to.

    ``known`` are those that an earlier reading of the whole table came upon.
    """
    choice, wanted = log.options.stray_rows, log.kept | (log.start_or_end & log.of_kept_units)
    found = [*_faults(log), *(Fault(fault.rows[log.place], fault.cause) for fault in known)]
    found = [fault for fault in found if not (fault.doubtful and choice == "keep")]
    stray = np.any([fault.rows for fault in found], axis=0)
    found = [fault._replace(rows=rows) for fault in found if (rows := fault.rows & wanted).any()]
    if log.lives and choice != "drop" and not log.ended.any():
        log.refuse(
            log.time.blank & wanted,
            f"there is no time in {log.time.name!r}. Units that have not failed count too, so give "
            "each the age or date at which it was last seen, and a column 'failed' of yes and no",
        )
    if found and (choice != "drop" or stray.all()):
        raise _question(log, found)
    if stray.any():
        log.facts["Stray rows"] = f"{stray.sum():,}, left out: {log.list_rows(stray)}"
    for fault in found:
        said = f"Left out as stray: {log.list_rows(fault.rows)}. On the first, {_cause(log, fault)}"
        log.caution(f"{said}. If any was an event, the rate is too low.", decisive=True)
    log.keep(~stray)


def _cause(log: Draft, fault: Fault) -> str:
    cell = log.written(int(np.argmax(fault.rows)))
    if cell in faults.CAUSES:
        return f"{log.time.name!r} {faults.CAUSES[cell]}"
    return fault.cause.replace("{time!r}", repr(cell)).replace("{time}", cell)


def _question(log: Draft, found: list[Fault]) -> Question:
    lines, answers = [], (log.use_dates if (log.time.blank & log.kept).any() else {}) | DROP_STRAYS
    for fault in sorted(found, key=lambda fault: int(np.argmax(fault.rows))):
        rows = np.flatnonzero(fault.rows)
        likewise = f". Likewise {log.list_rows(rows[1:])}" if len(rows) > 1 else ""
        lines.append(str(log.table.error(int(rows[0]), _cause(log, fault) + likewise)))
        if fault.doubtful:
            answers["--stray-rows keep"] = "they are right"
    return Question("\n".join(lines) + " It is best to correct such rows.", answers)


def _faults(log: Draft) -> Iterator[Fault]:
    column = log.time
    blank = column.blank & ~column.among(faults.CAUSES)
    if column.holds == "date":
        # To within a year is near enough, so the order of day and month need not be settled.
        when = log.dates(column, "day-first", "month-first")
        unread = np.isnan(when) & ~blank
        unread[unread] = ~dates.are_readable(column.cells[unread])
        yield Fault(unread, f"{{time!r}} is not a date such as {dates.EXAMPLES}")
        if not (log.has("start", "count") or log.lives):
            yield from _far_dates(log, when)
    elif column.holds == "number":
        value = log.numbers(column)
        unread = np.isnan(value) & ~blank
        unread[unread] = [not _is_amount(cell) for cell in column.cells[unread]]
        yield Fault(unread, f"{{time!r}} in column {column.name!r} is not a number")
        yield Fault(value < 0, "the time {time} is negative, and ages count up from zero")
        if not (log.options.time_is or log["count"]):
            yield from _far_readings(log, value)
    yield from _shifted(log)
    yield Fault(blank, f"there is no time in {column.name!r}")
    if unit := log["unit"]:
        yield Fault((unit.cells == "") & ~blank, f"{unit.name!r} is empty, so the row has no unit")
        counts = np.sort(np.bincount(unit.groups))
        unknown = unit.among(("0", "-", "?", "N/A", "unknown", "Unknown", "UNKNOWN", "None"))
        if len(counts) > 5 and unknown.sum() > 5 * counts[-2]:
            said = f"{unit.cells[unknown][0]!r} in {unit.name!r}"
            yield Fault(unknown, f"{said} seems to stand for an unknown unit", doubtful=True)


def _is_amount(cell: str) -> bool:
    return numbers.is_number(cell) or bool(_AMOUNT.fullmatch(cell))


def _bulk(values: Floats, least_gap: float, series: int = 1) -> tuple[float, float]:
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
    rare = series * (inner.sum() / (inner.sum() + gaps)) ** len(inner) < 0.001
    wide = np.flatnonzero(rare & (gaps > max(least_gap, 3 * inner.max(), inner.sum() / 50)))
    first, last = (wide[wide < few] + 1).max(initial=0), wide[wide >= few].min(initial=len(gaps))
    return values[first], values[last]


def _far_dates(log: Draft, when: Floats) -> Iterator[Fault]:
    """A mistyped year, or one job long after the rest, would add time in which nothing failed."""
    jobs, days = ~log.start_or_end, when // DAY * DAY
    future = jobs & (when > time.time() + DAY)
    if 2 * future.sum() < jobs.sum():
        yield Fault(future, "{time} is in the future, so the job cannot have been done", True)
    stated = ~jobs | among(log.meanings("event"), *kinds.NOT_EVENTS)
    low, high = _bulk(days[~future & ~stated], 30 * DAY)
    # A date within the bounds that the log or the user states adds no time to them.
    bounds, options = np.append(days[stated], [low, high]), log.options
    begun = options.observed_from not in (None, FIRST) or log.commissioning_given
    far = (days < np.nanmin(bounds)) & (not begun)
    far |= (days > np.nanmax(bounds)) & (options.observed_until in (None, LAST)) & ~future
    if far.any():
        first, since, until = map(dates.show, (days[far][0], low, high))
        said = f"{first} is far from the other dates, {since} to {until}"
        yield Fault(far, f"{said}, and the time between would count as quiet service", True)


def _far_readings(log: Draft, value: Floats) -> Iterator[Fault]:
    """A digit too many, or one job long after the rest, would add time in which nothing failed."""
    if log["date"]:
        cause = "{time} is far more than the unit can have run since its reading before"
        yield Fault(jumped := implausible_jumps(log), cause, True)
        yield from _far_dates(log, np.where(jumped, np.nan, log.dates(log["date"])))
    if not headers.says_meter(log.time.name):
        return
    distinct, bounds = np.unique(value[~np.isnan(value)]), log.start_or_end
    far = value > (4 * distinct[-2] if len(distinct) >= 12 else np.inf)
    if not (log["date"] or log.options.observed_until or bounds.any()):
        by_unit = pd.Series(value).groupby(log.unit_codes)
        most = by_unit.transform(lambda values: _bulk(values.to_numpy(), 0, by_unit.ngroups)[1])
        far |= value > most.to_numpy()
    cause = "{time} is far beyond the other readings, and the time between would count as quiet"
    yield Fault(far & ~bounds, cause, True)


def _shifted(log: Draft) -> Iterator[Fault]:
    """Find rows on which a usual word of one column has slipped into the numbers beside it."""
    for pair in pairwise(map(log.table.__getitem__, log.table.columns[:200])):
        for home, beside in (pair, pair[::-1]):
            worded = home.holds == "text" and home.name in log.roles.values()
            if not (worded and beside.holds in ("number", "date")):
                continue
            usual = {word for word, count in home.tally(10_000).items() if count >= 5}
            usual = {word for word in usual if not (numbers.is_missing(word) or _is_amount(word))}
            slipped = beside.among(usual) & ~home.among(usual)
            if 0 < 10 * slipped.sum() < len(slipped):
                said = f"{beside.cells[slipped][0][:40]!r} is under {beside.name!r}"
                yield Fault(slipped, f"the cells seem shifted, as {said}", True)
