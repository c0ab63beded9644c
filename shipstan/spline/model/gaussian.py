"""The two Gaussian models: that of Moon and Choi (2020), and one that learns its archetype."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from shipstan.engine import Posterior, Sampler, Tuning, sample_well
from shipstan.spline.measures import marginal
from shipstan.spline.measures.basis import Basis
from shipstan.spline.measures.transform import Transform
from shipstan.spline.model.base import CurveDraws, Model, Rng
from shipstan.spline.model.fleet import Fleet, counts_before

#: Five or six scales with a nearly normal posterior need little warm-up.
TUNING = Tuning(warmup=300, adapt_delta=0.85, metric="dense_e", init_radius=1.0)
_SCALES = ("noise_sd", "ship_level_sd", "ship_shape_sd", "type_level_sd", "type_shape_sd")
_NODES, _NODE_WEIGHTS = special.roots_hermitenorm(15)


def standardise(fleet: Fleet) -> tuple[Transform, np.ndarray]:
    """Return the transform of the values for the usual exposure, and what it makes of them."""
    rates = fleet.values / fleet.exposures
    transform = Transform.fitted_to(rates)
    return transform, transform(rates)


def prefit(basis: Basis, ages: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the paper's archetype as weights: the posterior mean of a fit to the mean by age.

    The intercept is Normal(that of a straight line, 1), each weight Normal(0, 1), and the noise
    Exponential(1). The noise is integrated out on a grid.
    """
    means = pd.Series(scores).groupby(ages).mean()
    at, curve = means.index.to_numpy(), means.to_numpy()
    intercept = np.polyfit(at, curve, 1)[1] if len(at) > 1 else curve[0]
    design, prior = basis(at), np.eye(basis.size) + 1
    strength, vectors = np.linalg.eigh(design @ prior @ design.T)
    departure = vectors.T @ (curve - intercept)
    noise = np.geomspace(1e-3, 20, 400)
    variance = np.maximum(strength, 0) + noise[:, None] ** 2
    fit = -0.5 * np.sum(np.log(variance) + departure**2 / variance, axis=1)
    chances = special.softmax(fit - noise + np.log(noise))
    return intercept + prior @ design.T @ vectors @ (departure * (chances @ (1 / variance)))


def prepare(
    fleet: Fleet, scores: np.ndarray, archetype: np.ndarray | None
) -> tuple[str, dict[str, Any], marginal.Rotated]:
    """Return the program, its data and the rotated records. A fixed archetype means the paper's."""
    basis = fleet.basis
    rows = basis(fleet.ages)
    values = scores if archetype is None else scores - rows @ archetype
    ships_before = counts_before(fleet.ship_type)
    rotated = marginal.rotate(rows, basis.cosines(), values, fleet.records_before, ships_before)
    if archetype is None:
        return "spline_gaussian", rotated.stan_data() | {"walk_sd": basis.walk_sd()}, rotated
    return "spline_paper", rotated.stan_data(), rotated


def sample_posterior(
    fleet: Fleet, scores: np.ndarray, archetype: np.ndarray | None, sampler: Sampler
) -> Posterior:
    """Sample the scales in Stan, then every curve exactly, given each draw of the scales."""
    program, data, rotated = prepare(fleet, scores, archetype)
    raw = sample_well(program, data, sampler, tuning=TUNING)
    names = [*_SCALES, *(["archetype_shape_sd"] if archetype is None else [])]
    curves = _draw_curves(
        fleet, rotated, {name: raw[name] for name in names}, sampler.rng("curves")
    )
    offset = 0 if archetype is None else archetype
    weights = {
        name: raw.by_chain(offset + coefficients @ fleet.basis.cosines().T)
        for name, coefficients in curves.items()
    }
    return raw.labelled(
        {name: raw.draws[name] for name in names} | weights,
        dims={
            "archetype_weights": ["basis"],
            "type_weights": ["type", "basis"],
            "ship_weights": ["ship", "basis"],
        },
        coords={"basis": range(1, fleet.basis.size + 1), "type": fleet.types, "ship": fleet.ships},
    )


def _draw_curves(
    fleet: Fleet, rotated: marginal.Rotated, scales: Mapping[str, np.ndarray], rng: Rng
) -> dict[str, np.ndarray]:
    below = marginal.ShipScales(*(scales[name] for name in _SCALES[:3]))
    size = fleet.basis.size
    type_sd = marginal.coefficient_sd(scales["type_level_sd"], scales["type_shape_sd"], size)
    by_type = [marginal.type_information(rotated, kind, below) for kind in range(len(fleet.types))]
    archetype = np.zeros_like(type_sd)
    if "archetype_shape_sd" in scales:
        sd = np.insert(np.outer(scales["archetype_shape_sd"], fleet.basis.walk_sd()), 0, 1, axis=1)
        pooled = np.sum([marginal.parent_information(known, type_sd) for known in by_type], axis=0)
        archetype = marginal.draw_curve(pooled, archetype, sd, rng)
    types = [marginal.draw_curve(known, archetype, type_sd, rng) for known in by_type]
    ships = np.empty((len(archetype), len(fleet.ships), size))
    for ship, kind in enumerate(fleet.ship_type):
        ships[:, ship] = marginal.draw_ship(rotated, ship, types[kind], below, rng)
    return {
        "archetype_weights": archetype,
        "type_weights": np.stack(types, axis=1),
        "ship_weights": ships,
    }


