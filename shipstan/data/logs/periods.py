"""Rows that stand for a period: start and stop rows, and counts by month or voyage."""

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, headers
from shipstan.data.cells.dates import DAY, Floats
from shipstan.data.files.column import Column
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.events import counts_events, is_quantity
from shipstan.data.logs.keys import keyed
from shipstan.data.logs.meter_checks import split_answer
from shipstan.data.logs.rows import Rows, Times
from shipstan.data.questions import flag

_NUMBERED = ("week", "month", "quarter", "year", "period")
_AT_TIME = {"--count-is at-time": "the events happened at that moment"}
_IN_PERIOD = {"--count-is in-period": "they happened in the period that ends then"}
_MISSING = {
    "--missing-periods zero": "that means no events",
    "--missing-periods unobserved": "it means no record",
}


def assign_periods(records: Rows, times: Times) -> None:
    """Decide whether rows are instants or periods, and give ``times`` the periods' starts."""
    column = records.columns.count
    if times.start is not None:
        _start_and_stop(records, times, times.start)
    elif (months := _calendar_months(records, times)) is not None:
        # Half a day in, a time zone cannot move the first of the month into the month before.
        month = dates.month_number(times.time + 0.6 * DAY)
        length = dates.month_start(month + months) - dates.month_start(month)
        _regular_periods(records, times, times.time, times.time + length * ~records.starts())
    elif _counts_cover_periods(records, times):
        if _are_totals(records, times):
            _totals(records, times)
        elif not times.dated and records.time.is_one_of(*_NUMBERED):
            _numbered_periods(records, times)
        else:
            _periods_since_last_row(records, times)
    if times.counted:
        records.assume("Each row counts the events within a period; their exact times are unknown.")
        return
    empty = np.isnan(records.count) & ~records.of_kind(*kinds.NOT_EVENTS)
    records.refuse(empty, f"there is no count in {column!r}")
    if column and times.start is None:
        records.refuse(
            records.of_kind(kinds.START, kinds.END) & (records.count > 1),
            f"a start or end row has a count above 1 in {column!r}. Events need a row of their own",
            {flag("copies-column", column): "it counts identical units"},
        )


def naming_columns(records: Rows) -> list[Column]:
    """Return the columns, other than the time, that name the voyage or month of a row of counts."""
    columns = records.columns
    others = [c for c in records.table.holding() if c.name not in (columns.time, columns.month)]
    return [column for column in others if columns.count and column.is_one_of(*headers.PERIOD)]


def _previous(records: Rows, time: Floats) -> Floats:
    """Return the latest earlier time of each record's unit, or NaN if there is none."""
    points, position = np.unique(keyed(records.unit, time), return_inverse=True)
    return np.append(np.nan, np.where(np.diff(points.real) == 0, points.imag[:-1], np.nan))[
        position
    ]


def _are_totals(records: Rows, times: Times) -> bool:
    """Tell whether each unit has just one age, by which it had so many events."""
    single = (records.least(times.time) == records.greatest(times.time))[records.unit].all()
    other = times.dated or times.summed or records.time.is_one_of(*_NUMBERED)
    return bool(single and not (other or records.of_kind(*kinds.NOT_EVENTS).any()))


