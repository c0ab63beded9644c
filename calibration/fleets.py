"""The model of parts on synthetic fleets whose truth is known, and in which faults are mixed."""

import re
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from calibration import mixed_fleets
from calibration.harness import repeat, seed_from
from calibration.mixed_fleets import KINDS, Fleet, steady
from shipstan import ConvergenceWarning, nhpp

FLEETS = 16
#: The mean error allowed in the affected ship's chance, and the kinds that are allowed another.
ERROR, OTHER_ERRORS = 0.05, {"steady": 0.012, "short_lived": 0.09}
#: The share by which an advised interval may cost more than the best, and a steady store be larger.
REGRET, LARGER_STORE = 0.1, 0.12
#: The most by which an advised action may lower a true chance.
HARM = 0.01
#: The chance that a fleet with one fault has each other too.
_MIXED = 0.08
_ACTION = re.compile(r"(?:Replace (.+) on|Overhaul) (?:ship )?S(\d+) before it leaves")


def trial(kind: Callable[[Fleet], None], rng: np.random.Generator) -> dict[str, float]:
    """Fit one fleet, and return the errors of its answers."""
    others = [k for k in KINDS if k is not kind and kind is not steady and rng.random() < _MIXED]
    fleet = Fleet.of([*others, kind], rng)
    mission = round((0.12 if kind is steady else 0.05) / fleet.steady)
    options = {"mission": f"{mission}h", "spares_period": f"{20 * mission}h", **fleet.options}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = nhpp.fit(fleet.log(), chains=2, draws=500, seed=seed_from(rng), **options)
    ships = range(len(fleet.ends))
    truth = np.array([fleet.chance(ship, mission) for ship in ships])
    length = result.mission["mission"][0]
    chances = [result.process(unit=f"S{s}", planned=False).health_index(length) for s in ships]
    errors = np.mean(chances, axis=1) - truth
    affected = errors[0 if kind in mixed_fleets.OF_THE_FIRST_SHIP else truth.argmin()]
    found = {"error": abs(affected), "bias": affected, "error_all_ships": np.abs(errors).mean()}
    found["changes_claimed"] = np.sum(result.table("changes")["probability"] >= 0.8)
    found["harm"] = 0.0
    for part, ship in _ACTION.findall(" ".join(result.headline())):
        after = fleet.chance(int(ship), mission, part or "all")
        found["harm"] = max(found["harm"], truth[int(ship)] - after)
    if kind is steady:
        events, seen = sum(map(len, fleet.failures.values())), fleet.ends.sum()
        exact = stats.nbinom.ppf(0.95, events + 0.5, seen / (seen + len(ships) * 20 * mission))
        found["larger_store"] = result.table("shared_store")["spares"][0] / exact - 1
        supported = (seen / (seen + mission)) ** (events + 0.5)
        found["error_from_exact"] = np.abs(np.mean(chances, axis=1) - supported).mean()
        found["error_of_exact"] = abs(supported - truth[0])
    if kind is mixed_fleets.wear:
        cost, advice = fleet.costs["replacement"], result.table("replacement")
        advised = advice["interval"][advice["component"] == "Seal"].fillna(np.inf).iloc[0]
        advised *= mission / length  # A dated log's own unit is the day.
        found["regret"] = (
            cost(min(advised, fleet.ends.max()))
            / cost(np.linspace(0.002, 1, 2000) * fleet.ends.max()).min()
            - 1
        )
    return found


def known_truths() -> pd.DataFrame:
    """The mean error in a mission's chance, and the cost or the harm of following the advice."""
    rows = []
    for kind in KINDS:
        found = pd.DataFrame(repeat(partial(trial, kind), kind.__name__, FLEETS))
        mean = found.mean().to_dict() | {"harm": found["harm"].max()}
        # Even the exact posterior of a steady fleet misses the truth, so it is the reference there.
        error = mean.get("error_from_exact", mean["error"])
        met = error <= OTHER_ERRORS.get(kind.__name__, ERROR) and mean["harm"] <= HARM
        met &= mean.get("regret", 0) < REGRET and mean.get("larger_store", 0) <= LARGER_STORE
        rows.append(
            {"kind": kind.__name__, **mean, "error_se": found["error"].sem(), "as_expected": met}
        )
    return pd.DataFrame(rows)


CHECKS = [known_truths]
