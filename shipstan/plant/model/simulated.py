"""Puts a ship's plant into the simulator's arrays, and averages the paths within each draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from shipstan.errors import InputError
from shipstan.plant.layout.items import (
    Group,
    Item,
    Machine,
    groups,
    in_series,
    shared_items,
    shared_spares,
)
from shipstan.plant.measures import common_cause
from shipstan.plant.measures.diagram import SLACK
from shipstan.plant.model.rates import GRID, Rates
from shipstan.plant.model.scenario import Leg, longest
from shipstan.simulation import lives
from shipstan.simulation.standby import Block, Place
from shipstan.simulation.voyages import Machinery, Outcomes, Stage, simulate

#: The events, over all paths, that a small plant is given at full effort; and the limits of paths.
_EVENTS, _FEWEST_PATHS, _MOST_PATHS = 3_500_000, 2_000, 2**21
#: The failures of one voyage: the most that are accepted, and the most in a search beyond its end.
_MOST_FAILURES, _MOST_BEYOND = 2_000, 100
#: Longer missions are simulated at powers of this multiple of the voyage, up to the fifth.
_LONGER = 4.0


@dataclass(frozen=True)
class Totals:
    """Means within each draw, which is the last axis."""

    #: The chance of a loss in each leg, given none since the last port.
    leg_lost: np.ndarray
    #: The time for which the plant is down in each leg, and last in the whole voyage.
    downtime: np.ndarray
    #: Whether each group is ever lost, by ``group_key``.
    group_lost: dict[Any, np.ndarray]


def group_key(item: Item) -> tuple[str, frozenset[Machine]]:
    """Return what tells an item from others, however many members a leg needs of it."""
    return item.label, frozenset(item.uses)


def without_noise(mean: np.ndarray, square: np.ndarray, paths: int, weights: Any = 1) -> np.ndarray:
    """Narrow the means of ``paths`` values in each draw to the spread that is the posterior's own.

    ``square`` is the mean of the squares. The weighted mean over the draws stays as it was. One
    standard error of the noise is left in, so an interval from few paths errs on the wide side.
    """
    centre = np.average(mean, weights=np.broadcast_to(weights, mean.shape) + 1e-300)
    noise = np.mean(square - mean**2) / max(paths - 1, 1) * (1 - np.sqrt(2 / len(mean)))
    return centre + (mean - centre) * np.sqrt(max(0, 1 - noise / max(mean.var(), 1e-300)))


@dataclass(frozen=True)
class Simulation:
    """One plant on one ship. ``effort`` is its share of the events that one answer may use."""

    rates: Rates
    plant: Group
    legs: Sequence[Leg]
    effort: float

    def horizon(self, time: float) -> float:
        """Return the length that is simulated for ``time``. It is less if that is out of reach."""
        horizon = mission = self.legs[-1].end
        while horizon < min(time, mission * _LONGER**5):
            if self._failures(_LONGER * horizon) * self._size > _MOST_BEYOND:
                break
            horizon *= _LONGER
        return horizon

    def first_losses(self, horizon: float) -> tuple[np.ndarray, np.ndarray, int, int]:
        """Return the times of loss in order, the draw of each, the draws, and the paths of each."""
        times = np.concatenate([each.first_loss for each in self._run(horizon, until_lost=True)])
        lost, draws = np.flatnonzero(np.isfinite(times)), self._draws()
        lost = lost[np.argsort(times[lost])]
        return times[lost], (lost % draws).astype(np.int32), draws, len(times) // draws

    def totals(self) -> Totals:
        """Sail the whole voyage, with repairs going on after a loss."""
        draws, sums, paths = self._draws(), np.zeros(()), 0
        ports = np.cumsum([leg.in_port is not None for leg in self.legs])
        earlier = np.tril(ports[:, None] == ports, -1)
        for each in self._run(self.legs[-1].end, until_lost=False):
            first = each.leg_lost & ~np.array([each.leg_lost[own].any(axis=0) for own in earlier])
            rows = [first, each.downtime, each.downtime.sum(axis=0), each.group_lost]
            values = np.vstack(rows).reshape(-1, len(each.first_loss) // draws, draws)
            sums = sums + np.array([values.sum(axis=1), np.square(values).sum(axis=1)])
            paths += values.shape[1]
        means = np.array(list(map(partial(without_noise, paths=paths), *sums / paths)))
        leg_lost, downtime, lost = np.split(means, [len(self.legs), 2 * len(self.legs) + 1])
        reached = 1 - earlier @ leg_lost.mean(axis=1)
        leg_lost = leg_lost / np.where(reached > 1e-9, reached, np.nan)[:, None]
        return Totals(leg_lost, downtime, dict(zip(self._rows(), lost, strict=True)))

    def _run(self, horizon: float, *, until_lost: bool) -> Iterator[Outcomes]:
        failures, draws = self._failures(horizon), self._draws()
        if failures > _MOST_FAILURES:
            raise InputError(
                f"The machines would fail about {failures:,.0f} times in one voyage, and the limit "
                f"for a simulation is {_MOST_FAILURES:,}. Check the units of the MTBFs."
            )
        # Drawing the lives of twelve machines costs about as much as one event.
        events = len(self.legs) + len(self.rates.estimates.sources) / 12
        events += 2 * failures if self.rates.crew else failures
        effort = self.effort if horizon == self.legs[-1].end else self.effort / 4
        paths = np.clip(effort * _EVENTS / events / self._size, _FEWEST_PATHS, _MOST_PATHS)
        paths = draws * int(np.ceil(paths / draws))
        machinery, stages = self._machinery(horizon, paths, draws), list(self._stages(horizon))
        return simulate(machinery, stages, paths, groups=len(self._rows()), until_lost=until_lost)

    def _failures(self, horizon: float) -> float:
        """They are counted on the plant with no changes, so that all options share their paths."""
        return self.rates.usual_failures * horizon / self.legs[-1].end

    @property
    def _size(self) -> float:
        """The cost of an event, beside that in a small plant."""
        return 1 + len(self.rates.estimates.sources) / 120

    def _draws(self) -> int:
        rates, end = self.rates, np.array([self.legs[-1].end])
        sizes = (
            (len(rates.hazard(m, end)), np.size(rates.repair_time(m)[0])) for m in self.plant.uses
        )
        return max(map(max, sizes))

    def _rows(self) -> dict[Any, int]:
        return {key: at for at, key in enumerate(dict.fromkeys(map(group_key, groups(self.plant))))}

    def _machinery(self, horizon: float, paths: int, draws: int) -> Machinery:
        """A common cause takes a share of its machines' failures, and adds as many of its own."""
        rates, machines, estimates = self.rates, list(self.plant.uses), self.rates.estimates
        causes = common_cause.of_voyage(self.plant)
        hazard = cache(partial(rates.total_hazard, time=horizon))
        shares = common_cause.split(causes, hazard)

        def failures(machine: Machine, share: np.ndarray, purpose: str) -> lives.Failures:
            repaired = bool(rates.crew) or len(self.legs) > 1
            return rates.failures(machine, share, paths, horizon, purpose, repaired=repaired)

        lists = [failures(m, shares.get(m, hazard(m)) / hazard(m), "alone") for m in machines]
        for cause in causes:
            share, name = shares[cause] / sum(map(hazard, cause.machines)), cause.machines[0].name
            lists.append(lives.merged([failures(m, share, name) for m in cause.machines]))
        repairs = np.array(
            [np.broadcast_arrays(*rates.repair_time(m), np.empty(draws))[:2] for m in machines]
        )
        families = [rates.source(machine).family for machine in machines]
        kit = estimates.scenario.kit(estimates.sources)
        kinds, uses = np.unique(families if kit else [""] * len(machines), return_inverse=True)
        names = [machine.name for machine in machines]
        sisters, knock_on = self._knock_on(machines, horizon, draws)
        return Machinery(
            failures=lists,
            causes=[list(map(machines.index, cause.machines)) for cause in causes],
            seeds=np.array([estimates.seed(name, "repairs") for name in names], np.uint64),
            repair_scale=repairs[:, 0],
            repair_spread=repairs[:, 1],
            crew=rates.crew,
            kit=np.array([kit[kind] if kit else np.inf for kind in kinds], float),
            spare_kinds=uses,
            down=[names.index(name) for name in estimates.scenario.down if name in names],
            sisters=sisters,
            knock_on=knock_on,
        )

    def _knock_on(
        self, machines: list[Machine], horizon: float, draws: int
    ) -> tuple[list[list[int]], lives.Life | None]:
        """Return each machine's sisters, and the times to the failures that sisters bring on."""
        sets, times = list(map(self.rates.sister_set, machines)), horizon * GRID
        if not any(sets):
            return [], None
        sisters = [
            [at for at, other in enumerate(sets) if own and other == own and at != place]
            for place, own in enumerate(sets)
        ]
        extra = (self.rates.knock_on(machine, times) for machine in machines)
        rows = np.vstack([np.broadcast_to(each, (draws, len(times))) for each in extra])
        return sisters, lives.from_hazard(times, rows)

    def _stages(self, horizon: float) -> Iterator[Stage]:
        """Cut the legs where jobs fall due. Time beyond the voyage is like its longest leg."""
        legs, numbers = list(self.legs), {machine: at for at, machine in enumerate(self.plant.uses)}
        if horizon > legs[-1].end:
            legs.append(Leg("", legs[-1].end, horizon, longest(legs).number))
        overdue = np.array([self.rates.overdue(machine, legs) for machine in numbers])
        compiled = cache(partial(self._blocks, numbers=numbers, rows=self._rows()))
        for at, (leg, due) in enumerate(zip(legs, overdue.T, strict=True)):
            plant, always = compiled(self.plant.members[leg.number])
            stage = Stage(leg.end, plant, at, leg.in_port is not None, always)
            cuts = np.unique([leg.start, *due[due < leg.end * (1 - SLACK)], leg.end])
            for start, end in pairwise(cuts):
                yield replace(stage, end=end, overdue=np.flatnonzero(due <= start).tolist())
                stage = replace(stage, from_port=False)

    def _blocks(
        self, plant: Group, *, numbers: dict[Machine, int], rows: dict[Any, int]
    ) -> tuple[Any, list[Any]]:
        """Return one leg's plant for the simulator, and the items in it that run throughout."""
        spares = shared_spares(plant, {m.name for m in numbers if self.rates.entry(m).serves_all})
        always = [item for item in shared_items(plant) if spares.keys().isdisjoint(in_series(item))]
        running = {machine for item in always for machine in in_series(item)}

        def place(group: Group, member: Item, chance: float) -> Place:
            own = tuple(numbers[machine] for machine in member.uses if machine not in running)
            parts = set(in_series(member))
            takes = tuple(at for at, s in enumerate(spares) if s in parts and group in spares[s])
            seed = self.rates.estimates.seed(group.members[0].label, member.label, "starts")
            return Place(chance, seed, False, own, takes)

        @cache
        def block(item: Item) -> Block | int:
            if isinstance(item, Machine):
                return numbers[item]
            row = rows[group_key(item)]
            if not item.starts:
                # A group with few shared spares to choose from takes its pick first.
                members = sorted(item.members, key=lambda m: sum(m in g for g in spares.values()))
                return Block(tuple(map(block, members)), item.needed, row)
            chances = zip(item.members, (item.start_chances[0], *item.start_chances), strict=True)
            each = {member: place(item, member, chance) for member, chance in chances}
            members = sorted(each, key=lambda member: len(each[member].takes))
            places = (replace(each[m], duty=at < item.needed) for at, m in enumerate(members))
            return Block(tuple(map(block, members)), item.needed, row, tuple(places))

        return block(plant), list(map(block, always))
