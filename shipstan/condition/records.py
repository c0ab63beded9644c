"""Readings and renewals on one clock, from a file of readings, a log, or a file that is both."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shipstan.condition.columns import (
    ALL,
    PART,
    Columns,
    choose_columns,
    read_parts,
    read_values,
)
from shipstan.condition.options import ReadingsOptions
from shipstan.data.cells import dates, headers
from shipstan.data.cells.units import TimeUnit, duration, parse_unit, split_unit, unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import Table, read_table
from shipstan.data.logs import kinds
from shipstan.data.logs.calendar import interpolate
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.events import EventLog, read_log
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


def read_records(source: Source, options: ReadingsOptions, log: EventLog | None = None) -> Records:
    """Read the readings. Without a ``log``, any events among their own rows serve as one."""
    table = read_table(source, options)
    columns = choose_columns(table, options, prefer_dates=bool(log and log.origins))
    parts = read_parts(table, columns)
    readings = read_values(table, columns, parts)
    if log is None and (log := _own_log(source, table, columns, parts, readings, options)):
        facts = log.reading.facts
        table.reading.facts |= {k: v for k, v in facts.items() if k.startswith(("Time", "Events"))}
        adopt_remarks(table.reading, log)
    is_log = log is not None and log.file.content == table.file.content
    if log and is_log:
        columns = replace(columns, time=log.reading.facts.get("Time column", columns.time))
    when, dated, unit = _read_times(table, columns.time, options)
    if (missing := np.isnan(when[readings["record"]])).any():
        at = int(readings["record"][missing].iloc[0])
        raise table.error(at, f"the reading has no time in {columns.time!r}")
    if log is None:
        if not dated:
            _require_rising_ages(table, parts, when, options)
        time, units = _on_own_clock(table, parts["unit"], when, dated, unit, options)
        events = pd.DataFrame(columns=_EVENT_COLUMNS)
        running = not dated and "run" in headers.spaced(columns.time)
        stated = options.clock or ("calendar" if dated else "running" if running else "unknown")
        clock = Clock(stated, options.utilisation)
        readings["time"] = time[readings["record"]]
    else:
        readings["unit"] = _units_in_log(table, readings, log)
        readings["time"] = _on_clock_of(log, table, readings, when[readings["record"]], dated, unit)
        if is_log and len(set(table.rows)) == len(table):  # Its meters are unwound.
            known = log.readings.drop_duplicates("row").set_index("row")["time"]
            unwound = known.reindex(table.rows[readings["record"]]).to_numpy()
            readings["time"] = np.where(np.isnan(unwound), readings["time"], unwound)
        events, units = _events(log, options), _units_of(log, readings)
        unit, clock = log.time_unit, log.clock
    readings["component"] = _components(table, columns, readings, events, options)
    table.reading.facts["Time unit"] = unit.name or "unknown"
    return Records(table, readings, events, units, unit, clock)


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
    changes = chosen | {"labels": labels, "reading_column": columns.readings[0]}
    # Ages that start again at each position are no reset of the meter.
    ages = pd.Series(table.readable_numbers(columns.time))
    steps = ages.groupby([parts[role] for role in PART]).diff()
    if columns.position and not (options.meter_resets or (steps < 0).any()):
        changes["meter_resets"] = "none"
    return read_log(source, options.model_copy(update=changes))


def _read_times(
    table: Table, name: str, options: ReadingsOptions
) -> tuple[np.ndarray, bool, TimeUnit]:
    """Return the records' ages or else their seconds since 1970, which it is, and the unit."""
    column, given = table[name], parse_unit(options.time_unit)
    if column.holds == "date" or headers.says_date(name) or options.time_is == "date":
        found = dates.parse_dates(
            table.date_text(name), options.date_order, options.time_zone, table.error
        )
        table.reading.facts |= {"Date order": found.order} if found.order else {}
        if given.name and not given.hours:
            raise InputError(f"{table.name}: dates cannot be put in {given.label}.")
        return found.seconds, True, given if given.name else TimeUnit("days")
    if options.time_is not in (None, "age") or column.is_one_of(*headers.GAP):
        raise InputError(f"{table.name}: the time of a reading must be an age or a date.")
    written = split_unit(column.first)[1]
    bare = column.map(lambda c: split_unit(c)[0] if split_unit(c)[1] == written else c, object)
    ages = table.with_text(name, bare).numbers(name)
    if (ages < 0).any():
        raise table.error(
            int(np.argmax(ages < 0)), f"{name!r} is negative, and ages count up from zero"
        )
    return ages, False, given if given.name else written or unit_in_header(name)


