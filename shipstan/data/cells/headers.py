"""Column headers as people write them. The usual ones are listed in ``english.toml``."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from shipstan.data.cells.languages import ENGLISH, english_header

_USUAL = {role: tuple(words) for role, words in ENGLISH["headers"].items()}
SHIP, UNIT, COMPONENT, TYPE = (_USUAL[role] for role in ("ship", "unit", "component", "type"))
EVENT, STATUS, COUNT, PERIOD = (_USUAL[role] for role in ("event", "status", "count", "period"))
AGE, DATE, GAP, LENGTH = (_USUAL[role] for role in ("age", "date", "gap", "length"))
POSITION = _USUAL["position"]
START, STOP, COMMISSIONED = (_USUAL[role] for role in ("start", "stop", "commissioned"))
LIFE = _USUAL["life"]

_BRACKETS = re.compile(r"\([^)]*\)|\[[^\]]*\]")
_SHORT = {"hrs": "hours", "hr": "hours", "equip": "equipment", "maint": "maintenance"}
_NAMING = {"name", "id", "no", "nr", "num", "number", "code", "s"}
_MEASURES = {"h", "hours", "days", "weeks", "months", "years", "miles", "km", "utc", "in"}
_METER = re.compile(r"\b((running|run|operating|cumulative) (hours|time)|(hours|age|time) at)\b")
_NO_METER = re.compile(
    r"\b(since|between|next|last|due|interval|left|remaining|per|sea|day|work)\b"
)
_TOTAL = re.compile(
    r"(?:sub ?)?(?:totals?|sum)(?: (?:all|of|for|fleet|events|failures|jobs|hours|count)\b.*)?"
    r"|\w.* (?:sub)?totals?|итого"
)


def _tokens(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W_]+", spaced.casefold())


def in_english(header: str) -> str:
    """Return a header with its words in English, if they are known, and any "(h)" after them."""
    words = _BRACKETS.sub(" ", header).strip()
    term = english_header(words)
    return header if term == words else " ".join([term, *_BRACKETS.findall(header)])


@lru_cache(maxsize=1 << 14)
def spaced(header: str) -> str:
    """Return a header as English words in lower case, with one space between them."""
    words = _tokens(in_english(header))
    return " ".join([*words, "#"] if header.endswith("#") else words)


@lru_cache(maxsize=1 << 14)
def key(text: str) -> str:
    """Return a word without its case, spaces and punctuation, for comparing."""
    return "".join(_SHORT.get(token, token) for token in _tokens(text))


@lru_cache(maxsize=1 << 14)
def keys(header: str) -> tuple[str, ...]:
    """Return what a header may stand for: itself, then in English and less "(h)" or "name"."""
    words = _BRACKETS.sub(" ", in_english(header))
    tokens = [_SHORT.get(token, token) for token in _tokens(words)]
    found = [key(header), "".join(tokens)]
    if tokens[:2] == ["name", "of"]:
        found.append("".join(tokens[2:]))
    while len(tokens) > 1 and (tokens[-1] in _NAMING or tokens[-1] in _MEASURES):
        last = tokens.pop()
        stem = "".join(tokens)
        # "Ship no" names a ship and "age days" is an age; "Event no" and "Ship hours" are neither.
        if last in ("name", "code") or stem in (_NAMED if last in _NAMING else _MEASURED):
            found.append(stem)
    return tuple(item for item in dict.fromkeys(found) if item)


def is_known(header: str) -> bool:
    """Tell whether a cell is one of the usual headers."""
    return len(header) < 60 and not _KNOWN.isdisjoint(keys(header))


def names_something(header: str) -> bool:
    """Tell whether a header is that of a name or a code, such as a ship's or a component's."""
    return not _NAMED.isdisjoint(keys(header))


def is_one_of(header: str, synonyms: Iterable[str]) -> bool:
    """Tell whether a header is any of these."""
    return not {key(word) for word in synonyms}.isdisjoint(keys(header))


def says_meter(header: str) -> bool:
    """Tell whether a header such as "ME running hours" or "Age at failure" promises ages."""
    words = " ".join(_SHORT.get(token, token) for token in _tokens(in_english(header)))
    return bool(_METER.search(words)) and not _NO_METER.search(words)


def says_odometer(header: str) -> bool:
    """Tell whether a header names a meter without its unit, as "Odometer" does."""
    return re.search(r"odometer|\b(meter|counter)\b", spaced(header)) is not None


def says_rate(header: str) -> bool:
    """Tell whether a header is that of MTBFs or of failure rates."""
    words = r"\b(mt[bt]f|mean time (between|to) fail|fail\w* rates?\b|failures per|lambda|λ\b|fpmh)"
    return re.search(words, spaced(header)) is not None


def says_date(header: str) -> bool:
    """Tell whether a header promises dates, so that numbers under it are dates too."""
    words = _tokens(in_english(header))
    return not {"date", "datum", "timestamp", "datetime"}.isdisjoint(words)


def is_total(text: str) -> bool:
    """Tell whether a cell is the caption of a row or column of sums."""
    return len(text) < 60 and _TOTAL.fullmatch(" ".join(_tokens(in_english(text)))) is not None


_NAMED = {key(word) for word in UNIT + COMPONENT + TYPE} - {"type"}
_MEASURED = {key(word) for word in AGE + DATE + GAP + LENGTH + LIFE + START + STOP}
_KNOWN = _NAMED | _MEASURED | {key(word) for word in COUNT + EVENT + STATUS + COMMISSIONED}
