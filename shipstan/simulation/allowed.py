"""The stops that may happen in a simulation, and the class that leads each."""

import numpy as np

from shipstan.simulation.machine import Machine


def choose(rates: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Draw a column in each row, by its rate."""
    ends = rates.cumsum(axis=1)
    return np.sum(ends[:, :-1] < uniform[:, None] * ends[:, -1:], axis=1)


class Allowed:
    """The stops that may happen, and how to draw the class that leads one."""

    def __init__(self, machine: Machine, patterns: np.ndarray, counted: bool) -> None:
        # Unless stops are counted, the class that leads one is drawn by its mean over the futures.
        self._counted = counted
        self._machine, self.patterns, self.any = machine, patterns, bool(patterns.any())
        #: The share of the stops that each class leads which are allowed.
        self.share = machine.patterns.mean(patterns[:, None])[:, 0]
        self._groups = machine.parts.groups
        self._order = np.argsort(machine.parts.of_class, kind="stable")
        self._weights: np.ndarray | None = None

    def use(self, weights: np.ndarray) -> None:
        """Sum each group's weights: ``whole`` over all stops, and ``open`` over the allowed."""
        if weights is not self._weights:
            self._weights, self._running = weights, np.empty(0)
            self.whole = self._machine.summed(weights, self._groups)
            self.open = self._machine.summed(weights, self._groups * self.share[:, None])

    def lead(
        self, rows: np.ndarray, rates: np.ndarray, for_group: np.ndarray, for_class: np.ndarray
    ) -> np.ndarray:
        """Draw each stop's group by its rate, and then the class that leads it."""
        assert self._weights is not None
        lead = np.zeros(len(rows), int)
        if len(self._order) > 1:
            if not self._running.size:
                self._tabulate(self._weights if self._counted else self._weights.mean(axis=0)[None])
            rows, group = rows * self._counted, choose(rates, for_group)
            shares, each = self._group_shares[rows], np.arange(len(rows))
            place = rows + shares.cumsum(axis=1)[each, group] - for_class * shares[each, group]
            found = np.searchsorted(self._running, place) - rows * len(self._order)
            lead = self._order[np.clip(found, 0, len(self._order) - 1)]
        return lead

    def _tabulate(self, weights: np.ndarray) -> None:
        """Lay the classes' shares end to end, each row of weights after the one before."""
        shares = weights * self.share
        shares /= shares.sum(axis=1, keepdims=True) + 1e-300
        running = np.cumsum(shares[:, self._order], axis=1) + np.arange(len(shares))[:, None]
        self._running, self._group_shares = running.ravel(), shares @ self._groups
