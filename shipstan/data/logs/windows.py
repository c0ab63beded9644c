"""The spans of age over which each unit was observed, less its lay-ups.

Windows are a table of unit, start, end and stated_end, sorted and with no overlaps. Ages are
compared across units as ``keyed`` points, which sort by unit and then by age.
"""

import numpy as np
import pandas as pd

from shipstan.data.cells import numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.column import Mask
from shipstan.data.logs import kinds
from shipstan.data.logs.draft import ARE_GAPS, Draft
from shipstan.data.logs.keys import keyed
from shipstan.data.logs.meters import splitting_answer
from shipstan.data.logs.periods import uncounted
from shipstan.data.logs.selection import ages_within
from shipstan.data.questions import flag


def find_windows(log: Draft) -> pd.DataFrame:
    """Return the windows within the selection, having checked that they hold the kept events."""
    if log.of_kind(kinds.LAY_UP, kinds.REACTIVATION).any():
        # A start row may end a lay-up, and a reactivation may reopen what an end row closed.
        rows = _in_order(log, kinds.LAY_UP, kinds.END, kinds.START, kinds.REACTIVATION)
        before, opens = rows.groupby("unit")["kind"].shift(), (kinds.START, kinds.REACTIVATION)
        for closed, opening in ((kinds.LAY_UP, kinds.REACTIVATION), (kinds.END, kinds.START)):
            log.kind[rows.index[(before == closed) & rows["kind"].isin(opens)]] = opening
    (low, high), latest = ages_within(log), log.greatest(log.times)
    windows = _from_periods(log) if log.rows_are_windows else _from_marks(log)
    if (outside := _outside(log, windows)).any():
        _refuse_outside(log, windows, outside)
    unit, cut = windows["unit"].to_numpy(), high <= np.fmax(latest, log.last)
    open_ended = np.isin(np.arange(len(latest)), unit[~windows["stated_end"]])
    open_ended &= log.kept_units & ~(cut | log.end_explained)
    # A last record that is no event, such as a meter reading, closes the window without bias.
    read_later = log.greatest(log.times, log.of_kind(kinds.IGNORE)) >= latest
    if whose := log.list_units(open_ended & read_later):
        log.assume(f"Observation of {whose} ends at the last record, which is not an event.")
    if whose := log.list_units(open_ended & ~read_later, "any unit"):
        log.caution(
            f"There is no end row for {whose}, so observation ends at the last record. Any quiet "
            "time after it is lost, which biases the shape and the rate upward. Add an end row, or "
            "give --observed-until.",
            decisive=True,
        )
    start, end = np.maximum(windows["start"], low[unit]), np.minimum(windows["end"], high[unit])
    windows = windows.assign(start=start, end=end, stated_end=windows["stated_end"] | cut[unit])
    return windows[log.kept_units[unit] & (end > start)].reset_index(drop=True)


def _between(opening: np.ndarray, closing: np.ndarray, unstated: np.ndarray) -> pd.DataFrame:
    """Return the spans in which more have opened than closed. ``unstated`` ends are guesses."""
    edges, position = np.unique(np.append(opening, closing), return_inverse=True)
    level = np.bincount(position, np.repeat([1, -1], len(opening))).cumsum()
    change = np.diff((level > 0).astype(int), prepend=0)
    start, end = edges[change > 0], edges[change < 0]
    spans = {"unit": start.real.astype(np.intp), "start": start.imag, "end": end.imag}
    return pd.DataFrame(spans | {"stated_end": ~np.isin(end, unstated)})


def _outside(log: Draft, windows: pd.DataFrame) -> Mask:
    """Tell which kept events lie within no window of their unit. The edges count as within."""
    starts = keyed(windows["unit"], windows["start"])
    at = np.searchsorted(starts, keyed(log.unit, log.earliest), side="right") - 1
    unit, end = np.append(windows["unit"], -1)[at], np.append(windows["end"], 0)[at]
    return log.events & log.kept & ~((unit == log.unit) & (log.times <= end))


def _refuse_outside(log: Draft, windows: pd.DataFrame, outside: Mask) -> None:
    unit, time = log.unit[outside][0], log.times[outside][0]
    own, owner = windows[windows["unit"] == unit], np.arange(len(log.unit_names)) == unit
    ended, begun = own["end"][own["end"] < time], own["start"][own["end"] >= time]
    sides = [f"one ends at age {end:g}" for end in ended[-1:]]
    sides += [f"one starts at age {start:g}" for start in begun[:1]]
    cause = f"the event at {{time}} is outside every observation window of {log.list_units(owner)}"
    cause += ": " + (" and ".join(sides) or "its observation ends where it starts")
    bound = log.options.observed_until if begun.empty else log.options.observed_from
    if bound and (log.dated or numbers.is_number(bound)):
        choice = flag("select", f"{log.time.name}{'<' if begun.empty else '>'}={bound}")
        log.refuse(outside, cause, {choice: f"what lies beyond {bound} may be left out"})
    if split := splitting_answer(log, log.times, log.of_kind(kinds.END)):
        log.refuse(outside, cause, split)
    if begun.empty and len(ended) and not log.dated:
        log.refuse(outside, cause, {"--meter-resets add": "the meter was reset"} | ARE_GAPS)
    log.refuse_strays(outside, cause)


