"""The count model: negative binomial counts, and ship deviations that fade with time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from shipstan.engine import Posterior, Sampler, Tuning, sample_well
from shipstan.spline.measures import deviations
from shipstan.spline.model.base import CurveDraws, Model, Rng, labelled
from shipstan.spline.model.fleet import Fleet, counts_before

TUNING = Tuning(warmup=400, adapt_delta=0.85, init_radius=1.0)
#: The sd of log ship_sd_by_type around log ship_sd, as in the Stan program.
TYPE_SPREAD = 0.35
_SCALES = ("ship_sd", "skew", "type_level_sd", "type_shape_sd", "archetype_shape_sd")
_KEPT = (*_SCALES, "dispersion", "memory", "ship_sd_by_type", "coefficients", "deviation")
#: Far beyond the records a log rate can wander past what a count can hold.
_LARGEST_LOG_RATE = 30.0
#: A middling variance for a ship's deviations in log rate.
_SHIP_VARIANCE = 0.2


def overall_rate(fleet: Fleet) -> float:
    """Return the failures in a usual year, on which the archetype's prior is centred."""
    return float((fleet.values.sum() + 0.5) / fleet.exposures.sum())


def prepare(fleet: Fleet, rate: float) -> tuple[dict[str, Any], np.ndarray]:
    """Return the Stan data, and the place that each of the fleet's records has in it."""
    ship, basis = fleet.record_ship, fleet.basis
    position = np.arange(len(ship))
    rounds = position - fleet.records_before[ship]
    order = np.lexsort((ship, -np.bincount(ship)[ship], rounds))
    place = np.argsort(order)
    follows = rounds > 0
    ages, age_index = np.unique(fleet.ages, return_inverse=True)
    memory = max(basis.span / 6, 1.0)
    guide_by_record, guide_by_type = _guide(fleet, rate * fleet.exposures, memory)
    by_record = guide_by_record | {
        "count": fleet.values.astype(int),
        "log_baseline": np.log(rate * fleet.exposures),
        "kind": fleet.record_type + 1,
        "cell": fleet.record_type * len(ages) + age_index + 1,
        "previous": place[position - follows] + 1,
        "follows": follows.astype(float),
        "gap": fleet.ages - fleet.ages[position - follows],
    }
    data = guide_by_type | {
        "n_basis": basis.size,
        "n_types": len(fleet.types),
        "n_ages": len(ages),
        "n_records": len(ship),
        "n_rounds": int(rounds.max()) + 1,
        "before": counts_before(rounds),
        "design": basis(ages) @ basis.cosines(),
        "walk_sd": basis.walk_sd(),
        "typical_memory": memory,
    }
    return data | {name: values[order] for name, values in by_record.items()}, place


def _guide(fleet: Fleet, baseline: np.ndarray, memory: float) -> tuple[dict[str, Any], ...]:
    """Return a rough Gaussian approximation of the likelihood, by record and by type.

    Stan uses it only to choose the coordinates that it samples in; see
    ``stan/functions/spline_guided.stan``. Nothing here can change the posterior.
    """
    dispersion, mean = _rough_dispersion(fleet), _smoothed(fleet)
    shape = mean / dispersion
    slope = special.digamma(fleet.values + shape) - special.digamma(shape) - np.log1p(dispersion)
    precision = (mean + 0.5 * dispersion * mean / (1 + mean)) / (1 + dispersion)
    centre = np.log(mean / baseline)
    estimate = centre + shape * slope / precision

    size = fleet.basis.size
    joined = np.column_stack([fleet.basis(fleet.ages) @ fleet.basis.cosines(), estimate])
    information = np.zeros((len(fleet.types), size, size + 1))
    for ship, kind in enumerate(fleet.ship_type):
        own = fleet.of_ship(ship)
        covariance = _SHIP_VARIANCE * _correlation(fleet.ages[own], memory)
        solved = np.linalg.solve(covariance + np.diag(1 / precision[own]), joined[own])
        information[kind] += joined[own, :size].T @ solved
    square, evidence = information[:, :, :size], information[:, :, size]
    undispersed = precision * (1 + dispersion)
    return (
        {"guide_estimate": estimate, "guide_centre": centre, "guide_precision": undispersed},
        {"guide_information": (square + square.mT) / 2, "guide_evidence": evidence},
    )


def _correlation(ages: np.ndarray, length: float) -> np.ndarray:
    return np.exp(-np.abs(ages[:, None] - ages) / length)


