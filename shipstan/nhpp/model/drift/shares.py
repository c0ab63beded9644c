"""How stops divide among components: the data of ``stan/nhpp_shares.stan``, and its draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.records import Records
from shipstan.nhpp import priors

_BANDS = 8
#: Elements of the arrays that are kept between questions.
_KEPT = 20_000_000


@dataclass(frozen=True)
class Division:
    """Each component's stops, by owner and band of age.

    An owner is a unit while its equipment stays the same.
    """

    records: Records
    pooled: bool

    @cached_property
    def stops(self) -> pd.DataFrame:
        """One row for each component in each stop, with its log age."""
        events = self.records.events
        repeated = events.duplicated(["unit", "time", "component"]) & events["since"].isna()
        stops = events[~repeated]
        middle = stops["time"] - (stops["time"] - stops["since"]).fillna(0) / 2
        count = stops["count"].where(stops["since"].notna(), 1)
        return stops.assign(count=count, log_age=np.log(middle.astype(float)))

    @cached_property
    def centre(self) -> float:
        """The mean log age of the stops."""
        if self.stops.empty:
            return float(np.log(self.records.reference_age / 2))
        return float(np.average(self.stops["log_age"], weights=self.stops["count"]))

    @cached_property
    def batches(self) -> np.ndarray:
        """Each component's events for each stop that involves it."""
        events, stops = (
            np.bincount(rows["component"], rows["count"], self.records.components)
            for rows in (self.records.events, self.stops)
        )
        return (events + (events.sum() + 1) / (stops.sum() + 1)) / (stops + 1)

    @cached_property
    def owners(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The owner of each stop, the unit of each owner, and which components it has."""
        unit, time = (self.stops[name].to_numpy() for name in ("unit", "time"))
        fitted = self.records.fitted
        if not len(unit) or (fitted is None and self.pooled):
            return 0 * unit, np.zeros(1, int), np.ones((1, self.records.components))
        has = np.zeros(len(unit), int)
        if fitted is not None:
            for number, ages in enumerate(np.sort(fitted, axis=1)):
                has[unit == number] = np.searchsorted(ages, time[unit == number], "right")
        _, first, owner = np.unique([unit, has], axis=1, return_index=True, return_inverse=True)
        ages = np.zeros((len(first), self.records.components))
        ages = ages if fitted is None else fitted[unit[first]]
        return owner.ravel(), unit[first], (ages <= time[first, None]).astype(float)

    @cached_property
    def fields(self) -> dict[str, Any]:
        owner, _, fitted = self.owners
        count, part = (self.stops[name].to_numpy() for name in ("count", "component"))
        age = self.stops["log_age"].to_numpy() - self.centre
        cuts = np.quantile(age, np.arange(1, _BANDS) / _BANDS) if len(age) else []
        band = np.unique(np.searchsorted(cuts, age), return_inverse=True)[1]
        bands, (owners, components) = band.max(initial=0) + 1, fitted.shape
        log_age = np.bincount(band, count * age, bands) / np.bincount(band, count, bands).clip(1)
        stops = np.bincount(owner * components + part, count, fitted.size).reshape(fitted.shape)
        values, repeats = np.unique(stops, return_counts=True)
        band_stops = np.bincount(owner * bands + band, count, owners * bands)
        return {
            "components": components,
            "bands": int(bands),
            "owners": owners,
            "log_age": log_age,
            "band_stops": band_stops.reshape(owners, bands).astype(float),
            "stops": stops.astype(float),
            "fitted": np.maximum(fitted, stops > 0),
            "age_statistic": np.bincount(part, count * log_age[band], components).astype(float),
            "sizes": len(values),
            "size_value": values.astype(float),
            "size_repeats": repeats.astype(float),
            "units_differ": int(not self.pooled),
            "spread_scales": list(priors.SHARE_SPREADS),
        }


@dataclass(frozen=True)
class Shares:
    """Draws of the components' shares. ``level`` and ``slope`` are shaped (draw, component)."""

    division: Division
    level: np.ndarray
    slope: np.ndarray
    #: How much a component's share differs between units, for each draw. None if they are pooled.
    spread: np.ndarray | None
    _kept: dict[Any, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def __getitem__(self, draws: Any) -> "Shares":
        spread = None if self.spread is None else self.spread[draws]
        return replace(self, level=self.level[draws], slope=self.slope[draws], spread=spread)

    def at(
        self, unit: int | None, age: float, *, events: bool, parts: Sequence[int] | None = None
    ) -> np.ndarray:
        """Return some components' shares of a unit's stops, or of its events, at an age."""
        key = unit, age, events
        if parts is None or key not in self._kept:
            weights = self._weights(unit, age, events, slice(None))
            total = weights.sum(axis=1, keepdims=True) + 1e-300
            self._keep(key, total)
            return (weights if parts is None else weights[:, list(parts)]) / total
        total = self._kept[key]
        return self._weights(unit, age, events, list(parts)) / total

    def frailty(self, unit: int | None) -> np.ndarray:
        """Draw the factor on each component's share in a unit, or in a new one."""
        if self.spread is None:
            return np.ones((1, self.level.shape[1]))
        if unit not in self._kept:
            shape = np.broadcast_to(1 / (self.spread[:, None] ** 2 + 1e-6), self.level.shape)
            seen, expected = self._evidence(unit, shape)
            rng = np.random.default_rng([1, 0 if unit is None else unit + 1])
            self._keep(unit, (rng.standard_gamma(shape + seen) + 1e-12) / (shape + expected))
        return self._kept[unit]

    def _keep(self, key: Any, values: np.ndarray) -> None:
        if values.shape[1] > 1 and sum(each.size for each in self._kept.values()) > _KEPT:
            self._kept.clear()
        self._kept[key] = values

    def _weights(self, unit: int | None, age: float, events: bool, parts: Any) -> np.ndarray:
        records = self.division.records
        # The shares stop changing at twice the oldest age.
        log_age = np.log(min(age, 2 * records.ends.max())) - self.division.centre
        weights = np.exp(self.level[:, parts] + self.slope[:, parts] * log_age)
        weights = weights * self.frailty(unit)[:, parts]
        if records.fitted is not None and unit is not None:
            weights *= records.fitted[unit, parts] <= max(age, records.ends[unit])
        return weights * self.division.batches[parts] if events else weights

    def _evidence(self, unit: int | None, shape: np.ndarray) -> tuple[Any, Any]:
        """Return a unit's stops by component, and those expected of the fleet's shares."""
        data, own = self.division.fields, self.division.owners[1] == unit
        seen = data["stops"][own].sum(axis=0)
        if not seen.any():
            return 0.0, 0.0
        exposure = data["band_stops"][own].T @ data["fitted"][own]
        expected = np.einsum("bdc,bc->dc", self._by_band, exposure)
        offset = seen.sum() / expected.sum(axis=1, keepdims=True)
        for _ in range(2):
            fitted = expected * (shape + seen) / (shape + offset * expected)
            offset = seen.sum() / fitted.sum(axis=1, keepdims=True)
        return seen, offset * expected

    @cached_property
    def _by_band(self) -> np.ndarray:
        weights = np.exp(self.level + self.slope * self.division.fields["log_age"][:, None, None])
        return weights / weights.sum(axis=2, keepdims=True)
