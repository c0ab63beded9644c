"""The columns of a maintenance system's export: status, breakdown flag, number, title, interval."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.logs import kinds, statuses
from shipstan.data.logs.columns.finder import Columns, Finder, first_cell, flag, sample, says

_NUMBER = r" ?(no|nr|num|number|id|ref|code|#)$"
_JOB = (
    rf"^(work ?order|w ?o|order|job ?order|notification|ticket|work ?request)({_NUMBER}|$)"
    rf"|^(\w+ )?(job|work ?order|w ?o|order|report|defect|case|incident|task|history){_NUMBER}"
    r"|^aufnr$"
)
_TITLES = (
    r"^(job|task|work|work order|wo|order) ?(title|name|description|desc|text)$|^title$",
    r"short ?text|^(short )?desc(ription)?$|^summary$|^subject$|^work done$",
    r"^(job|task)$",
)
_REMARKS = r"title|descr|text|remark|comment|note|detail|problem|symptom"
_BREAKDOWN = (
    r"break ?down|unplanned|unscheduled|unexpected|corrective|emergency|^(bd\b|msaus$|is fail)"
)
#: A flag that is set on the jobs that are not breakdowns.
PLANNED = r"^(is )?(planned|scheduled|preventive|routine)( job| work)?( y n)?$"
_DOWNTIME = (
    r"down ?time|duration|\bttr\b|time to (repair|restore)|(hours|days|minutes|time) (down|out)\b"
    r"|(repair|outage|stoppage|off ?hire) (time|hours|hrs|days|minutes)"
)
_NO_DOWNTIME = r"cost|plan|estim|sched|mean|cum|start|\bend\b|voyage|code|reason"
_INTERVAL = r"^int$|interval|frequency|^freq\b|periodicity"


def choose_status(finder: Finder) -> str | None:
    """Find the column that tells finished jobs from open and cancelled ones."""
    if "status" in finder.chosen:
        return finder.chosen["status"]
    best, best_score = None, 0.0
    for column in finder.free("text", "number"):
        score = _status_score(finder, column)
        best, best_score = (column, score) if score > best_score else (best, best_score)
    if best is None:
        return None
    words, own = finder.words(best), kinds.own_words(finder.options.labels)
    if not (says(best, "stat") or any(statuses.is_labelled(word, own) for word in words)) and {
        word.casefold() for word in words
    } == {"open", "closed"}:
        raise finder.ask(
            f"{best!r} says open or closed. If that is each job's status, give "
            f"{flag('status-column', best)}, and open jobs are left out. If not, give "
            "--status-column none."
        )
    if statuses.is_flag(best, words):
        return finder.take(best)
    # Where it also marks ends, or the user has made its words kinds, it has a second use.
    said = {own.get(kinds.key(word)) for word in words} - {None, kinds.DONE, kinds.UNDONE}
    ends = kinds.marks_ends(word for word in words if not statuses.meaning(word, own))
    return best if said or ends else finder.take(best)


def _status_score(finder: Finder, column: str) -> float:
    tally, own = finder.tally(column), kinds.own_words(finder.options.labels)
    tally.pop("", None)
    if not tally:
        return 0
    if statuses.is_flag(column, list(tally)):
        return 1
    titled = says(column, r"status|\bstate\b|\bstat\b")
    # Under another header, a status is the whole cell: "new seal fitted" is no new job.
    known = {
        w: statuses.meaning(w, own) if titled or w.isupper() or statuses.is_whole(w, own) else None
        for w in tally
    }
    share = sum(tally[word] for word in tally if known[word]) / sum(tally.values())
    if any(kinds.is_severity(word) and not statuses.is_whole(word, own) for word in tally):
        return 0
    if any(statuses.is_labelled(word, own) for word in tally):
        return share + 4 * titled if titled or share > 0.7 else 0
    others = [word for word in tally if statuses.meaning(word, {}) != kinds.DONE]
    if others and all(kinds.usual(word, own) == kinds.END for word in others):
        return 0  # In a table of lifetimes, "complete" is a failure.
    # "Planned" is a kind of job too, and "suspended" an end of observation.
    sure = [w for w in tally if known[w] and statuses.meaning(w, {}) and not kinds.usual(w, {})]
    if not titled:
        telling = any(known[word] == kinds.DONE or statuses.is_cancelled(word) for word in sure)
        return share if telling and share > 0.7 else 0
    coded = all(len(word) <= 3 for word in tally) and not kinds.are_codes(tally)
    typed = coded and finder.peek([word for word in headers.EVENT if "stat" not in word])
    of_jobs = len(tally) > 1 and (typed or says(column, r"\b(job|work|wo|order|task)\b"))
    return 2 + share if sure or of_jobs else 0


def choose_breakdown(finder: Finder) -> str | None:
    """Find a flag that marks the breakdowns, or the planned jobs."""
    own = kinds.own_words(finder.options.labels)
    found = [
        column
        for column in finder.free("text", "number")
        if (says(column, _BREAKDOWN) or says(column, PLANNED))
        and not headers.is_one_of(column, headers.COUNT)
        and not says(column, r"hours|time|duration|\bdur\b|cost|count|number|\bno of\b")
        and (words := list(finder.tally(column, 6)))
        and all(statuses.truth(word) is not None for word in words)
        and not any(
            own.get(kinds.key(word)) not in (None, kinds.DONE, kinds.UNDONE)
            for word in words
            if word
        )
        and not (says(column, PLANNED) and finder.sort(column) == "number")
    ]
    return finder.settle("breakdown", sorted(found, key=lambda column: says(column, PLANNED)))


def choose_details(finder: Finder, columns: Columns) -> None:
    """Find each job's number, title and planned interval."""
    numbered = [name for name in finder.free("text", "number") if says(name, _JOB)]
    numbered.sort(key=lambda name: -len(set(sample(finder.table, name))))
    if "job" not in finder.chosen and not numbered:
        numbered = [
            name for name in finder.free("text", "number") if _numbers_jobs(finder, columns, name)
        ]
    columns.job = finder.settle("job", numbered)
    texts = finder.free("text")
    titles = [name for pattern in _TITLES for name in texts if says(name, pattern)]
    if finder.options.keywords and not titles:
        titles = [name for name in texts if says(name, _REMARKS)] or _wordiest(finder, columns)
    columns.title = finder.settle("title", titles)
    if finder.options.keywords and not columns.title:
        raise finder.ask("keywords need a column of job titles. Name it with --title-column.")
    intervals = [
        name
        for name in finder.free("text", "number")
        if says(name, _INTERVAL)
        and not says(name, r"unit|type|uom|start|end|index|hz")
        and _repeats(sample(finder.table, name))
    ]
    columns.interval = finder.settle("interval", intervals)
    lasting = [name for name in finder.free("text", "number") if says(name, _DOWNTIME)]
    lasting = [name for name in lasting if re.match(r"\d", first_cell(finder.table, name))]
    columns.downtime = finder.settle("downtime", [n for n in lasting if not says(n, _NO_DOWNTIME)])


