"""Each unit's chance of finishing the mission with no event: as a table, and as the answer."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.advice.trials import proven_time
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.nhpp.model.checks import Checks
from shipstan.nhpp.report.after_repair import AfterRepair
from shipstan.output import Guard, Part, Row, judge, listed, percent
from shipstan.output.answer import CANNOT_BE_JUDGED, too_uncertain
from shipstan.output.summaries import limits
from shipstan.simulation.process import Process

_DIES_AWAY = "the records are too short to vouch for so long a quiet time"
_RECENT_EXCESS = "the latest records hold more events than the model can explain"


@dataclass(frozen=True)
class Mission:
    """A doubt makes a chance only an upper bound, which can give a no but not a yes."""

    forecaster: Forecaster
    checks: Mapping[str, Checks]
    after_repair: AfterRepair

    def table(self) -> pd.DataFrame:
        """The chance and the trusted time of every unit, in every group."""
        rows = (self._summary(*case) for case in self.forecaster.each(self.forecaster.subjects))
        return self.forecaster.in_order(pd.DataFrame(rows))

    def rows(
        self, table: pd.DataFrame, parts: Callable[[str, UnitAtAge], list[Part]]
    ) -> Iterator[Row]:
        """Yield the table's rows for the answer: those of the units in service and a new one."""
        forecaster, first = self.forecaster, self.forecaster.in_service[0]
        subjects = forecaster.subjects * len(forecaster.groups)
        for row, subject in zip(table.itertuples(), subjects, strict=True):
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
