"""The value of more records: the time with no event after which the mission is within the risk.

If S is the predictive chance of no event from now, a quiet trial of length s leaves a mission of
length m the chance S(s + m) / S(s). That is the posterior reweighted by the trial, with no refit.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.advice.lives import MAY_WEAR
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.simulation.process import Process

NOT_NEEDED, WOULD_DO, CANNOT_BE_TOLD = "not needed", "would do", "cannot be told"
WEARS_OUT, JOB_FALLS_DUE = "no length would do", "a planned job falls due"
#: A trial is judged only while its weights leave so many effective draws.
FEWEST_EFFECTIVE = 50
#: No trial is longer than this multiple of the oldest age in the records.
_REACH = 10
#: The lengths tried, in missions.
_LENGTHS = np.r_[0, np.geomspace(1e-2, 1e4, 49)]
_COLUMNS = [
    *("group", "unit", "age", "verdict", "trial", "longest_judged", "chance_quiet", "chance_after")
]


@dataclass(frozen=True)
class Trial:
    verdict: str
    #: The shortest that would do, or else the longest that could be judged.
    length: float
    #: The chance that so long a trial has no event, and the mission's chance if it has none.
    chance_quiet: float
    chance_after: float


def shortest(process: Process, mission: float, risk: float, longest: float = np.inf) -> Trial:
    """Find the shortest trial, up to ``longest``, that would bring a mission within the risk."""
    lengths = np.unique(np.minimum(mission * _LENGTHS, longest))
    quiet, after, effective = _after(process, lengths, mission)
    if after[0] >= 1 - risk:
        return Trial(NOT_NEEDED, 0.0, 1.0, float(after[0]))
    judged = max(1, int(np.logical_and.accumulate(effective >= FEWEST_EFFECTIVE).sum()))
    if not (met := np.flatnonzero(after[:judged] >= 1 - risk)).size:
        last = judged - 1
        verdict = WEARS_OUT if after[last] < after[0] * (1 - 1e-9) else CANNOT_BE_TOLD
        return Trial(verdict, float(lengths[last]), float(quiet[last]), float(after[last]))
    low, high = lengths[met[0] - 1], lengths[met[0]]
    for _ in range(2):
        lengths = np.linspace(low, high, 9)
        quiet, after, _ = _after(process, lengths, mission)
        first = 1 + int(np.argmax(np.r_[after[1:-1] >= 1 - risk, True]))
        low, high = lengths[first - 1], lengths[first]
    return Trial(WOULD_DO, float(high), float(quiet[first]), float(after[first]))


def trial(forecaster: Forecaster, group: str, subject: UnitAtAge) -> Trial:
    """Return the trial of one unit, which is taken to leave with its planned work done."""
    mission = forecaster.periods.mission
    assert mission is not None
    if forecaster.jobs(subject, forecaster.counted(group), serviced=True).within(mission):
        return Trial(JOB_FALLS_DUE, np.nan, np.nan, 0.0)
    process, trusted = forecaster.process(group, subject), forecaster.trusted_time(group, subject)
    if forecaster.rate_vanishes(group, subject) and trusted < mission:
        # The verdict then trusts a fixed share of the quiet time seen, and not the fitted rate.
        quiet = forecaster.quiet_time(group, subject)
        length = quiet * mission / trusted - np.nan_to_num(forecaster.since_repair(group, subject))
        return Trial(WOULD_DO, length, np.nan, 1 - forecaster.options.risk)
    longest = _REACH * max(float(forecaster.ends.max()), mission)
    # Past a planned renewal, it would be that job and not the trial that raised the chance.
    waited = (
        0.0 if subject.number is None else max(subject.age - forecaster.ends[subject.number], 0)
    )
    worn = [wear for wear in forecaster.of_repairs.wear if wear.wears.mean() > MAY_WEAR]
    due = [
        (job.due - waited) % job.interval
        for job in forecaster.renewals(subject)
        if any(wear.renewed_by(job.component, job.service) for wear in worn)
    ]
    longest = max(min([longest, *(time - mission for time in due if time)]), 0)
    return shortest(process, mission, forecaster.options.risk, longest)


def table(forecaster: Forecaster) -> pd.DataFrame:
    """The trial of each unit shown."""
    rows = []
    for group in (group for group in forecaster.groups if group not in forecaster.unrecorded):
        for subject in forecaster.shown:
            found = trial(forecaster, group, subject)
            does = found.verdict in (NOT_NEEDED, WOULD_DO)
            rows.append(
                subject.labels(group)
                | {"verdict": found.verdict, "trial": found.length if does else np.nan}
                | {"longest_judged": np.nan if does else found.length}
                | {"chance_quiet": found.chance_quiet, "chance_after": found.chance_after}
            )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _after(process: Process, lengths: np.ndarray, mission: float) -> list[np.ndarray]:
    """Return each trial's chance of being quiet, the mission's after it, and the draws left."""
    during, through = (np.exp(-process.hazard((lengths + more)[None])) for more in (0, mission))
    with np.errstate(invalid="ignore", divide="ignore"):
        effective = during.sum(axis=0) ** 2 / (during**2).sum(axis=0)
        after = through.sum(axis=0) / during.sum(axis=0)
    return [during.mean(axis=0), after, np.where(np.isfinite(effective), effective, 0)]
