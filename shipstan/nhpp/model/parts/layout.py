"""Records as the default model sees them: stops, bands of age, and time since the last stop.

Saved draws refer to these bands and states, so a change here needs a new saved format.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from shipstan.data.logs.keys import keyed
from shipstan.forecast.records import Records, split
from shipstan.nhpp.model.parts.overhauls import Overhauls

#: Gives a value for each of some spans, from their units, starts and ends.
OverSpans = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

MOST_BANDS = 16
#: Where each state of time since the last stop ends, in typical gaps. One more state follows,
#: and then that of a unit whose last stop is not known.
STATE_ENDS = 2.0 ** np.array([-10, -8, -6, -4, -2, -1, 0, 1, 2])
STATES = len(STATE_ENDS) + 2
UNKNOWN = STATES - 1
#: Steps of a log's resolution may differ by this share, as months do.
_SLACK = 0.12
_FEWEST_GAPS = 5
#: Follow-ups come within this many states. They are told apart if there are this many, they follow
#: this share of the stops, and their rate is this many times that of later stops.
_FOLLOW_UP_STATES, _FEWEST_FOLLOW_UPS, _FOLLOWED, _FOLLOW_UP_RATE = 5, 30, 0.3, 5.0
#: What stays as it was fitted when later records are added.
_FITTED = ("state_ends", "resolution", "coarse", "has_gaps", "follow_up_states")


@dataclass(frozen=True)
class Layout:
    records: Records
    #: Whether all units share one curve.
    pooled: bool
    #: Whether quick runs of stops are told apart, as they were not in saved format 2.
    has_follow_ups: bool = True

    @cached_property
    def stops(self) -> Records:
        """The events, with those of a unit at one instant as one."""
        return self.records.without_components() if self.coarse else self._instants

    @cached_property
    def coarse(self) -> bool:
        """Whether nearly every step of the log's resolution has events, and most have several.

        Events at one age then need not have shared a stop, and each counts as its own.
        """
        gaps = self._instants.events.groupby("unit")["time"].diff().to_numpy()
        gaps = gaps[gaps > 0]
        if len(gaps) < _FEWEST_GAPS or self.records.total < 1.5 * self._instants.total:
            return False
        return bool(np.mean(gaps < (1 + _SLACK) * np.quantile(gaps, 0.05)) > 0.8)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether the time from one stop to the next can be told, and was seen often enough."""
        repeats = self._instants.events["unit"].duplicated().sum()
        return bool(self.records.timed and not self.coarse and repeats >= _FEWEST_GAPS)

    @cached_property
    def bands(self) -> int:
        """The number of bands: fewer where stops are too few to fill them, or units very many."""
        stops, units = self.stops.total, self.records.units
        if stops < 8:
            return MOST_BANDS // 4
        sparse = stops < 24 or (units > 16 and stops < 8 * units) or units > 200
        return MOST_BANDS // 2 if sparse else MOST_BANDS

    @cached_property
    def edges(self) -> np.ndarray:
        windows = self.records.windows
        return np.linspace(windows["start"].min(), windows["end"].max(), self.bands + 1)

    @cached_property
    def periods(self) -> int:
        """The periods of a unit's own drift. There is one, and so no drift, if none could show."""
        if self.pooled and self.records.units > 1:
            return 1
        counted = self.stops.events.dropna(subset="since")
        longest = np.median(counted["time"] - counted["since"]) if len(counted) else 0.0
        span = self.edges[-1] - self.edges[0]
        periods = self.bands
        while periods > 1 and (
            periods * longest > span * 1.5 or periods * self.records.units > 2 * self.stops.total
        ):
            periods //= 2
        return periods

    @cached_property
    def overhauls(self) -> Overhauls:
        return Overhauls.of(self.records)

    @cached_property
    def pieces(self) -> pd.DataFrame:
        """The windows, cut at the edges and overhauls: unit, start, end, band and period.

        An edge inside an interval with only a count moves to the nearer end of that interval.
        """
        units = np.arange(self.records.units)
        unit, age = np.repeat(units, self.bands - 1), np.tile(self.edges[1:-1], len(units))
        unit, age = np.r_[unit, self.overhauls.unit], np.r_[age, self.overhauls.age]
        counted = self.stops.events.dropna(subset="since").sort_values(["unit", "since"])
        if len(counted):
            owner, since = counted["unit"].to_numpy(), counted["since"].to_numpy()
            until = counted.groupby("unit")["time"].cummax().to_numpy()
            found = np.maximum(np.searchsorted(keyed(owner, since), keyed(unit, age)) - 1, 0)
            low, high = since[found], until[found]
            inside = (owner[found] == unit) & (low < age) & (age < high)
            age = np.where(inside, np.where(age - low < high - age, low, high), age)
        pieces = split(self.records.windows, unit, age).drop(columns="cuts")
        band = self.band_of(pieces["end"] - (pieces["end"] - pieces["start"]) / 2)
        return pieces.assign(band=band, period=band * self.periods // self.bands)

    @cached_property
    def band_shares(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct ways in which pieces lie over the bands, and the row of each piece."""
        start, end = (self.pieces[name].to_numpy()[:, None] for name in ("start", "end"))
        overlap = np.maximum(
            np.minimum(end, self.edges[1:]) - np.maximum(start, self.edges[:-1]), 0
        )
        shares = np.round(overlap / overlap.sum(axis=1, keepdims=True), 2)
        rows, row = np.unique(shares, axis=0, return_inverse=True)
        return rows / rows.sum(axis=1, keepdims=True), row.ravel()

    @cached_property
    def piece_of_stop(self) -> np.ndarray:
        stops, ends = self.first_stops.events, keyed(self.pieces["unit"], self.pieces["end"])
        return np.minimum(np.searchsorted(ends, keyed(stops["unit"], stops["time"])), len(ends) - 1)

    @cached_property
    def resolution(self) -> float:
        """The step in which ages are recorded, such as a day, if gaps as short as that occur."""
        gaps = self._gaps[self._gaps > 0]
        if len(gaps) < 10:
            return 0.0
        step = gaps[gaps < (1 + _SLACK) * gaps.min()].mean()
        steps = gaps / step
        whole = np.round(steps)
        # Months differ a little in length. A rough match is then sought in the shorter gaps alone.
        miss, short = np.abs(steps - whole), whole <= 4
        on_grid = miss.max() < 1e-3 or (short.sum() >= 10 and miss[short].max() < 1.5 * _SLACK)
        return float(step) if on_grid and len(np.unique(whole)) >= 3 else 0.0

    @property
    def crowding(self) -> float:
        """The share of stops that came just one step of the resolution after the last."""
        return float(np.mean(self._gaps < 1.5 * self.resolution)) if self.resolution else 0.0

    @cached_property
    def state_ends(self) -> np.ndarray:
        """The time since the last stop at which each state ends."""
        exposure = self.records.exposure
        ends = STATE_ENDS * exposure.sum() / max(self.stops.total, len(exposure))
        if self.resolution:
            return np.ceil(ends / self.resolution) * self.resolution
        return ends

    @cached_property
    def state_of_stop(self) -> np.ndarray:
        return self.state_at_stop(self._gaps)

    @cached_property
    def follow_up_states(self) -> int:
        """The first states, in which a stop follows up the one before. Most logs have none."""
        gaps = self._gaps[self._gaps > 0] - self.resolution / 2
        for states in range(_FOLLOW_UP_STATES * self.has_follow_ups, 0, -1):
            soon = gaps <= (end := self.state_ends[states - 1])
            time = np.minimum(gaps, end).sum(), np.maximum(gaps - end, 0).sum()
            quick = soon.sum() * time[1] > _FOLLOW_UP_RATE * np.sum(~soon) * time[0]
            if quick and soon.sum() >= max(_FEWEST_FOLLOW_UPS, _FOLLOWED * len(gaps)):
                return states
        return 0

    @cached_property
    def first_stops(self) -> Records:
        """The stops that are not follow-ups."""
        first = self.state_of_stop >= self.follow_up_states
        return replace(self.stops, events=self.stops.events[first])

    def watching(self, records: Records) -> "Layout":
        """Return a layout that finds the time since the last stop in longer records."""
        if records is self.records:
            return self
        longer = replace(self, records=records)
        vars(longer).update({n: getattr(self, n) for n in _FITTED})
        return longer

    def band_of(self, age: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(self.edges, age) - 1, 0, self.bands - 1)

    def state_of(self, since: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(since), UNKNOWN, np.searchsorted(self.state_ends, since))

    def state_at_stop(self, gap: np.ndarray) -> np.ndarray:
        """Return the state that each gap ended in. A rounded one ended within its last step."""
        return self.state_of(gap - self.resolution / 2)

    def since(self, unit: np.ndarray, age: np.ndarray, *, inclusive: bool) -> np.ndarray:
        """Return the time since each unit's last stop, or NaN if the records do not show it."""
        if not self.has_gaps:
            return np.full(len(age), np.nan)
        last = self.stops.last_repair(unit, age, inclusive=inclusive)
        runs = self._unbroken
        run = np.searchsorted(keyed(runs["unit"], runs["start"]), keyed(unit, age), "right") - 1
        owner, start, end = (runs[name].to_numpy()[run] for name in ("unit", "start", "end"))
        known = (owner == unit) & (last > 0) & (last >= start) & (age <= end)
        return np.where(known, age - last, np.nan)

    def state_shares(
        self, spans: pd.DataFrame, cuts: np.ndarray, weight: OverSpans, known: OverSpans
    ) -> np.ndarray:
        """Return each span's share in each state, times the known factor, shaped (span, state).

        Spans are in order and do not overlap. The known factor jumps only at ``cuts``. The
        states of follow-ups are left empty.
        """
        if self.has_gaps:
            cuts = np.r_[cuts, self._state_starts]
        parts = split(spans, cuts.real.astype(int), cuts.imag)
        unit, start, end = (parts[name].to_numpy() for name in ("unit", "start", "end"))
        span = np.searchsorted(keyed(spans["unit"], spans["end"]), keyed(unit, end))
        state = self.state_of(self.since(unit, (start + end) / 2, inclusive=True))
        weights = weight(unit, start, end) + 1e-300
        weights *= known(unit, start, end) / np.bincount(span, weights)[span]
        weights *= state >= self.follow_up_states
        return np.bincount(span * STATES + state, weights, len(spans) * STATES).reshape(-1, STATES)

    @cached_property
    def _state_starts(self) -> np.ndarray:
        unit, time = (self.stops.events[name].to_numpy() for name in ("unit", "time"))
        wait = np.where(np.diff(unit, append=-1) == 0, np.diff(time, append=0), np.inf)
        stop, state = np.nonzero(np.r_[0, self.state_ends] < wait[:, None])
        return keyed(unit[stop], time[stop] + np.r_[0, self.state_ends][state])

    @cached_property
    def _instants(self) -> Records:
        events = self.records.without_components().events
        timed = events["since"].isna()
        repeated = events.duplicated(["unit", "time", "since"]) & timed
        events = events.assign(count=events["count"].where(~timed, 1))[~repeated]
        return replace(self.records.without_components(), events=events)

    @cached_property
    def _gaps(self) -> np.ndarray:
        unit, time = (self.stops.events[name].to_numpy() for name in ("unit", "time"))
        return self.since(unit, time, inclusive=False)

    @cached_property
    def _unbroken(self) -> pd.DataFrame:
        """The windows, with those that touch joined."""
        windows = self.records.windows
        run = (windows["start"] != windows.groupby("unit")["end"].shift()).cumsum()
        return windows.groupby(run).agg({"unit": "first", "start": "first", "end": "last"})
