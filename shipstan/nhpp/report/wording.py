"""The answer and its cautions, in plain words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from shipstan.nhpp.model.checks import FEWEST_EVENTS, Checks
from shipstan.nhpp.model.prognosis import Prognosis
from shipstan.nhpp.periods import mismatch
from shipstan.output import chance, number, plural

POOR_FIT = " The model fits these records poorly; see the cautions."


def span(prognosis: Prognosis, time: float) -> str:
    """Write a time in the log's unit, and in hours too when that is another unit of time."""
    unit = prognosis.time_unit
    if math.isinf(time):
        return "an unbounded time"
    text = f"{number(time)} {unit.label}"
    return text if unit.hours in (None, 1) else f"{text} ({number(time * unit.hours)} hours)"


def mission_name(prognosis: Prognosis) -> str:
    unit, mission = prognosis.time_unit, prognosis.periods.mission
    assert mission is not None
    hours = mission * unit.hours if unit.hours else None
    return f"{number(hours)} hours" if hours else f"{number(mission)} {unit.label}"


def who(prognosis: Prognosis, name: str, age: float) -> str:
    """Name a unit and the age from which it is forecast."""
    if age == 0:
        return "a new unit, from age zero"
    unit = "the machinery" if name == "all" and len(prognosis.units) == 1 else f"unit {name}"
    which = "an age" if prognosis.periods.age else "its present age"
    return f"{unit}, from {which} of {number(age)} {prognosis.time_unit.label}"


def verdict(prognosis: Prognosis, row: Any) -> str:
    """Put one row of the mission table as a clause."""
    trusted = f"trusted for {span(prognosis, row.trusted_time)}"
    if prognosis.periods.mission is None:
        return trusted
    return (
        f"{chance(row.chance)} chance of {mission_name(prognosis)} with no intervention "
        f"({100 * prognosis.options.interval:g}% interval {chance(row.chance_lower)} to "
        f"{chance(row.chance_upper)}); {trusted}"
    )


def worst_and_best(prognosis: Prognosis, rows: pd.DataFrame) -> tuple[Any, Any]:
    """Return the extreme rows among those of units in service."""
    key = "trusted_time" if prognosis.periods.mission is None else "chance"
    ordered = list(rows[rows["age"] > 0].sort_values([key, "trusted_time"]).itertuples())
    return ordered[0], ordered[-1]


def new_rows(prognosis: Prognosis, rows: pd.DataFrame) -> list[Any]:
    """Return the rows of a unit not yet seen, if the model has one."""
    has_new = any(subject.number is None for subject in prognosis.subjects)
    return list(rows[rows["age"] == 0].itertuples()) if has_new else []


def meaning(prognosis: Prognosis) -> list[str]:
    """Say what "trusted" means, and why there is no mission chance if there is none."""
    options = prognosis.options
    lines = [
        f"The trusted time is the longest period with at least a {100 * (1 - options.risk):g}% "
        "chance of no intervention."
    ]
    if prognosis.periods.mission is None:
        lines.append(
            f"The chance of a mission of {options.mission} cannot be given, because "
            f"{mismatch('mission', prognosis.time_unit)}"
        )
    return lines


def poor_fits(checks: Mapping[str, Checks]) -> Iterator[str]:
    for name, each in checks.items():
        if alarms := [found for found in each.findings if found.alarm]:
            seen = "; ".join(f"{found.text} (p = {number(found.p_value, 2)})" for found in alarms)
            pooled = any(found.check == "unit totals" for found in alarms) and each.stream.pooled
            which = "" if name == "all" else f" for {name} events"
            remedy = "--pooling partial" if pooled else "--compare to score other intensities"
            yield (
                f"Poor fit{which}: {seen}. The chances above assume the model, so they may be "
                f"wrong. Try {remedy}."
            )


def few_events(prognosis: Prognosis) -> Iterator[str]:
    for group, names in prognosis.groups.items():
        streams = [prognosis.streams[name] for name in names]
        counts = sum(stream.records.counts() for stream in streams)
        assert not isinstance(counts, int)
        who = "The answer" if group == "all" else group
        if counts.sum() == 0:
            yield (
                f"{who} rests on no events at all. The quiet time bounds the rate, but the rest "
                "comes from the prior."
            )
        elif counts.sum() < FEWEST_EVENTS:
            yield (
                f"{who} rests on only {plural(int(counts.sum()), 'event')}, so it depends heavily "
                "on the prior, and the fit cannot be checked."
            )
        elif streams[0].new is None and (sparse := int((counts < FEWEST_EVENTS).sum())):
            yield (
                f"{who} depends heavily on the prior for {plural(sparse, 'unit')} with fewer than "
                f"{FEWEST_EVENTS} events, because the units are not pooled."
            )


def extrapolations(prognosis: Prognosis) -> Iterator[str]:
    oldest, periods = float(prognosis.ends.max()), prognosis.periods
    label = prognosis.time_unit.label
    if periods.mission and periods.mission > oldest / 2:
        yield (
            f"The mission ({number(periods.mission)} {label}) is long beside the oldest age in the "
            f"records ({number(oldest)} {label}), so its chance is an extrapolation. Check that "
            f"the log really counts {label}; --time-unit states otherwise."
        )
    if periods.age and periods.age > oldest:
        yield f"The stated age is beyond the oldest in the records ({number(oldest)} {label})."
    if periods.age and prognosis.options.intensity == "virtual-age":
        yield "A forecast from a stated age takes account only of the repairs in the log."
    youngest = min(stream.records.windows["start"].min() for stream in prognosis.streams.values())
    if youngest > oldest / 10:
        yield (
            f"No unit was observed before the age of {number(youngest)} {label}, so results from "
            "age zero are an extrapolation."
        )
    if prognosis.options.end == "last-event":
        yield (
            "Observation was ended at the last counted event, as in the papers. That discards the "
            "quiet time after it, and makes the rate and its rise look higher."
        )
