"""From rows to jobs, with what each cost, how long it took and how often it is planned."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.data.cells import headers, numbers, units
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Column, Mask
from shipstan.data.logs import kinds
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.columns.events import PARTS, SHARE_OF_COST, cost, is_quantity
from shipstan.data.logs.columns.times import job_dates
from shipstan.data.logs.draft import Draft
from shipstan.data.logs.keys import keyed
from shipstan.data.logs.statuses import open_repairs
from shipstan.data.questions import flag
from shipstan.data.sources import Reading
from shipstan.errors import InputError

#: The hours within which the rows of one job lie. A number that comes back later is a routine's.
_LONGEST_JOB = 31 * 24
_CURRENCY = re.compile(r"^(?:[A-Z]{0,3}[$€£¥₩₹]|[A-Z]{3}|kr\.?)|(?:[$€£¥₩₹]|[A-Z]{3}|kr\.?)$")
_INTERVAL = re.compile(r"(?:every )?(\d[\d.,' ]*?)? ?([^\W\d][^\d]*)?")
_INTERVALS = {
    **{"daily": "1 d", "weekly": "1 w", "fortnightly": "2 w", "monthly": "1 m"},
    **{"quarterly": "3 m", "half yearly": "6 m", "semi annual": "6 m", "semiannual": "6 m"},
    **dict.fromkeys(("yearly", "annual", "annually"), "1 y"),
}
#: In a maintenance plan M is months, and never minutes or miles.
_UNITS = {"m": "months", "mon": "months", "monthly": "months", "weekly": "weeks", "yearly": "years"}


def events_table(
    log: Draft, windows: pd.DataFrame, clock: Clock, downtime: Floats, still_open: Mask
) -> pd.DataFrame:
    """Return the ``events`` of an ``EventLog``."""
    count, title = np.nan_to_num(log.count).astype(np.int64), log["title"]
    events = log.frame(
        since=log.begins if log.counted else np.nan,
        kind=log.kind,
        component=log.component,
        count=count,
        row=log.table.rows,
        interval=_intervals(log, column, clock) if (column := log["interval"]) else np.nan,
        job=title.cells if title else "",
        jobs=count,
        overhaul=log.overhaul,
        downtime=downtime,
        still_open=still_open,
        cost=_costs(log, column) if (column := log["cost"]) else np.nan,
        **_positions(log),
    )[log.events & log.kept]
    if log.selecting["times"]:
        events = events[events["unit"].isin(windows["unit"])]
    if column := log["job"]:
        events = _one_event_a_job(log, events, column)
    events = events.sort_index().sort_values(["unit", "time"], ignore_index=True)
    if log.options.merge_within is not None and len(events):
        events["time"] = _times_of_stops(log, events, windows, log.options.merge_within)
    # An open job has lasted until its unit's records end. One that lasts exactly to a stated end
    # was cut off there, so it is open too.
    last = windows.groupby("unit").last().reindex(events["unit"])
    so_far = last["end"].to_numpy() - events["time"]
    cut_off = last["stated_end"].to_numpy(bool) & (so_far > 0)
    cut_off &= np.isclose(events["downtime"], so_far, rtol=1e-9, atol=0)
    events.loc[events["still_open"] & ~(events["downtime"] > 0), "downtime"] = so_far
    events["still_open"] |= cut_off
    return events.assign(unit=pd.Index(log.unit_names)[events["unit"]])


def _positions(log: Draft) -> dict[str, np.ndarray]:
    """Return the column ``position``, if the log has one."""
    chosen, table = log.options.position_column, log.table
    names = [[name.strip()] for name in chosen.split(",")] if chosen else [headers.POSITION]
    found = [[name for name in table.columns if table[name].is_one_of(*words)] for words in names]
    if not all(found):
        return {}
    cells = zip(*(table.text(each[0]) for each in found), strict=True)
    return {"position": np.array([" ".join(row) if all(row) else "" for row in cells], object)}


def _one_event_a_job(log: Draft, events: pd.DataFrame, column: Column) -> pd.DataFrame:
    """Make one event of a job's rows, at its first time and worst kind, for each component.

    Only the first of a job's components counts in ``jobs``.
    """
    unnumbered = column.among(("", "0", "-", "NA", "N/A"))[events.index] | log.counted
    number = np.where(unnumbered, -1 - events.index, column.factors[0][events.index])
    job = events.groupby(["unit", number, "overhaul"]).ngroup()
    if parts := is_quantity(log.roles["count"]):
        events = events.assign(jobs=events["jobs"].where(unnumbered, 1))
    if job.is_unique:
        return events
    job = _apart_if_routine(log, events, job, column)
    by_job, part = events.groupby(job), [job, events["component"]]
    # A total that every row of a job repeats is divided evenly.
    repeats = by_job["cost"].transform("count").where(by_job["cost"].transform("nunique") == 1, 1)
    merged = events.assign(
        number=job,
        gravity=-Column.of_text("", events["kind"].to_numpy(object)).map(kinds.gravity, int),
        time=by_job["time"].transform("min"),
        downtime=by_job["downtime"].transform("max"),
        still_open=by_job["still_open"].transform("any"),
        count=events["count"].groupby(part).transform("sum" if parts else "max"),
        cost=(events["cost"] / repeats).groupby(part).transform("sum", min_count=1),
    )
    merged = merged.sort_values("gravity", kind="stable").drop_duplicates(["number", "component"])
    merged["jobs"] = merged["jobs"].mask(merged["number"].duplicated(), 0)
    if (further := len(events) - job.nunique()) > 0:
        log.facts["Further rows of a job"] = f"{further:,}"
        sentence = f"Rows with the same {column.name!r} are one job, at its worst kind."
        if names := [c.name for c in log.unused if c.says(PARTS) and not c.says("cost|q")]:
            choice = flag("component-column", names[0])
            sentence += f" To count its parts for spares, give {choice}."
        log.assume(sentence)
    return merged[events.columns]


def _apart_if_routine(
    log: Draft, events: pd.DataFrame, job: pd.Series, column: Column
) -> pd.Series:
    """Some systems number the routine and not the occasion. Then only rows of one time are one."""
    times, hours = events["time"].groupby(job), log.time_unit.hours
    span = times.transform("max") - times.transform("min")
    longest = _LONGEST_JOB / hours if hours else events["time"].max() / 50
    apart, spread = span > longest, span[~job.duplicated() & (span > 0)]
    if not column.says(r"order|^w ?o|aufnr") or 3 * (spread > longest).sum() > len(spread):
        apart = span > 0 if apart.any() or (times.nunique() > 3).any() else apart
    if rows := log.list_rows(events.index[apart]):
        log.assume(f"A {column.name!r} that comes back later is another job: {rows}.")
    return events.groupby([job, events["time"].where(apart, 0)]).ngroup()


def _times_of_stops(
    log: Draft, events: pd.DataFrame, windows: pd.DataFrame, given: str | float
) -> Floats:
    """Move each job that follows the first of a stop within the given time onto its time."""
    within, label = units.duration(given, log.time_unit), log.time_unit.label
    if within is None:
        raise InputError(
            f"Option 'merge_within' is {given!r}, which is not in {label}. Give a bare number, or "
            "--time-unit hours if the log's times are hours."
        )
    time, reach = events["time"].to_numpy(copy=True), within * (1 + 1e-9)
    starts = keyed(windows["unit"], windows["start"])
    window = np.searchsorted(starts, keyed(events["unit"], time), side="right")
    for at in np.flatnonzero((np.diff(time) <= reach) & (np.diff(window) == 0) & (not log.counted)):
        if time[at + 1] - time[at] <= reach:
            time[at + 1] = time[at]
    log.assume(
        f"Jobs within {within:g} {label} of the first of a stop belong to that stop. This moved "
        f"{(time != events['time']).sum():,} of them."
    )
    return time


def read_downtime(log: Draft) -> tuple[Floats, Mask]:
    """Return each job's duration in the log's unit or NaN, and which jobs are still open."""
    downtime, still_open, unit = np.full(len(log.table), np.nan), open_repairs(log), log.time_unit
    begun, finished = (
        next((c for c in job_dates(log, *roles) if c not in (log["since"], log["until"])), None)
        for roles in ([(), ()] if log["start"] else [("happened", "begun"), ("ended", "done")])
    )
    if begun and finished and not log["status"]:
        still_open = finished.blank & ~begun.blank
    if column := log["downtime"]:
        downtime, source = _durations(log, column), repr(column.name)
    elif begun and finished and unit.hours and not log.options.downtime_column:
        downtime = (log.dates(finished) - log.dates(begun)) / 3600 / unit.hours
        source = f"{begun.name!r} to {finished.name!r}"
    downtime[downtime < 0] = np.nan
    jobs = log.events & log.kept
    if not np.isnan(downtime[jobs]).all():
        log.facts["Repair times"] = f"from {source}, in {unit.label}"
        if column and (rows := log.list_rows(jobs & np.isnan(downtime) & ~column.blank)):
            log.assume(f"The repair time in {column.name!r} cannot be read on {rows}.")
    return downtime, still_open


def _durations(log: Draft, column: Column) -> Floats:
    """Read numbers, "2:30", "1 days 02:00:00" or "45 min" in the log's unit."""
    name, unit, plain = column.name, log.time_unit, log.numbers(column)
    stated = units.unit_in_header(name)
    if unit.name is None and stated.name is None:
        return plain
    if unit.hours is None:
        log.assume(f"The repair times in {name!r} are not used: the ages are in {unit.label}.")
        return np.full(len(plain), np.nan)
    if stated.hours is None and not np.isnan(plain).all():
        log.assume(
            f"{name!r} names no unit, so repair times are taken to be in {unit.label}, as the "
            f"log's ages are. If they are not, put the unit in the header, as in '{name} (h)'."
        )
    return np.fmin(plain * (stated.hours or unit.hours), column.map(_hours, float)) / unit.hours


