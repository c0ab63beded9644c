"""One unit under a fit of the model of parts, made ready for the simulator."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from shipstan.forecast.calendar import YEAR, month_of, month_starts
from shipstan.forecast.measured import Measured
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.forecast.streams import AgeLimit, Renewal
from shipstan.nhpp import priors
from shipstan.nhpp.model.parts import dictionaries, levels, measured
from shipstan.nhpp.model.parts.fit import Draws
from shipstan.nhpp.model.parts.level_draws import AHEAD
from shipstan.simulation.machine import (
    AgeReplacement,
    ClockedCurves,
    Machine,
    PlannedJob,
    mean_power,
)

T = TypeVar("T")
#: The season is followed month by month for this long, and is then held at its mean.
_SEASONS_FOLLOWED = 3 * YEAR


@dataclass(frozen=True)
class Unit:
    """A unit, or a new one, at the age from which it is simulated."""

    draws: Draws
    number: int | None
    age: float
    planned: tuple[Renewal, ...] = ()
    #: In a dated log, the date at that age if the unit's own records do not end there.
    date: float | None = None
    #: The numbers of modifications that it is given, besides those that it has.
    modified: tuple[int, ...] = ()
    age_limits: tuple[AgeLimit, ...] = ()
    #: Its parts that have condition readings, and the age at which it leaves with them.
    measured: Measured | None = None
    leaves: float = 0.0

    def machine(self) -> Machine:
        return self.draws.small_cache(_machine, self)

    def thinned(self, most: int) -> "Unit":
        return replace(self, draws=self.draws.fit.draws(most))

    def as_new(self) -> "Unit":
        jobs = [job for job in self.planned if job.component != WHOLE_UNIT]
        planned = tuple(job._replace(due=job.interval) for job in jobs)
        return replace(self, age=0.0, planned=planned, measured=None)

    def cached(self, work: Callable[..., T], *arguments: Hashable) -> T:
        return self.draws.cache(work, self, *arguments)

    @property
    def at_end(self) -> bool:
        """Whether the unit goes on from where its records end."""
        return self.number is not None and self.age == self.draws.fit.records.ends[self.number]

    def steady_rate(
        self, *, season: bool = True
    ) -> tuple[Callable[[float, float], np.ndarray], np.ndarray]:
        """Return the NHPP's rate times the season and the levels, and the ages where it jumps."""
        draws, fit, records = self.draws, self.draws.fit, self.draws.fit.records
        kind, component = (fit.stops.modes[name].to_numpy() for name in ("kind", "component"))
        reach = records.ends.max() * dictionaries.reach(draws.shape, priors.GROWTH)
        at_reach = draws.shape * (reach / records.reference_age) ** (draws.shape - 1)
        fixed = draws.base * draws.unit_factor(self.number) * at_reach[:, kind]
        fixed = fixed * draws.modified(self.number, self.modified)
        ruled = np.isin(
            component, [each.component for each in self.age_limits if each.replaces_rule]
        )
        fixed = fixed * ~(ruled & fit.stops.modes["replaces"].to_numpy())
        if records.fitted is not None and self.number is not None:
            fixed = fixed * np.isfinite(records.fitted[self.number, component])
        today, pace = self._today, records.calendar.pace(self.number)
        layers, steps = [], [np.array([self.age])]
        for name, term in fit.levels.items():
            period = term.period_length(records) / (1 if term.by_unit else pace)
            end = self.age + (0 if term.by_unit else (records.span[1] - today) / pace)
            layers.append((draws.level(name, self.number), end, period))
            steps.append(end + period * np.r_[levels.EDGES[1:-1], AHEAD])
        months = draws.season if season else None
        if months is not None:
            steps.append(self.age + (month_starts(today, today + _SEASONS_FOLLOWED) - today) / pace)

        jumps = np.unique(np.concatenate(steps))
        middles = np.r_[jumps[0] - 1, (jumps[:-1] + jumps[1:]) / 2, 2 * jumps[-1] + 1]

        @lru_cache(1)
        def between_jumps(age: float) -> np.ndarray:
            found = fixed.copy()
            for level, records_end, period in layers:
                found *= level((age - records_end) / period)
            if months is not None:
                ahead = (age - self.age) * pace
                soon = ahead < _SEASONS_FOLLOWED - YEAR / 12
                found *= months[month_of(today + ahead)] if soon else months.mean(axis=0)
            return found

        def rate(start: float, end: float) -> np.ndarray:
            found = between_jumps(middles[np.searchsorted(jumps, (start + end) / 2)])
            return found * mean_power(start, end - start, draws.shape, reach).take(kind, axis=1)

        return rate, jumps

    def curves(self) -> ClockedCurves:
        """Return the curves, with the readings of their clocks on this unit."""
        fit, parts = self.draws.fit, self.measured
        curves = self.draws.listed(measured.modes(fit, parts) if parts else ())
        if self.at_end:
            age, known = fit.present[:, curves.clock, curves.mode, self.number]
            lately = np.array([fit.arrays[f"{name}_lately"][self.number] for name in fit.clocked])
            recorded = lately[curves.term, curves.draw % lately.shape[1]]
            curves = curves._replace(age=age, known=known > 0, recorded=recorded)
        elif self.number is not None and self.age:
            readings = fit.readings(np.array([self.number]), np.array([self.age]))
            age, known = readings[:, curves.clock, curves.mode, 0]
            curves = curves._replace(age=age, known=known > 0)
        return measured.without_wear(self.draws, parts, curves) if parts else curves

    def by_age(self, limit: AgeLimit) -> AgeReplacement:
        """Return the job that replaces a part at its age limit."""
        history, stops = self.draws.fit.history, self.draws.fit.stops
        clock = history.life(repair=limit.repair, overhaul=limit.overhaul, service=False)
        modes, mode = len(stops.modes), (limit.component + 1) * len(stops.kinds) - 1
        where = np.array([self.number or 0]), np.array([self.age])
        age = history.read(clock, mode, *where, after=True)[0][0]
        by_stop = stops.patterns.held(stops.mode_of_class, modes) @ clock.restarts[:modes, mode] > 0
        cause = len(by_stop) - modes + int(history.cause_of_job(limit.component, False))
        renews = np.r_[by_stop, clock.restarts[modes:, mode]]
        return AgeReplacement(self.age - age + limit.interval, limit.interval, cause, renews)

    @property
    def _today(self) -> float:
        """The reading of the fleet's shared clock at the unit's age."""
        records = self.draws.fit.records
        if self.at_end or not records.calendar:
            return float(records.calendar.date(self.number or 0, self.age))
        return self.date or records.span[1]


def _machine(unit: Unit) -> Machine:
    draws, fit, stops = unit.draws, unit.draws.fit, unit.draws.fit.stops
    first_job = stops.patterns.events.shape[0] - len(stops.modes)
    planned = [
        PlannedJob(
            unit.age + job.due,
            job.interval,
            first_job + int(fit.history.cause_of_job(job.component, job.service)),
        )
        for job in unit.planned
    ]
    rate, steps = unit.steady_rate()
    parts = (
        list(measured.parts(draws, unit.measured, unit.age, unit.leaves)) if unit.measured else []
    )
    return Machine(
        draws=len(draws.rows),
        age=unit.age,
        steady_rate=rate,
        steps=np.r_[steps, parts[0].present.edges] if parts else steps,
        curves=unit.curves(),
        clocks=fit.clocks,
        planned=planned,
        by_age=list(map(unit.by_age, unit.age_limits)),
        patterns=stops.patterns,
        dead_time=stops.resolution / 2,
        gap=stops.gap,
        seed=int(draws.rng(f"futures {unit.number}").integers(2**62)),
        measured=parts,
    )
