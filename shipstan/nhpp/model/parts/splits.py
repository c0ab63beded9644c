"""Where a series of counts is best split into two levels. Arrays are shaped (series, period)."""

from typing import Any

import numpy as np

from shipstan.nhpp import priors

#: A fall is recent if less than this share of the repairs was expected after it.
RECENT = 0.15
#: Scatter is measured between this many blocks of periods, and drawn to that of like series with
#: the weight of this many blocks.
_BLOCKS, _SCATTER_WEIGHT = 8, 12.0


def scaled(expected: np.ndarray, events: np.ndarray) -> np.ndarray:
    """Scale each row to have the total of that row of the events."""
    return (
        expected
        / (expected.sum(axis=1, keepdims=True) + 1e-300)
        * events.sum(axis=1, keepdims=True)
    )


def cuts(seen: np.ndarray, mean: np.ndarray, doubted: np.ndarray) -> np.ndarray:
    """Say which periods a change may follow: those with a twentieth of the series before them.

    A recent fall is no change in a series that is ``doubted``. That is one of all the repairs,
    where records that are not yet entered look just the same.
    """
    before, share = (scaled(each, np.ones((1, 1))).cumsum(axis=1)[:, :-1] for each in (seen, mean))
    distrusted = doubted & (before > share) & (share > 1 - RECENT)
    return (share > 0.05) & (share < 0.998) & (mean[:, :-1] > 0) & ~distrusted


def best_splits(
    seen: np.ndarray, mean: np.ndarray, doubted: np.ndarray, prior: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the deviance of each series' likeliest change, and its factor in each period.

    ``prior`` is what is known of the level before a change, as more events seen and expected.
    """
    before = np.array([seen, mean]).cumsum(axis=2)[..., :-1]
    after = np.maximum(np.array([seen, mean]).sum(axis=2, keepdims=True) - before, 0)
    # A series that has always differed from its prior has not changed, so its own record must
    # give at least half of the evidence.
    deviance = np.minimum(_deviance(before + prior, after), 2 * _deviance(before, after))
    deviance *= cuts(seen, mean, doubted)
    rows, cut = np.arange(len(seen)), deviance.argmax(axis=1)
    levels = (np.divide(*each[:, rows, cut, None] + 1e-9) for each in (before, after))
    return deviance[rows, cut], np.where(np.arange(seen.shape[1]) <= cut[:, None], *levels)


def _deviance(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the gain from two levels over one, given the events seen and expected on each side."""
    first, second, both = (
        count * np.log((count + 1e-9) / (expected + 1e-9))
        for count, expected in (before, after, before + after)
    )
    return 2 * (first + second - both)


def best_slope(seen: np.ndarray, tried: np.ndarray, power: float, doubted: Any) -> int:
    """Choose among the means for each of the SLOPES, each with its likeliest change.

    ``power`` is that of age which the means held already. A total power near zero is preferred.
    """
    fitted = tried * best_splits(np.tile(seen, (len(tried), 1)), tried, doubted)[1]
    return int(np.argmax(np.log(fitted + 1e-300) @ seen - _surprise(power + priors.SLOPES)))


def _surprise(power: np.ndarray | float) -> np.ndarray:
    """Return the prior log odds against a power of age, beside none at all."""
    trend = np.log(np.maximum(1 + power, 0.05))
    return np.minimum((trend / priors.POWER_LAW.sd) ** 2 / 2 + 1.5, 200 * trend**2)


def slope_weights(power: float) -> np.ndarray:
    """Return the weight of each of the SLOPES in a series that did not change.

    Its change was fitted beside this power of age. A steady rate is a rival to the two together,
    or else a steep rise and a sudden fall that undo each other would pass for a change.
    """
    steady = np.abs(priors.SLOPES + power) <= np.diff(priors.SLOPES)[0] / 2
    return priors.SLOPE_CHANCES + steady * priors.SLOPE_CHANCES.max() * np.expm1(_surprise(power))


def scatter(seen: np.ndarray, fitted: np.ndarray, scope: np.ndarray) -> np.ndarray:
    """Return each series' variance about its likeliest change, over Poisson's."""
    firsts = np.unique(np.arange(_BLOCKS) * seen.shape[1] // _BLOCKS)
    count, mean = (np.add.reduceat(each, firsts, axis=1) for each in (seen, fitted))
    total = np.sum((count - mean) ** 2 / np.maximum(mean, 0.5), axis=1)
    # The two levels and the cut use up degrees of freedom, mostly in the fullest blocks.
    unfitted = np.maximum(1 - scaled(mean, np.full((1, 1), 2.5)), 0)
    free = np.sum(np.minimum(mean / 0.5, 1) * unfitted, axis=1)
    usual = ((np.bincount(scope, total) + 3) / (np.bincount(scope, free) + 3))[scope]
    found = (total + _SCATTER_WEIGHT * usual) / (free + _SCATTER_WEIGHT)
    # Scatter within one standard error of Poisson's is put down to chance.
    return np.maximum(found - np.sqrt(2 / (np.bincount(scope, free)[scope] + _SCATTER_WEIGHT)), 1)
