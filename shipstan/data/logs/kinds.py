"""What the words in a log's event column mean."""

import re
import shlex
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from shipstan.data.cells import faults, headers, numbers
from shipstan.data.cells.languages import english
from shipstan.data.files.bounds import list_some
from shipstan.data.files.grids import Cells
from shipstan.data.files.tables import Table
from shipstan.errors import InputError, suggestion

SEVERITIES = ("check", "maintenance", "replacement", "failure")
START, END, EVENT = "start", "end", "event"
#: A job that restores its unit, or its component if it names one. Its severity is maintenance.
OVERHAUL = "overhaul"
#: A record that is no event, but shows that the unit was still being observed.
IGNORE = "ignore"
#: A start of observation that is also the date from which age counts.
COMMISSIONED = "commissioned"
BOUNDS = (START, END, COMMISSIONED)
NOT_EVENTS = (*BOUNDS, IGNORE)
#: What a job's status may mean.
DONE, UNDONE = "done", "undone"

# "Repair", "fault" and "alarm" are left out: ships differ on how grave they are.
_USUAL = {
    "check": "checks, checked, inspection, inspections, inspect, inspected, visual inspection, "
    "routine check, routine inspection, chk, insp",
    "maintenance": "maintenances, maintain, maintained, pm, planned, planned maintenance, "
    "preventive, preventative, preventive maintenance, preventative maintenance, scheduled, "
    "scheduled maintenance, routine maintenance, service, servicing, serviced, "
    "lubrication, lub",
    "replacement": "replacements, replace, replaced, renewal, renew, renewed",
    "failure": "failures, fail, failed, breakdown, breakdowns, corrective, cm, "
    "corrective maintenance, breakdown maintenance, emergency, em, unplanned, unscheduled, "
    "unplanned maintenance, unscheduled maintenance",
    OVERHAUL: "overhauls, overhauled, overhauling, major overhaul, general overhaul, "
    "complete overhaul, full overhaul, o/h, rebuild, rebuilt",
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
_UNDONE = {"cancelled", "canceled", "open", "overdue", "postponed", "deferred", "pending"}
#: What a refusal proposes for a word. Any other is proposed as a failure, which is the safe side.
_LIKELY = {
    r"overh": OVERHAUL,
    r"ovh|renew|repl|chang|exch": "replacement",
    r"insp|check|test|surv|cond|calib": "check",
    r"^pm0*[2-9]|prev|plan|sched|rout|serv|clean|lub|greas|no breakdown": "maintenance",
}
#: Words that are events in some logs and not in others.
_DOUBTFUL = {
    *("0", "stop", "begin", "finish", "ended", "ende", "none", "ok", "reading", "reset"),
    *("running", "stillrunning", "inservice", "survived", "current", "now", "today", *_UNDONE),
}


def key(word: str) -> str:
    """Return a word or a code as it is compared."""
    if numbers.is_number(word):
        return word.replace(",", ".").removesuffix(".0")
    return headers.key(word) or word.strip() or "blank"


def usual(word: str, own: Mapping[str, str]) -> str | None:
    """Return what a word means by the user's ``own`` words, or else by custom, if anything."""
    found = key(word)
    return own.get(found) or _MEANINGS.get(found) or _MEANINGS.get(key(english(word)))


def usual_kinds(cells: Cells, own: Mapping[str, str]) -> Cells:
    """Do as ``usual`` for a column."""
    codes, words = pd.factorize(cells)
    return np.array([usual(word, own) for word in words], object)[codes]


def gravity(kind: str) -> float:
    """Rank a kind. A word of unknown meaning may be anything short of a stated failure."""
    meaning = usual(kind, {})
    if meaning == OVERHAUL:
        return 2.75
    return SEVERITIES.index(meaning) if meaning in SEVERITIES else -1 if meaning == IGNORE else 2.5


def is_order_type(word: str) -> bool:
    """Tell whether a word is one of SAP's order types, such as PM01."""
    return re.fullmatch(r"(PM|[YZ]P?M|[YZ][A-Z])\d\d", word) is not None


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


def are_codes(words: Iterable[str]) -> bool:
    """Tell whether these are all status codes, such as 0 and 1 or yes and no."""
    keys = {key(word) for word in words if word}
    return bool(keys) and keys <= _CODES


def is_severity(word: str) -> bool:
    """Tell whether a word is a usual one for a check, maintenance, a replacement or a failure."""
    return usual(word, {}) in SEVERITIES


def plain_kind(word: str) -> str | None:
    """Return the severity that a log's own word plainly means, as "inspection" means check."""
    meaning = usual(word, {})
    return "maintenance" if meaning == OVERHAUL else meaning if meaning in SEVERITIES else None


def is_overhaul(word: str, own: Mapping[str, str]) -> bool:
    """Tell whether a word is a usual one for an overhaul, and the user leaves it planned work."""
    return usual(word, {}) == OVERHAUL and usual(word, own) in (OVERHAUL, *SEVERITIES[:3])


def is_failure(word: str, own: Mapping[str, str]) -> bool:
    """Tell whether a word says that something broke, however gravely."""
    meaning = usual(word, own)
    return meaning == "failure" if meaning else key(english(word)) in ("repair", "fault", "defect")


def marks_ends(words: Iterable[str]) -> bool:
    """Tell whether any of these words ends an observation window."""
    return any(usual(word, {}) == END for word in words)


def read_kinds(
    table: Table,
    column: str | None,
    labels: Mapping[str, str],
    *,
    severities: bool,
    may_be_blank: np.ndarray,
    wanted: np.ndarray,
) -> Cells:
    """Return each record's kind: one of ``NOT_EVENTS``, a severity, or its own word.

    A word of unknown meaning is refused only on the records that are ``wanted``.
    """
    own = own_words(labels)
    if column is None:
        return np.full(len(table), _sole_kind(table, own, severities), object)
    cells = table.text(column)
    codes, words = pd.factorize(cells)
    if not faults.CAUSES.keys().isdisjoint(words):
        table.only(wanted).sound_text(column)
    coded = are_codes(word for word in words if usual(word, {}) not in NOT_EVENTS)
    found = [_meaning(word, own, severities=severities, coded=coded) for word in words]
    unknown = np.array([meaning is None for meaning in found])[codes]
    # A code that is not selected may still be an end of observation.
    unknown &= (wanted | coded) & ~(may_be_blank & (cells == ""))
    if unknown.any():
        index = int(np.argmax(unknown))
        others = list(words[np.unique(codes[unknown])])
        cause = _explain(cells[index], others, column, severities=severities, coded=coded)
        raise table.error(index, cause)
    spellings = dict[str, str]()
    meanings = [
        spellings.setdefault(key(word), meaning or (word.lower() if word else IGNORE))
        for word, meaning in zip(words, found, strict=True)
    ]
    changed = {w.lower(): m for w, m in zip(words, meanings, strict=True) if w and w.lower() != m}
    if changed:
        pairs = [f"{word!r} as {meaning}" for word, meaning in changed.items()]
        table.reading.assumptions.append(f"In {column!r}, read {list_some(pairs, 20)}.")
    return np.array(meanings, object)[codes]


def _sole_kind(table: Table, own: Mapping[str, str], severities: bool) -> str:
    kind = own.get(EVENT, EVENT)
    if severities and kind not in (*SEVERITIES, OVERHAUL):
        raise InputError(
            f"{table.name}: no column says whether a record is a check, maintenance, replacement "
            "or failure. Name it with --event-column or, if all are alike, give --labels "
            "event=failure or the like."
        )
    return kind


def _meaning(word: str, own: Mapping[str, str], *, severities: bool, coded: bool) -> str | None:
    meaning = usual(word, own)
    if meaning in (*NOT_EVENTS, OVERHAUL):
        return meaning
    if severities:
        return meaning if meaning in SEVERITIES else None
    if key(word) in own:
        return EVENT if meaning == DONE else meaning
    if not word or coded or key(english(word)) in _DOUBTFUL:
        return None
    return " ".join(unicodedata.normalize("NFKC", word).lower().rstrip(".").split()) or word


def _labels(words: Iterable[str], meanings: Iterable[str]) -> str:
    pairs = zip(words, meanings, strict=False)
    return " ".join(f"--labels {shlex.quote(f'{word}={meaning}')}" for word, meaning in pairs)


def _likely(word: str) -> str:
    said = english(word).casefold()
    return next((kind for pattern, kind in _LIKELY.items() if re.search(pattern, said)), "failure")


def _explain(word: str, unknown: list[str], column: str, *, severities: bool, coded: bool) -> str:
    example = "failure" if severities else EVENT
    unknown = list(filter(None, unknown))
    if not word:
        return f"{column!r} is empty. Fill it in, or give --labels blank={example} or blank=ignore"
    if coded:
        ends = [
            END if key(code) in ("0", "false", "no", "n", "s", "c") else example for code in unknown
        ]
        return (
            f"{column!r} holds the codes {list_some(sorted(unknown))}, and tools disagree on which "
            "code is an event and which is the end of observation. Say what each means, as in "
            f"{_labels(unknown, ends)}. If it holds something else, give --event-column none"
        )
    if not severities:
        likely = UNDONE if key(english(word)) in _UNDONE else EVENT
        return (
            f"{word!r} in {column!r} may or may not be an event. Say what it means, as in "
            f"{_labels([word], [likely])}: event, start, end, ignore, or undone for a job not done"
        )
    others = [repr(other[:40]) for other in unknown if other != word]
    remedy = f"Say what each means, as in {_labels(unknown, map(_likely, unknown))}"
    if len(unknown) > 12:
        remedy = (
            f"Give kinds by the words in them, as in --title-column {shlex.quote(column)} "
            "--keywords inspect,check=check --keywords '*=failure', or one by one with --labels"
        )
    return (
        f"{word[:60]!r} in {column!r} is not a known kind of event, and a severity is never "
        f"guessed.{suggestion(word, SEVERITIES)}"
        + (f" The same goes for {list_some(others, 10)}." if others else "")
        + f" {remedy}. The meanings are {', '.join(SEVERITIES)}, overhaul and ignore."
    )
