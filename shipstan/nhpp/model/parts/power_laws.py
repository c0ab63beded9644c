"""The mean power law that a fit implies for a unit's events, for the table of parameters.

Forecasts depart from it by the curves and the levels.
"""

from collections.abc import Collection

import numpy as np

from shipstan.nhpp.model.parts.fit import Fit
from shipstan.simulation.curves import PowerLaw


def events_per_stop(fit: Fit, kinds: Collection[str] | None) -> np.ndarray:
    """Return the events of some kinds in a stop that each mode leads, as (mode, component)."""
    words, components = fit.records.kinds, fit.records.components
    counted = np.array([kinds is None or word in kinds for word in words])
    column = np.where(counted, np.arange(components)[:, None], -1).ravel()
    return fit.stops.patterns.mean(fit.stops.patterns.held(column, components))


def mean_curves(fit: Fit, kinds: Collection[str] | None) -> dict[str, PowerLaw]:
    """Return the curves of the units, the typical unit and a new one, each as (draw, unit).

    They are named by the prefix that their parameters have.
    """
    arrays, records = fit.arrays, fit.records
    rate, kind = arrays["base"] * events_per_stop(fit, kinds).sum(axis=1), fit.stops.modes["kind"]
    typical = np.average(arrays["mean_factor"], axis=0, weights=records.exposure)
    weights = rate * typical + 1e-300
    shape = np.average(np.exp(arrays["trend"])[:, kind], axis=1, weights=weights)[:, None]
    totals = {"": (fleet := weights.sum(axis=1, keepdims=True))}
    if not fit.pooled:
        totals[""] = rate @ arrays["mean_factor"].T * arrays["unit_factor"] + 1e-300
        totals |= {"fleet_": fleet, "new_": fleet * arrays["new_unit_factor"][:, None] + 1e-300}
    age = records.reference_age
    return {
        prefix: PowerLaw(shape + 0 * total, np.log(age) - np.log(total * age) / shape)
        for prefix, total in totals.items()
    }


def component_rates(fit: Fit) -> np.ndarray:
    """Return each component's mean events per unit of time on a typical unit that has it."""
    factor, time = fit.arrays["mean_factor"], fit.records.exposure[:, None]
    typical = np.average(factor, axis=0, weights=time * (factor > 0) + 1e-300)
    return (fit.arrays["base"] * typical) @ events_per_stop(fit, None)
