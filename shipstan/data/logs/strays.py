"""Rows that cannot be read or look misplaced. They are refused together, or left out on request."""

import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, faults, headers, numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.bounds import list_rows
from shipstan.data.files.conditions import readable_dates
from shipstan.data.files.tables import Table
from shipstan.data.logs.columns.finder import Columns, flag, readable_numbers, sort_of
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.rows import Mask
from shipstan.errors import InputError

#: In a longer log, cells are tried one by one only on request, as that doubles the reading time.
_EAGER_ROWS = 100_000
_AMOUNT = re.compile(r"[-+]?[\d.,:' ]+(e[-+]?\d+)?\s*([^\W\d]+\.?)?", re.IGNORECASE)
_YEAR = 365.25 * dates.DAY


@dataclass(frozen=True)
class Fault:
    """Records that are stray for one reason."""

    rows: Mask
    #: What is wrong with the first such row. "{cell}" stands for its time as written.
    cause: str
    #: Whether the rows can be read as they are, if the user says so.
    doubtful: bool = False


def find_strays(
    table: Table,
    columns: Columns,
    options: LogOptions,
    wanted: Mask,
    marks: Mask,
    known: Sequence[Fault],
) -> Mask:
    """Return the stray records, having refused any that are ``wanted`` unless told not to."""
    found = [*_faults(table, columns, options, marks), *known]
    if len(table) > _EAGER_ROWS and not wanted.all():
        found.append(Fault(_unread_others(table, columns.time, wanted), "it cannot be read"))
    found = [f for f in found if f.rows.any() and not (f.doubtful and options.stray_rows == "keep")]
    stray = np.any([fault.rows for fault in found], axis=0) if found else np.zeros(len(table), bool)
    found = [Fault(f.rows & wanted, f.cause, f.doubtful) for f in found if (f.rows & wanted).any()]
    if found and (options.stray_rows != "drop" or stray.all()):
        raise _refusal(table, columns, found)
    if stray.any():
        table.reading.facts["Stray rows"] = (
            f"{stray.sum():,}, left out: {list_rows(table.rows[stray])}"
        )
    for fault in found:
        table.reading.cautions.append(
            f"Left out as stray: {list_rows(table.rows[fault.rows])}. On the first, "
            f"{_cause(table, columns, fault)}. If any was an event, the rate is too low."
        )
    return stray


def _unread_others(table: Table, column: str, wanted: Mask) -> Mask:
    """Find quickly the times that are not selected, and are written like none that is."""
    text = "\0".join(table.text(column)).translate(str.maketrans("123456789", "0" * 9))
    shapes, forms = pd.factorize(np.array(text.split("\0"), object))
    cells = table.text(column)[np.unique(shapes, return_index=True)[1]]
    readable = (
        dates.are_readable(cells) if sort_of(table, column) == "date" else _are_numbers(cells)
    )
    return ~(readable | np.isin(np.arange(len(forms)), shapes[wanted]))[shapes]


def _cause(table: Table, columns: Columns, fault: Fault) -> str:
    cell = table.text(columns.time)[np.argmax(fault.rows)]
    if cell in faults.CAUSES:
        return f"{columns.time!r} {faults.CAUSES[cell]}".rstrip(".")
    return fault.cause.replace("{cell!r}", repr(cell[:60])).replace("{cell}", cell[:60])


def _refusal(table: Table, columns: Columns, found: list[Fault]) -> InputError:
    lines = []
    for fault in sorted(found, key=lambda fault: int(np.argmax(fault.rows))):
        others = table.rows[fault.rows][1:]
        likewise = f". Likewise {list_rows(others)}" if len(others) else ""
        cause = _cause(table, columns, fault) + likewise
        lines.append(str(table.error(int(np.argmax(fault.rows)), cause)))
    remedy = "Correct such rows, or leave them out with --stray-rows drop."
    if any(fault.doubtful for fault in found):
        remedy += " If they are right, give --stray-rows keep."
    if columns.date and any(fault.cause.startswith("there is no time") for fault in found):
        remedy = f"To use the dates instead, give {flag('time-column', columns.date)}. {remedy}"
    return InputError("\n".join(lines) + " " + remedy)


