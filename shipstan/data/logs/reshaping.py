"""Logs whose columns must be joined, split or stacked before they have the usual form."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Column
from shipstan.data.files.names import filled_down
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds, statuses
from shipstan.data.logs.columns.scoring import Columns
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.rows import RawRecords
from shipstan.errors import InputError

#: An SFI code, perhaps after the ship's letters. A spreadsheet makes 601.010 into 601.01.
_SFI = re.compile(r"(?:[^\W\d]\w*[-_/ .])*([1-9]\d\d)(?:[.,-](\d+)((?:[.-]\d+)*))?(?:\s.*)?")
_PART = re.compile(r"[^-./_]+")
_CODE = r"sfi|code|func\w* ?loc|floc|\btag\b|location|(comp|equip)\w* ?(no|nr|num|id)"


def with_unit_column(table: Table, options: LogOptions) -> tuple[Table, LogOptions]:
    """Add the unit column that "Ship+Engine" or ``unit_level`` asks for, and name it."""
    name, level = options.unit_column, options.unit_level
    if name and "+" in name and name not in table.columns:
        parts = [table.named(part.strip()).name for part in name.split("+")]
        first, *others = (with_units_filled(table, column).text(column) for column in parts)
        joined = sum((" / " + cells for cells in others), first)
        unnamed = np.any([cells == "" for cells in (first, *others)], axis=0)
        table = table.with_text(name, np.where(unnamed, "", joined))
    if level is None:
        return table, options
    if name is None:
        raise InputError(f"{table.name}: --unit-level needs the codes, named by --unit-column.")
    codes = table.named(name)
    name, heads = f"{codes.name}, level {level}", codes.map(lambda c: _leading(c, level), object)
    return table.with_text(name, heads), options.model_copy(update={"unit_column": name})


def with_units_filled(table: Table, column: str | None) -> Table:
    """Repeat each name below itself, if names are written once. Else an empty cell stays so."""
    try:
        blanks = column and not all(table.text(column))
        return table.with_text(column, filled_down(table, column)) if column and blanks else table
    except InputError:
        return table


def with_jobs_completed(table: Table, columns: Columns) -> Table:
    """Give a job's further rows, which may hold only a part, the rest from its first row."""
    if columns.job is None:
        return table
    number = table.text(columns.job)
    bare = (
        (table.text(columns.time) == "") & (number != "") & (number == np.append("", number[:-1]))
    )
    source = np.maximum.accumulate(np.where(bare, 0, np.arange(len(table))))
    for column in set(columns.used()) - {columns.count} if bare.any() else ():
        cells = table.text(column)
        table = table.with_text(column, np.where(cells == "", cells[source], cells))
    return table


def with_censoring_in_words(table: Table, options: LogOptions) -> Table:
    """Write "censored" and "event" for the yes and no under a header such as "Censored"."""
    own = kinds.own_words(options.labels)
    for column in table.holding("number", "text"):
        flags = column.says(statuses.CENSORED) and statuses.is_unlabelled_flag(column, own)
        of_jobs = column.says("suspen") and table.holding("date")
        if flags and not (of_jobs or column.is_one_of(*options.select)):
            censored = column.map(statuses.truth) != column.says(r"\b(not|non|un)\b")
            words = np.where(censored, "censored", kinds.EVENT).astype(object)
            table = table.with_text(column.name, words)
    return table


def with_kinds_stacked(table: Table, options: LogOptions, covariates: Sequence[str]) -> Table:
    """Turn a column of counts for each kind, such as checks and failures, into a row for each."""
    counted = [
        column.name
        for column in table.holding("number")
        if (kinds.is_severity(column.name) or column.is_one_of("repairs", *options.labels))
        and not column.is_one_of(*covariates)
        and table.is_numeric(column.name)
    ]
    if (
        len(counted) < 2
        or options.count_column
        or options.event_column
        or table.find(("event", "count"))
    ):
        return table
    table.reading.assumptions.append(f"The columns {list_some(counted, 12)} each count one kind.")
    counts = np.column_stack([table.text(column) for column in counted]).ravel()
    labels = np.tile(np.array(counted, object), len(table))
    stacked = table.only(np.repeat(np.arange(len(table)), len(counted)), without=counted)
    return stacked.with_text("event", labels).with_text("count", counts)


