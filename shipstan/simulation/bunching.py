"""How many stops to expect when each one changes the rate of the next.

Over the time in question the stops are taken as a renewal process at the mean base rate. That is
exact when repairs have no effect, and in the limits of short and long times at a steady rate.
"""

from dataclasses import dataclass

import numpy as np

from shipstan.simulation.curves import quiet

#: Stops do not feed on themselves without end: one brings on at most this many, and in the long
#: run bunching multiplies the base rate by at most this much.
_CLUSTER, _FEEDBACK = 20, 4


@dataclass(frozen=True)
class Gaps:
    """A factor on the rate for each range of time since the last stop.

    ``base`` is the integral of the rate without it, shaped (draw, time).
    """

    #: Where each range but the last ends.
    ends: np.ndarray
    #: Shaped (draw, range), with one more column for when the last stop is not known.
    factors: np.ndarray

    @quiet
    def expected(
        self, base: np.ndarray, time: np.ndarray, since: float, pace: float = 1.0
    ) -> np.ndarray:
        """Return the stops expected within ``time``, by Wald's identity.

        The gaps that follow the first stop add up to the time after it, and the wait that is
        left over at the end. Their number is that sum over the mean gap.
        """
        rate = np.clip(base / time, 1e-150, 1e150)
        mean_gap = self._wait(rate, np.inf, 0.0)[1]
        first, waited, _ = self._wait(rate, time, since)
        some = -np.expm1(-first)
        count = (time - waited + some * self._left_over(rate, time, mean_gap)) / mean_gap
        count = np.minimum(some + pace * (count - some), _CLUSTER * some + _FEEDBACK * base)
        return np.where(base > 0, count, 0.0)

    @quiet
    def pace(self, base: np.ndarray, time: np.ndarray, seen: float) -> float:
        """Return the factor by which a long run of stops belies the renewal process, or else 1.

        Where bunching has itself changed with age, the fitted rate makes up for it gap by gap,
        and a renewal process at that rate gives far too many stops or too few.
        """
        count = float(np.median(self.expected(base, time, 0.0)))
        noise = max(float(np.median(self.dispersion(base, time))), 1) / seen
        misfit = np.log(seen / count)
        return float(np.exp(misfit * max(1 - 4 * noise / misfit**2, 0)))

    @quiet
    def dispersion(self, base: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Return the variance of the count over its mean, from the extra stops that follow one."""
        mean_gap = self._wait(np.clip(base / time, 1e-150, 1e150), np.inf, 0.0)[1]
        steady = np.minimum(time / mean_gap, _FEEDBACK * base)
        found = np.clip(2 * self.expected(base / 2, time / 2, 0.0) - steady + 1, 0.02, 2 * _CLUSTER)
        # However regular the stops, the two ends of the time fall among them by chance.
        found += np.maximum(1 - found, 0) * np.minimum(1 / (3 * steady), 0.5)
        return np.where((base > 0) & (base < 1e9), found, 1.0)

    def _left_over(self, rate: np.ndarray, time: np.ndarray, mean_gap: np.ndarray) -> np.ndarray:
        """Return the mean wait for the next stop, when the last came within ``time``."""
        _, waited, moment = self._wait(rate, time, 0.0, moment=True)
        return (moment + time * np.maximum(mean_gap - waited, 0)) / waited

    def _wait(
        self, rate: np.ndarray, time: np.ndarray | float, since: float, *, moment: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the hazard of a first stop by ``time``, and the integrals of S and t S to then."""
        ends = np.array([np.inf]) if np.isnan(since) else np.r_[self.ends, np.inf] - since
        factors = self.factors[:, -1:] if np.isnan(since) else self.factors
        hazard, area, weighted = (np.zeros(rate.shape) for _ in range(3))
        survival, start = np.ones(rate.shape), 0.0
        for state, end in enumerate(ends):
            if end <= start:
                continue
            if start >= np.max(time):
                break
            own = rate * factors[:, state, None]
            step = own * np.maximum(np.minimum(end, time) - start, 0)
            fall = -np.expm1(-step)
            scale = survival / own
            area += scale * fall
            if moment:
                inner = np.where(step < 1e-5, step**2 / 2, fall - step * (1 - fall))
                weighted += scale * (start * fall + inner / own)
            hazard += step
            survival, start = survival * (1 - fall), end
        return hazard, area, weighted
