"""Coordinates in which the sampler moves easily. Nothing here changes a model."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Terms:
    """Independent normal terms, turned so that the records inform each separately.

    Turning leaves the prior as it was, so this too is only a choice of coordinates.
    """

    basis: np.ndarray
    information: np.ndarray
    score: np.ndarray
    shear: np.ndarray

    @staticmethod
    def of(
        basis: np.ndarray,
        rows: np.ndarray,
        seen: np.ndarray,
        expected: np.ndarray,
        trend: tuple[np.ndarray, float] | None = None,
    ) -> "Terms":
        """``rows @ basis`` is the effect on groups of stops. ``trend`` competes to explain it."""
        weight = (seen + np.minimum(expected, seen + 1)) / 2 + 1e-9
        ageing, precision = trend or (np.zeros(len(seen)), 1.0)
        columns = np.column_stack([rows @ basis, ageing, np.log((seen + 0.5) / (expected + 0.5))])
        columns -= weight @ columns / weight.sum()
        products = columns.T @ (weight[:, None] * columns)
        precision = max(precision, 1.02 * products[-2, -2])
        shear = products[:-2, -2] / precision
        information, turn = np.linalg.eigh(products[:-2, :-2] - precision * np.outer(shear, shear))
        score = products[:-2, -1] - shear * products[-2, -1]
        return Terms(basis @ turn, np.maximum(information, 0), score @ turn, shear @ turn)