def _faults(table: Table, columns: Columns, options: LogOptions, marks: Mask) -> Iterator[Fault]:
    column = columns.time
    cells = table.date_text(column) if sort_of(table, column) == "date" else table.text(column)
    blank = cells == ""
    if len(table) <= _EAGER_ROWS or options.stray_rows == "drop":
        codes, words = pd.factorize(cells)
        blank = np.array([numbers.is_missing(w) and w not in faults.CAUSES for w in words])[codes]
        if sort_of(table, column) == "date":
            readable = dates.are_readable(words)[codes] | _are_numbers(words)[codes] & ~_any_dates(
                words
            )
            example = "2024-03-31 or 2024-03-31 14:00 +01:00"
            yield Fault(~readable & ~blank, f"{{cell!r}} is not a date such as {example}")
            if not (columns.start or columns.count):
                yield from _far_dates(table, _rough_dates(cells, options, table), marks)
        elif sort_of(table, column) == "number":
            readable = _are_numbers(words)[codes]
            yield Fault(~readable & ~blank, f"{{cell!r}} in column {column!r} is not a number")
            value = np.array([numbers.parse(w.replace(",", "."), ".") for w in words])
            yield Fault(
                value[codes] < 0, "the time {cell} is negative, and ages count up from zero"
            )
            if headers.says_meter(column) and not (options.time_is or columns.count):
                yield from _far_readings(table, column, marks)
        yield from _shifted(table, columns)
    yield Fault(blank, f"there is no time in {column!r}")
    if columns.unit:
        nameless = (table.text(columns.unit) == "") & ~blank
        yield Fault(nameless, f"{columns.unit!r} is empty, so the row has no unit")


def _are_numbers(words: np.ndarray) -> Mask:
    return np.array([numbers.is_number(word) or bool(_AMOUNT.fullmatch(word)) for word in words])


def _any_dates(words: np.ndarray) -> np.bool_:
    return np.bool_(any(map(dates.is_date, words[:50])))


def _rough_dates(cells: np.ndarray, options: LogOptions, table: Table) -> Floats:
    """Read dates to within a year, whether or not their order can be settled."""
    for order in dict.fromkeys((options.date_order, "day-first", "month-first")):
        try:
            return readable_dates(cells, order, table.error).seconds
        except InputError:
            continue
    return np.full(len(cells), np.nan)


def _far_dates(table: Table, when: Floats, marks: Mask) -> Iterator[Fault]:
    """A mistyped year, or a system's 1900-01-01, would add years in which nothing went wrong."""
    future = ~marks & (when > time.time() + dates.DAY)
    if 2 * future.sum() < (~marks).sum():
        yield Fault(future, "{cell} is in the future, so the job cannot have been done", True)
    days = np.unique(when[~np.isnan(when) & ~future])
    few = min(len(days) // 8, max(3, len(days) // 100))
    for skipped in range(few, 0, -1):
        for core, gap in (
            (days[skipped:], days[skipped] - days[skipped - 1]),
            (days[:-skipped], days[-skipped] - days[-skipped - 1]),
        ):
            if gap > max(3 * _YEAR, 2 * np.ptp(core)):
                far = ~marks & ~future & ((when < core[0]) | (when > core[-1]))
                span = f"{dates.show(core[0])[:10]} to {dates.show(core[-1])[:10]}"
                yield Fault(far, f"{{cell}} is years from the other dates, {span}", True)
                return


def _far_readings(table: Table, column: str, marks: Mask) -> Iterator[Fault]:
    """A digit too many, or a system's 999999, would add a lifetime in which nothing went wrong."""
    try:
        reading = np.nan_to_num(readable_numbers(table, column))
    except InputError:
        return
    distinct = np.unique(reading)
    if len(distinct) >= 12 and distinct[-1] > 4 * distinct[-2]:
        cause = f"{{cell}} is far beyond the other readings, which reach {distinct[-2]:,.10g}"
        yield Fault((reading == distinct[-1]) & ~marks, cause, True)


def _shifted(table: Table, columns: Columns) -> Iterator[Fault]:
    """Find rows on which a usual word of one column has slipped into the numbers beside it."""
    sorts = {name: sort_of(table, name) for name in table.columns[:200]}
    for left, right in pairwise(sorts):
        for home, beside in ((left, right), (right, left)):
            if sorts[home] != "text" or sorts[beside] not in ("number", "date"):
                continue
            if home not in columns.used():
                continue
            counts = pd.Series(table.text(home), dtype=object).value_counts()
            usual = [
                w
                for w in counts.index[counts >= 5]
                if not numbers.is_missing(w) and not _AMOUNT.fullmatch(w)
            ]
            slipped = pd.Series(table.text(beside), dtype=object).isin(usual).to_numpy(copy=True)
            slipped &= ~pd.Series(table.text(home), dtype=object).isin(usual).to_numpy()
            if 0 < 10 * slipped.sum() < len(table):
                word = table.text(beside)[np.argmax(slipped)]
                cause = (
                    f"the cells seem shifted, as {word[:40]!r} is under {beside!r} and not {home!r}"
                )
                yield Fault(slipped, cause, True)
