"""A fitted tree with its counts: the draws and the few facts that tables and sentences share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shipstan.engine import Posterior, Sampler
from shipstan.mpt.measures import predictive
from shipstan.mpt.model import priors
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.model.sampling import ALL, NEW_SHIP, ship_labels
from shipstan.mpt.options import Options
from shipstan.mpt.trees.builtin import owners
from shipstan.mpt.trees.identification import Identification, identify
from shipstan.mpt.trees.structure import Tree

CRITICAL, NONCRITICAL, EITHER = "critical failure", "non-critical failure", "failure of either kind"
ACTION = "repair or maintenance job"


@dataclass(frozen=True, eq=False)
class Estimate:
    tree: Tree
    observations: Observations
    posterior: Posterior
    options: Options
    sampler: Sampler

    @cached_property
    def events(self) -> dict[str, np.ndarray]:
        """The categories of each kind of failure. The first kind is the one that is judged.

        Every time and every verdict is reached through this, and index points leave it empty.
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
    def groups(self) -> list[str]:
        return self.posterior.coords["group"]

    @cached_property
    def ships(self) -> list[str]:
        return ship_labels(list(self.observations.counts.index))

    @property
    def forecast_groups(self) -> list[str]:
        """The groups that stand for a ship. The mean of a varied fleet is not one."""
        return self.groups[1:] if self.options.pooling == "partial" else self.groups

    @cached_property
    def worst_ship(self) -> str:
        """The ship with the highest mean chance of failure, unless pooling is complete."""
        return max(self.ships, key=lambda ship: self.chance(ship).mean() if self.events else 0)

    @property
    def lead(self) -> str:
        """The group that the headline and the curves are about."""
        return {"complete": ALL, "partial": NEW_SHIP}.get(self.options.pooling) or self.worst_ship

    @property
    def mission_days(self) -> float:
        return self.observations.in_days(self.options.mission)

    @property
    def prior_name(self) -> str:
        return priors.name_of(self.tree, self.observations, self.options)

    @property
    def unsplit(self) -> list[str]:
        """The critical components whose counts do not tell repairs from other work."""
        tree = self.tree
        whole = {a for a, b in zip(tree.components, owners(tree), strict=True) if a == b}
        return [n for n in tree.critical if n in whole] if CRITICAL in self.events else []

    @cached_property
    def identification(self) -> Identification:
        return identify(self.tree)

    @cached_property
    def check(self) -> predictive.Check:
        draws = self.posterior["probability"][:, -len(self.ships) :]
        counts = self.observations.counts.to_numpy(float)
        return predictive.check(self.tree, draws, counts, self.sampler.rng("check"))

    def probability(self, group: str) -> np.ndarray:
        """Return draws shaped (sample, category)."""
        return self.posterior["probability"][:, self.groups.index(group)]

    def chance(self, group: str, event: str | None = None) -> np.ndarray:
        """Return draws of the daily probability of a kind of failure, by default the judged one."""
        mask = self.events[event or self.judged]
        return np.minimum(self.probability(group)[:, mask].sum(axis=1), 1)

    def seen(self, group: str, event: str | None = None) -> tuple[float, float]:
        """Return the days with a kind of failure, and all days: a ship's own, or else of all."""
        counts = self.observations.counts.to_numpy(float)
        own = self.options.pooling != "complete" and group in self.ships
        row = counts[self.ships.index(group)] if own else counts.sum(axis=0)
        mask = self.events[event or self.judged]
        return float(row[mask].sum()), float(self.tree.trials(row)[np.argmax(mask)])

    def beta_law(self, group: str, event: str) -> tuple[float, float] | None:
        """Return the shapes of the daily probability's posterior, where it is exactly Beta."""
        counts = priors.prior_of(self.tree, self.observations, self.options).counts
        if counts is None or self.options.pooling == "partial":
            return None
        (failures, days), mask = self.seen(group, event), self.events[event]
        return failures + counts[mask].sum(), days - failures + counts[~mask].sum()

    def own_chance(self, group: str, event: str | None = None) -> float:
        """Return the daily probability that the data give alone, with no prior."""
        failures, days = self.seen(group, event)
        return failures / days if days else np.nan

    def floor(self, group: str, event: str | None = None) -> np.ndarray:
        """Return a daily probability, as one draw, that no trusted period may do better than.

        A light survey under the rare-event prior leaves much weight on rates far below any that
        the crew stated. No mission is passed on the strength of that.
        """
        light = "survey" in self.observations.sources and self.prior_name == priors.RARE
        return np.array([self.own_chance(group, event) if light else 0.0])

    def expected(self, event: str) -> float:
        """Return how many of the lead group's observed days the posterior expects to fail."""
        groups = self.ships if self.options.pooling == "partial" else [self.lead]
        return sum(self.chance(g, event).mean() * self.seen(g, event)[1] for g in groups)
