"""Scores for the columns of a maintenance system's export: status, number, title and the like."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.files.column import Column
from shipstan.data.logs import kinds, statuses
from shipstan.data.logs.columns.scoring import RoleSearch, TableWithRoles

_NUMBER = r" ?(no|nr|num|number|id|ref|code|#)$"
_JOB = (
    rf"^(work ?order|w ?o|order|job ?order|notification|ticket|work ?request)({_NUMBER}|$)"
    rf"|^(\w+ )?(job|work ?order|w ?o|order|report|defect|case|incident|task|history){_NUMBER}"
    r"|^aufnr$"
)
_TITLES = {
    r"^(job|task|work|work order|wo|order) ?(title|name|description|desc|text)$|^title$": 90,
    r"short ?text|^(short )?desc(ription)?$|^summary$|^subject$|^work done$": 85,
    r"^(job|task)$": 80,
}
_REMARKS = r"title|descr|text|remark|comment|note|detail|problem|symptom"
_BREAKDOWN = (
    r"break ?down|unplanned|unscheduled|unexpected|corrective|emergency|^(bd\b|msaus$|is fail)"
)
_DOWNTIME = (
    r"down ?time|duration|\bttr\b|time to (repair|restore)|(hours|days|minutes|time) (down|out)\b"
    r"|(repair|outage|stoppage|off ?hire) (time|hours|hrs|days|minutes)"
)
_COST = r"\b(costs?|spend|spent|expenses?|expenditure)\b|^act\w*cost$"
_NO_COST = r"cent(er|re)|code|type|plan|\best|budget|unit|\bper\b|cum|account|element|time|hours"
#: The score of a column such as "Labour cost", which holds only a share of a job's cost.
SHARE_OF_COST = 60


def status(search: RoleSearch, column: Column) -> float:
    """Score a column as the one that tells finished jobs from open and cancelled ones."""
    tally, labels = column.tally(), search.labels
    if not tally or column.holds == "date":
        return 0
    if statuses.is_flag(column):
        return 60
    if any(kinds.is_severity(word) and not statuses.is_whole(word, labels) for word in tally):
        return 0
    titled = column.says(r"status|\b(state|stat|stage)\b")
    # Under another header, a status is the whole cell: "new seal fitted" is no new job.
    known = [w for w in tally if titled or w.isupper() or statuses.is_whole(w, labels)]
    known = [word for word in known if statuses.meaning(word, labels)]
    share = sum(map(tally.__getitem__, known)) / sum(tally.values())
    score = (70 if titled else 50) + 9 * share
    if any(statuses.is_labelled(word, labels) for word in tally):
        return score + 10 if titled or share > 0.7 else 0
    others = [word for word in tally if statuses.meaning(word, {}) != kinds.DONE]
    if others and all(kinds.usual(word, labels) == kinds.END for word in others):
        return 0  # In a table of lifetimes, "complete" is a failure.
    # "Planned" is a kind of job too, and "suspended" an end of observation.
    sure = [word for word in known if statuses.meaning(word, {}) and not kinds.usual(word, {})]
    if titled:
        coded = all(len(word) <= 3 for word in tally) and not kinds.are_codes(tally)
        typed = coded and search.usual([word for word in headers.EVENT if "stat" not in word])
        of_jobs = len(tally) > 1 and (typed or column.says(r"\b(job|work|wo|order|task)\b"))
        return score if sure or (of_jobs and not column.says("stage")) else 0
    if {word.casefold() for word in tally} == {"open", "closed"}:
        return 40  # It may be the position of a valve.
    telling = any(statuses.meaning(w, {}) == kinds.DONE or statuses.is_cancelled(w) for w in sure)
    return score if telling and share > 0.7 else 0


def breakdown(search: RoleSearch, column: Column) -> float:
    """Score a column as a flag that marks the breakdowns, or the planned jobs."""
    planned = column.says(statuses.PLANNED) and column.holds != "number"
    if not (planned or column.says(_BREAKDOWN)) or column.is_one_of(*headers.COUNT):
        return 0
    if column.says(r"hours|time|duration|\bdur\b|cost|count|number|\bno of\b"):
        return 0
    words = list(column.tally(6))
    relabelled = {search.labels.get(kinds.key(w)) for w in words} - {None, kinds.DONE, kinds.UNDONE}
    flags = words and not relabelled and all(statuses.truth(word) is not None for word in words)
    return 0 if not flags else 80 if planned else 90


def job(search: RoleSearch, column: Column) -> float:
    """Score a column as the job number: by its header, or by codes that repeat only at one time."""
    if column.says(_JOB) and column.holds != "date":
        return 80 + 10 * len(set(column.sample)) / max(len(column.sample), 1)
    coded = column.share(re.compile(r"[\w/-]*\d{3}").fullmatch) == 1
    if not coded or len(set(map(len, column.sample))) > 1 or headers.names_something(column.name):
        return 0
    unit = search["unit"] or search.usual(headers.UNIT)
    # Under such a header, a job's rows may be booked on several days.
    any_day = unit and column.says(r"^(ref|reference|no|nr|number|record|#)( no)?$")
    keys = filter(None, (column, unit, None if any_day else search.time))
    head = pd.DataFrame({key.name: key.cells[:2000] for key in keys})
    head = head[head[column.name] != ""]
    distinct = head[column.name].nunique()
    return 60 if 5 <= distinct <= 0.8 * len(head) and distinct == len(head.drop_duplicates()) else 0


def title(search: RoleSearch, column: Column) -> float:
    """Score a column as the job titles. For keywords, any long text will do."""
    if column.holds != "text":
        return 0
    usual = next((score for pattern, score in _TITLES.items() if column.says(pattern)), 0)
    if usual or not search.options.keywords:
        return usual
    length = float(np.mean(list(map(len, column.values[:200]))))
    event = search["event"]
    wordiest = not event or length > np.mean(list(map(len, event.factors[1][:200])))
    return 70 if column.says(_REMARKS) else 50 + min(length, 100) / 10 if wordiest else 0


def interval(search: RoleSearch, column: Column) -> float:
    """Score a column as the planned interval, which comes up again and again."""
    if not column.says(r"^int$|interval|frequency|^freq\b|periodicity"):
        return 0
    repeats = column.holds == "text" or 2 * len(set(column.sample)) <= len(column.sample)
    return 80 if repeats and not column.says(r"unit|type|uom|start|end|index|hz") else 0


def downtime(search: RoleSearch, column: Column) -> float:
    """Score a column as the time that each repair took."""
    other = column.says(r"cost|plan|estim|sched|mean|cum|start|\bend\b|voyage|code|reason")
    if (
        other
        or column.holds == "date"
        or not (column.says(_DOWNTIME) and column.first[0].isdigit())
    ):
        return 0
    return 90 if column.says("down") else 80


def cost(search: TableWithRoles, column: Column) -> float:
    """Score a column as what each job cost. A total outranks the cost of labour or materials."""
    if not column.says(_COST) or column.says(_NO_COST) or column.holds == "date":
        return 0
    share = column.says(r"labou?r|material|part|spare|tool|service|contract|external|internal")
    return 90 if column.says("total") and not share else SHARE_OF_COST if share else 80
