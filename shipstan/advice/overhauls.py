"""The overhaul interval with the least expected cost per unit of time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.advice import lives, repairs
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.output.summaries import limits
from shipstan.simulation.curves import log_log_interpolate

#: Intervals are searched up to this multiple of the oldest age in the records.
REACH = 3
#: With fewer events that cost anything, the trend with age would be the prior's alone.
FEWEST_EVENTS = 2
CANNOT_BE_TOLD, NO_WEAR, NONE_PAYS = "cannot be told", "no wear shown", "none pays"
MAY_WEAR = "may wear; too unsure to plan on"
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


def table(forecaster: Forecaster, kinds: Sequence[str]) -> pd.DataFrame:
    """Return the cheapest overhaul interval of each unit, or why there is none.

    It rests on the costs alone, so it is the same for every mission, risk and degree.
    """
    options, oldest = forecaster.options, float(forecaster.ends.max())
    assert options.overhaul_cost is not None
    prices = repairs.prices(forecaster, kinds)
    subjects = forecaster.subjects
    if len(forecaster.units) > (3 if forecaster.model == "virtual-age" else _MOST_UNITS):
        subjects = forecaster.shown
    subjects = [each for each in subjects if each.age or each.number is None]
    events = forecaster.records_of(forecaster.widest).events
    costed = events["count"][
        prices[pd.Index(kinds).get_indexer(events["kind"]), events["component"]] > 0
    ]
    stated_wear = bool(getattr(options, "shape_prior", None))
    if costed.sum() < FEWEST_EVENTS and not stated_wear:
        untold = {"group": "all", "unit": [s.name for s in subjects], "advice": CANNOT_BE_TOLD}
        return pd.DataFrame(untold).reindex(columns=_COLUMNS)
    found = []
    for subject in subjects:
        present = _present_interval(forecaster, subject)
        costs = _costs(forecaster, subject, kinds, prices)
        best = cheapest(costs, options.overhaul_cost, oldest, present)
        found.append((subject, best, present))
    needed, rows = 0.0, []
    if forecaster.model == "drift" and not stated_wear:
        fleet_wears = np.median([best.wear_out for _, best, _ in found]) >= lives.WEAR_SHOWN
        needed = _WITH_ITS_FLEET if fleet_wears else _ALONE
    for subject, best, present in found:
        advice = _advice(best, oldest, needed)
        row = {"group": "all", "unit": subject.name, "wear_out": best.wear_out, "advice": advice}
        row |= {"chance_pays": best.chance_pays, "compared_with": _rounded(best.compared_with)}
        if advice.startswith("overhaul"):
            row |= {"interval": _rounded(best.interval), "cost_rate": best.cost_rate}
            row |= {k: _rounded(v) for k, v in limits(best.intervals, options.interval).items()}
            row |= {"saving": best.saving}
        rows.append(row | {"present_interval": _rounded(present)})
    return pd.DataFrame(rows).reindex(columns=_COLUMNS)


def _present_interval(forecaster: Forecaster, subject: UnitAtAge) -> float:
    """Return the interval on a unit's timetable, or else the fleet's usual gap, or else NaN."""
    planned = [job.interval for job in forecaster.renewals(subject) if job.component == WHOLE_UNIT]
    logged = forecaster.records.renewals.query("component == @WHOLE_UNIT")
    gaps = logged.groupby("unit")["time"].diff()
    return min(planned, default=float(gaps[gaps > 0].median()))


def _costs(
    forecaster: Forecaster, subject: UnitAtAge, kinds: Sequence[str], prices: np.ndarray
) -> Costs:
    """Return the costs after an overhaul like those in the log, or from new if it has none.

    They are summed over as few processes as there are distinct prices.
    """
    logged = (
        forecaster.model == "drift"
        and WHOLE_UNIT in forecaster.records.renewals["component"].values
    )
    if logged:
        jobs = tuple(job for job in forecaster.renewals(subject) if job.component != WHOLE_UNIT)
        subject = forecaster.after(replace(subject, renewals=jobs), WHOLE_UNIT)
    terms = []
    has = forecaster.has(subject) if forecaster.components else np.ones(1, bool)
    rows, alike = np.unique(prices, axis=0, return_inverse=True)
    for number, row in enumerate(rows):
        counted = [kind for kind, own in zip(kinds, alike.ravel(), strict=True) if own == number]
        for price in np.unique(row[has & (row > 0)]):
            chosen = has & (row == price)
            parts = None if chosen.all() else np.flatnonzero(chosen).tolist()
            streams = repairs.streams_for(forecaster, counted)
            process = forecaster.sum_of(streams, subject, parts, kinds=counted)
            terms.append((price, process if logged else process.renewed()))

    def costs(ages: np.ndarray) -> np.ndarray:
        each = (price * process.expected_events(ages) for price, process in terms)
        return np.minimum(sum(each, np.zeros((1, len(ages)))), 1e300)

    return costs


def _advice(best: Overhaul, oldest: float, wear_needed: float) -> str:
    if np.isinf(best.interval) and best.chance_pays < _HARDLY and best.wear_out < _HARDLY:
        return NONE_PAYS
    if best.wear_out < wear_needed:
        return MAY_WEAR if best.wear_out >= lives.MAY_WEAR else NO_WEAR
    if np.isinf(best.interval):
        return f"{NONE_PAYS} within {REACH} times the oldest age"
    if best.interval > oldest:
        return "overhaul (extrapolated)"
    return "overhaul" if best.chance_pays >= 0.5 else "overhaul (doubtful)"


def _rounded(time: float) -> float:
    return float(f"{time:.3g}")
