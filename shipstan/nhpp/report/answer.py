"""The mission table as the answer that a report opens with."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.nhpp.model.prognosis import Prognosis, Subject
from shipstan.nhpp.periods import mismatch
from shipstan.nhpp.report import wording
from shipstan.output import Answer, Row

_CURVE_DRAWS = 400


def of(prognosis: Prognosis, mission: pd.DataFrame, counted: str, actions: Sequence[str]) -> Answer:
    """Return a row for every unit in service and for a new one, in every group."""
    pairs = zip(mission.itertuples(), prognosis.subjects * len(prognosis.groups), strict=True)
    length = prognosis.periods.mission
    return Answer(
        [_row(prognosis, s, row) for row, s in pairs if s.age or s.number is None],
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
    doubt = ""
    if row.group in prognosis.unrecorded:
        doubt = wording.unrecorded(prognosis, row.group)
    elif prognosis.is_boundless(row.group, subject) and not row.mission <= row.trusted_time:
        doubt = "the fitted rate dies away, which the records cannot show"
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
        judged=subject.number is not None,
    )


def _curve(prognosis: Prognosis, group: str, subject: Subject, times: np.ndarray) -> np.ndarray:
    return np.asarray(prognosis.outlook(group, subject).thinned(_CURVE_DRAWS).health_index(times))