def _counts_cover_periods(records: Rows, times: Times) -> bool:
    """Tell whether a row's events happened before its time, and not at it. If in doubt, ask."""
    columns, choice, name = records.columns, records.options.count_is, records.columns.count
    if choice or name is None or (columns.job and is_quantity(name)):
        return choice == "in-period"
    rows = ~records.of_kind(*kinds.NOT_EVENTS)
    count, steps = records.count[rows], (times.time - _previous(records, times.time))[rows]
    steps, totals = steps[~np.isnan(steps)], _are_totals(records, times)
    if times.start is not None:
        sure, periodic = bool((count > 1).any()), True
    elif (count == 1).all() and (times.dated or totals):
        return False
    elif totals and not columns.job:
        stacked = len(np.unique(records.table.rows)) < len(records.table)
        named = counts_events(name) and not headers.is_one_of(name, ("event count",))
        sure = not is_quantity(name) and (stacked or named or not columns.event)
        periodic = len(records.unit_names) > 1
    else:
        numbered = not times.dated and records.time.is_one_of(*_NUMBERED) and all(rows)
        sure = records.time.is_one_of(*headers.LENGTH) or (numbered and not (times.time % 1).any())
        regular = len(steps) > 1 and np.allclose(
            steps, steps[0], rtol=0.11 if times.dated else 1e-6
        )
        periodic = (regular and all(rows)) or bool(naming_columns(records))
    if sure:
        return True
    problem = f"{name!r} could count events at the moment in {columns.time!r}, or before it"
    machine = records["component"] or next(
        (c for c in records.unused if c.is_one_of(*headers.UNIT)), None
    )
    if machine and not (times.dated or periodic or columns.event or (count == 1).all()):
        keys = records.unit * len(rows) + machine.factors[0]
        if len(np.unique(keys)) == len(keys):  # Each machine has one row, which may be its total.
            raise records.table.ask(problem, split_answer(records, machine.name) | _AT_TIME)
    # Several failures at every moment are likelier to be the failures up to it.
    several_each = counts_events(name) and len(count) and np.median(count) > 1
    if periodic or several_each or (count == 0).any():
        likelier = _AT_TIME if times.start is not None or (times.dated and not periodic) else {}
        raise records.table.ask(problem, likelier | _IN_PERIOD | _AT_TIME)
    return False


def _start_and_stop(records: Rows, times: Times, start: Floats) -> None:
    begun, ended = records.columns.start or "", records.columns.time
    records.refuse(np.isnan(start), f"there is no start in {begun!r}")
    records.refuse(times.time < start, f"the period ends at {{time}}, before its {begun!r}")
    if times.months is not None and times.months.all():
        times.time = dates.month_start(dates.month_number(times.time) + times.months.astype(int))
    times.counted, times.rows_are_windows = _counts_cover_periods(records, times), True
    gaps = pd.Series(start - _previous(records, times.time)).dropna()
    whole_days = times.dated and not (np.append(start, times.time) % DAY).any()
    if whole_days and (gaps == DAY).any() and not (gaps == 0).any():
        times.time, gaps = times.time + DAY, gaps - DAY
        records.assume(f"Each period includes the whole of the day in {ended!r}.")
    if times.counted:
        return
    stated = records.options.start_column or records.options.count_is
    if (gaps > 0).mean() > 0.5 and not (stated or records.of_kind(kinds.END, kinds.IGNORE).any()):
        raise records.table.ask(
            f"most rows do not begin where the one before ends, so {begun!r} and {ended!r} may "
            "time the jobs and not the observation",
            {
                flag("time-column", begun): "they time the jobs",
                flag("start-column", begun): "each row is a spell of running up to its event",
            },
        )
    records.assume(
        f"Each row is a spell of observation from {begun!r} to {ended!r}, with its event, if it "
        "has one, at the end."
    )


def _calendar_months(records: Rows, times: Times) -> np.ndarray | None:
    """Return the length in months of each row's period, if the dates name months or years."""
    choice = records.options.count_is
    if times.months is not None and times.months.any():
        records.refuse(times.months == 0, "{time} names a day, but other rows name a month or year")
        return None if choice == "at-time" else times.months.astype(int)
    # A spreadsheet stores "March 2021" as the first of the month.
    if not times.dated or choice == "at-time" or not (choice or records.columns.count):
        return None
    month = dates.month_number(times.time)
    if len(distinct := np.unique(month)) < (2 if choice else 3):
        return None
    length = np.full(len(month), np.gcd.reduce(np.diff(distinct)))
    if (times.time == dates.month_start(month)).all():
        records.assume("Each date is the first day of its row's period.")
        return length
    if choice and (times.time == dates.month_start(month + 1) - DAY).all():
        times.time = dates.month_start(month + 1 - length)
        return length
    return None


