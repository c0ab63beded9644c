"""The spares that last a voyage, at one for each repair, planned or not."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.advice import policy, repairs
from shipstan.errors import InputError
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.records import is_repair, unit_number
from shipstan.simulation.counts import CountLaw
from shipstan.timetables import Timetable

#: The row of all components together, where any spare fits any repair.
ANY = "any"
_COLUMNS = ("expected_events", "spares", "chance_enough", "planned", "kit", "chance_kit", "cost")


@dataclass(frozen=True)
class Spares:
    forecaster: Forecaster
    #: Every kind of event that the fit counts.
    kinds: Sequence[str]
    #: The period that they must last, if it is known.
    period: float | None

    @property
    def can_be_told(self) -> bool:
        """Whether the log records any kind of work that uses a spare."""
        absent = {kind for kinds in self.forecaster.unrecorded.values() for kind in kinds}
        return bool(set(self._repairs) - absent)

    def carried(self, subjects: Sequence[UnitAtAge]) -> pd.DataFrame:
        """What each unit should carry: in all, and for each component."""
        tables = [s.labels(self._group) | self.columns([s]) for s in subjects]
        for subject, table in zip(subjects, tables, strict=True):
            jobs, table["kit_if_overhaul_deferred"] = self.forecaster.jobs(subject), np.nan
            if jobs[jobs.overhaul].within(self._voyage):
                table["kit_if_overhaul_deferred"] = self._deferred.columns([subject])["kit"]
        return pd.concat(map(pd.DataFrame, tables), ignore_index=True)

    def shared(self, subjects: Sequence[UnitAtAge]) -> pd.DataFrame:
        """What one store should hold for these units: in all, and for each component."""
        return pd.DataFrame({"group": self._group, "units": len(subjects)} | self.columns(subjects))

    def asked(self, names: str | Iterable[str] | None, file: str) -> pd.DataFrame:
        """The rows of some units, or of all in service, after those of the store they share."""
        forecaster, chosen = self.forecaster, self.forecaster.in_service
        if self.period is None:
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
        table = table.assign(name=table["unit"], service_level=forecaster.options.service_level)
        last = ["cost", "kit_if_overhaul_deferred"]
        return table[[*table.columns.drop(last), *last]]

    def columns(self, subjects: Sequence[UnitAtAge]) -> dict[str, Any]:
        """Return the columns of the table for one store that these units share."""
        forecaster, level = self.forecaster, self.forecaster.options.service_level
        names = {"component": [ANY, *forecaster.components], "period": self.period}
        if not self.can_be_told:
            return names | dict.fromkeys(_COLUMNS, np.nan)
        whole, law = self._laws(subjects[0])
        for subject in subjects[1:]:
            whole, law = map(CountLaw.total, zip((whole, law), self._laws(subject), strict=True))
        return names | stock(whole, law if forecaster.components else None, self._prices, level)

    def _laws(self, subject: UnitAtAge) -> tuple[CountLaw, CountLaw]:
        """Return the law of all a unit's repairs, and that of each component's."""
        forecaster, voyage, kinds = self.forecaster, self._voyage, self._repairs
        jobs = self.forecaster.jobs(subject, kinds)
        whole = forecaster.sum_of(self._streams, subject, kinds=kinds).count_law(voyage)
        replaced = policy.replacements(forecaster, self._streams, subject, voyage)
        whole = whole.plus(int(jobs.within(voyage)) + np.sum(replaced, axis=-1))
        if not self.forecaster.components:
            return whole, whole
        parts, due = self._places.get_indexer(jobs.component), jobs.each_within(voyage)
        planned = np.bincount(parts[parts >= 0], due[parts >= 0], len(self._places)).astype(int)
        return whole, forecaster.by_component(self._streams, subject, voyage, kinds=kinds).plus(
            planned + replaced
        )

    @property
    def _group(self) -> str:
        return "all" if "all" in self.forecaster.groups else "failure or replacement"

    @property
    def _voyage(self) -> float:
        assert self.period is not None
        return self.period

    @cached_property
    def _prices(self) -> np.ndarray:
        """The price of each spare. One with none is chosen as if it had the median price."""
        options, names = self.forecaster.options, self.forecaster.component_names
        return repairs.by_component("prices", options.prices, names)

    @cached_property
    def _deferred(self) -> "Spares":
        """The same, if no planned overhaul were done."""
        jobs = self.forecaster.timetable.table
        forecaster = replace(
            self.forecaster, timetable=Timetable(jobs[~jobs["overhaul"].astype(bool)])
        )
        return replace(self, forecaster=forecaster)

    @cached_property
    def _repairs(self) -> list[str]:
        return [kind for kind in self.kinds if is_repair(kind)]

    @cached_property
    def _streams(self) -> Sequence[str]:
        return repairs.streams_for(self.forecaster, self._repairs)

    @cached_property
    def _places(self) -> pd.Index:
        return pd.Index(self.forecaster.components)


def stock(
    whole: CountLaw, law: CountLaw | None, prices: np.ndarray, level: float
) -> dict[str, Any]:
    """Return the spares for the law of all repairs, and then for that of each component's."""
    found = [whole.mean.mean(), *whole.limit(level, surely=True), _planned(whole)]
    if law is None:
        return dict(zip(_COLUMNS, [*found, *found[1:3], found[1] * prices[0]], strict=True))
    spares, chances = law.limit(level, surely=True)
    known = prices[~np.isnan(prices)]
    kit, chance = decisions.kit_for_chances(
        lambda parts, counts: law[:, parts].at_most(counts),
        spares,
        level,
        np.nan_to_num(prices, nan=np.median(known) if len(known) else 1),
    )
    each = (law.mean.mean(axis=0), spares, chances, _planned(law), kit)
    stacked = [np.r_[a, b] for a, b in zip([*found, kit.sum()], each, strict=True)]
    costs = np.r_[kit @ prices, kit * prices]
    return dict(zip(_COLUMNS, [*stacked, float(chance), costs], strict=True))


def _planned(law: CountLaw) -> Any:
    """Return the planned replacements, or their mean where failures can put them off."""
    varies = np.ndim(law.planned) == law.poisson.ndim
    return np.mean(law.planned, axis=0) if varies else law.planned
