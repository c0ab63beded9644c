"""The forecasts as tidy tables. Times are in the log's unit, and count from the row's age."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.options import MeasureOptions
from shipstan.nhpp.model.fitted import FittedLog
from shipstan.output.summaries import central, limits, summarise
from shipstan.simulation import predictive
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import PowerLaw
from shipstan.simulation.process import Process, power_law, remaining_life

_FIRST_COUNTS, _MOST_COUNTS = 10, 40
_PLAN_POINTS = 30


def makers(
    fitted: FittedLog, table: Callable[[str], pd.DataFrame]
) -> dict[str, Callable[[], pd.DataFrame]]:
    """Return what makes each table, by name. ``table`` returns one that is already made."""
    forecaster, curves = fitted.forecaster, ("health_index", "expected_events", "event_rate")
    others = mtbf, event_counts, event_times, maintenance_plan
    return {
        **{measure: partial(curve, forecaster, measure) for measure in curves},
        "lifetimes": partial(lifetimes, forecaster, fitted.every_draw),
        **{make.__name__: partial(make, forecaster) for make in others},
        "maintenance_curves": lambda: maintenance_curves(forecaster, table("maintenance_plan")),
    }


@np.errstate(divide="ignore")
def mtbf(forecaster: Forecaster) -> pd.DataFrame:
    """The mission's length over the unplanned events expected in it, for the units in service.

    The figure is a median, since with few events a handful of draws would rule the mean.
    """
    rows = []
    for group, subject, process in forecaster.each(forecaster.in_service):
        period = forecaster.periods.mission or forecaster.trusted_time(group, subject)
        spread = limits(period / process.expected_events(period), forecaster.options.interval)
        rows.append(subject.labels(group) | {"period": period, "mtbf": spread["median"]} | spread)
    return forecaster.in_order(pd.DataFrame(rows))


def curve(forecaster: Forecaster, measure: str) -> pd.DataFrame:
    """One of a process's measures against time, for the units shown."""
    tables = []
    times = {subject: _curve_times(forecaster, subject) for subject in forecaster.shown}
    for group, subject, process in forecaster.each(forecaster.shown, planned=True):
        values = getattr(process, measure)(times[subject])
        labels = subject.labels(group) | {"time": times[subject]}
        tables.append(summarise(values, forecaster.options.interval, **labels))
    return forecaster.in_order(pd.concat(tables))


def lifetimes(forecaster: Forecaster, every_draw: Forecaster) -> pd.DataFrame:
    """MTTF and RUL. There is no posterior mean, which with few events may not even exist."""
    options, rows = forecaster.options, []
    for group, subject, process in forecaster.each(forecaster.subjects, planned=True):
        plug_in = at_posterior_means(every_draw, group, subject)
        at_means = _lifetimes(plug_in, options.rul_onset) if plug_in else {}
        rows += [
            subject.labels(group)
            | {"measure": name, "plug_in": at_means.get(name, np.nan)}
            | limits(values, options.interval)
            for name, values in _lifetimes(process, options.rul_onset).items()
        ]
    return forecaster.in_order(pd.DataFrame(rows))


def event_counts(forecaster: Forecaster) -> pd.DataFrame:
    """The predictive chance of each number of events in the mission and the other periods."""
    interval, tables = forecaster.options.interval, []
    for group, subject, process in forecaster.each(forecaster.shown):
        for time in forecaster.table_times(subject):
            law = process.count_law(time)
            fewest, most = (law.limit(level)[0] for level in (0.001, 0.999))
            spread = np.linspace(fewest, most, _MOST_COUNTS).round().astype(int)
            counts = np.union1d(spread, np.arange(min(max(most, 1), _FIRST_COUNTS) + 1))
            planned = int(forecaster.jobs(subject, forecaster.counted(group)).within(time))
            labels = subject.labels(group) | {"time": time, "events": counts + planned}
            table = summarise(law.chances(counts), interval, **labels)
            table = table.drop(columns="sd").rename(columns={"mean": "chance"})
            if np.any(law.simulated):
                # One future says little of its draw's chances, unless the count is nearly Poisson.
                each = central(CountLaw(law.unplanned).chances(counts), interval).T
                nearly = np.mean(law.simulated) < law.unplanned.mean() / 2
                table[["lower", "median", "upper"]] = each if nearly else np.nan
            if planned:
                impossible = dict.fromkeys(["chance", "lower", "median", "upper"], 0.0)
                tables.append(pd.DataFrame([labels | {"events": 0} | impossible]))
            tables.append(table)
    return forecaster.in_order(pd.concat(tables))


