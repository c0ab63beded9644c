"""Fit one kind of event: choose the Stan program, and return draws in the log's own units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shipstan.engine import Posterior, Sampler, Tuning, progress, sample_well
from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.nhpp.model.covariates import Design
from shipstan.nhpp.model.parts import power_laws
from shipstan.nhpp.model.parts.fit import Fit
from shipstan.nhpp.model.parts.fitting import fit_parts
from shipstan.nhpp.model.stan_data import Data, poisson_data, virtual_age_data
from shipstan.nhpp.options import Intensity, Pooling
from shipstan.simulation.curves import Curve

#: The draws of each variable, with the length of each of its axes by name.
_Variables = dict[str, tuple[np.ndarray, dict[str, int]]]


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


def fit_records(
    records: Records, plan: Plan, sampler: Sampler, kinds: Sequence[str] = ()
) -> Posterior:
    """Return the posterior of one process.

    A curve's parameters have an axis "unit" unless units are pooled, and an axis "component" if
    there are several. Under partial pooling, those prefixed "fleet_" belong to the median unit
    and those prefixed "new_" to a unit not yet seen. With ``kinds``, the model of parts lists the
    curves of each kind of event along an axis "group".
    """
    if plan.pooling == "none":
        return _fit_units_apart(records, replace(plan, pooling="complete"), sampler, kinds)
    if plan.intensity == "drift":
        raw, found = _fit_parts(records, plan, sampler, kinds)
    else:
        raw, found = _fit_curves(records, plan, sampler)
    coords = {"group": list(kinds)} if kinds else {}
    if plan.design:
        coords["contrast"], weights = list(plan.design.contrasts), plan.design.contrasts.values()
        ratios = np.exp(raw["effect"] @ np.array(list(weights)).T)
        found["rate_ratio"] = ratios, {"contrast": len(weights)}
    draws = {name: v.reshape(*raw.size, *axes.values()) for name, (v, axes) in found.items()}
    dims = {name: list(axes) for name, (_, axes) in found.items()}
    return raw.labelled(draws, dims=dims, coords=coords)


def stan_inputs(records: Records, plan: Plan) -> tuple[str, Data]:
    """Return the name of the program for a plan, and its data."""
    by_unit, log_linear = plan.pooling == "partial", plan.intensity == "log-linear"
    defaults = priors.LOG_LINEAR if log_linear else priors.POWER_LAW
    # Components take the place of units when the units are pooled.
    rows = records.units if by_unit else records.components
    design = plan.design.matrix if plan.design else np.empty((rows, 0))
    data: Data = {
        "trend_prior": (plan.shape_prior or priors.normal(0, defaults.sd)).as_data(),
        "has_trend": int(plan.intensity != "constant"),
        "rate_spread_scale": priors.UNIT_RATE_SPREAD if by_unit else priors.COMPONENT_RATE_SPREAD,
        "trend_spread_scale": defaults.unit_spread if by_unit else defaults.component_spread,
        "covariates": design.shape[1],
        "design": design,
    }
    if plan.intensity == "virtual-age":
        return "nhpp_virtual_age", data | virtual_age_data(records, by_unit=by_unit)
    data |= poisson_data(records, by_unit=by_unit, log_linear=log_linear, trend_sd=defaults.sd)
    if plan.scale_prior:
        stated = {"scale_prior": plan.scale_prior.as_data(), "reference_age": records.reference_age}
        return "nhpp_stated_scale", data | stated
    if by_unit and records.components > 1:
        return "nhpp_plant", data | {
            "units": records.units,
            "components": records.components,
            "component_rate_spread_scale": priors.COMPONENT_RATE_SPREAD,
            "component_trend_spread_scale": defaults.component_spread,
        }
    return "nhpp_fleet" if data["members"] > 1 else "nhpp_pooled", data


def _fit_units_apart(
    records: Records, plan: Plan, sampler: Sampler, kinds: Sequence[str]
) -> Posterior:
    fits = {
        str(unit): fit_records(records.of_unit(unit), plan, sampler.stream(f"unit {unit}"), kinds)
        for unit in progress.track(range(records.units), "Units")
    }
    found = Posterior.stack(fits, "unit")
    draws, dims = dict(found.draws), dict(found.dims)
    for name, axes in found.dims.items():
        if axes[:2] == ["unit", "group"]:  # Every other fit has the group first.
            draws[name], dims[name] = draws[name].swapaxes(2, 3), ["group", "unit", *axes[2:]]
    return replace(found, draws=draws, dims=dims)


def _fit_parts(
    records: Records, plan: Plan, sampler: Sampler, kinds: Sequence[str]
) -> tuple[Posterior, _Variables]:
    """Fit the model of parts, and list the mean power laws that it implies."""
    pooled = plan.pooling != "partial"
    design = plan.design.matrix if plan.design else np.empty((1 if pooled else records.units, 0))
    raw, arrays = fit_parts(
        records, sampler, pooled=pooled, shape_prior=plan.shape_prior, design=design
    )
    arrays["new_unit_factor"] *= np.exp(_new_covariates(raw, plan, sampler.rng("new unit")))
    fit, total = Fit(records, pooled, arrays, sampler), "total_" * (records.components > 1)
    each = [power_laws.mean_curves(fit, [kind]) for kind in kinds]
    each = each or [power_laws.mean_curves(fit, None)]
    found: _Variables = {}
    for prefix in each[0]:
        curve = Curve.join([curves[prefix] for curves in each])
        axes = {"group": len(kinds), "unit": records.units * (not pooled and not prefix)}
        axes = {name: length for name, length in axes.items() if length}
        shape, log_scale = curve.arrays()
        found[f"{prefix}{total}shape"] = shape, axes
        found[f"{prefix}{total}scale"] = np.exp(np.minimum(log_scale, 700)), axes
    if not pooled:
        found["unit_rate_spread"] = raw["unit_spread"], {}
    if records.components > 1:
        found["component_rate_spread"] = raw["component_spread"], {}
        found["component_rate"] = power_laws.component_rates(fit), {"component": records.components}
    return replace(raw, arrays=arrays), found


def _fit_curves(records: Records, plan: Plan, sampler: Sampler) -> tuple[Posterior, _Variables]:
    """Fit any other intensity, and turn Stan's levels and trends into its own parameters."""
    program, data = stan_inputs(records, plan)
    raw = sample_well(program, data, sampler, tuning=_tuning(program, records.total))
    partial, age = plan.pooling == "partial", records.reference_age
    parts = {"component": records.components} if records.components > 1 else {}
    members = {"unit": records.units} | parts if partial else parts
    curves = {"": (raw["level"], raw["trend"], members)}
    if partial:
        typical = "component" if parts else "fleet"
        level, trend = raw[f"{typical}_level"], raw[f"{typical}_trend"]
        curves["fleet_"] = level, trend, parts
        curves["new_"] = *_new_unit(raw, level, trend, plan, sampler.rng("new unit")), parts
    found = {
        prefix + name: (values, axes)
        for prefix, (level, trend, axes) in curves.items()
        for name, values in _curve_parameters(level, trend, plan, age).items()
    }
    between = "unit" if partial else "component"
    scalars = {
        "rate_spread": f"{between}_rate_spread",
        "trend_spread": f"{between}_trend_spread",
        "component_rate_spread": "component_rate_spread",
        "component_trend_spread": "component_trend_spread",
        "member_rate_spread": "unit_component_rate_spread",
        "restoration": "restoration",
    }
    for name, listed_as in scalars.items():
        if name in raw.draws and (data["has_trend"] or "trend" not in name):
            found[listed_as] = raw[name], {}
    return raw, found


