"""The tables. Those of what lies ahead exist only where a trial is a day."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.surveys import frequency_index
from shipstan.mpt.measures import failure_chance, first_passage, trusted_days
from shipstan.mpt.model.fitted import CRITICAL, EITHER, NONCRITICAL, DailyRate, FittedTree
from shipstan.mpt.model.fitting import CASE
from shipstan.mpt.model.sampling import ALL
from shipstan.mpt.options import DAYS_A_YEAR, MOST_DAYS, Limit, in_days
from shipstan.mpt.trees.structure import MAINTENANCE, REPAIR
from shipstan.output import parameter_rows, summarise
from shipstan.output.answer import CANNOT_TELL, judge, too_uncertain
from shipstan.output.summaries import central

DATA_ALONE = "none (data alone)"
#: The kind of work on whose index scale each kind of failure is shown.
_INDEX_SCALES = {CRITICAL: REPAIR, NONCRITICAL: MAINTENANCE}
_CURVE_POINTS = 100
_INTERVAL = ("lower", "median", "upper")


def makers(
    fit: FittedTree, refits: pd.DataFrame, converged: bool
) -> dict[str, Callable[[], pd.DataFrame]]:
    """Return what makes each table that this fit has."""
    made = [parameters, identification, categories, predictive_check]
    if fit.tree.components or len(fit.observations.components):
        made.append(components)
    if fit.events:
        made += [mission, trusted_periods, frequencies, first_failure]
    found: dict[str, Callable[[], pd.DataFrame]] = {
        make.__name__: partial(make, fit) for make in made
    }
    if fit.events:
        found["sensitivity"] = partial(sensitivity, fit, refits, converged)
        found |= {name: partial(make, fit.rate()) for name, make in CURVES.items()}
        found["further_records"] = partial(further_records, fit)
    if CRITICAL in fit.events:
        found["spares"] = partial(spares, fit)
    return found


def parameters(fit: FittedTree) -> pd.DataFrame:
    posterior, interval = fit.posterior, fit.options.interval
    names = posterior.coords["parameter"]
    table = parameter_rows(
        posterior.draws["theta"].reshape(*posterior.size, -1),
        interval,
        **grid(group=fit.groups, parameter=names),
    )
    if "spread" not in posterior.draws:
        return table
    spreads = [f"spread[{name}]" for name in posterior.coords["varying"]]
    rows = parameter_rows(posterior.draws["spread"], interval, group=ALL, parameter=spreads)
    return pd.concat([table[: len(names)], rows, table[len(names) :]], ignore_index=True)


def identification(fit: FittedTree) -> pd.DataFrame:
    names = fit.posterior.coords["parameter"]
    loose = set(fit.tree.identification.unidentified)
    return pd.DataFrame({"parameter": names, "identified": [name not in loose for name in names]})


def categories(fit: FittedTree) -> pd.DataFrame:
    labels = grid(group=fit.groups, category=fit.tree.categories)
    return summarise(fit.posterior["probability"], fit.options.interval, **labels)


def components(fit: FittedTree) -> pd.DataFrame:
    """Rank the components by the data's own figures, so that equal ones share a rank.

    The system tree ranks by repairs and then by maintenance, the component tree by all actions.
    """
    observations = fit.observations
    table = observations.components.set_index("component").astype(float)
    if names := list(dict.fromkeys(fit.tree.owners)):
        table = table.reindex(names, fill_value=0) if len(table) else pd.DataFrame(index=names)
        order = _by_owner(fit, fit.counts).sum().to_frame()
    else:
        order = table[[REPAIR, MAINTENANCE]]
    keys = pd.Series([tuple(float(f"{-value:.9g}") for value in row) for row in order.to_numpy()])
    rank = keys.rank(method="min").astype(int).to_numpy()
    if not observations.daily:
        table = table.add_suffix("_points")
    elif len(table.columns):
        daily = table / observations.component_days
        table = (daily * DAYS_A_YEAR).add_suffix("_per_year")
        table["repair_in_mission"] = -np.expm1(-daily[REPAIR] * fit.mission_days)
    table = table.rename_axis("component").reset_index()
    table.insert(0, "rank", rank)
    if names:
        table = table.join(_component_draws(fit))
    return table.sort_values("rank", kind="stable", ignore_index=True)


def _by_owner(fit: FittedTree, values: np.ndarray) -> pd.DataFrame:
    """Add up each component's columns, of values shaped (row, category)."""
    return pd.DataFrame(values[:, :-1].T, fit.tree.owners).groupby(level=0, sort=False).sum().T


def _component_draws(fit: FittedTree) -> pd.DataFrame:
    draws = _by_owner(fit, fit.probability(fit.main_group)).to_numpy()
    worst = np.bincount(draws.argmax(axis=1), minlength=draws.shape[1]) / len(draws)
    if fit.events:
        draws = failure_chance(draws, fit.mission_days)
    table = summarise(draws, fit.options.interval).drop(columns="sd")
    return table.assign(chance_worst=worst)