def with_units_stacked(table: Table, options: LogOptions) -> Table:
    """Turn a column of ages for each unit, some longer than others, into a row for each event."""
    columns = table.holding()
    if options.time_column or any(c.holds != "number" or headers.is_known(c.name) for c in columns):
        return table
    if len({c.blank.sum() for c in columns}) < 2 or any(
        (np.diff(c.rough) < 0).any() for c in columns
    ):
        return table
    table.reading.assumptions.append("Each column holds the ages at the events of one unit.")
    ages = Column.joined(columns)
    units = np.repeat(np.array([column.name for column in columns], object), len(table))
    stacked = table.only(np.tile(np.arange(len(table)), len(columns)), without=table.columns)
    stacked = stacked.with_text("unit", units).with_column(Column("age", ages.cells, ages.stored))
    return stacked.only(~ages.blank)


def with_copies(log: RawRecords) -> RawRecords:
    """Give each of the identical units on a row a row of its own."""
    table, columns, column = log.table, log.columns, log.columns.copies or ""
    copies = np.nan_to_num(table.numbers(column), nan=1)
    names = table.text(columns.unit) if columns.unit else np.full(len(table), "", object)
    alike = pd.Series(copies).groupby(names)
    apart = (names == "") | (alike.transform("nunique") > 1).to_numpy()
    counted = (table.numbers(columns.count) > 0) & ~log.start_or_end if columns.count else False
    for wrong, cause in (
        ((copies < 0) | (copies % 1 > 0), f"{column!r} is not a whole number of units"),
        (
            (copies > 1) & counted,
            "the row is of several units, and does not say which had the events",
        ),
        (
            (copies > 1) & ~apart & (alike.transform("size") > 1).to_numpy(),
            f"{column!r} is the same on all of the unit's rows, so it does not count copies of it",
        ),
    ):
        if wrong.any():
            answers = {"--copies-column none": "the row is one unit, or its hours are summed"}
            raise table.error(int(np.argmax(wrong)), cause, answers)
    limits.require_within(int(copies[copies > 1].sum()), limits.UNITS, "units", table.name)
    names = np.where(apart, names + " row " + table.rows.astype(str).astype(object), names)
    source = np.repeat(np.arange(len(table)), copies.astype(int))
    serial = (pd.Series(source).groupby(source).cumcount() + 1).astype(str).to_numpy(object)
    names = np.where(copies[source] > 1, names[source] + " #" + serial, names[source])
    log.assume(f"Each row stands for as many identical units as {column!r} says.")
    columns.unit, log = columns.unit or column, log.only(source)
    log.table = log.table.with_text(columns.unit, np.array(list(map(str.strip, names)), object))
    return log


def with_codes_rolled_up(log: RawRecords) -> Table:
    """Make each component the group that its equipment code lies in, at ``component_level``."""
    level, column = log.options.component_level, log["component"]
    if level is None:
        return log.table
    if not log.options.component_column:
        free = [other for other in log.unused if other.says(_CODE)]
        forms = (_SFI, re.compile(r"\w+([-./_]\w+)+"))
        coded = (
            c for form in forms for c in (column, *free) if c and c.share(form.fullmatch) > 0.5
        )
        column = next(coded, None)
    if column is None:
        raise InputError(
            f"{log.table.name}: --component-level needs equipment codes such as 601.001, and no "
            "column plainly holds them. Name it with --component-column."
        )
    log.columns.component, group = (
        column.name,
        _sfi if column.share(_SFI.fullmatch) > 0.5 else _leading,
    )
    groups = column.map(lambda code: group(code, level), object)
    at = np.argmax(groups != column.cells)
    log.assume(
        f"Components are the codes in {column.name!r} at level {level}, so {column.cells[at]!r} is "
        f"{groups[at]!r}."
    )
    return log.table.with_text(column.name, groups)


def _sfi(code: str, level: int) -> str:
    """The first three levels of SFI are its first three digits."""
    match = _SFI.fullmatch(code)
    if match is None:
        return code
    if level <= 3 or not match[2]:
        return match[1][:level]
    return ".".join([match[1], match[2], *_PART.findall(match[3])][: level - 2])


def _leading(code: str, level: int) -> str:
    parts = list(_PART.finditer(code))
    return code[: parts[level - 1].end()] if len(parts) > level else code
