"""Tidy tables of parameters, records, curves, forecasts and distances."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from shipstan.errors import InputError
from shipstan.output import parameter_rows, summarise
from shipstan.spline.model.fitted import FleetFit, ShipChoice
from shipstan.spline.report import cautions

#: Enough samples for steady limits.
SAMPLES = 20_000
NEW_TYPE = "(new type)"


def summary(fit: FleetFit, samples: np.ndarray, **labels: object) -> pd.DataFrame:
    """Return means and limits, with the ages among ``labels`` in the user's unit."""
    return fit.step.in_unit(summarise(samples, fit.options.interval, **labels).drop(columns="sd"))


def by_type(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["type"]).reset_index("type").reset_index(drop=True)


def parameters(fit: FleetFit) -> pd.DataFrame:
    draws, interval, names = fit.model.posterior.draws, fit.options.interval, fit.model.scalars
    scalars = np.stack([draws[name] for name in names], axis=2)
    parts = [parameter_rows(scalars, interval, group="all", parameter=names)]
    if (name := "ship_sd_by_type") in draws:
        parts.append(parameter_rows(draws[name], interval, group=fit.fleet.types, parameter=name))
    return pd.concat(parts, ignore_index=True)


def coverage(fit: FleetFit) -> pd.DataFrame:
    table = fit.fleet.records.groupby("type", sort=False).agg(
        ships=("ship", "nunique"),
        values=("value", "size"),
        first_age=("age", "min"),
        last_age=("age", "max"),
        mean_value=("value", "mean"),
    )
    return fit.step.in_unit(table.reset_index())


def counts(fit: FleetFit) -> pd.DataFrame:
    """A log's failures in each period, and the share of that period which was observed."""
    table = fit.fleet.records.drop(columns="end").astype({"age": int, "value": int})
    return fit.step.in_unit(table.rename(columns={"ship": "unit", "value": "failures"}))


def curves(fit: FleetFit) -> pd.DataFrame:
    """Return the three layers of curves at each whole age of the records."""
    model, fleet, ages, rng = fit.model, fit.fleet, fit.ages(None), fit.sampler.rng("curves table")

    def rows(level: str, name: str, values: np.ndarray) -> pd.DataFrame:
        scaled = fit.exposure * model.on_data_scale(values)
        table = summary(fit, scaled, level=level, name=name, age=ages)
        return table.assign(unit=name if level == "ship" else "")

    types = model.known_types(ages, rng)
    parts = [rows("archetype", "all", model.archetype(ages, rng).values)]
    parts += [rows("type", name, c.values) for name, c in zip(fleet.types, types, strict=True)]
    for ship, kind in enumerate(fleet.ship_type):
        parts.append(rows("ship", fleet.ships[ship], model.ship(ship, types[kind], rng)))
    return pd.concat(parts, ignore_index=True)


def forecast(fit: FleetFit, choice: ShipChoice, ages: np.ndarray) -> pd.DataFrame:
    """Return the distribution of a new record at each age."""
    model, rng = fit.model.with_samples(SAMPLES, len(ages)), fit.sampler.rng("forecast")
    paths = model.curves(choice.ship, choice.kinds, ages, rng)
    table = summary(fit, model.observe(paths, fit.exposure, rng), age=ages)
    table["mean"] = model.expected(paths, fit.exposure).mean(axis=0)
    table["extrapolated"] = fit.fleet.extrapolated(choice.kinds, ages)
    table.attrs["cautions"] = cautions.for_answer(fit, [(choice.kinds, ages)])
    return table


def forecasts(fit: FleetFit) -> pd.DataFrame:
    """A new ship of each type and of a new one, to a little past the records."""
    basis, kinds = fit.fleet.basis, (*fit.fleet.types, None)
    ages = np.arange(math.ceil(basis.first), math.ceil(basis.last + max(2, basis.span // 6) + 0.5))
    return by_type({kind or NEW_TYPE: forecast(fit, fit.choice(kind=kind), ages) for kind in kinds})


def distances(fit: FleetFit, ages: np.ndarray) -> pd.DataFrame:
    """Return the root mean square gap between each pair of type curves, nearest first."""
    model, fleet, rng = fit.model, fit.fleet, fit.sampler.rng("distances")
    types = model.known_types(ages, rng)
    seen = [set(np.round(fleet.ages[fleet.record_type == kind])) for kind in range(len(types))]
    rows = [
        summarise(
            np.sqrt(np.mean((types[one].values - types[other].values) ** 2, axis=1)),
            fit.options.interval,
            type=fleet.types[one],
            other=fleet.types[other],
        ).assign(shared_ages=len(seen[one] & seen[other] & set(np.round(ages))))
        for one, other in combinations(range(len(types)), 2)
    ]
    if not rows:
        raise InputError("The records hold only one type, so there are no distances.")
    table = pd.concat(rows).sort_values("mean", kind="stable", ignore_index=True)
    asked = [((kind,), ages) for kind in range(len(types))]
    table.attrs["cautions"] = cautions.on_extrapolation(fit, asked)
    return table
