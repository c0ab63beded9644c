"""What the name of a sheet or a file says: a ship, a period, or nothing that can be trusted."""

import re
from collections.abc import Sequence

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
_MONTHS = re.compile(
    r"jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|"
    r"oct(ober)?|nov(ember)?|dec(ember)?"
)
#: Words that say what the file is, and not whose.
_FILLER = re.compile(
    r"logs?|logbook|export|data|jobs?|work|orders?|workorders?|wo|history|records?|report|events?|"
    r"pms|amos|maximo|sap|year|synthetic|maintenance|failures|breakdowns"
)
#: Words of a name that is probably not a ship's.
_DOUBTFUL = re.compile(
    r"(sheet|table|tabelle|ark|blad|taul|feuil|hoja|φύλλο|시트|シート|工作表|page|part|book|file|week|v|"
    r"rev|voyage)\d*|copy|kopie?|backup|old|new|final|draft|raw|clean(ed)?|all|fleet|summary|totals?|"
    r"template|example|open|closed|done|completed|cancelled|overdue|planned|unplanned|corrective|"
    r"preventive|pm|cm|checks?|inspections?|failure|repairs?|replacements?|before|after|archive|"
    r"current|deck|electrical|mechanical"
)


def _is_month(word: str) -> bool:
    return bool(
        _MONTHS.fullmatch(word.casefold())
        or (word.isalpha() and languages.calendar_words().get(languages.plain(word)))
    )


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


def doubtful(names: Sequence[str]) -> str | None:
    """Return a name that may well not be a ship's, such as "Sheet2" or "Aurora (2)"."""
    stems = [re.sub(r"\W*\d+\W*$", "", fold(name)) for name in names]
    for name, stem in zip(names, stems, strict=True):
        words = re.findall(r"[^\W_]+", languages.english(name).casefold())
        if not words or any(_DOUBTFUL.fullmatch(w) or _FILLER.fullmatch(w) for w in words):
            return name
        twins = {fold(other) for other, its in zip(names, stems, strict=True) if its == stem}
        numbered = len(twins) > 1 or not stem
        if numbered and not (headers.is_one_of(stem, headers.UNIT) or re.fullmatch(r"\d{7}", name)):
            return name
    return None
