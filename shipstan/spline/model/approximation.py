"""A rough Gaussian approximation of the count likelihood, which the Stan code calls the guide.

Stan uses it only to choose the coordinates that it samples in; see
``stan/functions/spline_guided.stan``. Nothing here can change the posterior.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from shipstan.spline.model.fleet import Fleet

#: A middling variance for a ship's deviations in log rate.
_SHIP_VARIANCE = 0.2


def approximate(fleet: Fleet, baseline: np.ndarray, memory: float) -> dict[str, Any]:
    """Return the guide's fields of the Stan data, with the records in the fleet's order."""
    counts = fleet.values
    dispersion = _rough_dispersion(fleet)
    mean = _smoothed(fleet)
    shape = mean / dispersion
    slope = shape * (
        special.digamma(counts + shape) - special.digamma(shape) - np.log1p(dispersion)
    )
    precision = (mean + 0.5 * dispersion * mean / (1 + mean)) / (1 + dispersion)
    centre = np.log(mean / baseline)
    estimate = centre + slope / precision

    size = fleet.basis.size
    joined = np.column_stack([fleet.basis(fleet.ages) @ fleet.basis.cosines(), estimate])
    information = np.zeros((len(fleet.types), size, size + 1))
    for ship, kind in enumerate(fleet.ship_type):
        own = fleet.of_ship(ship)
        covariance = _SHIP_VARIANCE * _correlation(fleet.ages[own], memory)
        solved = np.linalg.solve(covariance + np.diag(1 / precision[own]), joined[own])
        information[kind] += joined[own, :size].T @ solved
    square = information[:, :, :size]
    return {
        "guide_estimate": estimate,
        "guide_centre": centre,
        "guide_precision": precision * (1 + dispersion),
        "guide_information": (square + square.mT) / 2,
        "guide_evidence": information[:, :, size],
    }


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
