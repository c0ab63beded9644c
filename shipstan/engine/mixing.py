"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), many columns at a time.

These are the estimators of arviz-stats, which takes eight times as long because it measures a
column at a time, and so would cost a large fleet more than its sampling.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass
from functools import cache

import numpy as np
from scipy import special

from shipstan.engine.settings import available_cores

#: The draws of all the columns that are measured together, few enough to stay in the cache.
_BATCH = 64_000
_FEWEST_DRAWS = 4
#: Most autocorrelations have died out by this lag. The other columns need a Fourier transform.
_FIRST_LAGS = 16
#: ``worst_mixing`` measures this many columns of a long array for each of its two rough signs.
_SUSPECTS = 400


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

    def fill(start: int) -> None:
        batch = np.ascontiguousarray(np.moveaxis(columns[..., start : start + step], 2, 0), float)
        varied = np.flatnonzero(batch.max(axis=(1, 2)) > batch.min(axis=(1, 2)))
        if len(varied):
            # The estimators use ranks, so a draw that overflowed needs only to keep its place.
            found[:, start + varied] = _measure(batch[varied].clip(-1e150, 1e150))

    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(fill, range(0, columns.shape[2] if draws >= _FEWEST_DRAWS else 0, step)))
    return Mixing(*(measure.reshape(shape) for measure in found))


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
    found[:, suspects] = astuple(mixing(columns[..., suspects]))
    return Mixing(*(measure.reshape(shape) for measure in found))


@np.errstate(invalid="ignore", divide="ignore")
def _measure(batch: np.ndarray) -> list[np.ndarray]:
    """Measure draws shaped (column, chain, draw)."""
    count, chains, half = *batch.shape[:2], batch.shape[2] // 2
    halves = np.stack([batch[..., :half], batch[..., -half:]], axis=2).reshape(count, -1, half)
    starts = 2 * chains * half * np.arange(count)[:, None]
    order = np.argsort(halves.reshape(count, -1)) + starts
    ordered = halves.take(order)
    places = np.array([0.05, 0.5, 0.95]) * (ordered.shape[1] - 1)
    below, above = (ordered[:, end(places).astype(int)] for end in (np.floor, np.ceil))
    low, median, high = (below + (above - below) * (places % 1)).T[..., None]
    # The distances fall and then rise, so a stable sort has only two runs to merge.
    distance = abs(ordered - median)
    by_distance = np.argsort(distance, kind="stable") + starts
    scores = _normal_scores(ordered, order).reshape(halves.shape)
    folded = _normal_scores(distance.take(by_distance), order.take(by_distance))
    tails = np.concatenate([halves <= low[..., None], halves >= high[..., None]])
    ess = _ess(np.concatenate([scores, tails])).reshape(3, count)
    return [
        np.fmax(_r_hat(scores), _r_hat(folded.reshape(halves.shape))),
        ess[0],
        np.fmin(*ess[1:]),
    ]


def _normal_scores(ordered: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Put the normal quantile of each sorted draw's rank in its place. Ties share a mean rank."""
    size = ordered.shape[1]
    fresh = np.ones(ordered.shape, bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=fresh[:, 1:])
    scores = np.empty(ordered.size, np.float32)
    scores[places] = _quantiles(size)[::2]
    tied = np.flatnonzero(~fresh | ~np.roll(fresh, -1))
    first = np.flatnonzero(fresh.take(tied))
    lengths = np.diff(first, append=len(tied))
    shared = _quantiles(size)[2 * (tied[first] % size) + lengths - 1]
    scores[places.take(tied)] = np.repeat(shared, lengths)
    return scores


@cache
def _quantiles(size: int) -> np.ndarray:
    """Return Blom's normal scores for the ranks 1, 1.5, 2 and so on."""
    ranks = np.arange(2, 2 * size + 1) / 2
    return special.ndtri((ranks - 3 / 8) / (size + 1 / 4)).astype(np.float32)


def _r_hat(halves: np.ndarray) -> np.ndarray:
    draws, means = halves.shape[2], halves.mean(axis=2, keepdims=True)
    centred = halves - means
    within = np.vecdot(centred, centred).mean(axis=1, dtype=float) / (draws - 1)
    return np.sqrt(means[..., 0].var(axis=1, ddof=1) / within + 1 - 1 / draws)


def _ess(halves: np.ndarray) -> np.ndarray:
    """Return the ESS of each column of draws shaped (column, half chain, draw)."""
    _, chains, draws = halves.shape
    means = halves.mean(axis=2, keepdims=True)
    centred, between = halves - means, means.var(axis=1, ddof=1)
    lags = 2 * max((draws - 3) // 2, 1)
    products = [
        np.vecdot(centred[..., lag:], centred[..., : draws - lag])
        for lag in range(min(lags, _FIRST_LAGS))
    ]
    time, cut_short = _autocorrelation_time(np.mean(products, axis=2).T / draws, between, draws)
    if cut_short.any():
        power = abs(np.fft.rfft(centred[cut_short], 2 * draws)) ** 2
        covariance = np.fft.irfft(power.mean(axis=1))[:, :lags] / draws
        time[cut_short], _ = _autocorrelation_time(covariance, between[cut_short], draws)
    return chains * draws / np.maximum(time, 1 / np.log10(chains * draws))


def _autocorrelation_time(
    covariance: np.ndarray, between: np.ndarray, draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """Sum Geyer's initial monotone sequence, and say for which columns the lags ran out first."""
    covariance = covariance.astype(float)
    within = covariance[:, :1] * draws / (draws - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + between)
    correlation[:, 0] = 1
    pairs = correlation[:, 0::2] + correlation[:, 1::2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    cut_short = kept[:, -1].copy()
    kept[:, -1] = False
    # Half of the first pair that is left out helps with chains that alternate.
    last = correlation[np.arange(len(kept)), 2 * kept.sum(axis=1)].clip(min=0)
    return 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1 + last, cut_short
