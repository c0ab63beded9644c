"""How stops divide among components, or among kinds of event.

This holds the data of ``stan/nhpp_shares.stan`` and ``stan/nhpp_drift.stan``, and their draws.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.drift import GammaDrift
from shipstan.nhpp.model.parts.effects import Draws, Effects

_BANDS, _PERIODS = 8, 16
#: How units differ is learned from the busiest, up to this many cells and at least this many units.
_CELLS, _FEWEST_UNITS = 600, 6
#: How shares drift is learned from this many of the busiest categories.
_DRIFTING = 12
#: The power of a share by which its drift falls.
_SMALL_SHARES = 0.25
#: The stops that the fleet's mix of kinds may be worth in a component's, all equally likely.
_KIND_WEIGHTS = np.geomspace(1, 1000, 13)
#: The start of the names of the draws of each column's levels and slopes.
NAMES = {"component": "share", "kind": "kind"}


@dataclass(frozen=True)
class ShareData:
    """The stops that each category led. A stop of several classes is shared equally among them."""

    effects: Effects
    #: The column of ``Records.classes`` that names the categories: "component" or "kind".
    column: str
    pooled: bool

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
        return rows.assign(
            category=self.of_class[rows["class"]],
            age=age,
            band=np.unique(np.searchsorted(cuts, age), return_inverse=True)[1],
            period=self.period(records.calendar.date(rows["unit"].to_numpy(), age)).clip(
                max=_PERIODS - 1
            ),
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
        """Return the stops by two of unit, band, period and category."""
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

    def by_period(self, level: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the stops seen, and expected of draws of the shares, shaped (period, category)."""
        shares = np.exp(level.mean(axis=0) + np.outer(self.log_age, slope.mean(axis=0)))
        return self.table("period"), self.expected("period", shares / shares.sum(axis=1)[:, None])

    def drift_fields(self, level: np.ndarray, slope: np.ndarray) -> dict[str, Any] | None:
        """Return the data for the shares' drift, or None if they scatter no more than by chance."""
        seen, expected = self.by_period(level, slope)
        busiest = np.argsort(-seen.sum(axis=0), kind="stable")[:_DRIFTING]
        seen, expected = seen[:, busiest], expected[:, busiest]
        # The score for a gamma factor on Poisson counts, over its standard error.
        room = 1 - expected / np.maximum(expected.sum(axis=1, keepdims=True), 1e-9)
        score = np.sum((seen - expected) ** 2 - seen * room)
        if score <= np.sqrt(2 * np.sum((expected * room) ** 2)) + 1:
            return None
        counts = {"events": seen.ravel(), "expected": expected.ravel()}
        return counts | {
            "series": len(busiest),
            "relative_size": self.relative_drift[busiest],
            "periods": _PERIODS,
            "drift_scale": priors.SHARE_DRIFT,
        }

    def _table(self, rows: str, columns: str, weights: np.ndarray) -> np.ndarray:
        sizes = {"unit": self.effects.records.units, "band": len(self.log_age), "period": _PERIODS}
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


