"""The records as rows that the terms are fitted to: short pieces of observed time, and stops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.forecast.calendar import month_starts
from shipstan.forecast.records import split
from shipstan.nhpp.model.parts.stops import Stops

#: About this many rows may be spent on cuts that follow a clock more closely.
_ROWS = 400_000
#: The times after a stop or a renewal at which a piece ends, in usual gaps between stops.
_AFTER = 2.0 ** np.arange(-12, 3)
#: The most equal pieces into which the span of the records is cut, and the fewest.
_MOST_EQUAL, _FEWEST_EQUAL = 384, 24
#: A count by interval is dealt evenly among this many ages.
_DEALT = 8


@dataclass(frozen=True)
class Exposure:
    """Points are the middles of pieces, and then the ages of stops. Rows are in order of mode."""

    #: Of each point. A stop has a length of zero.
    unit: np.ndarray
    age: np.ndarray
    length: np.ndarray
    #: Of each row.
    point: np.ndarray
    mode: np.ndarray
    events: np.ndarray
    #: One over the number of random readings of a clock that the pieces are worth. It is zero if
    #: they follow every stop.
    noise: float = 0.0

    @staticmethod
    def of(stops: Stops, cuts: Sequence[np.ndarray]) -> "Exposure":
        """Cut the records finely, and at the given ages, which are shaped (unit, cut)."""
        records, leads = stops.records, stops.leads
        pieces, followed = _pieces(
            stops, np.hstack([np.broadcast_to(c, (records.units, c.shape[1])) for c in cuts])
        )
        timed, counted = leads[leads["since"].isna()], leads[leads["since"].notna()]
        dealt = counted.loc[counted.index.repeat(_DEALT)]
        share = np.tile(np.arange(_DEALT) + 0.5, len(counted)) / _DEALT
        ages = [
            np.maximum(timed["time"] - stops.resolution / 2, timed["time"] / 2),
            dealt["since"] + share * (dealt["time"] - dealt["since"]),
        ]
        unit = np.r_[pieces["unit"], timed["unit"], dealt["unit"]]
        age = np.concatenate([pieces["age"], *ages])
        modes, size = len(stops.modes), len(pieces)
        point = np.r_[np.tile(np.arange(size), modes), np.arange(size, len(age))]
        mode = np.r_[np.repeat(np.arange(modes), size), timed["mode"], dealt["mode"]]
        events = np.r_[np.zeros(size * modes), timed["led"], dealt["led"] / _DEALT]
        rows = np.argsort(mode, kind="stable")
        if records.fitted is not None:
            fitted = records.fitted[unit[point], mode // len(stops.kinds)] <= age[point]
            rows = rows[(fitted | (events > 0))[rows]]
        length = np.r_[pieces["length"], np.zeros(len(age) - size)]
        noise = (1 - followed) * np.sum(length**2) / length.sum() ** 2
        return Exposure(unit, age, length, point[rows], mode[rows], events[rows], noise)

    @property
    def after_last_event(self) -> np.ndarray:
        """Whether each row comes after the last of some events of its mode on its unit."""
        part, age = self.unit[self.point] * (self.mode.max() + 1) + self.mode, self.age[self.point]
        last, seen = np.full(part.max() + 1, np.nan), self.events > 0
        np.fmax.at(last, part[seen], age[seen])
        return age > last[part]

    def of_mode(self, mode: int) -> np.ndarray:
        """Return the points of one mode's rows."""
        return self.point[slice(*np.searchsorted(self.mode, [mode, mode + 1]))]


def month_cuts(stops: Stops) -> np.ndarray:
    """Return each unit's age at the start of each month."""
    records = stops.records
    return records.calendar.age(np.arange(records.units)[:, None], month_starts(*records.span))


def _pieces(stops: Stops, cuts: np.ndarray) -> tuple[pd.DataFrame, float]:
    """Return the unit, middle age and length of each piece, and the share of stops followed.

    Where stops are too many, only some are followed by cuts. The pieces' middles are then a fair
    sample of the clocks' readings.
    """
    records, room = stops.records, _ROWS / len(stops.modes)
    equal = _FEWEST_EQUAL * int(np.clip(room / 2 / records.units, _FEWEST_EQUAL, _MOST_EQUAL) / 24)
    grid = np.linspace(records.entries.min(), records.ends.max(), equal + 1)
    cuts = np.hstack([cuts, np.tile(grid, (records.units, 1)), records.entries[:, None]])
    if records.fitted is not None:
        cuts = np.hstack([cuts, records.fitted])
    unit, age = [np.repeat(np.arange(records.units), cuts.shape[1])], [cuts.ravel()]
    marks = pd.concat([stops.table, records.renewals])[["unit", "time"]].drop_duplicates()
    new = pd.DataFrame({"unit": np.arange(records.units), "time": 0.0})
    for origins, every in ((marks, 1), (new, 3)) if stops.timed else ():
        after = np.r_[-stops.resolution / 2, 0, min(stops.gap, np.ptp(grid)) * _AFTER[::every]]
        some = origins.sample(min(len(origins), int(room / len(after))), random_state=0)
        unit.append(np.repeat(some["unit"].to_numpy(int), len(after)))
        age.append(np.add.outer(some["time"].to_numpy(float), after).ravel())
    pieces = split(records.windows, np.concatenate(unit), np.concatenate(age))
    pieces["length"] = pieces["end"] - pieces["start"]
    pieces["age"] = pieces["start"] + pieces["length"] / 2
    # In the rest of the step that a stop ends, no other could have been recorded.
    owner, soon = pieces["unit"].to_numpy(), pieces["age"].to_numpy() + stops.resolution / 2
    blind = records.last_repair(owner, soon, inclusive=True) > pieces["age"]
    followed = min(room / (len(_AFTER) + 2) / max(len(marks), 1), 1)
    return pieces[~blind & (pieces["length"] > 1e-12 * grid[-1])], followed
