"""The overhaul interval with the least expected cost per unit of time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.advice.repairs import Prices, streams_for
from shipstan.advice.replacement import NO_WEAR, NONE_PAYS, UNSURE
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.forecast.wear import MAY_WEAR, WEAR_SHOWN
from shipstan.forecast.words import name_of, roughly
from shipstan.output import chance
from shipstan.output.summaries import limits
from shipstan.simulation.curves import log_log_interpolate

#: Intervals are searched up to this multiple of the oldest age in the records.
REACH = 3
#: With fewer events that cost anything, the trend with age would be the prior's alone.
FEWEST_EVENTS = 2
CANNOT_BE_TOLD = "cannot be told"
#: Wear is spoken against if it is this improbable.
_HARDLY = 0.1
#: What one unit needs if its fleet shows wear, and if it does not. One unit among several will
#: often look worn by chance.
_WITH_ITS_FLEET, _ALONE = 0.5, 0.95
#: The quantile over draws at which the cost of ages beyond the records is capped.
_CAP = 0.95
#: In a larger fleet, only the units shown get a row.
_MOST_UNITS = 40
#: The ages at which costs are worked out, and the intervals compared, as shares of the oldest age.
_AGES = np.r_[np.geomspace(1e-6, 1e-2, 9)[:-1], np.geomspace(1e-2, 1, 49), 1.2, 1.5, 2, 2.5, REACH]
_INTERVALS = REACH * np.r_[np.geomspace(1e-6, 1e-2, 100)[:-1], np.geomspace(1e-2, 1, 300)]
_COLUMNS = [
    *("group", "unit", "wear_out", "advice", "interval", "lower", "median", "upper", "cost_rate"),
    *("compared_with", "saving", "chance_pays", "present_interval"),
]
#: Gives the expected cost of the events from an overhaul to each age, shaped (draw, age).
Costs = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Overhaul:
    #: Infinite if the longest interval searched is the cheapest.
    interval: float
    cost_rate: float
    #: The best interval in each draw; infinite where it is the longest searched.
    intervals: np.ndarray
    #: The interval that the saving is measured against.
    compared_with: float
    saving: float
    #: The probability that the interval costs less; if there is none, that some interval would.
    chance_pays: float
    #: The probability that cost rises with age, within the records.
    wear_out: float


def cheapest(
    costs: Costs, overhaul_cost: float, oldest: float, present: float = np.nan
) -> Overhaul:
    """Minimise the expected (overhaul cost + cost of the events) / interval.

    The saving is against the ``present`` interval, if any.
    """
    ages, table = oldest * _AGES, costs(oldest * _AGES)
    # Beyond the records, a few draws of runaway wear would otherwise decide the mean.
    seen = table[:, ages <= oldest][:, -1:]
    capped = np.minimum(table, seen + np.quantile(table - seen, _CAP, axis=0))
    logs = np.log(np.clip(np.where(ages > oldest, capped, table), 1e-300, 1e300))

    def cost_by(age: np.ndarray) -> np.ndarray:
        return log_log_interpolate(np.atleast_2d(age), ages, logs)

    def rates(intervals: np.ndarray) -> np.ndarray:
        return decisions.cost_rates(overhaul_cost, cost_by(intervals), intervals)

    intervals = oldest * _INTERVALS
    best = decisions.cheapest(rates(intervals))
    own = np.where(best.winners < len(intervals) - 1, intervals[best.winners], np.inf)
    interval = float(intervals[best.best])
    halves = cost_by(np.outer([oldest, min(2 * interval, oldest)], [0.5, 1]).ravel())
    wear_out = float(np.mean(halves[:, 1::2] > 2 * halves[:, ::2] * (1 + 1e-9), axis=0).max())
    if best.at_limit:
        some = float(np.isfinite(own).mean())
        return Overhaul(np.inf, best.cost, own, intervals[-1], 0.0, some, wear_out)
    against = present if present > 0 else float(np.clip(2 * interval, oldest, intervals[-1]))
    pair = decisions.Choice(rates(np.array([interval, against])), 0)
    return Overhaul(interval, pair.cost, own, against, pair.saving(), pair.chance_pays(), wear_out)


def table(forecaster: Forecaster, prices: Prices) -> pd.DataFrame:
    """Return the cheapest overhaul interval of each unit, or why there is none.

    It rests on the costs alone, so it is the same for every mission, risk and degree.
    """
    options, oldest = forecaster.options, float(forecaster.ends.max())
    assert options.overhaul_cost is not None
    subjects = forecaster.subjects
    if len(forecaster.units) > (3 if forecaster.model == "virtual-age" else _MOST_UNITS):
        subjects = forecaster.shown
    subjects = [each for each in subjects if each.age or each.number is None]
    events = forecaster.records_of(forecaster.widest).events
    costs = prices.events[pd.Index(prices.kinds).get_indexer(events["kind"]), events["component"]]
    stated_wear = bool(getattr(options, "shape_prior", None))
    if events["count"][costs > 0].sum() < FEWEST_EVENTS and not stated_wear:
        untold = {"group": "all", "unit": [s.name for s in subjects], "advice": CANNOT_BE_TOLD}
        return pd.DataFrame(untold).reindex(columns=_COLUMNS)
    present = [_present_interval(forecaster, subject) for subject in subjects]
    found = [
        cheapest(_costs(forecaster, subject, prices), options.overhaul_cost, oldest, interval)
        for subject, interval in zip(subjects, present, strict=True)
    ]
    needed, rows = 0.0, []
    if forecaster.model == "drift" and not stated_wear:
        fleet_wears = np.median([best.wear_out for best in found]) >= WEAR_SHOWN
        needed = _WITH_ITS_FLEET if fleet_wears else _ALONE
    for subject, best, interval in zip(subjects, found, present, strict=True):
        advice = _advice(best, oldest, needed)
        row = {"group": "all", "unit": subject.name, "wear_out": best.wear_out, "advice": advice}
        times = {"compared_with": best.compared_with, "present_interval": interval}
        if advice.startswith("overhaul"):
            row |= {"cost_rate": best.cost_rate, "saving": best.saving}
            times |= {"interval": best.interval} | limits(best.intervals, options.interval)
        rounded = {name: float(f"{time:.3g}") for name, time in times.items()}
        rows.append(row | rounded | {"chance_pays": best.chance_pays})
    return pd.DataFrame(rows).reindex(columns=_COLUMNS)


def sentence(forecaster: Forecaster, table: pd.DataFrame) -> str:
    """Speak of the unit in service that needs an overhaul soonest, whatever the mission."""
    rows = table[table["unit"].isin([unit.name for unit in forecaster.in_service])]
    ordered = rows.sort_values(["interval", "chance_pays"], ascending=[True, False])
    row: Any = next(ordered.itertuples())
    if row.advice == CANNOT_BE_TOLD:
        return (
            "Whether an overhaul pays cannot be told, because the log has fewer than "
            f"{FEWEST_EVENTS} unplanned events with a cost."
        )
    if forecaster.model == "constant":
        return "No overhaul pays at a constant rate, which is the model that you asked for."
    if rows["advice"].isin([NO_WEAR, UNSURE, NONE_PAYS]).all():
        wear = max((part.wears.mean() for part in forecaster.of_repairs.wear), default=0)
        if wear >= WEAR_SHOWN:
            return (
                "Single parts wear, but at these costs the records give no reason to overhaul a "
                f"whole {forecaster.noun}."
            )
        if wear >= MAY_WEAR or (rows["advice"] == UNSURE).any():
            return "Any wear is too unsure to plan on, so the records give no reason to overhaul."
        return "The records show no wear, so they give no reason to overhaul."
    if np.isnan(row.interval):
        longest = roughly(forecaster, row.compared_with)
        return f"At these costs, no overhaul interval up to {longest} pays."
    whom = f" {name_of(forecaster, row.unit)}" if len(rows) > 1 else ""
    if len(rows) > 1 and (rows["interval"] < 1.25 * row.interval).all():
        whom, row = "", list(ordered.itertuples())[len(rows) // 2]
    present = roughly(forecaster, row.present_interval)
    same = roughly(forecaster, row.interval) == present
    if row.present_interval > 0 and (row.saving < 0.02 or same):
        return f"The present overhaul interval of {present} is about the cheapest."
    against = roughly(forecaster, row.compared_with)
    against = f"the present {against}" if row.present_interval > 0 else f"none in {against}"
    text = (
        f"It is cheapest to overhaul{whom} about every {roughly(forecaster, row.interval)}, which "
        f"costs {chance(row.saving)} less than {against}."
    )
    if row.advice == "overhaul (extrapolated)":
        return text + " That is beyond the oldest age in the records."
    if row.chance_pays < 0.9:
        return text + f" The chance that it pays is {chance(row.chance_pays)}."
    return text


def _present_interval(forecaster: Forecaster, subject: UnitAtAge) -> float:
    """Return the interval on a unit's timetable, or else the fleet's usual gap, or else NaN."""
    planned = [job.interval for job in forecaster.renewals(subject) if job.component == WHOLE_UNIT]
    logged = forecaster.records.renewals.query("component == @WHOLE_UNIT")
    gaps = logged.groupby("unit")["time"].diff()
    return min(planned, default=float(gaps[gaps > 0].median()))


def _costs(forecaster: Forecaster, subject: UnitAtAge, prices: Prices) -> Costs:
    """Return the costs after an overhaul like those in the log, or from new if it has none.

    They are summed over as few processes as there are distinct prices.
    """
    overhauled = WHOLE_UNIT in forecaster.records.renewals["component"].values
    logged = overhauled and forecaster.model == "drift"
    if logged:
        jobs = tuple(job for job in forecaster.renewals(subject) if job.component != WHOLE_UNIT)
        subject = forecaster.after(replace(subject, renewals=jobs), WHOLE_UNIT)
    terms = []
    has = forecaster.has(subject) if forecaster.components else np.ones(1, bool)
    rows, alike = np.unique(prices.events, axis=0, return_inverse=True)
    for number, row in enumerate(rows):
        counted = np.compress(alike.ravel() == number, prices.kinds).tolist()
        for price in np.unique(row[has & (row > 0)]):
            chosen = has & (row == price)
            parts = None if chosen.all() else np.flatnonzero(chosen).tolist()
            process = forecaster.sum_of(
                streams_for(forecaster, counted), subject, parts, kinds=counted
            )
            terms.append((price, process if logged else process.renewed()))

    def costs(ages: np.ndarray) -> np.ndarray:
        each = (price * process.expected_events(ages) for price, process in terms)
        return np.minimum(sum(each, np.zeros((1, len(ages)))), 1e300)

    return costs


def _advice(best: Overhaul, oldest: float, wear_needed: float) -> str:
    if np.isinf(best.interval) and best.chance_pays < _HARDLY and best.wear_out < _HARDLY:
        return NONE_PAYS
    if best.wear_out < wear_needed:
        return UNSURE if best.wear_out >= MAY_WEAR else NO_WEAR
    if np.isinf(best.interval):
        return f"{NONE_PAYS} within {REACH} times the oldest age"
    if best.interval > oldest:
        return "overhaul (extrapolated)"
    return "overhaul" if best.chance_pays >= 0.5 else "overhaul (doubtful)"