@dataclass(frozen=True)
class Shares:
    """Draws of the categories' shares, shaped (draw, category)."""

    data: ShareData
    level: np.ndarray
    slope: np.ndarray
    #: How much a share differs between units, and its drift across the fleet. Either may be absent.
    spread: np.ndarray
    drift: GammaDrift | None
    seed: int

    @staticmethod
    def of(data: ShareData, draws: Draws, seed: int) -> "Shares":
        """Read the draws. A fit that has no levels takes each from its count alone."""
        prefix, rng = NAMES[data.column], np.random.default_rng([3, seed])
        level, slope, drift = draws(f"{prefix}_level"), draws(f"{prefix}_slope"), None
        if not level.size:
            counts = data.table("band").sum(axis=0) + 0.5
            level = np.log(rng.standard_gamma(counts, (len(level), data.size)) + 1e-300)
            slope = slope if slope.size else 0 * level
        if (size := draws(f"{data.column}_drift")).size:
            counts = data.by_period(
                data.effects.draws(f"{prefix}_level"), data.effects.draws(f"{prefix}_slope")
            )
            drift = GammaDrift(
                *counts, size * data.relative_drift, draws(f"{data.column}_drift_persistence"), rng
            )
        return Shares(data, level, slope, draws(f"unit_{data.column}_rate_spread"), drift, seed)

    def at(
        self, unit: int | None, age: float, date: float | None = None, *, typical: bool = False
    ) -> np.ndarray:
        """Return the shares at an age on a unit, a new one or a typical one.

        Without a date none drifts.
        """
        records = self.data.effects.records
        # The shares stop changing with age at twice the oldest.
        log_age = np.log(min(age, 2 * records.ends.max())) - self.data.centre
        weights = np.exp(self.level + self.slope * log_age)
        if not typical:
            weights *= self.frailty(unit)
        if self.drift is not None and date is not None:
            weights *= self.drift[self.data.period(np.float64(date))]
        if self.data.column == "component" and records.fitted is not None and unit is not None:
            weights *= records.fitted[unit] <= max(age, records.ends[unit])
        return weights / (weights.sum(axis=1, keepdims=True) + 1e-300)

    @cached_property
    def frailty(self) -> Callable[[int | None], np.ndarray]:
        """Draws the factor on each category's share on a unit, or on a new one."""
        return lru_cache(8)(self._frailty)

    def _frailty(self, unit: int | None) -> np.ndarray:
        if not self.spread.size:
            return np.ones(self.level.shape)
        shape, rate = (1 / (self.spread**2 + 1e-6) + 0 * self.level,) * 2
        if unit is not None and (seen := self._stops[0][unit]).any():
            expected = (
                np.tensordot(self._stops[1][unit], self._by_band, 1) * self.data.known[1][unit]
            )
            offset = seen.sum() / expected.sum(axis=1, keepdims=True)
            for _ in range(2):
                fitted = expected * (shape + seen) / (shape + offset * expected)
                offset = seen.sum() / fitted.sum(axis=1, keepdims=True)
            shape, rate = shape + seen, rate + offset * expected
        rng = np.random.default_rng([1, self.seed, self.data.size, 0 if unit is None else unit + 1])
        return (rng.standard_gamma(shape) + 1e-12) / rate

    @cached_property
    def _stops(self) -> tuple[np.ndarray, np.ndarray]:
        return self.data.table("unit"), self.data.table("unit", "band")

    @cached_property
    def _by_band(self) -> np.ndarray:
        weights = np.exp(self.level + self.slope * self.data.log_age[:, None, None])
        weights *= self.data.known[0][:, None]
        return weights / weights.sum(axis=2, keepdims=True)


@dataclass(frozen=True)
class ClassShares:
    """Draws of each class's share: its component's, times its kind's within that component."""

    data: Mapping[str, ShareData]
    draws: Draws
    seed: int

    @cached_property
    def components(self) -> Shares:
        return Shares.of(self.data["component"], self.draws, self.seed)

    @cached_property
    def kinds(self) -> Shares:
        return Shares.of(self.data["kind"], self.draws, self.seed)

    @cached_property
    def slopes(self) -> np.ndarray:
        """Each class's power of age."""
        component, kind = (self.data[name].of_class for name in ("component", "kind"))
        return self.components.slope[:, component] + self.kinds.slope[:, kind]

    def at(
        self, unit: int | None, age: float, date: float | None = None, *, typical: bool = False
    ) -> np.ndarray:
        """Return what ``Shares.at`` does, shaped (draw, class)."""
        shares = self.components.at(unit, age, date, typical=typical)
        if self.data["kind"].size == 1:
            return shares
        kinds = self.kinds.at(unit, age, date, typical=typical)
        within = shares / (np.einsum("dck,dk->dc", self._leanings, kinds) + 1e-300)
        return (self._leanings * kinds[:, None] * within[..., None]).reshape(len(kinds), -1)

    @cached_property
    def _leanings(self) -> np.ndarray:
        """Draw how far each component leans to each kind, shaped (draw, component, kind).

        A component's mix of kinds is Dirichlet around the fleet's, with a weight that is learned.
        """
        from scipy.special import gammaln, softmax

        size, rng = (
            (len(self.draws("")), self.data["component"].size, -1),
            np.random.default_rng([4, self.seed]),
        )
        seen = self.data["kind"].effects.records.class_stops.reshape(size[1:])
        if len(seen) == 1:
            return np.ones((size[0], *seen.shape))
        mix = (seen.sum(axis=0) + 0.5) / np.sum(seen.sum(axis=0) + 0.5)
        prior = _KIND_WEIGHTS[:, None, None] * mix
        evidence = np.sum(gammaln(prior + seen) - gammaln(prior), axis=(1, 2))
        evidence += np.sum(gammaln(prior.sum(2)) - gammaln(prior.sum(2) + seen.sum(1)), axis=1)
        chosen = rng.choice(len(prior), size[0], p=softmax(evidence))
        return (rng.standard_gamma(prior[chosen] + seen) + 1e-100) / mix
