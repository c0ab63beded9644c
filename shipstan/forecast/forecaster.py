"""Forecasts for each unit from a fitted model."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.cells.units import TimeUnit
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.kinds import SEVERITIES
from shipstan.forecast.measured import Measured
from shipstan.forecast.options import MeasureOptions
from shipstan.forecast.periods import Periods, convert
from shipstan.forecast.records import WHOLE_UNIT, Records, component_names, renewing
from shipstan.forecast.streams import AgeLimit, Question, Renewal, Stream, cached_method
from shipstan.simulation import predictive
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.process import Process
from shipstan.timetables import Jobs, Timetable, with_jobs

NEW_UNIT = "new unit"
_SHOWN_UNITS = 3
#: The draws behind tables, up to each number of groups times units times components times kinds. A
#: closed form costs far less than a simulation, and gets so many times as many.
_DRAWS, _CLOSED_FORM = {40: 2000, 400: 1000, 4000: 500, 40_000: 250, np.inf: 125}, 4
#: The processes that are kept, besides those of each unit and group.
_KEPT_PROCESSES = 64


@dataclass(frozen=True)
class UnitAtAge:
    """A unit, and the age from which it is forecast. ``number`` is None for a unit not yet seen."""

    name: str
    number: int | None
    age: float
    #: Planned jobs that may renew something, in place of those on its timetable.
    renewals: tuple[Renewal, ...] | None = None
    #: As in ``Question``.
    modified: tuple[int, ...] = ()

    def labels(self, group: str) -> dict[str, Any]:
        """Return the first columns of every forecast table."""
        return {"group": group, "unit": self.name, "age": self.age}


@dataclass(frozen=True)
class Forecaster:
    """Turns a question about some of a unit's events into a process that answers it."""

    streams: Mapping[str, Stream]
    #: What is reported, as the streams that add up to it. The last group counts the most.
    groups: Mapping[str, Sequence[str]]
    units: Sequence[str]
    #: Empty if the model does not tell components apart.
    components: Sequence[str]
    #: Of all the unplanned events.
    records: Records
    time_unit: TimeUnit
    options: MeasureOptions
    #: The intensity that was fitted.
    model: str
    timetable: Timetable
    #: The kinds of event that each stream counts (None for all).
    kinds: Mapping[str, Sequence[str] | None]
    #: For each group that counts any, the kinds that the log does not record.
    unrecorded: Mapping[str, Sequence[str]]
    clock: Clock
    #: The components that the log names, even if the model does not tell them apart.
    named: Sequence[str] = ()
    #: The units that have failed for good or left the fleet, and so get no forecast.
    retired: Collection[str] = ()
    #: What the output calls a unit.
    noun: str = "ship"
    #: The log's events as they were read, planned ones too.
    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: The parts that are replaced at an age, by the name of their unit.
    age_limits: Mapping[str, tuple[AgeLimit, ...]] = field(default_factory=dict)
    #: The parts that have condition readings, by the name of their unit.
    measured: Mapping[str, Measured] = field(default_factory=dict)

    @property
    def ends(self) -> np.ndarray:
        """The age at which each unit's record ends."""
        return self.records.ends

    @property
    def time_label(self) -> str:
        """The unit of every time, with its clock."""
        return self.clock.label(self.time_unit)

    @property
    def widest(self) -> str:
        """The group that counts the most."""
        return list(self.groups)[-1]

    @property
    def of_repairs(self) -> Stream:
        """The stream whose fit holds the failures, and so what is known of the parts."""
        holding = (name for name in self.streams if "failure" in (self.kinds[name] or ["failure"]))
        return self.streams[list(holding)[-1]]

    @property
    def component_names(self) -> Sequence[str]:
        """A name for each component of the records, even if there is only one."""
        return component_names(self.components, self.named)

    def component_name(self, component: int) -> str:
        """Name a component, or the WHOLE_UNIT."""
        return "all" if component < 0 and self.components else self.component_names[component]

    def date_of_leaving(self, subject: UnitAtAge) -> float:
        """Return the date at which a unit's forecast starts, in a log that has a calendar."""
        if subject.number is None or self.periods.age:
            return self.periods.departs or self.records.span[1]
        return float(self.records.calendar.date(subject.number, subject.age))

    def convert(self, name: str, value: str | float) -> float:
        """Return the duration given for an option as a time of the log."""
        return convert(name, value, self.time_unit, self.clock)

    @cached_property
    def periods(self) -> Periods:
        return Periods(self.options, self.time_unit, self.clock, self.records)

    @cached_property
    def leaving(self) -> list[UnitAtAge]:
        """Every unit at the age at which it leaves."""
        ages, periods = self.ends, self.periods
        if periods.departs:
            ages = np.maximum(
                ages, self.records.calendar.age(np.arange(len(ages)), periods.departs)
            )
        return [UnitAtAge(u, n, periods.age or float(ages[n])) for n, u in enumerate(self.units)]

    @cached_property
    def in_service(self) -> list[UnitAtAge]:
        """Those that are not retired. If all are, the question is about a new one."""
        kept = [unit for unit in self.leaving if unit.name not in self.retired]
        return kept or self._at_age_zero(self.leaving)

    def are_in_service(self, table: pd.DataFrame) -> pd.Series:
        """Say which rows of a table of forecasts are for the units in service."""
        return (table["age"] > 0) | (self.in_service[0].age == 0)

    @property
    def subjects(self) -> list[UnitAtAge]:
        """The units in service, and then a new one."""
        return list(dict.fromkeys([*self.in_service, *self._at_age_zero(self.in_service)]))

    @cached_property
    def shown_in_service(self) -> list[UnitAtAge]:
        """The units that get curves and figures."""
        if named := [unit for unit in self.in_service if unit.name in self.options.show_units]:
            return named
        if len(self.in_service) == 1:
            return self.in_service
        worst_first = sorted(self.in_service, key=lambda s: self.trusted_time(self.widest, s))
        return worst_first[:_SHOWN_UNITS]

    @property
    def shown(self) -> list[UnitAtAge]:
        shown = self.shown_in_service
        return list(dict.fromkeys([*shown, *self._at_age_zero(shown)]))

    def process(
        self, group: str, subject: UnitAtAge, parts: Sequence[int] | None = None
    ) -> Process:
        """Return a unit's unplanned events for a group, or for some of its components."""
        return self.sum_of(self.groups[group], subject, parts)

    def with_planned_jobs(
        self,
        group: str,
        subject: UnitAtAge,
        parts: Sequence[int] | None = None,
        *,
        serviced: bool = False,
    ) -> Process:
        """Return a unit's unplanned events and planned jobs together."""
        jobs = self.jobs(subject, self.counted(group), parts, serviced=serviced)
        return with_jobs(self.process(group, subject, parts), jobs)

    def jobs(
        self,
        subject: UnitAtAge,
        kinds: Collection[str] | None = None,
        parts: Sequence[int] | None = None,
        *,
        serviced: bool = False,
    ) -> Jobs:
        """Return a unit's planned jobs as they stand, or all just done if ``serviced``."""
        jobs = self._jobs(subject)
        if kinds is not None:
            jobs = jobs.among("kind", kinds)
        if parts is not None:
            jobs = jobs.among("component", [self.components[part] for part in parts])
        return jobs.serviced() if serviced else jobs

    def renewals(self, subject: UnitAtAge) -> tuple[Renewal, ...]:
        """Return a unit's planned jobs that may renew something, as they stand at its end."""
        if subject.renewals is not None or not self.timetable or self.model != "drift":
            return subject.renewals or ()
        end = subject.age if subject.number is None else float(self.ends[subject.number])
        jobs = self._jobs(replace(subject, age=min(subject.age, end)))
        jobs = jobs[~np.isnan(self.renewed_by_jobs[jobs.row])]
        component, service = self.renewed_by_jobs[jobs.row], self.timetable.services[jobs.row]
        columns = jobs.due, jobs.interval, component.astype(int), jobs.overhaul, service
        return tuple(map(Renewal, *(column.tolist() for column in columns)))

    @cached_property
    def renewed_by_jobs(self) -> np.ndarray:
        """The component, or WHOLE_UNIT, that each job on the timetable may renew; else NaN."""
        kind, name, overhaul = (self.timetable.table[c] for c in ("kind", "component", "overhaul"))
        found, service = np.full(len(kind), np.nan), self.timetable.services
        rows, component = renewing(kind, name, overhaul, service, self.components, self.named)
        found[rows] = component
        return found

    def after(self, subject: UnitAtAge, component: int) -> UnitAtAge:
        """Return a unit if a component is replaced, or the WHOLE_UNIT overhauled, as it leaves."""
        wait = max(subject.age - self._end(subject), 0)
        job = Renewal(wait, np.inf, component, component == WHOLE_UNIT)
        return replace(subject, renewals=(*self.renewals(subject), job))

    def counted(self, group: str) -> list[str] | None:
        """Return the kinds of event that a group counts, or None for all."""
        each = [self.kinds[stream] for stream in self.groups[group]]
        return None if None in each else [kind for kinds in each for kind in kinds or ()]

    def has(self, subject: UnitAtAge) -> np.ndarray:
        """Say which components a unit has. A new one has them all."""
        if self.records.fitted is None or subject.number is None:
            return np.ones(len(self.components), bool)
        return np.asarray(self.records.fitted[subject.number] <= subject.age)

    def has_part(self, subject: UnitAtAge, component: int) -> bool:
        """Say whether a unit has a component. Each has the WHOLE_UNIT, and a model's only one."""
        return not self.components or component < 0 or bool(self.has(subject)[component])

    def measured_on(self, subject: UnitAtAge) -> Measured | None:
        """Return a unit's measured parts, unless it is forecast from before its records end."""
        goes_on = subject.number is not None and subject.age >= self.ends[subject.number]
        return self.measured.get(subject.name) if goes_on else None

    @cached_method
    def question(self, subject: UnitAtAge) -> Question:
        """Return the question about all of a unit's events."""
        return Question(
            subject.number,
            subject.age,
            planned=self.renewals(subject),
            date=self.periods.departs,
            modified=subject.modified,
            age_limits=self.age_limits.get(subject.name, ()),
            measured=self.measured_on(subject),
        )

    def sum_of(
        self,
        streams: Sequence[str],
        subject: UnitAtAge,
        parts: Sequence[int] | None = None,
        *,
        kinds: Collection[str] | None = None,
    ) -> Process:
        """Return a unit's unplanned events in some streams, of some components and kinds."""
        unit = None if subject.number is None else int(self._first_alike[subject.number])
        parts = None if parts is None else tuple(parts)
        kinds = None if kinds is None else tuple(kinds)
        question = self.question(subject)._replace(unit=unit, parts=parts, kinds=kinds)
        of_units, of_parts = self._processes
        return (of_parts if parts or kinds else of_units)(tuple(streams), question)

    def by_component(
        self,
        streams: Sequence[str],
        subject: UnitAtAge,
        time: float,
        *,
        kinds: Collection[str] | None = None,
    ) -> CountLaw:
        """Return the law of each component's unplanned events, shaped (future, component)."""
        if not self.components:
            return self.sum_of(streams, subject, kinds=kinds).count_law(time)[:, None]
        chosen = self._holding(streams, kinds)
        return chosen[0].by_component(chosen, self.question(subject)._replace(kinds=kinds), time)

    @cached_property
    def affordable(self) -> "Forecaster":
        """The forecaster with the draws that tables of every unit and component can bear."""
        kinds = min(len(self.records.kinds), len(SEVERITIES)) if self.model == "drift" else 1
        cells = len(self.subjects) * max(1, len(self.components)) * kinds * len(self.groups)
        draws = next(draws for most, draws in _DRAWS.items() if cells <= most)
        draws *= 1 if self.model == "drift" else _CLOSED_FORM
        if draws >= next(iter(self.streams.values())).draws:
            return self
        return replace(self, streams={name: s.thinned(draws) for name, s in self.streams.items()})

    def each(
        self, subjects: Sequence[UnitAtAge], *, planned: bool = False
    ) -> Iterator[tuple[str, UnitAtAge, Process]]:
        """Yield each group's process for each unit, with its planned jobs if asked."""
        make = self.with_planned_jobs if planned else self.process
        for subject, group in product(subjects, self.groups):
            yield group, subject, make(group, subject)

    def in_order(self, table: pd.DataFrame) -> pd.DataFrame:
        """Put a table's rows in order of group. They are made unit by unit, which shares work."""
        places = table["group"].map({group: place for place, group in enumerate(self.groups)})
        return table.iloc[np.argsort(places.to_numpy(), kind="stable")].reset_index(drop=True)

    def trusted_time(self, group: str, subject: UnitAtAge) -> float:
        """Return how long a unit is trusted to have no unplanned event."""
        if not self.rate_vanishes(group, subject):
            return self._fitted_trusted_time(group, subject)
        # A group is trusted no less than one that counts its events and more.
        wider = [name for name, each in self.groups.items() if {*each} > {*self.groups[group]}]
        supported = self.quiet_time(group, subject) * self._supported_share
        return max([supported, *(self.trusted_time(name, subject) for name in wider)])

    def rate_vanishes(self, group: str, subject: UnitAtAge) -> bool:
        """Say whether the fitted rate dies away, and so promises more than all the records span."""
        observed = self.records.exposure.sum() * max(1, self._supported_share)
        return bool(self._fitted_trusted_time(group, subject) > observed)

    def quiet_time(self, group: str, subject: UnitAtAge) -> float:
        """Return a unit's time since its last event, or the mean gap if that is longer."""
        if subject.number is None or subject.age == 0:
            return self.mean_gap(group)
        since = self.ends[subject.number] - np.nan_to_num(self._last_events(group)[subject.number])
        return float(max(self.mean_gap(group), min(since, self.records.exposure[subject.number])))

    def mean_gap(self, group: str) -> float:
        """Return the fleet's observed time for each of a group's unplanned events."""
        return float(self.records.exposure.sum() / (1 + self.records_of(group).total))

    @cached_method
    def records_of(self, group: str) -> Records:
        """Return the records of the unplanned events that a group counts."""
        return self.records.of_kinds(self.counted(group))

    def since_repair(self, group: str, subject: UnitAtAge) -> float:
        """Return the time since a unit's last unplanned event; NaN if the records show none."""
        if subject.number is None or subject.age != self.ends[subject.number]:
            return np.nan
        return float(subject.age - self._last_events(group)[subject.number])

    def horizon(self, subject: UnitAtAge) -> float:
        """Return how far a unit's curves run: until little health is left, or the data's age."""
        if self.periods.horizon:
            return self.periods.horizon
        safest = self.process(next(iter(self.groups)), subject)
        spent = min(predictive.trusted_time(safest, 0.95), float(self.ends.max()))
        # A mission far beyond the last of the health would squeeze the curve against the axis.
        return max(spent, min(self.periods.mission or 0, 5 * spent))

    def table_times(self, subject: UnitAtAge) -> list[float]:
        """Return the periods for which counts and ratios are tabulated."""
        mission = [self.periods.mission] if self.periods.mission else []
        return sorted({*mission, *(self.periods.times or [self.horizon(subject)])})

    def _at_age_zero(self, units: Sequence[UnitAtAge]) -> list[UnitAtAge]:
        if next(iter(self.streams.values())).new is not None:
            return [UnitAtAge(NEW_UNIT, None, 0.0)]
        return [UnitAtAge(unit.name, unit.number, 0.0) for unit in units]

    def _holding(self, names: Sequence[str], kinds: Collection[str] | None) -> list[Stream]:
        """Return those of some streams that hold any of these kinds of event, or else all."""
        holding = [n for n in names if kinds and set(self.kinds[n] or kinds) & set(kinds)]
        return [self.streams[name] for name in holding or names]

    @property
    def _supported_share(self) -> float:
        """The trusted time over the quiet time seen, at a constant rate with Jeffreys' prior."""
        return (1 - self.options.risk) ** -2 - 1

    @cached_property
    def _processes(self) -> tuple[Callable[..., Process], Callable[..., Process]]:
        """Make the process of a whole unit, and that of some of its events.

        Each holds its simulation, so only some are kept. The latter must not crowd out the former.
        """

        def made(names: tuple[str, ...], question: Question) -> Process:
            chosen = self._holding(names, question.kinds)
            return chosen[0].process(chosen, question)

        units = _KEPT_PROCESSES + 2 * len(self.units) * len(self.groups)
        return lru_cache(units)(made), lru_cache(_KEPT_PROCESSES)(made)

    @cached_property
    def _first_alike(self) -> np.ndarray:
        """The first unit with the same record as each. Pooled life data may have thousands."""
        records, each = self.records, np.arange(len(self.units))
        pooled = all(stream.pooled and not stream.modifications for stream in self.streams.values())
        if not (records.lives and pooled and records.fitted is None and not records.calendar):
            return each
        # A unit that has had an event is like no other.
        lives = np.column_stack(
            [records.entries, records.ends, (each + 1) * (records.counts() > 0)]
        )
        _, first, alike = np.unique(lives, axis=0, return_index=True, return_inverse=True)
        return np.asarray(first[alike.ravel()])

    @cached_method
    def _fitted_trusted_time(self, group: str, subject: UnitAtAge) -> float:
        return predictive.trusted_time(self.process(group, subject), self.options.risk)

    @cached_method
    def _jobs(self, subject: UnitAtAge) -> Jobs:
        name = None if subject.number is None else subject.name
        lacking = np.array(self.components, object)[~self.has(subject)]
        jobs = self.timetable.jobs(name, subject.age, self._end(subject))
        return jobs.among("component", lacking, invert=True)

    def _end(self, subject: UnitAtAge) -> float:
        return 0.0 if subject.number is None else float(self.ends[subject.number])

    @cached_method
    def _last_events(self, group: str) -> np.ndarray:
        """Return the age at each unit's last unplanned event in a group."""
        ages = self.records_of(group).events.groupby("unit")["time"].max()
        return ages.reindex(range(len(self.units))).to_numpy()
