"""Measures that average over the posterior, or compare two processes."""

from dataclasses import replace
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
    wanted = np.reshape(counts, (1, -1))
    if not process.is_poisson:
        return np.mean(process.counts(time) == wanted, axis=0)
    from scipy.special import gammaln, xlogy

    mean = _poisson_mean(process, time)
    return np.exp(xlogy(wanted, mean) - mean - gammaln(wanted + 1))


def count_limit(process: Process, time: float, level: float) -> tuple[int, float]:
    """Return the smallest count not exceeded with predictive chance ``level``, and that chance."""
    from scipy.special import pdtr

    values = _poisson_mean(process, time) if process.is_poisson else process.counts(time)

    def covered(count: int) -> float:
        return float(np.mean(pdtr(float(count), values) if process.is_poisson else values <= count))

    low, high = -1, 0
    while covered(high) < level:
        low, high = high, 2 * high + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if covered(middle) >= level else (middle, high)
    return high, covered(high)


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
        later = replace(process, age=process.age + sum(waits))
        waits.append(trusted_time(later, 1 - threshold) if np.isfinite(later.age) else np.inf)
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
        ratio = 1 - _mean_health(after, times[0]) / _mean_health(before, times[0])
    return ratio.reshape(shape)[()]


def _mean_health(process: Process, times: np.ndarray) -> np.ndarray:
    # In logit time the integrand vanishes smoothly at both ends, so a plain sum is very exact.
    shares = 1 / (1 + np.exp(-np.linspace(-30, 18, 160)))
    weights = shares * (1 - shares) / np.sum(shares * (1 - shares))
    return np.column_stack([np.exp(-process.hazard(t * shares[None])) @ weights for t in times])


def _poisson_mean(process: Process, time: float) -> np.ndarray:
    return np.minimum(np.reshape(process.expected_events(time), (-1, 1)), 1e15)
