"""An event log, and the steps by which a file becomes one."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.tables import read_table
from shipstan.data.logs import jobs, kinds, layouts, lives, meters, records, selection, statuses
from shipstan.data.logs.calendar import calendar_of, no_calendar, rising_points
from shipstan.data.logs.clocks import Clock, find_clock
from shipstan.data.logs.columns.choosing import choose_columns, describe
from shipstan.data.logs.coverage import find_retired
from shipstan.data.logs.draft import Draft, Fault, StrayError
from shipstan.data.logs.labelling import require_known_order_types
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.strays import drop_strays
from shipstan.data.logs.times import read_times
from shipstan.data.logs.windows import find_windows, without_lay_ups
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError

__all__ = ["EventLog", "LogOptions", "read_log"]


def _no_rows(last: str) -> pd.DataFrame:
    return pd.DataFrame(columns=["unit", "time", "component", "row", last]).astype({"time": float})


@dataclass(frozen=True)
class EventLog:
    """A checked log. Every table lists the units in the order of ``units``."""

    #: unit, time, since, kind, component, count, row, interval, job, jobs; sorted by unit and
    #: time. ``time`` is above zero. ``since`` is NaN for an exact time, and else the events lie in
    #: (since, time]. ``interval`` is the job's planned one or NaN, and ``job`` its title. ``jobs``
    #: is ``count``, except that a job counts once, however many parts it used.
    #: Then overhaul, downtime and still_open. An ``overhaul`` restores its component, or its unit
    #: if the component is "". ``downtime`` is how long the job took, in the log's unit, or NaN. If
    #: the job was ``still_open`` when the records end, it is the time so far. ``cost`` is that
    #: of the whole row, or NaN.
    #: Last is ``position``, such as the cylinder, if the log has such a column.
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
    #: Whether this is life data: each unit has one window, and at most one event, at its end.
    lives: bool = False
    #: The units that have failed for good or left the fleet by the end of the records.
    retired: tuple[str, ...] = ()
    #: unit, time, component, row, value: the condition readings. ``value`` may be NaN.
    readings: pd.DataFrame = field(default_factory=lambda: _no_rows("value"))
    #: unit, time, component, row, name: known changes of design or supplier. The component is ""
    #: where the log names none.
    modifications: pd.DataFrame = field(default_factory=lambda: _no_rows("name"))

    def by_job(self) -> "EventLog":
        """Return the log with each job as one event, for a model that has no components."""
        events = self.events.assign(count=self.events.get("jobs", self.events["count"]))
        if "cost" in events:  # The row that stands for a job takes the cost of its other rows.
            stop, stands = [events["unit"], events["time"]], events["count"] > 0
            others = events["cost"].mask(stands).groupby(stop).transform("sum")
            events["cost"] += others / stands.groupby(stop).transform("sum")
        return replace(self, events=events[events["count"] > 0].reset_index(drop=True))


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
    raw = Draft(read_table(source, options.model_copy(update={"select": {}})), options, covariates)
    if options.has_file_of_readings and not raw.table.find([options.reading_column or "reading"]):
        raw.settle(reading_column=None)
    layouts.reshape(raw)
    described = {name: raw.table.named(name).name for name in covariates}

    def read(*, alone: bool) -> EventLog:
        """Read the log, and again without any stray records that come to light, if they may go."""
        strays: list[Fault] = []
        while True:
            table = replace(raw.table, reading=deepcopy(raw.table.reading))
            log = Draft(table, raw.options, list(described.values()))
            try:
                _settle_records(log, strays, severities=severities, alone=alone)
                return _build(log, described)
            except StrayError as error:
                if options.stray_rows != "drop":
                    raise
                strays.append(error.fault)

    if options.select:
        # Other units help to settle the layout, but a fault in their rows must not stop the rest.
        with suppress(InputError):
            return read(alone=False)
    return read(alone=True)


def _settle_records(log: Draft, strays: list[Fault], *, severities: bool, alone: bool) -> None:
    """Keep the records that were done and can be read, of the selected units ``alone`` or all."""
    choose_columns(log)
    layouts.fill_repeated_cells(log)
    records.refuse_readings_alone(log)
    lives.recognise(log)
    require_known_order_types(log)
    selection.select(log)
    if log.options.component_level:
        layouts.roll_up_codes(log, log.options.component_level)
    log.keep(log.of_kept_units | (not alone))
    statuses.drop_repeated_listings(log)
    statuses.drop_undone(log)
    first_choice = log.time.name
    meters.check_meter(log)
    meters.interpolate_readings(log)
    describe(log, first_choice)
    drop_strays(log, strays)
    if unselected := int((~log.kept & ~log.start_or_end).sum()):
        log.facts["Rows not selected"] = f"{unselected:,}"
    if column := log["copies"]:
        layouts.expand_copies(log, column)
    records.read_records(log, severities=severities)
    selection.ignore_others_bounds(log)


def _build(log: Draft, covariates: dict[str, str]) -> EventLog:
    read_times(log)
    downtime, still_open = jobs.read_downtime(log)
    windows, names = find_windows(log), log.unit_names
    retired = names[find_retired(log, windows)]
    windows = without_lay_ups(log, windows, downtime)
    selection.point_out_unselected_ends(log)
    clock, rows, title = find_clock(log), records.located(log), log["title"]
    titles = np.where(title.blank, kinds.MODIFICATION, title.cells) if title else kinds.MODIFICATION
    changes, steady = [rows.assign(name=titles)[log.of_kind(kinds.MODIFICATION)]], {}
    for name, header in covariates.items():
        if len(found := records.changes_of(log, header)):
            changes.append(found)
            fate = "so it marks modifications and is no covariate"
            log.caution(f"{name!r} changes within units, {fate}.")
        else:
            steady[name] = header
    units = records.units_table(log, windows, steady)
    events = jobs.events_table(log, windows, clock, downtime, still_open)
    windows = windows.assign(unit=names[windows["unit"]])
    readings = rows.assign(value=log.numbers(log["reading"]))[log.of_kind(kinds.READING)]
    modifications = pd.concat(changes).drop_duplicates(["unit", "time", "component"])
    built = EventLog(
        events=events,
        windows=windows,
        units=units,
        time_unit=log.time_unit,
        reading=log.table.reading,
        file=log.table.file,
        clock=clock,
        origins=dict(zip(names, log.origin.tolist(), strict=True)) if log.dated else {},
        calendar=calendar_of(_dated_ages(log), windows, names),
        lives=log.lives,
        retired=tuple(units["unit"][units["unit"].isin(retired)]),
        readings=_selected(log, readings, windows),
        modifications=_selected(log, modifications, windows),
    )
    _summarise(built)
    return built


def _selected(log: Draft, rows: pd.DataFrame, windows: pd.DataFrame) -> pd.DataFrame:
    """Return the readings or modifications of the chosen units and components, to their ends."""
    chosen = rows["time"] <= rows["unit"].map(windows.groupby("unit")["end"].max()).astype(float)
    for met in log.selecting["events"]:
        if met.column == log.roles["component"]:
            chosen &= met.matches[log.place[rows.index]] | (rows["component"] == "")
    return rows[chosen].sort_values(["unit", "time"], kind="stable", ignore_index=True)


def _dated_ages(log: Draft) -> pd.DataFrame:
    """Return ages of each unit whose dates are known."""
    if not log.dated:
        return rising_points(log.unit, log.times, log.dates(log["date"]))
    unit = np.tile(np.arange(len(log.origin)), 2)
    age = np.repeat([0, max(log.times.max(), 1)], len(log.origin))
    return rising_points(unit, age, log.origin[unit] + age * log.seconds)


def _summarise(log: EventLog) -> None:
    """Add the numbers of units, windows, events and stops to a log's reading."""
    reading, facts, events, windows = log.reading, log.reading.facts, log.events, log.windows
    units, unit = list(log.units["unit"]), log.time_unit
    quiet = len(units) - events["unit"].nunique()
    facts["Units"] = f"{len(units):,}"
    if "Unit column" in facts:
        facts["Units"] += f" ({list_some(units)})"
        facts["Units"] += f"; {quiet:,} with no events" if quiet else ""
    observed = (windows["end"] - windows["start"]).sum()
    late = (windows.groupby("unit")["start"].min() > 0).sum()
    facts["Windows"] = (
        f"{len(windows):,}, covering {round(observed, 3):,.10g} {unit.label} between ages "
        f"{windows['start'].min():,.7g} and {windows['end'].max():,.7g}"
    ) + (f"; late entry for {late:,} of the units" if late else "")
    facts["Events"] = f"{events['jobs'].sum():,}"
    tied = np.diff(events["time"], prepend=np.nan) == 0
    ties = events[(tied | np.roll(tied, -1)) & events["since"].isna()]
    if shared := int(ties.duplicated(["unit", "time"]).sum()):
        stops = events["count"].where(events["since"].notna(), 1).sum() - shared
        facts["Stops"] = f"{stops:,}, as a unit's events at one time are one stop"
    if len(events):
        facts["Events of each kind"] = _tally(events, "kind", "jobs")
    if (events["component"] != "").any():
        facts["Events of each component"] = _tally(events, "component", "count")
    if log.retired:
        facts["No longer in service"] = f"{len(log.retired):,} ({list_some(log.retired)})"
    if len(log.modifications):
        names = list_some(list(map(repr, log.modifications["name"].unique())))
        facts["Modifications"] = f"{len(log.modifications):,}, not repairs: {names}"
    if len(log.readings):
        facts["Readings"] = f"{len(log.readings):,}, left out of the events"
        reading.caution(
            f"The {len(log.readings):,} condition readings are not events, and are left out. "
            "`shipstan condition` uses them, and so does --readings with this file."
        )
    repeats = ties["row"][ties.duplicated(["unit", "time", "kind", "component"])]
    if len(repeats):
        rows = list_rows(np.sort(repeats))
        reading.assumptions.append(f"Repeats of an event at one instant are kept: {rows}.")


def _tally(events: pd.DataFrame, column: str, counted: str) -> str:
    totals = events.groupby(column)[counted].sum().sort_values(ascending=False, kind="stable")
    return list_some([f"{name} {total:,}" for name, total in totals.items() if total], 12)
