"""A fit seen from the bridge: whose future is forecast, from what age, and of which events."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shipstan.data.cells.units import TimeUnit
from shipstan.errors import InputError
from shipstan.nhpp.measures import predictive
from shipstan.nhpp.measures.curves import Curve
from shipstan.nhpp.measures.process import Process
from shipstan.nhpp.model.streams import Stream
from shipstan.nhpp.options import Options
from shipstan.nhpp.periods import Periods

NEW_UNIT = "new unit"
_SHOWN_UNITS = 3
#: Draws times curves that a table of costly measures may use, and the fewest draws to keep.
_WORK, _FEWEST_DRAWS = 300_000, 500


@dataclass(frozen=True)
class Subject:
    """A unit at an age. ``number`` is None for a unit not yet seen."""

    name: str
    number: int | None
    age: float

    def labels(self, group: str) -> dict[str, Any]:
        """Return the first columns of every forecast table."""
        return {"group": group, "unit": self.name, "age": self.age}


@dataclass(frozen=True)
class Prognosis:
    streams: Mapping[str, Stream]
    #: What is reported, as the streams that add up to it. The last group counts the most.
    groups: Mapping[str, Sequence[str]]
    units: Sequence[str]
    components: Sequence[str]
    #: The age at which each unit's record ends.
    ends: np.ndarray
    time_unit: TimeUnit
    options: Options

    @cached_property
    def periods(self) -> Periods:
        return Periods.of(self.options, self.time_unit)

    @cached_property
    def in_service(self) -> list[Subject]:
        """Every unit at its present age."""
        return [
            Subject(name, number, self.periods.age or float(self.ends[number]))
            for number, name in enumerate(self.units)
        ]

    @property
    def subjects(self) -> list[Subject]:
        return [*self.in_service, *self._at_age_zero(self.in_service)]

    @cached_property
    def shown_in_service(self) -> list[Subject]:
        """The units that get curves and figures."""
        if self.options.show_units:
            return [unit for unit in self.in_service if unit.name in self.options.show_units]
        if len(self.units) == 1:
            return self.in_service
        widest = list(self.groups)[-1]
        return sorted(self.in_service, key=lambda s: self.trusted_time(widest, s))[:_SHOWN_UNITS]

    @property
    def shown(self) -> list[Subject]:
        return [*self.shown_in_service, *self._at_age_zero(self.shown_in_service)]

    def process(self, group: str, subject: Subject, parts: Sequence[int] | None = None) -> Process:
        """Return a subject's process for a group, or for some of its components."""
        return self.sum_of(self.groups[group], subject, parts)

    def sum_of(
        self, streams: Sequence[str], subject: Subject, parts: Sequence[int] | None = None
    ) -> Process:
        curves, repairs = [], []
        for stream in map(self.streams.__getitem__, streams):
            curve = stream.new if subject.number is None else stream.of_unit(subject.number)
            if curve is None:
                raise InputError("With no pooling there is no forecast for a new unit. Name one.")
            curves.append(curve if parts is None else curve[:, list(parts)])
            repairs += [self._last_repair(stream, subject)] * curves[-1].size[1]
        return Process(Curve.join(curves), subject.age, np.array(repairs))

    def each(
        self, subjects: Sequence[Subject], *, costly: bool = False
    ) -> Iterator[tuple[str, Subject, Process]]:
        """Yield each group's process for each subject. A costly measure may get fewer draws."""
        curves = len(subjects) * max(1, len(self.components)) * sum(map(len, self.groups.values()))
        for group in self.groups:
            for subject in subjects:
                process = self.process(group, subject)
                most = max(_FEWEST_DRAWS, _WORK // curves) if costly else process.draws
                yield group, subject, process.thinned(most)

    def trusted_time(self, group: str, subject: Subject) -> float:
        if (group, subject) not in self._trusted:
            process = self.process(group, subject)
            self._trusted[group, subject] = predictive.trusted_time(process, self.options.risk)
        return self._trusted[group, subject]

    def horizon(self, subject: Subject) -> float:
        """Return how far a subject's curves run: until little health is left, or the data's age."""
        if self.periods.horizon:
            return self.periods.horizon
        safest = self.process(next(iter(self.groups)), subject).thinned(_FEWEST_DRAWS)
        spent = min(predictive.trusted_time(safest, 0.95), float(self.ends.max()))
        # A mission far beyond the last of the health would squeeze the curve against the axis.
        return max(spent, min(self.periods.mission or 0, 5 * spent))

    def table_times(self, subject: Subject) -> list[float]:
        """Return the periods for which counts and ratios are tabulated."""
        mission = [self.periods.mission] if self.periods.mission else []
        return sorted({*mission, *(self.periods.times or [self.horizon(subject)])})

    def _at_age_zero(self, units: Sequence[Subject]) -> list[Subject]:
        if next(iter(self.streams.values())).new is not None:
            return [Subject(NEW_UNIT, None, 0.0)]
        return [Subject(unit.name, unit.number, 0.0) for unit in units]

    def _last_repair(self, stream: Stream, subject: Subject) -> float:
        if subject.number is None or self.options.intensity != "virtual-age":
            return 0.0
        where = np.array([subject.number]), np.array([subject.age])
        return float(stream.records.last_repair(*where, inclusive=True)[0])

    @cached_property
    def _trusted(self) -> dict[tuple[str, Subject], float]:
        return {}
