"""Column headers as people write them. Each list runs from the surest name to the least sure."""

import re
import unicodedata
from collections.abc import Iterable

from shipstan.data.cells.languages import english_header


def _words(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))


UNIT = _words(
    """unit, ship, vessel, boat, hull, imo, vehicle, engine, machine, asset, system, serial,
    mv, generator, genset, id"""
)
COMPONENT = _words(
    "component, part, equipment, subsystem, machinery, item, assembly, component description"
)
COUNT = _words(
    """count, event count, failure count, number of events, number of failures, no of events,
    no of failures, n events, n failures, num events, num failures, number of jobs,
    number of repairs, n, quantity, qty, events, failures, repairs, replacements, breakdowns"""
)
EVENT = _words(
    """event, event type, event kind, type of event, job type, type of job, work type,
    type of work, work order type, maintenance type, type of maintenance, intervention type,
    severity, kind, interruption, intervention, action, action type, activity, activity type,
    job class, job category, task type, record type, type, category, job, task, status, state"""
)
#: A column of codes that tells an event from the end of observation.
STATUS = _words("censored, censor, censoring, cens, status, delta, failed, failure, observed")
#: Age or use since new.
AGE = _words(
    """running hours, run hours, operating hours, engine hours, total running hours, total hours,
    cumulative hours, service hours, hours run, hour meter, hour counter, meter reading, counter,
    counter reading, running time, run time, operating time, cumulative time, age, time,
    event time, failure time, time of event, time of failure, elapsed time, elapsed, hours, hour,
    rh, h, kilohours, days, weeks, months, years, minutes, seconds, day, week, month, year,
    miles, nautical miles, mileage, odometer, distance, km, kilometres, kilometers, cycles, t"""
)
DATE = _words(
    """date, event date, date of event, date time, date and time, timestamp, date done, done date,
    date completed, completed date, completion date, job date, work date, failure date,
    date of failure, maintenance date, date performed, performed, completed, done, reported,
    date reported, report date, occurred, when, period, year month, datum"""
)
#: Time since the record before.
GAP = _words(
    """time between events, time between failures, times between failures, time between,
    hours between failures, hours between events, days between failures, days between events,
    time since last, time since last event, time since last failure, time since previous,
    hours since last, hours since last event, hours since last failure, hours since previous,
    days since last, days since last event, days since last failure, interarrival,
    interarrival time, tbf, gap, gap time"""
)
#: The length of a period whose events are counted.
LENGTH = _words("voyage hours, voyage days, voyage length, period length, exposure, duration")
#: What a row of counts is about, beside the hours that it ran.
PERIOD = _words("voyage, voyage no, voyage number, trip, period, week, month, quarter, year")
START = _words(
    """start, t start, start time, start date, start age, from, date from, from date, period start,
    interval start, window start, observation start, observed from, begin, entry, entry age, since,
    departure, departure date, time1, t0"""
)
STOP = _words(
    """stop, t stop, stop time, stop date, stop age, end, t end, end time, end date, end age, to,
    date to, to date, period end, interval end, window end, observation end, observed until,
    until, finish, exit, arrival, arrival date, time2, t1"""
)
COMMISSIONED = _words(
    """commissioned, commissioning, commissioning date, commission date, date commissioned,
    in service, in service date, in service since, delivered, delivery date, installed,
    installation date, install date"""
)
#: The class of ship or engine.
TYPE = _words("engine type, type, ship type, vessel type, class, ship class, model, engine, group")

_BRACKETS = re.compile(r"\([^)]*\)|\[[^\]]*\]")
_SHORT = {"hrs": "hours", "hr": "hours", "equip": "equipment", "maint": "maintenance"}
_NAMING = {"name", "id", "no", "nr", "number", "code", "s"}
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


def key(text: str) -> str:
    """Return a word without its case, spaces and punctuation, for comparing."""
    return "".join(_SHORT.get(token, token) for token in _tokens(text))


def keys(header: str) -> list[str]:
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
    return [item for item in dict.fromkeys(found) if item]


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


def says_date(header: str) -> bool:
    """Tell whether a header promises dates, so that numbers under it are dates too."""
    words = _tokens(in_english(header))
    return not {"date", "datum", "timestamp", "datetime"}.isdisjoint(words)


def is_total(text: str) -> bool:
    """Tell whether a cell is the caption of a row or column of sums."""
    return len(text) < 60 and _TOTAL.fullmatch(" ".join(_tokens(in_english(text)))) is not None


_NAMED = {key(word) for word in UNIT + COMPONENT + TYPE} - {"type"}
_MEASURED = {key(word) for word in AGE + DATE + GAP + LENGTH + START + STOP}
_KNOWN = _NAMED | _MEASURED | {key(word) for word in COUNT + EVENT + STATUS + COMMISSIONED}
