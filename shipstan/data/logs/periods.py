"""Rows that stand for a period: start and stop rows, and counts by month or voyage."""

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, headers
from shipstan.data.cells.dates import DAY, Floats
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.events import counts_events, is_quantity
from shipstan.data.logs.columns.finder import flag
from shipstan.data.logs.keys import keyed
from shipstan.data.logs.readings import split_flag
from shipstan.data.logs.rows import Rows, Times
from shipstan.errors import InputError

_NUMBERED = ("week", "month", "quarter", "year", "period")
_COUNT_REMEDY = "Give --count-is at-time or --count-is in-period."


def settle(records: Rows, times: Times) -> None:
    """Decide whether rows are instants or periods, and give ``times`` the periods' starts."""
    if times.start is not None:
        _start_and_stop(records, times, times.start)
    elif (months := _calendar_months(records, times)) is not None:
        _calendar_periods(records, times, months)
    elif _are_totals(records, times):
        times.start = np.nan_to_num(times.first)[records.unit]
        records.refuse(times.time < times.start, "the time {time} is before --observed-from")
        times.counted = times.rows_are_windows = True
        records.assume(f"Each unit has its total of {records.columns.time!r} and of events.")
    elif _counts_in_periods(records, times):
        if not times.dated and headers.is_one_of(records.columns.time, _NUMBERED):
            _numbered_periods(records, times)
        else:
            _periods_since_last_row(records, times)
    if times.counted:
        records.assume("Each row counts the events within a period; their exact times are unknown.")
    else:
        _require_exact_counts(records, times)


def _require_exact_counts(records: Rows, times: Times) -> None:
    column, bounds = records.columns.count, records.of_kind(*kinds.NOT_EVENTS)
    records.refuse(np.isnan(records.count) & ~bounds, f"there is no count in {column!r}")
    if times.start is None:
        records.refuse(
            records.of_kind(kinds.START, kinds.END) & (records.count > 1),
            f"a start or end row has a count above 1 in {column!r}. If it counts identical "
            f"units, give {flag('copies-column', column or '')}. If it counts events, give them a "
            "row of their own",
        )


def _previous(records: Rows, time: Floats) -> Floats:
    """Return the latest earlier time of each record's unit, or NaN if there is none."""
    points, position = np.unique(keyed(records.unit, time), return_inverse=True)
    earlier = np.append(np.nan, np.where(np.diff(points.real) == 0, points.imag[:-1], np.nan))
    return earlier[position]


def _start_and_stop(records: Rows, times: Times, start: Floats) -> None:
    columns = records.columns
    records.refuse(np.isnan(start), f"there is no start in {columns.start!r}")
    records.refuse(times.time < start, f"the period ends at {{time}}, before its {columns.start!r}")
    if times.months is not None and times.months.all():
        times.time = dates.month_start(dates.month_number(times.time) + times.months.astype(int))
    times.counted, times.rows_are_windows = _rows_are_counts(records), True
    gaps = start - _previous(records, times.time)
    gaps = gaps[~np.isnan(gaps)]
    whole_days = times.dated and not (np.append(start, times.time) % DAY).any()
    if whole_days and (gaps == DAY).any() and not (gaps == 0).any():
        times.time, gaps = times.time + DAY, gaps - DAY
        records.assume(f"Each period includes the whole of the day in {columns.time!r}.")
    if times.counted:
        return
    if 2 * (gaps > 0).sum() > len(gaps) and not (
        records.options.start_column
        or records.options.count_is
        or records.of_kind(kinds.END, kinds.IGNORE).any()
    ):
        raise InputError(
            f"{records.table.name}: most rows do not begin where the one before ends, so "
            f"{columns.start!r} and {columns.time!r} may time the jobs and not the observation. "
            f"If so, give --time-column '{columns.start}'. If each row is a spell of running that "
            f"ends in its event, give --start-column '{columns.start}'."
        )
    records.assume(
        f"Each row is a spell of observation from {columns.start!r} to {columns.time!r}, with its "
        "event, if it has one, at the end."
    )


def _rows_are_counts(records: Rows) -> bool:
    column, choice = records.columns.count, records.options.count_is
    if choice or column is None:
        return choice == "in-period"
    if (records.count > 1).any():
        return True
    raise InputError(
        f"{records.table.name}: {column!r} holds only 0 and 1, so it could mark an event at the "
        f"end of each row's period or count the events within it. {_COUNT_REMEDY}"
    )


