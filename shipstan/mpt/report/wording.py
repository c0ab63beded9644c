"""The sentences of the answer: its reason, its notes and what to do."""

from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.mpt.model.fitted import ACTION, CRITICAL, EITHER, FittedTree
from shipstan.mpt.model.sampling import ALL
from shipstan.mpt.options import DAYS_A_YEAR
from shipstan.mpt.report import advice, tables
from shipstan.output import chance, estimate, number, plural

#: A sea trial that is less likely than this to pass is not proposed.
_WORTH_TRYING = 0.1


def reason(fit: FittedTree) -> str:
    """Say how often the judged failure came in the data of the worst ship, or of all."""
    failures, days = fit.observed(fit.worst_group)
    unit = fit.observations.on_clock("days")
    if fit.observations.is_survey and failures:
        gap = estimate(days / failures, 2)
        return f"The survey's own rates give a {fit.judged} about once in {gap} {unit}."
    who = "The records have" if fit.worst_group == ALL else f"The records of {fit.worst_group} have"
    if not failures:
        return f"{who} no {fit.judged} in {number(days)} {unit}."
    return f"{who} a {fit.judged} on {number(failures)} of {number(days)} {unit}."


def counted(fit: FittedTree) -> str:
    """Say in one line what the verdict counts, and on which clock."""
    what = "on any component" if fit.judged == ACTION else list_some(fit.tree.critical)
    days, source = fit.observations.on_clock("days"), ""
    if fit.observations.is_survey:
        years = number(fit.observed()[1] / DAYS_A_YEAR)
        source = f", from a survey worth {years} {'ship-year' if years == '1' else 'ship-years'}"
    return f"This counts {days} with a {fit.judged} ({what}){source}."


def notes(fit: FittedTree, mission: pd.DataFrame) -> list[str]:
    """Say how the answer depends on whether lesser failures count."""
    if fit.judged == ACTION:
        return ["Planned maintenance counts here too. To judge repairs alone, give --tree system."]
    either = mission[(mission["chance_of"] == EITHER) & (mission["group"] == fit.worst_group)]
    whose = "the chance" if fit.worst_group == ALL else "that ship's chance"
    return [
        f"If non-critical failures cannot wait for the crew either, {whose} for "
        f"{mission_length(fit)} is {chance(value, beside=1 - fit.options.risk)}."
        for value in either["chance"]
    ]


def sea_trial(fit: FittedTree) -> list[str]:
    """Propose a trial that would turn the verdict to yes, if it has a fair chance of passing."""
    row: Any = advice.trial_row(fit, fit.worst_group)
    days, passing = row["further_days"], row["chance_of_none"]
    if not days or not passing >= _WORTH_TRYING or fit.observations.rising:
        return []
    ship = "the machinery" if fit.worst_group == ALL else fit.worst_group
    return [
        f"Observe {ship} for {days:,.0f} more {fit.observations.on_clock('days')}. With no "
        f"{fit.judged} in that time it would get a yes, and the chance of that is "
        f"{chance(passing)}."
    ]


def spares(fit: FittedTree) -> list[str]:
    """Give the worst ship's stock. A stock of none is given only if spares were asked for."""
    if fit.judged != CRITICAL:
        return []
    row: Any = advice.spares_row(fit, fit.worst_group)
    if not (row["spares"] or fit.options.spares_period):
        return []
    where = "" if fit.worst_group == ALL else f" on {fit.worst_group}"
    unit = fit.observations.on_clock(fit.observations.time_unit)
    return [
        f"For {number(row['period'])} {unit} with a crew aboard, carry "
        f"{plural(row['spares'], 'spare')}{where}. The chance that this is enough is "
        f"{chance(row['chance_enough'], beside=fit.options.service_level)}."
    ]


def worst_components(fit: FittedTree) -> list[str]:
    """Name the components in the first three ranks, unless all rank alike."""
    if max(len(fit.tree.components), len(fit.observations.components)) < 2:
        return []
    table = tables.components(fit)
    top = list(table["component"][(table["rank"] <= 3) & (table["rank"] < table["rank"].max())])
    most = "work" if fit.tree.components else "repairs"
    verb = "needs" if len(top) == 1 else "need"
    return [f"Look first at {list_some(top)}, which {verb} the most {most}."] if top else []


def shares(fit: FittedTree) -> str:
    """List the categories with their probabilities, for a result with no verdict."""
    means, names = fit.probability(fit.main_group).mean(axis=0), fit.tree.categories
    order = np.arange(len(names)) if len(names) <= 5 else np.argsort(-means, kind="stable")
    listed = list_some([f"{names[at]} {chance(means[at])}" for at in order])
    what = "category probabilities" if fit.observations.daily else "shares of the index points"
    whose = "" if fit.options.pooling == "complete" else f" for {subject(fit)}"
    return f"The {what}{whose} are {listed}."


def why_no_verdict(fit: FittedTree) -> str:
    if fit.observations.daily:
        return (
            "There is no verdict, because no category is named as a critical failure. If each "
            "trial is one day, name them with --critical."
        )
    return (
        "There is no verdict, because shares of index points are not chances per day: an index is "
        "a logarithm of a rate. For a verdict, give --index-as rates."
    )


def mission_length(fit: FittedTree) -> str:
    """Return the mission in hours, as the verdict gives it."""
    return f"{number(24 * fit.mission_days, 5)} hours"


def subject(fit: FittedTree) -> str:
    """Name the ship that the curves and the sensitivity table are for."""
    if fit.options.pooling == "partial":
        return "a new ship like these"
    if fit.options.pooling == "none" and len(fit.ships) > 1:
        return f"{fit.main_group} (the worst ship)" if fit.events else fit.main_group
    return "this machinery"
