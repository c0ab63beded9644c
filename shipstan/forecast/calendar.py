"""The clock that a fleet shares: the date if the log has dates, and otherwise the age."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from shipstan.data.logs.keys import keyed

DAY = 86_400.0
YEAR = 365.25 * DAY


@dataclass(frozen=True)
class Calendar:
    """Converts between a unit's age and the shared clock. Dates are in seconds since 1970."""

    #: unit, time, date: points between which a unit's date is straight in its age.
    points: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame({"unit": [], "time": [], "date": []})
    )

    def __bool__(self) -> bool:
        return not self.points.empty

    def date(self, unit: ArrayLike, age: ArrayLike) -> np.ndarray:
        """Return the shared clock at each given unit's age."""
        return self._convert(unit, age, "time", "date")

    def age(self, unit: ArrayLike, date: ArrayLike) -> np.ndarray:
        """Return each given unit's age at a reading of the shared clock."""
        return self._convert(unit, date, "date", "time")

    def pace(self, unit: int | None) -> float:
        """Return how far the shared clock moves for each unit of a unit's age, or of any unit's."""
        if not self:
            return 1.0
        dates, times = (self._spans[n] if unit is None else self._spans[n][unit] for n in (0, 1))
        return float(np.sum(dates) / np.sum(times))

    def _convert(self, unit: ArrayLike, value: ArrayLike, source: str, target: str) -> np.ndarray:
        if not self:
            return np.asarray(value, dtype=float)
        owner, known, wanted = (self.points[name].to_numpy() for name in ("unit", source, target))
        first, last = np.searchsorted(owner, unit), np.searchsorted(owner, unit, "right") - 1
        at = np.clip(np.searchsorted(keyed(owner, known), keyed(unit, value)) - 1, first, last - 1)
        slope = (wanted[at + 1] - wanted[at]) / (known[at + 1] - known[at])
        inside = np.clip(value, known[first], known[last])
        overall = (wanted[last] - wanted[first]) / (known[last] - known[first])
        return wanted[at] + slope * (inside - known[at]) + overall * (value - inside)

    @cached_property
    def _spans(self) -> np.ndarray:
        each = self.points.groupby("unit")[["date", "time"]]
        return (each.max() - each.min()).to_numpy().T


def month_of(date: ArrayLike) -> np.ndarray:
    """Return the month of each date, with January as zero."""
    return np.asarray(date).astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12


def month_starts(first: float, last: float) -> np.ndarray:
    """Return the start of each month that begins between two dates."""
    low, high = np.array([first, last]).astype("datetime64[s]").astype("datetime64[M]")
    starts = np.arange(low, high + 1).astype("datetime64[s]").astype(float)
    return starts[(starts > first) & (starts < last)]


def as_date(date: float) -> str:
    """Write a date as year-month-day."""
    return str(np.datetime64(int(date // DAY), "D"))