def event_times(forecaster: Forecaster) -> pd.DataFrame:
    """The predictive time to the first, second and later events."""
    options = forecaster.options
    rows = pd.DataFrame(
        subject.labels(group) | {"event": number} | limits(times, options.interval)
        for group, subject, process in forecaster.each(forecaster.shown, planned=True)
        for number, times in enumerate(process.event_times(options.events_ahead).T, start=1)
    )
    return forecaster.in_order(rows)


def maintenance_plan(forecaster: Forecaster) -> pd.DataFrame:
    """When to intervene. The limits are those of the true wait since the intervention before."""
    rows = [
        subject.labels(group) | row
        for group, subject, process in forecaster.each(forecaster.shown)
        for row in _interventions(process, forecaster.options)
    ]
    columns = ["group", "unit", "age", "leaves_unit", "intervention", "time", "wait"]
    columns += ["wait_lower", "wait_median", "wait_upper"]
    return forecaster.in_order(pd.DataFrame(rows, columns=columns))


def _interventions(process: Process, options: MeasureOptions) -> Iterator[dict[str, Any]]:
    threshold, count = options.rcm_threshold, options.events_ahead
    spreads: dict[float | None, dict[str, float]] = {}
    for leaves, renew in (("as new", True), ("as old", False)):
        times = predictive.maintenance_plan(process, threshold, interventions=count, renew=renew)
        for number, (last, time) in enumerate(pairwise([0.0, *times[np.isfinite(times)]]), 1):
            if (start := None if renew and last else last) not in spreads:
                waits = _restarted(process, last, renew).time_to_health(threshold)
                spreads[start] = limits(waits, options.interval, "wait_")
            row = {"leaves_unit": leaves, "intervention": number, "time": time, "wait": time - last}
            yield row | spreads[start]


def maintenance_curves(forecaster: Forecaster, plan: pd.DataFrame) -> pd.DataFrame:
    """The health index without interventions, and with those of the plan."""
    interval, tables = forecaster.options.interval, []
    for group, subject, process in forecaster.each(forecaster.shown):
        labels = subject.labels(group)
        own = plan[(plan[list(labels)] == pd.Series(labels)).all(axis=1)]
        end = own["time"].max() if len(own) else forecaster.horizon(subject)
        stretches = [("none", 0.0, np.linspace(0, end, 3 * _PLAN_POINTS), False)]
        for row in own.itertuples():
            elapsed = np.linspace(0, row.wait, _PLAN_POINTS)
            name = f"leave unit {row.leaves_unit}"
            stretches.append((name, row.time - row.wait, elapsed, row.leaves_unit == "as new"))
        for name, start, elapsed, renew in stretches:
            health = _restarted(process, start, renew).health_index(elapsed)
            points = labels | {"interventions": name, "time": start + elapsed}
            tables.append(summarise(health[:: 1 + process.draws // 2001], interval, **points))
    return forecaster.in_order(pd.concat(tables))


def _curve_times(forecaster: Forecaster, subject: UnitAtAge) -> np.ndarray:
    """Space times so that curves are smooth on a linear axis and on a logarithmic one."""
    horizon = forecaster.horizon(subject)
    shortest = forecaster.trusted_time(forecaster.widest, subject)
    shortest = min(shortest, forecaster.jobs(subject).first or shortest)
    first = np.clip(shortest / 5, horizon * 1e-6, horizon / 100)
    early = np.geomspace(first, horizon / 10, 24, endpoint=False)
    due = [forecaster.jobs(subject, forecaster.counted(group)).first for group in forecaster.groups]
    edges = np.outer([time for time in due if 0 < time < horizon], [1, 1 + 1e-6])
    return np.union1d(np.r_[early, np.linspace(horizon / 10, horizon, 37)], edges)


def _restarted(process: Process, elapsed: float, renew: bool) -> Process:
    return process.renewed() if renew and elapsed else process.later(elapsed)


def _lifetimes(process: Process, onset: float) -> dict[str, Any]:
    mttf = process.mttf()
    return {"mttf": mttf, "rul": remaining_life(mttf, process.time_to_health(onset))}


@np.errstate(over="ignore")
def at_posterior_means(forecaster: Forecaster, group: str, subject: UnitAtAge) -> Process | None:
    """Plug in the means of shape and scale, as the papers do, if one power law is all there is."""
    process = forecaster.process(group, subject)
    parameters, jobs = process.curve, forecaster.jobs(subject, forecaster.counted(group))
    if type(parameters) is not PowerLaw or parameters.size[1] > 1 or len(jobs):
        return None
    scale = np.exp(parameters.log_scale).mean()
    if not 0 < scale < np.inf:
        return None
    return power_law(parameters.shape.mean(), scale, age=process.age)
