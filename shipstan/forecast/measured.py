"""What condition readings say of a unit's parts, in the terms of a forecast from its log."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from shipstan.condition.outlook import PartOutlook, survival_of_all, times_at_risk

#: A hazard is tabulated where the chance that any of a unit's parts has passed reaches these.
_CHANCES = np.r_[1e-4, 1e-3, 0.004, 0.01:0.15:0.01, 0.15:0.3:0.025, 0.3:0.99:0.05, 0.99]
#: A part has surely passed its limit once its cumulative hazard is this high.
_SPENT = 12.0


@dataclass(frozen=True, eq=False)
class Measured:
    """The measured parts of one unit, with the number of each one's component."""

    parts: Sequence[PartOutlook]
    components: Sequence[int]
    #: The unit's age when its readings and its log end.
    now: float

    def at_departure(self, leaves: float) -> list[PartOutlook]:
        """Return the parts as they will be when the unit is of some age."""
        return [replace(part, age=part.age + max(leaves - self.now, 0)) for part in self.parts]

    def wear_rates(self, leaves: float, draws: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return times from now, and each part's rate from each of them on, as (draw, time).

        Nobody sees a stated limit being passed, so a part that passes one before the unit
        ``leaves`` is not renewed by then, and stops the unit as it leaves.
        """
        return _wear_rates(self, max(leaves - self.now, 0), draws)


@lru_cache(16)
def new_part(part: PartOutlook, draws: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Return ages of a new part, its rate from each on, and a time in which that changes little.

    Readings with no trend give it no wear.
    """
    if not part.trend:
        return np.array([0, part.span]), np.zeros((draws, 2)), np.inf
    times, (rates,) = Measured([part], [0], 0).wear_rates(0, draws)
    early, median = times_at_risk(part.survival, [0.1, 0.5], part.span)
    return times, rates, float(np.fmax((median - early) / 4, median / 50)) or part.span


@lru_cache(16)
def _wear_rates(unit: Measured, wait: float, draws: int) -> tuple[np.ndarray, list[np.ndarray]]:
    span = max(part.span for part in unit.parts)
    first = times_at_risk(lambda times: survival_of_all(unit.parts, times), _CHANCES, span)
    horizon = wait + max(5 * span, 2 * first[np.isfinite(first) & (_CHANCES < 0.6)].max(initial=0))
    times = np.r_[0, first[first < horizon], wait, wait + 1e-6 * span]
    times, rates = np.union1d(times, np.geomspace(span / 1000, horizon, 30)), []
    for part in unit.parts:
        hazard = np.minimum(part.cumulative_hazard(times), _SPENT)
        hazard[:, times <= (0 if part.learned else wait)] = 0
        # Draws at even ranks keep a few of them as good as many.
        ranked = np.argsort(np.exp(-hazard).sum(axis=1))
        ranks = np.random.default_rng(part.life).permutation(draws) + 0.5
        hazard = hazard[ranked[(ranks / draws * len(ranked)).astype(int)]]
        rate = np.diff(hazard) / np.diff(times)
        rate = np.where(hazard[:, 1:] < _SPENT, rate, np.maximum.accumulate(rate, axis=1))
        # A path that has stalled would last for ever, which no readings can show.
        rates.append(np.column_stack([rate, np.maximum(rate[:, -1], 1 / horizon)]))
    return times, rates
