"""Whether numbers that pass for ages behave as ages do: they rise as time goes by."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.conditions import readable_dates
from shipstan.data.files.names import Codes
from shipstan.data.files.tables import Table
from shipstan.data.logs import counters, kinds
from shipstan.data.logs.columns.finder import Columns, flag, readable_numbers, sort_of
from shipstan.data.logs.columns.times import is_calendar
from shipstan.data.logs.options import LogOptions
from shipstan.errors import InputError

#: Whole units are judged, until this many rows have been.
_ROWS = 5000


@dataclass(frozen=True)
class _Series:
    """Readings by unit, oldest first: by date if there are dates, else as the file has them."""

    table: Table
    #: Positions in the table.
    at: Codes
    unit: Codes
    value: Floats
    kind: np.ndarray
    dated: bool
    #: The date in seconds, or else the place in the file.
    when: Floats
    #: Each reading as a share of the age on its unit's end row; NaN if it has none.
    of_end: Floats

    def codes(self, column: str) -> Codes:
        return pd.factorize(self.table.text(column)[self.at])[0]

    def steps(self, group: Codes | None = None, value: Floats | None = None) -> Floats:
        """Return the changes from one reading to the next within each unit, or each group of it."""
        keys = [self.unit] if group is None else [self.unit, group]
        steps = pd.Series(self.value if value is None else value).groupby(keys).diff().dropna()
        return steps.to_numpy()


def judge(table: Table, columns: Columns, options: LogOptions) -> LogOptions:
    """Return the options to read the times with. It may move ``columns.time`` to the dates.

    Readings that keep falling are hours of labour, gaps, counters that restart, or the meters of
    several machines. What the log does not show for certain is asked.
    """
    series = _series(table, columns, options)
    if series is None:
        return options
    steps = series.steps()
    falls = (steps < 0).sum() if series.dated else min((steps < 0).sum(), (steps > 0).sum())
    if len(steps) < 5 or falls <= max(1, len(steps) / 4):
        _ask_if_too_slow(table, columns, options, series)
        return options
    if columns.component and _are_counters(series, series.codes(columns.component)):
        return options.model_copy(update={"time_is": "counter"})
    if _sorted_apart(table, columns, series):
        return options
    if not series.dated:
        _ask_if_unlike_ages(table, columns, series)
    elif len(steps) >= 8 and not options.time_column:
        table.reading.cautions.append(
            f"{columns.time!r} does not rise with {columns.date!r}, so it is no age: it may be "
            "hours of labour, or the time since the last job. Ages come from the dates."
        )
        columns.time, columns.date = columns.date or "", None
    return options


def _series(table: Table, columns: Columns, options: LogOptions) -> _Series | None:
    column = columns.time
    if options.time_is or options.meter_resets or options.count_is or columns.start:
        return None
    if columns.copies or (columns.count and not columns.event) or is_calendar(table, column):
        return None
    if sort_of(table, column) != "number" or headers.says_date(column):
        return None
    if headers.is_one_of(column, headers.GAP + headers.LENGTH):
        return None
    unit = pd.factorize(table.text(columns.unit))[0] if columns.unit else np.zeros(len(table), int)
    at = np.flatnonzero(unit <= np.searchsorted(np.bincount(unit).cumsum(), _ROWS))[: 10 * _ROWS]
    part, unit = table.only(at), unit[at]
    kind = np.full(len(at), None, object)
    if marked := columns.ends or columns.event:
        kind = kinds.usual_kinds(part.text(marked), kinds.own_words(options.labels))
        if kinds.are_codes(set(part.text(marked))) and not options.labels:
            return None
    try:
        value = readable_numbers(part, column)
        when = np.arange(len(at), dtype=float)
        if columns.date:
            when = readable_dates(
                part.date_text(columns.date), options.date_order, part.error
            ).seconds
    except InputError:
        return None
    end = pd.Series(np.where(kind == kinds.END, value, np.nan)).groupby(unit).transform("max")
    order = np.lexsort((value, when, unit))
    is_bound = pd.Series(kind).isin((kinds.START, kinds.END, kinds.COMMISSIONED)).to_numpy()
    order = order[~(np.isnan(value) | np.isnan(when) | is_bound)[order]]
    share = value / end.where(end > 0).to_numpy()
    return _Series(
        table,
        at[order],
        unit[order],
        value[order],
        kind[order],
        bool(columns.date),
        when[order],
        share[order],
    )


def _ask_if_too_slow(table: Table, columns: Columns, options: LogOptions, series: _Series) -> None:
    """A few hours in all, over months of dates, are the hours that the jobs took."""
    elapsed = np.ptp(series.when) / 3600 if len(series.when) else 0
    if not series.dated or options.time_unit or options.time_column or elapsed < 30 * 24:
        return
    if headers.is_one_of(columns.time, ("hours", "hour", "h", "total hours", "time")):
        in_step = len(series.steps()) >= 5 and (series.steps() > 0).mean() > 0.9
        if series.value.max() < elapsed / 100 and not in_step:
            raise InputError(
                f"{table.name}: {columns.time!r} is at most {series.value.max():g}, over "
                f"{elapsed / 24:,.0f} days of records, so it may be hours of labour. To use "
                f"the dates, give {flag('time-column', columns.date or '')}. If it is the age, "
                "give --time-is age."
            )


def _are_counters(series: _Series, component: Codes) -> bool:
    """Tell whether each component's readings, added up, fall into step with all the others'."""
    changes = (np.diff(component) != 0) & (np.diff(series.unit) == 0)
    if changes.sum() < max(10, len(changes) / 4):
        return False
    ages = counters.add_up(series.unit, component, series.value, series.kind, series.when)
    return bool((np.diff(ages)[changes] < 0).mean() <= 0.1)


def _sorted_apart(table: Table, columns: Columns, series: _Series) -> bool:
    """Ask if some column's values each have their own meter. Tell if rows are only sorted by it."""
    for column in table.columns:
        if column in (columns.time, columns.date, columns.unit) or sort_of(table, column) == "date":
            continue
        group = series.codes(column)
        steps = series.steps(group)
        falls = (steps < 0).sum() if series.dated else min((steps < 0).sum(), (steps > 0).sum())
        if len(steps) < max(3, len(series.steps()) / 2) or falls > len(steps) / 20:
            continue
        runs = 1 + ((np.diff(group) != 0) | (np.diff(series.unit) != 0)).sum()
        if not series.dated and runs == len(series.value) - len(steps):
            return True
        if (steps != 0).sum() >= 6 and column not in (columns.event, columns.title, columns.job):
            dates = (
                f" To use the dates, give {flag('time-column', columns.date)}."
                if columns.date
                else ""
            )
            raise InputError(
                f"{table.name}: {columns.time!r} rises for each {column!r}, but not from one to "
                f"another. If each has its own meter, give {split_flag(columns, column)}.{dates} "
                "If the readings are all of one meter, give --meter-resets none."
            )
    return False


