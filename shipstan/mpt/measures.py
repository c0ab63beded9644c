"""From daily probabilities to times and counts: plain arrays in and out.

``chance`` holds posterior draws of the probability of a failure on one day. What is called
predictive is averaged over them. Days are independent trials, so all the times are exact.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincc, betaln, gammaln, logsumexp, pdtr

from shipstan.mpt.trees.structure import Tree

_CELLS_AT_ONCE = 2_000_000
#: Reweighted draws are trusted while their effective number is this, or half of them.
_FEWEST_DRAWS = 100
_MOST_TERMS = 200
_MOST_CELLS, _FEWEST_REPLICATES = 10_000_000, 200


class PredictiveCheck(NamedTuple):
    #: Simulated counts, shaped (sample, ship, category).
    replicates: np.ndarray
    #: The share of them that lie further from their expected counts than the data do.
    p_value: float


def log_no_failure(chance: np.ndarray | float) -> np.ndarray:
    """Return the log probability of a day with no failure, kept finite."""
    return np.log1p(-np.minimum(chance, 1 - 1e-16))


def failure_chance(
    chance: np.ndarray | float, days: np.ndarray | float, failures: int = 1
) -> np.ndarray:
    """Return the probability of at least so many failures in ``days``, which need not be whole."""
    if failures == 1:
        return -np.expm1(days * log_no_failure(chance))
    spare = np.asarray(days - failures + 1, dtype=float)
    return np.where(spare > 0, betainc(failures, np.maximum(spare, 1e-9), chance), 0.0)


def trusted_days(chance: np.ndarray, risk: float, most: int, failures: int = 1) -> int:
    """Return the last day, up to ``most``, by which the predictive chance is within ``risk``."""
    days = range(1, most + 1)
    return bisect_left(
        days, True, key=lambda day: failure_chance(chance, day, failures).mean() > risk
    )


def demonstration_days(
    posterior: np.ndarray | tuple[float, float], days: float, risk: float, most: int
) -> tuple[float, float]:
    """Return the further quiet days that bring a mission within ``risk``, and their chance.

    ``posterior`` is the daily chance's Beta shapes, or its draws. The days are infinite beyond
    ``most``, and NaN if too few draws are low enough to tell.
    """

    def log_quiet(span: float) -> float:
        if isinstance(posterior, tuple):
            return float(betaln(posterior[0], posterior[1] + span) - betaln(*posterior))
        return float(logsumexp(span * log_no_failure(posterior)) - np.log(len(posterior)))

    def passes(more: int) -> bool:
        return log_quiet(more + days) - log_quiet(more) >= np.log1p(-risk)

    further = 1 + bisect_left(range(1, most + 1), True, key=passes)
    if not isinstance(posterior, tuple):
        effective = len(posterior) * np.exp(2 * log_quiet(further) - log_quiet(2 * further))
        if effective < min(_FEWEST_DRAWS, len(posterior) / 2):
            return np.nan, np.nan
    return (np.inf, 0.0) if further > most else (float(further), float(np.exp(log_quiet(further))))


def demand_at_most(count: int, stops: np.ndarray, each: float) -> float:
    """Return the predictive chance that ``count`` spares are enough.

    Stops are Poisson with the drawn means, and each takes one spare and a Poisson number more,
    for ``each`` in all.
    """
    if each < 1 + 1e-9:
        return float(pdtr(count, stops).mean())
    # Many stops are taken in steps, each at its upper end.
    taken = np.unique(np.linspace(0, count, _MOST_TERMS).round())
    mass = np.diff(pdtr(taken, stops[:, None]).mean(axis=0), prepend=0)
    return float(mass @ pdtr(count - taken, taken * (each - 1)))


def first_passage(chance: np.ndarray, failures: int, days: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the predictive F(t) and hazard rate of reaching a limit, for t = 1 to ``days``.

    F(t) is the probability of at least ``failures`` by day t, and the hazard rate is
    (F(t) - F(t - 1)) / (1 - F(t - 1)). It is NaN where 1 - F is too small to be held.
    """
    chance = np.clip(chance, 1e-300, 1 - 1e-16)
    day = np.arange(failures, days + 1)
    log_ways = gammaln(day) - gammaln(failures) - gammaln(day - failures + 1)
    on_day = np.zeros(days)
    for part in np.array_split(chance[:, None], 1 + len(chance) * days // _CELLS_AT_ONCE):
        log_path = failures * np.log(part) + (day - failures) * np.log1p(-part)
        on_day[failures - 1 :] += np.exp(log_ways + log_path).sum(axis=0) / len(chance)
    # Summed from the far end, so that 1 - F keeps its digits when F is near 1.
    never = betaincc(failures, days - failures + 1, chance).mean()
    not_yet = never + np.cumsum(on_day[::-1])[::-1]
    hazard = np.divide(on_day, not_yet, out=np.full(days, np.nan), where=not_yet > 1e-280)
    return np.minimum(np.cumsum(on_day), 1), hazard


def replicates(
    tree: Tree, probability: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return counts simulated for each draw, with the same trials, as (sample, ship, category)."""
    trials = np.rint(tree.trials(counts)).astype(np.int64)
    drawn = np.zeros((len(probability), *counts.shape))
    for mask in tree.root_masks.values():
        chances = probability[..., mask] / probability[..., mask].sum(axis=-1, keepdims=True)
        drawn[..., mask] = rng.multinomial(trials[:, np.argmax(mask)], chances)
    return drawn


def predictive_check(
    tree: Tree, probability: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> PredictiveCheck:
    """Compare counts (ship, category) with draws (sample, ship or 1, category).

    The distance is Freeman and Tukey's, which stays finite for rare categories.
    """
    kept = max(_FEWEST_REPLICATES, _MOST_CELLS // counts.size)
    probability = probability[:: -(-len(probability) // kept)]
    drawn = replicates(tree, probability, counts, rng)
    root = np.sqrt(probability * np.rint(tree.trials(counts)))
    further = ((np.sqrt(drawn) - root) ** 2 - (np.sqrt(counts) - root) ** 2).sum(axis=(1, 2))
    return PredictiveCheck(drawn, float(np.mean(further >= -1e-9)))


def log_likelihood(tree: Tree, probability: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return each ship's multinomial log likelihood at draws of (sample, category)."""
    ways = sum(gammaln(counts[:, mask].sum(axis=1) + 1) for mask in tree.root_masks.values())
    ways -= gammaln(counts + 1).sum(axis=1)
    return np.asarray(np.log(np.maximum(probability, 1e-300)) @ counts.T + ways)
