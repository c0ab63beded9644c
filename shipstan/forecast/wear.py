"""What is known of each component's wear, and the Weibull distribution that sums up its lives."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from shipstan.simulation.roots import time_to_reach

#: A part may well wear from the first probability, and is planned on as wearing from the second.
MAY_WEAR, WEAR_SHOWN = 0.25, 0.8
FIGURES = [name + end for name in ("shape", "scale", "b10") for end in ("", "_lower", "_upper")]
#: Replacements whose ages have a Weibull shape above this follow a rule, and not the part's wear.
_SET_AGE = 5.0
_SHAPES = np.geomspace(0.1, 30, 400)
_MOST_POINTS = 200


class Wear(Protocol):
    """What one fit knows of the wear behind a component's failures, or its replacements."""

    @property
    def units(self) -> range:
        """The units that it is known for."""

    @property
    def component(self) -> int: ...

    @property
    def replacements(self) -> bool:
        """Whether it is of the unplanned replacements, and not of the failures."""

    @property
    def events(self) -> float: ...

    @property
    def wears(self) -> np.ndarray:
        """Whether the part wears, in each draw."""

    @property
    def early_share(self) -> float:
        """The expected share of the events that come early in a part's life."""

    @property
    def repair_renews(self) -> np.ndarray:
        """Whether one of these events renews the part, in each draw."""

    @property
    def lives(self) -> pd.DataFrame:
        """The spans of the part's age that were seen: entry, age, failed, suspended and weight.

        A failure's weight is less than 1 if it may be an early one of a part that also wears.
        """

    def renewed_by(self, component: int, service: bool) -> bool:
        """Say whether a planned job probably renews the part."""

    def age(self, unit: int) -> float:
        """Return the time since a unit's part was renewed, where its records end."""

    def rate(self, unit: int) -> np.ndarray:
        """Return draws of a unit's present rate, but for the part's age and the season."""

    def hazard(self, ages: np.ndarray) -> np.ndarray:
        """Return a new part's cumulative hazard at a ``rate`` of 1, shaped (draw, age)."""


