"""The timetable as a table, and what it means for the mission."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.words import at_degree, span
from shipstan.output import Caution, chance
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
    short = jobs[jobs["shorter_than_mission"]].sort_values("interval", kind="stable")
    if len(short):
        yield (
            "Automate or redesign the jobs whose interval is shorter than the mission: "
            f"{_at_intervals(forecaster, short)}."
        )
    due = jobs[(jobs["due_in_mission"] > 0) & ~jobs["shorter_than_mission"]]
    if len(due):
        names = list_some(list(due.sort_values("due_in", kind="stable")["job"].unique()), 3)
        yield (
            f"Before leaving, do the jobs that fall due in the mission: {names}."
            f"{_once_serviced(forecaster, table('mission'))}"
        )


def cautions(forecaster: Forecaster) -> Iterator[str]:
    """Say which jobs were taken as planned, and which as overdue, for want of being told."""
    rows = forecaster.timetable.table
    if not len(rows):
        return
    rows = rows.assign(job=list(map(title, rows["kind"], rows["component"], rows["job"])))
    if len(recognised := rows[rows["source"] == RECOGNISED]):
        yield Caution(
            f"Regular jobs are taken as planned, and not as random: "
            f"{_at_intervals(forecaster, recognised)}. If they are not, give --timetables stated.",
            1,
        )
    ends = rows["unit"].map(dict(zip(forecaster.units, forecaster.ends, strict=True)))
    lapsed = rows[~(ends - rows["last_done"] < 2 * rows["interval"])]
    if len(lapsed):
        yield Caution(
            f"Some planned jobs are taken as due now, because the log does not show them done "
            f"within two intervals. They are {_at_intervals(forecaster, lapsed)}, on "
            f"{list_some(list(lapsed['unit'].unique()))}. If they are up to date, read the "
            "answer with all due work done.",
            10,
        )


def _at_intervals(forecaster: Forecaster, jobs: pd.DataFrame) -> str:
    distinct = jobs.drop_duplicates(["job", "interval"]).itertuples()
    return list_some([f"{r.job} every {span(forecaster, r.interval)}" for r in distinct], 3)


def _once_serviced(forecaster: Forecaster, mission: pd.DataFrame) -> str:
    """Give the worst chance with all due work done, in the widest group where that helps."""
    rows = mission[
        forecaster.are_in_service(mission) & ~mission["group"].isin(forecaster.unrecorded)
    ]
    worst = rows.groupby("group", sort=False)[["chance", "chance_serviced"]].min()
    helped = worst[worst["chance_serviced"] > worst["chance"]]
    if helped.empty:
        return ""
    whose = f"The worst {forecaster.noun}'s" if len(forecaster.units) > 1 else "The"
    after = chance(helped["chance_serviced"].iloc[-1], beside=1 - forecaster.options.risk)
    return f" {whose} chance{at_degree(helped.index[-1])} is then {after}."
