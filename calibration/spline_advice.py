"""What following the spline's advice costs, on synthetic fleets whose truth is known.

The truths are no draws from the model's prior, and their wear goes on past the oldest record.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calibration.harness import seed_from
from shipstan import ConvergenceWarning, spline

Rng = np.random.Generator

FLEETS, SERVICE_LEVEL = 40, 0.95
#: The most that retiring as advised may cost, on average, over retiring at the best age.
MARGIN = 0.05
_LIFE = np.arange(1, 81)


@dataclass(frozen=True)
class Simulated:
    """Records, and the truth behind them. A failure costs 1."""

    data: pd.DataFrame
    options: dict[str, Any]
    #: For each type, the failures expected of a new ship in each period of its life.
    failures: dict[str, np.ndarray]
    #: Draws of each ship's failures in the period after its records, given its true state.
    demand: dict[str, np.ndarray]


def age_table(rng: Rng) -> Simulated:
    """Sixteen ships, each seen for 4 to 10 years, on bathtub curves. Type D is seen to age 12."""
    sd, carry, dispersion, wear = rng.uniform([0.1, 0.5, 0.2, 1], [0.4, 0.9, 2, 2])
    level, rows, failures, demand = rng.lognormal(np.log(5), 0.7), [], {}, {}

    def counts(mean: np.ndarray) -> np.ndarray:
        return rng.negative_binomial(mean / dispersion, 1 / (1 + dispersion))

    for kind, oldest in zip("ABCD", (30, 30, 30, 12), strict=True):
        shape = 0.7 * np.exp(-_LIFE / 3) + wear * rng.lognormal(0, 0.2) * (_LIFE / 30) ** 3
        rate = level * rng.lognormal(0, 0.3) * np.exp(shape)
        failures[kind] = rate * np.exp(sd**2 / 2)
        for ship in (f"{kind}{number}" for number in range(4)):
            years = rng.integers(4, 11)
            ages = np.clip(rng.integers(-2, oldest - years + 4), 0, oldest - years) + _LIFE[:years]
            root = np.linalg.cholesky(carry ** np.abs(ages[:, None] - ages))
            own = sd * root @ rng.standard_normal(years)
            seen = counts(rate[ages - 1] * np.exp(own))
            rows += [(ship, kind, *record) for record in zip(ages, seen, strict=True)]
            ahead = rng.normal(carry * own[-1], sd * np.sqrt(1 - carry**2), 4000)
            demand[ship] = counts(rate[ages[-1]] * np.exp(ahead))
    data = pd.DataFrame(rows, columns=["ship", "type", "age", "failures"])
    options = {"replacement_cost": level * rng.uniform(5, 25), "missing_periods": "unobserved"}
    return Simulated(data, options, failures, demand)


def event_log(rng: Rng) -> Simulated:
    """Eight sister ships, followed from new for 5 to 20 years, under a power law."""
    shape, by_twenty, sd = rng.uniform([1.5, 10, 0], [3, 60, 0.4])
    rows, demand = [], {}

    def expected(age: Any) -> Any:
        return by_twenty * (age / 20) ** shape

    for ship in "abcdefgh":
        end, own = rng.uniform(5, 20), rng.lognormal(0, sd)
        times = end * rng.random(rng.poisson(own * expected(end))) ** (1 / shape)
        rows += [*((ship, time, "failure") for time in np.sort(times)), (ship, end, "end")]
        demand[ship] = rng.poisson(own * (expected(end + 1) - expected(end)), 4000)
    failures = np.diff(expected(_LIFE), prepend=0) * np.exp(sd**2 / 2)
    options = {"replacement_cost": (shape - 1) * expected(rng.uniform(6, 16)), "period": "1y"}
    data = pd.DataFrame(rows, columns=["ship", "years", "event"])
    return Simulated(data, options, {"all": failures}, demand)


def _follow(simulate: Callable[[Rng], Simulated], seed: int) -> Iterator[tuple[str, float]]:
    """Yield the true service level of each stock, and the regret of each retirement age."""
    rng = np.random.default_rng([2020, seed])
    truth, short = simulate(rng), {"chains": 1, "warmup": 150, "draws": 250}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = spline.fit(
            truth.data, repair_cost=1, seed=seed_from(rng), **truth.options, **short
        )
    demand = truth.demand | {"all": sum(truth.demand.values())}
    for row in result.spares(service_level=SERVICE_LEVEL).itertuples():
        yield f"spares for a {row.level}", float(np.mean(demand[row.unit] <= row.spares))
    for row in result.table("retirement").itertuples():
        cost = (result.options.replacement_cost + np.cumsum(truth.failures[row.type])) / _LIFE
        name = "retirement, extrapolated" if row.extrapolated else "retirement"
        yield name, cost[row.age - 1] / cost.min() - 1


def following_the_advice() -> pd.DataFrame:
    """Spares must meet their level within two standard errors, and regrets stay in the margin."""
    rows = pd.DataFrame(
        [
            (simulate.__name__, seed, *found)
            for simulate in (age_table, event_log)
            for seed in range(FLEETS)
            for found in _follow(simulate, seed)
        ],
        columns=["records", "fleet", "advice", "value"],
    )
    groups = rows.groupby(["records", "advice"])["value"]
    table = groups.agg(["size", "mean", "median", "min", "max"])
    # A fleet's answers err together, so the error is over fleets.
    rows["gap"] = rows["value"] - groups.transform("mean")
    gaps = rows.groupby(["records", "advice", "fleet"])["gap"].sum()
    table["error"] = np.sqrt((gaps**2).groupby(["records", "advice"]).sum()) / table["size"]
    table = table.reset_index()
    enough = table["mean"] + 2 * table["error"] >= SERVICE_LEVEL
    return table.assign(
        as_expected=np.where(
            table["advice"].str.startswith("spares"), enough, table["mean"] <= MARGIN
        )
    )
