"""The mission table as the answer that a report opens with."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.nhpp.model.prognosis import FEWEST_DRAWS, Prognosis, Subject
from shipstan.nhpp.periods import mismatch
from shipstan.nhpp.report import wording
from shipstan.nhpp.timetables import with_jobs
from shipstan.output import Answer, Guard, Row

_DIES_AWAY = "the records are too short to vouch for so long a quiet time"


def of(prognosis: Prognosis, mission: pd.DataFrame, counted: str, actions: Sequence[str]) -> Answer:
    """Return a row for every unit in service and for a new one, in every group."""
    rows = [
        _row(prognosis, subject, row)
        for row, subject in zip(
            mission.itertuples(), prognosis.subjects * len(prognosis.groups), strict=True
        )
        if subject.age or subject.number is None
    ]
    length = prognosis.periods.mission
    return Answer(
        rows,
        length,
        prognosis.options.risk,
        prognosis.time_label,
        counted,
        actions,
        hours=prognosis.time_unit.hours,
        no_mission="" if length else mismatch("mission", prognosis.time_unit).rstrip("."),
        reach=float(prognosis.ends.max()) / 2,
    )


def _row(prognosis: Prognosis, subject: Subject, row: Any) -> Row:
    doubt, guards = "", None
    if row.group in prognosis.unrecorded:
        doubt = wording.unrecorded(prognosis, row.group)
    elif prognosis.is_boundless(row.group, subject):
        quiet = prognosis.quiet_time(row.group, subject)
        guards = [Guard(_DIES_AWAY, lambda times: np.sqrt(quiet / (quiet + times)), at_most=True)]
        doubt = "" if row.mission <= prognosis.trusted_time(row.group, subject) else _DIES_AWAY
    return Row(
        subject.name,
        row.chance,
        row.chance_lower,
        row.chance_upper,
        row.trusted_time,
        group="" if row.group == "all" else row.group,
        curve=partial(_curve, prognosis, row.group, subject),
        steps=[row.next_job_due] if row.next_job_due > 0 else [],
        doubt=doubt,
        at_most=bool(doubt),
        guards=guards,
        judged=subject.number is not None,
    )


def _curve(prognosis: Prognosis, group: str, subject: Subject, times: np.ndarray) -> np.ndarray:
    random = prognosis.lighter(FEWEST_DRAWS).waiting(group, subject)
    return np.asarray(
        with_jobs(random, prognosis.jobs(subject, prognosis.counted(group))).health_index(times)
    )
