"""The standardised transform of Yeo and Johnson (2000)."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special


@dataclass(frozen=True)
class Transform:
    """Takes skewed values to ones with mean 0 and standard deviation 1."""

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

        exponent = float(
            optimize.minimize_scalar(negative_log_likelihood, bounds=(0, 2), method="bounded").x
        )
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
