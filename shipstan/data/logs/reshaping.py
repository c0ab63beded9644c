"""Logs whose columns must be joined or stacked before they have the usual form."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.names import Codes, filled_down
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.finder import Columns
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.rows import Mask
from shipstan.errors import InputError


def with_joined_units(table: Table, chosen: str | None) -> Table:
    """Add the column that "Ship+Engine" asks for, with names such as "Aurora / port"."""
    if chosen is None or "+" not in chosen or chosen in table.columns:
        return table
    parts = [table.find((), part.strip()) or part for part in chosen.split("+")]
    first, *others = (with_units_filled(table, column).text(column) for column in parts)
    joined = sum((" / " + cells for cells in others), first)
    unnamed = np.any([cells == "" for cells in (first, *others)], axis=0)
    return table.with_text(chosen, np.where(unnamed, "", joined))


def with_units_filled(table: Table, column: str | None) -> Table:
    """Repeat each name below itself, if names are written once. Else an empty cell stays so."""
    try:
        return table.with_text(column, filled_down(table, column)) if column else table
    except InputError:
        return table


def with_copies(table: Table, columns: Columns, ends: Mask) -> tuple[Table, Codes]:
    """Give each of the identical units on a row its own. Also return where each row came from."""
    column = columns.copies or ""
    copies = np.nan_to_num(table.numbers(column), nan=1)
    wrong = (copies < 0) | (copies % 1 > 0)
    cause = f"{column!r} is not a whole number of units"
    if columns.count and not wrong.any():
        wrong = (copies > 1) & (table.numbers(columns.count) > 0) & ~ends
        cause = (
            "the row is of several units, and does not say which had the events. Give each a row"
        )
    if wrong.any():
        remedy = "If the row is one unit, or its hours are summed, give --copies-column none"
        raise table.error(int(np.argmax(wrong)), f"{cause}. {remedy}")
    names = table.text(columns.unit) if columns.unit else np.full(len(table), "", object)
    alike = pd.Series(copies).groupby(names)
    shared = (alike.transform("size") > 1).to_numpy()
    apart = (names == "") | (alike.transform("nunique") > 1).to_numpy()
    if (history := shared & ~apart & (copies > 1)).any():
        raise table.error(
            int(np.argmax(history)),
            f"{column!r} is the same on all of the unit's rows, so it describes the unit and does "
            "not count copies of it. Give --copies-column none",
        )
    limits.require_within(int(copies[copies > 1].sum()), limits.UNITS, "units", table.name)
    names = np.where(apart, names + " row " + table.rows.astype(str).astype(object), names)
    source = np.repeat(np.arange(len(table)), copies.astype(int))
    serial = (pd.Series(source).groupby(source).cumcount() + 1).astype(str).to_numpy(object)
    names = np.where(copies[source] > 1, names[source] + " #" + serial, names[source])
    table.reading.assumptions.append(
        f"Each row stands for as many identical units as {column!r} says."
    )
    columns.unit = columns.unit or column
    names = np.array([name.strip() for name in names], object)
    return table.only(source).with_text(columns.unit, names), source


def with_kinds_stacked(table: Table, options: LogOptions, covariates: Sequence[str]) -> Table:
    """Turn a column of counts for each kind, such as checks and failures, into a row for each."""
    if options.count_column or options.event_column or table.find(("event", "count")):
        return table
    counted = [
        column
        for column in table.columns
        if (kinds.is_severity(column) or headers.is_one_of(column, ("repairs", *options.labels)))
        and not headers.is_one_of(column, covariates)
        and table.is_numeric(column)
    ]
    if len(counted) < 2:
        return table
    table.reading.assumptions.append(f"The columns {list_some(counted, 12)} each count one kind.")
    counts = np.column_stack([table.text(column) for column in counted]).ravel()
    labels = np.tile(np.array(counted, object), len(table))
    stacked = table.only(np.repeat(np.arange(len(table)), len(counted)), without=counted)
    return stacked.with_text("event", labels).with_text("count", counts)
