"""Leave out the jobs that were not done, by their status or by their missing date."""

import re

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Column, Mask
from shipstan.data.files.names import varies_within
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds, statuses
from shipstan.data.logs.columns.times import OF_WORK, date_role, job_dates
from shipstan.data.logs.rows import RawRecords
from shipstan.data.logs.selection import Selection
from shipstan.data.questions import flag, label_flags

_WITHDRAWN = (
    r"\b((in)?active|(in)?valid|archived|duplicate|void(ed)?|rejected|withdrawn|false alarm)\b"
)


def find_undone(log: RawRecords, selection: Selection) -> Mask:
    """Return which records are of work that was not done."""
    undone = log.meanings("event") == kinds.UNDONE
    if status := log["status"]:
        undone |= _by_status(log, status, selection)
    else:
        undone |= _by_missing_date(log, log.start_or_end | undone)
    if status or log.options.status_column is None:
        undone |= _cancelled_elsewhere(log, log.start_or_end | undone)
    _ask_if_withdrawn(log, ~(log.start_or_end | undone) & log.kept)
    if undone.any():
        log.table.reading.facts["Jobs not done"] = f"{undone.sum():,}, left out"
    return undone


def open_repairs(log: RawRecords) -> Mask:
    """Return the failures whose status says that their repair is not finished. They happened."""
    if (status := log["status"]) is None:
        return np.zeros(len(log.table), bool)
    is_open = status.among(filter(statuses.is_open, status.values))
    return is_open & (log.meanings("status") != kinds.UNDONE) & _have_failed(log)


def with_missing_dates_filled(log: RawRecords) -> Table:
    """Give a job that lacks the date by which the others are timed its next best date."""
    table, time = log.table, log.columns.time
    for column in _other_dates(log):
        if (filled := ~log.start_or_end & table[time].blank & ~column.blank).any():
            log.assume(
                f"Jobs with no {time!r} are timed by {column.name!r}: {log.list_rows(filled)}."
            )
            table = table.with_text(time, np.where(filled, column.cells, table.text(time)))
    return table


def _other_dates(log: RawRecords) -> list[Column]:
    of_work = log.time.holds == "date" and date_role(log.time) in OF_WORK and not log["start"]
    return job_dates(log.table, *OF_WORK) if of_work else []


def _all_blank(log: RawRecords, columns: list[Column]) -> Mask:
    return np.all([np.ones(len(log.table), bool), *(column.blank for column in columns)], axis=0)


def _have_failed(log: RawRecords) -> Mask:
    """Return the jobs that are known to be failures, and that can be placed in time."""
    event, flagged = log["event"], log["breakdown"]
    failed = ~log.time.blank & (date_role(log.time) == "happened" and not (event or flagged))
    if event:
        failed |= event.map(lambda word: kinds.is_failure(word, log.labels))
    if flagged:
        failed |= statuses.breakdowns(flagged)
    return failed & ~_all_blank(log, [log.time, *_other_dates(log)])


