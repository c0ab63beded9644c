"""The uses that a column can have, and what the search for each of them shares."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, headers, numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.grids import Cells
from shipstan.data.files.names import Codes
from shipstan.data.files.tables import Table
from shipstan.data.logs.options import LogOptions
from shipstan.errors import InputError

Sort = Literal["empty", "date", "number", "text"]

#: The uses that have an option, such as ``time_column``.
_OPTIONAL = (
    *("time", "start", "unit", "event", "component", "count", "commissioned"),
    *("status", "breakdown", "job", "title", "interval", "copies", "downtime"),
)
_SAMPLE = 200


@dataclass
class Columns:
    """The header of each column in use."""

    time: str = ""
    start: str | None = None
    #: The end of observation, where a column repeats it on each of a unit's rows.
    until: str | None = None
    #: Dates beside running hours. They give the order of the records.
    date: str | None = None
    #: The time of day, beside a column of dates.
    clock: str | None = None
    #: The month, beside a column of years.
    month: str | None = None
    day: str | None = None
    commissioned: str | None = None
    unit: str | None = None
    event: str | None = None
    #: A second column that marks the ends of observation.
    ends: str | None = None
    component: str | None = None
    count: str | None = None
    #: A column that spells out the time unit on each row.
    measure: str | None = None
    #: Whether each job is done, open or cancelled.
    status: str | None = None
    breakdown: str | None = None
    #: The number of the job or work order.
    job: str | None = None
    title: str | None = None
    #: The planned time between jobs.
    interval: str | None = None
    #: How many identical units a row stands for.
    copies: str | None = None
    downtime: str | None = None

    def used(self) -> list[str]:
        return list(filter(None, vars(self).values()))


class Finder:
    """Hands out each column at most once, and tells what its cells are like."""

    def __init__(self, table: Table, options: LogOptions, reserved: Sequence[str]) -> None:
        self.table, self.options = table, options
        self.taken = list(reserved)
        self.empty = [name for name in table.columns if not first_cell(table, name)]
        self.chosen: dict[str, str | None] = {}
        self._factors: dict[str, tuple[Codes, Cells]] = {}
        self._sorts: dict[str, Sort] = {}
        for role in _OPTIONAL:
            name = getattr(options, f"{role}_column")
            if name is None:
                continue
            absent = name.casefold() == "none" and name not in table.columns and role != "time"
            column = None if absent else table.find((), name)
            if column is not None and column in self.chosen.values() and role != "title":
                raise InputError(f"{table.name}: the column {column!r} is given two uses.")
            self.chosen[role] = column
            self.taken += [column] if column else []

    def peek(self, synonyms: Sequence[str], *also_skip: str | None) -> str | None:
        return self.table.find(synonyms, skip=[*self.taken, *self.empty, *also_skip])

    def take(self, column: str | None) -> str | None:
        self.taken += [column] if column else []
        return column

    def find(self, role: str, synonyms: Sequence[str], *also_skip: str | None) -> str | None:
        return (
            self.chosen[role] if role in self.chosen else self.take(self.peek(synonyms, *also_skip))
        )

    def settle(self, role: str, candidates: Sequence[str]) -> str | None:
        """Return the user's choice for a use, or else take the first of the candidates."""
        return self.chosen[role] if role in self.chosen else self.take(next(iter(candidates), None))

    def free(self, *sorts: Sort) -> list[str]:
        """Return the columns with no use so far: all of them, or those of these sorts."""
        free = [column for column in self.table.columns if column not in self.taken]
        return [column for column in free if self.sort(column) in sorts] if sorts else free

    def sort(self, column: str) -> Sort:
        if column not in self._sorts:
            self._sorts[column] = sort_of(self.table, column)
        return self._sorts[column]

    def factors(self, column: str) -> tuple[Codes, Cells]:
        """Return a code for each record, and the distinct cells."""
        if column not in self._factors:
            self._factors[column] = pd.factorize(self.table.text(column))
        return self._factors[column]

    def words(self, column: str) -> list[str]:
        return [word for word in self.factors(column)[1] if word]

    def tally(self, column: str, most: int = 60) -> dict[str, int]:
        """Return the number of records with each distinct cell; nothing if these are too many."""
        if len(set(self.table.text(column)[:2000])) > most:
            return {}
        codes, words = self.factors(column)
        counts = np.bincount(codes).tolist()
        return dict(zip(words, counts, strict=True)) if len(words) <= most else {}

    def ask(self, question: str) -> InputError:
        return InputError(f"{self.table.name}: {question}")


def first_cell(table: Table, column: str) -> str:
    """Return a column's first cell that is not empty."""
    return next(filter(None, table.text(column)), "")


def sample(table: Table, column: str) -> list[str]:
    """Return some of a column's values, from all over it."""
    cells = table.text(column)
    spread = [cell for cell in cells[:: len(cells) // _SAMPLE + 1] if not numbers.is_missing(cell)]
    if len(spread) < 10 and len(cells) > _SAMPLE:
        spread = [cell for cell in cells[cells != ""][:_SAMPLE] if not numbers.is_missing(cell)]
    return spread


def sort_of(table: Table, column: str) -> Sort:
    """Tell what most of a column's values are. Under "date", a number may be one."""
    cells = sample(table, column)
    if not cells:
        return "empty"
    if 2 * sum(map(numbers.is_number, cells)) > len(cells):
        serial = headers.says_date(column) and numbers.parse(cells[0][:5], ".") >= 10_000
        return "date" if serial else "number"
    return "date" if 2 * sum(map(dates.is_date, cells)) > len(cells) else "text"


def readable_numbers(table: Table, column: str) -> Floats:
    """Return a column's numbers, with NaN for any other cell."""
    codes, words = pd.factorize(table.text(column))
    plain = np.where([numbers.is_number(word) for word in words], words, "")
    return table.with_text(column, plain[codes]).numbers(column)


def says(header: str, pattern: str) -> bool:
    """Tell whether a header holds a pattern, once it is in English words parted by spaces."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", headers.in_english(header)).casefold()
    return re.search(pattern, " ".join(re.findall(r"[^\W_]+|#", spaced))) is not None


def flag(name: str, value: str) -> str:
    """Return an option as it would be typed."""
    quoted = shlex.quote(value)
    return f"--{name} " + (f"'{value}'" if quoted == value else quoted)
