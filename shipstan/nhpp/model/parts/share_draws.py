"""Draws of the shares of components and kinds, on each unit and at each date."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from shipstan.nhpp.model.parts.drift import GammaDrift
from shipstan.nhpp.model.parts.effects import Draws
from shipstan.nhpp.model.parts.shares import NAMES, ShareData, frailty_law

#: The stops that the fleet's mix of kinds may be worth in a component's, all equally likely.
_KIND_WEIGHTS = np.geomspace(1, 1000, 13)


@dataclass(frozen=True)
class Shares:
    """Draws of the categories' shares, shaped (draw, category)."""

    data: ShareData
    level: np.ndarray
    slope: np.ndarray
    draws: Draws
    seed: int

    @staticmethod
    def of(data: ShareData, draws: Draws, seed: int) -> "Shares":
        """Read the draws. A fit that has no levels takes each from its count alone."""
        prefix, rng = NAMES[data.column], np.random.default_rng([3, seed])
        level, slope = draws(f"{prefix}_level"), draws(f"{prefix}_slope")
        if not level.size:
            counts = data.table("band").sum(axis=0) + 0.5
            level = np.log(rng.standard_gamma(counts, (len(level), data.size)) + 1e-300)
            slope = slope if slope.size else 0 * level
        return Shares(data, level, slope, draws, seed)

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
        if date is not None:
            for drift in self._drifts(unit):
                weights *= drift[int(self.data.period(np.float64(date)))]
        if self.data.column == "component" and records.fitted is not None and unit is not None:
            weights *= records.fitted[unit] <= max(age, records.ends[unit])
        return weights / (weights.sum(axis=1, keepdims=True) + 1e-300)

    @cached_property
    def frailty(self) -> Callable[[int | None], np.ndarray]:
        """Draws the factor on each category's share on a unit, or on a new one."""
        return lru_cache(2)(self._frailty)

    def _frailty(self, unit: int | None) -> np.ndarray:
        if not (spread := self.draws(f"unit_{self.data.column}_rate_spread")).size:
            return np.ones(self.level.shape)
        shape = rate = 1 / (spread**2 + 1e-6)
        if unit is not None and (seen := self._stops[0][unit]).any():
            expected = np.tensordot(self._stops[1][unit], self._by_band, 1)
            shape, rate = frailty_law(seen, expected * self.data.known[1][unit], spread)
        return (self._rng(1, unit).standard_gamma(shape, self.level.shape) + 1e-12) / rate

    @cached_property
    def _drifts(self) -> Callable[[int | None], list[GammaDrift]]:
        """Returns the fleet's drift and a unit's own, where the fit has them."""
        data, draws = self.data, self.draws
        fleet = []
        if draws(f"{data.column}_drift").size:
            fleet.append(data.fleet_drift(draws, self._rng(2, None)))
        if not draws(f"unit_{data.column}_drift").size:
            return lambda unit: fleet
        return lru_cache(2)(lambda unit: [*fleet, data.unit_drift(unit, draws, self._rng(5, unit))])

    def _rng(self, purpose: int, unit: int | None) -> np.random.Generator:
        whose = 0 if unit is None else unit + 1
        return np.random.default_rng([purpose, self.seed, self.data.size, whose])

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
