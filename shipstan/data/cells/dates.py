"""Dates as people and spreadsheets write them, as seconds since 1970."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shipstan.data.cells import languages, numbers
from shipstan.data.questions import Answers, Question
from shipstan.errors import InputError

Floats = NDArray[np.float64]
#: Makes the error for the cell at a position, from the cause and any options that settle it.
Refusal = Callable[[int, str, Answers], InputError]

DAY = 86_400.0
YEAR = 365.25 * DAY
_EPOCH = dt.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25_569
EXAMPLES = "2024-03-31 or 2024-03-31 14:00 +01:00"
_ORDERS = ("day-first", "month-first", "year-first")

_MONTH_NAMES = """january february march april may june july august september october november
    december""".split()  # noqa: SIM905
_MONTHS = {name[:end]: n for n, name in enumerate(_MONTH_NAMES, 1) for end in (3, 4, None)}
# Only abbreviations that mean one thing: CST, IST and BST each name several zones.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"msk": 3, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9, "est": -5, "edt": -4, "pdt": -7}

_CLOCK_BEGINS = re.compile(r"(?:^|[\sT,]+(?:at )?)(?=\d{1,2}:\d\d|\d{1,2} ?[AaPp][Mm]\b)")
_CLOCK = re.compile(
    r"(\d{1,2})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*([a-z]+)?"
    r"\s*(?:([-+])(\d{1,2}):?(\d\d)?)?"
)
_HALVES = dict.fromkeys(("오전", "午前", "上午"), "am") | dict.fromkeys(
    ("오후", "午後", "下午"), "pm"
)
_HALF_DAY = re.compile(rf" *({'|'.join(_HALVES)}) *([0-9:]+)")
_NOISE = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de|del|den|le|kl|klo|um|om)\b"
    r"|(?<=\b1)er\b|(?<=\d) ?[年月日년월일]"
)
_QUARTER = re.compile(r"(\d{4})\W?[Qq]([1-4])|[Qq]([1-4])\W?(\d{4})")
_NO_DATE = (np.nan, np.nan, np.nan, 0.0)


@dataclass(frozen=True)
class Dates:
    """Parsed dates, with NaN for an empty cell."""

    seconds: Floats
    #: For a cell that names only a month or a year, its length in months; else 0.
    months: Floats
    #: How dates such as 01/02/2024 were read, if there were any.
    order: str | None
    #: How many distinct cells stated a time zone, and how many gave a time of day without one.
    zoned: int
    unzoned: int


def _day_number(year: str, month: str | int, day: str | int) -> float:
    if len(year) not in (2, 4):
        return np.nan
    full = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
    try:
        return dt.date(full, int(month), int(day)).toordinal() - _EPOCH if full > 1800 else np.nan
    except (ValueError, OverflowError):
        return np.nan


def _sure(day: float, months: int = 0) -> tuple[float, float, float, float]:
    return day, day, day, months


def _from_number(value: float) -> tuple[float, float, float, float]:
    digits = f"{value:.0f}"
    if value.is_integer() and 1800 < value <= 2100:
        return _sure(_day_number(digits, 1, 1), 12)
    if 10_000 <= value < 80_000:  # Excel's count of days.
        return _sure(round((value - _EXCEL_EPOCH) * DAY) / DAY)
    if value.is_integer() and 190_001 <= value <= 210_012:
        return _sure(_day_number(digits[:4], digits[4:], 1), 1)
    if value.is_integer() and 19_000_101 <= value <= 21_001_231:
        return _sure(_day_number(digits[:4], digits[4:6], digits[6:]))
    if 3e8 <= value < 4e9:  # Unix time, in seconds and then in milliseconds.
        return _sure(value / DAY)
    return _sure(value / 1000 / DAY) if 3e11 <= value < 4e12 else _NO_DATE


def _named_months(words: list[str]) -> list[int] | None:
    """Return the months that words name, or None if one is neither a month nor a weekday."""
    if len(words) > 2 or any(map(str.isdecimal, words)):
        return None
    months = []
    for word in words:
        month = _MONTHS.get(word) or languages.calendar_words().get(languages.plain(word))
        if month is None:
            return None
        months += [month] if month else []
    return months


@lru_cache(maxsize=1 << 16)
def _read_day(text: str) -> tuple[float, float, float, float]:
    """Return the day number under each of the three orders, and the months that it spans."""
    if numbers.is_number(text) and not re.fullmatch(r"\d\d?\.\d{4}|.* .*", text):
        plain = text.replace(",", ".")
        return _from_number(float(plain)) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", plain) else _NO_DATE
    if quarter := _QUARTER.fullmatch(text):
        year, number = quarter[1] or quarter[4], int(quarter[2] or quarter[3])
        return _sure(_day_number(year, 3 * number - 2, 1), 3)
    lower = unicodedata.normalize("NFKC", text.casefold())
    parts = re.findall(r"[0-9]+|[^\W\d]+", _NOISE.sub(" ", lower))
    digits = [part for part in parts if part.isascii() and part.isdecimal() and len(part) < 5]
    whole_year = any(len(part) == 4 for part in digits) or re.fullmatch(r"\D+[-']\d\d", text)
    if len(digits) > 3 or not (whole_year or len(digits) > 1):  # Mar-21 has a year; Mar 21 not.
        return _NO_DATE
    named = _named_months([part for part in parts if part not in digits])
    if named is None or len(named) > 1:
        return _NO_DATE
    if len(digits) + len(named) == 2 and whole_year:
        year, month = max(digits, key=len), named[0] if named else min(digits, key=len)
        return _sure(_day_number(year, month, 1), 1)
    if len(digits) + len(named) != 3:
        return _NO_DATE
    if named:
        first, last = digits
        year_last, year_first = (
            _day_number(last, named[0], first),
            _day_number(first, named[0], last),
        )
        if len(first) == 4 or len(last) == 4:
            return _sure(year_first if len(first) == 4 else year_last)
        return year_last, year_last, year_first, 0
    a, b, c = digits
    if len(a) == 4:
        return _sure(_day_number(a, b, c))
    return _day_number(c, b, a), _day_number(c, a, b), _day_number(a, b, c), 0


@lru_cache(maxsize=1 << 17)
def _read_clock(text: str) -> tuple[float, float]:
    """Return the seconds since midnight (NaN if malformed) and the zone's offset (NaN if none)."""
    match = _CLOCK.fullmatch(text.casefold().removesuffix(" uhr"))
    if match is None:
        return np.nan, np.nan
    hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = match.groups()
    hour = int(hours) % 12 + 12 * (half == "p") if half and int(hours) <= 12 else int(hours)
    minute, second = int(minutes or 0), float((seconds or "0").replace(",", "."))
    clock = 3600 * hour + 60 * minute + second
    if clock > DAY or minute > 59 or second >= 61 or (zone and zone not in _ZONES):
        return np.nan, np.nan
    if sign:
        return clock, int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    return clock, 3600 * _ZONES[zone] if zone else np.nan


