"""Rows that stand for a period: start and stop rows, and counts by month or voyage."""

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, headers
from shipstan.data.cells.dates import DAY, Floats
from shipstan.data.files.column import Column, Mask
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.events import counts_events, is_quantity
from shipstan.data.logs.draft import Draft
from shipstan.data.logs.keys import keyed
from shipstan.data.logs.meters import split_answer
from shipstan.data.questions import flag

_NUMBERED = ("week", "month", "quarter", "year", "period")
_AT_TIME = {"--count-is at-time": "the events happened at that moment"}
_IN_PERIOD = {"--count-is in-period": "they happened in the period that ends then"}
_MISSING = {
    "--missing-periods zero": "that means no events",
    "--missing-periods unobserved": "it means no record",
}


def assign_periods(log: Draft, months: Floats, *, summed: bool) -> None:
    """Decide whether rows are instants or periods, and give each period its start.

    A date may span some ``months``, and ages may have been ``summed`` from the periods' lengths.
    """
    name, numbered = log.roles["count"], not log.dated and log.time.is_one_of(*_NUMBERED)
    if log.periodic:
        _start_and_stop(log, months)
    elif (length := _calendar_months(log, months)) is not None:
        # Half a day in, a time zone cannot move the first of the month into the month before.
        month = dates.month_number(log.times + 0.6 * DAY)
        seconds = dates.month_start(month + length) - dates.month_start(month)
        _regular_periods(log, log.times, log.times + seconds * ~log.starts)
    elif _counts_cover_periods(log, totals := _are_totals(log, summed or numbered)):
        log.rows_are_windows = not numbered
        if totals:
            _totals(log)
        elif numbered:
            _numbered_periods(log)
        else:
            _periods_since_last_row(log, summed)
        log.periodic = log.counted = True
    if log.counted:
        log.assume("Each row counts the events within a period; their exact times are unknown.")
        return
    log.refuse_strays(uncounted(log), f"there is no count in {name!r}")
    log.refuse(
        log.of_kind(kinds.START, kinds.END) & (log.count > 1) & (not log.periodic),
        f"a start or end row has a count above 1 in {name!r}. Events need a row of their own",
        {flag("copies-column", name): "it counts identical units"},
    )


def uncounted(log: Draft) -> Mask:
    """Return the records of events whose count is empty."""
    return np.isnan(log.count) & ~log.of_kind(*kinds.NOT_EVENTS)


def naming_columns(log: Draft) -> list[Column]:
    """Return the columns, other than the time, that name the voyage or month of a row of counts."""
    others = [column for column in log.table.holding() if column not in (log.time, log["month"])]
    return [column for column in others if log["count"] and column.is_one_of(*headers.PERIOD)]


def _previous(log: Draft) -> Floats:
    """Return the latest earlier time of each record's unit, or NaN if there is none."""
    points, position = np.unique(keyed(log.unit, log.times), return_inverse=True)
    earlier = np.where(np.diff(points.real) == 0, points.imag[:-1], np.nan)
    return np.append(np.nan, earlier)[position]


def _are_totals(log: Draft, ruled_out: bool) -> bool:
    """Tell whether each unit has just one age, by which it had so many events."""
    single = (log.least(log.times) == log.greatest(log.times))[log.unit].all()
    return bool(single and not (ruled_out or log.dated or log.of_kind(*kinds.NOT_EVENTS).any()))


def _counts_cover_periods(log: Draft, totals: bool) -> bool:
    """Tell whether a row's events happened before its time, and not at it. If in doubt, ask."""
    choice, name = log.options.count_is, log.roles["count"]
    if choice or not name or (log["job"] and is_quantity(name)):
        return choice == "in-period"
    rows = ~log.of_kind(*kinds.NOT_EVENTS)
    count, steps = log.count[rows], pd.Series(log.times - _previous(log))[rows].dropna().to_numpy()
    if log.periodic:
        sure, periodic = bool((count > 1).any()), True
    elif (count == 1).all() and (log.dated or totals):
        return False
    elif totals and not log["job"]:
        stacked = len(np.unique(log.table.rows)) < len(log.table)
        named = counts_events(name) and not headers.is_one_of(name, ("event count",))
        sure = not is_quantity(name) and (stacked or named or not log["event"])
        periodic = len(log.unit_names) > 1
    else:
        numbered = not log.dated and log.time.is_one_of(*_NUMBERED) and all(rows)
        sure = log.time.is_one_of(*headers.LENGTH) or (numbered and not (log.times % 1).any())
        regular = len(steps) > 1 and np.allclose(steps, steps[0], rtol=0.11 if log.dated else 1e-6)
        periodic = (regular and all(rows)) or bool(naming_columns(log))
    if sure:
        return True
    problem = f"{name!r} could count events at the moment in {log.time.name!r}, or before it"
    machine = log["component"] or next((c for c in log.unused if c.is_one_of(*headers.UNIT)), None)
    if machine and not (log.dated or periodic or log["event"] or (count == 1).all()):
        keys = log.unit * len(rows) + machine.factors[0]
        if len(np.unique(keys)) == len(keys):  # Each machine has one row, which may be its total.
            raise log.error(problem, split_answer(log, machine) | _AT_TIME)
    # Several failures at every moment are likelier to be the failures up to it.
    several_each = counts_events(name) and len(count) and np.median(count) > 1
    if periodic or several_each or (count == 0).any():
        likelier = _AT_TIME if log.periodic or (log.dated and not periodic) else {}
        raise log.error(problem, likelier | _IN_PERIOD | _AT_TIME)
    return False


