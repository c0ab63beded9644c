"""All that the advice adds to a result: tables, figures, sentences and sections."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import pandas as pd

from shipstan.advice import history, overhauls, repairs, sections, totals, trials, wording
from shipstan.advice.components import Components
from shipstan.advice.spares import Spares
from shipstan.forecast.forecaster import Forecaster
from shipstan.output import Section


@dataclass(frozen=True)
class Advice:
    forecaster: Forecaster
    #: The log's events, planned ones too.
    events: pd.DataFrame
    #: The result's table of a name.
    table: Callable[[str], pd.DataFrame]

    @cached_property
    def spares(self) -> Spares:
        return Spares(self.forecaster, self._kinds)

    def tables(self) -> dict[str, Callable[[], pd.DataFrame]]:
        forecaster = self.forecaster
        makers: dict[str, Callable[[], pd.DataFrame]] = {}
        if forecaster.periods.spares:
            makers["spares"] = partial(self.spares.carried, forecaster.subjects)
            if len(forecaster.units) > 1:
                makers["shared_store"] = partial(self.spares.shared, forecaster.in_service)
        if forecaster.options.overhaul_cost:
            makers["overhaul"] = partial(overhauls.table, forecaster, self._kinds)
        if forecaster.components:
            makers["components"] = self._components.ranking
            makers["component_ranks"] = self._components.rank_chances
            makers["component_fixes"] = self._components.fixes
        if len(forecaster.units) > 1:
            makers["fleet_total"] = partial(totals.table, forecaster)
        if forecaster.periods.mission:
            makers["sea_trial"] = partial(trials.table, forecaster)
        if self.events["unit"].isin([s.name for s in forecaster.shown_in_service]).any():
            makers["timeline"] = partial(history.timeline, forecaster, self.events)
        makers["remaining_life"] = lambda: history.remaining_life(
            forecaster, self.table("lifetimes")
        )
        return makers

    def cautions(self) -> list[str]:
        options = self.forecaster.options
        asked = options.spares_period or options.overhaul_cost
        return list(wording.unknown_kinds(self._kinds)) if asked else []

    def on_spares(self) -> list[str]:
        """Return what must be read with a table of spares."""
        if self.spares.can_be_told:
            return list(map(str, wording.unknown_kinds(self._kinds)))
        return [wording.no_repairs(sorted(self.events["kind"].unique()))]

    def lines(self, group: str, unit: str) -> list[str]:
        """Return what to do about a unit's answer, then the spares and overhauls asked for."""
        forecaster, options = self.forecaster, self.forecaster.options
        subject = forecaster.in_service[forecaster.units.index(unit)]
        lines = [
            *wording.limiting_component(self._components, group, subject),
            *wording.ways_within_risk(forecaster, group, subject),
        ]
        if options.spares_period and not self.spares.can_be_told:
            lines += self.on_spares()
        elif options.spares_period:
            store = self.table("shared_store") if len(forecaster.units) > 1 else None
            lines += wording.spares(forecaster, self.table("spares"), store)
        if options.overhaul_cost:
            lines.append(wording.overhaul(forecaster, self.table("overhaul")))
        return lines

    def sections(self) -> list[Section]:
        return sections.of(self.forecaster)

    @cached_property
    def _components(self) -> Components:
        return Components(self.forecaster)

    @cached_property
    def _kinds(self) -> list[str]:
        return repairs.kinds_of(self.forecaster)
