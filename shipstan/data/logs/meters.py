"""Ages from a meter's readings, which should rise as time goes by.

Readings that fall come from a reset, from counters that restart at each renewal or from the meters
of several machines, or else they are gaps or hours of labour. What is not certain is asked.
"""

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.dates import DAY, Floats
from shipstan.data.cells.units import unit_in_header
from shipstan.data.files.column import Column, Mask
from shipstan.data.logs import kinds
from shipstan.data.logs.calendar import interpolate
from shipstan.data.logs.columns.times import is_calendar
from shipstan.data.logs.draft import ARE_GAPS, ARE_LIVES, Draft
from shipstan.data.questions import flag

#: Whole units are judged, until this many rows have been.
_ROWS = 5000
_COUNTERS = {"--time-is counter": "each is the time since its component was renewed"}


def check_meter(log: Draft) -> None:
    """Settle whether numbers that keep falling are counters, or give way to the dates."""
    if not _should_rise(log):
        return
    series, dated, time = _readings(log), log.has("date"), log.time.name
    series = series[series["unit"] <= series["unit"][:_ROWS].max()][: 10 * _ROWS]
    ends = series["value"].where(log.ended[series.index])
    series = series.assign(end=ends.groupby(series["unit"]).transform("max"))
    series = series[~log.start_or_end[series.index]]
    steps = _steps(series)
    stands_still = dated and len(steps) >= 8 and (steps == 0).mean() > 0.9
    if not stands_still and (len(steps) < 5 or _falls(steps, dated) <= max(1, len(steps) / 4)):
        _ask_if_too_slow(log, series, steps)
    elif (component := log["component"]) and _are_counters(log, series, component):
        log.settle(time_is="counter")
    elif not stands_still and _is_sorted_by_another_column(log, series):
        return
    elif not dated:
        _ask_if_unlike_ages(log, series)
    elif len(steps) >= 8 and not log.options.time_column:
        log.caution(
            f"{time!r} does not rise with {log.roles['date']!r}, so it is no age: it may be hours "
            "of labour, or the time since the last job. Ages come from the dates."
        )
        log.roles.update(time=log.roles["date"], date="")


def _are_lengths(log: Draft) -> bool:
    stated = log.options.time_is in ("gap", "counter")
    return stated or log.time.is_one_of(*headers.GAP, *headers.LENGTH)


def _should_rise(log: Draft) -> bool:
    options, time, marks = log.options, log.time, log["ends"] or log["event"]
    stated = options.time_is or options.meter_resets or options.count_is or _are_lengths(log)
    periods = log.has("start", "copies") or (log["count"] and not log["event"])
    unlabelled = marks and kinds.are_codes(marks.values) and not options.labels
    dated = headers.says_date(time.name) or is_calendar(time)
    return time.holds == "number" and not (stated or periods or unlabelled or dated)


def _readings(log: Draft) -> pd.DataFrame:
    """Return unit, when and value by record, oldest first: by date, or else in the file's order."""
    when = log.dates(log["date"]) if log["date"] else np.arange(len(log.table))
    found = pd.DataFrame({"unit": log.unit_codes, "when": when, "value": log.numbers(log.time)})
    return found.dropna().sort_values(["unit", "when", "value"])


def _steps(series: pd.DataFrame, within: Column | None = None) -> pd.Series:
    """Return the changes between readings of one unit, or of one unit and one value of a column."""
    keys = [series["unit"], *([within.factors[0][series.index]] if within else [])]
    return series["value"].groupby(keys).diff().dropna()


def _falls(steps: pd.Series, dated: bool) -> int:
    """Count the steps that go the wrong way. With no dates, a file may run newest first."""
    return int((steps < 0).sum() if dated else min((steps < 0).sum(), (steps > 0).sum()))


