"""Whether numbers that pass for ages behave as a meter's readings do: they rise as time goes by."""

from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, headers
from shipstan.data.cells.units import unit_in_header
from shipstan.data.files.column import Column, Mask
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.calendar import interpolate
from shipstan.data.logs.columns.times import is_calendar
from shipstan.data.logs.rows import RawRecords
from shipstan.data.questions import flag

#: Whole units are judged, until this many rows have been.
_ROWS = 5000


def check_meter(log: RawRecords) -> RawRecords:
    """Return the log as its times should be read, which may be by its dates or as counters.

    Readings that keep falling are hours of labour, gaps, counters that restart, or the meters of
    several machines. What the log does not show for certain is asked.
    """
    if not _should_rise(log):
        return log
    series, columns, dated = _series(log), log.columns, bool(log.columns.date)
    steps = _steps(series)
    stands_still = dated and len(steps) >= 8 and (steps == 0).mean() > 0.9
    if not stands_still and (len(steps) < 5 or _falls(steps, dated) <= max(1, len(steps) / 4)):
        _ask_if_too_slow(log, series)
        return log
    if (component := log["component"]) and _are_counters(log, series, component):
        return replace(log, options=log.options.model_copy(update={"time_is": "counter"}))
    if not stands_still and _is_sorted_by_another_column(log, series):
        return log
    if not dated:
        _ask_if_unlike_ages(log, series)
    elif len(steps) >= 8 and not log.options.time_column:
        log.caution(
            f"{columns.time!r} does not rise with {columns.date!r}, so it is no age: it may be "
            "hours of labour, or the time since the last job. Ages come from the dates."
        )
        return replace(log, columns=replace(columns, time=columns.date or "", date=None))
    return log


def with_readings_interpolated(log: RawRecords) -> Table:
    """Give a job that has a date but no reading one from the readings on either side of it."""
    time = log.time
    if not (log.columns.date and time.holds == "number" and time.blank.any()) or _are_lengths(log):
        return log.table
    known, when = _readings(log), log.dates(log.columns.date)
    found = interpolate(known, "when", "value", log.unit_codes, when, extend=False)
    # Where the meter went back between two readings, nothing can be told.
    known["falls"] = (known.groupby("unit")["value"].diff() < 0).cumsum()
    falls = interpolate(known, "when", "falls", log.unit_codes, when, extend=False)
    filled = time.blank & (falls % 1 == 0)
    if not filled.any():
        return log.table
    fact = f"{filled.sum():,}, from the readings on either side: {log.list_rows(filled)}"
    log.table.reading.facts["Readings interpolated"] = fact
    cells = np.where(filled, found.round(6).astype(str).astype(object), time.cells)
    return log.table.with_column(Column(time.name, cells, time.stored | filled))


def implausible_jumps(log: RawRecords) -> Mask:
    """Return the readings that are far beyond their unit's usual pace, and that none confirms."""
    known = _readings(log)
    by_unit = known.groupby("unit")
    rise, days = by_unit["value"].diff(), by_unit["when"].diff() / dates.DAY + 1
    usual = pd.DataFrame({"rise": rise, "pace": rise / days}).where(rise > 0).groupby(known["unit"])
    typical = usual.transform("median")
    # An engine that is seldom used may suddenly run all day, but no more than that.
    hours = unit_in_header(log.columns.time).hours
    most = np.maximum(typical["pace"], 24 / hours) * 1.5 if hours else 20 * typical["pace"]
    jumped = (rise > most * days + 3 * typical["rise"]) & (usual["rise"].transform("count") >= 4)
    jumped &= ~(by_unit["value"].shift(-1) >= known["value"])
    return np.isin(np.arange(len(log.table)), known.index[jumped])


def split_answer(log: RawRecords, column: str) -> dict[str, str]:
    """Return the answer that makes each of a column's values a unit of its own."""
    joined = f"{log.columns.unit}+{column}" if log.columns.unit else column
    return {flag("unit-column", joined): f"each {column!r} has its own age"}


