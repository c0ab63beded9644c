"""The paths of readings given the parameters of ``stan/condition.stan``, and their first passage.

Arrays are shaped (draw, life) unless a docstring says otherwise.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr

#: The constants of the same names in the Stan program.
STRETCH, LEAST_NOISE = 4.0, 1e-3


class Scale(NamedTuple):
    """What makes a component's readings rise from about 0 to about 1 by an age of about 1."""

    base: float
    #: It is negative for readings that fall.
    rise: float
    age: float
    #: Whether every new part reads exactly ``base``.
    start_known: bool


class State(NamedTuple):
    """The normal distribution of a path's level and slope, on the transformed scale and clock."""

    clock: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    level_var: np.ndarray
    covariance: np.ndarray
    slope_var: np.ndarray

    def of(self, lives: Any) -> "State":
        """Return the state of some lives, chosen by mask or by position."""
        return State(*(each[:, lives] for each in self))

    def given_level(self, level: np.ndarray, noise_var: np.ndarray | float) -> "State":
        """Return the state once the level has been measured with this much noise."""
        total = self.level_var + noise_var + 1e-300
        gain, slope_gain = self.level_var / total, self.covariance / total
        return State(
            self.clock,
            self.level + gain * (level - self.level),
            self.slope + slope_gain * (level - self.level),
            gain * noise_var,
            slope_gain * noise_var,
            np.maximum(self.slope_var - slope_gain * self.covariance, 0),
        )


@dataclass(frozen=True)
class Paths:
    """One component's model. Ages and readings go in and come out in the user's own units."""

    scale: Scale
    #: Each parameter's draws, shaped (draw, 1).
    draws: Mapping[str, np.ndarray]

    def thinned(self, most: int) -> "Paths":
        """Return the same model with at most this many draws."""
        step = -(-len(self.draws["rate"]) // most)
        return Paths(self.scale, {name: values[::step] for name, values in self.draws.items()})

    @property
    def noise_var(self) -> np.ndarray:
        return self.draws["noise"] ** 2 + LEAST_NOISE**2

    def clock(self, age: np.ndarray | float) -> np.ndarray:
        return (age / self.scale.age) ** self.draws["clock_power"]

    def transformed(self, reading: np.ndarray | float) -> np.ndarray:
        """Return readings on the Box-Cox scale."""
        power = self.draws["scale_power"]
        x = STRETCH * (reading - self.scale.base) / self.scale.rise
        above = np.expm1(power * np.log1p(np.maximum(x, 0)))
        return (above + power * np.minimum(x, 0)) / np.expm1(power * np.log1p(STRETCH))

    @np.errstate(over="ignore")
    def reading(self, level: np.ndarray) -> np.ndarray:
        """Return the readings for levels on the Box-Cox scale."""
        power = self.draws["scale_power"]
        y = level * np.expm1(power * np.log1p(STRETCH))
        x = np.expm1(np.log1p(np.maximum(y, 0)) / power) + np.minimum(y, 0) / power
        return self.scale.base + self.scale.rise * x / STRETCH

    def new(self, lives: int) -> State:
        """Return the state of new parts."""
        draws, free = self.draws, not self.scale.start_known
        start = 0, draws["start"] * free, draws["rate"], draws["start_sd"] ** 2 * free, 0
        zeros = np.zeros((len(draws["rate"]), lives))
        return State(*(zeros + value for value in (*start, draws["rate_sd"] ** 2)))

    def advanced(self, state: State, age: np.ndarray | float) -> State:
        """Return the state at a later age."""
        return self._walked(state, np.maximum(self.clock(age) - state.clock, 0))

    def _walked(self, state: State, gap: np.ndarray) -> State:
        walked, carried = self.draws["rate_walk"] ** 2 * gap, state.slope_var * gap
        growth = 2 * state.covariance + carried + walked * gap / 3 + self.draws["level_walk"] ** 2
        return State(
            state.clock + gap,
            state.level + state.slope * gap,
            state.slope,
            state.level_var + gap * growth,
            state.covariance + carried + walked * gap / 2,
            state.slope_var + walked,
        )

    def filtered(self, readings: pd.DataFrame, lives: pd.Index) -> State:
        """Return each life's state at its last reading, by the Kalman filter.

        A reading marked as a ``jump`` is believed: the path's variance is widened to reach it.
        """
        whole = self.new(len(lives))
        for _, step in readings.groupby(readings.groupby("life").cumcount()):
            at = lives.get_indexer(step["life"])
            state = self.advanced(whole.of(at), step["age"].to_numpy())
            seen = self.transformed(step["reading"].to_numpy())
            if step["jump"].any():
                needed = (seen - state.level) ** 2 / (state.level_var + 1e-12)
                wider = np.maximum(step["jump"].to_numpy() * needed, 1)
                state = State(*state[:3], *(wider * each for each in state[3:]))
            for kept, values in zip(whole, state.given_level(seen, self.noise_var), strict=True):
                kept[:, at] = values
        return whole

    def left_out_residuals(self, age: np.ndarray, reading: np.ndarray) -> np.ndarray:
        """Return how many standard deviations each reading of a life lies from what the rest imply.

        The shape is (draw, reading). A positive residual is on the side of more wear.
        """
        path = self.advanced(self.new(1), age)
        gap = path.clock[:, None, :] - path.clock[:, :, None]
        onward = np.triu(path.level_var[:, :, None] + gap * path.covariance[:, :, None], 1)
        diagonal = (path.level_var + self.noise_var)[:, :, None] * np.eye(len(age))
        precision = np.linalg.pinv(onward + onward.swapaxes(1, 2) + diagonal, hermitian=True)
        weighted = np.einsum("dij,dj->di", precision, self.transformed(reading) - path.level)
        return weighted / np.sqrt(np.einsum("dii->di", precision))

    def passed(self, state: State, limit: np.ndarray | float, age: np.ndarray) -> np.ndarray:
        """Return the chance that a path of known level has reached its limit by each age.

        It has if it ends beyond the limit, or if the Brownian bridge to its end touches the limit.
        That is exact with no walk in the rate. With one, a path may also cross and slowly turn
        back, so the chance is held at its peak, which comes well after the median passage.
        """
        room = np.maximum(self.transformed(limit) - state.level, 0)
        level_walk, rate_walk = self.draws["level_walk"] ** 2, self.draws["rate_walk"] ** 2
        slope = np.maximum(state.slope, 1e-9)
        root = np.sqrt(9 * room**2 + 24 * room * slope * state.slope_var / rate_walk)
        peak = (3 * room + root) / (2 * slope) + np.sqrt(3 * level_walk / rate_walk)
        gap = np.maximum(np.minimum(self.clock(age) - state.clock, peak), 1e-12)
        spread = np.sqrt(self._walked(state, gap).level_var)
        short = np.clip((room - state.slope * gap) / spread, -1e5, 1e5)
        pull = np.minimum(2 * room * spread / (level_walk * gap), 1e5)
        touched = np.exp(np.minimum(pull * (pull / 2 - short) + log_ndtr(short - pull), 0))
        return np.maximum.accumulate(np.minimum(ndtr(-short) + touched, 1), axis=1)
