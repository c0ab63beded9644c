"""Events and observation windows as numbered arrays, and the ways to cut them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from shipstan.data.logs.events import EventLog
from shipstan.data.logs.keys import keyed
from shipstan.data.logs.kinds import EVENT, plain_kind
from shipstan.errors import InputError, suggestion
from shipstan.forecast.calendar import Calendar
from shipstan.forecast.stated import Stated

#: The component of an overhaul, or of a change, that is of the whole unit.
WHOLE_UNIT = -1


def is_repair(kind: str) -> bool:
    """Say whether a kind of event mends or replaces a part, as checks and maintenance do not."""
    return plain_kind(kind) not in ("check", "maintenance")


def renewing(
    kind: ArrayLike,
    name: ArrayLike,
    overhaul: ArrayLike,
    service: np.ndarray,
    components: Sequence[str],
    named: Sequence[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of the planned jobs that may renew something, and the component of each.

    ``components`` are those that the model tells apart, and ``named`` those that the log names.
    """
    name, overhaul = np.asarray(name, object), np.asarray(overhaul, bool)
    codes, words = pd.factorize(np.asarray(kind, object))
    replaces = np.array([plain_kind(word) == "replacement" for word in words], bool)[codes]
    replaces |= service
    if max(len(named), len(components)) < 2:
        rows = np.flatnonzero(overhaul | replaces)
        return rows, np.where(overhaul[rows], WHOLE_UNIT, 0)
    component = pd.Index(components).get_indexer(name)
    rows = np.flatnonzero(np.where(component >= 0, overhaul | replaces, overhaul & (name == "")))
    return rows, component[rows]


def _empty(**types: type) -> pd.DataFrame:
    """Return a table of jobs that has no rows, with these further columns."""
    types = {"unit": int, "time": float, "component": int} | types
    return pd.DataFrame(columns=list(types)).astype(types)


