"""The records as counts and exposures in periods of the clock that the fleet shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from shipstan.data.logs.keys import keyed
from shipstan.forecast.calendar import YEAR, month_of, month_starts
from shipstan.forecast.records import split
from shipstan.nhpp.model.parts.effects import Effects
from shipstan.nhpp.model.parts.stops import Pilot

_PERIODS = 24
#: In fewer years than this, a season cannot be told from anything else.
_YEARS_FOR_A_SEASON = 1.5


@dataclass(frozen=True)
class Periods:
    """Equal periods or, in a dated log, months and equal parts of them."""

    pilot: Pilot
    effects: Effects

    @cached_property
    def edges(self) -> np.ndarray:
        records, count = self.effects.records, _PERIODS
        if len(counted := records.events.dropna(subset="since")):
            start, end = (
                records.calendar.date(counted["unit"], counted[n]) for n in ("since", "time")
            )
            count = int(np.clip(np.ptp(records.span) / np.median(end - start), 2, count))
        if not records.calendar or count < _PERIODS:
            return np.linspace(*records.span, count + 1)
        months = np.sort(np.r_[records.span, month_starts(*records.span)])
        parts = -(-count // (len(months) - 1))
        places = np.arange((len(months) - 1) * parts + 1) / parts
        return np.interp(places, np.arange(len(months)), months)

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    def counts(self, events: pd.DataFrame, series: np.ndarray, count: int) -> np.ndarray:
        """Count rows of events by series and period. A count in an interval is spread over it."""
        total, calendar = np.zeros(count * self.size), self.effects.records.calendar
        length = (events["time"] - events["since"]).fillna(0).to_numpy()
        shares = (np.arange(12) + 0.5) / 12 if length.any() else [0.0]
        for share in shares:
            date = calendar.date(
                events["unit"].to_numpy(), events["time"].to_numpy() - share * length
            )
            place = series * self.size + np.searchsorted(self.edges[1:-1], date)
            total += np.bincount(place, events["count"], total.size) / len(shares)
        return total.reshape(count, self.size)

    def exposure(self, factor: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the stops expected of the pilot, with a factor on each span, as (unit, period)."""
        place, expected = self._places
        size = self.effects.records.units * self.size
        return np.bincount(place, expected * factor, size).reshape(-1, self.size)

    def of_component(self, component: int) -> np.ndarray:
        """Return the exposure of a component's repairs, with its wear and where it is fitted."""
        records, (unit, start, end) = self.effects.records, self.spans
        found = list(self.effects.on_classes(unit, start, end, component))
        if not found and records.fitted is None:
            return self.plain
        weights = [records.class_stops[classes].sum() + 1e-9 for classes, _ in found]
        factor = np.average([each for _, each in found], axis=0, weights=weights) if found else 1.0
        has = True if records.fitted is None else end > records.fitted[unit, component]
        return self.exposure(factor * has)

    @cached_property
    def spans(self) -> list[np.ndarray]:
        """The unit, start and end of each part of a window in which nothing known jumps."""
        records, overhauls = self.effects.records, self.pilot.overhauls
        unit, date = np.meshgrid(np.arange(records.units), self.edges[1:-1])
        keys = [keyed(unit, records.calendar.age(unit, date)).ravel(), self.effects.cuts]
        cuts = np.concatenate([*keys, keyed(overhauls.unit, overhauls.age)])
        spans = split(records.windows, cuts.real.astype(int), cuts.imag)
        return [spans[name].to_numpy() for name in ("unit", "start", "end")]

    @cached_property
    def plain(self) -> np.ndarray:
        return self.exposure()

    @cached_property
    def time(self) -> np.ndarray:
        """The time for which each unit was observed in each period."""
        (_, start, end), size = self.spans, self.plain.size
        return np.bincount(self._places[0], end - start, size).reshape(-1, self.size)

    @cached_property
    def log_age(self) -> np.ndarray:
        """Each unit's mean log age in each period."""
        logs = np.log((self.spans[1] + self.spans[2]) / 2)
        return self.exposure(logs) / np.maximum(self.plain, 1e-300)

    @cached_property
    def months(self) -> np.ndarray:
        """The share of each period in each month, or zeros if no season could show."""
        records = self.effects.records
        if not records.calendar or np.ptp(records.span) < _YEARS_FOR_A_SEASON * YEAR:
            return np.zeros((self.size, 12))
        dates = self.edges[:-1, None] + np.diff(self.edges)[:, None] * (np.arange(60) + 0.5) / 60
        return np.eye(12)[month_of(dates)].mean(axis=1)

    def season(self, seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Return a rough factor on each period for the time of year, shrunk as its noise asks."""
        if not self.months.any():
            return np.ones(self.size)
        count, mean = seen @ self.months, expected @ self.months * seen.sum() / expected.sum()
        excess = np.sum((count - mean) ** 2 - 1.3 * mean) / np.sum(mean**2)
        weight = 1 / max(excess, 1e-9)
        return self.months @ ((count + weight) / (mean + weight))

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        unit, start, end = self.spans
        date = self.effects.records.calendar.date(unit, (start + end) / 2)
        period = np.searchsorted(self.edges[1:-1], date)
        return unit * self.size + period, self.pilot.between(unit, start, end)
