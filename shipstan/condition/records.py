"""Readings and renewals on one clock, from a file of readings, a log, or a file that is both."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from shipstan.condition.columns import (
    ALL,
    PART,
    Columns,
    choose_columns,
    read_parts,
    read_values,
    with_times_stacked,
)
from shipstan.condition.options import ReadingsOptions
from shipstan.condition.times import on_clock_of, on_own_clock, read_times
from shipstan.data.cells import headers
from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import Table, read_table
from shipstan.data.logs import kinds
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.events import EventLog, read_log
from shipstan.data.logs.options import LAST
from shipstan.data.questions import flag
from shipstan.data.sources import Reading, Source
from shipstan.errors import InputError, suggestion

_EVENT_COLUMNS = [*PART, "time", "renews", "failure"]


@dataclass(frozen=True)
class Records:
    """Checked readings, and what else happened. A ``time`` is the age of the whole unit."""

    table: Table
    #: unit, component, position, time, reading, and the ``record`` of the table that it is from.
    readings: pd.DataFrame
    #: unit, component, position, time, whether it ``renews`` the part and was a ``failure``.
    events: pd.DataFrame
    #: By unit: the time ``now``, its ``date`` in seconds since 1970 or NaN, and ``in_service``.
    units: pd.DataFrame
    time_unit: TimeUnit
    clock: Clock
    columns: Columns


def read_records(
    source: Source,
    options: ReadingsOptions,
    log: EventLog | None = None,
    selected: Mapping[str, Any] | None = None,
) -> Records:
    """Read the readings. Without a ``log``, any events among their own rows serve as one.

    ``selected`` is the option ``select`` that the log was read with, which the readings follow.
    """
    table = with_times_stacked(read_table(source, options), options)
    columns = choose_columns(table, options, log)
    parts = read_parts(table, columns)
    readings = read_values(table, columns, parts)
    if log is None and (log := _own_log(source, table, columns, parts, readings, options)):
        facts = log.reading.facts
        table.reading.facts |= {k: v for k, v in facts.items() if k.startswith(("Time", "Events"))}
        adopt_remarks(table.reading, log)
    is_log = log is not None and log.file.content == table.file.content
    if log and is_log:
        columns = replace(columns, time=log.reading.facts.get("Time column", columns.time))
    when, dated, unit = read_times(table, columns.time, options)
    if (missing := np.isnan(when[readings["record"]])).any():
        at = int(readings["record"][missing].iloc[0])
        raise table.error(at, f"the reading has no time in {columns.time!r}")
    ends_early = options.observed_until not in (None, LAST) or any(
        key.rstrip("=").endswith("<") or re.search(r"\.\..", str(wanted))
        for key, wanted in (selected or {}).items()
    )
    if log is None:
        time, units = on_own_clock(table, parts["unit"], when, dated, unit, options)
        events = pd.DataFrame(columns=_EVENT_COLUMNS)
        running = not dated and "run" in headers.spaced(columns.time)
        stated = options.clock or ("calendar" if dated else "running" if running else "unknown")
        clock = Clock(stated, options.utilisation)
        readings["time"] = time[readings["record"]]
        if ends_early:
            readings = _until(table, readings, units["now"])
    else:
        if selected:
            kept = readings["unit"].map(fold).isin([ALL, *log.units["unit"].map(fold)])
            readings = _kept(table, readings, kept, "are of units that were not selected")
        readings["unit"] = _units_in_log(table, readings, log)
        readings["time"] = on_clock_of(log, table, readings, when[readings["record"]], dated, unit)
        if is_log and len(set(table.rows)) == len(table):  # Its meters are unwound.
            known = log.readings.drop_duplicates("row").set_index("row")["time"]
            unwound = known.reindex(table.rows[readings["record"]]).to_numpy()
            readings["time"] = np.where(np.isnan(unwound), readings["time"], unwound)
        if ends_early:
            readings = _until(table, readings, log.windows.groupby("unit")["end"].max())
        events, units = _events(log, options), _units_of(log, readings)
        unit, clock = log.time_unit, log.clock
    readings["component"] = _components(table, readings, events, options)
    if (
        log
        and selected
        and f"Selected by {log.reading.facts.get('Component column')}" in log.reading.facts
    ):
        kept = readings["component"].isin(events["component"])
        readings = _kept(table, readings, kept, "are of components that were not selected")
    table.reading.facts["Time unit"] = unit.name or "unknown"
    return Records(table, readings, events, units, unit, clock, columns)


def adopt_remarks(reading: Reading, log: EventLog) -> None:
    """Add what was assumed of a log to the account of the readings."""
    reading.assumptions += log.reading.assumptions
    for caution in log.reading.decisive:
        if "--observed-until" not in caution:  # Quiet time that is lost biases only rates.
            reading.caution(caution, decisive=True)


def _own_log(
    source: Source,
    table: Table,
    columns: Columns,
    parts: pd.DataFrame,
    readings: pd.DataFrame,
    options: ReadingsOptions,
) -> EventLog | None:
    """Return the file as a log, if any of its rows is an event and not only a reading or bound."""
    if not columns.event:
        return None
    own, words = kinds.own_words(options.labels), pd.Series(table.text(columns.event))
    measured = words.index.isin(readings["record"])
    plain = {w for w in words[measured] if kinds.usual(w, own) in (None, "check", kinds.READING)}
    plain -= {word for word in plain if kinds.is_failure(word, own)}
    others = {kinds.usual(word, own) for word in set(words) - plain - {""}}
    if others <= {*kinds.BOUNDS, kinds.READING}:
        return None
    labels = {kinds.key(word): kinds.READING for word in plain} | own
    chosen = {f"{role}_column": getattr(columns, role) or "none" for role in (*PART[:2], "event")}
    changes = chosen | {"labels": labels, "reading_column": next(iter(columns.readings))}
    changes["position_column"] = ",".join(columns.positions) or "none"
    # Ages that start again at each position are no reset of the meter.
    ages = pd.Series(table.readable_numbers(columns.time))
    steps = ages.groupby([parts[role] for role in PART]).diff()
    if columns.positions and not (options.meter_resets or (steps < 0).any()):
        changes["meter_resets"] = "none"
    return read_log(source, options.model_copy(update=changes))


def _until(table: Table, readings: pd.DataFrame, ends: pd.Series) -> pd.DataFrame:
    kept = readings["time"] <= readings["unit"].map(ends)
    return _kept(table, readings, kept, "were taken after the records end")


def _kept(table: Table, readings: pd.DataFrame, kept: pd.Series, why: str) -> pd.DataFrame:
    if not kept.any():
        raise InputError(f"{table.name}: all of the readings {why}.")
    if not kept.all():
        caution = f"Readings that {why} are left out: {(~kept).sum():,} of {len(kept):,}."
        table.reading.caution(caution, decisive=True)
    return readings[kept].reset_index(drop=True)


def _units_in_log(table: Table, readings: pd.DataFrame, log: EventLog) -> pd.Series:
    names = list(log.units["unit"])
    if len(names) == 1 and readings["unit"].nunique() == 1 and ALL in (*names, *readings["unit"]):
        return pd.Series(names[0], readings.index)
    found = readings["unit"].map(fold).map({fold(name): name for name in names})
    if found.isna().any():
        name, record = readings.loc[found.isna().idxmax(), ["unit", "record"]]
        hint = suggestion(name, names) or f" Its units are {list_some(names)}."
        whose = "the reading names no unit" if name == ALL else f"{name!r} is not a unit"
        raise table.error(record, f"{whose} of {log.file.name}.{hint}")
    return found


def _units_of(log: EventLog, readings: pd.DataFrame) -> pd.DataFrame:
    ends = log.windows.groupby("unit")["end"].max()
    now = np.fmax(ends, readings.groupby("unit")["time"].max().reindex(ends.index))
    date = pd.Series(log.origins, ends.index, float) + now * 3600 * (log.time_unit.hours or 0)
    return pd.DataFrame({"now": now, "date": date, "in_service": ~now.index.isin(log.retired)})


def _events(log: EventLog, options: ReadingsOptions) -> pd.DataFrame:
    events, own = log.events.copy(), kinds.own_words(options.labels)
    events["position"] = events["position"].str.removesuffix(".0") if "position" in events else ""
    meaning = events["kind"].map(lambda word: kinds.usual(word, own))
    failure = events["kind"].map(lambda word: kinds.is_failure(word, own)) | (
        meaning == kinds.EVENT
    )
    renews = failure | events["overhaul"] | (meaning == "replacement")
    return events.assign(renews=renews, failure=failure)[_EVENT_COLUMNS]


def _components(
    table: Table, readings: pd.DataFrame, events: pd.DataFrame, options: ReadingsOptions
) -> pd.Series:
    """Return each reading's component. A file that names none may show it in some other way."""
    logged = {fold(name): name for name in events["component"].unique() if name}
    named = readings["component"]
    if (named != "").all():
        return named.map(lambda name: logged.get(fold(name), name))
    if (named != "").any():
        raise table.error(
            readings["record"][(named == "").idxmax()], "the reading has no component"
        )
    limited = list(options.limit) if isinstance(options.limit, dict) else []
    if len(limited) == 1 and limited[0] not in {*readings["unit"], *readings["position"]}:
        return pd.Series(logged.get(fold(limited[0]), limited[0]), named.index)
    if not logged:
        return pd.Series(ALL, named.index)
    if len(logged) == 1:
        (name,) = logged.values()
        caution = f"The readings name no component, and are taken to be of the log's {name}."
        table.reading.caution(caution, decisive=True)
        return pd.Series(name, named.index)
    example = flag("limit", f"{min(logged.values())}=4")
    raise InputError(
        f"{table.name}: the readings do not say which of the log's components they are of. Add a "
        f"column of components, or name it with its limit, as in {example}."
    )
