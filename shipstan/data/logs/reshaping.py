"""Logs whose columns must be joined or stacked before they have the usual form."""

from collections.abc import Sequence

import numpy as np

from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.names import filled_down
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.options import LogOptions


def with_joined_units(table: Table, chosen: str | None) -> Table:
    """Add the column that "Ship+Engine" asks for, with names such as "Aurora / port"."""
    if chosen is None or "+" not in chosen or chosen in table.columns:
        return table
    parts = [table.find((), part.strip()) or part for part in chosen.split("+")]
    first, *others = (filled_down(table, column) for column in parts)
    return table.with_text(chosen, sum((" / " + cells for cells in others), first))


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
