"""The tables of a voyage: for every ship and degree, with and without the crew, and leg by leg."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.output import Guard, Row
from shipstan.output.answer import CANNOT_BE_JUDGED, Part, too_uncertain
from shipstan.output.summaries import central, limits, summarise
from shipstan.plant.model.fleet import RATE_VANISHES, UNPROVEN, Fleet
from shipstan.plant.model.rates import SERVICED
from shipstan.plant.model.voyage import Voyage

#: The spacings of port calls that are tried, as shares of the time at sea. They rise by 1.4%.
_SPACINGS = np.geomspace(1 / 32, 1, 255)
_MOST_DROPS = 30


def chance(fleet: Fleet, voyage: Voyage, prefix: str = "") -> dict[str, float]:
    """Return a voyage's chance and its interval, as cells of a table row."""
    return {"chance": voyage.chance} | limits(voyage.spread, fleet.options.interval, prefix)


def mission(fleet: Fleet) -> pd.DataFrame:
    """Return the columns of the NHPP's mission table, and then the plant's own."""
    rows, risk = [], fleet.options.risk
    for voyage in (fleet.voyage(group, ship) for group in fleet.groups for ship in fleet.ships):
        ship, jobs, own = voyage.rates.ship, voyage.job_times, chance(fleet, voyage, "chance_")
        serviced = voyage.but(leaving=SERVICED) if jobs else voyage
        verdict, doubt = fleet.verdict(voyage).values()
        if ship.number is None and too_uncertain(own["chance_lower"], own["chance_upper"], risk):
            verdict = CANNOT_BE_JUDGED
        rows.append(
            ship.labels(voyage.rates.group)
            | {"mission": voyage.mission, **own, "risk": risk, "trusted_time": voyage.trusted_time}
            | dict(_time_limits(fleet, voyage))
            | {"verdict": verdict, "next_job_due": jobs[0] if jobs else np.nan}
            | {"chance_serviced": serviced.chance}
            | {"verdict_serviced": fleet.verdict(serviced)["verdict"]}
            | {"trusted_time_serviced": serviced.trusted_time, "clock": fleet.scenario.time_label}
            | {"doubt": doubt, "crew": voyage.rates.crew, **_downtime(fleet, voyage)}
            | {
                "chance_error": voyage.error,
                "probability_met": np.mean(voyage.spread >= fleet.level),
            }
        )
    return pd.DataFrame(rows)


def _time_limits(fleet: Fleet, voyage: Voyage) -> Iterator[tuple[str, float]]:
    """A quantile of the draws' trusted times is where that quantile of their chances falls."""
    trusted, certain = voyage.trusted_time, len(voyage.spread) == 1

    def quantile(name: str, chances: np.ndarray) -> float:
        return limits(chances, fleet.options.interval, "time_")[name]

    for name in ("time_lower", "time_median", "time_upper"):
        yield (
            name,
            trusted if certain else voyage.thinned.time_at_risk(partial(quantile, name), trusted),
        )


def _downtime(fleet: Fleet, voyage: Voyage, leg: int = -1) -> dict[str, float]:
    """Return the availability and the hours lost in one leg, or by default in the whole voyage."""
    length = voyage.mission if leg < 0 else voyage.rates.legs[leg].length
    draws, hours = voyage.total(("downtime", leg)), fleet.scenario.time_unit.hours or np.nan
    lower, _, upper = np.minimum(central(draws, fleet.options.interval), length)
    return {
        "availability": 1 - draws.mean() / length,
        "availability_lower": 1 - upper / length,
        "availability_upper": 1 - lower / length,
        "hours_lost": draws.mean() * hours,
        "hours_lost_lower": lower * hours,
        "hours_lost_upper": upper * hours,
    }


def crew(fleet: Fleet) -> pd.DataFrame:
    """Return each ship's answer with its crew, and then with nobody aboard."""
    return pd.DataFrame(
        {"unit": own.rates.ship.name, "manning": manning, "group": own.rates.group}
        | {"crew": own.rates.crew, **chance(fleet, own), **_downtime(fleet, own)}
        | fleet.verdict(own)
        for voyage in fleet.judged
        for manning, own in fleet.mannings(voyage).items()
    )


