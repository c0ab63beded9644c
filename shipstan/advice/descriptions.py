"""Tables that describe: a unit's events and its RUL, the fleet's total, and the parts' lives."""

from itertools import product

import numpy as np
import pandas as pd

from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.wear import FIGURES
from shipstan.output.summaries import central
from shipstan.simulation.counts import CountLaw

#: A unit's events of one kind are merged into at most so many rows.
_MOST_MARKS = 300
_MOST_KINDS = 6
_OTHER = "other kinds"
_POINTS = 50


def timeline(forecaster: Forecaster) -> pd.DataFrame:
    """The events of each unit shown, by kind, under each group that counts them."""
    events, names = forecaster.events, [subject.name for subject in forecaster.shown_in_service]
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
        own = marks if kinds is None else marks[marks["kind"].isin(kinds)]
        tables.append(own.assign(group=group))
    table = pd.concat(tables, ignore_index=True).rename(columns={"count": "events"})
    return table[["group", "unit", "kind", "time", "events"]]


def remaining_life(forecaster: Forecaster, lifetimes: pd.DataFrame) -> pd.DataFrame:
    """The median health index until past the MTTF, with the RUL from ``start`` to ``mttf``."""
    medians = lifetimes.set_index(["group", "unit", "age", "measure"])["median"]
    tables, pictured = [], forecaster.shown[: 4 if len(forecaster.groups) == 1 else 1]
    for group, subject in product(forecaster.groups, pictured):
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


def fleet_total(forecaster: Forecaster) -> pd.DataFrame:
    """The fleet's events, planned ones too, while each unit runs for each period."""
    periods, rows = forecaster.periods, []
    times = {time for time in (periods.mission, periods.spares, *periods.times) if time}
    tail = (1 - forecaster.options.interval) / 2
    levels = {"lower": tail, "median": 0.5, "upper": 1 - tail}
    for time in sorted(times or forecaster.table_times(forecaster.shown[0])):
        laws: dict[str, CountLaw] = {}
        for unit, group in product(forecaster.in_service, forecaster.groups):
            planned = int(forecaster.jobs(unit, forecaster.counted(group)).within(time))
            own = forecaster.process(group, unit).count_law(time).plus(planned)
            laws[group] = CountLaw.total([own, laws[group]]) if group in laws else own
        rows += [
            {"group": group, "units": len(forecaster.in_service), "time": time}
            | {"expected_events": law.mean.mean()}
            | {name: law.limit(level)[0] for name, level in levels.items()}
            | {"planned": law.planned, "chance_no_event": law.none.mean()}
            for group, law in laws.items()
        ]
    return forecaster.in_order(pd.DataFrame(rows))


def lives(forecaster: Forecaster) -> pd.DataFrame:
    """A row for each component: its lives, whether it wears, and their Weibull."""
    rows = []
    for number, part in forecaster.of_repairs.parts.items():
        counts = part.weibull.lives[["failed", "suspended"]].sum()
        early = np.mean([wear.early_share for wear in part.fits])
        figures = part.weibull.figures(forecaster.options.interval).values()
        name = forecaster.component_names[number]
        rows.append((name, *counts, part.probability, early, *figures))
    columns = ["component", "failures", "suspensions", "wear_out", "early_share", *FIGURES]
    return pd.DataFrame(rows, columns=columns)


def weibull_plot(forecaster: Forecaster) -> pd.DataFrame:
    """The Weibull probability plots of life data, or of the parts that probably wear."""
    parts, columns = forecaster.of_repairs.parts.values(), ["component", "age", "failed", "fitted"]
    tables = [
        part.weibull.points().assign(component=forecaster.component_names[part.component])[columns]
        for part in sorted(parts, key=lambda part: -part.weibull.lives["failed"].sum())
        if (part.probability > 0.5 or forecaster.records.lives) and part.weibull.shape > 0
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
