"""Lasting changes: the data of ``stan/nhpp_changes.stan``, and its draws.

One change shows in several series: a pump that goes bad raises its ship's total and the fleet's
pumps too. So the series with the clearest sign of a change is taken first, and the others are then
looked at again with that change allowed for.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shipstan.engine import Posterior
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.nhpp import priors
from shipstan.nhpp.model.parts import splits
from shipstan.nhpp.model.parts.effects import FLEET
from shipstan.nhpp.model.parts.periods import Periods
from shipstan.nhpp.model.parts.presence import relative_pace
from shipstan.nhpp.model.parts.splits import best_splits, scaled

#: A series is fitted if it has this many repairs, and its best split has this deviance. At most
#: this many are.
_FEWEST_REPAIRS, _SIGN_OF_CHANGE, _MOST_SERIES = 4, 8.0, 40
#: A unit with this many repairs shows its trend without the wait for the first.
_BUSY = 10


class Series(NamedTuple):
    """The repairs of one component or all, on one unit or all, by period."""

    unit: int
    component: int
    events: np.ndarray
    expected: np.ndarray
    log_age: np.ndarray
    scatter: float
    level_shape: float
    #: The power of age that ``expected`` holds, if the series has one of its own.
    power: float = 0.0
    #: Whether a fall in it may be no more than a few long lives of a wearing part.
    long_lives: bool = False

    @property
    def scope(self) -> int:
        return _scope(self.unit, self.component)


@dataclass(frozen=True)
class ChangeData:
    """The series that show some sign of a change."""

    periods: Periods
    pooled: bool
    #: The probability that each row of ``Records.leads`` is no repeat. Repeats are no evidence.
    fresh: np.ndarray

    @cached_property
    def suspects(self) -> list[Series]:
        from scipy.sparse import csr_array

        (unit, _), events, expected = self._cells
        names, members = self._series
        rows = csr_array((np.ones(len(members[0])), members), (len(names), len(unit)))
        seen, scope, found = rows @ events, _scope(*names.T), list[Series]()
        expected = expected * np.exp(self._straightening * self.periods.log_age[unit])
        open_to, like_sisters = np.ones(len(names), bool), np.zeros((2, len(names), 1))
        own = scope == 3
        level, shape = self._usual_levels[:, rows[own].indices]
        like_sisters[:, own, 0] = shape, shape * seen[own].sum(axis=1) / level
        while open_to.any() and len(found) < _MOST_SERIES:
            season = self._season(scaled(expected, events).sum(axis=0))
            mean = rows @ scaled(expected * season, events)
            deviance, factors = best_splits(seen, mean, names[:, 1:] == WHOLE_UNIT, like_sisters)
            scatter = splits.scatter(seen, mean * factors, scope)
            # Where there are many like series, the best of them looks better by chance alone.
            clarity = deviance / scatter - 2 * np.log(
                np.bincount(scope)[scope] + priors.CHANGE_CHANCE[1]
            )
            open_now = open_to & (deviance / scatter > _SIGN_OF_CHANGE)
            if not open_now.any():
                break
            best = int(np.argmax(np.where(open_now, clarity, -np.inf)))
            cells = rows[[best]].indices
            long_lives = self._only_long_lives(cells, mean[best], factors[best] != factors[best, 0])
            series = self._suspect(names[best], cells, expected * season, scatter[best])
            found.append(series._replace(long_lives=long_lives))
            expected[cells] *= factors[best] + 1e-3
            open_to[best] = False
        return found

    def fields(self) -> dict[str, Any]:
        each, sizes = self.suspects, np.array(priors.CHANGE_SIZES)
        scopes = [series.scope for series in each]
        events, expected = (np.array([s[n] / s.scatter for s in each]) for n in (2, 3))
        return {
            "series": len(each),
            "scopes": 4,
            "scope": np.add(scopes, 1),
            "steady_series": np.bincount(_scope(*self._series[0].T), None, 4)
            - 1.0 * np.bincount(scopes, None, 4),
            "change_prior": priors.CHANGE_CHANCE,
            "periods": self.periods.size,
            "events": events,
            "expected": expected,
            "cut_prior": scaled(
                splits.cuts(events, expected, np.array([[s.component == WHOLE_UNIT] for s in each]))
                * np.diff(self.periods.edges)[:-1],
                np.ones((1, 1)),
            ),
            "level_shape": [series.level_shape for series in each],
            "sizes": len(sizes),
            "size_shape": sizes[:, 0],
            "size_mean": sizes[:, 1],
            "size_prior": sizes[:, 2],
            "slopes": len(priors.SLOPES),
            "slope": priors.SLOPES,
            "slope_prior": [splits.slope_weights(series.power) for series in each],
            "log_age": [series.log_age for series in each],
        }

    def draws(self, raw: Posterior) -> dict[str, np.ndarray]:
        """Return the changes that are not negligible. A draw with none has the mean level."""
        period, each = raw["change_period"].astype(int), self.suspects
        shape = np.array([series.level_shape * series.scatter for series in each])
        steady = (shape + [s.events.sum() for s in each]) / (
            shape + [s.expected.sum() for s in each]
        )
        draws = {
            "change_unit": [series.unit for series in each] + 0.0 * period,
            "change_component": [series.component for series in each] + 0.0 * period,
            "change_since": self.periods.edges[period],
            "change_before": np.where(period > 0, raw["level_before"], steady),
            "change_after": np.where(period > 0, raw["level_after"], steady),
        }
        before, after = draws["change_before"], draws["change_after"]
        passing = (after < before) & [series.long_lives for series in each]
        if passing.any():
            draws["change_lasting"] = np.where(passing, before, after)
        return {n: v[:, np.mean(period > 0, axis=0) > priors.NEGLIGIBLE] for n, v in draws.items()}

    def _only_long_lives(self, cells: np.ndarray, mean: np.ndarray, after: np.ndarray) -> bool:
        """Say whether a fall in the periods ``after`` may be no more than a few long lives.

        Under steep wear, one part that lasts twice its usual life stands for many missing repairs.
        So they are counted here without wear. The series' other parts may lack as many again. If
        the fall is recent, each unit may lack one more, since a large fleet has many long lives.
        """
        (unit, component), events, _ = self._cells
        worn = cells[np.isin(component[cells], self.periods.effects.wearing_components)]

        def missing(own: np.ndarray) -> float:
            seen, time = events[own].sum(axis=0), self.periods.time[unit[own]].sum(axis=0)
            return float(seen @ ~after * (time @ after) / (time @ ~after + 1e-300) - seen @ after)

        recent = len(worn) == len(cells) and mean @ after < splits.RECENT * mean.sum()
        most = priors.LONG_LIFE + recent * len(worn)
        return len(worn) > 0 and missing(worn) < most and missing(cells) < 2 * most

    def _season(self, expected: np.ndarray) -> np.ndarray:
        """Return a rough season, in which a change across the fleet is not mistaken for one."""
        seen, season = self._cells[1].sum(axis=0), np.ones(len(expected))
        for _ in range(3):
            change = best_splits(seen[None], (expected * season)[None], np.array(True))[1][0]
            season = self.periods.season(seen, expected * change)
        return season

    def _suspect(
        self, name: np.ndarray, cells: np.ndarray, expected: np.ndarray, scatter: float
    ) -> Series:
        """Return a series, with a power of age of its own taken out where its best split allows.

        One component on one unit has no such power, because the later programs give it none.
        """
        (unit, _), events, _ = self._cells
        seen, mean = events[cells].sum(axis=0), scaled(expected[cells], events[cells])
        log_age = np.sum(mean * self.periods.log_age[unit[cells]], axis=0) / (
            mean.sum(axis=0) + 1e-300
        )
        mean = mean.sum(axis=0)
        if _scope(*name) == 3:
            level, shape = self._usual_levels[:, cells[0]]
            return Series(
                name[0], name[1], seen, mean * level / seen.sum(), 0 * mean, scatter, shape
            )
        log_age = (log_age - mean @ log_age / mean.sum()) * (mean > 0)
        tried = scaled(mean * np.exp(priors.SLOPES[:, None] * log_age), seen[None])
        power = self.periods.pilot.shape - 1 + self._straightening
        best = splits.best_slope(seen / scatter, tried / scatter, power, name[1] == WHOLE_UNIT)
        power += priors.SLOPES[best]
        return Series(
            name[0], name[1], seen, tried[best], log_age, scatter, priors.VAGUE_LEVEL, power
        )

    @cached_property
    def _straightening(self) -> float:
        """The power of age that undoes the pull of a fleet-wide change on the pilot's trend."""
        (unit, _), events, expected = self._cells
        seen, mean = np.zeros((2, *self.periods.log_age.shape))
        np.add.at(seen, unit, events)
        np.add.at(mean, unit, scaled(expected, events))
        mean *= self._season(mean.sum(axis=0))
        # A busy unit's quiet start may be a change of its own, and is no evidence of ageing.
        before = seen.cumsum(axis=1) - seen
        started = (before > 0) | (seen.sum(axis=1, keepdims=True) < _BUSY)
        seen, mean = seen * started, mean * started
        each = (mean * np.exp(slope * self.periods.log_age) for slope in priors.SLOPES)
        tried = np.array([scaled(rows, seen).sum(axis=0) for rows in each])
        power = self.periods.pilot.shape - 1
        return float(priors.SLOPES[splits.best_slope(seen.sum(axis=0), tried, power, True)])

    @cached_property
    def _usual_levels(self) -> np.ndarray:
        """Each cell's repairs as its unit and its sisters would have them, and how closely.

        The second row is the shape of a gamma prior. Where little is known, the level is its own.
        """
        (unit, component), events, _ = self._cells
        time, seen = self.periods.plain.sum(axis=1) + 1e-300, events.sum(axis=1)
        found, totals = np.empty((2, len(seen))), np.bincount(unit, seen, len(time))
        for number in np.unique(component):
            own = unit[mine := component == number]
            counts = np.bincount(own, seen[mine], len(time))
            others = totals - counts
            size = relative_pace(others, time)
            size *= self.periods.of_component(int(number)).sum(axis=1)
            terms = counts, size, counts**2, counts * size, size**2
            # Each sum is over all units but the cell's own.
            count, exposure, *squares = (each.sum() - each[own] + 1e-300 for each in terms)
            rate = (count + 0.5) / (exposure + 1e-100)
            excess = squares[0] - rate * (2 * squares[1] + exposure)
            variance = np.maximum(1 + excess / (rate**2 * squares[2]), 0)
            variance += 1 / (count + 0.5) + 1 / (others[own] + priors.USUAL_REPAIRS)
            vague = (variance > 1 / priors.VAGUE_LEVEL) | (exposure < 1e-9 * size.sum())
            found[0, mine] = np.where(vague, seen[mine], rate * size[own] + 1e-9)
            found[1, mine] = np.clip(1 / variance, priors.VAGUE_LEVEL, priors.TIGHT_LEVEL)
        return found

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The unit and component of each pair that has repairs, and those seen and expected."""
        repairs = self.periods.effects.records.repairs
        repairs = repairs.assign(count=repairs["count"] * self.fresh[repairs.index])
        cell, pairs = pd.MultiIndex.from_frame(repairs[["unit", "component"]]).factorize()
        unit, component = (pairs.get_level_values(n).to_numpy() for n in (0, 1))
        expected = np.empty((len(pairs), self.periods.size))
        for number in np.unique(component):
            expected[component == number] = self.periods.of_component(number)[
                unit[component == number]
            ]
        return np.array([unit, component]), self.periods.counts(repairs, cell, len(pairs)), expected

    @cached_property
    def _series(self) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """The unit and component of each series that could show a change, and the cells in each."""
        records, ((unit, component), events, _) = self.periods.effects.records, self._cells
        units = [0 * unit + FLEET] + ([] if self.pooled else [unit])
        components = [0 * unit + WHOLE_UNIT] + ([component] if records.components > 1 else [])
        pairs = np.vstack([np.column_stack([u, c]) for u in units for c in components])
        names, series = np.unique(pairs, axis=0, return_inverse=True)
        series, cell = series.ravel(), np.arange(len(pairs)) % len(unit)
        busy = np.bincount(series, events.sum(axis=1)[cell]) >= _FEWEST_REPAIRS
        return names[busy], ((np.cumsum(busy) - 1)[series[busy[series]]], cell[busy[series]])


def _scope(unit: Any, component: Any) -> Any:
    return 2 * (unit != FLEET) + (component != WHOLE_UNIT)
