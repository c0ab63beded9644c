"""The answer and its cautions, in plain words."""

from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.mpt.measures import waiting
from shipstan.mpt.model.estimate import ACTION, EITHER, NONCRITICAL, Estimate
from shipstan.mpt.options import MOST_DAYS
from shipstan.mpt.report import forecasts, tables
from shipstan.output import chance, number, plural

#: The prior is said to move the answer, and to drive it, beyond these ratios to the data's own.
_MOVES, _DRIVES = 1.25, 2.0
_POOR_FIT = 0.025
_FEW_SHIPS = 5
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
    ]


def cautions(estimate: Estimate, sensitivity: pd.DataFrame | None) -> list[str]:
    """Return the model's own warnings."""
    found = [
        _fragile_verdict(estimate, sensitivity) if sensitivity is not None else None,
        _prior_effect(estimate, NONCRITICAL) if NONCRITICAL in estimate.events else None,
        _not_days(estimate),
        _poor_fit(estimate),
        _few_ships(estimate),
        unidentified(estimate),
    ]
    return [sentence for sentence in found if sentence]


def mission_length(estimate: Estimate) -> str:
    """Return the mission in hours, or in days if it was given so."""
    days = estimate.mission_days
    if "h" in str(estimate.options.mission).casefold().replace("th", "") or days < 2:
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
    return f"{chance(row.mean)} ({level} interval {chance(row.lower)} to {chance(row.upper)})"


def _period(days: int) -> str:
    if days >= MOST_DAYS:
        return "over 100 years"
    return plural(days, "day") if days else "under one day"


def _verdict(estimate: Estimate) -> str:
    row = _row(estimate, estimate.lead, estimate.judged)
    return (
        f"A mission of {mission_length(estimate)} is {'within' if row.within_risk else 'beyond'} "
        f"the accepted risk of {100 * estimate.options.risk:g}% for {subject(estimate)}: the "
        f"chance of a {estimate.judged} is {_spread(estimate, row)}. At that risk the trusted "
        f"period is {_period(row.trusted_days)}."
    )


def _prior_effect(estimate: Estimate, event: str) -> str | None:
    """Compare the failures that the posterior expects in the observed days with those seen."""
    seen, days = estimate.seen(estimate.lead, event)
    expected = estimate.expected(event)
    if not estimate.tree.possible[estimate.events[event]].any():
        return f"The tree itself rules out a {event}, whatever the data."
    if not days:
        return f"The prior alone sets the chance of a {event}: no day was observed."
    alone = float(waiting.within(seen / days, estimate.mission_days))
    survey = estimate.observations.is_survey
    own = (
        f"The survey's own rates give {_precise(alone)}"
        if survey
        else f"The data alone, with {number(seen)} in {number(days)} days, give {_precise(alone)}"
    )
    if not seen:
        return (
            f"The data hold no {event} in {number(days)} days, so its chance is set by the prior "
            "and the length of the record, and not by any observed rate."
        )
    ratio = max(expected / seen, seen / max(expected, 1e-300))
    if ratio < _MOVES:
        return f"{own}." if survey and event == estimate.judged else None
    found, branches = estimate.identification, estimate.tree.branches
    restricted = found.rank < found.freedom or any(branch.constant != 1 for branch in branches)
    cause = "The prior, with the tree's restrictions," if restricted else "The prior"
    verb = "drives" if ratio >= _DRIVES else "moves"
    return (
        f"{cause}{'' if restricted or verb == 'moves' else ', and not the data,'} {verb} the "
        f"chance of a {event}: it {'raises' if expected > seen else 'lowers'} the rate "
        f"{number(ratio, 2)}-fold. {own}."
    )


def _precise(probability: float) -> str:
    return f"{100 * probability:.3g}%" if 1e-4 < probability < 0.99 else chance(probability)


def _lesser_failures(estimate: Estimate) -> str | None:
    if estimate.judged == ACTION:
        return "The component tree counts planned maintenance too; --tree system judges repairs."
    if NONCRITICAL not in estimate.events:
        return None
    lesser, either = (_row(estimate, estimate.lead, event) for event in (NONCRITICAL, EITHER))
    return (
        f"The chance of a non-critical failure is {_spread(estimate, lesser)}. If those cannot "
        f"wait for the crew either, the mission is {'within' if either.within_risk else 'beyond'} "
        f"the risk, at {chance(either.mean)}, and the trusted period is "
        f"{_period(either.trusted_days)}."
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
        f"The verdict is not firm: {case} the chance is {chance(other['mean'])}, which is "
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
    if estimate.observations.is_survey or estimate.check.p_value >= _POOR_FIT:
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
