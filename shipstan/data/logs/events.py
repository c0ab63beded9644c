"""An event log: what happened to each unit, and over which ages it was observed."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.conditions import readable_dates
from shipstan.data.files.names import read_covariate
from shipstan.data.files.tables import Table, read_table
from shipstan.data.logs import jobs, kinds
from shipstan.data.logs.calendar import calendar_of, no_calendar, rising_points
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.codes import with_units_from_codes
from shipstan.data.logs.downtime import read_downtime, with_open_repairs
from shipstan.data.logs.intervals import read_intervals
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.reshaping import with_joined_units, with_kinds_stacked
from shipstan.data.logs.rows import Rows, StrayError, Times
from shipstan.data.logs.selection import Selection, ages_within, watch_last_records
from shipstan.data.logs.sifting import read_records
from shipstan.data.logs.strays import Fault
from shipstan.data.logs.summary import summarise
from shipstan.data.logs.times import read_times
from shipstan.data.logs.utilisation import find_clock
from shipstan.data.logs.windows import Windows, find_windows
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError

__all__ = ["EventLog", "LogOptions", "read_log"]


@dataclass(frozen=True)
class EventLog:
    """A checked log. Every table lists the units in the order of ``units``."""

    #: unit, time, since, kind, component, count, row, interval, job, jobs; sorted by unit and
    #: time. ``time`` is above zero. ``since`` is NaN for an exact time, and else the events lie in
    #: (since, time]. ``interval`` is the job's planned one or NaN, and ``job`` its title. ``jobs``
    #: is ``count``, except that a job counts once, however many parts it used.
    #: Then overhaul, downtime and still_open. An ``overhaul`` restores its component, or its unit
    #: if the component is "". ``downtime`` is how long the job took, in the log's unit, or NaN. If
    #: the job was ``still_open`` when the records end, it is the time so far.
    events: pd.DataFrame
    #: unit, start, end, stated_end. They do not overlap, and hold every event, edges included.
    windows: pd.DataFrame
    #: unit, then the covariates; in order of first appearance. Each has at least one window.
    units: pd.DataFrame
    time_unit: TimeUnit
    reading: Reading
    file: InputFile
    clock: Clock = field(default_factory=Clock)
    #: In a dated log, when each unit was of age zero, in seconds since 1970.
    origins: dict[str, float] = field(default_factory=dict)
    #: unit, time, date (seconds since 1970), both rising. Straight lines between a unit's rows give
    #: its date at any age in its windows. It is empty unless every unit can be placed.
    calendar: pd.DataFrame = field(default_factory=no_calendar)

    def by_job(self) -> "EventLog":
        """Return the log with each job as one event, for a model that has no components."""
        events = self.events.assign(count=self.events.get("jobs", self.events["count"]))
        return replace(self, events=events[events["count"] > 0].reset_index(drop=True))


def read_log(
    source: Source, options: LogOptions, *, severities: bool = False, covariates: Sequence[str] = ()
) -> EventLog:
    """Read and check a log.

    With ``severities``, each kind is check, maintenance, replacement or failure. Without, it is
    the log's own word in lower case. ``covariates`` are columns that describe each unit.
    """
    # The whole file settles dates, decimal marks and windows, so the selection comes later.
    table = read_table(source, options.model_copy(update={"select": {}}))
    table, options = with_units_from_codes(with_joined_units(table, options.unit_column), options)
    table = with_kinds_stacked(table, options, covariates)
    described = {name: table.find((), name) or name for name in covariates}
    if options.select:
        # Other units help to settle the layout, but a fault in their rows must not stop the rest.
        with suppress(InputError):
            return _read(table, options, described, severities=severities, alone=False)
    return _read(table, options, described, severities=severities, alone=True)


def _read(
    table: Table, options: LogOptions, described: dict[str, str], *, severities: bool, alone: bool
) -> EventLog:
    """Read the log, and again without any stray records that come to light, if they may go."""
    known: list[Fault] = []
    while True:
        trial = replace(table, reading=deepcopy(table.reading))
        records, selection = read_records(
            trial, options, list(described.values()), known, severities=severities, alone=alone
        )
        try:
            return _build(records, selection, described)
        except StrayError as error:
            if options.stray_rows != "drop":
                raise InputError(str(error)) from None
            rows = np.isin(np.arange(len(table)), selection.place[error.rows])
            known.append(Fault(rows, error.cause))


def _build(records: Rows, selection: Selection, described: dict[str, str]) -> EventLog:
    table = records.table
    times, unit = read_times(records)
    _settle_events_at_zero(records, times)
    windows = find_windows(records, times, ages_within(records, times, selection))
    watch_last_records(records, times)
    clock = find_clock(records, times, unit)
    units = _units_frame(records, windows, described)
    spans = _windows_frame(records, windows)
    events = _events_frame(records, times, read_intervals(records, unit, clock), unit)
    events = events[events["unit"].isin(units["unit"])] if selection.spans else events
    events = jobs.one_event_a_job(events, records, unit)
    events = events.iloc[np.lexsort((events.index, events["time"], records.unit[events.index]))]
    events = jobs.merge_stops(events.reset_index(drop=True), spans, records, unit)
    events = with_open_repairs(events, spans)
    summarise(table.reading, events, spans, list(units["unit"]), unit)
    origins = (
        {}
        if times.origin is None
        else dict(zip(records.unit_names, times.origin.tolist(), strict=True))
    )
    calendar = _calendar(records, times, spans)
    return EventLog(events, spans, units, unit, table.reading, table.file, clock, origins, calendar)


def _calendar(records: Rows, times: Times, windows: pd.DataFrame) -> pd.DataFrame:
    table, column = records.table, records.columns.date
    if times.origin is not None:
        spans = windows.groupby("unit", sort=False).agg({"start": "min", "end": "max"})
        ages = spans.stack().droplevel(1).rename("time").reset_index()
        origin = times.origin[pd.Index(records.unit_names).get_indexer(ages["unit"])]
        return ages.assign(date=origin + ages["time"] / times.pace)
    if column is None:
        return no_calendar()
    try:
        found = readable_dates(table.date_text(column), records.options.date_order, table.error)
    except InputError:
        return no_calendar()
    points = rising_points(records.unit, times.time, found.seconds)
    return calendar_of(points, windows, records.unit_names)


def _settle_events_at_zero(records: Rows, times: Times) -> None:
    at_zero = records.events() & records.kept & (times.time == 0)
    if records.options.events_at_zero == "refuse":
        records.refuse(
            at_zero,
            "the event at {time} is at age zero, before any running, so no rate can explain it. "
            "Correct its time, make it a start row, or give --events-at-zero drop",
        )
    if at_zero.any():
        records.kind[at_zero] = kinds.IGNORE
        rows = list_rows(records.table.rows[at_zero])
        records.caution(f"Events at age zero are not counted: {rows}.")


def _events_frame(records: Rows, times: Times, interval: Floats, unit: TimeUnit) -> pd.DataFrame:
    downtime, unfinished = read_downtime(records, unit)
    rows = np.flatnonzero(records.events() & records.kept)
    title, count = records.columns.title, records.count[rows].astype(np.int64)
    since = times.start[rows] if times.counted and times.start is not None else np.nan
    return pd.DataFrame(
        {
            "unit": records.unit_names[records.unit[rows]],
            "time": times.time[rows],
            "since": since,
            "kind": records.kind[rows],
            "component": records.component[rows],
            "count": count,
            "row": records.table.rows[rows],
            "interval": interval[rows],
            "job": records.table.text(title)[rows] if title else "",
            "jobs": count,
            "overhaul": records.overhaul[rows],
            "downtime": downtime[rows],
            "still_open": (records.still_open | unfinished)[rows],
        },
        index=rows,
    )


def _windows_frame(records: Rows, windows: Windows) -> pd.DataFrame:
    return pd.DataFrame(vars(windows) | {"unit": records.unit_names[windows.unit]})


def _units_frame(records: Rows, windows: Windows, described: dict[str, str]) -> pd.DataFrame:
    observed = np.bincount(windows.unit, minlength=len(records.unit_names)) > 0
    if not observed.any():
        raise InputError(
            f"{records.table.name}, {list_rows(records.table.rows)}: the records span no time, so "
            "nothing was observed. Add an end row, or give --observed-until."
        )
    if (unseen := records.kept_units & ~observed).any():
        records.caution(f"Left out, as observed for no time: {records.name_units(unseen)}.")
    if "unit" in described:
        raise InputError(f"{records.table.name}: a covariate cannot be called 'unit'.")
    values = {
        name: read_covariate(records.table, column, records.unit, records.unit_names)[observed]
        for name, column in described.items()
    }
    if described:
        records.table.reading.facts["Covariates"] = list_some(list(described.values()), 12)
    return pd.DataFrame({"unit": records.unit_names[observed], **values})
