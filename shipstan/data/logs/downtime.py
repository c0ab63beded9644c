"""How long each job took, from a column of durations or from its start and finish dates."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit, known_unit, unit_in_header
from shipstan.data.files.bounds import list_rows
from shipstan.data.files.conditions import readable_dates
from shipstan.data.logs.columns.finder import readable_numbers, says, sort_of
from shipstan.data.logs.columns.times import date_role
from shipstan.data.logs.rows import Mask, Rows
from shipstan.errors import InputError

_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_WITH_UNIT = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+\.?)")
_BEGINS = r"start|begin|\b(on|from|down)$"
_FINISHES = r"\b(end|ended|off|to|up|restored|returned)\b"


def read_downtime(records: Rows, unit: TimeUnit) -> tuple[Floats, Mask]:
    """Return each job's duration in ``unit`` or NaN, and which jobs have no finish date yet."""
    table, column = records.table, records.columns.downtime
    downtime, unfinished = np.full(len(table), np.nan), np.zeros(len(table), bool)
    pair = None if records.options.downtime_column else _start_and_finish(records)
    if pair:
        begun, finished = (_seconds(records, name) for name in pair)
        unfinished = np.isnan(finished) & ~np.isnan(begun) & (table.text(pair[1]) == "")
        unfinished &= records.columns.status is None
    if column:
        downtime, source = _durations(records, column, unit), repr(column)
    elif pair and unit.hours:
        downtime, source = (finished - begun) / 3600 / unit.hours, f"{pair[0]!r} to {pair[1]!r}"
    else:
        return downtime, unfinished
    downtime[~(downtime >= 0)] = np.nan
    jobs = records.events() & records.kept
    if np.isnan(downtime[jobs]).all():
        return downtime, unfinished
    table.reading.facts["Repair times"] = f"from {source}, in {unit.label}"
    if column and (unread := jobs & np.isnan(downtime) & (table.text(column) != "")).any():
        records.assume(
            f"{column!r} cannot be read on {list_rows(table.rows[unread])}, so the repair time is "
            "unknown there."
        )
    return downtime, unfinished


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


def _start_and_finish(records: Rows) -> tuple[str, str] | None:
    table, columns = records.table, records.columns
    if columns.start:
        return None
    dated = [
        name
        for name in table.columns
        if name not in (columns.until, columns.commissioned)
        and date_role(name) not in ("other", "due", "basic")
        and sort_of(table, name) == "date"
    ]
    starts = [name for name in dated if says(name, _BEGINS) and not says(name, r"(ed|done) on$")]
    starts += [name for name in dated if date_role(name) == "happened"]
    finishes = [name for name in dated if says(name, _FINISHES) or date_role(name) == "done"]
    pairs = [
        (start, finish)
        for start in starts
        for finish in finishes
        if finish != start and not says(finish, "start") and not says(start, _FINISHES)
    ]
    return pairs[0] if pairs else None


def _seconds(records: Rows, column: str) -> Floats:
    table, order = records.table, records.date_order or records.options.date_order
    try:
        return readable_dates(table.date_text(column), order, table.error).seconds
    except InputError:
        return np.full(len(table), np.nan)


def _durations(records: Rows, column: str, unit: TimeUnit) -> Floats:
    """Read numbers, "2:30", "1 days 02:00:00" or "45 min" in the log's unit."""
    table, stated = records.table, unit_in_header(column)
    try:
        plain = readable_numbers(table, column)
    except InputError:
        plain = np.full(len(table), np.nan)
    codes, words = pd.factorize(table.text(column))
    hours = np.array([_hours(word) for word in words])[codes]
    if stated.hours is None and unit.hours is not None and not np.isnan(plain).all():
        records.assume(
            f"{column!r} names no unit, so repair times are taken to be in {unit.label}, as the "
            f"log's ages are. If they are not, put the unit in the header, as in '{column} (h)'."
        )
    if unit.hours is not None:
        return np.fmin(plain * (stated.hours or unit.hours), hours) / unit.hours
    if unit.name is None and stated.name is None:
        return plain
    records.assume(f"The repair times in {column!r} are not used: the ages are in {unit.label}.")
    return np.full(len(table), np.nan)


def _hours(cell: str) -> float:
    if clock := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        return days * dates.DAY / 3600 + hours + minutes / 60 + seconds / 3600
    amount = _WITH_UNIT.fullmatch(cell)
    unit = known_unit(amount[2]) if amount else None
    if amount and unit and unit.hours:
        return numbers.parse(amount[1].replace(",", "."), ".") * unit.hours
    return np.nan
