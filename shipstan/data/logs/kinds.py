"""What a log's words mean: kinds of record, the statuses of jobs, and flags of yes and no."""

import re
from collections.abc import Iterable, Mapping

from shipstan.data.cells import headers, numbers
from shipstan.data.cells.languages import ENGLISH, english
from shipstan.data.files.column import Column, Mask
from shipstan.errors import InputError, suggestion

SEVERITIES = ("check", "maintenance", "replacement", "failure")
START, END, EVENT = "start", "end", "event"
#: A job that restores its unit, or its component if it names one. Its severity is maintenance.
OVERHAUL = "overhaul"
#: A record that is no event, but shows that the unit was still being observed.
IGNORE = "ignore"
#: A start of observation that is also the date from which age counts.
COMMISSIONED = "commissioned"
#: An end of observation after which the unit is no longer in service.
RETIRED = "retired"
BOUNDS = (START, END, COMMISSIONED, RETIRED)
#: The rows between which a unit is out of service.
LAY_UP, REACTIVATION = "lay-up", "reactivation"
#: Rows that measure a part, and rows that change its design or supplier. Neither is a repair.
READING, MODIFICATION = "reading", "modification"
NOT_EVENTS = (*BOUNDS, LAY_UP, REACTIVATION, IGNORE, READING, MODIFICATION)
#: What a job's status may mean.
DONE, UNDONE = "done", "undone"

#: The header of a flag that is set on the jobs that are not breakdowns.
PLANNED = r"^(is )?(planned|scheduled|preventive|routine)( job| work)?( y n)?$"
#: The headers of flags that say which of yes and no ends a life. "Status" and "cens" do not.
CENSORED = r"\b(censored|suspended|suspension|survived|still running)\b"
FAILED = r"^(is |has |event |failure )?(fail|failed|failure|observed|broken|dead)( flag| y n)?$"

_USUAL = ENGLISH["kinds"]
_MEANINGS = {headers.key(word): kind for kind, words in _USUAL.items() for word in (kind, *words)}
_CANCELLED, _DONE, _OPEN, _HEDGES = (
    set(map(headers.key, ENGLISH["statuses"][term]))
    for term in ("cancelled", "done", "open", "hedges")
)
_CODES = {"-1", "0", "1", "2", "true", "false", "yes", "no", "y", "n", "t", "f", "s", "c", "e", "x"}
_TRUE = {"x", "y", "yes", "true", "t", "1", "j", "on", "checked", "✓", "✔", "-1"}
_FALSE = {"n", "no", "false", "f", "0", "off", "na", "null", "none", "unchecked", "", "-"}
#: "Vibration reading" is a reading, but "false reading" is a fault.
_MEASURES = re.compile(
    r"(?!abnormal|bad|erratic|false|faulty|high|incorrect|low|no|wrong)\w{1,24}(reading|measurement)s?"
)
#: Words that are events in some logs and not in others, by what each most likely means.
_DOUBTFUL = {
    END: "ok running stillrunning inservice survived surviving working operating unfailed "
    "notfailed current now today ended ende finish",
    IGNORE: "0 none reset alert anomaly warning",
    UNDONE: "cancelled canceled open overdue postponed deferred pending",
    EVENT: "stop begin",
}


def key(word: str) -> str:
    """Return a word or a code as it is compared."""
    if numbers.is_number(word):
        return word.replace(",", ".").removesuffix(".0")
    return headers.key(word) or word.strip() or "blank"


def own_words(labels: Mapping[str, str]) -> dict[str, str]:
    """Return the user's words, each with its meaning. Raise if a meaning is unknown."""
    words: dict[str, str] = {}
    for word, given in labels.items():
        meaning = key(given) if key(given) in (DONE, UNDONE) else _MEANINGS.get(key(given))
        if meaning is None:
            hint = suggestion(given, _USUAL) or f" Use one of {', '.join(_USUAL)}, done, undone."
            raise InputError(f"{given!r} is not a meaning that {word!r} can have.{hint}")
        if words.setdefault(key(word), meaning) != meaning:
            raise InputError(f"{word!r} is given two meanings.")
    return words


def usual(word: str, own: Mapping[str, str]) -> str | None:
    """Return what a word means by the user's ``own`` words, or else by custom, if anything."""
    found = key(word)
    known = own.get(found) or _MEANINGS.get(found) or _MEANINGS.get(key(english(word)))
    return known or (READING if _MEASURES.fullmatch(found) else None)


def likely_if_doubtful(word: str) -> str | None:
    """Return the likeliest meaning of a word that is an event in some logs and not in others."""
    said = key(english(word))
    return next((meaning for meaning, words in _DOUBTFUL.items() if said in words.split()), None)


