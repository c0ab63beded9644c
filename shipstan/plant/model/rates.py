"""The hazards, lives, planned jobs and repair times of the machines on one ship at one degree."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from math import gamma
from operator import call
from typing import Any

import numpy as np

from shipstan.autonomy.limit_state import counted_kinds
from shipstan.data.logs.kinds import plain_kind
from shipstan.data.rates import Z_95
from shipstan.engine import Posterior, Sampler
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.records import is_repair
from shipstan.plant.layout.changes import as_job
from shipstan.plant.layout.items import Machine, in_series
from shipstan.plant.model.equipment import lacking
from shipstan.plant.model.logged import UNNAMED
from shipstan.plant.model.scenario import Leg, Scenario
from shipstan.simulation import lives
from shipstan.simulation.process import thinning
from shipstan.simulation.shared_run import SharedRun
from shipstan.simulation.simulated import Simulated
from shipstan.timetables import Jobs

#: How a ship leaves. The last is for seeing what else limits a plant that its jobs rule out.
NOW, SERVICED, NO_JOBS = "now", "with due work done", "with planned jobs set aside"
#: What may have just happened to a part of the log.
REPAIRED, SISTER_FAILED = "repaired", "sister failed"
#: The times at which a logged hazard is tabulated for simulation, as shares of the horizon.
GRID = np.linspace(0, 1, 21) ** 3
#: Kinds of event, or None for all.
Kinds = tuple[str, ...] | None


class Estimates:
    """What is known of every machine once the log and the MTBFs are fitted."""

    def __init__(
        self, scenario: Scenario, posterior: Posterior, sampler: Sampler, log: Forecaster | None
    ) -> None:
        self.scenario, self.posterior, self.sampler, self.log = scenario, posterior, sampler, log
        #: The number of draws that are used, which a large log cuts down.
        self.draws = log.of_repairs.draws if log else int(np.prod(posterior.size))
        #: Gives a seed that depends only on the sampler's, and on some words for what it is for.
        self.seed = cache(lambda *words: sampler.stream(repr(words)).seed)
        #: These call a function, or return what it lately gave. The last is for large values.
        self.cache, self.small_cache = lru_cache(8192)(call), lru_cache(64)(call)
        self._curve, self._run = lru_cache(256)(self._hazard_curve), lru_cache(64)(self._shared_run)
        self.hazard = lru_cache(512)(lambda times, *key: self._curve(*key)(np.array([times])))
        legs = ({item.name for item in in_series(leg)} for leg in scenario.described.members)
        needed, sets = set.intersection(*legs), defaultdict[str, dict[str, None]](dict)
        for machine in scenario.machines.values():
            if machine.component and (machine.sister_set or machine.name in needed):
                sets[machine.sister_set][machine.component] = None
        #: The components whose hazards hold no knock-on from one another. Between sisters the
        #: voyage simulates that, and between machines that are each needed it cannot matter.
        self.sets = {name: tuple(own) for own in sets.values() for name in own}

    def _hazard_curve(
        self, ship: UnitAtAge, component: str, kinds: Kinds, just: str
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Return a component's cumulative hazard, from now or from what has ``just`` happened."""
        process = self._process(ship, [component], kinds)
        if not isinstance(process, Simulated):
            return (process.repaired() if just == REPAIRED else process).hazard
        own = self.sets.get(component, (component,))
        sister = next((name for name in own if name != component), None)
        failed = {REPAIRED: component, SISTER_FAILED: sister}.get(just)
        return self._run(ship, own, failed).hazard(process)

    def _shared_run(self, ship: UnitAtAge, names: Sequence[str], failed: str | None) -> SharedRun:
        process = self._process(ship, names, None)
        if self.log and failed:
            kinds = None if self.log.counted(self.log.widest) is None else ("failure",)
            process = replace(process, given=self._process(ship, [failed], kinds).repaired().given)
        return SharedRun(process)

    def _process(self, ship: UnitAtAge, names: Sequence[str], kinds: Kinds) -> Any:
        log = self.log
        assert log
        parts = list(map(log.components.index, names)) if log.components else None
        return log.sum_of(log.groups[log.widest], ship, parts, kinds=kinds)


