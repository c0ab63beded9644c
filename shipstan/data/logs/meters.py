"""Hour meters that went back to zero."""

import numpy as np
import pandas as pd

from shipstan.data.cells.dates import Floats
from shipstan.data.files.bounds import list_rows
from shipstan.data.files.names import Codes
from shipstan.data.logs import kinds
from shipstan.data.logs.readings import split_flag
from shipstan.data.logs.rows import Mask, Rows


def unwind(records: Rows, time: Floats, when: Floats | None) -> Floats:
    """Return ages from meter readings. ``when`` holds the records' dates, if there are any.

    Rows may come in any order, so without dates a reset shows only in a log that is otherwise
    in order. One that shows is refused, unless the user has said what to do.
    """
    choice = records.options.meter_resets
    if choice == "none" or len(time) < 2:
        return time
    order = _sequence(records, time, when)
    if when is None:
        falls, resets = _falls_by_row(records, order, time[order])
    else:
        falls, resets = _falls_by_date(records, order, time, when)
    if resets.any() and not choice:
        _refuse(records, order, int(np.argmax(resets)), time)
    _caution(records, order[1:][falls & ~resets], order[1:][resets])
    lost = pd.Series(np.append(0, np.where(resets, time[order[:-1]], 0)))
    ages = np.empty_like(time)
    ages[order] = time[order] + lost.groupby(records.unit[order]).cumsum()
    return ages


def _steps(records: Rows, order: Codes, readings: Floats) -> tuple[Mask, Mask, Mask]:
    """Tell which steps stay within a unit, which of those fall, and which more than halve."""
    joined = np.diff(records.unit[order]) == 0
    return joined, joined & (np.diff(readings) < 0), readings[1:] < readings[:-1] / 2


def _too_many(falls: Mask, joined: Mask) -> bool:
    return bool(falls.sum() > max(1, joined.sum() / 4))


def _falls_by_row(records: Rows, order: Codes, readings: Floats) -> tuple[Mask, Mask]:
    """Return the steps that fall, and those that look like resets, in a log with no dates."""
    adding = records.options.meter_resets == "add"
    joined, falls, steep = _steps(records, order, readings)
    falls &= ~_explained(records, order)
    if _too_many(falls, joined) or (joined.sum() < 3 and not adding):
        _handle_disorder(records, order[1:][falls])
        return np.zeros_like(falls), np.zeros_like(falls)
    rises = joined & ~falls
    rose, resumes = np.append(False, rises[:-1]), np.append(rises[1:], False)
    return falls, falls & ((steep | resumes) if adding else (rose & steep & resumes))


def _falls_by_date(records: Rows, order: Codes, time: Floats, when: Floats) -> tuple[Mask, Mask]:
    """Do likewise with dates. Records of one day may come in any order."""
    joined, falls, steep = _steps(records, order, time[order])
    near_new = time[order[:-1]] < records.greatest(time)[records.unit[order[1:]]] / 10
    falls &= (np.diff(when[order]) != 0) | (steep & ~near_new)
    if _too_many(falls, joined) and not records.options.meter_resets:
        return falls, falls  # This is no meter: hours of labour, perhaps.
    return falls, falls & steep


def _sequence(records: Rows, time: Floats, when: Floats | None) -> Codes:
    """Return the records unit by unit, oldest first, whichever way round the file runs."""
    order = np.argsort(records.unit, kind="stable")
    steps = np.diff((time if when is None else when)[order])[np.diff(records.unit[order]) == 0]
    if (steps < 0).sum() > (steps > 0).sum():
        order = order[::-1]
    return order if when is None else order[np.lexsort((when[order], records.unit[order]))]


def _explained(records: Rows, order: Codes) -> Mask:
    """Tell where a fall is expected: at a window's edge, or where a sorted group begins."""
    edges = records.of_kind(kinds.END)[order[:-1]] ^ records.starts()[order[1:]]
    kind, component = (pd.factorize(cells)[0][order] for cells in (records.kind, records.component))
    unit = records.unit[order]
    for group in (kind, component):
        changes = (np.diff(group) != 0) | (np.diff(unit) != 0)
        if changes.sum() + 1 == len(pd.unique(unit * (group.max() + 1) + group)):
            edges |= changes
    return edges


def splitting_hint(records: Rows, time: Floats) -> str:
    """Name the column, if there is one, whose values each have their own meter or end row."""
    table, columns, ends = records.table, records.columns, records.of_kind(kinds.END)
    for column in table.columns:
        if column in columns.used() and column != columns.component:
            continue
        codes, words = pd.factorize(table.text(column))
        group = records.unit * len(words) + codes
        groups = len(np.unique(group))
        if "" in words or groups == len(records.unit_names):
            continue
        steps = pd.Series(time).groupby(group).diff().dropna()
        rise = len(steps) >= len(time) / 2 and ((steps >= 0).all() or (steps <= 0).all())
        if (ends.sum() == len(np.unique(group[ends])) == groups) if ends.any() else rise:
            return f"If each {column!r} has its own age, give {split_flag(columns, column)}"
    return ""


def _refuse(records: Rows, order: Codes, step: int, time: Floats) -> None:
    before, after = order[step], order[step + 1]
    remedy = "if the rows are only out of order, give --meter-resets none"
    if records.columns.date:
        remedy = (
            f"to use the dates instead, give --time-column '{records.columns.date}'; to use the "
            "readings as they are, give --meter-resets none"
        )
    if records.columns.component:
        remedy += "; if each component's counter restarts at renewal, give --time-is counter"
    if records.columns.unit is None:
        remedy += "; if the log holds several units, give --unit-column"
    split = splitting_hint(records, time)
    raise records.table.error(
        after,
        f"{records.columns.time!r} falls from {records.written(before)} on row "
        f"{records.table.rows[before]} to {records.written(after)}. {split and f'{split}. '}"
        f"If the meter was reset, give --meter-resets add; {remedy}",
    )


def _handle_disorder(records: Rows, falls: Codes) -> None:
    if records.options.meter_resets == "add":
        raise records.table.error(
            int(falls[0]),
            "the readings fall here and on too many other rows for resets to be told from "
            "disorder. Put the rows in the order they happened, or add a date column",
        )
    if records.columns.date and len(falls):
        records.caution(
            f"{records.columns.time!r} is out of order, and {records.columns.date!r} could not be "
            "read in full to check it. If it is not the age, such as the hours that a job took, "
            f"give --time-column '{records.columns.date}'."
        )


def _caution(records: Rows, falls: Codes, resets: Codes) -> None:
    rows = records.table.rows
    if len(falls):
        records.caution(
            f"{records.columns.time!r} falls back on {list_rows(np.sort(rows[falls]))} of a log "
            "that is otherwise in order. The values were used as written: check for a typing "
            "error or a meter reset."
        )
    if len(resets):
        records.caution(
            f"The meter was reset before {list_rows(np.sort(rows[resets]))}. Later readings were "
            "added to the last one before the reset, so any running between the two is lost."
        )
