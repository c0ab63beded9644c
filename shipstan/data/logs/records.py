"""From a table to a log's records: what is left out, and what the rest say."""

from collections.abc import Sequence

import numpy as np

from shipstan.data import limits
from shipstan.data.cells import faults, numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Cells, Codes, fold
from shipstan.data.files.names import read_names, refuse_sums, varies_within
from shipstan.data.files.tables import Table
from shipstan.data.logs import jobs, kinds, lives, meter_checks, reshaping, strays, undone
from shipstan.data.logs.columns.choosing import choose_columns, describe
from shipstan.data.logs.columns.events import is_quantity
from shipstan.data.logs.labelling import read_kinds, require_known_order_types
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.rows import RawRecords, Rows
from shipstan.data.logs.selection import Selection, ignore_others_bounds, select
from shipstan.data.questions import flag
from shipstan.errors import InputError, suggestion


def read_records(
    whole: Table,
    options: LogOptions,
    covariates: Sequence[str],
    known: Sequence[strays.Fault],
    *,
    severities: bool,
    alone: bool,
) -> tuple[Rows, Selection]:
    """Return the records that were done and can be read, and the conditions that select among them.

    The records of units that are not selected help to settle the layout, unless ``alone``.
    ``known`` are the stray records that an earlier reading of the whole table came upon.
    """
    columns = choose_columns(whole, options, covariates)
    table = reshaping.with_units_filled(reshaping.with_jobs_completed(whole, columns), columns.unit)
    log = RawRecords(
        table, columns, options, whole, np.arange(len(table)), *np.ones((2, len(table)), bool)
    )
    _refuse_readings_alone(log)
    log = lives.recognise(log)
    require_known_order_types(log)
    selection = select(log)
    if not (log.kept.any() or selection.events):
        raise InputError(f"{table.name}: no record meets every condition of --select.")
    log.table = reshaping.with_codes_rolled_up(log)
    log = jobs.without_snapshots(log.only(log.of_kept_units) if alone else log)
    log = log.only(~undone.find_undone(log, selection))
    if not len(log.table):
        raise InputError(f"{table.name}: no job that was done is left to read.")
    log.table = undone.with_missing_dates_filled(log)
    log = meter_checks.check_meter(log)
    log.table = meter_checks.with_readings_interpolated(log)
    describe(log.table, log.columns, options, [*covariates, columns.time])
    log = log.only(~strays.find_strays(log, known))
    if unselected := int((~log.kept & ~log.start_or_end).sum()):
        table.reading.facts["Rows not selected"] = f"{unselected:,}"
    log = reshaping.with_copies(log) if log.columns.copies else log
    records = _interpreted(log, selection, severities=severities)
    ignore_others_bounds(records, selection)
    return records, selection


def _refuse_readings_alone(log: RawRecords) -> None:
    meanings = set(log.meanings("event"))
    if log["event"] is None and log["reading"] and not log.options.keywords:
        found = (
            f"{log.columns.reading!r} holds condition readings, and no column says what happened"
        )
        other = " If each row is a failure or a repair after all, give --reading-column none."
    elif kinds.READING in meanings and meanings <= {kinds.READING, *kinds.BOUNDS}:
        found, other = "it holds nothing but condition readings", ""
    else:
        return
    raise InputError(
        f"{log.table.name}: {found}. Readings are not events. For the time until each part "
        f"reaches its limit, use `shipstan condition`.{other}"
    )


