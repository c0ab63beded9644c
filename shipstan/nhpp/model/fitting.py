"""Fit one kind of event: choose the Stan program, and return draws in the log's own units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from shipstan.engine import Posterior, Sampler, Tuning, progress, sample_well
from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.nhpp.model.covariates import Design
from shipstan.nhpp.model.parts import power_laws
from shipstan.nhpp.model.parts.fit import Fit
from shipstan.nhpp.model.parts.fitting import fit_parts
from shipstan.nhpp.model.stan_data import Reduced, virtual_age_data
from shipstan.nhpp.options import Intensity
from shipstan.simulation.curves import Curve

Pooling = Literal["complete", "partial", "none"]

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
        alone = replace(plan, pooling="complete")
        fits = {
            str(unit): fit_records(
                records.of_unit(unit), alone, sampler.stream(f"unit {unit}"), kinds
            )
            for unit in progress.track(range(records.units), "Units")
        }
        return _group_first(Posterior.stack(fits, "unit"))
    if plan.intensity == "drift":
        return _fit_parts(records, plan, sampler, kinds)
    program, data = stan_inputs(records, plan)
    raw = sample_well(program, data, sampler, tuning=_tuning(program, records.total))
    return _in_log_units(raw, records, plan, sampler.rng("new unit"))


def _group_first(posterior: Posterior) -> Posterior:
    draws, dims = dict(posterior.draws), dict(posterior.dims)
    for name, axes in posterior.dims.items():
        if axes[:2] == ["unit", "group"]:
            draws[name], dims[name] = draws[name].swapaxes(2, 3), ["group", "unit", *axes[2:]]
    return replace(posterior, draws=draws, dims=dims)


def _fit_parts(records: Records, plan: Plan, sampler: Sampler, kinds: Sequence[str]) -> Posterior:
    """Fit the model of parts, and list the mean power laws that it implies."""
    pooled = plan.pooling != "partial"
    design = plan.design.matrix if plan.design else np.empty((1 if pooled else records.units, 0))
    raw, arrays = fit_parts(
        records, sampler, pooled=pooled, shape_prior=plan.shape_prior, design=design
    )
    arrays["new_unit_factor"] *= np.exp(_new_covariates(raw, plan, sampler.rng("new unit")))
    fit, total = Fit(records, pooled, arrays, sampler), "total_" * (records.components > 1)
    found: dict[str, tuple[np.ndarray, list[str]]] = {}
    each = [power_laws.mean_curves(fit, [kind]) for kind in kinds]
    each = each or [power_laws.mean_curves(fit, None)]
    for prefix in each[0]:
        curve = Curve.join([curves[prefix][..., None] for curves in each])
        axes = {"group": len(kinds), "unit": records.units * (not pooled and not prefix)}
        shape = len(raw["trend"]), *filter(None, axes.values())
        shapes, log_scales = (values.swapaxes(1, 2).reshape(shape) for values in curve.arrays())
        for name, values in (("shape", shapes), ("scale", np.exp(np.minimum(log_scales, 700)))):
            found[prefix + total + name] = values, [axis for axis in axes if axes[axis]]
    if not pooled:
        found["unit_rate_spread"] = raw["unit_spread"], []
    if records.components > 1:
        found["component_rate_spread"] = raw["component_spread"], []
        found["component_rate"] = power_laws.component_rates(fit), ["component"]
    coords = {"group": list(kinds)} if kinds else {}
    if plan.design:
        found["rate_ratio"], coords["contrast"] = _rate_ratios(raw, plan.design)
    draws = {name: raw.by_chain(values) for name, (values, _) in found.items()}
    dims = {name: axes for name, (_, axes) in found.items()}
    return replace(raw.labelled(draws, dims=dims, coords=coords), arrays=arrays)


def _rate_ratios(raw: Posterior, design: Design) -> tuple[tuple[np.ndarray, list[str]], list[str]]:
    """Return the draws of the covariates' rate ratios with their axis, and its labels."""
    contrasts = np.array(list(design.contrasts.values()))
    return (np.exp(raw["effect"] @ contrasts.T), ["contrast"]), list(design.contrasts)


def _new_covariates(raw: Posterior, plan: Plan, rng: np.random.Generator) -> np.ndarray | float:
    """Return the covariates' effect on a new unit's log rate in each draw."""
    if not plan.design:
        return 0.0
    like = rng.integers(len(plan.design.matrix), size=len(raw["effect"]))
    rows = plan.design.matrix[like if plan.sister_of is None else plan.sister_of]
    return np.asarray(np.sum(raw["effect"] * rows, axis=1))


def prior_fields(records: Records, plan: Plan) -> dict[str, Any]:
    """Return the priors and the covariates, as the Stan programs take them."""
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
    common = prior_fields(records, plan)
    if plan.intensity == "virtual-age":
        return "nhpp_virtual_age", common | virtual_age_data(records, by_unit=by_unit)
    log_linear = plan.intensity == "log-linear"
    data = common | Reduced.of(records, by_unit=by_unit, log_linear=log_linear).as_data()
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
        (ratios, dims["rate_ratio"]), coords["contrast"] = _rate_ratios(raw, plan.design)
        draws["rate_ratio"] = raw.by_chain(ratios)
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
    level += np.reshape(_new_covariates(raw, plan, rng), (-1, 1))
    if plan.intensity != "constant":
        trend = trend + deviation("trend_spread")
    return level, trend
