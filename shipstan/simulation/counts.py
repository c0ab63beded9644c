"""The law of a number of events, for each posterior draw."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shipstan.decisions.spares import stock_for_chances
from shipstan.simulation.curves import quiet

_MOST = 1e15
#: A dispersion this close to 1 is Poisson's.
_NEAR = 1e-7
#: The share of futures that are unlike anything in the records. It also keeps the far tails from
#: resting on a few draws, and takes the ceiling off a binomial count.
SURPRISES = 0.02


@dataclass(frozen=True)
class CountLaw:
    """Counts with a given mean and chance of none. Arrays are shaped (draw, ...).

    With only a mean they are Poisson. Otherwise a count above zero is negative binomial, or
    binomial if ``dispersion`` is below 1, placed so as to keep the mean.
    """

    #: Of the events that come at random.
    expected: np.ndarray
    #: Minus the log chance of none.
    hazard: np.ndarray | None = None
    #: The variance over the mean.
    dispersion: np.ndarray | float = 1.0
    #: Events that are certain to come as well.
    certain: np.ndarray | int = 0
    #: Simulated counts shaped (path, draw, ...), where the law has no closed form.
    paths: np.ndarray | None = None
    #: The variance of the factor on the rate in a surprising future.
    surprise: np.ndarray | float = 0.0

    @staticmethod
    def total(laws: Iterable["CountLaw"]) -> "CountLaw":
        """Return the law of the sum of counts that are independent in each draw."""
        each = list(laws)
        if len(each) == 1:
            return each[0]
        expected = np.sum([law.expected for law in each], axis=0)
        certain = sum(law.certain for law in each)
        if all(law.paths is not None for law in each):
            # Every simulation uses the same random numbers, so each law's paths are shuffled.
            rng = np.random.default_rng(0)
            paths = np.sum([rng.permuted(np.asarray(law.paths), axis=0) for law in each], axis=0)
            return CountLaw(expected, certain=certain, paths=paths)
        if all(law.hazard is None for law in each):
            return CountLaw(expected, certain=certain)
        hazard = np.sum([law.expected if law.hazard is None else law.hazard for law in each], 0)
        variance = sum(law.expected * law.dispersion for law in each)
        surprise = sum(law.expected * law.surprise for law in each)
        some = np.maximum(expected, 1e-300)
        return CountLaw(expected, hazard, variance / some, certain, surprise=surprise / some)

    @property
    def mean(self) -> np.ndarray:
        return self.expected + self.certain

    @property
    def none(self) -> np.ndarray:
        """The chance of no event."""
        return self.at_most(0)

    def __getitem__(self, index: Any) -> "CountLaw":
        """Index the arrays, as in ``law[:, component]``."""

        def pick(values: Any) -> Any:
            return (
                np.broadcast_to(values, self.expected.shape)[index] if np.ndim(values) else values
            )

        paths = None if self.paths is None else np.array([path[index] for path in self.paths])
        names = ("expected", "hazard", "dispersion", "certain", "surprise")
        return replace(self, paths=paths, **{name: pick(getattr(self, name)) for name in names})

    def plus(self, certain: np.ndarray | int) -> "CountLaw":
        """Add events that are certain to come."""
        return replace(self, certain=self.certain + certain)

    def at_most(self, counts: ArrayLike) -> np.ndarray:
        """Return each draw's chance of no more than ``counts``, which broadcast with the mean."""
        from scipy.special import pdtr

        wanted = np.subtract(counts, self.certain).astype(float)
        if self.paths is not None:
            return np.mean(self.paths <= wanted, axis=0)
        if self.hazard is None:
            below = pdtr(np.maximum(wanted, 0), np.minimum(self.expected, _MOST))
        else:
            each = (weight * _given_any(np.maximum(wanted, 0), *law) for weight, law in self._laws)
            inner = np.where(wanted > 0, sum(each), 0)
            below = np.exp(-self.hazard) - np.expm1(-self.hazard) * inner
        return np.where(wanted < 0, 0.0, below)

    def chances(self, counts: ArrayLike) -> np.ndarray:
        """Return each draw's chance of exactly each count, on a new last axis."""
        from scipy.special import gammaln, xlogy

        wanted, law = np.ravel(counts), self[..., None]
        if self.hazard is None and self.paths is None:
            mean, more = np.minimum(law.expected, _MOST), np.maximum(wanted - law.certain, 0)
            return np.exp(xlogy(more, mean) - mean - gammaln(more + 1)) * (wanted >= law.certain)
        steps, where = np.unique(np.r_[wanted, wanted - 1], return_inverse=True)
        upper, lower = np.split(law.at_most(steps)[..., where], 2, axis=-1)
        return np.maximum(upper - lower, 0)

    def limit(self, level: float, *, surely: bool = False) -> tuple[Any, Any]:
        """Return the smallest count not exceeded with predictive chance ``level``, and the chance.

        Both have the shape of one draw. ``surely`` asks for the level with two Monte Carlo standard
        errors to spare, so that the luck of the draws does not lower a stock.
        """

        def covered(counts: np.ndarray) -> np.ndarray:
            each = self.at_most(counts)
            return each.mean(axis=0) - surely * 2 * each.std(axis=0) / np.sqrt(len(each))

        shape = self.expected.shape[1:]
        count, chance = stock_for_chances(covered, level, shape)
        chance = self.at_most(count).mean(axis=0) if surely else chance
        return (count, chance) if shape else (int(count), float(chance))

    @cached_property
    @quiet
    def _laws(self) -> list[tuple[float, tuple[np.ndarray, ...]]]:
        """The laws whose counts above zero are used, each with its weight."""
        assert self.hazard is not None
        given_any = np.minimum(self.expected, _MOST) / -np.expm1(-self.hazard)
        given_any = np.clip(np.nan_to_num(given_any, nan=1.0), 1 + 1e-9, _MOST)
        loose = np.maximum(self.dispersion, 1) + self.surprise * (given_any - 1)
        usual = _placed(given_any, self.dispersion)
        return [(1 - SURPRISES, usual), (SURPRISES, _placed(given_any, loose))]


