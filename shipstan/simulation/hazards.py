"""A cumulative hazard that is simulated only as far as it is asked for, and interpolated."""

import weakref
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from shipstan.simulation.curves import local_powers, log_log_interpolate, quiet

#: Yields rising times, each with every draw's hazard by then. It does so alike each time.
Points = Callable[[], Iterator[tuple[float, np.ndarray]]]
#: A running simulation holds far more memory than its table, so only the latest few tables keep it.
_running: deque["weakref.ref[HazardTable]"] = deque(maxlen=48)
#: The hazard after which no wait is left.
SPENT = 10.0
#: Where each draw has a time of its own, it is extrapolated in this share, which are the slowest.
_EXTRAPOLATED = 0.01


class HazardTable:
    """The logs of a hazard at the times reached so far, shaped (draw, time)."""

    def __init__(self, points: Points, draws: int, first: float) -> None:
        """``first`` is the earliest time to tabulate."""
        self._points, self._first, self._ended = points, first, False
        self._run: Iterator[tuple[float, np.ndarray]] | None = None
        self._times, self._logs, self._powers = np.empty(0), *np.empty((2, draws, 0))

    @quiet
    def __call__(self, time: np.ndarray) -> np.ndarray:
        """Return the hazard at times that broadcast to (draw, time)."""
        latest = np.quantile(time.max(axis=-1), 1 - _EXTRAPOLATED, method="lower")
        self._reach(lambda time, _: time >= latest)
        return log_log_interpolate(time, self._times, self._logs, self._powers)

    @quiet
    def time_to(self, hazard: np.ndarray | float) -> np.ndarray:
        """Return the time at which each draw reaches a hazard, shaped (draw, 1).

        The slowest draws take the simulation most of the way, so it is finished at once.
        """
        target, far = np.log(hazard), np.log(np.maximum(hazard, SPENT))
        self._reach(lambda _, logs: bool(np.mean(logs[:, None] < far) <= _EXTRAPOLATED))
        points, rows = np.log(self._times), np.arange(len(self._logs))[:, None]
        at = np.clip(np.sum(self._logs < target, axis=1, keepdims=True) - 1, 0, len(points) - 2)
        low, high, step = self._logs[rows, at], self._logs[rows, at + 1], np.diff(points)[at]
        share, power = np.expm1(target - low) / np.expm1(high - low), self._powers[rows, at]
        inside = np.log1p(share * np.expm1(power * step)) / power
        past = np.where((share > 0) & (share < 1), inside, step * (target - low) / (high - low))
        return np.exp(points[at] + np.nan_to_num(past))

    def drop_simulation(self) -> None:
        """Free the running simulation's memory. The table stays as it is."""
        self._run = None

    def _reach(self, far_enough: Callable[[float, np.ndarray], bool]) -> None:
        """Simulate on until the last point but one is far enough. The last helps to interpolate."""
        times, logs = self._times.tolist(), list(self._logs.T)
        while not self._ended and (len(times) < 3 or not far_enough(times[-2], logs[-2])):
            if (point := next(self._simulation(), None)) is None:
                self._ended = True
            elif point[0] > (times[-1] * (1 + 1e-9) if times else self._first):
                times.append(point[0])
                logs.append(np.log(np.clip(point[1], 1e-300, 1e300)))
        if len(times) > len(self._times):
            # An interval's power depends on its neighbours alone, so most stay as they are.
            kept = max(len(self._times) - 2, 0)
            first = max(kept - 1, 0)
            self._times, self._logs = np.array(times), np.column_stack(logs)
            powers = local_powers(self._times[first:], np.exp(self._logs[:, first:]))
            self._powers = np.hstack([self._powers[:, :kept], powers[:, kept - first :]])

    def _simulation(self) -> Iterator[tuple[float, np.ndarray]]:
        """Return the running simulation. One that was dropped starts again."""
        if self._run is None:
            if len(_running) == _running.maxlen and (oldest := _running[0]()):
                oldest.drop_simulation()
            _running.append(weakref.ref(self))
            self._run = self._points()
        return self._run