@dataclass(frozen=True)
class Records:
    """Rows sorted by unit and age. Units and components are numbered from zero."""

    #: The unplanned events: unit, time, since (NaN if the time is exact), kind, component, count.
    events: pd.DataFrame
    #: unit, start, end, stated_end. Every unit has at least one.
    windows: pd.DataFrame
    units: int
    components: int = 1
    #: The age from which each unit has each component; infinite if never. None if all have all.
    fitted: np.ndarray | None = None
    #: Planned jobs that may renew: unit, time, component (or WHOLE_UNIT), overhaul, service.
    #: One that is neither an overhaul nor a service is a replacement.
    renewals: pd.DataFrame = field(default_factory=lambda: _empty(overhaul=bool, service=bool))
    #: Known changes of design or supplier: unit, time, component (or WHOLE_UNIT) and name.
    modifications: pd.DataFrame = field(default_factory=lambda: _empty(name=object))
    calendar: Calendar = field(default_factory=Calendar)
    #: Kinds of event that get a forecast even if the records have none.
    wanted_kinds: tuple[str, ...] = ()
    #: Whether these are life data, in which each unit has one life from age zero.
    lives: bool = False
    stated: Stated = field(default_factory=Stated)

    @staticmethod
    def numbered(
        events: pd.DataFrame, windows: pd.DataFrame, units: Sequence[str], components: Sequence[str]
    ) -> "Records":
        """Number a log's tables. With no ``components``, all events count as one component's."""
        index = pd.Index(units)
        events = events[["unit", "time", "since", "kind", "count"]].assign(
            unit=index.get_indexer(events["unit"]),
            component=pd.Index(components).get_indexer(events["component"]) if components else 0,
        )
        windows = windows.assign(unit=index.get_indexer(windows["unit"]))
        return Records(
            events.sort_values(["unit", "time"], ignore_index=True),
            windows.sort_values(["unit", "start"], ignore_index=True),
            len(units),
            max(1, len(components)),
        )

    @staticmethod
    def of_log(log: EventLog, components: Sequence[str] = ()) -> "Records":
        return Records.numbered(log.events, log.windows, list(log.units["unit"]), components)

    @cached_property
    def kinds(self) -> list[str]:
        return sorted({*self.events["kind"].unique(), *self.wanted_kinds}) or [EVENT]

    @cached_property
    def repairs(self) -> pd.DataFrame:
        """The unit, time, component and count of each stop at which a component was repaired."""
        rows = self.events[self.events["kind"].isin(list(filter(is_repair, self.kinds)))]
        timed = rows["since"].isna()
        rows = rows.assign(count=rows["count"].mask(timed, 1))
        return rows[~(timed & rows.duplicated(["unit", "time", "component"]))]

    @cached_property
    def span(self) -> tuple[float, float]:
        """The first and last readings of the clock that the fleet shares."""
        unit, start, end = (self.windows[name].to_numpy() for name in ("unit", "start", "end"))
        first, last = self.calendar.date(unit, start).min(), self.calendar.date(unit, end).max()
        return float(first), float(last)

    def observed_by(self, unit: np.ndarray, age: np.ndarray) -> np.ndarray:
        """Return the time for which each given unit had been observed by an age."""
        starts, lengths, before = self._window_clock
        at = np.maximum(np.searchsorted(starts, keyed(unit, age), "right") - 1, 0)
        run = before[at] + np.clip(age - starts.imag[at], 0, lengths[at])
        return np.where(starts.real[at] == unit, run, 0.0)

    @cached_property
    def _window_clock(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        windows = self.windows
        lengths = windows["end"] - windows["start"]
        before = lengths.groupby(windows["unit"]).cumsum() - lengths
        return keyed(windows["unit"], windows["start"]), lengths.to_numpy(), before.to_numpy()

    @cached_property
    def total(self) -> int:
        return int(self.events["count"].sum())

    @cached_property
    def timed(self) -> bool:
        """Whether every event has an exact age."""
        return bool(self.events["since"].isna().all())

    @property
    def unbroken(self) -> bool:
        """Whether every unit was watched without a gap from age zero."""
        starts = self.windows["start"].to_numpy()
        before = self.windows.groupby("unit")["end"].shift(fill_value=0.0).to_numpy()
        return bool(np.all(starts == before))

    @cached_property
    def ends(self) -> np.ndarray:
        """The age at which each unit's observation stops."""
        return self.windows.groupby("unit")["end"].max().to_numpy()

    @cached_property
    def entries(self) -> np.ndarray:
        """The age at which each unit's observation starts."""
        return self.windows.groupby("unit")["start"].min().to_numpy()

    @cached_property
    def exposure(self) -> np.ndarray:
        """The time for which each unit was observed."""
        lengths = self.windows["end"] - self.windows["start"]
        return np.bincount(self.windows["unit"], lengths, self.units)

    @cached_property
    def reference_age(self) -> float:
        """The units' mean last age, weighted by how long each was observed."""
        return float(np.average(self.ends, weights=self.exposure))

    def counts(self) -> np.ndarray:
        """Return each unit's number of events."""
        return np.bincount(self.events["unit"], self.events["count"], self.units).astype(int)

    def of_kinds(self, kinds: Collection[str] | None) -> "Records":
        """Keep these kinds of event, or all if None."""
        if kinds is None:
            return self
        events = self.events[self.events["kind"].isin(kinds)]
        return replace(self, events=events, wanted_kinds=tuple(kinds))

    def of_unit(self, unit: int) -> "Records":
        """Keep one unit, as unit 0."""

        def of(table: pd.DataFrame) -> pd.DataFrame:
            return table[table["unit"].to_numpy() == unit].assign(unit=0)

        return replace(
            self,
            units=1,
            events=of(self.events),
            windows=of(self.windows),
            renewals=of(self.renewals),
            modifications=of(self.modifications),
            calendar=Calendar(of(self.calendar.points)),
            fitted=None if self.fitted is None else self.fitted[[unit]],
            wanted_kinds=(*self.kinds,),
        )

    def without_components(self) -> "Records":
        """Count all events as one component's, which the renewal of a named one does not renew."""
        if self.components == 1:
            return self
        renewals = self.renewals[self.renewals["component"] == WHOLE_UNIT]
        events, modified = self.events.assign(component=0), self.modifications.assign(component=0)
        return replace(
            self,
            events=events,
            components=1,
            fitted=None,
            renewals=renewals,
            stated=Stated(),
            modifications=modified,
        )

    def during(self, start: np.ndarray, end: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the events and windows after each unit's ``start`` and up to its ``end``."""
        unit, time = self.events["unit"].to_numpy(), self.events["time"].to_numpy()
        owner = self.windows["unit"].to_numpy()
        windows = self.windows.assign(
            start=np.maximum(self.windows["start"], start[owner]),
            end=np.minimum(self.windows["end"], end[owner]),
            stated_end=self.windows["stated_end"] | (end[owner] < self.windows["end"]),
        )
        events = self.events[(time > start[unit]) & (time <= end[unit])]
        return events, windows[windows["end"] > windows["start"]]

    def until(self, end: np.ndarray) -> "Records":
        """Stop each unit's observation at an age inside or after its first window."""
        events, windows = self.during(np.zeros(self.units), end)
        renewals = self.renewals[self.renewals["time"] <= end[self.renewals["unit"]]]
        return replace(self, events=events, windows=windows, renewals=renewals)

    def until_last_event(self) -> "Records":
        """Stop each unit's observation at its last event. One with none keeps its windows."""
        last = self.events.groupby("unit")["time"].max().reindex(range(self.units)).to_numpy()
        # An event on the very edge of a late entry would leave no observed time at all.
        entered = last > self.entries
        cut = self.until(np.where(entered, last, self.ends))
        final = cut.windows["end"].to_numpy() == last[cut.windows["unit"]]
        return replace(cut, windows=cut.windows.assign(stated_end=~final))

    def age_at_share(self, share: float) -> np.ndarray:
        """Return the age by which each unit had this share of its observed time.

        It is moved up to the end of any counting interval that it would split.
        """
        windows = self.windows
        owner = windows["unit"].to_numpy()
        done = (windows["end"] - windows["start"]).groupby(owner).cumsum()
        surplus = done - share * self.exposure[owner]
        ages = (windows["end"] - surplus).where(surplus >= 0).groupby(owner).min().to_numpy()
        ages = np.where(np.isnan(ages), self.ends, ages)
        counted = self.events.dropna(subset="since")
        split = counted[counted["since"].to_numpy() < ages[counted["unit"]]]
        np.maximum.at(ages, split["unit"].to_numpy(), split["time"].to_numpy())
        return ages

    def last_repair(self, unit: np.ndarray, age: np.ndarray, *, inclusive: bool) -> np.ndarray:
        """Return the age of each given unit's last event before ``age``, or zero if it had none."""
        keys = self._keys
        found = keys[np.searchsorted(keys, keyed(unit, age), "right" if inclusive else "left") - 1]
        return np.where(found.real == unit, found.imag, 0.0)

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.r_[-1, keyed(self.events["unit"], self.events["time"])]


def split(windows: pd.DataFrame, unit: np.ndarray, age: np.ndarray) -> pd.DataFrame:
    """Cut windows at the given ages of the given units.

    The pieces come in order of unit and age. "cuts" counts the given ages before each.
    """
    owner = np.concatenate([unit, windows["unit"], windows["unit"]])
    at = np.concatenate([age, windows["start"], windows["end"]])
    opens = np.repeat([0, 1, -1], [len(age), len(windows), len(windows)])
    order = np.lexsort((at, owner))
    at = at[order]
    kept = np.flatnonzero((np.cumsum(opens[order])[:-1] > 0) & (np.diff(at) > 0))
    cuts = np.cumsum(order < len(age))[kept]
    return pd.DataFrame(
        {"unit": owner[order][kept], "start": at[kept], "end": at[kept + 1], "cuts": cuts}
    )


def component_names(components: Sequence[str], named: Sequence[str]) -> Sequence[str]:
    """Return a name for each component of a fit, even if it has one. The log names ``named``."""
    return components or (named if len(named) == 1 else ["all"])


def unit_number(name: str, units: Sequence[str], file: str) -> int:
    if name not in units:
        raise InputError(f"{file} has no unit {name!r}.{suggestion(name, units)}")
    return units.index(name)
