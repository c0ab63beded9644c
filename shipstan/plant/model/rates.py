"""The hazards, lives, planned jobs and repair times of the machines on one ship at one degree."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy.special import gammaln

from shipstan.advice import changes
from shipstan.autonomy.limit_state import counted_kinds
from shipstan.data.logs.kinds import plain_kind
from shipstan.engine import Posterior, Sampler
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.plant.layout.forms import Equipment
from shipstan.plant.layout.items import Group, Machine, on_board
from shipstan.plant.model.scenario import Leg, Scenario, as_job
from shipstan.plant.model.sources import UNNAMED, RateSource, lacking
from shipstan.simulation import lives
from shipstan.simulation.curves import PowerLaw
from shipstan.simulation.process import Process, thinning
from shipstan.timetables import Jobs

#: How a ship leaves. The last is for seeing what else limits a plant that its jobs rule out.
NOW, SERVICED, NO_JOBS = "now", "with due work done", "with planned jobs set aside"
#: The times at which a logged hazard is tabulated for simulation, as shares of the horizon.
_GRID = np.linspace(0, 1, 17) ** 2
_NO_ENTRY = Equipment.parse({})

Kinds = tuple[str, ...] | None


class LogProcesses:
    """The fitted process of each component of a log, and the hazards lately asked of them."""

    def __init__(self, forecaster: Forecaster) -> None:
        self._thinned = lru_cache(8)(forecaster.thinned)
        self.process = lru_cache(256)(self._process)
        self.hazard = lru_cache(1024)(self._hazard)
        self.stands_apart = lru_cache(256)(partial(changes.worn_or_changed, forecaster))

    def _process(self, ship: UnitAtAge, component: str, kinds: Kinds, draws: int) -> Process:
        forecaster = self._thinned(draws)
        named, streams = forecaster.components, list(forecaster.groups.values())[-1]
        parts = [named.index(component)] if named else None
        return forecaster.sum_of(streams, ship, parts, kinds=kinds)

    def _hazard(self, times: tuple[float, ...], repaired: bool, *whose: Any) -> np.ndarray:
        process = self.process(*whose).repaired() if repaired else self.process(*whose)
        return np.minimum(process.hazard(np.array([times])), 1e100)


@dataclass(frozen=True, eq=False)
class Estimates:
    """What is known of every machine once the log and the MTBFs are fitted."""

    scenario: Scenario
    sources: Mapping[str, RateSource]
    posterior: Posterior
    sampler: Sampler
    forecaster: Forecaster | None
    log: LogProcesses | None
    #: Draws of some families' MTBFs that replace those of the fit.
    mtbf: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def draws(self) -> int:
        return int(np.prod(self.posterior.size))

    @cached_property
    def cache(self) -> Callable[..., Any]:
        """Calls a function, or returns what it lately gave for the same arguments."""
        return lru_cache(4096)(lambda function, *arguments: function(*arguments))

    @cached_property
    def small_cache(self) -> Callable[..., Any]:
        """The same as ``cache``, for values so large that few can be kept."""
        return lru_cache(48)(lambda function, *arguments: function(*arguments))

    def seed(self, *words: str) -> int:
        """Return a seed that depends only on the sampler's, and on what it is for."""
        return int.from_bytes(
            hashlib.sha256(repr((self.sampler.seed, words)).encode()).digest()[:8]
        )


