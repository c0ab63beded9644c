"""The durations among the options, in the log's own unit."""

import re

import numpy as np

from shipstan.data.cells.units import TimeUnit, duration
from shipstan.data.logs.clocks import Clock, split_clock
from shipstan.errors import InputError
from shipstan.forecast.calendar import DAY, as_date
from shipstan.forecast.options import MeasureOptions
from shipstan.forecast.records import Records

_LONG = re.compile(r"\d\s*(y|mo)", re.IGNORECASE)


class Periods:
    """Each is None if it is not given. Making them refuses any that the log cannot express."""

    def __init__(
        self, options: MeasureOptions, unit: TimeUnit, clock: Clock, records: Records
    ) -> None:
        def optional(name: str, value: str | float | None) -> float | None:
            return None if value is None else convert(name, value, unit, clock)

        #: None too if it cannot be put in the log's unit, as is the budget's. The result says so.
        self.mission = clock.convert(options.mission, unit)
        self.times = [convert("times", value, unit, clock) for value in options.times]
        voyage = options.spares_period and on_calendar(options.spares_period, clock)
        self.spares = optional("spares_period", voyage) or self.mission
        self.age, self.horizon = optional("age", options.age), optional("horizon", options.horizon)
        #: The date of leaving, in seconds since 1970.
        self.departs = _departure(options, records)
        self.budget = clock.convert(on_calendar(options.budget_period, clock), unit)


def convert(name: str, value: str | float, unit: TimeUnit, clock: Clock) -> float:
    """Return an option's duration in the log's unit and on its clock, or say why it cannot be."""
    converted = clock.convert(value, unit)
    if converted is None:
        raise InputError(f"Option {name!r} is {value!r}, but {mismatch(name, unit)}")
    return converted


def calendar_seconds(period: str | float) -> float | None:
    """Return the length of a period of stores or money, if it is calendar time.

    Months and years are, unless they are called running time.
    """
    plain, stated = split_clock(period)
    if stated == "calendar" or (stated == "unknown" and _LONG.search(str(period))):
        return 3600 * (duration(plain, TimeUnit("hours")) or 0)
    return None


def on_calendar(period: str | float, clock: Clock) -> str | float:
    """Name the calendar as a period's clock, if that is meant and the utilisation is known."""
    seconds = calendar_seconds(period)
    known = clock.utilisation and clock.kind == "running"
    return f"{seconds / 3600} calendar hours" if seconds and known else period


def mismatch(name: str, unit: TimeUnit) -> str:
    """Say why a duration does not convert, and what settles it."""
    flag = "--" + name.replace("_", "-")
    if unit.name is None:
        return (
            "the log's time unit is unknown. State it with --time-unit, or give "
            f"{flag} as a bare number in the log's own unit."
        )
    not_time = ", which is not a time" if unit.hours is None else ""
    return f"the log counts {unit.name}{not_time}. Give {flag} in {unit.name}."


def _departure(options: MeasureOptions, records: Records) -> float | None:
    if options.departs is None:
        return None
    if not records.calendar:
        raise InputError(
            f"Option 'departs' is {options.departs}, but this fit has no dates. Fit a log that has "
            "them, or state the age on leaving with --age."
        )
    date, last = np.datetime64(options.departs, "s").astype(float), records.span[1]
    if date < last - DAY:
        raise InputError(
            f"Option 'departs' is {options.departs}, but the records run until "
            f"{as_date(last)}. Give that date or a later one."
        )
    return float(date)
