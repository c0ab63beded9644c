"""The tables of what lies ahead. They exist only where a trial is a day."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from shipstan.data.surveys import frequency_index
from shipstan.mpt.measures import predictive, waiting
from shipstan.mpt.model import sensitivity
from shipstan.mpt.model.estimate import CRITICAL, EITHER, NONCRITICAL, Estimate
from shipstan.mpt.options import DAYS_A_YEAR, MOST_DAYS, Limit, in_days
from shipstan.mpt.report import doubts
from shipstan.mpt.trees.builtin import MAINTENANCE, REPAIR
from shipstan.output import summarise
from shipstan.output.answer import CANNOT_TELL, judge
from shipstan.output.summaries import central

#: The kind of work on whose index scale each kind of failure is shown.
INDEX_SCALES = {CRITICAL: REPAIR, NONCRITICAL: MAINTENANCE}
DATA_ALONE = "none (data alone)"
_CURVE_POINTS = 100
_INTERVAL = ("lower", "median", "upper")


def mission(estimate: Estimate) -> pd.DataFrame:
    """The chance of each kind of failure in the mission. ``chance`` is that of none, as in nhpp."""
    return _stacked(
        mission_row(estimate, group, event)
        for group in estimate.forecast_groups
        for event in estimate.events
    )


def mission_row(estimate: Estimate, group: str, event: str) -> pd.DataFrame:
    chance, floor = estimate.chance(group, event), estimate.floor(group, event)
    row = _judged(estimate, chance, floor, group=group, chance_of=event)
    alone = waiting.within(estimate.own_chance(group, event), estimate.mission_days)
    observations, risk = estimate.observations, estimate.options.risk
    per_day = 24 / observations.unit_hours
    doubted = bool(doubts.of(estimate, group, event).why)
    return row.assign(
        data_alone=alone,
        unit=group,
        mission=estimate.mission_days * per_day,
        chance=1 - row["mean"],
        chance_lower=1 - row["upper"],
        chance_upper=1 - row["lower"],
        risk=risk,
        trusted_time=per_day
        * min(waiting.trusted_time(c, risk, MOST_DAYS) for c in (chance, floor)),
        verdict=judge(1 - row["mean"].item(), risk, doubted=doubted, undecided=CANNOT_TELL),
        clock=observations.on_clock(observations.time_unit),
    )


def frequencies(estimate: Estimate) -> pd.DataFrame:
    """Days with each kind of failure in a ship-year, and the same as a frequency index."""
    parts = []
    for group in estimate.forecast_groups:
        for event in estimate.events:
            rate = DAYS_A_YEAR * estimate.chance(group, event)
            scales = {"per ship-year": rate}
            if event in INDEX_SCALES:
                scales["frequency index"] = index_of(rate, event)
            values = np.column_stack(list(scales.values()))
            labels = {"group": group, "event": event, "scale": list(scales)}
            parts.append(summarise(values, estimate.options.interval, **labels))
    return _stacked(parts)


def index_of(rate: np.ndarray, event: str) -> np.ndarray:
    """Return yearly rates on the index scale, where 0 stands for all that lies below it."""
    return np.asarray(np.maximum(frequency_index(rate, INDEX_SCALES[event]), 0))


def first_failure(estimate: Estimate) -> pd.DataFrame:
    """Predictive quantiles of the day of the first failure. Its mean is infinite or unstable."""
    tail = (1 - estimate.options.interval) / 2
    rows = []
    for group in estimate.forecast_groups:
        for event in estimate.events:
            chance, alone = estimate.chance(group, event), estimate.own_chance(group, event)
            days = [waiting.trusted_days(chance, q, MOST_DAYS) + 1 for q in (tail, 0.5, 1 - tail)]
            days.append(waiting.trusted_days(np.nan_to_num([alone]), 0.5, MOST_DAYS) + 1)
            rows.append(
                (group, event, *(np.inf if day > MOST_DAYS else float(day) for day in days))
            )
    return pd.DataFrame(rows, columns=["group", "event", *_INTERVAL, "data_alone"])


def first_failure_curve(estimate: Estimate, group: str) -> pd.DataFrame:
    """The chance that each kind of failure has come by each day."""
    days = _curve_days(estimate)
    curves = {e: waiting.within(estimate.chance(group, e)[:, None], days) for e in estimate.events}
    return _curves(estimate, curves, group, "event")


def daily_outcomes(estimate: Estimate, group: str) -> pd.DataFrame:
    """The chance of each worst outcome so far. On day 1 these are one day's probabilities."""
    days = _curve_days(estimate)
    failed = waiting.within(estimate.chance(group)[:, None], days)
    curves = {estimate.judged: failed}
    either = failed
    if EITHER in estimate.events:
        either = waiting.within(estimate.chance(group, EITHER)[:, None], days)
        curves["non-critical only"] = either - failed
    return _curves(estimate, curves | {"no failure": 1 - either}, group, "outcome")