def _read(cell: str) -> tuple[float, ...]:
    if not cell.isascii():
        cell = _HALF_DAY.sub(lambda found: f" {found[2]} {_HALVES[found[1]]}", cell)
        cell = re.sub(r"([πμ])\.?μ\.?$", lambda found: "am" if found[1] == "π" else "pm", cell)
    day, _, rest = cell.partition(" ")
    if rest[2:3] == ":":  # The usual form, split without a search.
        return _read_day(day) + _read_clock(rest)
    day, *clock = _CLOCK_BEGINS.split(cell, maxsplit=1)
    return (*_read_day(day), *(_read_clock(clock[0]) if clock else (0.0, np.nan)))


def is_date(cell: str) -> bool:
    """Tell whether a cell is a date that is not also a plain number."""
    return not numbers.is_number(cell) and not np.isnan(_read(cell)[:3]).all()


def are_readable(cells: NDArray[np.object_]) -> NDArray[np.bool_]:
    """Tell which cells can be read as dates. A number may be a spreadsheet's date."""
    parsed = np.fromiter(chain.from_iterable(map(_read, cells)), float).reshape(-1, 6)
    return ~(np.isnan(parsed[:, :3]).all(axis=1) | np.isnan(parsed[:, 4]))


def is_clock(cell: str) -> bool:
    """Tell whether a cell is a time of day."""
    return not numbers.is_number(cell) and not np.isnan(_read_clock(cell)[0])


def parse_option(name: str, text: str, order: str | None, zone: str | None = None) -> Dates:
    """Read the date that an option holds."""

    def error(_: int, cause: str, answers: Answers) -> InputError:
        return Question(f"Option {name!r}: {cause}.", answers)

    return parse_dates(np.array([text.strip() or "?"], object), order, zone, error)


