"""The one root finder: the time at which a rising function reaches a value."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

_LOG_HUGE, _MOST_STEPS, _TOLERANCE = 690.0, 200, 1e-10


@np.errstate(divide="ignore", over="ignore", invalid="ignore")
def time_to_reach(
    rising: Callable[[np.ndarray], ArrayLike], target: float, guess: ArrayLike = 1.0
) -> np.ndarray:
    """Return where a positive, rising function of time reaches ``target``, shaped like ``guess``.

    The answer is infinite if the function never gets there, and zero if it starts there. A
    cumulative hazard is nearly straight in log time, so this is the secant method on those
    scales, kept inside a shrinking bracket.
    """
    log_time = np.log(np.asarray(guess, dtype=float))
    low, high = np.full(log_time.shape, -_LOG_HUGE), np.full(log_time.shape, _LOG_HUGE)
    slope, last = np.ones(log_time.shape), None
    for step in range(_MOST_STEPS):
        excess = np.log(np.clip(rising(np.exp(log_time)), 1e-300, 1e300) / target)
        low, high = np.where(excess < 0, log_time, low), np.where(excess < 0, high, log_time)
        settled = ~(np.abs(excess) > _TOLERANCE) | (high - low < _TOLERANCE)
        if settled.all():
            break
        if last is not None:
            found = (excess - last[1]) / (log_time - last[0])
            slope = np.where(found > 0, found, slope / 4)
        stride = 2.0 ** min(step + 1, 10)
        tried = log_time - np.clip(excess / slope, -stride, stride)
        # A function with a jump defeats the secant, so later steps alternate with bisection.
        usable = (tried > low) & (tried < high) & (step < 12 or step % 2 == 0)
        last = log_time, excess
        log_time = np.where(settled, log_time, np.where(usable, tried, (low + high) / 2))
    never, at_once = log_time > _LOG_HUGE - 1, log_time < 1 - _LOG_HUGE
    return np.where(never, np.inf, np.where(at_once, 0.0, np.exp(log_time)))
