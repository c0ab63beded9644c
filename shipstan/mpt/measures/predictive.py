"""Simulation from the posterior: days ahead, and copies of the observed counts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shipstan.mpt.trees.structure import Tree

_MOST_CELLS = 10_000_000
_FEWEST_COPIES = 200


@dataclass(frozen=True)
class Check:
    """A posterior predictive check."""

    #: Simulated counts, shaped (sample, ship, category).
    copies: np.ndarray
    #: The share of copies that lie further from their expected counts than the data do.
    p_value: float


def cumulative_counts(
    probability: np.ndarray, days: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Follow one ship for each draw of (sample, category), and yield its counts by each day."""
    counts = np.zeros(probability.shape, np.int64)
    for step in np.diff(days, prepend=0):
        counts = counts + rng.multinomial(step, _normalised(probability))
        yield counts


def check(
    tree: Tree, probability: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> Check:
    """Compare counts (ship, category) with draws (sample, ship or 1, category).

    The distance is Freeman and Tukey's, which stays finite for rare categories.
    """
    kept = max(_FEWEST_COPIES, _MOST_CELLS // counts.size)
    probability = probability[:: -(-len(probability) // kept)]
    trials = np.rint(tree.trials(counts)).astype(np.int64)
    copies = np.zeros(
        (len(probability), *counts.shape), np.float32 if trials.max() < 2**24 else float
    )
    further = np.zeros(len(probability))
    for mask in tree.root_masks.values():
        chances, totals = _normalised(probability[..., mask]), trials[:, np.argmax(mask)]
        for part in np.array_split(np.arange(len(chances)), 1 + copies.size // _MOST_CELLS):
            copy = rng.multinomial(totals, chances[part])
            root = np.sqrt(chances[part] * totals[:, None])
            gaps = (np.sqrt(copy) - root) ** 2 - (np.sqrt(counts[:, mask]) - root) ** 2
            further[part] += gaps.sum(axis=(1, 2))
            copies[np.ix_(part, np.arange(len(counts)), mask)] = copy
    return Check(copies, float(np.mean(further >= -1e-9)))


def _normalised(probability: np.ndarray) -> np.ndarray:
    return probability / probability.sum(axis=-1, keepdims=True)
