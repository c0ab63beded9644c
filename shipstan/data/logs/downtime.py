"""How long each job took, from a column of durations or from its start and finish dates."""

import numpy as np
import pandas as pd

from shipstan.data.cells import numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit, clock_hours, split_unit, unit_in_header
from shipstan.data.files.column import Column, Mask
from shipstan.data.logs.columns.times import job_dates
from shipstan.data.logs.rows import Rows
from shipstan.data.logs.undone import open_repairs


def read_downtime(records: Rows, unit: TimeUnit) -> tuple[Floats, Mask]:
    """Return each job's duration in ``unit`` or NaN, and which jobs are still open."""
    downtime, still_open = np.full(len(records.table), np.nan), open_repairs(records)
    begun, finished = _dated(records, "happened", "begun"), _dated(records, "ended", "done")
    if begun and finished and not records.columns.status:
        still_open = finished.blank & ~begun.blank
    if column := records["downtime"]:
        downtime, source = _durations(records, column, unit), repr(column.name)
    elif begun and finished and unit.hours and not records.options.downtime_column:
        downtime = (records.dates(finished.name) - records.dates(begun.name)) / 3600 / unit.hours
        source = f"{begun.name!r} to {finished.name!r}"
    downtime[downtime < 0] = np.nan
    jobs = records.events() & records.kept
    if not np.isnan(downtime[jobs]).all():
        records.table.reading.facts["Repair times"] = f"from {source}, in {unit.label}"
        if column and (unread := jobs & np.isnan(downtime) & ~column.blank).any():
            rows = records.list_rows(unread)
            records.assume(f"The repair time in {column.name!r} cannot be read on {rows}.")
    return downtime, still_open


def with_open_repairs(events: pd.DataFrame, windows: pd.DataFrame) -> pd.DataFrame:
    """Give each job that is still open the time until its unit's records end.

    A repair that lasts exactly to a stated end of observation was cut off there, so it is open too.
    """
    last = windows.drop_duplicates("unit", keep="last").set_index("unit").reindex(events["unit"])
    so_far = last["end"].to_numpy() - events["time"]
    cut_off = last["stated_end"].to_numpy(bool) & (so_far > 0)
    cut_off &= np.isclose(events["downtime"], so_far, rtol=1e-9, atol=0)
    unknown = events["still_open"] & ~(events["downtime"] > 0)
    return events.assign(
        downtime=events["downtime"].mask(unknown, so_far), still_open=events["still_open"] | cut_off
    )


def _dated(records: Rows, *roles: str) -> Column | None:
    """Return the first of a job's dates that has one of these roles."""
    bounds = (records.columns.since, records.columns.until)
    dated = [] if records.columns.start else job_dates(records.table, *roles)
    return next((column for column in dated if column.name not in bounds), None)


def _durations(records: Rows, column: Column, unit: TimeUnit) -> Floats:
    """Read numbers, "2:30", "1 days 02:00:00" or "45 min" in the log's unit."""
    name, stated, plain = column.name, unit_in_header(column.name), records.numbers(column.name)
    if unit.hours is None:
        if unit.name is None and stated.name is None:
            return plain
        records.assume(f"The repair times in {name!r} are not used: the ages are in {unit.label}.")
        return np.full(len(plain), np.nan)
    if stated.hours is None and not np.isnan(plain).all():
        records.assume(
            f"{name!r} names no unit, so repair times are taken to be in {unit.label}, as the "
            f"log's ages are. If they are not, put the unit in the header, as in '{name} (h)'."
        )
    return np.fmin(plain * (stated.hours or unit.hours), column.map(_hours, float)) / unit.hours


def _hours(cell: str) -> float:
    amount, unit = split_unit(cell)
    if unit and unit.hours:
        return numbers.parse(amount.replace(",", "."), ".") * unit.hours
    return clock_hours(cell)
