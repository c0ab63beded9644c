"""Leave out the jobs that were not done, by their status or by their missing date."""

import numpy as np
import pandas as pd

from shipstan.data.cells import numbers
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds, statuses
from shipstan.data.logs.columns.finder import Columns, flag, says, sort_of
from shipstan.data.logs.columns.times import date_role
from shipstan.data.logs.options import LogOptions
from shipstan.data.logs.rows import Mask
from shipstan.data.logs.selection import Selection

#: What systems write for a date that is not set.
_NO_DATE = ("-", "--", "0", "00.00.0000", "00/00/0000", "0000-00-00", "00000000")


def find_undone(
    table: Table, columns: Columns, options: LogOptions, selection: Selection, marks: Mask
) -> Mask:
    """Return which records are of work that was not done. ``marks`` are start and end rows."""
    own = kinds.own_words(options.labels)
    undone = np.zeros(len(table), bool)
    if columns.event and kinds.UNDONE in own.values():
        undone = kinds.usual_kinds(table.text(columns.event), own) == kinds.UNDONE
    if columns.status:
        counted = marks | open_repairs(table, columns, options)
        undone |= _by_status(table, columns, own, selection, counted)
    if options.status_column is None or columns.status:
        undone |= _cancelled_elsewhere(table, columns, own, marks | undone)
    undone |= _by_missing_date(table, columns, marks | undone | _have_failed(table, columns, own))
    if undone.any():
        table.reading.facts["Jobs not done"] = f"{undone.sum():,}, left out"
    return undone


def open_repairs(table: Table, columns: Columns, options: LogOptions) -> Mask:
    """Return the failures whose status says that their repair is not finished. They happened."""
    if not columns.status:
        return np.zeros(len(table), bool)
    own, (codes, words) = kinds.own_words(options.labels), pd.factorize(table.text(columns.status))
    is_open = [
        statuses.meaning(word, {}) == kinds.UNDONE
        and not statuses.is_cancelled(word)
        and own.get(kinds.key(word)) != kinds.UNDONE
        for word in words
    ]
    return np.array(is_open)[codes] & _have_failed(table, columns, own)


def _have_failed(table: Table, columns: Columns, own: dict[str, str]) -> Mask:
    """Return the jobs that are known to be failures, and that can be placed in time."""
    failed = np.full(len(table), date_role(columns.time) == "happened")
    if columns.event:
        codes, words = pd.factorize(table.text(columns.event))
        failed = np.array([kinds.is_failure(word, own) for word in words])[codes]
    if columns.breakdown:
        failed = _breakdowns(table, columns, own) | (failed & bool(columns.event))
    timed = [columns.time, *(_reported_dates(table) if date_role(columns.time) == "done" else ())]
    return failed & ~np.all([_blank(table, name) for name in timed], axis=0)


def _reported_dates(table: Table) -> list[str]:
    named = (name for name in table.columns if date_role(name) in ("happened", "reported"))
    return [name for name in named if sort_of(table, name) == "date"]


def _by_status(
    table: Table, columns: Columns, own: dict[str, str], selection: Selection, marks: Mask
) -> Mask:
    column = columns.status or ""
    codes, words = pd.factorize(table.text(column))
    if statuses.is_flag(column, words):
        done_if = statuses.flag_meaning(column) == kinds.DONE
        is_done = np.array([statuses.truth(word) == done_if for word in words])
        known = np.ones(len(words), bool)
    else:
        found = [statuses.meaning(word, own) for word in words]
        is_done = np.array([each != kinds.UNDONE for each in found])
        known = np.array([bool(each) for each in found]) | (words == "")
        is_done &= known
    undone = ~is_done[codes] & ~marks
    if column in selection.named:  # The user has said which statuses count.
        undone &= ~selection.named[column]
    if done := _done_dates(table):  # A job that was late may have been done since.
        late = np.array([says(word, "overdue|postponed|deferred") for word in words])
        undone &= ~(late[codes] & ~_blank(table, done[0]))
    asked = undone & ~known[codes] & selection.rows
    if asked.any():
        unknown = words[np.unique(codes[asked])]
        # Of codes that all are unknown, the commonest is likely to be the one for finished jobs.
        done_ones = (
            unknown if is_done[words != ""].any() else words[[np.bincount(codes[asked]).argmax()]]
        )
        labels = " ".join(
            flag("labels", f"{w}={'done' if w in done_ones else 'undone'}") for w in unknown
        )
        raise table.error(
            int(np.argmax(asked)),
            f"{column!r} says {list_some(list(map(repr, unknown)), 12)}, which may or may not mean "
            f"that the job was done. Say which are done and which undone, as in {labels}. "
            "If it is not a job's status, give --status-column none",
        )
    if (shown := undone & selection.rows).any():
        listed = list_some([repr(word) for word in words[np.unique(codes[shown])]], 8)
        sentence = (
            f"{column!r} says {listed} on some rows. Work that was not done is neither an event "
            f"nor observed time, so it is left out: {list_rows(table.rows[shown])}."
        )
        is_open = ~np.array([statuses.is_cancelled(word) for word in words])[codes]
        if (broken := shown & is_open & _breakdowns(table, columns, own)).any():
            choice = flag("labels", f"{words[codes[np.argmax(broken)]]}=done")
            sentence += (
                f" Some may be breakdowns that await repair: {list_rows(table.rows[broken])}. To "
                f"count such jobs, give {choice}."
            )
        table.reading.cautions.append(sentence)
    return undone