def _start_and_stop(log: Draft, months: Floats) -> None:
    begun, ended = log.roles["start"], log.time.name
    log.refuse_strays(np.isnan(log.begins), f"there is no start in {begun!r}")
    log.refuse_strays(log.times < log.begins, f"the period ends at {{time}}, before its {begun!r}")
    if months.all():
        log.times = dates.month_start(dates.month_number(log.times) + months.astype(int))
    log.counted, log.rows_are_windows = _counts_cover_periods(log, totals=False), True
    gaps = pd.Series(log.begins - _previous(log)).dropna()
    whole_days = log.dated and not (np.append(log.begins, log.times) % DAY).any()
    if whole_days and (gaps == DAY).any() and not (gaps == 0).any():
        log.times, gaps = log.times + DAY, gaps - DAY
        log.assume(f"Each period includes the whole of the day in {ended!r}.")
    if log.counted:
        return
    stated = log.options.start_column or log.options.count_is
    if (gaps > 0).mean() > 0.5 and not (stated or log.of_kind(kinds.END, kinds.IGNORE).any()):
        raise log.error(
            f"most rows do not begin where the one before ends, so {begun!r} and {ended!r} may "
            "time the jobs and not the observation",
            {
                flag("time-column", begun): "they time the jobs",
                flag("start-column", begun): "each row is a spell of running up to its event",
            },
        )
    spell = f"a spell of observation from {begun!r} to {ended!r}"
    log.assume(f"Each row is {spell}, with its event, if it has one, at the end.")


def _calendar_months(log: Draft, months: Floats) -> np.ndarray | None:
    """Return the length in months of each row's period, if the dates name months or years."""
    choice = log.options.count_is
    if months.any():
        log.refuse_strays(months == 0, "{time} names a day, but other rows name a month or year")
        return None if choice == "at-time" else months.astype(int)
    # A spreadsheet stores "March 2021" as the first of the month.
    if not log.dated or choice == "at-time" or not (choice or log["count"]):
        return None
    month = dates.month_number(log.times)
    if len(distinct := np.unique(month)) < (2 if choice else 3):
        return None
    length = np.full(len(month), np.gcd.reduce(np.diff(distinct)))
    if (log.times == dates.month_start(month)).all():
        log.assume("Each date is the first day of its row's period.")
        return length
    if choice and (log.times == dates.month_start(month + 1) - DAY).all():
        log.times = dates.month_start(month + 1 - length)
        return length
    return None


def _numbered_periods(log: Draft) -> None:
    time, name = log.times, log.time.name
    log.refuse(
        (time % 1 != 0) | ((time == 0) & ~log.starts),
        f"periods in {name!r} are numbered 1, 2, 3 and so on, but this is {{time}}. Give each "
        "period's start in a column of its own",
        _AT_TIME,
    )
    step = np.gcd.reduce(time.astype(np.int64)) if len(set(time)) > 2 else 1
    log.assume(f"Period k in {name!r} runs from k - {step} to k.")
    _regular_periods(log, time - step * ~log.starts, time)


def _regular_periods(log: Draft, start: Floats, end: Floats) -> None:
    """Take these periods, and decide whether one with no row had no events or was not observed."""
    log.begins, log.times, log.periodic, log.counted = start, end, True, True
    choice, bounded = log.options.missing_periods, log.of_kind(kinds.START, kinds.END).any()
    if choice == "zero" or bounded or not (choice or log["count"]):
        log.refuse_strays(uncounted(log), "the count is empty")
        log.first = np.where(np.isnan(log.first), log.least(start), log.first)
        log.assume("A period with no row had no events.")
    else:
        log.rows_are_windows = True
        skipped = start > _previous(log) + (DAY if log.dated else 0)
        log.refuse(skipped & (not choice), "the period before {time} has no row", _MISSING)


def _totals(log: Draft) -> None:
    """Count each unit's events over its whole age. An empty count may be a unit that had none."""
    log.begins = np.nan_to_num(log.first)[log.unit]
    log.refuse_strays(log.times < log.begins, "the time {time} is before observation begins")
    empty, choice = np.isnan(log.count) & log.kept, log.options.missing_periods
    log.refuse(empty & (not choice), f"{log.roles['count']!r} is empty", _MISSING)
    log.count[empty & (choice == "zero")] = 0
    log.assume(f"Each unit has its total of {log.time.name!r} and of events.")


def _periods_since_last_row(log: Draft, summed: bool) -> None:
    name, time = log.time.name, log.times
    rises = pd.Series(time).groupby(log.unit).diff().dropna()
    settled = log.dated or summed or log.options.time_is
    if not settled and len(rises) and (rises < 0).any() == (rises > 0).any():
        answers = {"--time-is gap": "it is each period's length", "--time-is age": "it is the age"}
        raise log.error(f"{name!r} does not rise from row to row", answers)
    start = np.where(log.starts, time, _previous(log))
    steps, later = (time - start)[time > start], time[time > start]
    log.begins = start = np.where(np.isnan(start), log.first[log.unit], start)
    if (unknown := np.isnan(start)).any():
        if not summed and len(np.unique(later)) > 1 and np.allclose(steps, steps[0]):
            log.assume("A unit's first period is as long as the others, which are all alike.")
            start[unknown] = (time - steps[0]).clip(-np.inf if log.dated else 0)[unknown]
        elif not log.dated:
            start[unknown] = 0
            long = not summed and len(steps) and time[unknown].max() > 3 * steps.max()
            say = log.caution if long else log.assume
            say(
                "A unit's first period begins at age zero. If it began later, give --observed-from."
            )
    cause = "the period that ends at {time} has no start. Give --observed-from, or add a start row"
    log.refuse(~(start <= time), cause, _AT_TIME)
    log.assume(f"Each period ends at its {name!r}, and begins where the one before ends.")
