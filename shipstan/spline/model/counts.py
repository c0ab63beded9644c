"""The count model: negative binomial counts, and ship deviations that fade with time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shipstan.engine import Posterior, Sampler, Tuning, sample_well
from shipstan.spline.measures import autoregression
from shipstan.spline.measures.negative_binomial import marginal_log_pmf, skewed
from shipstan.spline.model.approximation import approximate
from shipstan.spline.model.base import CurveDraws, Model, Rng
from shipstan.spline.model.fleet import Fleet, counts_before

TUNING = Tuning(warmup=400, adapt_delta=0.85, init_radius=1.0)
#: The sd of log ship_sd_by_type around log ship_sd, as in the Stan program.
TYPE_SPREAD = 0.35
_SCALES = ("ship_sd", "skew", "type_level_sd", "type_shape_sd", "archetype_shape_sd")
_KEPT = (*_SCALES, "dispersion", "memory", "ship_sd_by_type", "coefficients", "deviation")
#: Far beyond the records a log rate can wander past what a count can hold.
_LARGEST_LOG_RATE = 30.0


def overall_rate(fleet: Fleet) -> float:
    """Return the failures in a usual year, on which the archetype's prior is centred."""
    return float((fleet.values.sum() + 0.5) / fleet.exposures.sum())


def typical_memory(fleet: Fleet) -> float:
    """Return the prior median of the age over which a ship's deviation fades."""
    return max(fleet.basis.span / 6, 1.0)


def prepare(fleet: Fleet, rate: float) -> tuple[dict[str, Any], np.ndarray]:
    """Return the Stan data, and the place that each of the fleet's records has in it."""
    ship, basis = fleet.record_ship, fleet.basis
    position = np.arange(len(ship))
    rounds = position - fleet.records_before[ship]
    order = np.lexsort((ship, -np.bincount(ship)[ship], rounds))
    place = np.argsort(order)
    follows = rounds > 0
    ages, age_index = np.unique(fleet.ages, return_inverse=True)
    rough = approximate(fleet, rate * fleet.exposures, typical_memory(fleet))
    by_record = {
        "count": fleet.values.astype(int),
        "log_baseline": np.log(rate * fleet.exposures),
        "kind": fleet.record_type + 1,
        "cell": fleet.record_type * len(ages) + age_index + 1,
        "previous": place[position - follows] + 1,
        "follows": follows.astype(float),
        "gap": fleet.ages - fleet.ages[position - follows],
        **{f"guide_{n}": rough.pop(f"guide_{n}") for n in ("estimate", "centre", "precision")},
    }
    data = {
        "n_basis": basis.size,
        "n_types": len(fleet.types),
        "n_ages": len(ages),
        "n_records": len(ship),
        "n_rounds": int(rounds.max()) + 1,
        "before": counts_before(rounds),
        "design": basis(ages) @ basis.cosines(),
        "walk_sd": basis.walk_sd(),
        "typical_memory": typical_memory(fleet),
    }
    return data | rough | {name: values[order] for name, values in by_record.items()}, place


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
    return raw.labelled(
        draws,
        dims={
            "ship_sd_by_type": ["type"],
            "archetype_weights": ["basis"],
            "type_weights": ["type", "basis"],
            "ship_deviation": ["record"],
        },
        coords={
            "basis": range(1, fleet.basis.size + 1),
            "type": fleet.types,
            "record": fleet.record_names,
        },
    )


@dataclass(frozen=True, eq=False)
class CountModel(Model):
    """Curves are logarithms of the failures expected in a year of the usual exposure."""

    continues_rise = True

    def known_ship(self, ship: int, parent: CurveDraws, rng: Rng) -> np.ndarray:
        own = self.fleet.of_ship(ship)
        deviation = autoregression.draw_given(
            parent.ages,
            self.fleet.ages[own],
            self.draws("ship_deviation", own),
            self.draws("ship_sd_by_type", int(self.fleet.ship_type[ship])),
            self.draws("persistence"),
            rng,
        )
        return parent.values + skewed(deviation, self.draws("skew")[:, None])

    def new_ship(self, parent: CurveDraws, rng: Rng) -> np.ndarray:
        if parent.kind is None:
            sd = self.draws("ship_sd") * np.exp(TYPE_SPREAD * parent.ship_sd_score)
        else:
            sd = self.draws("ship_sd_by_type")[np.arange(len(parent.kind)), parent.kind]
        deviation = autoregression.draw(parent.ages, sd, self.draws("persistence"), rng)
        return parent.values + skewed(deviation, self.draws("skew")[:, None])

    def on_data_scale(self, curves: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(curves, _LARGEST_LOG_RATE))

    def expected(self, curves: np.ndarray, exposure: np.ndarray | float) -> np.ndarray:
        return self.on_data_scale(curves + np.log(exposure))

    def observe(self, curves: np.ndarray, exposure: np.ndarray | float, rng: Rng) -> np.ndarray:
        dispersion = self.draws("dispersion")[:, None]
        rates = rng.gamma(self.expected(curves, exposure) / dispersion, dispersion)
        return rng.poisson(rates).astype(float)

    def log_likelihood(self) -> np.ndarray:
        fleet = self.fleet
        rows, dispersion = fleet.basis(fleet.ages), self.draws("dispersion")[:, None]
        pointwise = np.empty((len(dispersion), len(rows)))
        for ship, kind in enumerate(fleet.ship_type):
            own = fleet.of_ship(ship)
            mean, sd = autoregression.left_out(
                fleet.ages[own],
                self.draws("ship_deviation", own),
                self.draws("ship_sd_by_type", kind),
                self.draws("persistence"),
            )
            typical = self.draws("type_weights", kind) @ rows[own].T + np.log(fleet.exposures[own])
            pointwise[:, own] = marginal_log_pmf(
                fleet.values[own], typical, (mean, sd), self.draws("skew")[:, None], dispersion
            )
        return pointwise

    def _type_sd(self) -> np.ndarray:
        shape = np.outer(self.draws("type_shape_sd"), self.fleet.basis.walk_sd())
        return np.column_stack([self.draws("type_level_sd"), shape])

    def _archetype_walk_sd(self) -> np.ndarray:
        return self.draws("archetype_shape_sd")

    def _type_walk_sd(self) -> np.ndarray:
        return self.draws("type_shape_sd")
