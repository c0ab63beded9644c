"""The three held-out tasks, and the folds into which each divides a fleet's records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from shipstan.data.ages.table import natural_key
from shipstan.errors import InputError, suggestion
from shipstan.spline.model.fleet import Fleet

_MOST_FOLDS = 10
_LAST_VALUES, _LEAST_VALUES = 2, 5


@dataclass(frozen=True)
class Fold:
    """The records that a model is fitted to, and those that it then forecasts."""

    task: str
    number: int
    training: Fleet
    held: pd.DataFrame

    @property
    def labels(self) -> dict[str, str]:
        return {"task": self.task}


class Task(NamedTuple):
    """A way of holding records out."""

    #: Returns a mask of the held-out records for each fold.
    masks: Callable[[Fleet], list[np.ndarray]]
    title: str
    #: What the records need for there to be any fold.
    needs: str


def _round_robin(groups: np.ndarray) -> list[np.ndarray]:
    """Deal numbered groups out in turn, into at most ten folds."""
    count = min(int(groups.max()) + 1, _MOST_FOLDS)
    return [groups % count == fold for fold in range(count)] if count > 1 else []


def _ships(fleet: Fleet) -> list[np.ndarray]:
    by_name = sorted(range(len(fleet.ships)), key=lambda ship: natural_key(fleet.ships[ship]))
    return _round_robin(np.argsort(by_name)[fleet.record_ship])


def _next_years(fleet: Fleet) -> list[np.ndarray]:
    ship = fleet.record_ship
    left = fleet.records_before[ship + 1] - np.arange(len(ship))
    held = (np.bincount(ship)[ship] >= _LEAST_VALUES) & (left <= _LAST_VALUES)
    return [held] if held.any() else []


TASKS = {
    "ships": Task(_ships, "held-out ships", "two ships"),
    "types": Task(lambda fleet: _round_robin(fleet.record_type), "held-out types", "two types"),
    "next": Task(_next_years, "next years", f"a ship with {_LEAST_VALUES} values"),
}


def split(fleet: Fleet, tasks: Sequence[str] = tuple(TASKS)) -> tuple[list[Fold], list[str]]:
    """Return the folds of these tasks, and a sentence on each task that has none."""
    folds, remarks, basis = [], [], fleet.basis
    for task in dict.fromkeys(tasks):
        if task not in TASKS:
            hint = suggestion(task, TASKS) or f" The tasks are {', '.join(TASKS)}."
            raise InputError(f"There is no task {task!r}.{hint}")
        masks, title, needs = TASKS[task]
        for number, held in enumerate(found := masks(fleet), start=1):
            training = Fleet.of(fleet.records[~held], basis.knots, basis.degree)
            folds.append(Fold(task, number, training, fleet.records[held]))
        if not found:
            remarks.append(f"Scoring {title} needs {needs}, which the records lack.")
    if not folds:
        raise InputError(" ".join(remarks))
    return folds, remarks
