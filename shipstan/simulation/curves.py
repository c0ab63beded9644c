"""Event rate as a function of age. Plain array maths: parameters and ages all broadcast."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

#: Ages of zero and endless times pass through logarithms to the right limits.
quiet = np.errstate(divide="ignore", over="ignore", invalid="ignore")


@dataclass(frozen=True)
class Curve(ABC):
    """An intensity whose parameters are arrays of one shape."""

    @abstractmethod
    def between(self, age: ArrayLike, length: ArrayLike) -> np.ndarray:
        """Return the integral of the rate from ``age`` to ``age + length``."""

    @abstractmethod
    def length_for(self, age: ArrayLike, events: ArrayLike) -> np.ndarray:
        """Return the length at which ``between`` reaches ``events``; infinite if it never does."""

    @abstractmethod
    def log_rate(self, age: ArrayLike) -> np.ndarray:
        """Return the logarithm of the rate."""

    @abstractmethod
    def scaled(self, factor: ArrayLike) -> Self:
        """Return the curve with its rate multiplied."""

    @property
    def size(self) -> tuple[int, ...]:
        return tuple(self.arrays()[0].shape)

    def effective_age(self, age: ArrayLike, last_repair: ArrayLike) -> np.ndarray:
        """Return the age that sets the rate. A minimal repair leaves it as it was."""
        return np.asarray(age, dtype=float)

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        """Apply one function to every parameter."""
        return type(self)(*map(change, self.arrays()))

    def __getitem__(self, index: Any) -> Self:
        return self.map(lambda values: values[index])

    @staticmethod
    def join(curves: Sequence["Curve"]) -> "Curve":
        """Concatenate curves of one kind along their last axis."""
        columns = zip(*(curve.arrays() for curve in curves), strict=True)
        return type(curves[0])(*(np.concatenate(column, axis=-1) for column in columns))

    def arrays(self) -> list[np.ndarray]:
        return [getattr(self, f.name) for f in fields(self)]


@dataclass(frozen=True)
class PowerLaw(Curve):
    """Expected events by age t are (t / scale)^shape."""

    shape: np.ndarray
    #: Kept as a logarithm because, at small shapes, the scale itself can overflow.
    log_scale: np.ndarray

    @quiet
    def between(self, age: ArrayLike, length: ArrayLike) -> np.ndarray:
        by_end = np.exp(self.shape * (np.log(np.add(age, length)) - self.log_scale))
        share = -np.expm1(-self.shape * np.log1p(np.divide(length, age)))
        return np.where(np.equal(length, 0), 0.0, by_end * share)

    @quiet
    def length_for(self, age: ArrayLike, events: ArrayLike) -> np.ndarray:
        log_so_far = self.shape * (np.log(age) - self.log_scale)
        aged = age * np.expm1(np.logaddexp(0, np.log(events) - log_so_far) / self.shape)
        new = np.exp(self.log_scale + np.log(events) / self.shape)
        return np.where(np.greater(age, 0), aged, new)

    @quiet
    def log_rate(self, age: ArrayLike) -> np.ndarray:
        ageing = np.where(self.shape == 1, 0.0, (self.shape - 1) * np.log(age))
        return np.log(self.shape) + ageing - self.shape * self.log_scale

    @quiet
    def scaled(self, factor: ArrayLike) -> Self:
        return replace(self, log_scale=self.log_scale - np.log(factor) / self.shape)


@dataclass(frozen=True)
class VirtualAge(PowerLaw):
    """A power law in the age that is left after imperfect repairs (Kijima 1989, type I)."""

    #: 0 leaves a unit as bad as old, and 1 makes it as good as new.
    restoration: np.ndarray

    def effective_age(self, age: ArrayLike, last_repair: ArrayLike) -> np.ndarray:
        return np.subtract(age, self.restoration * np.asarray(last_repair))


@dataclass(frozen=True)
class LogLinear(Curve):
    """The rate at age t is exp(log_initial_rate + growth * t)."""

    log_initial_rate: np.ndarray
    growth: np.ndarray

    @quiet
    def between(self, age: ArrayLike, length: ArrayLike) -> np.ndarray:
        stretched = np.expm1(self.growth * np.asarray(length)) / self.growth
        return np.exp(self.log_rate(age)) * np.where(self.growth == 0, length, stretched)

    @quiet
    def length_for(self, age: ArrayLike, events: ArrayLike) -> np.ndarray:
        if_constant = events * np.exp(-self.log_rate(age))
        length = np.log1p(np.maximum(self.growth * if_constant, -1)) / self.growth
        return np.where(self.growth == 0, if_constant, length)

    def log_rate(self, age: ArrayLike) -> np.ndarray:
        return self.log_initial_rate + self.growth * np.asarray(age)

    @quiet
    def scaled(self, factor: ArrayLike) -> Self:
        return replace(self, log_initial_rate=self.log_initial_rate + np.log(factor))


@quiet
def log_log_interpolate(
    time: np.ndarray, grid: np.ndarray, logs: np.ndarray, powers: np.ndarray | None = None
) -> np.ndarray:
    """Interpolate a cumulative hazard or cost, whose log is taken as straight in log time.

    ``logs`` holds it at the times of ``grid``, shaped (draw, point), and ``time`` broadcasts to
    (draw, time). The first and last lines run on beyond the grid. With ``powers``, what it gains
    between two points grows as that power of time.
    """
    points, place = np.log(grid), np.log(time)
    at = np.clip(np.searchsorted(points, place) - 1, 0, len(grid) - 2)
    past, step = place - points[at], np.diff(points)[at]
    low, high = _columns(logs, at), _columns(logs, at + 1)
    inside = (past > 0) & (past < step) & (powers is not None)
    found = low
    if not inside.all():
        found = np.where(time > 0, np.exp(np.minimum(low + past / step * (high - low), 690)), 0.0)
    if powers is not None and inside.any():
        share = np.expm1((power := _columns(powers, at)) * past) / np.expm1(power * step)
        found = np.where(inside, (1 - share) * np.exp(low) + share * np.exp(high), found)
    return found


def _columns(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Pick columns from each row. That is far quicker where all rows share them."""
    if len(at := np.atleast_2d(at)) == 1:
        return values.take(at[0], axis=1)
    return values.take(at + np.arange(0, values.size, values.shape[1])[:, None])


@quiet
def local_powers(grid: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the powers that interpolate a cumulative hazard, shaped (draw, interval).

    The rate within an interval slopes as gently as it does to either side. So a power law is
    followed closely, and so is a rate that is constant between jumps.
    """
    middles, rates = np.log(grid[:-1] * grid[1:]) / 2, np.log(np.diff(values) / np.diff(grid))
    slopes = np.diff(rates) / np.diff(middles)
    slopes = np.hstack([slopes[:, :1], slopes, slopes[:, -1:]])
    before, after = slopes[:, :-1], slopes[:, 1:]
    gentler = np.minimum(np.maximum(np.minimum(before, after), 0), np.maximum(before, after))
    gentler[np.isnan(gentler)] = 0
    return np.clip(gentler + 1, 1e-3, 50)
