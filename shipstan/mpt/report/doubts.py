"""When the counts cannot carry a verdict, and why."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from shipstan.mpt.measures import waiting
from shipstan.mpt.model.estimate import Estimate
from shipstan.output import number
from shipstan.output.answer import Guard

POOR_FIT = 0.025


def quiet_record(estimate: Estimate, group: str) -> float | None:
    """Return the days observed, if they hold no failure and the user stated no prior.

    After n quiet days a flat prior gives a mission of d days the risk d / (n + 1 + d). A record
    too short to pass even so would pass or fail by the choice of prior.
    """
    failures, days = estimate.seen("" if estimate.options.pooling == "partial" else group)
    stated = estimate.options.parameter_prior or estimate.options.prior_failures
    possible = estimate.tree.possible[estimate.events[estimate.judged]].any()
    return days if possible and not (failures or stated) else None


def guards(estimate: Estimate, group: str, event: str) -> Iterator[Guard]:
    """Yield each reason to withhold a verdict, with the missions for which it holds."""
    observations = estimate.observations
    per_day = 24 / observations.unit_hours

    def lasts(chance: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.asarray(1 - waiting.within(chance[:, None], times / per_day).mean(axis=0))

    fitted = partial(lasts, estimate.chance(group, event))
    if estimate.unsplit and observations.sources[0] != "counts":
        yield Guard("this fit took planned maintenance for critical failures, so fit it again")
    if event == estimate.judged and (quiet := quiet_record(estimate, group)) is not None:
        why = f"{number(quiet)} days with no {event} are too few to judge by"
        yield Guard(why, lambda times: (quiet + 1) / (quiet + 1 + times / per_day))
    if observations.rising:
        why = "failures come more often late in the log, and a tree has no wear"
        yield Guard(why, unless=fitted, at_most=True)
    if (floor := estimate.floor(group, event)).any():
        yield Guard("the data alone put it beyond the risk", partial(lasts, floor), fitted)
    pooled = estimate.options.pooling == "complete" and len(estimate.ships) > 1
    if pooled and estimate.check.p_value < POOR_FIT:
        counts, mask = observations.counts.to_numpy(float), estimate.events[event]
        trials = estimate.tree.trials(counts)[:, mask.argmax()].clip(1e-9)
        worst = (counts[:, mask].sum(axis=1) / trials).max(keepdims=True)
        why = "the ships differ too much for one answer, so give --pooling partial"
        yield Guard(why, partial(lasts, worst), fitted)


def of(estimate: Estimate, group: str, event: str) -> Guard:
    """Return the first guard that holds for this mission, or else one with no reason."""
    mission = np.array([estimate.mission_days * 24 / estimate.observations.unit_hours])
    level = 1 - estimate.options.risk
    for guard in guards(estimate, group, event):
        raised = guard.curve is None or guard.curve(mission).item() < level
        if raised and not (guard.unless and guard.unless(mission).item() < level):
            return guard
    return Guard("")
