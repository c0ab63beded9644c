"""Measures that average over the posterior, or compare two processes."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shipstan.errors import InputError
from shipstan.simulation.curves import quiet
from shipstan.simulation.process import Process
from shipstan.simulation.roots import time_to_reach


def mission_chance(process: Process, mission: float) -> float:
    """Return the posterior predictive chance of no event within ``mission``."""
    return float(np.mean(process.health_index(mission)))


@quiet
def trusted_time(process: Process, risk: float = 0.1) -> float:
    """Return the longest time whose predictive chance of an event is at most ``risk``."""

    def predictive_hazard(time: np.ndarray) -> float:
        return float(-np.log1p(np.mean(np.expm1(-process.hazard(time.reshape(1, 1))))))

    # A first guess that is far too long would make a simulation run far too long.
    hazard = -np.log1p(-risk)
    guess = np.median(process.curve.length_for(process.age, hazard).min(axis=1))
    return float(time_to_reach(predictive_hazard, hazard, guess if 0 < guess < np.inf else 1.0))


def count_chances(process: Process, time: float, counts: ArrayLike) -> np.ndarray:
    """Return each draw's chance of exactly each count within ``time``, shaped (draw, count).

    The mean over draws is the papers' PPPE. Where repairs change the rate, as under the default
    model, the chances are simulated and only that mean is precise.
    """
    return process.count_law(time).chances(counts)


def maintenance_plan(
    process: Process, threshold: float = 0.5, *, interventions: int = 5, renew: bool = True
) -> np.ndarray:
    """Return the times of interventions, each when the predictive health falls to ``threshold``.

    This is the papers' RCM plan. Each intervention sets the health index back to 1. With
    ``renew`` it also sets the age back to zero, as in the papers; without, the machine ages on.
    """
    waits = [trusted_time(process, 1 - threshold)]
    if renew:
        waits += [trusted_time(process.renewed(), 1 - threshold)] * (interventions - 1)
    while len(waits) < interventions:
        done = sum(waits)
        waits.append(trusted_time(process.later(done), 1 - threshold) if done < np.inf else np.inf)
    return np.cumsum(waits)


@quiet
def deterioration_ratio(
    before: Process, after: Process, time: ArrayLike, *, kind: str = "point"
) -> Any:
    """Return the share of health lost by moving from one autonomy degree to another.

    The "point" ratio is 1 - SHI_after / SHI_before at ``time``. The "integral" ratio puts the
    areas under the two health curves, up to ``time``, in their place.
    """
    shape = np.broadcast_shapes(*(np.shape(p.health_index(time)) for p in (before, after)))
    return deterioration_ratios([before, after], time, kind)[0].reshape(shape)[()]


@quiet
def deterioration_ratios(
    processes: Sequence[Process], time: ArrayLike, kind: str
) -> list[np.ndarray]:
    """Return the ratio for each pair in the order of ``combinations``, shaped (draw, time)."""
    if kind not in ("point", "integral"):
        raise InputError(f"A deterioration ratio is 'point' or 'integral', not {kind!r}.")
    times = np.asarray(time, dtype=float).ravel()
    lost = [
        each.hazard(times[None]) if kind == "point" else -np.log(each.mean_health(times))
        for each in processes
    ]
    return [-np.expm1(before - after) for before, after in combinations(lost, 2)]
