"""What the words in a log's event column mean."""

import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from shipstan.data.cells import headers, numbers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.grids import Cells
from shipstan.data.files.tables import Table
from shipstan.errors import InputError, suggestion

SEVERITIES = ("check", "maintenance", "replacement", "failure")
START, END, EVENT = "start", "end", "event"
#: A record that is no event, but shows that the unit was still being observed.
IGNORE = "ignore"
#: A start of observation that is also the date from which age counts.
COMMISSIONED = "commissioned"
NOT_EVENTS = (START, END, IGNORE, COMMISSIONED)

# "Repair", "overhaul", "fault" and "alarm" are left out: ships differ on how grave they are.
_USUAL = {
    "check": "checks, checked, inspection, inspections, inspect, inspected, visual inspection, "
    "routine check, routine inspection",
    "maintenance": "maintenances, maintain, maintained, pm, planned, planned maintenance, "
    "preventive, preventative, preventive maintenance, preventative maintenance, scheduled, "
    "scheduled maintenance, routine maintenance, service, servicing, serviced",
    "replacement": "replacements, replace, replaced, renewal, renew, renewed",
    "failure": "failures, fail, failed, breakdown, breakdowns, corrective, cm, "
    "corrective maintenance",
    START: "start of observation, observation start, start of log, start of record",
    END: "end of observation, observation end, end of log, end of record, end of data, "
    "end of test, censored, right censored, censor, censoring, suspension, suspended",
    COMMISSIONED: "commissioning",
    IGNORE: "meter reading, counter reading, meter reset, counter reset, no event",
    EVENT: "",
}
_MEANINGS = {
    headers.key(word): meaning
    for meaning, words in _USUAL.items()
    for word in (meaning, *words.split(", "))
    if word
}
_CODES = {"-1", "0", "1", "2", "true", "false", "yes", "no", "y", "n", "t", "f", "s", "c", "e", "x"}
#: What a maintenance system says of work that has not been done.
UNDONE = {"cancelled", "canceled", "open", "overdue", "postponed", "deferred", "pending"}
#: Words that are events in some logs and not in others.
_DOUBTFUL = {
    *("0", "stop", "begin", "finish", "ended", "ende", "none", "ok", "reading", "reset"),
    *("running", "stillrunning", "inservice", "survived", "current", "now", "today", *UNDONE),
}


def _key(word: str) -> str:
    if numbers.is_number(word):
        return word.replace(",", ".").removesuffix(".0")
    return headers.key(word) or word.strip() or "blank"


def own_words(labels: Mapping[str, str]) -> dict[str, str]:
    """Return the user's words, each with its meaning. Raise if a meaning is unknown."""
    words: dict[str, str] = {}
    for word, given in labels.items():
        meaning = _MEANINGS.get(_key(given))
        if meaning is None:
            hint = suggestion(given, _USUAL) or f" Use one of {', '.join(_USUAL)}."
            raise InputError(f"{given!r} is not a meaning that {word!r} can have.{hint}")
        if words.setdefault(_key(word), meaning) != meaning:
            raise InputError(f"{word!r} is given two meanings.")
    return words


def are_codes(words: Iterable[str]) -> bool:
    """Tell whether these are all status codes, such as 0 and 1 or yes and no."""
    keys = {_key(word) for word in words if word}
    return bool(keys) and keys <= _CODES


def is_severity(word: str) -> bool:
    """Tell whether a word is a usual one for a check, maintenance, a replacement or a failure."""
    return _MEANINGS.get(_key(word)) in SEVERITIES


def plain_kind(word: str) -> str | None:
    """Return the severity that a log's own word plainly means, as "inspection" means check."""
    meaning = _MEANINGS.get(_key(word))
    return meaning if meaning in SEVERITIES else None


def marks_ends(words: Iterable[str]) -> bool:
    """Tell whether any of these words ends an observation window."""
    return any(_MEANINGS.get(_key(word)) == END for word in words)


def read_kinds(
    table: Table,
    column: str | None,
    labels: Mapping[str, str],
    *,
    severities: bool,
    may_be_blank: np.ndarray,
) -> Cells:
    """Return each record's kind: one of ``NOT_EVENTS``, a severity, or its own word."""
    own = own_words(labels)
    if column is None:
        return np.full(len(table), _sole_kind(table, own, severities), object)
    codes, words = pd.factorize(table.sound_text(column))
    coded = are_codes(word for word in words if _MEANINGS.get(_key(word)) not in NOT_EVENTS)
    meanings, spellings = [], dict[str, str]()
    for code, word in enumerate(words):
        meaning = _meaning(word, own, severities=severities, coded=coded)
        if meaning is None:
            unexplained = (codes == code) & ~(may_be_blank & (word == ""))
            if unexplained.any():
                unknown = [
                    w for w in words if not _meaning(w, own, severities=severities, coded=coded)
                ]
                cause = _explain(word, unknown, column, severities=severities, coded=coded)
                raise table.error(int(np.argmax(unexplained)), cause)
        meanings.append(spellings.setdefault(_key(word), meaning or IGNORE))
    changed = {w.lower(): m for w, m in zip(words, meanings, strict=True) if w and w.lower() != m}
    if changed:
        pairs = [f"{word!r} as {meaning}" for word, meaning in changed.items()]
        table.reading.assumptions.append(f"In {column!r}, read {list_some(pairs, 20)}.")
    return np.array(meanings, object)[codes]


def _sole_kind(table: Table, own: Mapping[str, str], severities: bool) -> str:
    kind = own.get(EVENT, EVENT)
    if severities and kind not in SEVERITIES:
        raise InputError(
            f"{table.name}: no column says whether a record is a check, maintenance, replacement "
            "or failure. Name it with --event-column or, if all are alike, give --labels "
            "event=failure or the like."
        )
    return kind


def _meaning(word: str, own: Mapping[str, str], *, severities: bool, coded: bool) -> str | None:
    key = _key(word)
    meaning = own.get(key) or _MEANINGS.get(key)
    if meaning in NOT_EVENTS:
        return meaning
    if severities:
        return meaning if meaning in SEVERITIES else None
    if key in own:
        return meaning
    if not word or coded or key in _DOUBTFUL:
        return None
    return " ".join(unicodedata.normalize("NFKC", word).lower().rstrip(".").split()) or word


def _explain(word: str, unknown: list[str], column: str, *, severities: bool, coded: bool) -> str:
    example = "failure" if severities else EVENT
    if not word:
        return f"{column!r} is empty. Fill it in, or give --labels blank={example} or blank=ignore"
    if coded:
        return (
            f"{column!r} holds the codes {list_some(sorted(filter(None, unknown)))}, and tools "
            "disagree on which code is an event and which is the end of observation. Say what "
            f"each means, as in --labels {word}={example} or --labels {word}=end. If it holds "
            "something else, give --event-column none"
        )
    if not severities:
        return (
            f"{word!r} in {column!r} may or may not be an event. Give "
            f"--labels '{word}=MEANING', where MEANING is event, start, end or ignore"
        )
    others = [repr(other[:40]) for other in unknown if other and other != word]
    return (
        f"{word[:60]!r} in {column!r} is not a known kind of event, and a severity is never "
        f"guessed.{suggestion(word, SEVERITIES)} Give --labels '{word[:60]}=MEANING', where "
        f"MEANING is {', '.join(SEVERITIES)} or ignore."
        + (f" The same goes for {list_some(others, 10)}." if others else "")
    )