def _ask_if_too_slow(log: Draft, series: pd.DataFrame, steps: pd.Series) -> None:
    """A few hours in all, over months of dates, are the hours that the jobs took."""
    if not log["date"] or log.options.time_unit or log.options.time_column:
        return
    most, days = series["value"].max(), (series["when"].max() - series["when"].min()) / DAY
    in_step = len(steps) >= 5 and (steps > 0).mean() > 0.9
    plain = log.time.is_one_of("hours", "hour", "h", "total hours", "time")
    if plain and days >= 30 and most < 24 * days / 100 and not in_step:
        problem = f"{log.time.name!r} is at most {most:g}, over {days:,.0f} days of records"
        labour = {flag("time-column", log.roles["date"]): "it is the time that each job took"}
        raise log.error(problem, labour | {"--time-is age": "it is the age"})


def _is_sorted_by_another_column(log: Draft, series: pd.DataFrame) -> bool:
    """Tell whether readings rise within each value of a column. Ask if each may have a meter."""
    dated, fewest = log.has("date"), max(3, len(_steps(series)) / 2)
    for column in log.table.holding("number", "text"):
        steps = _steps(series, column)
        rise = len(steps) >= fewest and _falls(steps, dated) <= len(steps) / 20
        if not rise or column in (log.time, log["unit"]):
            continue
        changes = (np.diff(column.factors[0][series.index]) != 0) | (np.diff(series["unit"]) != 0)
        if not dated and 1 + changes.sum() == len(series) - len(steps):
            return True
        if (steps != 0).sum() >= 6 and column not in (log["event"], log["title"], log["job"]):
            answers = split_answer(log, column) | log.use_dates
            raise log.error(
                f"{log.time.name!r} rises for each {column.name!r}, but not from one to another",
                answers | {"--meter-resets none": "the readings are all of one meter"},
            )
    return False


def _ask_if_unlike_ages(log: Draft, series: pd.DataFrame) -> None:
    """Rows may come in any order. But a file that is sorted, and not by age, holds no ages."""
    value, name = series["value"], log.time.name
    greatest = value.groupby(series["unit"]).transform("max")
    lesser = (value / greatest)[value < greatest]
    # Ages spread evenly up to the greatest, while most gaps are far shorter than the longest.
    skewed = len(lesser) >= 5 and lesser.mean() < 0.5 - 0.5 / np.sqrt(len(lesser))
    several = series["unit"].max() > 0 or log["component"] or not headers.says_meter(name)
    doubtful = skewed or (series.index.is_monotonic_increasing and several)
    if (series["end"] > 0).any():
        doubtful = (value / series["end"]).max() < 0.5
    if doubtful:
        answers = (_COUNTERS if log["component"] else {}) | ARE_GAPS | ARE_LIVES
        raise log.error(
            f"{name!r} does not rise from row to row, so it may not be the age. If it is hours of "
            "labour, name another column with --time-column",
            answers | {"--time-is age": "the rows are only out of order"},
        )


def split_answer(log: Draft, column: Column) -> dict[str, str]:
    """Return the answer that makes each of a column's values a unit of its own."""
    joined = "+".join(filter(None, (log.roles["unit"], column.name)))
    return {flag("unit-column", joined): f"each {column.name!r} has its own age"}


def splitting_answer(log: Draft, time: Floats, ends: Mask) -> dict[str, str]:
    """Return the ``split_answer`` for a column whose values have their own meters or end rows."""
    for column in filter(None, (log["component"], *log.unused)):
        group = log.unit_codes * len(column.cells) + column.factors[0]
        groups = len(np.unique(group))
        if column.blank.any() or groups == log.unit_codes.max() + 1:
            continue
        steps = pd.Series(time).groupby(group).diff().dropna()
        rise = len(steps) >= len(time) / 2 and not _falls(steps, dated=False)
        if (ends.sum() == len(np.unique(group[ends])) == groups) if ends.any() else rise:
            return split_answer(log, column)
    return {}


