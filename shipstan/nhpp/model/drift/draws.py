"""From the drift programs' own draws to those that a result keeps."""

from dataclasses import replace

import numpy as np

from shipstan.engine import Posterior
from shipstan.nhpp.model.drift.layout import MOST_BANDS, Layout
from shipstan.nhpp.model.drift.shares import Division, Shares
from shipstan.nhpp.model.drift.stan_data import DriftData
from shipstan.simulation.curves import PowerLaw

#: With more units times components, each pair's shape and scale, which no forecast uses, go.
MOST_LISTED = 5000
_CURVE = ("shape", "scale", "log_scale")


def departures(
    raw: Posterior, data: DriftData, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the draws of all that leaves the power law, and a shift in the power law's level.

    The walk and the repair effect are scaled to average 1 over the records, and the shift makes
    up for that and for the events in a stop. So the power law is the mean curve of events.
    """
    layout = data.layout
    walk = raw["walk_steps"] @ data.walk.basis.T
    repair = raw["repair_terms"] @ data.repair.basis.T
    walk_mean = np.log(np.exp(walk) @ data.weights.sum(axis=1))
    overall = np.log(np.sum((np.exp(walk) @ data.weights) * np.exp(repair), axis=1))
    batch, dispersion = _batches(layout, len(walk), rng)
    draws = {
        "common_drift": raw["walk_size"],
        "unit_drift": raw["drift_size"] * (layout.periods > 1),
        "unit_drift_persistence": raw["persistence"],
        "repair_effect": raw["repair_size"] * layout.has_gaps,
        "events_per_stop": batch,
        "batch_dispersion": dispersion,
        "walk": np.repeat(walk - walk_mean[:, None], MOST_BANDS // layout.bands, axis=1),
        "log_repair": (repair - (overall - walk_mean)[:, None]) * layout.has_gaps,
    }
    return {name: raw.by_chain(values) for name, values in draws.items()}, overall + np.log(batch)


def with_components(total: Posterior, raw: Posterior, division: Division) -> Posterior:
    """Add the draws of the components' shares, and the power law that each share implies."""
    shares = Shares(
        division, raw["level"], raw["slope"], None if division.pooled else raw["member_spread"]
    )
    draws, dims = dict(total.draws), dict(total.dims)
    for prefix in ("", "fleet_", "new_"):
        if prefix + "shape" not in draws:
            continue
        whole = PowerLaw(total[prefix + "shape"], total[prefix + "log_scale"])
        axes = dims[prefix + "shape"]
        for name in _CURVE:
            for table in (draws, dims):
                table[f"{prefix}total_{name}"] = table.pop(prefix + name)  # type: ignore[assignment]
        if whole.shape[0].size * division.records.components > MOST_LISTED and axes:
            continue
        typical = replace(shares, spread=None) if prefix == "fleet_" else shares
        units = range(whole.size[1]) if axes else [None]
        each = [_implied(whole if u is None else whole[:, u], typical, u) for u in units]
        for name, values in zip(_CURVE, zip(*each, strict=True), strict=True):
            draws[prefix + name] = total.by_chain(np.stack(values, 1) if axes else values[0])
            dims[prefix + name] = [*axes, "component"]
    spreads = {"component_rate_spread": "rate_spread", "component_trend_spread": "trend_spread"}
    if not division.pooled:
        spreads["unit_component_rate_spread"] = "member_spread"
    draws |= {ours: raw.draws[stans] for ours, stans in spreads.items()}
    for name in ("level", "slope"):
        draws[f"share_{name}"] = raw.by_chain(raw[name] - raw[name].mean(axis=1, keepdims=True))
        dims[f"share_{name}"] = ["component"]
    return Posterior.merge([total, raw]).labelled(draws, dims=dims, coords=total.coords)


@np.errstate(over="ignore")
def _implied(whole: PowerLaw, shares: Shares, unit: int | None) -> tuple[np.ndarray, ...]:
    """Return the power law with each component's rate, and its slope, at the middle age."""
    centre = shares.division.centre
    share = np.exp(shares.level) * shares.frailty(unit) * shares.division.batches
    share /= share.sum(axis=1, keepdims=True)
    own = whole[:, None]
    shape = own.shape + shares.slope - np.sum(share * shares.slope, axis=1, keepdims=True)
    shape = np.maximum(shape, own.shape / 20)
    log_rate = own.log_rate(np.exp(centre)) + np.log(share)
    log_scale = (np.log(shape) + (shape - 1) * centre - log_rate) / shape
    return shape, np.exp(log_scale), log_scale


def _batches(layout: Layout, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw the mean events in a stop, and their variance over it, by the Bayesian bootstrap."""
    sizes, repeats = np.unique(np.r_[1, layout.batch_sizes], return_counts=True)
    chances = rng.dirichlet(repeats, draws)
    mean = chances @ sizes if len(sizes) > 1 else np.ones(draws)
    return mean, np.maximum(chances @ sizes**2 / mean - mean, 0) * (len(sizes) > 1)
