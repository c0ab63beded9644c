"""The parts of the report, and their captions."""

from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.report.answer import mission_length, subject, unidentified
from shipstan.output import Section


def sections(fit: FittedTree) -> list[Section]:
    """Return the report's parts. Those about time are left out where there is no verdict."""
    ranking = [_components(fit)] if fit.tree.components or len(fit.observations.components) else []
    if not fit.events:
        return [_categories(fit), *ranking, _check(fit)]
    *first, ahead = _about_time(fit)
    return [*first, _categories(fit), *ranking, ahead, _check(fit)]


def _about_time(fit: FittedTree) -> tuple[Section, Section, Section, Section]:
    length, event, whose = mission_length(fit), fit.judged, subject(fit)
    mission = Section(
        "The mission",
        figures={"mission": f"The chance of a failure in {length}. Dashes mark the accepted risk."},
        tables={
            "mission": f"“Mean” is the chance of at least one failure in {length}, and “chance” "
            "is that of none. “Data alone” uses the observed rate with no prior.",
            "further_records": f"How many more days with no {event} would turn the verdict to "
            "yes, and the chance of passing such a trial.",
            "spares": "Spares for a voyage with a crew, at one for each critical failure.",
        },
    )
    prior = Section(
        "How much the prior matters",
        [
            "Where failures are rare, the prior can outweigh the data. By default, the rare-event "
            "prior adds half a failure of each kind to records, and a hundredth to a survey. A "
            "flat prior adds about one to each category, and the Jeffreys prior about half of one."
        ],
        {"sensitivity": f"The chance of a failure in {length}. Dashes mark the data alone."},
        {"sensitivity": f"The chance of a failure in {length} for {whose}, under each prior."},
    )
    limits = Section(
        "Limits, hazard rates and trusted periods",
        [
            f"The limit 2/100 is reached on the second day with a {event} within 100 days. Its "
            "trusted period is the last day by which the chance of that is within the accepted "
            "risk. A limit above one failure assumes that the ship carries on after the earlier "
            "ones. The hazard rate is the chance of reaching the limit on a day, if it was not "
            "reached before."
        ],
        {
            "limits": "The chance of having reached each limit. Dashes mark the accepted risk.",
            "hazard": f"The hazard rate of each limit for {whose}.",
        },
        {
            "trusted_periods": "Trusted periods in days. The interval shows what the period might "
            "be if the daily chance were known. “Whole window” means that all the limit's days "
            "are trusted."
        },
    )
    ahead = Section(
        "The days ahead",
        more_figures={
            "first_failure": f"The chance that {whose} has had a failure by each day.",
            "daily_outcomes": "The chance that each outcome is the worst so far.",
            "cumulative_actions": "Simulated running totals, with their predictive intervals.",
        },
        tables={
            "first_failure": "The day of the first failure. “Data alone” is the median at the "
            "observed rate, and “unbounded” means more than 100 years."
        },
    )
    return mission, prior, limits, ahead


def _categories(fit: FittedTree) -> Section:
    if not fit.observations.daily:
        title, caption = "Shares of index points", "Each category's share of the index points."
    elif fit.events:
        title, caption = "Daily outcomes", "The probability that one day ends in each category."
    else:
        title, caption = "Categories", "The probability that a trial ends in each category."
    tree = {
        "tree": f"The tree for {subject(fit)}. The chances along a path multiply to the one at its "
        "end. Forks that counts cannot identify depend on the prior."
    }
    more = {
        "categories": f"{caption} A log scale stops at a hundredth of the smallest mean.",
        "frequencies": "How often failures come. Once a year is index 4 for repairs and 3 for "
        "maintenance, and each step is tenfold. Index 0 stands for all lower rates.",
    }
    tables = {"categories": caption, "frequencies": "Days with a failure in a ship-year."}
    if fit.events:
        return Section(title, figures=tree, tables=tables, more_figures=more)
    return Section(title, figures=tree | more, tables=tables)


def _components(fit: FittedTree) -> Section:
    caption = "Components are ranked by the data alone, and equal ones share a rank."
    if fit.tree.components:
        what = "chance of needing work in the mission" if fit.events else "share"
        caption += (
            f" The mean and its interval are each one's {what}, and the last column is the "
            "probability that it is the worst. A day with several jobs is shared among them."
        )
    return Section(
        "Failure-sensitive components",
        figures={"components": "Each component's work in the data, with the worst at the top."},
        tables={"components": caption},
    )


def _check(fit: FittedTree) -> Section:
    text = [
        f"Of the counts simulated from the fitted model, {fit.check.p_value:.0%} lie further from "
        "the model than the data do. A share near 0% would show a poor fit."
    ]
    if fit.observations.is_survey:
        text.append("A survey's counts are not observations, so this shows only the prior's pull.")
    text.append(unidentified(fit) or "Every parameter of the tree is identified.")
    return Section(
        "Does the model fit?",
        text,
        {"predictive_check": "Simulated counts (median and interval) and the counts given."},
        {"predictive_check": "Counts given and simulated, and the share of simulations above."},
    )
