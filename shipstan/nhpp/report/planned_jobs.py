"""The timetable as a table, and what it means for the mission."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.report import wording
from shipstan.output import Caution, chance, plural
from shipstan.timetables.jobs import RECOGNISED, title


def table(forecaster: Forecaster) -> pd.DataFrame:
    """Each unit's planned jobs, the soonest first."""
    mission, tables = forecaster.periods.mission or np.nan, []
    for subject in forecaster.in_service:
        jobs = forecaster.jobs(subject)
        jobs = jobs[np.argsort(jobs.due, kind="stable")]
        found = forecaster.timetable.table.iloc[jobs.row]
        tables.append(
            pd.DataFrame(
                {"unit": subject.name, "age": subject.age, "job": jobs.name, "kind": jobs.kind}
                | {"component": jobs.component, "interval": jobs.interval}
                | {"last_done": found["last_done"].to_numpy(), "due_in": jobs.due}
                | {"due_in_mission": jobs.each_within(mission)}
                | {"shorter_than_mission": jobs.serviced().each_within(mission) > 0}
                | {"times_done": found["done"].to_numpy(), "source": found["source"].to_numpy()}
            )
        )
    return pd.concat([rows for rows in tables if len(rows)] or tables, ignore_index=True)


def actions(forecaster: Forecaster, table: Callable[[str], pd.DataFrame]) -> Iterator[str]:
    """Name the jobs that no preparation gets round, then those to do before leaving."""
    if not forecaster.timetable or forecaster.periods.mission is None:
        return
    jobs = table("timetable")
    if jobs.empty:
        return
    first = next(jobs.sort_values("due_in", kind="stable").itertuples())
    when = f"{first.job}, {_due(forecaster, first)}"
    if not first.due_in_mission:
        yield f"No planned job falls due in the mission. The next is {when}."
        return
    mission = table("mission")
    barred = mission[(mission["age"] > 0) & (mission["next_job_due"] < mission["mission"])]
    degrees = [group for group in barred["group"].unique() if group != "all"]
    where = f" at {wording.listed(degrees)}" if degrees else ""
    yield f"A planned job that falls due rules the mission out{where}. The first is {when}."
    short = jobs[jobs["shorter_than_mission"]].sort_values("interval", kind="stable")
    if len(short):
        yield (
            "Automate or redesign the jobs whose interval is shorter than the mission: "
            f"{_at_intervals(forecaster, short)}."
        )
    due = jobs[(jobs["due_in_mission"] > 0) & ~jobs["shorter_than_mission"]]
    if len(due):
        names = []
        for job, rows in due.sort_values("due_in", kind="stable").groupby("job", sort=False):
            others = rows["unit"].nunique() - 1
            later = f" and then on {plural(others, 'other unit')}" * bool(others)
            names.append(f"{job}, {_due(forecaster, next(rows.itertuples()))}{later}")
        more = f"; and {len(names) - 5:,} more" * (len(names) > 5)
        listed = "; ".join(names[:5]) + more
        yield f"Before leaving, do the jobs that fall due in the mission: {listed}."
    yield from _once_serviced(forecaster, table("mission"))


def cautions(forecaster: Forecaster) -> Iterator[str]:
    rows = forecaster.timetable.table
    if not len(rows):
        return
    rows = rows.assign(job=list(map(title, rows["kind"], rows["component"], rows["job"])))
    if len(recognised := rows[rows["source"] == RECOGNISED]):
        yield Caution(
            f"These jobs are plainly regular, so they are taken as planned and not as random: "
            f"{_at_intervals(forecaster, recognised)}. If they are not, give --timetables stated.",
            2,
        )
    ends = rows["unit"].map(dict(zip(forecaster.units, forecaster.ends, strict=True)))
    lapsed = rows[~(ends - rows["last_done"] < 2 * rows["interval"])]
    if len(lapsed):
        yield Caution(
            f"The log does not show these jobs done within two intervals on "
            f"{list_some(list(lapsed['unit'].unique()))}, so they are taken as due now: "
            f"{_at_intervals(forecaster, lapsed)}. If they are up to date, read the answer with "
            "all due work done.",
            10,
        )


def _due(forecaster: Forecaster, row: Any) -> str:
    when = f"in {wording.span(forecaster, row.due_in)}" if row.due_in else "now"
    return f"due {when}" + f" on {row.unit}" * (len(forecaster.units) > 1)


def _at_intervals(forecaster: Forecaster, jobs: pd.DataFrame) -> str:
    distinct = jobs.drop_duplicates(["job", "interval"]).itertuples()
    return list_some([f"{r.job} every {wording.span(forecaster, r.interval)}" for r in distinct])


def _once_serviced(forecaster: Forecaster, mission: pd.DataFrame) -> Iterator[str]:
    rows, gains = mission[mission["age"] > 0], []
    for group, own in rows.groupby("group", sort=False):
        if group in forecaster.unrecorded:
            continue
        if (own["trusted_time_serviced"] > own["trusted_time"]).any() or (
            own["chance_serviced"] > own["chance"]
        ).any():
            worst = chance(own["chance_serviced"].min(), beside=1 - forecaster.options.risk)
            trusted = wording.span(forecaster, own["trusted_time_serviced"].min())
            gains.append(f"{group} " * (group != "all") + f"{worst}, trusted for {trusted}")
    if gains:
        whose = "the worst unit's" if len(forecaster.units) > 1 else "the"
        yield f"With all due work done before leaving, {whose} chance is: {'; '.join(gains)}."
