"""An event log: what happened to each unit, and over which ages it was observed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.grids import Cells
from shipstan.data.files.names import Codes, filled_down, first_by_unit, read_covariate, read_names
from shipstan.data.files.tables import Table, read_table
from shipstan.data.logs import kinds
from shipstan.data.logs.clocks import Clock, Kind
from shipstan.data.logs.columns import Columns, choose_columns
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.reshaping import with_joined_units, with_kinds_stacked
from shipstan.data.logs.rows import Rows, Times
from shipstan.data.logs.selection import select
from shipstan.data.logs.times import read_times
from shipstan.data.logs.windows import Windows, find_windows
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError

__all__ = ["EventLog", "LogOptions", "read_log"]


@dataclass(frozen=True)
class EventLog:
    """A checked log. Every table lists the units in the order of ``units``."""

    #: unit, time, since, kind, component, count, row; sorted by unit and time. ``time`` is above
    #: zero. ``since`` is NaN for an exact time, and else the events lie in (since, time].
    events: pd.DataFrame
    #: unit, start, end, stated_end. They do not overlap, and hold every event, edges included.
    windows: pd.DataFrame
    #: unit, then the covariates; in order of first appearance. Each has at least one window.
    units: pd.DataFrame
    time_unit: TimeUnit
    reading: Reading
    file: InputFile
    clock: Clock = field(default_factory=Clock)


def read_log(
    source: Source, options: LogOptions, *, severities: bool = False, covariates: Sequence[str] = ()
) -> EventLog:
    """Read and check a log.

    With ``severities``, each kind is check, maintenance, replacement or failure. Without, it is
    the log's own word in lower case. ``covariates`` are columns that describe each unit.
    """
    # The whole file settles dates, decimal marks and windows, so the selection comes later.
    table = read_table(source, options.model_copy(update={"select": {}}))
    table = with_kinds_stacked(with_joined_units(table, options.unit_column), options, covariates)
    described = {name: table.find((), name) or name for name in covariates}
    columns = choose_columns(table, options, list(described.values()))
    records = _read_records(table, columns, options, severities)
    times, time_unit = read_times(records)
    select(records)
    _settle_events_at_zero(records, times)
    windows = find_windows(records, times)
    running: Kind = "running" if headers.says_meter(columns.time) else "unknown"
    log = EventLog(
        _events_frame(records, times),
        _windows_frame(records, windows),
        _units_frame(records, windows, described),
        time_unit,
        table.reading,
        table.file,
        Clock("calendar" if times.dated else options.clock or running, options.utilisation),
    )
    _summarise(log)
    return log


def _read_records(table: Table, columns: Columns, options: LogOptions, severities: bool) -> Rows:
    unit, unit_names = _read_units(table, columns, options)
    count = _read_counts(table, columns.count)
    no_event = ~(count > 0) | bool(columns.start)
    if columns.status:
        everywhere = np.ones(len(table), bool)
        status = kinds.read_kinds(
            table, columns.status, options.labels, severities=False, may_be_blank=everywhere
        )
        bounds = (status == kinds.START) | (status == kinds.END)
        # What an end row says of its kind does not matter.
        cells = np.where(bounds, status, table.text(columns.event or ""))
        table = table.with_text(columns.event or "", cells)
    kind = kinds.read_kinds(
        table, columns.event, options.labels, severities=severities, may_be_blank=no_event
    )
    component = np.full(len(table), "", object)
    if columns.component:
        codes, names = read_names(table, columns.component)
        component = names[codes]
    kept = np.ones(len(table), bool), np.ones(len(unit_names), bool)
    records = Rows(table, columns, options, unit, unit_names, component, kind, count, *kept)
    if columns.component and (unnamed := records.events() & (component == "")).any():
        component[unnamed] = "unspecified"
        rows = list_rows(table.rows[unnamed])
        records.assume(f"Events that name no component are under 'unspecified': {rows}.")
    return records


def _read_units(table: Table, columns: Columns, options: LogOptions) -> tuple[Codes, Cells]:
    if columns.unit is None:
        table.reading.assumptions.append("With no unit column, all records belong to one unit.")
        return np.zeros(len(table), np.intp), np.array(["all"], object)
    unit, names = read_names(table, columns.unit, filled_down(table, columns.unit))
    limits.require_within(len(names), limits.UNITS, "units", table.name)
    _watch_for_totals(table, unit, names)
    machines = ("engine", "machine", "asset", "serial", "ship", "vessel")
    other = None if options.unit_column else table.find(machines, skip=vars(columns).values())
    if other and first_by_unit(unit, table.text(other), table.text(other) != "")[1] is not None:
        table.reading.cautions.append(
            f"Units are told apart by {columns.unit!r} alone, though {other!r} varies within "
            f"them. If each has its own age, give --unit-column '{columns.unit}+{other}'."
        )
    return unit, names


def _watch_for_totals(table: Table, unit: Codes, names: Cells) -> None:
    """Sums at the foot of a table are gone by now, but those within it would pass for ships."""
    for code, name in enumerate(names):
        if "total" in name.casefold() and headers.is_total(name):
            if name.casefold().startswith("sub") or name.rpartition(" ")[0] in names:
                cause = f"{name!r} is a sum of other rows, not a unit. Take such rows out"
                raise table.error(int(np.argmax(unit == code)), cause)
            table.reading.cautions.append(
                f"{name!r} was read as a unit. If its rows are sums, take them out."
            )
            return


def _read_counts(table: Table, column: str | None) -> Floats:
    if column is None:
        return np.ones(len(table))
    count = table.numbers(column)
    wrong = (count < 0) | (count % 1 > 0) | (count > limits.COUNT)
    if wrong.any():
        index = int(np.argmax(wrong))
        raise table.error(
            index,
            f"the count {table.text(column)[index]} in {column!r} is not a whole number from 0 to "
            f"{limits.COUNT:,}. If that column does not count events, give --count-column none",
        )
    if headers.is_one_of(column, ("quantity", "qty", "n")) and (count > 1).any():
        table.reading.cautions.append(
            f"{column!r} was read as the number of events on each row. If it counts something "
            "else, such as parts, give --count-column none."
        )
    return count


def _settle_events_at_zero(records: Rows, times: Times) -> None:
    at_zero = records.events() & (times.time == 0)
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


def _events_frame(records: Rows, times: Times) -> pd.DataFrame:
    rows = np.flatnonzero(records.events() & records.kept)
    rows = rows[np.lexsort((times.time[rows], records.unit[rows]))]
    since = times.start[rows] if times.counted and times.start is not None else np.nan
    return pd.DataFrame(
        {
            "unit": records.unit_names[records.unit[rows]],
            "time": times.time[rows],
            "since": since,
            "kind": records.kind[rows],
            "component": records.component[rows],
            "count": records.count[rows].astype(np.int64),
            "row": records.table.rows[rows],
            "interval": np.nan,
            "job": "",
        }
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


def _tally(events: pd.DataFrame, column: str) -> str:
    totals = events.groupby(column)["count"].sum().sort_values(ascending=False, kind="stable")
    return list_some([f"{name} {total:,}" for name, total in totals.items()], 12)


def _summarise(log: EventLog) -> None:
    events, windows, facts = log.events, log.windows, log.reading.facts
    quiet = len(log.units) - events["unit"].nunique()
    facts["Units"] = f"{len(log.units):,}"
    if "Unit column" in facts:
        facts["Units"] += f" ({list_some(list(log.units['unit']))})"
        facts["Units"] += f"; {quiet:,} with no events" if quiet else ""
    observed = (windows["end"] - windows["start"]).sum()
    late = (windows.groupby("unit")["start"].min() > 0).sum()
    facts["Windows"] = (
        f"{len(windows):,}, covering {observed:,.10g} {log.time_unit.label} between ages "
        f"{windows['start'].min():,.7g} and {windows['end'].max():,.7g}"
    ) + (f"; late entry for {late:,} of the units" if late else "")
    facts["Events"] = f"{events['count'].sum():,}"
    if len(events):
        facts["Events of each kind"] = _tally(events, "kind")
    if (events["component"] != "").any():
        facts["Events of each component"] = _tally(events, "component")
    tied = np.diff(events["time"], prepend=np.nan) == 0
    ties = events[(tied | np.roll(tied, -1)) & events["since"].isna()]
    repeats = ties["row"][ties.duplicated(["unit", "time", "kind", "component"])]
    if len(repeats):
        rows = list_rows(np.sort(repeats))
        log.reading.assumptions.append(f"Repeats of an event at one instant are kept: {rows}.")
