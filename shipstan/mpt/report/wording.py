"""The answer and its cautions, in plain words."""

import math
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.mpt.measures import waiting
from shipstan.mpt.model import priors
from shipstan.mpt.model.estimate import ACTION, CRITICAL, EITHER, NONCRITICAL, Estimate
from shipstan.mpt.model.sampling import ALL
from shipstan.mpt.options import DAYS_A_YEAR, MOST_DAYS
from shipstan.mpt.report import advice, doubts, forecasts, tables
from shipstan.mpt.trees.builtin import repairs_of
from shipstan.output import Caution, chance, number, plural

#: The prior is said to move the answer, and to drive it, beyond these ratios to the data's own.
_MOVES, _DRIVES = 1.25, 2.0
_FEW_SHIPS = 5
#: A sea trial that is less likely than this to pass is not proposed.
_HOPELESS = 0.01
#: A failure on more than this share of days suggests that the counts are not of days.
_IMPLAUSIBLE = 0.1


def headline(estimate: Estimate) -> list[str]:
    """Return the verdict and what it rests on, or the shares and why there is no verdict."""
    if not estimate.events:
        return [_shares(estimate), why_no_verdict(estimate), *_ranking(estimate)]
    return [
        _verdict(estimate),
        *filter(None, [_prior_effect(estimate, estimate.judged), _lesser_failures(estimate)]),
        *_worst_ship(estimate),
        *_ranking(estimate),
        *_trial(estimate),
    ]


def counted(estimate: Estimate) -> str:
    """Say in one line what the verdict counts, and on which clock."""
    failures, days = estimate.seen("")
    tree, observations = estimate.tree, estimate.observations
    what = "on any component" if estimate.judged == ACTION else list_some(tree.critical)
    if observations.is_survey:
        seen = f"from a survey worth {number(days / DAYS_A_YEAR)} ship-year{'s' * (days > 366)}"
    else:
        seen = f"{number(failures)} in {number(days)}"
    row = _row(estimate, estimate.lead, estimate.judged)
    return (
        f"Counted: {observations.on_clock('days')} with a {estimate.judged} ({what}), {seen}. "
        f"For {subject(estimate)} the chance of one in the mission is {_precise(row.mean, 2)}."
    )


def actions(estimate: Estimate) -> list[str]:
    """Return what to do about the verdict, the most useful first."""
    lesser = _lesser_failures(estimate)
    return [*_trial(estimate), *_spares(estimate), *_ranking(estimate), *filter(None, [lesser])]


def _trial(estimate: Estimate) -> list[str]:
    group = estimate.lead if estimate.options.pooling == "complete" else estimate.worst_ship
    row: Any = advice.trial_row(estimate, group)
    days, whose = row["further_days"], "" if group == ALL else f" on {group}"
    if not days or estimate.observations.rising:
        return []
    if not (math.isfinite(days) and row["chance_of_none"] > _HOPELESS):
        return [f"No likely run of quiet days{whose} would bring the mission within the risk."]
    unit = estimate.observations.on_clock("days")
    return [
        f"A further {days:,.0f} {unit} with no {estimate.judged}{whose} would bring the mission "
        f"within the risk. The chance of such a run is {chance(row['chance_of_none'])}."
    ]


def _spares(estimate: Estimate) -> list[str]:
    if estimate.judged != CRITICAL:
        return []
    group = estimate.lead if estimate.options.pooling == "complete" else estimate.worst_ship
    row: Any = advice.spares_row(estimate, group)
    if not row["spares"]:
        return []
    ship = "" if group == ALL else f" {group}"
    return [
        f"With a crew aboard{ship}, {plural(row['spares'], 'spare')} "
        f"would cover the critical failures of {number(row['period'])} "
        f"{estimate.observations.time_unit}, with a chance of {chance(row['chance_enough'])}."
    ]


def cautions(estimate: Estimate, sensitivity: pd.DataFrame | None) -> list[str]:
    """Return the model's own warnings."""
    effect = _prior_effect(estimate, estimate.judged) if estimate.events else None
    lesser = _prior_effect(estimate, NONCRITICAL) if NONCRITICAL in estimate.events else None
    weighed = [
        (_fragile_verdict(estimate, sensitivity) if sensitivity is not None else None, 2.5),
        (lesser if isinstance(lesser, Caution) else None, 1.1),
        (_not_days(estimate), 100),
        (_unsplit(estimate), 10),
        (_poor_fit(estimate), 2),
        (_few_ships(estimate), 1.5),
        (unidentified(estimate), 1),
    ]
    found = [Caution(sentence, weight) for sentence, weight in weighed if sentence]
    return [*found, effect] if isinstance(effect, Caution) else [*found]


def _unsplit(estimate: Estimate) -> str | None:
    if not (names := estimate.unsplit):
        return None
    return (
        f"Every day counted under {list_some(names)} is taken for a critical failure, planned "
        "maintenance included if it is there. In a count table, give the repairs a column of their "
        f"own, such as {repairs_of(names[0])!r}."
    )


