"""The part of a log that the ``select`` option keeps."""

import numpy as np

from shipstan.data.files.names import first_by_unit, read_names
from shipstan.data.logs import kinds
from shipstan.data.logs.rows import Mask, Rows


def select(records: Rows) -> None:
    """Mark which units to keep, and which records' events.

    A column that describes whole units, such as the ship or its class, chooses units. Any other,
    such as the component, chooses events: a unit that has none of them was still observed.
    """
    table = records.table
    for name, value in records.options.select.items():
        choice = table.matching(name, value)
        column, matches = choice.column, choice.matches
        given = table.text(column) != ""
        first, differing = first_by_unit(records.unit, read_names(table, column)[0], given)
        if differing is None and column not in (records.columns.component, records.columns.event):
            records.kept_units &= (first >= 0) & matches[first]
        else:
            records.kept &= matches
            _ignore_others_bounds(records, matches, given & ~matches)
            records.assume(f"Every unit counts as observed for {value!r}, even with no such event.")
    records.kept &= records.kept_units[records.unit]


def _ignore_others_bounds(records: Rows, chosen: Mask, others: Mask) -> None:
    """Where the chosen component has start or end rows of its own, they alone hold."""
    for kind in (kinds.START, kinds.END):
        bounds = records.of_kind(kind)
        has_own = np.isin(records.unit, records.unit[bounds & chosen])
        records.kind[bounds & others & has_own] = kinds.IGNORE