def interpolate_readings(log: Draft) -> None:
    """Give a job that has a date but no reading one from the readings on either side of it."""
    time = log.time
    if not (log["date"] and time.holds == "number" and time.blank.any()) or _are_lengths(log):
        return
    known, when = _readings(log), log.dates(log["date"])
    found = interpolate(known, "when", "value", log.unit_codes, when, extend=False)
    # Where the meter went back between two readings, nothing can be told.
    known["falls"] = (known.groupby("unit")["value"].diff() < 0).cumsum()
    falls = interpolate(known, "when", "falls", log.unit_codes, when, extend=False)
    if rows := log.list_rows(filled := time.blank & (falls % 1 == 0)):
        fact = f"{filled.sum():,}, from the readings on either side: {rows}"
        log.facts["Readings interpolated"] = fact
        cells = np.where(filled, found.round(6).astype(str).astype(object), time.cells)
        log.table = log.table.with_column(Column(time.name, cells, time.stored | filled))


def implausible_jumps(log: Draft) -> Mask:
    """Return the readings that are far beyond their unit's usual pace, and that none confirms."""
    known = _readings(log)
    by_unit = known.groupby("unit")
    rise, days = by_unit["value"].diff(), by_unit["when"].diff() / DAY + 1
    usual = pd.DataFrame({"rise": rise, "pace": rise / days}).where(rise > 0).groupby(known["unit"])
    typical, hours = usual.transform("median"), unit_in_header(log.time.name).hours
    # An engine that is seldom used may suddenly run all day, but no more than that.
    most = np.maximum(typical["pace"], 24 / hours) * 1.5 if hours else 20 * typical["pace"]
    jumped = (rise > most * days + 3 * typical["rise"]) & (usual["rise"].transform("count") >= 4)
    jumped &= ~(by_unit["value"].shift(-1) >= known["value"])
    return np.isin(np.arange(len(log.table)), known.index[jumped])


def _are_counters(log: Draft, series: pd.DataFrame, component: Column) -> bool:
    """Tell whether each component's readings, added up, fall into step with all the others'."""
    changes = (np.diff(component.groups[series.index]) != 0) & (np.diff(series["unit"]) == 0)
    enough = changes.sum() >= max(10, len(changes) / 4)
    return enough and (np.diff(_summed(log, series, component))[changes] < 0).mean() <= 0.1


def _summed(log: Draft, series: pd.DataFrame, component: Column) -> pd.Series:
    """Return each unit's ages from its components' readings, which are given oldest first.

    A counter restarts where it falls, and after a replacement. A failure restarts it too, unless
    the components keep step better without.
    """
    rows = series.assign(kind=log.meanings("event")[series.index]).fillna({"kind": ""})
    keys, reading, kind = [rows["unit"], component.groups[rows.index]], rows["value"], rows["kind"]
    last = rows.groupby(keys).shift()
    # Rows of one stop share a reading, and have one date or different kinds.
    repeats = (last["value"] == reading) & ((last["when"] == rows["when"]) | (last["kind"] != kind))
    stop, candidates = (~repeats).groupby(keys).cumsum(), []
    for renews in (~kind.isin(("check", "maintenance", *kinds.NOT_EVENTS)), kind == "replacement"):
        renewed = renews.groupby([*keys, stop]).transform("any")
        restarts = renewed.groupby(keys).shift(fill_value=False) & ~repeats
        restarts |= reading < last["value"]
        candidates.append(reading + last["value"].where(restarts, 0).groupby(keys).cumsum())
    return min(candidates, key=lambda ages: (ages.groupby(rows["unit"]).diff() < 0).sum())


def add_up_counters(log: Draft, when: Floats | None) -> None:
    """Turn counters into ages. A start or end row that names no component holds the unit's own."""
    if (component := log["component"]) is None:
        raise log.error(
            "counters need a column of components. Name it with --component-column or, if the unit "
            "has just one counter, give --time-is gap"
        )
    moment, order = (np.arange(len(log.table)), "file") if when is None else (when, "date")
    series = log.frame(when=moment, value=log.times)[log.component != ""]
    series = series.sort_values(["unit", "when"])
    log.times[series.index] = _summed(log, series, component)
    ends = log.of_kind(kinds.END) & (log.component != "")
    log.times[ends] = log.greatest(log.times)[log.unit[ends]]
    log.caution(
        f"{log.time.name!r} is each component's own counter, which restarts when it is renewed. "
        f"The unit's age is the sum of its readings in {order} order, which holds only if no "
        "renewal is missing. If it is the unit's age, give --time-is age."
    )


