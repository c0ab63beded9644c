"""The answer that a report opens with, and the cautions that go with it.

Each caution is weighed by how far the rate of failure could be off.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.mpt.measures import failure_chance
from shipstan.mpt.model.fitted import (
    ACTION,
    CRITICAL,
    EITHER,
    NONCRITICAL,
    POOR_FIT,
    DailyRate,
    FittedTree,
)
from shipstan.mpt.model.sampling import ALL, RARE, SHAPES
from shipstan.mpt.report import tables
from shipstan.mpt.trees.structure import repairs_of
from shipstan.output import Answer, Caution, Requested, Row, chance, estimate, number, plural

#: A sea trial that is less likely than this to pass is not proposed.
_WORTH_TRYING = 0.1
#: The weight of a caution that is printed whatever the verdict.
_ALWAYS = 100
#: The prior's effect is mentioned once it changes the data's own rate by this factor.
_NOTICEABLE = 1.25
_FEW_SHIPS = 5
#: A failure on more than this share of days suggests that the counts are not of days.
_IMPLAUSIBLE = 0.1


def build(fit: FittedTree, mission: pd.DataFrame) -> Answer:
    """Return a row for every ship, on the kind of failure that is judged."""
    observations, asked = fit.observations, fit.options.spares_period
    ships = [ALL] if fit.options.pooling == "complete" else fit.ships
    worst = max(map(fit.rate, ships), key=lambda rate: rate.mission_risk)
    spares = list(_spares(worst))
    return Answer(
        [_row(fit, row) for row in mission[mission["chance_of"] == fit.judged].itertuples()],
        fit.mission_days * fit.units_per_day,
        fit.options.risk,
        observations.on_clock(observations.time_unit),
        _counted(fit),
        [*_sea_trial(worst), *_worst_components(fit), *([] if asked else spares)],
        hours=observations.unit_hours,
        success=f"no {fit.judged}",
        reach=fit.rate(ALL).days * fit.units_per_day,
        reason=_reason(worst),
        notes=list(_notes(worst)),
        requested=[Requested(sentence) for sentence in spares if asked],
    )


def _row(fit: FittedTree, row: Any) -> Row:
    rate = fit.rate(row.group)
    doubt = rate.doubt()
    return Row(
        row.unit,
        row.chance,
        row.chance_lower,
        row.chance_upper,
        row.trusted_time,
        curve=partial(_curve, rate),
        doubt=doubt.why,
        at_most=doubt.at_most,
        guards=list(rate.guards()),
        judged=row.group in (ALL, *fit.ships),
    )


def _curve(rate: DailyRate, times: np.ndarray) -> np.ndarray:
    """Return draws of the chance of success, scaled down where a survey's own rate gives less."""
    survival = 1 - failure_chance(rate.draws[:, None], times / rate.fit.units_per_day)
    at_most = rate.survival(rate.floor, times)
    return np.asarray(survival * np.minimum(1, at_most / survival.mean(axis=0).clip(1e-300)))


def _reason(worst: DailyRate) -> str:
    """Say how often the judged failure came in the data of the worst ship, or of all."""
    event, days, unit = worst.event, worst.days, worst.fit.observations.on_clock("days")
    if worst.fit.observations.is_survey and worst.failures:
        gap = estimate(days / worst.failures, 2)
        return f"The survey's own rates give a {event} about once in {gap} {unit}."
    who = "The records have" if worst.group == ALL else f"The records of {worst.group} have"
    if not worst.failures:
        return f"{who} no {event} in {number(days)} {unit}."
    return f"{who} a {event} on {number(worst.failures)} of {number(days)} {unit}."


def _counted(fit: FittedTree) -> str:
    """Say in one line what the verdict counts, and on which clock."""
    what = "on any component" if fit.judged == ACTION else list_some(fit.tree.critical)
    days, source = fit.observations.on_clock("days"), ""
    if fit.observations.is_survey:
        years = number(fit.ship_years)
        source = f", from a survey worth {years} {'ship-year' if years == '1' else 'ship-years'}"
    return f"This counts {days} with a {fit.judged} ({what}){source}."


def _notes(worst: DailyRate) -> Iterator[str]:
    """Say how the answer depends on whether lesser failures count."""
    fit, whose = worst.fit, "the chance" if worst.group == ALL else "that ship's chance"
    if fit.judged == ACTION:
        yield "Planned maintenance counts here too. To judge repairs alone, give --tree system."
    elif EITHER in fit.events:
        success = 1 - fit.rate(worst.group, EITHER).mission_risk
        yield (
            f"If non-critical failures cannot wait for the crew either, {whose} for "
            f"{mission_length(fit)} is {chance(success, beside=1 - fit.options.risk)}."
        )


def _sea_trial(worst: DailyRate) -> Iterator[str]:
    """Propose a trial that would turn the verdict to yes, if it has a fair chance of passing."""
    (days, passing), observations = worst.sea_trial(), worst.fit.observations
    if days and passing >= _WORTH_TRYING and not observations.rising:
        yield (
            f"Observe {'the machinery' if worst.group == ALL else worst.group} for {days:,.0f} "
            f"more {observations.on_clock('days')}. With no {worst.event} in that time it would "
            f"get a yes, and the chance of that is {chance(passing)}."
        )


