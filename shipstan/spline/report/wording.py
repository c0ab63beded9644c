"""A spline result in words: the answer, its cautions and the report's sections."""

from typing import TYPE_CHECKING

import numpy as np

from shipstan.data.files.bounds import list_some
from shipstan.output import Section, number, plural, summarise
from shipstan.spline.model.sampling import DESCRIPTIONS

if TYPE_CHECKING:
    from shipstan.spline.result import Result

_FEW_TYPES = 3


def period(result: "Result") -> str:
    """Return the word for one unit of age, such as "year"."""
    return result.details["time_unit"].removesuffix("s")


def quantity(result: "Result") -> str:
    """Return what a curve measures, such as "failures a year"."""
    return f"failures per {period(result)}" if result._fleet.are_counts else "value"


def exposure_note(result: "Result", exposure: float | None = None) -> list[str]:
    """Say what exposure the numbers are for, unless that is simply a whole year."""
    name, planned = result.details["exposure_name"], exposure or result.options.exposure
    if name is None and planned:
        rough = " A Gaussian model only scales its values by that, so its limits are rough."
        text = f"Each {period(result)} is taken at {planned:g} of the usual use."
        return [text + rough * (result.details["model"] != "counts")]
    if name is None:
        return []
    origin = "" if planned else ", the records' median; give --exposure for another"
    amount = number(planned or result._fleet.usual_exposure, 4)
    return [
        f"Curves, forecasts and spares are for {name!r} of {amount} a {period(result)}{origin}."
    ]


def part_year_note(result: "Result", spares_period: str | float | None) -> list[str]:
    """Say how a period that ends within a year was read."""
    if result._shares(result._options(spares_period=spares_period))[-1] > 1 - 1e-9:
        return []
    return [
        f"The spares period is calendar time, at the average use of a whole {period(result)}. A "
        "voyage that runs the machinery harder needs a larger --exposure."
    ]


def _spares_period(result: "Result") -> str:
    years = round(float(result._shares(result.options).sum()), 9)
    return f"{number(years)} {period(result)}{'s' * (years != 1)}"


def extrapolation_note(result: "Result") -> str:
    """Say what a forecast beyond the records assumes."""
    basis = result._fleet.basis
    return (
        f"Ages outside {basis.first:g} to {basis.last:g} are extrapolation: each curve is held at "
        "its end, with no trend, and the interval widens. Wear-out that goes on would be missed."
    )


def unseen_note(result: "Result", kinds: tuple[int, ...], ages: np.ndarray) -> list[str]:
    """Say where a forecast for these types is within the records, but only those of other types."""
    fleet = result._fleet
    own = fleet.ages[np.isin(fleet.record_type, kinds)]
    if not kinds or not np.any(
        ((ages < own.min()) | (ages > own.max())) & ~fleet.basis.beyond(ages)
    ):
        return []
    return [
        f"The records of type {' and '.join(fleet.types[kind] for kind in kinds)} span ages "
        f"{own.min():g} to {own.max():g}. At other ages the curve is borrowed from other types."
    ]


def headline(result: "Result") -> list[str]:
    fleet = result._fleet
    lines = [_archetype(result)]
    if fleet.are_counts:
        lines.append(_spares(result))
    if result.options.repair_cost:
        lines.append(_retirement(result))
    lines.append(
        f"Fitted to {plural(len(fleet.values), 'value')} from {plural(len(fleet.ships), 'ship')} "
        f"of {plural(len(fleet.types), 'type')}. "
        f"Model: {DESCRIPTIONS[result.details['model']]}."
    )
    return lines


def _archetype(result: "Result") -> str:
    model, ages = result._model, result._fleet.basis.whole_ages()
    values = model.on_data_scale(model.archetype(ages, result.sampler.rng("headline")).values)
    table = summarise(result._exposure(result.options) * values, result.options.interval, age=ages)
    low, high = (table.loc[at] for at in (table["median"].idxmin(), table["median"].idxmax()))
    what = f"{quantity(result)} run" if result._fleet.are_counts else "the value runs"
    if result.details["model"] == "paper":  # Its archetype is fixed, so it has no interval.
        return (
            f"On the curve fitted to the mean by age, {what} from {number(low['median'])} at age "
            f"{low['age']:g} up to {number(high['median'])} at age {high['age']:g}."
        )
    return (
        f"For a typical ship, {what} from {number(low['median'])} at age {low['age']:g} "
        f"({100 * result.options.interval:g}% interval {number(low['lower'])} to "
        f"{number(low['upper'])}) up to {number(high['median'])} at age {high['age']:g} "
        f"({number(high['lower'])} to {number(high['upper'])})."
    )