def _calendar_months(records: Rows, times: Times) -> np.ndarray | None:
    """Return the length in months of each row's period, if the dates name months or years."""
    choice = records.options.count_is
    if times.months is None:
        return None
    if times.months.any():
        records.refuse(times.months == 0, "{time} names a day, but other rows name a month or year")
        return None if choice == "at-time" else times.months.astype(int)
    # A spreadsheet stores "March 2021" as the first of the month.
    if choice == "at-time" or not (choice or records.columns.count):
        return None
    month = dates.month_number(times.time)
    distinct = np.unique(month)
    if len(distinct) < (2 if choice else 3):
        return None
    length = np.full(len(month), np.gcd.reduce(np.diff(distinct)))
    if (times.time == dates.month_start(month)).all():
        records.assume("Each date is the first day of its row's period.")
        return length
    if choice and (times.time == dates.month_start(month + 1) - DAY).all():
        times.time = dates.month_start(month + 1 - length)
        return length
    return None


def _calendar_periods(records: Rows, times: Times, months: np.ndarray) -> None:
    # Half a day in, a time zone cannot move the first of the month into the month before.
    month = dates.month_number(times.time + 0.6 * DAY)
    shift = times.time - dates.month_start(month)
    times.start = times.time
    times.time = np.where(records.starts(), times.time, dates.month_start(month + months) + shift)
    _settle_missing(records, times, times.start, slack=DAY)


def _numbered_periods(records: Rows, times: Times) -> None:
    time = times.time
    records.refuse(
        (time % 1 != 0) | ((time == 0) & ~records.starts()),
        f"periods in {records.columns.time!r} are numbered 1, 2, 3 and so on, but this is "
        "{time}. Give each period's start in a column of its own, or give --count-is at-time",
    )
    step = np.gcd.reduce(time.astype(np.int64)) if len(set(time)) > 2 else 1
    times.start = np.where(records.starts(), time, time - step)
    records.assume(f"Period k in {records.columns.time!r} runs from k - {step} to k.")
    _settle_missing(records, times, times.start, slack=0)


def _settle_missing(records: Rows, times: Times, start: Floats, slack: float) -> None:
    """Decide whether a period with no row had no events or was not observed."""
    times.counted = True
    choice = records.options.missing_periods
    bounded = records.of_kind(kinds.START, kinds.END).any()
    if choice == "zero" or bounded or (choice is None and records.columns.count is None):
        records.refuse(
            np.isnan(records.count) & ~records.of_kind(*kinds.NOT_EVENTS), "the count is empty"
        )
        times.first = np.where(np.isnan(times.first), records.least(start), times.first)
        records.assume("A period with no row had no events.")
        return
    times.rows_are_windows = True
    skipped = start > _previous(records, times.time) + slack
    if choice is None:
        records.refuse(
            skipped,
            "the period before {time} has no row. Give --missing-periods zero if it had no "
            "events, or --missing-periods unobserved",
        )


def naming_columns(records: Rows) -> list[str]:
    """Return the columns, other than the time, that name the voyage or month of a row of counts."""
    if records.columns.count is None:
        return []
    others = (name for name in records.table.columns if name != records.columns.time)
    return [name for name in others if headers.is_one_of(name, headers.PERIOD)]


def may_be_lengths(records: Rows) -> bool:
    """Tell whether the times may be the hours run in each period, and so no meter's readings."""
    return records.options.count_is == "in-period" or bool(naming_columns(records))


