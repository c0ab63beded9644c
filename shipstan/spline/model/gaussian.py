"""The two Gaussian models: that of Moon and Choi (2020), and one that learns its archetype."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from shipstan.engine import Posterior, Sampler, Tuning, sample_well
from shipstan.spline.measures import marginal
from shipstan.spline.measures.curves import Basis
from shipstan.spline.measures.deviations import NODES, WEIGHTS
from shipstan.spline.model.base import CurveDraws, Model, Rng, labelled
from shipstan.spline.model.fleet import Fleet, counts_before

#: Five or six scales with a nearly normal posterior need little warm-up.
TUNING = Tuning(warmup=300, adapt_delta=0.85, metric="dense_e", init_radius=1.0)
_SCALES = ("noise_sd", "ship_level_sd", "ship_shape_sd", "type_level_sd", "type_shape_sd")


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
) -> tuple[str, dict[str, Any], list[marginal.Rotated]]:
    """Return the program, its data and the rotated records. A fixed archetype means the paper's."""
    rows, cosines = fleet.basis(fleet.ages), fleet.basis.cosines()
    values = scores if archetype is None else scores - rows @ archetype
    places = pairwise(fleet.records_before)
    ships = [marginal.Rotated.of(rows[a:b], cosines, values[a:b]) for a, b in places]
    data = marginal.stan_data(ships, counts_before(fleet.ship_type), len(values))
    if archetype is None:
        return "spline_gaussian", data | {"walk_sd": fleet.basis.walk_sd()}, ships
    return "spline_paper", data, ships


def sample_posterior(
    fleet: Fleet, scores: np.ndarray, archetype: np.ndarray | None, sampler: Sampler
) -> Posterior:
    """Sample the scales in Stan, then every curve exactly, given each draw of the scales."""
    program, data, ships = prepare(fleet, scores, archetype)
    raw = sample_well(program, data, sampler, tuning=TUNING)
    draws = {name: raw[name] for name in (*_SCALES, "archetype_shape_sd") if name in raw.draws}
    offset = 0 if archetype is None else archetype
    for name, coefficients in _draw_curves(fleet, ships, draws, sampler.rng("curves")).items():
        draws[name] = offset + coefficients @ fleet.basis.cosines().T
    return labelled(raw, fleet, {name: raw.by_chain(values) for name, values in draws.items()})


def _draw_curves(
    fleet: Fleet, ships: list[marginal.Rotated], scales: marginal.Scales, rng: Rng
) -> dict[str, np.ndarray]:
    """Pass the information up from the ships to the archetype, and draw the curves back down."""
    size = fleet.basis.size
    type_sd = marginal.coefficient_sd(scales["type_level_sd"], scales["type_shape_sd"], size)
    by_type = np.zeros((len(fleet.types), len(type_sd), size + 1, size + 1))
    for ship, kind in zip(ships, fleet.ship_type, strict=True):
        by_type[kind] += ship.information(scales)
    archetype = np.zeros_like(type_sd)
    if "archetype_shape_sd" in scales:
        sd = np.insert(np.outer(scales["archetype_shape_sd"], fleet.basis.walk_sd()), 0, 1, axis=1)
        pooled = np.sum([marginal.parent_information(known, type_sd) for known in by_type], axis=0)
        archetype = marginal.draw_curve(pooled, archetype, sd, rng)
    types = [marginal.draw_curve(known, archetype, type_sd, rng) for known in by_type]
    own = [ship.draw(types[k], scales, rng) for ship, k in zip(ships, fleet.ship_type, strict=True)]
    return {
        "archetype_weights": archetype,
        "type_weights": np.stack(types, axis=1),
        "ship_weights": np.stack(own, axis=1),
    }


@dataclass(frozen=True, eq=False)
class GaussianModel(Model):
    """Transformed values are normal around each ship's own spline."""

    def ship(self, ship: int | None, parent: CurveDraws, rng: Rng) -> np.ndarray:
        if ship is None:
            departure = self._new_departure("ship", rng)
        else:
            kind = int(self.fleet.ship_type[ship])
            departure = self.draws("ship_weights", ship) - self.draws("type_weights", kind)
        return parent.values + self._curve("ship", departure, parent.ages, rng)

    def on_data_scale(self, curves: np.ndarray) -> np.ndarray:
        return self.fleet.from_scores(curves)

    def expected(self, curves: np.ndarray, exposure: np.ndarray | float) -> np.ndarray:
        noise, total = self.draws("noise_sd")[:, None], np.zeros_like(curves)
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            total += weight * self.on_data_scale(curves + node * noise)
        return exposure * total

    def observe(self, curves: np.ndarray, exposure: np.ndarray | float, rng: Rng) -> np.ndarray:
        noise = self.draws("noise_sd")[:, None] * rng.standard_normal(curves.shape)
        values = exposure * self.on_data_scale(curves + noise)
        return np.round(values) if self.fleet.are_counts else values

    def _ship_log_likelihood(self, own: slice, kind: int, parent: np.ndarray) -> np.ndarray:
        """Return each value's log density or, for a count, the log chance of rounding to it."""
        fleet, scales = self.fleet, (self._coefficient_sd("ship"), self.draws("noise_sd"))
        values, exposures = fleet.values[own], fleet.exposures[own]
        design = fleet.basis(fleet.ages[own]) @ fleet.basis.cosines()
        departure, sd = marginal.left_out(design, fleet.scores[own] - parent, *scales)

        def standard(at: np.ndarray) -> np.ndarray:
            return (fleet.transform(at / exposures) - (parent + departure)) / sd

        if not fleet.are_counts:
            slope = fleet.transform.log_slope(values / exposures) - np.log(exposures)
            return slope - 0.5 * standard(values) ** 2 - np.log(np.sqrt(2 * np.pi) * sd)
        low, high = np.where(values > 0, standard(values - 0.5), -np.inf), standard(values + 0.5)
        # By symmetry, work in the lower tail, where the logarithm keeps its precision.
        low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
        top = special.log_ndtr(high)
        return top + np.log(-np.expm1(special.log_ndtr(low) - top))

    def _coefficient_sd(self, layer: str) -> np.ndarray:
        level, shape = self.draws(f"{layer}_level_sd"), self.draws(f"{layer}_shape_sd")
        return marginal.coefficient_sd(level, shape, self.fleet.basis.size)

    def _walk_sd(self, layer: str) -> np.ndarray:
        if layer != "archetype":  # The step at each knot is the gap between two weights.
            return self.draws(f"{layer}_shape_sd") * np.sqrt(2 * (self.fleet.basis.knots - 1))
        if "archetype_shape_sd" in self.scalars:
            return self.draws("archetype_shape_sd")
        return np.linalg.norm(np.diff(self.draws("archetype_weights")), axis=1)
