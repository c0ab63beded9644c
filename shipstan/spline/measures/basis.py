"""B-splines over age, and the coordinates in which their priors are diagonal."""

from dataclasses import dataclass

import numpy as np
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
