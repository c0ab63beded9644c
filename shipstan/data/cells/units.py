"""The unit that a log's ages are in, and durations such as "500h" in that unit."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator

from shipstan.data.cells.headers import in_english
from shipstan.data.cells.languages import english_unit
from shipstan.errors import InputError, suggestion

_YEAR = 365.25 * 24

# Name: dimension, size in hours or in kilometres, and other spellings. "m" could be minutes,
# months, metres or miles, so it is none of them. A ship's mile may be nautical or statute, so
# plain miles convert to nothing else.
_KNOWN: dict[str, tuple[str, float, str]] = {
    "seconds": ("time", 1 / 3600, "s, sec, secs, second"),
    "minutes": ("time", 1 / 60, "min, mins, minute"),
    "hours": ("time", 1, "h, hr, hrs, hour, rh, running hours, operating hours, engine hours"),
    "kilohours": ("time", 1000, "kh, khr, khrs, kilohour, thousand hours, thousands of hours"),
    "days": ("time", 24, "d, day"),
    "weeks": ("time", 168, "w, wk, wks, week"),
    "months": ("time", _YEAR / 12, "mo, mos, mth, mths, month"),
    "years": ("time", _YEAR, "y, yr, yrs, year"),
    "kilometres": ("distance", 1, "km, kms, kilometre, kilometer, kilometers"),
    "nautical miles": ("distance", 1.852, "nm, nmi, nautical mile"),
    "miles": ("miles", 1, "mi, mile, mileage"),
    "cycles": ("cycles", 1, "cycle"),
    "starts": ("starts", 1, ""),
    "voyages": ("voyages", 1, "voyage"),
    "revolutions": ("revolutions", 1, "revolution, revs"),
}
_NAMES = {
    spelling: name
    for name, (_, _, others) in _KNOWN.items()
    for spelling in (name, *others.split(", "))
    if spelling
}
_THOUSANDS_OF_HOURS = re.compile(r"(?:1[ ,.]?000s?|thousands?|\bk|10\^?3|'000)\W*(?:of )?h")
_SCALED = re.compile(
    r"10|00|thousand|hundred|million|tsd|tausend|tus[ei]n|tuha[nt]|duizend|millier|miles de|χιλι"
    r"|천|千|万"
)
_AMOUNT = re.compile(
    r"([-+]?(?:[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([^\W\d].*)?"
)


_HOURS_AND_MINUTES = re.compile(
    r"(-?)(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII
)
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d]+\.?)")


@dataclass(frozen=True)
class TimeUnit:
    """What one step of age is: a time, another measure of use such as miles, or unknown."""

    #: A plural such as "hours", or None if unknown.
    name: str | None = None

    @property
    def hours(self) -> float | None:
        """Hours in one unit; None if it is unknown or not a time."""
        dimension, size = _measure(self)
        return size if dimension == "time" else None

    @property
    def label(self) -> str:
        """The words for axes and sentences."""
        return self.name or "time units"


def _measure(unit: TimeUnit) -> tuple[str | None, float]:
    dimension, size, _ = _KNOWN.get(unit.name or "", (unit.name, 1, ""))
    return dimension, float(size)


def known_unit(text: str) -> TimeUnit | None:
    """Return the unit that ``text`` spells, if it is a known one."""
    spelling = " ".join(text.casefold().replace("_", " ").split()).rstrip(".")
    name = _NAMES.get(spelling) or _NAMES.get(english_unit(spelling))
    return TimeUnit(name) if name else None


def split_unit(cell: str) -> tuple[str, TimeUnit | None]:
    """Return "1200 h" as "1200" and its unit. A cell that ends in no known unit stays whole."""
    match = _WITH_UNIT.fullmatch(cell)
    unit = known_unit(match[2]) if match else None
    return (match[1], unit) if match and unit else (cell, None)


def clock_hours(cell: str) -> float:
    """Return "1234:30" or "2 days 01:30:00" in hours, or NaN for any other cell."""
    if not (match := _HOURS_AND_MINUTES.fullmatch(cell)):
        return math.nan
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    return (24 * days + hours + minutes / 60 + seconds / 3600) * (-1 if match[1] else 1)


def parse_unit(text: str | None) -> TimeUnit:
    """Return the unit that ``text`` names. None, "" and "unknown" give the unknown unit."""
    if text is None or text.strip().casefold() in ("", "unknown", "time units"):
        return TimeUnit()
    unit = known_unit(text)
    if unit is None:
        hint = suggestion(text, _KNOWN) or f" Use one of {', '.join(_KNOWN)}."
        raise InputError(f"{text!r} is not a known time unit.{hint}")
    return unit


def unit_in_header(header: str) -> TimeUnit:
    """Return the unit in a header such as "Time (h)" or "running_hours"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", in_english(header))
    spaced = spaced.casefold().replace("_", " ")
    if _THOUSANDS_OF_HOURS.search(spaced) or re.search(
        r"\bh\w*\W+((x ?)?1[ ,.]?000|(in )?thousands?)\b", spaced
    ):
        return TimeUnit("kilohours")
    if _SCALED.search(spaced):
        return TimeUnit()  # Scaled in some other way.
    bracketed = re.findall(r"[(\[]([^)\]]*)", spaced)
    if "nautical" in spaced:
        return TimeUnit("nautical miles")
    words = re.findall(r"[^\W\d]+", spaced.replace("'s", ""))
    if len(words) == 1 and len(words[0]) == 1 and words[0] != "h":
        return TimeUnit()  # A column called "y" or "d" is a variable.
    found = [unit for text in (*bracketed, *words) if (unit := known_unit(text))]
    measures = [unit for unit in found if unit.name != "voyages"] or found
    return measures[0] if measures else TimeUnit()


def _split(value: str | float) -> tuple[float, TimeUnit | None]:
    if isinstance(value, str):
        match = _AMOUNT.fullmatch(value.strip().casefold())
        if match is None:
            raise InputError(f"{value!r} is not a duration such as 500h, '3 weeks' or 250.")
        amount = float(match[1].replace(",", ""))
        given = parse_unit(match[2]) if match[2] else None
    else:
        amount, given = float(value), None
    if not (math.isfinite(amount) and amount > 0):
        raise InputError(f"A duration must be above zero, and {value!r} is not.")
    return amount, given if given and given.name else None


def duration(value: str | float, unit: TimeUnit) -> float | None:
    """Return "500h", "3 weeks" or a bare number in ``unit``, or None if it cannot be converted.

    A bare number is already in ``unit``.
    """
    amount, given = _split(value)
    if given is None or given == unit:
        return amount
    (dimension, size), (wanted, wanted_size) = _measure(given), _measure(unit)
    return amount * size / wanted_size if dimension == wanted else None


def _as_duration(value: Any) -> str | float:
    if isinstance(value, bool) or not (isinstance(value, str) or hasattr(value, "__float__")):
        raise ValueError("a duration is a number, or text such as 500h")
    amount, given = _split(value)
    return amount if given is None else value.strip()


#: An option that holds a duration. A bare number, even one given as text, becomes a float.
Duration = Annotated[str | float, BeforeValidator(_as_duration)]
