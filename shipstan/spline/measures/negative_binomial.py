"""The chance of a count under the count model, given a ship's deviation or averaged over it."""

import numpy as np
from scipy import special

_NODES, _NODE_WEIGHTS = special.roots_hermitenorm(15)
_SEARCH_STEPS = 4


def skewed(deviation: np.ndarray, skew: np.ndarray) -> np.ndarray:
    """Return what a deviation adds to the log rate.

    Its slope falls from 1 + skew to 1 - skew. Zero stays zero, so a type's curve is that of its
    median ship.
    """
    return deviation - skew * (np.sqrt(1 + deviation**2) - 1)


def log_pmf(counts: np.ndarray, mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Return the log probability of counts whose variance is (1 + dispersion) times the mean."""
    shape = mean / dispersion
    ways = special.gammaln(counts + shape) - special.gammaln(shape) - special.gammaln(counts + 1)
    return ways + counts * np.log(dispersion) - (counts + shape) * np.log1p(dispersion)


def marginal_log_pmf(
    counts: np.ndarray,
    log_typical: np.ndarray,
    deviation: tuple[np.ndarray, np.ndarray],
    skew: np.ndarray,
    dispersion: np.ndarray,
) -> np.ndarray:
    """Return ``log_pmf`` averaged over a normal deviation, given as its mean and sd.

    This is Gauss-Hermite quadrature. The nodes are placed where the count and the normal agree,
    so large counts lose no accuracy.
    """
    mean, sd = deviation
    centre = mean
    for _ in range(_SEARCH_STEPS):
        slope = 1 - skew * centre / np.sqrt(1 + centre**2)
        precision = slope**2 * counts / (1 + dispersion)
        missed = np.log(counts + (1 + dispersion) / 2) - log_typical - skewed(centre, skew)
        width = 1 / np.sqrt(sd**-2 + precision)
        centre = width**2 * (mean / sd**2 + precision * (centre + missed / slope))
    total = np.full(centre.shape, -np.inf)
    for node, weight in zip(_NODES, _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), strict=True):
        at = centre + width * node
        ratio = np.log(weight * width / sd) + 0.5 * (node**2 - ((at - mean) / sd) ** 2)
        chance = log_pmf(counts, np.exp(log_typical + skewed(at, skew)), dispersion)
        total = np.logaddexp(total, ratio + chance)
    return total
