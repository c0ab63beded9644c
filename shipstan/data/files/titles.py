"""What the name of a sheet or a file says: a ship, a period, machinery, or nothing sure."""

import re
import tomllib
from collections.abc import Sequence
from importlib import resources

from shipstan.data.cells import headers, languages
from shipstan.data.files.column import fold

_YEAR = r"(?:19[5-9]|20[0-6])\d"
_PERIOD = re.compile(
    rf"(?<![^\W_])(?:fy ?\d\d(?:\d\d)?|[qh][1-4] ?{_YEAR}|q[1-4]|"
    rf"(?:\d\d?[-.]){{2}}{_YEAR})(?![^\W_])"
    rf"|(?<!\d)(?:\d\d[-.])?{_YEAR}"
    rf"(?:[-.]?{_YEAR}|(?:[-. ]?\d\d){{1,2}}|[- ]?[qh][1-4]|[年년])?(?!\d)",
    re.IGNORECASE,
)
_WORDS = tomllib.loads((resources.files(__package__) / "titles.toml").read_text(encoding="utf-8"))
_FILLER = re.compile("|".join(_WORDS["filler"]))
_PIECE = re.compile(rf"({'|'.join(_WORDS['filler'] + _WORDS['pieces'])})\d*")
_MACHINERY = re.compile(rf"({'|'.join(_WORDS['machinery'])})s?\d*")


def _is_month(word: str) -> bool:
    return word.isalpha() and bool(languages.calendar_number(word))


def _without_period(title: str) -> list[str]:
    title = title.replace("_", " ")
    if re.fullmatch(r"(hull|ship|vessel|unit|engine|nb|imo)\W*(no\W*)?\d+", title, re.IGNORECASE):
        return [title]  # Hull 2021 is no year.
    words = (word.strip("-.,") for word in _PERIOD.sub(" ", title).replace("()", " ").split())
    return [word for word in words if word]


def _without_filler(word: str) -> str:
    return "-".join(bit for bit in word.split("-") if not _FILLER.fullmatch(bit.casefold()))


def without_periods(titles: Sequence[Sequence[str]]) -> list[str]:
    """Return each part's name less its year, its month and what all the names share.

    A part has a title for each folder, its file and its sheet. "Aurora 2021" gives "Aurora".
    """
    shared = set.intersection(*map(set, titles))
    names = [
        [word for title in each if title not in shared for word in _without_period(title)]
        for each in titles
    ]
    # One ship may be called August, or several Mar something. A whole fleet is not the calendar.
    months = [{word.casefold() for word in words if _is_month(word)} for words in names]
    if all(months) and len(set.union(*months)) > 1:
        names = [
            [w for w in words if not (_is_month(w) or re.fullmatch(r"\d\d", w))] for words in names
        ]
    bare = [" ".join(filter(None, map(_without_filler, words))) for words in names]
    # "Aurora jobs" and "Aurora failures" differ in more than a period.
    whole = [" ".join(words) for words in names]
    return bare if len(set(map(fold, bare))) == len(set(map(fold, whole))) else whole


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", languages.english(name).casefold())


def name_machinery(names: Sequence[str]) -> bool:
    """Tell whether these are kinds of machinery: one has a word for it, or all are plurals."""
    known = any(_MACHINERY.fullmatch(word) for name in names for word in _words(name))
    return known or all(re.search(r"[^aiosu]s$", name.casefold()) for name in names)


def are_units(names: Sequence[str]) -> bool:
    """Tell "Aurora" or "Engine 2" from "Sheet2", "Aurora (2)" or "Pumps", which may be no units."""
    stems = {fold(name): re.sub(r"\W*\d+\W*$", "", fold(name)) for name in names}
    proper = []
    for name, stem in stems.items():
        if not _words(name) or any(map(_PIECE.fullmatch, _words(name))):
            return False
        if stem and list(stems.values()).count(stem) == 1:
            proper.append(name)
        elif not (headers.is_one_of(stem, headers.UNIT) or re.fullmatch(r"\d{7}", name)):
            return False
    return not (proper and name_machinery(proper))