def _placed(given_any: np.ndarray, dispersion: np.ndarray | float) -> tuple[np.ndarray, ...]:
    """Return the mean, dispersion and hazard of a law with this mean above zero."""
    dispersion = np.clip(dispersion, 0.02, 1 + 1.9 * (given_any - 1))
    dispersion = np.where(np.abs(dispersion - 1) < _NEAR, 1 + _NEAR, dispersion)
    per_event = np.log(dispersion) / (dispersion - 1)
    # Solve x / (1 - exp(-x)) = goal for the hazard x, by Newton's method from above.
    goal = np.maximum(given_any * per_event, 1 + 1e-9)
    hazard = np.minimum(goal, 2 * (goal - 1))
    for _ in range(5):
        some = -np.expm1(-hazard)
        slope = np.where(hazard < 1e-4, 0.5, (some - hazard * (1 - some)) / some**2)
        hazard = np.maximum(hazard - (hazard / some - goal) / slope, 1e-9)
    return hazard / per_event, dispersion, hazard


@quiet
def _given_any(
    counts: np.ndarray, mean: np.ndarray, dispersion: np.ndarray, hazard: np.ndarray
) -> np.ndarray:
    """Return the chance of at most each count, given that the count is not zero."""
    from scipy.special import betainc

    size, over = mean / np.abs(dispersion - 1), dispersion > 1
    first = np.where(over, size, size - counts)
    chance = np.where(over, 1 / dispersion, dispersion)
    below = np.where(first > 0, betainc(np.maximum(first, 1e-300), counts + 1, chance), 1.0)
    return np.clip((below - np.exp(-hazard)) / -np.expm1(-hazard), 0, 1)