def _tuning(program: str, events: int) -> Tuning:
    # With few events the log count has a long tail on one side and a steep one on the other.
    if "pooled" in program or "stated" in program:
        return Tuning(warmup=500, adapt_delta=0.99 if events < 5 else 0.95 if events < 15 else 0.8)
    # Starts further out multiply a wide spread by a wide deviation, and can strand a chain at
    # shapes in the thousands.
    return Tuning(adapt_delta=0.99 if events < 30 else 0.95, init_radius=1.0)


@np.errstate(over="ignore")
def _curve_parameters(level: np.ndarray, trend: np.ndarray, plan: Plan, reference: float) -> Data:
    if plan.intensity == "log-linear":
        log_rate = level - trend / 2 - np.log(reference)
        return {"log_initial_rate": log_rate, "growth": trend / reference}
    log_scale = np.log(reference) - level / np.exp(trend)
    return {"shape": np.exp(trend), "scale": np.exp(log_scale), "log_scale": log_scale}


def _new_unit(
    raw: Posterior, level: np.ndarray, trend: np.ndarray, plan: Plan, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the level and trend of a unit not yet seen, around those of the median unit."""
    level, trend = level.reshape(len(level), -1), trend.reshape(len(trend), -1)

    def deviation(spread: str, columns: int = 1) -> np.ndarray:
        return raw[spread].reshape(-1, 1) * rng.standard_normal((len(level), columns))

    level = level + deviation("rate_spread")
    if "member_rate_spread" in raw.draws:
        level += deviation("member_rate_spread", level.shape[1])
    level += np.reshape(_new_covariates(raw, plan, rng), (-1, 1))
    return level, trend if plan.intensity == "constant" else trend + deviation("trend_spread")


def _new_covariates(raw: Posterior, plan: Plan, rng: np.random.Generator) -> np.ndarray | float:
    """Return the covariates' effect on a new unit's log rate in each draw."""
    if not plan.design:
        return 0.0
    like = rng.integers(len(plan.design.matrix), size=len(raw["effect"]))
    rows = plan.design.matrix[like if plan.sister_of is None else plan.sister_of]
    return np.asarray(np.sum(raw["effect"] * rows, axis=1))
