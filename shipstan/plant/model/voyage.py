"""The chance, trusted time and downtime of a plant on one ship's voyage.

Parts of a plant that bear on no others are worked out exactly where they can be, and the rest is
simulated. The two are multiplied within each posterior draw.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from shipstan.plant.layout.changes import without
from shipstan.plant.layout.items import Group, Item, Machine, in_series, modules
from shipstan.plant.measures import diagram
from shipstan.plant.measures.diagram import SLACK
from shipstan.plant.model import simulation
from shipstan.plant.model.rates import Rates
from shipstan.plant.model.scenario import Leg
from shipstan.simulation.roots import time_to_reach

#: The draws from which curves, and the intervals of simulated quantities, are made.
_FEW_DRAWS = 400
_RULED_OUT = 1e-12
#: Beyond this multiple of the mission, either way, a trusted time is zero or unbounded.
_REACH = 1e9
#: The relative error in the hazard at an exact trusted time, and at any other.
_PRECISION, _ROUGH_PRECISION = 1e-7, 2e-3


@dataclass(frozen=True)
class Voyage:
    """One plant on one ship at one degree."""

    rates: Rates
    plant: Group
    #: Its share of the simulated events that one answer may use.
    effort: float

    def but(self, plant: Group | None = None, *, effort: float = 1, **changes: Any) -> "Voyage":
        """Return this voyage with another plant, a share of its effort, or other ``Rates``.

        A voyage that was made before is returned again, with all that it has worked out.
        """
        cache = self.rates.estimates.cache
        rates = cache(_itself, replace(self.rates, **changes))
        return cache(_itself, Voyage(rates, plant or self.plant, effort * self.effort))

    @property
    def mission(self) -> float:
        """The whole time at sea."""
        return self.rates.legs[-1].end

    @property
    def labels(self) -> dict[str, Any]:
        """The first columns of a table."""
        rates = self.rates
        return {"group": rates.group, "unit": rates.ship.name, "leaving": rates.leaving}

    @cached_property
    def on_board(self) -> Group:
        """The plant without the machines that this ship lacks."""
        return without(self.plant, self.rates.lacking, self.rates.ship.name)

    @cached_property
    def thinned(self) -> "Voyage":
        """The same voyage from fewer draws with more paths in each, for intervals."""
        return self.but(effort=1 / 3, most_draws=min(self.rates.most_draws, _FEW_DRAWS))

    @cached_property
    def rough(self) -> "Voyage":
        """The same voyage from few draws and few paths, for small differences."""
        return self.thinned.but(effort=0.3)

    @cached_property
    def exact_modules(self) -> list[Group]:
        """The parts of the plant whose chances need no simulation."""
        rates, needed = self.rates, [set(in_series(leg)) for leg in self.on_board.members]

        def is_exact(module: Group) -> bool:
            if rates.crew or len(rates.legs) > 1:
                # No repair can make up for the first failure of a machine that is always needed.
                part, *others = module.members
                return isinstance(part, Machine) and not others and all(part in n for n in needed)
            knock_on = rates.has_knock_on and any(machine.sister_set for machine in module.uses)
            return not knock_on and diagram.is_exact(module)

        return list(filter(is_exact, modules(in_series(self.on_board))))

    @cached_property
    def rest(self) -> Group | None:
        """What is left of the plant to simulate."""
        done = {part for module in self.exact_modules for part in module.members}
        legs = (tuple(p for p in in_series(leg) if p not in done) for leg in self.on_board.members)
        rest = Group(tuple(map(Group, legs)))
        return rest if rest.uses else None

    def chances(self, time: float | None = None) -> np.ndarray:
        """Return each draw's chance that the plant is never lost, on the voyage or until a time."""
        exact = (self.exactly(module, time) for module in self.exact_modules)
        product = reduce(np.multiply, exact, np.ones(1))
        if self.rest is None or not product.any():
            return product
        return product * self.simulated(self.rest, time, product)

    def curve(self, times: np.ndarray) -> np.ndarray:
        """Return the chances until several times, shaped (draw, time)."""
        return np.column_stack([self.chances(float(time)) for time in times])

    def exactly(self, module: Group, time: float | None = None) -> np.ndarray:
        """Return each draw's chance for one of the exact modules."""
        if time is None or time == self.mission:
            return self.rates.estimates.cache(_exactly, self.rates, module, self.mission)
        return _exactly(self.rates, module, time)

    def simulated(self, rest: Group, time: float | None = None, weights: Any = 1) -> np.ndarray:
        """Return each draw's simulated chance. Out of reach, the hazard goes on at its mean."""
        time = self.mission if time is None else time
        horizon = simulation.horizon_for(self.rates, time)
        times, draw, draws, paths = self._losses(rest, horizon)
        lost = draw[: np.searchsorted(times, time * (1 - SLACK))]
        lasted = 1 - np.bincount(lost, minlength=draws) / paths
        lasted = simulation.without_noise(lasted, lasted, paths, weights if draws > 1 else 1)
        return lasted ** max(1, time / horizon)

    @cached_property
    def chance(self) -> float:
        """The chance that the plant is never lost on the voyage."""
        return float(self.chances().mean())

    @property
    def error(self) -> float:
        """The standard error that simulation adds to the chance."""
        if self.rest is None or not self.chance:
            return 0.0
        *_, draws, paths = self._losses(self.rest, self.mission)
        lasted = min(self.simulated(self.rest).mean(), 1 - 1 / (draws * paths))
        return float(self.chance * np.sqrt((1 - lasted) / max(lasted * draws * paths, 1)))

    @cached_property
    def for_intervals(self) -> "Voyage":
        """The voyage whose draws give the spread of the chance."""
        return self if self.rest is None or len(self.chances()) == 1 else self.thinned

    @cached_property
    def spread(self) -> np.ndarray:
        """Draws of the chance that are fit for an interval."""
        return _matched(self.for_intervals.chances(), self.chance, self.for_intervals.chance)

    @property
    def proven(self) -> float:
        """The chance, or the least that it is at the confidence asked for."""
        asked = self.rates.estimates.scenario.options.confidence
        return min(self.chance, self.at_confidence(self.spread) if asked else 1)

    def at_confidence(self, chances: np.ndarray) -> float:
        """Return the mean of some chances, or if it is less, the least at that confidence."""
        asked = self.rates.estimates.scenario.options.confidence
        return float(min(chances.mean(), np.quantile(chances, 1 - asked) if asked else 1))

    def chances_with(self, plant: Group) -> np.ndarray:
        """Return draws of the chance with a plant that differs a little.

        A rough simulation gives the effect of the change, which is then applied to ``chance``.
        """
        if self.rest is None and self.but(plant).rest is None:
            return self.but(plant).chances()
        return _matched(self.rough.but(plant).chances(), self.chance, self.rough.chance)

    def time_at_risk(self, summary: Callable[[Any], Any] = np.mean, guess: float = 0) -> float:
        """Return the last time at which a summary of the draws' chances is at least 1 - risk.

        It is no longer than what can be simulated.
        """
        target, drops = -np.log1p(-self.rates.estimates.scenario.options.risk), self.drops
        precision = _PRECISION if self.rest is None and summary is np.mean else _ROUGH_PRECISION

        def hazard(time: Any) -> float:
            within = float(np.clip(time, self.mission / _REACH, self.mission * _REACH))
            found = -np.log(np.clip(summary(self.chances(within)), 1e-300, 1))
            # A near miss counts as a hit, which ends the search early.
            near = abs(found / target - 1) < precision and within != self.mission
            return float(target if near else found)

        # The chance often crosses its level in a drop, which is quicker to try than to search for.
        first = bisect_left(drops, True, key=lambda at: hazard(at * (1 + 10 * SLACK)) > target)
        if first < len(drops) and (not drops[first] or hazard(drops[first]) <= target):
            return drops[first]
        guess = guess if 0 < guess < np.inf else self.mission
        time = float(time_to_reach(hazard, target, min([guess, *drops[first:]])))
        return time if self.rest is None else min(time, simulation.horizon_for(self.rates, time))

    @property
    def supported_time(self) -> float:
        """The longest time that the records support, if the fitted rate vanishes."""
        estimates, asked = self.rates.estimates, (self.rates.group, self.rates.ship)
        log = any(m.family_logged for m in estimates.scenario.machines.values()) and estimates.log
        return log.trusted_time(*asked) if log and log.rate_vanishes(*asked) else np.inf

    @cached_property
    def trusted_time(self) -> float:
        """The longest time within the risk that the records support and, if asked, prove."""
        time = min(self.time_at_risk(), self.supported_time)
        if self.rates.estimates.scenario.options.confidence:
            return min(time, self.for_intervals.time_at_risk(self.at_confidence))
        return time

    @cached_property
    def totals(self) -> dict[Any, np.ndarray]:
        """What ``simulation.totals`` gives, or if all is exact, just the whole downtime."""
        if not self._is_exact:
            # Repairs keep every loss short, so fewer paths give the same precision.
            effort = self.effort / 2 if self.rates.crew else self.effort
            return simulation.totals(self.rates, self.on_board, effort)
        # With no repairs the plant is down from its loss onward, so the downtime is an integral.
        jobs = [time for time in self.job_times if 0 < time < self.mission]
        nodes, weights = np.polynomial.legendre.leggauss(max(2, 10 // (1 + len(jobs) // 2)))
        nodes, downtime = (nodes + 1) / 2, np.zeros(1)
        for start, end in pairwise([0, *jobs, self.mission]):
            lost = 1 - self.curve(start + (end - start) * nodes**2)
            downtime = downtime + (end - start) * lost @ (weights * nodes)
        return {("downtime", -1): downtime}

    def total(self, key: Any) -> np.ndarray:
        """Return draws of one of the totals that have its mean and are fit for an interval."""
        whole = self.totals[key]
        if len(whole) == 1 or self._is_exact:
            return whole
        return _scaled(self.thinned.totals[key], whole.mean(), self.thinned.totals[key].mean())

    def loss(self, item: Item) -> np.ndarray:
        """Return draws of the chance of losing a group, or a machine if it ran throughout."""
        if isinstance(item, Machine):
            legs = (leg for leg in self.rates.legs if item in self.plant.members[leg.number].uses)
            return 1 - self.exactly(Group((item,)), sum(leg.length for leg in legs))
        if self._is_exact:
            return 1 - self.but(Group((Group((item,)),))).chances()
        return np.minimum(self.total(simulation.group_key(item)), 1)

    @cached_property
    def job_times(self) -> list[float]:
        """The times at which planned jobs first stop machines."""
        return sorted({first_job(self.rates, m) for m in self.on_board.uses} - {np.inf})

    @property
    def drops(self) -> list[float]:
        """The times at which the chance may fall at once."""
        return sorted({*self.job_times, *(leg.start for leg in self.rates.legs[1:])})

    def past_jobs(self, *ways: str) -> "Voyage":
        """Return this voyage, or if its jobs rule it out, the first other way that they do not."""
        tried = [self, *(self.but(leaving=way) for way in ways)] if self.job_times else []
        return next((each for each in tried if each.chance > _RULED_OUT), self)

    def calling_every(self, spacing: float) -> "Voyage":
        """Return the same time at sea, with evenly spaced port calls in place of the voyage's."""
        calls, legs = np.arange(spacing, self.mission * (1 - SLACK), spacing).tolist(), []
        for leg in self.rates.legs:
            within = [call for call in calls if leg.start < call < leg.end]
            for start, end in pairwise([leg.start, *within, leg.end]):
                port = start in calls
                own = Leg(leg.name, start, end, leg.number, 0.0 if port else None, port)
                legs.append(own if start else replace(leg, end=end))
        return self.but(legs=tuple(legs))

    @property
    def _is_exact(self) -> bool:
        """Whether every quantity is found without simulation."""
        return not self.rates.crew and len(self.rates.legs) == 1 and self.rest is None

    def _losses(self, rest: Group, horizon: float) -> simulation.Losses:
        cache = self.rates.estimates.small_cache
        return cache(simulation.first_losses, self.rates, rest, self.effort, horizon)


def first_job(rates: Rates, machine: Machine) -> float:
    """Return the time at which a planned job first stops a machine, given the work in port."""
    times = rates.overdue(machine, rates.legs)
    within = (at for at, leg in zip(times, rates.legs, strict=True) if at < leg.end * (1 - SLACK))
    return next(within, times[-1])


def _itself(value: Any) -> Any:
    return value


def _exactly(rates: Rates, module: Group, time: float) -> np.ndarray:
    def due(machine: Machine) -> float:
        return 0 if machine.name in rates.estimates.scenario.down else first_job(rates, machine)

    return diagram.chances(module, time, rates.hazard, due)


def _scaled(values: np.ndarray, wanted: float, mean: float) -> np.ndarray:
    """Scale values by what turns ``mean`` into ``wanted``."""
    return values * (wanted / mean) if mean else values + wanted


def _matched(chances: np.ndarray, wanted: float, mean: float) -> np.ndarray:
    """Scale chances, or those of loss if they are smaller, by what makes ``mean`` ``wanted``."""
    if wanted < 0.5:
        return np.minimum(_scaled(chances, wanted, mean), 1)
    return np.maximum(1 - _scaled(1 - chances, 1 - wanted, 1 - mean), 0)
