"""The longest time that a plant is trusted, and the cheapest changes that make it pass."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np

#: Beyond this multiple of the first guess, either way, a time is zero or unbounded.
_REACH = 1e9


def longest_time(
    chance: Callable[[float], float],
    level: float,
    guess: float,
    drops: Iterable[float] = (),
    precision: float = 1e-6,
) -> float:
    """Return the last time with a chance of at least ``level``. It may jump down at ``drops``."""
    from scipy.optimize import brentq

    @cache
    def excess(log_ratio: float) -> float:
        # The log of a hazard is nearly straight against log time.
        found = np.clip(chance(guess * float(np.exp(log_ratio))), 1e-300, 1 - 1e-16)
        return float(np.log(np.log(found) / np.log(level)))

    near = far = 0.0
    while (excess(far) > 0) == (excess(0.0) > 0):
        if abs(far) > np.log(_REACH):
            return 0.0 if far < 0 else np.inf
        step = np.clip(1.1 * abs(excess(far)), 0.05 + abs(far) / 2, 2 + abs(far))
        near, far = far, far - step if excess(far) > 0 else far + step
    low, high = sorted((near, far))
    places = {float(np.log(time / guess)): time for time in sorted(drops) if time > 0}
    inside = [place for place in places if low <= place <= high]
    first = bisect_left(inside, True, key=lambda place: excess(place + 1e-7) > 0)
    if first < len(inside):
        high = inside[first]
        if excess(high) <= 0:
            return places[high]
    low = inside[first - 1] + 1e-7 if first else low
    return guess * float(np.exp(brentq(excess, low, high, xtol=precision)))


def cheapest(costs: Sequence[float], passes: Callable[[frozenset[int]], bool]) -> list[int] | None:
    """Return the cheapest set that passes, by branch and bound, or None if even all together fail.

    It takes it that no choice does harm. Of sets that cost the same, the smallest wins.
    """
    order = sorted(range(len(costs)), key=lambda at: -costs[at])
    best: tuple[float, int, list[int] | None] = np.inf, 0, None
    enough = cache(passes)

    def search(taken: frozenset[int], depth: int) -> None:
        nonlocal best
        price = sum(costs[at] for at in taken), len(taken)
        if price >= best[:2] or not enough(taken | frozenset(order[depth:])):
            return
        if enough(taken):
            best = *price, sorted(taken)
            return
        search(taken, depth + 1)
        search(taken | {order[depth]}, depth + 1)

    search(frozenset(), 0)
    return best[2]
