"""Unit covariates as a design matrix, and their effects as rate ratios."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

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
        blocks, labelled = [np.empty((len(covariates), 0))], []
        for name, values in covariates.items():
            if values.nunique() < 2:
                raise InputError(f"The covariate {name!r} is the same for every unit.")
            offset = sum(block.shape[1] for block in blocks)
            if values.dtype.kind in "fiu":
                spread = values.std(ddof=0)
                blocks.append(values.to_numpy(dtype=float)[:, None] / spread)
                labelled.append((f"{name} +{spread:.3g}", offset, np.ones(1)))
                continue
            codes, levels = pd.factorize(values, sort=True)
            # An orthonormal basis of the level effects that sum to zero.
            basis = np.linalg.qr(np.eye(len(levels)) - 1 / len(levels))[0][:, :-1]
            blocks.append(basis[codes])
            labelled += [
                (f"{name} {level} vs {levels[0]}", offset, basis[row] - basis[0])
                for row, level in enumerate(levels)
                if row
            ]
        matrix = np.hstack(blocks)
        contrasts = {
            label: np.pad(weights, (offset, matrix.shape[1] - offset - len(weights)))
            for label, offset, weights in labelled
        }
        return Design(matrix - matrix.mean(axis=0), contrasts)
