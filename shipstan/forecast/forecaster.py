"""Forecasts for each unit from a fitted model."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.cells.units import TimeUnit
from shipstan.data.logs.clocks import Clock
from shipstan.forecast.options import MeasureOptions
from shipstan.forecast.periods import Periods, convert
from shipstan.forecast.streams import Choice, Stream
from shipstan.simulation import predictive
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.process import Process
from shipstan.simulation.tabulated import Tabulated
from shipstan.timetables import Jobs, Timetable, with_jobs

NEW_UNIT = "new unit"
_SHOWN_UNITS = 3
#: Draws times curves that a table of costly measures may use, and the fewest draws to keep.
_WORK, FEWEST_DRAWS = 300_000, 500
#: What a stream of the drift model counts for in that work, and how many to keep tabulated.
_DRIFT_CURVES, _KEPT_TABLES = 150, 200


@dataclass(frozen=True)
class UnitAtAge:
    """A unit at an age. ``number`` is None for a unit not yet seen."""

    name: str
    number: int | None
    age: float

    def labels(self, group: str) -> dict[str, Any]:
        """Return the first columns of every forecast table."""
        return {"group": group, "unit": self.name, "age": self.age}


@dataclass(frozen=True)
class Forecaster:
    streams: Mapping[str, Stream]
    #: What is reported, as the streams that add up to it. The last group counts the most.
    groups: Mapping[str, Sequence[str]]
    units: Sequence[str]
    components: Sequence[str]
    #: The age at which each unit's record ends.
    ends: np.ndarray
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
    #: A fit to all events, which holds the sum of the streams to it.
    whole: Stream | None = None

    @property
    def time_label(self) -> str:
        """The unit of every time, with its clock."""
        return self.clock.label(self.time_unit)

    def convert(self, name: str, value: str | float) -> float:
        """Return the duration given for an option as a time of the log."""
        return convert(name, value, self.time_unit, self.clock)

    @cached_property
    def periods(self) -> Periods:
        return Periods.of(self.options, self.time_unit, self.clock)

    @cached_property
    def in_service(self) -> list[UnitAtAge]:
        """Every unit at its present age."""
        return [
            UnitAtAge(name, number, self.periods.age or float(self.ends[number]))
            for number, name in enumerate(self.units)
        ]

    @property
    def subjects(self) -> list[UnitAtAge]:
        return [*self.in_service, *self._at_age_zero(self.in_service)]

    @cached_property
    def shown_in_service(self) -> list[UnitAtAge]:
        """The units that get curves and figures."""
        if self.options.show_units:
            return [unit for unit in self.in_service if unit.name in self.options.show_units]
        if len(self.units) == 1:
            return self.in_service
        widest = list(self.groups)[-1]
        return sorted(self.in_service, key=lambda s: self.trusted_time(widest, s))[:_SHOWN_UNITS]

    @property
    def shown(self) -> list[UnitAtAge]:
        return [*self.shown_in_service, *self._at_age_zero(self.shown_in_service)]

    def process(
        self, group: str, subject: UnitAtAge, parts: Sequence[int] | None = None
    ) -> Process:
        """Return a subject's random events for a group, or for some of its components."""
        return self.sum_of(self.groups[group], subject, parts)

    def outlook(
        self,
        group: str,
        subject: UnitAtAge,
        parts: Sequence[int] | None = None,
        *,
        serviced: bool = False,
    ) -> Process:
        """Return a subject's random events and planned jobs together."""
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
        """Return a subject's planned jobs as they stand, or all just done if ``serviced``."""
        if subject not in self._jobs:
            new = subject.number is None
            end = 0.0 if subject.number is None else float(self.ends[subject.number])
            jobs = self.timetable.jobs(None if new else subject.name, subject.age, end)
            lacking = np.array(self.components, object)[~self.has(subject)]
            self._jobs[subject] = jobs.among("component", lacking, invert=True)
        jobs = self._jobs[subject]
        if kinds is not None:
            jobs = jobs.among("kind", kinds)
        if parts is not None:
            jobs = jobs.among("component", [self.components[part] for part in parts])
        return jobs.serviced() if serviced else jobs

    def counted(self, group: str) -> list[str] | None:
        """Return the kinds of event that a group counts, or None for all."""
        each = [self.kinds[stream] for stream in self.groups[group]]
        return None if None in each else [kind for kinds in each for kind in kinds or ()]

    def has(self, subject: UnitAtAge) -> np.ndarray:
        """Say which components a subject has. A new unit has them all."""
        fitted = getattr(next(iter(self.streams.values())).records, "fitted", None)
        if fitted is None or subject.number is None:
            return np.ones(len(self.components), bool)
        return np.asarray(fitted[subject.number] <= subject.age)

    def sum_of(
        self,
        streams: Sequence[str],
        subject: UnitAtAge,
        parts: Sequence[int] | None = None,
        *,
        kinds: Collection[str] | None = None,
    ) -> Process:
        """Return a subject's random events in some streams, of some components and kinds."""
        chosen = [self.streams[name] for name in self._holding(streams, kinds)]
        choice = Choice(subject.number, subject.age, parts, kinds)
        return chosen[0].together(chosen, choice, self._anchor)

    def by_component(
        self,
        streams: Sequence[str],
        subject: UnitAtAge,
        time: float,
        *,
        kinds: Collection[str] | None = None,
    ) -> CountLaw:
        """Return the law of each component's random events, shaped (draw, component)."""
        chosen = [self.streams[name] for name in self._holding(streams, kinds)]
        choice = Choice(subject.number, subject.age, kinds=kinds)
        return chosen[0].counts(chosen, choice, time, self._anchor)

    def thinned(self, most: int) -> "Forecaster":
        """Return the same forecaster from at most ``most`` draws, the same in every stream."""
        streams = {name: each.thinned(most) for name, each in self.streams.items()}
        return replace(self, streams=streams, whole=self.whole and self.whole.thinned(most))

    def each(
        self, subjects: Sequence[UnitAtAge], *, planned: bool = False, waits: bool = False
    ) -> Iterator[tuple[str, UnitAtAge, Process]]:
        """Yield each group's process for each subject, from as many draws as are affordable.

        With ``planned`` it counts jobs too. With ``waits`` it need only time the next event.
        """
        light = self.lighter(self.affordable(subjects))
        for group in self.groups:
            for subject in subjects:
                process = (light.waiting if waits else light.process)(group, subject)
                if planned:
                    process = with_jobs(process, self.jobs(subject, self.counted(group)))
                yield group, subject, process

    def affordable(self, subjects: Sequence[UnitAtAge]) -> int:
        """Return the draws that a costly measure may use for each of these subjects."""
        each = _DRIFT_CURVES if self.model == "drift" else max(1, len(self.components))
        curves = len(subjects) * each * sum(map(len, self.groups.values()))
        return max(FEWEST_DRAWS, _WORK // curves)

    def waiting(self, group: str, subject: UnitAtAge) -> Process:
        """Return a subject's random events, in a form that is quick at timing the next."""
        if self.model != "drift":
            return self.process(group, subject)
        if (group, subject) not in self._tabulated:
            if len(self._tabulated) >= _KEPT_TABLES:
                self._tabulated.clear()
            gaps = [*map(self.mean_gap, self.groups), float(self.ends.max())]
            table = Tabulated.of(self.process(group, subject), min(gaps) / 1e4, max(gaps) * 100)
            self._tabulated[group, subject] = table
        return self._tabulated[group, subject]

    def trusted_time(self, group: str, subject: UnitAtAge) -> float:
        """Return how long a subject is trusted to have no random event."""
        if not self.is_boundless(group, subject):
            return self._by_model(group, subject)
        # A group is trusted no less than one that counts its events and more.
        wider = [name for name, each in self.groups.items() if {*each} > {*self.groups[group]}]
        vouched = self.quiet_time(group, subject) * self._vouched_share
        return max([vouched, *(self.trusted_time(name, subject) for name in wider)])

    def is_boundless(self, group: str, subject: UnitAtAge) -> bool:
        """Whether the fitted rate dies away, and so promises more than all the records span."""
        observed = self._exposure.sum()
        return bool(self._by_model(group, subject) > observed * max(1, self._vouched_share))

    def quiet_time(self, group: str, subject: UnitAtAge) -> float:
        """Return a subject's time since its last event, or the mean gap if that is longer."""
        if subject.number is None or subject.age == 0:
            return self.mean_gap(group)
        since = self.ends[subject.number] - np.nan_to_num(self._last[group][subject.number])
        return float(max(self.mean_gap(group), min(since, self._exposure[subject.number])))

    def mean_gap(self, group: str) -> float:
        """Return the fleet's observed time for each of a group's random events."""
        return float(self._exposure.sum() / (1 + self._totals[group]))

    def random_events(self, group: str) -> pd.DataFrame:
        """Return the rows of the records that a group counts."""
        kinds = self.counted(group)
        return pd.concat(self.streams[s].records.of_kinds(kinds).events for s in self.groups[group])

    def since_repair(self, group: str, subject: UnitAtAge) -> float:
        """Return the time since a unit's last random event; NaN if the records show none."""
        if subject.number is None or subject.age != self.ends[subject.number]:
            return np.nan
        return float(subject.age - self._last[group][subject.number])

    def horizon(self, subject: UnitAtAge) -> float:
        """Return how far a subject's curves run: until little health is left, or the data's age."""
        if self.periods.horizon:
            return self.periods.horizon
        if subject not in self._spent:
            safest = self.lighter(FEWEST_DRAWS).process(next(iter(self.groups)), subject)
            self._spent[subject] = predictive.trusted_time(safest, 0.95)
        spent = min(self._spent[subject], float(self.ends.max()))
        # A mission far beyond the last of the health would squeeze the curve against the axis.
        return max(spent, min(self.periods.mission or 0, 5 * spent))

    def table_times(self, subject: UnitAtAge) -> list[float]:
        """Return the periods for which counts and ratios are tabulated."""
        mission = [self.periods.mission] if self.periods.mission else []
        return sorted({*mission, *(self.periods.times or [self.horizon(subject)])})

    def lighter(self, draws: int) -> "Forecaster":
        """Return ``thinned``, kept so that tables can share what it has worked out."""
        if draws not in self._lighter:
            self._lighter[draws] = self.thinned(draws)
        return self._lighter[draws]

    def _at_age_zero(self, units: Sequence[UnitAtAge]) -> list[UnitAtAge]:
        if next(iter(self.streams.values())).new is not None:
            return [UnitAtAge(NEW_UNIT, None, 0.0)]
        return [UnitAtAge(unit.name, unit.number, 0.0) for unit in units]

    @property
    def _anchor(self) -> list[Stream]:
        return [self.whole, *self.streams.values()] if self.whole else []

    def _holding(self, streams: Sequence[str], kinds: Collection[str] | None) -> Sequence[str]:
        if kinds is None:
            return streams
        return [n for n in streams if set(self.kinds[n] or kinds) & set(kinds)] or streams

    def _by_model(self, group: str, subject: UnitAtAge) -> float:
        if (group, subject) not in self._trusted:
            process = self.process(group, subject)
            self._trusted[group, subject] = predictive.trusted_time(process, self.options.risk)
        return self._trusted[group, subject]

    @property
    def _vouched_share(self) -> float:
        """The trusted time over the quiet time seen, at a constant rate with Jeffreys' prior."""
        return (1 - self.options.risk) ** -2 - 1

    @property
    def _exposure(self) -> np.ndarray:
        return next(iter(self.streams.values())).records.exposure

    @cached_property
    def _last(self) -> dict[str, np.ndarray]:
        """The age at each unit's last random event in each group."""
        each = {group: self.random_events(group).groupby("unit")["time"] for group in self.groups}
        return {
            g: ages.max().reindex(range(len(self.units))).to_numpy() for g, ages in each.items()
        }

    @cached_property
    def _totals(self) -> dict[str, int]:
        return {group: self.random_events(group)["count"].sum() for group in self.groups}

    @cached_property
    def _lighter(self) -> dict[int, "Forecaster"]:
        return {}

    @cached_property
    def _tabulated(self) -> dict[tuple[str, UnitAtAge], Process]:
        return {}

    @cached_property
    def _spent(self) -> dict[UnitAtAge, float]:
        return {}

    @cached_property
    def _jobs(self) -> dict[UnitAtAge, Jobs]:
        return {}

    @cached_property
    def _trusted(self) -> dict[tuple[str, UnitAtAge], float]:
        return {}
