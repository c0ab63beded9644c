"""What must be read with a forecast or with advice. Each caution has one wording everywhere."""

from collections.abc import Sequence

import numpy as np

from shipstan.data.ages.steps import on_calendar
from shipstan.data.files.bounds import list_some
from shipstan.output import Caution, number, plural
from shipstan.spline.model.fitted import FleetFit

#: For each ship asked about, the types that it may be of (none for a new type), and the ages.
ShipAges = Sequence[tuple[tuple[int, ...], np.ndarray]]

_FEW_TYPES, _MOST_NAMED = 3, 4


def for_answer(fit: FleetFit, asked: ShipAges, *, spares: bool = False) -> list[str]:
    """Return the cautions on an answer for these ships. ``spares`` is for the spares period."""
    fleet, found = fit.fleet, [*on_extrapolation(fit, asked), *on_exposure(fit)]
    if fleet.are_counts and not fleet.values.any():
        found.append(Caution("The records hold no failures, so the curves come from the prior.", 5))
    if spares and fit.shares[-1] < 1 - 1e-9 and on_calendar(fit.step.unit, fit.step.clock):
        text = (
            f"The spares period is calendar time, at the average use over {fit.step.length(1)}. A "
            "voyage that runs the machinery harder needs a larger --exposure."
        )
        found.append(Caution(text, 1.5))
    if len(fleet.types) < _FEW_TYPES and not all(kinds for kinds, _ in asked):
        text = (
            f"With only {plural(len(fleet.types), 'type')}, the records cannot show how far a new "
            "type may differ. That comes mostly from the prior."
        )
        found.append(Caution(text, 1.2))
    return found


def on_exposure(fit: FleetFit) -> list[str]:
    """Say how much use the numbers are for, unless it is a whole year's."""
    name, planned = fit.exposure_name, fit.options.exposure
    if name:
        amount = number(planned or fit.fleet.usual_exposure, 4)
        text = f"Curves, forecasts and spares are for {name!r} of {amount} a {fit.step.name}."
        if not planned:
            text += " That is the median in the records, and --exposure sets another."
    elif planned:
        text = f"The machinery is taken at {planned:g} of its usual use."
        if fit.name != "counts":
            text += " A Gaussian model only scales its values by that, so its limits are rough."
    else:
        return []
    return [Caution(text, 1.3)]


def beyond_the_records(fit: FleetFit) -> str:
    """Say what a forecast beyond all the records assumes."""
    rule = "Each curve is held level there, so further wear-out would be missed."
    if fit.model.continues_rise:
        rule = "A rising curve levels off there, so wear-out that speeds up would be missed."
    span = " to ".join(map(fit.step.written, (fit.fleet.basis.first, fit.fleet.basis.last)))
    return Caution(f"Ages outside {span} are extrapolated. {rule}", 1.8)


def on_extrapolation(fit: FleetFit, asked: ShipAges) -> list[str]:
    """Say where an answer rests on ages that no record reaches, or only those of other types."""
    fleet = fit.fleet
    spans = [" to ".join(map(fit.step.written, ages)) for ages in fleet.age_ranges]
    # For each type whose borrowed ages are asked about, the share of all ages that it borrows.
    borrowed = {
        kind: 1 - float(np.ptp(fleet.age_ranges[kind])) / fleet.basis.span
        for kinds, ages in asked
        for kind in kinds
        if np.any(fleet.extrapolated([kind], ages) & ~fleet.basis.beyond(ages))
    }
    order = sorted(borrowed, key=lambda kind: -borrowed[kind])
    found: list[str] = [
        Caution(
            f"The records of type {fleet.types[kind]} span ages {spans[kind]}, so at "
            "other ages its curve is borrowed from other types.",
            1 + 2 * borrowed[kind],
        )
        for kind in order[:_MOST_NAMED]
    ]
    if others := [fleet.types[kind] for kind in order[_MOST_NAMED:]]:
        found.append(Caution(f"Part of the curve is borrowed for {list_some(others)} too.", 1))
    if any(fleet.basis.beyond(ages).any() for _, ages in asked):
        found.append(beyond_the_records(fit))
    return found
