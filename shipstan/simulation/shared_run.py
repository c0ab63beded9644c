"""The hazards of several parts of one unit, from one run in which none of them has an event."""

from collections.abc import Iterator
from copy import copy
from itertools import islice, tee

import numpy as np

from shipstan.simulation.futures import Departure, Futures
from shipstan.simulation.hazards import HazardTable
from shipstan.simulation.simulated import MOST_CELLS, TABULATED, Simulated


class SharedRun:
    """The unit's other parts go on failing, so their knock-on is in each hazard."""

    def __init__(self, process: Simulated) -> None:
        """``process`` counts all the events of the parts."""
        self._machine = machine = process.unit.machine()
        self._times, quiet = machine.gap * TABULATED, self._holding(process)
        self._modes = np.flatnonzero(machine.patterns.mean(quiet))
        futures = Futures(
            machine, process.given or Departure(process.age), quiet, quiet_mission=True
        )
        cells = islice(futures.cells(self._times), MOST_CELLS)
        rates = ((end - process.age, integral[:, self._modes]) for end, integral in cells)
        # A copy of this starts from the first cell, and simulates only those not yet reached.
        (self._cells,) = tee(rates, 1)

    def hazard(self, process: Simulated) -> HazardTable:
        """Return the cumulative hazard of the events that another process counts among these."""
        holding = self._machine.patterns.mean(self._holding(process))[self._modes]

        def points() -> Iterator[tuple[float, np.ndarray]]:
            hazard = np.zeros(self._machine.draws)
            for time, integral in copy(self._cells):
                hazard = hazard + integral @ holding
                yield time, hazard
            yield time * 1e6, hazard * 1e6

        return HazardTable(points, self._machine.draws, self._times[0] / 2)

    def _holding(self, process: Simulated) -> np.ndarray:
        """Say which patterns of a stop hold an event that a process counts."""
        return self._machine.patterns.held(np.minimum(process.column, 0))[:, 0] > 0
