"""What a stop holds, learned from the stops in the records.

A stop is led by one mode, and then copies the events of a recorded stop that this mode led. So
events that came together go on doing so. A class is one of the log's words on one component.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Patterns:
    """The distinct contents of a stop. Both tables are sparse."""

    #: The events of each class, shaped (pattern, class).
    events: Any
    #: The chance that a stop has each pattern, shaped (leading mode, pattern).
    chances: Any

    @staticmethod
    def of(stops: pd.DataFrame, mode_of_class: np.ndarray) -> "Patterns":
        """Tally rows of stop, class, events, and the stops that the row's mode ``led``.

        One more stop, of a single event, is shared out among the classes, so that each has some.
        """
        from scipy.sparse import csr_array

        size = len(mode_of_class)
        lone = {"stop": -1 - np.arange(size), "class": np.arange(size), "events": 1}
        rows = pd.concat([stops[[*lone, "led"]], pd.DataFrame(lone | {"led": 1 / size})])
        contents = pd.util.hash_pandas_object(rows[["class", "events"]], index=False)
        rows["pattern"] = pd.factorize(contents.groupby(rows["stop"].to_numpy()).transform("sum"))[
            0
        ]
        rows = rows.groupby(["pattern", "class", "events"], as_index=False)["led"].sum()
        mode = mode_of_class[rows["class"]]
        chance = rows["led"] / np.bincount(mode, rows["led"])[mode]
        return Patterns(
            csr_array((rows["events"].astype(float), (rows["pattern"], rows["class"]))),
            csr_array((chance, (mode, rows["pattern"]))),
        )

    def held(self, column: np.ndarray, columns: int = 1) -> np.ndarray:
        """Return each pattern's events, with each class's put in its column, or left out at -1."""
        return self.events @ (column[:, None] == np.arange(columns)).astype(float)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Average values shaped (pattern, ...) over the stops that each mode leads."""
        return self.chances @ values.astype(float)

    def sampler(self, allowed: np.ndarray) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """Return what draws allowed patterns, given each stop's lead and a uniform number."""
        firsts, pattern = self.chances.indptr, self.chances.indices
        ends = np.cumsum(self.chances.data * allowed[pattern])
        bounds = np.append(0, ends)[firsts]

        def draw(lead: np.ndarray, uniform: np.ndarray) -> np.ndarray:
            place = bounds[lead] + uniform * (bounds[lead + 1] - bounds[lead])
            return pattern[np.minimum(ends.searchsorted(place, "right"), firsts[lead + 1] - 1)]

        return draw
