"""A log's records on their way from text to ages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shipstan.data.cells.dates import Floats
from shipstan.data.files.bounds import list_some
from shipstan.data.files.grids import Cells
from shipstan.data.files.names import Codes
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.finder import Columns
from shipstan.data.logs.options import LogOptions
from shipstan.errors import InputError

Mask = NDArray[np.bool_]


class StrayError(InputError):
    """A refusal of some records, without which the rest might be read."""

    def __init__(self, message: str, rows: Mask, cause: str) -> None:
        super().__init__(message)
        self.rows, self.cause = rows, cause


@dataclass
class Rows:
    """Arrays with one entry for each record of ``table``, in the file's order."""

    table: Table
    columns: Columns
    options: LogOptions
    #: An index into ``unit_names``.
    unit: Codes
    unit_names: Cells
    component: Cells
    kind: Cells
    #: NaN where the cell is empty.
    count: Floats
    #: Which records and which units the ``select`` option keeps.
    kept: Mask
    kept_units: Mask
    overhaul: Mask
    #: Which jobs their status shows to be unfinished.
    still_open: Mask
    #: Whether the day or the month comes first, once the dates have settled it.
    date_order: str | None = None
    #: The table before any record was left out.
    whole: Table | None = None

    @property
    def exported(self) -> bool:
        """Whether these are a maintenance system's jobs, and so a cut from a longer history."""
        columns = self.columns
        typed = columns.event and kinds.is_order_type(self.table.text(columns.event)[0])
        open_jobs = "Jobs not done" in self.table.reading.facts
        return any(
            (columns.status, columns.job, columns.breakdown, columns.interval, typed, open_jobs)
        )

    def of_kind(self, *wanted: str) -> Mask:
        """Return which records are of any of these kinds."""
        return pd.Series(self.kind, dtype=object).isin(wanted).to_numpy(copy=True)

    def events(self) -> Mask:
        """Return which records hold at least one event."""
        return ~self.of_kind(*kinds.NOT_EVENTS) & (self.count > 0)

    def starts(self) -> Mask:
        """Return which records begin an observation window."""
        return self.of_kind(kinds.START, kinds.COMMISSIONED)

    def refuse(self, wrong: Mask, cause: str) -> None:
        """Raise for the first wrong record, if any. "{time}" stands for its time as written.

        If the cause names no option, the records can be left out as strays.
        """
        if not wrong.any():
            return
        index = int(np.argmax(wrong))
        told = cause.replace("{time}", self.written(index))
        if "--" in cause or wrong.all():
            raise self.table.error(index, told)
        remedy = f"{told}. To leave such rows out, give --stray-rows drop"
        raise StrayError(str(self.table.error(index, remedy)), wrong, told)

    def written(self, index: int) -> str:
        """Return a record's time as the file has it."""
        return str(self.table.text(self.columns.time)[index][:40])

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

    def assume(self, sentence: str) -> None:
        self.table.reading.assumptions.append(sentence)

    def caution(self, sentence: str) -> None:
        self.table.reading.cautions.append(sentence)


@dataclass
class Times:
    """When each record happened: as written at first, and in the end as an age."""

    time: Floats
    #: Where each row's period begins, if rows are periods.
    start: Floats | None
    #: For each unit, where observation begins and ends if its rows do not say; else NaN.
    first: Floats
    last: Floats
    #: Whether the values are seconds since 1970.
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
    #: The age that one step of the time column adds. For dates, a step is a second.
    pace: float = 1.0
    #: Which units' observation a selected range cuts short.
    cut: Mask | np.bool_ = np.False_
