"""When the counts cannot carry a verdict, and why."""

from typing import NamedTuple

from shipstan.mpt.measures import waiting
from shipstan.mpt.model.estimate import Estimate
from shipstan.output import chance, number

POOR_FIT = 0.025


class Doubt(NamedTuple):
    why: str = ""
    #: The chance of failure can only be higher than stated, so a "no" stands.
    one_way: bool = False


def days_short(estimate: Estimate, group: str) -> float:
    """Return the days that a record with no failure lacks for a "yes".

    After n quiet days a flat prior gives a mission of d days the risk d / (n + 1 + d). A record
    too short to pass even so would pass or fail by the choice of prior.
    """
    failures, days = estimate.seen("" if estimate.options.pooling == "partial" else group)
    stated = estimate.options.parameter_prior or estimate.options.prior_failures
    if failures or stated or not estimate.tree.possible[estimate.events[estimate.judged]].any():
        return 0.0
    return max(0.0, estimate.mission_days * (1 / estimate.options.risk - 1) - 1 - days)


def of(estimate: Estimate, group: str, event: str) -> Doubt:
    """Return the reason, if any, to withhold the verdict on one kind of failure."""
    observations, days, risk = estimate.observations, estimate.mission_days, estimate.options.risk
    if estimate.unsplit and observations.sources[0] != "counts":
        return Doubt("this fit took planned maintenance for critical failures, so fit it again")
    observed = estimate.seen(group, event)[1]
    if event == estimate.judged and days_short(estimate, group):
        return Doubt(f"{number(observed)} days with no {event} are too few to judge by")
    if waiting.within(estimate.chance(group, event), days).mean() > risk:
        return Doubt()
    if observations.rising:
        return Doubt("failures come more often late in the log, and a tree has no wear", True)
    if (own := waiting.within(estimate.floor(group, event), days).item()) > risk:
        return Doubt(f"the data alone put the chance of failure at {chance(own, beside=risk)}")
    if estimate.options.pooling == "complete" and len(estimate.ships) > 1:
        counts, mask = observations.counts.to_numpy(float), estimate.events[event]
        trials = estimate.tree.trials(counts)[:, mask.argmax()].clip(1e-9)
        worst = (counts[:, mask].sum(axis=1) / trials).max()
        if waiting.within(worst, days) > risk and estimate.check.p_value < POOR_FIT:
            return Doubt("the ships differ too much for one answer, so give --pooling partial")
    return Doubt()
