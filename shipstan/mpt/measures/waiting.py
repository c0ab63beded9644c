"""From daily probabilities to times. Days are independent trials, so all of this is exact.

``chance`` holds posterior draws of the probability of a failure on one day. What is called
predictive is averaged over them.
"""

import numpy as np
from scipy.special import betainc, betaincc, gammaln

_CELLS_AT_ONCE = 2_000_000


def within(chance: np.ndarray | float, days: np.ndarray | float, failures: int = 1) -> np.ndarray:
    """Return the probability of at least so many failures in ``days``, which need not be whole."""
    if failures == 1:
        return -np.expm1(days * np.log1p(-np.minimum(chance, 1 - 1e-16)))
    spare = np.asarray(days - failures + 1, dtype=float)
    return np.where(spare > 0, betainc(failures, np.maximum(spare, 1e-9), chance), 0.0)


def trusted_days(chance: np.ndarray, risk: float, most: int, failures: int = 1) -> int:
    """Return the last day, up to ``most``, by which the predictive chance is within ``risk``."""
    trusted, beyond = 0, most + 1
    while beyond - trusted > 1:
        middle = (trusted + beyond) // 2
        if within(chance, middle, failures).mean() <= risk:
            trusted = middle
        else:
            beyond = middle
    return trusted


def first_passage(chance: np.ndarray, failures: int, days: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the predictive F(t) and hazard rate of reaching a limit, for t = 1 to ``days``.

    F(t) is the probability of at least ``failures`` by day t, and the hazard rate is
    (F(t) - F(t - 1)) / (1 - F(t - 1)). It is NaN where 1 - F is too small to be held.
    """
    chance = np.clip(chance, 1e-300, 1 - 1e-16)
    day = np.arange(failures, days + 1)
    log_ways = gammaln(day) - gammaln(failures) - gammaln(day - failures + 1)
    on_day = np.zeros(days)
    for part in np.array_split(chance[:, None], 1 + len(chance) * days // _CELLS_AT_ONCE):
        log_path = failures * np.log(part) + (day - failures) * np.log1p(-part)
        on_day[failures - 1 :] += np.exp(log_ways + log_path).sum(axis=0) / len(chance)
    # Summed from the far end, so that 1 - F keeps its digits when F is near 1.
    never = betaincc(failures, days - failures + 1, chance).mean()
    not_yet = never + np.cumsum(on_day[::-1])[::-1]
    hazard = np.divide(on_day, not_yet, out=np.full(days, np.nan), where=not_yet > 1e-280)
    return np.minimum(np.cumsum(on_day), 1), hazard
