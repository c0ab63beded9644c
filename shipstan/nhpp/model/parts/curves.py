"""A curve on a clock: each series takes one from a dictionary, and learns from the others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from shipstan.forecast.calendar import month_of
from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.clocks import Clock, History
from shipstan.nhpp.model.parts.dictionaries import Bathtubs, Dictionary, Seasons
from shipstan.nhpp.model.parts.exposure import Exposure

#: Runs a Stan program on some data, and returns its generated quantity.
Evaluate = Callable[[str, Mapping[str, Any]], np.ndarray]


class Estimate(NamedTuple):
    """One term, given the others."""

    #: Its posterior mean in each row.
    factor: np.ndarray
    #: Against a factor of 1.
    log_bayes_factor: float
    #: What a forecast needs.
    arrays: Mapping[str, np.ndarray] = MappingProxyType({})


#: Readings of a clock are put in bins, whose edges are these shares of the oldest age.
_EDGES = np.geomspace(1e-7, 1, 221)
#: The middle of each bin. The last is for a clock that has not been started.
_MIDDLES = np.r_[_EDGES[0] / 2, np.sqrt(_EDGES[1:] * _EDGES[:-1]), 1e12]
#: Wear grows until this multiple of the oldest age at an event. A part that has lasted longer is
#: unlike the others, or is not there at all, which is for its level to show.
_OUTLASTS = 1.5


@dataclass(frozen=True, eq=False)
class Curves:
    dictionary: Dictionary
    #: The series that each mode belongs to.
    series: np.ndarray
    #: The clocks that a series may take. With none, the clock is the unit's age or the month.
    clocks: Sequence[Clock] = ()
    #: Shaped (series, clock).
    clock_prior: np.ndarray | None = None
    #: The Weibull shape that is stated of some series.
    stated: Mapping[int, float] = field(default_factory=dict)

    def on(self, history: History, rows: Exposure, evaluate: Evaluate) -> "CurveFitter":
        """Return what fits this term to some rows."""
        records = history.stops.records
        if isinstance(self.dictionary, Seasons):
            readings = np.arange(12.0)
            bins = [month_of(records.calendar.date(rows.unit, rows.age))[rows.point]]
        else:
            readings, edges = (records.ends.max() * each for each in (_MIDDLES, _EDGES))
            bins = [_bins(history, clock, rows, edges) for clock in self.clocks]
            bins = bins or [np.searchsorted(edges, rows.age)[rows.point]]
        cells = [(self.series[rows.mode] * 2 * len(readings) + each).astype("i4") for each in bins]
        return CurveFitter(self, readings, cells, rows, records.exposure.sum(), evaluate)


def _bins(history: History, clock: Clock, rows: Exposure, edges: np.ndarray) -> np.ndarray:
    """Return each row's bin. Readings that are only lower bounds have a second set of bins."""
    found = []
    for mode in range(len(history.stops.modes)):
        points = rows.of_mode(mode)
        age, known = history.read(clock, mode, rows.unit[points], rows.age[points])
        found.append(np.searchsorted(edges, age) + len(_MIDDLES) * ~known)
    return np.concatenate(found)


