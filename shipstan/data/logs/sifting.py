"""From a table to a log's records: what is left out, and what the rest say."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import faults, headers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.bounds import list_rows
from shipstan.data.files.grids import Cells
from shipstan.data.files.names import Codes, first_by_unit, read_names
from shipstan.data.files.tables import Table
from shipstan.data.logs import jobs, keywords, kinds, readings, reshaping, strays, undone
from shipstan.data.logs.codes import with_codes_rolled_up
from shipstan.data.logs.columns.choosing import choose_columns, describe
from shipstan.data.logs.columns.events import is_quantity
from shipstan.data.logs.columns.finder import Columns
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.rows import Mask, Rows
from shipstan.data.logs.selection import Selection, ignore_others_bounds, select
from shipstan.errors import InputError


def read_records(
    whole: Table,
    options: LogOptions,
    covariates: Sequence[str],
    known: Sequence[strays.Fault],
    *,
    severities: bool,
    alone: bool,
) -> tuple[Rows, Selection]:
    """Return the records that were done and can be read, and which of them are selected.

    The records of units that are not selected help to settle the layout, unless ``alone``.
    ``known`` are the stray records that an earlier reading of the whole table came upon.
    """
    columns = choose_columns(whole, options, covariates)
    table = reshaping.with_units_filled(jobs.with_rows_completed(whole, columns), columns.unit)
    marks = _marks(table, columns, options)
    selection = select(table, columns, options, marks)
    table = with_codes_rolled_up(table, columns, options)

    def keep(rows: Mask) -> None:
        nonlocal table, marks, selection
        if not rows.any():
            raise InputError(f"{table.name}: no job that was done is left to read.")
        if not rows.all():
            table, marks, selection = table.only(rows), marks[rows], selection.only(rows)

    if options.select and not (selection.rows.any() or selection.of_events):
        raise InputError(f"{table.name}: no record meets every condition of --select.")
    if alone:
        keep(selection.of_units)
    keep(~undone.find_undone(table, columns, options, selection, marks))
    table = undone.with_dates_of_done_jobs(table, columns, ~marks)
    hours = columns.time
    options = readings.judge(table, columns, options)
    describe(table, columns, options, [*covariates, hours])
    wanted = selection.rows | (marks & selection.of_units)
    known = [replace(fault, rows=fault.rows[selection.place]) for fault in known]
    keep(~strays.find_strays(table, columns, options, wanted, marks, known))
    if unselected := int((~selection.rows & ~marks).sum()):
        table.reading.facts["Rows not selected"] = f"{unselected:,}"
    if columns.copies:
        table, repeated = reshaping.with_copies(table, columns, marks)
        marks, selection = marks[repeated], selection.only(repeated)
    records = _read(table, columns, options, selection, severities)
    records.whole = whole
    ignore_others_bounds(records, selection)
    return records, selection


def _marks(table: Table, columns: Columns, options: LogOptions) -> Mask:
    """Tell which rows plainly start or end observation."""
    own, marks = kinds.own_words(options.labels), np.zeros(len(table), bool)
    for column in filter(None, (columns.event, columns.ends)):
        codes, words = pd.factorize(table.text(column))
        if column == columns.status:  # There "suspended" is said of a job.
            words = np.where([word.casefold() == "suspended" for word in words], "", words)
        marks |= np.array([kinds.usual(word, own) in kinds.BOUNDS for word in words])[codes]
    return marks


def _read(
    table: Table, columns: Columns, options: LogOptions, selection: Selection, severities: bool
) -> Rows:
    unit, unit_names = _read_units(table, columns, options)
    count = _read_counts(table, columns, selection.rows)
    no_event = ~(count > 0) | bool(columns.start)
    kind = keywords.read_kinds(
        table, columns, options, severities=severities, wanted=selection.rows, may_be_blank=no_event
    )
    overhaul = kind == kinds.OVERHAUL
    if columns.event:
        own, (codes, words) = (
            kinds.own_words(options.labels),
            pd.factorize(table.text(columns.event)),
        )
        overhaul |= np.array([kinds.is_overhaul(word, own) for word in words])[codes]
    if severities:
        kind[kind == kinds.OVERHAUL] = "maintenance"
    component = np.full(len(table), "", object)
    if columns.component:
        sound = table.text(columns.component)
        if options.select and not faults.CAUSES.keys().isdisjoint(sound):
            failed = pd.Series(sound).isin(faults.CAUSES).to_numpy()
            sound = np.where(failed & ~selection.rows, "", sound)
        codes, names = read_names(table.with_text(columns.component, sound), columns.component)
        component = names[codes]
    kept_units = np.bincount(unit[selection.of_units], minlength=len(unit_names)) > 0
    records = Rows(
        table,
        columns,
        options,
        unit,
        unit_names,
        component,
        kind,
        count,
        selection.rows,
        kept_units,
        overhaul,
        undone.open_repairs(table, columns, options),
    )
    unnamed = records.events() & (component == "") & ~overhaul
    if columns.component and unnamed.any():
        component[unnamed] = "unspecified"
        rows = list_rows(table.rows[unnamed])
        records.assume(f"Events that name no component are under 'unspecified': {rows}.")
    return records


def _read_units(table: Table, columns: Columns, options: LogOptions) -> tuple[Codes, Cells]:
    if columns.unit is None:
        table.reading.assumptions.append("With no unit column, all records belong to one unit.")
        return np.zeros(len(table), np.intp), np.array(["all"], object)
    unit, names = read_names(table, columns.unit)
    limits.require_within(len(names), limits.UNITS, "units", table.name)
    _watch_for_totals(table, unit, names)
    machines = ("engine", "machine", "asset", "serial", "ship", "vessel")
    other = None if options.unit_column else table.find(machines, skip=columns.used())
    if other and first_by_unit(unit, table.text(other), table.text(other) != "")[1] is not None:
        table.reading.cautions.append(
            f"Units are told apart by {columns.unit!r} alone, though {other!r} varies within "
            f"them. If each has its own age, give {readings.split_flag(columns, other)}."
        )
    return unit, names


def _watch_for_totals(table: Table, unit: Codes, names: Cells) -> None:
    """Sums at the foot of a table are gone by now, but those within it would pass for ships."""
    for code, name in enumerate(names):
        if "total" in name.casefold() and headers.is_total(name):
            if name.casefold().startswith("sub") or name.rpartition(" ")[0] in names:
                cause = f"{name!r} is a sum of other rows, not a unit. Take such rows out"
                raise table.error(int(np.argmax(unit == code)), cause)
            table.reading.cautions.append(
                f"{name!r} was read as a unit. If its rows are sums, take them out."
            )
            return


def _read_counts(table: Table, columns: Columns, wanted: Mask) -> Floats:
    column = columns.count
    if column is None:
        return np.ones(len(table))
    if not wanted.all():
        cells = table.text(column)
        unread = ~wanted & np.array([bool(cell) and not cell.isdecimal() for cell in cells])
        table = table.with_text(column, np.where(unread, "0", cells))
    count = table.numbers(column)
    if is_quantity(column) and columns.job:  # A job that used no parts, or half a litre, is a job.
        return np.fmax(np.ceil(count), 1).clip(max=limits.COUNT)
    wrong = (count < 0) | (count % 1 > 0) | (count > limits.COUNT)
    if wrong.any():
        index = int(np.argmax(wrong))
        raise table.error(
            index,
            f"the count {table.text(column)[index]} in {column!r} is not a whole number from 0 to "
            f"{limits.COUNT:,}. If that column does not count events, give --count-column none",
        )
    if is_quantity(column) and (count > 1).any():
        table.reading.cautions.append(
            f"{column!r} was read as the number of events on each row. If it counts something "
            "else, such as parts, give --count-column none."
        )
    return count
