"""Fit one kind of event: choose the Stan program, and return draws in the log's own units."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from shipstan.engine import Posterior, Sampler, Tuning, progress, sample_well
from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.nhpp.model.covariates import Design
from shipstan.nhpp.model.drift.draws import departures, with_components
from shipstan.nhpp.model.drift.layout import Layout
from shipstan.nhpp.model.drift.shares import Division
from shipstan.nhpp.model.drift.stan_data import DriftData
from shipstan.nhpp.model.stan_data import Reduced, virtual_age_data
from shipstan.nhpp.options import Intensity

Pooling = Literal["complete", "partial", "none"]

_DRIFT = Tuning(warmup=400, adapt_delta=0.9, init_radius=1.0)

#: For each draw of a fit, Stan's level and trend.
Pair = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Plan:
    """Which model to fit."""

    intensity: Intensity = "power-law"
    pooling: Pooling = "complete"
    shape_prior: priors.Prior | None = None
    scale_prior: priors.Prior | None = None
    design: Design | None = None
    #: The unit whose covariates a new unit has. If None, those of a unit picked at random.
    sister_of: int | None = None

    @property
    def defaults(self) -> priors.TrendDefaults:
        return priors.LOG_LINEAR if self.intensity == "log-linear" else priors.POWER_LAW


def fit_records(records: Records, plan: Plan, sampler: Sampler) -> Posterior:
    """Return the posterior of one process.

    A curve's parameters have an axis "unit" unless units are pooled, and an axis "component" if
    there are several. Under partial pooling, those prefixed "fleet_" belong to the median unit
    and those prefixed "new_" to a unit not yet seen.
    """
    if plan.pooling == "none":
        alone = replace(plan, pooling="complete")
        fits = {
            str(unit): fit_records(records.of_unit(unit), alone, sampler.stream(f"unit {unit}"))
            for unit in progress.track(range(records.units), "Units")
        }
        return Posterior.stack(fits, "unit")
    if plan.intensity == "drift":
        return _fit_drift(records, plan, sampler)
    program, data = stan_inputs(records, plan)
    raw = sample_well(program, data, sampler, tuning=_tuning(program, records.total))
    return _in_log_units(raw, records, plan, sampler.rng("new unit"))


def drift_inputs(data: DriftData, plan: Plan) -> tuple[str, dict[str, Any]]:
    """Return the name of the drift program for a plan, and its data."""
    program = "nhpp_drift" if data.layout.pooled else "nhpp_drift_fleet"
    return program, _priors(data.layout.stops, plan) | data.fields


def _fit_drift(records: Records, plan: Plan, sampler: Sampler) -> Posterior:
    """Fit all the stops first, and then how they divide among components."""
    data = DriftData(Layout(records, pooled=plan.pooling != "partial"))
    raw = sample_well(*drift_inputs(data, plan), sampler, tuning=_DRIFT)
    draws, shift = departures(raw, data, sampler.rng("batches"))
    levels = {
        name: raw.by_chain((raw[name].T + shift).T)
        for name in ("level", "fleet_level")
        if name in raw.draws
    }
    raw = replace(raw, draws=raw.draws | levels)
    total = _in_log_units(raw, data.layout.stops, plan, sampler.rng("new unit"))
    axes = {"walk": ["age_band"], "log_repair": ["repair_state"]}
    total = replace(total, draws=total.draws | draws, dims=total.dims | axes)
    if records.components == 1:
        return total
    division = Division(records, data.layout.pooled)
    shares = sample_well("nhpp_shares", division.fields, sampler.stream("shares"), tuning=_DRIFT)
    return with_components(total, shares, division)


def _priors(records: Records, plan: Plan) -> dict[str, Any]:
    by_unit, defaults = plan.pooling == "partial", plan.defaults
    rows = records.units if by_unit else records.components
    design = plan.design.matrix if plan.design else np.empty((rows, 0))
    return {
        "trend_prior": (plan.shape_prior or priors.normal(0, defaults.sd)).as_data(),
        "has_trend": int(plan.intensity != "constant"),
        # Components take the place of units when the units are pooled.
        "rate_spread_scale": priors.UNIT_RATE_SPREAD if by_unit else priors.COMPONENT_RATE_SPREAD,
        "trend_spread_scale": defaults.unit_spread if by_unit else defaults.component_spread,
        "covariates": design.shape[1],
        "design": design,
    }


def stan_inputs(records: Records, plan: Plan) -> tuple[str, dict[str, Any]]:
    """Return the name of the program for a plan, and its data."""
    by_unit, defaults = plan.pooling == "partial", plan.defaults
    common = _priors(records, plan)
    if plan.intensity == "virtual-age":
        return "nhpp_virtual_age", common | virtual_age_data(records, by_unit=by_unit)
    log_linear = plan.intensity == "log-linear"
    data = common | Reduced.of(records, by_unit=by_unit, log_linear=log_linear).as_data()
    family = "log_linear" if log_linear else "power_law"
    if plan.scale_prior:
        stated = {"scale_prior": plan.scale_prior.as_data(), "reference_age": records.reference_age}
        return "nhpp_stated_scale", data | stated
    if by_unit and records.components > 1:
        return f"nhpp_plant_{family}", data | {
            "units": records.units,
            "components": records.components,
            "component_rate_spread_scale": priors.COMPONENT_RATE_SPREAD,
            "component_trend_spread_scale": defaults.component_spread,
        }
    return f"nhpp_{'fleet' if data['members'] > 1 else 'pooled'}_{family}", data


def _tuning(program: str, events: int) -> Tuning:
    # With few events the log count has a long tail on one side and a steep one on the other.
    if "pooled" in program or "stated" in program:
        return Tuning(warmup=500, adapt_delta=0.99 if events < 5 else 0.95 if events < 15 else 0.8)
    # Starts further out multiply a wide spread by a wide deviation, and can strand a chain at
    # shapes in the thousands.
    return Tuning(adapt_delta=0.99 if events < 30 else 0.95, init_radius=1.0)


def _in_log_units(
    raw: Posterior, records: Records, plan: Plan, rng: np.random.Generator
) -> Posterior:
    partial = plan.pooling == "partial"
    parts = {"component": records.components} if records.components > 1 else {}
    members = ({"unit": records.units} if partial else {}) | parts
    pairs = {"": ((raw["level"], raw["trend"]), members)}
    if partial:
        typical = "component" if parts else "fleet"
        fleet = (raw[f"{typical}_level"], raw[f"{typical}_trend"])
        pairs |= {"fleet_": (fleet, parts), "new_": (_new_unit(raw, fleet, plan, rng), parts)}
    draws, dims = {}, {}
    for prefix, (pair, axes) in pairs.items():
        for name, values in _curve_parameters(pair, plan, records.reference_age).items():
            draws[prefix + name] = values.reshape(*raw.size, *axes.values())
            dims[prefix + name] = list(axes)
    draws |= {name: values.reshape(raw.size) for name, values in _scalars(raw, plan).items()}
    coords = {}
    if plan.design:
        contrasts = np.array(list(plan.design.contrasts.values()))
        draws["rate_ratio"] = np.exp(raw.draws["effect"] @ contrasts.T)
        dims["rate_ratio"], coords["contrast"] = ["contrast"], list(plan.design.contrasts)
    return raw.labelled(draws, dims=dims, coords=coords)


@np.errstate(over="ignore")
def _curve_parameters(pair: Pair, plan: Plan, reference: float) -> dict[str, np.ndarray]:
    level, trend = pair
    if plan.intensity == "log-linear":
        log_rate = level - trend / 2 - np.log(reference)
        return {"log_initial_rate": log_rate, "growth": trend / reference}
    log_scale = np.log(reference) - level / np.exp(trend)
    return {"shape": np.exp(trend), "scale": np.exp(log_scale), "log_scale": log_scale}


def _scalars(raw: Posterior, plan: Plan) -> dict[str, np.ndarray]:
    between = "unit" if plan.pooling == "partial" else "component"
    names = {
        "rate_spread": f"{between}_rate_spread",
        "trend_spread": f"{between}_trend_spread",
        "component_rate_spread": "component_rate_spread",
        "component_trend_spread": "component_trend_spread",
        "member_rate_spread": "unit_component_rate_spread",
        "restoration": "restoration",
    }
    return {
        ours: raw.draws[stans]
        for stans, ours in names.items()
        if stans in raw.draws and not (plan.intensity == "constant" and "trend" in stans)
    }


def _new_unit(raw: Posterior, fleet: Pair, plan: Plan, rng: np.random.Generator) -> Pair:
    level, trend = (values.reshape(len(values), -1) for values in fleet)

    def deviation(spread: str, columns: int = 1) -> np.ndarray:
        return raw[spread].reshape(-1, 1) * rng.standard_normal((len(level), columns))

    level = level + deviation("rate_spread")
    if "member_rate_spread" in raw.draws:
        level += deviation("member_rate_spread", level.shape[1])
    if plan.design:
        like = rng.integers(len(plan.design.matrix), size=len(level))
        rows = plan.design.matrix[like if plan.sister_of is None else plan.sister_of]
        level += np.sum(raw["effect"] * rows, axis=1, keepdims=True)
    if plan.intensity != "constant":
        trend = trend + deviation("trend_spread")
    return level, trend
