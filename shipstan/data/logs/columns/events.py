"""Scores for the columns that say what happened on each row, how many times and at what cost."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import headers, numbers
from shipstan.data.files.column import Column
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.times import CALENDAR
from shipstan.data.logs.draft import Draft, by_header

EVENT_WORDS = (
    r"(failure|fault|defect|stop|stoppage|trip|alarm|incident|outage|breakdown|repair|event|job"
    r"|interruption|shutdown|blackout|leak|removal|replacement|problem|error|issue)"
)
_COUNTED = (
    r"^((total|number|no|nr|num|n|count|#) (of )?)*(\w+ )?"
    rf"({EVENT_WORDS}(s| count)|fail(s|ed)?)( total)?$"
)
_MACHINES = r"(unit|machine|engine|pump|ship|vessel|item|system|motor|generator|valve|asset)s"
_COPIES = (
    rf"^((number|no|nr|num|n|count|qty|#) (of )?|identical ){_MACHINES}$"
    r"|^(survivors|units|copies|multiplicity)$"
)
_KIND = (
    r"^(incident|outage)$|(incident|outage|downtime|stop|repair|service|call|request|ticket"
    r"|maint\w*|work|job) ?(type|kind|category|class)$"
)
_MEASURED = (
    r"wear|vibration|clearance|thickness|crack|degrad|gaug|reading|measure|^value$"
    r"|\b(mm|um|μm|microns?|ppm|db)\b"
)
_NUMBER = r" ?(no|nr|num|number|id|ref|code|#)$"
_JOB = (
    rf"^(work ?order|w ?o|order|job ?order|notification|ticket|work ?request)({_NUMBER}|$)|^aufnr$"
    rf"|^(\w+ )?(job|work ?order|w ?o|order|report|defect|case|incident|task|history){_NUMBER}"
)
_TITLES = {
    r"^(job|task|work|work order|wo|order) ?(title|name|description|desc|text)$|^title$": 90,
    r"short ?text|^(short )?desc(ription)?$|^summary$|^subject$|^work done$": 85,
    r"^(job|task)$": 80,
}
_BREAKDOWN = r"break ?down|un(plann|schedul|expect)ed|corrective|emergency|^(bd\b|msaus$|is fail)"
_DOWNTIME = (
    r"down ?time|duration|\bttr\b|time to (repair|restore)|(hours|days|minutes|time) (down|out)\b"
    r"|(repair|outage|stoppage|off ?hire) (time|hours|hrs|days|minutes)"
)
_COST = r"\b(costs?|spend|spent|expenses?|expenditure)\b|^act\w*cost$"
_NO_COST = r"cent(er|re)|code|type|plan|\best|budget|unit|\bper\b|cum|account|element|time|hours"
#: The header of a column that holds only a share of a job's cost.
SHARE_OF_COST = r"labou?r|material|part|spare|tool|service|contract|external|internal"
#: The header of a column of the parts that a job used.
PARTS = r"spare|\bparts?\b|material|\bitem\b|article"


def counts_events(header: str) -> bool:
    """Tell whether a header is the like of "Failures" or "No. of stops"."""
    words = headers.spaced(header)
    return bool(re.search(_COUNTED, words)) and not re.search("cum|prev|prior", words)


def is_quantity(header: str) -> bool:
    """Tell whether a column of counts might as well count parts."""
    return headers.is_one_of(header, ("quantity", "qty", "n"))


def status(log: Draft, column: Column) -> float:
    """Score a column as the one that tells finished jobs from open and cancelled ones."""
    tally, labels = column.tally(), log.labels
    if not tally or column.holds == "date":
        return 0
    if kinds.flagged_status(column):
        return 60
    if any(kinds.is_severity(word) and not kinds.is_status(word, labels) for word in tally):
        return 0
    titled = column.says(r"status|\b(state|stat|stage)\b")
    # Under another header, a status is the whole cell: "new seal fitted" is no new job.
    known = [w for w in tally if titled or w.isupper() or kinds.is_status(w, labels)]
    known = [word for word in known if kinds.status(word, labels)]
    share = sum(map(tally.__getitem__, known)) / sum(tally.values())
    score = (70 if titled else 50) + 9 * share
    if any(labels.get(kinds.key(word)) in (kinds.DONE, kinds.UNDONE) for word in tally):
        return score + 10 if titled or share > 0.7 else 0
    others = [word for word in tally if kinds.status(word, {}) != kinds.DONE]
    if others and all(kinds.usual(word, labels) == kinds.END for word in others):
        return 0  # In a table of lifetimes, "complete" is a failure.
    # "Planned" is a kind of job too, and "suspended" an end of observation.
    sure = [word for word in known if kinds.status(word, {}) and not kinds.usual(word, {})]
    if titled:
        coded = all(len(word) <= 3 for word in tally) and not kinds.are_codes(tally)
        typed = coded and log.usual([word for word in headers.EVENT if "stat" not in word])
        of_jobs = len(tally) > 1 and (typed or column.says(r"\b(job|work|wo|order|task)\b"))
        return score if sure or (of_jobs and not column.says("stage")) else 0
    if {word.casefold() for word in tally} == {"open", "closed"}:
        return 40  # It may be the position of a valve.
    telling = any(word not in others or kinds.is_cancelled(word) for word in sure)
    return score if telling and share > 0.7 else 0


def breakdown(log: Draft, column: Column) -> float:
    """Score a column as a flag that marks the breakdowns, or the planned jobs."""
    planned = column.says(kinds.PLANNED) and column.holds != "number"
    amounts = column.says(r"hours|time|duration|\bdur\b|cost|count|number|\bno of\b")
    if not (planned or column.says(_BREAKDOWN)) or amounts or column.is_one_of(*headers.COUNT):
        return 0
    flags = kinds.is_flag(column, {}) and not kinds.labels_kinds(column.values, log.labels)
    return 0 if not flags else 80 if planned else 90


def event(log: Draft, column: Column) -> float:
    """Score a column as the kind of each record. Known kinds in its cells outrank a header."""
    words, labels = column.sample, log.labels
    flags = column.says(kinds.FAILED) and kinds.are_codes(words) and "2" not in words
    counts = column.holds != "text" and counts_events(column.name) and not flags
    if headers.names_something(column.name) or counts or _is_constant_remark(log, column):
        return 0
    usual = by_header(column, (*headers.EVENT, "events", *headers.STATUS)) / 10 or 7 * flags
    titled = column.is_one_of(*headers.EVENT) and not column.is_one_of("status")
    if titled and np.mean(list(map(kinds.is_severity, column.values[:50]))) >= 0.5:
        return 90 + usual
    labelled = usual and any(kinds.key(word) in labels for word in column.values[:1000])
    if labelled or (usual and kinds.are_codes(words)):
        return 80 + usual
    tally = column.tally() if column.holds == "text" else {}
    known = {word for word in tally if kinds.usual(word, labels) or kinds.is_order_type(word)}
    if graded := {word for word in known if kinds.usual(word, labels) not in kinds.NOT_EVENTS}:
        known |= {word for word in tally if kinds.is_failure(word, {})}
        known |= {word for word in tally if kinds.likely_if_doubtful(word) == kinds.END}
    if sum(map(tally.__getitem__, known)) >= 0.8 * len(column.cells):
        return 70 + usual if graded else 56 + usual
    mostly = 2 * sum(map(tally.__getitem__, graded)) >= len(column.cells)
    if mostly and column.says(r"(type|kind|category|class)$"):
        return 70
    if usual:
        return 60 + usual
    if column.holds == "text" and column.says(r"(order|wo|notif\w*|pm) ?type$"):
        return 55
    # A column that is only likely to hold kinds must raise no question of its own.
    plain = tally and not column.blank.any() and not any(map(kinds.likely_if_doubtful, tally))
    return 52 if plain and column.says(_KIND) and kinds.EVENT not in labels else 0


def _is_constant_remark(log: Draft, column: Column) -> bool:
    """Tell whether a column is one remark throughout, or a 1 on every row of a dated log."""
    idle = column.says("note|remark|comment") or (column.first == "1" and log.time.holds == "date")
    return idle and len(column.factors[1]) == 1 and kinds.key(column.first) not in log.labels


def ends(log: Draft, column: Column) -> float:
    """Score a column as one that marks the ends of observation, which would else be events."""
    words = list(column.tally(21))
    if kinds.marks_ends(words) and not headers.names_something(column.name):
        return 70
    if not kinds.are_codes(words) or _is_constant_remark(log, column):
        return 0
    if column.is_one_of(*headers.STATUS, "end") or column.says(r"\bcens"):
        return 60
    # In a table of lifetimes that says nothing else of its rows, any two codes may be the marks.
    told = log.has("event", "count", "breakdown", "status") or headers.is_known(column.name)
    alone = not (told or ("2" in words and log.usual(headers.COUNT)))
    labelled = any(kinds.key(word) in log.labels for word in words)
    return 55 if alone and len(words) == 2 and (labelled or log.time.holds != "date") else 0


def settle_ends(log: Draft) -> None:
    """Decide whether the marks of the ends go beside the column of kinds, or in its place."""
    roles, kind, marks, state = log.roles, log["event"], log["ends"], log["status"]
    if log.options.event_column and not (kind and marks and marks.says(kinds.CENSORED)):
        roles["ends"] = ""
        return
    if state and not marks:
        others = [word for word in state.values if not kinds.status(word, log.labels)]
        if kinds.marks_ends(others) or kinds.labels_kinds(state.values, log.labels):
            roles["ends"], marks = state.name, state
    if not (kind and marks):
        roles.update(event=roles["event"] or roles["ends"], ends="")
    elif kinds.are_codes([*kind.values, *marks.values]) and any(
        log.labels.get(kinds.key(word)) in kinds.NOT_EVENTS for word in kind.values
    ):
        roles["ends"] = ""  # One code cannot mean the same in both, so the events' alone holds.


def job(log: Draft, column: Column) -> float:
    """Score a column as the job number: by its header, or by codes that repeat only at one time."""
    if column.says(_JOB) and column.holds != "date":
        return 80 + 10 * len(set(column.sample)) / max(len(column.sample), 1)
    coded = column.share(re.compile(r"[\w/-]*\d{3}").fullmatch) == 1
    if not coded or len(set(map(len, column.sample))) > 1 or headers.names_something(column.name):
        return 0
    unit = log["unit"] or log.usual(headers.UNIT)
    # Under such a header, a job's rows may be booked on several days.
    any_day = unit and column.says(r"^(ref|reference|no|nr|number|record|#)( no)?$")
    keys = filter(None, (column, unit, None if any_day else log.time))
    head = pd.DataFrame({key.name: key.cells[:2000] for key in keys})[column.cells[:2000] != ""]
    distinct = head[column.name].nunique()
    return 60 if 5 <= distinct <= 0.8 * len(head) and distinct == len(head.drop_duplicates()) else 0


def title(log: Draft, column: Column) -> float:
    """Score a column as the job titles. For keywords, any long text will do."""
    usual = next((score for pattern, score in _TITLES.items() if column.says(pattern)), 0)
    if column.holds != "text" or usual or not log.options.keywords:
        return usual if column.holds == "text" else 0
    if column.says(r"title|descr|text|remark|comment|note|detail|problem|symptom"):
        return 70
    kind, length = log["event"], float(np.mean(list(map(len, column.values[:200]))))
    wordiest = not kind or length > np.mean(list(map(len, kind.factors[1][:200])))
    return 50 + min(length, 100) / 10 if wordiest else 0


def interval(log: Draft, column: Column) -> float:
    """Score a column as the planned time between jobs, which comes up again and again."""
    named = column.says(r"^int$|interval|frequency|^freq\b|periodicity")
    repeats = column.holds == "text" or 2 * len(set(column.sample)) <= len(column.sample)
    return 80 if named and repeats and not column.says(r"unit|type|uom|start|end|index|hz") else 0


def copies(log: Draft, column: Column) -> float:
    """Score a column as the number of identical units that each row stands for."""
    whole = column.says(_COPIES) and column.share(numbers.is_whole) == 1
    return 90 if whole and "0" not in column.sample else 0


def count(log: Draft, column: Column) -> float:
    """Score a column as the number of events on each row, and not of the parts that they used."""
    usual, part = by_header(column, headers.COUNT), log["component"]
    if is_quantity(column.name):
        listed = any(other.says(PARTS) for other in log.free)
        return 0 if listed or (log["job"] and not (part and part.says(PARTS))) else usual
    if usual and (column.holds == "number" or not column.first[0].isalpha()):
        return usual
    if log["job"] or column.share(numbers.is_whole) < 1:
        return 0
    bare, informative = not log.has("event", "breakdown"), column.values != ["1"]
    if counts_events(column.name):
        return 60 if bare else 42 if informative else 0
    if column.says(r"^(occurr\w+|times|tally|repeats)$"):
        return 41 if informative else 0
    other = headers.is_known(column.name) or column.says(r"cost|price|hours|\b(id|no|nr|kw|row)$")
    small = np.nanmin(column.rough, initial=50) < 50 and not (np.diff(column.rough) == 1).all()
    return 35 if bare and informative and small and not other and _rows_are_periods(log) else 0


def _rows_are_periods(log: Draft) -> bool:
    """Tell whether there is one row for each week or the like, or one for each unit."""
    time, unit, size = log.time, log["unit"], len(log.table)
    if log["start"] or log.options.count_is:
        return True
    if log["day"] or (time.holds == "date" and not time.is_one_of(*headers.PERIOD)):
        return False
    texts = [c for c in log.table.holding("text") if not c.says(r"remark|descr|comment|note")]
    if any(len(column.values) == size > 1 for column in ([unit] if unit else texts)):
        return True
    if time.is_one_of(*CALENDAR, *headers.PERIOD, *headers.LENGTH):
        return size > 2 and len(np.unique(log.unit_codes * size + time.factors[0])) == size
    steps = np.diff(time.rough[:6])
    return len(steps) > 2 and bool(steps[0]) and bool((steps == steps[0]).all())


def downtime(log: Draft, column: Column) -> float:
    """Score a column as the time that each repair took."""
    other = column.says(r"cost|plan|estim|sched|mean|cum|start|\bend\b|voyage|code|reason")
    if other or column.holds == "date" or not column.says(_DOWNTIME):
        return 0
    amounts = column.first[0].isdigit() or column.share(lambda cell: cell[0].isdigit()) > 0.5
    return 0 if not amounts else 90 if column.says("down") else 80


def cost(log: Draft, column: Column) -> float:
    """Score a column as what each job cost. A total outranks the cost of labour or materials."""
    if not column.says(_COST) or column.says(_NO_COST) or column.holds == "date":
        return 0
    return 60 if column.says(SHARE_OF_COST) else 90 if column.says("total") else 80


def reading(log: Draft, column: Column) -> float:
    """Score a column as the values that were measured on the rows that are readings."""
    if (
        column.holds != "number"
        or column.is_one_of(*headers.AGE)
        or headers.says_meter(column.name)
    ):
        return 0
    measured = column.says(_MEASURED) and not column.says("odometer|meter|counter|limit|nominal")
    if (rows := log.meanings("event") == kinds.READING).any():
        return 30 * measured + 55 * rows[~column.blank].mean()
    if log.has("event", "count", "breakdown", "status", "job", "title"):
        return 0
    # With no word on what happened, a row that holds a quantity which moves with age measures it.
    alone = len(log.free) == 1 and column.share(numbers.is_whole) < 0.5
    steps = pd.Series(column.rough).groupby(log.unit_codes[: len(column.rough)]).diff().dropna()
    moves = len(steps) >= 5 and max((steps > 0).mean(), (steps < 0).mean()) > 0.75
    moves = moves or column.says("temperature|pressure")
    return 80 if measured else 50 * (alone and moves and not headers.is_known(column.name))
