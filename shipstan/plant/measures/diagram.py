"""The chance that a plant lasts, for each draw.

An item that stands in several places is shared. Each part's chance is worked out given the state
of the shared items in it, and an item is averaged out once all its places have been met. So the
cost is linear in the plant's size, and doubles with each shared item that is open at one time.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np

from shipstan.data.files.bounds import list_some
from shipstan.errors import InputError
from shipstan.plant.layout.items import Group, Machine, in_series, walk
from shipstan.plant.measures import common_cause, standby

MOST_OPEN, MOST_IDLE_LEVELS = 14, 2
#: A job that falls due just as a period ends is outside it, whatever the rounding.
SLACK = 1e-9
_PAIR_STEPS, _STEPS = 6, 32
#: Elements in one block of intermediate values.
_BLOCK = 2**21

#: A machine's hazard at each time, shaped (draw, time), or (1, time) if it is known exactly.
Hazard = Callable[[Machine, np.ndarray], np.ndarray]
#: The time at which a planned job stops a machine.
Due = Callable[[Machine], float]


@dataclass(frozen=True)
class Diagram:
    """A plant, ready to evaluate."""

    root: Group
    causes: Sequence[common_cause.Cause]

    @staticmethod
    @lru_cache(4096)
    def of(plant: Group) -> "Diagram":
        """Prepare a plant, or refuse one that would take too long."""
        diagram = Diagram(*common_cause.with_causes(plant))
        _idle_levels(plant)
        assert diagram.breadth
        return diagram

    def chances(self, time: float, hazard: Hazard, due: Due) -> np.ndarray:
        """Return each draw's chance of lasting ``time``."""
        stops = [at for at in map(due, self._switched) if at < time * (1 - SLACK)]
        either_side = [at + gap * SLACK * time for at in stops for gap in (0, 2)]
        times = np.unique(np.minimum([*np.linspace(0, time, self._steps + 1), *either_side], time))

        @cache
        def hazards(whole_grid: bool) -> Callable[[Any], np.ndarray]:
            of = cache(partial(hazard, times=times if whole_grid else times[-1:]))  # type: ignore[call-arg]
            parts = common_cause.split(self._grid_causes if whole_grid else self.causes, of)
            return lambda leaf: parts[leaf] if leaf in parts else of(leaf)

        draws = max(len(hazards(False)(leaf)) for leaf in self._leaves)
        step = max(1, _BLOCK // self.breadth)
        blocks = [slice(first, first + step) for first in range(0, draws, step)]
        passes = (_Pass(self, times, hazards, due, rows) for rows in blocks)
        return np.clip(np.concatenate([each.chance().ravel() for each in passes]), 0, 1)

    @cached_property
    def shared(self) -> dict[Any, int]:
        """The number of groups, or places in one group, that hold each shared item."""
        groups = dict.fromkeys(item for item in walk(self.root) if isinstance(item, Group))
        places = Counter(member for group in groups for member in group.members)
        return {item: count for item, count in places.items() if count > 1}

    @cached_property
    def breadth(self) -> int:
        """The most values that are held at once for one draw, found by a pass with no draws."""
        trial = _Pass(self, np.arange(2.0), _no_draws, lambda _: np.inf, slice(None))
        trial.chance()
        return 2**trial.most_open * (self._steps + 1)

    @cached_property
    def _leaves(self) -> list[Any]:
        return list(dict.fromkeys(item for item in walk(self.root) if not isinstance(item, Group)))

    @cached_property
    def _standbys(self) -> list[Group]:
        return [item for item in walk(self.root) if isinstance(item, Group) and item.starts]

    @cached_property
    def _switched(self) -> set[Machine]:
        return {m for group in self._standbys for m in walk(group) if isinstance(m, Machine)}

    @cached_property
    def _grid_causes(self) -> list[common_cause.Cause]:
        return [
            cause
            for cause in self.causes
            if any(machine in self._switched for line in cause.lines for machine, _ in line)
        ]

    @cached_property
    def _steps(self) -> int:
        def is_pair(group: Group) -> bool:
            parts = [part for member in group.members for part in in_series(member, self.shared)]
            plain = not any(isinstance(part, Group) or part in self.shared for part in parts)
            return plain and len(group.members) == 2

        if not self._standbys:
            return 1
        return _PAIR_STEPS if all(map(is_pair, self._standbys)) else _STEPS


@dataclass(frozen=True)
class _Table:
    """Chances given each open item's state at the end: stopped or running."""

    #: The open items in the order of their axes, each with the places met so far.
    open: dict[Any, int]
    #: Shaped (an axis for each open item, count, draw, time).
    values: np.ndarray

    def along(self, order: Sequence[Any]) -> np.ndarray:
        own = list(self.open)
        axes = [own.index(item) for item in order if item in self.open]
        values = self.values.transpose(*axes, -3, -2, -1)
        return np.expand_dims(values, [at for at, i in enumerate(order) if i not in self.open])


@dataclass
class _Pass:
    """One evaluation. ``start`` is the point at which an item is started, if its chance is wanted
    at every point, and None if it runs throughout and only the end matters."""

    diagram: Diagram
    times: np.ndarray
    hazards: Callable[[bool], Callable[[Any], np.ndarray]]
    due: Due
    rows: slice
    most_open: int = 0
    _own: dict[tuple[Any, int | None], _Table] = field(default_factory=dict)

    def chance(self) -> np.ndarray:
        return self._evaluated(self.diagram.root, None).values

    def _table(self, item: Any, start: int | None) -> _Table:
        if item not in self.diagram.shared:
            return self._evaluated(item, start)
        if start is None:
            return _Table({item: 1}, np.arange(2.0).reshape(2, 1, 1, 1))
        whole = self._alone(item)
        until_stopped = (whole - whole[..., -1:]) / np.maximum(1 - whole[..., -1:], 1e-300)
        states = np.stack([np.clip(until_stopped, 0, 1), np.ones_like(whole)])
        return _Table({item: 1}, states[..., self._points(start)])

    def _alone(self, item: Any) -> np.ndarray:
        """Return a shared item's chance at every point, whatever becomes of the others."""
        if (item, 0) not in self._own:
            part = Diagram(Group((item,)), ())
            self._own[item, 0] = _Pass(part, self.times, self.hazards, self.due, self.rows).curve()
        return self._own[item, 0].values

    def curve(self) -> _Table:
        return self._evaluated(self.diagram.root, 0)

    def _evaluated(self, item: Any, start: int | None) -> _Table:
        if not isinstance(item, Group):
            return _Table({}, np.exp(-self._hazard(item, start)) * self._not_due(item, start))
        return self._standby(item, start) if item.starts else self._counted(item, start)

    def _counted(self, group: Group, start: int | None) -> _Table:
        """Follow the chance of each count of members lost, or of those running if that is less."""
        spare = len(group.members) - group.needed
        by_losses = spare < group.needed
        first = np.arange(spare + 1 if by_losses else group.needed) == 0
        table = _Table({}, first.reshape(-1, 1, 1).astype(float))
        for member in group.members:
            met, (counts, runs) = self._joined([table, self._table(member, start)])
            stays = runs if by_losses else 1 - runs
            values = counts * stays
            values[..., 1:, :, :] += counts[..., :-1, :, :] * (1 - stays)
            table = self._settled(_Table(met, values))
        within = table.values.sum(axis=-3, keepdims=True)
        return _Table(table.open, within if by_losses else 1 - within)

    def _standby(self, group: Group, start: int | None) -> _Table:
        first = start or 0
        duty, *spares = group.members
        tables = [self._table(duty, first), *(self._ready(spare, first) for spare in spares)]
        met, (on_duty, *ready) = self._joined(tables)

        def as_spare(member: Any, ready: np.ndarray) -> standby.Spare:
            idle = self._idle(member)
            if idle is None:
                return standby.of_any_kind(
                    lambda point: self._table(member, max(point, first)).along(list(met))
                )
            hazards = (self._hazard(leaf, first) for leaf in idle)
            return standby.in_series(sum(hazards, np.zeros((1, 1, len(self.times)))), ready)

        found = standby.carried(
            on_duty, zip(group.starts, map(as_spare, spares, ready), strict=True)
        )
        return self._settled(_Table(met, found[..., -1:] if start is None else found))

    def _idle(self, member: Any) -> list[Any] | None:
        """Return the parts of a spare that wait until started, or None if some are redundant."""
        shared = self.diagram.shared
        own = [part for part in in_series(member, shared) if part not in shared]
        return None if any(isinstance(part, Group) for part in own) else own

    def _ready(self, member: Any, start: int) -> _Table:
        """Return the chance that no shared item and no planned job has stopped a spare."""
        idle = self._idle(member)
        if idle is None:
            return self._table(member, start)
        table = _Table({}, np.ones((1, 1, 1)))
        for part in in_series(member, self.diagram.shared):
            own = (
                _Table({}, self._not_due(part, start)) if part in idle else self._table(part, start)
            )
            met, (before, ready) = self._joined([table, own])
            # A shared item runs or does not, however often it is named.
            table = _Table(met, before if part in table.open else before * ready)
        return table

    def _joined(self, tables: Sequence[_Table]) -> tuple[dict[Any, int], list[np.ndarray]]:
        met: Counter[Any] = Counter()
        for table in tables:
            met.update(table.open)
        self.most_open = max(self.most_open, len(met))
        if len(met) > MOST_OPEN:
            raise _too_shared(met)
        return met, [table.along(list(met)) for table in tables]

    def _settled(self, table: _Table) -> _Table:
        """Average out each shared item whose places have all been met."""
        shared = self.diagram.shared
        while done := [item for item, count in table.open.items() if count == shared[item]]:
            if (done[0], None) not in self._own:
                self._own[done[0], None] = self._evaluated(done[0], None)
            met, (values, runs) = self._joined([table, self._own[done[0], None]])
            axis = list(met).index(done[0])
            stopped, running = values.take(0, axis), values.take(-1, axis)
            del met[done[0]]
            table = _Table(met, stopped + runs.take(0, axis) * (running - stopped))
        return table

    def _points(self, start: int) -> np.ndarray:
        return np.maximum(np.arange(len(self.times)), start)

    def _hazard(self, leaf: Any, start: int | None) -> np.ndarray:
        values = self.hazards(start is not None)(leaf)
        values = (values[self.rows] if len(values) > 1 else values)[None]
        return np.maximum(values - values[..., [start]], 0) if start else values

    def _not_due(self, leaf: Any, start: int | None) -> np.ndarray:
        times = self.times[-1:] if start is None else self.times[self._points(start)]
        due = self.due(leaf) if isinstance(leaf, Machine) else np.inf
        return (times <= due + SLACK * self.times[-1]).reshape(1, 1, -1).astype(float)


def _no_draws(whole_grid: bool) -> Callable[[Any], np.ndarray]:
    return lambda _: np.zeros((0, 1 + whole_grid))


def _too_shared(items: Iterable[Any]) -> InputError:
    names = {m.name: None for item in items for m in walk(item) if isinstance(m, Machine)}
    return InputError(
        f"The plant passes the limit of {MOST_OPEN} shared machines, groups and common causes that "
        f"bear on one another at once, among them {list_some(list(names))}. Put machines that are "
        "shared together into one named group, and use that name."
    )


def _idle_levels(item: Any) -> int:
    """Count spares with redundancy of their own, one within another, and refuse too many."""
    if not isinstance(item, Group):
        return 0
    levels = max(
        _idle_levels(member)
        + bool(item.starts and at and any(isinstance(p, Group) for p in in_series(member)))
        for at, member in enumerate(item.members)
    )
    if levels > MOST_IDLE_LEVELS:
        raise InputError(
            f"{item.label!r} passes the limit of {MOST_IDLE_LEVELS} levels of redundant groups "
            "that stand by within one another. List their members in one standby group."
        )
    return levels
