"""The value of more records: the time with no event after which the mission is within the risk.

If S is the predictive chance of no event from now, a quiet trial of length s leaves a mission of
length m the chance S(s + m) / S(s). That is the posterior reweighted by the trial, with no refit.
The same weights give the probability that the true chance then meets the risk.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.wear import MAY_WEAR
from shipstan.forecast.words import at_degree, name_of, roughly, span
from shipstan.output import chance, percent
from shipstan.output.answer import YES
from shipstan.output.words import rounded_down
from shipstan.simulation.predictive import mission_chance
from shipstan.simulation.process import Process

NOT_NEEDED, WOULD_DO, CANNOT_BE_TOLD = "not needed", "would do", "cannot be told"
WEARS_OUT, JOB_FALLS_DUE = "no length would do", "a planned job falls due"
#: A trial is judged only while its weights leave so many effective draws.
FEWEST_EFFECTIVE = 50
#: A fall in the mission's chance that is more than simulation error.
_WORN = 0.01
#: No trial is longer than this multiple of the oldest age in the records.
_REACH = 10
#: The lengths tried, in missions.
_LENGTHS = np.r_[0, np.geomspace(1e-2, 1e4, 49)]
_COLUMNS = ["group", "unit", "age", "verdict", "trial"]
_COLUMNS += ["longest_judged", "chance_quiet", "chance_after"]


@dataclass(frozen=True)
class Trial:
    verdict: str
    #: The shortest that would do, or else the longest that could be judged.
    length: float
    #: The chance that so long a trial has no event, and the mission's chance if it has none.
    chance_quiet: float
    chance_after: float


def shortest(
    process: Process, mission: float, risk: float, longest: float = np.inf, confidence: float = 0
) -> Trial:
    """Find the shortest trial, up to ``longest``, that would give a mission a yes."""
    lengths = np.unique(np.minimum(mission * _LENGTHS, longest))
    quiet, after, effective, passes = _after(process, lengths, mission, risk, confidence)
    if passes[0]:
        return Trial(NOT_NEEDED, 0.0, 1.0, float(after[0]))
    # A trial does not go on once it has worn the unit: only a part that is not as it seemed passes.
    worn = np.r_[False, after[:-1] < after[0] - _WORN]
    judged = max(1, int(np.logical_and.accumulate((effective >= FEWEST_EFFECTIVE) & ~worn).sum()))
    if not (met := np.flatnonzero(passes[:judged])).size:
        last = judged - 1
        verdict = WEARS_OUT if after[last] < after[0] * (1 - 1e-9) else CANNOT_BE_TOLD
        return Trial(verdict, float(lengths[last]), float(quiet[last]), float(after[last]))
    low, high = lengths[met[0] - 1], lengths[met[0]]
    for _ in range(2):
        lengths = np.linspace(low, high, 9)
        quiet, after, _, passes = _after(process, lengths, mission, risk, confidence)
        first = 1 + int(np.argmax(np.r_[passes[1:-1], True]))
        low, high = lengths[first - 1], lengths[first]
    return Trial(WOULD_DO, float(high), float(quiet[first]), float(after[first]))


def trial(forecaster: Forecaster, group: str, subject: UnitAtAge) -> Trial:
    """Return the trial of one unit, which is taken to leave with its planned work done."""
    mission, options = forecaster.periods.mission, forecaster.options
    assert mission is not None
    if forecaster.jobs(subject, forecaster.counted(group), serviced=True).within(mission):
        return Trial(JOB_FALLS_DUE, np.nan, np.nan, 0.0)
    process, trusted = forecaster.process(group, subject), forecaster.trusted_time(group, subject)
    quiet = forecaster.quiet_time(group, subject)
    if forecaster.rate_vanishes(group, subject) and trusted < mission and not options.confidence:
        # The verdict then trusts a fixed share of the quiet time seen, and not the fitted rate.
        length = quiet * mission / trusted - np.nan_to_num(forecaster.since_repair(group, subject))
        return Trial(WOULD_DO, length, np.nan, 1 - options.risk)
    longest = _REACH * max(float(forecaster.ends.max()), mission)
    # Past a planned renewal, it would be that job and not the trial that raised the chance.
    waited = 0 if subject.number is None else max(subject.age - forecaster.ends[subject.number], 0)
    worn = [wear for wear in forecaster.of_repairs.wear if wear.wears.mean() > MAY_WEAR]
    due = [
        (job.due - waited) % job.interval
        for job in forecaster.renewals(subject)
        if any(wear.renewed_by(job.component, job.service) for wear in worn)
    ]
    longest = max(min([longest, *(time - mission for time in due if time)]), 0)
    confidence = options.confidence or 0.0
    if proven_time(forecaster, group, subject, confidence) < mission:
        # Two Monte Carlo standard errors to spare, so that a refit's draws do not undo the proof.
        error = np.sqrt(confidence * (1 - confidence) / process.draws)
        confidence = min(confidence + 2 * error, (1 + confidence) / 2)
    found = shortest(process, mission, options.risk, longest, confidence)
    if confidence and found.verdict in (NOT_NEEDED, WOULD_DO):
        # Priors on ageing scale with the length of the records, so a refit doubts anew what lies
        # beyond them. The proven time then grows no faster than the quiet time does.
        least = quiet * (mission / proven_time(forecaster, group, subject, confidence) - 1)
        if least > found.length:
            return Trial(WOULD_DO, least, mission_chance(process, least), found.chance_after)
    return found


def proven_time(
    forecaster: Forecaster, group: str, subject: UnitAtAge, confidence: float | None
) -> float:
    """Return the trusted time, or the mission that is proven at a confidence if that is less."""
    trusted = forecaster.trusted_time(group, subject)
    if not confidence:
        return trusted
    times = forecaster.process(group, subject).time_to_health(1 - forecaster.options.risk)
    return min(trusted, max(float(np.quantile(times, 1 - confidence, method="lower")), 1e-300))


def table(forecaster: Forecaster) -> pd.DataFrame:
    """The trial of each unit shown."""
    rows = []
    for group in (group for group in forecaster.groups if group not in forecaster.unrecorded):
        for subject in forecaster.shown:
            found = trial(forecaster, group, subject)
            does = found.verdict in (NOT_NEEDED, WOULD_DO)
            lengths = (found.length, np.nan) if does else (np.nan, found.length)
            chances = found.chance_quiet, found.chance_after
            rows.append((group, subject.name, subject.age, found.verdict, *lengths, *chances))
    return pd.DataFrame(rows, columns=_COLUMNS)


def proof(forecaster: Forecaster, mission: pd.DataFrame) -> Iterator[str]:
    """Speak of the least sure unit whose chance meets the risk but is not proven to.

    If there is none, speak of the least sure of all. ``mission`` is the mission table.
    """
    confidence, level = forecaster.options.confidence, 1 - forecaster.options.risk
    judged = forecaster.are_in_service(mission) & ~mission["group"].isin(forecaster.unrecorded)
    rows = mission[judged].dropna(subset="chance").sort_values("probability_met", kind="stable")
    if not confidence or rows.empty:
        return
    unproven = rows[(rows["chance"] >= level) & (rows["probability_met"] < confidence)]
    row: Any = next((unproven if len(unproven) else rows).itertuples())
    text = (
        f"It is {chance(min(row.probability_met, 0.999), beside=confidence)} probable that the "
        f"true chance of {name_of(forecaster, row.unit)}{at_degree(row.group)} is at least "
        f"{percent(level)}."
    )
    if len(unproven):
        subject = next(each for each in forecaster.in_service if each.name == row.unit)
        found = trial(forecaster, row.group, subject)
        if found.verdict == WOULD_DO:
            text += (
                f" About {roughly(forecaster, found.length, up=True)} more with no event would "
                f"prove it, which has a chance of {chance(found.chance_quiet)}."
            )
        elif found.length > 0:
            longest = roughly(forecaster, found.length)
            text += f" No quiet running of up to {longest} would prove it."
    if (rows["verdict"] == YES).all():
        yield f"That is proven at {percent(confidence)} confidence. {text}"
    else:
        proven = span(forecaster, rounded_down(row.trusted_time))
        yield f"{text} So far, {proven} unattended are proven."


def _after(
    process: Process, lengths: np.ndarray, mission: float, risk: float, confidence: float
) -> list[np.ndarray]:
    """Return each trial's chance of being quiet, the mission's chance after it, the effective
    draws left, and whether the mission then gets a yes."""
    during, through = (np.exp(-process.hazard((lengths + more)[None])) for more in (0, mission))
    with np.errstate(invalid="ignore", divide="ignore"):
        effective = during.sum(axis=0) ** 2 / (during**2).sum(axis=0)
        after = through.sum(axis=0) / during.sum(axis=0)
        met = np.sum(during * (through >= (1 - risk) * during), axis=0) / during.sum(axis=0)
    passes = (after >= 1 - risk) & (met >= confidence)
    return [during.mean(axis=0), after, np.where(np.isfinite(effective), effective, 0), passes]