@dataclass(frozen=True)
class Rates:
    """One ship at one degree. Draw n of every machine comes from the same posterior draw."""

    estimates: Estimates
    group: str
    ship: UnitAtAge
    #: The repairs that can go on at once.
    crew: int
    legs: tuple[Leg, ...]
    most_draws: int
    leaving: str = NOW
    #: The time for which every machine first runs with no event.
    quiet_for: float = 0.0

    @cached_property
    def lacking(self) -> set[str]:
        """The machines that this ship lacks."""
        log = self.estimates.log
        absent = np.array(log.components, object)[~log.has(self.ship)] if log else ()
        return lacking(self._machines, set(absent))

    @property
    def has_knock_on(self) -> bool:
        """Whether the model is that of parts, which alone knows of sisters."""
        return bool(self.estimates.log and self.estimates.log.model == "drift")

    @np.errstate(over="ignore")
    def hazard(self, machine: Machine, times: np.ndarray) -> np.ndarray:
        """Return a machine's hazard of stopping at random, shaped (draw, time) or (1, time)."""
        scale, shape, age = self._weibull(machine)
        stated = ((age + times) / scale[:, None]) ** shape - (age / scale[:, None]) ** shape
        return self._logged_hazard(machine, times) + np.minimum(stated, 1e100)

    def total_hazard(self, machine: Machine, time: float) -> np.ndarray:
        """Return the draws of a machine's hazard up to one time. They are above zero."""
        return np.maximum(self.hazard(machine, np.array([time]))[:, 0], 1e-300)

    def mean_rate(self, machine: Machine) -> np.ndarray:
        """Return the draws of a machine's rate: over the mission by the log, and by its MTBF."""
        mission = self.estimates.scenario.mission
        logged = self._logged_hazard(machine, np.array([mission]))[:, 0]
        return logged / mission + 1 / self._mtbf(machine)

    @cached_property
    def plant_rate(self) -> float:
        """Roughly the rate of failures in the plant as it is described, if all of it ran."""
        total = np.asarray(sum(map(self.mean_rate, self.estimates.scenario.described.uses)))
        return float(min(total.mean(), np.quantile(total, 0.9)))

    def failures(
        self, machine: Machine, share: np.ndarray, paths: np.ndarray, horizon: float, purpose: str
    ) -> lives.Failures:
        """Simulate a machine's failures on its own running clock, and keep a share of them."""
        laws, times, (sources, kinds) = {}, horizon * GRID, self._logged(machine)
        if machine.origin == "MTBF":
            scale, shape, age = self._weibull(machine)
            laws["stated"] = lives.weibull(scale, shape, age), lives.weibull(scale, shape, 0)
        if sources:
            first = later = self._logged_hazard(machine, times)
            if self.crew or len(self.legs) > 1:
                later = self._logged_hazard(machine, times, REPAIRED)
                # A stop for a check or for maintenance leaves a worn part as it was.
                later = later if all(map(is_repair, kinds or ())) else np.maximum(first, later)
            laws["logged"] = lives.from_hazard(times, first), lives.from_hazard(times, later)
        most, found = int(30 + 10 * self.plant_rate * horizon), []
        for name, (first_life, later_life) in laws.items():
            seed = self.estimates.seed(machine.name, purpose, name)
            each = [first_life, *[later_life] * (most - 1)]
            found.append(lives.failures(each, share, paths, horizon, seed))
        return lives.merged(found)

    def knock_on(self, machine: Machine, times: np.ndarray) -> np.ndarray:
        """Return the hazard that a sister's failure adds to a machine's, shaped (draw, time).

        To the log, sisters that share a component are one part, which has just been repaired.
        """
        sharing = sum(m.component == machine.component for m in self._in_log[machine.family])
        after = self._logged_hazard(machine, times, REPAIRED if sharing > 1 else SISTER_FAILED)
        return np.maximum(after - self._logged_hazard(machine, times), 0)

    def repair_time(self, machine: Machine) -> tuple[Any, Any]:
        """Return the median of a lognormal time to repair, and the standard deviation of its log.

        With a deviation of NaN, the time is exponential with that mean. Infinity rules out repair.
        """
        posterior = self.estimates.posterior
        learned = posterior.coords.get("repair_component", [])
        if not machine.repairable or not (machine.repair or machine.family in learned):
            return np.inf, np.nan
        if not machine.repair:
            at = self._kept, learned.index(machine.family)
            return posterior["repair_median"][at], posterior["repair_spread"][at]
        variance = np.log1p((machine.repair_sd / machine.repair) ** 2)
        return machine.repair * np.exp(-variance / 2), np.sqrt(variance) or np.nan

    def overdue(self, machine: Machine, legs: Sequence[Leg]) -> list[float]:
        """Return, for each leg, the time from which a planned job stops a machine."""
        due, interval = self.estimates.cache(Rates._waits, self, machine)
        due, times = interval if self.leaving == SERVICED else due, []
        for leg in legs:
            if leg.jobs_done:
                due = leg.start + interval
            elif self.estimates.scenario.clock.kind == "calendar":
                due -= leg.in_port or 0
            times.append(max(due, leg.start))
        return times

    def stated_jobs(self, machine: Machine) -> dict[str, float]:
        """Return the plant file's jobs that stop a machine. Each is taken as just done.

        One whose title is no kind of job is taken for a replacement, which needs the most help.
        """
        return {
            title: interval
            for title, interval in (machine.jobs if self._jobs_stop_machines else ())
            if as_job(title) not in machine.automated
            if self.group == "all"
            or (plain_kind(title) or "replacement") in counted_kinds(self.group)
        }

    def logged_jobs(self, machine: Machine) -> Jobs | None:
        """Return a machine's logged planned jobs. One not in the log has its first sister's."""
        log = self.estimates.log
        if not (log and log.timetable and self._jobs_stop_machines):
            return None
        own = [machine] if machine.component else self._in_log[machine.family][:1]
        names = [m.component for m in own] or ([UNNAMED] if machine.source == UNNAMED else [])
        jobs = log.jobs(self.ship, log.counted(self.group))
        jobs = jobs.among("component", [*names, ""] if UNNAMED in names else names)
        pairs = zip(jobs.kind, log.timetable.table["job"].to_numpy()[jobs.row], strict=True)
        return jobs[np.array([machine.automated.isdisjoint(map(as_job, p)) for p in pairs], bool)]

    def _waits(self, machine: Machine) -> list[float]:
        """Return the time until a job stops a machine: from now, and from just after its jobs."""
        jobs, stated = self.logged_jobs(machine), self.stated_jobs(machine).values()
        both = (jobs.due, jobs.interval) if jobs else ((), ())
        return [float(min([*each, *stated], default=np.inf)) for each in both]

    @np.errstate(divide="ignore")
    def _mtbf(self, machine: Machine) -> np.ndarray:
        """Return the draws of an MTBF that no log updates, or one value, or else infinity."""
        mtbf, posterior = np.array([machine.mtbf]), self.estimates.posterior
        if machine.origin != "MTBF":
            return np.array([np.inf])
        if machine.factor > 1:
            at = posterior.coords["stated_machine"].index(machine.family)
            mtbf = mtbf * machine.factor ** (posterior["mtbf_score"][self._kept, at] / Z_95)
        return mtbf / machine.scale

    def _weibull(self, machine: Machine) -> tuple[np.ndarray, float, float]:
        """Return the scale and shape of a stated life, and the age that it has reached."""
        if not machine.shape:
            return self._mtbf(machine), 1.0, 0.0
        scale = self._mtbf(machine) / gamma(1 + 1 / machine.shape)
        return scale, machine.shape, machine.age + self.quiet_for

    def _logged_hazard(self, machine: Machine, times: np.ndarray, just: str = "") -> np.ndarray:
        """Return the hazard that the log gives a machine for the time that it runs."""
        sources, kinds = self._logged(machine)
        if not sources:
            return np.zeros((1, len(times)))
        # A machine that ran for half of the log's time wears twice as fast while it runs.
        share, total = np.mean([source.ran or 1 for source in sources]), np.zeros(())
        ages = tuple((np.r_[0, times] + (0 if just else self.quiet_for)) / share)
        for component in dict.fromkeys(source.component for source in sources):
            hazard = self.estimates.hazard(ages, self.ship, component, kinds, just)
            total = total + np.minimum(hazard[thinning(len(hazard), self.most_draws)], 1e100)
        return np.asarray(machine.scale * (total[:, 1:] - total[:, :1]) / len(sources))

    def _logged(self, machine: Machine) -> tuple[Sequence[Machine], Kinds]:
        """Return the machines whose records give a machine its random events, and their kinds.

        They are those of its own component. It goes by all its family if it has no component, or
        if the model is one that does not know which components are alike.
        """
        log, family = self.estimates.log, self._in_log[machine.family]
        itself = [each for each in family if each.component == machine.component]
        sources = itself if itself and self.has_knock_on else family
        if log is None or (counted := log.counted(self.group)) is None:
            return sources if machine.family_logged else [], None
        dropped = {*machine.automated, *log.unrecorded.get(self.group, ())}
        dropped |= set() if machine.family_logged else {"failure"}
        kinds = tuple(kind for kind in counted if as_job(kind) not in dropped)
        return sources if kinds else [], kinds

    @property
    def _jobs_stop_machines(self) -> bool:
        """Where no degree says which jobs are beyond the crew, a crew does them all."""
        return self.leaving != NO_JOBS and not (self.crew and self.group == "all")

    @property
    def _machines(self) -> list[Machine]:
        return [*self.estimates.scenario.machines.values(), *self.estimates.scenario.left_out]

    @cached_property
    def _kept(self) -> slice | np.ndarray:
        return thinning(int(np.prod(self.estimates.posterior.size)), self.most_draws)

    @cached_property
    def _in_log(self) -> dict[str, list[Machine]]:
        """Each family's members that the log names and this ship has."""
        families = defaultdict(list)
        for each in self._machines:
            if (
                each.component
                and each.logged == each.family_logged
                and each.name not in self.lacking
            ):
                families[each.family].append(each)
        return families
