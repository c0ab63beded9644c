"""The chance and trusted time of every ship at every degree, as a table and as the answer."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.output import Guard, Row
from shipstan.output.answer import CANNOT_BE_JUDGED, Part, too_uncertain
from shipstan.output.summaries import central, limits, summarise
from shipstan.plant.layout.items import Group
from shipstan.plant.model.doubts import RATE_VANISHES, UNPROVEN, Doubts
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.rates import SERVICED
from shipstan.plant.model.voyages import Voyage

_MOST_DROPS = 30


def table(doubts: Doubts) -> pd.DataFrame:
    """Return the columns of the NHPP's mission table, and then the plant's own."""
    fleet = doubts.fleet
    return pd.DataFrame(
        _row(doubts, fleet.voyage(group, ship)) for group in fleet.groups for ship in fleet.ships
    )


def _row(doubts: Doubts, voyage: Voyage) -> dict[str, Any]:
    fleet = doubts.fleet
    plant, options = fleet.plant, fleet.options
    trusted, jobs = doubts.trusted_time(voyage, plant), voyage.job_times(plant)
    serviced = replace(voyage, leaving=SERVICED) if jobs else voyage
    verdict, doubt = doubts.verdict(voyage, plant)
    spread = limits(voyage.spread(plant), options.interval, "chance_")
    ends = spread["chance_lower"], spread["chance_upper"]
    if voyage.ship.number is None and too_uncertain(*ends, options.risk):
        verdict = CANNOT_BE_JUDGED
    return (
        voyage.ship.labels(voyage.group)
        | {"mission": voyage.mission, "chance": voyage.chance(plant)}
        | spread
        | {"risk": options.risk, "trusted_time": trusted}
        | _time_limits(fleet, voyage, trusted)
        | {"verdict": verdict, "next_job_due": jobs[0] if jobs else np.nan}
        | {"chance_serviced": serviced.chance(plant)}
        | {"verdict_serviced": doubts.verdict(serviced, plant)[0]}
        | {"trusted_time_serviced": doubts.trusted_time(serviced, plant) if jobs else trusted}
        | {"clock": fleet.time_label, "doubt": doubt, "crew": voyage.crew}
        | downtime(fleet, voyage)
        | {"chance_error": voyage.error(plant)}
        | {"probability_met": np.mean(voyage.spread(plant) >= fleet.level)}
    )


def downtime(fleet: Fleet, voyage: Voyage, leg: int = -1) -> dict[str, float]:
    """Return the availability and the hours lost in one leg, or by default in the whole voyage."""
    length = voyage.mission if leg < 0 else voyage.legs[leg].end - voyage.legs[leg].start
    spread = voyage.total_spread(fleet.plant, lambda totals: totals.downtime[leg])
    lower, _, upper = np.minimum(central(spread, fleet.options.interval), length)
    mean, hours = voyage.totals(fleet.plant).downtime[leg].mean(), fleet.scenario.time_unit.hours
    return {
        "availability": 1 - mean / length,
        "availability_lower": 1 - upper / length,
        "availability_upper": 1 - lower / length,
        "hours_lost": mean * (hours or np.nan),
        "hours_lost_lower": lower * (hours or np.nan),
        "hours_lost_upper": upper * (hours or np.nan),
    }


def _time_limits(fleet: Fleet, voyage: Voyage, trusted: float) -> dict[str, float]:
    """A quantile of the draws' trusted times is where that quantile of their chances falls."""
    guess, certain = (
        trusted if 0 < trusted < np.inf else None,
        len(voyage.chances(fleet.plant)) == 1,
    )

    def time(at: int) -> float:
        def quantile(chances: np.ndarray) -> float:
            return float(central(chances, fleet.options.interval)[at])

        return voyage.thinned.trusted_time(fleet.plant, fleet.options.risk, quantile, guess)

    names = enumerate(("lower", "median", "upper"))
    return {f"time_{name}": trusted if certain else time(at) for at, name in names}


def _curve(voyage: Voyage, plant: Group, times: np.ndarray) -> np.ndarray:
    return np.column_stack([voyage.chances(plant, float(time)) for time in times])


def curve_table(
    fleet: Fleet, voyage: Voyage, end: float, steps: int, **labels: Any
) -> pd.DataFrame:
    """Return the chance that the plant has not been lost, at times from now to ``end``."""
    drops = [drop for drop in voyage.drops(fleet.plant) if drop < end][:_MOST_DROPS]
    either_side = np.outer(drops, [1, 1 + 1e-6]).ravel()
    times = np.unique(np.maximum([*np.linspace(0, end, steps + 1), *either_side], end / 1e6))
    chances = _curve(voyage.thinned, fleet.plant, times)
    chances = np.repeat(chances, 2 if len(chances) == 1 else 1, axis=0)
    labels = voyage.ship.labels(voyage.group) | labels | {"time": times}
    return summarise(chances, fleet.options.interval, **labels)


def health_index(fleet: Fleet, mission: pd.DataFrame) -> pd.DataFrame:
    """Return the chance of each length of mission, for the ships shown."""
    trusted = mission.loc[mission["group"] == fleet.lead, "trusted_time"]
    end = min(2 * max(fleet.scenario.mission, trusted.min()), 20 * fleet.scenario.mission)
    return pd.concat([curve_table(fleet, each, end, 30) for each in fleet.shown], ignore_index=True)


def answer_rows(doubts: Doubts, mission: pd.DataFrame, links: pd.DataFrame) -> Iterator[Row]:
    """Yield the rows of the mission table, with what the report needs for other missions."""
    fleet = doubts.fleet
    for row, ship in zip(mission.itertuples(), fleet.ships * len(fleet.groups), strict=True):
        voyage = fleet.voyage(row.group, ship)
        own = links[links["unit"] == ship.name] if ship.age else links[:0]
        shares = own["chance_lost"] / own["chance_lost"].sum()
        yield Row(
            ship.name,
            row.chance,
            row.chance_lower,
            row.chance_upper,
            row.trusted_time,
            group="" if row.group == "all" else row.group,
            curve=partial(_curve, voyage.thinned, fleet.plant),
            steps=[drop for drop in voyage.drops(fleet.plant) if drop > 0],
            doubt=row.doubt,
            at_most=row.doubt not in ("", UNPROVEN),
            judged=ship.number is not None,
            guards=_guards(doubts, voyage),
            parts=[Part(name, share=part) for name, part in zip(own["link"], shares, strict=True)],
        )


def _guards(doubts: Doubts, voyage: Voyage) -> list[Guard] | None:
    """Return the doubts that the report must raise anew for another mission or risk."""
    if doubts.unrecorded(voyage):
        return None
    plant, level = doubts.fleet.plant, doubts.fleet.level

    def lowest(own: Voyage, changed: Group, times: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(own.at_confidence, 0, _curve(own, changed, times))

    mean = partial(_curve, voyage.rough, plant)
    guards = [
        Guard(each.doubt, partial(lowest, *each.assume(voyage.rough, plant)), mean, at_most=True)
        for each in doubts.alternatives
        if each.doubt and voyage.ship.number is not None
    ]
    if doubts.fleet.options.confidence:
        guards.insert(0, Guard(UNPROVEN, partial(lowest, voyage.thinned, plant), mean))
    if (longest := doubts.supported_time(voyage)) < np.inf:
        guards.insert(0, Guard(RATE_VANISHES, lambda at: level ** (at / longest), at_most=True))
    return guards or None