def _marks(log: Draft) -> pd.DataFrame:
    """Return the start and end rows by unit and age, having checked that they take turns."""
    has_start, ends = np.isin(log.unit, log.unit[log.of_kind(kinds.START)]), log.of_kind(kinds.END)
    opens = log.starts & ~(log.of_kind(kinds.COMMISSIONED) & has_start)
    marks = log.frame(opens=opens)[opens | ends].sort_values(["unit", "time", "opens"])
    if rows := log.list_rows(marks.index[marks.duplicated()]):
        log.assume(f"A repeated start or end row counts once: {rows}.")
    # An end and a start at one age either join two windows or make one of no length.
    marks = marks.drop_duplicates().drop_duplicates(["unit", "time"], keep=False)
    clashes = np.flatnonzero((np.diff(marks["unit"]) == 0) & ~np.diff(marks["opens"]))
    if not len(clashes):
        return marks
    first, second = marks.index[clashes[0] : clashes[0] + 2]
    word, other = ("start", "end") if opens[first] else ("end", "start")
    cause = (
        f"the {word} at {log.written(second)} follows the {word} at {log.written(first)} on row "
        f"{log.table.rows[first]} with no {other} between them, so the windows overlap"
    )
    if log.component[first] != log.component[second]:
        cause += ". If each component has its own window, take one at a time with --select"
    raise log.table.error(second, cause + log.units_hint, splitting_answer(log, log.times, ends))


def _from_marks(log: Draft) -> pd.DataFrame:
    marks, units = _marks(log), np.arange(len(log.unit_names))
    opens, end_rows = marks.groupby("unit")["opens"], log.of_kind(kinds.END)
    needs_start = ~opens.first().reindex(units, fill_value=False).to_numpy(bool)
    needs_end = opens.last().reindex(units, fill_value=True).to_numpy(bool)
    first_start, latest = log.least(log.times, log.starts), log.greatest(log.times)
    begins = np.nan_to_num(log.first)
    begins = np.where(first_start == log.least(log.times, end_rows), first_start, begins)
    ends = keyed(units, np.nan_to_num(np.where(np.isnan(log.last), latest, log.last)))
    points, is_start = keyed(marks["unit"], marks["time"]), marks["opens"].to_numpy(bool)
    opening = np.append(points[is_start], keyed(units, begins)[needs_start])
    closing = np.append(points[~is_start], ends[needs_end])
    unstated = np.isnan(log.last) & (log.greatest(log.times, end_rows) != latest)
    if not log.dated and (from_new := needs_start & np.isnan(log.first) & log.kept_units).any():
        _describe_start(log, from_new)
    return _between(opening, closing, ends[unstated & needs_end])


def _describe_start(log: Draft, from_new: Mask) -> None:
    sentence = f"With no start row, {log.list_units(from_new)} counts as observed from age zero."
    ages = log.times[log.events & from_new[log.unit]]
    if len(ages) >= 5 and ages.min() > ages.max() / 2 and from_new.sum() <= len(ages) / 5:
        log.caution(
            f"{sentence} The first event is only at {ages.min():g}: if the records began "
            "late, give --observed-from or a start row, or the shape will be far too high.",
            decisive=True,
        )
    else:
        log.assume(sentence)


def _from_periods(log: Draft) -> pd.DataFrame:
    opening, closing = keyed(log.unit, log.begins), keyed(log.unit, log.times)
    if rows := log.list_rows(unknown := uncounted(log)):
        # Other kinds' counts would keep the period observed, and make the empty cell a zero.
        cause = "a count is empty while others for the same period are not. Write 0 if it is zero"
        log.refuse_strays(unknown & np.isin(closing, closing[~np.isnan(log.count)]), cause)
        log.caution(f"An empty count means that the period was not observed: {rows}.")
    instant = log.times == log.begins
    log.refuse_strays(log.events & instant & log.counted, "the period has events but no length")
    _refuse_overlaps(log, observed := ~unknown & ~instant)
    # A last spell that ends in an event runs on to a stated end, or else stopped for that event.
    latest, units = log.greatest(log.times), np.arange(len(log.unit_names))
    runs_on = (log.last >= latest) & (not log.counted)
    unstated = ~runs_on & (log.greatest(log.times, ~log.events) != latest) & (not log.counted)
    opening = np.append(opening[observed], keyed(units, latest)[runs_on])
    closing = np.append(closing[observed], keyed(units, log.last)[runs_on])
    return _between(opening, closing, keyed(units, latest)[unstated])


