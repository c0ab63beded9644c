"""The dictionaries from which curves are taken, with their priors.

A curve is a mixture of a few shapes, each scaled to a mean of 1 over the events expected in the
records. So a shape's weight is its share of the events.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from shipstan.nhpp import priors
from shipstan.simulation.machine import Bathtub

#: The chances with which a series may take a curve that is not flat. All series share one.
_CHANCES = np.array([0.01, 0.05, 0.15, 0.35, 0.6, 0.85, 0.98])


@np.errstate(divide="ignore", over="ignore")
def reach(shape: np.ndarray, growth: np.ndarray | float) -> np.ndarray:
    """Return the multiple of the oldest age seen from which a Weibull hazard is held level.

    That is where it has grown or fallen by a factor, or else at that factor and one more.
    """
    return np.minimum(growth ** (1 / np.abs(shape - 1)), np.add(growth, 1))


class Beliefs(NamedTuple):
    """Some priors over a few choices, of which all series share one."""

    #: Shaped (prior, choice).
    priors: np.ndarray
    #: The weight of each prior.
    weights: np.ndarray

    @staticmethod
    def about(usual: np.ndarray, power: float) -> "Beliefs":
        """Return priors under which a series takes the first choice or else one of the others.

        Each row of ``usual`` is a way to share out the others. A higher ``power`` makes them rarer.
        """
        rows = [np.r_[1 - chance, chance * row / row.sum()] for chance in _CHANCES for row in usual]
        return Beliefs(np.array(rows), np.repeat((1.15 - _CHANCES) ** power, len(usual)))

    def with_each(self, other: "Beliefs") -> "Beliefs":
        """Return the priors over pairs of choices, in which the other's vary fastest."""
        return Beliefs(np.kron(self.priors, other.priors), np.kron(self.weights, other.weights))


