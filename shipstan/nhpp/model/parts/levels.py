"""A level by period: each series follows a hidden Markov chain, which drifts and seldom jumps."""

from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shipstan.forecast.records import Records
from shipstan.nhpp.model.parts.clocks import History
from shipstan.nhpp.model.parts.curves import Estimate, Evaluate
from shipstan.nhpp.model.parts.exposure import Exposure

#: The records are this many periods long. The last is cut into a half, a quarter and two eighths,
#: so that a very recent change can show.
PERIODS = 24
_DOUBLINGS = np.r_[[3] * (PERIODS - 1), 2, 1, 0, 0]
#: Where the periods meet, counted from the end of the records.
EDGES = np.r_[0, np.cumsum(2.0**_DOUBLINGS / 8)] - PERIODS
LOG_LEVELS = np.linspace(-5, 5, 41)

#: Each value of a setting has its prior weight. A drift is the deviation of a period's change in
#: log level, with the share by which a level is drawn back towards the mean of 1 meanwhile.
DRIFTS = {(0.0, 0.0): 10, (0.07, 0.0): 2, (0.16, 0.02): 1, (0.3, 0.07): 0.5, (0.6, 0.2): 0.25}
JUMP_CHANCES = (0.0004, 0.004, 0.03)
DISPERSIONS = {1e4: 10, 12.0: 1.5, 3.5: 1, 0.8: 0.4}
#: The deviation, the pull and the chance of a jump in each way that a level may move.
MOTIONS = np.array([(*drift, jump) for drift, jump in product(DRIFTS, JUMP_CHANCES)])
#: The chain takes this many steps in a period.
_STEPS = 16
#: A layer's setting is learned from at most this many series. One with no more than the second
#: number's weight is then left out.
_WEIGHED, _SLIGHT = 200, 0.003