def _refuse_overlaps(log: Draft, observed: Mask) -> None:
    """Periods of one component must not overlap, but one period may have a row for each kind."""
    rows = log.frame(part=log.component, start=log.begins, kind=log.kind)[observed]
    rows = rows[rows.duplicated() | ~rows.drop(columns="kind").duplicated()]
    rows = rows.sort_values(["unit", "part", "start"])
    if (clashes := rows["start"] < rows.groupby(["unit", "part"])["time"].shift()).any():
        at = int(np.argmax(clashes))
        cause = f"its period overlaps that of row {log.table.rows[rows.index[at - 1]]}"
        raise log.table.error(rows.index[at], cause + log.units_hint)
    lengths = (rows["time"] - rows["start"]).groupby([rows["unit"], rows["part"]]).sum()
    if log.counted and not np.allclose(lengths, lengths.groupby("unit").transform("max")):
        log.caution(
            "A unit's components cover different periods. Each counts as observed whenever any "
            "of them has a row."
        )


def _in_order(log: Draft, *wanted: str) -> pd.DataFrame:
    """Return the rows of these kinds by unit and time. At one time they keep the given order."""
    rows = log.frame(kind=log.kind)[log.of_kind(*wanted)]
    return rows.assign(rank=rows["kind"].map(wanted.index)).sort_values(["unit", "time", "rank"])


def without_lay_ups(log: Draft, windows: pd.DataFrame, downtime: Floats) -> pd.DataFrame:
    """Take the lay-ups out of the windows. Jobs within them are no events, but for overhauls."""
    if log.periodic or not log.of_kind(kinds.LAY_UP, kinds.REACTIVATION).any():
        return windows
    idle, ends = _idle_spans(log, downtime), keyed(windows["unit"], windows["end"])
    opening = np.append(keyed(windows["unit"], windows["start"]), keyed(idle["unit"], idle["end"]))
    closing = np.append(ends, keyed(idle["unit"], idle["time"]))
    left = _between(opening, closing, ends[~windows["stated_end"]])
    if lost := (windows["end"] - windows["start"]).sum() - (left["end"] - left["start"]).sum():
        log.facts["Lay-ups"] = f"{len(idle):,}, which take {lost:,.7g} out of the observed time"
    # An overhaul in dock restores the unit, so it moves to the moment when the lay-up began.
    within, ends = _outside(log, left), keyed(left["unit"], left["end"])
    before = np.append(ends, -1)[np.searchsorted(ends, keyed(log.unit, log.times)) - 1]
    moved = within & log.overhaul & (before.real == log.unit)
    log.times[moved] = before.imag[moved]
    if rows := log.list_rows(within & ~moved):
        log.kind[within & ~moved] = kinds.IGNORE
        log.caution(f"Jobs during a lay-up are not counted: {rows}.")
    return left


def _idle_spans(log: Draft, downtime: Floats) -> pd.DataFrame:
    """Return the unit, time and end of each lay-up."""
    rows = _in_order(log, kinds.LAY_UP, kinds.REACTIVATION)
    following = rows.groupby("unit").shift(-1)
    rows["end"] = following["time"].where(following["kind"] == kinds.REACTIVATION)
    rows["end"] = rows["end"].fillna(rows["time"] + downtime[rows.index])
    lay_ups = rows[rows["kind"] == kinds.LAY_UP]
    # A meter stands still in dock, so only the calendar needs a guess.
    unended = lay_ups["end"].isna() & log.of_kept_units[lay_ups.index]
    if log.dated and unended.any():
        moments = np.unique(keyed(log.unit, log.times))
        place = np.searchsorted(moments, keyed(lay_ups["unit"], lay_ups["time"]), "right")
        after, forever = np.append(moments, -1)[place], np.nanmax([*log.last, log.times.max()])
        guess = np.where(after.real == lay_ups["unit"], after.imag, forever)
        lay_ups = lay_ups.assign(end=lay_ups["end"].where(~unended, guess))
        log.caution(
            "A lay-up with no reactivation row lasts until the unit's next record, if it has one: "
            f"{log.list_rows(lay_ups.index[unended])}. Add such a row, or the rate may be too high."
        )
    # A unit whose records open with its reactivation was laid up until then.
    first = rows.drop_duplicates("unit")
    earliest = log.least(log.times, log.events)[first["unit"]]
    opening = first[(first["kind"] == kinds.REACTIVATION) & ~(earliest < first["time"])]
    return pd.concat([lay_ups, opening.assign(end=opening["time"], time=0.0)]).dropna(subset="end")
