"""Check an age table or a log against the options, and fit it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.ages.table import AgeTable, read_ages
from shipstan.data.sources import Reading, Source
from shipstan.engine import split_settings
from shipstan.errors import InputError
from shipstan.output import warn_if_unconverged
from shipstan.spline.evaluation.held_out import SAVED_TABLES, split
from shipstan.spline.model.fitted import DESCRIPTIONS, sample_model, year_shares
from shipstan.spline.model.fleet import Fleet
from shipstan.spline.options import Options
from shipstan.spline.result import Result

_LARGEST_VALUE = 1e30


def fit(data: Source, *, types: Source | None = None, **options: Any) -> Result:
    """Fit failure curves by age to a fleet: one for each ship, each type and their archetype.

    ``data`` is an age table or an event log, and ``types`` lists each ship's type if ``data``
    does not; each is a path or a DataFrame. The other keywords are the fields of ``Options``, such
    as ``likelihood``, ``prior`` and ``knots``, and the sampler's, such as ``seed`` and ``draws``.
    """
    if types is not None:
        options["types"] = "types.csv" if isinstance(types, pd.DataFrame) else str(types)
    settings, sampler = split_settings(Options, options)
    table, name, settings = _prepare(data, settings, types)
    fleet = Fleet.of(table.records.drop(columns="row"), settings.knots, settings.degree)
    result = Result(
        options=settings,
        sampler=sampler,
        posterior=sample_model(name, fleet, sampler).posterior,
        data={"records": fleet.records},
        details={"model": name, "exposure_name": table.exposure_name, **table.step.details},
        inputs=table.inputs,
        reading=table.reading,
    )
    if settings.evaluate:
        found = result.evaluate()
        result = replace(
            result,
            data=result.data | {name: getattr(found, name) for name in SAVED_TABLES},
            details=result.details | {"evaluation_remarks": found.remarks},
        )
    return warn_if_unconverged(result)


def read(data: Source, options: Options) -> Reading:
    """Make every check that ``fit`` makes, without sampling, and say how the data were read."""
    return _prepare(data, options, None)[0].reading


def _prepare(data: Source, options: Options, types: Source | None) -> tuple[AgeTable, str, Options]:
    table = read_ages(data, options, types)
    ages = table.records["age"]
    if ages.max() - ages.min() < 1:
        remedy = " Give a shorter --period." if "end" in table.records else ""
        raise InputError(
            f"{table.inputs['data'].name}: all its values are at age "
            f"{table.step.written(ages.min())} or so. A curve needs at least two ages.{remedy}"
        )
    name = _choose_model(table, options)
    _check_values(table, name, options)
    period = options.spares_period or float(table.step.size)
    year_shares(period, table.step, name)
    if options.evaluate:
        split(Fleet.of(table.records, options.knots, options.degree))
    table.reading.facts["Model"] = DESCRIPTIONS[name]
    return table, name, options.model_copy(update={"spares_period": period})


def _choose_model(table: AgeTable, options: Options) -> str:
    if options.prior == "paper":
        return "paper"
    if options.likelihood:
        return options.likelihood
    broken = table.records[table.records["value"] % 1 != 0]
    if broken.empty:
        return "counts"
    first = broken.iloc[0]
    table.reading.caution(
        f"The values are not counts, so the Gaussian model was used: {len(broken):,} of "
        f"{len(table.records):,} are not whole, such as {first['value']:g} for ship "
        f"{first['ship']!r} at age {first['age']:g}.",
        decisive=True,
    )
    return "gaussian"


def _check_values(table: AgeTable, name: str, options: Options) -> None:
    values, counted = table.records["value"], name == "counts"
    whole = values % 1 == 0
    unsigned = counted or (options.likelihood is None and whole.all())
    faults = {
        "has a negative count, {:g}. If the values are not counts, give --likelihood gaussian": (
            unsigned & (values < 0)
        ),
        "has {:g}, which is not a count. Give --likelihood gaussian": counted & ~whole,
        f"has a count of {{:g}}, past the limit of {limits.COUNT:,}": (
            counted & (values > limits.COUNT)
        ),
        "has {:g}, which is too large to fit": values.abs() > _LARGEST_VALUE,
    }
    for cause, wrong in faults.items():
        if wrong.any():
            record = table.records[wrong].iloc[0]
            raise table.error(record, cause.format(record["value"]))
    rates = (values / table.records["exposure"]).to_numpy()
    if not counted and np.ptp(rates) <= 1e-9 * np.abs(rates).max():
        raise InputError(
            f"{table.inputs['data'].name}: its values are all alike, and the Gaussian model needs "
            "some spread."
        )
    if not counted and (table.records["exposure"] != 1).any():
        table.reading.caution(
            "The Gaussian model trusts a short exposure as much as a long one, because it only "
            "divides each value by it. The count model weighs them properly.",
            decisive=True,
        )
