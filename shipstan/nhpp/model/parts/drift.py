"""Rates that wander: a random walk in their logarithm, and a gamma factor that returns to 1."""

import numpy as np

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
    ) -> None:
        self._variance, self._persistence, self._rng = size**2 + 1e-6, persistence, rng
        self._path: list[np.ndarray] = []
        centre, spread = np.ones(np.broadcast_shapes(size.shape, seen.shape[1:])), self._variance
        for count, mean in zip(seen, expected, strict=True):
            shape, rate = centre**2 / spread + count, centre / spread + mean
            self._path.append(np.maximum(rng.standard_gamma(shape) / rate, 1e-9))
            centre = 1 + persistence * (shape / rate - 1)
            spread = (1 - persistence**2) * self._variance + persistence**2 * shape / rate**2
        if not self._path:
            self._path.append(rng.gamma(1 / spread, spread * centre))

    def __getitem__(self, period: int) -> np.ndarray:
        while len(self._path) <= period:
            centre = 1 + self._persistence * (self._path[-1] - 1)
            spread = (1 - self._persistence**2) * self._variance + 1e-12
            self._path.append(
                np.maximum(self._rng.gamma(centre**2 / spread, spread / centre), 1e-9)
            )
        return self._path[period]
