"""Measures that average over the posterior, or compare two processes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shipstan.errors import InputError
from shipstan.nhpp.measures.curves import quiet
from shipstan.nhpp.measures.process import Process

_LOG_TINY, _LOG_HUGE = np.log(1e-300), np.log(1e300)


def mission_chance(process: Process, mission: float) -> float:
    """Return the posterior predictive chance of no event within ``mission``."""
    return float(np.mean(process.health_index(mission)))


@quiet
def trusted_time(process: Process, risk: float = 0.1) -> float:
    """Return the longest time whose predictive chance of an event is at most ``risk``."""
    from scipy.optimize import brentq

    each = np.log(np.ravel(process.time_to_health(1 - risk)))
    low, high = np.clip([each.min(), each.max()], _LOG_TINY, _LOG_HUGE)

    def surplus(log_time: float) -> float:
        return mission_chance(process, np.exp(log_time)) - (1 - risk)

    if surplus(high) >= 0:
        return float("inf") if high == _LOG_HUGE else float(np.exp(high))
    if surplus(low) <= 0:
        return float(np.exp(low))
    return float(np.exp(brentq(surplus, low, high, xtol=1e-10, maxiter=500)))


def count_chances(process: Process, time: float, counts: ArrayLike) -> np.ndarray:
    """Return each draw's chance of exactly each count within ``time``, shaped (draw, count).

    The mean over draws is the papers' PPPE. Under imperfect repair the chances are simulated,
    and only that mean is precise.
    """
    return process.count_law(time).chances(counts)


def count_limit(process: Process, time: float, level: float) -> tuple[int, float]:
    """Return the smallest count not exceeded with predictive chance ``level``, and that chance."""
    return process.count_law(time).limit(level)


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
    if kind not in ("point", "integral"):
        raise InputError(f"A deterioration ratio is 'point' or 'integral', not {kind!r}.")
    shape = np.broadcast_shapes(*(np.shape(p.health_index(time)) for p in (before, after)))
    times = np.asarray(time, dtype=float).reshape(1, -1)
    if kind == "point":
        ratio = -np.expm1(before.hazard(times) - after.hazard(times))
    else:
        ratio = 1 - after.mean_health(times[0]) / before.mean_health(times[0])
    return ratio.reshape(shape)[()]
