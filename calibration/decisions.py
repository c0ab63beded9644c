"""Modifications, monthly reviews, budgets and proofs, on synthetic fleets whose truth is known."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calibration.harness import repeat, seed_from
from shipstan import ConvergenceWarning, nhpp
from shipstan.data.logs.events import read_log
from shipstan.forecast.calendar import YEAR
from shipstan.nhpp.model.preparation import Setup
from shipstan.replay import cuts

FLEETS, MODIFIED_FLEETS, REVIEWED_FLEETS = 15, 20, 5
#: Times are in days. A seal has a Weibull life with this shape and scale.
DAYS, SHIPS, SEAL = 1800, 6, (3.0, 300.0)
_START, _YEARS = pd.Timestamp("2016-01-01"), 1000
Rows = list[tuple[int, float, str, str]]


def log_of(rows: Rows, ships: int, end: float) -> pd.DataFrame:
    """Return a dated log from rows of ship, day, component and kind."""
    edges = [(s, day, "", kind) for s in range(ships) for day, kind in ((0, "start"), (end, "end"))]
    log = pd.DataFrame([*rows, *edges], columns=["ship", "date", "component", "event"])
    dates = (_START + pd.to_timedelta(log["date"], "D")).dt.strftime("%Y-%m-%d %H:%M")
    return log.assign(ship="S" + log["ship"].astype(str), date=dates)


def _fit(log: Any, rng: np.random.Generator, draws: int = 300, **options: Any) -> nhpp.Result:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return nhpp.fit(log, chains=2, draws=draws, seed=seed_from(rng), **options)


def _days(rate: float, end: float, rng: np.random.Generator) -> np.ndarray:
    return np.sort(rng.uniform(0, end, rng.poisson(rate * end)))


def _judged(trial: Callable[..., dict[str, float]], name: str, fleets: int) -> dict[str, Any]:
    """Return the mean of each measure over some fleets, and its standard error."""
    found = pd.DataFrame(repeat(trial, name, fleets))
    return {"case": name, "fleets": fleets, **found.mean(), **found.sem().add_suffix("_se")}


def _modified(case: str, rng: np.random.Generator) -> dict[str, float]:
    """Modify the pumps of some or all ships. A third of the other logs have nothing but pumps."""
    others = 3 if "reporting" in case or rng.random() < 2 / 3 else 0
    factor, middle, rows = 1 / 3 if "third" in case else 1.0, rng.uniform(700, 1100), Rows()
    modified, spread, fall_lasts = (
        rng.choice([4, SHIPS]),
        rng.choice([20, 400]),
        rng.choice([1, 900]),
    )
    for ship in range(SHIPS):
        own, date = rng.lognormal(0, 0.3), middle + rng.uniform(-spread, spread)
        days = {f"Part {n}": _days(own / 250, DAYS, rng) for n in range(others)}
        pump = _days(own * rng.lognormal(0, 0.2) / 100, DAYS, rng)
        if "luck" in case:  # The day after the tightest run of three failures.
            inside = pump[(pump > 300) & (pump < 1400)]
            date = inside[2:][np.argmin(inside[2:] - inside[:-2])] + 1 if len(inside) > 2 else date
        if "spell" in case and ship < modified:  # A bad batch, which would have passed anyway.
            pump = np.r_[pump, date - _days(3 * own / 100, 90, rng)]
        if ship < modified:
            pump = pump[(pump < date) | (rng.random(len(pump)) < factor)]
            rows.append((ship, date, "Pump", "modification"))
        for part, each in (days | {"Pump": pump}).items():
            lost = np.clip((each - middle) / fall_lasts + 0.5, 0, 1) / 2 * ("reporting" in case)
            rows += [(ship, day, part, "failure") for day in each[rng.random(len(each)) >= lost]]
    row = _fit(log_of(rows, SHIPS, DAYS), rng, 20).table("modifications").iloc[0]
    return {
        "called_helpful": row["probability"] >= 0.95,
        "interval_holds": row["lower"] <= factor <= row["upper"],
        "log_factor": np.log(row["factor"]),
    }


def modifications() -> pd.DataFrame:
    """How often a modification is called helpful at 95%, and how often its interval holds."""
    cases = ["useless, after bad luck", "useless, after a bad spell"]
    cases += ["useless, as reporting halves", "cuts the rate to a third"]
    table = pd.DataFrame(_judged(partial(_modified, case), case, MODIFIED_FLEETS) for case in cases)
    found = (table["called_helpful"] > 0.5) & (table["interval_holds"] >= 0.9)
    useless = table["case"].str.startswith("useless")
    return table.assign(as_expected=found.mask(useless, table["called_helpful"] <= 0.1))


def _reviewed(rng: np.random.Generator) -> dict[str, float]:
    """Review one month of a steady fleet, and judge its thresholds on many other such months."""
    rates = rng.lognormal(0, 0.25, (10, 1)) * rng.lognormal(0, 0.8, 40) / rng.uniform(1000, 4000)
    rows = [
        (ship, day, f"Part {part:02}", "failure")
        for (ship, part), rate in np.ndenumerate(rates)
        for day in _days(rate, 1127, rng)
    ]
    table = _fit(log_of(rows, 10, 1127), rng, since="2019-01-01").table("review")
    limits = table.pivot_table("unusual_from", "unit", "component")
    seen = [int(name[-2:]) for name in limits.columns[:-1]]
    months = rng.poisson(31 * rates[:, seen], (5000, 10, len(seen)))
    for axis in (1, 2):
        months = np.concatenate([months, months.sum(axis=axis, keepdims=True)], axis=axis)
    alarms = (months >= limits.to_numpy()).any(axis=(1, 2))
    return {
        "false_alarm": alarms.mean(),
        "in_the_month_reviewed": table["unusual"].any(),
        "parts_on_which_four_are_unusual": np.mean(limits.to_numpy()[:-1, :-1] <= 4),
    }


def reviews() -> pd.DataFrame:
    """The chance of a false alarm in a month, in a steady fleet of 10 ships and 40 components."""
    table = pd.DataFrame([_judged(_reviewed, "steady", REVIEWED_FLEETS)])
    return table.assign(as_expected=table["false_alarm"] <= 0.1)


def seal_years(age: float, limit: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return the failures and planned replacements in many years, of a seal that has some age."""
    shape, scale = SEAL
    hazard = rng.exponential(size=(_YEARS, 40))
    hazard[:, 0] += (age / scale) ** shape
    lives = scale * hazard ** (1 / shape)
    run = np.minimum(lives, limit)
    run[:, 0] = np.maximum(run[:, 0] - age, 0)
    inside = np.cumsum(run, axis=1) < 365.25
    return np.sum(inside & (lives < limit), axis=1), np.sum(inside & (lives >= limit), axis=1)