def mission_length(estimate: Estimate) -> str:
    """Return the mission in hours, or in days if it was given so."""
    days = estimate.mission_days
    given = estimate.options.mission
    unit = given if isinstance(given, str) else estimate.observations.time_unit
    if "h" in unit.casefold().replace("th", "") or days < 2:
        return f"{number(24 * days, 5)} hours"
    return f"{number(days, 4)} days"


def subject(estimate: Estimate) -> str:
    """Return whom the lead group stands for."""
    if estimate.options.pooling == "partial":
        return "a new ship like these"
    if estimate.options.pooling == "none" and len(estimate.ships) > 1:
        return estimate.lead + (", the ship most likely to fail" if estimate.events else "")
    return "this machinery"


def unidentified(estimate: Estimate) -> str | None:
    """Say which parameters the counts cannot settle, if any."""
    found = estimate.identification
    if not found.unidentified:
        return None
    return (
        f"Not identified: {list_some(found.unidentified)}. The tree has "
        f"{plural(found.parameters, 'free parameter')} and counts can settle only {found.rank}, so "
        "these values partly repeat the prior however many counts there are. The category "
        "probabilities are identified, and every answer rests on them alone."
    )


def _row(estimate: Estimate, group: str, event: str) -> Any:
    return next(forecasts.mission_row(estimate, group, event).itertuples())


def _spread(estimate: Estimate, row: Any) -> str:
    level = f"{100 * estimate.options.interval:g}%"
    mean = chance(row.mean, beside=estimate.options.risk)
    return f"{mean} ({level} interval {chance(row.lower)} to {chance(row.upper)})"


def _trusted(estimate: Estimate, row: Any) -> str:
    """Write a trusted time in hours, rounded down to two digits."""
    hours = row.trusted_time * estimate.observations.unit_hours
    if hours >= 24 * MOST_DAYS - 1:
        return "over 100 years"
    if hours < 1:
        return "under one hour"
    step = 10.0 ** (math.floor(math.log10(hours)) - 1)
    return f"{number(math.floor(hours / step + 1e-6) * step)} hours"


def _verdict(estimate: Estimate) -> str:
    row = _row(estimate, estimate.lead, estimate.judged)
    doubt = doubts.of(estimate, estimate.lead, estimate.judged).why
    if doubt:
        return (
            f"The records cannot tell whether a mission of {mission_length(estimate)} is within "
            f"the accepted risk for {subject(estimate)}: {doubt}. The model puts the chance of a "
            f"{estimate.judged} at {_spread(estimate, row)}."
        )
    return (
        f"A mission of {mission_length(estimate)} is {'within' if row.within_risk else 'beyond'} "
        f"the accepted risk of {100 * estimate.options.risk:g}% for {subject(estimate)}: the "
        f"chance of a {estimate.judged} is {_spread(estimate, row)}. At that risk the trusted "
        f"time is {_trusted(estimate, row)}."
    )


def _prior_effect(estimate: Estimate, event: str) -> str | None:
    """Compare the failures that the posterior expects in the observed days with those seen."""
    seen, days = estimate.seen(estimate.lead, event)
    expected = estimate.expected(event)
    if not estimate.tree.possible[estimate.events[event]].any():
        return Caution(f"The tree itself rules out a {event}, whatever the data.", 100)
    if not days:
        return Caution(f"The prior alone sets the chance of a {event}: no day was observed.", 100)
    alone = float(waiting.within(seen / days, estimate.mission_days))
    survey = estimate.observations.is_survey
    own = (
        f"The survey's own rates give {_precise(alone)}"
        if survey
        else f"The data alone, with {number(seen)} in {number(days)} days, give {_precise(alone)}"
    )
    if not seen:
        return Caution(
            f"The data hold no {event} in {number(days)} days, so its chance is set by the prior "
            "and the length of the record, and not by any observed rate.",
            5,
        )
    ratio = max(expected / seen, seen / max(expected, 1e-300))
    if ratio < _MOVES:
        return f"{own}." if survey and event == estimate.judged else None
    found, branches = estimate.identification, estimate.tree.branches
    restricted = found.rank < found.freedom or any(branch.constant != 1 for branch in branches)
    cause = "The prior, with the tree's restrictions," if restricted else "The prior"
    verb = "drives" if ratio >= _DRIVES else "moves"
    return Caution(
        f"{cause}{'' if restricted or verb == 'moves' else ', and not the data,'} {verb} the "
        f"chance of a {event}: it {'raises' if expected > seen else 'lowers'} the rate "
        f"{number(ratio, 2)}-fold. {own}.",
        ratio,
    )


def _precise(probability: float, digits: int = 3) -> str:
    return (
        f"{number(100 * probability, digits)}%"
        if 1e-6 < probability < 0.99
        else chance(probability)
    )