def _by_status(log: RawRecords, status: Column, selection: Selection) -> Mask:
    meaning = status.map(
        lambda word: statuses.meaning(word, log.labels) if word else kinds.DONE, object
    )
    if statuses.is_flag(status):
        done = status.map(statuses.truth) == (statuses.flag_meaning(status.name) == kinds.DONE)
        meaning = np.where(done, kinds.DONE, kinds.UNDONE)
    undone = (meaning != kinds.DONE) & ~log.start_or_end & ~open_repairs(log)
    for met in selection.events:  # The user may have said which statuses count.
        if met.column == status.name and met.named:
            undone &= ~met.matches[log.place]
    # A job that was late may have been done since.
    late = status.map(re.compile("overdue|postponed|deferred", re.IGNORECASE).search)
    undone &= ~late | _all_blank(log, job_dates(log.table, "done"))
    if (asked := undone & pd.isna(meaning) & log.kept).any():
        unknown = list(map(str, pd.Series(status.cells[asked]).value_counts().index))
        # Of codes that all are unknown, the commonest is likely to be the one for finished jobs.
        likely = unknown if (meaning[status.cells != ""] == kinds.DONE).any() else unknown[:1]
        answers = {
            label_flags({word: "done" if word in done else "undone" for word in unknown}): case
            for done, case in ((likely, f"{list_some(likely)} means done"), ([], "not"))
        }
        raise log.table.error(
            int(np.argmax(asked)),
            f"{status.name!r} says {list_some(list(map(repr, unknown)), 12)}, which may or may "
            "not mean that the job was done",
            answers | {"--status-column none": "the column is not a job's status"},
        )
    if (shown := undone & log.kept).any():
        words = pd.unique(status.cells[shown])
        sentence = (
            f"{status.name!r} says {list_some(list(map(repr, words)), 8)} on some rows. Work that "
            f"was not done is neither an event nor observed time, so it is left out: "
            f"{log.list_rows(shown)}."
        )
        waiting = next(filter(statuses.is_open, words), None)
        planned = [kinds.plain_kind(str(kind)) for kind in log.meanings("event")[shown]]
        if waiting and not (log.columns.breakdown or all(planned)):
            choice = label_flags({waiting: kinds.DONE})
            sentence += f" If such jobs are failures that await repair, give {choice}."
        log.caution(sentence)
    return undone


def _cancelled_elsewhere(log: RawRecords, settled: Mask) -> Mask:
    """A closed job may have been cancelled, by a second status, a flag or a date."""
    cancelled = np.zeros(len(log.table), bool)
    for column in (column for column in log.unused if column.says(r"status|cancel|delet")):
        if column.says("status"):
            found = column.map(
                lambda w: statuses.is_cancelled(w) and kinds.key(w) not in log.labels
            )
        else:
            found = ~column.blank if column.holds == "date" else column.map(statuses.truth)
        if (found := found & ~settled).any():
            cancelled |= found
            log.caution(
                f"Left out as cancelled, going by {column.name!r}: {log.list_rows(found)}. To "
                f"keep them, give {flag('ignore-columns', column.name)}."
            )
    return cancelled


def _ask_if_withdrawn(log: RawRecords, counted: Mask) -> None:
    """A flag such as "Active" or "Archived" marks the cancelled jobs in some systems only."""
    for column in (
        c for c in log.unused if c.says(_WITHDRAWN) and not c.is_one_of(*log.options.select)
    ):
        withdrawn = column.map(statuses.truth) != column.says(r"\b(active|valid)")
        of_jobs = varies_within(log.unit_codes, withdrawn, counted)
        if of_jobs and statuses.is_unlabelled_flag(column, {}):
            word = column.cells[withdrawn & counted][0] or "blank"
            raise log.table.ask(
                f"{column.name!r} is {word} on {log.list_rows(withdrawn & counted)}, which may "
                "mean that those jobs were cancelled",
                {
                    flag(
                        "select", f"{column.name}={column.cells[~withdrawn][0] or 'blank'}"
                    ): "they were",
                    flag("ignore-columns", column.name): "they happened",
                },
            )


def _by_missing_date(log: RawRecords, settled: Mask) -> Mask:
    """With no status, a job that is due or reported, but was never begun or finished, is open."""
    done, raised = job_dates(log.table, "done"), job_dates(log.table, "due", "basic")
    raised += [column for column in log.table.holding("number") if column.says(r"\bdue\b")]
    if date_role(log.time) in ("begun", "done"):
        raised += job_dates(log.table, "reported")
    undone = _all_blank(log, job_dates(log.table, "begun", "done")) & ~_all_blank(log, raised)
    undone &= ~settled & ~_have_failed(log) if done else False
    if undone.any():
        log.caution(
            f"Jobs with no {done[0].name!r} are taken to be open, and are neither events nor "
            f"observed time: {log.list_rows(undone)}."
        )
    return undone
