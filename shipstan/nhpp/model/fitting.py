"""Fit one kind of event: choose the Stan program, and return draws in the log's own units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from shipstan.engine import Posterior, Sampler, Tuning, progress, sample_well
from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.nhpp.model.covariates import Design
from shipstan.nhpp.model.parts import power_laws
from shipstan.nhpp.model.parts.fitted import Fitted
from shipstan.nhpp.model.parts.fitting import Stages, fit_parts, fit_stops
from shipstan.nhpp.model.parts.stream import OPTIONAL, WHOLE, own_name
from shipstan.nhpp.model.stan_data import Reduced, virtual_age_data
from shipstan.nhpp.options import Intensity

Pooling = Literal["complete", "partial", "none"]

#: The variables of a fit to all kinds that are also listed under each kind.
_SHARED_BY_KINDS = {"common_drift", "unit_drift", "unit_drift_persistence", "repair_effect"}
_SHARED_BY_KINDS |= {"events_per_stop", "rate_ratio", "unit_component_rate_spread"}
_SHARED_BY_KINDS |= {f"{a}_{b}_spread" for a in ("unit", "component") for b in ("rate", "trend")}
_AXES = {"walk": ["age_band"], "log_repair": ["repair_state"], "season": ["month"]}
_AXES |= {"share_level": ["component"], "share_slope": ["component"]}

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
        return stack(fits, "unit")
    if plan.intensity == "drift":
        return _fit_default(records, plan, sampler)[0]
    program, data = stan_inputs(records, plan)
    raw = sample_well(program, data, sampler, tuning=_tuning(program, records.total))
    return _in_log_units(raw, records, plan, sampler.rng("new unit"))


def fit_by_kind(
    records: Records, kinds: Mapping[str, Sequence[str]], plan: Plan, sampler: Sampler
) -> Posterior:
    """Fit the default model once to all events, and add the curves that it implies for each kind.

    The fit's own variables are prefixed with WHOLE. Each kind's have an axis "group".
    """
    if plan.pooling == "none":
        alone = replace(plan, pooling="complete")
        each = [
            fit_by_kind(records.of_unit(unit), kinds, alone, sampler.stream(f"unit {unit}"))
            for unit in progress.track(range(records.units), "Units")
        ]
        return _group_first(stack({str(unit): fit for unit, fit in enumerate(each)}, "unit"))
    whole, fit = _fit_default(records, plan, sampler, listed=False)
    shared = [name for name in whole.draws if name in _SHARED_BY_KINDS]
    own = whole.labelled({name: whole.draws[name] for name in shared}, dims=whole.dims)
    curves = power_laws.implied(fit, list(kinds.values()))
    groups = {group: _with(own, each) for group, each in zip(kinds, curves, strict=True)}
    by_kind = Posterior.stack(groups, "group")
    whole = whole.prefixed(WHOLE)
    return replace(
        whole,
        draws=by_kind.draws | whole.draws,
        dims=by_kind.dims | whole.dims,
        coords=by_kind.coords | whole.coords,
    )


def stack(fits: Mapping[str, Posterior], axis: str) -> Posterior:
    """Join separate fits along a new axis. A variable that is optional keeps a name of its own."""
    own, common = dict[str, np.ndarray](), {}
    for place, (label, fit) in enumerate(fits.items()):
        optional = [name for name in fit.draws if name.removeprefix(WHOLE).startswith(OPTIONAL)]
        own |= {own_name(name, axis, place): fit.draws[name] for name in optional}
        common[label] = replace(
            fit, draws={n: v for n, v in fit.draws.items() if n not in optional}
        )
    joined = Posterior.stack(common, axis)
    return replace(joined, draws=joined.draws | own)


def _group_first(posterior: Posterior) -> Posterior:
    draws, dims = dict(posterior.draws), dict(posterior.dims)
    for name, axes in posterior.dims.items():
        if axes[:2] == ["unit", "group"]:
            draws[name], dims[name] = draws[name].swapaxes(2, 3), ["group", "unit", *axes[2:]]
    return replace(posterior, draws=draws, dims=dims)


def _fit_default(
    records: Records, plan: Plan, sampler: Sampler, *, listed: bool = True
) -> tuple[Posterior, Fitted]:
    """Fit the default model. With ``listed``, add the power law of each component."""
    stages = Stages(sampler)
    design = fit_parts(stages, records, pooled=plan.pooling != "partial")
    stops = design.layout.stops
    raw = fit_stops(stages, design, prior_fields(stops, plan))
    curves = _in_log_units(raw, stops, plan, sampler.rng("new unit"))
    found: dict[str, tuple[np.ndarray, Any]] = {}
    for name in curves.draws:
        total = (
            re.sub("(shape|scale|log_scale)$", r"total_\1", name)
            if records.components > 1
            else name
        )
        found[total] = curves[name], curves.axes(name)
    found |= {name: (values, _AXES.get(name)) for name, values in stages.draws.items()}
    stages.draws |= {name: values for name, (values, _) in found.items()}
    fit = Fitted(design, np.arange(len(raw["level"])))
    whole = Posterior.merge(stages.runs).labelled({}, coords=curves.coords)
    return _with(whole, found | (power_laws.implied(fit)[0] if listed else {})), fit


def _with(posterior: Posterior, more: Mapping[str, tuple[np.ndarray, Any]]) -> Posterior:
    """Add variables, each given as draws with the draw first and the names of its other axes."""
    draws = {name: posterior.by_chain(values) for name, (values, _) in more.items()}
    dims = {name: axes for name, (_, axes) in more.items() if axes is not None}
    return replace(posterior, draws=posterior.draws | draws, dims=posterior.dims | dims)


def prior_fields(records: Records, plan: Plan) -> dict[str, Any]:
    """Return the priors and the covariates, as the Stan programs take them."""
    by_unit, defaults = plan.pooling == "partial", plan.defaults
    rows = records.units if by_unit else records.components
    design = plan.design.matrix if plan.design else np.empty((rows, 0))
    return {
        "trend_prior": (plan.shape_prior or priors.normal(0, defaults.sd)).as_data(),
        "steady_prior": (0.0, 1.0) if plan.shape_prior else priors.STEADY,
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
