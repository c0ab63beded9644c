"""A fitted tree with its counts, from which the tables and sentences are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shipstan.engine import Posterior, Sampler
from shipstan.mpt.measures import predictive, waiting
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
class FittedTree:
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
    def worst_group(self) -> str:
        """The ship most likely to fail in the mission, or all ships if they are pooled."""
        if self.options.pooling == "complete":
            return ALL
        return max(self.ships, key=self.mission_risk)

    @cached_property
    def main_group(self) -> str:
        """The group that the curves and the sensitivity refits are for, whatever the mission."""
        if self.options.pooling == "none":
            return max(self.ships, key=lambda ship: self.chance(ship).mean() if self.events else 0)
        return NEW_SHIP if self.options.pooling == "partial" else ALL

    @cached_property
    def mission_days(self) -> float:
        return self.observations.in_days(self.options.mission)

    @property
    def units_per_day(self) -> float:
        """A day's length in the data's own unit of time."""
        return 24 / self.observations.unit_hours

    @property
    def prior_name(self) -> str:
        return priors.name_of(self.tree, self.observations, self.options)

    @property
    def unsplit_components(self) -> list[str]:
        """The critical components whose counts do not tell repairs from other work."""
        tree = self.tree
        whole = {a for a, b in zip(tree.components, owners(tree), strict=True) if a == b}
        return [n for n in tree.critical if n in whole] if CRITICAL in self.events else []

    @cached_property
    def identification(self) -> Identification:
        return identify(self.tree)

    @cached_property
    def check(self) -> predictive.PredictiveCheck:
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

    def mission_risk(self, group: str) -> float:
        """Return the predictive chance of the judged failure in the mission."""
        return float(waiting.failure_chance(self.chance(group), self.mission_days).mean())

    def observed(self, group: str = ALL, event: str | None = None) -> tuple[float, float]:
        """Return the days with a kind of failure, and all days, of one ship or else of all."""
        counts = self.observations.counts.to_numpy(float)
        own = self.options.pooling != "complete" and group in self.ships
        row = counts[self.ships.index(group)] if own else counts.sum(axis=0)
        mask = self.events[event or self.judged]
        return float(row[mask].sum()), float(self.tree.trials(row)[np.argmax(mask)])

    def beta_shapes(self, group: str, event: str) -> tuple[float, float] | None:
        """Return the shapes of the daily probability's posterior, where it is exactly Beta."""
        counts = priors.prior_of(self.tree, self.observations, self.options).counts
        if counts is None or self.options.pooling == "partial":
            return None
        (failures, days), mask = self.observed(group, event), self.events[event]
        return failures + counts[mask].sum(), days - failures + counts[~mask].sum()

    def observed_chance(self, group: str, event: str | None = None) -> float:
        """Return the daily probability that the data give alone, with no prior."""
        failures, days = self.observed(group, event)
        return failures / days if days else np.nan

    def survey_floor(self, group: str, event: str | None = None) -> np.ndarray:
        """Return the lowest daily probability that a trusted period may rest on, as one draw.

        Under the rare-event prior, a survey worth few ship-years leaves much weight on rates far
        below those that the crew stated. No mission should pass because of that.
        """
        floored = "survey" in self.observations.sources and self.prior_name == priors.RARE
        return np.array([self.observed_chance(group, event) if floored else 0.0])

    def expected_failures(self, event: str) -> float:
        """Return how many of the main group's observed days the posterior expects to fail."""
        groups = self.ships if self.options.pooling == "partial" else [self.main_group]
        return sum(self.chance(g, event).mean() * self.observed(g, event)[1] for g in groups)
