"""All that the advice adds to a result: tables, sentences and each unit's list of parts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from shipstan.advice import (
    changes,
    components,
    descriptions,
    modifications,
    overhauls,
    policy,
    replacement,
    trials,
)
from shipstan.advice.budget import Budget
from shipstan.advice.components import Shares
from shipstan.advice.repairs import Prices, unknown_kinds
from shipstan.advice.review import Review
from shipstan.advice.spares import Spares
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.output import Part, Requested


@dataclass(frozen=True)
class Advice:
    forecaster: Forecaster
    #: The result's table of a name.
    table: Callable[[str], pd.DataFrame]

    @cached_property
    def spares(self) -> Spares:
        follows = self.forecaster.options.policy == policy.ADVISED and self._advised
        forecaster = follows or self.forecaster
        return Spares(forecaster, self._prices.kinds, forecaster.periods.spares)

    @cached_property
    def budget(self) -> Budget | None:
        """The budget, if any cost is known."""
        forecaster, options = self.forecaster, self.forecaster.options
        stated = options.repair_cost or options.event_costs
        if not (stated or self._prices.recorded):
            return None
        advised = {policy.ADVISED: self._advised} if self._advised else {}
        return Budget({policy.PRESENT: forecaster} | advised, self._prices)

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        """Return what makes each table of the advice, by name."""
        forecaster = self.forecaster
        makers: dict[str, Callable[[], pd.DataFrame]] = {}
        if forecaster.periods.spares:
            makers["spares"] = lambda: self.spares.carried(forecaster.subjects)
            if len(forecaster.in_service) > 1:
                makers["shared_store"] = lambda: self.spares.shared(forecaster.in_service)
        if forecaster.options.overhaul_cost:
            makers["overhaul"] = lambda: self._overhauls
        if self.budget and self.budget.has_period:
            makers |= {"budget": self.budget.by_component, "budget_by_unit": self.budget.by_unit}
        if forecaster.model == "drift":
            makers["changes"] = lambda: self._changes
            makers["lives"] = partial(descriptions.lives, forecaster)
            makers["weibull_plot"] = partial(descriptions.weibull_plot, forecaster)
            makers["replacement"] = lambda: self._replacements
        if forecaster.of_repairs.modifications:
            makers["modifications"] = partial(modifications.table, forecaster)
        if forecaster.components:
            of = partial(components.table, forecaster)
            makers["components"] = lambda: of(forecaster.subjects, Shares.ranking)
            makers["component_ranks"] = lambda: of(forecaster.shown, Shares.rank_chances)
            makers["component_fixes"] = lambda: of(forecaster.shown, Shares.fixes)
        if len(forecaster.in_service) > 1:
            makers["fleet_total"] = partial(descriptions.fleet_total, forecaster)
        if forecaster.periods.mission:
            makers["sea_trial"] = partial(trials.table, forecaster)
        if forecaster.events["unit"].isin([s.name for s in forecaster.shown_in_service]).any():
            makers["timeline"] = partial(descriptions.timeline, forecaster)
        lifetimes = partial(self.table, "lifetimes")
        makers["remaining_life"] = lambda: descriptions.remaining_life(forecaster, lifetimes())
        return makers

    def cautions(self) -> list[str]:
        options = self.forecaster.options
        asked = options.spares_period or options.repair_cost
        return list(unknown_kinds(self._prices.kinds)) if asked else []

    def notes(self, review: Review | None) -> list[str]:
        """Return the two latest probable changes that are news at any review."""
        fresh = self._changes[~self._changes["unit"].isin(self.forecaster.retired)]
        if review:
            fresh = changes.news(fresh, changes.table(review.then), review.since)
        return list(changes.sentences(self.forecaster, fresh))[:2]

    def requested(self) -> Iterator[Requested]:
        """Yield the effects of known changes, and the costs and spares that are asked for."""
        forecaster, options, said = self.forecaster, self.forecaster.options, list[str]()
        if forecaster.of_repairs.modifications:
            said += modifications.sentences(forecaster, self.table("modifications"))
        said += modifications.covariates(forecaster, self.table("parameters"))
        if options.replacement_costs:
            said += replacement.sentences(forecaster, self._prices, self._replacements)
        if options.overhaul_cost:
            said.append(overhauls.sentence(forecaster, self._overhauls))
        yield from map(Requested, said)
        asked = options.spares_period or options.prices or options.replace_at
        if asked and forecaster.periods.spares:
            if self.spares.can_be_told:
                store = self.table("shared_store") if len(forecaster.in_service) > 1 else None
                yield from self.spares.sentences(self.table("spares"), store)
            yield from map(Requested, self.spares.cautions())
        if self.budget:
            yield self.budget.requested()
        elif options.budget_period != type(options).model_fields["budget_period"].default:
            yield Requested("There is no budget without costs. Give --repair-cost or --costs.")

    def parts(self, group: str, subject: UnitAtAge) -> list[Part]:
        """Return a unit's parts, each with its age, its recent change and its share of the risk."""
        forecaster, unit = self.forecaster, subject.number
        if unit is None or not forecaster.components:
            return []
        own = self._changes[self._changes["unit"].isin([subject.name, changes.ALL])]
        changed = {
            row.component: f"{'Probably' if row.probability >= changes.PROBABLE else 'Perhaps'} "
            + changes.described(forecaster, row)
            for row in own[own["probability"] > 0.5][::-1].itertuples()
        }
        shares, ages = self._shares[group, subject.name, subject.age], self._part_ages[unit]
        return [
            Part(name, ages[place], changed.get(name, changed.get(changes.ALL, "")), shares[name])
            for place, name in enumerate(forecaster.components)
            if name in shares
        ]

    @cached_property
    def _shares(self) -> dict[tuple[str, str, float], dict[str, float]]:
        each = self.table("components").groupby(["group", "unit", "age"])
        return {key: dict(zip(rows["component"], rows["share"], strict=True)) for key, rows in each}

    @cached_property
    def _part_ages(self) -> np.ndarray:
        """The time since each part was repaired or renewed, or NaN, shaped (unit, component)."""
        records = self.forecaster.records
        renewals = records.renewals.query("component >= 0 and not service")
        rows = pd.concat([records.repairs, renewals]).astype({"unit": int, "component": int})
        last = np.full((records.units, records.components), np.nan)
        np.fmax.at(last, (rows["unit"], rows["component"]), rows["time"])
        ages = records.ends[:, None] - last
        for part in self.forecaster.of_repairs.wear:
            if part.wears.mean() > 0.5:
                ages[part.units, part.component] = list(map(part.age, part.units))
        return ages

    @cached_property
    def _advised(self) -> Forecaster | None:
        options, none = self.forecaster.options, pd.DataFrame()
        return policy.advised(
            self.forecaster,
            self._replacements if options.replacement_costs else none,
            self._overhauls if options.overhaul_cost else none,
        )

    @cached_property
    def _replacements(self) -> pd.DataFrame:
        return replacement.table(self.forecaster, self._prices)

    @cached_property
    def _overhauls(self) -> pd.DataFrame:
        return overhauls.table(self.forecaster, self._prices)

    @cached_property
    def _changes(self) -> pd.DataFrame:
        return changes.table(self.forecaster)

    @cached_property
    def _prices(self) -> Prices:
        return Prices(self.forecaster)
