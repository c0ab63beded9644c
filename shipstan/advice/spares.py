"""The spares that last a voyage, at one for each repair, planned or not."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.advice import policy, repairs
from shipstan.data.files.bounds import list_some
from shipstan.errors import InputError
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.records import is_repair, unit_number
from shipstan.forecast.words import name_of, span
from shipstan.output import Requested, number, plural
from shipstan.shell import quote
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
            if jobs[jobs.overhaul].within(self.period or 0):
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

    def sentences(self, own: pd.DataFrame, store: pd.DataFrame | None) -> Iterator[Requested]:
        """Say what the neediest unit should carry, and what a shared store should hold."""
        forecaster = self.forecaster
        own = own[forecaster.are_in_service(own)]
        totals = own[own["component"] == ANY]
        if totals.empty:
            return
        row = totals.sort_values(["kit", "expected_events"]).iloc[-1]
        count = (
            f"the most spares: {row['kit']:,}" if len(totals) > 1 else plural(row["kit"], "spare")
        )
        who = name_of(forecaster, row["unit"])
        text = f"For {span(forecaster, row['period'])}, {who} needs {count}"
        text += f", costing {number(row['cost'])}." if row["cost"] > 0 else "."
        parts = own[(own["unit"] == row["unit"]) & (own["component"] != ANY)]
        table = pd.DataFrame({"Component": parts["component"], "Spares": parts["kit"]})
        if store is not None:
            shared, separate = store["kit"].iloc[0], totals["kit"].sum()
            text += f" One shared store needs {shared:,}"
            text += (
                f", and separate stores need {separate:,}."
                if shared <= separate
                else f", to be as sure for the whole fleet as that is for one {forecaster.noun}."
            )
            table["Shared store"] = store["kit"].to_numpy()[1:]
        table = table.sort_values("Spares", ascending=False, kind="stable")
        table = table[table.iloc[:, 1:].any(axis=1)]
        yield Requested(text, table if len(table) else None)
        deferred = totals[totals["kit_if_overhaul_deferred"] > totals["kit"]]
        if len(deferred):
            row = deferred.sort_values("kit_if_overhaul_deferred").iloc[-1]
            yield Requested(
                f"If its next overhaul is put off, {name_of(forecaster, row['unit'])} needs "
                f"{row['kit_if_overhaul_deferred']:,.0f} spares, not {row['kit']:,}."
            )

    def cautions(self) -> Iterator[str]:
        """Yield what must be read with a table of spares."""
        forecaster = self.forecaster
        if not self.can_be_told:
            kinds = sorted(forecaster.events["kind"].unique())
            yield (
                "Spares cannot be told, because the log records no failure or replacement, only "
                f"{list_some([repr(kind) for kind in kinds])}. If such work uses a spare, give "
                f"--labels {quote(f'{kinds[0]}=replacement', always=True)}."
            )
            return
        parts = {limit.component for limits in forecaster.age_limits.values() for limit in limits}
        if names := list_some([forecaster.component_name(part) for part in sorted(parts)]):
            yield f"The spares follow the new interval for {names}."
        yield from map(str, repairs.unknown_kinds(self.kinds))

    def columns(self, subjects: Sequence[UnitAtAge]) -> dict[str, Any]:
        """Return the columns of the table for one store that these units share."""
        forecaster, options = self.forecaster, self.forecaster.options
        names = {"component": [ANY, *forecaster.components], "period": self.period}
        if not self.can_be_told:
            return names | dict.fromkeys(_COLUMNS, np.nan)
        whole, law = self._laws(subjects[0])
        for subject in subjects[1:]:
            whole, law = map(CountLaw.total, zip((whole, law), self._laws(subject), strict=True))
        prices = repairs.by_component("prices", options.prices, forecaster.component_names)
        each = law if forecaster.components else None
        return names | stock(whole, each, prices, options.service_level)

    def _laws(self, subject: UnitAtAge) -> tuple[CountLaw, CountLaw]:
        """Return the law of all a unit's repairs, and that of each component's."""
        forecaster, voyage, kinds = self.forecaster, self.period or 0, self._repairs
        jobs, streams = forecaster.jobs(subject, kinds), repairs.streams_for(forecaster, kinds)
        whole = forecaster.sum_of(streams, subject, kinds=kinds).count_law(voyage)
        replaced = policy.replacements(forecaster, kinds, subject, voyage)
        whole = whole.plus(int(jobs.within(voyage)) + np.sum(replaced, axis=-1))
        if not (names := forecaster.components):
            return whole, whole
        parts, due = pd.Index(names).get_indexer(jobs.component), jobs.each_within(voyage)
        planned = np.bincount(parts[parts >= 0], due[parts >= 0], len(names)).astype(int)
        each = forecaster.by_component(streams, subject, voyage, kinds=kinds)
        return whole, each.plus(planned + replaced)

    @property
    def _group(self) -> str:
        return "all" if "all" in self.forecaster.groups else "failure or replacement"

    @property
    def _repairs(self) -> list[str]:
        return [kind for kind in self.kinds if is_repair(kind)]

    @cached_property
    def _deferred(self) -> "Spares":
        """The same, if no planned overhaul were done."""
        jobs = self.forecaster.timetable.table
        timetable = Timetable(jobs[~jobs["overhaul"].astype(bool)])
        return replace(self, forecaster=replace(self.forecaster, timetable=timetable))


def stock(
    whole: CountLaw, law: CountLaw | None, prices: np.ndarray, level: float
) -> dict[str, Any]:
    """Return the spares for the law of all repairs, and then for that of each component's.

    A spare whose price is NaN is chosen as if it had the median price.
    """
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