def predictive_check(fit: FittedTree) -> pd.DataFrame:
    drawn, whole = fit.check.replicates, np.rint(fit.counts)
    labels = grid(group=fit.ships, category=fit.tree.categories)
    above = ((drawn > whole).mean(axis=0) + (drawn >= whole).mean(axis=0)) / 2
    table = summarise(drawn, fit.options.interval, **labels, observed=fit.counts.ravel())
    return table.assign(share_above=above.ravel())


def mission(fit: FittedTree) -> pd.DataFrame:
    """The chance of each kind of failure in the mission. ``chance`` is that of none, as in nhpp."""
    risk, rows = fit.options.risk, []
    for rate in fit.rates(*fit.events):
        row, trusted = _in_mission(fit, rate.draws, rate.floor), rate.trusted_time()
        success, lower, upper = (1 - row[name] for name in ("mean", "upper", "lower"))
        doubted = bool(rate.doubt().why)
        if rate.group not in (ALL, *fit.ships):
            doubted |= too_uncertain(lower, upper, risk)
        row |= {
            "trusted_days": int(trusted / fit.units_per_day + 1e-9),
            "data_alone": failure_chance(rate.observed, fit.mission_days),
            "unit": rate.group,
            "mission": fit.mission_days * fit.units_per_day,
            "chance": success,
            "chance_lower": lower,
            "chance_upper": upper,
            "risk": risk,
            "trusted_time": trusted,
            "verdict": judge(success, risk, doubted=doubted, undecided=CANNOT_TELL),
            "clock": fit.observations.on_clock(fit.observations.time_unit),
        }
        rows.append({"group": rate.group, "chance_of": rate.event} | row)
    return pd.DataFrame(rows)


def sensitivity(fit: FittedTree, refits: pd.DataFrame, converged: bool) -> pd.DataFrame:
    """The mission under this fit, under other priors and weights, and from the data alone."""
    own, rows = (fit.prior.name, fit.ship_years, converged), []
    for event in fit.events:
        rate = fit.rate(event=event)
        cases = {own: rate.draws}
        cases |= {case: draws.to_numpy() for case, draws in refits.groupby(CASE)[event]}
        for case in sorted(cases, key=lambda case: (case[0] != own[0], case)):
            labels = {"chance_of": event, "prior": case[0], "ship_years": case[1]}
            row = labels | _in_mission(fit, cases[case], rate.floor)
            rows.append(row | {"this_fit": case == own, "converged": bool(case[2])})
        if rate.days:
            labels = {"chance_of": event, "prior": DATA_ALONE}
            row = labels | _in_mission(fit, np.full(2, rate.observed), np.zeros(1))
            del row["lower"], row["upper"]
            rows.append(row | {"this_fit": False, "converged": True})
    return pd.DataFrame(rows).drop(columns=["sd", "median"])


def _in_mission(fit: FittedTree, draws: np.ndarray, floor: np.ndarray) -> dict[str, Any]:
    """Return the chance of a failure in the mission, as cells of a row."""
    risk = fit.options.risk
    row = dict(summarise(failure_chance(draws, fit.mission_days), fit.options.interval).iloc[0])
    trusted = min(trusted_days(chance, risk, MOST_DAYS) for chance in (draws, floor))
    return row | {"within_risk": row["mean"] <= risk, "trusted_days": trusted}


def further_records(fit: FittedTree) -> pd.DataFrame:
    """The further days with no failure that would bring the mission within the risk."""
    rows = [
        (rate.group, rate.group, rate.days, *rate.sea_trial()) for rate in fit.rates(fit.judged)
    ]
    columns = ["group", "unit", "observed_days", "further_days", "chance_of_none"]
    return pd.DataFrame(rows, columns=columns)


def spares(fit: FittedTree) -> pd.DataFrame:
    """Spares for a voyage, at one for each critical failure."""
    return pd.DataFrame(
        {"group": rate.group, "unit": rate.group, "component": "any", **rate.spares()}
        for rate in fit.rates(fit.judged)
    )


def frequencies(fit: FittedTree) -> pd.DataFrame:
    """Days with each kind of failure in a ship-year, and the same as a frequency index."""
    return _stacked(
        summarise(values, fit.options.interval, group=rate.group, event=rate.event, scale=scale)
        for rate in fit.rates(*fit.events)
        for scale, values in yearly(rate).items()
    )


def yearly(rate: DailyRate) -> dict[str, np.ndarray]:
    """Return draws of the yearly rate on each scale. Index 0 stands for all that lies below it."""
    scales = {"per ship-year": (days := DAYS_A_YEAR * rate.draws)}
    if work := _INDEX_SCALES.get(rate.event):
        scales["frequency index"] = np.maximum(frequency_index(days, work), 0)
    return scales


