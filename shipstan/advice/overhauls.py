"""The overhaul interval with the least expected cost per unit of time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.advice import repairs
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.output.summaries import limits

#: Intervals are searched up to this multiple of the oldest age in the records.
REACH = 3
#: "None pays" is said only if wear-out, and that any interval would pay, are less probable.
_HARDLY = 0.1
#: The quantile over draws at which the cost of ages beyond the records is capped.
_CAP = 0.95
#: With fewer events that cost anything, the trend with age would be the prior's alone.
FEWEST_EVENTS = 2
CANNOT_BE_TOLD = "cannot be told"
#: In a larger fleet, only the units shown get a row.
_MOST_UNITS = 40
_COLUMNS = [
    *("group", "unit", "wear_out", "advice", "interval", "lower", "median", "upper", "cost_rate"),
    *("compared_with", "saving", "chance_pays"),
]
#: Gives the expected cost of the events from new to each age, shaped (draw, age).
Costs = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Overhaul:
    #: Infinite if the longest interval searched is the cheapest.
    interval: float
    cost_rate: float
    #: The best interval in each draw; infinite where it is the longest searched.
    intervals: np.ndarray
    #: The longer interval that the saving is measured against.
    compared_with: float
    saving: float
    #: The probability that the interval costs less; if there is none, that some interval would.
    chance_pays: float
    #: The probability that the later half of the oldest age costs more than the earlier half.
    wear_out: float


def cheapest(costs: Costs, overhaul_cost: float, oldest: float) -> Overhaul:
    """Minimise the expected (overhaul cost + cost of the events) / interval."""
    costs = _tamed(costs, oldest)

    def choose(lives: np.ndarray) -> decisions.Choice:
        return decisions.cheapest(decisions.cost_rates(overhaul_cost, costs(lives), lives))

    # Short intervals are seldom best, so they are searched more coarsely.
    lives = REACH * oldest * np.r_[np.geomspace(1e-6, 1e-2, 25)[:-1], np.geomspace(1e-2, 1, 80)]
    rough = choose(lives)
    own = np.where(rough.winners < len(lives) - 1, lives[rough.winners], np.inf)
    half, whole = costs(np.array([oldest / 2, oldest])).T
    wear_out = float(np.mean(whole > 2 * half * (1 + 1e-9)))
    if rough.at_limit:
        some = float(np.isfinite(own).mean())
        return Overhaul(np.inf, rough.cost, own, float(lives[-1]), 0.0, some, wear_out)
    near = np.geomspace(lives[max(rough.best - 1, 0)], lives[rough.best + 1], 25)
    interval = float(near[choose(near).best])
    against = float(np.clip(2 * interval, oldest, lives[-1]))
    pair = np.array([interval, against])
    best = decisions.Choice(decisions.cost_rates(overhaul_cost, costs(pair), pair), 0)
    return Overhaul(interval, best.cost, own, against, best.saving(), best.chance_pays(), wear_out)


def table(forecaster: Forecaster, kinds: Sequence[str]) -> pd.DataFrame:
    """The cheapest overhaul interval of each unit, or why there is none.

    It rests on the costs alone, so it is the same for every mission, risk and degree.
    """
    options, oldest = forecaster.options, float(forecaster.ends.max())
    assert options.overhaul_cost is not None
    prices = repairs.event_costs(options, kinds, forecaster.components)
    simulated = forecaster.model == "virtual-age"
    subjects = [s for s in forecaster.subjects if s.age or s.number is None]
    if len(forecaster.units) > (3 if simulated else _MOST_UNITS):
        subjects = [s for s in forecaster.shown if s.age or s.number is None]
    if _costed_events(forecaster, kinds, prices) < FEWEST_EVENTS and not getattr(
        options, "shape_prior", None
    ):
        untold = {"group": "all", "unit": [s.name for s in subjects], "advice": CANNOT_BE_TOLD}
        return pd.DataFrame(untold).reindex(columns=_COLUMNS)
    light, rows = forecaster.lighter(forecaster.affordable(subjects)), []
    for subject in subjects:
        best = cheapest(_costs(light, subject, kinds, prices), options.overhaul_cost, oldest)
        row = {"group": "all", "unit": subject.name, "wear_out": best.wear_out}
        row |= {"advice": _advice(best, oldest), "chance_pays": best.chance_pays}
        row |= {"compared_with": _rounded(best.compared_with)}
        if np.isfinite(best.interval):
            row |= {"interval": _rounded(best.interval), "cost_rate": best.cost_rate}
            row |= {k: _rounded(v) for k, v in limits(best.intervals, options.interval).items()}
            row |= {"saving": best.saving}
        rows.append(row)
    return pd.DataFrame(rows).reindex(columns=_COLUMNS)


def _costed_events(forecaster: Forecaster, kinds: Sequence[str], prices: np.ndarray) -> int:
    events = forecaster.random_events(list(forecaster.groups)[-1])
    price = prices[pd.Index(kinds).get_indexer(events["kind"]), events["component"]]
    return int(events["count"][price > 0].sum())


def _costs(
    forecaster: Forecaster, subject: UnitAtAge, kinds: Sequence[str], prices: np.ndarray
) -> Costs:
    """Sum over as few processes as there are distinct prices."""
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
            terms.append((price, process.renewed()))

    def costs(ages: np.ndarray) -> np.ndarray:
        each = (price * process.expected_events(ages) for price, process in terms)
        return np.minimum(sum(each, np.zeros((1, len(ages)))), 1e300)

    return costs


def _tamed(costs: Costs, oldest: float) -> Costs:
    """Cap each draw's cost beyond the records, where a few runaway draws would swamp the mean."""
    seen = costs(np.array([oldest]))

    def tamed(ages: np.ndarray) -> np.ndarray:
        each = costs(ages)
        capped = np.minimum(each, seen + np.quantile(each - seen, _CAP, axis=0))
        return np.where(ages > oldest, capped, each)

    return tamed


def _advice(best: Overhaul, oldest: float) -> str:
    if np.isinf(best.interval):
        if best.chance_pays < _HARDLY and best.wear_out < _HARDLY:
            return "none pays"
        return f"none pays within {REACH} times the oldest age"
    if best.interval > oldest:
        return "overhaul (extrapolated)"
    return "overhaul" if best.chance_pays >= 0.5 else "overhaul (doubtful)"


def _rounded(time: float) -> float:
    return float(f"{time:.3g}")