@dataclass(frozen=True)
class CurveFitter:
    term: Curves
    readings: np.ndarray
    #: For each clock, each row's place among the bins of all the series.
    cells: Sequence[np.ndarray]
    rows: Exposure
    #: The observed time of all units.
    time: float
    evaluate: Evaluate

    def __call__(self, expected: np.ndarray) -> Estimate:
        """Fit the curves, given the events that all other terms expect in each row."""
        dictionary, size = self.term.dictionary, (self.term.series.max() + 1, len(self.cells))
        events, exposure = self._totals(self.rows.events), self._totals(expected)
        # A series with no known reading is taken to have had all alike.
        exposure[~exposure[:, :-1].any(axis=1), :-1] = self.readings[:-1] + 1e-9
        exposure /= exposure.sum(axis=1, keepdims=True)
        scales = self._scales(events, exposure)
        shapes = dictionary.shapes(self.readings, scales)
        means = np.einsum("sb,sbh->sh", exposure, shapes) + 1e-200
        shapes /= means[:, None]
        # A life is about one and a half times the mean age.
        ended = np.minimum(1.5 * scales[:, 1] * events.sum(axis=1) / self.time, 1)
        # Where the pieces are only a sample of a clock's readings, they limit what events can show.
        if self.term.clocks:
            events /= 1 + self.rows.noise * events.sum() / len(self.cells) / size[0]
        data = self._data(events, shapes, size) | {"renewing": ended * self._renewed.ravel()}
        found = self.evaluate("nhpp_curves", data)
        evidence, weights, chances = np.split(found, [1, 1 + means.size])
        weights = weights.reshape(means.shape)
        lower_bound = np.einsum("sbh,sh->sb", shapes, weights * dictionary.lasting)
        lower_bound = np.maximum(lower_bound, weights.sum(axis=1, keepdims=True))
        table = np.hstack([np.einsum("sbh,sh->sb", shapes, weights), lower_bound]).reshape(
            *size, -1
        )
        factor = sum(table[:, clock].ravel()[cells] for clock, cells in enumerate(self.cells))
        kept = {"chances": chances.astype("f4"), "scales": scales, "means": means}
        kept = {name: values.reshape(*size, -1) for name, values in kept.items()}
        return Estimate(np.asarray(factor), float(evidence[0]), kept)

    def _totals(self, values: np.ndarray) -> np.ndarray:
        """Sum the rows whose readings are known, into (series and clock, bin)."""
        shape = self.term.series.max() + 1, 2, len(self.readings)
        each = [np.bincount(c, values, np.prod(shape)).reshape(shape)[:, 0] for c in self.cells]
        return np.stack(each, axis=1).reshape(-1, len(self.readings))

    def _scales(self, events: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """Return each clock's youngest reading, its mean, its oldest, and its wear's growth."""
        ages, seen = self.readings[:-1], exposure[:, :-1]
        youngest = ages[np.argmax(seen > 0, axis=1)]
        # Rows that are masked out of a fit keep a trace of exposure, and must not count as seen.
        had = exposure > 1e-7, events > 0
        oldest, last = (ages[::-1][np.argmax(each[:, -2::-1], axis=1)] for each in had)
        # A part that a repair renews cannot grow old for long, so its wear need not be held.
        renewed = self._renewed.ravel()
        growth, outlasted = (
            np.where(renewed, 1e4, priors.GROWTH),
            renewed & (oldest > _OUTLASTS * last),
        )
        oldest[outlasted], growth[outlasted] = _OUTLASTS * last[outlasted], 1
        return np.column_stack([youngest, seen @ ages / seen.sum(axis=1), oldest, growth])

    @cached_property
    def _renewed(self) -> np.ndarray:
        """Whether each series' own events restart each clock."""
        first = np.unique(self.term.series, return_index=True)[1]
        each = [clock.restarts[first, first] for clock in self.term.clocks]
        return np.transpose(each or [first < 0])

    def _data(
        self, events: np.ndarray, shapes: np.ndarray, size: tuple[int, int]
    ) -> dict[str, Any]:
        term, dictionary = self.term, self.term.dictionary
        # The first bin is always sent, because Stan's data may not be empty.
        owner, place = np.nonzero(
            (events > 0) | (np.arange(events.size) == 0).reshape(events.shape)
        )
        stated, statement = [np.zeros(dictionary.weights.shape[1])], np.ones(size[0], int)
        for series, shape in term.stated.items():
            assert isinstance(dictionary, Bathtubs)
            stated.append(dictionary.stated(shape))
            statement[series] = len(stated)
        clock_prior = np.ones(size) if term.clock_prior is None else term.clock_prior
        return {
            "series": int(size[0]),
            "clocks": size[1],
            "curves": dictionary.weights.shape[1],
            "shapes": dictionary.weights.shape[0],
            "weights": dictionary.weights.T,
            "ages": len(owner),
            "shape_at": shapes[owner, place].T,
            "events": events[owner, place],
            "first_age": np.searchsorted(owner, np.arange(len(events) + 1)) + 1,
            "beliefs": len(dictionary.beliefs.weights),
            "priors": dictionary.beliefs.priors,
            "hyperprior": dictionary.beliefs.weights / dictionary.beliefs.weights.sum(),
            "clock_prior": clock_prior.ravel(),
            "steepness": np.zeros(len(stated[0])) + dictionary.steepness,
            "statements": len(stated),
            "stated": np.transpose(stated),
            "statement": statement,
        }
