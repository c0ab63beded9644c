"""Gaussian curves integrated out for Stan, and drawn afterwards. Plain array maths.

The counterpart of ``stan/functions/spline_marginal.stan``, which explains the terms. ``scales``
holds draws of the programs' standard deviations by name, each shaped (sample,).
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

#: Directions in which a ship's design is weaker than this count as noise alone.
_LEAST_SINGULAR_VALUE = 1e-7
Scales = Mapping[str, np.ndarray]


class Rotated(NamedTuple):
    """One ship's records, rotated onto the singular vectors of its design."""

    #: The rotated design, with the rotated values in a last column.
    rows: np.ndarray
    #: Each row's squared singular value.
    strength: np.ndarray
    #: The sum of squares of the values that the rows leave.
    remainder: float

    @staticmethod
    def of(basis: np.ndarray, cosines: np.ndarray, values: np.ndarray) -> "Rotated":
        vectors, singular, _ = np.linalg.svd(basis, full_matrices=False)
        kept = singular > _LEAST_SINGULAR_VALUE
        rows = vectors[:, kept].T @ np.column_stack([basis @ cosines, values])
        remainder = np.sum((values - vectors[:, kept] @ rows[:, -1]) ** 2)
        return Rotated(rows, singular[kept] ** 2, float(remainder))

    def precision(self, scales: Scales) -> np.ndarray:
        """Return that of each row, were the ship's level known."""
        weights = np.outer(scales["ship_shape_sd"] ** 2, self.strength)
        return 1 / (scales["noise_sd"][:, None] ** 2 + weights)

    def information(self, scales: Scales) -> np.ndarray:
        """Return the information about the type's curve, shaped (sample, size + 1, size + 1)."""
        own = np.tensordot(self.precision(scales), self.rows[:, :, None] * self.rows[:, None], 1)
        gain = own[:, 0] / (scales["ship_level_sd"] ** -2 + own[:, 0, 0])[:, None]
        return own - own[:, 0, :, None] * gain[:, None, :]

    def draw(self, parent: np.ndarray, scales: Scales, rng: np.random.Generator) -> np.ndarray:
        """Draw the ship's coefficients, by correcting a draw from the prior (Matheron's rule)."""
        design, values, level = self.rows[:, :-1], self.rows[:, -1], self.rows[:, 0]
        sd = coefficient_sd(scales["ship_level_sd"], scales["ship_shape_sd"], design.shape[1])
        trial = parent + sd * rng.standard_normal(sd.shape)
        noise = scales["noise_sd"][:, None] * rng.standard_normal((len(sd), len(values)))
        precision = self.precision(scales)
        weighted = precision * (values - trial @ design.T - noise)
        shift = weighted @ level / (scales["ship_level_sd"] ** -2 + precision @ level**2)
        return trial + sd**2 * ((weighted - shift[:, None] * precision * level) @ design)


def stan_data(ships: Sequence[Rotated], ships_before: np.ndarray, records: int) -> dict[str, Any]:
    """Return the data of ``data/spline_rotated.stan``, for ships that are sorted by type."""
    rows = np.concatenate([ship.rows for ship in ships])
    width = rows.shape[1]
    upper, lower = np.triu_indices(width)
    triangle = np.empty((width, width), int)
    triangle[upper, lower] = triangle[lower, upper] = 1 + np.arange(len(upper))
    return {
        "n_basis": width - 1,
        "n_types": len(ships_before) - 1,
        "n_ships": len(ships),
        "n_rows": len(rows),
        "ships_before": ships_before,
        "rows_before": np.cumsum([0, *(len(ship.rows) for ship in ships)]),
        "strength": np.concatenate([ship.strength for ship in ships]),
        "by_level": (rows * rows[:, :1]).T,
        "n_cells": len(upper),
        "products": (rows[:, upper] * rows[:, lower]).T,
        "triangle": triangle.ravel(),
        "n_remaining": records - len(rows),
        "remainder": sum(ship.remainder for ship in ships),
    }


def coefficient_sd(level_sd: np.ndarray, shape_sd: np.ndarray, size: int) -> np.ndarray:
    """Return each coefficient's sd, for a normal level plus independent normal weights."""
    sd = np.repeat(shape_sd[:, None], size, axis=1)
    sd[:, 0] = np.sqrt(level_sd**2 + shape_sd**2 / size)
    return sd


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
