"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), many columns at a time.

They are Stan's and ArviZ's estimators. Those take a column at a time, which for a large fleet
costs more than the sampling.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft, special

#: The draws of all the columns that are measured together, few enough to stay in the cache.
_BATCH = 100_000
_FEWEST_DRAWS = 4


@dataclass(frozen=True)
class Mixing:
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
    for start in range(0, columns.shape[2] if draws >= _FEWEST_DRAWS else 0, step):
        batch = np.moveaxis(columns[..., start : start + step], 2, 0)
        # The estimators use ranks, so a draw that overflowed needs only to keep its place.
        batch = np.ascontiguousarray(batch, dtype=float).clip(-1e150, 1e150)
        varied = np.flatnonzero(np.ptp(batch, axis=(1, 2)) > 0)
        if len(varied):
            found[:, start + varied] = _measure(batch[varied])
    return Mixing(*(measure.reshape(shape) for measure in found))


@np.errstate(invalid="ignore", divide="ignore")
def _measure(batch: np.ndarray) -> list[np.ndarray]:
    """Measure draws shaped (column, chain, draw)."""
    half = batch.shape[2] // 2
    halves = np.concatenate([batch[..., :half], batch[..., -half:]], axis=1)
    ordered = np.sort(batch.reshape(len(batch), -1))
    places = np.array([0.05, 0.5, 0.95]) * (ordered.shape[1] - 1)
    below, above = (ordered[:, end(places).astype(int)] for end in (np.floor, np.ceil))
    low, median, high = (below + (above - below) * (places % 1)).T[..., None, None]
    scores = _normal_scores(halves)
    return [
        np.fmax(_r_hat(scores), _r_hat(_normal_scores(abs(halves - median)))),
        _ess(scores),
        np.fmin(_ess(halves <= low), _ess(halves >= high)),
    ]


def _normal_scores(halves: np.ndarray) -> np.ndarray:
    """Replace each draw by the normal quantile of its rank. Ties share their mean rank."""
    flat = halves.reshape(len(halves), -1)
    size = flat.shape[1]
    order = (np.argsort(flat) + size * np.arange(len(flat))[:, None]).ravel()
    ordered = flat.ravel()[order]
    fresh = np.r_[True, ordered[1:] != ordered[:-1]]
    fresh[::size] = True
    starts = np.flatnonzero(fresh)
    lengths = np.diff(starts, append=len(order))
    scores = np.empty(len(order))
    scores[order] = np.repeat(_quantiles(size)[2 * (starts % size) + lengths - 1], lengths)
    return scores.reshape(halves.shape)


@cache
def _quantiles(size: int) -> np.ndarray:
    """Return Blom's normal scores for the ranks 1, 1.5, 2 and so on."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


def _r_hat(halves: np.ndarray) -> np.ndarray:
    between, within = halves.mean(axis=2).var(axis=1, ddof=1), halves.var(axis=2, ddof=1).mean(1)
    return np.sqrt(between / within + 1 - 1 / halves.shape[2])


def _ess(halves: np.ndarray) -> np.ndarray:
    """Return each column's ESS by Geyer's initial monotone sequence."""
    count, chains, draws = halves.shape
    means = halves.mean(axis=2, keepdims=True)
    length = fft.next_fast_len(2 * draws, real=True)
    waves = fft.rfft(halves - means, length)
    power = (waves.real**2 + waves.imag**2).mean(axis=1)
    covariance = fft.irfft(power, length)[:, :draws] / draws
    within = covariance[:, :1] * draws / (draws - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    lags = 2 * max((draws - 3) // 2, 1)
    pairs = correlation[:, 0:lags:2] + correlation[:, 1:lags:2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -1] = False
    # Half of the first pair that is left out helps with chains that alternate.
    last = correlation[np.arange(count), 2 * kept.sum(axis=1)].clip(min=0)
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1 + last
    return chains * draws / np.maximum(time, 1 / np.log10(chains * draws))