def _cancelled_elsewhere(
    table: Table, columns: Columns, own: dict[str, str], settled: Mask
) -> Mask:
    """A closed job may have been cancelled, by a second status, a flag or a date."""
    cancelled = np.zeros(len(table), bool)
    for column in table.columns:
        if column in columns.used() or not says(column, r"status|cancel|delet"):
            continue
        codes, words = pd.factorize(table.text(column))
        if says(column, "status"):
            found = np.array([statuses.is_cancelled(w) and kinds.key(w) not in own for w in words])[
                codes
            ]
        elif sort_of(table, column) == "date":
            found = ~_blank(table, column)
        else:
            found = np.array([statuses.truth(word) is True for word in words])[codes]
        if (found := found & ~settled).any():
            cancelled |= found
            table.reading.cautions.append(
                f"Left out as cancelled, going by {column!r}: {list_rows(table.rows[found])}. To "
                f"keep them, give {flag('ignore-columns', column)}."
            )
    return cancelled


def _breakdowns(table: Table, columns: Columns, own: dict[str, str]) -> Mask:
    if columns.breakdown and not says(columns.breakdown, "^planned|^scheduled"):
        return pd.Series(table.text(columns.breakdown)).map(statuses.truth).to_numpy(bool)
    if columns.event:
        return kinds.usual_kinds(table.text(columns.event), own) == "failure"
    return np.ones(len(table), bool)


def _blank(table: Table, column: str) -> Mask:
    codes, words = pd.factorize(table.text(column))
    return np.array([numbers.is_missing(word) or word in _NO_DATE for word in words])[codes]


def _done_dates(table: Table) -> list[str]:
    done = (name for name in table.columns if date_role(name) == "done")
    return [name for name in done if sort_of(table, name) == "date"]


def _by_missing_date(table: Table, columns: Columns, settled: Mask) -> Mask:
    """With no status, a job that is due or reported but has no date of completion is open."""
    nothing = np.zeros(len(table), bool)
    done = _done_dates(table)
    timed = columns.time in done
    if columns.status or not done or date_role(columns.time) == "happened":
        return nothing
    due = [name for name in table.columns if date_role(name) in ("due", "basic")]
    due = [name for name in due if sort_of(table, name) == "date" or says(name, r"\bdue\b")]
    reported = [name for name in table.columns if date_role(name) == "reported" and timed]
    raised = due + [name for name in reported if sort_of(table, name) == "date"]
    if not raised:
        return nothing
    undone = ~settled & np.all([_blank(table, name) for name in done], axis=0)
    undone &= ~np.all([_blank(table, name) for name in raised], axis=0)
    if undone.any():
        table.reading.cautions.append(
            f"Jobs with no {done[0]!r} are taken to be open, and are neither events nor observed "
            f"time: {list_rows(table.rows[undone])}."
        )
    return undone


def with_dates_of_done_jobs(table: Table, columns: Columns, jobs: Mask) -> Table:
    """Give a job that was done, but has no date of completion, the date it was reported."""
    if date_role(columns.time) != "done":
        return table
    for column in table.columns:
        if date_role(column) in ("happened", "reported") and sort_of(table, column) == "date":
            filled = jobs & _blank(table, columns.time) & ~_blank(table, column)
            if filled.any():
                table.reading.assumptions.append(
                    f"Jobs with no {columns.time!r} are timed by {column!r}: "
                    f"{list_rows(table.rows[filled])}."
                )
                cells = np.where(filled, table.text(column), table.text(columns.time))
                table = table.with_text(columns.time, cells)
    return table
