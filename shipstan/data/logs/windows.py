"""The spans of age over which each unit was observed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.data.cells import numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.bounds import list_rows
from shipstan.data.files.names import Codes
from shipstan.data.logs import kinds, meters
from shipstan.data.logs.columns.finder import flag
from shipstan.data.logs.keys import keyed
from shipstan.data.logs.rows import Mask, Rows, Times


@dataclass(frozen=True)
class Windows:
    """Windows that do not overlap, sorted by unit and start."""

    unit: Codes
    start: Floats
    end: Floats
    stated_end: Mask

    def holds(self, unit: Codes, since: Floats, time: Floats) -> Mask:
        """Tell which spans lie within a window of their unit. The edges count as within."""
        if not len(self.unit):
            return np.zeros(len(unit), bool)
        # Complex numbers sort by their real part and then by their imaginary part.
        at = np.searchsorted(keyed(self.unit, self.start), keyed(unit, since), side="right") - 1
        return (at >= 0) & (self.unit[at] == unit) & (time <= self.end[at])


def find_windows(records: Rows, times: Times, within: tuple[Floats, Floats]) -> Windows:
    """Return the windows of the kept units, having checked that they hold the kept events.

    They are cut to the least and greatest age that each unit may have ``within`` the selection.
    """
    times.cut = cut = within[1] <= records.greatest(times.time)
    if times.start is not None and times.rows_are_windows:
        windows = _from_periods(records, times.start, times)
    else:
        windows = _from_marks(records, times)
    since = times.start if times.counted and times.start is not None else times.time
    outside = records.events() & records.kept & ~windows.holds(records.unit, since, times.time)
    if outside.any():
        records.refuse(outside, _why_outside(records, times, windows, int(np.argmax(outside))))
    start = np.maximum(windows.start, within[0][windows.unit])
    end = np.minimum(windows.end, within[1][windows.unit])
    kept = records.kept_units[windows.unit] & (end > start)
    stated = windows.stated_end | cut[windows.unit]
    return Windows(windows.unit[kept], start[kept], end[kept], stated[kept])


def _why_outside(records: Rows, times: Times, windows: Windows, index: int) -> str:
    unit, time = records.unit[index], times.time[index]
    own = windows.unit == unit
    owner = records.name_units(np.arange(len(records.unit_names)) == unit)
    cause = f"the event at {{time}} is outside every observation window of {owner}"
    ended, begun = (
        windows.end[own & (windows.end < time)],
        windows.start[own & (windows.end >= time)],
    )
    sides = [f"one ends at age {end:g}" for end in ended[-1:]]
    sides += [f"one starts at age {start:g}" for start in begun[:1]]
    if not sides:
        return f"{cause}, whose observation ends where it starts"
    return f"{cause}: {' and '.join(sides)}{_remedy(records, times, late=not len(begun))}"


def _remedy(records: Rows, times: Times, *, late: bool) -> str:
    column, options = records.columns.time, records.options
    bound = options.observed_until if late else options.observed_from
    if bound and (times.dated or numbers.is_number(bound)):
        choice = flag("select", f"{column}{'<' if late else '>'}={bound}")
        return f". To leave out what lies beyond {bound}, give {choice}"
    if split := meters.splitting_hint(records, times.time):
        return f". {split}"
    if late and not times.dated:
        return (
            ". If the meter was reset, give --meter-resets add; if each time is the gap since the "
            "row before, give --time-is gap"
        )
    return ". Correct its time, or that of the start or end row"


def _marks(records: Rows, time: Floats) -> tuple[Codes, Mask]:
    """Return the start and end rows in order of unit and age, and which of them are starts."""
    is_start = records.starts()
    stated = ~np.isnan(records.least(time, records.of_kind(kinds.START)))
    is_start &= ~(records.of_kind(kinds.COMMISSIONED) & stated[records.unit])
    marks = np.flatnonzero(is_start | records.of_kind(kinds.END))
    marks = marks[np.lexsort((is_start[marks], time[marks], records.unit[marks]))]

    def coincide() -> Mask:
        return (np.diff(records.unit[marks]) == 0) & (np.diff(time[marks]) == 0)

    repeats = np.flatnonzero(coincide() & ~np.diff(is_start[marks])) + 1
    if len(repeats):
        rows = list_rows(np.sort(records.table.rows[marks[repeats]]))
        records.assume(f"A repeated start or end row counts once: {rows}.")
        marks = np.delete(marks, repeats)
    # An end and a start at one age either join two windows or make one of no length.
    pairs = np.flatnonzero(coincide())
    marks = np.delete(marks, np.append(pairs, pairs + 1))
    return marks, is_start[marks]


def _require_alternation(records: Rows, marks: Codes, is_start: Mask, time: Floats) -> None:
    clashes = np.flatnonzero((np.diff(records.unit[marks]) == 0) & ~np.diff(is_start))
    if len(clashes):
        first, second = marks[clashes[0]], marks[clashes[0] + 1]
        word, other = ("start", "end") if is_start[clashes[0]] else ("end", "start")
        hint = (
            "" if records.columns.unit else " If the log holds several units, give --unit-column."
        )
        if records.component[first] != records.component[second]:
            hint = " If each component has its own window, take one at a time with --select."
        if split := meters.splitting_hint(records, time):
            hint = f" {split}."
        raise records.table.error(
            second,
            f"the {word} at {records.written(second)} follows the {word} at "
            f"{records.written(first)} on row {records.table.rows[first]} with no {other} between "
            f"them, so the observation windows overlap.{hint}",
        )


def _from_marks(records: Rows, times: Times) -> Windows:
    marks, is_start = _marks(records, times.time)
    _require_alternation(records, marks, is_start, times.time)
    unit, time = records.unit[marks], times.time[marks]
    latest = records.greatest(times.time)
    first_start = records.least(times.time, records.starts())
    first_end = records.least(times.time, records.of_kind(kinds.END))
    opening = np.where(first_start == first_end, first_start, np.nan_to_num(times.first))
    needs_start, needs_end = np.ones((2, len(latest)), bool)
    present, first, number = np.unique(unit, return_index=True, return_counts=True)
    needs_start[present], needs_end[present] = ~is_start[first], is_start[first + number - 1]
    ends_stated = records.greatest(times.time, records.of_kind(kinds.END)) == latest
    closing = np.where(np.isnan(times.last), latest, times.last)
    ends_stated |= ~np.isnan(times.last)

    start_unit = np.append(unit[is_start], np.flatnonzero(needs_start))
    end_unit = np.append(unit[~is_start], np.flatnonzero(needs_end))
    start = np.append(time[is_start], opening[needs_start])
    end = np.append(time[~is_start], closing[needs_end])
    stated = np.append(np.ones((~is_start).sum(), bool), ends_stated[needs_end])
    # An implied start goes before its unit's stated ones, and an implied end after them.
    by_start = np.lexsort((np.arange(len(start)) < is_start.sum(), start_unit))
    by_end = np.argsort(end_unit, kind="stable")
    kept = end[by_end] > start[by_start]
    by_start, by_end = by_start[kept], by_end[kept]
    _describe_marks(records, times, needs_start & np.isnan(times.first), needs_end & ~ends_stated)
    return Windows(end_unit[by_end], start[by_start], end[by_end], stated[by_end])


def _describe_marks(records: Rows, times: Times, from_new: Mask, open_ended: Mask) -> None:
    from_new, open_ended = from_new & records.kept_units, open_ended & records.kept_units
    open_ended &= ~times.cut
    if from_new.any() and not times.dated:
        sentence = (
            f"With no start row, {records.name_units(from_new)} counts as observed from age zero."
        )
        ages = times.time[records.events() & from_new[records.unit]]
        if len(ages) >= 5 and ages.min() > ages.max() / 2 and from_new.sum() <= len(ages) / 5:
            records.caution(
                f"{sentence} The first event is only at {ages.min():g}: if the records began "
                "late, give --observed-from or a start row, or the shape will be far too high."
            )
        else:
            records.assume(sentence)
    if open_ended.any():
        records.caution(
            f"There is no end row for {records.name_units(open_ended, 'any unit')}, so observation "
            "ends at the last record. Any quiet time after it is lost, which biases the shape and "
            "the rate upward. Add an end row, or give --observed-until."
        )


def _from_periods(records: Rows, start: Floats, times: Times) -> Windows:
    unknown = np.isnan(records.count) & ~records.of_kind(*kinds.NOT_EVENTS)
    if unknown.any():
        # Other kinds' counts would keep the period observed, and make the empty cell a zero.
        period = keyed(records.unit, times.time)
        cause = "a count is empty while others for the same period are not. Write 0 if it is zero"
        records.refuse(unknown & np.isin(period, period[~np.isnan(records.count)]), cause)
        listed = list_rows(np.unique(records.table.rows[unknown]))
        records.caution(f"An empty count means that the period was not observed: {listed}.")
    if times.counted:
        records.refuse(
            records.events() & (times.time == start), "the period has events but no length"
        )
    rows = np.flatnonzero(~unknown & (times.time > start))
    _refuse_overlaps(records, rows, start, times)
    rows = rows[np.lexsort((start[rows], records.unit[rows]))]
    unit = records.unit[rows]
    reach = pd.Series(times.time[rows]).groupby(unit).cummax().to_numpy()
    opens = np.ones(len(rows), bool)
    opens[1:] = (np.diff(unit) != 0) | (start[rows][1:] > reach[:-1])
    windows = Windows(unit[opens], start[rows][opens], reach[np.roll(opens, -1)], opens[opens])
    return windows if times.counted else _with_open_ends(records, times, windows)


def _with_open_ends(records: Rows, times: Times, windows: Windows) -> Windows:
    """Mark the units whose last spell ends in an event, as if observation stopped for it."""
    last_quiet = records.greatest(times.time, ~records.events())
    open_ended = ~(last_quiet == records.greatest(times.time))
    is_last = np.diff(windows.unit, append=-1) != 0
    until = times.last[windows.unit]
    extended = is_last & (until >= windows.end)
    open_ended[windows.unit[extended]] = False
    _describe_marks(records, times, np.zeros(len(open_ended), bool), open_ended)
    end = np.where(extended, until, windows.end)
    return Windows(windows.unit, windows.start, end, ~(is_last & open_ended[windows.unit]))


def _refuse_overlaps(records: Rows, rows: Codes, start: Floats, times: Times) -> None:
    """Periods of one component must not overlap, but one period may have a row for each kind."""
    component = pd.factorize(records.component)[0]
    kind = pd.factorize(records.kind)[0]
    rows = rows[np.lexsort((kind[rows], start[rows], component[rows], records.unit[rows]))]
    before, after = rows[:-1], rows[1:]
    same_thing = (records.unit[before] == records.unit[after]) & (
        component[before] == component[after]
    )
    same_period = (start[before] == start[after]) & (times.time[before] == times.time[after])
    shared = same_period & (kind[before] != kind[after])
    clashes = np.flatnonzero(same_thing & (start[after] < times.time[before]) & ~shared)
    if len(clashes):
        hint = (
            "" if records.columns.unit else ". If the log holds several units, give --unit-column"
        )
        other = records.table.rows[before[clashes[0]]]
        raise records.table.error(
            after[clashes[0]], f"its period overlaps that of row {other}{hint}"
        )
    lengths = pd.DataFrame({"unit": records.unit[rows], "component": component[rows]})
    lengths["length"] = (times.time - start)[rows] * np.append(True, ~(same_thing & same_period))[
        : len(rows)
    ]
    by_unit = lengths.groupby(["unit", "component"])["length"].sum().groupby("unit")
    if times.counted and not np.allclose(by_unit.min(), by_unit.max()):
        records.caution(
            "A unit's components cover different periods. Each counts as observed whenever any "
            "of them has a row."
        )
