"""What each record says: its unit, count, kind and component; and what describes each unit."""

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import faults, numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.column import Cells, Column, fold
from shipstan.data.files.names import read_covariate, read_names, refuse_sums, varies_within
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.events import is_quantity
from shipstan.data.logs.draft import Draft, among
from shipstan.data.logs.labelling import read_kinds
from shipstan.data.questions import flag
from shipstan.errors import InputError, suggestion


def refuse_readings_alone(log: Draft) -> None:
    """Refuse a table that holds condition readings and no events."""
    meanings = set(log.meanings("event"))
    advice = (
        "Readings are not events. For the time until each part reaches its limit, use "
        "`shipstan condition`."
    )
    if (column := log["reading"]) and not (log["event"] or log.options.keywords):
        raise log.error(
            f"{column.name!r} holds condition readings, and no column says what happened. {advice} "
            "If each row is a failure or a repair after all, give --reading-column none."
        )
    if kinds.READING in meanings and meanings <= {kinds.READING, *kinds.BOUNDS}:
        raise log.error(f"it holds nothing but condition readings. {advice}")


def read_records(log: Draft, *, severities: bool) -> None:
    """Give each record its unit, its count, its kind and its component."""
    _read_units(log)
    log.count = _read_counts(log, column) if (column := log["count"]) else np.ones(len(log.table))
    log.kind = kind = read_kinds(log, severities=severities)
    log.overhaul = kind == kinds.OVERHAUL
    if event := log["event"]:
        log.overhaul |= event.map(lambda word: kinds.is_overhaul(word, log.labels))
    kind[kind == kinds.RETIRED] = kinds.END
    if log.lives:  # Whatever ends a life, other than planned work, is its failure.
        unknown = [word for word in set(kind) if kinds.usual(word, {}) in (None, kinds.EVENT)]
        kind[among(kind, *unknown)] = "failure"
    if severities:
        kind[kind == kinds.OVERHAUL] = "maintenance"
    log.component = np.full(len(kind), "", object)
    if column := log["component"]:
        blank = np.where(column.among(faults.CAUSES), ~log.kept, column.blank)
        table = log.table.with_text(column.name, np.where(blank, "", column.cells))
        codes, parts = read_names(table, column.name)
        log.component = parts[codes]
        if rows := log.list_rows(unnamed := log.events & (log.component == "") & ~log.overhaul):
            log.component[unnamed] = "unspecified"
            log.assume(f"Events that name no component are under 'unspecified': {rows}.")


def _read_units(log: Draft) -> None:
    if header := log.roles["unit"]:
        log.unit, names = read_names(log.table, header)
        refuse_sums(log.table, names[log.unit])
    else:
        log.unit, names = log.unit_codes, np.array(["all"], object)
        log.assume("With no unit column, all records belong to one unit.")
    for other in log.unused if header and not log.options.unit_column else ():
        machines = other.is_one_of("engine", "machine", "asset", "serial", "ship", "vessel")
        if machines and varies_within(log.unit, other.factors[0], other.cells != ""):
            choice = flag("unit-column", f"{header}+{other.name}")
            log.caution(
                f"Units are told apart by {header!r} alone, though {other.name!r} varies within "
                f"them. If each has its own age, give {choice}."
            )
    log.unit_names = np.append(names, np.array(_quiet_units(log, names), object))
    log.kept_units = ~np.isin(np.arange(len(log.unit_names)), log.unit[~log.of_kept_units])
    limits.require_within(len(log.unit_names), limits.UNITS, "units", log.table.name)


def _quiet_units(log: Draft, names: Cells) -> list[str]:
    """Return the names of the fleet's units that have no record."""
    fleet, size = log.options.fleet, log.options.fleet_size
    if not (fleet or size):
        return []
    if not log.has("unit"):
        raise log.error("a fleet needs a column that names its units. Give --unit-column")
    listed, logged = {fold(unit): unit for unit in fleet}, set(map(fold, names))
    if fleet and (unlisted := [unit for unit in names if fold(unit) not in listed]):
        lacking, hint = list_some(list(map(repr, unlisted))), suggestion(unlisted[0], fleet)
        raise log.error(f"the fleet's list lacks {lacking}, which the log has records of.{hint}")
    quiet = [unit for key, unit in listed.items() if key not in logged]
    named = len(names) + len(quiet)
    if size and size < named:
        raise log.error(f"{named:,} units are named, in a fleet of {size:,}")
    quiet += [f"unnamed {n + 1}" for n in range((size or 0) - named)]
    if quiet and log.selecting["units"]:
        log.caution(
            "Units with no records are left out, as --select cannot tell if they are meant."
        )
        return []
    if units := list_some(quiet):
        log.assume(f"These units have no records, and count as watched with no events: {units}.")
    return quiet


