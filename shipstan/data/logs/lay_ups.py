"""Lay-ups and dry dockings, during which a unit is not in service."""

import numpy as np
import pandas as pd

from shipstan.data.cells.dates import Floats
from shipstan.data.logs import kinds
from shipstan.data.logs.keys import keyed
from shipstan.data.logs.rows import Rows, Times
from shipstan.data.logs.windows import Windows


def _in_order(records: Rows, times: Times, *wanted: str) -> pd.DataFrame:
    """Return the rows of these kinds by unit and time. At one time they keep the given order."""
    rows = pd.DataFrame({"unit": records.unit, "time": times.time, "kind": records.kind})
    rows = rows[records.of_kind(*wanted)]
    return rows.assign(rank=rows["kind"].map(wanted.index)).sort_values(["unit", "time", "rank"])


def pair_with_bounds(records: Rows, times: Times) -> None:
    """Let a start row end a lay-up, and a reactivation reopen a window that an end row closed."""
    if not records.of_kind(kinds.LAY_UP, kinds.REACTIVATION).any():
        return
    rows = _in_order(records, times, kinds.LAY_UP, kinds.END, kinds.START, kinds.REACTIVATION)
    before, opens = rows.groupby("unit")["kind"].shift(), (kinds.START, kinds.REACTIVATION)
    for closed, opening in ((kinds.LAY_UP, kinds.REACTIVATION), (kinds.END, kinds.START)):
        records.kind[rows.index[(before == closed) & rows["kind"].isin(opens)]] = opening


def without_lay_ups(records: Rows, times: Times, windows: Windows, downtime: Floats) -> Windows:
    """Take the lay-ups out of the windows. Jobs within them are no events, but for overhauls."""
    if times.start is not None or not records.of_kind(kinds.LAY_UP, kinds.REACTIVATION).any():
        return windows
    idle = _idle_spans(records, times, downtime)
    left = windows.without(*(idle[name].to_numpy() for name in ("unit", "time", "end")))
    if lost := (windows.end - windows.start).sum() - (left.end - left.start).sum():
        fact = f"{len(idle):,}, which take {lost:,.7g} out of the observed time"
        records.table.reading.facts["Lay-ups"] = fact
    within = records.events() & records.kept & ~left.holds(records.unit, times.time, times.time)
    # An overhaul in dock restores the unit, so it moves to the moment when the lay-up began.
    before = np.searchsorted(keyed(left.unit, left.end), keyed(records.unit, times.time)) - 1
    moved = within & records.overhaul & (np.append(left.unit, -1)[before] == records.unit)
    times.time[moved] = left.end[before[moved]]
    if (dropped := within & ~moved).any():
        records.kind[dropped] = kinds.IGNORE
        records.caution(f"Jobs during a lay-up are not counted: {records.list_rows(dropped)}.")
    return left


def _idle_spans(records: Rows, times: Times, downtime: Floats) -> pd.DataFrame:
    """Return the unit, time and end of each lay-up."""
    rows = _in_order(records, times, kinds.LAY_UP, kinds.REACTIVATION)
    following = rows.groupby("unit").shift(-1)
    rows["end"] = following["time"].where(following["kind"] == kinds.REACTIVATION)
    rows["end"] = rows["end"].fillna(rows["time"] + downtime[rows.index])
    lay_ups = rows[rows["kind"] == kinds.LAY_UP]
    # A meter stands still in dock, so only the calendar needs a guess.
    unended = lay_ups["end"].isna() & records.of_kept_units[lay_ups.index]
    if times.dated and unended.any():
        moments = np.unique(keyed(records.unit, times.time))
        place = np.searchsorted(moments, keyed(lay_ups["unit"], lay_ups["time"]), "right")
        after, forever = np.append(moments, -1)[place], np.nanmax([*times.last, times.time.max()])
        guess = np.where(after.real == lay_ups["unit"], after.imag, forever)
        lay_ups = lay_ups.assign(end=lay_ups["end"].where(~unended, guess))
        records.caution(
            "A lay-up with no reactivation row lasts until the unit's next record, if it has one: "
            f"{records.list_rows(lay_ups.index[unended].to_numpy())}. Add such a row, or the rate "
            "may be too high."
        )
    # A unit whose records open with its reactivation was laid up until then.
    first = rows.drop_duplicates("unit")
    earliest = records.least(times.time, records.events())[first["unit"]]
    opening = first[(first["kind"] == kinds.REACTIVATION) & ~(earliest < first["time"])]
    return pd.concat([lay_ups, opening.assign(end=opening["time"], time=0.0)]).dropna(subset="end")
