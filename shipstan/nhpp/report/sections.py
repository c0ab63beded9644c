"""The parts of the report, with their captions."""

from collections.abc import Collection

import pandas as pd

from shipstan.advice.review import FALSE_ALARMS
from shipstan.advice.spares import ANY
from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.model.checks import ALARM, FEWEST_EVENTS
from shipstan.nhpp.model.fitted import FittedLog
from shipstan.nhpp.report import measured
from shipstan.output import Section, number, percent
from shipstan.replay.outputs import Backtest
from shipstan.replay.scores import CLEAR

_POOLING = {
    "complete": "The whole fleet shares one curve.",
    "partial": "Each {noun} has its own rate, drawn from the fleet's.",
    "none": "Each {noun} is fitted alone.",
}
_INTENSITY = {
    "drift": "Each part has a rate of its own, and they add up. It follows a power of age, times "
    "curves for wear, early failures, repeats and the season, times levels that may drift or jump. "
    "Each of these is flat where the records do not show it.",
    "power-law": "Expected events by age t are (t / scale)^shape, so a shape above 1 is wear-out. "
    "A repair leaves the rate as it was.",
    "constant": "The event rate is 1 / scale at every age.",
    "log-linear": "The log of the event rate changes by “growth” in each unit of time. A repair "
    "leaves the rate as it was.",
    "virtual-age": "The rate follows a power law in virtual age. Each repair takes away a share, "
    "“restoration”, of the age gained since the one before.",
}
_TIMETABLE = Section(
    "Planned jobs",
    [
        "These jobs follow a timetable, so they are kept out of the fit. Each is next due one "
        "interval after it was last done, and a mission in which one falls due is interrupted "
        "for certain. “Serviced” in the mission table is for leaving with all of them just "
        "done. The maintenance plan and MTBF count unplanned events alone."
    ],
    tables={"timetable": "The planned jobs, the soonest first."},
)
_AFTER_REPAIR = Section(
    "After a repair",
    [
        "In these records one event often brings on the next, so the mission's chance depends "
        "on the time since the last repair. The answer above is for leaving where each record "
        "ends. Planned jobs are left out here."
    ],
    more_figures={
        "after_repair": "The mission's chance, on leaving some time after a repair made now."
    },
    tables={
        "after_repair": "“Attended” is the time run with no event since the repair. “Relative "
        "risk” is the risk then, over that of leaving straight after a repair."
    },
)
_WEAR = Section(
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
_COMPONENTS = Section(
    "Components",
    [
        "Components are ranked by the unplanned events expected of them in the mission, or in the "
        "trusted time if there is no mission. A fix is taken to remove all of a component's "
        "events, so the gain shown is the most that it could buy. Components with no record at "
        "all are not in the model."
    ],
    {"component_fixes": "The trusted time as the worst components are fixed in turn."},
    {
        "components": "Each component's share of the expected events, worst first.",
        "component_fixes": "The answer as the worst components are fixed in turn.",
    },
    more_figures={"component_ranks": "The probability of each rank. Rank 1 is the worst."},
)
_RECORDS = Section(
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
_EVENTS_AHEAD = Section(
    "Events ahead",
    [
        "MTTF is the mean time to the next event. It is not a safe period: the chance of "
        "reaching it with no event is well under a half unless wear-out is steep."
    ],
    more_figures={
        "expected_events": "Expected cumulative events (CEN).",
        "event_rate": "The event rate (ERF).",
        "event_counts": "The predictive chance of each number of events (PPPE).",
        "event_times": "The predictive time to each of the next events.",
        "lifetimes": "MTTF and remaining useful life (RUL): median and interval.",
    },
    tables={
        "lifetimes": "RUL is MTTF less the time at which deterioration starts. “Plug in” "
        "puts the posterior means of shape and scale into the formula, as the papers do; "
        "prefer the median.",
        "mtbf": "The mission's length over the unplanned events expected in it.",
        "event_times": "The predictive time to each of the next events.",
    },
)


def of(fitted: FittedLog, tables: Collection[str], backtest: Backtest | None) -> list[Section]:
    """Return the sections, in order, for which a result with these tables has anything to show."""
    forecaster = fitted.forecaster
    sections = [_mission(forecaster, fitted.details["pooling"]), _review(fitted.options.since)]
    sections += [_TIMETABLE, _AFTER_REPAIR, *measured.sections(fitted)]
    sections += [_WEAR, _COMPONENTS, _maintenance(forecaster), _RECORDS]
    sections += [backtest.section(verdict=True)] if backtest else []
    sections += [_checks(compared="comparison" in tables), _EVENTS_AHEAD]
    return [each for each in sections if {*each.tables, *each.figures}.intersection(tables)]


def _mission(forecaster: Forecaster, pooling: str) -> Section:
    units = len(forecaster.units)
    text = f"{_INTENSITY[forecaster.model]} {_POOLING[pooling] if units > 1 else ''}".strip()
    text = text.format(noun=forecaster.noun)
    detail = f"Times are in {forecaster.time_label}, and count from the age in each row."
    if len(forecaster.shown_in_service) < len(forecaster.in_service):
        names = ", ".join(subject.name for subject in forecaster.shown_in_service)
        detail += f" Curves are drawn for {names}; --show-units picks others."
    return Section(
        "The mission",
        [text, detail],
        {
            "health_index": "The chance of no event so far (the health index, SHI). The dashed "
            "line is the mission, and the dotted line is the level that defines the trusted time.",
        },
        {
            "mission": "“Chance” and “trusted time” average over what is unknown, and are the "
            "numbers to act on. The columns after each show how uncertain its true value is."
        },
        more_figures={
            "trusted_time": "Trusted time (point), and the interval for the true time at which "
            "the chance of no event falls to that level (line).",
        },
    )


def _checks(*, compared: bool) -> Section:
    text = [
        f"Each check sets the records against records simulated from the fit. A p-value below "
        f"{ALARM} raises an alarm. A process with fewer than {FEWEST_EVENTS} events cannot be "
        "checked, and with few events a pass says little."
    ]
    if not compared:
        text.append("Add --compare to score other intensities on these records.")
    return Section(
        "Can the model be believed?",
        text,
        {
            "mean_cumulative": "The fleet's mean events by age: counted with no model "
            "(steps, with dashed limits), and as the model expects (line and band).",
        },
        more_figures={
            "predictive_check": "Events in each stretch of age (points), and their range in "
            "records simulated from the fit (boxes).",
            "residuals": "Gaps between events, rescaled by the fitted rate. If the model is "
            "right, most points lie within the band.",
            "comparison": f"Forecast score of each intensity behind the best, with {CLEAR} "
            "standard errors.",
        },
        tables={
            "checks": "What each check found.",
            "trend": "The Laplace test of no trend, which is positive for a rising rate. “Wear "
            "out” is the probability that the rate rises; for a power law, that shape exceeds 1.",
            "comparison": "Total log score of forecasts of later waits and counts, from refits to "
            f"earlier records. Higher is better, and a difference within {CLEAR} standard errors "
            "decides nothing.",
        },
    )


def _review(since: str | None) -> Section:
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


def _maintenance(forecaster: Forecaster) -> Section:
    options, level = forecaster.options, percent(forecaster.options.service_level)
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