def _read_counts(log: Draft, column: Column) -> Floats:
    name, unread = column.name, ~log.kept & (column.cells != "") & ~column.map(numbers.is_whole)
    count = log.table.with_text(name, np.where(unread, "0", column.cells)).numbers(name)
    if is_quantity(name) and log["job"]:
        # A job that used no parts, or half a litre, is still a job.
        return np.fmax(np.ceil(count), 1).clip(max=limits.COUNT)
    log.refuse(
        wrong := (count < 0) | (count % 1 > 0) | (count > limits.COUNT),
        f"the count {column.cells[wrong.argmax()]} in {name!r} is not a whole number from 0 to "
        f"{limits.COUNT:,}",
        {"--count-column none": "that column does not count events"},
    )
    if is_quantity(name) and (count > 1).any():
        log.caution(
            f"{name!r} was read as the number of events on each row. If it counts something else, "
            "such as parts, give --count-column none."
        )
    return count


def located(log: Draft) -> pd.DataFrame:
    """Return each record's unit by name, its time, its component and its row in the file."""
    return log.frame(unit=log.unit_names[log.unit], component=log.component, row=log.table.rows)


def units_table(log: Draft, windows: pd.DataFrame, covariates: dict[str, str]) -> pd.DataFrame:
    """Return the units that were observed, with the covariates that these columns hold."""
    table, names = log.table, log.unit_names
    observed = np.isin(np.arange(len(names)), windows["unit"])
    if not observed.any():
        raise InputError(
            f"{table.name}, {list_rows(table.rows)}: the records span no time, so nothing was "
            "observed. Add an end row, or give --observed-until."
        )
    if not observed[log.unit.max() + 1 :].all() and not log.options.select:
        raise log.error(
            "the log does not show for how long its units with no records ran. Give each an end "
            "row or a count of 0 or, if all ran alike, give --observed-until"
        )
    if units := log.list_units(log.kept_units & ~observed):
        log.caution(f"Left out, as observed for no time: {units}.")
    if "unit" in covariates:
        raise log.error("a covariate cannot be called 'unit'")
    if covariates:
        log.facts["Covariates"] = list_some(list(covariates.values()), 12)
    values = {name: read_covariate(table, c, log.unit, names) for name, c in covariates.items()}
    return pd.DataFrame({key: each[observed] for key, each in ({"unit": names} | values).items()})


def changes_of(log: Draft, header: str) -> pd.DataFrame:
    """Return a modification for each change of a covariate within a unit.

    The column describes whole units if its values follow one another there, and else each
    component. It gives none if values come back even so, as those of a load or a speed do.
    """
    codes, names = read_names(log.table, header)
    renews = log.overhaul | among(log.meanings("event"), "replacement", kinds.MODIFICATION)
    rows = located(log).assign(value=names[codes], renews=renews)
    rows = rows[~log.table[header].blank & log.of_kept_units]
    rows = rows.sort_values(["time", "renews"], kind="stable")
    whole_units = rows["component"].nunique() > 1
    for part in ([""] if whole_units else []) + [rows["component"]]:
        by_part = rows.assign(component=part).groupby(["unit", "component"])
        before = by_part[["value", "time"]].shift()
        changed = before["value"].notna() & (before["value"] != rows["value"])
        # Each value is taken up once, and on the whole it is seen on more than one row.
        if changed.sum() == (by_part["value"].nunique() - 1).sum() <= len(rows) / 2:
            # Only a renewal dates the change. Otherwise it lies somewhere since the row before.
            time = rows["time"].where(rows["renews"], (rows["time"] + before["time"]) / 2)
            name = f"{header}: " + before["value"].fillna("") + " to " + rows["value"]
            own = rows["component"].where(rows["renews"], part)
            found = rows.assign(time=time, component=own, name=name)[changed]
            # A unit whose first row has a value that others only changed to has had it from new.
            newer = found[~found["value"].isin(before["value"][changed])]
            names_of = newer.groupby("value")["name"].first()
            first = rows.assign(time=0.0, component=part, name=rows["value"].map(names_of))
            first = first[before["value"].isna() & first["name"].notna()]
            return pd.concat([found, first]).drop(columns=["value", "renews"])
    return rows[:0]
