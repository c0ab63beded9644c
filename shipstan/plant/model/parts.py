"""The hazard of each component of a fitted log, while the plant has not been lost."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import lru_cache

import numpy as np

from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.simulation.process import Process
from shipstan.simulation.shared_run import SharedRun
from shipstan.simulation.simulated import Simulated

#: Kinds of event, or None for all.
Kinds = tuple[str, ...] | None


class Parts:
    """The components of a log, some of which are in sets."""

    def __init__(self, forecaster: Forecaster, sets: Collection[tuple[str, ...]]) -> None:
        """The model brings no knock-on from one component of a set to another.

        Between sisters the voyage simulates it. Between machines that are each needed it cannot
        matter, as the first failure loses the plant.
        """
        self._forecaster, self._sets = forecaster, {name: each for each in sets for name in each}
        self.hazard, self._curve = lru_cache(512)(self._hazard), lru_cache(256)(self._hazard_curve)
        self._run = lru_cache(64)(self._shared_run)

    def sister(self, component: str) -> str | None:
        """Return another component of the same set, if there is one."""
        return next((name for name in self._sets.get(component, ()) if name != component), None)

    def _hazard(
        self,
        ship: UnitAtAge,
        component: str,
        kinds: Kinds,
        failed: str | None,
        times: tuple[float, ...],
    ) -> np.ndarray:
        """Return the cumulative hazard, from now or from just after a component ``failed``."""
        return np.minimum(self._curve(ship, component, kinds, failed)(np.array([times])), 1e100)

    def _hazard_curve(
        self, ship: UnitAtAge, component: str, kinds: Kinds, failed: str | None
    ) -> Callable[[np.ndarray], np.ndarray]:
        process = self._process(ship, (component,), kinds)
        if not isinstance(process, Simulated):
            return (process.repaired() if failed == component else process).hazard
        return self._run(ship, self._sets.get(component, (component,)), failed).hazard(process)

    def _shared_run(
        self, ship: UnitAtAge, components: tuple[str, ...], failed: str | None
    ) -> SharedRun:
        process = self._process(ship, components, None)
        assert isinstance(process, Simulated)
        if failed is None:
            return SharedRun(process)
        by_degree = self._forecaster.counted(self._forecaster.widest) is not None
        failure = self._process(ship, (failed,), ("failure",) if by_degree else None).repaired()
        assert isinstance(failure, Simulated)
        return SharedRun(replace(process, given=failure.given))

    def _process(self, ship: UnitAtAge, components: tuple[str, ...], kinds: Kinds) -> Process:
        log = self._forecaster
        parts = list(map(log.components.index, components)) if log.components else None
        return log.sum_of(log.groups[log.widest], ship, parts, kinds=kinds)