class Dictionary:
    """What ``stan/nhpp_curves.stan`` needs to know of a family of curves."""

    #: Each curve's weight on each shape, shaped (shape, curve).
    weights: np.ndarray
    #: The priors over the curves.
    beliefs: Beliefs
    #: The shapes that a clock can have whose reading is only a lower bound.
    lasting: np.ndarray | float = 1.0
    #: Each curve's mean Weibull shape, less 1.
    steepness: np.ndarray | float = 0.0

    def shapes(self, readings: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Return the shapes as (series, reading, shape).

        Each series' ``scales`` are its youngest reading, its mean and its oldest, and the factor by
        which its wear may grow beyond that.
        """
        raise NotImplementedError


class Bathtubs(Dictionary):
    """Early failures, plus a floor, plus a Weibull hazard. Any of them may be absent."""

    def __init__(
        self,
        early_shares: Sequence[float],
        fadings: Sequence[float],
        weibull_shapes: Sequence[float] = (),
        floors: Sequence[float] = (),
    ) -> None:
        """A fading is a share of the mean age, and a floor of the events that are not early."""
        self.fadings, self.floors, self.weibull_shapes = fadings, floors, np.r_[1, weibull_shapes]
        early = [(0, 0), *product(early_shares, range(len(fadings)))]
        wear = [(0, 1), *product(range(1, len(self.weibull_shapes)), floors)]
        #: Each curve's early share, the numbers of its fading and its Weibull shape, and its floor.
        self.parameters = np.array([first + rest for first, rest in product(early, wear)]).T
        share, fading, shape, floor = self.parameters
        self.shape_of_curve, each = self.weibull_shapes[shape.astype(int)], np.arange(len(share))
        self.weights = np.zeros((len(self.weibull_shapes) + len(fadings), len(share)))
        self.weights[0] = (1 - share) * floor
        self.weights[shape.astype(int), each] += (1 - share) * (1 - floor)
        self.weights[len(self.weibull_shapes) + fading.astype(int), each] = share
        self.lasting = np.arange(len(self.weights)) < len(self.weibull_shapes)
        self.steepness = (self.weibull_shapes - 1) @ self.weights[self.lasting]
        self.beliefs = Beliefs.about(np.ones((1, len(early) - 1)), 1.5)
        if weibull_shapes:
            # The series also learn from each other how steep wear usually is.
            steepness = np.array([[-3], [-1], [1]])
            usual = np.tile(priors.FLOOR_WEIGHTS, len(weibull_shapes))
            of_wear = Beliefs.about(usual * self.shape_of_curve[1 : len(wear)] ** steepness, 2)
            self.beliefs = self.beliefs.with_each(of_wear)

    def shapes(self, readings: np.ndarray, scales: np.ndarray) -> np.ndarray:
        fading, oldest = self._fadings(scales)[:, None], scales[:, 2, None, None]
        age, power = readings[:, None], self.weibull_shapes - 1
        return np.dstack([np.minimum(age / oldest, 1) ** power, (1 + age / fading) ** -3.0])

    def curves(self, curve: np.ndarray, scales: np.ndarray, means: np.ndarray) -> Bathtub:
        """Return some curves by their numbers, given their series' scales and shapes' means."""

        def picked(values: np.ndarray, place: np.ndarray) -> np.ndarray:
            return np.take_along_axis(values, place.astype(int)[..., None], -1)[..., 0]

        share, fading, shape, floor = self.parameters[:, curve]
        weibull = self.shape_of_curve[curve]
        further = reach(weibull, scales[..., 3])
        return Bathtub(
            early=share / picked(means, len(self.weibull_shapes) + fading),
            fading=picked(self._fadings(scales), fading),
            floor=(1 - share) * floor,
            wear=(1 - share) * (1 - floor) / picked(means, shape) * further ** (weibull - 1),
            shape=weibull,
            reach=scales[..., 2] * further,
        )

    def stated(self, shape: float) -> np.ndarray:
        """Return the log likelihood of each curve, given that a life is Weibull with this shape."""
        share, _, number, floor = self.parameters
        miss = np.log(self.shape_of_curve / max(shape, 1)) / priors.STATED_SHAPE_SD
        unlike = (number > 0) * (floor > min(self.floors)) + ((share > 0) != (shape < 0.9))
        return np.maximum(-(miss**2) / 2, -30) - 6 * unlike

    def _fadings(self, scales: np.ndarray) -> np.ndarray:
        """Early failures cannot fade sooner than the youngest age that was seen."""
        return np.maximum(scales[..., 1, None] * self.fadings, scales[..., 0, None])


class Seasons(Dictionary):
    """Some months in a row that have a share of the events beyond their own."""

    def __init__(self) -> None:
        runs = [np.roll(np.arange(12) < n, first) for first, n in product(range(12), (2, 3, 4, 6))]
        #: Shaped (month, shape).
        self.months = np.column_stack([np.ones(12), *runs]) + 1e-6
        shares = np.linspace(0.1, 0.87, 8)
        mixed = [np.vstack([np.full(48, 1 - s), s * np.eye(48)]) for s in shares]
        self.weights = np.hstack([np.eye(49, 1), *mixed])
        self.beliefs = Beliefs.about(np.ones((1, self.weights.shape[1] - 1)), 2)

    def shapes(self, readings: np.ndarray, scales: np.ndarray) -> np.ndarray:
        return np.tile(self.months, (len(scales), 1, 1))


class PowerLaws(Dictionary):
    """The NHPP's own power law on a grid of shapes, which stands in for it during the sweeps."""

    def __init__(self, prior: priors.Prior, steady: tuple[float, float]) -> None:
        #: The log of each shape.
        self.trends = np.sinh(np.linspace(-3, 3, 61)) / 4
        wide = prior.gamma_shape * self.trends - prior.gamma_rate * np.exp(self.trends)
        wide -= prior.precision * (self.trends - prior.mean) ** 2 / 2
        both = np.exp([wide - wide.max(), -((self.trends / steady[1]) ** 2) / 2])
        both *= np.gradient(self.trends)
        mixed = np.array([[1 - steady[0], steady[0]]]) @ (both / both.sum(axis=1)[:, None])
        self.weights, self.beliefs = np.eye(len(self.trends)), Beliefs(mixed, np.ones(1))

    def shapes(self, readings: np.ndarray, scales: np.ndarray) -> np.ndarray:
        return np.minimum(readings / scales[:, 2, None], 1)[..., None] ** np.expm1(self.trends)


LIVES = Bathtubs(
    early_shares=(0.06, 0.15, 0.27, 0.42, 0.6, 0.88),
    fadings=(1 / 250, 1 / 80, 1 / 27, 1 / 9, 1 / 3),
    weibull_shapes=(1.5, 2, 2.5, 3, 3.6, 4.4, 5.5, 7, 10),
    floors=(0.005, 0.1, 0.35, 0.7),
)
KNOCK_ONS = Bathtubs(
    early_shares=(0.03, 0.07, 0.13, 0.2, 0.28, 0.36, 0.45, 0.55, 0.67),
    fadings=(1 / 1500, 1 / 550, 1 / 200, 1 / 80, 1 / 30, 1 / 12, 1 / 4, 2 / 3),
)
SEASONS = Seasons()