def _worn_fleet(rates: np.ndarray, end: float, rng: np.random.Generator) -> tuple[Rows, np.ndarray]:
    """Return the failures of steady parts and of a seal on each ship, and the seals' ages."""
    rows, ages = Rows(), []
    for ship, own in enumerate(rates):
        seal = np.cumsum(SEAL[1] * rng.weibull(SEAL[0], 40))
        days = {f"Part {n}": _days(rate, end, rng) for n, rate in enumerate(own)}
        days["Seal"] = seal[seal < end]
        rows += [(ship, day, part, "failure") for part in days for day in days[part]]
        ages.append(end - days["Seal"].max(initial=0))
    return rows, np.array(ages)


def _budgeted(case: str, rng: np.random.Generator) -> dict[str, float]:
    """Return the true chance that the next year's spend lies in its 90% interval."""
    rates = rng.lognormal(0, 0.3, (SHIPS, 1)) * rng.lognormal(0, 0.6, 4) / 400
    rows, ages = _worn_fleet(rates, DAYS, rng)
    log, means = log_of(rows, SHIPS, DAYS), np.r_[rng.lognormal(7, 0.8, 4), 3000]
    costs, spread = dict(zip([*(f"Part {n}" for n in range(4)), "Seal"], means, strict=True)), 0.0
    options: dict[str, Any] = {"replacement_costs": {"Seal": 400}, "repair_cost": 1000}
    options["event_costs"] = {name: costs[name] for name in set(log["component"]) - {""}}
    if "log" in case:
        options, spread = {}, 0.8
        log["cost"] = log["component"].map(costs) * rng.lognormal(
            -(spread**2) / 2, spread, len(log)
        )
    result = _fit(log, rng, interval=0.9, **options)
    advice = result.table("replacement").set_index(["component", "unit"])["interval"].dropna()
    budget, found = result.table("budget").query("component == 'all'"), {}
    for row in budget.itertuples():
        spend = np.zeros(_YEARS)
        for ship, age in enumerate(ages):
            limit = advice.get(("Seal", f"S{ship}"), advice.get(("Seal", "all"), np.inf))
            failed, replaced = seal_years(age, limit if row.policy == "advised" else np.inf, rng)
            counts = np.column_stack([rng.poisson(365.25 * rates[ship], (_YEARS, 4)), failed])
            year = np.repeat(np.arange(_YEARS), counts.sum(axis=1))
            paid = np.repeat(np.tile(means, _YEARS), counts.ravel())
            paid = paid * rng.lognormal(-(spread**2) / 2, spread, len(paid))
            spend += np.bincount(year, paid, _YEARS) + 400 * replaced
        found[f"{row.policy}_holds"] = np.mean((row.lower <= spend) & (spend <= row.upper))
        found[f"{row.policy}_ratio"] = row.expected / spend.mean()
    return found