def _hours(cell: str) -> float:
    amount, unit = units.split_unit(cell)
    if unit and unit.hours:
        return numbers.parse(amount.replace(",", "."), ".") * unit.hours
    return units.clock_hours(cell)


def _costs(log: Draft, column: Column) -> Floats:
    """Return each record's cost or NaN. With no total, labour, materials and the like are added."""
    columns = [column]
    if not log.options.cost_column and column.says(SHARE_OF_COST):
        columns += [other for other in log.unused if cost(log, other)]
        log.assume(f"A job's cost is {' + '.join(repr(each.name) for each in columns)}.")
    amounts = pd.DataFrame({each.name: _money(log, each) for each in columns})
    unread = (amounts.isna() & ~np.column_stack([each.blank for each in columns])).any(axis=1)
    if rows := log.list_rows(unread.to_numpy() & log.events & log.kept):
        log.assume(f"The cost cannot be read, and is unknown, on {rows}.")
    return amounts.sum(axis=1, min_count=1).mask(unread).to_numpy()


def _money(log: Draft, column: Column) -> Floats:
    """Read a column of money. Amounts in another currency than the commonest are unknown."""
    currency = pd.Series(column.map(lambda cell: "".join(_CURRENCY.findall(cell)), object))
    usual = currency.isin(["", *currency[currency != ""].mode()[:1]]).to_numpy()
    bare = column.map(lambda cell: _CURRENCY.sub("", cell).strip(), object)
    # A doubt about its decimal mark is no caution, as it cannot move a rate.
    table = replace(log.table.with_text(column.name, bare), reading=Reading())
    amounts = Draft(table, log.options).numbers(column)
    log.table.reading.assumptions += table.reading.cautions
    return np.where(usual & (amounts >= 0), amounts, np.nan)


