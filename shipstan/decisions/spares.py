"""The smallest stock that lasts a period with a stated chance, the service level."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

#: The search gives up here, before whole numbers overflow.
_LARGEST = 2**60
#: A kit grows by one spare at a time, or by this part of a large stock.
_STEPS = 100
#: This many of the dearest items are tried for a trade.
_TRADED = 12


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


def kit_for_chances(
    at_most: Callable[[np.ndarray, np.ndarray], np.ndarray],
    least: np.ndarray,
    service_level: float,
    prices: np.ndarray | None = None,
) -> Stock:
    """Return a cheap stock of several items with which none runs out, and the chance of that.

    ``at_most(items, counts)`` gives those items' chances, shaped (future, item), which are
    independent within a future. From ``least``, spares go where they raise the chance most for
    their price (marginal analysis). Then dear spares are traded for cheaper ones while that saves.
    """
    prices = np.ones(len(least)) if prices is None else prices
    best = _filled(at_most, np.array(least), service_level, prices)
    dearest = np.argsort(-prices, kind="stable")[: _TRADED if np.ptp(prices) else 0]
    trading = True
    while trading:
        trading = False
        for item in (item for item in dearest if best.spares[item] > least[item]):
            others, start = np.arange(len(least)) != item, np.array(least)
            start[item] = best.spares[item] - 1
            tried = _filled(at_most, start, service_level, np.where(others, prices, np.inf))
            if (
                tried.chance_enough >= service_level
                and tried.spares @ prices < best.spares @ prices
            ):
                best, trading = tried, True
    return best


def _filled(
    at_most: Callable[[np.ndarray, np.ndarray], np.ndarray],
    kit: np.ndarray,
    service_level: float,
    prices: np.ndarray,
) -> Stock:
    """Add spares until the kit meets the service level, or no more can help."""
    every, step = np.arange(len(kit)), 1 + kit // _STEPS
    held, more = np.array(at_most(every, kit)), np.array(at_most(every, kit + step))
    ceiling = held[:, np.isinf(prices)].prod(axis=1).mean()
    while (chance := held.prod(axis=1).mean()) < service_level < ceiling and kit.max() < _LARGEST:
        gain = np.log(more.mean(axis=0) / held.mean(axis=0))
        # Simulated demand has gaps, so an item that can run out is always worth something.
        worth = np.maximum(gain / step, 1e-200 * (held.min(axis=0) < 1)) / prices
        order, lacking = (
            np.argsort(-worth, kind="stable"),
            np.log(service_level / max(chance, 1e-300)),
        )
        # Several are added at once, while they are nearly as good and surely still needed.
        needed = np.cumsum(gain[order]) < lacking
        added = order[: max(1, np.sum(needed & (worth[order] > worth.max() / 2)))]
        kit[added] += step[added]
        step = 1 + kit // _STEPS
        held[:, added] = more[:, added]
        more[:, added] = at_most(added, (kit + step)[added])
    return Stock(kit, np.asarray(chance))