def _numbered_periods(records: Rows, times: Times) -> None:
    time, column = times.time, records.columns.time
    records.refuse(
        (time % 1 != 0) | ((time == 0) & ~records.starts()),
        f"periods in {column!r} are numbered 1, 2, 3 and so on, but this is {{time}}. Give each "
        "period's start in a column of its own",
        _AT_TIME,
    )
    step = np.gcd.reduce(time.astype(np.int64)) if len(set(time)) > 2 else 1
    records.assume(f"Period k in {column!r} runs from k - {step} to k.")
    _regular_periods(records, times, time - step * ~records.starts(), time)


def _regular_periods(records: Rows, times: Times, start: Floats, end: Floats) -> None:
    """Take these periods, and decide whether one with no row had no events or was not observed."""
    times.start, times.time, times.counted = start, end, True
    choice, bounded = records.options.missing_periods, records.of_kind(kinds.START, kinds.END).any()
    if choice == "zero" or bounded or not (choice or records.columns.count):
        empty = np.isnan(records.count) & ~records.of_kind(*kinds.NOT_EVENTS)
        records.refuse(empty, "the count is empty")
        times.first = np.where(np.isnan(times.first), records.least(start), times.first)
        records.assume("A period with no row had no events.")
        return
    times.rows_are_windows = True
    skipped = start > _previous(records, end) + (DAY if times.dated else 0)
    records.refuse(skipped & (not choice), "the period before {time} has no row", _MISSING)


def _totals(records: Rows, times: Times) -> None:
    """Count each unit's events over its whole age. An empty count may be a unit that had none."""
    times.start = np.nan_to_num(times.first)[records.unit]
    times.counted = times.rows_are_windows = True
    records.refuse(times.time < times.start, "the time {time} is before observation begins")
    empty, choice = np.isnan(records.count) & records.kept, records.options.missing_periods
    records.refuse(empty & (not choice), f"{records.columns.count!r} is empty", _MISSING)
    records.count[empty & (choice == "zero")] = 0
    records.assume(f"Each unit has its total of {records.columns.time!r} and of events.")


def _periods_since_last_row(records: Rows, times: Times) -> None:
    column, time = records.columns.time, times.time
    rises = pd.Series(time).groupby(records.unit).diff().dropna()
    settled = times.dated or times.summed or records.options.time_is
    if not settled and len(rises) and (rises < 0).any() == (rises > 0).any():
        answers = {"--time-is gap": "it is each period's length", "--time-is age": "it is the age"}
        raise records.table.ask(f"{column!r} does not rise from row to row", answers)
    start = np.where(records.starts(), time, _previous(records, time))
    later = time > start
    steps, start = (
        (time - start)[later],
        np.where(np.isnan(start), times.first[records.unit], start),
    )
    if (unknown := np.isnan(start)).any():
        if not times.summed and len(np.unique(time[later])) > 1 and np.allclose(steps, steps[0]):
            records.assume("A unit's first period is as long as the others, which are all alike.")
            start[unknown] = (time - steps[0]).clip(-np.inf if times.dated else 0)[unknown]
        elif not times.dated:
            start[unknown] = 0
            long = not times.summed and len(steps) and time[unknown].max() > 3 * steps.max()
            say = records.caution if long else records.assume
            say(
                "A unit's first period begins at age zero. If it began later, give --observed-from."
            )
    cause = "the period that ends at {time} has no start. Give --observed-from, or add a start row"
    records.refuse(~(start <= time), cause, _AT_TIME)
    times.start, times.counted, times.rows_are_windows = start, True, True
    records.assume(f"Each period ends at its {column!r}, and begins where the one before ends.")
