"""An event log as counts by age, with the true exposure of each period and its real zeros."""

import numpy as np
import pandas as pd

from shipstan.data.ages.layouts import type_column
from shipstan.data.ages.options import AgeOptions
from shipstan.data.ages.steps import MOST_AGES, AgeStep, on_calendar
from shipstan.data.cells import headers
from shipstan.data.cells.units import TimeUnit, duration, known_unit
from shipstan.data.files.bounds import list_some
from shipstan.data.files.names import varies_within
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.events import EventLog, read_log
from shipstan.data.sources import Reading, Source
from shipstan.errors import InputError
from shipstan.shell import quote

_CALENDAR = ((1, "years"), (6, "months"), (3, "months"), (1, "months"), (1, "weeks"))
#: The default period gives about so many periods.
_FEWEST, _MOST, _MOST_YEARS = 6, 20, 60
#: Less of a period than this, such as the day by which ten years pass 3,652, joins its neighbour.
_SLIVER = 0.02


def count_by_age(
    source: Source, table: Table, options: AgeOptions
) -> tuple[pd.DataFrame, AgeStep, Reading]:
    """Return a log's cells as an age table has them, with the ``end`` of each.

    Period k holds the ages above k - 1, up to k.
    """
    if options.missing_periods == "zero-between":
        raise InputError(f"{table.name} is a log. Give --missing-periods zero or unobserved.")
    kind = type_column(table, options) if options.type_column else _type_of_units(table, options)
    log, period = read_log(source, options, covariates=[kind] if kind else []), options.period
    events = _failures(log)
    step = _default_step(log) if period is None else _stated_step(log, period)
    width = duration(f"{step.size} {step.unit.name or ''}", log.time_unit)
    if width is None:
        raise InputError(
            f"The period {period!r} does not convert to the log's {log.time_unit.label}. Give a "
            "bare number, or name the log's unit with --time-unit."
        )
    if log.windows["end"].max() - log.windows["start"].min() > MOST_AGES * width:
        raise InputError(f"That is more than {MOST_AGES:,} periods. Give a longer --period.")
    by_unit = dict(list(events.groupby("unit")))
    parts = [
        _count(windows, by_unit.get(ship, events[:0]), width).assign(ship=ship)
        for ship, windows in log.windows.groupby("unit", sort=False)
    ]
    log.reading.facts["Period"] = step.length(1)
    log.reading.assumptions.append(
        f"Failures are counted per {step.name} of age; --period gives another length. Each period "
        "is named by the age at its end, and counts for the part of it that was observed."
    )
    cells = pd.concat(parts, ignore_index=True).assign(type="", row=0)
    if kind:
        types = log.units.set_index("unit")[kind].astype(str).str.removesuffix(".0")
        cells["type"] = cells["ship"].map(types)
    return cells, step, log.reading


def _type_of_units(table: Table, options: AgeOptions) -> str | None:
    """Return a column such as "Type", unless it is the type of a job and not of its unit."""
    unit = table.find([options.unit_column] if options.unit_column else headers.UNIT)
    for column in map(table.named, table.headed(*headers.TYPE)):
        if unit and column.name not in (unit, options.event_column, options.component_column):
            varies = varies_within(table[unit].factors[0], column.cells, column.cells != "")
            if column.first and not (varies or any(map(kinds.is_severity, column.values))):
                return column.name
    return None


def _failures(log: EventLog) -> pd.DataFrame:
    """Leave out inspections and planned maintenance, which neither fail nor use a spare."""
    events = log.events
    words = [w for w in events["kind"].unique() if kinds.plain_kind(w) in ("check", "maintenance")]
    planned = events["kind"].isin(words)
    if words:
        left = f"{events['count'][planned].sum():,} records of {list_some(words)}"
        remedy = f"To count them, give --labels {quote(f'{max(words)}=failure')}."
        if planned.all():
            raise InputError(f"{log.file.name}: it holds no failures, only {left}. {remedy}")
        log.reading.assumptions.append(f"Not counted as failures: {left}. {remedy}")
    if len(counted := events["kind"][~planned].unique()):
        log.reading.facts["Counted as failures"] = list_some(list(counted), 12)
    events = events[~planned]
    if (parts := events["count"].sum()) > (jobs := events["jobs"].sum()):
        log.reading.caution(
            f"A job counts as one failure and one spare, though these {jobs:,} jobs list {parts:,} "
            "parts. For the spares of each part, use `shipstan nhpp`.",
            decisive=True,
        )
    return events[events["jobs"] > 0]


