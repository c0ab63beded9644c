"""Give each role the column that scores best for it, ask where that is unclear, and report it."""

from collections.abc import Sequence

import numpy as np

from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Column
from shipstan.data.files.tables import Table
from shipstan.data.logs.columns import events, jobs, times, units
from shipstan.data.logs.columns.scoring import (
    ASK,
    USE,
    USUAL,
    Columns,
    RoleSearch,
    Score,
    by_header,
)
from shipstan.data.logs.options import LogOptions
from shipstan.data.questions import Question, flag
from shipstan.errors import InputError

#: The roles in the order they are settled. A score may depend on the roles before it.
_SCORES: dict[str, Score] = {
    "commissioned": lambda _, column: by_header(column, headers.COMMISSIONED),
    "status": jobs.status,
    "measure": times.measure,
    "time": times.time,
    "date": times.date,
    "clock": times.clock,
    "month": times.month,
    "day": times.day,
    "breakdown": jobs.breakdown,
    "event": events.event,
    "ends": events.ends,
    "job": jobs.job,
    "title": jobs.title,
    "interval": jobs.interval,
    "copies": events.copies,
    "unit": units.unit,
    "component": units.component,
    "until": times.until,
    "start": times.start,
    "count": events.count,
    "downtime": jobs.downtime,
    "cost": jobs.cost,
    "reading": events.reading,
}
#: The roles that are asked about: what such a column does, and what it means to have none.
_QUESTIONS = {
    "time": ("says when each event happened", None),
    "unit": ("names the ships or machines", "the log is of one unit"),
    "count": ("counts the events on each row", "each row is one event"),
    "status": ("says whether each job was done", "every job counts"),
}
_TITLES = {
    "since": "Entry",
    "until": "End",
    "clock": "Time-of-day",
    "measure": "Time unit",
    "ends": "End-mark",
    "job": "Job number",
}


def choose_columns(table: Table, options: LogOptions, covariates: Sequence[str]) -> Columns:
    """Find the column for each role that no option names. ``covariates`` have no other role."""
    search = RoleSearch(table, options, covariates)
    for role, score in _SCORES.items():
        if role not in search.given:
            _choose(search, role, score)
        if role == "ends":
            events.settle_ends(search)
        elif role == "start":
            times.settle_periods(search)
    if options.keywords and not search.columns.title:
        search.columns.title = (
            search.columns.event
        )  # Titles may stand under a header such as "Job".
        if search.columns.title is None:
            raise InputError(f"{table.name}: keywords need job titles. Give --title-column.")
    return search.columns


def _choose(search: RoleSearch, role: str, score: Score) -> None:
    ranked, reading = search.ranked(score), search.table.reading
    if not ranked:
        if role == "time":
            raise _question(search, role, [])
        return
    top, best = ranked[0]
    close = any(top - other < 0.1 and _differ(best, column) for other, column in ranked[1:])
    if role in _QUESTIONS and top >= ASK and (top < USE or (close and role != "status")):
        raise _question(search, role, [column for other, column in ranked[:4] if other >= ASK])
    if top < USE and role not in _QUESTIONS:
        return
    if top < USE:
        doubt = f"{best.name!r} holds {best.examples}, and is not used"
        choice = flag(f"{role}-column", best.name)
        reading.cautions.append(f"{doubt}. If it {_QUESTIONS[role][0]}, give {choice}.")
        return
    setattr(search.columns, role, best.name)
    if top < USUAL and role in _QUESTIONS and not headers.is_known(best.name):
        reading.assumptions.append(
            f"{best.name!r} {_QUESTIONS[role][0]}, going by its header and its cells: "
            f"{best.examples}. If not, give --{role}-column."
        )


def _differ(one: Column, other: Column) -> bool:
    """Tell whether it matters which of two columns is used."""
    if one.holds == other.holds == "date" and times.date_role(one) != "plain":
        return times.date_role(one) != times.date_role(other)
    if one.holds == "date" or by_header(one, (*headers.AGE, *headers.COUNT)):
        return not np.array_equal(one.cells, other.cells)
    return not np.array_equal(one.factors[0], other.factors[0])


def _question(search: RoleSearch, role: str, candidates: list[Column]) -> Question:
    purpose, otherwise = _QUESTIONS[role]
    shown = candidates or search.table.holding()[:12]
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
    return search.table.ask(problem, answers)


def is_mtbf_table(table: Table) -> bool:
    """Tell whether a table gives MTBFs or failure rates, and no times of its own."""
    stated = [column.name for column in table.holding() if headers.says_rate(column.name)]
    return bool(stated) and time_score(table, stated) < USE


def time_score(table: Table, without: Sequence[str] = ()) -> float:
    """Return the best score that any of a table's columns has as the time of a log."""
    ranked = RoleSearch(table, LogOptions.parse({}), without).ranked(times.time)
    return ranked[0][0] if ranked else 0


def describe(table: Table, columns: Columns, options: LogOptions, others: Sequence[str]) -> None:
    """Note each column's role in the reading. ``others`` are columns in use for something else."""
    reading, time = table.reading, table[columns.time]
    for role, name in vars(columns).items():
        if name:
            reading.facts[f"{_TITLES.get(role, role.capitalize())} column"] = name
    if free := [name for name in table.columns if name not in (*columns.used(), *others)]:
        reading.facts["Columns not used"] = list_some(free, 12)
    if columns.date:
        reading.assumptions.append(
            f"Ages come from {time.name!r}, and {columns.date!r} places them in the calendar."
        )
    if not (columns.event or columns.count or columns.breakdown or options.keywords):
        reading.assumptions.append("With no event column, every row is an event.")
    for column in () if options.time_column or columns.start else map(table.__getitem__, free):
        rival = f"{time.name!r} is the time. For {column.name!r}, which holds {column.examples}, "
        rival += f"give {flag('time-column', column.name)}."
        if column.holds == "number" and column.is_one_of(*times.AGES):
            reading.cautions.append(rival)
        elif column.holds == time.holds == "date" and times.date_role(column) in times.OF_WORK:
            reading.assumptions.append(rival)