def _spares(worst: DailyRate) -> Iterator[str]:
    """Give the worst ship's stock. A stock of none is given only if spares were asked for."""
    options, observations = worst.fit.options, worst.fit.observations
    if worst.event == CRITICAL and ((stock := worst.spares())["spares"] or options.spares_period):
        where = "" if worst.group == ALL else f" on {worst.group}"
        yield (
            f"For {number(stock['period'])} {observations.on_clock(observations.time_unit)} with "
            f"a crew aboard, carry {plural(int(stock['spares']), 'spare')}{where}. The chance that "
            f"this is enough is {chance(stock['chance_enough'], beside=options.service_level)}."
        )


def _worst_components(fit: FittedTree) -> list[str]:
    """Name the components in the first three ranks, unless all rank alike."""
    if max(len(fit.tree.components), len(fit.observations.components)) < 2:
        return []
    table = tables.components(fit)
    top = list(table["component"][(table["rank"] <= 3) & (table["rank"] < table["rank"].max())])
    most = "work" if fit.tree.components else "repairs"
    verb = "needs" if len(top) == 1 else "need"
    return [f"Look first at {list_some(top)}, which {verb} the most {most}."] if top else []


def without_verdict(fit: FittedTree) -> list[str]:
    """List the categories with their probabilities, and say why there is no verdict."""
    means, names = fit.probability(fit.main_group).mean(axis=0), fit.tree.categories
    order = np.arange(len(names)) if len(names) <= 5 else np.argsort(-means, kind="stable")
    listed = list_some([f"{names[at]} {chance(means[at])}" for at in order])
    what = "category probabilities" if fit.observations.daily else "shares of the index points"
    whose = "" if fit.options.pooling == "complete" else f" for {subject(fit)}"
    return [f"The {what}{whose} are {listed}.", why_no_verdict(fit), *_worst_components(fit)]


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


def cautions_on_the_model(fit: FittedTree) -> Iterator[str]:
    """Yield the cautions that hold with or without a verdict."""
    if not fit.observations.is_survey and fit.check.p_value < POOR_FIT:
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


def cautions_on_the_verdict(fit: FittedTree, sensitivity: pd.DataFrame) -> Iterator[str]:
    """Yield the cautions about what was counted, and about the prior's part in the verdict."""
    share = fit.rate().observed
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
    found = fit.tree.identification
    if not found.unidentified:
        return None
    return (
        f"Counts cannot identify {list_some(found.unidentified)}, so their values depend on the "
        f"prior. The tree has {plural(len(fit.tree.parameters), 'free parameter')}, and counts "
        f"determine only {found.rank}. The answers rest only on the categories, which are "
        "identified."
    )


def _prior_effect(fit: FittedTree, event: str) -> Iterator[Caution]:
    """Compare the failures that the posterior expects in the observed days with those seen."""
    rate = fit.rate(event=event)
    parts = [fit.rate(s, event) for s in fit.ships] if fit.options.pooling == "partial" else [rate]
    seen, expected = rate.failures, max(sum(p.draws.mean() * p.days for p in parts), 1e-300)
    if not rate.possible:
        yield Caution(f"The tree itself rules out a {event}, whatever the data.", _ALWAYS)
    elif not rate.days:
        yield Caution(f"No day was observed, so the chance of a {event} is the prior's.", _ALWAYS)
    elif not seen:
        yield Caution(
            f"No {event} was seen, so its chance is set by the prior and the length of the record.",
            5,
        )
    elif (ratio := max(expected / seen, seen / expected)) >= _NOTICEABLE:
        found = fit.tree.identification
        restricted = found.rank < found.freedom or any(b.constant != 1 for b in fit.tree.branches)
        cause = "The prior, with the tree's restrictions," if restricted else "The prior"
        alone = 1 - float(failure_chance(rate.observed, fit.mission_days))
        yield Caution(
            f"{cause} {'raises' if expected > seen else 'lowers'} the rate of {event}s by a factor "
            f"of {number(ratio, 2)}. From the data alone, the chance of none in "
            f"{mission_length(fit)} is {chance(alone, beside=1 - fit.options.risk)}.",
            ratio,
        )


def _reversal(fit: FittedTree, sensitivity: pd.DataFrame) -> Iterator[Caution]:
    """Name the nearest other prior or survey weight that would reverse the verdict."""
    rows = sensitivity[sensitivity["chance_of"] == fit.judged]
    own = rows[rows["this_fit"]].iloc[0]
    others = rows[rows["within_risk"] != own["within_risk"]]
    if own["prior"] == RARE and fit.tree.components:
        others = others[~others["prior"].isin(SHAPES)]  # Their weight grows with the tree.
    if others.empty:
        return
    distance = np.log(others["ship_years"] / own["ship_years"]).abs().fillna(np.inf)
    other = others.loc[distance.idxmin()]
    case = f"under the {other['prior'].replace('jeff', 'Jeff')} prior"
    if other["prior"] == tables.DATA_ALONE:
        case = "from the data alone"
    elif fit.observations.is_survey:
        case += f" with --ship-years {other['ship_years']:g}"
    whose = "" if fit.options.pooling == "complete" else f" for {subject(fit)}"
    yield Caution(
        f"The verdict is not firm: {case}, the chance{whose} is "
        f"{chance(1 - other['mean'], beside=1 - fit.options.risk)}, which would be a "
        f"{'yes' if other['within_risk'] else 'no'}.",
        _ALWAYS if fit.options.pooling != "partial" else 1.5,
    )
