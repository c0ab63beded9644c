"""The smallest stock that lasts a period with a stated chance, the service level."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

#: The search gives up here, before whole numbers overflow.
_LARGEST = 2**60


class Stock(NamedTuple):
    """Spares, and the chance that they are enough. Each has one value for each item."""

    spares: np.ndarray
    chance_enough: np.ndarray


def stock_for_samples(demand: np.ndarray, service_level: float) -> Stock:
    """Return the stock for simulated demand, shaped (sample,) or (sample, item)."""
    spares = np.ceil(np.quantile(demand, service_level, axis=0, method="inverted_cdf"))
    return Stock(spares.astype(np.int64), np.mean(demand <= spares, axis=0))


def stock_for_chances(
    at_most: Callable[[np.ndarray], ArrayLike], service_level: float, items: tuple[int, ...] = ()
) -> Stock:
    """Return the stock, given the predictive chance that demand is at most each count.

    ``at_most`` takes and returns arrays shaped ``items``, which are all searched at once.
    """

    def enough(counts: np.ndarray) -> np.ndarray:
        return np.asarray(at_most(counts)) >= service_level

    low, high = np.full(items, -1), np.zeros(items, np.int64)
    while (short := ~enough(high) & (high < _LARGEST)).any():
        low, high = np.where(short, high, low), np.where(short, 2 * high + 1, high)
    while (unsettled := high - low > 1).any():
        middle = np.where(unsettled, (low + high) // 2, high)
        met = enough(middle) | ~unsettled
        low, high = np.where(met, low, middle), np.where(met, middle, high)
    return Stock(high, np.asarray(at_most(high)))
