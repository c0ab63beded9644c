"""The two scales of a curve: B-splines over age, and the Yeo-Johnson transform of its values."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from scipy.interpolate import BSpline


@dataclass(frozen=True)
class Basis:
    """B-splines with evenly spaced knots. They sum to 1, so equal weights give a flat curve."""

    first: float
    last: float
    knots: int
    degree: int

    @property
    def size(self) -> int:
        return self.knots + self.degree - 1

    @property
    def span(self) -> float:
        return self.last - self.first

    def __call__(self, ages: np.ndarray) -> np.ndarray:
        """Return a row for each age. Beyond either end, the row is that of the end."""
        inner = np.linspace(self.first, self.last, self.knots)
        inside = np.clip(np.asarray(ages, float), self.first, self.last)
        knots = np.pad(inner, self.degree, mode="edge")
        return BSpline.design_matrix(inside, knots, self.degree).toarray()

    def beyond(self, ages: np.ndarray) -> np.ndarray:
        """Tell for each age whether it is outside the knots."""
        return (ages < self.first) | (ages > self.last)

    def whole_ages(self) -> np.ndarray:
        """Return the whole ages within the knots."""
        return np.arange(int(np.ceil(self.first)), int(self.last) + 1)

    def cosines(self) -> np.ndarray:
        """Return the matrix that turns coefficients into weights.

        Its first column is all ones, a level. The others are orthonormal cosines, on which both
        independent weights and a random walk of weights have independent coefficients.
        """
        order = np.arange(self.size)
        cosines = np.sqrt(2 / self.size) * np.cos(np.pi * np.outer(order + 0.5, order) / self.size)
        cosines[:, 0] = 1
        return cosines

    def walk_sd(self) -> np.ndarray:
        """Return each cosine's sd, for a walk whose two ends differ with standard deviation 1."""
        stiffness = 2 - 2 * np.cos(np.pi * np.arange(1, self.size) / self.size)
        return 1 / np.sqrt(stiffness * (self.size - 1))

    def continued_rise(self, ages: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return what a rising curve adds beyond the last knot, shaped (sample, age).

        It starts at that slope and fades, to add as much again in all. A fall is not carried on.
        """
        interval = self.span / (self.knots - 1)
        before, end = self(np.array([self.last - interval, self.last]))
        fading = -np.expm1(-np.maximum(ages - self.last, 0) / interval)
        return np.outer(np.maximum(weights @ (end - before), 0), fading)

    def random_walk(self, ages: np.ndarray, sd: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return random walks that start at either end, shaped (sample, age); zero in between.

        ``ages`` ascend, and ``sd`` is each sample's movement over as long as the knots span.
        """
        paths = np.zeros((len(sd), len(ages)))
        later, earlier = np.flatnonzero(ages > self.last), np.flatnonzero(ages < self.first)
        for places, end in ((later, self.last), (earlier[::-1], self.first)):
            steps = np.sqrt(np.abs(np.diff(ages[places], prepend=end)) / self.span)
            paths[:, places] = np.cumsum(steps * rng.standard_normal((len(sd), len(places))), 1)
        return sd[:, None] * paths


@dataclass(frozen=True)
class Transform:
    """Takes skewed values to ones with mean 0 and sd 1 (Yeo and Johnson 2000)."""

    exponent: float
    centre: float = 0.0
    spread: float = 1.0

    @staticmethod
    def fitted_to(values: np.ndarray) -> "Transform":
        """Choose the exponent by maximum likelihood, within 0 to 2.

        Outside that range the transform is bounded, and some forecasts would have no inverse.
        """
        if np.ptp(values) == 0:
            return Transform(1.0, float(values[0]))

        def negative_log_likelihood(exponent: float) -> float:
            trial = Transform(exponent)
            return float(np.log(trial(values).std()) - trial.log_slope(values).mean())

        exponent = float(optimize.fminbound(negative_log_likelihood, 0, 2))
        raw = Transform(exponent)(values)
        return Transform(exponent, float(raw.mean()), float(raw.std()))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        raw = np.sign(values) * special.boxcox1p(np.abs(values), self._power(values))
        return (raw - self.centre) / self.spread

    def inverse(self, scores: np.ndarray) -> np.ndarray:
        """Return the values that have these scores."""
        raw = self.centre + self.spread * scores
        return np.sign(raw) * special.inv_boxcox1p(np.abs(raw), self._power(raw))

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        """Return the log of the derivative, which turns a score's density into a value's."""
        return (self._power(values) - 1) * np.log1p(np.abs(values)) - np.log(self.spread)

    def _power(self, values: np.ndarray) -> np.ndarray:
        return np.where(values >= 0, self.exponent, 2 - self.exponent)