def _intervals(log: Draft, column: Column, clock: Clock) -> Floats:
    """Return each record's planned interval, such as 250H or "3 months", as an age or NaN."""
    for other in log.table.holding("text"):
        if other is not column and other.says(r"(int|freq|period)\w* ?(unit|uom|type)"):
            joined = np.where(column.cells == "", "", column.cells + " " + other.cells)
            column = Column.of_text(column.name, joined)
    usual = units.unit_in_header(column.name)
    ages = column.map(lambda word: _interval(log, word, usual, clock), float)
    words = [repr(word) for word in pd.unique(column.cells[np.isnan(ages)])]
    if unread := list_some([word for word in words if re.search("[1-9]", word)]):
        log.assume(
            f"In {column.name!r}, {unread} cannot be put in {clock.label(log.time_unit)}, so those "
            "jobs have no stated interval. For the other clock, give --utilisation."
        )
    return ages


def _interval(log: Draft, word: str, usual: TimeUnit, clock: Clock) -> float:
    word = " ".join(word.casefold().replace("-", " ").split())
    match = _INTERVAL.fullmatch(_INTERVALS.get(word, word))
    if not (match and match[1]):
        return np.nan
    amount = numbers.parse(re.sub(r"[.,' ](?=\d{3}$)", "", match[1]).replace(",", "."), ".")
    given = units.known_unit(_UNITS.get(match[2], match[2])) if match[2] else usual
    if given is None or not amount > 0:
        return np.nan
    if given.name is None:  # Beside dates, a bare number could be hours, days or months.
        return np.nan if log["date"] or clock.kind == "calendar" else amount
    # Hours between jobs are running hours, and days or months are the calendar's.
    stated = "" if given.hours is None else "running" if given.name == "hours" else "calendar"
    if clock.kind == "unknown":
        clock = replace(clock, kind="running" if "hours" in log.time_unit.label else "calendar")
    with suppress(InputError):  # It may be on the other clock, with no known utilisation.
        return clock.convert(f"{amount} {stated} {given.name}", log.time_unit) or np.nan
    return np.nan