def budgets() -> pd.DataFrame:
    """How often the 90% interval holds the next year's spend, and the mean over the true mean."""
    cases = ("stated costs", "costs in the log")
    table = pd.DataFrame(_judged(partial(_budgeted, case), case, FLEETS) for case in cases)
    holds = table[["present_holds", "advised_holds"]].fillna(0.9)
    return table.assign(as_expected=((holds >= 0.85) & (holds <= 0.95)).all(axis=1))


def _proven(case: str, rng: np.random.Generator) -> dict[str, float]:
    """Ask for proof of missions whose true chances lie on both sides of 90%."""
    ships, end = rng.choice([1, 3, SHIPS]), rng.uniform(300, DAYS)
    rates = rng.lognormal(0, 0.4, (ships, 1)) * rng.lognormal(0, 0.6, 2) / 300
    rows, ages = _worn_fleet(rates, end, rng)
    worn = case == "a seal wears"
    result = _fit(
        log_of([row for row in rows if worn or row[2] != "Seal"], ships, end), rng, confidence=0.95
    )
    counts = np.zeros(4)
    for mission in 2 * 20 ** ((np.arange(4) + rng.random()) / 4):
        seal = ((ages + mission) / SEAL[1]) ** SEAL[0] - (ages / SEAL[1]) ** SEAL[0]
        short = np.exp(-mission * rates.sum(axis=1) - worn * seal) < 0.9
        # Unlike with_options, this works out no advice.
        table = replace(
            result, options=result.options.model_copy(update={"mission": mission})
        ).mission
        yes = table.set_index("unit")["verdict"][[f"S{s}" for s in range(ships)]] == "yes"
        counts += np.sum([yes, yes & short, short, ~short], axis=1)
    return dict(zip(("yes", "wrong_yes", "truly_no", "truly_yes"), counts, strict=True))


def proofs() -> pd.DataFrame:
    """The share of yeses at 95% confidence that are wrong. The other columns are for each fleet."""
    cases = ("steady", "a seal wears")
    table = pd.DataFrame(_judged(partial(_proven, case), case, FLEETS) for case in cases)
    table["wrong_share"] = table["wrong_yes"] / table["yes"]
    return table.assign(as_expected=table["wrong_share"] <= 0.05)


def _excavator_year(path: Path, year: int) -> pd.DataFrame:
    """Return the budget, and the spend, of each excavator whose records span the year."""
    reading = {"select": {"PMType": "PM01"}, "labels": {"PM01": "failure"}, "stray_rows": "drop"}
    options, date = nhpp.Options.parse(reading), np.datetime64(str(year), "s").astype(float)
    log = read_log(path, options)
    records, names = Setup(log, options).records, log.units["unit"]
    start, end = (cuts.ages_on(records, each) for each in (date, date + YEAR))
    result = _fit(cuts.past(log, start), np.random.default_rng(year), 200, interval=0.9)
    first, last = (log.events["unit"].map(pd.Series(ages, names)) for ages in (start, end))
    spent = log.events[log.events["time"].between(first, last)].groupby("unit")["cost"].sum()
    budget = result.table("budget_by_unit").query("component == 'all'")
    whole = budget[budget["unit"].isin(names[end <= records.ends])]
    return whole.assign(year=year, spent=whole["unit"].map(spent).fillna(0))


def excavators() -> pd.DataFrame:
    """The 90% interval of each real excavator's next year of repairs, from the years before."""
    path = Path(os.environ.get("SHIPSTAN_REFERENCE_DATA", "")) / "excavator-work-orders.csv"
    if not path.exists():
        return pd.DataFrame({"skipped": ["SHIPSTAN_REFERENCE_DATA has no excavator work orders"]})
    table = pd.concat(_excavator_year(path, year) for year in range(2004, 2011))
    table = table[["year", "unit", "expected", "lower", "upper", "spent"]]
    return table.assign(held=table["spent"].between(table["lower"], table["upper"]))


CHECKS = [modifications, reviews, budgets, proofs, excavators]
