"""A fitted tree with its counts, and what it says of each kind of failure in each group."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from shipstan.decisions import stock_for_chances
from shipstan.engine import Posterior, Sampler
from shipstan.mpt import measures
from shipstan.mpt.measures import failure_chance
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.model.sampling import ALL, NEW_SHIP, RARE, Prior, prior_of, ship_labels
from shipstan.mpt.options import DAYS_A_YEAR, DEFAULT_SHIP_YEARS, MOST_DAYS, Options
from shipstan.mpt.trees.structure import Tree
from shipstan.output import number
from shipstan.output.answer import Curve, Guard
from shipstan.simulation.roots import time_to_reach

CRITICAL, NONCRITICAL, EITHER = "critical failure", "non-critical failure", "failure of either kind"
ACTION = "repair or maintenance job"
#: Below this posterior predictive p-value, the model fits poorly.
POOR_FIT = 0.025


@dataclass(frozen=True, eq=False)
class FittedTree:
    """All that the tables, figures and sentences are made from."""

    tree: Tree
    observations: Observations
    posterior: Posterior
    options: Options
    sampler: Sampler

    @cached_property
    def events(self) -> dict[str, np.ndarray]:
        """The categories of each kind of failure. The first kind is the one that is judged.

        It is empty where no verdict can be given, as for index points.
        """
        tree = self.tree
        if not (self.observations.daily and tree.critical):
            return {}
        critical, noncritical = tree.mask(tree.critical), tree.mask(tree.noncritical)
        if not tree.noncritical:
            return {ACTION if tree.critical == tree.components else CRITICAL: critical}
        return {CRITICAL: critical, NONCRITICAL: noncritical, EITHER: critical | noncritical}

    @property
    def judged(self) -> str:
        """The kind of failure that the verdict and the limits count."""
        return next(iter(self.events))

    @property
    def trial_name(self) -> str:
        """What one count stands for."""
        return "day" if self.events else "trial" if self.observations.daily else "index point"

    @property
    def groups(self) -> list[str]:
        return self.posterior.coords["group"]

    @cached_property
    def ships(self) -> list[str]:
        return ship_labels(list(self.observations.counts.index))

    @property
    def forecast_groups(self) -> list[str]:
        """The groups that stand for a ship. The mean of a varied fleet is not one."""
        return self.groups[1:] if self.options.pooling == "partial" else self.groups

    @property
    def pools_ships(self) -> bool:
        """Whether several ships are taken to be exactly alike."""
        return self.options.pooling == "complete" and len(self.ships) > 1

    @cached_property
    def main_group(self) -> str:
        """The group that the curves and the sensitivity refits are for, whatever the mission."""
        if self.options.pooling == "none":
            return max(self.ships, key=lambda s: self.rate(s).draws.mean() if self.events else 0)
        return NEW_SHIP if self.options.pooling == "partial" else ALL

    @cached_property
    def mission_days(self) -> float:
        return self.observations.in_days(self.options.mission)

    @property
    def units_per_day(self) -> float:
        """A day's length in the data's own unit of time."""
        return 24 / self.observations.unit_hours

    @property
    def ship_years(self) -> float:
        """The weight of the data behind the main group."""
        if self.observations.is_survey:
            return self.options.ship_years or DEFAULT_SHIP_YEARS
        return self.rate().days / DAYS_A_YEAR

    @cached_property
    def prior(self) -> Prior:
        return prior_of(self.tree, self.observations, self.options)

    @cached_property
    def counts(self) -> np.ndarray:
        """The counts, shaped (ship, category)."""
        return self.observations.counts.to_numpy(float)

    @property
    def unsplit_components(self) -> list[str]:
        """The critical components whose counts do not tell repairs from other work."""
        whole = [name for name in self.tree.critical if name in self.tree.owners]
        return whole if CRITICAL in self.events else []

    @cached_property
    def check(self) -> measures.PredictiveCheck:
        draws = self.posterior["probability"][:, -len(self.ships) :]
        return measures.predictive_check(self.tree, draws, self.counts, self.sampler.rng("check"))

    def probability(self, group: str) -> np.ndarray:
        """Return draws shaped (sample, category)."""
        return self.posterior["probability"][:, self.groups.index(group)]

    def rate(self, group: str | None = None, event: str | None = None) -> "DailyRate":
        """Return a kind of failure in a group: by default, the judged one in the main group.

        The counts are one ship's if the group is a ship, and else those of all.
        """
        group, event = self.main_group if group is None else group, event or self.judged
        own = self.options.pooling != "complete" and group in self.ships
        row = self.counts[self.ships.index(group)] if own else self.counts.sum(axis=0)
        mask = self.events[event]
        failures, days = row[mask].sum(), self.tree.trials(row)[mask.argmax()]
        return DailyRate(self, group, event, float(failures), float(days))

    def rates(self, *events: str) -> list["DailyRate"]:
        """Return these kinds of failure in each group that stands for a ship."""
        return [self.rate(group, event) for group in self.forecast_groups for event in events]


@dataclass(frozen=True, eq=False)
class DailyRate:
    """The probability that a day has one kind of failure, in one group."""

    fit: FittedTree
    group: str
    event: str
    #: The days observed with such a failure, and in all.
    failures: float
    days: float

    @cached_property
    def draws(self) -> np.ndarray:
        mask = self.fit.events[self.event]
        return np.minimum(self.fit.probability(self.group)[:, mask].sum(axis=1), 1)

    @property
    def observed(self) -> float:
        """The probability that the data give alone, with no prior."""
        return self.failures / self.days if self.days else np.nan

    @property
    def floor(self) -> np.ndarray:
        """The lowest probability that a trusted period may rest on, as one draw.

        Under the rare-event prior, a survey worth few ship-years leaves much weight on rates far
        below those that the crew stated. No mission should pass because of that.
        """
        floored = "survey" in self.fit.observations.sources and self.fit.prior.name == RARE
        return np.array([self.observed if floored else 0.0])

    @property
    def possible(self) -> bool:
        """Whether the tree allows such a failure."""
        return bool(self.fit.tree.possible[self.fit.events[self.event]].any())

    @property
    def mission_risk(self) -> float:
        """The predictive chance of such a failure in the mission."""
        return float(failure_chance(self.draws, self.fit.mission_days).mean())

    @property
    def failure_free_days(self) -> float | None:
        """The days observed, if they hold no judged failure and the user stated no prior.

        After n quiet days a flat prior gives a mission of d days the risk d / (n + 1 + d). A record
        too short to pass even so would pass or fail by the choice of prior.
        """
        fit, options = self.fit, self.fit.options
        seen = fit.rate(ALL) if options.pooling == "partial" else self
        stated = options.parameter_prior or options.prior_failures
        judged = self.event == fit.judged and self.possible
        return seen.days if judged and not (seen.failures or stated) else None

    def survival(self, draws: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return the predictive chance of no failure, for times in the data's own unit."""
        return 1 - failure_chance(draws[:, None], times / self.fit.units_per_day).mean(axis=0)

    def guards(self) -> Iterator[Guard]:
        """Yield each reason to withhold a verdict, with the missions for which it holds."""
        fit, fitted = self.fit, partial(self.survival, self.draws)
        if (quiet := self.failure_free_days) is not None:
            why = f"{number(quiet)} days with no {self.event} are too few to judge by"
            yield Guard(why, lambda times: (quiet + 1) / (quiet + 1 + times / fit.units_per_day))
        if fit.observations.rising:
            why = "failures come more often late in the log, and a process tree ignores wear"
            yield Guard(why, unless=fitted, at_most=True)
        if self.floor.any():
            why = "the survey's own rates would give a no"
            yield Guard(why, partial(self.survival, self.floor), fitted)
        if fit.pools_ships and fit.check.p_value < POOR_FIT:
            mask = fit.events[self.event]
            trials = fit.tree.trials(fit.counts)[:, mask.argmax()].clip(1e-9)
            worst = (fit.counts[:, mask].sum(axis=1) / trials).max(keepdims=True)
            why = "the ships differ too much for one answer, so give --pooling partial"
            yield Guard(why, partial(self.survival, worst), fitted)

    def doubt(self) -> Guard:
        """Return the first guard that holds for this mission, or else one with no reason."""
        mission = np.array([self.fit.mission_days * self.fit.units_per_day])
        level = 1 - self.fit.options.risk
        for guard in self.guards():
            raised = guard.curve is None or guard.curve(mission).item() < level
            if raised and not (guard.unless and guard.unless(mission).item() < level):
                return guard
        return Guard("")

    def trusted_time(self) -> float:
        """Return the longest mission that the draws and every guard allow, in the data's unit."""
        risk, per_day = self.fit.options.risk, self.fit.units_per_day

        def reaches_risk(curve: Curve) -> float:
            return float(time_to_reach(lambda time: 1 - curve(np.atleast_1d(time)).item(), risk))

        days = float(time_to_reach(lambda days: failure_chance(self.draws, days).mean(), risk))
        limits = [reaches_risk(guard.curve) for guard in self.guards() if guard.curve]
        return min([per_day * min(days, MOST_DAYS), *limits])

    def sea_trial(self) -> tuple[float, float]:
        """Return the further quiet days that would turn the verdict to yes, and their chance."""
        fit, mission, risk = self.fit, self.fit.mission_days, self.fit.options.risk
        further, passing, required = 0.0, 1.0, 0.0
        if self.mission_risk > risk:
            law: np.ndarray | tuple[float, float] = self.draws
            if (added := fit.prior.counts) is not None and fit.options.pooling != "partial":
                mask, quiet_days = fit.events[self.event], self.days - self.failures
                law = self.failures + added[mask].sum(), quiet_days + added[~mask].sum()
            further, passing = measures.demonstration_days(law, mission, risk, MOST_DAYS)
        # A "yes" must also clear the doubts about a survey's own rate and a short, quiet record.
        accepted = -math.expm1(math.log1p(-risk) / mission)
        if (stated := self.floor.item()) > accepted:
            required = self.days * (stated / accepted - 1)
        elif (quiet := self.failure_free_days) is not None:
            required = mission * (1 / risk - 1) - 1 - quiet
        if required > further:
            further = math.ceil(required)
            passing = 1 - float(failure_chance(self.draws, further).mean())
        return further, passing

    def spares(self) -> dict[str, float]:
        """Return the spares for a voyage, at one for each failure, as cells of a table's row."""
        fit, options, seen = self.fit, self.fit.options, self.fit.rate(ALL)
        days = fit.observations.in_days(options.spares_period or options.mission)
        stops, each = -days * measures.log_no_failure(self.draws), 1.0
        if 0 < seen.failures < seen.days:
            # Failures may share a day more often than chance would have it. Each takes a spare.
            by_chance = -seen.days * math.log1p(-seen.observed)
            each = max(each, (seen.failures + fit.observations.further_failures) / by_chance)
        stock = stock_for_chances(
            lambda count: measures.demand_at_most(int(count), stops, each), options.service_level
        )
        return {
            "period": days * fit.units_per_day,
            "expected_events": each * stops.mean(),
            "spares": int(stock.spares),
            "chance_enough": float(stock.chance_enough),
        }