def _interpreted(log: RawRecords, selection: Selection, *, severities: bool) -> Rows:
    unit, names = _read_units(log)
    names = np.append(names, _quiet_units(log, names, selection))
    limits.require_within(len(names), limits.UNITS, "units", log.table.name)
    count = _read_counts(log)
    kind = read_kinds(log, ~(count > 0) | bool(log.columns.start), severities=severities)
    overhaul = kind == kinds.OVERHAUL
    if event := log["event"]:
        overhaul |= event.map(lambda word: kinds.is_overhaul(word, log.labels))
    kind[kind == kinds.RETIRED] = kinds.END
    if log.lives:  # Whatever ends a life, other than planned work, is its failure.
        unknown = [word for word in set(kind) if kinds.usual(word, {}) in (None, kinds.EVENT)]
        kind[np.isin(kind, unknown)] = "failure"
    if severities:
        kind[kind == kinds.OVERHAUL] = "maintenance"
    component = np.full(len(unit), "", object)
    if column := log["component"]:
        sound = np.where(
            np.where(column.among(faults.CAUSES), ~log.kept, column.blank), "", column.cells
        )
        codes, parts = read_names(log.table.with_text(column.name, sound), column.name)
        component = parts[codes]
    kept_units = ~np.isin(np.arange(len(names)), unit[~log.of_kept_units])
    raw = log.table, log.columns, log.options, log.whole, log.place, log.kept, log.of_kept_units
    records = Rows(*raw, unit, names, kept_units, component, kind, count, overhaul)
    if column and (unnamed := records.events() & (component == "") & ~overhaul).any():
        component[unnamed] = "unspecified"
        rows = log.list_rows(unnamed)
        log.assume(f"Events that name no component are under 'unspecified': {rows}.")
    return records


def _read_units(log: RawRecords) -> tuple[Codes, Cells]:
    table, column = log.table, log.columns.unit
    if column is None:
        log.assume("With no unit column, all records belong to one unit.")
        return log.unit_codes, np.array(["all"], object)
    unit, names = read_names(table, column)
    refuse_sums(table, names[unit])
    for other in () if log.options.unit_column else log.unused:
        machines = other.is_one_of("engine", "machine", "asset", "serial", "ship", "vessel")
        if machines and varies_within(unit, other.factors[0], other.cells != ""):
            choice = flag("unit-column", f"{column}+{other.name}")
            log.caution(
                f"Units are told apart by {column!r} alone, though {other.name!r} varies within "
                f"them. If each has its own age, give {choice}."
            )
    return unit, names


def _quiet_units(log: RawRecords, names: Cells, selection: Selection) -> Cells:
    """Return the names of the fleet's units that have no record."""
    fleet, size, name = log.options.fleet, log.options.fleet_size, log.table.name
    if not (fleet or size):
        return names[:0]
    if log.columns.unit is None:
        raise InputError(
            f"{name}: a fleet needs a column that names its units. Give --unit-column."
        )
    listed, logged = {fold(unit): unit for unit in fleet}, set(map(fold, names))
    if fleet and (unlisted := [unit for unit in names if fold(unit) not in listed]):
        raise InputError(
            f"{name}: the fleet's list lacks {list_some(list(map(repr, unlisted)))}, which the log "
            f"has records of.{suggestion(unlisted[0], fleet)}"
        )
    quiet = [unit for key, unit in listed.items() if key not in logged]
    if size and size < len(names) + len(quiet):
        raise InputError(
            f"{name}: {len(names) + len(quiet):,} units are named, in a fleet of {size:,}."
        )
    quiet += [f"unnamed {n}" for n in range(1, (size or 0) - len(names) - len(quiet) + 1)]
    if quiet and selection.units:
        log.caution(
            "Units with no records are left out, as --select cannot tell if they are meant."
        )
        return names[:0]
    if quiet:
        log.assume(
            f"These units have no records, and count as watched with no events: {list_some(quiet)}."
        )
    return np.array(quiet, object)


def _read_counts(log: RawRecords) -> Floats:
    if (column := log["count"]) is None:
        return np.ones(len(log.table))
    unread = ~log.kept & (column.cells != "") & ~column.map(numbers.is_whole)
    count = log.table.with_text(column.name, np.where(unread, "0", column.cells)).numbers(
        column.name
    )
    if is_quantity(column.name) and log.columns.job:
        # A job that used no parts, or half a litre, is still a job.
        return np.fmax(np.ceil(count), 1).clip(max=limits.COUNT)
    if (wrong := (count < 0) | (count % 1 > 0) | (count > limits.COUNT)).any():
        raise log.table.error(
            index := int(np.argmax(wrong)),
            f"the count {column.cells[index]} in {column.name!r} is not a whole number from 0 to "
            f"{limits.COUNT:,}",
            {"--count-column none": "that column does not count events"},
        )
    if is_quantity(column.name) and (count > 1).any():
        log.caution(
            f"{column.name!r} was read as the number of events on each row. If it counts something "
            "else, such as parts, give --count-column none."
        )
    return count
