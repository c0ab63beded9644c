"""The roles that a column can have, and how the best column for one is chosen.

Each role has a function that scores any column from 0 to 100, on its header and on its cells.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.column import Cells, Codes, Column, Mask
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.options import LogOptions
from shipstan.errors import InputError

#: The least scores for a column to be used, to be asked about, and to be mentioned in a caution.
USE, ASK, MENTION = 50, 30, 20
#: From this score up, a column has one of its role's usual headers.
USUAL = 80


@dataclass
class Columns:
    """The header of the column that has each role."""

    time: str = ""
    #: Where each row's period begins, if rows are periods.
    start: str | None = None
    #: The beginning and the end of observation, where each of a unit's rows repeats them.
    since: str | None = None
    until: str | None = None
    #: Dates beside the readings of a meter.
    date: str | None = None
    #: The time of day beside a date, and the month and the day beside a year.
    clock: str | None = None
    month: str | None = None
    day: str | None = None
    commissioned: str | None = None
    unit: str | None = None
    event: str | None = None
    #: A second column that marks the ends of observation.
    ends: str | None = None
    component: str | None = None
    count: str | None = None
    #: The unit of the time on each row.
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
    cost: str | None = None
    #: The value on a row that measures a part's condition.
    reading: str | None = None

    def used(self) -> list[str]:
        return list(filter(None, vars(self).values()))


@dataclass
class TableWithRoles:
    """A table, and the roles that its columns have. ``log["unit"]`` is a role's column."""

    table: Table
    columns: Columns
    options: LogOptions

    def __getitem__(self, role: str) -> Column | None:
        name = getattr(self.columns, role)
        return self.table[name] if name else None

    @property
    def time(self) -> Column:
        return self.table[self.columns.time]

    @property
    def unused(self) -> list[Column]:
        """The columns that hold something and have no role."""
        taken = self.columns.used()
        return [column for column in self.table.holding() if column.name not in taken]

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
        by_column = self.options.commissioned_column and self.columns.commissioned
        return bool(self.options.commissioned or self.options.commissioned_by_unit or by_column)

    @cached_property
    def labels(self) -> dict[str, str]:
        """The meanings that the user has given to words."""
        return kinds.own_words(self.options.labels)

    @cached_property
    def date_order(self) -> str | None:
        """Whether the day or the month comes first, if the user or any column of dates says."""
        for column in () if self.options.date_order else self.table.holding("date"):
            with suppress(InputError):
                if order := self.table.readable_dates(column.name, None).order:
                    return order
        return self.options.date_order

    def dates(self, column: str | None, *fallback_orders: str) -> Floats:
        """Return a column's dates in seconds, with NaN for any that is not certain."""
        if column:
            with suppress(InputError):
                return self.table.readable_dates(column, self.options.date_order).seconds
            for order in filter(None, (self.date_order, *fallback_orders)):
                with suppress(InputError):
                    return self.table.readable_dates(column, order).seconds
        return np.full(len(self.table), np.nan)

    def meanings(self, role: str) -> Cells:
        """Return what each word in a role's column means, or None where that is not known."""
        if (column := self[role]) is None:
            return np.full(len(self.table), None)
        return column.map(lambda word: kinds.usual(word, self.labels), object)

    @property
    def ended(self) -> Mask:
        """Which rows end an observation window."""
        column = self["ends"] or self["event"]
        words = column.tally() if column else {}
        ending = [word for word in words if kinds.usual(word, self.labels) == kinds.END]
        return column.among(ending) if column and ending else np.zeros(len(self.table), bool)

    def assume(self, sentence: str) -> None:
        self.table.reading.assumptions.append(sentence)

    def caution(self, sentence: str, *, decisive: bool = False) -> None:
        self.table.reading.caution(sentence, decisive=decisive)


class RoleSearch(TableWithRoles):
    """A table while its columns are being given their roles."""

    def __init__(self, table: Table, options: LogOptions, reserved: Sequence[str] = ()) -> None:
        super().__init__(table, Columns(), options)
        self.reserved = reserved
        #: The roles that the user's options have settled.
        self.given = {f.name for f in fields(Columns) if getattr(options, f"{f.name}_column", None)}
        for role in sorted(self.given, key=lambda role: role == "title"):
            name = getattr(options, f"{role}_column")
            if name.casefold() == "none" and name not in table.columns and role != "time":
                continue
            column = table.named(name).name
            if column in self.columns.used() and role != "title":
                raise InputError(f"{table.name}: the column {column!r} is given two uses.")
            setattr(self.columns, role, column)

    @property
    def free(self) -> list[Column]:
        """The columns that can still be given a role."""
        return [column for column in self.unused if column.name not in self.reserved]

    def usual(self, synonyms: Sequence[str]) -> Column | None:
        """Return the free column whose header is the earliest of these."""
        ranked = self.ranked(lambda _, column: by_header(column, synonyms))
        return ranked[0][1] if ranked else None

    def ranked(self, score: "Score") -> list[tuple[float, Column]]:
        """Return the free columns that are worth a mention, with their scores, the best first."""
        scored = [(score(self, column), column) for column in self.free]
        return sorted((pair for pair in scored if pair[0] >= MENTION), key=lambda pair: -pair[0])


Score = Callable[[RoleSearch, Column], float]


def by_header(column: Column, synonyms: Sequence[str]) -> float:
    """Score 95 for the first of a role's usual headers, a little less for each later one, or 0."""
    keys = headers.keys(column.name)
    rank = next((at for at, word in enumerate(synonyms) if headers.key(word) in keys), None)
    return 0 if rank is None else 95 - rank / 4