def _are_totals(records: Rows, times: Times) -> bool:
    """Tell whether each unit has just one age, with the number of events that it had by then."""
    columns, options = records.columns, records.options
    if times.dated or not columns.count or options.count_is == "at-time" or times.summed:
        return False
    if records.of_kind(*kinds.NOT_EVENTS).any() or headers.is_one_of(columns.time, _NUMBERED):
        return False
    stacked = len(np.unique(records.table.rows)) < len(records.table)
    named = counts_events(columns.count) and not headers.is_one_of(columns.count, ("event count",))
    plain = not is_quantity(columns.count) and (stacked or named or not columns.event)
    single = (records.least(times.time) == records.greatest(times.time)).all()
    if not options.count_is and ((records.count == 1).all() or columns.job):
        return False
    if single and (plain or options.count_is):
        return True
    if single and len(records.unit_names) > 1:
        raise InputError(
            f"{records.table.name}: each unit has one {columns.time!r}. If {columns.count!r} is "
            "its total up to then, give --count-is in-period. If the events happened at that "
            "moment, give --count-is at-time."
        )
    machine = columns.component or records.table.find(headers.UNIT, skip=columns.used())
    if machine and not (options.count_is or columns.event or naming_columns(records)):
        pairs = pd.DataFrame({"unit": records.unit, "machine": records.table.text(machine)})
        if not pairs.duplicated().any():
            raise InputError(
                f"{records.table.name}: each {machine!r} has one row. If that holds its own hours "
                f"and its total of events, give {split_flag(columns, machine)}. If the events "
                "happened at that time, give --count-is at-time."
            )
    return False


def _counts_in_periods(records: Rows, times: Times) -> bool:
    columns, choice = records.columns, records.options.count_is
    if choice or columns.count is None or (columns.job and is_quantity(columns.count)):
        return choice == "in-period"
    if headers.is_one_of(columns.time, headers.LENGTH):
        return True
    rows = ~records.of_kind(*kinds.NOT_EVENTS)
    if headers.is_one_of(columns.time, _NUMBERED) and not (times.time % 1).any() and rows.all():
        return True
    steps = (times.time - _previous(records, times.time))[rows]
    steps = steps[~np.isnan(steps)]
    regular = len(steps) > 1 and np.allclose(steps, steps[0], rtol=0.11 if times.dated else 1e-6)
    # Several failures at every moment are likelier to be the failures up to it.
    heaped = counts_events(columns.count) and rows.any() and np.median(records.count[rows]) > 1
    if (
        heaped
        or (regular and rows.all())
        or (records.count[rows] == 0).any()
        or may_be_lengths(records)
    ):
        raise InputError(
            f"{records.table.name}: {columns.count!r} could count events at the moment in "
            f"{columns.time!r}, or within the period that ends then. {_COUNT_REMEDY}"
        )
    return False


def _periods_since_last_row(records: Rows, times: Times) -> None:
    if not (times.dated or times.summed or records.options.time_is):
        _require_rising(records, times.time)
    start = _previous(records, times.time)
    start = np.where(np.isnan(start), _first_starts(records, times, start), start)
    start = np.where(records.starts(), times.time, start)
    records.refuse(
        ~(start <= times.time),
        "the period that ends at {time} has no start before that. Give --observed-from, or add "
        "a start row",
    )
    times.start, times.counted, times.rows_are_windows = start, True, True
    if not times.summed:
        column = records.columns.time
        records.assume(f"Each period ends at its {column!r}, and begins where the one before ends.")


def _require_rising(records: Rows, time: Floats) -> None:
    steps = pd.Series(time).groupby(records.unit).diff().dropna()
    if len(steps) and (steps < 0).any() == (steps > 0).any():
        raise InputError(
            f"{records.table.name}: {records.columns.time!r} does not rise from row to row, so it "
            "could be each period's length. Give --time-is gap if so, or --time-is age if it is "
            "the age at the period's end."
        )


def _first_starts(records: Rows, times: Times, previous: Floats) -> Floats:
    """Return where each row's period begins if no row comes before it; NaN if that is unknown."""
    stated = times.first[records.unit]
    unknown = np.isnan(previous) & np.isnan(stated) & ~records.starts()
    if times.summed or not unknown.any():
        return np.nan_to_num(stated)
    ends = times.time[~np.isnan(previous)]
    steps = ends - previous[~np.isnan(previous)]
    if len(np.unique(ends)) > 1 and np.allclose(steps, steps[0]):
        records.assume("A unit's first period is as long as the others, which are all alike.")
        return np.where(
            unknown, (times.time - steps[0]).clip(-np.inf if times.dated else 0), stated
        )
    if times.dated:
        return stated
    long = len(steps) and times.time[unknown].max() > 3 * steps.max()
    say = records.caution if long else records.assume
    say("A unit's first period begins at age zero. If it began later, give --observed-from.")
    return np.nan_to_num(stated)
