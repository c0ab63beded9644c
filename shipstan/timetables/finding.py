"""Mark the planned rows of a log, and list its timetable."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.data.logs import kinds
from shipstan.data.logs.events import EventLog
from shipstan.errors import InputError, suggestion
from shipstan.output import number
from shipstan.shell import quote
from shipstan.timetables import regularity
from shipstan.timetables.jobs import COLUMNS, RECOGNISED

_JOB = ["kind", "component", "job"]
#: The accepted chance, for a whole log, of taking random events for a timetable.
_LEVEL = 1e-3
#: Parts of a log's own word that say whether it names work which is planned.
_PLANNED_WORK = re.compile(
    r"servic|inspect|check|overhaul|chang|test|clean|greas|lubric|survey|round|routine|prevent"
    r"|calibrat|periodic|planned|scheduled|daily|weekly|monthly|annual"
)
_TROUBLE = re.compile(
    r"fail|fault|break|broke|repair|alarm|leak|\btrip|stop|defect|damage|correct|emergenc"
    r"|(un|non).?(planned|scheduled|routine)"
)


def find(
    log: EventLog, sources: str, schedule: Mapping[str, float]
) -> tuple[EventLog, pd.DataFrame]:
    """Return the log with a column ``planned`` among its events, and each unit's planned jobs.

    ``sources`` is the option ``timetables``, and ``schedule`` has intervals in the log's unit.
    """
    if sources == "none":
        return replace(log, events=log.events.assign(planned=False)), _tabulate(None)
    search = _Search(log)
    unseen = [
        search.schedule(name, interval)
        for name, interval in sorted(schedule.items(), key=lambda pair: pair[0].count(":"))
    ]
    if sources == "recognise":
        search.recognise()
        search.recognise_overhauls()
    planned = search.rows["interval"].notna()
    table = _without_superseded(_tabulate(search.rows[planned]), search.ends)
    table = pd.concat([table, *(rows for rows in unseen if len(rows))], ignore_index=True)
    log = replace(log, events=log.events.assign(planned=planned.to_numpy()))
    if len(table):
        log.reading.facts["Planned jobs"] = (
            f"{int(log.events['count'][planned.to_numpy()].sum()):,} of the events follow a "
            "timetable, and are not taken as random"
        )
    return log, table[COLUMNS]


def unplanned(events: pd.DataFrame) -> pd.DataFrame:
    """Return the events that come at random."""
    return events[~events["planned"]] if "planned" in events else events


class _Search:
    """Its ``rows`` are the events, with an ``interval`` and ``source`` if found to be planned."""

    def __init__(self, log: EventLog) -> None:
        rows = log.events.reset_index(drop=True)
        severity = {word: kinds.plain_kind(word) or "" for word in pd.unique(rows["kind"])}
        rows = rows.assign(severity=rows["kind"].map(severity), source="column")
        stated = rows["interval"]
        rows["interval"] = stated.where((stated > 0) & (rows["severity"] != "failure"))
        self.log, self.rows = log, rows
        self.ends = log.windows.groupby("unit")["end"].max().to_dict()
        self._units = rows["unit"].to_numpy()
        self._times, self._counts = rows["time"].to_numpy(), rows["count"].to_numpy()

    def schedule(self, name: str, interval: float) -> pd.DataFrame:
        """Mark a scheduled job's rows, and return it for the units that never record it."""
        chosen, job = self._named(name)
        intervals = self.rows["interval"].to_numpy(copy=True)
        intervals[chosen.index] = np.nan
        for at in chosen.groupby(["unit", *_JOB]).indices.values():
            own = chosen.index.to_numpy()[at]
            series, occasion = self._series(own)
            intervals[own[np.isin(occasion, regularity.follow(series.times, interval))]] = interval
        self.rows["interval"] = intervals
        self.rows.loc[chosen.index, "source"] = "schedule"
        starts = self.log.windows.groupby("unit", sort=False)["start"].min()
        starts = starts[~starts.index.isin(chosen["unit"])]
        last = np.where(starts > 0, np.nan, 0.0)
        stated = {"interval": interval, "count": 1, "done": 0, "source": "schedule"}
        stated["overhaul"] = any(kinds.is_overhaul(word, {}) for word in name.split(":"))
        return pd.DataFrame({"unit": starts.index, **job, "last_done": last, **stated})

    def recognise(self) -> None:
        """Mark plainly regular work: first each named job, then the rest of each kind."""
        rows = self.rows
        steps = rows["time"].diff()[rows["unit"] == rows["unit"].shift()].to_numpy()
        resolution = float(steps[steps > 0].min(initial=np.inf))
        open_to = rows["since"].isna() & (rows["severity"] != "failure")
        open_to &= rows["kind"] != kinds.EVENT
        for keys in (_JOB, _JOB[:2]) if (rows["job"] != "").any() else (_JOB,):
            free = rows[open_to & rows["interval"].isna()]
            jobs = {key: at for key, at in free.groupby(keys).indices.items() if len(at) > 4}
            places, intervals = free.index.to_numpy(), np.full(len(rows), np.nan)
            for (kind, *_), at in jobs.items():
                for done, interval in self._find_all(places[at], resolution, _LEVEL / len(jobs)):
                    if self._may_be_planned(kind):
                        intervals[done] = interval
                    else:
                        self._point_out(kind, interval)
            found = ~np.isnan(intervals)
            rows.loc[found, "interval"], rows.loc[found, "source"] = intervals[found], RECOGNISED
            if "job" not in keys:
                rows.loc[found, "job"] = ""

    def recognise_overhauls(self) -> None:
        """Give overhauls their usual interval. Two alike will do, since overhauls are planned."""
        rows, entry = self.rows, self.log.windows.groupby("unit")["start"].min()
        for _, own in rows[rows["overhaul"] & rows["interval"].isna()].groupby(_JOB):
            from_new = own["time"].where(own["unit"].map(entry) == 0)
            gaps = own.groupby("unit")["time"].diff().fillna(from_new).dropna()
            gaps = gaps[gaps > 0]
            if len(gaps) > 1 and np.mean(np.abs(gaps / gaps.median() - 1) < 0.25) >= 2 / 3:
                rows.loc[own.index, ["interval", "source"]] = gaps.median(), RECOGNISED

    def _may_be_planned(self, word: str) -> bool:
        """A word that says neither is trusted only if the log has others to tell it from."""
        if kinds.plain_kind(word):
            return True
        named = bool(_PLANNED_WORK.search(word)) or self.rows["kind"].nunique() > 1
        return named and not _TROUBLE.search(word)

    def _find_all(
        self, job: np.ndarray, resolution: float, level: float
    ) -> Iterator[tuple[np.ndarray, float]]:
        """Yield what ``_regular`` finds, again and again among the rows that are left."""
        while len(job) > 4 and (found := list(self._regular(job, resolution, level))):
            yield from found
            job = np.setdiff1d(job, np.concatenate([done for done, _ in found]))

    def _regular(
        self, job: np.ndarray, resolution: float, level: float
    ) -> Iterator[tuple[np.ndarray, float]]:
        """Yield each unit's planned rows and their interval: the fleet's, or else its own."""
        units = np.split(job, 1 + np.flatnonzero(self._units[job[1:]] != self._units[job[:-1]]))
        fleet, occasions = zip(*map(self._series, units), strict=True)
        shared = regularity.recognise(fleet, resolution, level / 2)
        for at, (own, series) in enumerate(zip(units, fleet, strict=True)):
            interval, done = (shared[0], shared[1][at]) if shared else (np.inf, np.empty(0, int))
            if len(fleet) > 1 and not regularity.keeps(series.times[done], interval):
                alone = regularity.recognise([series], resolution, level / 2 / len(fleet))
                if alone and len(alone[1][0]):
                    interval, done = alone[0], alone[1][0]
            if len(done):
                yield own[np.isin(occasions[at], done)], interval

    def _series(self, own: np.ndarray) -> tuple[regularity.Series, np.ndarray]:
        """Return some of a unit's rows as a series, and the place of each row in it."""
        times, fresh = self._times[own], np.ones(len(own), bool)
        fresh[1:] = times[1:] > times[:-1]  # A log is sorted by unit and time.
        place, end = fresh.cumsum() - 1, self.ends[self._units[own[0]]]
        counts, hours = np.bincount(place, self._counts[own]), self.log.time_unit.hours or 1.0
        return regularity.Series(times[fresh], counts, end, hours), place

    def _point_out(self, word: str, interval: float) -> None:
        opening = f"The {word!r} events come regularly"
        if not any(text.startswith(opening) for text in self.log.reading.cautions):
            self.log.reading.cautions.append(
                f"{opening}, about every {number(interval)} {self.log.time_unit.label}, but were "
                f"taken as random. If they are planned, give --labels "
                f"{quote(f'{word}=maintenance', always=True)}."
            )

    def _named(self, name: str) -> tuple[pd.DataFrame, dict[str, str]]:
        """Return the rows that a schedule's name picks, and the job that it describes."""
        file, rows = self.log.file.name, self.rows
        known = {
            column: {word.casefold(): word for word in pd.unique(rows[column]) if word}
            for column in ("kind", "job", "component")
        }
        whole = any(name.strip().casefold() in words for words in known.values())
        job, unknown = dict.fromkeys(_JOB, ""), []
        for part in map(str.strip, [name] if whole else name.split(":")):
            column = next((c for c, words in known.items() if part.casefold() in words), None)
            if severity := (None if column else kinds.plain_kind(part)):
                rows, job["kind"] = rows[rows["severity"] == severity], severity
            elif column:
                job[column] = known[column][part.casefold()]
                rows = rows[rows[column] == job[column]]
            else:
                unknown.append(part)
        if kinds.plain_kind(job["kind"]) == "failure" or (
            len(rows) and not unknown and (rows["severity"] == "failure").all()
        ):
            raise InputError(f"{file}: the schedule names {name!r}, but failures are not planned.")
        rows = rows[rows["severity"] != "failure"]
        if unknown or rows.empty:
            if not job["kind"]:
                words = [word for each in known.values() for word in each.values()]
                raise InputError(
                    f"{file} has no job, kind or component {name!r} to schedule."
                    f"{suggestion(name, words)} For work that the log does not record, add its "
                    f"kind, as in --schedule {quote(f'{name}: maintenance=500h')}."
                )
            return rows.iloc[:0], job | {"job": ": ".join(unknown) or job["job"]}
        return rows, job | {"kind": rows["kind"].mode().iloc[0]}


