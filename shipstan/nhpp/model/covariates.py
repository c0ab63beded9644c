"""Unit covariates as a design matrix, and their effects as rate ratios."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from shipstan.errors import InputError


@dataclass(frozen=True)
class Design:
    """Centred columns whose coefficients have standard normal priors."""

    #: Shaped (unit, column).
    matrix: np.ndarray
    #: The comparisons that are reported, each as weights on the coefficients.
    contrasts: dict[str, np.ndarray]

    @staticmethod
    def of(covariates: pd.DataFrame) -> "Design":
        """Standardise numbers. Give each level of a category the same prior, whatever its order."""
        columns, weights, labels = [], [], []
        for name, values in covariates.items():
            if values.nunique() < 2:
                raise InputError(f"The covariate {name!r} is the same for every unit.")
            if values.dtype.kind in "fiu":
                columns.append(values.to_numpy(dtype=float) / values.std(ddof=0))
                weights.append(np.ones((1, 1)))
                labels.append(f"{name} +{values.std(ddof=0):.3g}")
            else:
                codes, levels = pd.factorize(values, sort=True)
                # An orthonormal basis of the level effects that sum to zero.
                basis = np.linalg.qr(np.eye(len(levels)) - 1 / len(levels))[0][:, :-1]
                columns.append(basis[codes])
                weights.append(basis[1:] - basis[0])
                labels += [f"{name} {level} vs {levels[0]}" for level in levels[1:]]
        matrix, contrasts = np.column_stack(columns), zip(labels, block_diag(*weights), strict=True)
        return Design(matrix - matrix.mean(axis=0), dict(contrasts))
