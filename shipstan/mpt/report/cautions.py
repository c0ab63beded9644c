"""The model's own cautions, each weighed by how far the rate of failure could be off."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.mpt.measures import waiting
from shipstan.mpt.model import priors
from shipstan.mpt.model.fitted import NONCRITICAL, FittedTree
from shipstan.mpt.report import doubts, forecasts, wording
from shipstan.mpt.trees.builtin import repairs_of
from shipstan.output import Caution, chance, number, plural

#: The weight of a caution that is printed whatever the verdict.
_ALWAYS = 100
#: The prior's effect is mentioned once it changes the data's own rate by this factor.
_NOTICEABLE = 1.25
_FEW_SHIPS = 5
#: A failure on more than this share of days suggests that the counts are not of days.
_IMPLAUSIBLE = 0.1


def on_the_model(fit: FittedTree) -> Iterator[str]:
    """Yield the cautions that hold with or without a verdict."""
    if not fit.observations.is_survey and fit.check.p_value < doubts.POOR_FIT:
        remedy = (
            "Ships may differ: try --pooling partial." if fit.pools_ships else "Check the tree."
        )
        yield Caution(f"The model fits poorly, so its intervals may be too narrow. {remedy}")
    if fit.options.pooling == "partial" and len(fit.ships) < _FEW_SHIPS:
        yield Caution(
            f"{len(fit.ships)} ships are too few to show how much ships differ. So the forecast "
            "for a new ship rests mostly on the prior, which --spread-scale sets.",
            1.5,
        )
    if sentence := unidentified(fit):
        yield Caution(sentence, 1)


def on_the_verdict(fit: FittedTree, sensitivity: pd.DataFrame) -> Iterator[str]:
    """Yield the cautions about what was counted, and about the prior's part in the verdict."""
    share = fit.observed_chance(fit.main_group)
    if "counts" in fit.observations.sources and share > _IMPLAUSIBLE:
        yield Caution(
            f"These counts may not be days, since they put a {fit.judged} on {chance(share)} of "
            "them. If they are index points or other trials, give --index-as counts.",
            _ALWAYS,
        )
    if names := fit.unsplit_components:
        yield Caution(
            f"Every day counted under {list_some(names)} is taken as a critical failure, planned "
            "maintenance included. In a count table, give the repairs a column of their own, such "
            f"as {repairs_of(names[0])!r}.",
            10,
        )
    yield from _reversal(fit, sensitivity)
    yield from _prior_effect(fit, fit.judged)
    if NONCRITICAL in fit.events:
        yield from (Caution(text, 1) for text in _prior_effect(fit, NONCRITICAL))


def unidentified(fit: FittedTree) -> str | None:
    """Say which parameters the counts cannot determine, if any."""
    found = fit.identification
    if not found.unidentified:
        return None
    return (
        f"Counts cannot identify {list_some(found.unidentified)}, so their values depend on the "
        f"prior. The tree has {plural(found.parameters, 'free parameter')}, and counts determine "
        f"only {found.rank}. The answers rest only on the categories, which are identified."
    )


def _prior_effect(fit: FittedTree, event: str) -> Iterator[Caution]:
    """Compare the failures that the posterior expects in the observed days with those seen."""
    seen, days = fit.observed(fit.main_group, event)
    expected = max(fit.expected_failures(event), 1e-300)
    if not fit.tree.possible[fit.events[event]].any():
        yield Caution(f"The tree itself rules out a {event}, whatever the data.", _ALWAYS)
    elif not days:
        yield Caution(f"No day was observed, so the chance of a {event} is the prior's.", _ALWAYS)
    elif not seen:
        yield Caution(
            f"No {event} was seen, so its chance is set by the prior and the length of the record.",
            5,
        )
    elif (ratio := max(expected / seen, seen / expected)) >= _NOTICEABLE:
        found = fit.identification
        restricted = found.rank < found.freedom or any(b.constant != 1 for b in fit.tree.branches)
        cause = "The prior, with the tree's restrictions," if restricted else "The prior"
        alone = 1 - float(waiting.failure_chance(seen / days, fit.mission_days))
        yield Caution(
            f"{cause} {'raises' if expected > seen else 'lowers'} the rate of {event}s by a factor "
            f"of {number(ratio, 2)}. From the data alone, the chance of none in "
            f"{wording.mission_length(fit)} is {chance(alone, beside=1 - fit.options.risk)}.",
            ratio,
        )


def _reversal(fit: FittedTree, sensitivity: pd.DataFrame) -> Iterator[Caution]:
    """Name the nearest other prior or survey weight that would reverse the verdict."""
    rows = sensitivity[sensitivity["chance_of"] == fit.judged]
    own = rows[rows["this_fit"]].iloc[0]
    others = rows[rows["within_risk"] != own["within_risk"]]
    if own["prior"] == priors.RARE and fit.tree.components:
        others = others[~others["prior"].isin(priors.SHAPES)]  # Their weight grows with the tree.
    if others.empty:
        return
    distance = np.log(others["ship_years"] / own["ship_years"]).abs().fillna(np.inf)
    other = others.loc[distance.idxmin()]
    case = f"under the {other['prior'].replace('jeff', 'Jeff')} prior"
    if other["prior"] == forecasts.DATA_ALONE:
        case = "from the data alone"
    elif fit.observations.is_survey:
        case += f" with --ship-years {other['ship_years']:g}"
    whose = "" if fit.options.pooling == "complete" else f" for {wording.subject(fit)}"
    yield Caution(
        f"The verdict is not firm: {case}, the chance{whose} is "
        f"{chance(1 - other['mean'], beside=1 - fit.options.risk)}, which would be a "
        f"{'yes' if other['within_risk'] else 'no'}.",
        _ALWAYS if fit.options.pooling != "partial" else 1.5,
    )
