"""The hazards, lives, planned jobs and repair times of the machines on one ship at one degree."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy.special import gammaln

from shipstan.autonomy.limit_state import counted_kinds
from shipstan.data.logs.kinds import plain_kind
from shipstan.data.rates import Z_95
from shipstan.engine import Posterior, Sampler
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.records import is_repair
from shipstan.plant.layout.forms import Equipment
from shipstan.plant.layout.items import Group, Machine, in_series, on_board
from shipstan.plant.model.parts import Kinds, Parts
from shipstan.plant.model.scenario import Leg, Scenario, as_job
from shipstan.plant.model.sources import UNNAMED, RateSource, lacking
from shipstan.simulation import lives
from shipstan.simulation.curves import PowerLaw
from shipstan.simulation.process import thinning
from shipstan.timetables import Jobs

#: How a ship leaves. The last is for seeing what else limits a plant that its jobs rule out.
NOW, SERVICED, NO_JOBS = "now", "with due work done", "with planned jobs set aside"
#: What may have just happened to a part of the log.
REPAIRED, SISTER_FAILED = "repaired", "sister failed"
#: The times at which a logged hazard is tabulated for simulation, as shares of the horizon.
GRID = np.linspace(0, 1, 21) ** 3
_NO_ENTRY = Equipment.parse({})


@dataclass(frozen=True, eq=False)
class Estimates:
    """What is known of every machine once the log and the MTBFs are fitted."""

    scenario: Scenario
    sources: Mapping[str, RateSource]
    posterior: Posterior
    sampler: Sampler
    forecaster: Forecaster | None

    @property
    def draws(self) -> int:
        """The number of draws that are used, which a large log cuts down."""
        if self.forecaster:
            return self.forecaster.of_repairs.draws
        return int(np.prod(self.posterior.size))

    @cached_property
    def cache(self) -> Callable[..., Any]:
        """Calls a function, or returns what it lately gave for the same arguments."""
        return lru_cache(4096)(lambda function, *arguments: function(*arguments))

    @cached_property
    def small_cache(self) -> Callable[..., Any]:
        """The same as ``cache``, for values so large that few can be kept."""
        return lru_cache(48)(lambda function, *arguments: function(*arguments))

    @cached_property
    def parts(self) -> Parts:
        """The log's components. Each set of sisters is a set, and so are those always needed."""
        assert self.forecaster
        legs = ({item.name for item in in_series(leg)} for leg in self.scenario.described.members)
        needed, sets = set.intersection(*legs), defaultdict[Any, dict[str, None]](dict)
        for source in self.sources.values():
            if source.component and (source.sister_set or source.machine in needed):
                sets[source.sister_set][source.component] = None
        return Parts(self.forecaster, list(map(tuple, sets.values())))

    def seed(self, *words: str) -> int:
        """Return a seed that depends only on the sampler's, and on what it is for."""
        return self.sampler.stream(repr(words)).seed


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
    #: The time for which every machine first runs with no event.
    quiet_for: float = 0.0

    @property
    def labels(self) -> dict[str, Any]:
        """The first columns of a table."""
        return {"group": self.group, "unit": self.ship.name, "leaving": self.leaving}

    def on_board(self, plant: Group) -> Group:
        """Return a plant without the machines that this ship lacks."""
        return Group(tuple(on_board(leg, self._lacking, self.ship.name) for leg in plant.members))

    def source(self, machine: Machine) -> RateSource:
        """Return where a machine's rate comes from."""
        return self.estimates.sources[machine.source]

    def entry(self, machine: Machine) -> Any:
        """Return what the plant file says of a machine."""
        return self.estimates.scenario.equipment.get(machine.source, _NO_ENTRY)

    def hazard(self, machine: Machine, times: np.ndarray) -> np.ndarray:
        """Return a machine's hazard of stopping at random, shaped (draw, time) or (1, time)."""
        total = self._logged_hazard(machine, times)
        if self.entry(machine).shape and self.source(machine).origin == "MTBF":
            age = self.entry(machine).age + self.quiet_for
            return total + self._weibull(machine)[:, None].between(age, times)
        return total + times / self.mtbf(machine)[:, None]

    def total_hazard(self, machine: Machine, time: float) -> np.ndarray:
        """Return the draws of a machine's hazard up to one time. They are above zero."""
        return np.maximum(self.hazard(machine, np.array([time]))[:, 0], 1e-300)

    def failures(
        self,
        machine: Machine,
        share: np.ndarray,
        paths: int,
        horizon: float,
        purpose: str,
        *,
        repaired: bool = True,
    ) -> lives.Failures:
        """Simulate a machine's failures on its own running clock, and keep a share of them.

        Its lives after the first matter only if it may be ``repaired``.
        """
        entry, each, times = self.entry(machine), {}, horizon * GRID
        if self.source(machine).origin == "MTBF":
            age = entry.age + self.quiet_for
            weibull = entry.shape and lives.weibull(self._weibull(machine), age)
            each["stated"] = weibull or lives.exponential(self.mtbf(machine))
        if self._logged(machine)[0]:
            first = later = self._logged_hazard(machine, times)
            if repaired:
                later = self._logged_hazard(machine, times, REPAIRED)
                # A stop for a check or for maintenance leaves a worn part as it was.
                if not all(map(is_repair, self._logged(machine)[1] or ())):
                    later = np.maximum(first, later)
            both = (lives.from_hazard(times, hazard) for hazard in (first, later))
            each["logged"] = lives.first_and_later(*both)
        most = int(30 + 10 * self.usual_failures * horizon / self.estimates.scenario.mission)
        simulate = partial(lives.failures, share=share, paths=paths, horizon=horizon, most=most)
        seed = partial(self.estimates.seed, machine.name, purpose)
        return lives.merged([simulate(life, seed=seed(name)) for name, life in each.items()])

    def sister_set(self, machine: Machine) -> str:
        """Name the set of sisters whose failures bring on a machine's, if the model has that."""
        return self.source(machine).sister_set if self._model_of_parts else ""

    def knock_on(self, machine: Machine, times: np.ndarray) -> np.ndarray:
        """Return the hazard that a sister's failure adds to a machine's, shaped (draw, time).

        To the log, sisters that share a component are one part, which has just been repaired.
        """
        own = self.source(machine)
        if not own.sister_set:
            return np.zeros((1, len(times)))
        sharing = sum(s.component == own.component for s in self._in_log.get(own.family, ()))
        after = self._logged_hazard(machine, times, REPAIRED if sharing > 1 else SISTER_FAILED)
        return np.maximum(after - self._logged_hazard(machine, times), 0)

    @np.errstate(divide="ignore")
    def mtbf(self, machine: Machine) -> np.ndarray:
        """Return the draws of an MTBF that no log updates, or one value, or else infinity."""
        source, posterior = self.source(machine), self.estimates.posterior
        if source.origin != "MTBF" or source.factor == 1:
            return np.array([source.mtbf if source.origin == "MTBF" else np.inf]) / machine.scale
        at = posterior.coords["stated_machine"].index(source.family)
        scores = posterior["mtbf_score"][self._kept, at]
        return source.mtbf * source.factor ** (scores / Z_95) / machine.scale

    def repair_time(self, machine: Machine) -> tuple[Any, Any]:
        """Return the scale and spread of a machine's repair time, as ``Machinery`` takes them."""
        entry, posterior = self.entry(machine), self.estimates.posterior
        learned = posterior.coords.get("repair_component", [])
        family = self.source(machine).family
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
        forecaster, source = self.estimates.forecaster, self.source(machine)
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

    def _logged_hazard(self, machine: Machine, times: np.ndarray, just: str = "") -> np.ndarray:
        """Return the hazard that the log gives a machine for the time that it runs."""
        (sources, kinds), log = self._logged(machine), self.estimates.forecaster
        if log is None or not sources:
            return np.zeros((1, len(times)))
        components = dict.fromkeys(source.component for source in sources)
        # A machine that ran for half of the log's time wears twice as fast while it runs.
        share = np.mean([source.share_run for source in sources])
        parts, total, ages = self.estimates.parts, np.zeros(()), np.r_[0, times] / share
        ages += 0 if just else self.quiet_for / share
        for component in components:
            failed = {REPAIRED: component, SISTER_FAILED: parts.sister(component)}.get(just)
            hazard = parts.hazard(self.ship, component, kinds, failed, tuple(ages))
            total = total + hazard[thinning(len(hazard), self.most_draws)]
        return np.asarray(machine.scale * (total[:, 1:] - total[:, :1]) / len(sources))

    def _logged(self, machine: Machine) -> tuple[Sequence[RateSource], Kinds]:
        """Return the machines whose records give a machine its random events, and their kinds.

        They are those of its own component. It goes by all its family if it has no component, or
        if the model is one that does not know which components are alike.
        """
        own, log = self.source(machine), self.estimates.forecaster
        family = self._in_log.get(own.family, [])
        itself = [each for each in family if each.component == own.component]
        sources = itself if itself and self._model_of_parts else family
        counted = log.counted(self.group) if log else None
        if log is None or counted is None:
            return sources if own.family_logged else [], None
        dropped = {*map(as_job, machine.automated), *log.unrecorded.get(self.group, ())}
        dropped |= set() if own.family_logged else {"failure"}
        kinds = tuple(kind for kind in counted if as_job(kind) not in dropped)
        return sources if kinds else [], kinds

    @property
    def _model_of_parts(self) -> bool:
        return bool(self.estimates.forecaster and self.estimates.forecaster.model == "drift")

    @property
    def _jobs_stop_machines(self) -> bool:
        """Where no degree says which jobs are beyond the crew, a crew does them all."""
        return self.leaving != NO_JOBS and not (self.crew and self.group == "all")

    @cached_property
    def _kept(self) -> slice | np.ndarray:
        return thinning(int(np.prod(self.estimates.posterior.size)), self.most_draws)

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
            shown = source.component and source.logged == source.family_logged
            if shown and source.machine not in self._lacking:
                families.setdefault(source.family, []).append(source)
        return families

    @cached_property
    def _waits(self) -> dict[Any, list[float]]:
        return {}
