"""The tables of a result folder that are not the answer to one request."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from shipstan.output import parameter_rows
from shipstan.spline.model.fitted import FleetFit
from shipstan.spline.model.requests import ShipChoice
from shipstan.spline.report.forecasts import forecast
from shipstan.spline.report.retirement import Retirement

NEW_TYPE = "(new type)"


def parameters(fit: FleetFit) -> pd.DataFrame:
    draws, interval, names = fit.model.posterior.draws, fit.options.interval, fit.model.scalars
    scalars = np.stack([draws[name] for name in names], axis=2)
    parts = [parameter_rows(scalars, interval, group="all", parameter=names)]
    if (name := "ship_sd_by_type") in draws:
        parts.append(parameter_rows(draws[name], interval, group=fit.fleet.types, parameter=name))
    return pd.concat(parts, ignore_index=True)


def forecasts(fit: FleetFit) -> pd.DataFrame:
    """A new ship of each type and of a new one, to a little past the records."""
    basis = fit.fleet.basis
    ages = np.arange(
        int(np.ceil(basis.first)), int(np.ceil(basis.last + max(2, basis.span // 6) + 0.5))
    )
    return _by_type(
        {
            name or NEW_TYPE: forecast(fit, ShipChoice.named(fit.fleet, None, name, None), ages)
            for name in (*fit.fleet.types, None)
        }
    )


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


def retirement(found: Mapping[str, Retirement]) -> pd.DataFrame:
    fields = ("age", "cost", "lower", "upper", "at_limit", "extrapolated")
    return pd.DataFrame(
        {"type": name, **{field: getattr(each, field) for field in fields}}
        for name, each in found.items()
    )


def retirement_costs(found: Mapping[str, Retirement]) -> pd.DataFrame:
    return _by_type({name: each.table for name, each in found.items()})


def _by_type(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["type"]).reset_index("type").reset_index(drop=True)
