"""From rows to jobs and stops. A stop is the events of a unit that have the very same time."""

from functools import partial

import numpy as np
import pandas as pd

from shipstan.data.cells import dates
from shipstan.data.cells.units import TimeUnit, duration
from shipstan.data.files.column import Column
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.events import PARTS, is_quantity
from shipstan.data.logs.columns.times import date_role
from shipstan.data.logs.keys import keyed
from shipstan.data.logs.rows import RawRecords, Rows
from shipstan.data.questions import flag
from shipstan.errors import InputError

#: The hours within which the rows of one job lie. A number that comes back later is a routine's.
_LONGEST_JOB = 31 * 24


def without_snapshots(log: RawRecords) -> RawRecords:
    """Keep the last listing of each outage, in a file that joins daily lists of the open ones."""
    listed = next(filter(partial(_dates_the_lists, log), log.unused), None)
    if listed is None:
        return log
    when, began, options = log.dates(listed.name), log.dates(log.columns.time), log.options
    last = ~_outages(log).iloc[np.argsort(when, kind="stable")].duplicated(keep="last").sort_index()
    opens = np.nanmin(when) // dates.DAY * dates.DAY
    if (older := last & log.kept & (began < opens)).any() and not options.observed_from:
        raise log.table.ask(
            f"the lists in {listed.name!r} show {last.sum():,} outages, of which {older.sum():,} "
            "began before the first list. Of that time, only the outages that were still open show",
            {
                flag(
                    "select", f"{log.columns.time}>={dates.show(opens)}"
                ): "the records begin with the lists",
                flag("observed-from", dates.show(np.nanmin(began))): "there were no others",
            },
        )
    log.assume(f"An outage that is listed under several of {listed.name!r} is one event.")
    until = options.observed_until or dates.show(np.nanmax(np.append(when, began)))
    log.options = options.model_copy(update={"observed_until": until})
    return log.only(last.to_numpy())


def _outages(log: RawRecords) -> pd.DataFrame:
    keys = filter(None, map(log.__getitem__, ("time", "unit", "component", "job")))
    return pd.DataFrame({column.name: column.factors[0] for column in keys})


def _dates_the_lists(log: RawRecords, column: Column) -> bool:
    """Tell whether a column is a later date under which the same outages come up again."""
    if not (column.holds == log.time.holds == "date") or column.blank.any():
        return False
    outages = _outages(log)
    again = outages.duplicated().mean() - outages.assign(_=column.cells).duplicated().mean()
    if column.says(r"snapshot|as (of|at)|export|extract|retriev|scrap|listed"):
        return again > 0
    shared = len(column.values) <= len(column.cells) / 2 and date_role(column) in (
        "plain",
        "reported",
    )
    return bool(
        again > 1 / 3 and shared and (log.dates(column.name) >= log.dates(log.columns.time)).all()
    )


def one_event_a_job(events: pd.DataFrame, records: Rows, unit: TimeUnit) -> pd.DataFrame:
    """Make one event of a job's rows, at its first time and worst kind, for each component.

    ``events`` has the position of each record as its index. Only the first of a job's components
    counts in ``jobs``.
    """
    columns = records.columns
    if columns.job is None:
        return events
    number, names = pd.factorize(records.table.text(columns.job)[events.index])
    unnumbered = np.isin(names, ("", "0", "-", "NA", "N/A"))[number] | events["since"].notna()
    number = np.where(unnumbered, -1 - np.arange(len(events)), number)
    job = events.groupby([records.unit[events.index], number, events["overhaul"]]).ngroup()
    parts = is_quantity(columns.count)
    if parts:
        events = events.assign(jobs=events["jobs"].where(unnumbered, 1))
    if not job.duplicated().any():
        return events
    job = _apart_if_routine(events, job, records, unit)
    gravity = events["kind"].map({kind: -kinds.gravity(kind) for kind in events["kind"].unique()})
    count = events["count"].groupby([job, events["component"]]).transform("sum" if parts else "max")
    merged = events.assign(number=job, gravity=gravity, count=count)
    for column, shared in (("time", "min"), ("downtime", "max"), ("still_open", "any")):
        merged[column] = events[column].groupby(job).transform(shared)
    merged["cost"] = _shared_costs(events, job)
    merged = merged.sort_values("gravity", kind="stable")
    merged = merged.drop_duplicates(["number", "component"])
    merged["jobs"] = merged["jobs"].mask(merged["number"].duplicated(), 0)
    if (further := len(events) - job.nunique()) > 0:
        records.table.reading.facts["Further rows of a job"] = f"{further:,}"
        sentence = f"Rows with the same {columns.job!r} are one job, at its worst kind."
        if listing := [c.name for c in records.unused if c.says(PARTS) and not c.says("cost|q")]:
            choice = flag("component-column", listing[0])
            sentence += f" To count its parts for spares, give {choice}."
        records.assume(sentence)
    return merged[events.columns]


def _shared_costs(events: pd.DataFrame, job: pd.Series) -> pd.Series:
    """Return the cost of each job's component. A total that every row repeats is divided evenly."""
    by_job = events["cost"].groupby(job)
    repeats = by_job.transform("count").where(by_job.transform("nunique") == 1, 1)
    return (
        (events["cost"] / repeats).groupby([job, events["component"]]).transform("sum", min_count=1)
    )


def _apart_if_routine(
    events: pd.DataFrame, job: pd.Series, records: Rows, unit: TimeUnit
) -> pd.Series:
    """Some systems number the routine and not the occasion. Then only rows of one time are one."""
    times = events["time"].groupby(job)
    span = times.transform("max") - times.transform("min")
    longest = _LONGEST_JOB / unit.hours if unit.hours else events["time"].max() / 50
    spread = span[~job.duplicated() & (span > 0)]
    apart = span > longest
    orders = records.table[records.columns.job or ""].says(r"order|^w ?o|aufnr")
    if not orders or 3 * (spread > longest).sum() > len(spread):
        apart = span > 0 if (spread > longest).any() or (times.nunique() > 3).any() else apart
    if apart.any():
        rows = records.list_rows(events.index[apart].to_numpy())
        records.assume(f"A {records.columns.job!r} that comes back later is another job: {rows}.")
    return events.groupby([job, events["time"].where(apart, 0)]).ngroup()


def merge_stops(
    events: pd.DataFrame, windows: pd.DataFrame, records: Rows, unit: TimeUnit
) -> pd.DataFrame:
    """Move each job that follows the first of a stop within ``merge_within`` onto its time."""
    given = records.options.merge_within
    if given is None or events.empty:
        return events
    within = duration(given, unit)
    if within is None:
        raise InputError(
            f"Option 'merge_within' is {given!r}, which is not in {unit.label}. Give a bare "
            "number, or --time-unit hours if the log's times are hours."
        )
    time = events["time"].to_numpy(copy=True)
    owner = pd.Index(records.unit_names).get_indexer
    edges = keyed(owner(windows["unit"]), windows["start"])
    window = np.searchsorted(edges, keyed(owner(events["unit"]), time), side="right")
    exact, reach = events["since"].isna().to_numpy(), within * (1 + 1e-9)
    for at in np.flatnonzero((np.diff(time) <= reach) & (np.diff(window) == 0) & exact[1:]) + 1:
        if time[at] - time[at - 1] <= reach:
            time[at] = time[at - 1]
    moved = int((time != events["time"]).sum())
    records.assume(
        f"Jobs within {within:g} {unit.label} of the first of a stop belong to that stop. This "
        f"moved {moved:,} of them."
    )
    return events.assign(time=time)
