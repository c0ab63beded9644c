"""The part of a log that the ``select`` option keeps."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.column import Mask
from shipstan.data.files.conditions import Condition
from shipstan.data.files.names import varies_within
from shipstan.data.logs import kinds
from shipstan.data.logs.calendar import interpolate
from shipstan.data.logs.rows import RawRecords, Rows, Times

_OF_JOBS = r"priorit|cause|sever|critical|reason|mode\b|stat|job|work|order|fault|fail"


@dataclass
class Selection:
    """The conditions by what they choose. Their arrays cover the whole table."""

    units: list[Condition] = field(default_factory=list)
    events: list[Condition] = field(default_factory=list)
    #: The ranges of time or of dates.
    spans: list[Condition] = field(default_factory=list)


def select(log: RawRecords) -> Selection:
    """Mark the records that are kept, and sort the conditions by what they choose.

    A column that describes whole units, such as the ship or its class, chooses units. Any other,
    such as the component, chooses events: a unit that has none of them was still observed.
    """
    selection = Selection()
    for name, value in log.options.select.items():
        met = log.table.matching(name, value, log.options.date_order)
        column, unit = log.table[met.column], log.unit_codes
        if _describes_units(log, met):
            # A unit with no value has none of those that are ruled out.
            given = column.cells != ""
            unstated = ~np.isin(unit, unit[given])
            log.of_kept_units &= np.isin(unit, unit[met.matches & (given | unstated)])
            selection.units.append(met)
            continue
        log.kept &= met.matches
        gaps = log.options.time_is in ("gap", "counter") or column.is_one_of(*headers.GAP)
        is_age = column.name in (log.columns.time, log.columns.start) or column.says("^year$")
        if met.dated or (len(met.values) and is_age and not gaps):
            selection.spans.append(met)
        else:
            selection.events.append(met)
            log.assume(
                f"Every unit counts as observed, even if no event has {met.text} in {met.column!r}."
            )
    log.kept &= log.of_kept_units
    return selection


def _describes_units(log: RawRecords, met: Condition) -> bool:
    column, columns = log.table[met.column], log.columns
    given = column.cells != ""
    if varies_within(log.unit_codes, column.groups, given):
        return False
    if column.name in (columns.unit, columns.commissioned, columns.measure):
        return True
    if column.name in columns.used() or met.dated or column.says(_OF_JOBS):
        return False
    # With gaps, it is a flag on some jobs, unless it is written once on each unit's first row.
    written_once = np.array_equal(given, ~pd.Series(log.unit_codes).duplicated())
    return (
        bool((given | log.start_or_end).all())
        or headers.names_something(column.name)
        or written_once
    )


def ignore_others_bounds(records: Rows, selection: Selection) -> None:
    """Where the chosen component has start or end rows of its own, they alone hold."""
    for met in selection.events:
        chosen = met.matches[records.place]
        others = ~chosen & (records.whole.text(met.column)[records.place] != "")
        for bounds in map(records.of_kind, (kinds.START, kinds.END)):
            has_own = np.isin(records.unit, records.unit[bounds & chosen])
            records.kind[bounds & others & has_own] = kinds.IGNORE


def point_out_unselected_ends(records: Rows, times: Times, selection: Selection) -> None:
    """Point out observation that rests on rows left out by a column of unknown meaning."""
    chosen = {met.column for met in selection.events} - {*records.columns.used()}
    if all(map(headers.is_known, chosen)):
        return
    own = records.greatest(times.time, records.kept | records.of_kind(kinds.END))
    later = (records.greatest(times.time) > own) & np.isnan(times.last) & records.kept_units
    if later.any():
        records.caution(
            f"Rows that are not selected carry on the observation of {records.name_units(later)}. "
            "If they are jobs that were not done, the rate is too low: name the column with "
            "--status-column."
        )


def ages_within(records: Rows, times: Times, selection: Selection) -> tuple[Floats, Floats]:
    """Return each unit's least and greatest age within the selected ranges."""
    low, high = np.full((2, len(records.unit_names)), [[-np.inf], [np.inf]])
    for span in selection.spans:
        matches: Mask = span.matches[records.place]
        begins = times.start if times.counted and times.start is not None else times.time
        least, most = records.least(begins, matches), records.greatest(times.time, matches)
        # A period cannot be split, so those whose rows are selected are kept whole.
        if not times.counted and (span.dated or span.column == records.columns.time):
            least = np.fmin(least, _age_at(records, times, span, span.low))
            most = np.fmax(most, _age_at(records, times, span, span.high))
        low = np.maximum(low, np.where(np.isnan(least), np.inf, least))
        high = np.minimum(high, np.where(np.isnan(most), -np.inf, most))
    return low, high


def _age_at(records: Rows, times: Times, span: Condition, limit: float) -> Floats:
    """Return each unit's age at a date or a reading, from the records on either side of it."""
    at = np.full(len(records.unit_names), limit)
    if np.isinf(limit):
        return at
    if times.origin is not None and span.dated:
        return (at - times.origin) * times.age_per_second
    points = pd.DataFrame(
        {"unit": records.unit, "at": span.values[records.place], "age": times.time}
    )
    ages = interpolate(points, "at", "age", np.arange(len(at)), at, extend=True).round(9)
    return np.where(np.isnan(ages) & (not span.dated), at, ages)
