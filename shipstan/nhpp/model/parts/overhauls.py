"""Overhauls of whole units, and the virtual age that they leave."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from shipstan.data.logs.keys import keyed
from shipstan.forecast.records import WHOLE_UNIT, Records, split

#: The earlier cycles that are told apart. Those before them count as one.
_LAGS = 30


@dataclass(frozen=True)
class Overhauls:
    """Each overhaul starts a new cycle. Cycle 0 is the time before a unit's first."""

    #: In order of unit and age.
    unit: np.ndarray
    age: np.ndarray

    @staticmethod
    def of(records: Records) -> "Overhauls":
        """Return those in the records, and those that the usual interval implies before them."""
        rows = records.renewals[records.renewals["component"] == WHOLE_UNIT]
        keys = np.unique(keyed(rows["unit"], rows["time"]))
        logged = Overhauls(keys.real.astype(int), keys.imag)
        entry = records.windows.groupby("unit")["start"].min().to_numpy()
        follows = np.diff(logged.unit, prepend=-1) == 0
        gaps = logged.gaps[follows | (entry[logged.unit] == 0), :1]
        if not gaps.size:
            return logged
        usual, unit, first = np.median(gaps), logged.unit[~follows], logged.age[~follows]
        earlier = first[:, None] - usual * np.arange(1, _LAGS + 1)
        rows, lags = np.nonzero((earlier > usual / 2) & (earlier <= entry[unit, None]))
        return logged.plus(unit[rows], earlier[rows, lags])

    def __len__(self) -> int:
        return len(self.age)

    def plus(self, unit: ArrayLike, age: ArrayLike) -> "Overhauls":
        """Return these overhauls and some more."""
        keys = np.union1d(keyed(self.unit, self.age), keyed(unit, age))
        return Overhauls(keys.real.astype(int), keys.imag)

    def cycle(self, unit: ArrayLike, age: ArrayLike) -> np.ndarray:
        """Return the cycle that each given unit is in just before an age."""
        found = np.searchsorted(keyed(self.unit, self.age), keyed(unit, age))
        return np.where(np.r_[-1, self.unit][found] == unit, found, 0)

    @cached_property
    def gaps(self) -> np.ndarray:
        """The time before each overhaul, then before the one before, shaped (overhaul, lag)."""
        place = np.arange(len(self)) - np.searchsorted(self.unit, self.unit)
        lags = np.arange(min(place.max(initial=-1) + 1, _LAGS))
        ages = self.age[np.maximum(np.arange(len(self))[:, None] - lags, 0)]
        return -np.diff(ages * (lags <= place[:, None]), axis=1, append=0)

    def shed(self, restoration: ArrayLike, cycle: ArrayLike) -> np.ndarray:
        """Return the age that overhauls have taken away in some cycles, on the last axis."""
        kept = (1 - np.asarray(restoration)) ** np.arange(1, self.gaps.shape[1] + 1)
        cycles, which = np.unique(cycle, return_inverse=True)
        gaps = np.insert(self.gaps, 0, 0, axis=0)[cycles]
        return (np.r_[0, self.age][cycles] - kept @ gaps.T)[..., which]

    def in_virtual_age(self, records: Records, restoration: float) -> Records:
        """Return records whose ages are virtual. A unit's windows may then overlap."""
        if not len(self):
            return records
        events = records.events
        windows = split(records.windows, self.unit, self.age)
        by = self.shed(restoration, self.cycle(windows["unit"], windows["end"]))
        windows = windows.assign(
            start=(windows["start"] - by).clip(lower=0), end=windows["end"] - by
        )
        by = self.shed(restoration, self.cycle(events["unit"], events["time"]))
        events = events.assign(time=events["time"] - by, since=(events["since"] - by).clip(lower=0))
        return replace(records, events=events, windows=windows)

    def later_stops(self, stops: pd.DataFrame) -> pd.DataFrame:
        """Sum timed stops that follow an overhaul, where their times since it are within 2%."""
        cycle = self.cycle(stops["unit"], stops["time"])
        later = stops.assign(cycle=cycle)[(cycle > 0) & stops["since"].isna()]
        like = np.round(50 * np.log(later["time"] - self.age[later["cycle"] - 1]))
        sets = later.groupby(["unit", "cycle", like.rename("like")], as_index=False)
        return sets.agg(time=("time", "mean"), count=("count", "sum"))
