"""The parts of the report, with their captions."""

from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.model.checks import ALARM, FEWEST_EVENTS
from shipstan.output import Section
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


def mission(forecaster: Forecaster, pooling: str) -> Section:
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


def timetable() -> Section:
    return Section(
        "Planned jobs",
        [
            "These jobs follow a timetable, so they are kept out of the fit. Each is next due one "
            "interval after it was last done, and a mission in which one falls due is interrupted "
            "for certain. “Serviced” in the mission table is for leaving with all of them just "
            "done. The maintenance plan and MTBF count unplanned events alone."
        ],
        tables={"timetable": "The planned jobs, the soonest first."},
    )


def after_repair() -> Section:
    return Section(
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


def checks(*, compared: bool) -> Section:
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


def forecasts() -> Section:
    return Section(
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
