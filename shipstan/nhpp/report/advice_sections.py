"""The report's sections on the advice."""

import pandas as pd

from shipstan.advice.review import FALSE_ALARMS
from shipstan.advice.spares import ANY
from shipstan.forecast.forecaster import Forecaster
from shipstan.output import Section, number


def of(forecaster: Forecaster) -> list[Section]:
    parts = [_components()] if forecaster.components else []
    if forecaster.model == "drift":
        parts.insert(0, _wear_and_changes())
    return [*parts, _maintenance(forecaster), _records()]


def review(since: str) -> Section:
    return Section(
        f"What is new since {since}",
        [
            f"The model was fitted again to the records before {since}, and forecast the "
            "unplanned events in the time that has been run since. A count is unusual if, of all "
            "these rows, any would be so surprising in at most one review in "
            f"{1 / FALSE_ALARMS:.0f}. The chances are of no event in the mission."
        ],
        tables={
            "review": "What was expected and what happened, the most surprising first. The file "
            "also has the components that had no event."
        },
        excerpts={"review": lambda table: table.query("observed > 0 or component == 'all'")},
    )


def _wear_and_changes() -> Section:
    return Section(
        "Wear and changes",
        [
            "A part wears if it fails more often the longer it has run since it was renewed. A "
            "change is a lasting rise or fall in the repairs that a component needs. The forecasts "
            "allow for each in proportion to its probability. An empty table means that the "
            "records show none."
        ],
        {
            "changes": "The repairs so far, where their rate may have changed. The dashed line "
            "is when the change most likely began.",
            "weibull_plot": "The share of parts that fail by each age, on Weibull probability "
            "paper. The line is the fit in the table of lives. Points well above it on the left "
            "are early failures.",
        },
        {
            "changes": "What has got better or worse. The factor is the rate now over the rate "
            "before, if there was a change.",
            "modifications": "Each known change of design or supplier: its factor on the rate of "
            "repairs, the probability that it helped, and the further running of each modified "
            "unit after which that should be known.",
            "lives": "Each component's lives, the probability that it wears, the share of its "
            "failures that come early, and its Weibull shape, scale and B10 life.",
            "replacement": "The cheapest age at which to replace each part, and what it saves "
            "against present practice. It needs --costs, or --replacement-costs and --repair-cost.",
        },
    )


def _components() -> Section:
    return Section(
        "Components",
        [
            "Components are ranked by the "
            "unplanned events expected of them in the mission, or in the trusted time if there is "
            "no mission. A fix is taken to remove all of a component's events, so the gain shown "
            "is the most that it could buy. Components with no record at all are not in the model."
        ],
        {"component_fixes": "The trusted time as the worst components are fixed in turn."},
        {
            "components": "Each component's share of the expected events, worst first.",
            "component_fixes": "The answer as the worst components are fixed in turn.",
        },
        more_figures={"component_ranks": "The probability of each rank. Rank 1 is the worst."},
    )


def _maintenance(forecaster: Forecaster) -> Section:
    options = forecaster.options
    level = f"{100 * options.service_level:g}%"
    text = [
        "The maintenance plan (RCM) intervenes whenever the health index falls to "
        f"{number(options.rcm_threshold)}. The papers assume that an intervention leaves things "
        "as good as new. The plan that leaves it as old lets it go on ageing.",
        "Each failure, replacement or other repair uses one spare. Checks and planned maintenance "
        "use none.",
    ]
    if options.overhaul_cost is None:
        text.append("Give --overhaul-cost and --repair-cost for the cheapest overhaul interval.")
    return Section(
        "Maintenance and spares",
        text,
        more_figures={
            "maintenance_plan": "The health index with and without interventions.",
            "remaining_life": "The health index with no intervention. The bar is the remaining "
            f"useful life (RUL): from a health of {number(options.rul_onset)} to the mean time to "
            "the next event, which is dashed. Neither is a safe period."
            + " A planned job counts as an event, so one that is due soon leaves an RUL of zero."
            * bool(forecaster.timetable),
        },
        excerpts={
            "spares": _kit,
            "shared_store": _kit,
            "budget_by_unit": lambda table: table[table["component"] == "all"],
        },
        tables={
            "budget": "The spend on each component in the budget's period, by default the next "
            "year, under present practice and at any advised intervals.",
            "budget_by_unit": "The same for each unit.",
            "maintenance_plan": "When to intervene.",
            "spares": "The spares to carry, so that no component runs out on the voyage with a "
            f"chance of at least {level}. In the file they are the column “kit”.",
            "shared_store": "The same for one store that the whole fleet can draw on.",
            "overhaul": "The interval with the least expected cost per unit of time, the share "
            "that it saves against present practice or else a longer interval, "
            "and the chance that it saves anything.",
        },
    )


def _kit(table: pd.DataFrame) -> pd.DataFrame:
    """Return one number of spares for each component of each unit or store: the one to order."""
    kit = table.drop(columns=["spares", "chance_enough"]).rename(columns={"kit": "spares"})
    kit = kit.rename(columns={"chance_kit": "chance_enough"}).replace({"component": {ANY: "total"}})
    return kit.drop_duplicates(list(kit.columns.intersection(["unit", "component"])))


def _records() -> Section:
    return Section(
        "The records, and what more would show",
        [
            "A sea trial is further running, from now, with no unplanned event. It reassures, but "
            "it also ages the machinery."
        ],
        {"timeline": "The recorded events. The dashed line is where each record ends."},
        {
            "sea_trial": "The shortest trial after which the mission would be within the risk, "
            "and the chance that the trial is that quiet.",
            "fleet_total": "The events of the whole fleet, with a predictive interval.",
        },
    )
