"""The spares that last a voyage, at one for each repair, planned or not."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.advice import repairs
from shipstan.advice.components import affordable
from shipstan.errors import InputError
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.records import unit_number
from shipstan.simulation.counts import CountLaw

#: The row of all components together, where any spare fits any repair.
ANY = "any"


@dataclass(frozen=True)
class Spares:
    forecaster: Forecaster
    #: Every kind of event that the fit counts.
    kinds: Sequence[str]

    @property
    def can_be_told(self) -> bool:
        """Whether the log records any kind of work that uses a spare."""
        absent = {kind for kinds in self.forecaster.unrecorded.values() for kind in kinds}
        return bool(set(self._repairs) - absent)

    def carried(self, subjects: Sequence[UnitAtAge]) -> pd.DataFrame:
        """What each unit should carry: in all, and for each component."""
        tables = [s.labels(self._group) | self._columns([s]) for s in subjects]
        return pd.concat(map(pd.DataFrame, tables), ignore_index=True)

    def shared(self, subjects: Sequence[UnitAtAge]) -> pd.DataFrame:
        """What one store should hold for these units: in all, and for each component."""
        return pd.DataFrame(
            {"group": self._group, "units": len(subjects)} | self._columns(subjects)
        )

    def asked(self, names: str | Iterable[str] | None, file: str) -> pd.DataFrame:
        """The rows of some units, or of all in service, after those of the store they share."""
        forecaster, chosen = self.forecaster, self.forecaster.in_service
        if forecaster.periods.spares is None:
            raise InputError(f"Spares need a period. Give spares_period in the unit of {file}.")
        if names is not None:
            # A unit in service wins over the same unit at age zero.
            known = {subject.name: subject for subject in reversed(forecaster.subjects)}
            known_names = list(known)[::-1]
            if isinstance(names, str) or not np.iterable(names):
                names = [str(names)] if str(names) in known else re.split(r"\s*,\s*", str(names))
            places = [unit_number(str(name), known_names, file) for name in names]
            chosen = [known[known_names[place]] for place in dict.fromkeys(places)]
        if not chosen:
            raise InputError("The list of names is empty.")
        table = self.carried(chosen).assign(level="ship")
        if len(chosen) > 1:
            store = self.shared(chosen).drop(columns="units").assign(unit="all", level="fleet")
            table = pd.concat([store, table], ignore_index=True)[table.columns]
        return table.assign(name=table["unit"], service_level=forecaster.options.service_level)

    def _columns(self, subjects: Sequence[UnitAtAge]) -> dict[str, Any]:
        forecaster, level = self.forecaster, self.forecaster.options.service_level
        names = {"component": [ANY, *forecaster.components], "period": forecaster.periods.spares}
        columns = ("expected_events", "spares", "chance_enough", "planned", "kit", "chance_kit")
        if not self.can_be_told:
            return names | dict.fromkeys(columns, np.nan)
        whole = CountLaw.total(map(self._in_all, subjects))
        found = [whole.mean.mean(), *whole.limit(level, surely=True), whole.certain]
        if not forecaster.components:
            return names | dict(zip(columns, [*found, *found[1:3]], strict=True))
        law = CountLaw.total(map(self._by_component, subjects))
        spares, chances = law.limit(level, surely=True)
        kit, chance = decisions.kit_for_chances(
            lambda parts, counts: law[:, parts].at_most(counts), spares, level
        )
        each = (law.mean.mean(axis=0), spares, chances, law.certain, kit)
        stacked = [np.r_[a, b] for a, b in zip([*found, kit.sum()], each, strict=True)]
        return names | dict(zip(columns, [*stacked, float(chance)], strict=True))

    def _in_all(self, subject: UnitAtAge) -> CountLaw:
        if subject not in self._totals:
            process = self._light.sum_of(self._streams, subject, kinds=self._repairs)
            planned = self.forecaster.jobs(subject, self._repairs).within(self._voyage)
            self._totals[subject] = process.count_law(self._voyage).plus(int(planned))
        return self._totals[subject]

    def _by_component(self, subject: UnitAtAge) -> CountLaw:
        law = self._light.by_component(self._streams, subject, self._voyage, kinds=self._repairs)
        jobs = self.forecaster.jobs(subject, self._repairs)
        parts = self._places.get_indexer(jobs.component)
        due = jobs.each_within(self._voyage)
        planned = np.bincount(parts[parts >= 0], due[parts >= 0], len(self._places))
        return law.plus(planned.astype(int))

    @property
    def _group(self) -> str:
        return "all" if "all" in self.forecaster.groups else "failure or replacement"

    @property
    def _voyage(self) -> float:
        assert self.forecaster.periods.spares is not None
        return self.forecaster.periods.spares

    @cached_property
    def _repairs(self) -> list[str]:
        return [kind for kind in self.kinds if repairs.is_repair(kind)]

    @cached_property
    def _streams(self) -> Sequence[str]:
        return repairs.streams_for(self.forecaster, self._repairs)

    @cached_property
    def _totals(self) -> dict[UnitAtAge, CountLaw]:
        return {}

    @cached_property
    def _places(self) -> pd.Index:
        return pd.Index(self.forecaster.components)

    @cached_property
    def _light(self) -> Forecaster:
        return affordable(self.forecaster)
