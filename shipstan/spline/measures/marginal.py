"""Gaussian curves integrated out for Stan, and drawn afterwards. Plain array maths.

The counterpart of ``stan/functions/spline_marginal.stan``, which explains the terms.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

#: Directions in which a ship's design is weaker than this count as noise alone.
_LEAST_SINGULAR_VALUE = 1e-7


@dataclass(frozen=True)
class Rotated:
    """Each ship's records, rotated onto the singular vectors of its design."""

    #: The rotated design, with the rotated values in a last column.
    rows: np.ndarray
    strength: np.ndarray
    rows_before: np.ndarray
    ships_before: np.ndarray
    n_remaining: int
    remainder: float

    def stan_data(self) -> dict[str, Any]:
        """Return the data of ``data/spline_rotated.stan``."""
        width = self.rows.shape[1]
        upper, lower = np.triu_indices(width)
        triangle = np.empty((width, width), int)
        triangle[upper, lower] = triangle[lower, upper] = 1 + np.arange(len(upper))
        return {
            "n_basis": width - 1,
            "n_types": len(self.ships_before) - 1,
            "n_ships": len(self.rows_before) - 1,
            "n_rows": len(self.rows),
            "ships_before": self.ships_before,
            "rows_before": self.rows_before,
            "strength": self.strength,
            "by_level": (self.rows * self.rows[:, :1]).T,
            "n_cells": len(upper),
            "products": (self.rows[:, upper] * self.rows[:, lower]).T,
            "triangle": triangle.ravel(),
            "n_remaining": self.n_remaining,
            "remainder": self.remainder,
        }

    def of_ship(self, ship: int) -> tuple[np.ndarray, np.ndarray]:
        """Return one ship's rows and their strengths."""
        own = slice(self.rows_before[ship], self.rows_before[ship + 1])
        return self.rows[own], self.strength[own]


@dataclass(frozen=True)
class ShipScales:
    """Draws of the standard deviations below the types, each shaped (sample,)."""

    noise: np.ndarray
    level: np.ndarray
    shape: np.ndarray

    def precision(self, strength: np.ndarray) -> np.ndarray:
        """Return that of rotated rows, were the ship's level known."""
        return 1 / (self.noise[:, None] ** 2 + np.outer(self.shape**2, strength))


def rotate(
    basis: np.ndarray,
    cosines: np.ndarray,
    values: np.ndarray,
    records_before: np.ndarray,
    ships_before: np.ndarray,
) -> Rotated:
    """Rotate records that are sorted by type and ship. ``basis`` has a row for each."""
    joined = np.column_stack([basis @ cosines, values])
    rows, strengths, remainder = [], [], 0.0
    for start, stop in pairwise(records_before):
        vectors, singular, _ = np.linalg.svd(basis[start:stop], full_matrices=False)
        kept = singular > _LEAST_SINGULAR_VALUE
        rows.append(vectors[:, kept].T @ joined[start:stop])
        strengths.append(singular[kept] ** 2)
        remainder += np.sum((values[start:stop] - vectors[:, kept] @ rows[-1][:, -1]) ** 2)
    rows_before = np.cumsum([0, *map(len, rows)])
    return Rotated(
        np.concatenate(rows),
        np.concatenate(strengths),
        rows_before,
        ships_before,
        int(len(values) - rows_before[-1]),
        float(remainder),
    )


def coefficient_sd(level_sd: np.ndarray, shape_sd: np.ndarray, size: int) -> np.ndarray:
    """Return each coefficient's sd, for a normal level plus independent normal weights."""
    sd = np.repeat(shape_sd[:, None], size, axis=1)
    sd[:, 0] = np.sqrt(level_sd**2 + shape_sd**2 / size)
    return sd


def type_information(rotated: Rotated, kind: int, scales: ShipScales) -> np.ndarray:
    """Return the information about a type's curve, shaped (sample, size + 1, size + 1)."""
    width = rotated.rows.shape[1]
    information = np.zeros((len(scales.noise), width, width))
    for ship in range(rotated.ships_before[kind], rotated.ships_before[kind + 1]):
        rows, strength = rotated.of_ship(ship)
        products = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
        own = (scales.precision(strength) @ products).reshape(information.shape)
        gain = own[:, 0] / (scales.level**-2 + own[:, 0, 0])[:, None]
        information += own - own[:, 0, :, None] * gain[:, None, :]
    return information


def parent_information(information: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Return the information about a parent, once its child's departure is integrated out."""
    half = np.linalg.solve(_precision_factor(information, sd), sd[:, :, None] * information[:, :-1])
    return information - half.mT @ half


def draw_curve(
    information: np.ndarray, parent: np.ndarray, sd: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw coefficients whose prior is normal around ``parent``, shaped (sample, size)."""
    evidence = information[:, :-1, -1] - np.einsum("sij,sj->si", information[:, :-1, :-1], parent)
    root = _precision_factor(information, sd)
    scores = np.linalg.solve(root, (sd * evidence)[:, :, None])
    scores += rng.standard_normal(scores.shape)
    return parent + sd * np.linalg.solve(root.mT, scores)[:, :, 0]


def draw_ship(
    rotated: Rotated, ship: int, parent: np.ndarray, scales: ShipScales, rng: np.random.Generator
) -> np.ndarray:
    """Draw a ship's coefficients, by correcting a draw from the prior (Matheron's rule)."""
    rows, strength = rotated.of_ship(ship)
    design, values, level = rows[:, :-1], rows[:, -1], rows[:, 0]
    sd = coefficient_sd(scales.level, scales.shape, design.shape[1])
    trial = parent + sd * rng.standard_normal(sd.shape)
    noise = scales.noise[:, None] * rng.standard_normal((len(sd), len(rows)))
    precision = scales.precision(strength)
    weighted = precision * (values - trial @ design.T - noise)
    shift = weighted @ level / (scales.level**-2 + precision @ level**2)
    return trial + sd**2 * ((weighted - shift[:, None] * precision * level) @ design)


def left_out(
    design: np.ndarray, residuals: np.ndarray, sd: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Predict each of a ship's departures from its type by the others. Return means and sds."""
    scaled = design * (sd / noise[:, None])[:, None, :]
    solved = scaled @ np.linalg.inv(scaled.mT @ scaled + np.eye(design.shape[1]))
    unexplained = 1 - np.sum(solved * scaled, axis=2)
    fitted = (solved @ (scaled.mT @ residuals[:, :, None]))[:, :, 0]
    return residuals - (residuals - fitted) / unexplained, noise[:, None] / np.sqrt(unexplained)


def _precision_factor(information: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Factor the posterior precision of coefficients in units of their prior sd."""
    scaled = information[:, :-1, :-1] * sd[:, :, None] * sd[:, None, :]
    return np.linalg.cholesky(scaled + np.eye(sd.shape[1]))
