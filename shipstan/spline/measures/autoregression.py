"""A ship's deviation from its type: a stationary first-order autoregression over age.

Deviations one unit of age apart have correlation ``persistence``. It and ``sd`` are shaped
(sample,), ages ascend, and paths are shaped (sample, age).
"""

import numpy as np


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
