"""The mission table as the rows of the answer that a report opens with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.nhpp.model.checks import Checks
from shipstan.nhpp.report import wording
from shipstan.output import Guard, Part, Row
from shipstan.output.verdict import percent

_DIES_AWAY = "the records are too short to vouch for so long a quiet time"
_RECENT_EXCESS = "the latest records hold more events than the model can explain"

PartsOf = Callable[[str, UnitAtAge], list[Part]]


@dataclass(frozen=True)
class Doubts:
    """Why a chance is only an upper bound, so that it can give a no but not a yes."""

    forecaster: Forecaster
    checks: Mapping[str, Checks]

    def of_group(self, group: str) -> str:
        """Return the doubt that holds for every unit and mission, if any."""
        if group in self.forecaster.unrecorded:
            return wording.unrecorded(self.forecaster, group)
        streams = self.forecaster.groups[group]
        return _RECENT_EXCESS if any(self.checks[s].recent_excess for s in streams) else ""

    def of_unit(self, group: str, subject: UnitAtAge) -> str:
        """Return the doubt about one unit's mission, if any."""
        forecaster = self.forecaster
        too_long = (forecaster.periods.mission or 0) > forecaster.trusted_time(group, subject)
        unvouched = too_long and forecaster.rate_vanishes(group, subject)
        return self.of_group(group) or (_DIES_AWAY if unvouched else "")


def rows(doubts: Doubts, mission: pd.DataFrame, parts: PartsOf) -> list[Row]:
    """Return a row for every unit in service and for a new one, in every group."""
    forecaster = doubts.forecaster
    subjects = forecaster.subjects * len(forecaster.groups)
    return [
        _row(doubts, subject, row, parts)
        for row, subject in zip(mission.itertuples(), subjects, strict=True)
        if subject.age or subject.number is None or forecaster.in_service[0].age == 0
    ]


def _row(doubts: Doubts, subject: UnitAtAge, row: Any, parts: PartsOf) -> Row:
    forecaster, doubt, guards = doubts.forecaster, doubts.of_unit(row.group, subject), None
    if not doubts.of_group(row.group) and forecaster.rate_vanishes(row.group, subject):
        quiet = forecaster.quiet_time(row.group, subject)
        guards = [Guard(_DIES_AWAY, lambda times: np.sqrt(quiet / (quiet + times)), at_most=True)]
    unproven, curve = "", partial(_curve, forecaster, row.group, subject)
    if (confidence := forecaster.options.confidence) and not doubts.of_group(row.group):
        why = f"a yes is not proven at {percent(confidence)} confidence"
        lowest = Guard(why, lambda times: np.quantile(curve(times), 1 - confidence, axis=0), curve)
        guards = [*(guards or ()), lowest]
        unproven = why if row.chance >= 1 - row.risk and row.probability_met < confidence else ""
    return Row(
        subject.name,
        row.chance,
        row.chance_lower,
        row.chance_upper,
        row.trusted_time,
        group="" if row.group == "all" else row.group,
        curve=curve,
        steps=[row.next_job_due] if row.next_job_due > 0 else [],
        doubt=doubt or unproven,
        at_most=bool(doubt),
        guards=guards,
        judged=subject.number is not None or forecaster.in_service[0].number is None,
        parts=_Deferred(partial(parts, row.group, subject)),
    )


def _curve(forecaster: Forecaster, group: str, subject: UnitAtAge, times: np.ndarray) -> np.ndarray:
    process = forecaster.with_planned_jobs(group, subject)
    return np.asarray(process.health_index(times))


@dataclass(frozen=True)
class _Deferred(Sequence[Part]):
    """A unit's parts, which are worked out only if a report is written."""

    make: Callable[[], list[Part]]

    @cached_property
    def _parts(self) -> list[Part]:
        return self.make()

    def __len__(self) -> int:
        return len(self._parts)

    def __getitem__(self, index: Any) -> Any:
        return self._parts[index]