def cumulative_actions(estimate: Estimate, group: str) -> pd.DataFrame:
    """Simulated running totals of the days in each category of failure."""
    tree, days = estimate.tree, _curve_days(estimate)
    root = tree.root_masks[tree.roots[tree.critical[0]]]
    shown = tree.mask((*tree.critical, *tree.noncritical, *tree.components))[root]
    names = list(np.array(tree.categories, object)[root][shown])
    paths = predictive.cumulative_counts(
        estimate.probability(group)[:, root], days, estimate.sampler.rng(f"actions {group}")
    )
    return _stacked(
        summarise(counts[:, shown], estimate.options.interval, group=group, category=names, day=day)
        for day, counts in zip(days, paths, strict=True)
    )


def trusted_periods(estimate: Estimate) -> pd.DataFrame:
    """For each limit, the predictive trusted period, and its interval were the chance known."""
    options, rows = estimate.options, []
    for group in estimate.forecast_groups:
        chance = estimate.chance(group)
        # A higher daily chance shortens the period, so quantiles carry over in reverse.
        quantiles = central(chance, options.interval)[::-1, None]
        for limit in map(Limit.parse, options.limits):
            trusted = partial(
                waiting.trusted_days, risk=options.risk, most=limit.days, failures=limit.failures
            )
            days = min(trusted(chance), trusted(estimate.floor(group)))
            rows.append(
                {"group": group, "limit": str(limit), "trusted_days": days}
                | dict(zip(_INTERVAL, map(trusted, quantiles), strict=True))
                | {
                    "whole_window": days == limit.days,
                    "chance_in_window": waiting.within(chance, limit.days, limit.failures).mean(),
                }
            )
    return pd.DataFrame(rows)


def hazard(estimate: Estimate, group: str) -> pd.DataFrame:
    """For each limit and day, the predictive F and hazard rate, and their intervals."""
    chance = estimate.chance(group)
    # Both rise with the daily chance, so their quantiles are their values at its quantiles.
    quantiles = dict(zip(_INTERVAL, central(chance, estimate.options.interval), strict=True))
    parts = []
    for limit in map(Limit.parse, estimate.options.limits):
        reached, rate = waiting.first_passage(chance, *limit)
        known = {key: waiting.first_passage(np.array([q]), *limit) for key, q in quantiles.items()}
        columns = {"group": group, "limit": str(limit), "day": np.arange(1, limit.days + 1)}
        columns |= {"hazard": rate, **{key: curves[1] for key, curves in known.items()}}
        columns |= {"reached": reached}
        columns |= {f"reached_{key}": known[key][0] for key in ("lower", "upper")}
        parts.append(pd.DataFrame(columns))
    return _stacked(parts)


def sensitivity_table(estimate: Estimate, side_fits: pd.DataFrame, converged: bool) -> pd.DataFrame:
    """The mission under this fit, under the side fits, and from the data alone."""
    lead, weight = estimate.lead, sensitivity.ship_years(estimate)
    own = (estimate.prior_name, weight, converged)
    cases = {own: {event: estimate.chance(lead, event) for event in estimate.events}}
    cases |= {case: dict(rows) for case, rows in side_fits.groupby(sensitivity.CASE, sort=False)}
    parts = []
    for event in estimate.events:
        for case in sorted(cases, key=lambda case: (case[0] != own[0], case)):
            row = _judged(
                estimate,
                np.asarray(cases[case][event]),
                estimate.floor(lead, event),
                chance_of=event,
                prior=case[0],
                ship_years=case[1],
            )
            parts.append(row.assign(this_fit=case == own, converged=bool(case[2])))
        if not np.isnan(alone := estimate.own_chance(lead, event)):
            row = _judged(
                estimate,
                np.full(2, alone),
                np.zeros(1),
                chance_of=event,
                prior=DATA_ALONE,
                ship_years=np.nan,
            )
            row[["sd", *_INTERVAL]] = np.nan
            parts.append(row.assign(this_fit=False, converged=True))
    return _stacked(parts).drop(columns=["sd", "median"])


def _judged(
    estimate: Estimate, chance: np.ndarray, floor: np.ndarray, **labels: object
) -> pd.DataFrame:
    options = estimate.options
    row = summarise(waiting.within(chance, estimate.mission_days), options.interval, **labels)
    return row.assign(
        within_risk=row["mean"] <= options.risk,
        trusted_days=min(waiting.trusted_days(c, options.risk, MOST_DAYS) for c in (chance, floor)),
    )


def _curve_days(estimate: Estimate) -> np.ndarray:
    """Even steps to the horizon, and each of the first ten days."""
    last = round(in_days(estimate.options.horizon))
    even = np.rint(np.linspace(0, last, _CURVE_POINTS + 1)).astype(int)
    return np.union1d(even[even > 0], np.arange(1, min(last, 10) + 1))


def _curves(
    estimate: Estimate, curves: dict[str, np.ndarray], group: str, kind: str
) -> pd.DataFrame:
    days = _curve_days(estimate)
    return _stacked(
        summarise(values, estimate.options.interval, group=group, **{kind: name}, day=days)
        for name, values in curves.items()
    )


def _stacked(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True)
