"""Rates that wander: a random walk in their logarithm, and a gamma factor that returns to 1."""

from typing import Any

import numpy as np

from shipstan.nhpp import priors

#: The size of the walk's slope, in a span of the records, and the spans for which it lasts.
_SLOPE, _SLOPE_LASTS = 2.0, 0.5
#: After one more span of the records, each band is this much longer than the last.
_WIDENING, _WIDE_BANDS = 1.6, 12


def step_covariance(bands: int, steps: int) -> np.ndarray:
    """Return the covariance of the walk's steps at size 1, when ``bands`` span the records.

    Each step is a jump of its own, plus a slope that it shares with its neighbours. So the rate
    may shift at once, and may also bend.
    """
    apart = np.abs(np.subtract.outer(*[np.arange(steps)] * 2)) / bands
    return np.eye(steps) / bands + (_SLOPE / bands) ** 2 * np.exp(-apart / _SLOPE_LASTS)


def walk_basis(bands: int) -> np.ndarray:
    """Return the centred walk of size 1, shaped (band, step)."""
    walk = np.tri(bands, bands - 1, -1) @ np.linalg.cholesky(step_covariance(bands, bands - 1))
    return walk - walk.mean(axis=0)


def band_starts(edges: np.ndarray) -> np.ndarray:
    """Return where each band after the first starts, in the records and beyond them."""
    past, span = len(edges) - 1, edges[-1] - edges[0]
    spans = np.r_[np.arange(1, past + 1) / past, _WIDENING ** np.arange(1, _WIDE_BANDS + 1)]
    return np.r_[edges[1:], edges[-1] + span * spans]


def walk_on(walk: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a walk, shaped (draw, band), carried on over the bands of ``band_starts``.

    For one more span of the records it goes on as it was fitted. Then its variance grows only as
    log time.
    """
    past = walk.shape[1]
    root = np.linalg.cholesky(step_covariance(past, 2 * past - 1))
    known = np.linalg.solve(root[: past - 1, : past - 1], np.diff(walk, axis=1).T).T
    noise = rng.standard_normal((len(walk), past + _WIDE_BANDS + 1)) * size
    near = np.hstack([known, noise[:, :past]]) @ root[past - 1 :].T
    far = noise[:, past:] * np.sqrt(np.r_[np.full(_WIDE_BANDS, np.log(_WIDENING)), 0])
    return np.hstack([walk, walk[:, -1:] + np.cumsum(np.hstack([near, far]), axis=1)])


class GammaDrift:
    """Draws of ``gamma_drift`` in ``stan/functions/nhpp_drift.stan``, made as they are needed.

    In the periods of the records each is given the events until then, and later ones follow on.
    ``seen`` and ``expected`` have the period first, and broadcast with (draw, series).
    """

    def __init__(
        self,
        seen: np.ndarray,
        expected: np.ndarray,
        size: np.ndarray,
        persistence: np.ndarray,
        rng: np.random.Generator,
        *,
        doubling: bool = False,
    ) -> None:
        """With ``doubling``, it moves only 1, 2, 4, 8 and so on periods after the records."""
        self._doubling = doubling
        self._variance, self._persistence = size**2 + 1e-6, persistence
        self._seed, self._path = int(rng.integers(2**62)), dict[int, np.ndarray]()
        self._last = max(len(seen) - 1, 0)
        usual = np.ones(np.broadcast_shapes(size.shape, seen.shape[1:]))
        #: The mean and variance at first, and after each period that has something to learn from.
        self._learned = {0: (usual, self._variance)}
        for period, (count, exposure) in enumerate(zip(seen, expected, strict=True)):
            if np.any(count) or np.any(exposure):
                mean, variance = self._law(period)
                rate = mean / variance
                mean = (mean * rate + count) / (rate := rate + exposure)
                self._learned[period] = mean, mean / rate

    def __getitem__(self, period: int) -> np.ndarray:
        last, steps = self._last, 1
        if self._doubling and period > last + 1:
            steps = 2 ** (int(period - last).bit_length() - 2)
            period = last + 2 * steps
        if period not in self._path:
            if period <= last:
                mean, variance = self._law(period)
            else:
                mean, variance = self._faded(self[period - steps], 1e-12, steps)
            rate, rng = mean / variance, np.random.default_rng([self._seed, period])
            self._path[period] = np.maximum(rng.standard_gamma(mean * rate) / rate, 1e-9)
        return self._path[period]

    def mean(self, period: int) -> np.ndarray:
        """Return the mean over the draws in a period of the records."""
        return self._law(period)[0].mean(axis=0)

    def _law(self, period: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance in a period of the records, given the events until then."""
        latest = max(each for each in self._learned if each <= period)
        known = self._learned[latest]
        return known if latest == period else self._faded(*known, period - latest)

    def _faded(
        self, mean: np.ndarray, variance: np.ndarray | float, steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw a mean and a variance back towards the usual ones, over some periods."""
        kept = self._persistence**steps
        return 1 + kept * (mean - 1), (1 - kept**2) * self._variance + kept**2 * variance


def drift_fields(
    seen: np.ndarray, expected: np.ndarray, relative: np.ndarray, most: int
) -> dict[str, Any] | None:
    """Return the data of ``nhpp_drift`` for the busiest shares, or None if they show no drift.

    The counts are shaped (period, row, category), and each row's stops in a period are divided
    among the categories. ``relative`` is how far each category drifts beside an average one.
    """
    # Each row's total is given, and each series' level was fitted, so counts scatter less than
    # Poisson's by this factor. Dividing by it undoes that.
    room = np.prod([1 - expected / (expected.sum(a, keepdims=True) + 1e-9) for a in (0, 2)], axis=0)
    busiest = np.argsort(-np.ravel(np.sum(expected * room, axis=0)), kind="stable")[:most]
    seen, expected, room = (
        each.reshape(len(seen), -1)[:, busiest] for each in (seen, expected, room)
    )
    # The score for a gamma factor on Poisson counts, and its standard error.
    score = np.sum((seen - expected) ** 2 - seen * room)
    error = np.sqrt(2 * np.sum((expected * room) ** 2))
    if score <= 2 * error + 1:
        return None
    room = np.maximum(room, 0.1)
    return {
        "series": len(busiest),
        "periods": len(seen),
        "events": np.ravel(seen / room),
        "expected": np.ravel(expected / room),
        "relative_size": relative[busiest % len(relative)],
        "drift_scale": priors.SHARE_DRIFT,
    }
