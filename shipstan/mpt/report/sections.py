"""The parts of the report, and their captions."""

from shipstan.mpt.model.estimate import Estimate
from shipstan.mpt.report import wording
from shipstan.output import Section


def sections(estimate: Estimate) -> list[Section]:
    """Return the report's parts. Those about time are left out where there is no verdict."""
    timed = _verdict(estimate) if estimate.events else []
    ahead = _days_ahead(estimate) if estimate.events else []
    ranked = estimate.tree.components or len(estimate.observations.components)
    ranking = [_components(estimate)] if ranked else []
    return [*timed, _categories(estimate), *ranking, *ahead, _check(estimate)]


def _verdict(estimate: Estimate) -> list[Section]:
    mission, event = wording.mission_length(estimate), estimate.judged
    whose = wording.subject(estimate)
    weight = " and with the ship-years that the survey is worth" * estimate.observations.is_survey
    return [
        Section(
            "The mission",
            figures={"mission": f"The chance of a {event} in {mission}, with the accepted risk."},
            tables={
                "mission": f"The chance of at least one failure in {mission}. The mean is what is "
                "judged; “data alone” uses the observed rate, with no prior. “Chance” is that "
                "of none. A survey's trusted period is never longer than its own rates give.",
                "further_records": f"The further days with no {event} that would bring the "
                "mission within the risk, as in a sea trial, and the chance of such a run.",
                "spares": "Spares for a voyage with a crew, at one for each critical failure.",
            },
        ),
        Section(
            "How much the prior matters",
            [
                "The rare-event prior adds half a failure of each kind to records, and a hundredth "
                "to a survey, unless told otherwise. A flat prior adds about one to each category, "
                "which outweighs data that hold less, and the Jeffreys prior half as much. The "
                f"answer moves with the prior{weight} as follows."
            ],
            {"sensitivity": f"The chance of a failure in {mission}. Dashed: the data alone."},
            {"sensitivity": f"The chance of a failure in {mission} for {whose}."},
        ),
        Section(
            "Limits, hazard rates and trusted periods",
            [
                f"The limit 2/100 is reached on the second day with a {event} within 100 days. "
                "Its trusted period is the last day by which the chance of that is within the "
                "accepted risk. A limit above one failure assumes that the ship carries on after "
                "the earlier ones. The hazard rate is the chance of reaching the limit on a day, "
                "if it was not reached before."
            ],
            {
                "limits": "The chance that each limit has been reached. Dashed: the accepted risk.",
                "hazard": f"The hazard rate of each limit for {whose}.",
            },
            {
                "trusted_periods": "Trusted periods in days. The interval is that of the period if "
                "the daily chance were known; “whole window” marks one cut off by the limit's days."
            },
        ),
    ]


def _categories(estimate: Estimate) -> Section:
    if not estimate.observations.daily:
        title, caption = "Shares of index points", "Each category's share of the index points."
    elif estimate.events:
        title, caption = "Daily outcomes", "The probability that one day ends in each category."
    else:
        title, caption = "Categories", "The probability that a trial ends in each category."
    return Section(
        title,
        figures={
            "tree": f"The tree for {wording.subject(estimate)}. The chances along a path "
            "multiply to that at its end. Unidentified forks partly repeat the prior.",
            "categories": f"{caption} A log scale is cut off at a hundredth of the least mean.",
            "frequencies": "How often failures come. On the index scale, one a year is 4 for "
            "repairs and 3 for maintenance, and each step is tenfold. 0 stands for all below.",
        },
        tables={"categories": caption, "frequencies": "Days with a failure in a ship-year."},
    )


def _components(estimate: Estimate) -> Section:
    caption = "Components by their own figures, with no prior. Equal ones share a rank."
    if estimate.tree.components:
        what = (
            "chance of a day of work in the mission (a day with several jobs is shared among them)"
            if estimate.events
            else "share"
        )
        caption = (
            f"Components by their own figures. Mean to upper give each one's posterior {what}, "
            "and the last column the probability that it is the worst."
        )
    return Section(
        "Failure-sensitive components",
        figures={"components": "Each component's own figures, the highest ranked at the top."},
        tables={"components": caption},
    )


def _days_ahead(estimate: Estimate) -> list[Section]:
    whose = wording.subject(estimate)
    return [
        Section(
            "The days ahead",
            figures={
                "first_failure": f"The chance that a first failure has come, for {whose}.",
                "daily_outcomes": "The chance of each worst outcome so far.",
                "cumulative_actions": "Simulated running totals, with their predictive intervals.",
            },
            tables={
                "first_failure": "The day of the first failure: its predictive median and "
                "interval. “Data alone” is the median at the observed rate, and “unbounded” is "
                "beyond 100 years."
            },
        )
    ]


def _check(estimate: Estimate) -> Section:
    text = [
        "Counts simulated from the fitted model are set beside those given. The share of "
        "simulations that lie further from the model than the data do is "
        f"{estimate.check.p_value:.2f}; a value near 0 shows a poor fit."
    ]
    if estimate.observations.is_survey:
        text.append("A survey's counts are not observations, so this shows only the prior's pull.")
    text.append(wording.unidentified(estimate) or "Every parameter of the tree is identified.")
    return Section(
        "Does the model fit?",
        text,
        {"predictive_check": "Simulated counts (median and interval) and the counts given."},
        {"predictive_check": "Counts given and simulated, and the share of simulations above."},
    )