def splitting_answer(log: RawRecords, time: dates.Floats, ends: Mask) -> dict[str, str]:
    """Return the ``split_answer`` for a column whose values have their own meters or end rows."""
    for column in filter(None, (log["component"], *log.unused)):
        group = log.unit_codes * len(column.cells) + column.factors[0]
        groups = len(np.unique(group))
        if column.blank.any() or groups == log.unit_codes.max() + 1:
            continue
        steps = pd.Series(time).groupby(group).diff().dropna()
        rise = len(steps) >= len(time) / 2 and not _falls(steps, dated=False)
        if (ends.sum() == len(np.unique(group[ends])) == groups) if ends.any() else rise:
            return split_answer(log, column.name)
    return {}


def _are_lengths(log: RawRecords) -> bool:
    stated = log.options.time_is in ("gap", "counter")
    return stated or log.time.is_one_of(*headers.GAP, *headers.LENGTH)


def _should_rise(log: RawRecords) -> bool:
    options, columns, marks = log.options, log.columns, log["ends"] or log["event"]
    if options.time_is or options.meter_resets or options.count_is or _are_lengths(log):
        return False
    if columns.start or columns.copies or (columns.count and not columns.event):
        return False
    if marks and kinds.are_codes(marks.values) and not options.labels:
        return False
    numeric = log.time.holds == "number" and not headers.says_date(columns.time)
    return numeric and not is_calendar(log.time)


def _readings(log: RawRecords) -> pd.DataFrame:
    """Return unit, when and value by record, oldest first: by date, or else in the file's order."""
    when = log.dates(log.columns.date) if log.columns.date else np.arange(len(log.table))
    found = pd.DataFrame(
        {"unit": log.unit_codes, "when": when, "value": log.numbers(log.columns.time)}
    )
    return found.dropna().sort_values(["unit", "when", "value"])


def _series(log: RawRecords) -> pd.DataFrame:
    """Return the first units' readings at their jobs, with the age on each unit's end row."""
    found = _readings(log)
    found = found[found["unit"] <= found["unit"][:_ROWS].max()][: 10 * _ROWS]
    found["end"] = (
        found["value"].where(log.ended[found.index]).groupby(found["unit"]).transform("max")
    )
    return found[~log.start_or_end[found.index]]


def _steps(series: pd.DataFrame, within: Column | None = None) -> pd.Series:
    """Return the changes between readings of one unit, or of one unit and one value of a column."""
    keys = [series["unit"], *([within.factors[0][series.index]] if within else [])]
    return series["value"].groupby(keys).diff().dropna()


def _falls(steps: pd.Series, dated: bool) -> int:
    """Count the steps that go the wrong way. With no dates, a file may run newest first."""
    return int((steps < 0).sum() if dated else min((steps < 0).sum(), (steps > 0).sum()))


def _ask_if_too_slow(log: RawRecords, series: pd.DataFrame) -> None:
    """A few hours in all, over months of dates, are the hours that the jobs took."""
    if not log.columns.date or log.options.time_unit or log.options.time_column:
        return
    steps, most = _steps(series), series["value"].max()
    days = (series["when"].max() - series["when"].min()) / dates.DAY
    in_step = len(steps) >= 5 and (steps > 0).mean() > 0.9
    plain = log.time.is_one_of("hours", "hour", "h", "total hours", "time")
    if plain and days >= 30 and most < 24 * days / 100 and not in_step:
        raise log.table.ask(
            f"{log.columns.time!r} is at most {most:g}, over {days:,.0f} days of records",
            {
                flag("time-column", log.columns.date): "it is the time that each job took",
                "--time-is age": "it is the age",
            },
        )


