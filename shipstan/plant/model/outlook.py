"""A fitted plant seen from the bridge: its ships, its degrees, and the voyage of each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from shipstan.engine import Posterior, Sampler
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.plant.layout.items import Group
from shipstan.plant.model.design import Design
from shipstan.plant.model.hazards import LogHazards
from shipstan.plant.model.sources import RateSource
from shipstan.plant.model.voyages import AS_DESIGNED, NO_JOBS, SERVICED, Voyage
from shipstan.plant.options import Options

_SHOWN_UNITS = 3


@dataclass(frozen=True)
class Outlook:
    design: Design
    sources: Mapping[str, RateSource]
    posterior: Posterior
    forecaster: Forecaster | None
    #: What ``updating.evidence`` returns.
    evidence: pd.DataFrame
    #: The log's components of which the plant file says nothing.
    left_out: list[str]
    #: The log's unplanned events.
    events: pd.DataFrame | None
    options: Options
    sampler: Sampler

    @cached_property
    def plant(self) -> Group:
        return self.design.plant

    @property
    def level(self) -> float:
        return 1 - self.options.risk

    @property
    def time_label(self) -> str:
        return self.design.clock.label(self.design.time_unit)

    @property
    def groups(self) -> list[str]:
        return list(self.forecaster.groups) if self.forecaster else ["all"]

    @property
    def unrecorded(self) -> Mapping[str, object]:
        return self.forecaster.unrecorded if self.forecaster else {}

    @property
    def lead(self) -> str:
        """The degree that the verdict is for."""
        judged = [group for group in self.groups if group not in self.unrecorded]
        return self.options.degree or (judged or self.groups)[-1]

    @property
    def subjects(self) -> list[UnitAtAge]:
        return self.forecaster.subjects if self.forecaster else [AS_DESIGNED]

    @cached_property
    def ships(self) -> list[Voyage]:
        """The voyages that the verdict rests on, the worst first."""
        subjects = self.forecaster.in_service if self.forecaster else [AS_DESIGNED]
        voyages = [self.voyage(self.lead, subject) for subject in subjects]
        return sorted(voyages, key=lambda voyage: voyage.chance(self.plant))

    @property
    def shown(self) -> list[Voyage]:
        named = [each for each in self.ships if each.subject.name in self.options.show_units]
        return named or self.ships[:_SHOWN_UNITS]

    @cached_property
    def telling(self) -> list[Voyage]:
        """The ships shown, past any jobs that leave them no chance whatever else is changed."""
        return [voyage.unblocked(self.plant, SERVICED, NO_JOBS) for voyage in self.shown]

    @property
    def has_jobs(self) -> bool:
        return any(voyage.drops(self.plant) for voyage in self.ships)

    def voyage(self, group: str, subject: UnitAtAge) -> Voyage:
        fitted = self.sources, self.posterior, self.forecaster, self._logged
        return Voyage(*fitted, group, subject, self.design.mission, self.design.jobs)

    @property
    def draws(self) -> int:
        chains, draws = self.posterior.size
        return chains * draws

    @cached_property
    def _logged(self) -> LogHazards | None:
        named = {source.component for source in self.sources.values()} | set(self.left_out)
        components = sorted(named - {""})
        if self.forecaster is None:
            return None
        return LogHazards(self.forecaster, components, self.design.mission, self.draws)

    @cached_property
    def serviced_ships(self) -> list[Voyage]:
        """The same ships with all due work done, the worst first."""
        if not self.has_jobs:
            return self.ships
        voyages = [replace(voyage, leaving=SERVICED) for voyage in self.ships]
        return sorted(voyages, key=lambda voyage: voyage.chance(self.plant))
