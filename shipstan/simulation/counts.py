"""The distribution of a number of events, as a mixture over futures."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shipstan.decisions.spares import stock_for_chances

_LARGEST = 1e15
#: Smoothing may change the variance of a simulated count by about this share.
_SMOOTHING = 0.02


@dataclass(frozen=True)
class CountLaw:
    """In each future, the count is ``planned + simulated`` plus a Poisson count.

    Arrays are shaped (future, ...). There are ``repeats`` futures for each posterior draw, and the
    draws take turns. A Poisson process needs nothing but ``poisson``, and is exact.
    """

    #: The mean of the Poisson part.
    poisson: np.ndarray
    simulated: np.ndarray | int = 0
    planned: np.ndarray | int = 0
    repeats: int = 1
    #: The integral of the rate in each future, if some events are simulated.
    integral: np.ndarray | None = None

    @staticmethod
    @np.errstate(invalid="ignore", divide="ignore")
    def smoothed(
        counts: np.ndarray, integral: np.ndarray, batching: np.ndarray, rng: np.random.Generator
    ) -> "CountLaw":
        """Return the law of simulated counts, shaped (future, column), with smooth tails.

        Each event is kept with some chance, and the rest are replaced by a Poisson count with the
        same mean. That changes nothing where events are Poisson given their rate, so all of them
        are then replaced. Where they bunch or are regular, enough are kept to hold the variance.
        ``batching`` is the variance that stops of several events add to each column.
        """
        # The last column is the total, whose need keeps the columns rising and falling together.
        counts, integral = (np.column_stack([v, v.sum(axis=1)]) for v in (counts, integral))
        feedback = np.mean((integral - integral.mean(axis=0)) * (counts - integral), axis=0)
        variance = integral.var(axis=0) + integral.mean(axis=0) + batching + 2 * feedback
        replaced = np.nan_to_num(
            _SMOOTHING * variance / (2 * np.abs(feedback) + 2 * batching), nan=1
        )
        replaced = np.clip(np.minimum(replaced[:-1], replaced[-1]), _SMOOTHING / 10, 1)
        kept = rng.binomial(counts[:, :-1].astype(np.int64), 1 - replaced)
        return CountLaw(replaced * integral[:, :-1], kept, integral=integral[:, :-1])

    @staticmethod
    def total(laws: Iterable["CountLaw"]) -> "CountLaw":
        """Return the law of the sum of counts over the same futures."""
        each = iter(laws)
        total = next(each)
        for law in each:
            total = CountLaw(
                total.poisson + law.poisson,
                total.simulated + law.simulated,
                total.planned + law.planned,
                total.repeats,
                total.unplanned + law.unplanned,
            )
        return total

    @property
    def unplanned(self) -> np.ndarray:
        """The unplanned events expected in each future."""
        return self.poisson if self.integral is None else self.integral

    @property
    def mean(self) -> np.ndarray:
        """All the events expected in each future."""
        return self.unplanned + self.planned

    @property
    def none(self) -> np.ndarray:
        """The chance of no event in each future."""
        return np.exp(-self.poisson) * (self.simulated + self.planned == 0)

    def __getitem__(self, index: Any) -> "CountLaw":
        """Index the arrays, as in ``law[:, component]``."""
        arrays = {n: getattr(self, n) for n in ("poisson", "simulated", "planned", "integral")}
        shape = self.poisson.shape
        return replace(
            self, **{n: np.broadcast_to(v, shape)[index] for n, v in arrays.items() if np.ndim(v)}
        )

    def plus(self, planned: np.ndarray | int) -> "CountLaw":
        """Add events that are certain to come."""
        return replace(self, planned=self.planned + planned)

    def at_most(self, counts: ArrayLike) -> np.ndarray:
        """Return each future's chance of no more than ``counts``, which broadcast with the mean."""
        from scipy.special import pdtr

        room = np.subtract(counts, self.simulated + self.planned)
        return pdtr(np.maximum(room, 0), np.minimum(self.poisson, _LARGEST)) * (room >= 0)

    def chance_of(self, counts: ArrayLike) -> np.ndarray:
        """Return each future's chance of exactly ``counts``, which broadcast with the mean."""
        from scipy.special import gammaln

        room = np.subtract(counts, self.simulated + self.planned)
        more, mean = np.maximum(room, 0), np.clip(self.poisson, 1e-300, _LARGEST)
        return np.exp(more * np.log(mean) - mean - gammaln(more + 1)) * (room >= 0)

    def chances(self, counts: ArrayLike) -> np.ndarray:
        """Return each draw's chance of exactly each count, on a new last axis."""
        each = self[..., None].chance_of(np.ravel(counts))
        return each.reshape(self.repeats, -1, *each.shape[1:]).mean(axis=0)

    def limit(self, level: float, *, surely: bool = False) -> tuple[Any, Any]:
        """Return the smallest count not exceeded with predictive chance ``level``, and the chance.

        Both have the shape of one future. ``surely`` asks for the level with two Monte Carlo
        standard errors to spare, so that the luck of the draws does not lower a stock.
        """

        def covered(counts: np.ndarray) -> np.ndarray:
            each = self.at_most(counts)
            return each.mean(axis=0) - surely * 2 * each.std(axis=0) / np.sqrt(len(each))

        shape = self.poisson.shape[1:]
        count, chance = stock_for_chances(covered, level, shape)
        chance = self.at_most(count).mean(axis=0) if surely else chance
        return (count, chance) if shape else (int(count), float(chance))