def _rough_dispersion(fleet: Fleet) -> float:
    """Estimate the dispersion from the steps between each ship's successive records."""
    later = np.flatnonzero(np.diff(fleet.record_ship) == 0) + 1
    ratio = fleet.exposures[later] / fleet.exposures[later - 1]
    now, before = fleet.values[later], fleet.values[later - 1]
    excess = np.sum((now - ratio * before) ** 2 / ratio) / (1 + np.sum(now + before))
    # Part of each step is a true change of rate.
    return float(max(0.75 * excess - 1, 0.05))


def _smoothed(fleet: Fleet) -> np.ndarray:
    """Return a positive mean for each record, from its neighbours and a little of its type's."""
    totals = pd.DataFrame({"count": fleet.values, "exposure": fleet.exposures})
    totals = totals.groupby(fleet.record_type).sum()
    type_rates = ((totals["count"] + 0.5) / totals["exposure"]).to_numpy()
    rates = np.empty(len(fleet.values))
    for ship, kind in enumerate(fleet.ship_type):
        own = fleet.of_ship(ship)
        near = _correlation(fleet.ages[own], 2)
        borrowed = 1 / (1 + np.sqrt(type_rates[kind]))
        rates[own] = (near @ fleet.values[own] + borrowed * type_rates[kind]) / (
            near @ fleet.exposures[own] + borrowed
        )
    return rates * fleet.exposures


def sample_posterior(fleet: Fleet, rate: float, sampler: Sampler) -> Posterior:
    """Sample the count model, with the archetype's prior centred on ``rate``."""
    data, place = prepare(fleet, rate)
    raw = sample_well("spline_counts", data, sampler, tuning=TUNING, keep=_KEPT)
    weights = np.log(rate) + raw.draws["coefficients"].mT @ fleet.basis.cosines().T
    draws = {
        "dispersion": raw.draws["dispersion"],
        "persistence": np.exp(-1 / raw.draws["memory"]),
        **{name: raw.draws[name] for name in (*_SCALES, "ship_sd_by_type")},
        "archetype_weights": weights[:, :, -1],
        "type_weights": weights[:, :, :-1],
        "ship_deviation": raw.draws["deviation"][:, :, place],
    }
    return labelled(raw, fleet, draws)


@dataclass(frozen=True, eq=False)
class CountModel(Model):
    """Curves are logarithms of the failures expected in a year of the usual exposure."""

    continues_rise = True

    def ship(self, ship: int | None, parent: CurveDraws, rng: Rng) -> np.ndarray:
        persistence = self.draws("persistence")
        if parent.kind is None:
            sd = self.draws("ship_sd") * np.exp(TYPE_SPREAD * parent.ship_sd_score)
        else:
            sd = self.draws("ship_sd_by_type")[np.arange(len(parent.kind)), parent.kind]
        if ship is None:
            path = deviations.draw(parent.ages, sd, persistence, rng)
        else:
            own = self.fleet.of_ship(ship)
            known = self.fleet.ages[own], self.draws("ship_deviation", own)
            path = deviations.draw_given(parent.ages, *known, sd, persistence, rng)
        return parent.values + deviations.skewed(path, self.draws("skew")[:, None])

    def on_data_scale(self, curves: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(curves, _LARGEST_LOG_RATE))

    def expected(self, curves: np.ndarray, exposure: np.ndarray | float) -> np.ndarray:
        return self.on_data_scale(curves + np.log(exposure))

    def observe(self, curves: np.ndarray, exposure: np.ndarray | float, rng: Rng) -> np.ndarray:
        dispersion = self.draws("dispersion")[:, None]
        rates = rng.gamma(self.expected(curves, exposure) / dispersion, dispersion)
        return rng.poisson(rates).astype(float)

    def _ship_log_likelihood(self, own: slice, kind: int, parent: np.ndarray) -> np.ndarray:
        fleet, paths = self.fleet, self.draws("ship_deviation", own)
        sd, persistence = self.draws("ship_sd_by_type", kind), self.draws("persistence")
        law = deviations.left_out(fleet.ages[own], paths, sd, persistence)
        skew, dispersion = self.draws("skew")[:, None], self.draws("dispersion")[:, None]
        typical = parent + np.log(fleet.exposures[own])
        return deviations.marginal_log_pmf(fleet.values[own], typical, law, skew, dispersion)

    def _coefficient_sd(self, layer: str) -> np.ndarray:
        shape = np.outer(self.draws(f"{layer}_shape_sd"), self.fleet.basis.walk_sd())
        return np.column_stack([self.draws(f"{layer}_level_sd"), shape])

    def _walk_sd(self, layer: str) -> np.ndarray:
        return self.draws(f"{layer}_shape_sd")
