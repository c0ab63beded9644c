"""The spans of age over which each unit was observed.

Ages are compared across units as ``keyed`` points, which sort by unit and then by age.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.data.cells import numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.column import Codes, Mask
from shipstan.data.logs import kinds
from shipstan.data.logs.keys import keyed
from shipstan.data.logs.meter_checks import splitting_answer
from shipstan.data.logs.rows import Rows, Times
from shipstan.data.questions import flag


@dataclass(frozen=True)
class Windows:
    """Windows that do not overlap, sorted by unit and start."""

    unit: Codes
    start: Floats
    end: Floats
    stated_end: Mask

    @staticmethod
    def between(opening: np.ndarray, closing: np.ndarray, unstated: np.ndarray) -> "Windows":
        """Return the spans in which more have opened than closed. ``unstated`` ends are guesses."""
        edges, position = np.unique(np.append(opening, closing), return_inverse=True)
        level = np.bincount(position, np.repeat([1, -1], len(opening))).cumsum()
        change = np.diff((level > 0).astype(int), prepend=0)
        start, end = edges[change > 0], edges[change < 0]
        return Windows(start.real.astype(np.intp), start.imag, end.imag, ~np.isin(end, unstated))

    def without(self, unit: np.ndarray, start: np.ndarray, end: np.ndarray) -> "Windows":
        """Return what is left once these spans are taken out."""
        ends = keyed(self.unit, self.end)
        opening = np.append(keyed(self.unit, self.start), keyed(unit, end))
        return Windows.between(opening, np.append(ends, keyed(unit, start)), ends[~self.stated_end])

    def holds(self, unit: Codes, since: Floats, time: Floats) -> Mask:
        """Tell which spans lie within a window of their unit. The edges count as within."""
        at = np.searchsorted(keyed(self.unit, self.start), keyed(unit, since), side="right") - 1
        return (np.append(self.unit, -1)[at] == unit) & (time <= np.append(self.end, 0)[at])


def find_windows(records: Rows, times: Times, within: tuple[Floats, Floats]) -> Windows:
    """Return the windows of the kept units, having checked that they hold the kept events.

    They are cut to the least and greatest age that each unit may have ``within`` the selection.
    """
    latest = records.greatest(times.time)
    if times.start is not None and times.rows_are_windows:
        windows = _from_periods(records, times, times.start)
    else:
        windows = _from_marks(records, times)
    since = times.start if times.counted and times.start is not None else times.time
    outside = records.events() & records.kept & ~windows.holds(records.unit, since, times.time)
    if outside.any():
        _refuse_outside(records, times, windows, outside)
    cut = within[1] <= np.fmax(latest, times.last)
    open_ended = np.isin(np.arange(len(latest)), windows.unit[~windows.stated_end])
    open_ended &= records.kept_units & ~(cut | times.end_explained)
    # A last record that is no event, such as a meter reading, closes the window without bias.
    read_later = records.greatest(times.time, records.of_kind(kinds.IGNORE)) >= latest
    if (open_ended & read_later).any():
        whose = records.name_units(open_ended & read_later)
        records.assume(f"Observation of {whose} ends at the last record, which is not an event.")
    if (open_ended := open_ended & ~read_later).any():
        records.caution(
            f"There is no end row for {records.name_units(open_ended, 'any unit')}, so observation "
            "ends at the last record. Any quiet time after it is lost, which biases the shape and "
            "the rate upward. Add an end row, or give --observed-until.",
            decisive=True,
        )
    start = np.maximum(windows.start, within[0][windows.unit])
    end = np.minimum(windows.end, within[1][windows.unit])
    kept = records.kept_units[windows.unit] & (end > start)
    stated = windows.stated_end | cut[windows.unit]
    return Windows(windows.unit[kept], start[kept], end[kept], stated[kept])


def _refuse_outside(records: Rows, times: Times, windows: Windows, outside: Mask) -> None:
    unit, time = records.unit[outside][0], times.time[outside][0]
    owner = records.name_units(np.arange(len(records.unit_names)) == unit)
    ended = windows.end[(windows.unit == unit) & (windows.end < time)]
    begun = windows.start[(windows.unit == unit) & (windows.end >= time)]
    sides = [f"one ends at age {end:g}" for end in ended[-1:]]
    sides += [f"one starts at age {start:g}" for start in begun[:1]]
    cause = f"the event at {{time}} is outside every observation window of {owner}: "
    cause += " and ".join(sides) or "its observation ends where it starts"
    options, late = records.options, not len(begun)
    bound = options.observed_until if late else options.observed_from
    if bound and (times.dated or numbers.is_number(bound)):
        choice = flag("select", f"{records.columns.time}{'<' if late else '>'}={bound}")
        answers = {choice: f"what lies beyond {bound} may be left out"}
    else:
        answers = splitting_answer(records, times.time, records.of_kind(kinds.END))
    if late and len(ended) and not (answers or times.dated):
        answers = {
            "--meter-resets add": "the meter was reset",
            "--time-is gap": "each time is the gap since the row before",
        }
    records.refuse(outside, cause, answers)


def _marks(records: Rows, time: Floats) -> pd.DataFrame:
    """Return the start and end rows by unit and age, having checked that they take turns."""
    has_start = np.isin(records.unit, records.unit[records.of_kind(kinds.START)])
    opens = records.starts() & ~(records.of_kind(kinds.COMMISSIONED) & has_start)
    marks = pd.DataFrame({"unit": records.unit, "time": time, "opens": opens})
    marks = marks[opens | records.of_kind(kinds.END)].sort_values(list(marks))
    if len(repeats := marks.index[marks.duplicated()].to_numpy()):
        records.assume(f"A repeated start or end row counts once: {records.list_rows(repeats)}.")
    # An end and a start at one age either join two windows or make one of no length.
    marks = marks.drop_duplicates().drop_duplicates(["unit", "time"], keep=False)
    clashes = np.flatnonzero((np.diff(marks["unit"]) == 0) & ~np.diff(marks["opens"]))
    if not len(clashes):
        return marks
    first, second = marks.index[clashes[0] : clashes[0] + 2]
    word, other = ("start", "end") if opens[first] else ("end", "start")
    cause = (
        f"the {word} at {records.written(second)} follows the {word} at {records.written(first)} "
        f"on row {records.table.rows[first]} with no {other} between them, so the windows overlap"
    )
    if records.component[first] != records.component[second]:
        cause += ". If each component has its own window, take one at a time with --select"
    split = splitting_answer(records, time, records.of_kind(kinds.END))
    raise records.table.error(second, cause + records.units_hint, split)


def _from_marks(records: Rows, times: Times) -> Windows:
    marks, units = _marks(records, times.time), np.arange(len(records.unit_names))
    opens, end_rows = marks.groupby("unit")["opens"], records.of_kind(kinds.END)
    needs_start = ~opens.first().reindex(units, fill_value=False).to_numpy(bool)
    needs_end = opens.last().reindex(units, fill_value=True).to_numpy(bool)
    first_start, latest = records.least(times.time, records.starts()), records.greatest(times.time)
    begins = np.nan_to_num(times.first)
    begins = np.where(first_start == records.least(times.time, end_rows), first_start, begins)
    ends = np.nan_to_num(np.where(np.isnan(times.last), latest, times.last))
    points, is_start = keyed(marks["unit"], marks["time"]), marks["opens"].to_numpy(bool)
    opening = np.append(points[is_start], keyed(units, begins)[needs_start])
    closing = np.append(points[~is_start], keyed(units, ends)[needs_end])
    unstated = np.isnan(times.last) & (records.greatest(times.time, end_rows) != latest)
    from_new = needs_start & np.isnan(times.first) & records.kept_units
    if from_new.any() and not times.dated:
        _describe_start(records, times, from_new)
    return Windows.between(opening, closing, keyed(units, ends)[unstated & needs_end])


def _describe_start(records: Rows, times: Times, from_new: Mask) -> None:
    sentence = (
        f"With no start row, {records.name_units(from_new)} counts as observed from age zero."
    )
    ages = times.time[records.events() & from_new[records.unit]]
    if len(ages) >= 5 and ages.min() > ages.max() / 2 and from_new.sum() <= len(ages) / 5:
        records.caution(
            f"{sentence} The first event is only at {ages.min():g}: if the records began "
            "late, give --observed-from or a start row, or the shape will be far too high.",
            decisive=True,
        )
    else:
        records.assume(sentence)


def _from_periods(records: Rows, times: Times, start: Floats) -> Windows:
    opening, closing = keyed(records.unit, start), keyed(records.unit, times.time)
    if (unknown := np.isnan(records.count) & ~records.of_kind(*kinds.NOT_EVENTS)).any():
        # Other kinds' counts would keep the period observed, and make the empty cell a zero.
        cause = "a count is empty while others for the same period are not. Write 0 if it is zero"
        records.refuse(unknown & np.isin(closing, closing[~np.isnan(records.count)]), cause)
        rows = records.list_rows(unknown)
        records.caution(f"An empty count means that the period was not observed: {rows}.")
    instant = times.time == start
    records.refuse(
        records.events() & instant & times.counted, "the period has events but no length"
    )
    _refuse_overlaps(records, times, start, observed := ~unknown & ~instant)
    if times.counted:
        return Windows.between(opening[observed], closing[observed], closing[:0])
    # A last spell that ends in an event runs on to a stated end, or else stopped for that event.
    latest, units = records.greatest(times.time), np.arange(len(records.unit_names))
    runs_on = times.last >= latest
    unstated = ~runs_on & (records.greatest(times.time, ~records.events()) != latest)
    return Windows.between(
        np.append(opening[observed], keyed(units, latest)[runs_on]),
        np.append(closing[observed], keyed(units, times.last)[runs_on]),
        keyed(units, latest)[unstated],
    )


def _refuse_overlaps(records: Rows, times: Times, start: Floats, observed: Mask) -> None:
    """Periods of one component must not overlap, but one period may have a row for each kind."""
    rows = pd.DataFrame({"unit": records.unit, "part": records.component, "start": start})
    rows = rows.assign(end=times.time, kind=records.kind)[observed]
    rows = rows[rows.duplicated() | ~rows.duplicated(list(rows)[:-1])].sort_values(list(rows)[:3])
    if (clashes := rows["start"] < rows.groupby(["unit", "part"])["end"].shift()).any():
        at = int(np.argmax(clashes))
        cause = f"its period overlaps that of row {records.table.rows[rows.index[at - 1]]}"
        raise records.table.error(rows.index[at], cause + records.units_hint)
    lengths = (
        (rows["end"] - rows["start"]).groupby([rows["unit"], rows["part"]]).sum().groupby("unit")
    )
    if times.counted and not np.allclose(lengths.min(), lengths.max()):
        records.caution(
            "A unit's components cover different periods. Each counts as observed whenever any "
            "of them has a row."
        )
