"""The hazards of a log's components, worked out at a few times and interpolated between them."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np

from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.simulation.process import Process

#: The values that are kept at once.
_KEPT = 20_000_000

Kinds = tuple[str, ...] | None


class LogHazards:
    """Each is exact at the mission's length and its doublings and halvings.

    Between those its log is straight against log time, which is exact for a constant rate. A plant
    asks for hundreds of times, and the fitted process is too costly to ask at each.
    """

    def __init__(
        self, forecaster: Forecaster, components: Sequence[str], mission: float, draws: int
    ) -> None:
        self._mission, self._places = mission, {name: at for at, name in enumerate(components)}
        self._thinned: Callable[[int], Forecaster] = cache(forecaster.thinned)
        self._processes = lru_cache(16)(self._made_processes)
        self._rung = lru_cache(max(32, _KEPT // (draws * max(1, len(components)))))(self._made_rung)

    def at(
        self, subject: UnitAtAge, component: str, kinds: Kinds, most_draws: int, times: np.ndarray
    ) -> np.ndarray:
        """Return the hazard of a component's random events of some kinds, shaped (draw, time)."""

        def rung(step: int) -> np.ndarray:
            return self._rung(subject, kinds, most_draws, step)[self._places[component]]

        columns = []
        for time in times[times > 0]:
            step, past = divmod(np.log2(time / self._mission), 1)
            below = rung(int(step))
            columns.append(np.exp(below + past * (rung(int(step) + 1) - below) if past else below))
        at_zero = [np.zeros_like(columns[0])] * (len(times) - len(columns))
        return np.column_stack([*at_zero, *columns])

    def _made_rung(
        self, subject: UnitAtAge, kinds: Kinds, most_draws: int, step: int
    ) -> np.ndarray:
        time = np.array([[self._mission * 2.0**step]])
        each = [
            process.hazard(time)[:, 0] for process in self._processes(subject, kinds, most_draws)
        ]
        return np.log(np.clip(each, 1e-300, 1e100))

    def _made_processes(self, subject: UnitAtAge, kinds: Kinds, most_draws: int) -> list[Process]:
        forecaster = self._thinned(most_draws)
        named, streams = forecaster.components, list(forecaster.groups.values())[-1]
        return [
            forecaster.sum_of(streams, subject, [named.index(name)] if named else None, kinds=kinds)
            for name in self._places
        ]
