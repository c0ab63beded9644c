"""Each unit's chance of finishing the mission with no event: as a table, and as the answer."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.advice.actions import Explanation
from shipstan.advice.trials import proven_time
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.words import mission_name
from shipstan.nhpp.model.checks import Checks
from shipstan.nhpp.report.after_repair import AfterRepair
from shipstan.output import Guard, Part, Row, judge, listed, percent
from shipstan.output.answer import CANNOT_BE_JUDGED, NO, too_uncertain
from shipstan.output.summaries import limits
from shipstan.simulation.process import Process

_DIES_AWAY = "the records are too short to vouch for so long a quiet time"
_RECENT_EXCESS = "the latest records hold more events than the model can explain"


class Mission:
    """A doubt makes a chance only an upper bound, which can give a no but not a yes."""

    def __init__(self, forecaster: Forecaster, checks: Mapping[str, Checks]) -> None:
        self.forecaster, self.checks = forecaster, checks
        self.after_repair = AfterRepair(forecaster)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The chance and the trusted time of every unit, in every group."""
        rows = (self._summary(*case) for case in self.forecaster.each(self.forecaster.subjects))
        return self.forecaster.in_order(pd.DataFrame(rows))

    @cached_property
    def failing(self) -> list[Explanation]:
        """Each unit that gets a no, in the first group in which it does, and the worst first.

        A higher degree counts the same events and more, so that group is the first to put right.
        """
        rows = pd.concat(map(self._worst_first, self.forecaster.groups))
        rows = rows[rows["verdict"] == NO].drop_duplicates("unit")
        return list(map(self._explain, rows.itertuples()))

    @cached_property
    def worst(self) -> Explanation:
        """The first unit to put right, or else the worst in the last group that can be judged."""
        if self.failing:
            return self.failing[0]
        groups, unrecorded = list(self.forecaster.groups), self.forecaster.unrecorded
        group = next((name for name in reversed(groups) if name not in unrecorded), groups[0])
        return self._explain(self._worst_first(group).iloc[0])

    def key_rows(self) -> Iterator[tuple]:
        """Yield the worst unit's chance and trusted time in each group, each with its spread."""
        forecaster = self.forecaster
        for group in forecaster.groups:
            row = self._worst_first(group).iloc[0]
            if forecaster.periods.mission:
                name = f"chance of {mission_name(forecaster)} with no event"
                yield group, name, row.chance, row.chance_lower, row.chance_median, row.chance_upper
            name = f"trusted time ({forecaster.time_label})"
            yield group, name, row.trusted_time, row.time_lower, row.time_median, row.time_upper

    def rows(self, parts: Callable[[str, UnitAtAge], list[Part]]) -> Iterator[Row]:
        """Yield the table's rows for the answer: those of the units in service and a new one."""
        forecaster, first = self.forecaster, self.forecaster.in_service[0]
        subjects = forecaster.subjects * len(forecaster.groups)
        for row, subject in zip(self.table.itertuples(), subjects, strict=True):
            if subject.age or subject.number is None or first.age == 0:
                doubt = self._doubt(row.group, subject)
                unproven = row.chance >= 1 - row.risk and self._unproven(row.probability_met)
                yield Row(
                    subject.name,
                    row.chance,
                    row.chance_lower,
                    row.chance_upper,
                    row.trusted_time,
                    group="" if row.group == "all" else row.group,
                    curve=partial(self._curve, row.group, subject),
                    steps=[row.next_job_due] if row.next_job_due > 0 else [],
                    doubt=doubt or unproven or "",
                    at_most=bool(doubt),
                    guards=list(self._guards(row.group, subject)) or None,
                    judged=subject.number is not None or first.number is None,
                    parts=partial(parts, row.group, subject),
                )

    def _worst_first(self, group: str) -> pd.DataFrame:
        """Return a group's rows for the units in service, the worst first."""
        rows = self.table[self.forecaster.are_in_service(self.table)]
        return rows[rows["group"] == group].sort_values(["chance", "trusted_time"])

    def _explain(self, row: Any) -> Explanation:
        subject = next(each for each in self.forecaster.in_service if each.name == row.unit)
        return Explanation(self.forecaster, row.group, subject)

    def _summary(self, group: str, subject: UnitAtAge, process: Process) -> dict[str, Any]:
        forecaster, options = self.forecaster, self.forecaster.options
        length, risk = forecaster.periods.mission or np.nan, options.risk
        jobs = forecaster.jobs(subject, forecaster.counted(group))
        health = process.health_index(length) if length > 0 else np.full(1, np.nan)
        met = float(np.mean(health >= 1 - risk)) if length > 0 else np.nan
        spread = limits(health, options.interval)
        unknown = subject.number is None and too_uncertain(spread["lower"], spread["upper"], risk)

        def verdict(chance: float) -> str:
            if unknown and chance > 0:
                return CANNOT_BE_JUDGED
            doubt = self._doubt(group, subject) or self._unproven(met)
            return judge(chance, risk, doubted=bool(doubt), at_most=True)

        trusted = proven_time(forecaster, group, subject, options.confidence)
        times = np.minimum(process.time_to_health(1 - risk), jobs.first)
        now = health * (jobs.within(length) == 0)
        serviced = health.mean() * (jobs.serviced().within(length) == 0)
        repaired = now.mean()
        if repaired > 0 and not process.is_poisson and subject.age:
            repaired = self.after_repair.repaired(group, subject, 0).health_index(length).mean()
        return (
            subject.labels(group)
            | {"mission": length, "chance": now.mean()}
            | limits(now, options.interval, "chance_")
            | {"risk": risk, "trusted_time": min(trusted, jobs.first)}
            | limits(times, options.interval, "time_")
            | {"verdict": verdict(now.mean()), "next_job_due": jobs.first if len(jobs) else np.nan}
            | {"chance_serviced": serviced, "verdict_serviced": verdict(serviced)}
            | {"trusted_time_serviced": min(trusted, jobs.serviced().first)}
            | {"clock": forecaster.time_label}
            | {"since_repair": forecaster.since_repair(group, subject)}
            | {"chance_after_repair": repaired, "probability_met": met * (now.mean() > 0)}
        )

    def _curve(self, group: str, subject: UnitAtAge, times: np.ndarray) -> np.ndarray:
        return np.asarray(self.forecaster.with_planned_jobs(group, subject).health_index(times))

    def _doubt_of_group(self, group: str) -> str:
        """Return the doubt that holds for every unit and mission, if any."""
        if group in self.forecaster.unrecorded:
            return f"the log records no {listed(self.forecaster.unrecorded[group], 'or')}"
        streams = self.forecaster.groups[group]
        return _RECENT_EXCESS if any(self.checks[s].recent_excess for s in streams) else ""

    def _doubt(self, group: str, subject: UnitAtAge) -> str:
        """Return the doubt about one unit's mission, if any."""
        forecaster = self.forecaster
        too_long = (forecaster.periods.mission or 0) > forecaster.trusted_time(group, subject)
        unvouched = too_long and forecaster.rate_vanishes(group, subject)
        return self._doubt_of_group(group) or (_DIES_AWAY if unvouched else "")

    def _unproven(self, probability_met: float) -> str:
        """Say that a yes lacks the confidence that was asked for, if it does."""
        confidence = self.forecaster.options.confidence or 0
        why = f"a yes is not proven at {percent(confidence)} confidence"
        return why if probability_met < confidence else ""

    def _guards(self, group: str, subject: UnitAtAge) -> Iterator[Guard]:
        """Yield the doubts that depend on the mission and the risk."""
        if self._doubt_of_group(group):
            return
        if self.forecaster.rate_vanishes(group, subject):
            quiet = self.forecaster.quiet_time(group, subject)
            yield Guard(_DIES_AWAY, lambda times: np.sqrt(quiet / (quiet + times)), at_most=True)
        if confidence := self.forecaster.options.confidence:
            curve, tail = partial(self._curve, group, subject), 1 - confidence
            yield Guard(self._unproven(0), lambda times: np.quantile(curve(times), tail, 0), curve)
