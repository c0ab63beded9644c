"""The three held-out tasks. Each fold is a mask of the records that a model may not see."""

from collections.abc import Callable

import numpy as np

from shipstan.data.ages.table import natural_key
from shipstan.spline.model.fleet import Fleet

_MOST_FOLDS = 10
_LAST_VALUES, _LEAST_VALUES = 2, 5


def _round_robin(groups: np.ndarray) -> list[np.ndarray]:
    """Deal numbered groups out in turn, into at most ten folds."""
    count = min(int(groups.max()) + 1, _MOST_FOLDS)
    return [groups % count == fold for fold in range(count)] if count > 1 else []


def _ships(fleet: Fleet) -> list[np.ndarray]:
    by_name = sorted(range(len(fleet.ships)), key=lambda ship: natural_key(fleet.ships[ship]))
    return _round_robin(np.argsort(by_name)[fleet.record_ship])


def _types(fleet: Fleet) -> list[np.ndarray]:
    return _round_robin(fleet.record_type)


def _next_years(fleet: Fleet) -> list[np.ndarray]:
    ship = fleet.record_ship
    left = fleet.records_before[ship + 1] - np.arange(len(ship))
    held = (np.bincount(ship)[ship] >= _LEAST_VALUES) & (left <= _LAST_VALUES)
    return [held] if held.any() else []


#: What makes each task's folds, and what the records need for there to be any.
TASKS: dict[str, tuple[Callable[[Fleet], list[np.ndarray]], str]] = {
    "ships": (_ships, "two ships"),
    "types": (_types, "two types"),
    "next": (_next_years, f"a ship with {_LEAST_VALUES} values"),
}
