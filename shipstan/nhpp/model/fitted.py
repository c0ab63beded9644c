"""From what a result keeps to its records, its forecaster and its checks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan import timetables
from shipstan.advice import costs
from shipstan.condition.outlook import PartOutlook
from shipstan.data.cells.units import parse_unit
from shipstan.data.logs.clocks import Clock
from shipstan.engine import Posterior, Sampler
from shipstan.forecast.calendar import Calendar
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.records import Records, component_names, renewing
from shipstan.forecast.stated import Stated
from shipstan.forecast.streams import Stream
from shipstan.nhpp.model import readings
from shipstan.nhpp.model.checks import Checks
from shipstan.nhpp.model.parts.fit import Fit
from shipstan.nhpp.model.parts.stream import PartsStream
from shipstan.nhpp.options import Kinds, Options
from shipstan.timetables import Timetable


@dataclass(frozen=True)
class FittedLog:
    """A log and its posterior. The first five fields are a result's, the rest a forecaster's."""

    posterior: Posterior
    data: Mapping[str, pd.DataFrame]
    details: Mapping[str, Any]
    options: Options
    sampler: Sampler
    groups: Mapping[str, Sequence[str]]
    unrecorded: Mapping[str, Sequence[str]] = field(default_factory=dict)
    noun: str = "ship"

    @cached_property
    def every_draw(self) -> Forecaster:
        data, details, components = self.data, self.details, self.details["components"]
        records = random_records(data, components, lives=details["lives"])
        named = named_components(data["events"])
        return Forecaster(
            streams=self._streams(records),
            groups=self.groups,
            units=list(data["units"]["unit"]),
            components=components,
            records=records,
            time_unit=parse_unit(details["time_unit"]),
            options=costs.merged(
                self.options, data.get("costs"), component_names(components, named)
            ),
            model=self.options.model,
            timetable=Timetable(data["timetable"]),
            kinds=details["kinds"],
            unrecorded=self.unrecorded,
            clock=Clock(**details["clock"]),
            named=named,
            events=data["events"],
            retired=frozenset(details["retired"]),
            noun=self.noun,
            measured=readings.by_unit(*self.measured, components) if self.measured else {},
        )

    @cached_property
    def forecaster(self) -> Forecaster:
        """The forecaster behind the answer, which in a large fleet has fewer draws."""
        return self.every_draw.affordable

    @cached_property
    def checks(self) -> dict[str, Checks]:
        """The checks of each fitted process."""
        label, options = self.forecaster.time_unit.label, self.options
        held = options.intensity == "constant" or options.shape_prior or options.scale_prior
        return {
            name: Checks(stream, label, self.sampler.stream(f"checks {name}").seed, not held)
            for name, stream in self.forecaster.streams.items()
        }

    @cached_property
    def measured(self) -> tuple[Mapping[str, pd.DataFrame], Sequence[PartOutlook]] | None:
        """The tables of any condition readings, and the outlook of each measured part."""
        if not self.options.readings:
            return None
        return readings.found(self.posterior, self.data, self.options, self.sampler)

    def _streams(self, records: Records) -> dict[str, Stream]:
        """Return each fitted process by name."""
        kinds, order = self.details["kinds"], self.posterior.coords.get("group")
        own = {name: counted_records(records, kinds[name], self.options) for name in order or kinds}
        if not self.options.default_model:
            return {
                name: Stream.of(self.posterior, own[name], n if order else None)
                for n, name in enumerate(own)
            }
        if kinds_add_up(kinds):
            shared = self._fits(records.of_kinds(list(kinds)), "")
            return {name: PartsStream.of_fits(shared, own[name], [name]) for name in own}
        # Processes that count the same events share a fit, and so must share its random numbers.
        counted = [kinds[name] for name in own]
        keys = {name: f"{counted.index(kinds[name])}:" if order else "" for name in own}
        return {n: PartsStream.of_fits(self._fits(own[n], keys[n]), own[n], None) for n in own}

    def _fits(self, records: Records, prefix: str) -> list[Fit]:
        """Return the fit of the model of parts whose arrays have a prefix, or each unit's."""
        pooling, arrays, each = self.details["pooling"], self.posterior.arrays, {prefix: records}
        if pooling == "none":
            each = {f"{prefix}{unit}:": records.of_unit(unit) for unit in range(records.units)}
        return [
            Fit(
                part,
                pooling != "partial",
                {name.removeprefix(key): v for name, v in arrays.items() if name.startswith(key)},
                Sampler.parse({"seed": self.details["seed"]}).stream(key),
            )
            for key, part in each.items()
        ]


def random_records(
    data: Mapping[str, pd.DataFrame], components: Sequence[str], *, lives: bool
) -> Records:
    """Return the unplanned events among a result's data, with all else that acts on their rate."""
    units, parts, events = pd.Index(data["units"]["unit"]), pd.Index(components), data["events"]

    def numbered(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(unit=units.get_indexer(table["unit"]))

    records = Records.numbered(timetables.unplanned(events), data["windows"], units, components)
    if len(data["stated"]):
        records = replace(records, stated=Stated.of(data["stated"]))
    if len(fitted := numbered(data["fitted"])):
        ages = np.zeros((len(units), len(parts)))
        ages[fitted["unit"], parts.get_indexer(fitted["component"])] = fitted["since"]
        records = replace(records, fitted=ages)
    if len(points := numbered(data["calendar"])):
        points = points[points["unit"] >= 0].sort_values(["unit", "time"], ignore_index=True)
        records = replace(records, calendar=Calendar(points))

    jobs, named = events[events["planned"]], named_components(events)
    jobs = numbered(jobs).assign(service=Timetable(data["timetable"]).are_services(jobs))
    kind, name, overhaul, service = jobs[["kind", "component", "overhaul", "service"]].to_numpy().T
    rows, component = renewing(kind, name, overhaul, service.astype(bool), components, named)
    renewals = jobs.iloc[rows][["unit", "time", "overhaul", "service"]].assign(component=component)
    if len(made := numbered(data["modifications"])):
        made["component"] = parts.get_indexer(made["component"])
        records = replace(records, modifications=made)
        # Like a service, a modification may have renewed its part. The fit learns whether it did.
        own = made if len(named) < 2 else made[made["component"] >= 0]
        own = own.assign(component=own["component"].clip(0), overhaul=False, service=True)
        renewals = pd.concat([renewals, own.drop(columns="name")], ignore_index=True)
    return replace(records, renewals=renewals, lives=lives)


def counted_records(records: Records, kinds: Sequence[str] | None, options: Options) -> Records:
    """Return the records that one process is fitted to."""
    kept = records.of_kinds(kinds)
    return kept.until_last_event() if options.end == "last-event" else kept


def named_components(events: pd.DataFrame) -> list[str]:
    """Return the components that a log's events name."""
    return sorted(set(events["component"].unique()) - {""})


def kinds_add_up(kinds: Kinds) -> bool:
    """Say whether each process counts one kind of event, so that together they count all."""
    return all(counted == [name] for name, counted in kinds.items())
