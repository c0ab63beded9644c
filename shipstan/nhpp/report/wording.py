"""The answer in plain words."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.data.logs.clocks import split_clock
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.periods import mismatch
from shipstan.forecast.words import mission_name, span
from shipstan.nhpp.report.forecast_tables import UNJUDGED
from shipstan.output import chance, estimate, number, plural
from shipstan.timetables import unplanned

POOR_FIT = " The model fits these records poorly; see the cautions."


def other_clock(forecaster: Forecaster, group: str, unit: str) -> Iterator[str]:
    """Answer for the other clock too, if the mission names neither and the two differ."""
    clock, mission, hours = forecaster.clock, forecaster.periods.mission, forecaster.time_unit.hours
    unstated = split_clock(forecaster.options.mission)[1] == "unknown"
    if not (mission and hours and clock.kind != "unknown"):
        return
    if not unstated:
        if split_clock(forecaster.options.mission)[1] != clock.kind:
            yield (
                f"The mission is {mission_name(forecaster)}, as the machinery runs for "
                f"{100 * (clock.utilisation or 1):.3g}% of the time."
            )
        return
    other = "running" if clock.kind == "calendar" else "calendar"
    asked = f"{mission * hours:.10g} {other} hours"
    if clock.utilisation not in (None, 1):
        subject = forecaster.in_service[forecaster.units.index(unit)]
        health = forecaster.outlook(group, subject).health_index(
            forecaster.convert("mission", asked)
        )
        whose = f" for unit {unit}" * (len(forecaster.units) > 1) + f" at {group}" * (
            group != "all"
        )
        yield (
            f"The mission is taken on the {clock.kind} clock. If {number(mission * hours)} {other} "
            f"hours are meant, the chance{whose} is {chance(health.mean())}: give --mission "
            f"'{asked}'."
        )


def who(forecaster: Forecaster, name: str, age: float) -> str:
    """Name a unit and the age from which it is forecast."""
    if age == 0:
        return "a new unit, from age zero"
    unit = "the machinery" if name == "all" and len(forecaster.units) == 1 else f"unit {name}"
    which = "an age" if forecaster.periods.age else "its present age"
    return f"{unit}, from {which} of {number(age)} {forecaster.time_label}"


def verdict(forecaster: Forecaster, row: Any) -> str:
    """Put one row of the mission table as a clause."""
    trusted = f"trusted for {span(forecaster, row.trusted_time)}"
    if forecaster.periods.mission is None:
        return trusted
    mission = mission_name(forecaster)
    if row.verdict == UNJUDGED:
        return f"{mission} {UNJUDGED}; {trusted}"
    text = f"{chance(row.chance, beside=1 - row.risk)} chance of {mission} with no intervention"
    if row.next_job_due < row.mission and row.chance == 0:
        when = f"in {span(forecaster, row.next_job_due)}" if row.next_job_due else "now"
        return f"{text}, as a planned job is due {when}; {trusted}"
    return (
        f"{text} ({100 * forecaster.options.interval:g}% interval {chance(row.chance_lower)} to "
        f"{chance(row.chance_upper)}); {trusted}"
    )


def worst_and_best(forecaster: Forecaster, rows: pd.DataFrame) -> tuple[Any, Any]:
    """Return the extreme rows among those of units in service."""
    key = "trusted_time" if forecaster.periods.mission is None else "chance"
    ordered = list(rows[rows["age"] > 0].sort_values([key, "trusted_time"]).itertuples())
    return ordered[0], ordered[-1]


def new_rows(forecaster: Forecaster, rows: pd.DataFrame) -> list[Any]:
    """Return the rows of a unit not yet seen, if the model has one."""
    has_new = any(subject.number is None for subject in forecaster.subjects)
    return list(rows[rows["age"] == 0].itertuples()) if has_new else []


def mtbf(forecaster: Forecaster, table: pd.DataFrame, unit: str) -> str:
    row = next(table[table["unit"] == unit].itertuples())
    whose = f" of unit {unit}" * (len(forecaster.units) > 1)
    return (
        f"The present MTBF{whose}, counting every unplanned event, is {estimate(row.mtbf)} "
        f"{forecaster.time_label} ({100 * forecaster.options.interval:g}% interval "
        f"{estimate(row.lower, 2)} to {estimate(row.upper, 2)})."
    )


def unrecorded(forecaster: Forecaster, group: str) -> str:
    """Say why a group cannot be judged."""
    return f"the log records no {listed(forecaster.unrecorded[group], 'or')}"


def listed(words: Sequence[str], last: str = "and") -> str:
    """Write "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def counted(forecaster: Forecaster, events: pd.DataFrame, observed: float) -> str:
    """Say what was counted, on which clock."""
    totals = events.groupby("kind")["count"].sum().sort_values(ascending=False, kind="stable")
    kinds = list_some([f"{kind} {total:,}" for kind, total in totals.items()])
    text = f"Counted: {plural(int(totals.sum()), 'event')}"
    text += f" ({kinds})" * bool(set(totals.index) - {"event"})
    text += (
        f" on {plural(len(forecaster.units), 'unit')} in {number(observed)} {forecaster.time_label}"
    )
    planned = int(totals.sum() - unplanned(events)["count"].sum())
    text += f", of which {planned:,} were planned jobs on a timetable" * bool(planned) + "."
    if forecaster.clock.kind == "unknown" and forecaster.time_unit.hours:
        text += " The mission is on the same clock, running or calendar; the log does not say."
    return text


def meaning(forecaster: Forecaster) -> list[str]:
    """Say what "trusted" means, and why there is no mission chance if there is none."""
    options = forecaster.options
    lines = [
        f"The trusted time is the longest period with at least a {100 * (1 - options.risk):g}% "
        "chance of no intervention."
    ]
    if forecaster.periods.mission is None:
        lines.append(
            f"The chance of a mission of {options.mission} cannot be given, because "
            f"{mismatch('mission', forecaster.time_unit)}"
        )
    return lines
