"""The voyages of a fitted plant: one for each ship at each degree."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from shipstan.autonomy.limit_state import AVAILABLE
from shipstan.forecast.forecaster import UnitAtAge
from shipstan.plant.layout.items import Group
from shipstan.plant.model.rates import NO_JOBS, SERVICED, Estimates
from shipstan.plant.model.scenario import CREWED, Scenario
from shipstan.plant.model.voyages import Voyage
from shipstan.plant.options import Options

#: The one ship of a plant that has no log.
AS_DESIGNED = UnitAtAge("all", 0, 0.0)
_SHOWN_SHIPS = 3


@dataclass(frozen=True)
class Fleet:
    """The ships and degrees that are judged."""

    estimates: Estimates
    #: The log's components of which the plant file says nothing.
    left_out: list[str]
    #: The log's unplanned events.
    events: pd.DataFrame | None

    @property
    def scenario(self) -> Scenario:
        return self.estimates.scenario

    @property
    def plant(self) -> Group:
        return self.scenario.plant

    @property
    def options(self) -> Options:
        return self.scenario.options

    @property
    def level(self) -> float:
        """The lowest chance that is accepted."""
        return 1 - self.options.risk

    @property
    def time_label(self) -> str:
        return self.scenario.clock.label(self.scenario.time_unit)

    @property
    def groups(self) -> list[str]:
        """The degrees, or just "all"."""
        if self.estimates.forecaster:
            return list(self.estimates.forecaster.groups)
        return list(AVAILABLE) if isinstance(self.scenario.crews, dict) else ["all"]

    @property
    def lead(self) -> str:
        """The degree that the verdict is for."""
        unrecorded = self.estimates.forecaster.unrecorded if self.estimates.forecaster else ()
        judged = [group for group in self.groups if group not in unrecorded]
        return self.options.degree or (judged or self.groups)[-1]

    @property
    def ships(self) -> list[UnitAtAge]:
        """The ships in service, and then a new one."""
        return self.estimates.forecaster.subjects if self.estimates.forecaster else [AS_DESIGNED]

    def voyage(self, group: str, ship: UnitAtAge) -> Voyage:
        """Return a ship's voyage. The more cases there are, the fewer paths each is given."""
        scenario = self.scenario
        cases = len(self.groups) * len(self.ships) + len(scenario.applied) + len(scenario.open)
        given = self.estimates, group, ship, scenario.crew(group), self.estimates.draws
        return Voyage(*given, legs=scenario.legs, effort=cases**-0.75)

    @cached_property
    def judged(self) -> list[Voyage]:
        """The voyages that the verdict rests on, the worst first."""
        ships = self.estimates.forecaster.in_service if self.estimates.forecaster else self.ships
        voyages = [self.voyage(self.lead, ship) for ship in ships]
        return sorted(voyages, key=lambda voyage: voyage.chance(self.plant))

    @property
    def shown(self) -> list[Voyage]:
        """The voyages that get tables of their own."""
        named = [each for each in self.judged if each.ship.name in self.options.show_units]
        return named or self.judged[:_SHOWN_SHIPS]

    @cached_property
    def shown_past_jobs(self) -> list[Voyage]:
        """The voyages shown, past any jobs that leave them no chance whatever else is changed."""
        return [voyage.past_jobs(self.plant, SERVICED, NO_JOBS) for voyage in self.shown]

    @cached_property
    def has_jobs(self) -> bool:
        """Whether a planned job stops any machine at the degree of the verdict."""
        return any(voyage.job_times(self.plant) for voyage in self.judged)

    @cached_property
    def has_repair_times(self) -> bool:
        """Whether a crew could repair any machine."""
        return any(np.isfinite(self.judged[0].repair_time(m)[0]).all() for m in self.plant.uses)

    def crewed(self, voyage: Voyage) -> Voyage:
        """Return a voyage at the lowest degree, with its crew or else a crew of one."""
        group = self.groups[0]
        return replace(voyage, group=group, crew=self.scenario.crew(group) or 1)

    def uncrewed(self, voyage: Voyage) -> Voyage:
        """Return a voyage with nobody aboard."""
        return replace(voyage, group=self.groups[-1] if self.lead in CREWED else self.lead, crew=0)