def _spares(result: "Result") -> str:
    total, options = result.table("spares").iloc[0], result.options
    ships = len(result._fleet.ships)
    who = "the ship serves" if ships == 1 else f"all {ships:,} ships serve"
    return (
        f"If {who} {_spares_period(result)} more, expect {number(total['mean'])} "
        f"failures; a stock of {plural(total['spares'], 'spare')} covers them with "
        f"{100 * options.service_level:g}% probability."
    )


def _retirement(result: "Result") -> str:
    ages = [
        f"{found.age:g}{' or later' * found.at_limit} for type {name}"
        for name, found in result._retirements.items()
    ]
    return f"The cheapest retirement age for a new ship is {list_some(ages, 6)}."


def cautions(result: "Result") -> list[str]:
    fleet, found = result._fleet, exposure_note(result)
    if fleet.are_counts:
        found += part_year_note(result, None)
        ships = result.table("spares").query("level == 'ship'")
        if beyond := int(ships["extrapolated"].sum()):
            found.append(
                f"The spares for {plural(beyond, 'ship')} reach past the oldest record. "
                + extrapolation_note(result)
            )
        if not fleet.values.any():
            found.append("The records hold no failures, so the curves' shape is the prior's.")
    if result.options.repair_cost and any(r.extrapolated for r in result._retirements.values()):
        found.append("The retirement ages rest on young ages that the records do not reach.")
    if len(fleet.types) < _FEW_TYPES:
        found.append(
            f"With only {plural(len(fleet.types), 'type')}, how far a new type may differ comes "
            "mostly from the prior."
        )
    return found


def sections(result: "Result") -> list[Section]:
    options, unit = result.options, period(result)
    band = f"{100 * options.interval:g}%"
    counts = result.details["model"] == "counts"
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
            tables={"coverage": "The records of each type."},
        ),
        Section(
            "Forecasts",
            [extrapolation_note(result)],
            figures={
                "forecasts": f"One {unit}'s record for a new ship: the median, and the 50% and "
                f"{band} intervals. The grey ages are extrapolation."
            },
        ),
    ]
    if result._fleet.are_counts:
        text = (
            f"One spare for each failure in the {_spares_period(result)} after a ship's "
            "last record. A shared store needs fewer than the ships' own stores added up."
        )
        parts.append(Section("Spares", [text], tables={"spares": "Failures, and spares to hold."}))
    if options.repair_cost and options.replacement_cost:
        text = (
            f"A failure costs {number(options.repair_cost)} and a replacement "
            f"{number(options.replacement_cost)}, with no discounting. The cheapest age has the "
            f"least expected cost per {unit} of life."
        )
        parts.append(
            Section(
                "Retirement",
                [text],
                figures={"retirement": f"Cost by age of retirement: the mean and {band} interval."},
                tables={
                    "retirement": "The cheapest age and its cost. Lower and upper bound the age "
                    "that would prove best in hindsight; at the limit, a later age may be cheaper."
                },
            )
        )
    if len(result._fleet.types) > 1:
        text = (
            "The root mean square gap between two curves over all ages, in "
            f"{'log rate' if counts else 'standard deviations of the transformed values'}. Types "
            "that share few ages look far apart mostly because little is known of them."
        )
        parts.append(
            Section("Distances between types", [text], tables={"distances": "Nearest first."})
        )
    if "scores" in result.data:
        parts.append(
            Section(
                "Scores against baselines",
                result.details["evaluation_remarks"],
                figures={"scores": "Forecasts of held-out records. Lower errors are better."},
                tables={
                    "scores": "RMSE is on the transformed scale; raw RMSE and CRPS on the data's.",
                    "criteria": "PSIS-LOO and WAIC on all the records. A higher elpd is better.",
                },
            )
        )
    return parts
