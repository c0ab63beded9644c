"""The mission table as the answer that a report opens with."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.forecaster import FEWEST_DRAWS, Forecaster, UnitAtAge
from shipstan.forecast.periods import mismatch
from shipstan.nhpp.report import wording
from shipstan.output import Answer, Guard, Row
from shipstan.timetables import with_jobs

_DIES_AWAY = "the records are too short to vouch for so long a quiet time"


def of(
    forecaster: Forecaster, mission: pd.DataFrame, counted: str, actions: Sequence[str]
) -> Answer:
    """Return a row for every unit in service and for a new one, in every group."""
    rows = [
        _row(forecaster, subject, row)
        for row, subject in zip(
            mission.itertuples(), forecaster.subjects * len(forecaster.groups), strict=True
        )
        if subject.age or subject.number is None
    ]
    length = forecaster.periods.mission
    return Answer(
        rows,
        length,
        forecaster.options.risk,
        forecaster.time_label,
        counted,
        actions,
        hours=forecaster.time_unit.hours,
        no_mission="" if length else mismatch("mission", forecaster.time_unit).rstrip("."),
        reach=float(forecaster.ends.max()) / 2,
    )


def _row(forecaster: Forecaster, subject: UnitAtAge, row: Any) -> Row:
    doubt, guards = "", None
    if row.group in forecaster.unrecorded:
        doubt = wording.unrecorded(forecaster, row.group)
    elif forecaster.is_boundless(row.group, subject):
        quiet = forecaster.quiet_time(row.group, subject)
        guards = [Guard(_DIES_AWAY, lambda times: np.sqrt(quiet / (quiet + times)), at_most=True)]
        doubt = "" if row.mission <= forecaster.trusted_time(row.group, subject) else _DIES_AWAY
    return Row(
        subject.name,
        row.chance,
        row.chance_lower,
        row.chance_upper,
        row.trusted_time,
        group="" if row.group == "all" else row.group,
        curve=partial(_curve, forecaster, row.group, subject),
        steps=[row.next_job_due] if row.next_job_due > 0 else [],
        doubt=doubt,
        at_most=bool(doubt),
        guards=guards,
        judged=subject.number is not None,
    )


def _curve(forecaster: Forecaster, group: str, subject: UnitAtAge, times: np.ndarray) -> np.ndarray:
    random = forecaster.lighter(FEWEST_DRAWS).waiting(group, subject)
    return np.asarray(
        with_jobs(random, forecaster.jobs(subject, forecaster.counted(group))).health_index(times)
    )