class Weibull:
    """The Weibull distribution of ``Wear.lives``, which may have suspensions and late entries."""

    def __init__(self, lives: pd.DataFrame) -> None:
        self.lives = lives
        entry, age, weight = (lives[name].to_numpy() for name in ("entry", "age", "weight"))
        # Ages are taken over the oldest, so that no power of them overflows.
        self._oldest, self._failures = age.max(initial=0), weight.sum()
        self._log_ages = weight @ np.log(age / self._oldest)
        self._ages, place = np.unique(np.r_[age, entry] / self._oldest, return_inverse=True)
        #: The spans that end at each of those ages, less those that start there.
        self._ending = np.bincount(place, np.repeat([1, -1], len(age)))
        #: The maximum likelihood estimates, or NaN if there are fewer than two failures.
        self.shape = self.scale = np.nan
        if lives["failed"].sum() >= 2:
            best = self._profile(_SHAPES)[0].argmax()
            low, high = _SHAPES.take([best - 1, best + 1], mode="clip")
            nearby = np.geomspace(low, high, len(_SHAPES))
            likelihood, exposure = self._profile(nearby)
            self.shape, rate = nearby[best := likelihood.argmax()], self._failures / exposure[best]
            self.scale = self._oldest * rate ** (-1 / self.shape)

    def figures(self, interval: float) -> dict[str, float]:
        """Return the shape, scale and B10 life, each with its posterior interval.

        The priors are flat in the logs of the shape and of the rate, so that the rate has a gamma
        posterior at each shape.
        """
        from scipy.special import gammainc, softmax

        if np.isnan(self.shape):
            return dict.fromkeys(FIGURES, np.nan)
        likelihood, exposure = self._profile(_SHAPES)
        chances, tails = softmax(likelihood), np.array([1 - interval, 1 + interval]) / 2
        shapes = np.quantile(_SHAPES, tails, weights=chances, method="inverted_cdf")
        # The scale and the B10 life are the ages at these cumulative hazards.
        hazards = np.array([[1], [-np.log(0.9)]])
        best = self.scale * hazards ** (1 / self.shape)

        def towards_tails(ages: np.ndarray) -> np.ndarray:
            """Rise with each age, and pass 1 where the posterior chance below it is its tail's."""
            rates = hazards[..., None] * (ages[..., None] / self._oldest) ** -_SHAPES
            above = gammainc(self._failures, rates * exposure) @ chances
            return np.log(above) / np.log1p(-tails)

        bounds = time_to_reach(towards_tails, 1, best.repeat(2, axis=1))
        values = np.r_[self.shape, shapes, np.hstack([best, bounds]).ravel()]
        return dict(zip(FIGURES, values.tolist(), strict=True))

    def points(self) -> pd.DataFrame:
        """Return the share failed by each age, as Kaplan and Meier (1958) and this fit give it.

        A failure is plotted in the middle of its step.
        """
        lives = self.lives
        ages, failures = np.unique(lives["age"][lives["failed"]], return_counts=True)
        entered, left = (np.searchsorted(np.sort(lives[c]), ages) for c in ("entry", "age"))
        surviving = np.cumprod(1 - failures / np.maximum(entered - left, failures))
        failed = 1 - (surviving + np.r_[1, surviving[:-1]]) / 2
        fitted = -np.expm1(-((ages / self.scale) ** self.shape))
        table = pd.DataFrame({"age": ages, "failed": failed, "fitted": fitted})
        return table.iloc[np.unique(np.linspace(0, len(ages) - 1, _MOST_POINTS).astype(int))]

    def _profile(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each shape's log likelihood at its best scale, and its total hazard at rate 1."""
        blocks = np.array_split(shapes[:, None], 1 + len(self._ages) // 1000)
        exposure = np.concatenate([self._ages**each @ self._ending for each in blocks]) + 1e-300
        return self._failures * np.log(shapes / exposure) + shapes * self._log_ages, exposure


@dataclass(frozen=True, eq=False)
class ComponentWear:
    """The wear that a component's advice rests on: one for each fit that the units had."""

    component: int
    fits: Sequence[Wear]
    #: The usual age at which it is replaced by a rule, or NaN.
    set_age: float = np.nan

    @property
    def probability(self) -> float:
        return max(float(wear.wears.mean()) for wear in self.fits)

    @cached_property
    def weibull(self) -> Weibull:
        return Weibull(pd.concat([wear.lives for wear in self.fits]))

    def on(self, unit: int) -> Wear:
        return next(wear for wear in self.fits if unit in wear.units)

    def renewed_by_repair(self, unit: int) -> bool:
        """Say whether a repair renews a unit's part in at least half the draws where it wears."""
        wear = self.on(unit)
        return bool(2 * wear.repair_renews[wear.wears].sum() >= wear.wears.sum())


def by_component(every: Sequence[Wear]) -> dict[int, ComponentWear]:
    """Return the wear of each component that can be repaired, in order of component."""
    fits = defaultdict[int, tuple[list[Wear], list[Wear]]](lambda: ([], []))
    for wear in every:
        fits[wear.component][wear.replacements].append(wear)
    return {n: _chosen(*(ComponentWear(n, own) for own in fits[n])) for n in sorted(fits)}


def _chosen(failed: ComponentWear, replaced: ComponentWear) -> ComponentWear:
    """Return the wear behind a component's failures, or else behind its unplanned replacements.

    Replacements count only if the failures show no wear, and if they do not come at so set an age
    that a rule must have called for them.
    """
    if failed.fits and not any(wear.events for wear in replaced.fits):
        return failed
    if not any(wear.events for wear in failed.fits):
        return replaced
    if replaced.probability < WEAR_SHOWN:
        return failed
    if failed.probability < WEAR_SHOWN and replaced.weibull.shape < _SET_AGE:
        return replaced
    set_age = replaced.weibull.lives.query("failed")["age"].median()
    return ComponentWear(failed.component, failed.fits, float(set_age))