class LayerPrior(NamedTuple):
    """The priors in which the layers differ."""

    #: The weight of each way in which the series may differ at first: the deviation of the log,
    #: the chance of an outlier, and that of the lowest level, as for a part that is not there.
    starts: tuple[tuple[tuple[float, float, float], float], ...]
    #: The weight of each of ``JUMP_CHANCES``.
    jumps: tuple[float, ...]
    #: The deviations of the log level after a jump, below zero and above.
    fall: float
    rise: float
    #: The weight of each of ``DRIFTS``.
    drifts: tuple[float, ...] = tuple(DRIFTS.values())

    def standing_for(self, finer: "LayerPrior") -> "LayerPrior":
        """Return the prior of a layer that the records cannot tell from a finer one.

        It drifts and jumps as much as whichever of the two does so more.
        """

        def of_greater(first: tuple[float, ...], second: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(np.diff(_shares([first, second]).cumsum(axis=1).prod(axis=0), prepend=0))

        jumps, drifts = of_greater(self.jumps, finer.jumps), of_greater(self.drifts, finer.drifts)
        return finer._replace(starts=self.starts, jumps=jumps, drifts=drifts)

    @property
    def after_a_jump(self) -> np.ndarray:
        """The chance of each level after a jump in each of ``MOTIONS``.

        Rare jumps raise the mean. The commonest must leave it at 1, or every rate would climb.
        """

        def around(centre: float) -> np.ndarray:
            deviation = np.where(centre < LOG_LEVELS, self.rise, self.fall)
            return _shares(np.exp(-(((LOG_LEVELS - centre) / deviation) ** 2) / 2))

        common = around(-np.log(around(0) @ np.exp(LOG_LEVELS)))
        return np.where(MOTIONS[:, 2:] == JUMP_CHANCES[-1], common, around(0))


_SPREADS = {0.01: 3, 0.2: 3, 0.4: 2.5, 0.7: 1.5, 1.1: 1, 1.6: 0.5}
_OUTLIERS = {0.005: 2, 0.03: 2, 0.12: 1}
_DIFFER = tuple(((s, o, 0.0), _SPREADS[s] * _OUTLIERS[o]) for s, o in product(_SPREADS, _OUTLIERS))
_DIFFER += tuple(((s, 0.03, absent), 1.5) for s, absent in product((0.1, 0.5), (0.05, 0.2, 0.5)))
#: The NHPP holds the mean level of all but the parts, so theirs differs only if it then changed.
_ALIKE = ((0.01, 0.005, 0.0), 4), ((0.8, 0.03, 0.0), 1)
#: A part goes bad more readily than a whole unit or fleet, and only a component is ever cured.
OF_A_PART = LayerPrior(_DIFFER, (1, 4, 0.4), fall=2.2, rise=1.8)
OF_A_COMPONENT = LayerPrior(_ALIKE, (3, 1.5, 0.15), fall=2.4, rise=1.5)
OF_A_WHOLE = LayerPrior(_ALIKE, (3, 1.2, 0.12), fall=1.0, rise=1.2)


@dataclass(frozen=True, eq=False)
class Levels:
    #: The series that each mode belongs to, on each unit if ``by_unit``.
    series: np.ndarray
    #: A unit's periods count back from its own end. The others' are on the fleet's shared clock.
    by_unit: bool
    prior: LayerPrior

    @property
    def width(self) -> int:
        """The number of series on one unit."""
        return int(self.series.max()) + 1

    def period_length(self, records: Records) -> float:
        """Return the length of a whole period, on its own clock."""
        span = (records.ends - records.entries).max() if self.by_unit else np.ptp(records.span)
        return float(span) / PERIODS

    def edges(self, records: Records) -> np.ndarray:
        """Return each unit's age where the periods meet, shaped (unit, edge)."""
        back = EDGES * self.period_length(records)
        if self.by_unit:
            return records.ends[:, None] + back
        unit, date = np.meshgrid(np.arange(records.units), records.span[1] + back, indexing="ij")
        return records.calendar.age(unit, date)

    def on(self, history: History, rows: Exposure, evaluate: Evaluate) -> "LevelFitter":
        """Return what fits this term to some rows."""
        records = history.stops.records
        back = rows.age - records.ends[rows.unit]
        if not self.by_unit:
            back = records.calendar.date(rows.unit, rows.age) - records.span[1]
        period = np.searchsorted(EDGES[1:-1], back / self.period_length(records) - 1e-9)
        series = self.series[rows.mode] + self.by_unit * self.width * rows.unit[rows.point]
        size = self.width * (records.units if self.by_unit else 1)
        cell = (series * len(_DOUBLINGS) + period[rows.point]).astype("i4")
        return LevelFitter(self, size, cell, rows.events, evaluate)


@dataclass(frozen=True)
class LevelFitter:
    term: Levels
    size: int
    #: Each row's place among the periods of all the series.
    cell: np.ndarray
    events: np.ndarray
    evaluate: Evaluate

    def __call__(self, expected: np.ndarray) -> Estimate:
        """Fit the levels, given the events that all other terms expect in each row.

        Series with the same events, and about the same expected, are fitted once.
        """
        from scipy.special import logsumexp, softmax

        expected = self._totals(expected)
        total, late = (np.log(e.sum(axis=1) + 1e-9) for e in (expected, expected[:, -9:]))
        key = pd.DataFrame({"seen": self._pattern, "all": total // 0.2, "late": late // 0.3})
        group = key.groupby(list(key)).ngroup().to_numpy()
        copies, first = np.bincount(group), np.unique(group, return_index=True)[1]
        due = np.column_stack([np.bincount(group, column) for column in expected.T])
        events, settings = self._events[first], _settings(self.term.prior)
        order, stands_for = _sample(events.sum(axis=1) + due.sum(axis=1))
        events, due = events[order], (due / copies[:, None])[order]
        data = {"events": events, "expected": due}
        data |= {"series": len(order), "weighed": len(stands_for)}
        data |= {"copies": stands_for * copies[order[: len(stands_for)]]}
        log_weights, posterior = np.split(
            self.evaluate("nhpp_levels", data | settings), [len(settings["prior"])]
        )
        weights = softmax(log_weights).reshape(len(MOTIONS), -1, len(DISPERSIONS))
        periods, group = len(_DOUBLINGS), np.argsort(order)[group]
        posterior = posterior.reshape(len(order), -1).astype("f4")
        kept = {"group": group, "setting": weights.sum(axis=1).T}
        kept["last_count"] = np.column_stack([events[:, -1], due[:, -1]]).astype("f4")
        kept["first_level"] = weights.sum(axis=(0, 2)) @ settings["start"]
        kept["mean_factor"], kept["jumped"], kept["last_level"] = np.split(
            posterior, [periods, 2 * periods], axis=1
        )
        factor = kept["mean_factor"][group].ravel()[self.cell]
        return Estimate(factor, float(logsumexp(log_weights)), kept)

    def _totals(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.cell, values, self.size * len(_DOUBLINGS)).reshape(self.size, -1)

    @cached_property
    def _events(self) -> np.ndarray:
        return self._totals(self.events)

    @cached_property
    def _pattern(self) -> np.ndarray:
        return np.unique(self._events, axis=0, return_inverse=True)[1].ravel()


def _sample(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an order of some series that puts a sample first, and the weights in that sample.

    The sample is systematic, with chances in proportion to size. It holds all if they are few.
    """
    chances, ranked = np.ones(len(sizes)), np.argsort(-sizes, kind="stable")
    if len(sizes) > _WEIGHED:
        sizes = sizes[ranked] + 0.1
        scales = (_WEIGHED - np.arange(_WEIGHED)) / np.cumsum(sizes[::-1])[::-1][:_WEIGHED]
        chances = np.minimum(sizes * scales.max(), 1)
    taken = np.diff(np.round(np.cumsum(chances)), prepend=0) > 0
    return np.r_[ranked[taken], ranked[~taken]], 1 / chances[taken]


@cache
def _settings(prior: LayerPrior) -> dict[str, Any]:
    """Return the grid and the priors, as ``stan/nhpp_levels.stan`` takes them."""

    def bell(centre: float, deviation: float) -> np.ndarray:
        return _shares(np.exp(-(((LOG_LEVELS - centre) / deviation) ** 2) / 2))

    starts = prior.starts
    size, spacing = len(LOG_LEVELS), LOG_LEVELS[1] - LOG_LEVELS[0]
    deviation, pull, jump_chance = MOTIONS.T[..., None]
    spread = (deviation / spacing) ** 2 / 2 / _STEPS
    trend = -(pull * LOG_LEVELS + deviation**2 / 4) / spacing / 2 / _STEPS
    first = [
        (1 - outlier - absent) * bell(-(sd**2) / 2, sd)
        + outlier * bell(0, 2.2)
        + absent * np.eye(size)[0]
        for (sd, outlier, absent), _ in starts
    ]
    weights: Any = prior.drifts, prior.jumps, [w for _, w in starts], [*DISPERSIONS.values()]
    return {
        "periods": len(_DOUBLINGS),
        "length": _DOUBLINGS + 2,
        "levels": size,
        "log_levels": LOG_LEVELS,
        "jump": prior.after_a_jump,
        "starts": len(starts),
        "start": np.array(first),
        "dispersions": len(DISPERSIONS),
        "dispersion": list(DISPERSIONS),
        "motions": len(MOTIONS),
        "up": np.maximum(spread + trend, 0)[:, :-1],
        "down": np.maximum(spread - trend, 0)[:, 1:],
        "jump_chance": jump_chance[:, 0] / _STEPS,
        "prior": _shares(reduce(np.kron, weights)),
        "slight": _SLIGHT,
    }


def _shares(values: Any) -> np.ndarray:
    return np.divide(values, np.sum(values, axis=-1, keepdims=True))
