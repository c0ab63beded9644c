"""The tables of a result folder."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from shipstan.output import parameter_rows
from shipstan.spline.report import forecasts

if TYPE_CHECKING:
    from shipstan.spline.result import Result

NEW_TYPE = "(new type)"


def makers(result: "Result") -> dict[str, Callable[[], pd.DataFrame]]:
    """Return what makes each table that this result can have."""
    made: dict[str, Callable[[], pd.DataFrame]] = {
        "parameters": partial(_parameters, result),
        "curves": partial(_curves, result),
        "forecasts": partial(_forecasts, result),
        "coverage": partial(_coverage, result),
    }
    if len(result._fleet.types) > 1:
        made["distances"] = result.distances
    if result._fleet.are_counts:
        made["spares"] = result.spares
    if result.options.repair_cost:
        made["retirement"] = partial(_retirement, result)
        made["retirement_costs"] = partial(_retirement_costs, result)
    return made | {
        name: result.data[name].copy for name in ("scores", "criteria") if name in result.data
    }


def _parameters(result: "Result") -> pd.DataFrame:
    draws, interval = result.posterior.draws, result.options.interval
    names = result._model.scalars
    scalars = np.stack([draws[name] for name in names], axis=2)
    parts = [parameter_rows(scalars, interval, group="all", parameter=names)]
    if "ship_sd_by_type" in draws:
        types = result._fleet.types
        parts.append(
            parameter_rows(
                draws["ship_sd_by_type"], interval, group=types, parameter="ship_sd_by_type"
            )
        )
    return pd.concat(parts, ignore_index=True)


def _curves(result: "Result") -> pd.DataFrame:
    exposure, rng = result._exposure(result.options), result.sampler.rng("curves table")
    return forecasts.curves(result._model, exposure, result.options.interval, rng)


def _forecasts(result: "Result") -> pd.DataFrame:
    """A new ship of each type and of a new one, to a little past the records."""
    basis = result._fleet.basis
    ages = np.arange(np.ceil(basis.first), basis.last + max(2, basis.span // 6) + 0.5)
    parts = [result.forecast(ages, type=name).assign(type=name) for name in result._fleet.types]
    table = pd.concat([*parts, result.forecast(ages).assign(type=NEW_TYPE)])
    return table.set_index("type").reset_index()


def _coverage(result: "Result") -> pd.DataFrame:
    by_type = result._fleet.records.groupby("type", sort=False)
    return by_type.agg(
        ships=("ship", "nunique"),
        values=("value", "size"),
        first_age=("age", "min"),
        last_age=("age", "max"),
        mean_value=("value", "mean"),
    ).reset_index()


def _retirement(result: "Result") -> pd.DataFrame:
    fields = ("age", "cost", "lower", "upper", "at_limit", "extrapolated")
    return pd.DataFrame(
        {"type": name, **{field: getattr(found, field) for field in fields}}
        for name, found in result._retirements.items()
    )


def _retirement_costs(result: "Result") -> pd.DataFrame:
    tables = {name: found.table for name, found in result._retirements.items()}
    return pd.concat(tables, names=["type"]).reset_index("type").reset_index(drop=True)
