"""A ship's deviation from its type in the count model, and the chance of a count given it.

The deviation is a stationary first-order autoregression, with correlation ``persistence`` one unit
of age apart. That and ``sd`` are shaped (sample,), ages ascend, and paths are shaped (sample, age).
"""

import numpy as np
from scipy import special

NODES, _WEIGHTS = special.roots_hermitenorm(15)
#: With ``NODES``, Gauss-Hermite quadrature for the mean over a standard normal.
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_SEARCH_STEPS = 4


def draw(
    ages: np.ndarray, sd: np.ndarray, persistence: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw paths from the stationary process."""
    paths = rng.standard_normal((len(ages), len(sd)))
    for step, gap in enumerate(np.diff(ages), start=1):
        carry = persistence**gap
        paths[step] = carry * paths[step - 1] + np.sqrt(1 - carry**2) * paths[step]
    return (sd * paths).T


def draw_given(
    ages: np.ndarray,
    known_ages: np.ndarray,
    known: np.ndarray,
    sd: np.ndarray,
    persistence: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw paths that pass through ``known``, by correcting free ones (Matheron's rule)."""
    every = np.union1d(ages, known_ages)
    free = draw(every, sd, persistence, rng)
    missed = known - free[:, np.searchsorted(every, known_ages)]
    after = np.searchsorted(known_ages, ages, side="right")
    bend, _ = _given_neighbours(ages, known_ages, missed, after - 1, after, persistence)
    return free[:, np.searchsorted(every, ages)] + bend


def left_out(
    ages: np.ndarray, paths: np.ndarray, sd: np.ndarray, persistence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and sd of each point of the paths, given all their other points."""
    places = np.arange(len(ages))
    mean, variance = _given_neighbours(ages, ages, paths, places - 1, places + 1, persistence)
    return mean, sd[:, None] * np.sqrt(variance)


def _given_neighbours(
    ages: np.ndarray,
    known_ages: np.ndarray,
    known: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    persistence: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean, and the share of the variance left, given a neighbour on each side.

    A neighbour just off either end of ``known_ages`` is infinitely far away.
    """
    at = np.concatenate([[-np.inf], known_ages, [np.inf]])
    values = np.pad(known, [(0, 0), (1, 1)])
    back = persistence[:, None] ** (ages - at[before + 1])
    ahead = persistence[:, None] ** (at[after + 1] - ages)
    shared = 1 - (back * ahead) ** 2
    mean = (
        back * (1 - ahead**2) * values[:, before + 1] + ahead * (1 - back**2) * values[:, after + 1]
    )
    return mean / shared, (1 - back**2) * (1 - ahead**2) / shared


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
    for node, weight in zip(NODES, WEIGHTS, strict=True):
        at = centre + width * node
        ratio = np.log(weight * width / sd) + 0.5 * (node**2 - ((at - mean) / sd) ** 2)
        chance = log_pmf(counts, np.exp(log_typical + skewed(at, skew)), dispersion)
        total = np.logaddexp(total, ratio + chance)
    return total
