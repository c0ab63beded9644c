"""The wear of parts that have condition readings, while a unit's futures run."""

from collections.abc import Iterator

import numpy as np

from shipstan.simulation.lives import uniform
from shipstan.simulation.machine import Machine


class RunningWear:
    """Which measured parts are still in their present life, and what they add to the rates."""

    def __init__(self, machine: Machine, modes: int) -> None:
        self._parts, self._seed = machine.measured, machine.seed + 1
        self._mode = np.array([part.mode for part in self._parts], int)
        self._movers = np.array([part.movers for part in self._parts], bool).reshape(-1, modes)
        self._alive = np.ones((machine.draws, len(self._parts)), bool)
        #: Each part's share of its mode's rate in the latest step.
        self._shares = np.zeros(self._alive.shape)
        self._causes = np.zeros(machine.draws, int)

    def add_to(self, rate: np.ndarray, rows: np.ndarray, now: np.ndarray) -> None:
        """Add the parts' wear to the rates of some futures, which are shaped (future, mode)."""
        own = np.zeros((len(rows), len(self._parts)))
        for place, part in enumerate(self._parts):
            cell = np.searchsorted(part.edges, now, "right") - 1
            own[:, place] = part.rates[rows % len(part.rates), cell] * self._alive[rows, place]
            rate[:, part.mode] += own[:, place]
        self._shares[rows] = own / (rate[:, self._mode] + 1e-300)

    def renew(self, rows: np.ndarray, cause: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """End the lives that a cause ends, and yield the rows and modes with no measured part left.

        Of several like parts, a repair ends the life of the one whose wear brought it on, if any.
        """
        self._causes[rows] += 1
        for mode in np.unique(self._mode):
            like = np.flatnonzero(self._mode == mode)
            part, own = self._parts[like[0]], np.ix_(rows, like)
            point = uniform(self._seed, rows, self._causes[rows])[:, None]
            culprit = np.sum(self._shares[own].cumsum(axis=1) < point, axis=1, keepdims=True)
            ended = part.repairs[cause, None] & (
                (culprit == np.arange(len(like))) | (len(like) == 1)
            )
            self._alive[own] &= ~(ended | part.renews[cause, None])
            yield ~self._alive[own].any(axis=1), part.modes

    def moved_by(self, rows: np.ndarray) -> np.ndarray:
        """Say whether a stop that each mode leads may end a life, shaped (future, mode)."""
        return self._alive[rows] @ self._movers
