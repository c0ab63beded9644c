"""Hour meters that were reset, and component counters that restart at each renewal."""

import numpy as np
import pandas as pd

from shipstan.data.cells.dates import Floats
from shipstan.data.files.column import Codes, Mask
from shipstan.data.logs import kinds
from shipstan.data.logs.meter_checks import add_up_counters, splitting_answer
from shipstan.data.logs.rows import Rows
from shipstan.data.questions import flag
from shipstan.errors import InputError


def ages_across_resets(records: Rows, time: Floats, when: Floats | None) -> Floats:
    """Return ages from meter readings. ``when`` holds the records' dates, if there are any.

    Rows may come in any order, so without dates a reset shows only in a log that is otherwise
    in order. One that shows is refused, unless the user has said what to do.
    """
    choice, columns = records.options.meter_resets, records.columns
    if choice == "none" or len(time) < 2:
        return time
    order = _sequence(records, time, when)
    before, after = order[:-1], order[1:]
    joined = records.unit[before] == records.unit[after]
    falls, steep = joined & (time[after] < time[before]), time[after] < time[before] / 2
    if when is None:
        falls &= ~_expected_falls(records, order)
        rises = joined & ~falls
        rose, resumes = np.append(False, rises[:-1]), np.append(rises[1:], False)
        resets = falls & ((steep | resumes) if choice else (rose & steep & resumes))
    else:
        # Records of one day may come in any order.
        near_new = time[before] < records.greatest(time)[records.unit[after]] / 10
        falls &= (when[before] != when[after]) | (steep & ~near_new)
        resets = falls & steep
    disorder = falls.sum() > max(1, joined.sum() / 4)
    if when is None and (disorder or (joined.sum() < 3 and not choice)):
        _point_out_disorder(records, after[falls])
        return time
    if not choice and (doubtful := falls if disorder else resets).any():
        _ask(records, time, before[doubtful][0], after[doubtful][0])
    if (falling := after[falls & ~resets]).size:
        records.caution(
            f"{columns.time!r} falls back on {records.list_rows(falling)} of a log that is "
            "otherwise in order. The values were used as written: check for a typing error or a "
            "meter reset."
        )
    if resets.any():
        records.caution(
            f"The meter was reset before {records.list_rows(after[resets])}. Later readings were "
            "added to the last one before the reset, so any running between the two is lost."
        )
    lost = (
        pd.Series(np.append(0, time[before] * resets), order).groupby(records.unit[order]).cumsum()
    )
    return time + lost.sort_index().to_numpy()


def _sequence(records: Rows, time: Floats, when: Floats | None) -> Codes:
    """Return the records unit by unit, oldest first, whichever way round the file runs."""
    order = np.argsort(records.unit, kind="stable")
    steps = np.diff((time if when is None else when)[order])[np.diff(records.unit[order]) == 0]
    if (steps < 0).sum() > (steps > 0).sum():
        order = order[::-1]
    return order if when is None else order[np.lexsort((when[order], records.unit[order]))]


def _expected_falls(records: Rows, order: Codes) -> Mask:
    """Tell where a fall is expected: at a window's edge, or where a sorted group begins."""
    edges = records.of_kind(kinds.END)[order[:-1]] ^ records.starts()[order[1:]]
    for cells in (records.kind, records.component):
        group = (records.unit * len(order) + pd.factorize(cells)[0])[order]
        if np.count_nonzero(np.diff(group)) + 1 == len(pd.unique(group)):
            edges |= np.diff(group) != 0
    return edges


def _ask(records: Rows, time: Floats, before: int, after: int) -> None:
    columns, answers = records.columns, splitting_answer(records, time, records.of_kind(kinds.END))
    answers["--meter-resets add"] = "the meter was reset"
    if columns.date:
        answers[flag("time-column", columns.date)] = "the dates can be used instead"
    if columns.component:
        answers["--time-is counter"] = "each component's counter restarts at renewal"
    raise records.table.error(
        after,
        f"{columns.time!r} falls from {records.written(before)} on row "
        f"{records.table.rows[before]} to {records.written(after)}{records.units_hint}",
        answers | {"--meter-resets none": "the readings are right as they are"},
    )


def _point_out_disorder(records: Rows, falls: Codes) -> None:
    if records.options.meter_resets == "add":
        raise records.table.error(
            int(falls[0]),
            "the readings fall here and on too many other rows for resets to be told from "
            "disorder. Put the rows in the order they happened, or add a date column",
        )
    if (date := records.columns.date) and len(falls):
        records.caution(
            f"{records.columns.time!r} is out of order, and {date!r} could not be read in full to "
            f"check it. If it is not the age, give {flag('time-column', date)}."
        )


def from_counters(records: Rows, reading: Floats, when: Floats | None) -> Floats:
    """Return the records' ages. A start or end row that names no component holds the unit's own."""
    if records.columns.component is None:
        raise InputError(
            f"{records.table.name}: counters need a column of components. Name it with "
            "--component-column or, if the unit has just one counter, give --time-is gap."
        )
    moment, order = (np.arange(len(reading)), "file") if when is None else (when, "date")
    series = pd.DataFrame({"unit": records.unit, "when": moment, "value": reading})
    series = series[records.component != ""].sort_values(["unit", "when"])
    ages = reading.copy()
    ages[series.index] = add_up_counters(records, series)
    ends = records.of_kind(kinds.END) & (records.component != "")
    ages[ends] = records.greatest(ages)[records.unit[ends]]
    records.caution(
        f"{records.columns.time!r} is each component's own counter, which restarts when it is "
        f"renewed. The unit's age is the sum of its readings in {order} order, which holds only "
        "if no renewal is missing. If it is the unit's age, give --time-is age."
    )
    return ages
