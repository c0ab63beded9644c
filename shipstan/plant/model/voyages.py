"""The chance, trusted time and downtime of any plant on one ship's voyage.

Parts of a plant that bear on no others are worked out exactly where they can be, and the rest is
simulated. The two are multiplied within each posterior draw.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import chain, pairwise
from typing import Any, Self

import numpy as np

from shipstan.plant.layout.items import Group, Item, Machine, groups, in_series, modules
from shipstan.plant.measures.diagram import SLACK, Diagram
from shipstan.plant.model.rates import Rates
from shipstan.plant.model.scenario import Leg
from shipstan.plant.model.simulated import Simulation, Totals, group_key, without_noise
from shipstan.simulation.roots import time_to_reach

#: The draws from which curves, and the intervals of simulated quantities, are made.
_FEW_DRAWS = 400
_RULED_OUT = 1e-12
#: Beyond this multiple of the mission, either way, a trusted time is zero or unbounded.
_REACH = 1e9
#: The relative error in the hazard at an exact trusted time, and at any other.
_PRECISION, _ROUGH_PRECISION = 1e-7, 2e-3


@dataclass(frozen=True, kw_only=True)
class Voyage(Rates):
    """One ship at one degree, on some legs."""

    legs: tuple[Leg, ...]
    #: What ``Simulation.effort`` takes.
    effort: float

    @property
    def mission(self) -> float:
        """The whole time at sea."""
        return self.legs[-1].end

    @cached_property
    def thinned(self) -> Self:
        """The same voyage from fewer draws with more paths in each, for intervals."""
        return replace(self, most_draws=min(self.most_draws, _FEW_DRAWS), effort=self.effort / 3)

    @cached_property
    def rough(self) -> Self:
        """The same voyage from few draws and few paths, for curves and for small differences."""
        return replace(self.thinned, effort=self.effort / 10)

    def split(self, plant: Group) -> tuple[list[Group], Group | None]:
        """Return the modules that are worked out exactly, and what is left to simulate."""
        found: tuple[list[Group], Group | None] = self._cached(Voyage._split, plant)
        return found

    def chances(self, plant: Group, time: float | None = None) -> np.ndarray:
        """Return each draw's chance that the plant is never lost, on the voyage or until a time."""
        exact, rest = self.split(plant)
        product = reduce(np.multiply, (self.exactly(each, time) for each in exact), np.ones(1))
        if rest is None or not product.any():
            return product
        return product * self.simulated(rest, time, product)

    def chance(self, plant: Group) -> float:
        """Return the chance that the plant is never lost on the voyage."""
        return float(self._cached(Voyage._mean, plant))

    def proven(self, plant: Group) -> float:
        """Return the chance, or the least that it is at the confidence asked for."""
        asked = self.estimates.scenario.options.confidence
        return min(self.chance(plant), self.at_confidence(self.spread(plant)) if asked else 1)

    def at_confidence(self, chances: np.ndarray) -> float:
        """Return the mean of some chances, or if it is less, the least at that confidence."""
        asked = self.estimates.scenario.options.confidence
        return float(min(chances.mean(), np.quantile(chances, 1 - asked) if asked else 1))

    def exactly(self, module: Group, time: float | None = None) -> np.ndarray:
        """Return each draw's chance for one of the exact modules."""
        if time is None or time == self.mission:
            return np.asarray(self._cached(Voyage._exactly, module, self.mission))
        return self._exactly(module, time)

    def simulated(self, rest: Group, time: float | None = None, weights: Any = 1) -> np.ndarray:
        """Return each draw's simulated chance. Out of reach, the hazard goes on at its mean."""
        time, simulation = self.mission if time is None else time, self._simulation(rest)
        horizon = simulation.horizon(time)
        times, draw, draws, paths = self.estimates.small_cache(
            Simulation.first_losses, simulation, horizon
        )
        lost = draw[: np.searchsorted(times, time * (1 - SLACK))]
        lasted = 1 - np.bincount(lost, minlength=draws) / paths
        return without_noise(lasted, lasted, paths, weights if draws > 1 else 1) ** max(
            1, time / horizon
        )

    def error(self, plant: Group) -> float:
        """Return the standard error that simulation adds to the chance."""
        rest = self.split(plant)[1]
        if rest is None or not self.chance(plant):
            return 0.0
        *_, draws, paths = self.estimates.small_cache(
            Simulation.first_losses, self._simulation(rest), self.mission
        )
        lasted = min(self.simulated(rest).mean(), 1 - 1 / (draws * paths))
        return float(self.chance(plant) * np.sqrt((1 - lasted) / max(lasted * draws * paths, 1)))

    def for_intervals(self, plant: Group) -> Self:
        """Return the voyage whose draws give the spread of a plant's chance."""
        exact = self.split(plant)[1] is None or len(self.chances(plant)) == 1
        return self if exact else self.thinned

    def spread(self, plant: Group) -> np.ndarray:
        """Return draws of the chance that are fit for an interval."""
        own = self.for_intervals(plant)
        return _matched(own.chances(plant), self.chance(plant), own.chance(plant))

    def compared(self, plant: Group, other: "Voyage", changed: Group) -> np.ndarray:
        """Return draws of the chance after a small change to this voyage and plant.

        A rough simulation gives the effect of the change, which is then applied to ``chance``.
        """
        if self.split(plant)[1] is None and other.split(changed)[1] is None:
            return other.chances(changed)
        return _matched(other.rough.chances(changed), self.chance(plant), self.rough.chance(plant))

    def trusted_time(
        self,
        plant: Group,
        risk: float,
        summary: Callable[[Any], Any] = np.mean,
        guess: float | None = None,
    ) -> float:
        """Return the last time at which a summary of the draws' chances is at least 1 - risk.

        It is no longer than what can be simulated.
        """

        target, drops, rest = -np.log1p(-risk), self.drops(plant), self.split(plant)[1]
        precision = _PRECISION if rest is None and summary is np.mean else _ROUGH_PRECISION

        def hazard(time: Any) -> float:
            within = float(np.clip(time, self.mission / _REACH, self.mission * _REACH))
            found = -np.log(np.clip(summary(self.chances(plant, within)), 1e-300, 1))
            # A near miss counts as a hit, which ends the search early.
            near = abs(found / target - 1) < precision and within != self.mission
            return float(target if near else found)

        # The chance often crosses its level in a drop, which is quicker to try than to search for.
        first = bisect_left(drops, True, key=lambda at: hazard(at * (1 + 10 * SLACK)) > target)
        if first < len(drops) and (not drops[first] or hazard(drops[first]) <= target):
            return drops[first]
        time = float(time_to_reach(hazard, target, min([guess or self.mission, *drops[first:]])))
        return time if rest is None else min(time, self._simulation(rest).horizon(time))

    def totals(self, plant: Group) -> Totals:
        """Return the chance of loss and the downtime in each leg, for each draw."""
        found: Totals = self._cached(Voyage._totals, plant)
        return found

    def total_spread(self, plant: Group, pick: Callable[[Totals], np.ndarray]) -> np.ndarray:
        """Return draws of one of the totals that are fit for an interval."""
        whole = pick(self.totals(plant))
        if len(whole) == 1 or self.is_exact(plant):
            return whole
        few = pick(self.thinned.totals(plant))
        return _scaled(few, whole.mean(), few.mean())

    def loss(self, item: Item, plant: Group) -> np.ndarray:
        """Return draws of the chance of losing a group, or a machine if it ran throughout."""
        if isinstance(item, Machine):
            time = sum(
                leg.end - leg.start for leg in self.legs if item in plant.members[leg.number].uses
            )
            return 1 - self.exactly(Group((item,)), time)
        if self.is_exact(plant):
            return 1 - self.chances(Group((Group((item,)),)))
        return np.minimum(
            self.total_spread(plant, lambda each: each.group_lost[group_key(item)]), 1
        )

    def is_exact(self, plant: Group) -> bool:
        """Say whether every quantity is found without simulation."""
        return self._one_leg_no_crew and self.split(plant)[1] is None

    def past_jobs(self, plant: Group, *ways: str) -> Self:
        """Return this voyage, or if its jobs rule it out, the first other way that they do not."""
        if not self.job_times(plant):
            return self
        tried = chain([self], (replace(self, leaving=way) for way in ways))
        return next((each for each in tried if each.chance(plant) > _RULED_OUT), self)

    def first_job(self, machine: Machine) -> float:
        """Return the time at which a planned job first stops a machine, given the work in port."""
        times = self.overdue(machine, self.legs)
        within = (
            at for at, leg in zip(times, self.legs, strict=True) if at < leg.end * (1 - SLACK)
        )
        return next(within, times[-1])

    def job_times(self, plant: Group) -> list[float]:
        """Return the times at which planned jobs first stop machines."""
        return sorted(set(map(self.first_job, self.on_board(plant).uses)) - {np.inf})

    def drops(self, plant: Group) -> list[float]:
        """Return the times at which the chance may fall at once."""
        return sorted({*self.job_times(plant), *(leg.start for leg in self.legs[1:])})

    def calling_every(self, spacing: float) -> Self:
        """Return the same time at sea, with evenly spaced port calls in place of the voyage's."""
        calls, legs = np.arange(spacing, self.mission * (1 - SLACK), spacing).tolist(), []
        for leg in self.legs:
            within = [call for call in calls if leg.start < call < leg.end]
            for start, end in pairwise([leg.start, *within, leg.end]):
                port = start in calls
                own = Leg(leg.name, start, end, leg.number, 0.0 if port else None, port)
                legs.append(own if start else replace(leg, end=end))
        return replace(self, legs=tuple(legs))

    @property
    def _one_leg_no_crew(self) -> bool:
        return not self.crew and len(self.legs) == 1

    def _cached(self, method: Callable[..., Any], *arguments: Any) -> Any:
        return self.estimates.cache(method, self, *arguments)

    def _simulation(self, plant: Group) -> Simulation:
        return Simulation(self, plant, self.legs, self.effort)

    def _mean(self, plant: Group) -> float:
        return float(self.chances(plant).mean())

    def _split(self, plant: Group) -> tuple[list[Group], Group | None]:
        plant = self.on_board(plant)
        needed = [list(in_series(leg)) for leg in plant.members]

        def is_exact(module: Group) -> bool:
            if not self._one_leg_no_crew:
                # No repair can make up for the first failure of a machine that is always needed.
                part, *others = module.members
                return isinstance(part, Machine) and not others and all(part in n for n in needed)
            if any(map(self.sister_set, module.uses)):
                return False
            spares = (machine for group in groups(module) if group.starts for machine in group.uses)
            return Diagram.of(module) is not None and not any(self.entry(m).shape for m in spares)

        exact = list(filter(is_exact, modules(plant)))
        done = {part for module in exact for part in module.members}
        rest = Group(
            tuple(Group(tuple(part for part in own if part not in done)) for own in needed)
        )
        return exact, rest if rest.uses else None

    def _exactly(self, module: Group, time: float) -> np.ndarray:
        diagram, down = Diagram.of(module), self.estimates.scenario.down
        assert diagram
        return diagram.chances(
            time, self.hazard, lambda m: 0 if m.name in down else self.first_job(m)
        )

    def _totals(self, plant: Group) -> Totals:
        if not self.is_exact(plant):
            # Repairs keep every loss short, so fewer paths give the same precision.
            effort = self.effort / 2 if self.crew else self.effort
            return Simulation(self, self.on_board(plant), self.legs, effort).totals()
        # With no repairs the plant is down from its loss onward, so the downtime is an integral.
        jobs = [time for time in self.job_times(plant) if 0 < time < self.mission]
        nodes, weights = np.polynomial.legendre.leggauss(max(2, 10 // (1 + len(jobs) // 2)))
        nodes, downtime = (nodes + 1) / 2, np.zeros(1)
        for start, end in pairwise([0, *jobs, self.mission]):
            for node, weight in zip(nodes, weights, strict=True):
                lost = 1 - self.chances(plant, start + (end - start) * node**2)
                downtime = downtime + (end - start) * weight * node * lost
        return Totals(1 - self.chances(plant)[None], np.array([downtime, downtime]), {})


def _scaled(values: np.ndarray, wanted: float, mean: float) -> np.ndarray:
    """Scale values by what turns ``mean`` into ``wanted``."""
    return values * (wanted / mean) if mean else values + wanted


def _matched(chances: np.ndarray, wanted: float, mean: float) -> np.ndarray:
    """Scale chances, or those of loss if they are smaller, by what makes ``mean`` ``wanted``."""
    if wanted < 0.5:
        return np.minimum(_scaled(chances, wanted, mean), 1)
    return np.maximum(1 - _scaled(1 - chances, 1 - wanted, 1 - mean), 0)
