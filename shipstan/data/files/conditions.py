"""What one entry of the ``select`` option asks of a column: values, exclusions or a range."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

import numpy as np

from shipstan.data.cells import dates, numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Cells, Column, Mask, fold
from shipstan.data.files.grids import trim
from shipstan.errors import InputError, suggestion


@dataclass(frozen=True)
class Condition:
    """The records that meet a condition."""

    column: str
    matches: Mask
    #: The condition in words.
    text: str
    #: Whether the wanted values were named, and not just others ruled out.
    named: bool = False
    #: For a range: each record's number or date, and the two limits.
    values: Floats = field(default_factory=lambda: np.empty(0))
    low: float = -np.inf
    high: float = np.inf
    dated: bool = False
    caution: str | None = None


def split_sign(key: str, columns: Sequence[str]) -> tuple[str, str]:
    """Return "Status!" as the column and its sign, which is "!", ">", "<" or none."""
    bare = key.removesuffix("=").strip()
    if key in columns or not bare.endswith(("!", ">", "<")):
        return key, ""
    return bare[:-1].strip(), bare[-1]


def limits_of(sign: str, wanted: str | list[str], cells: Cells) -> tuple[str, str] | None:
    """Return a range's limits as written, or None if the condition is no range."""
    if sign in (">", "<"):
        if not isinstance(wanted, str):
            raise InputError(f"A limit is one value, and {list_some(wanted)} were given.")
        return (wanted, "") if sign == ">" else ("", wanted)
    if not isinstance(wanted, str) or ".." not in wanted or (cells == wanted).any():
        return None
    if sign == "!":
        raise InputError(f"A range such as {wanted} can be selected, but not left out.")
    low, _, high = wanted.partition("..")
    return low.strip(), high.strip()


def by_value(column: Column, sign: str, wanted: str | list[str], file: str) -> Condition:
    """Choose the cells that are, or are not, among the wanted. "A,B" may be one or two."""
    codes, words = column.factors
    folded = np.array([_comparable(word) for word in words], object)
    values = [
        trim(part)
        for item in ([wanted] if isinstance(wanted, str) else wanted)
        for part in ([item] if _comparable(trim(item)) in folded else item.split(","))
    ]
    same, absent = np.zeros(len(words), bool), []
    for value in values:
        found = folded == _comparable(value)
        if not found.any() and value.casefold() in ("blank", "(blank)"):
            found = folded == ""
        absent += [] if found.any() else [value]
        same |= found
    shown = list_some([word or "blank" for word in words[same]] or values, 12)
    same = ~same if sign else same
    lacking = f"no record has {list_some(list(map(repr, absent)))} in {column.name!r}."
    hint = "".join(suggestion(value, words) for value in absent)
    if not same.any() and sign:
        raise InputError(f"{file}: with {shown} left out, no record remains.")
    if not same.any():
        held = list_some([repr(word[:40]) for word in words], 12)
        raise InputError(f"{file}: {lacking}{hint or f' It holds {held}.'}")
    mistyped = [value for value in absent if _is_misspelling(value, words[same if sign else ~same])]
    if mistyped:
        raise InputError(f"{file}: {lacking}{hint}")
    caution = f"The selection may be mistyped: {lacking}" if absent else None
    text = f"all but {shown}" if sign else shown
    return Condition(column.name, same[codes], text, not sign, caution=caution)


def _comparable(word: str) -> str:
    return fold(word.removesuffix(".0") if word[:-2].isdecimal() else word)


def _is_misspelling(value: str, words: Cells) -> bool:
    """Tell whether a word is nearly one of these. Codes such as PM01 and PM02 are all alike."""
    near = get_close_matches(value.casefold(), [word.casefold() for word in words[:1000]], 1, 0.82)
    return value.isalpha() and len(value) > 4 and bool(near)


def by_range(
    column: str, values: Floats, limits: tuple[str, str], order: str | None, dated: bool
) -> Condition:
    """Choose the values within both limits. A last day, month or year is included whole."""
    low = _limit(limits[0], order, dated, last=False) if limits[0] else -np.inf
    high = _limit(limits[1], order, dated, last=True) if limits[1] else np.inf
    whole = dated and ":" not in limits[1]
    within = (values >= low) & ((values < high) if whole else (values <= high))
    text = " ".join(f"{word} {at}" for word, at in zip(("from", "to"), limits, strict=True) if at)
    if not within.any():
        raise InputError(f"No record has {column!r} {text}.")
    return Condition(column, within, text, values=values, low=low, high=high, dated=dated)


def _limit(text: str, order: str | None, dated: bool, *, last: bool) -> float:
    if not dated:
        value = numbers.parse(text, ".")
        if np.isnan(value):
            raise InputError(f"Option 'select': the limit {text!r} is not a number.")
        return value
    found = dates.parse_option("select", text, order)
    if not last or ":" in text:
        return float(found.seconds[0])
    if found.months[0]:
        return float(dates.month_start(dates.month_number(found.seconds) + int(found.months[0]))[0])
    return float(found.seconds[0] + dates.DAY)