def gravity(kind: str) -> int:
    """Rank a kind. A word of unknown meaning may be anything short of a stated failure."""
    ranks, meaning = (IGNORE, *SEVERITIES[:3], None, OVERHAUL, "failure"), usual(kind, {})
    return ranks.index(meaning if meaning in ranks else None)


def plain_kind(word: str) -> str | None:
    """Return the severity that a log's own word plainly means, as "inspection" means check."""
    meaning = usual(word, {})
    return "maintenance" if meaning == OVERHAUL else meaning if meaning in SEVERITIES else None


def is_severity(word: str) -> bool:
    """Tell whether a word is a usual one for a check, maintenance, a replacement or a failure."""
    return usual(word, {}) in SEVERITIES


def is_overhaul(word: str, own: Mapping[str, str]) -> bool:
    """Tell whether a word is a usual one for an overhaul, and the user leaves it planned work."""
    return usual(word, {}) == OVERHAUL and usual(word, own) in (OVERHAUL, *SEVERITIES[:3])


def is_failure(word: str, own: Mapping[str, str]) -> bool:
    """Tell whether a word says that something broke, however gravely."""
    meaning = usual(word, own)
    return meaning == "failure" if meaning else key(english(word)) in ("repair", "fault", "defect")


def is_order_type(word: str) -> bool:
    """Tell whether a word is one of SAP's order types, such as PM01."""
    return re.fullmatch(r"(PM|[YZ]P?M|[YZ][A-Z])\d\d", word) is not None


def are_codes(words: Iterable[str]) -> bool:
    """Tell whether these are all status codes, such as 0 and 1 or yes and no."""
    keys = {key(word) for word in words if word}
    return bool(keys) and keys <= _CODES


def marks_ends(words: Iterable[str]) -> bool:
    """Tell whether any of these words ends an observation window."""
    return any(usual(word, {}) == END for word in words)


def status(word: str, own: Mapping[str, str]) -> str | None:
    """Return ``DONE`` or ``UNDONE`` for a job's status, or None if it is not known."""
    if given := own.get(key(word)):
        return UNDONE if given == UNDONE else DONE
    # SAP lists every status that an order has reached, as in "TECO CNF PRT".
    parts = [word] if is_status(word, {}) else re.findall(r"[^\W\d_]+", word)
    found = {headers.key(english(part)) for part in parts}
    if found & _HEDGES or (found & {"awaiting", "waiting"} and found & _DONE):
        return None
    ranked = ((_CANCELLED, UNDONE), (_DONE, DONE), (_OPEN, UNDONE))
    return next((meaning for words, meaning in ranked if found & words), None)


def is_status(word: str, own: Mapping[str, str]) -> bool:
    """Tell whether a cell is one status and nothing more."""
    labelled = own.get(key(word)) in (DONE, UNDONE)
    return labelled or headers.key(english(word)) in _CANCELLED | _DONE | _OPEN


def is_cancelled(word: str) -> bool:
    """Tell whether a status says that the job will never be done."""
    return not _CANCELLED.isdisjoint(headers.key(english(part)) for part in (word, *word.split()))


def is_open(word: str) -> bool:
    """Tell whether a status says that the job has yet to be finished."""
    return status(word, {}) == UNDONE and not is_cancelled(word)


def labels_kinds(words: Iterable[str], own: Mapping[str, str]) -> bool:
    """Tell whether the user has made any of these words a kind of record."""
    return any(own.get(key(word)) not in (None, DONE, UNDONE) for word in words)


def truth(word: str) -> bool | None:
    """Return what a flag's cell says, or None if it is no yes or no."""
    word = word.removesuffix(".0")
    said = word if word in _TRUE | _FALSE else headers.key(english(word))
    return True if said in _TRUE else False if said in _FALSE and (said or not word) else None


def is_flag(column: Column, own: Mapping[str, str]) -> bool:
    """Tell whether a column holds only yes and no, to which the user has given no meaning."""
    words = column.tally(6)
    return bool(words) and all(truth(word) is not None and key(word) not in own for word in words)


def breakdowns(flag: Column) -> Mask:
    """Return the jobs that a flag such as "Breakdown" or "Planned" shows to be breakdowns."""
    return flag.map(truth) != flag.says(PLANNED)


def flagged_status(column: Column) -> str | None:
    """Return what a yes means in a column of yes and no such as "Completed" or "Is cancelled"."""
    name = re.sub(r"^(is|job)|(yn|flag)$", "", headers.key(headers.in_english(column.name)))
    undone = name in ("cancelled", "canceled", "deleted", "void", "open")
    done = name in ("done", "completed", "complete", "closed", "finished")
    if not (done or undone) or None in map(truth, column.values):
        return None
    return DONE if done else UNDONE
