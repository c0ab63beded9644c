"""How stops divide among components, or among kinds of event.

This holds the data of ``stan/nhpp_shares.stan``, and the counts by which shares drift.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.drift import GammaDrift
from shipstan.nhpp.model.parts.effects import Draws, Effects

_BANDS, _PERIODS = 8, 16
#: How units differ is learned from the busiest, up to this many cells and at least this many units.
_CELLS, _FEWEST_UNITS = 600, 6
#: The power of a share by which its drift falls.
_SMALL_SHARES = 0.25
#: The start of the names of the draws of each column's levels and slopes.
NAMES = {"component": "share", "kind": "kind"}


@dataclass(frozen=True)
class ShareData:
    """The stops that each category led. A stop of several classes is shared equally among them."""

    effects: Effects
    #: The column of ``Records.classes`` that names the categories: "component" or "kind".
    column: str
    pooled: bool
    #: The probability that each row of ``Records.leads`` is no repeat of the stop before.
    fresh: np.ndarray | float = 1.0

    @cached_property
    def of_class(self) -> np.ndarray:
        return self.effects.records.classes[self.column].to_numpy()

    @property
    def size(self) -> int:
        return int(self.of_class.max()) + 1

    @cached_property
    def leads(self) -> pd.DataFrame:
        """A row for each class in each stop, with its weight, band of age and period."""
        records = self.effects.records
        rows = records.leads
        age = (rows["time"] - (rows["time"] - rows["since"]).fillna(0) / 2).to_numpy(float)
        cuts = np.quantile(age, np.arange(1, _BANDS) / _BANDS) if len(age) else []
        period = self.period(records.calendar.date(rows["unit"].to_numpy(), age))
        period = np.minimum(period, _PERIODS - 1)
        return rows.assign(
            category=self.of_class[rows["class"]],
            weight=rows["weight"] * self.fresh,
            age=age,
            band=np.unique(np.searchsorted(cuts, age), return_inverse=True)[1],
            period=period,
            cell=period * records.units + rows["unit"],
        )

    def period(self, date: Any) -> Any:
        """Return the period of the shares' drift. It stops changing one span after the records."""
        first, last = self.effects.span
        return np.clip((date - first) / (last - first) * _PERIODS, 0, 2 * _PERIODS).astype(int)

    @cached_property
    def centre(self) -> float:
        """The mean log age of the stops."""
        if self.leads.empty:
            return float(np.log(self.effects.records.reference_age / 2))
        return float(np.average(np.log(self.leads["age"]), weights=self.leads["weight"]))

    @cached_property
    def log_age(self) -> np.ndarray:
        """The mean in each band, centred."""
        rows = self.leads
        total = np.bincount(rows["band"], rows["weight"] * (np.log(rows["age"]) - self.centre), 1)
        return total / np.maximum(np.bincount(rows["band"], rows["weight"], 1), 1e-9)

    def table(self, rows: str, columns: str = "category") -> np.ndarray:
        """Return the stops by two of unit, band, period, category and cell (a unit's period)."""
        return self._table(rows, columns, self.leads["weight"].to_numpy())

    def expected(self, rows: str, shares: np.ndarray) -> np.ndarray:
        """Deal each stop out by shares shaped (band, category) and the known factors, and sum."""
        band, weight = self.leads["band"].to_numpy(), self.leads["weight"].to_numpy()
        weight = weight / np.maximum(
            1 + sum(shares[band, c] * (f - 1) for c, f in self._known.items()), 1e-9
        )
        expected = self._table(rows, "band", weight) @ shares
        for category, factor in self._known.items():
            each = weight * factor * shares[band, category]
            expected[:, category] = np.bincount(self.leads[rows], each, len(expected))
        return expected

    @cached_property
    def known(self) -> tuple[np.ndarray, np.ndarray]:
        """The known factors averaged by band, and what is left of them by unit."""
        seen, stops = self.table("band").sum(axis=0) + 0.5, self.table("unit", "band")
        if not self._known:
            return np.ones((stops.shape[1], self.size)), np.ones((len(stops), self.size))
        shares = np.tile(seen / seen.sum(), (stops.shape[1], 1))
        for _ in range(10):
            shares *= seen / (self.expected("band", shares).sum(axis=0) + 0.5)
            shares /= shares.sum(axis=1, keepdims=True)
        by_band = self.expected("band", shares) / (stops.sum(axis=0)[:, None] + 1e-9)
        by_unit = (self.expected("unit", shares) + 1e-9) / (stops @ by_band + 1e-9)
        return by_band / shares + 1e-9, by_unit

    def fields(self) -> dict[str, Any]:
        stops, band_stops = self.table("unit"), self.table("unit", "band")
        totals, (band_known, unit_known) = stops.sum(axis=1), self.known
        own = 0 if self.pooled else max(_CELLS // self.size, _FEWEST_UNITS)
        rank = np.argsort(np.argsort(-totals, kind="stable"))
        group = np.minimum(rank, np.clip(np.count_nonzero(totals) - 1, 0, own))
        members = np.eye(group.max() + 1)[group].T
        weights = members * (totals + 1e-9) / (members @ (totals + 1e-9))[:, None]
        stops, concentration = members @ stops, np.minimum(np.sum(weights**2, axis=1), 1)
        pairs = np.column_stack([stops.ravel(), np.repeat(concentration, self.size)])
        pairs, repeats = np.unique(pairs.round(9), axis=0, return_counts=True)
        return {
            "categories": self.size,
            "bands": len(self.log_age),
            "groups": len(stops),
            "log_age": self.log_age,
            "band_stops": members @ band_stops,
            "stops": stops,
            "band_known": band_known,
            "group_known": weights @ unit_known,
            "age_statistic": self.log_age @ self.table("band"),
            "concentration": concentration,
            "sizes": len(pairs),
            "size_value": pairs[:, 0],
            "size_concentration": pairs[:, 1],
            "size_repeats": repeats.astype(float),
            "units_differ": int(not self.pooled),
            "spread_scales": list(priors.SHARE_SPREADS),
        }

    @cached_property
    def relative_drift(self) -> np.ndarray:
        """How far each share drifts beside an average one. Small shares drift by larger factors."""
        stops = self.table("band").sum(axis=0) + 1
        return np.minimum((stops / np.average(stops, weights=np.sqrt(stops))) ** -_SMALL_SHARES, 2)

    @cached_property
    def fleet_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The stops seen, and expected of the fitted shares, shaped (period, 1, category)."""
        return self.table("period")[:, None], self.expected("period", self._fitted_shares)[:, None]

    @cached_property
    def unit_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The same on each unit, with its frailty and the fleet's drift allowed for."""
        size, draws = (_PERIODS, -1, self.size), self.effects.draws
        seen, expected = (
            self.table("cell").reshape(size),
            self.expected("cell", self._fitted_shares),
        )
        expected = expected.reshape(size)
        if draws(f"{self.column}_drift").size:
            drift = self.fleet_drift(
                lambda n: draws(n).mean(axis=0)[None], np.random.default_rng(0)
            )
            expected *= np.array([drift.mean(period) for period in range(_PERIODS)])[:, None]
        spread = draws(f"unit_{self.column}_rate_spread").mean()
        expected *= np.divide(*frailty_law(seen.sum(axis=0), expected.sum(axis=0), spread))
        totals = seen.sum(axis=2, keepdims=True) / (expected.sum(axis=2, keepdims=True) + 1e-300)
        return seen, expected * totals

    def fleet_drift(self, draws: Draws, rng: np.random.Generator) -> GammaDrift:
        """Draw the factor on each share that the whole fleet has in each period."""
        size, persistence = (draws(f"{self.column}_drift{end}") for end in ("", "_persistence"))
        return GammaDrift(*self.fleet_counts, size * self.relative_drift, persistence, rng)

    def unit_drift(self, unit: int | None, draws: Draws, rng: np.random.Generator) -> GammaDrift:
        """Draw the factor on each share that one unit has in each period."""
        records, counts = self.effects.records, [np.empty(0)] * 2
        if unit is not None:
            last = self.period(records.calendar.date(unit, records.ends[unit]))
            counts = [each[: last + 1, unit] for each in self.unit_counts]
        size, persistence = (draws(f"unit_{self.column}_drift{e}") for e in ("", "_persistence"))
        size = size * self.relative_drift
        return GammaDrift(counts[0], counts[1], size, persistence, rng, doubling=True)

    @cached_property
    def _fitted_shares(self) -> np.ndarray:
        """The shares at the posterior means, shaped (band, category)."""
        level, slope = (self.effects.draws(f"{NAMES[self.column]}_{n}") for n in ("level", "slope"))
        shares = np.exp(level.mean(axis=0) + np.outer(self.log_age, slope.mean(axis=0)))
        return shares / shares.sum(axis=1, keepdims=True)

    def _table(self, rows: str, columns: str, weights: np.ndarray) -> np.ndarray:
        sizes = {"unit": self.effects.records.units, "band": len(self.log_age), "period": _PERIODS}
        sizes["cell"] = _PERIODS * sizes["unit"]
        size = sizes[rows], sizes.get(columns, self.size)
        place = self.leads[rows] * size[1] + self.leads[columns]
        return np.bincount(place, weights, size[0] * size[1]).reshape(size).astype(float)

    @cached_property
    def _known(self) -> dict[int, np.ndarray]:
        """The known factor on each category that has one, just before each stop."""
        records, unit, age = (
            self.effects.records,
            *(self.leads[n].to_numpy() for n in ("unit", "age")),
        )
        stops, known = records.class_stops + 1e-9, dict[int, np.ndarray]()
        within = stops / np.bincount(self.of_class, stops)[self.of_class]
        for classes, factor in self.effects.on_classes(unit, age, age):
            for category, share in enumerate(np.bincount(self.of_class, within * classes)):
                if share > 1e-6:
                    known[category] = known.get(category, np.ones(len(age))) + share * (factor - 1)
        if self.column == "component" and records.fitted is not None:
            for category in np.flatnonzero(records.fitted.any(axis=0)).tolist():
                known[category] = known.get(category, 1.0) * (records.fitted[unit, category] <= age)
        return known


def frailty_law(
    seen: np.ndarray, expected: np.ndarray, spread: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gamma shape and rate of a unit's factor on each category, which is the last axis.

    Only the shares of the stops count, so the total expected is scaled to fit them.
    """
    prior, fitted = 1 / (spread**2 + 1e-6), expected
    for _ in range(3):
        offset = seen.sum(axis=-1, keepdims=True) / (fitted.sum(axis=-1, keepdims=True) + 1e-300)
        rate = prior + offset * expected
        fitted = expected * (prior + seen) / rate
    return prior + seen, rate
