"""A spline result in words: the answer and the report's sections."""

from collections.abc import Mapping, Sequence

import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.output import Section, number, plural, summarise
from shipstan.spline.model.fitted import FleetFit
from shipstan.spline.model.sampling import DESCRIPTIONS
from shipstan.spline.report import cautions
from shipstan.spline.report.retirement import Retirement


def quantity(fit: FleetFit) -> str:
    """Return what a curve measures, such as "failures per year"."""
    return f"failures per {fit.step.name}" if fit.fleet.are_counts else "value"


def typical(fit: FleetFit) -> str:
    """Give the range of the archetype's curve or, if there is only one type, of that type's."""
    model, ages, rng = fit.model, fit.ages(None), fit.sampler.rng("headline")
    curve = model.archetype(ages, rng)
    if len(fit.fleet.types) == 1 and fit.name != "paper":
        curve = model.known_type(0, curve, rng)
    values = fit.exposure * model.on_data_scale(curve.values)
    table = summarise(values, fit.options.interval, age=ages)
    low, high = (table.loc[at] for at in (table["median"].idxmin(), table["median"].idxmax()))
    what = f"{quantity(fit)} run" if fit.fleet.are_counts else "the value runs"

    def at(row: pd.Series, lead: str) -> str:
        limits = f" ({lead}{number(row['lower'])} to {number(row['upper'])})"
        text = f"{number(row['median'])} at age {fit.step.written(row['age'])}"
        return text + limits * (fit.name != "paper")  # Its archetype is fixed.

    whose = (
        "On the curve fitted to the mean by age" if fit.name == "paper" else "For a typical ship"
    )
    lead = f"{100 * fit.options.interval:g}% interval "
    return f"{whose}, {what} from {at(low, lead)} up to {at(high, '')}."


def spares(fit: FleetFit, total: pd.Series) -> str:
    ships = len(fit.fleet.ships)
    who = "the ship serves" if ships == 1 else f"all {ships:,} ships serve"
    return (
        f"If {who} {fit.step.length(fit.shares.sum())} more, expect {number(total['mean'])} "
        f"failures; a stock of {plural(total['spares'], 'spare')} covers them with "
        f"{100 * fit.options.service_level:g}% probability."
    )


def retirement(fit: FleetFit, found: Mapping[str, Retirement]) -> str:
    ages = [
        f"{number(each.age, 4)}{' or later' * each.at_limit}"
        + f" for type {name}" * (len(found) > 1)
        + " (extrapolated)" * each.extrapolated
        for name, each in found.items()
    ]
    return (
        f"The cheapest retirement age for a new ship, in {fit.step.label}, is {list_some(ages, 6)}."
    )


def counted(fit: FleetFit) -> str:
    fleet, what = fit.fleet, plural(len(fit.fleet.values), "value")
    if fleet.from_log:
        observed = fit.step.length(fleet.exposures.sum())
        what = f"{plural(int(fleet.values.sum()), 'failure')} in {observed}"
    return (
        f"Fitted to {what} from {plural(len(fleet.ships), 'ship')} of "
        f"{plural(len(fleet.types), 'type')}. Model: {DESCRIPTIONS[fit.name]}."
    )


def sections(fit: FleetFit, evaluation: Sequence[str] | None) -> list[Section]:
    """Return the report's parts. ``evaluation`` has the remarks on the scores, if any."""
    options, step, band = fit.options, fit.step, f"{100 * fit.options.interval:g}%"
    parts = [
        Section(
            "Curves",
            [
                "Each ship's curve varies around its type's, and each type's around the "
                "archetype. Where a type has no records, its curve is borrowed from the others."
            ],
            figures={
                "curves": f"The three layers over the records, with the type's {band} interval.",
                "coverage": "How many ships have a record at each age.",
            },
            tables={
                "coverage": "The records of each type.",
                "in_sample": "Errors on the records that were fitted. Forecasts err by more.",
            },
        ),
        Section(
            "Forecasts",
            [str(cautions.extrapolation(fit))],
            figures={
                "forecasts": f"A new ship's record for {step.length(1)}: the median, and the 50% "
                f"and {band} intervals. Grey ages are beyond the type's own records."
            },
        ),
    ]
    if fit.fleet.are_counts:
        text = (
            f"One spare for each failure in the {step.length(fit.shares.sum())} after a ship's "
            "last record. A shared store needs fewer than the ships' own stores added up."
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
            "The cheapest age and its cost. Lower and upper bound the age that would prove best "
            "in hindsight; at the limit, a later age may be cheaper."
        )
        parts.append(Section("Retirement", [text], figures, {"retirement": caption}))
    if len(fit.fleet.types) > 1:
        scale = "log rate" if fit.name == "counts" else "standard deviations of transformed values"
        text = (
            f"The root mean square gap between two curves over all ages, in {scale}. Types that "
            "share few ages look far apart mostly because little is known of them."
        )
        parts.append(
            Section("Distances between types", [text], tables={"distances": "Nearest first."})
        )
    if evaluation is not None:
        figures = {"scores": "Forecasts of held-out records. Lower errors are better."}
        tables = {
            "scores": "RMSE is on the transformed scale; raw RMSE and CRPS on the data's.",
            "scores_by_type": "The same for each type.",
            "criteria": "PSIS-LOO and WAIC on all the records. A higher elpd is better.",
        }
        parts.append(Section("Scores against baselines", evaluation, figures, tables))
    return parts
