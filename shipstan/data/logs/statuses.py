"""Which jobs were done. An open or cancelled one is neither an event nor observed time."""

import re
from collections.abc import Mapping, Sequence

from shipstan.data.cells import headers
from shipstan.data.cells.languages import english
from shipstan.data.logs import kinds


def _keys(text: str) -> set[str]:
    return {headers.key(word) for word in text.split(",")}


# The short forms are those of Maximo and SAP. "Approved" comes before the work in some systems
# and after it in others, so it is asked about.
_CANCELLED = _keys(
    """cancelled, canceled, cancel, can, canc, cncl, void, voided, rejected, deleted, dlfl, dlt,
    ncmp, duplicate, withdrawn, obsolete, abandoned, aborted, skipped, not done, not completed,
    not performed, not required, not executed, not carried out, raised in error"""
)
_DONE = _keys(
    """done, completed, complete, comp, compl, closed, close, clsd, finished, teco, cnf, noco,
    performed, executed, carried out, history, histedit, signed, signed off, verified, resolved,
    fixed, rectified, archived, controlled, filed, reported done"""
)
_OPEN = _keys(
    """open, opened, reopened, new, created, crtd, rel, released, pcnf, osno, nopr, wappr, appr,
    wsch, wmatl, wpcond, inprg, in progress, ongoing, started, not started, pending, waiting,
    awaiting, planned, scheduled, due, overdue, postponed, deferred, on hold, hold, draft,
    requested, issued, assigned, outstanding, to do, backlog, incomplete, unfinished, suspended"""
)
#: Words that may turn a status into its opposite.
_HEDGES = _keys(
    """not, no, non, un, never, partly, partially, almost, to, be, for, ikke, ej, inte, ei, niet,
    nicht, pas, sin, teilweise, delvis, δεν, μη"""
)
_TRUE = _keys("x, y, yes, true, t, 1, j, on, checked") | {"✓", "✔", "-1"}
_FALSE = _keys("n, no, false, f, 0, off, na, null, none, unchecked") | {"", "-"}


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


def is_labelled(word: str, own: Mapping[str, str]) -> bool:
    """Tell whether the user has said that a word is a status."""
    return own.get(kinds.key(word)) in (kinds.DONE, kinds.UNDONE)


def truth(word: str) -> bool | None:
    """Return what a flag's cell says, or None if it is no yes or no."""
    word = word.removesuffix(".0")
    key = word if word in _TRUE | _FALSE else headers.key(english(word))
    return True if key in _TRUE else False if key in _FALSE and (key or not word) else None


def is_flag(header: str, words: Sequence[str]) -> bool:
    """Tell whether a column is the like of "Cancelled", with yes and no under it."""
    return flag_meaning(header) is not None and all(truth(word) is not None for word in words)


def flag_meaning(header: str) -> str | None:
    """Return what a yes means under a header such as "Completed" or "Is cancelled"."""
    name = re.sub(r"^(is|job)|(yn|flag)$", "", headers.key(headers.in_english(header)))
    if name in ("cancelled", "canceled", "deleted", "void", "open"):
        return kinds.UNDONE
    return kinds.DONE if name in ("done", "completed", "complete", "closed", "finished") else None
