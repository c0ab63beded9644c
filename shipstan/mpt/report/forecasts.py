"""The tables of what lies ahead. They exist only where a trial is a day."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from shipstan.data.surveys import frequency_index
from shipstan.mpt.measures import predictive, waiting
from shipstan.mpt.model import sensitivity
from shipstan.mpt.model.fitted import CRITICAL, EITHER, NONCRITICAL, FittedTree
from shipstan.mpt.model.sampling import ALL
from shipstan.mpt.options import DAYS_A_YEAR, MOST_DAYS, Limit, in_days
from shipstan.mpt.report import doubts
from shipstan.mpt.trees.builtin import MAINTENANCE, REPAIR
from shipstan.output import summarise
from shipstan.output.answer import CANNOT_TELL, judge, too_uncertain
from shipstan.output.summaries import central

#: The kind of work on whose index scale each kind of failure is shown.
INDEX_SCALES = {CRITICAL: REPAIR, NONCRITICAL: MAINTENANCE}
DATA_ALONE = "none (data alone)"
_CURVE_POINTS = 100
_INTERVAL = ("lower", "median", "upper")


def mission(fit: FittedTree) -> pd.DataFrame:
    """The chance of each kind of failure in the mission. ``chance`` is that of none, as in nhpp."""
    return _stacked(
        _mission_row(fit, group, event) for group in fit.forecast_groups for event in fit.events
    )


def _mission_row(fit: FittedTree, group: str, event: str) -> pd.DataFrame:
    risk, trusted = fit.options.risk, doubts.trusted_time(fit, group, event)
    chances = fit.chance(group, event), fit.survey_floor(group, event)
    row = _mission_summary(fit, *chances, group=group, chance_of=event)
    success, lower, upper = 1 - row[["mean", "upper", "lower"]].iloc[0]
    doubted = bool(doubts.first_guard(fit, group, event).why)
    if group not in (ALL, *fit.ships):
        doubted |= too_uncertain(lower, upper, risk)
    return row.assign(
        data_alone=waiting.failure_chance(fit.observed_chance(group, event), fit.mission_days),
        unit=group,
        mission=fit.mission_days * fit.units_per_day,
        chance=success,
        chance_lower=lower,
        chance_upper=upper,
        risk=risk,
        trusted_time=trusted,
        trusted_days=int(trusted / fit.units_per_day + 1e-9),
        verdict=judge(success, risk, doubted=doubted, undecided=CANNOT_TELL),
        clock=fit.observations.on_clock(fit.observations.time_unit),
    )


def frequencies(fit: FittedTree) -> pd.DataFrame:
    """Days with each kind of failure in a ship-year, and the same as a frequency index."""
    parts = []
    for group in fit.forecast_groups:
        for event in fit.events:
            rate = DAYS_A_YEAR * fit.chance(group, event)
            scales = {"per ship-year": rate}
            if event in INDEX_SCALES:
                scales["frequency index"] = index_of(rate, event)
            values = np.column_stack(list(scales.values()))
            labels = {"group": group, "event": event, "scale": list(scales)}
            parts.append(summarise(values, fit.options.interval, **labels))
    return _stacked(parts)


def index_of(rate: np.ndarray, event: str) -> np.ndarray:
    """Return yearly rates on the index scale, where 0 stands for all that lies below it."""
    return np.asarray(np.maximum(frequency_index(rate, INDEX_SCALES[event]), 0))


def first_failure(fit: FittedTree) -> pd.DataFrame:
    """Predictive quantiles of the day of the first failure. Its mean is infinite or unstable."""
    tail = (1 - fit.options.interval) / 2
    rows = []
    for group in fit.forecast_groups:
        for event in fit.events:
            chance, alone = fit.chance(group, event), fit.observed_chance(group, event)
            days = [waiting.trusted_days(chance, q, MOST_DAYS) + 1 for q in (tail, 0.5, 1 - tail)]
            days.append(waiting.trusted_days(np.nan_to_num([alone]), 0.5, MOST_DAYS) + 1)
            rows.append(
                (group, event, *(np.inf if day > MOST_DAYS else float(day) for day in days))
            )
    return pd.DataFrame(rows, columns=["group", "event", *_INTERVAL, "data_alone"])


def first_failure_curve(fit: FittedTree, group: str) -> pd.DataFrame:
    """The chance that each kind of failure has come by each day."""
    days = _curve_days(fit)
    curves = {e: waiting.failure_chance(fit.chance(group, e)[:, None], days) for e in fit.events}
    return _curves(fit, curves, group, "event")


def daily_outcomes(fit: FittedTree, group: str) -> pd.DataFrame:
    """The chance of each worst outcome so far. On day 1 these are one day's probabilities."""
    days = _curve_days(fit)
    failed = waiting.failure_chance(fit.chance(group)[:, None], days)
    curves = {fit.judged: failed}
    either = failed
    if EITHER in fit.events:
        either = waiting.failure_chance(fit.chance(group, EITHER)[:, None], days)
        curves["non-critical only"] = either - failed
    return _curves(fit, curves | {"no failure": 1 - either}, group, "outcome")