def split_flag(columns: Columns, column: str) -> str:
    """Return the option that makes each of a column's values a unit of its own."""
    return flag("unit-column", f"{columns.unit}+{column}" if columns.unit else column)


def _ask_if_unlike_ages(table: Table, columns: Columns, series: _Series) -> None:
    """Rows may come in any order. But a file that is sorted, and not by age, holds no ages."""
    greatest = pd.Series(series.value).groupby(series.unit).transform("max").to_numpy()
    lesser = (series.value / np.where(greatest > 0, greatest, 1))[series.value < greatest]
    # Ages spread evenly up to the greatest, while most gaps are far shorter than the longest.
    skewed = len(lesser) >= 5 and lesser.mean() < 0.5 - 0.5 / np.sqrt(len(lesser))
    together = (np.diff(series.at) > 0).all()
    several = series.unit.max() > 0 or columns.component or not headers.says_meter(columns.time)
    if np.isnan(series.of_end).all():
        doubtful = skewed or (together and several)
    else:
        doubtful = bool(np.nanmax(series.of_end) < 0.5)
    if not doubtful:
        return
    choices = ["--time-is gap if each is the time since the unit's row before"]
    if columns.component:
        choices.insert(0, "--time-is counter if each is the time since its component was renewed")
    raise InputError(
        f"{table.name}: {columns.time!r} does not rise from row to row, so it may not be the age. "
        f"Give {'; '.join(choices)}; or --time-is age if the rows are only out of order. "
        "Hours of labour say nothing of when: for those, name another column with --time-column."
    )
