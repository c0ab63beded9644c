"""When the counts cannot carry a verdict, and why."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from shipstan.mpt.measures import waiting
from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.model.sampling import ALL
from shipstan.mpt.options import MOST_DAYS
from shipstan.output import number
from shipstan.output.answer import Curve, Guard
from shipstan.simulation.roots import time_to_reach

POOR_FIT = 0.025


def failure_free_days(fit: FittedTree, group: str) -> float | None:
    """Return the days observed, if they hold no failure and the user stated no prior.

    After n quiet days a flat prior gives a mission of d days the risk d / (n + 1 + d). A record
    too short to pass even so would pass or fail by the choice of prior.
    """
    failures, days = fit.observed(ALL if fit.options.pooling == "partial" else group)
    stated = fit.options.parameter_prior or fit.options.prior_failures
    possible = fit.tree.possible[fit.events[fit.judged]].any()
    return days if possible and not (failures or stated) else None


def guards(fit: FittedTree, group: str, event: str) -> Iterator[Guard]:
    """Yield each reason to withhold a verdict, with the missions for which it holds."""
    observations, per_day = fit.observations, fit.units_per_day

    def survival(chance: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.asarray(1 - waiting.failure_chance(chance[:, None], times / per_day).mean(axis=0))

    fitted = partial(survival, fit.chance(group, event))
    if event == fit.judged and (quiet := failure_free_days(fit, group)) is not None:
        why = f"{number(quiet)} days with no {event} are too few to judge by"
        yield Guard(why, lambda times: (quiet + 1) / (quiet + 1 + times / per_day))
    if observations.rising:
        why = "failures come more often late in the log, and a process tree ignores wear"
        yield Guard(why, unless=fitted, at_most=True)
    if (least := fit.survey_floor(group, event)).any():
        yield Guard("the survey's own rates would give a no", partial(survival, least), fitted)
    if fit.pools_ships and fit.check.p_value < POOR_FIT:
        counts, mask = observations.counts.to_numpy(float), fit.events[event]
        trials = fit.tree.trials(counts)[:, mask.argmax()].clip(1e-9)
        worst = (counts[:, mask].sum(axis=1) / trials).max(keepdims=True)
        why = "the ships differ too much for one answer, so give --pooling partial"
        yield Guard(why, partial(survival, worst), fitted)


def trusted_time(fit: FittedTree, group: str, event: str) -> float:
    """Return the longest mission that the posterior and every guard allow, in the data's unit."""
    chance, risk = fit.chance(group, event), fit.options.risk

    def reaches_risk(curve: Curve) -> float:
        return float(time_to_reach(lambda time: 1 - curve(np.atleast_1d(time)).item(), risk))

    limits = [reaches_risk(guard.curve) for guard in guards(fit, group, event) if guard.curve]
    return min([fit.units_per_day * waiting.trusted_time(chance, risk, MOST_DAYS), *limits])


def first_guard(fit: FittedTree, group: str, event: str) -> Guard:
    """Return the first guard that holds for this mission, or else one with no reason."""
    mission = np.array([fit.mission_days * fit.units_per_day])
    level = 1 - fit.options.risk
    for guard in guards(fit, group, event):
        raised = guard.curve is None or guard.curve(mission).item() < level
        if raised and not (guard.unless and guard.unless(mission).item() < level):
            return guard
    return Guard("")