def legs(fleet: Fleet) -> pd.DataFrame:
    """Return each leg's chance given no loss since the last port, and then the voyage's."""
    rows: list[dict[str, Any]] = []
    for voyage in fleet.judged:
        labels = {"group": voyage.rates.group, "unit": voyage.rates.ship.name}
        for at, leg in enumerate(voyage.rates.legs if len(voyage.rates.legs) > 1 else ()):
            lasts = 1 - voyage.total(("lost", at)) / (voyage.totals["reached", at].mean() or np.nan)
            own = {"leg": leg.name, "length": leg.length, "chance": lasts.mean()}
            own |= limits(np.maximum(lasts, 0), fleet.options.interval)
            rows.append(labels | own | _downtime(fleet, voyage, at))
        own = {"leg": "voyage", "length": voyage.mission}
        rows.append(labels | own | chance(fleet, voyage) | _downtime(fleet, voyage))
    return pd.DataFrame(rows)


def port_calls(fleet: Fleet) -> pd.DataFrame:
    """Return the longest even spacing of port calls with which the whole voyage meets the risk.

    Where no spacing does, it is NaN and the chance is that with the closest calls tried.
    """
    rows, spacings = [], fleet.scenario.mission * _SPACINGS
    for voyage in fleet.shown:
        tried = [voyage.but(effort=1 / 4).calling_every(spacing) for spacing in spacings]
        passing = len(tried)
        if tried[-1].proven < fleet.level:
            passing = bisect_left(tried, True, key=lambda each: each.proven < fleet.level)
        best = tried[max(passing - 1, 0)]
        calls = sum(leg.in_port is not None for leg in best.rates.legs[1:])
        spacing = spacings[passing - 1] if passing else np.nan
        rows.append((voyage.rates.group, voyage.rates.ship.name, spacing, calls, best.chance))
    return pd.DataFrame(rows, columns=["group", "unit", "spacing", "calls", "chance"])


def health_index(fleet: Fleet) -> pd.DataFrame:
    """Return the chance of each length of mission, for the ships shown."""
    trusted = min(fleet.voyage(fleet.lead, ship).trusted_time for ship in fleet.ships)
    end = 2 * np.clip(trusted, fleet.scenario.mission, 10 * fleet.scenario.mission)
    return pd.concat([_curve(fleet, each, end, 30) for each in fleet.shown], ignore_index=True)


def along_voyage(fleet: Fleet) -> pd.DataFrame:
    """Return the chance that the worst ship's plant has not been lost, along the voyage."""
    each = fleet.mannings(fleet.shown[0]).items()
    tables = [_curve(fleet, own, own.mission, 16, manning=manning) for manning, own in each]
    return pd.concat(tables, ignore_index=True)


def _curve(fleet: Fleet, voyage: Voyage, end: float, steps: int, **labels: Any) -> pd.DataFrame:
    """Return the chance that the plant has not been lost, at times from now to ``end``."""
    either_side = np.outer([at for at in voyage.drops if at < end][:_MOST_DROPS], [1, 1 + 1e-6])
    times = np.unique(np.maximum([*np.linspace(0, end, steps + 1), *either_side.flat], end / 1e6))
    chances = voyage.thinned.curve(times)
    chances = np.repeat(chances, 2 if len(chances) == 1 else 1, axis=0)
    labels = voyage.rates.ship.labels(voyage.rates.group) | labels | {"time": times}
    return summarise(chances, fleet.options.interval, **labels)


def answer_rows(fleet: Fleet, table: pd.DataFrame, links: pd.DataFrame) -> Iterator[Row]:
    """Yield the rows of the mission table, with what the report needs for other missions."""
    for row, ship in zip(table.itertuples(), fleet.ships * len(fleet.groups), strict=True):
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
            curve=voyage.thinned.curve,
            steps=[drop for drop in voyage.drops if drop > 0],
            doubt=row.doubt,
            at_most=row.doubt not in ("", UNPROVEN),
            judged=ship.number is not None,
            guards=None if row.group in fleet.unrecorded else list(_guards(fleet, voyage)) or None,
            parts=[Part(name, share=part) for name, part in zip(own["link"], shares, strict=True)],
        )


def _guards(fleet: Fleet, voyage: Voyage) -> Iterator[Guard]:
    """Yield the doubts that the report must raise anew for another mission or risk."""

    def lowest(own: Voyage, times: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(own.at_confidence, 0, own.curve(times))

    rough = voyage.rough
    if (longest := voyage.supported_time) < np.inf:
        yield Guard(RATE_VANISHES, lambda at: fleet.level ** (at / longest), at_most=True)
    if fleet.options.confidence:
        yield Guard(UNPROVEN, partial(lowest, voyage.thinned), rough.curve)
    for each in fleet.alternatives:
        if each.doubt and voyage.rates.ship.number is not None:
            other = rough.but(each.plant(rough))
            yield Guard(each.doubt, partial(lowest, other), rough.curve, at_most=True)
