"""A unit's measured parts in the simulator, where their readings take the place of their age."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shipstan.forecast.measured import Measured, new_part
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.nhpp.model.parts.fit import Draws, Fit
from shipstan.simulation.machine import ClockedCurve, MeasuredPart, SteppedRate


def parts(draws: Draws, measured: Measured, age: float, leaves: float) -> Iterator[MeasuredPart]:
    """Yield the parts of a unit whose log ends at an age. Wear leads a stop of the gravest kind."""
    fit, patterns = draws.fit, draws.fit.stops.patterns
    holds = patterns.held(fit.stops.mode_of_class, len(fit.stops.modes))
    times, rates = measured.wear_rates(leaves, len(draws.rows))
    # Readings may be later than the end of the log, and no limit was passed unseen before them.
    edges = np.r_[age, np.clip(measured.now, age, max(leaves, age)) + times]
    for part, component, own in zip(measured.parts, measured.components, rates, strict=True):
        modes = _modes(fit, component)
        repairs, renews = np.zeros((2, fit.clocks.restarts.shape[1]), bool)
        repairs[: len(holds)] = holds @ modes > 0
        renewed = [component, WHOLE_UNIT] if fit.records.components == 1 else [component]
        renews[len(holds) - len(modes) + fit.history.cause_of_job(np.array(renewed), False)] = True
        movers = patterns.mean(repairs[: len(holds)]) > 0
        lead = int(np.flatnonzero(modes)[-1])
        present = SteppedRate(edges, np.pad(own, ((0, 0), (1, 0))))
        new_times, new_rates, step = new_part(part.when_new, len(draws.rows))
        when_new = SteppedRate(new_times, new_rates)
        yield MeasuredPart(lead, present, when_new, step, repairs, renews, movers)


def without_wear(
    draws: Draws, measured: Measured, curve: ClockedCurve, *, first: bool
) -> ClockedCurve:
    """Return a life curve that keeps only the early and random failures of the measured parts.

    A log alone may take wear for random failures, or the reverse. So where readings show how past
    lives ended, they set the share that is random, and the ``first`` curve carries it.
    """
    early, floor, wear = (
        each.copy() for each in (curve.curve.early, curve.curve.floor, curve.curve.wear)
    )
    age, known, replaces = curve.age.copy(), curve.known.copy(), draws.fit.stops.modes["replaces"]
    for component, part in dict(zip(measured.components, measured.parts, strict=True)).items():
        for mode in np.flatnonzero(_modes(draws.fit, component) & part.trend):
            rng = draws.rng(f"random share {mode}")
            share = part.endings.other_causes(not replaces[mode], len(floor), rng)
            if share is not None:
                share = share if first else np.ones_like(share)
                floor[:, mode] = np.where(early[:, mode], np.minimum(floor[:, mode], share), share)
            # A part whose age is unknown is past its early failures.
            age[~known[:, mode], mode] = np.inf
            wear[:, mode], known[:, mode] = 0, True
    return replace(curve, curve=replace(curve.curve, floor=floor, wear=wear), age=age, known=known)


def _modes(fit: Fit, component: int) -> np.ndarray:
    """Mark a component's modes of repair, or its gravest mode if the log has no repairs."""
    modes = fit.stops.modes
    gravest = modes["kind"] == modes["kind"].max()
    return np.asarray((modes["component"] == component) & (modes["repairs"] | gravest))
