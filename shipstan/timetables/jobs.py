"""When planned jobs fall due. Each is done when due, and is then due one interval later."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from shipstan.data.logs.kinds import plain_kind

#: ``last_done`` is an age, or NaN if unknown. ``count`` is the events on each occasion, and
#: ``done`` the occasions in the log.
COLUMNS = ["unit", "job", "kind", "component", "interval", "last_done", "count", "done", "source"]
COLUMNS += ["overhaul"]
RECOGNISED = "recognised"
#: A job that falls due just as a period ends is outside it, whatever the rounding.
_SLACK = 1e-9
#: A job that is done more often than this in the life of the oldest unit is no service.
_MOST_SERVICES = 60


@dataclass(frozen=True)
class Jobs:
    """One unit's planned jobs, with one item in each array for each."""

    name: np.ndarray
    kind: np.ndarray
    component: np.ndarray
    interval: np.ndarray
    #: The time from now at which each falls due; zero if it is overdue.
    due: np.ndarray
    count: np.ndarray
    overhaul: np.ndarray
    #: Each job's place in the timetable.
    row: np.ndarray

    def __len__(self) -> int:
        return len(self.due)

    def __getitem__(self, kept: np.ndarray) -> "Jobs":
        return Jobs(*(getattr(self, each.name)[kept] for each in fields(self)))

    def among(self, column: str, values: Iterable[str], *, invert: bool = False) -> "Jobs":
        """Return the jobs whose kind or component is one of ``values``, or the others."""
        wanted = set(values)
        return self[np.array([(each in wanted) != invert for each in getattr(self, column)], bool)]

    @property
    def first(self) -> float:
        """The time until the first job falls due."""
        return float(self.due.min(initial=np.inf))

    def each_within(self, time: ArrayLike) -> np.ndarray:
        """Return each job's events within ``time``, along a new last axis."""
        ahead = np.asarray(time, dtype=float)[..., None] * (1 - _SLACK) - self.due
        return self.count * np.ceil(np.maximum(ahead, 0) / self.interval)

    def within(self, time: ArrayLike) -> Any:
        """Return the planned events within ``time``."""
        return self.each_within(time).sum(axis=-1)

    def times(self, events: int) -> np.ndarray:
        """Return the times of the first few planned events."""
        each = self.due[:, None] + self.interval[:, None] * np.arange(events)
        return np.sort(np.repeat(each, np.minimum(self.count, events), axis=0), axis=None)[:events]

    def serviced(self) -> "Jobs":
        """Return the same jobs, all just done."""
        return replace(self, due=self.interval)

    def later(self, elapsed: float) -> "Jobs":
        """Return the same jobs after a time in which each was done when due."""
        left = self.due - elapsed
        done = self.interval - (-left) % self.interval
        return replace(self, due=np.where(left > 0, left, done)) if elapsed else self


@dataclass(frozen=True)
class Timetable:
    """The planned jobs of a fleet, from a table with ``COLUMNS``."""

    table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))

    def __len__(self) -> int:
        return len(self.table)

    def jobs(self, unit: str | None, age: float, end: float) -> Jobs:
        """Return a unit's jobs at an age, its record having stopped at ``end``.

        A new unit, which has no name, has each job of the fleet at its shortest interval.
        """
        every, last_done, of_unit, of_new = self._arrays
        rows = of_new if unit is None else of_unit.get(unit, np.empty(0, int))
        jobs, last = every[rows], last_done[rows]
        if age == 0:
            due = jobs.interval
        elif unit is None or age < end:
            since = age if unit is None else age - np.nan_to_num(last)
            due = jobs.interval - since % jobs.interval
        else:
            now = np.nan_to_num(np.maximum(last + jobs.interval - end, 0))
            due = replace(jobs, due=now).later(age - end).due
        return replace(jobs, due=due)

    @cached_property
    def services(self) -> np.ndarray:
        """Which rows are a component's rarest planned maintenance, which may renew it."""
        table = self.table[~self._arrays[0].overhaul].astype({"interval": float})
        kinds = table["kind"].map(lambda word: plain_kind(word) or "maintenance")
        table = table[(kinds == "maintenance") & (table["component"] != "") & (table["done"] > 0)]
        rarest = table.groupby(["unit", "component"])["interval"].transform("max")
        least = np.maximum(0.9 * rarest, np.nan_to_num(table["last_done"].max()) / _MOST_SERVICES)
        return self.table.index.isin(table.index[table["interval"] >= least])

    def are_services(self, jobs: pd.DataFrame) -> np.ndarray:
        """Say which of a log's planned events are among the ``services``."""

        def among(rows: pd.DataFrame, keys: list[str]) -> np.ndarray:
            return pd.MultiIndex.from_frame(jobs[keys]).isin(pd.MultiIndex.from_frame(rows[keys]))

        # A job that was recognised by its kind alone has no title in the timetable.
        keys, others = ["unit", "kind", "component"], self.table[~self.services].query("job != ''")
        found = among(self.table[self.services], keys) & ~among(others, [*keys, "job"])
        return found & ~jobs["overhaul"].to_numpy(bool)

    @cached_property
    def _arrays(self) -> tuple[Jobs, np.ndarray, dict[Any, np.ndarray], np.ndarray]:
        table = self.table.reset_index(drop=True)
        kind, component, job = (table[c].to_numpy(object) for c in ("kind", "component", "job"))
        names = np.array(list(map(title, kind, component, job)), object)
        interval, last = (table[c].to_numpy(float) for c in ("interval", "last_done"))
        count, overhaul = table["count"].to_numpy(int), table["overhaul"].to_numpy(bool)
        rows = np.arange(len(table))
        jobs = Jobs(names, kind, component, interval, interval, count, overhaul, rows)
        # Jobs that one unit keeps side by side under one name are told apart by their order.
        keys = ["kind", "component", "job"]
        ordered = table.sort_values("interval", kind="stable")
        ordered["place"] = ordered.groupby(["unit", *keys]).cumcount()
        of_new = ordered.drop_duplicates([*keys, "place"]).index.to_numpy()
        return jobs, last, dict(table.groupby("unit").indices), of_new


def title(kind: str, component: str, job: str) -> str:
    """Name a job as a sentence would."""
    return f"{job or kind} ({component})" if component else job or kind