def _require_rising_ages(
    table: Table, parts: pd.DataFrame, ages: np.ndarray, options: ReadingsOptions
) -> None:
    """Refuse ages that dates show to start again, since they would shuffle two lives into one."""
    for column in table.holding("date")[:1]:
        seconds = table.readable_dates(column.name, options.date_order).seconds
        rows = parts.assign(age=ages, date=seconds).dropna().sort_values(["date", "age"])
        if (falls := rows.groupby(PART)["age"].diff() < 0).any():
            cause = "the age is lower than at an earlier date. Give the whole unit's running total"
            raise table.error(
                falls.idxmax(), cause, {flag("time-column", column.name): "dates will do"}
            )


def _on_own_clock(
    table: Table,
    unit: pd.Series,
    when: np.ndarray,
    dated: bool,
    time_unit: TimeUnit,
    options: ReadingsOptions,
) -> tuple[np.ndarray, pd.DataFrame]:
    """Return each record's age, and the table of units, where there is no log."""
    by_unit = pd.Series(when).groupby(unit)
    if not dated:
        return when, pd.DataFrame({"now": by_unit.max(), "date": np.nan, "in_service": True})
    origin, step = by_unit.min(), 3600 * (time_unit.hours or 1)
    for name in origin.index:
        if text := options.commissioned_by_unit.get(name, options.commissioned):
            origin[name] = dates.parse_option("commissioned", text, options.date_order).seconds[0]
    table.reading.assumptions.append(
        "Ages count from --commissioned, or else from a unit's first row."
    )
    units = pd.DataFrame({"now": (np.nanmax(when) - origin) / step, "date": np.nanmax(when)})
    return (when - origin[unit].to_numpy()) / step, units.assign(in_service=True)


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


def _on_clock_of(
    log: EventLog,
    table: Table,
    readings: pd.DataFrame,
    when: np.ndarray,
    dated: bool,
    unit: TimeUnit,
) -> np.ndarray:
    """Return the readings' times as ages in the log."""
    if dated and len(log.calendar):
        names = pd.Index(log.units["unit"])
        knots = log.calendar.assign(unit=names.get_indexer(log.calendar["unit"]))
        return interpolate(
            knots, "date", "time", names.get_indexer(readings["unit"]), when, extend=True
        )
    factor = duration(f"1 {unit.name}", log.time_unit) if unit.name and log.time_unit.name else 1
    # A meter's hours are not the hours between dates.
    if dated or log.origins or factor is None:
        raise InputError(
            f"{table.name} has {'dates' if dated else unit.label} and {log.file.name} has "
            f"{'dates' if log.origins else log.time_unit.label}, so the readings cannot be placed "
            "among the events. Give both files the same kind of time."
        )
    return when * factor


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
    table: Table,
    columns: Columns,
    readings: pd.DataFrame,
    events: pd.DataFrame,
    options: ReadingsOptions,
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
    headed = [name for key, name in logged.items() if key in fold(columns.readings[0])]
    for names in (limited, headed, list(logged.values()) or [ALL]):
        if len(names) == 1:
            return pd.Series(logged.get(fold(names[0]), names[0]), named.index)
    example = flag("limit", f"{min(logged.values())}=4")
    raise InputError(
        f"{table.name}: the readings do not say which of the log's components they are of. Add a "
        f"column of components, or name it with its limit, as in {example}."
    )
