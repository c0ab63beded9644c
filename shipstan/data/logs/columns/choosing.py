"""Give each role the column that scores best for it, ask where that is unclear, and report it.

Each role has a function of its name, which scores any column from 0 to 100.
"""

from collections.abc import Callable

import numpy as np

from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Column
from shipstan.data.logs.columns import events, times, units
from shipstan.data.logs.draft import Draft, by_header
from shipstan.data.questions import Question, flag

#: The least scores for a usual header, for use, for a question, and for a mention in a caution.
_USUAL, USE, _ASK, _MENTION = 80, 50, 30, 20
#: The roles that are asked about: what such a column does, and what it means to have none.
_QUESTIONS = {
    "time": ("says when each event happened", None),
    "unit": ("names the ships or machines", "the log is of one unit"),
    "count": ("counts the events on each row", "each row is one event"),
    "status": ("says whether each job was done", "every job counts"),
}
_TITLES = {
    **{"since": "Entry", "until": "End", "clock": "Time-of-day", "measure": "Time unit"},
    **{"ends": "End-mark", "job": "Job number"},
}


def choose_columns(log: Draft) -> None:
    """Give the roles their columns. A score may depend on the roles that come before it."""
    given = {r: name for r in log.roles if (name := getattr(log.options, f"{r}_column", None))}
    for role, name in sorted(given.items(), key=lambda pair: pair[0] == "title"):
        if name.casefold() != "none" or name in log.table.columns or role == "time":
            header = log.table.named(name).name
            if header in log.roles.values() and role != "title":
                raise log.error(f"the column {header!r} is given two uses")
            log.roles[role] = header

    def choose(*scores: Callable[[Draft, Column], float]) -> None:
        for score in scores:
            if score.__name__ not in given:
                _choose(log, score.__name__, [(score(log, column), column) for column in log.free])

    choose(times.commissioned, events.status, times.measure)
    choose(times.time, times.date, times.clock, times.month, times.day)
    choose(events.breakdown, events.event, events.ends)
    events.settle_ends(log)
    choose(events.job, events.title, events.interval, events.copies)
    choose(units.unit, units.component, times.until, times.start)
    times.settle_periods(log)
    choose(events.count, events.downtime, events.cost, events.reading)
    if log.options.keywords and not log.has("title"):
        if not log.has("event"):
            raise log.error("keywords need job titles. Give --title-column")
        log.roles["title"] = log.roles["event"]  # Titles may stand under a header such as "Job".


def _choose(log: Draft, role: str, scored: list[tuple[float, Column]]) -> None:
    ranked = sorted((pair for pair in scored if pair[0] >= _MENTION), key=lambda pair: -pair[0])
    if not ranked:
        if role == "time":
            raise _question(log, role, [])
        return
    top, best = ranked[0]
    log.roles[role] = best.name if top >= USE else ""
    if role not in _QUESTIONS:
        return
    purpose = _QUESTIONS[role][0]
    tied = any(top - other < 0.1 and _differ(best, column) for other, column in ranked[1:])
    if top < _ASK:
        doubt = f"{best.name!r} holds {best.examples}, and is not used"
        log.caution(f"{doubt}. If it {purpose}, give {flag(f'{role}-column', best.name)}.")
    elif top < USE or (tied and role != "status"):
        raise _question(log, role, [column for other, column in ranked[:4] if other >= _ASK])
    elif top < _USUAL and not headers.is_known(best.name):
        log.assume(
            f"{best.name!r} {purpose}, going by its header and its cells: {best.examples}. If not, "
            f"give --{role}-column."
        )


def _differ(one: Column, other: Column) -> bool:
    """Tell whether it matters which of two columns is used."""
    if one.holds == other.holds == "date" and times.date_role(one) != "plain":
        return times.date_role(one) != times.date_role(other)
    if one.holds == "date" or by_header(one, (*headers.AGE, *headers.COUNT)):
        return not np.array_equal(one.cells, other.cells)
    return not np.array_equal(one.factors[0], other.factors[0])


def _question(log: Draft, role: str, candidates: list[Column]) -> Question:
    purpose, otherwise = _QUESTIONS[role]
    shown = candidates or log.table.holding()[:12]
    problem = f"it is not clear which column {purpose}. "
    problem += "; ".join(f"{column.name!r} holds {column.examples}" for column in shown)
    answers = {}
    for column in candidates:
        option, case = flag(f"{role}-column", column.name), f"it is {column.name!r}"
        if role == "unit" and units.begins_with_ship(column):
            option, case = f"{option} --unit-level 1", f"each {column.name!r} begins with its ship"
        elif role == "time" and column.holds == "date" and times.date_role(column) == "due":
            case = f"jobs were done on the day that they fall due, under {column.name!r}"
        answers[option] = case
    if otherwise:
        answers[f"--{role}-column none"] = otherwise
    if not answers:
        problem += ". Name it with --time-column. The table needs a header row"
    return log.error(problem, answers)


def has_times(log: Draft) -> bool:
    """Tell whether any free column would be used as the time of a log."""
    return any(times.time(log, column) >= USE for column in log.free)


def describe(log: Draft, set_aside: str) -> None:
    """Note each column's role in the reading. One that was ``set_aside`` is explained already."""
    for role in filter(log.has, log.roles):
        log.facts[f"{_TITLES.get(role, role.capitalize())} column"] = log.roles[role]
    time, taken = log.time, (*log.roles.values(), *log.covariates, set_aside)
    if free := [name for name in log.table.columns if name not in taken]:
        log.facts["Columns not used"] = list_some(free, 12)
    if date := log["date"]:
        log.assume(f"Ages come from {time.name!r}, and {date.name!r} places them in the calendar.")
    if not (log.has("event", "count", "breakdown") or log.options.keywords):
        log.assume("With no event column, every row is an event.")
    for column in () if log.options.time_column or log["start"] else map(log.table.named, free):
        rival = f"{time.name!r} is the time. For {column.name!r}, which holds {column.examples}, "
        rival += f"give {flag('time-column', column.name)}."
        if column.holds == "number" and column.is_one_of(*times.AGES):
            log.caution(rival)
        elif column.holds == time.holds == "date" and times.date_role(column) in times.OF_WORK:
            log.assume(rival)
