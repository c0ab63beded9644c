"""Random choices that are spread evenly over the posterior draws."""

import numpy as np


def stratified(rng: np.random.Generator, draws: int, columns: int) -> np.ndarray:
    """Return uniform numbers of which each column has one in each of ``draws`` equal ranges."""
    ranks = rng.permuted(np.tile(np.arange(draws)[:, None], columns), axis=0)
    return (ranks + rng.random(ranks.shape)) / draws


def pick(chances: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Draw from the chances in each row, with the uniform numbers in each column."""
    ends, rows = np.cumsum(chances, axis=1, dtype=float), np.arange(len(chances))
    lifted = (ends / ends[:, -1:] + rows[:, None]).ravel()
    found = np.searchsorted(lifted, uniform * (1 - 1e-9) + rows, "right") - rows * ends.shape[1]
    return np.minimum(found, ends.shape[1] - 1)
