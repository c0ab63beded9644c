"""Reading an event log: the steps from a file to a checked ``EventLog``."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.names import read_covariate
from shipstan.data.files.tables import Table, read_table
from shipstan.data.logs import jobs, kinds, lay_ups, modifications, reshaping
from shipstan.data.logs.calendar import calendar_of, rising_points
from shipstan.data.logs.costs import read_costs
from shipstan.data.logs.downtime import read_downtime, with_open_repairs
from shipstan.data.logs.event_log import EventLog
from shipstan.data.logs.intervals import read_intervals
from shipstan.data.logs.layouts import refuse_other_layouts
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.records import read_records
from shipstan.data.logs.retirement import find_retired
from shipstan.data.logs.rows import Rows, StrayError, Times
from shipstan.data.logs.selection import Selection, ages_within, point_out_unselected_ends
from shipstan.data.logs.strays import Fault
from shipstan.data.logs.summary import summarise
from shipstan.data.logs.times import read_times
from shipstan.data.logs.utilisation import find_clock
from shipstan.data.logs.windows import Windows, find_windows
from shipstan.data.sources import Source
from shipstan.errors import InputError

__all__ = ["EventLog", "LogOptions", "read_log"]


def read_log(
    source: Source | EventLog,
    options: LogOptions,
    *,
    severities: bool = False,
    covariates: Sequence[str] = (),
) -> EventLog:
    """Read and check a log. One that is already read is returned as it is.

    With ``severities``, each kind is check, maintenance, replacement or failure. Without, it is
    the log's own word in lower case. ``covariates`` are columns that describe each unit.
    One that changes within a unit marks modifications instead.
    """
    if isinstance(source, EventLog):
        return source
    # The whole file settles dates, decimal marks and windows, so the selection comes later.
    table = read_table(source, options.model_copy(update={"select": {}}))
    if options.has_file_of_readings and not table.find([options.reading_column or "reading"]):
        options = options.model_copy(update={"reading_column": None})
    refuse_other_layouts(table, options)
    table, options = reshaping.with_unit_column(table, options)
    table = reshaping.with_censoring_in_words(reshaping.with_units_stacked(table, options), options)
    table = reshaping.with_kinds_stacked(table, options, covariates)
    described = {name: table.named(name).name for name in covariates}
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
                raise
            rows = np.isin(np.arange(len(table)), records.place[error.rows])
            known.append(Fault(rows, error.cause))


def _build(records: Rows, selection: Selection, described: dict[str, str]) -> EventLog:
    table, names = records.table, records.unit_names
    times, unit = read_times(records)
    _settle_events_at_zero(records, times)
    downtime, still_open = read_downtime(records, unit)
    lay_ups.pair_with_bounds(records, times)
    windows = find_windows(records, times, ages_within(records, times, selection))
    retired = names[find_retired(records, times, windows)]
    windows = lay_ups.without_lay_ups(records, times, windows, downtime)
    point_out_unselected_ends(records, times, selection)
    clock = find_clock(records, times, unit)
    changes = {
        name: modifications.from_covariate(records, times, c) for name, c in described.items()
    }
    changes = {name: found for name, found in changes.items() if len(found)}
    for name in changes:
        records.caution(
            f"{name!r} changes within units, so it marks modifications and is no covariate."
        )
    units = _units_frame(records, windows, {k: v for k, v in described.items() if k not in changes})
    spans = pd.DataFrame(vars(windows) | {"unit": names[windows.unit]})
    events = _events_frame(records, times, read_intervals(records, unit, clock))
    events = events.assign(downtime=downtime, still_open=still_open, cost=read_costs(records))
    events = events.assign(**_positions(records))[records.events() & records.kept]
    events = events[events["unit"].isin(units["unit"])] if selection.spans else events
    events = jobs.one_event_a_job(events, records, unit)
    events = events.iloc[np.lexsort((events.index, events["time"], records.unit[events.index]))]
    events = jobs.merge_stops(events.reset_index(drop=True), spans, records, unit)
    events = with_open_repairs(events, spans)
    value = records.numbers(records.columns.reading) if records.columns.reading else np.nan
    readings = records.frame(times).assign(value=value)[records.of_kind(kinds.READING)]
    modified = pd.concat([modifications.labelled(records, times), *changes.values()])
    modified = modified.drop_duplicates(["unit", "time", "component"])
    origins = {} if times.origin is None else dict(zip(names, times.origin.tolist(), strict=True))
    calendar = calendar_of(_dated_ages(records, times), spans, names)
    log = EventLog(events, spans, units, unit, table.reading, table.file, clock, origins, calendar)
    log = replace(
        log,
        lives=records.lives,
        retired=tuple(units["unit"][units["unit"].isin(retired)]),
        readings=_selected(readings, records, selection, spans),
        modifications=_selected(modified, records, selection, spans),
    )
    summarise(log)
    return log


def _selected(
    rows: pd.DataFrame, records: Rows, selection: Selection, windows: pd.DataFrame
) -> pd.DataFrame:
    """Return the readings or modifications of the chosen units and components, to their ends."""
    chosen = rows["time"] <= rows["unit"].map(windows.groupby("unit")["end"].max()).astype(float)
    for met in selection.events:
        if met.column == records.columns.component:
            chosen &= met.matches[records.place[rows.index]] | (rows["component"] == "")
    return rows[chosen].sort_values(["unit", "time"], kind="stable", ignore_index=True)


def _dated_ages(records: Rows, times: Times) -> pd.DataFrame:
    """Return ages of each unit whose dates are known."""
    if times.origin is None:
        return rising_points(records.unit, times.time, records.dates(records.columns.date))
    unit = np.tile(np.arange(len(times.origin)), 2)
    age = np.repeat([0, max(times.time.max(), 1)], len(times.origin))
    return rising_points(unit, age, times.origin[unit] + age / times.age_per_second)


def _settle_events_at_zero(records: Rows, times: Times) -> None:
    at_zero = records.events() & records.kept & (times.time == 0)
    if records.options.events_at_zero == "refuse":
        records.refuse(
            at_zero,
            "the event at {time} is at age zero, before any running, so no rate can explain it. "
            "Correct its time, or make it a start row",
            {"--events-at-zero drop": "such events may be left out"},
        )
    if at_zero.any():
        records.kind[at_zero] = kinds.IGNORE
        records.caution(f"Events at age zero are not counted: {records.list_rows(at_zero)}.")


def _events_frame(records: Rows, times: Times, interval: Floats) -> pd.DataFrame:
    title, count = records["title"], np.nan_to_num(records.count).astype(np.int64)
    return pd.DataFrame(
        {
            "unit": records.unit_names[records.unit],
            "time": times.time,
            "since": times.start if times.counted else np.nan,
            "kind": records.kind,
            "component": records.component,
            "count": count,
            "row": records.table.rows,
            "interval": interval,
            "job": title.cells if title else "",
            "jobs": count,
            "overhaul": records.overhaul,
        }
    )


def _positions(records: Rows) -> dict[str, np.ndarray]:
    """Return the column ``position``, if the log has one."""
    chosen, table = records.options.position_column, records.table
    names = [[name.strip()] for name in chosen.split(",")] if chosen else [headers.POSITION]
    found = [[name for name in table.columns if table[name].is_one_of(*words)] for words in names]
    if not all(found):
        return {}
    cells = zip(*(table.text(each[0]) for each in found), strict=True)
    return {"position": np.array([" ".join(row) if all(row) else "" for row in cells], object)}


def _units_frame(records: Rows, windows: Windows, described: dict[str, str]) -> pd.DataFrame:
    observed = np.bincount(windows.unit, minlength=len(records.unit_names)) > 0
    if not observed.any():
        raise InputError(
            f"{records.table.name}, {list_rows(records.table.rows)}: the records span no time, so "
            "nothing was observed. Add an end row, or give --observed-until."
        )
    if not observed[records.unit.max() + 1 :].all() and not records.options.select:
        raise InputError(
            f"{records.table.name}: the log does not show for how long its units with no records "
            "ran. Give each an end row or a count of 0 or, if all ran alike, give --observed-until."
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
