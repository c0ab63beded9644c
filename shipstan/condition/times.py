"""The times of readings, as ages of their units."""

import time

import numpy as np
import pandas as pd

from shipstan.condition.options import ReadingsOptions
from shipstan.data.cells import dates, headers
from shipstan.data.cells.units import TimeUnit, duration, parse_unit, split_unit, unit_in_header
from shipstan.data.files.tables import Table
from shipstan.data.logs.calendar import interpolate
from shipstan.data.logs.events import EventLog
from shipstan.data.logs.options import LAST
from shipstan.errors import InputError


def read_times(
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
        future = found.seconds > time.time() + dates.DAY
        if 0 < future.sum() < len(future) / 2 and options.stray_rows != "keep":
            answers = {"--stray-rows keep": "it is right"}
            raise table.error(int(np.argmax(future)), f"{name!r} is in the future", answers)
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


def on_own_clock(
    table: Table,
    unit: pd.Series,
    when: np.ndarray,
    dated: bool,
    time_unit: TimeUnit,
    options: ReadingsOptions,
) -> tuple[np.ndarray, pd.DataFrame]:
    """Return each record's age, and the table of units, where there is no log."""
    by_unit, until = pd.Series(when).groupby(unit), options.observed_until
    until = None if until == LAST else until
    if not dated:
        now = by_unit.max()
        if until is None:
            table.reading.assumptions.append("Time left counts from each unit's highest age.")
        elif (age := duration(until, time_unit)) is None:
            raise InputError(f"Option 'observed_until' is not in {time_unit.label}.")
        else:
            now[:] = age
        return when, pd.DataFrame({"now": now, "date": np.nan, "in_service": True})
    origin, step = by_unit.min(), 3600 * (time_unit.hours or 1)
    for name in origin.index:
        if text := options.commissioned_by_unit.get(name, options.commissioned):
            origin[name] = dates.parse_option("commissioned", text, options.date_order).seconds[0]
    ages, last = (when - origin[unit].to_numpy()) / step, np.nanmax(when)
    if (ages < 0).any():
        raise table.error(int(np.argmax(ages < 0)), "the date is before the unit was commissioned")
    if until:
        last = dates.parse_option("observed_until", until, options.date_order).seconds[0]
    table.reading.assumptions.append(
        "Ages count from --commissioned, or else from a unit's first row, and time left from "
        f"{dates.show(last)}."
    )
    return ages, pd.DataFrame({"now": (last - origin) / step, "date": last, "in_service": True})


def on_clock_of(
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
