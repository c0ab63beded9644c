"""The successive lives of one machine in many simulated paths, on its own running clock.

Path i belongs to posterior draw i % draws. Each random number depends only on a seed, the path and
a counter, so two plants that share a machine share its luck (common random numbers).
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

#: Gives the length of a life in some paths, each from a unit exponential variate.
Life: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]
#: The path and the running time of each failure.
Failures: TypeAlias = tuple[np.ndarray, np.ndarray]

#: No variate from ``uniform`` reaches this cumulative hazard.
_CERTAIN = 40.0


def uniform(seed: Any, path: np.ndarray, counter: Any) -> np.ndarray:
    """Return numbers between 0 and 1 by the SplitMix64 hash (Steele, Lea and Flood 2014)."""
    bits = ((path.astype(np.int64, copy=False) << 32) + counter).view(np.uint64)
    bits *= 0x9E3779B97F4A7C15
    bits += np.asarray(seed, np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> shift
        bits *= factor
    bits ^= bits >> 31
    return ((bits >> 12).view(np.int64) + 0.5) * 2.0**-52


def weibull(scale: np.ndarray, shape: float, age: float) -> Life:
    """Return what is left of a Weibull life at some age, given each draw's scale."""

    def life(path: np.ndarray, variate: np.ndarray) -> np.ndarray:
        own = _by_draw(scale, path)
        return np.maximum(own * ((age / own) ** shape + variate) ** (1 / shape) - age, 0)

    return life


def from_hazard(times: np.ndarray, hazard: np.ndarray) -> Life:
    """Return lives that all follow one cumulative hazard, which is shaped (draw, time)."""
    draws, hazard = len(hazard), np.minimum(np.maximum.accumulate(hazard, axis=1), _CERTAIN)
    # Each draw is lifted above the one before, so that one interpolation serves them all.
    lift = 2 * _CERTAIN * np.arange(draws)
    lifted, repeated = (hazard + lift[:, None]).ravel(), np.tile(times, draws)

    def life(path: np.ndarray, variate: np.ndarray) -> np.ndarray:
        draw, lives = path % draws, np.full(len(path), np.inf)
        ends = variate < hazard[draw, -1]
        lives[ends] = np.interp(variate[ends] + lift[draw[ends]], lifted, repeated)
        return lives

    return life


def failures(
    lives: Iterable[Life], share: np.ndarray, path: np.ndarray, horizon: float, seed: int
) -> Failures:
    """Return the ends of successive lives in some paths. ``share`` of them are kept, by draw."""
    clock, found = np.zeros(len(path)), []
    for number, life in enumerate(lives):
        clock = clock + life(path, -np.log(uniform(seed, path, 2 * number)))
        within = np.flatnonzero(clock < horizon)
        path, clock = path[within], clock[within]
        kept = uniform(seed, path, 2 * number + 1) < _by_draw(share, path)
        found.append((path[kept], clock[kept]))
        if not len(path):
            break
    return merged(found)


def merged(parts: list[Failures]) -> Failures:
    """Return several lists of failures as one."""
    paths, times = zip((np.empty(0, int), np.empty(0)), *parts, strict=True)
    return np.concatenate(paths), np.concatenate(times)


def _by_draw(values: np.ndarray, path: np.ndarray) -> np.ndarray:
    return values if len(values) == 1 else values[path % len(values)]
