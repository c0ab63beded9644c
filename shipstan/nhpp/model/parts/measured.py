"""A unit's measured parts in the simulator, where their readings take the place of their age."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shipstan.forecast.measured import Measured, new_part
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.nhpp.model.parts.fit import Draws, Fit
from shipstan.simulation.machine import ClockedCurves, MeasuredPart, SteppedRate


def parts(draws: Draws, measured: Measured, age: float, leaves: float) -> Iterator[MeasuredPart]:
    """Yield the parts of a unit whose log ends at an age. Wear leads a stop of the gravest kind."""
    fit, patterns = draws.fit, draws.fit.stops.patterns
    holds = patterns.held(fit.stops.mode_of_class, len(fit.stops.modes))
    times, rates = measured.wear_rates(leaves, len(draws.rows))
    # Readings may be later than the end of the log, and no limit was passed unseen before them.
    edges = np.r_[age, np.clip(measured.now, age, max(leaves, age)) + times]
    for part, component, own in zip(measured.parts, measured.components, rates, strict=True):
        its = _modes(fit, component)
        repairs, renews = np.zeros((2, fit.clocks.restarts.shape[1]), bool)
        repairs[: len(holds)] = holds @ its > 0
        renewed = [component, WHOLE_UNIT] if fit.records.components == 1 else [component]
        renews[len(holds) - len(its) + fit.history.cause_of_job(np.array(renewed), False)] = True
        movers = patterns.mean(repairs[: len(holds)]) > 0
        lead = int(np.flatnonzero(its)[-1])
        present = SteppedRate(edges, np.pad(own, ((0, 0), (1, 0))))
        new_times, new_rates, step = new_part(part.when_new, len(draws.rows))
        when_new = SteppedRate(new_times, new_rates)
        yield MeasuredPart(lead, present, when_new, step, repairs, renews, movers)


def modes(fit: Fit, measured: Measured) -> tuple[int, ...]:
    """Return the modes of the measured parts."""
    return tuple(np.flatnonzero(np.any([_modes(fit, c) for c in measured.components], axis=0)))


def without_wear(draws: Draws, measured: Measured, curves: ClockedCurves) -> ClockedCurves:
    """Return curves whose lives keep only the early and random failures of the measured parts.

    A log alone may take wear for random failures, or the reverse. So where readings show how past
    lives ended, they set the share that is random, and the first life curve carries it.
    """
    floor, wear, age = curves.curve.floor.copy(), curves.curve.wear.copy(), curves.age.copy()
    known, fit, lives = curves.known.copy(), draws.fit, list(draws.fit.life_curves.values())
    for component, part in dict(zip(measured.components, measured.parts, strict=True)).items():
        for mode in np.flatnonzero(_modes(fit, component) & part.trend):
            own, rng = (
                (curves.mode == mode) & np.isin(curves.term, lives),
                draws.rng(f"random share {mode}"),
            )
            fails = not fit.stops.modes["replaces"][mode]
            if (share := part.endings.other_causes(fails, len(draws.rows), rng)) is not None:
                share = np.where(curves.term[own] == lives[0], share[curves.draw[own]], 1)
                floor[own] = np.where(curves.curve.early[own], np.minimum(floor[own], share), share)
            # A part whose age is unknown is past its early failures.
            age[own & ~known] = np.inf
            wear[own], known[own] = 0, True
    curves = curves._replace(
        curve=replace(curves.curve, floor=floor, wear=wear), age=age, known=known
    )
    return curves.where(~curves.curve.is_flat)


def _modes(fit: Fit, component: int) -> np.ndarray:
    """Mark a component's modes of repair, or its gravest mode if the log has no repairs."""
    table = fit.stops.modes
    gravest = table["kind"] == table["kind"].max()
    return np.asarray((table["component"] == component) & (table["repairs"] | gravest))
