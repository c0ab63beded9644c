"""The cheapest age at which to replace a part that wears (Barlow and Proschan 1965)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.advice import overhauls, repairs
from shipstan.data.logs.kinds import plain_kind
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.records import WHOLE_UNIT, is_repair
from shipstan.forecast.streams import Renewal

REPLACE, KEEP, NONE_PAYS = "replace", "keep the present interval", "none pays"
NO_WEAR, NO_COST = "no wear shown", "wears; give its replacement cost"
#: A change of practice must save this share.
_WORTH_CHANGING = 0.02
#: The ages that are compared run to this multiple of the oldest that the part was seen at.
_REACH, _AGES = 3, np.geomspace(1e-3, 1, 240)
#: A planned job is present practice if it takes away this share of the part's age.
_AS_NEW = 0.8
#: Replacements whose ages have a Weibull shape above this follow a rule, and not the part's wear.
_SET_AGE = 5.0
_DRAWS = 1000
_COLUMNS = ["component", "advice", "interval", "saving", "chance_pays"]
_COLUMNS += ["present_interval", "cost_rate", "wear_out", "shape", "repair_renews", "on_timetable"]


def table(forecaster: Forecaster, kinds: Sequence[str]) -> pd.DataFrame:
    """Return a row for each component that wears or has a cost of replacement.

    The saving is against present practice: the planned interval, or else running to failure.
    """
    options, names = forecaster.options, forecaster.component_names
    costs = repairs.by_component("replacement_costs", options.replacement_costs, names)
    parts = forecaster.thinned(_DRAWS).of_repairs.wearing_parts()
    rows = []
    for component, name in enumerate(names):
        own = parts[parts["component"] == component]
        part = _worn(
            own, failures=not forecaster.records.repairs_of(component)["replacement"].all()
        )
        wears = part.wear.shape > 1 if part else np.zeros(1, bool)
        row: dict[str, Any] = {"component": name, "advice": NO_WEAR, "wear_out": wears.mean()}
        if part and wears.mean() >= overhauls.WEAR_SHOWN:
            row["advice"], row["shape"] = NO_COST, np.median(part.wear.shape[wears])
            row["repair_renews"] = part.repair_renews[wears].mean()
            if np.isfinite(costs[component]):
                failed = not part.replacements
                failure = _failure_cost(forecaster, kinds, component, failed=failed)
                by_age = own[own["replacements"] & failed]
                row |= _advise(
                    part, costs[component], failure, *_practice(forecaster, part, by_age)
                )
        if row["advice"] != NO_WEAR or np.isfinite(costs[component]):
            rows.append(row)
    return pd.DataFrame(rows).reindex(columns=_COLUMNS)


def cost_rates(
    hazard: np.ndarray, ages: np.ndarray, renews: np.ndarray, planned: float, failure: float
) -> np.ndarray:
    """Return the cost per unit of time of replacing at each age, shaped (draw, age).

    ``hazard`` is the cumulative hazard from new. In the draws where a repair ``renews`` the part,
    a failure starts its age again. In the others, the part is repaired and ages on.
    """
    survival = np.exp(-hazard)
    earlier = np.insert(survival[:, :-1], 0, 1, axis=1)
    life = np.cumsum((survival + earlier) / 2 * np.diff(ages, prepend=0), axis=1)
    renewed = (planned + (failure - planned) * (1 - survival)) / life
    return np.where(renews[:, None], renewed, decisions.cost_rates(planned, failure * hazard, ages))


def _worn(parts: pd.DataFrame, *, failures: bool) -> Any:
    """Return the part that a component's advice rests on: its failures or its replacements.

    Where it has failures, its replacements count only if the failures show no wear, and if they do
    not come at so set an age that a rule must have called for them.
    """

    def counts(part: Any) -> bool:
        if not (failures and part.replacements):
            return True
        shown = part.wear.probability >= overhauls.WEAR_SHOWN
        return bool(shown and np.median(part.wear.shape) < _SET_AGE)

    def rank(part: Any) -> tuple[bool, bool, float]:
        probability = part.wear.probability
        return probability >= overhauls.WEAR_SHOWN, not part.replacements, probability

    return max(filter(counts, parts.itertuples()), key=rank, default=None)


def _advise(
    part: Any, planned: float, failure: float, present: float, fixed: bool
) -> dict[str, Any]:
    """Compare every age with the present interval. It is ``fixed`` if no failure moves it."""
    longest = _REACH * np.nanmax([part.lives.max(), *part.ages, present])
    ages = np.union1d(longest * _AGES, [present][: int(present > 0)])
    rates = cost_rates(_hazard(part, ages), ages, _renewed_by_its_events(part), planned, failure)
    best = decisions.cheapest(rates)
    now = rates[:, np.searchsorted(ages, present) if present > 0 else -1]
    if fixed:
        now = (planned + failure * _failures_in_a_block(part, present)) / present
    pair = decisions.Choice(np.column_stack([rates[:, best.best], now]), 0)
    row = {"saving": pair.saving(), "chance_pays": pair.chance_pays(), "cost_rate": best.cost}
    row |= {"present_interval": present, "on_timetable": fixed}
    if best.cost > (1 - _WORTH_CHANGING) * rates[:, -1].mean():
        return row | {"advice": NONE_PAYS}
    advice = REPLACE if pair.saving() > _WORTH_CHANGING else KEEP
    return row | {"advice": advice, "interval": float(f"{ages[best.best]:.3g}")}


def _renewed_by_its_events(part: Any) -> np.ndarray:
    return part.repair_renews | part.replacements


def _hazard(part: Any, ages: np.ndarray) -> np.ndarray:
    return part.rate[:, None] * ages * part.wear[:, None].mean(0 * ages, ages)


def _failures_in_a_block(part: Any, interval: float, steps: int = 60) -> np.ndarray:
    """Return the failures expected between two replacements, from the renewal equation."""
    hazard = _hazard(part, np.linspace(0, interval, steps + 1))
    failing, expected = -np.diff(np.exp(-hazard), axis=1), np.zeros(hazard.shape)
    for step in range(1, steps + 1):
        later = (expected[:, step:0:-1] + expected[:, step - 1 :: -1]) / 2
        expected[:, step] = np.sum(failing[:, :step] * (1 + later), axis=1) / (
            1 - failing[:, 0] / 2
        )
    return np.where(_renewed_by_its_events(part), expected[:, -1], hazard[:, -1])


def _practice(forecaster: Forecaster, part: Any, by_age: pd.DataFrame) -> tuple[float, bool]:
    """Return the present interval, NaN for running to failure, and whether a timetable sets it."""
    wears = part.wear.shape > 1

    def renews(job: Renewal) -> bool:
        restored = part.restoration if job.overhaul else part.service_renews | (not job.service)
        return (
            job.component in (part.component, WHOLE_UNIT) and np.median(restored[wears]) >= _AS_NEW
        )

    each = (
        [job.interval for job in forecaster.renewals(unit) if renews(job)]
        for unit in forecaster.in_service
    )
    if planned := [min(intervals) for intervals in each if intervals]:
        return float(np.median(planned)), True
    return (float(np.median(by_age["lives"].iloc[0])) if len(by_age) else np.nan), False


def _failure_cost(
    forecaster: Forecaster, kinds: Sequence[str], component: int, *, failed: bool
) -> float:
    """Return the mean cost of the events that a component's wear brings."""
    prices = repairs.event_costs(forecaster.options, kinds, forecaster.component_names)[
        :, component
    ]
    events = forecaster.records.events.query("component == @component")
    counts = events.groupby("kind")["count"].sum().reindex(kinds, fill_value=0)
    worn = [is_repair(kind) and (plain_kind(kind) == "replacement") != failed for kind in kinds]
    return float(np.average(prices, weights=counts * worn))
