"""Each component's lives, summed up as an engineer would: by a Weibull distribution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.streams import Wear

#: A part may well wear from the first probability, and is planned on as wearing from the second.
MAY_WEAR, WEAR_SHOWN = 0.25, 0.8
#: Replacements whose ages have a Weibull shape above this follow a rule, and not the part's wear.
_SET_AGE = 5.0
_SHAPES = np.geomspace(0.1, 30, 400)
_MOST_POINTS = 200
_FIGURES = [name + end for name in ("shape", "scale", "b10") for end in ("", "_lower", "_upper")]


@dataclass(frozen=True, eq=False)
class Weibull:
    """The Weibull distribution of some lives, which may have suspensions and late entries."""

    #: As ``Wear.lives`` gives them.
    lives: pd.DataFrame

    @cached_property
    def shape(self) -> float:
        """The maximum likelihood estimate, or NaN if there are fewer than two failures."""
        from scipy.optimize import minimize_scalar

        if self.lives["failed"].sum() < 2:
            return np.nan
        bounds = np.log(_SHAPES[[0, -1]])
        found = minimize_scalar(
            lambda x: -self._profile(np.exp(x)), bounds=bounds, method="bounded"
        )
        return float(np.exp(found.x))

    @property
    def scale(self) -> float:
        return self._oldest * (self._exposure(self.shape) / self._failures) ** (1 / self.shape)

    def figures(self, interval: float) -> dict[str, float]:
        """Return the shape, scale and B10 life, each with its posterior interval.

        The priors are flat in the logs of the shape and of the rate.
        """
        from scipy.special import gammaincinv, softmax

        if np.isnan(self.shape):
            return dict.fromkeys(_FIGURES, np.nan)
        tenth, levels = -np.log(0.9), (np.arange(200) + 0.5) / 200
        weights = np.repeat(softmax([self._profile(shape) for shape in _SHAPES]), len(levels))
        shape = np.repeat(_SHAPES, len(levels))
        exposure = [self._exposure(shape) for shape in _SHAPES]
        log_scale = np.log(np.divide.outer(exposure, gammaincinv(self._failures, levels))).ravel()
        log_scale = np.log(self._oldest) + log_scale / shape
        logs = [np.log(shape), log_scale, log_scale + np.log(tenth) / shape]
        best = [self.shape, self.scale, self.scale * tenth ** (1 / self.shape)]
        tails = [(1 - interval) / 2, (1 + interval) / 2]
        bounds = [np.quantile(each, tails, weights=weights, method="inverted_cdf") for each in logs]
        values = np.column_stack([best, np.exp(np.minimum(bounds, 700))])
        return dict(zip(_FIGURES, values.ravel().tolist(), strict=True))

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

    def _profile(self, shape: float) -> float:
        """Return the log likelihood of a shape at its likeliest scale, up to a constant."""
        return float(
            self._failures * np.log(shape / self._exposure(shape)) + shape * self._log_ages
        )

    def _exposure(self, shape: float) -> float:
        ages, weights = self._ages
        return float(weights @ ages**shape) + 1e-300

    @cached_property
    def _ages(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct ages over the oldest, and the spans that end there less those that start."""
        ends = (
            self.lives["age"].value_counts().sub(self.lives["entry"].value_counts(), fill_value=0)
        )
        return ends.index.to_numpy() / self._oldest, ends.to_numpy()

    @cached_property
    def _log_ages(self) -> float:
        return float(self.lives["weight"] @ np.log(self.lives["age"] / self._oldest))

    @cached_property
    def _failures(self) -> float:
        return float(self.lives["weight"].sum())

    @cached_property
    def _oldest(self) -> float:
        return float(self.lives["age"].max())


@dataclass(frozen=True, eq=False)
class ComponentWear:
    """The wear that a component's advice rests on: one for each fit that the units had."""

    name: str
    fits: Sequence[Wear]
    #: The usual age at which it is replaced by a rule, or NaN.
    set_age: float

    @property
    def probability(self) -> float:
        return max(float(wear.wears.mean()) for wear in self.fits)

    @cached_property
    def weibull(self) -> Weibull:
        return Weibull(pd.concat([wear.lives for wear in self.fits]))

    def on(self, unit: int) -> Wear:
        return next(wear for wear in self.fits if unit in wear.units)


def of_component(forecaster: Forecaster, component: int) -> ComponentWear | None:
    """Return the wear behind a component's failures, or else behind its unplanned replacements.

    Replacements count only if the failures show no wear, and if they do not come at so set an age
    that a rule must have called for them.
    """
    name, every = forecaster.component_names[component], forecaster.of_repairs.wear
    failed, replaced = (
        ComponentWear(
            name, [w for w in every if (w.component, w.replacements) == (component, r)], np.nan
        )
        for r in (False, True)
    )
    if not (failed.fits and any(wear.events for wear in replaced.fits)):
        return next((each for each in (failed, replaced) if each.fits), None)
    if not any(wear.events for wear in failed.fits):
        return replaced
    if replaced.probability < WEAR_SHOWN:
        return failed
    if failed.probability < WEAR_SHOWN and replaced.weibull.shape < _SET_AGE:
        return replaced
    lives = replaced.weibull.lives
    return ComponentWear(name, failed.fits, float(lives["age"][lives["failed"]].median()))


def each_component(forecaster: Forecaster) -> Iterator[ComponentWear]:
    """Yield the wear of every component that can be repaired."""
    return filter(None, (of_component(forecaster, n) for n in range(forecaster.records.components)))


def table(forecaster: Forecaster) -> pd.DataFrame:
    """Return a row for each component: its lives, whether it wears, and their Weibull."""
    rows: list[dict[str, Any]] = [
        {"component": part.name, "failures": part.weibull.lives["failed"].sum()}
        | {"suspensions": part.weibull.lives["suspended"].sum(), "wear_out": part.probability}
        | {"early_share": np.mean([wear.early_share for wear in part.fits])}
        | part.weibull.figures(forecaster.options.interval)
        for part in each_component(forecaster)
    ]
    columns = ["component", "failures", "suspensions", "wear_out", "early_share", *_FIGURES]
    return pd.DataFrame(rows, columns=columns)


def points(forecaster: Forecaster) -> pd.DataFrame:
    """Return the Weibull probability plots of life data, or of the parts that probably wear."""
    worn = [
        p for p in each_component(forecaster) if p.probability > 0.5 or forecaster.records.lives
    ]
    tables = [
        part.weibull.points().assign(component=part.name)
        for part in sorted(worn, key=lambda part: -part.weibull.lives["failed"].sum())
        if not np.isnan(part.weibull.shape)
    ]
    columns = ["component", "age", "failed", "fitted"]
    return (
        pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)
    )
