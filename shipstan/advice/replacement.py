"""The cheapest age at which to replace a part that wears (Barlow and Proschan 1965)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.advice import changes, lives, repairs
from shipstan.advice.lives import ComponentWear
from shipstan.data.logs.kinds import plain_kind
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.records import is_repair

REPLACE, KEEP, NONE_PAYS = "replace", "keep the present interval", "none pays"
NO_WEAR, MAY_WEAR = "no wear shown", "may wear; too unsure to plan on"
NO_COST = "wears; give its replacement cost"
#: A change of practice must save the first share, and a unit's own interval the second.
_WORTH_CHANGING, _WORTH_ITS_OWN = 0.02, 0.1
#: The ages that are compared run to this multiple of the oldest that the part was seen at.
_REACH, _AGES = 3, np.geomspace(1e-3, 1, 200)
_BLOCK_STEPS = 60
_COLUMNS = ["component", "unit", "advice", "interval", "saving", "chance_pays"]
_COLUMNS += ["present_interval", "cost_rate", "wear_out", "shape", "repair_renews", "on_timetable"]


def table(forecaster: Forecaster, kinds: Sequence[str]) -> pd.DataFrame:
    """Return a row for each component that may wear or has a cost of replacement.

    A unit on which the part's life differs has a row of its own. The saving is against present
    practice: the planned interval, or else running to failure.
    """
    options, rows = forecaster.options, list[dict[str, Any]]()
    costs = repairs.by_component(
        "replacement_costs", options.replacement_costs, forecaster.component_names
    )
    for part in lives.each_component(forecaster):
        first, advice = part.fits[0], MAY_WEAR if part.probability >= lives.MAY_WEAR else NO_WEAR
        row = {"component": part.name, "unit": changes.ALL, "wear_out": part.probability}
        planned = costs[first.component]
        if part.probability < lives.WEAR_SHOWN:
            rows += [row | {"advice": advice}] * bool(part.probability > 0.5 or planned > 0)
            continue
        renews = np.concatenate([wear.repair_renews[wear.wears] for wear in part.fits]).mean()
        row |= {"advice": NO_COST, "shape": part.weibull.shape, "repair_renews": renews}
        if np.isnan(planned):
            rows.append(row)
            continue
        failure = _failure_cost(forecaster, kinds, first.component, failed=not first.replacements)
        rows += [row | advice for advice in _advise(forecaster, part, planned, failure)]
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


def _advise(
    forecaster: Forecaster, part: ComponentWear, planned: float, failure: float
) -> Iterator[dict[str, Any]]:
    """Yield the advice for the fleet, and then for each unit that needs an interval of its own."""
    present, on_timetable = _practice(forecaster, part)
    ages = np.union1d(
        _REACH * np.fmax(part.weibull.lives["age"].max(), present) * _AGES,
        [present][: int(present > 0)],
    )
    hazards = {wear: wear.hazard(ages) for wear in part.fits}

    def rates(unit: int) -> np.ndarray:
        """Return the cost of each age, and in one more column that of present practice."""
        wear = part.on(unit)
        rate = wear.rate(unit)[:, None]
        each = cost_rates(rate * hazards[wear], ages, wear.repair_renews, planned, failure)
        now = each[:, np.searchsorted(ages, present) if present > 0 else -1]
        if on_timetable:
            hazard = rate * wear.hazard(np.linspace(0, present, _BLOCK_STEPS + 1)[1:])
            failures = np.where(wear.repair_renews, _renewal_function(hazard), hazard[:, -1])
            now = (planned + failure * failures) / present
        return np.column_stack([each, now])

    def advice(costs: np.ndarray) -> dict[str, Any]:
        best = decisions.cheapest(costs[:, :-1])
        pair = decisions.Choice(costs[:, [best.best, -1]], 0)
        row = {"saving": pair.saving(), "chance_pays": pair.chance_pays(), "cost_rate": best.cost}
        row |= {"present_interval": present, "on_timetable": on_timetable}
        if best.cost > (1 - _WORTH_CHANGING) * costs[:, -2].mean():
            return row | {"advice": NONE_PAYS}
        worth = REPLACE if pair.saving() > _WORTH_CHANGING else KEEP
        return row | {"advice": worth, "interval": float(f"{ages[best.best]:.3g}")}

    component = part.fits[0].component
    having = [
        u for u in forecaster.leaving if not forecaster.components or forecaster.has(u)[component]
    ]
    units = [each.number or 0 for each in having if each.name not in forecaster.retired]
    units = (units or [each.number or 0 for each in having])[
        : 1 if forecaster.records.lives else None
    ]
    means = np.array([rates(unit)[:, :-1].mean(axis=0) for unit in units])
    regret = means / means.min(axis=1, keepdims=True) - 1
    usual = np.median(regret, axis=0).argmin()
    own = regret[:, usual] > max(_WORTH_ITS_OWN, np.median(regret[:, usual]))
    yield advice(sum(rates(unit) for unit in np.compress(~own, units)) / np.sum(~own))
    for unit in np.compress(own, units):
        yield advice(rates(unit)) | {"unit": forecaster.units[unit]}


def _renewal_function(hazard: np.ndarray) -> np.ndarray:
    """Return the failures expected by the last of some equal steps, if each renews the part."""
    failing = -np.diff(np.exp(-hazard), axis=1, prepend=1)
    expected = np.zeros((len(hazard), hazard.shape[1] + 1))
    for step in range(1, expected.shape[1]):
        later = (expected[:, step:0:-1] + expected[:, step - 1 :: -1]) / 2
        total = np.sum(failing[:, :step] * (1 + later), axis=1)
        expected[:, step] = total / (1 - failing[:, 0] / 2)
    return expected[:, -1]


def _practice(forecaster: Forecaster, part: ComponentWear) -> tuple[float, bool]:
    """Return the present interval, NaN for running to failure, and whether a timetable sets it."""
    wear = max(part.fits, key=lambda wear: wear.wears.mean())
    each = (
        [
            job.interval
            for job in forecaster.renewals(unit)
            if wear.renewed_by(job.component, job.service)
        ]
        for unit in forecaster.in_service
    )
    if planned := [min(intervals) for intervals in each if intervals]:
        return float(np.median(planned)), True
    return part.set_age, False


def _failure_cost(
    forecaster: Forecaster, kinds: Sequence[str], component: int, *, failed: bool
) -> float:
    """Return the mean cost of the events that a component's wear brings."""
    prices = repairs.prices(forecaster, kinds)[:, component]
    events = forecaster.records.events.query("component == @component")
    counts = events.groupby("kind")["count"].sum().reindex(kinds, fill_value=0)
    worn = [is_repair(kind) and (plain_kind(kind) == "replacement") != failed for kind in kinds]
    return float(np.average(prices, weights=(counts + 1e-9) * worn))