def cumulative_actions(fit: FittedTree, group: str) -> pd.DataFrame:
    """Simulated running totals of the days in each category of failure."""
    tree, days = fit.tree, _curve_days(fit)
    root = tree.root_masks[tree.roots[tree.critical[0]]]
    shown = tree.mask((*tree.critical, *tree.noncritical, *tree.components))[root]
    names = list(np.array(tree.categories, object)[root][shown])
    paths = predictive.cumulative_counts(
        fit.probability(group)[:, root], days, fit.sampler.rng(f"actions {group}")
    )
    return _stacked(
        summarise(counts[:, shown], fit.options.interval, group=group, category=names, day=day)
        for day, counts in zip(days, paths, strict=True)
    )


def trusted_periods(fit: FittedTree) -> pd.DataFrame:
    """For each limit, the predictive trusted period, and its interval were the chance known."""
    options, rows = fit.options, []
    for group in fit.forecast_groups:
        chance = fit.chance(group)
        # A higher daily chance shortens the period, so quantiles carry over in reverse.
        quantiles = central(chance, options.interval)[::-1, None]
        for limit in map(Limit.parse, options.limits):
            trusted = partial(
                waiting.trusted_days, risk=options.risk, most=limit.days, failures=limit.failures
            )
            days = min(trusted(chance), trusted(fit.survey_floor(group)))
            rows.append(
                {"group": group, "limit": str(limit), "trusted_days": days}
                | dict(zip(_INTERVAL, map(trusted, quantiles), strict=True))
                | {
                    "whole_window": days == limit.days,
                    "chance_in_window": waiting.failure_chance(
                        chance, limit.days, limit.failures
                    ).mean(),
                }
            )
    return pd.DataFrame(rows)


def hazard(fit: FittedTree, group: str) -> pd.DataFrame:
    """For each limit and day, the predictive F and hazard rate, and their intervals."""
    chance = fit.chance(group)
    # Both rise with the daily chance, so their quantiles are their values at its quantiles.
    quantiles = dict(zip(_INTERVAL, central(chance, fit.options.interval), strict=True))
    parts = []
    for limit in map(Limit.parse, fit.options.limits):
        reached, rate = waiting.first_passage(chance, *limit)
        known = {key: waiting.first_passage(np.array([q]), *limit) for key, q in quantiles.items()}
        columns = {"group": group, "limit": str(limit), "day": np.arange(1, limit.days + 1)}
        columns |= {"hazard": rate, **{key: curves[1] for key, curves in known.items()}}
        columns |= {"reached": reached}
        columns |= {f"reached_{key}": known[key][0] for key in ("lower", "upper")}
        parts.append(pd.DataFrame(columns))
    return _stacked(parts)


def sensitivity_table(fit: FittedTree, refits: pd.DataFrame, converged: bool) -> pd.DataFrame:
    """The mission under this fit, under other priors and weights, and from the data alone."""
    main_group, weight = fit.main_group, sensitivity.ship_years(fit)
    own = (fit.prior_name, weight, converged)
    cases = {own: {event: fit.chance(main_group, event) for event in fit.events}}
    cases |= {case: dict(rows) for case, rows in refits.groupby(sensitivity.CASE, sort=False)}
    parts = []
    for event in fit.events:
        least = fit.survey_floor(main_group, event)
        for case in sorted(cases, key=lambda case: (case[0] != own[0], case)):
            labels = {"chance_of": event, "prior": case[0], "ship_years": case[1]}
            row = _mission_summary(fit, np.asarray(cases[case][event]), least, **labels)
            parts.append(row.assign(this_fit=case == own, converged=bool(case[2])))
        if not np.isnan(alone := fit.observed_chance(main_group, event)):
            labels = {"chance_of": event, "prior": DATA_ALONE, "ship_years": np.nan}
            row = _mission_summary(fit, np.full(2, alone), np.zeros(1), **labels)
            parts.append(row.assign(lower=np.nan, upper=np.nan, this_fit=False, converged=True))
    return _stacked(parts).drop(columns=["sd", "median"])


def _mission_summary(
    fit: FittedTree, chance: np.ndarray, least: np.ndarray, **labels: object
) -> pd.DataFrame:
    options = fit.options
    row = summarise(waiting.failure_chance(chance, fit.mission_days), options.interval, **labels)
    return row.assign(
        within_risk=row["mean"] <= options.risk,
        trusted_days=min(waiting.trusted_days(c, options.risk, MOST_DAYS) for c in (chance, least)),
    )


def _curve_days(fit: FittedTree) -> np.ndarray:
    """Even steps to the horizon, and each of the first ten days."""
    last = round(in_days(fit.options.horizon))
    even = np.rint(np.linspace(0, last, _CURVE_POINTS + 1)).astype(int)
    return np.union1d(even[even > 0], np.arange(1, min(last, 10) + 1))


def _curves(fit: FittedTree, curves: dict[str, np.ndarray], group: str, kind: str) -> pd.DataFrame:
    days = _curve_days(fit)
    return _stacked(
        summarise(values, fit.options.interval, group=group, **{kind: name}, day=days)
        for name, values in curves.items()
    )


def _stacked(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True)
