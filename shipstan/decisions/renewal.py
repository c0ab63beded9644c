"""When to overhaul or retire: the renewal-reward cost of each life (Barlow and Hunter 1960).

Costs are not discounted. The last axis holds the choices, and the first the posterior draws.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


def cost_rates(renewal_cost: float, repair_costs: np.ndarray, lives: ArrayLike) -> np.ndarray:
    """Return the cost per unit of time of renewing after each life, given the repairs by then."""
    return (renewal_cost + repair_costs) / np.asarray(lives)


def keeping_costs(repair_costs: np.ndarray, kept: ArrayLike, successor_rate: float) -> np.ndarray:
    """Return what it costs to keep a machine for each further time, beyond renewing it now.

    The time for which it is kept puts off its successors, which cost ``successor_rate``.
    """
    return repair_costs - successor_rate * np.asarray(kept)


@dataclass(frozen=True, eq=False)
class Choice:
    """The choice with the least expected cost, among costs shaped (draw, choice)."""

    costs: np.ndarray
    #: Its place among the choices.
    best: int

    @property
    def cost(self) -> float:
        """Its expected cost."""
        return float(self.costs[:, self.best].mean())

    @property
    def at_limit(self) -> bool:
        """Whether it is the last one compared, so that a later one may be cheaper still."""
        return self.best == self.costs.shape[1] - 1

    @property
    def winners(self) -> np.ndarray:
        """The place of the choice that proves cheapest in each draw."""
        return np.asarray(self.costs.argmin(axis=1))

    @property
    def chance_cheapest(self) -> np.ndarray:
        """The probability that each choice proves cheapest."""
        return np.bincount(self.winners, minlength=self.costs.shape[1]) / len(self.costs)

    def saving(self, against: int = -1) -> float:
        """Return the share of another choice's expected cost that this one saves."""
        return 1 - self.cost / float(self.costs[:, against].mean())

    def chance_pays(self, against: int = -1) -> float:
        """Return the probability that this choice costs less than another."""
        return float(np.mean(self.costs[:, self.best] < self.costs[:, against]))


def cheapest(costs: np.ndarray) -> Choice:
    """Choose among costs shaped (draw, choice), averaging over the draws first."""
    return Choice(costs, int(costs.mean(axis=0).argmin()))
