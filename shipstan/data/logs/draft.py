"""A log on its way from text to ages. Each step of the reading adds to it or corrects it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.column import Cells, Codes, Column, Mask
from shipstan.data.files.conditions import Condition
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.options import LogOptions
from shipstan.data.questions import Answers, Question, flag
from shipstan.errors import InputError

#: What a column can be for, in the order of the reading. Their scores in ``columns`` explain them.
ROLES = (
    *("time", "start", "since", "until", "date", "clock", "month", "day", "commissioned"),
    *("unit", "event", "ends", "component", "count", "measure", "status", "breakdown"),
    *("job", "title", "interval", "copies", "downtime", "cost", "reading"),
)
DROP_STRAYS = {"--stray-rows drop": "such rows may be left out"}
ARE_GAPS = {"--time-is gap": "each is the time since the unit's row before"}
ARE_LIVES = {"--time-is life": "each row is the life of one unit or part"}


class Fault(NamedTuple):
    """Records that are stray for one reason."""

    rows: Mask
    #: What is wrong with the first of them. "{time}" stands for its time as written.
    cause: str
    #: Whether they can be read as they are, if the user says so.
    doubtful: bool = False


class StrayError(Question):
    """A refusal of some records, without which the rest might be read."""

    fault: Fault


class Draft:
    """A table, its columns' roles, and what is known so far. ``log["unit"]`` is a role's column.

    Each array has an entry for each record, unless it is said to be of units.
    """

    # From records.py on, when no more records are left out:
    #: An index into ``unit_names``. Units that the user has added to the fleet have no records.
    unit: Codes
    unit_names: Cells
    kept_units: Mask
    component: Cells
    kind: Cells
    overhaul: Mask
    #: NaN where the cell is empty.
    count: Floats

    # From times.py on. These are as written at first, and ages in the end.
    times: Floats
    #: Where each row's period begins, if the log is ``periodic``.
    begins: Floats
    #: Of units: where observation begins and ends if their rows do not say, or else NaN.
    first: Floats
    last: Floats
    time_unit: TimeUnit
    dated = periodic = False
    #: Whether events are known only to lie within their periods.
    counted = False
    #: Whether the rows' own periods are the observation windows.
    rows_are_windows = False
    #: Of units, if the log is ``dated``: when each was of age zero.
    origin: Floats
    #: Of units: those that end with the export, and those that fell silent for so long that they
    #: are taken to have left the fleet.
    end_explained: Mask | np.bool_ = np.False_
    left: Mask | np.bool_ = np.False_

    def __init__(self, table: Table, options: LogOptions, covariates: Sequence[str] = ()) -> None:
        self.table, self.options, self.covariates = table, options, covariates
        self.facts, self.caution = table.reading.facts, table.reading.caution
        self.assume = table.reading.assumptions.append
        #: The header of the column that has each role, or "".
        self.roles = dict.fromkeys(ROLES, "")
        #: The meanings that the user has given to words.
        self.labels = kinds.own_words(options.labels)
        self._meanings = cache(lambda c: c.map(lambda word: kinds.usual(word, self.labels), object))
        #: The table before any record was left out, and where each record is in it.
        self.whole, self.place = table, np.arange(len(table))
        #: The records that meet every condition of ``select``, and those of the units it keeps.
        self.kept, self.of_kept_units = np.ones((2, len(table)), bool)
        #: Those conditions, by whether they choose "units", "events" or "times".
        self.selecting: dict[str, list[Condition]] = {"units": [], "events": [], "times": []}

    def keep(self, rows: np.ndarray) -> None:
        """Leave out all but some records, chosen by mask or position."""
        if not (rows.dtype == bool and rows.all()):
            self.table, self.place = self.table.only(rows), self.place[rows]
            self.kept, self.of_kept_units = self.kept[rows], self.of_kept_units[rows]

    def rewrite(self, header: str, cells: Cells) -> None:
        """Put other cells in a column."""
        self.table = self.table.with_text(header, cells)

    def settle(self, **options: Any) -> None:
        """Go on as if the user had given these options."""
        self.options = self.options.model_copy(update=options)

    def __getitem__(self, role: str) -> Column | None:
        return self.table[self.roles[role]] if self.roles[role] else None

    def has(self, *roles: str) -> bool:
        """Tell whether any of these roles has a column."""
        return any(self.roles[role] for role in roles)

    @property
    def time(self) -> Column:
        return self.table[self.roles["time"]]

    @property
    def unused(self) -> list[Column]:
        """The columns that hold something and have no role."""
        return [column for column in self.table.holding() if column.name not in self.roles.values()]

    @property
    def free(self) -> list[Column]:
        """The columns that can still be given a role."""
        return [column for column in self.unused if column.name not in self.covariates]

    def usual(self, synonyms: Sequence[str]) -> Column | None:
        """Return the free column whose header is the earliest of these."""
        named = [column for column in self.free if column.is_one_of(*synonyms)]
        return max(named, key=lambda column: by_header(column, synonyms), default=None)

    @property
    def unit_codes(self) -> Codes:
        """A number for the unit of each record, before the units' names are checked."""
        return unit.groups if (unit := self["unit"]) else np.zeros(len(self.table), np.intp)

    @property
    def lives(self) -> bool:
        """Whether the table is life data, in which each unit has one life."""
        return self.options.time_is == "life"

    @property
    def commissioning_given(self) -> bool:
        """Whether an option gives commissioning dates, so that ages must come from dates."""
        by_column = self.options.commissioned_column and self["commissioned"]
        return bool(self.options.commissioned or self.options.commissioned_by_unit or by_column)

    @cached_property
    def date_order(self) -> str | None:
        """Whether the day or the month comes first, if the user or any date in the file says."""
        for column in () if self.options.date_order else self.whole.holding("date"):
            with suppress(InputError):
                if order := self.whole.readable_dates(column.name, None).order:
                    return order
        return self.options.date_order

    def dates(self, column: Column | None, *fallback_orders: str) -> Floats:
        """Return a column's dates in seconds, with NaN for any that is not certain."""
        if column:
            for order in (self.options.date_order, self.date_order, *fallback_orders):
                with suppress(InputError):
                    return self.table.readable_dates(column.name, order).seconds
        return np.full(len(self.table), np.nan)

    def numbers(self, column: Column | None) -> Floats:
        """Return a column's numbers, with NaN for any that is not certain."""
        if column:
            with suppress(InputError):
                return self.table.readable_numbers(column.name)
        return np.full(len(self.table), np.nan)

    def meanings(self, *roles: str) -> Cells:
        """Return what each word means, or None, in the first of these roles that has a column."""
        column = next(filter(None, map(self.__getitem__, roles)), None)
        return self._meanings(column) if column else np.full(len(self.table), None)

    @property
    def ended(self) -> Mask:
        """Which rows plainly end observation."""
        return self.meanings("ends", "event") == kinds.END

    @property
    def start_or_end(self) -> Mask:
        """Which rows plainly start or end observation."""
        marks = np.zeros(len(self.table), bool)
        for role in filter(self.has, ("event", "ends")):
            bounds = among(self.meanings(role), *kinds.BOUNDS)
            if (status := self["status"]) and status is self[role]:
                bounds &= status.map(lambda word: word.casefold() != "suspended")  # Said of a job.
            marks |= bounds
        return marks

    def of_kind(self, *wanted: str) -> Mask:
        """Return which records are of any of these kinds."""
        return among(self.kind, *wanted)

    @property
    def events(self) -> Mask:
        """Which records hold at least one event."""
        return ~self.of_kind(*kinds.NOT_EVENTS) & (self.count > 0)

    @property
    def starts(self) -> Mask:
        """Which records begin an observation window."""
        return self.of_kind(kinds.START, kinds.COMMISSIONED)

    @property
    def earliest(self) -> Floats:
        """The earliest time at which each record's events can have happened."""
        return self.begins if self.counted else self.times

    @property
    def seconds(self) -> float:
        """The seconds in one unit of a dated log's ages."""
        return 3600 * (self.time_unit.hours or 1)

    def least(self, values: Floats, rows: Mask | slice = slice(None)) -> Floats:
        """Return each unit's least value on these rows, or NaN if it has none."""
        least = np.full(len(self.unit_names), np.nan)
        np.fmin.at(least, self.unit[rows], values[rows])
        return least

    def greatest(self, values: Floats, rows: Mask | slice = slice(None)) -> Floats:
        """Return each unit's greatest value on these rows, or NaN if it has none."""
        return -self.least(-values, rows)

    def frame(self, **more: Any) -> pd.DataFrame:
        """Return each record's unit and time, with further columns."""
        return pd.DataFrame({"unit": self.unit, "time": self.times, **more})

    def written(self, index: int) -> str:
        """Return a record's time as the file has it."""
        return str(self.time.cells[index][:40])

    def list_rows(self, which: np.ndarray | pd.Index) -> str:
        """Return the file's row numbers of some records for a sentence, or "" for none."""
        rows = np.unique(self.table.rows[which])
        return list_rows(rows) if len(rows) else ""

    def list_units(self, which: Mask, every: str = "every unit") -> str:
        """Return "the log", ``every`` or some units' names for a sentence, or "" for none."""
        names = [repr(name) for name in self.unit_names[which]]
        if not (names and self.has("unit")):
            return "the log" if names else ""
        if len(names) == 1:
            return f"unit {names[0]}"
        return every if which.all() else f"units {list_some(names)}"

    @property
    def units_hint(self) -> str:
        """A sentence to add to a fault that several units under one name would explain."""
        hint = ". If the log holds several units, give --unit-column, or --time-is life for lives"
        return "" if self.has("unit") else hint

    @property
    def use_dates(self) -> dict[str, str]:
        """The answer that takes the ages from the dates beside a meter, if there are any."""
        date = self.roles["date"]
        return {flag("time-column", date): "the dates can be used instead"} if date else {}

    def error(self, problem: str, answers: Answers = ()) -> Question:
        """Return the error to raise about the log as a whole."""
        stop = "" if problem.endswith((".", "?")) else "."
        return Question(f"{self.table.name}: {problem}{stop}", answers)

    def refuse(self, wrong: Mask, cause: str, answers: Answers = ()) -> None:
        """Raise for the first wrong record, if any. "{time}" stands for its time as written."""
        if wrong.any():
            index = int(np.argmax(wrong))
            raise self.table.error(index, cause.replace("{time}", self.written(index)), answers)

    def refuse_strays(self, wrong: Mask, cause: str) -> None:
        """Do as ``refuse`` for records that the user may choose to leave out."""
        try:
            self.refuse(wrong, cause)
        except Question as refusal:
            if wrong.all():
                raise
            error = StrayError(str(refusal), DROP_STRAYS)
            error.fault = Fault(np.isin(np.arange(len(self.whole)), self.place[wrong]), cause)
            raise error from None


def among(words: Cells, *wanted: str) -> Mask:
    """Tell which of the words are any of these."""
    return pd.Series(words, dtype=object).isin(wanted).to_numpy(copy=True)


def by_header(column: Column, synonyms: Sequence[str]) -> float:
    """Score 95 for the first of a role's usual headers, a little less for each later one, or 0."""
    keys = headers.keys(column.name)
    return next((95 - at / 4 for at, word in enumerate(synonyms) if headers.key(word) in keys), 0)
