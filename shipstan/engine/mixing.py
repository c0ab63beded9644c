"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), many columns at a time.

These are the estimators of arviz-stats, which is several times slower because it measures a
column at a time, and so would cost a large fleet more than its sampling.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from shipstan.engine.settings import available_cores

#: The draws of all the columns that are measured together, few enough to stay in the cache.
_BATCH = 64_000
_FEWEST_DRAWS = 4
#: ``worst_mixing`` measures this many columns of a long array for each of its two rough signs.
_SUSPECTS = 400


class Mixing(NamedTuple):
    """R-hat and effective sample sizes, each shaped like one draw. NaN marks a constant."""

    r_hat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray


def mixing(values: np.ndarray) -> Mixing:
    """Measure draws shaped (chain, draw, ...)."""
    chains, draws, *shape = values.shape
    columns = values.reshape(chains, draws, -1)
    found = np.full((3, columns.shape[2]), np.nan)
    step = max(1, _BATCH // (chains * draws))

    def fill(start: int) -> None:
        batch = np.ascontiguousarray(np.moveaxis(columns[..., start : start + step], 2, 0), float)
        varied = np.flatnonzero(batch.max(axis=(1, 2)) > batch.min(axis=(1, 2)))
        if len(varied):
            # The estimators use ranks, so a draw that overflowed needs only to keep its place.
            found[:, start + varied] = _measure(batch[varied].clip(-1e150, 1e150))

    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(fill, range(0, columns.shape[2] if draws >= _FEWEST_DRAWS else 0, step)))
    return Mixing(*found.reshape(3, *shape))


def worst_mixing(values: np.ndarray) -> Mixing:
    """Measure the columns that a quick screen finds worst. The others are left as NaN.

    The screen counts the draws below five quantiles in each stretch of each chain. Counts that vary
    between half chains foretell a high R-hat, and between shorter stretches a low ESS.
    """
    chains, draws, *shape = values.shape
    columns, length = values.reshape(chains, draws, -1), draws // 20
    if columns.shape[2] <= 2 * _SUSPECTS or not length:
        return mixing(values)
    sample = np.sort(columns[:, :: 1 + draws // 100].reshape(-1, columns.shape[2]).T)
    between_halves, between_stretches = [], []
    for level in (0.05, 0.25, 0.5, 0.75, 0.95):
        limit = sample[:, int(level * sample.shape[1])].copy()
        below = columns < limit if level > 0.5 else columns <= limit
        shares = below[:, : 20 * length].reshape(2 * chains, 10, length, -1).mean(2, np.float32)
        if_independent = shares.mean(axis=(0, 1)) * (1 - shares.mean(axis=(0, 1))) + 1e-9
        between_halves.append(shares.mean(axis=1).var(axis=0) / if_independent)
        between_stretches.append(shares.var(axis=(0, 1)) / if_independent)
    signs = [np.sum(between_halves, axis=0), np.max(between_stretches, axis=0)]
    suspects = np.unique(np.argsort(signs, kind="stable")[:, -_SUSPECTS:])
    found = np.full((3, columns.shape[2]), np.nan)
    found[:, suspects] = mixing(columns[..., suspects])
    return Mixing(*found.reshape(3, *shape))


@np.errstate(invalid="ignore", divide="ignore")
def _measure(batch: np.ndarray) -> list[np.ndarray]:
    """Measure draws shaped (column, chain, draw)."""
    half = batch.shape[2] // 2
    halves = np.concatenate([batch[..., :half], batch[..., -half:]], axis=1)
    ordered = np.sort(halves.reshape(len(batch), -1))
    low, median, high = np.quantile(ordered, [0.05, 0.5, 0.95], axis=1)[..., None, None]
    scores, folded = _normal_scores(halves), _normal_scores(abs(halves - median))
    tail = np.fmin(_ess(halves <= low), _ess(halves >= high))
    return [np.fmax(_r_hat(scores), _r_hat(folded)), _ess(scores), tail]


def _normal_scores(halves: np.ndarray) -> np.ndarray:
    """Return Blom's normal score of each draw's rank in its column. Ties share a mean rank."""
    columns = halves.reshape(len(halves), -1)
    size = columns.shape[1]
    order = np.argsort(columns) + size * np.arange(len(columns))[:, None]
    first = np.flatnonzero(np.diff(columns.take(order), prepend=np.nan) != 0)
    ties = np.diff(first, append=columns.size)
    of_half_ranks = special.ndtri((np.arange(1, size + 0.5, 0.5) - 3 / 8) / (size + 1 / 4))
    scores = np.empty(columns.size, np.float32)
    scores[order.ravel()] = np.repeat(of_half_ranks[2 * (first % size) + ties - 1], ties)
    return scores.reshape(halves.shape)


def _r_hat(halves: np.ndarray) -> np.ndarray:
    within = halves.var(axis=2, ddof=1).mean(axis=1, dtype=float)
    return np.sqrt(halves.mean(axis=2).var(axis=1, ddof=1) / within + 1 - 1 / halves.shape[2])


def _ess(halves: np.ndarray) -> np.ndarray:
    """Return each column's ESS, from Geyer's initial monotone sequence of autocorrelations."""
    _, chains, draws = halves.shape
    means, lags = halves.mean(axis=2, keepdims=True, dtype="f"), 2 * max((draws - 3) // 2, 1)
    power = abs(fft.rfft(halves - means, 2 * draws)) ** 2
    covariance = fft.irfft(power.mean(axis=1, dtype=float))[:, :lags] / draws
    within = covariance[:, :1] * draws / (draws - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    pairs = correlation[:, 0::2] + correlation[:, 1::2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -1] = False
    # Half of the first pair that is left out helps with chains that alternate.
    last = correlation[np.arange(len(kept)), 2 * kept.sum(axis=1)].clip(min=0)
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1 + last
    return chains * draws / np.maximum(time, 1 / np.log10(chains * draws))
