"""Dates as people and spreadsheets write them, as seconds since 1970."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import chain
from zoneinfo import ZoneInfo

import dateutil.parser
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
_EPOCH = dt.datetime(1970, 1, 1)
_EXCEL_EPOCH = 25_569
EXAMPLES = "2024-03-31 or 2024-03-31 14:00 +01:00"
_ORDERS = ("day-first", "month-first", "year-first")

#: What the figures of a date are under each of the three orders. In a key, Y stands for four
#: digits, n for one or two, and M for the name of a month.
_LAYOUTS = {
    "nnY": ("%d %m %Y", "%m %d %Y", None),
    "nnn": ("%d %m %y", "%m %d %y", "%y %m %d"),
    "nMn": ("%d %m %y", "%d %m %y", "%y %m %d"),
    "Mnn": ("%m %d %y", "%m %d %y", None),
    "Mn": ("%m %y",) * 3,
    "nMY": ("%d %m %Y",) * 3,
    "MnY": ("%m %d %Y",) * 3,
    "YnM": ("%Y %d %m",) * 3,
    **dict.fromkeys(("Ynn", "YMn"), ("%Y %m %d",) * 3),
    **dict.fromkeys(("Yn", "YM"), ("%Y %m",) * 3),
    **dict.fromkeys(("nY", "MY"), ("%m %Y",) * 3),
}
#: The zones whose abbreviations are read. CST, IST and BST each name several, and are refused.
_ZONES = (
    *("America/Anchorage", "America/Los_Angeles", "America/Denver", "America/New_York"),
    *("Pacific/Honolulu", "Europe/Lisbon", "Europe/Berlin", "Europe/Athens", "Europe/Moscow"),
    *("Asia/Hong_Kong", "Asia/Seoul", "Asia/Tokyo", "Australia/Sydney", "Pacific/Auckland"),
)
_MORNING, _AFTERNOON = r"오전|午前|上午|π\.?μ\.?$", r"오후|午後|下午|μ\.?μ\.?$"
#: A time of day: its hour and minute, its seconds, and whatever follows.
_CLOCK = re.compile(
    r"(?<![^\sT,])(\d\d?:\d\d|\d\d?(?= ?[AaPp][Mm]\b))(?::((?:[0-5]\d|60)(?:[.,]\d+)?))?(.*)"
)
_FILLER = re.compile(
    r"(?<=\d)(?:st|nd|rd|th|t)\b|\b(?:at|of|de|del|den|le|kl|klo|um|om)\b|(?<=\b1)er\b"
    r"|(?<=\d) ?[年月日년월일]"
)
_QUARTER = re.compile(r"(\d{4})\W?[Qq]([1-4])|[Qq]([1-4])\W?(\d{4})")
#: The days since 1970 under each order, and the months that the date spans.
Day = tuple[float, ...]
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


def _day_number(figures: str, layout: str | None) -> float:
    try:
        day = dt.datetime.strptime(figures, layout or "")
    except ValueError:
        return np.nan
    return (day - _EPOCH).days if day.year > 1800 else np.nan


def _from_figures(figures: list[str], shape: str) -> Day:
    if shape not in _LAYOUTS:
        return _NO_DATE
    days = (_day_number(" ".join(figures), layout) for layout in _LAYOUTS[shape])
    return (*days, len(shape) == 2)


def _from_number(value: float) -> Day:
    digits = f"{value:.0f}"
    if value.is_integer() and 1800 < value <= 2100:
        return (*_from_figures([digits, "1"], "Yn")[:3], 12)
    if value.is_integer() and 190_001 <= value <= 210_012:
        return _from_figures([digits[:4], digits[4:]], "Yn")
    if value.is_integer() and 19_000_101 <= value <= 21_001_231:
        return _from_figures([digits[:4], digits[4:6], digits[6:]], "Ynn")
    if 10_000 <= value < 80_000:  # Excel's count of days.
        seconds: float = round((value - _EXCEL_EPOCH) * DAY)
    else:  # Unix time, in seconds or in milliseconds.
        seconds = value if 3e8 <= value < 4e9 else value / 1000 if 3e11 <= value < 4e12 else np.nan
    return (*[seconds / DAY] * 3, 0)


@lru_cache(maxsize=1 << 16)
def _read_day(text: str) -> Day:
    if re.fullmatch(r"[0-9]{3,}([.,][0-9]+)?", text):
        return _from_number(float(text.replace(",", ".")))
    if quarter := _QUARTER.fullmatch(text):
        year, month = quarter[1] or quarter[4], 3 * int(quarter[2] or quarter[3]) - 2
        return (*_from_figures([year, str(month)], "Yn")[:3], 3)
    lower = unicodedata.normalize("NFKC", text.casefold())
    words = re.findall(r"[0-9]+|[^\W\d]+", _FILLER.sub(" ", lower))
    if not any(map(str.isdecimal, words)):
        return _NO_DATE
    figures: list[str] = []
    shape = ""
    for word in words:
        if word.isdecimal():
            figures, shape = [*figures, word], shape + {1: "n", 2: "n", 4: "Y"}.get(len(word), "?")
        elif (named := languages.calendar_number(word)) != 0:  # A weekday adds nothing.
            figures, shape = [*figures, str(named)], shape + ("M" if named else "?")
    if shape == "Mn" and not re.search(r"[-']\d\d$", text):
        return _NO_DATE  # Mar-21 has a year, and Mar 21 has none.
    return _from_figures(figures, shape)


@cache
def _zone_offsets() -> dict[str, int]:
    """Return the seconds by which each abbreviation is ahead of UTC."""
    moments = [pd.Timestamp(day, tz=ZoneInfo(z)) for z in _ZONES for day in ("2020-01", "2020-07")]
    offsets = {moment.tzname(): int(moment.utcoffset().total_seconds()) for moment in moments}
    return offsets | {"SGT": offsets["HKT"]}  # zoneinfo has no letters for Singapore.


def _zone(name: str | None, offset: int | None) -> int | None:
    if offset is not None and (abs(offset) > 14 * 3600 or offset % 900):
        raise ValueError("no zone has this offset")
    return _zone_offsets()[name] if name and offset is None else offset


@lru_cache(maxsize=1 << 16)
def _read_clock(time: str, ending: str) -> tuple[float, float]:
    """Return the seconds since midnight (NaN if malformed) and the zone's offset (NaN if none)."""
    # dateutil would take GMT+2 for a zone that is behind Greenwich, as POSIX does.
    ending = re.sub(r"[A-Z]{3,}\s*(?=[-+])|UHR$|(?<=[AP])\.|(?<=M)\.", "", ending.upper())
    if re.search(r"(?<![-+\d:])\d|^:", ending):
        return np.nan, np.nan  # dateutil would take these figures for a date.
    days = time == "24:00"
    ending = re.sub(r"^ *PM", "", ending) if re.match(r"1[3-9]|2\d", time) else ending
    try:
        found = dateutil.parser.parse(
            ("00:00" if days else time) + " " + ending, default=_EPOCH, tzinfos=_zone
        )
    except (ValueError, KeyError, OverflowError):
        return np.nan, np.nan
    offset = found.utcoffset()
    clock = days * DAY + 3600 * found.hour + 60 * found.minute
    return clock, np.nan if offset is None else offset.total_seconds()


