"""The chance and trusted time of every ship at every degree, as a table and as the answer."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.autonomy.limit_state import WORDS
from shipstan.output import Answer, Guard, Row
from shipstan.output.summaries import central, limits, summarise
from shipstan.plant.layout.items import Group
from shipstan.plant.measures.search import longest_time
from shipstan.plant.model.outlook import Outlook
from shipstan.plant.model.readings import DIES_AWAY, Doubts
from shipstan.plant.model.voyages import SERVICED, Voyage

SUCCESS = "no loss of the plant"
_CURVE_DRAWS, _CURVE_POINTS = 400, 30


def table(doubts: Doubts) -> pd.DataFrame:
    """The columns of the NHPP's mission table, and why a row cannot be judged."""
    outlook = doubts.outlook
    return pd.DataFrame(
        _row(doubts, outlook.voyage(group, subject))
        for group in outlook.groups
        for subject in outlook.subjects
    )


def _row(doubts: Doubts, voyage: Voyage) -> dict[str, Any]:
    outlook = doubts.outlook
    plant, options = outlook.plant, outlook.options
    chances, drops = voyage.chances(plant), voyage.drops(plant)
    trusted = trusted_time(doubts, voyage, plant)
    serviced = replace(voyage, leaving=SERVICED) if drops else voyage
    verdict, doubt = doubts.verdict(voyage, plant)
    return (
        voyage.subject.labels(voyage.group)
        | {"mission": voyage.mission, "chance": chances.mean()}
        | limits(chances, options.interval, "chance_")
        | {"risk": options.risk, "trusted_time": trusted}
        | _time_limits(outlook, voyage.thinned(_CURVE_DRAWS), trusted)
        | {"verdict": verdict, "next_job_due": drops[0] if drops else np.nan}
        | {"chance_serviced": serviced.chance(plant)}
        | {"verdict_serviced": doubts.verdict(serviced, plant)[0] if drops else verdict}
        | {"trusted_time_serviced": trusted_time(doubts, serviced, plant) if drops else trusted}
        | {"clock": outlook.time_label, "doubt": doubt}
    )


def trusted_time(doubts: Doubts, voyage: Voyage, plant: Group) -> float:
    return min(voyage.trusted_time(plant, doubts.outlook.options.risk), doubts.vouched(voyage))


def _time_limits(outlook: Outlook, voyage: Voyage, trusted: float) -> dict[str, float]:
    """A quantile of the draws' trusted times is where that quantile of their chances falls."""
    spread = cache(lambda t: central(voyage.chances(outlook.plant, t), outlook.options.interval))
    guess, drops = trusted if 0 < trusted < np.inf else voyage.mission, voyage.drops(outlook.plant)

    def time(at: int) -> float:
        return longest_time(lambda t: float(spread(t)[at]), outlook.level, guess, drops, 1e-3)

    return {f"time_{name}": time(at) for at, name in enumerate(("lower", "median", "upper"))}


def _curve(plant: Group, voyage: Voyage, times: np.ndarray) -> np.ndarray:
    chances = [voyage.chances(plant, float(time)) for time in times]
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
        chances = _curve(outlook.plant, voyage.thinned(_CURVE_DRAWS), times)
        chances = np.repeat(chances, 1 + (len(chances) == 1), axis=0)
        labels = voyage.subject.labels(voyage.group) | {"time": times}
        tables.append(summarise(chances, outlook.options.interval, **labels))
    return pd.concat(tables, ignore_index=True)


def answer(doubts: Doubts, mission: pd.DataFrame, counted: str, actions: Sequence[str]) -> Answer:
    outlook = doubts.outlook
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
                curve=partial(_curve, outlook.plant, voyage),
                steps=[drop for drop in voyage.drops(outlook.plant) if drop > 0],
                doubt=row.doubt,
                at_most=bool(row.doubt),
                judged=subject.number is not None,
                guards=_guards(doubts, voyage),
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
        reach=float(outlook.forecaster.ends.max()) / 2 if outlook.forecaster else np.inf,
    )


def _guards(doubts: Doubts, voyage: Voyage) -> list[Guard] | None:
    """Return the doubts that the page must raise anew for another mission or risk."""
    if doubts.standing(voyage):
        return None
    plant = doubts.outlook.plant
    own = partial(_curve, plant, voyage)
    guards = [
        Guard(
            each.doubt, partial(_curve, each.plant(plant), each.voyage(voyage)), own, at_most=True
        )
        for each in doubts.readings
        if each.doubt and voyage.subject.number is not None
    ]
    if (vouched := doubts.vouched(voyage)) < np.inf:
        level = doubts.outlook.level
        guards.insert(0, Guard(DIES_AWAY, lambda times: level ** (times / vouched), at_most=True))
    return guards or None
