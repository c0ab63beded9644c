"""The cheapest set of options that is enough."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np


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