def _step(log: EventLog, size: float, unit: TimeUnit) -> AgeStep:
    return AgeStep(unit, int(size) if size % 1 == 0 else size, log.clock)


def _stated_step(log: EventLog, period: str | float) -> AgeStep:
    named = known_unit(period.lstrip("0123456789.,+ ")) if isinstance(period, str) else None
    unit = named or log.time_unit
    return _step(log, duration(period, unit) or np.nan, unit)


def _default_step(log: EventLog) -> AgeStep:
    """Choose a period of the calendar or else a round number, no shorter than the log's own."""
    unit, span = log.time_unit, log.windows["end"].max() - log.windows["start"].min()
    # A tenth is allowed, as months differ in length.
    shortest = 0.9 * np.nan_to_num((log.events["time"] - log.events["since"]).dropna().mean())
    if unit.hours and on_calendar(unit, log.clock):
        for size, name in _CALENDAR:
            width = size * (TimeUnit(name).hours or 0) / unit.hours
            if width >= shortest and 0.99 * _FEWEST <= span / width <= _MOST_YEARS:
                return _step(log, size, TimeUnit(name))
    least = max(span / _MOST, shortest)
    power = int(np.floor(np.log10(least)))
    rounds = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return _step(log, next(size for size in rounds if size >= least * (1 - 1e-9)), unit)


def _count(windows: pd.DataFrame, events: pd.DataFrame, width: float) -> pd.DataFrame:
    """Count one unit's events. Ages are in periods, rounded so that an edge stays an edge."""
    start, end, time, since = (
        np.round(column.to_numpy(float) / width, 9)
        for column in (windows["start"], windows["end"], events["time"], events["since"])
    )
    whole = np.arange(int(start.min()), int(np.ceil(end.max())) + 1)
    edges = _edges_between_counts(whole.astype(float), since, time)
    exposure = np.diff(np.clip(edges[:, None], start, end).sum(axis=1))
    place = np.clip(np.searchsorted(edges, time) - 1, 0, len(exposure) - 1)
    counts = np.bincount(place, events["jobs"], len(exposure)).astype(float)
    for at in np.flatnonzero((exposure < _SLIVER) & ((exposure > 0) | (counts > 0))):
        near = np.clip(at + np.arange(-1, 2), 0, len(exposure) - 1)
        if (to := near[exposure[near].argmax()]) != at:
            for column in (exposure, counts):
                column[to], column[at] = column[to] + column[at], 0
    table = pd.DataFrame({"age": whole[1:], "value": counts, "exposure": exposure.round(9)})
    table = table[table["exposure"] > 0].astype(float)
    ends = np.minimum(table["age"], end.max())
    return table.assign(end=ends.mask(table["age"] == table["age"].max(), end.max()))


def _edges_between_counts(edges: np.ndarray, since: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Move an edge that would split a counted interval to the nearer end of it."""
    counted = np.flatnonzero(~np.isnan(since))
    if not len(counted):
        return edges
    order = counted[np.argsort(since[counted])]
    since, reach = since[order], np.maximum.accumulate(time[order])
    opens = np.append(True, since[1:] >= reach[:-1])
    first, last = since[opens], reach[np.append(opens[1:], True)]
    at = np.maximum(np.searchsorted(first, edges) - 1, 0)
    nearer = np.where(edges - first[at] < last[at] - edges, first[at], last[at])
    return np.where((first[at] < edges) & (edges < last[at]), nearer, edges)
