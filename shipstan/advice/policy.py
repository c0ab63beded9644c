"""The fleet as it would be run at the advised intervals, or at those that the user adopts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.advice import repairs, replacement
from shipstan.advice.changes import ALL
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.records import WHOLE_UNIT, is_repair
from shipstan.forecast.streams import AgeLimit
from shipstan.forecast.wear import WEAR_SHOWN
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
        for component, part in forecaster.of_repairs.parts.items():
            name, unit = forecaster.component_names[component], subject.number or 0
            interval = intervals.get((name, subject.name), intervals.get((name, ALL), np.nan))
            if interval > 0 and forecaster.has_part(subject, component):
                renewals = part.renewed_by_repair(unit), part.on(unit).renewed_by(WHOLE_UNIT, False)
                limit = AgeLimit(component, interval, *renewals, replaces_rule=part.set_age > 0)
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
    """Return ``Forecaster.renewed_by_jobs``, with NaN for services that renew no worn part."""
    found = forecaster.renewed_by_jobs.copy()
    worn = [each for each in forecaster.of_repairs.wear if each.wears.mean() >= WEAR_SHOWN]
    for row in np.flatnonzero(forecaster.timetable.services & ~np.isnan(found)):
        if not any(each.renewed_by(int(found[row]), True) for each in worn):
            found[row] = np.nan
    return found


def replacements(
    forecaster: Forecaster, kinds: Sequence[str], subject: UnitAtAge, time: float
) -> np.ndarray | int:
    """Return the parts that are replaced at their age limits, shaped (future, component)."""
    if not (limits := forecaster.age_limits.get(subject.name)):
        return 0
    streams = repairs.streams_for(forecaster, list(filter(is_repair, kinds)))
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
