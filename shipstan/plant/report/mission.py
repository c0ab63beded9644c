"""The chance and trusted time of every ship at every degree, as a table and as the answer."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.autonomy.limit_state import WORDS
from shipstan.nhpp.report import wording as log_wording
from shipstan.nhpp.report.forecast_tables import NO, UNJUDGED, YES
from shipstan.output import Answer, Row
from shipstan.output.summaries import central, limits, summarise
from shipstan.plant.measures.search import longest_time
from shipstan.plant.model.outlook import Outlook
from shipstan.plant.model.readings import OtherReading
from shipstan.plant.model.voyages import Voyage

SUCCESS = "no loss of the plant"
_CURVE_DRAWS, _CURVE_POINTS = 400, 30


def table(outlook: Outlook, readings: Sequence[OtherReading]) -> pd.DataFrame:
    """The columns of the NHPP's mission table, and why a row cannot be judged."""
    return pd.DataFrame(
        _row(outlook, outlook.voyage(group, subject), readings)
        for group in outlook.groups
        for subject in outlook.subjects
    )


def _row(outlook: Outlook, voyage: Voyage, readings: Sequence[OtherReading]) -> dict[str, Any]:
    plant, options = outlook.plant, outlook.options
    chances, drops = voyage.chances(plant), voyage.drops(plant)
    trusted = _trusted(outlook, voyage)
    serviced = replace(voyage, serviced=True) if drops else voyage
    verdict, doubt = _verdict(outlook, voyage, readings)
    return (
        voyage.subject.labels(voyage.group)
        | {"mission": voyage.mission, "chance": chances.mean()}
        | limits(chances, options.interval, "chance_")
        | {"risk": options.risk, "trusted_time": trusted}
        | _time_limits(outlook, voyage.thinned(_CURVE_DRAWS), trusted)
        | {"verdict": verdict, "next_job_due": drops[0] if drops else np.nan}
        | {"chance_serviced": serviced.chance(plant)}
        | {"verdict_serviced": _verdict(outlook, serviced, readings)[0] if drops else verdict}
        | {"trusted_time_serviced": _trusted(outlook, serviced) if drops else trusted}
        | {"clock": outlook.time_label, "doubt": doubt}
    )


def _dies_away(outlook: Outlook, voyage: Voyage) -> float:
    """Return the most that the records vouch for, if the log's fitted rate dies away."""
    log, asked = outlook.prognosis, (voyage.group, voyage.subject)
    leans = any(not source.rated for source in outlook.sources.values())
    return log.trusted_time(*asked) if log and leans and log.is_boundless(*asked) else np.inf


def _trusted(outlook: Outlook, voyage: Voyage) -> float:
    found = voyage.trusted_time(outlook.plant, outlook.options.risk)
    return min(found, _dies_away(outlook, voyage))


def _verdict(outlook: Outlook, voyage: Voyage, readings: Sequence[OtherReading]) -> tuple[str, str]:
    passes = voyage.chance(outlook.plant) >= outlook.level
    doubt = ""
    if outlook.prognosis and voyage.group in outlook.unrecorded:
        doubt = log_wording.unrecorded(outlook.prognosis, voyage.group)
    elif voyage.mission > _dies_away(outlook, voyage):
        doubt = "the fitted rate dies away, which the records cannot show"
    elif passes:
        doubtful = (each for each in readings if each.doubt)
        failing = (r for r in doubtful if r.chance(voyage, outlook.plant) < outlook.level)
        doubt = next((reading.doubt for reading in failing), "")
    return (NO if not passes else UNJUDGED if doubt else YES), doubt


def _time_limits(outlook: Outlook, voyage: Voyage, trusted: float) -> dict[str, float]:
    """A quantile of the draws' trusted times is where that quantile of their chances falls."""
    spread = cache(lambda t: central(voyage.chances(outlook.plant, t), outlook.options.interval))
    guess, drops = trusted if 0 < trusted < np.inf else voyage.mission, voyage.drops(outlook.plant)

    def time(at: int) -> float:
        return longest_time(lambda t: float(spread(t)[at]), outlook.level, guess, drops, 1e-3)

    return {f"time_{name}": time(at) for at, name in enumerate(("lower", "median", "upper"))}


def _curve(outlook: Outlook, voyage: Voyage, times: np.ndarray) -> np.ndarray:
    chances = [voyage.chances(outlook.plant, float(time)) for time in times]
    return np.column_stack(chances)


def curves(outlook: Outlook, mission: pd.DataFrame) -> pd.DataFrame:
    """The chance of each length of mission, for the ships shown."""
    trusted = mission.loc[mission["group"] == outlook.lead, "trusted_time"]
    far = min(2 * max(outlook.design.mission, trusted.min()), 20 * outlook.design.mission)
    tables = []
    for voyage in outlook.shown:
        drops = [drop for drop in voyage.drops(outlook.plant) if drop < far][:_CURVE_POINTS]
        steps = np.outer(drops, [1, 1 + 1e-6]).ravel()
        times = np.unique(np.maximum([*np.linspace(0, far, _CURVE_POINTS + 1), *steps], far / 1e6))
        chances = _curve(outlook, voyage.thinned(_CURVE_DRAWS), times)
        chances = np.repeat(chances, 1 + (len(chances) == 1), axis=0)
        labels = voyage.subject.labels(voyage.group) | {"time": times}
        tables.append(summarise(chances, outlook.options.interval, **labels))
    return pd.concat(tables, ignore_index=True)


def answer(outlook: Outlook, mission: pd.DataFrame, counted: str, actions: Sequence[str]) -> Answer:
    rows, by_degree = [], outlook.groups != ["all"]
    for row, subject in zip(
        mission.itertuples(), outlook.subjects * len(outlook.groups), strict=True
    ):
        voyage = outlook.voyage(row.group, subject).thinned(_CURVE_DRAWS)
        spread = row.chance, row.chance_lower, row.chance_upper
        rows.append(
            Row(
                subject.name,
                *spread,
                row.trusted_time,
                group=row.group * by_degree,
                curve=partial(_curve, outlook, voyage),
                steps=[drop for drop in voyage.drops(outlook.plant) if drop > 0],
                doubt=row.doubt,
                at_most=bool(row.doubt),
                judged=subject.number is not None,
            )
        )
    return Answer(
        rows,
        outlook.design.mission,
        outlook.options.risk,
        outlook.time_label,
        counted,
        actions,
        hours=outlook.design.time_unit.hours,
        success=SUCCESS,
        groups=WORDS if by_degree else {},
        lead=outlook.lead if by_degree else None,
        ladder=by_degree,
        reach=float(outlook.prognosis.ends.max()) / 2 if outlook.prognosis else np.inf,
    )