def _tabulate(planned: pd.DataFrame | None) -> pd.DataFrame:
    if planned is None or planned.empty:
        empty = dict.fromkeys([*COLUMNS, "first_done"], object)
        numbers = dict.fromkeys(["interval", "last_done", "first_done"], float)
        types = empty | numbers | {"count": int, "done": int, "overhaul": bool}
        return pd.DataFrame(columns=list(types)).astype(types)
    # Work counted within a period may have been done at its very start.
    planned = planned.assign(age=planned["since"].fillna(planned["time"]))
    planned["occasions"] = planned["count"].where(planned["since"].notna(), 0)
    planned["strand"] = _strands(planned)
    table = planned.groupby(["unit", *_JOB, "interval", "strand"], sort=False, as_index=False).agg(
        first_done=("age", "min"),
        last_done=("age", "max"),
        events=("count", "sum"),
        done=("age", "nunique"),
        occasions=("occasions", "sum"),
        source=("source", "first"),
        overhaul=("overhaul", "any"),
    )
    table["done"] = np.maximum(table["done"], table["occasions"])
    return table.assign(count=(table["events"] / table["done"]).round().astype(int))


def _strands(planned: pd.DataFrame) -> pd.Series:
    """Tell apart jobs that share a name and an interval, and so come by turns."""
    ages = planned.groupby(["unit", *_JOB, "interval"], sort=False)["age"]
    gaps, span = ages.transform("nunique") - 1, ages.transform("max") - ages.transform("min")
    turns = np.floor(gaps * planned["interval"] / span + 0.35).fillna(1).clip(1, gaps + 1)
    turns = turns.where(planned["since"].isna(), 1)
    return (ages.rank(method="dense", ascending=False) - 1) % turns


def _without_superseded(table: pd.DataFrame, ends: Mapping[str, float]) -> pd.DataFrame:
    """Drop a job that went on under another interval or another title."""
    keys = ["unit", "kind", "component"]
    alike = (table.groupby([*keys, same])["first_done"] for same in ("job", "interval"))
    latest = np.maximum(*(each.transform("max") for each in alike))
    overdue = table["unit"].map(ends) > table["last_done"] + 1.5 * table["interval"]
    return table[~(overdue & (latest > table["last_done"]))][COLUMNS]
