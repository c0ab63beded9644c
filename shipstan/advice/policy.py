"""The fleet as it would be run at the advised intervals, or at those that the user adopts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.advice import lives, repairs, replacement
from shipstan.advice.changes import ALL
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.records import WHOLE_UNIT, renewing
from shipstan.forecast.streams import AgeLimit
from shipstan.simulation.simulated import Simulated
from shipstan.timetables import Timetable

PRESENT, ADVISED = "present", "advised"
#: A job that is given up stays on the timetable, with its interval this many times as long.
_NEVER = 1e9


def advised(
    forecaster: Forecaster, parts: pd.DataFrame, overhauls: pd.DataFrame
) -> Forecaster | None:
    """Return the forecaster under the new intervals, or None if nothing would change.

    A part is replaced at an age, in place of any planned job that renews it now. An overhaul that
    is on the timetable moves to its advised interval. The tables are those of the advice.
    """
    jobs = forecaster.timetable.table.copy()
    intervals, limits = _intervals(forecaster, parts), dict[str, tuple[AgeLimit, ...]]()
    if forecaster.model != "drift" or not (intervals or len(overhauls)):
        return None
    renewed = renewed_by_jobs(forecaster)
    for subject in forecaster.subjects:
        for component, name in enumerate(forecaster.component_names):
            interval = intervals.get((name, subject.name), intervals.get((name, ALL), np.nan))
            has = not forecaster.components or forecaster.has(subject)[component]
            if interval > 0 and has and (part := lives.of_component(forecaster, component)):
                limit = _age_limit(part, subject, interval)
                limits[subject.name] = (*limits.get(subject.name, ()), limit)
                given_up = (jobs["unit"] == subject.name) & (renewed == component)
                jobs.loc[given_up, "interval"] = _NEVER * interval
                jobs.loc[given_up, "last_done"] = subject.age
    if len(overhauls):
        each = overhauls.drop_duplicates("unit").set_index("unit")["interval"]
        moved = jobs["unit"].map(each).where(renewed == WHOLE_UNIT)
        jobs["interval"] = moved.fillna(jobs["interval"])
    if not limits and (jobs["interval"] == forecaster.timetable.table["interval"]).all():
        return None
    return replace(forecaster, timetable=Timetable(jobs), age_limits=limits)


def renewed_by_jobs(forecaster: Forecaster) -> np.ndarray:
    """Return the component, or WHOLE_UNIT, that each job on the timetable renews; else NaN."""
    jobs, service = forecaster.timetable.table, forecaster.timetable.services
    found, wear = np.full(len(jobs), np.nan), forecaster.of_repairs.wear
    kind, name, overhaul = jobs["kind"], jobs["component"], jobs["overhaul"]
    rows, components = renewing(
        kind, name, overhaul, service, forecaster.components, forecaster.named
    )
    worn = [each for each in wear if each.wears.mean() >= lives.WEAR_SHOWN]
    for row, component in zip(rows, components, strict=True):
        if not service[row] or any(each.renewed_by(component, True) for each in worn):
            found[row] = component
    return found


def replacements(
    forecaster: Forecaster, streams: Sequence[str], subject: UnitAtAge, time: float
) -> np.ndarray | int:
    """Return the parts that are replaced at their age limits, shaped (future, component)."""
    if not (limits := forecaster.age_limits.get(subject.name)):
        return 0
    if not isinstance(process := forecaster.sum_of(streams, subject), Simulated):
        return 0
    places = np.eye(forecaster.records.components, dtype=int)[[each.component for each in limits]]
    return np.asarray(process.replacements(time) @ places)


def _intervals(forecaster: Forecaster, parts: pd.DataFrame) -> dict[tuple[str, str], float]:
    """Return the age for replacing each component on ALL units, and on those that differ."""
    options, names, found = forecaster.options, forecaster.component_names, {}
    for row in parts.itertuples():
        changes = row.advice == replacement.REPLACE
        found[row.component, row.unit] = row.interval if changes else np.nan
    ages = {name: forecaster.convert("replace_at", age) for name, age in options.replace_at.items()}
    adopted = dict(zip(names, repairs.by_component("replace_at", ages, names), strict=True))
    found = {key: age for key, age in found.items() if np.isnan(adopted[key[0]])}
    return found | {(name, ALL): age for name, age in adopted.items() if age > 0}


def _age_limit(part: lives.ComponentWear, subject: UnitAtAge, interval: float) -> AgeLimit:
    wear = part.on(subject.number or 0)
    return AgeLimit(
        wear.component,
        interval,
        repair=bool(2 * np.sum(wear.repair_renews & wear.wears) >= np.sum(wear.wears)),
        overhaul=wear.renewed_by(WHOLE_UNIT, False),
        replaces_rule=part.set_age > 0,
    )
