"""Readings and renewals on one clock, from a file of readings, a log, or a file that is both."""

import re
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from shipstan.condition.columns import ALL, PART, Columns, with_times_stacked
from shipstan.condition.options import ReadingsOptions
from shipstan.data.cells import dates, headers
from shipstan.data.cells.units import TimeUnit, duration, parse_unit, split_unit, unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import read_table
from shipstan.data.logs import kinds
from shipstan.data.logs.calendar import interpolate
from shipstan.data.logs.clocks import Clock, Kind
from shipstan.data.logs.events import EventLog, read_log
from shipstan.data.logs.options import LAST
from shipstan.data.questions import flag
from shipstan.data.sources import Source
from shipstan.errors import InputError, suggestion


class Records:
    """Checked readings, and what else happened. A ``time`` is the age of the whole unit.

    Without a ``log``, any events among the readings' own rows serve as one. ``selected`` is the
    option ``select`` that the log was read with, which the readings follow.
    """

    def __init__(
        self,
        source: Source,
        options: ReadingsOptions,
        log: EventLog | None = None,
        selected: Mapping[str, Any] | None = None,
    ) -> None:
        self.options, self.table = options, with_times_stacked(read_table(source, options), options)
        self.columns, facts = Columns(self.table, options, log), self.table.reading.facts
        #: unit, component, position, time, reading, and its ``record`` in the table.
        self.readings = self.columns.values()
        #: unit, component, position, time, whether it ``renews`` the part and was a ``failure``.
        self.events = pd.DataFrame(columns=[*PART, "time", "renews", "failure"])
        if log is None and (log := self._own_log(source)):
            facts |= {
                k: v for k, v in log.reading.facts.items() if k.startswith(("Time", "Events"))
            }
            self.adopt_remarks(log)
        #: By unit: the time ``now``, its ``date`` in seconds since 1970 or NaN, and ``in_service``.
        self.units = self._on_clock_of(log, selected or {}) if log else self._on_own_clock()
        self.readings["component"] = self._components()
        theirs = log.reading.facts if log and selected else {}
        if f"Selected by {theirs.get('Component column')}" in theirs:
            kept = self.readings["component"].isin(self.events["component"])
            self._keep(kept, "are of components that were not selected")
        facts["Time unit"] = self.time_unit.name or "unknown"

    def adopt_remarks(self, log: EventLog) -> None:
        """Add what was assumed of a log to the account of the readings."""
        self.table.reading.assumptions += log.reading.assumptions
        for caution in log.reading.decisive:
            if "--observed-until" not in caution:  # Quiet time that is lost biases only rates.
                self.table.reading.caution(caution, decisive=True)

    def _own_log(self, source: Source) -> EventLog | None:
        """Return the file as a log, if any of its rows is an event and not a reading or a bound."""
        columns, options = self.columns, self.options
        if not columns.event:
            return None
        own, words = kinds.own_words(options.labels), pd.Series(self.table.text(columns.event))
        measured = set(words[self.readings["record"]])
        plain = {w for w in measured if kinds.usual(w, own) in (None, "check", kinds.READING)}
        plain -= {word for word in plain if kinds.is_failure(word, own)}
        if {kinds.usual(w, own) for w in set(words) - plain - {""}} <= {
            *kinds.BOUNDS,
            kinds.READING,
        }:
            return None
        changes: dict[str, Any] = {
            f"{role}_column": getattr(columns, role) or "none"
            for role in ("unit", "component", "event", "position", "reading")
        }
        changes["labels"] = {kinds.key(word): kinds.READING for word in plain} | own
        # Ages that start again at each position are no reset of the meter.
        ages = pd.Series(self.table.readable_numbers(columns.time))
        steps = ages.groupby([columns.parts[role] for role in PART]).diff()
        if columns.position and not (options.meter_resets or (steps < 0).any()):
            changes["meter_resets"] = "none"
        return read_log(source, options.model_copy(update=changes))

    def _times(self, name: str) -> tuple[np.ndarray, bool, TimeUnit]:
        """Return the records' ages or else their seconds since 1970, which it is, and the unit."""
        table, options, column = self.table, self.options, self.table[name]
        given = parse_unit(options.time_unit)
        if dated := column.holds == "date" or headers.says_date(name) or options.time_is == "date":
            cells = table.date_text(name)
            found = dates.parse_dates(cells, options.date_order, options.time_zone, table.error)
            table.reading.facts |= {"Date order": found.order} if found.order else {}
            if given.name and not given.hours:
                raise InputError(f"{table.name}: dates cannot be put in {given.label}.")
            when, unit = found.seconds, TimeUnit("days")
            future, answers = when > time.time() + dates.DAY, {"--stray-rows keep": "it is right"}
            if future.mean() < 0.5 and options.stray_rows != "keep":
                self._refuse(future, f"{name!r} is in the future", answers)
        elif options.time_is not in (None, "age") or column.is_one_of(*headers.GAP):
            raise InputError(f"{table.name}: the time of a reading must be an age or a date.")
        else:
            written = split_unit(column.first)[1]
            bare = column.map(
                lambda c: split_unit(c)[0] if split_unit(c)[1] == written else c, object
            )
            when, unit = table.with_text(name, bare).numbers(name), written or unit_in_header(name)
            self._refuse(when < 0, f"{name!r} is negative, and ages count up from zero")
        untimed = self.readings["record"][np.isnan(when[self.readings["record"]])]
        if len(untimed):
            raise table.error(untimed.iloc[0], f"the reading has no time in {name!r}")
        return when, dated, given if given.name else unit

    def _on_own_clock(self) -> pd.DataFrame:
        """Give the readings their times where there is no log, and return the table of units."""
        options, unit, reading = self.options, self.columns.parts["unit"], self.table.reading
        ages, dated, self.time_unit = self._times(self.columns.time)
        by_unit, last = pd.Series(ages).groupby(unit), np.nan
        until = None if options.observed_until == LAST else options.observed_until
        if dated:
            origin, step = by_unit.min(), 3600 * (self.time_unit.hours or 1)
            for name in origin.index:
                if text := options.commissioned_by_unit.get(name, options.commissioned):
                    origin[name] = options.seconds("commissioned", text)
            last = options.seconds("observed_until", until) if until else np.nanmax(ages)
            ages, now = (ages - origin[unit].to_numpy()) / step, (last - origin) / step
            self._refuse(ages < 0, "the date is before the unit was commissioned")
            reading.assumptions.append(
                "Ages count from --commissioned, or else from a unit's first row, and time left "
                f"from {dates.show(last)}."
            )
        elif until is None:
            now = by_unit.max()
            reading.assumptions.append("Time left counts from each unit's highest age.")
        elif (now := pd.Series(duration(until, self.time_unit), by_unit.max().index)).isna().any():
            raise InputError(f"Option 'observed_until' is not in {self.time_unit.label}.")
        kind: Kind = "running" if "run" in headers.spaced(self.columns.time) else "unknown"
        self.clock = Clock(options.clock or ("calendar" if dated else kind), options.utilisation)
        self.readings["time"] = ages[self.readings["record"]]
        if until:
            self._keep_until(now)
        return pd.DataFrame({"now": now, "date": last, "in_service": True})

    def _on_clock_of(self, log: EventLog, selected: Mapping[str, Any]) -> pd.DataFrame:
        """Give the readings their times as ages in a log, and return the table of units."""
        table, is_log = self.table, log.file.content == self.table.file.content
        if is_log:
            self.columns.time = log.reading.facts.get("Time column", self.columns.time)
        when, dated, unit = self._times(self.columns.time)
        self.time_unit, self.clock = log.time_unit, log.clock
        self.events = _events(log, self.options)
        self._name_units_as(log, selected=bool(selected))
        readings, names = self.readings, pd.Index(log.units["unit"])
        when, factor = when[readings["record"]], duration(f"1 {unit.name or ''}", log.time_unit)
        factor = factor if log.time_unit.name else 1
        if dated and len(log.calendar):
            knots = log.calendar.assign(unit=names.get_indexer(log.calendar["unit"]))
            own = names.get_indexer(readings["unit"])
            readings["time"] = interpolate(knots, "date", "time", own, when, extend=True)
        elif dated or log.origins or factor is None:  # A meter's hours are not those between dates.
            raise InputError(
                f"{table.name} has {'dates' if dated else unit.label} and {log.file.name} has "
                f"{'dates' if log.origins else log.time_unit.label}, so the readings cannot be "
                "placed among the events. Give both files the same kind of time."
            )
        else:
            readings["time"] = when * factor
        if is_log and len(set(table.rows)) == len(table):  # Its meters are unwound.
            known = log.readings.drop_duplicates("row").set_index("row")["time"]
            unwound = known.reindex(table.rows[readings["record"]]).to_numpy()
            readings["time"] = np.where(np.isnan(unwound), readings["time"], unwound)
        ends = log.windows.groupby("unit")["end"].max()
        if self.options.observed_until not in (None, LAST) or any(
            key.rstrip("=").endswith("<") or re.search(r"\.\..", str(wanted))
            for key, wanted in selected.items()
        ):
            self._keep_until(ends)
        now = np.fmax(ends, self.readings.groupby("unit")["time"].max().reindex(ends.index))
        date = pd.Series(log.origins, ends.index, float) + now * 3600 * (log.time_unit.hours or 0)
        return pd.DataFrame({"now": now, "date": date, "in_service": ~now.index.isin(log.retired)})

    def _name_units_as(self, log: EventLog, *, selected: bool) -> None:
        names = {fold(name): name for name in log.units["unit"]}
        if selected:
            kept = self.readings["unit"].map(fold).isin([ALL, *names])
            self._keep(kept, "are of units that were not selected")
        own = self.readings["unit"]
        if len(names) == 1 and own.nunique() == 1 and ALL in (*names.values(), *own):
            names = {fold(own[0]): log.units["unit"].iloc[0]}
        for name, record in self.readings[~own.map(fold).isin(names)][["unit", "record"]].values:
            hint = (
                suggestion(name, names.values())
                or f" Its units are {list_some([*names.values()])}."
            )
            whose = "the reading names no unit" if name == ALL else f"{name!r} is not a unit"
            raise self.table.error(record, f"{whose} of {log.file.name}.{hint}")
        self.readings["unit"] = own.map(fold).map(names)

    def _components(self) -> pd.Series | str:
        """Return each reading's component. A file that names none may show it in some other way."""
        logged = {fold(name): name for name in self.events["component"].unique() if name}
        readings, named, limited = self.readings, self.readings["component"], self.options.limited
        if (named != "").all():
            return named.map(lambda name: logged.get(fold(name), name))
        if (named != "").any():
            record = readings["record"][(named == "").idxmax()]
            raise self.table.error(record, "the reading has no component")
        if len(limited) == 1 and limited[0] not in {*readings["unit"], *readings["position"]}:
            return logged.get(fold(limited[0]), limited[0])
        name = min(logged.values(), default=ALL)
        if len(logged) > 1:
            raise InputError(
                f"{self.table.name}: the readings do not say which of the log's components they "
                "are of. Add a column of components, or name it with its limit, as in "
                f"{flag('limit', f'{name}=4')}."
            )
        if logged:
            caution = f"The readings name no component, and are taken to be of the log's {name}."
            self.table.reading.caution(caution, decisive=True)
        return name

    def _refuse(self, wrong: np.ndarray, cause: str, answers: Any = ()) -> None:
        """Refuse the first of the table's records that is wrong, if any is."""
        if wrong.any():
            raise self.table.error(int(np.argmax(wrong)), cause, answers)

    def _keep_until(self, ends: pd.Series) -> None:
        kept = self.readings["time"] <= self.readings["unit"].map(ends)
        self._keep(kept, "were taken after the records end")

    def _keep(self, kept: pd.Series, why: str) -> None:
        if not kept.any():
            raise InputError(f"{self.table.name}: all of the readings {why}.")
        if not kept.all():
            caution = f"Readings that {why} are left out: {(~kept).sum():,} of {len(kept):,}."
            self.table.reading.caution(caution, decisive=True)
        self.readings = self.readings[kept].reset_index(drop=True)


def _events(log: EventLog, options: ReadingsOptions) -> pd.DataFrame:
    events, own = log.events, kinds.own_words(options.labels)
    position = events["position"].str.removesuffix(".0") if "position" in events else ""
    meaning = events["kind"].map(lambda word: kinds.usual(word, own))
    failure = events["kind"].map(lambda w: kinds.is_failure(w, own)) | (meaning == kinds.EVENT)
    renews = failure | events["overhaul"] | (meaning == "replacement")
    kept = events[["unit", "component", "time"]]
    return kept.assign(position=position, renews=renews, failure=failure)
