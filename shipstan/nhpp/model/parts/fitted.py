"""Draws of one fit of the default model, read back as rates in the past and the future."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from shipstan.forecast.calendar import month_of
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.design import Design
from shipstan.nhpp.model.parts.drift import GammaDrift, band_starts, walk_on
from shipstan.nhpp.model.parts.effects import FLEET, Effects
from shipstan.nhpp.model.parts.follow_ups import FollowUps
from shipstan.nhpp.model.parts.layout import MOST_BANDS
from shipstan.nhpp.model.parts.overhauls import Overhauls
from shipstan.nhpp.model.parts.share_draws import ClassShares
from shipstan.simulation.curves import PowerLaw, quiet
from shipstan.simulation.machine import RepairEffect
from shipstan.simulation.process import thinning

#: Beyond the oldest record, the log rate levels off this far from where it was: a factor of 20.
FURTHEST = 3.0
#: Simulated periods are kept for other tables, up to about this many futures times classes.
_REMEMBERED = 12_000_000


@dataclass(frozen=True, eq=False)
class Fitted:
    """Some of a fit's draws. Each has a future of its own, drawn from a fixed seed."""

    design: Design
    #: Which of the fit's draws these are. One may come several times.
    rows: np.ndarray

    @cached_property
    def draws(self) -> Callable[[str], np.ndarray]:
        return lru_cache(None)(lambda name: self.design.draws(name)[self.rows])

    @cached_property
    def of_draws(self) -> Callable[[int, int], "Fitted"]:
        """Returns the same fit with at most so many draws, each used so many times."""

        def made(most: int, repeats: int) -> Fitted:
            rows = np.tile(self.rows[thinning(len(self.rows), most)], repeats)
            return self if most >= len(self.rows) and repeats == 1 else replace(self, rows=rows)

        return lru_cache(None)(made)

    @cached_property
    def remembered(self) -> Callable[..., Any]:
        """Calls a function, and keeps a result for each unit if memory allows."""
        records = self.design.records
        room = _REMEMBERED // (len(self.rows) * (len(records.classes) + 20))
        return lru_cache(int(np.clip(room, 2, records.units + 4)))(operator.call)

    @cached_property
    def effects(self) -> Effects:
        return replace(self.design.effects, draws=self.draws)

    @cached_property
    def shares(self) -> ClassShares:
        return ClassShares(self.design.share_data, self.draws, self.design.seed)

    @cached_property
    def repair(self) -> RepairEffect:
        layout = self.design.layout
        factors = np.exp(self.draws("log_repair"))
        follow_ups = self._follow_ups if layout.follow_up_states else None
        return RepairEffect(np.r_[0, layout.state_ends], factors, layout.resolution, follow_ups)

    @cached_property
    def _follow_ups(self) -> Callable[[float], np.ndarray]:
        model, last = FollowUps(self.design.layout), 2 * self.design.layout.bands
        drift = model.drift(
            self.draws("follow_up_drift"), self.draws("follow_up_persistence"), self.rng(4)
        )
        in_band = lru_cache(None)(lambda band: model.chances(drift[band]))
        return lambda age: in_band(min(int(np.searchsorted(self.band_starts, age)), last))

    def power_law(self, prefix: str = "") -> PowerLaw:
        """Return the mean curve of events of the units, the "fleet_" median or a "new_" unit."""
        prefix = "" if self.design.layout.pooled else prefix
        name = prefix + ("total_" if self.draws("total_shape").size else "")
        return PowerLaw(self.draws(f"{name}shape"), self.draws(f"{name}log_scale"))

    @cached_property
    def band_starts(self) -> np.ndarray:
        """The ages at which the walk in age takes a step."""
        return band_starts(self.design.layout.edges)

    @quiet
    def base(
        self, unit: int | None, start: np.ndarray, end: np.ndarray, overhauls: Overhauls
    ) -> np.ndarray:
        """Integrate a unit's power law and the fleet's walk over spans, giving (draw, span).

        No span may hold a step of the walk or an overhaul. A new unit's are those of unit 0.
        """
        own = self.power_law("new_") if unit is None else self.power_law()
        own = own[:, [unit if own.size[1] > 1 else 0]]
        own = own.scaled(
            1 / self.draws("events_per_stop") / (1 + self.draws("follow_ups").sum(1)[:, None])
        )
        band, length = np.searchsorted(self.band_starts, (start + end) / 2), end - start
        if (restoration := self.draws("overhaul_restoration")).size:
            cycle = overhauls.cycle(unit or 0, (start + end) / 2)
            start = np.maximum(start - overhauls.shed(restoration, cycle), 0)
        middle, past = start + length / 2, self.design.layout.bands
        log_rate = own.log_rate(middle) + self._walk[:, band]
        if (future := band >= past).any():
            beyond = np.log(np.maximum(middle / self.design.pilot.oldest, 1))
            change = (own.shape - 1) * beyond + self._walk[:, band] - self._walk[:, [past - 1]]
            log_rate += future * (FURTHEST * np.tanh(change / FURTHEST) - change)
        relative = PowerLaw(own.shape, np.log(middle)).between(start, length) * middle / own.shape
        return np.exp(np.minimum(log_rate, 300)) * relative

    def unit_drift(self, unit: int | None, age: np.ndarray, *, history: bool) -> np.ndarray:
        """Return a unit's own drift at some ages, given its records or not, as (draw, age)."""
        layout, band = self.design.layout, np.searchsorted(self.band_starts, age)
        drift = np.ones((len(self.rows), len(age)))
        if layout.periods > 1:
            path = self._unit_drift(unit, history)
            for period in np.unique(
                (band * layout.periods // layout.bands)[band < 2 * layout.bands]
            ):
                drift[:, band * layout.periods // layout.bands == period] = path[period]
        return drift

    def shared(self, date: np.ndarray, seasonal: np.ndarray) -> np.ndarray:
        """Return the factor that the fleet shares at some dates, shaped (draw, date).

        Where not ``seasonal``, the season is taken at its mean.
        """
        factor = np.ones((len(self.rows), len(date)))
        if self.draws("calendar_walk").size:
            factor *= self._calendar_walk[:, np.searchsorted(self.effects.calendar_starts, date)]
        if (season := np.exp(self.draws("season"))).size:
            months = np.column_stack([season, season.mean(axis=1)])
            factor *= months[:, np.where(seasonal, month_of(date * seasonal), 12)]
        return factor

    def later_change(self, unit: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw the wait for a change that comes after the records, and its factor, as (draw, 1).

        It is in all the stops of a unit, or of the FLEET. Such changes are as common as those in
        the records. None is for the better where parts wear, since it would undo their wear.
        """
        like = [
            (whose == FLEET, what) == (unit == FLEET, WHOLE_UNIT)
            for whose, what in self.effects.changes
        ]
        series = 1 if unit == FLEET else self.design.records.units
        found = self._change_chances @ np.array(like, float)
        chance = (priors.CHANGE_CHANCE[0] + found) / (sum(priors.CHANGE_CHANCE) + series)
        rng, size = self.rng(5, unit + 1), (len(self.rows), 1)
        shape, mean, odds = np.array(priors.CHANGE_SIZES[:2]).T
        way = rng.choice(2, size, p=odds / odds.sum())
        wears = np.any(self.effects.wear.shape > 1, axis=1, keepdims=True)
        factor = np.maximum(rng.gamma(shape[way], (mean / shape)[way]), np.where(wears, 1, 0.01))
        return rng.exponential(np.ptp(self.effects.span) / chance, size), factor

    def weights(self, unit: int | None, age: float, date: float) -> np.ndarray:
        """Return each class's share of a unit's stops, times its lasting changes.

        A change on the unit itself has happened, so it holds at whatever age is asked about.
        """
        weights = self.shares.at(unit, age, date) * self.presence(unit)
        for place, (whose, component) in enumerate(self.effects.changes):
            if whose in (FLEET, unit):
                factor = self.effects.change(place, np.array([date if whose == FLEET else np.inf]))
                before = self.draws("change_before")[:, [place]]
                factor = np.where(date > self._change_ends[:, [place]], before, factor)
                weights[:, self.effects.repairs_of(component)] *= factor
        return weights

    def presence(self, unit: int | None, *, mean: bool = False) -> np.ndarray | float:
        """Draw the factor on each class for the wearing parts that a unit may not have."""
        effects = self.design.effects
        factors: np.ndarray | float = 1.0
        for place, (part, each) in enumerate(zip(effects.parts, effects.presences, strict=True)):
            if unit is not None and each.alike[unit] < 1:
                if mean:
                    own = each.mean[unit]
                else:
                    own = each.draw(unit, self.rng(7, place, unit), len(self.rows))[:, None]
                factors = factors * np.where(effects.classes_of(part), own, 1)
        return factors

    @cached_property
    def lasting_levels(self) -> np.ndarray:
        """The level after each change, or that before it where it was only a few long lives."""
        lasting = self.draws("change_lasting")
        return lasting if lasting.size else self.draws("change_after")

    def rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.design.seed, *purpose])

    @cached_property
    def _change_chances(self) -> np.ndarray:
        before, after = (self.design.draws(f"change_{name}") for name in ("before", "after"))
        return np.mean(before != after, axis=0)

    @cached_property
    def _change_ends(self) -> np.ndarray:
        """The date at which each change proves to have been a spell, shaped (draw, change).

        The longer that a change has held, the surer it is to last. None ends in the first band.
        """
        (first, last), rng = self.effects.span, self.rng(6)
        chance, length = priors.SPELL[0], priors.SPELL[1] * (last - first)
        spell = chance * np.exp(np.minimum(self.draws("change_since") - last, 0) / length)
        ends = last + (last - first) / self.design.layout.bands / 2
        ends += rng.exponential(length, spell.shape)
        passes = rng.random(spell.shape) < spell / (spell + 1 - chance)
        long_lives = self.lasting_levels != self.draws("change_after")
        return np.select([long_lives, passes], [-np.inf, ends], np.inf)

    @cached_property
    def _walk(self) -> np.ndarray:
        past = self.draws("walk")[:, :: MOST_BANDS // self.design.layout.bands]
        return walk_on(past, self.draws("common_drift"), self.rng(0))

    @cached_property
    def _calendar_walk(self) -> np.ndarray:
        past = self.draws("calendar_walk")
        walk = walk_on(past, self.draws("calendar_drift"), self.rng(1))
        return np.exp(np.clip(walk, past[:, -1:] - 2 * FURTHEST, past[:, -1:] + FURTHEST))

    @cached_property
    def _unit_drift(self) -> Callable[[int | None, bool], GammaDrift]:
        def made(unit: int | None, history: bool) -> GammaDrift:
            seen = expected = np.empty(0)
            if history and unit is not None:
                pieces = self.design.stop_data.of_unit(unit)
                each = self.base(unit, pieces.start, pieces.end, self.design.layout.overhauls)
                each *= self.repair.factors @ pieces.states.T
                periods = np.eye(pieces.period.max() + 1)[pieces.period]
                seen, expected = pieces.stops @ periods, (each @ periods).T[..., None]
            size, persistence = self.draws("unit_drift"), self.draws("unit_drift_persistence")
            rng = self.rng(2, 0 if unit is None else unit + 1)
            return GammaDrift(seen, expected, size, persistence, rng)

        return lru_cache(64)(made)
