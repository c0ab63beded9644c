"""The answer in plain words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.clocks import split_clock
from shipstan.nhpp.model.prognosis import Prognosis
from shipstan.nhpp.periods import mismatch
from shipstan.nhpp.report.forecast_tables import UNJUDGED
from shipstan.nhpp.timetables import unplanned
from shipstan.output import chance, estimate, number, plural

_HOURS = TimeUnit("hours")
POOR_FIT = " The model fits these records poorly; see the cautions."


def span(prognosis: Prognosis, time: float) -> str:
    """Write a time in the log's unit, and in hours too when that is another unit or clock."""
    if math.isinf(time):
        return "an unbounded time"
    text, hours = f"{estimate(time)} {prognosis.time_label}", prognosis.time_unit.hours
    other = prognosis.clock.on_other_clock(time, prognosis.time_unit)
    if time and other and prognosis.clock.utilisation != 1:
        return f"{text} ({other})"
    if hours is None or hours == 1 or not time:
        return text
    in_hours = estimate(time * hours)
    if time < 1 < hours:
        return f"{in_hours} {prognosis.clock.label(_HOURS)}"
    return f"{text} ({in_hours} hours)"


def mission_name(prognosis: Prognosis) -> str:
    """Write the mission in hours if it is a time, on the clock that it was given on."""
    unit, clock, mission = prognosis.time_unit, prognosis.clock, prognosis.periods.mission
    assert mission is not None
    if not unit.hours:
        return f"{number(mission)} {unit.label}"
    own = f"{number(mission * unit.hours)} {clock.label(_HOURS)}"
    other = clock.on_other_clock(mission, unit)
    stated = split_clock(prognosis.options.mission)[1]
    return f"{other} ({own})" if other and stated not in ("unknown", clock.kind) else own


def other_clock(prognosis: Prognosis, group: str, unit: str) -> Iterator[str]:
    """Answer for the other clock too, if the mission names neither and the two differ."""
    clock, mission, hours = prognosis.clock, prognosis.periods.mission, prognosis.time_unit.hours
    unstated = split_clock(prognosis.options.mission)[1] == "unknown"
    if not (mission and hours and clock.kind != "unknown"):
        return
    if not unstated:
        if split_clock(prognosis.options.mission)[1] != clock.kind:
            yield (
                f"The mission is {mission_name(prognosis)}, as the machinery runs for "
                f"{100 * (clock.utilisation or 1):.3g}% of the time."
            )
        return
    other = "running" if clock.kind == "calendar" else "calendar"
    asked = f"{mission * hours:.10g} {other} hours"
    if clock.utilisation not in (None, 1):
        subject = prognosis.in_service[prognosis.units.index(unit)]
        health = prognosis.outlook(group, subject).health_index(prognosis.convert("mission", asked))
        whose = f" for unit {unit}" * (len(prognosis.units) > 1) + f" at {group}" * (group != "all")
        yield (
            f"The mission is taken on the {clock.kind} clock. If {number(mission * hours)} {other} "
            f"hours are meant, the chance{whose} is {chance(health.mean())}: give --mission "
            f"'{asked}'."
        )


def who(prognosis: Prognosis, name: str, age: float) -> str:
    """Name a unit and the age from which it is forecast."""
    if age == 0:
        return "a new unit, from age zero"
    unit = "the machinery" if name == "all" and len(prognosis.units) == 1 else f"unit {name}"
    which = "an age" if prognosis.periods.age else "its present age"
    return f"{unit}, from {which} of {number(age)} {prognosis.time_label}"


def verdict(prognosis: Prognosis, row: Any) -> str:
    """Put one row of the mission table as a clause."""
    trusted = f"trusted for {span(prognosis, row.trusted_time)}"
    if prognosis.periods.mission is None:
        return trusted
    mission = mission_name(prognosis)
    if row.verdict == UNJUDGED:
        return f"{mission} {UNJUDGED}; {trusted}"
    text = f"{chance(row.chance, beside=1 - row.risk)} chance of {mission} with no intervention"
    if row.next_job_due < row.mission and row.chance == 0:
        when = f"in {span(prognosis, row.next_job_due)}" if row.next_job_due else "now"
        return f"{text}, as a planned job is due {when}; {trusted}"
    return (
        f"{text} ({100 * prognosis.options.interval:g}% interval {chance(row.chance_lower)} to "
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


def mtbf(prognosis: Prognosis, table: pd.DataFrame, unit: str) -> str:
    row = next(table[table["unit"] == unit].itertuples())
    whose = f" of unit {unit}" * (len(prognosis.units) > 1)
    return (
        f"The present MTBF{whose}, counting every unplanned event, is {estimate(row.mtbf)} "
        f"{prognosis.time_label} ({100 * prognosis.options.interval:g}% interval "
        f"{estimate(row.lower, 2)} to {estimate(row.upper, 2)})."
    )


def unrecorded(prognosis: Prognosis, group: str) -> str:
    """Say why a group cannot be judged."""
    return f"the log records no {listed(prognosis.unrecorded[group], 'or')}"


def listed(words: Sequence[str], last: str = "and") -> str:
    """Write "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def counted(prognosis: Prognosis, events: pd.DataFrame, observed: float) -> str:
    """Say what was counted, on which clock."""
    totals = events.groupby("kind")["count"].sum().sort_values(ascending=False, kind="stable")
    kinds = list_some([f"{kind} {total:,}" for kind, total in totals.items()])
    text = f"Counted: {plural(int(totals.sum()), 'event')}"
    text += f" ({kinds})" * bool(set(totals.index) - {"event"})
    text += (
        f" on {plural(len(prognosis.units), 'unit')} in {number(observed)} {prognosis.time_label}"
    )
    planned = int(totals.sum() - unplanned(events)["count"].sum())
    text += f", of which {planned:,} were planned jobs on a timetable" * bool(planned) + "."
    if prognosis.clock.kind == "unknown" and prognosis.time_unit.hours:
        text += " The mission is on the same clock, running or calendar; the log does not say."
    return text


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
