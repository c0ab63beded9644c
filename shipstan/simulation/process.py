"""What lies ahead of one machine from a given age, for each posterior draw."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from shipstan.errors import InputError
from shipstan.simulation import renewal
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import Curve, PowerLaw, VirtualAge, quiet
from shipstan.simulation.roots import time_to_reach


@dataclass(frozen=True)
class Process:
    """Events of one or more independent parts, counted together.

    Times count from ``age``. A method returns one value for each draw and each time, or no draw
    axis if the process was made from single values. Get one from ``power_law`` or from a
    result's ``process`` method.
    """

    #: Parameters shaped (draw, part).
    curve: Curve
    age: float = 0.0
    #: The age at each part's last repair, which matters only under imperfect repair.
    last_repair: np.ndarray | float = 0.0
    single: bool = False
    #: Under imperfect repair, the share of events that counts include, shaped (draw, 1).
    counted: np.ndarray | None = None
    #: The mean wait is integrated from this share of a typical wait, until the cumulative hazard
    #: reaches the second number, at so many times.
    wait_rule: ClassVar[tuple[float, float, int]] = (1e-8, 60.0, 200)

    @property
    def draws(self) -> int:
        return self.curve.size[0]

    @property
    def is_poisson(self) -> bool:
        """Whether repairs leave the rate as it was."""
        return not isinstance(self.curve, VirtualAge)

    def health_index(self, time: ArrayLike) -> Any:
        """Return the chance of no event within ``time`` (the papers' SHI)."""
        return self._shaped(np.exp(-self.hazard(as_times(time))), time)

    def expected_events(self, time: ArrayLike) -> Any:
        """Return the events expected within ``time`` (CEN)."""
        if self.is_poisson:
            return self._shaped(self.hazard(as_times(time)), time)
        return self._shaped(self._paths(time).expected.mean(axis=0), time)

    def event_rate(self, time: ArrayLike) -> Any:
        """Return the expected events per unit of time, after ``time`` (ERF)."""
        if self.is_poisson:
            return self._shaped(self._hazard_rate(as_times(time)), time)
        return self._shaped(self._paths(time).rate.mean(axis=0), time)

    def time_to_health(self, level: float) -> Any:
        """Return the time at which the health index falls to ``level``."""
        if not 0 < level < 1:
            raise InputError(f"A health level must be between 0 and 1, and {level} is not.")
        return self._shaped(self.time_to_hazard(-np.log(level)), 0.0)

    def mttf(self) -> Any:
        """Return the mean time to the next event (MTTF)."""
        return self._shaped(self._mean_wait(), 0.0)

    def rul(self, onset: float = 0.8) -> Any:
        """Return the remaining useful life (RUL): MTTF less the time to health ``onset``."""
        return remaining_life(self.mttf(), self.time_to_health(onset))

    def hazard(self, time: np.ndarray) -> np.ndarray:
        """Return minus the log health index, for times that broadcast to (draw, time)."""
        return sum(part.between(age, time) for part, age in self._parts())  # type: ignore[return-value]

    @quiet
    def time_to_hazard(self, hazard: float) -> np.ndarray:
        """Return the time at which ``hazard`` is reached in each draw, shaped (draw, 1)."""
        parts = self._parts()
        soonest = np.min([part.length_for(age, hazard) for part, age in parts], axis=0)
        if len(parts) == 1:
            return soonest
        return time_to_reach(self.hazard, hazard, np.clip(soonest, 1e-200, 1e200))

    def counts(self, time: ArrayLike) -> np.ndarray:
        """Simulate the events within each time, where repairs matter, shaped (path, draw, time)."""
        if not self.is_poisson:
            return self._paths(time).counts
        # Each path's count grows by independent steps from one time to the next.
        times, place = np.unique(as_times(time), return_inverse=True)
        steps = np.diff(np.minimum(self.hazard(times[None]), 1e15), prepend=0).clip(0)
        size = -(-renewal.SAMPLES // self.draws), *steps.shape
        return np.random.default_rng(0).poisson(steps, size).cumsum(axis=2)[..., place.ravel()]

    def count_law(self, time: float) -> CountLaw:
        """Return each draw's law of the number of events within ``time``."""
        if self.is_poisson:
            return CountLaw(self.hazard(as_times(time))[:, 0])
        paths = self._paths(time)
        counts, expected = paths.counts.ravel(), paths.expected.ravel()
        return CountLaw(0.0 * counts, counts, repeats=len(paths.counts), integral=expected)

    def mean_health(self, times: np.ndarray) -> np.ndarray:
        """Return the mean of the health index up to each time, shaped (draw, time)."""
        # In logit time the integrand vanishes smoothly at both ends, so a plain sum is very exact.
        shares = 1 / (1 + np.exp(-np.linspace(-30, 18, 160)))
        weights = shares * (1 - shares) / np.sum(shares * (1 - shares))
        return np.column_stack([np.exp(-self.hazard(t * shares[None])) @ weights for t in times])

    def event_times(self, events: int, samples: int | None = None) -> np.ndarray:
        """Simulate the times of the next few events, shaped (sample, event).

        The posterior draws take turns, so sample i belongs to draw i modulo their number.
        """
        return renewal.event_times(self.curve, self.age, self.last_repair, events, samples)

    def renewed(self) -> "Process":
        """Return the same machine at age zero."""
        return replace(self, age=0.0, last_repair=0.0)

    def later(self, elapsed: float) -> "Process":
        """Return the same machine after this much more time with no event."""
        return replace(self, age=self.age + elapsed)

    def repaired(self) -> "Process":
        """Return the same machine just after a repair.

        The repair renews a wearing part only if this process counts that part's repairs alone.
        """
        return replace(self, last_repair=self.age)

    def thinned(self, most: int) -> "Process":
        """Return the same process with at most ``most`` evenly spaced draws."""
        kept = thinning(self.draws, most)
        counted = None if self.counted is None else self.counted[kept]
        return replace(self, curve=self.curve[kept], counted=counted)

    def _parts(self) -> list[tuple[Curve, np.ndarray]]:
        ages = self.curve.effective_age(self.age, self.last_repair)
        return [
            (self.curve[:, [part]], ages[:, [part]] if ages.ndim else ages)
            for part in range(self.curve.size[1])
        ]

    @quiet
    def _hazard_rate(self, time: np.ndarray) -> np.ndarray:
        return sum(np.exp(part.log_rate(age + time)) for part, age in self._parts())  # type: ignore[return-value]

    def _paths(self, time: ArrayLike) -> renewal.Paths:
        assert isinstance(self.curve, VirtualAge)
        paths = renewal.paths(self.curve, self.age, self.last_repair, as_times(time)[0])
        if self.counted is None:
            return paths
        counts = np.random.default_rng(0).binomial(paths.counts.astype(np.int64), self.counted)
        return renewal.Paths(counts, paths.expected * self.counted, paths.rate * self.counted)

    @quiet
    def _mean_wait(self) -> np.ndarray:
        lone = type(self) is Process and self.curve.size[1] == 1
        if lone and isinstance(self.curve, PowerLaw) and self.age == 0:
            from scipy.special import gammaln

            return np.exp(self.curve.log_scale + gammaln(1 + 1 / self.curve.shape))
        # The integrand vanishes smoothly at both ends in log time, so a plain sum is very exact.
        share, spent, points = self.wait_rule
        last, first = self.time_to_hazard(spent), self.time_to_hazard(1.0) * share
        log_times = np.linspace(np.log(first[:, 0]), np.log(last[:, 0]), points, axis=1)
        area = np.exp(log_times - self.hazard(np.exp(log_times))).sum(axis=1, keepdims=True)
        area *= np.log(last / first) / (points - 1)
        return np.where(np.isfinite(last), np.where(first > 0, area, 0.0), np.inf)

    def _shaped(self, values: np.ndarray, time: ArrayLike) -> Any:
        draws = () if self.single else (self.draws,)
        return values.reshape((*draws, *np.shape(time)))[()]


def power_law(shape: ArrayLike, scale: ArrayLike, *, age: float = 0.0) -> Process:
    """Return the power-law process with the given values, or draws, of shape and scale."""
    shapes, scales = np.broadcast_arrays(np.asarray(shape, float), np.asarray(scale, float))
    for name, values in (("shape", shapes), ("scale", scales)):
        if values.ndim > 1 or not np.all(np.isfinite(values) & (values > 0)):
            raise InputError(f"The {name} must be a number above zero, or a list of such.")
    if not (np.isfinite(age) and age >= 0):
        raise InputError(f"An age cannot be {age}.")
    curve = PowerLaw(shapes.reshape(-1, 1), np.log(scales).reshape(-1, 1))
    return Process(curve, float(age), single=shapes.ndim == 0)


@quiet
def remaining_life(mttf: ArrayLike, onset: ArrayLike) -> Any:
    """Return the RUL, from the MTTF and the time at which deterioration starts."""
    return np.where(np.isinf(mttf), np.inf, np.maximum(np.subtract(mttf, onset), 0))[()]


def thinning(draws: int, most: int) -> slice | np.ndarray:
    """Return an index that keeps at most ``most`` draws, evenly spaced."""
    return slice(None) if draws <= most else np.linspace(0, draws - 1, most).astype(int)


def as_times(time: ArrayLike) -> np.ndarray:
    """Return checked times as one row."""
    times = np.asarray(time, dtype=float).reshape(1, -1)
    if not np.all(np.isfinite(times) & (times >= 0)):
        raise InputError("Times must be finite and not negative.")
    return times
