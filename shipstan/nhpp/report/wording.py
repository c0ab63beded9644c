"""Sentences about the mission and what was counted."""

from collections.abc import Iterator

import pandas as pd

from shipstan.advice import changes
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.clocks import split_clock
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.words import at_degree, mission_name, name_of
from shipstan.nhpp.model.fitted import FittedLog
from shipstan.output import chance, estimate, number, plural
from shipstan.shell import quote
from shipstan.timetables import unplanned


def other_clock(forecaster: Forecaster, group: str, subject: UnitAtAge) -> Iterator[str]:
    """Answer for the other clock too, if the mission names neither and the two differ."""
    clock, mission, hours = forecaster.clock, forecaster.periods.mission, forecaster.time_unit.hours
    stated = split_clock(forecaster.options.mission)[1]
    if not (mission and hours) or clock.kind in ("unknown", stated):
        return
    if stated != "unknown":
        yield (
            f"The machinery runs for {100 * (clock.utilisation or 1):.3g}% of the time, so the "
            f"mission is {mission_name(forecaster)}."
        )
    elif clock.utilisation not in (None, 1):
        other = "running" if clock.kind == "calendar" else "calendar"
        asked = f"{mission * hours:.10g} {other} hours"
        process = forecaster.with_planned_jobs(group, subject)
        health = process.health_index(forecaster.convert("mission", asked))
        found = chance(health.mean(), beside=1 - forecaster.options.risk)
        yield (
            f"If you meant {number(mission * hours)} {other} hours, the chance for "
            f"{name_of(forecaster, subject.name)}{at_degree(group)} is {found}: "
            f"give --mission {quote(asked)}."
        )


def mtbf(forecaster: Forecaster, table: pd.DataFrame, subject: UnitAtAge) -> Iterator[str]:
    """Give a unit's present mean time between unplanned events of any kind.

    There is none to give if its parts wear, since the figure would then tell only how new they are.
    """
    if changes.worn(forecaster, subject):
        return
    unit = subject.name
    row = next(table[(table["unit"] == unit) & (table["group"] == forecaster.widest)].itertuples())
    yield (
        f"Counting every unplanned event, the present MTBF of {name_of(forecaster, unit)} is "
        f"{estimate(row.mtbf)} {forecaster.time_label} ({100 * forecaster.options.interval:g}% "
        f"interval {estimate(row.lower, 2)} to {estimate(row.upper, 2)})."
    )


def counted(fitted: FittedLog) -> str:
    """Say what was counted, on which clock."""
    forecaster, events = fitted.forecaster, fitted.data["events"]
    totals = events.groupby("kind")["count"].sum().sort_values(ascending=False, kind="stable")
    text = f"The log has {plural(int(totals.sum()), 'event')}"
    if len(totals) > 1:
        text += f" ({list_some([f'{total:,} {kind}' for kind, total in totals.items()])})"
    elif set(totals.index) - {"event"}:
        text += f" of the kind {totals.index[0]}"
    if len(forecaster.units) > 1:
        text += f" on {plural(len(forecaster.units), forecaster.noun)}"
    text += f" in {number(forecaster.records.exposure.sum())} {forecaster.time_label}"
    if planned := int(totals.sum() - unplanned(events)["count"].sum()):
        text += f", and {planned:,} of them were planned"
    return text + "."


def trusted_time(forecaster: Forecaster) -> str:
    """Say what the trusted time is."""
    return (
        "The trusted time is the longest period with at least a "
        f"{100 * (1 - forecaster.options.risk):g}% chance of no intervention."
    )