def _read(cell: str) -> tuple[float, ...]:
    """Return a cell's ``Day``, its seconds since midnight and its zone's offset."""
    if not cell.isascii():
        for words, half in ((_MORNING, "AM"), (_AFTERNOON, "PM")):
            cell = re.sub(f"(?:{words}) *([0-9:]*)", rf" \1 {half}", cell)
    if not (found := _CLOCK.search(cell)):
        return (*_read_day(cell), 0.0, np.nan)
    clock, offset = _read_clock(found[1], found[3])
    seconds = float(found[2].replace(",", ".")) if found[2] else 0
    return (*_read_day(cell[: found.start()].rstrip(" ,T")), clock + seconds, offset)


def is_date(cell: str) -> bool:
    """Tell whether a cell is a date that is not also a plain number."""
    return not numbers.is_number(cell) and not np.isnan(_read(cell)[:3]).all()


def are_readable(cells: NDArray[np.object_]) -> NDArray[np.bool_]:
    """Tell which cells can be read as dates. A number may be a spreadsheet's date."""
    parsed = np.fromiter(chain.from_iterable(map(_read, cells)), float).reshape(-1, 6)
    return ~(np.isnan(parsed[:, :3]).all(axis=1) | np.isnan(parsed[:, 4]))


def is_clock(cell: str) -> bool:
    """Tell whether a cell is a time of day."""
    return _CLOCK.match(cell) is not None and not np.isnan(_read(cell)[4])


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
    rules = ZoneInfo(zone)
    codes, steps = pd.factorize(np.nan_to_num(local // 1800))
    offsets = [rules.utcoffset(_EPOCH + dt.timedelta(seconds=1800 * step)) for step in steps]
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
