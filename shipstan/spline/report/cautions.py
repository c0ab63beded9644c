"""What must be read with a forecast or with advice. Each caution has one wording everywhere."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from shipstan.data.ages.steps import on_calendar
from shipstan.data.files.bounds import list_some
from shipstan.output import Caution, number, plural
from shipstan.spline.model.fitted import FleetFit

#: For each ship asked about, the types that it may be of (none for a new type), and the ages.
Asked = Sequence[tuple[tuple[int, ...], np.ndarray]]

_FEW_TYPES, _MOST_NAMED = 3, 4


def attached(table: pd.DataFrame, found: Iterable[str]) -> pd.DataFrame:
    """Return the table with these as its ``attrs["cautions"]``."""
    table.attrs["cautions"] = list(found)
    return table


def of_request(fit: FleetFit, asked: Asked, *, spares: bool = False) -> list[str]:
    """Return the cautions on an answer for these ships. ``spares`` is for the spares period."""
    fleet, found = fit.fleet, [*unseen(fit, asked), *of_fit(fit)]
    if spares and fit.shares[-1] < 1 - 1e-9 and on_calendar(fit.step.unit, fit.step.clock):
        text = (
            f"The spares period is calendar time, at the average use over {fit.step.length(1)}. A "
            "voyage that runs the machinery harder needs a larger --exposure."
        )
        found.append(Caution(text, 1.5))
    if len(fleet.types) < _FEW_TYPES and not all(kinds for kinds, _ in asked):
        found.append(few_types(fit))
    return found


def few_types(fit: FleetFit) -> str:
    text = (
        f"With only {plural(len(fit.fleet.types), 'type')}, how far a new type may differ comes "
        "mostly from the prior."
    )
    return Caution(text, 1.2)


def of_fit(fit: FleetFit) -> list[str]:
    """Return the cautions on every number: no failures, or an exposure that is no whole year."""
    name, planned, found = fit.exposure_name, fit.options.exposure, []
    if fit.fleet.are_counts and not fit.fleet.values.any():
        found.append(Caution("The records hold no failures, so the curves are the prior's.", 5))
    if name:
        origin = "" if planned else ", the records' median; give --exposure for another"
        amount = number(planned or fit.fleet.usual_exposure, 4)
        text = f"Curves, forecasts and spares are for {name!r} of {amount} a {fit.step.name}"
        found.append(Caution(f"{text}{origin}.", 1.3))
    elif planned:
        rough = " A Gaussian model only scales its values by that, so its limits are rough."
        text = f"The machinery is taken at {planned:g} of its usual use."
        found.append(Caution(text + rough * (fit.name != "counts"), 1.3))
    return list(found)


def extrapolation(fit: FleetFit) -> str:
    """Say what a forecast beyond all the records assumes."""
    rule, missed = "each curve is held at its end, with no trend", "goes on"
    if fit.model.carries_rise:
        rule, missed = "a curve that ends rising slowly levels off, any other is held", "speeds up"
    text = (
        f"Ages outside {_reach(fit, None)} are extrapolation: {rule}, and the interval widens. "
        f"Wear-out that {missed} would be missed."
    )
    return Caution(text, 1.8)


def unseen(fit: FleetFit, asked: Asked) -> list[str]:
    """Say where an answer rests on ages that no record reaches, or only those of other types."""
    fleet = fit.fleet
    # For each type whose borrowed ages are asked about, the share of all ages that it borrows.
    borrowed = {
        kind: 1 - float(np.ptp(fleet.reach(kind))) / fleet.basis.span
        for kinds, ages in asked
        for kind in kinds
        if np.any(fleet.unseen([kind], ages) & ~fleet.basis.beyond(ages))
    }
    order = sorted(borrowed, key=lambda kind: -borrowed[kind])
    found: list[str] = [
        Caution(
            f"The records of type {fleet.types[kind]} span ages {_reach(fit, kind)}. At other "
            "ages its curve is borrowed from other types, and what rests on it is extrapolated.",
            1 + 2 * borrowed[kind],
        )
        for kind in order[:_MOST_NAMED]
    ]
    if others := [fleet.types[kind] for kind in order[_MOST_NAMED:]]:
        found.append(Caution(f"Part of the curve is borrowed for {list_some(others)} too.", 1))
    return found + [extrapolation(fit)] * any(fleet.basis.beyond(ages).any() for _, ages in asked)


def _reach(fit: FleetFit, kind: int | None) -> str:
    return " to ".join(map(fit.step.written, fit.fleet.reach(kind)))
