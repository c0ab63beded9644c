"""What following the advice on spares and overhauls brings, on synthetic fleets of known truth."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from calibration.harness import repeat, seed_from
from shipstan import ConvergenceWarning, nhpp

FLEETS, UNITS, AGE, VOYAGE, LEVEL = 6, 6, 20_000.0, 3000.0, 0.95
#: A typical unit's events by AGE, and the share of them that are failures and not checks.
COMPONENTS = {"injector": (12, 0.6), "pump": (8, 0.5), "seal": (6, 0.1)}
REPAIR_COSTS = {"injector": 1.0, "pump": 2.0, "seal": 1.0}
OVERHAUL_COST, CHECK_COST = 5.0, 0.05
#: The mean cost of following the advice may exceed the best policy's by this share.
MARGIN = 0.1
_VOYAGES = 20_000


@dataclass(frozen=True)
class Truth:
    name: str
    shape: float
    #: The chance that an event is followed at once by another of the same component.
    again: float = 0.0


TRUTHS = (
    Truth("clear wear-out", 2.0),
    Truth("mild wear-out", 1.3),
    Truth("no wear-out", 1.0),
    Truth("mild wear-out, bunched", 1.3, 0.35),
)


def _fleet(truth: Truth, rng: np.random.Generator) -> list[dict]:
    """Fit one fleet, and judge each unit's advice by its true parameters."""
    events, failing = np.transpose(list(COMPONENTS.values()))
    ends = AGE * rng.uniform(0.5, 1, UNITS)
    shapes = truth.shape * rng.lognormal(0, 0.08 * (truth.shape != 1), (UNITS, 1))
    by_age = (
        events * rng.lognormal(0, 0.4, (UNITS, 1)) * rng.lognormal(0, 0.2, (UNITS, len(events)))
    )
    rows = []
    for unit, end in enumerate(ends):
        for part, name in enumerate(COMPONENTS):
            mean = by_age[unit, part] * (1 - truth.again) * (end / AGE) ** shapes[unit, 0]
            for first in end * rng.random(rng.poisson(mean)) ** (1 / shapes[unit, 0]):
                waits = np.r_[0, rng.exponential(20, rng.geometric(1 - truth.again) - 1)]
                rows += [
                    (f"u{unit}", age, "failure" if rng.random() < failing[part] else "check", name)
                    for age in first + np.cumsum(waits)
                    if age < end
                ]
        rows.append((f"u{unit}", end, "end", ""))
    log = pd.DataFrame(sorted(rows), columns=["unit", "hours", "event", "component"])
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = nhpp.fit(
            log,
            spares_period=VOYAGE,
            service_level=LEVEL,
            overhaul_cost=OVERHAUL_COST,
            event_costs=REPAIR_COSTS | {"check": CHECK_COST},
            seed=seed_from(rng),
            chains=2,
            draws=300,
        )
    ahead = by_age * (((ends[:, None] + VOYAGE) / AGE) ** shapes - (ends[:, None] / AGE) ** shapes)
    firsts = rng.poisson(ahead * (1 - truth.again), (_VOYAGES, *ahead.shape))
    repeats = rng.negative_binomial(np.maximum(firsts, 1), 1 - truth.again) * (firsts > 0)
    used = rng.binomial(firsts + repeats, failing)
    prices = failing * list(REPAIR_COSTS.values()) + (1 - failing) * CHECK_COST
    store, found = result.table("shared_store"), []
    spares, overhauls = (result.table(n).set_index("unit") for n in ("spares", "overhaul"))
    lives = np.linspace(0.01, 3, 3000) * ends.max()
    for unit in range(UNITS):
        own, advised = spares.loc[f"u{unit}"], overhauls.loc[f"u{unit}", "interval"]
        tried = np.r_[np.nan_to_num(advised, nan=lives[-1]), lives]
        rates = (OVERHAUL_COST + by_age[unit] @ prices * (tried / AGE) ** shapes[unit]) / tried
        found.append(
            {"unit_stated": own["chance_enough"].iloc[0]}
            | {"unit_true": np.mean(used[:, unit].sum(axis=1) <= own["spares"].iloc[0])}
            | {"kit_true": np.mean(np.all(used[:, unit] <= own["kit"].to_numpy()[1:], axis=1))}
            | {"store_true": np.mean(used.sum(axis=(1, 2)) <= store["spares"][0])}
            | {"regret": rates[0] / rates.min() - 1, "regret_of_none": rates[-1] / rates.min() - 1}
        )
    return found


def following() -> pd.DataFrame:
    """The true chance that the spares last, and the extra cost of the advised overhaul interval."""
    rows = []
    for truth in TRUTHS:
        fleets = [pd.DataFrame(f) for f in repeat(partial(_fleet, truth), truth.name, FLEETS)]
        means = pd.DataFrame(fleet.mean() for fleet in fleets)
        mean, error = means.mean(), means.sem()
        served = ["unit_true", "kit_true", "store_true"]
        met = (mean[served] > LEVEL - 2 * error[served]).all() and mean["regret"] < MARGIN
        rows.append(
            {"truth": truth.name, "fleets": FLEETS, **mean}
            | {f"{name}_se": error[name] for name in (*served, "regret")}
            | {"regret_90": pd.concat(fleets)["regret"].quantile(0.9), "as_expected": met}
        )
    return pd.DataFrame(rows)


CHECKS = [following]
