"""What a stop holds, learned from the stops in the records.

A class is one kind of event on one component. Each stop is led by one class, and then copies the
events of a recorded stop that held that class. So events that came together go on doing so.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Patterns:
    """The distinct contents of a stop, with one entry for each class in each pattern."""

    classes: int
    #: For each entry, in order of class: its class, its pattern and its number of events.
    member: np.ndarray
    pattern: np.ndarray
    events: np.ndarray
    #: The chance that a stop led by the entry's class has the entry's pattern.
    chance: np.ndarray

    @staticmethod
    def of(
        stop: np.ndarray, member: np.ndarray, events: np.ndarray, repeats: np.ndarray, classes: int
    ) -> "Patterns":
        """Tally recorded stops, given each row's stop, class and events, and how often it came.

        One more stop, of a single event, is shared out among the classes, so that each has some.
        """
        rows = pd.DataFrame({"stop": stop, "member": member, "events": events, "seen": repeats})
        lone = {"stop": -1 - np.arange(classes), "member": np.arange(classes), "events": 1}
        rows = pd.concat([rows, pd.DataFrame(lone | {"seen": 1 / classes})])
        rows = rows.groupby(["stop", "member"], as_index=False).agg(
            {"events": "sum", "seen": "max"}
        )
        contents = pd.util.hash_pandas_object(rows[["member", "events"]], index=False)
        rows["pattern"] = pd.factorize(contents.groupby(rows["stop"]).transform("sum"))[0]
        rows["seen"] /= rows.groupby("stop")["seen"].transform("size")
        entries = rows.groupby(["member", "pattern", "events"], as_index=False)["seen"].sum()
        entries["seen"] /= entries.groupby("member")["seen"].transform("sum")
        return Patterns(classes, *(entries[name].to_numpy() for name in entries.columns))

    @cached_property
    def size(self) -> int:
        """The number of patterns."""
        return int(self.pattern.max()) + 1

    @cached_property
    def events_per_lead(self) -> np.ndarray:
        """The mean events in a stop that each class leads."""
        return self.mean(self.held(np.zeros(self.classes, int)))[:, 0]

    def held(self, column: np.ndarray, columns: int = 1) -> np.ndarray:
        """Return each pattern's events, with each class's put in its column, or left out at -1."""
        place = self.pattern * (columns + 1) + column[self.member] + 1
        held = np.bincount(place, self.events, self.size * (columns + 1))
        return held.reshape(self.size, -1)[:, 1:]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Average values shaped (pattern, column) over the stops that each class leads."""
        return self._chances @ values.astype(float)

    @cached_property
    def _chances(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.chance, (self.member, self.pattern)), (self.classes, self.size))

    def draw(self, lead: np.ndarray, uniform: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Draw a pattern for each stop from among those allowed, given the class that leads it."""
        if self.size == self.classes:
            return self.pattern[lead]
        ends = np.cumsum(self.chance * allowed[self.pattern])
        bounds = np.r_[0, ends][np.searchsorted(self.member, np.arange(self.classes + 1))]
        place = bounds[lead] + uniform * (bounds[lead + 1] - bounds[lead])
        return self.pattern[np.minimum(np.searchsorted(ends, place, "right"), len(ends) - 1)]