def first_failure(fit: FittedTree) -> pd.DataFrame:
    """Predictive quantiles of the day of the first failure. Its mean is infinite or unstable."""
    tail, rows = (1 - fit.options.interval) / 2, []
    for rate in fit.rates(*fit.events):
        days = [trusted_days(rate.draws, level, MOST_DAYS) for level in (tail, 0.5, 1 - tail)]
        days.append(trusted_days(np.nan_to_num([rate.observed]), 0.5, MOST_DAYS))
        rows.append((rate.group, rate.event, *(d + 1.0 if d < MOST_DAYS else np.inf for d in days)))
    return pd.DataFrame(rows, columns=["group", "event", *_INTERVAL, "data_alone"])


def trusted_periods(fit: FittedTree) -> pd.DataFrame:
    """For each limit, the predictive trusted period, and its interval were the chance known."""
    options, rows = fit.options, []
    for rate in fit.rates(fit.judged):
        # A higher daily chance shortens the period, so quantiles carry over in reverse.
        chances = rate.draws, rate.floor, *central(rate.draws, options.interval)[::-1, None]
        for limit in options.limits:
            failures, window = Limit.parse(limit)
            days, most, *known = (trusted_days(c, options.risk, window, failures) for c in chances)
            days, reached = min(days, most), failure_chance(rate.draws, window, failures).mean()
            rows.append((rate.group, limit, days, *known, days == window, reached))
    columns = ["group", "limit", "trusted_days", *_INTERVAL, "whole_window", "chance_in_window"]
    return pd.DataFrame(rows, columns=columns)


def hazard(rate: DailyRate) -> pd.DataFrame:
    """For each limit and day, the predictive F and hazard rate, and their intervals."""
    # Both rise with the daily chance, so their quantiles are their values at its quantiles.
    chances = rate.draws, *central(rate.draws, rate.fit.options.interval)[:, None]
    parts = []
    for limit in map(Limit.parse, rate.fit.options.limits):
        reached, hazards = zip(*(first_passage(chance, *limit) for chance in chances), strict=True)
        columns = {"group": rate.group, "limit": str(limit), "day": np.arange(1, limit.days + 1)}
        columns |= zip(("hazard", *_INTERVAL), hazards, strict=True)
        columns |= {"reached": reached[0], "reached_lower": reached[1], "reached_upper": reached[3]}
        parts.append(pd.DataFrame(columns))
    return _stacked(parts)


def first_failure_curve(rate: DailyRate) -> pd.DataFrame:
    """The chance that each kind of failure has come by each day."""
    return _by_day(rate, "event", _failed_by_day(rate))


def daily_outcomes(rate: DailyRate) -> pd.DataFrame:
    """The chance of each worst outcome so far. On day 1 these are one day's probabilities."""
    failed = _failed_by_day(rate)
    curves = {rate.event: failed[rate.event]}
    if EITHER in failed:
        curves["non-critical only"] = failed[EITHER] - failed[rate.event]
    curves["no failure"] = 1 - failed.get(EITHER, failed[rate.event])
    return _by_day(rate, "outcome", curves)


def cumulative_actions(rate: DailyRate) -> pd.DataFrame:
    """Simulated running totals of the days in each category of failure."""
    fit, tree, group, days = rate.fit, rate.fit.tree, rate.group, _curve_days(rate.fit)
    root = tree.root_masks[tree.roots[tree.critical[0]]]
    shown = tree.mask((*tree.critical, *tree.noncritical, *tree.components))[root]
    names = list(np.array(tree.categories, object)[root][shown])
    chances, rng = fit.probability(group)[:, root], fit.sampler.rng(f"actions {group}")
    chances = chances / chances.sum(axis=1, keepdims=True)
    totals = accumulate(rng.multinomial(step, chances) for step in np.diff(days, prepend=0))
    return _stacked(
        summarise(counts[:, shown], fit.options.interval, group=group, category=names, day=day)
        for day, counts in zip(days, totals, strict=True)
    )


#: The tables by day. Each is for the group of the judged failure that it is given.
CURVES = {
    make.__name__: make
    for make in (hazard, first_failure_curve, daily_outcomes, cumulative_actions)
}


def _failed_by_day(rate: DailyRate) -> dict[str, np.ndarray]:
    fit, days = rate.fit, _curve_days(rate.fit)
    return {e: failure_chance(fit.rate(rate.group, e).draws[:, None], days) for e in fit.events}


def _by_day(rate: DailyRate, kind: str, curves: dict[str, np.ndarray]) -> pd.DataFrame:
    interval, days = rate.fit.options.interval, _curve_days(rate.fit)
    return _stacked(
        summarise(values, interval, group=rate.group, **{kind: name}, day=days)
        for name, values in curves.items()
    )


def _curve_days(fit: FittedTree) -> np.ndarray:
    """Even steps to the horizon, and each of the first ten days."""
    last = round(in_days(fit.options.horizon))
    even = np.rint(np.linspace(0, last, _CURVE_POINTS + 1)).astype(int)
    return np.union1d(even[even > 0], np.arange(1, min(last, 10) + 1))


def _stacked(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True)


def grid(**axes: list[str]) -> dict[str, list[str]]:
    """Label each cell of a flattened two-way array."""
    (outer_name, outer), (inner_name, inner) = axes.items()
    return {outer_name: [label for label in outer for _ in inner], inner_name: inner * len(outer)}
