"""Simulation from the posterior: days ahead, and copies of the observed counts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from shipstan.mpt.trees.structure import Tree

_MOST_CELLS = 10_000_000
_FEWEST_COPIES = 200


@dataclass(frozen=True)
class PredictiveCheck:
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
) -> PredictiveCheck:
    """Compare counts (ship, category) with draws (sample, ship or 1, category).

    The distance is Freeman and Tukey's, which stays finite for rare categories.
    """
    kept = max(_FEWEST_COPIES, _MOST_CELLS // counts.size)
    probability = probability[:: -(-len(probability) // kept)]
    drawn, trials = copies(tree, probability, counts, rng), np.rint(tree.trials(counts))
    root = np.sqrt(probability * trials)
    further = ((np.sqrt(drawn) - root) ** 2 - (np.sqrt(counts) - root) ** 2).sum(axis=(1, 2))
    return PredictiveCheck(drawn, float(np.mean(further >= -1e-9)))


def copies(
    tree: Tree, probability: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return counts simulated for each draw, with the same trials, as (sample, ship, category)."""
    trials = np.rint(tree.trials(counts)).astype(np.int64)
    drawn = np.zeros((len(probability), *counts.shape))
    for mask in tree.root_masks.values():
        chances = _normalised(probability[..., mask])
        drawn[..., mask] = rng.multinomial(trials[:, np.argmax(mask)], chances)
    return drawn


def log_likelihood(tree: Tree, probability: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return each ship's multinomial log likelihood at draws of (sample, category)."""
    ways = sum(gammaln(counts[:, mask].sum(axis=1) + 1) for mask in tree.root_masks.values())
    ways -= gammaln(counts + 1).sum(axis=1)
    return np.asarray(np.log(np.maximum(probability, 1e-300)) @ counts.T + ways)


def _normalised(probability: np.ndarray) -> np.ndarray:
    return probability / probability.sum(axis=-1, keepdims=True)
