"""Scores for the columns that say what happened on each row, and how many times."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import headers, numbers
from shipstan.data.files.column import Column
from shipstan.data.logs import kinds, statuses
from shipstan.data.logs.columns.scoring import RoleSearch, by_header
from shipstan.data.logs.columns.times import CALENDAR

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
_ORDER_TYPE = r"(order|wo|notif\w*|pm) ?type$"
_KIND = (
    r"^(incident|outage)$|(incident|outage|downtime|stop|repair|service|call|request|ticket"
    r"|maint\w*|work|job) ?(type|kind|category|class)$"
)
_MEASURED = (
    r"wear|vibration|clearance|thickness|crack|degrad|gaug|reading|measure|^value$"
    r"|\b(mm|um|μm|microns?|ppm|db)\b"
)
#: The header of a column of the parts that a job used.
PARTS = r"spare|\bparts?\b|material|\bitem\b|article"


def counts_events(header: str) -> bool:
    """Tell whether a header is the like of "Failures" or "No. of stops"."""
    words = headers.spaced(header)
    return bool(re.search(_COUNTED, words)) and not re.search("cum|prev|prior", words)


def is_quantity(header: str | None) -> bool:
    """Tell whether a column of counts might as well count parts."""
    return header is not None and headers.is_one_of(header, ("quantity", "qty", "n"))


def event(search: RoleSearch, column: Column) -> float:
    """Score a column as the kind of each record. Known kinds in its cells outrank a header."""
    usual = by_header(column, (*headers.EVENT, "events", *headers.STATUS)) / 10
    words, labels = column.sample, search.labels
    flags = column.says(statuses.FAILED) and kinds.are_codes(words) and "2" not in words
    counts = column.holds != "text" and counts_events(column.name) and not flags
    if headers.names_something(column.name) or counts:
        return 0
    usual = usual or 7 * flags
    if _is_constant_remark(search, column):
        return 0
    if column.is_one_of(*headers.EVENT) and not column.is_one_of("status"):
        distinct = column.values[:50]
        if 2 * sum(map(kinds.is_severity, distinct)) >= len(distinct):
            return 90 + usual
    if usual and (
        kinds.are_codes(words) or any(kinds.key(w) in labels for w in column.values[:1000])
    ):
        return 80 + usual
    tally = column.tally() if column.holds == "text" else {}
    meanings = {word: kinds.usual(word, labels) for word in tally}
    graded = [
        w for w in tally if meanings[w] not in (None, *kinds.NOT_EVENTS) or kinds.is_order_type(w)
    ]
    known = [w for w in tally if meanings[w] or w in graded]
    known += [
        w
        for w in tally.keys() - known
        if graded and (kinds.is_failure(w, {}) or kinds.likely_if_doubtful(w) == kinds.END)
    ]
    if sum(map(tally.__getitem__, known)) >= 0.8 * len(column.cells):
        return 70 + usual if graded else 56 + usual
    mostly = 2 * sum(map(tally.__getitem__, graded)) >= len(column.cells)
    if mostly and column.says(r"(type|kind|category|class)$"):
        return 70
    if usual:
        return 60 + usual
    if column.holds == "text" and column.says(_ORDER_TYPE):
        return 55
    # A column that is only likely to hold kinds must raise no question of its own.
    plain = tally and not column.blank.any() and not any(map(kinds.likely_if_doubtful, tally))
    return 52 if plain and column.says(_KIND) and kinds.EVENT not in labels else 0


def _is_constant_remark(search: RoleSearch, column: Column) -> bool:
    """Tell whether a column is one remark throughout, or a 1 on every row of a dated log."""
    idle = column.says("note|remark|comment") or (
        column.first == "1" and search.time.holds == "date"
    )
    return idle and len(column.factors[1]) == 1 and kinds.key(column.first) not in search.labels


def ends(search: RoleSearch, column: Column) -> float:
    """Score a column as one that marks the ends of observation, which would else be events."""
    words = list(column.tally(21))
    if kinds.marks_ends(words) and not headers.names_something(column.name):
        return 70
    if not kinds.are_codes(words) or _is_constant_remark(search, column):
        return 0
    if column.is_one_of(*headers.STATUS, "end") or column.says(r"\bcens"):
        return 60
    # In a table of lifetimes that says nothing else of its rows, any two codes may be the marks.
    told = any(map(search.__getitem__, ("event", "count", "breakdown", "status")))
    alone = not (
        told or headers.is_known(column.name) or ("2" in words and search.usual(headers.COUNT))
    )
    labelled = any(kinds.key(word) in search.labels for word in words)
    return 55 if alone and len(words) == 2 and (labelled or search.time.holds != "date") else 0


def settle_ends(search: RoleSearch) -> None:
    """Decide whether the marks of the ends go beside the column of kinds, or in its place."""
    found, kind, marks, status = search.columns, search["event"], search["ends"], search["status"]
    if "event" in search.given and not (kind and marks and marks.says(statuses.CENSORED)):
        found.ends = None
        return
    if status and not marks and statuses.also_holds_kinds(status, search.labels):
        found.ends, marks = status.name, status
    if not (kind and marks):
        found.event, found.ends = found.event or found.ends, None
        return
    coded = kinds.are_codes(kind.values) and kinds.are_codes(marks.values)
    # One code cannot mean the same in both, so the column of events alone holds.
    if coded and any(search.labels.get(kinds.key(w)) in kinds.NOT_EVENTS for w in kind.values):
        found.ends = None


def copies(search: RoleSearch, column: Column) -> float:
    """Score a column as the number of identical units that each row stands for."""
    whole = column.says(_COPIES) and column.share(numbers.is_whole) == 1
    return 90 if whole and "0" not in column.sample else 0


def count(search: RoleSearch, column: Column) -> float:
    """Score a column as the number of events on each row, and not of the parts that they used."""
    usual, job, part = by_header(column, headers.COUNT), search["job"], search["component"]
    if is_quantity(column.name):
        listed = any(other.says(PARTS) for other in search.free)
        return 0 if listed or (job and not (part and part.says(PARTS))) else usual
    if usual and not column.first[0].isalpha():
        return usual
    if job or column.share(numbers.is_whole) < 1:
        return 0
    bare, informative = not (search["event"] or search["breakdown"]), column.values != ["1"]
    if counts_events(column.name):
        return 60 if bare else 42 if informative else 0
    if column.says(r"^(occurr\w+|times|tally|repeats)$"):
        return 41 if informative else 0
    other = headers.is_known(column.name) or column.says(r"cost|price|hours|\b(id|no|nr|kw|row)$")
    small = np.nanmin(column.rough, initial=50) < 50 and not (np.diff(column.rough) == 1).all()
    return 35 if bare and informative and small and not other and _rows_are_periods(search) else 0


def reading(search: RoleSearch, column: Column) -> float:
    """Score a column as the values that were measured on the rows that are readings."""
    if (
        column.holds != "number"
        or column.is_one_of(*headers.AGE)
        or headers.says_meter(column.name)
    ):
        return 0
    measured = column.says(_MEASURED) and not column.says("odometer|meter|counter|limit|nominal")
    if (rows := search.meanings("event") == kinds.READING).any():
        filled = ~column.blank
        return 30 * measured + 55 * filled[rows].any() * (
            1 - np.mean(filled & ~rows) / np.mean(filled)
        )
    if any(map(search.__getitem__, ("event", "count", "breakdown", "status", "job", "title"))):
        return 0
    # With no word on what happened, a row that holds a quantity which moves with age measures it.
    alone = len(search.free) == 1 and column.share(numbers.is_whole) < 0.5
    steps = pd.Series(column.rough).groupby(search.unit_codes[: len(column.rough)]).diff().dropna()
    moves = len(steps) >= 5 and max((steps > 0).mean(), (steps < 0).mean()) > 0.75
    moves = moves or column.says("temperature|pressure")
    return 80 if measured else 50 * (alone and moves and not headers.is_known(column.name))


def _rows_are_periods(search: RoleSearch) -> bool:
    """Tell whether there is one row for each week or the like, or one for each unit."""
    time, unit, size = search.time, search["unit"], len(search.table)
    if search["start"] or search.options.count_is:
        return True
    if search["day"] or (time.holds == "date" and not time.is_one_of(*headers.PERIOD)):
        return False
    texts = [c for c in search.table.holding("text") if not c.says(r"remark|descr|comment|note")]
    if any(len(column.values) == size > 1 for column in ([unit] if unit else texts)):
        return True
    if time.is_one_of(*CALENDAR, *headers.PERIOD, *headers.LENGTH):
        return size > 2 and len(np.unique(search.unit_codes * size + time.factors[0])) == size
    steps = np.diff(time.rough[:6])
    return len(steps) > 2 and bool(steps[0]) and bool((steps == steps[0]).all())
