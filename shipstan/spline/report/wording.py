"""A spline result in words: the answer and the report's sections."""

from collections.abc import Mapping, Sequence

import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.output import Section, estimate, number, plural, summarise
from shipstan.spline.model.fitted import FleetFit
from shipstan.spline.report import cautions
from shipstan.spline.report.advice import Retirement

#: The ways of holding records out, each with its title.
TASKS = {"ships": "held-out ships", "types": "held-out types", "next": "next years"}


def quantity(fit: FleetFit) -> str:
    """Return what a curve measures, such as "failures per year"."""
    return f"failures per {fit.step.name}" if fit.fleet.are_counts else "value"


def typical(fit: FleetFit) -> str:
    """Give the range of the archetype's curve or, if there is only one type, of that type's."""
    model, ages, rng = fit.model, fit.ages(None), fit.sampler.rng("headline")
    curve = model.archetype(ages, rng)
    if len(fit.fleet.types) == 1 and fit.name != "paper":
        curve = model.type_curve([0], curve, rng)
    values = fit.exposure * model.on_data_scale(curve.values)
    table = summarise(values, fit.options.interval, age=ages)
    low, high = (table.loc[at] for at in (table["median"].idxmin(), table["median"].idxmax()))
    what = f"{quantity(fit)} range" if fit.fleet.are_counts else "the value ranges"

    def at(row: pd.Series, label: str) -> str:
        value = number(row["median"])
        if fit.name != "paper":  # Its archetype is fixed, and so has no interval.
            value += f" ({label}{number(row['lower'])} to {number(row['upper'])})"
        return f"{value} at an age of {fit.step.length(row['age'])}"

    whose = "On the curve of the mean by age" if fit.name == "paper" else "For a typical ship"
    level = f"{100 * fit.options.interval:g}% interval "
    return f"{whose}, {what} from {at(low, level)} to {at(high, '')}."


def spares(fit: FleetFit, total: pd.Series) -> str:
    """Give the failures to expect in the spares period, and the stock that covers them."""
    ships = len(fit.fleet.ships)
    who = "the ship serves" if ships == 1 else f"all {ships:,} ships serve"
    store = "A stock" if ships == 1 else "One shared store"
    return (
        f"If {who} {fit.step.length(fit.shares.sum())} more, expect {estimate(total['mean'])} "
        f"failures. {store} of {plural(total['spares'], 'spare')} has a "
        f"{100 * fit.options.service_level:g}% chance of being enough."
    )


def retirement(fit: FleetFit, found: Mapping[str, Retirement]) -> str:
    """Give each type's cheapest retirement age, and name those that are extrapolated."""
    ages = []
    for name, each in found.items():
        age = f"{number(each.age, 4)} or later" if each.at_limit else number(each.age, 4)
        ages.append(f"{age} for type {name}" if len(found) > 1 else age)
    text = (
        f"The cheapest retirement age for a new ship, in {fit.step.label}, is {list_some(ages, 6)}."
    )
    if beyond := [name for name, each in found.items() if each.extrapolated]:
        types = "type" if len(beyond) == 1 else "types"
        which = f"For {types} {list_some(beyond)}, this" if len(found) > 1 else "This"
        text += f" {which} rests on ages beyond the records."
    return text


def counted(fit: FleetFit) -> str:
    """Say what the curves were fitted to."""
    fleet, what = fit.fleet, plural(len(fit.fleet.values), "value")
    if fleet.from_log:
        observed = fit.step.length(fleet.exposures.sum())
        what = f"{plural(int(fleet.values.sum()), 'failure')} in {observed}"
    return (
        f"The curves rest on {what} from {plural(len(fleet.ships), 'ship')} of "
        f"{plural(len(fleet.types), 'type')}."
    )


def sections(fit: FleetFit, evaluation: Sequence[str] | None) -> list[Section]:
    """Return the report's parts. ``evaluation`` has the remarks on the scores, if any."""
    options, step, band = fit.options, fit.step, f"{100 * fit.options.interval:g}%"
    parts = [
        Section(
            "Curves",
            [
                "Each ship's curve varies around its type's. Each type's varies around the fleet's "
                "common curve, the archetype. Where a type has no records, its curve is borrowed "
                "from the others."
            ],
            figures={
                "curves": f"The records and the fitted curves, with each type's {band} interval.",
                "coverage": "How many ships have a record at each age.",
            },
            tables={
                "coverage": "The records of each type.",
                "in_sample": "Errors on the fitted records. Those of forecasts will be larger.",
            },
        ),
        Section(
            "Forecasts",
            [str(cautions.beyond_the_records(fit))],
            figures={
                "forecasts": f"The forecast for a new ship over {step.length(1)}: its median, with "
                f"50% and {band} intervals. Grey ages are beyond the type's own records."
            },
        ),
    ]
    if fit.fleet.are_counts:
        text = (
            f"Each failure in the {step.length(fit.shares.sum())} after a ship's last record takes "
            "one spare. A shared store needs fewer than separate stores on the ships."
        )
        parts.append(Section("Spares", [text], tables={"spares": "Failures, and spares to hold."}))
    if options.repair_cost and options.replacement_cost:
        text = (
            f"A failure costs {number(options.repair_cost)} and a replacement "
            f"{number(options.replacement_cost)}, with no discounting. The cheapest age has the "
            f"least expected cost per {step.name} of life."
        )
        figures = {"retirement": f"Cost by age of retirement: the mean and {band} interval."}
        caption = (
            "The cheapest age and its cost. The interval is for the age that proves best in the "
            "end. “At limit” marks the last age compared, so a later one may be cheaper."
        )
        parts.append(Section("Retirement", [text], figures, {"retirement": caption}))
    if len(fit.fleet.types) > 1:
        scale = "log rate" if fit.name == "counts" else "standard deviations of transformed values"
        text = (
            f"A distance is the root mean square gap between two curves, in {scale}. Types that "
            "share few ages look far apart mostly because little is known of them."
        )
        tables = {"distances": "The nearest pair is first."}
        parts.append(Section("Distances between types", [text], tables=tables))
    if evaluation is not None:
        figures = {"scores": "Forecasts of held-out records. Lower errors are better."}
        tables = {
            "scores": "RMSE is on the transformed scale. Raw RMSE and CRPS are in the data's unit.",
            "scores_by_type": "The same for each type.",
            "criteria": "PSIS-LOO and WAIC on all the records. A higher elpd is better.",
        }
        parts.append(Section("Scores against baselines", evaluation, figures, tables))
    return parts
