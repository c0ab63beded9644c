"""A unit's measured parts in the simulator, where their readings take the place of their age."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shipstan.forecast.measured import Measured
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.nhpp.model.parts.fit import Draws, Fit
from shipstan.simulation.machine import ClockedCurve, MeasuredPart


def parts(draws: Draws, measured: Measured, age: float, leaves: float) -> Iterator[MeasuredPart]:
    """Yield the parts of a unit whose log ends at an age. Wear leads a stop of the gravest kind."""
    fit, patterns = draws.fit, draws.fit.stops.patterns
    holds = patterns.held(fit.stops.mode_of_class, len(fit.stops.modes))
    times, rates = measured.wear_rates(leaves, len(draws.rows))
    for component, own in zip(measured.components, rates, strict=True):
        modes = _modes(fit, component)
        repairs, renews = np.zeros((2, fit.clocks.restarts.shape[1]), bool)
        repairs[: len(holds)] = holds @ modes > 0
        renewed = [component, WHOLE_UNIT] if fit.records.components == 1 else [component]
        renews[len(holds) - len(modes) + fit.history.cause_of_job(np.array(renewed), False)] = True
        movers = patterns.mean(repairs[: len(holds)]) > 0
        lead = int(np.flatnonzero(modes)[-1])
        yield MeasuredPart(lead, modes, age + times, own, repairs, renews, movers)


def without_wear(
    draws: Draws, measured: Measured, curve: ClockedCurve, *, first: bool
) -> ClockedCurve:
    """Return a life curve that keeps only the early and random failures of the measured parts.

    A log alone may take wear for random failures, or the reverse. So where readings show how past
    lives ended, they set the share that is random, and the ``first`` curve carries it.
    """
    lasting, replaces = np.full(curve.age.shape, np.nan), draws.fit.stops.modes["replaces"]
    for part, component in zip(measured.parts, measured.components, strict=True):
        for mode in np.flatnonzero(_modes(draws.fit, component) & part.trend):
            own, rng = curve.curve[:, mode], draws.rng(f"random share {mode}")
            share = part.endings.other_causes(not replaces[mode], len(lasting), rng)
            if share is None:
                lasting[:, mode] = own.floor
            else:
                share = share if first else 1
                lasting[:, mode] = np.where(own.early > 0, np.minimum(own.floor, share), share)
    return replace(curve, measured=lasting)


def _modes(fit: Fit, component: int) -> np.ndarray:
    """Mark a component's modes of repair, or its gravest mode if the log has no repairs."""
    modes = fit.stops.modes
    gravest = modes["kind"] == modes["kind"].max()
    return np.asarray((modes["component"] == component) & (modes["repairs"] | gravest))
