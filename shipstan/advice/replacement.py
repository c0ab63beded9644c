"""The cheapest age at which to replace a part that wears (Barlow and Proschan 1965)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.advice.changes import ALL
from shipstan.advice.repairs import Prices
from shipstan.data.logs.kinds import plain_kind
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.records import is_repair
from shipstan.forecast.wear import MAY_WEAR, WEAR_SHOWN, ComponentWear
from shipstan.forecast.words import name_of, roughly
from shipstan.output import chance

REPLACE, KEEP, NONE_PAYS = "replace", "keep the present interval", "none pays"
NO_WEAR, UNSURE = "no wear shown", "may wear; too unsure to plan on"
NO_COST = "wears; give its replacement cost"
#: A change of practice must save the first share, and a unit's own interval the second.
_WORTH_CHANGING, _WORTH_ITS_OWN = 0.02, 0.1
#: The ages that are compared run to this multiple of the oldest that the part was seen at.
_REACH, _AGES = 3, np.geomspace(1e-3, 1, 200)
_BLOCK_STEPS = 60
_COLUMNS = ["component", "unit", "advice", "interval", "saving", "chance_pays"]
_COLUMNS += ["present_interval", "cost_rate", "wear_out", "shape", "repair_renews", "on_timetable"]


def table(forecaster: Forecaster, prices: Prices) -> pd.DataFrame:
    """Return a row for each component that may wear or has a cost of replacement.

    A unit on which the part's life differs has a row of its own. The saving is against present
    practice: the planned interval, or else running to failure.
    """
    rows: list[dict[str, Any]] = []
    for number, part in forecaster.of_repairs.parts.items():
        planned, wear_out = prices.replacements[number], part.probability
        row = {"component": forecaster.component_names[number], "unit": ALL, "wear_out": wear_out}
        if wear_out >= WEAR_SHOWN:
            renews = np.concatenate([wear.repair_renews[wear.wears] for wear in part.fits]).mean()
            row |= {"advice": NO_COST, "shape": part.weibull.shape, "repair_renews": renews}
            advice = _advise(forecaster, part, prices) if planned > 0 else [{}]
            rows += [row | each for each in advice]
        elif wear_out > 0.5 or planned > 0:
            rows.append(row | {"advice": UNSURE if wear_out >= MAY_WEAR else NO_WEAR})
    return pd.DataFrame(rows).reindex(columns=_COLUMNS)


def sentences(forecaster: Forecaster, prices: Prices, table: pd.DataFrame) -> Iterator[str]:
    """Give the advice for each component that has a cost of replacement."""
    costed = np.compress(prices.replacements > 0, forecaster.component_names)
    for row in table[table["component"].isin(costed)].itertuples():
        part, present = row.component, roughly(forecaster, row.present_interval)
        if row.unit != ALL:
            part += f" on {name_of(forecaster, row.unit)}"
        same_age = roughly(forecaster, row.interval) == present
        if row.advice == NO_WEAR:
            yield (
                f"The records give no reason to replace {part} early: the probability that it "
                f"wears is {chance(row.wear_out)}."
            )
        elif row.advice == UNSURE:
            wears = "probably wears" if row.wear_out > 0.5 else "may wear"
            yield f"{part} {wears} ({chance(row.wear_out)}), but that is too unsure to plan on."
        elif row.advice == NONE_PAYS:
            yield f"{part} wears, but at these costs it is cheapest to run it until it fails."
        elif row.advice == REPLACE and same_age and row.on_timetable:
            yield (
                f"Go on replacing {part} after {present}, but count from its last renewal, planned "
                f"or not. That costs {chance(row.saving)} less than the fixed timetable."
            )
        elif row.advice == KEEP or same_age:
            yield f"Replacing {part} every {present}, as now, is about the cheapest."
        else:
            now = f"the present {present}" if row.present_interval > 0 else "running it to failure"
            yield (
                f"It is cheapest to replace {part} after {roughly(forecaster, row.interval)}, "
                f"which costs {chance(row.saving)} less than {now}."
            )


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
    forecaster: Forecaster, part: ComponentWear, prices: Prices
) -> Iterator[dict[str, Any]]:
    """Yield the advice for the fleet, and then for each unit that needs an interval of its own."""
    planned, failure = prices.replacements[part.component], _failure_cost(prices, part)
    present, on_timetable = _practice(forecaster, part)
    ages = _REACH * np.fmax(part.weibull.lives["age"].max(), present) * _AGES
    ages = np.union1d(ages, present) if present > 0 else ages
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

    having = [each for each in forecaster.leaving if forecaster.has_part(each, part.component)]
    kept = [each for each in having if each.name not in forecaster.retired] or having
    units = [each.number or 0 for each in (kept[:1] if forecaster.records.lives else kept)]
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
    planned = []
    for unit in forecaster.in_service:
        jobs = [j for j in forecaster.renewals(unit) if wear.renewed_by(j.component, j.service)]
        if jobs:
            planned.append(min(job.interval for job in jobs))
    return (float(np.median(planned)), True) if planned else (part.set_age, False)


def _failure_cost(prices: Prices, part: ComponentWear) -> float:
    """Return the mean cost of the events that a component's wear brings."""
    events, replaced = prices.forecaster.records.events, part.fits[0].replacements
    counts = events[events["component"] == part.component].groupby("kind")["count"].sum()
    worn = [is_repair(k) and (plain_kind(k) == "replacement") == replaced for k in prices.kinds]
    weights = (counts.reindex(prices.kinds, fill_value=0) + 1e-9) * worn
    return float(np.average(prices.events[:, part.component], weights=weights))