def _lesser_failures(estimate: Estimate) -> str | None:
    if estimate.judged == ACTION:
        return "The component tree counts planned maintenance too; --tree system judges repairs."
    if NONCRITICAL not in estimate.events:
        return None
    lesser, either = (_row(estimate, estimate.lead, event) for event in (NONCRITICAL, EITHER))
    return (
        f"The chance of a non-critical failure is {_spread(estimate, lesser)}. If those cannot "
        f"wait for the crew either, the mission is {'within' if either.within_risk else 'beyond'} "
        f"the risk: the chance of either is {chance(either.mean)}, and the trusted time is "
        f"{_trusted(estimate, either)}."
    )


def _worst_ship(estimate: Estimate) -> list[str]:
    if estimate.options.pooling == "complete" or len(estimate.ships) < 2:
        return []
    days, risk = estimate.mission_days, estimate.options.risk
    beyond = sum(waiting.within(estimate.chance(s), days).mean() > risk for s in estimate.ships)
    sentence = f"Ships beyond the accepted risk: {beyond:,} of {len(estimate.ships):,}."
    if estimate.options.pooling == "partial":
        row = _row(estimate, estimate.worst_ship, estimate.judged)
        sentence += (
            f" The most likely to fail is {estimate.worst_ship}, at {_spread(estimate, row)}."
        )
    return [sentence]


def _ranking(estimate: Estimate) -> list[str]:
    if max(len(estimate.tree.components), len(estimate.observations.components)) < 2:
        return []
    table = tables.components(estimate)
    top = table[(table["rank"] <= 3) & (table["rank"] < table["rank"].max())]
    if top.empty:
        return []
    basis = "repairs and maintenance together" if estimate.tree.components else "repairs first"
    names = list_some(list(top["component"]))
    return [f"The most failure-sensitive components, counting {basis}: {names}."]


def _shares(estimate: Estimate) -> str:
    means = estimate.probability(estimate.lead).mean(axis=0)
    names = estimate.tree.categories
    order = np.arange(len(names)) if len(names) <= 5 else np.argsort(-means, kind="stable")
    listed = list_some([f"{names[at]} {chance(means[at])}" for at in order])
    what = "Category probabilities" if estimate.observations.daily else "Shares of index points"
    whose = "" if estimate.options.pooling == "complete" else f" for {subject(estimate)}"
    return f"{what}{whose}: {listed}."


def why_no_verdict(estimate: Estimate) -> str:
    if estimate.observations.daily:
        return (
            "There is no verdict, since no category is named as a critical failure. If a trial is "
            "one day, name them with --critical."
        )
    return (
        "There is no verdict. An index is a logarithm, so shares of index points are not chances "
        "per day and say nothing of time. For a verdict, give --index-as rates."
    )


def _fragile_verdict(estimate: Estimate, sensitivity: pd.DataFrame) -> str | None:
    rows = sensitivity[sensitivity["chance_of"] == estimate.judged]
    own = rows[rows["this_fit"]].iloc[0]
    others = rows[rows["within_risk"] != own["within_risk"]]
    if own["prior"] == priors.RARE and estimate.tree.components:
        others = others[~others["prior"].isin(priors.SHAPES)]  # Their weight grows with the tree.
    if others.empty:
        return None
    other = others.loc[
        (others["ship_years"] / own["ship_years"]).map(np.log).abs().fillna(np.inf).idxmin()
    ]
    if other["prior"] == forecasts.DATA_ALONE:
        case = "from the data alone"
    else:
        case = f"under the {other['prior']} prior".replace("jeff", "Jeff")
        if estimate.observations.is_survey:
            case += f" with --ship-years {other['ship_years']:g}"
    return (
        f"The verdict is not firm: {case} the chance of a {estimate.judged} is "
        f"{chance(other['mean'])}, which is "
        f"{'within' if other['within_risk'] else 'beyond'} the accepted risk."
    )


def _not_days(estimate: Estimate) -> str | None:
    if not estimate.events or "counts" not in estimate.observations.sources:
        return None
    own = estimate.own_chance(estimate.lead)
    if not own > _IMPLAUSIBLE:
        return None
    return (
        f"Read as days, these counts put a {estimate.judged} on {chance(own)} of all days. If they "
        "are index points or other trials, no time here holds: give --index-as counts."
    )


def _poor_fit(estimate: Estimate) -> str | None:
    if estimate.observations.is_survey or estimate.check.p_value >= doubts.POOR_FIT:
        return None
    pooled = estimate.options.pooling == "complete" and len(estimate.ships) > 1
    advice = "Ships may differ: try --pooling partial." if pooled else "Check the tree and prior."
    return (
        f"The model fits the counts poorly (posterior predictive p = {estimate.check.p_value:.3f})"
        f", so its intervals may be too narrow. {advice}"
    )


def _few_ships(estimate: Estimate) -> str | None:
    if estimate.options.pooling != "partial" or len(estimate.ships) >= _FEW_SHIPS:
        return None
    return (
        f"With {len(estimate.ships)} ships, how much ships differ comes mostly from the prior "
        "(--spread-scale), and so does the width of the forecast for a new one."
    )
