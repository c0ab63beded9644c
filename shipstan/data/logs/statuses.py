"""Which jobs were done. An open or cancelled one is neither an event nor observed time."""

import re
from collections.abc import Mapping

from shipstan.data.cells import headers
from shipstan.data.cells.languages import ENGLISH, english
from shipstan.data.files.column import Column, Mask
from shipstan.data.logs import kinds

#: The header of a flag that is set on the jobs that are not breakdowns.
PLANNED = r"^(is )?(planned|scheduled|preventive|routine)( job| work)?( y n)?$"
#: The headers of flags that say which of yes and no ends a life. "Status" and "cens" do not.
CENSORED = r"\b(censored|suspended|suspension|survived|still running)\b"
FAILED = r"^(is |has |event |failure )?(fail|failed|failure|observed|broken|dead)( flag| y n)?$"

_CANCELLED, _DONE, _OPEN, _HEDGES = (
    set(map(headers.key, ENGLISH["statuses"][term]))
    for term in ("cancelled", "done", "open", "hedges")
)
_TRUE = {"x", "y", "yes", "true", "t", "1", "j", "on", "checked", "✓", "✔", "-1"}
_FALSE = {"n", "no", "false", "f", "0", "off", "na", "null", "none", "unchecked", "", "-"}


def meaning(word: str, own: Mapping[str, str]) -> str | None:
    """Return ``kinds.DONE`` or ``kinds.UNDONE`` for a status, or None if it is not known."""
    if given := own.get(kinds.key(word)):
        return kinds.UNDONE if given == kinds.UNDONE else kinds.DONE
    whole = {headers.key(english(word))}
    # SAP lists every status that an order has reached, as in "TECO CNF PRT".
    parts = {headers.key(english(part)) for part in re.findall(r"[^\W\d_]+", word)}
    found = whole if is_whole(word, {}) else parts
    if found & _HEDGES or (found & {"awaiting", "waiting"} and found & _DONE):
        return None
    if found & _CANCELLED:
        return kinds.UNDONE
    if found & _DONE:
        return kinds.DONE
    return kinds.UNDONE if found & _OPEN else None


def is_whole(word: str, own: Mapping[str, str]) -> bool:
    """Tell whether a cell is one status and nothing more."""
    return is_labelled(word, own) or headers.key(english(word)) in _CANCELLED | _DONE | _OPEN


def is_cancelled(word: str) -> bool:
    """Tell whether a status says that the job will never be done."""
    return not _CANCELLED.isdisjoint(headers.key(english(part)) for part in (word, *word.split()))


def is_open(word: str) -> bool:
    """Tell whether a status says that the job has yet to be finished."""
    return meaning(word, {}) == kinds.UNDONE and not is_cancelled(word)


def also_holds_kinds(status: Column, own: Mapping[str, str]) -> bool:
    """Tell whether a column of statuses marks ends too, or the user has made its words kinds."""
    labelled = {own.get(kinds.key(word)) for word in status.values}
    ends = kinds.marks_ends(word for word in status.values if not meaning(word, own))
    return ends or bool(labelled - {None, kinds.DONE, kinds.UNDONE})


def is_labelled(word: str, own: Mapping[str, str]) -> bool:
    """Tell whether the user has said that a word is a status."""
    return own.get(kinds.key(word)) in (kinds.DONE, kinds.UNDONE)


def truth(word: str) -> bool | None:
    """Return what a flag's cell says, or None if it is no yes or no."""
    word = word.removesuffix(".0")
    key = word if word in _TRUE | _FALSE else headers.key(english(word))
    return True if key in _TRUE else False if key in _FALSE and (key or not word) else None


def is_unlabelled_flag(column: Column, own: Mapping[str, str]) -> bool:
    """Tell whether a column holds only yes and no, to which the user has given no meaning."""
    words = column.tally(6)
    return bool(words) and all(truth(w) is not None and kinds.key(w) not in own for w in words)


def breakdowns(flag: Column) -> Mask:
    """Return the jobs that a flag such as "Breakdown" or "Planned" shows to be breakdowns."""
    return flag.map(truth) != flag.says(PLANNED)


def is_flag(column: Column) -> bool:
    """Tell whether a column is the like of "Cancelled", with yes and no under it."""
    return bool(flag_meaning(column.name)) and None not in map(truth, column.values)


def flag_meaning(header: str) -> str | None:
    """Return what a yes means under a header such as "Completed" or "Is cancelled"."""
    name = re.sub(r"^(is|job)|(yn|flag)$", "", headers.key(headers.in_english(header)))
    if name in ("cancelled", "canceled", "deleted", "void", "open"):
        return kinds.UNDONE
    return kinds.DONE if name in ("done", "completed", "complete", "closed", "finished") else None