def add_up_counters(log: RawRecords, series: pd.DataFrame) -> pd.Series:
    """Return each unit's ages from its components' readings, which are given oldest first.

    A counter restarts where it falls, and after a replacement. A failure restarts it too, unless
    the components keep step better without.
    """
    part = log.table[log.columns.component or ""].groups[series.index]
    rows = series.assign(kind=log.meanings("event")[series.index]).fillna({"kind": ""})
    keys, reading, kind = [rows["unit"], part], rows["value"], rows["kind"]
    last = rows.groupby(keys).shift()
    # Rows of one stop share a reading, and have one date or different kinds.
    repeats = (last["value"] == reading) & ((last["when"] == rows["when"]) | (last["kind"] != kind))
    stop, candidates = (~repeats).groupby(keys).cumsum(), []
    for renews in (~kind.isin(("check", "maintenance", *kinds.NOT_EVENTS)), kind == "replacement"):
        renewed = (
            renews.groupby([*keys, stop]).transform("any").groupby(keys).shift(fill_value=False)
        )
        restarts = (renewed & ~repeats) | (reading < last["value"])
        candidates.append(reading + last["value"].where(restarts, 0).groupby(keys).cumsum())
    return min(candidates, key=lambda ages: (ages.groupby(rows["unit"]).diff() < 0).sum())


def _are_counters(log: RawRecords, series: pd.DataFrame, component: Column) -> bool:
    """Tell whether each component's readings, added up, fall into step with all the others'."""
    changes = (np.diff(component.groups[series.index]) != 0) & (np.diff(series["unit"]) == 0)
    if changes.sum() < max(10, len(changes) / 4):
        return False
    return bool((np.diff(add_up_counters(log, series))[changes] < 0).mean() <= 0.1)


def _is_sorted_by_another_column(log: RawRecords, series: pd.DataFrame) -> bool:
    """Tell whether readings rise within each value of a column. Ask if each may have a meter."""
    columns, dated = log.columns, bool(log.columns.date)
    for column in log.table.holding("number", "text"):
        if column.name in (columns.time, columns.unit):
            continue
        steps = _steps(series, column)
        if len(steps) < max(3, len(_steps(series)) / 2) or _falls(steps, dated) > len(steps) / 20:
            continue
        changes = (np.diff(column.factors[0][series.index]) != 0) | (np.diff(series["unit"]) != 0)
        if not dated and 1 + changes.sum() == len(series) - len(steps):
            return True
        if (steps != 0).sum() >= 6 and column.name not in (
            columns.event,
            columns.title,
            columns.job,
        ):
            answers = split_answer(log, column.name)
            if columns.date:
                answers[flag("time-column", columns.date)] = "the dates can be used instead"
            raise log.table.ask(
                f"{columns.time!r} rises for each {column.name!r}, but not from one to another",
                answers | {"--meter-resets none": "the readings are all of one meter"},
            )
    return False


def _ask_if_unlike_ages(log: RawRecords, series: pd.DataFrame) -> None:
    """Rows may come in any order. But a file that is sorted, and not by age, holds no ages."""
    value, columns = series["value"], log.columns
    greatest = value.groupby(series["unit"]).transform("max")
    lesser = (value / greatest)[value < greatest]
    # Ages spread evenly up to the greatest, while most gaps are far shorter than the longest.
    skewed = len(lesser) >= 5 and lesser.mean() < 0.5 - 0.5 / np.sqrt(len(lesser))
    several = series["unit"].max() > 0 or columns.component or not headers.says_meter(columns.time)
    doubtful = skewed or (series.index.is_monotonic_increasing and several)
    if (series["end"] > 0).any():
        doubtful = (value / series["end"]).max() < 0.5
    if doubtful:
        counter = {"--time-is counter": "each is the time since its component was renewed"}
        answers = (counter if columns.component else {}) | {
            "--time-is gap": "each is the time since the unit's row before",
            "--time-is life": "each row is the life of one unit or part",
            "--time-is age": "the rows are only out of order",
        }
        raise log.table.ask(
            f"{columns.time!r} does not rise from row to row, so it may not be the age. If it is "
            "hours of labour, name another column with --time-column",
            answers,
        )