@dataclass(frozen=True, eq=False)
class GaussianModel(Model):
    """Transformed values are normal around each ship's own spline."""

    @cached_property
    def transform(self) -> Transform:
        return standardise(self.fleet)[0]

    def known_ship(self, ship: int, parent: CurveDraws, rng: Rng) -> np.ndarray:
        kind = int(self.fleet.ship_type[ship])
        departure = self.draws("ship_weights", ship) - self.draws("type_weights", kind)
        return self._ship(departure, parent, rng)

    def new_ship(self, parent: CurveDraws, rng: Rng) -> np.ndarray:
        sd = self._sd("ship")
        departure = (sd * rng.standard_normal(sd.shape)) @ self.fleet.basis.cosines().T
        return self._ship(departure, parent, rng)

    def on_data_scale(self, curves: np.ndarray) -> np.ndarray:
        values = self.transform.inverse(curves)
        return np.maximum(values, 0) if self.fleet.values.min() >= 0 else values

    def expected(self, curves: np.ndarray, exposure: np.ndarray | float) -> np.ndarray:
        noise, total = self.draws("noise_sd")[:, None], np.zeros_like(curves)
        for node, weight in zip(_NODES, _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), strict=True):
            total += weight * self.on_data_scale(curves + node * noise)
        return exposure * total

    def observe(self, curves: np.ndarray, exposure: np.ndarray | float, rng: Rng) -> np.ndarray:
        noise = self.draws("noise_sd")[:, None] * rng.standard_normal(curves.shape)
        values = exposure * self.on_data_scale(curves + noise)
        return np.round(values) if self.fleet.are_counts else values

    def log_likelihood(self) -> np.ndarray:
        fleet = self.fleet
        rows, scores = fleet.basis(fleet.ages), standardise(fleet)[1]
        ship_sd, noise = self._sd("ship"), self.draws("noise_sd")
        pointwise = np.empty((len(noise), len(rows)))
        for ship, kind in enumerate(fleet.ship_type):
            own = fleet.of_ship(ship)
            parent = self.draws("type_weights", kind) @ rows[own].T
            design = rows[own] @ fleet.basis.cosines()
            mean, sd = marginal.left_out(design, scores[own] - parent, ship_sd, noise)
            pointwise[:, own] = self._log_density(own, parent + mean, sd)
        return pointwise

    def _log_density(self, own: slice, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Return a value's log density or, for a count, the log chance of rounding to it."""
        values, exposures = self.fleet.values[own], self.fleet.exposures[own]

        def standard(at: np.ndarray) -> np.ndarray:
            return (self.transform(at / exposures) - mean) / sd

        if not self.fleet.are_counts:
            slope = self.transform.log_slope(values / exposures) - np.log(exposures)
            return slope - 0.5 * standard(values) ** 2 - np.log(np.sqrt(2 * np.pi) * sd)
        low, high = np.where(values > 0, standard(values - 0.5), -np.inf), standard(values + 0.5)
        # By symmetry, work in the lower tail, where the logarithm keeps its precision.
        low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
        top = special.log_ndtr(high)
        return top + np.log(-np.expm1(special.log_ndtr(low) - top))

    def _ship(self, departure: np.ndarray, parent: CurveDraws, rng: Rng) -> np.ndarray:
        basis = self.fleet.basis
        beyond = basis.random_walk(parent.ages, self._walk_sd("ship"), rng)
        return parent.values + departure @ basis(parent.ages).T + beyond

    def _sd(self, layer: str) -> np.ndarray:
        level, shape = self.draws(f"{layer}_level_sd"), self.draws(f"{layer}_shape_sd")
        return marginal.coefficient_sd(level, shape, self.fleet.basis.size)

    def _walk_sd(self, layer: str) -> np.ndarray:
        """Return the sd of a walk whose step at each knot is the gap between two weights."""
        return self.draws(f"{layer}_shape_sd") * np.sqrt(2 * (self.fleet.basis.knots - 1))

    def _type_sd(self) -> np.ndarray:
        return self._sd("type")

    def _type_walk_sd(self) -> np.ndarray:
        return self._walk_sd("type")

    def _archetype_walk_sd(self) -> np.ndarray:
        if "archetype_shape_sd" in self.scalars:
            return self.draws("archetype_shape_sd")
        return np.linalg.norm(np.diff(self.draws("archetype_weights")), axis=1)
