"""The wear of parts that have condition readings, while a unit's futures run."""

import numpy as np

from shipstan.simulation.lives import uniform
from shipstan.simulation.machine import Machine


class RunningWear:
    """When each measured part was last renewed, and what its wear adds to the rates."""

    def __init__(self, machine: Machine, forecast: np.ndarray) -> None:
        """Keep the parts whose wear may lead a stop which is ``forecast``."""
        self._parts = [part for part in machine.measured if forecast[part.mode]]
        self.modes, self._seed = np.array([p.mode for p in self._parts], int), machine.seed + 1
        #: The unit's age when each part was fitted, or NaN while it is in its present life.
        self._fitted = np.full((machine.draws, len(self._parts)), np.nan)
        #: Each part's share of its mode's rate in the latest step.
        self._shares = np.zeros(self._fitted.shape)
        self._causes = np.zeros(machine.draws, int)
        #: Whether a stop that each mode leads may end a life.
        self.movers = np.any([np.zeros_like(forecast), *(p.movers for p in self._parts)], axis=0)

    def add_to(
        self,
        rate: np.ndarray,
        where: np.ndarray,
        rows: np.ndarray,
        now: np.ndarray,
        length: np.ndarray,
    ) -> None:
        """Add the mean wear over a step to the rates at ``where``, shaped (future, part)."""
        own = np.zeros((len(rows), len(self._parts)))
        for place, part in enumerate(self._parts):
            own[:, place] = part.present.at(rows, now)
            age = now - self._fitted[rows, place]
            if len(new := np.flatnonzero(~np.isnan(age))):
                own[new, place] = part.when_new.mean(rows[new], age[new], length[new])
            rate[where[:, place]] += own[:, place]
        self._shares[rows] = own / (rate[where] + 1e-300)

    def longest_step(self, rows: np.ndarray, simulated: np.ndarray) -> np.ndarray:
        """Return the step that follows the wear of renewed parts, whose stops are ``simulated``."""
        followed = simulated & ~np.isnan(self._fitted[rows])
        steps = np.where(followed, [part.step for part in self._parts], np.inf)
        return np.asarray(steps.min(axis=1, initial=np.inf))

    def renew(self, rows: np.ndarray, age: np.ndarray, cause: np.ndarray) -> None:
        """Fit new parts in place of those whose lives a cause ends.

        Of several like parts, a repair ends the life of the one whose wear brought it on, if any.
        """
        self._causes[rows] += 1
        for mode in np.unique(self.modes):
            like = np.flatnonzero(self.modes == mode)
            part, own = self._parts[like[0]], np.ix_(rows, like)
            point = uniform(self._seed, rows, self._causes[rows])[:, None]
            culprit = np.sum(self._shares[own].cumsum(axis=1) < point, axis=1, keepdims=True)
            repaired = (culprit == np.arange(len(like))) | (len(like) == 1)
            ended = part.repairs[cause, None] & repaired | part.renews[cause, None]
            self._fitted[own] = np.where(ended, age[:, None], self._fitted[own])
