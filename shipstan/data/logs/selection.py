"""The part of a log that the ``select`` option keeps."""

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.conditions import Condition
from shipstan.data.files.names import varies_within
from shipstan.data.logs import kinds
from shipstan.data.logs.calendar import interpolate
from shipstan.data.logs.draft import Draft

_OF_JOBS = r"priorit|cause|sever|critical|reason|mode\b|stat|job|work|order|fault|fail"


def select(log: Draft) -> None:
    """Mark the records that are kept, and sort the conditions by what they choose.

    A column that describes whole units, such as the ship or its class, chooses units. Any other,
    such as the component, chooses events: a unit that has none of them was still observed.
    """
    for name, value in log.options.select.items():
        met = log.table.matching(name, value, log.options.date_order)
        column, unit = log.table[met.column], log.unit_codes
        if _describes_units(log, met):
            # A unit with no value has none of those that are ruled out.
            given = column.cells != ""
            unstated = ~np.isin(unit, unit[given])
            log.of_kept_units &= np.isin(unit, unit[met.matches & (given | unstated)])
            log.selecting["units"].append(met)
            continue
        log.kept &= met.matches
        gaps = log.options.time_is in ("gap", "counter") or column.is_one_of(*headers.GAP)
        is_age = column in (log.time, log["start"]) or column.says("^year$")
        if met.dated or (len(met.values) and is_age and not gaps):
            log.selecting["times"].append(met)
        else:
            log.selecting["events"].append(met)
            chosen = f"{met.text} in {met.column!r}"
            log.assume(f"Every unit counts as observed, even if no event has {chosen}.")
    log.kept &= log.of_kept_units
    if not (log.kept.any() or log.selecting["events"]):
        raise log.error("no record meets every condition of --select")


def _describes_units(log: Draft, met: Condition) -> bool:
    column = log.table[met.column]
    given = column.cells != ""
    if varies_within(log.unit_codes, column.groups, given):
        return False
    if column in (log["unit"], log["commissioned"], log["measure"]):
        return True
    if column.name in log.roles.values() or met.dated or column.says(_OF_JOBS):
        return False
    # With gaps, it is a flag on some jobs, unless it is written once on each unit's first row.
    once = np.array_equal(given, ~pd.Series(log.unit_codes).duplicated())
    return once or bool((given | log.start_or_end).all()) or headers.names_something(column.name)


def ignore_others_bounds(log: Draft) -> None:
    """Where the chosen component has start or end rows of its own, they alone hold."""
    for met in log.selecting["events"]:
        chosen = met.matches[log.place]
        others = ~chosen & (log.whole.text(met.column)[log.place] != "")
        for bounds in map(log.of_kind, (kinds.START, kinds.END)):
            log.kind[bounds & others & np.isin(log.unit, log.unit[bounds & chosen])] = kinds.IGNORE


def point_out_unselected_ends(log: Draft) -> None:
    """Point out observation that rests on rows left out by a column of unknown meaning."""
    chosen = {met.column for met in log.selecting["events"]} - {*log.roles.values()}
    if all(map(headers.is_known, chosen)):
        return
    later = log.greatest(log.times) > log.greatest(log.times, log.kept | log.of_kind(kinds.END))
    if units := log.list_units(later & np.isnan(log.last) & log.kept_units):
        log.caution(
            f"Rows that are not selected carry on the observation of {units}. If they are jobs "
            "that were not done, the rate is too low: name the column with --status-column."
        )


def ages_within(log: Draft) -> tuple[Floats, Floats]:
    """Return each unit's least and greatest age within the selected ranges."""
    low, high = np.full((2, len(log.unit_names)), [[-np.inf], [np.inf]])
    for span in log.selecting["times"]:
        matches = span.matches[log.place]
        least, most = log.least(log.earliest, matches), log.greatest(log.times, matches)
        # A period cannot be split, so those whose rows are selected are kept whole.
        if not log.counted and (span.dated or span.column == log.time.name):
            least = np.fmin(least, _age_at(log, span, span.low))
            most = np.fmax(most, _age_at(log, span, span.high))
        low = np.maximum(low, np.where(np.isnan(least), np.inf, least))
        high = np.minimum(high, np.where(np.isnan(most), -np.inf, most))
    return low, high


def _age_at(log: Draft, span: Condition, limit: float) -> Floats:
    """Return each unit's age at a date or a reading, from the records on either side of it."""
    at = np.full(len(log.unit_names), limit)
    if np.isinf(limit):
        return at
    if log.dated and span.dated:
        return (at - log.origin) / log.seconds
    points = log.frame(at=span.values[log.place])
    ages = interpolate(points, "at", "time", np.arange(len(at)), at, extend=True).round(9)
    return np.where(np.isnan(ages) & (not span.dated), at, ages)
