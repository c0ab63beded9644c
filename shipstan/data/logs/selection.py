"""The part of a log that the ``select`` option keeps."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.conditions import Choice
from shipstan.data.files.grids import fold
from shipstan.data.files.names import Codes, first_by_unit
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.finder import Columns, says
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.rows import Mask, Rows, Times

_OF_JOBS = r"priorit|cause|sever|critical|reason|mode\b|stat|job|work|order|fault|fail"


@dataclass
class Selection:
    """What is selected. Each array has an entry for each record."""

    #: The records that meet every condition, and those of the units that are kept.
    rows: Mask
    of_units: Mask
    #: Where each record is in the whole table.
    place: Codes
    #: The conditions that choose events, with the records that name something else.
    of_events: list[tuple[Mask, Mask]] = field(default_factory=list)
    #: The ranges of time or of dates.
    spans: list[Choice] = field(default_factory=list)
    #: By column, the records whose value the user asked for by name.
    named: dict[str, Mask] = field(default_factory=dict)

    def only(self, kept: np.ndarray) -> "Selection":
        return Selection(
            self.rows[kept],
            self.of_units[kept],
            self.place[kept],
            [(chosen[kept], others[kept]) for chosen, others in self.of_events],
            [replace(s, matches=s.matches[kept], values=s.values[kept]) for s in self.spans],
            {column: rows[kept] for column, rows in self.named.items()},
        )


def select(table: Table, columns: Columns, options: LogOptions, marks: Mask) -> Selection:
    """Find which units to keep, which events, and which span of time.

    A column that describes whole units, such as the ship or its class, chooses units. Any other,
    such as the component, chooses events: a unit that has none of them was still observed.
    """
    selection = Selection(
        np.ones(len(table), bool), np.ones(len(table), bool), np.arange(len(table))
    )
    for name, value in options.select.items():
        choice = table.matching(name, value, options.date_order)
        unit, given = _codes(table, columns.unit), table.text(choice.column) != ""
        if choice.named:
            selection.named[choice.column] = choice.matches
        first = _describing_rows(table, columns, choice, unit, marks)
        if first is not None:
            # A unit with no value has none of those that are ruled out.
            blank_matches = bool(choice.matches[~given].any())
            selection.of_units &= np.where(first < 0, blank_matches, choice.matches[first])[unit]
            continue
        selection.rows &= choice.matches
        if choice.dated or (len(choice.values) and _is_age(choice.column, columns, options)):
            selection.spans.append(choice)
        else:
            selection.of_events.append((choice.matches, given & ~choice.matches))
            table.reading.assumptions.append(
                f"Every unit counts as observed, even if no event has {choice.text} in "
                f"{choice.column!r}."
            )
    selection.rows &= selection.of_units
    return selection


def _is_age(column: str, columns: Columns, options: LogOptions) -> bool:
    gaps = options.time_is in ("gap", "counter") or headers.is_one_of(column, headers.GAP)
    return not gaps and (column in (columns.time, columns.start) or says(column, "^year$"))


def _codes(table: Table, column: str | None) -> Codes:
    if column is None:
        return np.zeros(len(table), np.intp)
    codes, words = pd.factorize(table.text(column))
    return pd.factorize(np.array([fold(word) for word in words], object))[0][codes]


def _describing_rows(
    table: Table, columns: Columns, choice: Choice, unit: Codes, marks: Mask
) -> Codes | None:
    """Return the record that holds each unit's value, if the column describes whole units."""
    column = choice.column
    of_units = column in (columns.unit, columns.commissioned)
    if not of_units and (column in columns.used() or choice.dated):
        return None
    given = table.text(column) != ""
    first, differing = first_by_unit(unit, _codes(table, column), given)
    if of_units:
        return first if differing is None else None
    if differing is not None or says(column, _OF_JOBS):
        return None
    if (given | marks).all() or headers.names_something(column):
        return first
    # With gaps, it is a flag on some jobs, unless it is written once on each unit's first row.
    return (
        first if set(np.flatnonzero(given)) == set(np.unique(unit, return_index=True)[1]) else None
    )


def ignore_others_bounds(records: Rows, selection: Selection) -> None:
    """Where the chosen component has start or end rows of its own, they alone hold."""
    for chosen, others in selection.of_events:
        for kind in (kinds.START, kinds.END):
            bounds = records.of_kind(kind)
            has_own = np.isin(records.unit, records.unit[bounds & chosen])
            records.kind[bounds & others & has_own] = kinds.IGNORE


def watch_last_records(records: Rows, times: Times) -> None:
    """Point out observation that rests on rows left out by a column of unknown meaning."""
    known = [
        *records.columns.used(),
        *(name for name in records.table.columns if headers.is_known(name)),
    ]
    chosen = [name.rstrip("!<>=") for name in records.options.select]
    if all(any(headers.is_one_of(column, [name]) for column in known) for name in chosen):
        return
    own = records.greatest(times.time, records.kept | records.of_kind(kinds.END))
    later = (records.greatest(times.time) > own) & np.isnan(times.last) & records.kept_units
    if later.any():
        records.caution(
            f"Rows that are not selected carry on the observation of {records.name_units(later)}. "
            "If they are jobs that were not done, the rate is too low: name the column with "
            "--status-column."
        )


def ages_within(records: Rows, times: Times, selection: Selection) -> tuple[Floats, Floats]:
    """Return each unit's least and greatest age within the selected ranges."""
    low, high = np.full((2, len(records.unit_names)), [[-np.inf], [np.inf]])
    for span in selection.spans:
        if (times.start is not None and times.counted) or not (
            span.dated or span.column == records.columns.time
        ):
            # A period cannot be split, so those whose rows are selected are kept whole.
            begins = times.time if times.start is None else times.start
            least = np.nan_to_num(records.least(begins, span.matches), nan=np.inf)
            most = np.nan_to_num(records.greatest(times.time, span.matches), nan=-np.inf)
        else:
            least, most = (_age_at(records, times, span, at) for at in (span.low, span.high))
            least = np.fmin(least, records.least(times.time, span.matches))
            most = np.fmax(most, records.greatest(times.time, span.matches))
        low, high = np.maximum(low, least), np.minimum(high, most)
    return low, high


def _age_at(records: Rows, times: Times, span: Choice, limit: float) -> Floats:
    """Return each unit's age at a date or a reading, from the records on either side of it."""
    ages = np.full(len(records.unit_names), limit)
    if np.isinf(limit):
        return ages
    points = pd.DataFrame({"unit": records.unit, "at": span.values, "age": times.time}).dropna()
    points = points.sort_values(["at", "age"])
    reach = points.groupby("unit").agg(np.ptp).sum()
    pace = reach["age"] / reach["at"] if reach["at"] else times.pace
    pace = times.pace if span.column == records.columns.time else pace
    ages[:] = np.inf if limit == span.high else -np.inf
    for unit, own in points.groupby("unit"):
        at, age = own["at"].to_numpy(), own["age"].to_numpy()
        beyond = limit - np.clip(limit, at[0], at[-1])
        ages[unit] = round(np.interp(limit, at, age) + pace * beyond, 9)
    return ages