@dataclass(frozen=True)
class Rates:
    """One ship at one degree. Draw n of every machine comes from the same posterior draw."""

    estimates: Estimates
    group: str
    ship: UnitAtAge
    #: The repairs that can go on at once.
    crew: int
    most_draws: int
    leaving: str = NOW

    @property
    def labels(self) -> dict[str, Any]:
        """The first columns of a table."""
        return {"group": self.group, "unit": self.ship.name, "leaving": self.leaving}

    def on_board(self, plant: Group) -> Group:
        """Return a plant without the machines that this ship lacks."""
        return Group(tuple(on_board(leg, self._lacking, self.ship.name) for leg in plant.members))

    def entry(self, machine: Machine) -> Any:
        """Return what the plant file says of a machine."""
        return self.estimates.scenario.equipment.get(machine.source, _NO_ENTRY)

    def hazard(self, machine: Machine, times: np.ndarray) -> np.ndarray:
        """Return a machine's hazard of stopping at random, shaped (draw, time) or (1, time)."""
        total = self._logged_hazard(machine, times)
        if self.entry(machine).shape:
            return total + self._weibull(machine)[:, None].between(self.entry(machine).age, times)
        return total + times / self.mtbf(machine)[:, None]

    def all_lives(self, machine: Machine, horizon: float) -> list[lives.Life]:
        """Return the successive lives that a machine's MTBF gives, and those that the log gives."""
        found = [self.logged_lives(machine, horizon)] if self._components(machine)[0] else []
        if self.entry(machine).shape:
            return [lives.weibull(self._weibull(machine), self.entry(machine).age), *found]
        rated = self.estimates.sources[machine.source].rated
        return [lives.exponential(self.mtbf(machine)), *found] if rated else found

    def logged_lives(self, machine: Machine, horizon: float) -> lives.Life:
        """Return a logged machine's lives. The first goes on from its present state."""
        times = horizon * _GRID
        each = (self._logged_hazard(machine, times, repaired=later) for later in (False, True))
        return lives.first_and_later(*(lives.from_hazard(times, hazard) for hazard in each))

    @np.errstate(divide="ignore")
    def mtbf(self, machine: Machine) -> np.ndarray:
        """Return the draws of a machine's stated MTBF, or one value. With none it is infinite."""
        source, posterior = self.estimates.sources[machine.source], self.estimates.posterior
        if source.family in self.estimates.mtbf:
            return self.estimates.mtbf[source.family][self._kept] / machine.scale
        if not source.rated or source.factor == 1:
            return np.array([source.mtbf if source.rated else np.inf]) / machine.scale
        name, at = self._mtbf_places[source.family]
        if len(posterior.axes(name)) == 1:
            return posterior[name][self._kept, at] / machine.scale
        if self.ship.number is None:
            return posterior[f"new_{name}"][self._kept, at] / machine.scale
        return posterior[name][self._kept, at, self.ship.number] / machine.scale

    def repair_time(self, machine: Machine) -> tuple[Any, Any]:
        """Return the scale and spread of a machine's repair time, as ``Machinery`` takes them."""
        entry, posterior = self.entry(machine), self.estimates.posterior
        learned = posterior.coords.get("repair_component", [])
        family = self.estimates.sources[machine.source].family
        if not entry.repairable or not (entry.repair or family in learned):
            return np.inf, np.nan
        if not entry.repair:
            at = self._kept, learned.index(family)
            return posterior["repair_median"][at], posterior["repair_spread"][at]
        if not entry.repair_sd:
            return entry.repair, np.nan
        variance = np.log1p((entry.repair_sd / entry.repair) ** 2)
        return entry.repair * np.exp(-variance / 2), np.sqrt(variance)

    def due(self, machine: Machine, *, serviced: bool = False) -> float:
        """Return the time until a planned job stops a machine, or that from just after its jobs."""
        key = machine.source, machine.automated
        if key not in self._waits:
            jobs, stated = self.jobs(machine), self.stated_jobs(machine).values()
            both = (jobs.due, jobs.interval) if jobs else ((), ())
            self._waits[key] = [float(min([*each, *stated], default=np.inf)) for each in both]
        return self._waits[key][serviced or self.leaving == SERVICED]

    def overdue(self, machine: Machine, legs: Sequence[Leg]) -> list[float]:
        """Return, for each leg, the time from which a planned job stops a machine."""
        due, times = self.due(machine), []
        for leg in legs:
            if leg.jobs_done:
                due = leg.start + self.due(machine, serviced=True)
            elif self.estimates.scenario.clock.kind == "calendar":
                due -= leg.in_port or 0
            times.append(max(due, leg.start))
        return times

    def stated_jobs(self, machine: Machine) -> dict[str, float]:
        """Return the plant file's jobs that stop a machine. Each is taken as just done.

        One whose title is no kind of job is taken for a replacement, which needs the most help.
        """
        counted = None if self.group == "all" else counted_kinds(self.group)
        return {
            title: interval
            for title, interval in self.entry(machine).jobs.items()
            if self._jobs_stop_machines
            and as_job(title) not in map(as_job, machine.automated)
            and (counted is None or (plain_kind(title) or "replacement") in counted)
        }

    def jobs(self, machine: Machine) -> Jobs | None:
        """Return a machine's logged planned jobs. One not in the log has its first sister's."""
        forecaster, source = self.estimates.forecaster, self.estimates.sources[machine.source]
        if forecaster is None or not forecaster.timetable or not self._jobs_stop_machines:
            return None
        own = [source] if source.component else self._in_log.get(source.family, [])[:1]
        names = [each.component for each in own] or ([UNNAMED] if source.machine == UNNAMED else [])
        jobs = forecaster.jobs(self.ship, forecaster.counted(self.group))
        jobs = jobs.among("component", [*names, ""] if UNNAMED in names else names)
        titles, automated = forecaster.timetable.table["job"], set(map(as_job, machine.automated))
        pairs = zip(jobs.kind, titles.to_numpy()[jobs.row], strict=True)
        return jobs[np.array([automated.isdisjoint(map(as_job, pair)) for pair in pairs], bool)]

    def mean_rate(self, machine: Machine) -> np.ndarray:
        """Return the draws of a machine's rate: over the mission by the log, and by its MTBF."""
        mission = self.estimates.scenario.mission
        logged = self._logged_hazard(machine, np.array([mission]))[:, 0]
        return logged / mission + 1 / self.mtbf(machine)

    @cached_property
    def usual_failures(self) -> float:
        """Roughly the failures on one voyage of the plant as it is described, if all of it ran."""
        scenario = self.estimates.scenario
        total = scenario.mission * np.asarray(sum(map(self.mean_rate, scenario.described.uses)))
        return float(min(total.mean(), np.quantile(total, 0.9)))

    def _weibull(self, machine: Machine) -> PowerLaw:
        mtbf, shape = self.mtbf(machine), self.entry(machine).shape
        return PowerLaw(np.full(len(mtbf), shape), np.log(mtbf) - gammaln(1 + 1 / shape))

    def _logged_hazard(
        self, machine: Machine, times: np.ndarray, *, repaired: bool = False
    ) -> np.ndarray:
        """Sisters pool their hazards, but one that wears or has changed keeps its own."""
        (sisters, kinds), log = self._components(machine), self.estimates.log
        if log is None or not sisters:
            return np.zeros((1, len(times)))
        own = self.estimates.sources[machine.source].component
        apart = log.stands_apart(self.ship)
        itself = [sister for sister in sisters if sister.component == own and own in apart]
        sisters = itself or [each for each in sisters if each.component not in apart] or sisters
        total = sum(
            log.hazard(tuple(times), repaired, self.ship, name, kinds, self.most_draws)
            for name in dict.fromkeys(sister.component for sister in sisters)
        )
        return np.asarray(machine.scale * total / sum(sister.share_run for sister in sisters))

    def _components(self, machine: Machine) -> tuple[Sequence[RateSource], Kinds]:
        """Return the sisters and the kinds of random event that the log gives a machine."""
        source, forecaster = self.estimates.sources[machine.source], self.estimates.forecaster
        sisters = self._in_log.get(source.family, [])
        counted = forecaster.counted(self.group) if forecaster else None
        if forecaster is None or counted is None:
            return [] if source.rated else sisters, None
        dropped = {*map(as_job, machine.automated), *forecaster.unrecorded.get(self.group, ())}
        dropped |= {"failure"} if source.rated else set()
        kinds = tuple(kind for kind in counted if as_job(kind) not in dropped)
        return sisters if kinds else [], kinds

    @property
    def _jobs_stop_machines(self) -> bool:
        """Where no degree says which jobs are beyond the crew, a crew does them all."""
        return self.leaving != NO_JOBS and not (self.crew and self.group == "all")

    @cached_property
    def _kept(self) -> slice | np.ndarray:
        return thinning(self.estimates.draws, self.most_draws)

    @cached_property
    def _mtbf_places(self) -> dict[str, tuple[str, int]]:
        return {
            family: (f"{kind}_mtbf", at)
            for kind in ("stated", "updated")
            for at, family in enumerate(self.estimates.posterior.coords.get(f"{kind}_machine", ()))
        }

    @cached_property
    def _lacking(self) -> frozenset[str]:
        forecaster = self.estimates.forecaster
        if forecaster is None:
            return frozenset()
        absent = np.array(forecaster.components, object)[~forecaster.has(self.ship)]
        return lacking(self.estimates.sources.values(), set(absent))

    @cached_property
    def _in_log(self) -> dict[str, list[RateSource]]:
        """Each family's members that the log names and this ship has."""
        families: dict[str, list[RateSource]] = {}
        for source in self.estimates.sources.values():
            if source.component and source.logged and source.machine not in self._lacking:
                families.setdefault(source.family, []).append(source)
        return families

    @cached_property
    def _waits(self) -> dict[Any, list[float]]:
        return {}