def bridge_resets(log: Draft, when: Floats | None) -> None:
    """Turn a meter's readings into ages. ``when`` holds the records' dates, if all have one.

    Rows may come in any order, so without dates a reset shows only in a log that is otherwise
    in order. One that shows is refused, unless the user has said what to do.
    """
    choice, time, name = log.options.meter_resets, log.times, log.time.name
    if choice == "none" or len(time) < 2:
        return
    order = _sequence(log, when)
    before, after = order[:-1], order[1:]
    joined = log.unit[before] == log.unit[after]
    falls, steep = joined & (time[after] < time[before]), time[after] < time[before] / 2
    if when is None:
        falls &= ~_expected_falls(log, order)
        rises = joined & ~falls
        rose, resumes = np.append(False, rises[:-1]), np.append(rises[1:], False)
        resets = falls & ((steep | resumes) if choice else (rose & steep & resumes))
    else:
        # Records of one day may come in any order.
        near_new = time[before] < log.greatest(time)[log.unit[after]] / 10
        falls &= (when[before] != when[after]) | (steep & ~near_new)
        resets = falls & steep
    disorder = falls.sum() > max(1, joined.sum() / 4)
    if when is None and (disorder or (joined.sum() < 3 and not choice)):
        return _point_out_disorder(log, after[falls])
    if not choice and (doubtful := falls if disorder else resets).any():
        high, low = before[doubtful][0], after[doubtful][0]
        answers = splitting_answer(log, time, log.of_kind(kinds.END))
        answers |= {"--meter-resets add": "the meter was reset"} | log.use_dates
        answers |= _COUNTERS if log["component"] else {}
        answers["--meter-resets none"] = "the readings are right as they are"
        fall = f"from {log.written(high)} on row {log.table.rows[high]} to {log.written(low)}"
        raise log.table.error(low, f"{name!r} falls {fall}{log.units_hint}", answers)
    if rows := log.list_rows(after[falls & ~resets]):
        log.caution(
            f"{name!r} falls back on {rows} of a log that is otherwise in order. The values were "
            "used as written: check for a typing error or a meter reset."
        )
    if rows := log.list_rows(after[resets]):
        log.caution(
            f"The meter was reset before {rows}. Later readings were added to the last one before "
            "the reset, so any running between the two is lost."
        )
    time[after] += pd.Series(time[before] * resets).groupby(log.unit[after]).cumsum().to_numpy()


def _sequence(log: Draft, when: Floats | None) -> np.ndarray:
    """Return the records unit by unit, oldest first, whichever way round the file runs."""
    order = np.argsort(log.unit, kind="stable")
    steps = np.diff((log.times if when is None else when)[order])[np.diff(log.unit[order]) == 0]
    if (steps < 0).sum() > (steps > 0).sum():
        order = order[::-1]
    return order if when is None else order[np.lexsort((when[order], log.unit[order]))]


def _expected_falls(log: Draft, order: np.ndarray) -> Mask:
    """Tell where a fall is expected: at a window's edge, or where a sorted group begins."""
    edges = log.of_kind(kinds.END)[order[:-1]] ^ log.starts[order[1:]]
    for cells in (log.kind, log.component):
        group = (log.unit * len(order) + pd.factorize(cells)[0])[order]
        if np.count_nonzero(np.diff(group)) + 1 == len(pd.unique(group)):
            edges |= np.diff(group) != 0
    return edges


def _point_out_disorder(log: Draft, falls: np.ndarray) -> None:
    if log.options.meter_resets == "add":
        raise log.table.error(
            int(falls[0]),
            "the readings fall here and on too many other rows for resets to be told from "
            "disorder. Put the rows in the order they happened, or add a date column",
        )
    if (date := log.roles["date"]) and len(falls):
        log.caution(
            f"{log.time.name!r} is out of order, and {date!r} could not be read in full to check "
            f"it. If it is not the age, give {flag('time-column', date)}."
        )