def _repeats(cells: list[str]) -> bool:
    """A planned interval comes up again and again. The time since the last failure does not."""
    return any(re.search(r"[^\W\d]", cell) for cell in cells) or 2 * len(set(cells)) <= len(cells)


def _wordiest(finder: Finder, columns: Columns) -> list[str]:
    texts = [*finder.free("text"), *filter(None, [columns.event])]
    return sorted(
        texts, key=lambda name: -np.mean(list(map(len, sample(finder.table, name) or [""])))
    )


def _numbers_jobs(finder: Finder, columns: Columns, column: str) -> bool:
    """Tell whether codes of one length repeat, and only ever within one unit and time."""
    cells = sample(finder.table, column)
    if len(set(map(len, cells))) > 1 or not all(re.fullmatch(r"[\w/-]*\d{3}", c) for c in cells):
        return False
    names = filter(None, (column, columns.time, columns.unit))
    head = pd.DataFrame({name: finder.table.text(name)[:2000] for name in names})
    head = head[head[column] != ""]
    distinct = head[column].nunique()
    if says(column, r"^(ref|reference|no|nr|number|id|record|#)( no)?$"):
        head = head.drop(columns=columns.time)  # A job's rows may be booked on several days.
    return 5 <= distinct <= 0.8 * len(head) and distinct == len(head.drop_duplicates())


def require_known_order_types(finder: Finder, columns: Columns) -> None:
    """Ask which of SAP's order types count, as each site gives them its own meanings."""
    options = finder.options
    if not columns.event or columns.breakdown or options.keywords:
        return
    tally, own = finder.tally(columns.event), kinds.own_words(options.labels)
    types = sorted(filter(kinds.is_order_type, tally), key=lambda word: -tally[word])
    unknown = [word for word in types if kinds.key(word) not in own]
    selected = any(headers.is_one_of(columns.event, [name]) for name in options.select)
    if len(types) < 2 or not unknown or selected:
        return
    listed = list_some([f"{word} {tally[word]:,}" for word in types], 12)
    first = "PM01" if "PM01" in types else types[0]
    labels = " ".join(
        f"--labels {word}={'failure' if word == first else 'maintenance'}" for word in unknown
    )
    raise finder.ask(
        f"{columns.event!r} holds the order types {listed}, and each site gives them its own "
        f"meanings. To count one as the repairs, give {flag('select', f'{columns.event}={first}')} "
        f"--labels {first}=failure. To keep them all, say what each is, as in {labels}."
    )
