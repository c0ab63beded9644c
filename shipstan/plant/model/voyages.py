"""Each machine's hazard on one ship at one degree, and from those the chance of any plant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import chain
from typing import Any

import numpy as np

from shipstan.data.logs.kinds import plain_kind
from shipstan.engine import Posterior
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.plant.layout.items import Group, Machine, modules, on_board
from shipstan.plant.measures.diagram import Diagram
from shipstan.plant.measures.search import longest_time
from shipstan.plant.model.design import as_job
from shipstan.plant.model.hazards import LogHazards
from shipstan.plant.model.sources import UNNAMED, RateSource, lacking
from shipstan.simulation.process import thinning
from shipstan.timetables import Jobs

#: The one subject of a plant that has no log.
AS_DESIGNED = UnitAtAge("all", 0, 0.0)
#: How a ship leaves. The last is for seeing what else limits a plant that its jobs rule out.
NOW, SERVICED, NO_JOBS = "now", "with due work done", "with planned jobs set aside"
_RULED_OUT = 1e-12


@dataclass(frozen=True)
class Voyage:
    """One ship at one degree. Draw n of every machine comes from the same posterior draw."""

    sources: Mapping[str, RateSource]
    posterior: Posterior
    forecaster: Forecaster | None
    logged: LogHazards | None
    group: str
    subject: UnitAtAge
    mission: float
    #: What ``Design.jobs`` holds.
    stated_jobs: Mapping[str, Mapping[str, float]]
    leaving: str = NOW
    most_draws: int = 10**9
    #: For another reading of the records: the MTBF draws of some families, in place of the fit's,
    #: and for some machines, the others whose logged failures they take on too.
    mtbf: Mapping[str, np.ndarray] = field(default_factory=dict)
    relieves: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def labels(self) -> dict[str, Any]:
        """The first columns of a table."""
        return {"group": self.group, "unit": self.subject.name, "leaving": self.leaving}

    def thinned(self, most: int) -> "Voyage":
        return replace(self, most_draws=most)

    def on_board(self, plant: Group) -> Group:
        return on_board(plant, self._lacking, self.subject.name)

    def chances(self, plant: Group, time: float | None = None) -> np.ndarray:
        """Return each draw's chance of lasting the mission, or another time."""
        parts = (self.of_module(part, time) for part in modules(self.on_board(plant)))
        return reduce(np.multiply, parts)

    def chance(self, plant: Group, time: float | None = None) -> float:
        return float(self.chances(plant, time).mean())

    def of_module(self, module: Group, time: float | None = None) -> np.ndarray:
        if time is not None and time != self.mission:
            return Diagram.of(module).chances(time, self.hazard, self.due)
        if module not in self._known:
            self._known[module] = Diagram.of(module).chances(self.mission, self.hazard, self.due)
        return self._known[module]

    def trusted_time(self, plant: Group, risk: float) -> float:
        drops = self.drops(plant)
        return longest_time(lambda time: self.chance(plant, time), 1 - risk, self.mission, drops)

    def unblocked(self, plant: Group, *ways: str) -> "Voyage":
        """Return this voyage, or if its jobs rule it out, the first other way that they do not."""
        if not self.drops(plant):
            return self
        tried = chain([self], (replace(self, leaving=way) for way in ways))
        return next((each for each in tried if each.chance(plant) > _RULED_OUT), self)

    def drops(self, plant: Group) -> list[float]:
        """Return the times at which planned jobs stop machines."""
        return sorted(set(map(self.due, self.on_board(plant).uses)) - {np.inf})

    def hazard(self, machine: Machine, times: np.ndarray) -> np.ndarray:
        """Return a machine's hazard of stopping at random, shaped (draw, time) or (1, time)."""
        source, kinds = self.sources[machine.source], self._kinds
        if machine.source in self.relieves:
            alone = replace(self, relieves={})
            names = self.relieves[machine.source]
            return reduce(np.add, (alone.hazard(replace(machine, source=n), times) for n in names))
        total = np.zeros((1, len(times)))
        if source.rated:
            total = times / self._mtbf(source)[:, None]
        if kinds is not None:
            dropped = {*map(as_job, machine.automated), "failure" * source.rated}
            kinds = tuple(kind for kind in kinds if as_job(kind) not in dropped)
        sisters = self._in_log.get(source.family, [])
        if self.logged and sisters and (kinds or (kinds is None and not source.rated)):
            components = dict.fromkeys(sister.component for sister in sisters)
            seen = sum(
                self.logged.at(self.subject, name, kinds, self.most_draws, times)
                for name in components
            )
            total = total + seen / sum(sister.share_run for sister in sisters)
        return machine.scale * total

    def due(self, machine: Machine) -> float:
        """Return the time until a planned job stops a machine."""
        if (machine.source, machine.automated) not in self._known:
            jobs = self.jobs(machine)
            waits = [jobs.first if jobs else np.inf, *self.intervals(machine).values()]
            self._known[machine.source, machine.automated] = min(waits)
        return float(self._known[machine.source, machine.automated])

    def intervals(self, machine: Machine) -> dict[str, float]:
        """Return the plant file's jobs that stop a machine. Each is taken as just done.

        One whose title is no kind of job is taken for a replacement, which needs the most help.
        """
        counted = self.forecaster.counted(self.group) if self.forecaster else None
        return {
            title: interval
            for title, interval in self.stated_jobs.get(machine.source, {}).items()
            if self.leaving != NO_JOBS
            and as_job(title) not in map(as_job, machine.automated)
            and (counted is None or (plain_kind(title) or "replacement") in counted)
        }

    def jobs(self, machine: Machine) -> Jobs | None:
        """Return a machine's planned jobs. One that is not in the log has its first sister's."""
        forecaster, source = self.forecaster, self.sources[machine.source]
        if forecaster is None or not forecaster.timetable or self.leaving == NO_JOBS:
            return None
        own = [source] if source.component else self._in_log.get(source.family, [])[:1]
        names = [each.component for each in own] or [UNNAMED] * (source.machine == UNNAMED)
        jobs = forecaster.jobs(
            self.subject, forecaster.counted(self.group), serviced=self.leaving == SERVICED
        )
        jobs = jobs.among("component", names + [""] * (UNNAMED in names))
        titles, automated = forecaster.timetable.table["job"], set(map(as_job, machine.automated))
        pairs = zip(jobs.kind, titles.to_numpy()[jobs.row], strict=True)
        return jobs[np.array([automated.isdisjoint(map(as_job, pair)) for pair in pairs], bool)]

    def _mtbf(self, source: RateSource) -> np.ndarray:
        if source.family in self.mtbf:
            return self.mtbf[source.family][self._kept]
        if source.factor == 1:
            return np.array([source.mtbf])
        name, at = self._places[source.family]
        if len(self.posterior.axes(name)) == 1:
            return self.posterior[name][self._kept, at]
        if self.subject.number is None:
            return self.posterior[f"new_{name}"][self._kept, at]
        return self.posterior[name][self._kept, at, self.subject.number]

    @cached_property
    def _kinds(self) -> tuple[str, ...] | None:
        """The kinds of random event that stop a machine, or None for all."""
        counted = self.forecaster.counted(self.group) if self.forecaster else None
        if self.forecaster is None or counted is None:
            return None
        unknown = self.forecaster.unrecorded.get(self.group, ())
        return tuple(kind for kind in counted if kind not in unknown)

    @cached_property
    def _kept(self) -> slice | np.ndarray:
        return thinning(int(np.prod(self.posterior.size)), self.most_draws)

    @cached_property
    def _places(self) -> dict[str, tuple[str, int]]:
        return {
            family: (f"{kind}_mtbf", at)
            for kind in ("stated", "updated")
            for at, family in enumerate(self.posterior.coords.get(f"{kind}_machine", ()))
        }

    @cached_property
    def _lacking(self) -> frozenset[str]:
        if self.forecaster is None:
            return frozenset()
        absent = np.array(self.forecaster.components, object)[~self.forecaster.has(self.subject)]
        return lacking(self.sources.values(), set(absent))

    @cached_property
    def _in_log(self) -> dict[str, list[RateSource]]:
        """Each family's members that the log names and this ship has."""
        families: dict[str, list[RateSource]] = {}
        for source in self.sources.values():
            if source.component and source.logged and source.machine not in self._lacking:
                families.setdefault(source.family, []).append(source)
        return families

    @cached_property
    def _known(self) -> dict[Any, Any]:
        return {}
