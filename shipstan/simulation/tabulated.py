"""A costly process, worked out once on a grid of times and then read off it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from shipstan.simulation.curves import quiet
from shipstan.simulation.process import Process, thinning

_PER_DECADE = 12


@dataclass(frozen=True)
class Tabulated(Process):
    """Only for measures of the time to the next event; it knows nothing of counts.

    Log hazard is taken as straight in log time between the points, and beyond the ends.
    """

    #: Evenly spaced log times, and the log hazard at each, shaped (draw, time).
    grid: np.ndarray = field(default_factory=lambda: np.empty(0))
    logs: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    #: The time with no event since the table's zero.
    elapsed: float = 0.0
    as_new: Callable[[], Process] | None = None

    @staticmethod
    @quiet
    def of(process: Process, first: float, last: float) -> "Tabulated":
        points = 2 + int(_PER_DECADE * np.log10(last / first))
        grid = np.linspace(np.log(first), np.log(last), points)
        logs = np.log(np.clip(process.hazard(np.exp(grid)[None]), 1e-300, 1e300))
        rising = np.maximum.accumulate(logs, axis=1) + 1e-12 * np.arange(points)
        as_new = cache(lambda: Tabulated.of(process.renewed(), first, last))
        return Tabulated(process.curve, process.age, grid=grid, logs=rising, as_new=as_new)

    @property
    def is_poisson(self) -> bool:
        return False

    def hazard(self, time: np.ndarray) -> np.ndarray:
        return np.maximum(self._total(self.elapsed + np.atleast_2d(time)) - self._spent(), 0)

    @quiet
    def time_to_hazard(self, hazard: float) -> np.ndarray:
        goal = np.log(hazard + self._spent())
        at = np.clip((self.logs <= goal).sum(axis=1, keepdims=True) - 1, 0, len(self.grid) - 2)
        low, high = self._around(at)
        log_time = self.grid[at] + (goal - low) / (high - low) * (self.grid[1] - self.grid[0])
        return np.maximum(np.exp(log_time) - self.elapsed, 0)

    def renewed(self) -> Process:
        assert self.as_new is not None
        return self.as_new().thinned(self.draws)

    def later(self, elapsed: float) -> "Tabulated":
        return replace(self, age=self.age + elapsed, elapsed=self.elapsed + elapsed)

    def thinned(self, most: int) -> "Tabulated":
        kept = thinning(self.draws, most)
        return replace(self, curve=self.curve[kept], logs=self.logs[kept])

    def _spent(self) -> np.ndarray | float:
        return self._total(np.array([[self.elapsed]])) if self.elapsed else 0.0

    @quiet
    def _total(self, time: np.ndarray) -> np.ndarray:
        place = (np.log(time) - self.grid[0]) / (self.grid[1] - self.grid[0])
        at = np.clip(np.nan_to_num(place), 0, len(self.grid) - 2).astype(int)
        low, high = self._around(at)
        return np.exp(np.minimum(low + (place - at) * (high - low), 690))

    def _around(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(at) == 1:
            return self.logs[:, at[0]], self.logs[:, at[0] + 1]
        flat = at + self.logs.shape[1] * np.arange(self.draws)[:, None]
        return self.logs.take(flat), self.logs.take(flat + 1)
