"""The calendar and the season: the data of ``stan/nhpp_calendar.stan``, and its draws."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shipstan.engine import Posterior
from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.coordinates import Terms
from shipstan.nhpp.model.parts.drift import walk_basis
from shipstan.nhpp.model.parts.effects import CALENDAR_BANDS
from shipstan.nhpp.model.parts.layout import OverSpans
from shipstan.nhpp.model.parts.periods import Periods

_FEWEST_STOPS = 15
#: The prior stops with which a unit's level is drawn to the fleet's.
_UNIT_WEIGHT = 4.0


def season_basis() -> np.ndarray:
    """Return centred effects of the months: half their own, and half shared with neighbours."""
    angle = np.pi / 6 * np.subtract.outer(np.arange(12), np.arange(12))
    root = np.linalg.cholesky((np.eye(12) + np.exp(2 * (np.cos(angle) - 1))) / 2)
    return root - root.mean(axis=0)


@dataclass(frozen=True)
class CalendarData:
    """All the fleet's stops by period, beside those expected of what is known so far."""

    periods: Periods
    stops: Records
    known: OverSpans

    @property
    def could_show(self) -> bool:
        dated = bool(self.stops.calendar) and self.stops.total >= _FEWEST_STOPS
        return dated and (self._ages_differ or bool(self.periods.months.any()))

    def fields(self) -> dict[str, Any]:
        (events, expected, log_age), (walk, season) = self._counts, self._terms
        return {
            "periods": self.periods.size,
            "events": events,
            "expected": expected,
            "log_age": log_age,
            "steps": walk.basis.shape[1],
            "walk_basis": self._bands @ walk.basis,
            "months": season.basis.shape[1],
            "season_basis": self.periods.months @ season.basis,
            "departure_scales": priors.CALENDAR_SCALES,
            "ageing_sd": float((expected @ log_age**2 + 4) ** -0.5),
            "ageing_shear": walk.shear,
            "walk_information": walk.information,
            "walk_score": walk.score,
            "season_information": season.information,
            "season_score": season.score,
        }

    def draws(self, raw: Posterior) -> dict[str, np.ndarray]:
        (walk, season), draws = self._terms, {}
        if self.periods.months.any():
            draws["season"] = raw["season_terms"] @ season.basis.T
            draws["season_size"] = raw["season_size"]
        if self._ages_differ:
            draws["calendar_walk"] = raw["walk_steps"] @ walk.basis.T
            draws["calendar_drift"] = raw["walk_size"]
        return draws

    @property
    def _ages_differ(self) -> bool:
        """Where all units are of an age, the walk in age already is the walk in the calendar."""
        units = np.arange(self.stops.units)
        return bool(
            np.ptp(self.stops.calendar.date(units, 0.0 * units)) > np.ptp(self.stops.span) / 4
        )

    @cached_property
    def _counts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        periods, stops = self.periods, self.stops
        exposure = periods.exposure(self.known(*periods.spans))
        exposure *= stops.total / exposure.sum()
        exposure *= ((stops.counts() + _UNIT_WEIGHT) / (exposure.sum(axis=1) + _UNIT_WEIGHT))[
            :, None
        ]
        events = periods.counts(stops.events, np.zeros(len(stops.events), int), 1)[0]
        expected = exposure.sum(axis=0) * stops.total / exposure.sum()
        log_age = np.sum(exposure * periods.log_age, axis=0) / (exposure.sum(axis=0) + 1e-300)
        log_age = (log_age - expected @ log_age / stops.total) * (expected > 0)
        # The scatter about the season is taken from neighbours, so that a slow walk adds none.
        mean = expected * periods.season(events, expected) + 1e-300
        residuals = ((events - mean) / np.sqrt(mean))[expected > expected.mean() / 10]
        scatter = max(np.sum(np.diff(residuals) ** 2) / (2 * len(residuals)), 1)
        return events / scatter, expected / scatter, log_age

    @cached_property
    def _bands(self) -> np.ndarray:
        edges = self.periods.edges
        middle = ((edges[:-1] + edges[1:]) / 2 - edges[0]) / np.ptp(edges)
        return np.eye(CALENDAR_BANDS)[(middle * CALENDAR_BANDS).astype(int)]

    @cached_property
    def _terms(self) -> tuple[Terms, Terms]:
        events, expected, log_age = self._counts
        trend = log_age, expected @ log_age**2 + 4
        seasonal = expected * self.periods.season(events, expected)
        return (
            Terms.of(walk_basis(CALENDAR_BANDS), self._bands, events, seasonal, trend),
            Terms.of(season_basis(), self.periods.months, events, expected),
        )
