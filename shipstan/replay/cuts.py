"""Where a log is cut, who leaves from each cut, and what was known by then."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from shipstan.data.logs.events import EventLog
from shipstan.data.logs.keys import keyed
from shipstan.data.sources import InputFile, Reading
from shipstan.forecast.records import Records

ANY_TIME, AFTER_REPAIR, COUNTS = "any time", "after repair", "counts"
#: Two more checks that are made at each cut for counts.
COMPONENTS, SPARES = "components", "spares"
#: No model is fitted to a past with fewer unplanned events.
FEWEST_EVENTS = 3
#: Missions leave between these shares of the fleet's observed time.
_FIRST, _LAST = 0.25, 0.95
#: A count runs from one of these shares to the next but one.
_COUNT_SHARES = np.linspace(0.3, 1, 8)


@dataclass(frozen=True)
class Cut:
    """One point in the history from which to forecast."""

    check: str
    #: The age, common to the fleet, that it stands for.
    age: float
    #: For every unit, the age up to which its records are known.
    known: np.ndarray
    #: The numbers of the units that are forecast, and the age to which each is then followed.
    units: np.ndarray
    until: np.ndarray

    @property
    def labels(self) -> dict[str, str | float]:
        return {"check": self.check, "age": self.age}


def usual_departures(units: int) -> int:
    """Return a number of ages to leave at which gives about enough missions to judge."""
    return min(40, max(5, math.ceil(80 / units)))


def cuts(records: Records, departures: int) -> list[Cut]:
    """Return every cut with enough past. Missions need the exact age of each event."""
    spans = _unbroken_windows(records.windows)
    missions = _missions(records, spans, departures) if records.timed else ()
    unit, time, count = (records.events[name].to_numpy() for name in ("unit", "time", "count"))
    return [
        cut
        for cut in (*missions, *_counts(records, spans))
        if len(cut.units) and count[time <= cut.known[unit]].sum() >= FEWEST_EVENTS
    ]


def past(log: EventLog, known: np.ndarray) -> EventLog:
    """Return the log as it stood, with nothing that was learned from later records."""
    limit = log.windows["unit"].map(dict(zip(log.units["unit"], known, strict=True)))
    windows = log.windows.assign(
        end=np.minimum(log.windows["end"], limit),
        stated_end=log.windows["stated_end"] | (limit < log.windows["end"]),
    )
    windows = windows[windows["end"] > windows["start"]]
    ends = windows.groupby("unit")["end"].max()
    events, readings, modifications = (
        rows[rows["time"] <= rows["unit"].map(ends)].reset_index(drop=True)
        for rows in (log.events, log.readings, log.modifications)
    )
    return replace(
        log,
        events=events.drop(columns="planned", errors="ignore"),
        readings=readings,
        modifications=modifications,
        retired=(),
        windows=windows.reset_index(drop=True),
        units=log.units[log.units["unit"].isin(ends.index)].reset_index(drop=True),
        reading=Reading(),
        file=InputFile(log.file.name, b""),
    )


def ages_on(records: Records, date: float) -> np.ndarray:
    """Return each unit's age on a date, or at the end of any counting interval that it splits."""
    ages = records.calendar.age(np.arange(records.units), np.full(records.units, date))
    return _past_counts(records, ages)


def next_after(events: pd.DataFrame, unit: np.ndarray, age: np.ndarray) -> np.ndarray:
    """Return the age of each given unit's first event after ``age``; infinite if it has none."""
    keys = np.r_[np.sort(keyed(events["unit"], events["time"])), np.inf]
    found = keys[np.searchsorted(keys, keyed(unit, age), "right")]
    return np.where(found.real == unit, found.imag, np.inf)


def _missions(records: Records, spans: pd.DataFrame, departures: int) -> Iterator[Cut]:
    everyone, left = np.arange(records.units), np.full(records.units, np.nan)
    for age in _ages_at(spans, np.linspace(_FIRST, _LAST, departures)):
        common = np.full(records.units, age)
        yield Cut(ANY_TIME, age, common, *_under_observation(spans, common))
        repairs = next_after(records.events, everyone, common)
        units, until = _under_observation(spans, repairs)
        fresh = repairs[units] != left[units]  # One repair may be the first after several ages.
        yield Cut(AFTER_REPAIR, age, repairs, units[fresh], until[fresh])
        left = repairs


def _counts(records: Records, spans: pd.DataFrame) -> Iterator[Cut]:
    ages = _ages_at(spans, _COUNT_SHARES)
    for age, later in zip(ages, ages[2:], strict=False):
        start, end = (_between_counts(records, each) for each in (age, later))
        units, until = _under_observation(spans, start)
        until = np.minimum(until, end[units])
        lasts = until > start[units]
        yield Cut(COUNTS, age, start, units[lasts], until[lasts])


def _unbroken_windows(windows: pd.DataFrame) -> pd.DataFrame:
    """Join the windows that follow each other with no gap."""
    opens = windows["start"] != windows.groupby("unit")["end"].shift()
    return windows.groupby(opens.cumsum()).agg({"unit": "first", "start": "min", "end": "max"})


def _ages_at(spans: pd.DataFrame, shares: np.ndarray) -> np.ndarray:
    """Return the ages by which these shares of the fleet's observed time had passed."""
    edges = np.r_[spans["start"], spans["end"]]
    order = np.argsort(edges, kind="stable")
    watched = np.cumsum(np.repeat([1, -1], len(spans))[order])[:-1]
    passed = np.r_[0, np.cumsum(watched * np.diff(edges[order]))]
    return np.interp(shares, passed / passed[-1], edges[order])


def _under_observation(spans: pd.DataFrame, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the units that were being observed at their ``age``, and until when."""
    own = age[spans["unit"]]
    inside = spans[(spans["start"] < own) & (own < spans["end"])]
    return inside["unit"].to_numpy(), inside["end"].to_numpy()


def _between_counts(records: Records, age: float) -> np.ndarray:
    """Move an age up, for each unit, so that it splits no interval whose events were counted.

    An interval with no events leaves no row, so the fleet's intervals stand in for a unit's own.
    """
    counted = records.events.dropna(subset="since")
    edges = np.r_[counted["since"], counted["time"]]
    age = edges[edges >= age].min() if (edges >= age).any() else age
    return _past_counts(records, np.full(records.units, age))


def _past_counts(records: Records, ages: np.ndarray) -> np.ndarray:
    events, own = records.events, ages[records.events["unit"]]
    split = events[(events["since"] < own) & (own < events["time"])]
    np.maximum.at(ages, split["unit"].to_numpy(), split["time"].to_numpy())
    return ages