def parse_dates(
    cells: NDArray[np.object_],
    order: str | None,
    zone: str | None,
    error: Refusal,
    *,
    strict: bool = True,
) -> Dates:
    """Read a column of dates. The whole column settles whether the day or the month is first."""
    codes, distinct = pd.factorize(cells)
    parsed = np.fromiter(chain.from_iterable(map(_read, distinct)), float).reshape(-1, 6)
    days, months, clock, offset = parsed[:, :3], *parsed[:, 3:].T
    unread = np.isnan(days).all(axis=1) | np.isnan(clock)
    given = ~unread
    given[unread] = [strict and not numbers.is_missing(cell) for cell in distinct[unread]]

    def fault(which: NDArray[np.bool_], cause: str, orders: Sequence[str] = ()) -> InputError:
        code = int(np.argmax(which))
        answers = [f"--date-order {order}" for order in orders]
        return error(int(np.argmax(codes == code)), f"{distinct[code][:60]!r} {cause}", answers)

    if (given & unread).any():
        raise fault(given & unread, f"is not a date such as {EXAMPLES}")
    fits = ~np.isnan(days) | ~given[:, None]
    chosen = order or _settle_order(days, fits, given, fault)
    position = _ORDERS.index(chosen)
    if not fits[:, position].all():
        raise fault(~fits[:, position], f"is not a {chosen} date. Correct it, or --date-order")
    local = np.round(days[:, position] * DAY, 3) + clock
    zoned = ~np.isnan(offset)
    seconds = np.where(zoned, local - offset, _from_zone(local, zone))
    depends_on_order = (given & (days[:, 0] != days[:, 1])).any()
    return Dates(
        seconds[codes],
        months[codes],
        chosen if depends_on_order else None,
        zoned=int(zoned.sum()),
        unzoned=int((~zoned & (clock > 0)).sum()),
    )


def _settle_order(
    days: Floats,
    fits: NDArray[np.bool_],
    given: NDArray[np.bool_],
    fault: Callable[[NDArray[np.bool_], str, Sequence[str]], InputError],
) -> str:
    day_first, month_first = fits[:, 0].all(), fits[:, 1].all()
    differs = given & (days[:, 0] != days[:, 1])
    if day_first and month_first and differs.any():
        # In the right order the dates are likely to run in sequence, and over more than days.
        steps = np.diff(days[given, :2], axis=0)
        disorder = np.minimum((steps < 0).sum(axis=0), (steps > 0).sum(axis=0))
        ranks = np.lexsort((-np.abs(steps).sum(axis=0), disorder))
        cause = "could have the day or the month first, and no other date settles it"
        raise fault(differs, cause, [_ORDERS[at] for at in ranks])
    if day_first or month_first:
        chosen = 0 if day_first else 1
        # Read with the day first, 24-01-31 and 24-02-15 would be sixteen years apart.
        spans = np.ptp(days[given], axis=0) if given.any() else np.zeros(3)
        if spans[2] < spans[chosen]:
            differs = given & (days[:, 2] != days[:, chosen])
            raise fault(differs, "could have the year first or last", [_ORDERS[2], _ORDERS[chosen]])
        return _ORDERS[chosen]
    likelier = int(fits[:, 1].sum() > fits[:, 0].sum())
    cause = f"is not a {_ORDERS[likelier]} date, and no one order fits the whole column"
    raise fault(~fits[:, likelier], cause, _ORDERS[2:] if fits[:, 2].all() else ())


def _from_zone(local: Floats, zone: str | None) -> Floats:
    """Convert to UTC. In the hour that repeats when clocks go back, take the first pass."""
    if zone is None:
        return local
    rules, start = ZoneInfo(zone), dt.datetime(1970, 1, 1)
    codes, steps = pd.factorize(np.nan_to_num(local // 1800))
    offsets = [rules.utcoffset(start + dt.timedelta(seconds=1800 * step)) for step in steps]
    return local - np.array([offset.total_seconds() if offset else 0 for offset in offsets])[codes]


def month_number(seconds: Floats) -> NDArray[np.int64]:
    """Return the months since January 1970."""
    return seconds.astype("int64").astype("datetime64[s]").astype("datetime64[M]").astype("int64")


def month_start(months: NDArray[np.int64]) -> Floats:
    """Return when each month, counted from January 1970, begins."""
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(float)


def show(seconds: float) -> str:
    """Return a moment as ISO text, without the time if that is midnight."""
    return str(np.datetime64(round(seconds), "s")).replace("T", " ").removesuffix(" 00:00:00")
