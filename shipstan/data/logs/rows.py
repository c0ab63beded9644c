"""A log's records on their way from text to ages."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from shipstan.data.cells.dates import Floats
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.column import Cells, Codes, Mask
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.scoring import TableWithRoles
from shipstan.data.questions import Answers, Question
from shipstan.errors import InputError

DROP_STRAYS = {"--stray-rows drop": "such rows may be left out"}


class StrayError(Question):
    """A refusal of some records, without which the rest might be read."""

    rows: Mask
    cause: str


@dataclass
class RawRecords(TableWithRoles):
    """The records before their cells are checked. Each array has an entry for each record."""

    #: The table before any record was left out, and where each record is in it.
    whole: Table
    place: Codes
    #: The records that meet every condition of ``select``, and those of the units that it keeps.
    kept: Mask
    of_kept_units: Mask

    def only(self, rows: np.ndarray) -> Self:
        """Return some of the records, chosen by mask or position."""
        if rows.dtype == bool and rows.all():
            return self
        arrays = {name: getattr(self, name)[rows] for name in ("place", "kept", "of_kept_units")}
        return replace(self, table=self.table.only(rows), **arrays)

    @cached_property
    def start_or_end(self) -> Mask:
        """Which rows plainly start or end observation."""
        marks = np.zeros(len(self.table), bool)
        for column in filter(None, (self["event"], self["ends"])):
            bounds = {
                word for word in column.factors[1] if kinds.usual(word, self.labels) in kinds.BOUNDS
            }
            if column.name == self.columns.status:  # There "suspended" is said of a job.
                bounds = {word for word in bounds if word.casefold() != "suspended"}
            marks |= column.among(bounds)
        return marks

    @cached_property
    def date_order(self) -> str | None:
        """The order that any of the file's dates show, those that were left out included."""
        return TableWithRoles(self.whole, self.columns, self.options).date_order

    def numbers(self, column: str) -> Floats:
        """Return a column's numbers, with NaN for those that cannot be read for certain."""
        try:
            return self.table.readable_numbers(column)
        except InputError:
            return np.full(len(self.table), np.nan)

    def list_rows(self, which: np.ndarray) -> str:
        """Return the file's row numbers of some records, for a sentence."""
        return list_rows(np.unique(self.table.rows[which]))


@dataclass
class Rows(RawRecords):
    """The records that were done and can be read, and what they say."""

    #: An index into ``unit_names``. Units that the user has added have no records.
    unit: Codes
    unit_names: Cells
    kept_units: Mask
    component: Cells
    kind: Cells
    #: NaN where the cell is empty.
    count: Floats
    overhaul: Mask

    @property
    def units_hint(self) -> str:
        """A sentence to add to a fault that several units under one name would explain."""
        hint = ". If the log holds several units, give --unit-column, or --time-is life for lives"
        return "" if self.columns.unit else hint

    def of_kind(self, *wanted: str) -> Mask:
        """Return which records are of any of these kinds."""
        return pd.Series(self.kind, dtype=object).isin(wanted).to_numpy(copy=True)

    def events(self) -> Mask:
        """Return which records hold at least one event."""
        return ~self.of_kind(*kinds.NOT_EVENTS) & (self.count > 0)

    def frame(self, times: "Times") -> pd.DataFrame:
        """Return each record's unit, time, component and row in the file."""
        unit, rows = self.unit_names[self.unit], self.table.rows
        return pd.DataFrame(
            {"unit": unit, "time": times.time, "component": self.component, "row": rows}
        )

    def starts(self) -> Mask:
        """Return which records begin an observation window."""
        return self.of_kind(kinds.START, kinds.COMMISSIONED)

    def refuse(self, wrong: Mask, cause: str, answers: Answers = ()) -> None:
        """Raise for the first wrong record, if any. "{time}" stands for its time as written.

        With no other ``answers``, the records can be left out as strays.
        """
        if not wrong.any():
            return
        index = int(np.argmax(wrong))
        cause = cause.replace("{time}", self.written(index))
        if answers or wrong.all():
            raise self.table.error(index, cause, answers)
        error = StrayError(str(self.table.error(index, cause)), DROP_STRAYS)
        error.rows, error.cause = wrong, cause
        raise error

    def written(self, index: int) -> str:
        """Return a record's time as the file has it."""
        return str(self.time.cells[index][:40])

    def least(self, values: Floats, among: Mask | None = None) -> Floats:
        """Return each unit's least value, or NaN if it has none."""
        least = np.full(len(self.unit_names), np.nan)
        chosen = slice(None) if among is None else among
        np.fmin.at(least, self.unit[chosen], values[chosen])
        return least

    def greatest(self, values: Floats, among: Mask | None = None) -> Floats:
        """Return each unit's greatest value, or NaN if it has none."""
        return -self.least(-values, among)

    def name_units(self, which: Mask, every: str = "every unit") -> str:
        """Return "the log", ``every`` or the chosen units' names, for a sentence."""
        if self.columns.unit is None:
            return "the log"
        if which.all() and len(which) > 1:
            return every
        names = [repr(name) for name in self.unit_names[which]]
        return ("unit " if len(names) == 1 else "units ") + list_some(names)


@dataclass
class Times:
    """When each record happened: as written at first, and in the end as an age."""

    time: Floats
    #: Where each row's period begins, if rows are periods.
    start: Floats | None
    #: For each unit, where observation begins and ends if its rows do not say; else NaN.
    first: Floats
    last: Floats
    #: Whether the values were dates.
    dated: bool
    #: For a date that names only a month or a year, its length in months.
    months: Floats | None = None
    #: Whether the ages were added up from gaps or lengths.
    summed: bool = False
    #: Whether events are known only to lie between ``start`` and ``time``.
    counted: bool = False
    #: Whether the rows' own periods are the observation windows.
    rows_are_windows: bool = False
    #: For dates, when each unit was of age zero.
    origin: Floats | None = None
    #: For dates, the age that one second adds.
    age_per_second: float = 1.0
    #: The units for which the reading has already said why observation ends with their records.
    end_explained: Mask | np.bool_ = np.False_
    #: The units that have been silent for so long that they are taken to have left the fleet.
    left: Mask | np.bool_ = np.False_
