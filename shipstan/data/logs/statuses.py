"""Which rows are jobs that were done. Any other is neither an event nor observed time."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import dates
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Column, Mask
from shipstan.data.files.names import varies_within
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.times import OF_WORK, date_role, job_dates
from shipstan.data.logs.draft import Draft
from shipstan.data.questions import flag, label_flags

_WITHDRAWN = (
    r"\b((in)?(active|valid)|archived|duplicate|void(ed)?|rejected|withdrawn|false alarm)\b"
)


def drop_repeated_listings(log: Draft) -> None:
    """Keep the last listing of each outage, in a file that joins daily lists of the open ones."""
    keys = filter(None, map(log.__getitem__, ("time", "unit", "component", "job")))
    outages = pd.DataFrame({column.name: column.factors[0] for column in keys})
    listed = next((c for c in log.unused if _dates_the_lists(log, c, outages)), None)
    if listed is None:
        return
    when, began = log.dates(listed), log.dates(log.time)
    last = ~outages.iloc[np.argsort(when, kind="stable")].duplicated(keep="last").sort_index()
    opens = np.nanmin(when) // dates.DAY * dates.DAY
    if (older := last & log.kept & (began < opens)).any() and not log.options.observed_from:
        cut = flag("select", f"{log.time.name}>={dates.show(opens)}")
        whole = flag("observed-from", dates.show(np.nanmin(began)))
        raise log.error(
            f"the lists in {listed.name!r} show {last.sum():,} outages, of which {older.sum():,} "
            "began before the first list. Of that time, only the outages that were still open show",
            {cut: "the records begin with the lists", whole: "there were no others"},
        )
    log.assume(f"An outage that is listed under several of {listed.name!r} is one event.")
    log.settle(observed_until=log.options.observed_until or dates.show(np.nanmax([when, began])))
    log.keep(last.to_numpy())


def _dates_the_lists(log: Draft, column: Column, outages: pd.DataFrame) -> bool:
    """Tell whether a column is a later date under which the same outages come up again."""
    if not (column.holds == log.time.holds == "date") or column.blank.any():
        return False
    again = outages.duplicated().mean() - outages.assign(_=column.cells).duplicated().mean()
    if column.says(r"snapshot|as (of|at)|export|extract|retriev|scrap|listed"):
        return again > 0
    shared = 2 * len(column.values) <= len(outages) and date_role(column) in ("plain", "reported")
    return bool(again > 1 / 3 and shared and (log.dates(column) >= log.dates(log.time)).all())


def drop_undone(log: Draft) -> None:
    """Leave out the work that was not done, and give each job that was done a date."""
    status, bounds = log["status"], log.start_or_end
    undone = log.meanings("event") == kinds.UNDONE
    undone |= _by_status(log, status) if status else _by_missing_date(log, bounds | undone)
    if status or log.options.status_column is None:
        undone |= _cancelled_elsewhere(log, bounds | undone)
    _ask_if_withdrawn(log, ~(bounds | undone) & log.kept)
    if undone.all():
        raise log.error("no job that was done is left to read")
    if undone.any():
        log.facts["Jobs not done"] = f"{undone.sum():,}, left out"
    log.keep(~undone)
    for column in _other_dates(log):
        if rows := log.list_rows(filled := ~bounds[~undone] & log.time.blank & ~column.blank):
            log.assume(f"Jobs with no {log.time.name!r} are timed by {column.name!r}: {rows}.")
            log.rewrite(log.time.name, np.where(filled, column.cells, log.time.cells))


def open_repairs(log: Draft) -> Mask:
    """Return the failures whose status says that their repair is not finished. They happened."""
    if (status := log["status"]) is None:
        return np.zeros(len(log.table), bool)
    return status.map(kinds.is_open) & (log.meanings("status") != kinds.UNDONE) & _have_failed(log)


def _other_dates(log: Draft) -> list[Column]:
    of_work = log.time.holds == "date" and date_role(log.time) in OF_WORK and not log["start"]
    return job_dates(log, *OF_WORK) if of_work else []


def _all_blank(log: Draft, columns: list[Column]) -> Mask:
    return np.all([np.ones(len(log.table), bool), *(column.blank for column in columns)], axis=0)


def _have_failed(log: Draft) -> Mask:
    """Return the jobs that are known to be failures, and that can be placed in time."""
    event, flagged = log["event"], log["breakdown"]
    failed = ~log.time.blank & (date_role(log.time) == "happened" and not (event or flagged))
    if event:
        failed |= event.map(lambda word: kinds.is_failure(word, log.labels))
    if flagged:
        failed |= kinds.breakdowns(flagged)
    return failed & ~_all_blank(log, [log.time, *_other_dates(log)])


def _by_status(log: Draft, status: Column) -> Mask:
    meaning = status.map(lambda w: kinds.status(w, log.labels) if w else kinds.DONE, object)
    if flagged := kinds.flagged_status(status):
        done = status.map(kinds.truth) == (flagged == kinds.DONE)
        meaning = np.where(done, kinds.DONE, kinds.UNDONE)
    undone = (meaning != kinds.DONE) & ~log.start_or_end & ~open_repairs(log)
    for met in log.selecting["events"]:  # The user may have said which statuses count.
        if met.column == status.name and met.named:
            undone &= ~met.matches[log.place]
    # A job that was late may have been done since.
    late = status.map(re.compile("overdue|postponed|deferred", re.IGNORECASE).search)
    undone &= ~late | _all_blank(log, job_dates(log, "done"))
    if (asked := undone & pd.isna(meaning) & log.kept).any():
        unknown = list(map(str, pd.Series(status.cells[asked]).value_counts().index))
        # Of codes that all are unknown, the commonest is likely to be the one for finished jobs.
        likely = unknown if (meaning[status.cells != ""] == kinds.DONE).any() else unknown[:1]
        answers = {
            label_flags({word: "done" if word in done else "undone" for word in unknown}): case
            for done, case in ((likely, f"{list_some(likely)} means done"), ([], "not"))
        }
        answers["--status-column none"] = "the column is not a job's status"
        said = f"{status.name!r} says {list_some(list(map(repr, unknown)), 12)}"
        log.refuse(asked, f"{said}, which may or may not mean that the job was done", answers)
    if rows := log.list_rows(shown := undone & log.kept):
        words = pd.unique(status.cells[shown])
        sentence = (
            f"{status.name!r} says {list_some(list(map(repr, words)), 8)} on some rows. Work that "
            f"was not done is neither an event nor observed time, so it is left out: {rows}."
        )
        waiting = next(filter(kinds.is_open, words), None)
        graded = all(kinds.plain_kind(str(kind)) for kind in set(log.meanings("event")[shown]))
        if waiting and not (log["breakdown"] or graded):
            choice = label_flags({waiting: kinds.DONE})
            sentence += f" If such jobs are failures that await repair, give {choice}."
        log.caution(sentence)
    return undone


def _by_missing_date(log: Draft, settled: Mask) -> Mask:
    """With no status, a job that is due or reported, but was never begun or finished, is open."""
    done, raised = job_dates(log, "done"), job_dates(log, "due", "basic")
    raised += [column for column in log.table.holding("number") if column.says(r"\bdue\b")]
    if date_role(log.time) in ("begun", "done"):
        raised += job_dates(log, "reported")
    undone = _all_blank(log, job_dates(log, "begun", "done")) & ~_all_blank(log, raised)
    undone &= ~settled & ~_have_failed(log) if done else False
    if rows := log.list_rows(undone):
        fate = "are taken to be open, and are neither events nor observed time"
        log.caution(f"Jobs with no {done[0].name!r} {fate}: {rows}.")
    return undone


def _cancelled_elsewhere(log: Draft, settled: Mask) -> Mask:
    """A closed job may have been cancelled, by a second status, a flag or a date."""
    cancelled = np.zeros(len(log.table), bool)
    for column in (column for column in log.unused if column.says(r"status|cancel|delet")):
        if column.says("status"):
            found = column.map(lambda w: kinds.is_cancelled(w) and kinds.key(w) not in log.labels)
        else:
            found = ~column.blank if column.holds == "date" else column.map(kinds.truth)
        if rows := log.list_rows(found & ~settled):
            cancelled |= found & ~settled
            remedy = f"To keep them, give {flag('ignore-columns', column.name)}."
            log.caution(f"Left out as cancelled, going by {column.name!r}: {rows}. {remedy}")
    return cancelled


def _ask_if_withdrawn(log: Draft, counted: Mask) -> None:
    """A flag such as "Active" or "Archived" marks the cancelled jobs in some systems only."""
    for column in (c for c in log.unused if c.says(_WITHDRAWN) and kinds.is_flag(c, {})):
        name, withdrawn = column.name, column.map(kinds.truth) != column.says(r"\b(active|valid)")
        of_jobs = varies_within(log.unit_codes, withdrawn, counted)
        if of_jobs and not column.is_one_of(*log.options.select):
            word, other = (column.cells[r][0] or "blank" for r in (withdrawn & counted, ~withdrawn))
            keep, ignore = flag("select", f"{name}={other}"), flag("ignore-columns", name)
            raise log.error(
                f"{name!r} is {word} on {log.list_rows(withdrawn & counted)}, which may mean that "
                "those jobs were cancelled",
                {keep: "they were", ignore: "they happened"},
            )
