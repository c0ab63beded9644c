"""The papers' two pictures of a unit: its events so far, and its health with the RUL marked."""

import numpy as np
import pandas as pd

from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.output.summaries import central

#: A unit's events of one kind are merged into at most so many rows.
_MOST_MARKS = 300
_MOST_KINDS = 6
_OTHER = "other kinds"
_POINTS = 50


def timeline(forecaster: Forecaster, events: pd.DataFrame) -> pd.DataFrame:
    """The events of each unit shown, by kind, under each group that counts them."""
    names = [subject.name for subject in forecaster.shown_in_service]
    events = events.loc[events["unit"].isin(names), ["unit", "kind", "time", "count"]]
    if events["kind"].nunique() > _MOST_KINDS:
        usual = events["kind"].value_counts().index[: _MOST_KINDS - 1]
        events["kind"] = events["kind"].where(events["kind"].isin(usual), _OTHER)
    crowded = events.groupby(["unit", "kind"])["time"].transform("nunique") > _MOST_MARKS
    step = events.groupby("unit")["time"].transform("max") / _MOST_MARKS
    events["time"] = events["time"].mask(crowded, np.ceil(events["time"] / step - 1e-9) * step)
    marks = events.groupby(["unit", "kind", "time"], as_index=False)["count"].sum()
    tables = []
    for group in forecaster.groups:
        kinds = forecaster.counted(group)
        tables.append(
            (marks if kinds is None else marks[marks["kind"].isin(kinds)]).assign(group=group)
        )
    table = pd.concat(tables, ignore_index=True).rename(columns={"count": "events"})
    return table[["group", "unit", "kind", "time", "events"]]


def remaining_life(forecaster: Forecaster, lifetimes: pd.DataFrame) -> pd.DataFrame:
    """The median health index until past the MTTF, with the RUL from ``start`` to ``mttf``."""
    medians = lifetimes.set_index(["group", "unit", "age", "measure"])["median"]
    tables = []
    for group, subject in _pictured(forecaster):
        mttf, rul = (medians[group, subject.name, subject.age, name] for name in ("mttf", "rul"))
        if not (0 < mttf < np.inf and np.isfinite(rul)):
            mttf = rul = np.nan
        last = forecaster.horizon(subject) if np.isnan(mttf) else 2 * max(mttf, mttf - rul)
        times = np.linspace(0, last, _POINTS)
        health = forecaster.with_planned_jobs(group, subject).health_index(times)
        lower, median, upper = central(health, forecaster.options.interval)
        marks = {"start": mttf - rul, "mttf": mttf, "rul": rul}
        curve = {"time": times, "lower": lower, "median": median, "upper": upper}
        tables.append(pd.DataFrame(subject.labels(group) | curve | marks))
    return pd.concat(tables, ignore_index=True)


def _pictured(forecaster: Forecaster) -> list[tuple[str, UnitAtAge]]:
    subjects = forecaster.shown[: 4 if len(forecaster.groups) == 1 else 1]
    return [(group, subject) for group in forecaster.groups for subject in subjects]
