"""The answer in plain words."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.nhpp.model.prognosis import Prognosis
from shipstan.nhpp.periods import mismatch
from shipstan.nhpp.report.forecast_tables import UNJUDGED
from shipstan.nhpp.timetables import unplanned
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
    if row.next_job_due < row.mission and row.chance == 0:
        due = (
            f"falls due in {span(prognosis, row.next_job_due)}"
            if row.next_job_due
            else "is due now"
        )
        return f"0% chance of {mission_name(prognosis)} with no intervention, as a planned job {due}; {trusted}"
    if row.verdict == UNJUDGED:
        return f"{mission_name(prognosis)} cannot be judged; {trusted}"
    return (
        f"{chance(row.chance, beside=1 - row.risk)} chance of {mission_name(prognosis)} with no intervention "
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


def mtbf(prognosis: Prognosis, table: pd.DataFrame, group: str, unit: str) -> str:
    row = next(table[(table["group"] == group) & (table["unit"] == unit)].itertuples())
    whose = f" of unit {unit}" * (len(prognosis.units) > 1)
    return (
        f"The present MTBF{whose}, counting {listed(prognosis.counted(group) or ['every unplanned event'])}, is "
        f"{span(prognosis, row.mtbf)} ({100 * prognosis.options.interval:g}% interval "
        f"{number(row.lower)} to {number(row.upper)})."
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
    return text + f", of which {planned:,} were planned jobs on a timetable" * bool(planned) + "."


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
