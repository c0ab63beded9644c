"""Scores for the column that says when, and for those that complete it."""

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, headers
from shipstan.data.cells.units import known_unit, unit_in_header
from shipstan.data.files.column import Column
from shipstan.data.files.names import varies_within
from shipstan.data.files.tables import Table
from shipstan.data.logs.columns.scoring import RoleSearch, by_header
from shipstan.data.questions import flag

CALENDAR = ("day", "week", "month", "year")
#: The usual headers of ages, but for those that may be parts of a date.
AGES = tuple(word for word in headers.AGE if word not in CALENDAR)
#: Which of a job's dates a header names, and its score as the time of the event. The first pattern
#: that fits holds. Maximo runs its words together.
_DATE_ROLES = {
    "other": (
        51,
        r"last|prev|chang|modif|updat|export|print|status|warrant|built|build|install|birth"
        r"|deliver|commission|purchas|produc|expir|launch|manufactur|approv|invoic|cancel|delet",
    ),
    "basic": (64, r"\b(bas|basic|bsc) ?start"),
    "due": (45, r"due|plan|sched|targ|next|requir|deadline|forecast|estim|\b(bas|basic|bsc)\b"),
    "ended": (61, r"\b(end|ended|until|restored|returned)\b|^((date|time) )?(off|to|up)( date)?$"),
    "happened": (
        73,
        r"fail|malf|occur|breakdown|incident|event|fault|trip|outage|\bbreak\b|out of",
    ),
    "begun": (72, r"start|begin|began|^((date|time) )?(on|from|down)( date)?$"),
    "done": (
        65,
        r"done|complet|finish|\bfin\b|clos|perform|\bactual|carried|execut|repair|teco|signed"
        r"|fixed|resol",
    ),
    "reported": (63, r"report|creat|rais|notif|open|request|enter|issued|logged|regist"),
    "plain": (62, ""),
}
#: The dates that can stand for the time of a job, the best first.
OF_WORK = ("happened", "begun", "done", "reported")
_OF_OBSERVATION = r"observ|window|entry|exit|censor|since|until"


def date_role(column: Column) -> str:
    """Tell which of a job's dates a column's header names."""
    return next(role for role, (_, pattern) in _DATE_ROLES.items() if column.says(pattern))


def job_dates(table: Table, *roles: str) -> list[Column]:
    """Return the columns of dates that have these roles, in the order of the roles."""
    return [c for role in roles for c in table.holding("date") if date_role(c) == role]


def is_calendar(column: Column) -> bool:
    """Tell whether a column of years or months holds the like of 2019 or 201903, and not ages."""
    if column.holds != "number" or not column.is_one_of("year", "month", "period", "year month"):
        return False
    low, high = (1900, 2100) if column.is_one_of("year") else (190_001, 210_012)
    return column.first.replace(".", "").isdecimal() and low <= float(column.first[:12]) <= high


def rises(column: Column) -> bool:
    """Tell whether numbers mostly rise as ages do, and not by one as a row's number does."""
    steps = np.diff(column.rough[:99])
    return len(steps) > 1 and (steps > 0).mean() > 0.7 and (steps != 1).mean() > 0.3


def time(search: RoleSearch, column: Column) -> float:
    """Score a column as the time. A meter outranks a date, which outranks a mere duration."""
    if column.is_one_of(*headers.STOP) and (search["start"] or search.usual(headers.START)):
        return 99 if search["start"] or search["count"] or search.usual(headers.COUNT) else 53
    as_date = _as_date(search, column)
    if as_date >= 50 and search.commissioning_given:
        return as_date + 25
    return max(as_date, _as_age(search, column))


def _as_date(search: RoleSearch, column: Column) -> float:
    usual = by_header(column, headers.DATE)
    if is_calendar(column):
        return 60 if column.is_one_of("year") else 70
    if column.holds != "date":
        # Under such a header, a refusal of the cells says more than a search for another column.
        return 52 if usual and (column.holds == "number" or headers.says_date(column.name)) else 0
    role = date_role(column)
    score = max(_DATE_ROLES[role][0], usual - (19 if role == "plain" else 24))
    if role == "plain" and column.is_one_of(*headers.START):
        score = 59
    # The day of an export, or a date that few jobs have, takes far fewer values than the true one.
    days = [
        len({cell[:10] for cell in each.sample}) for each in (column, *search.table.holding("date"))
    ]
    return score - (11 if 5 * days[0] < max(days) else 0)


def _as_age(search: RoleSearch, column: Column) -> float:
    name = column.name
    others = [each for each in search.table.holding() if each is not column]
    dated = any(each.holds == "date" or is_calendar(each) for each in others)
    if dated and column.is_one_of("time") and column.share(dates.is_clock) == 1:
        return 0
    if usual := by_header(column, AGES if dated or is_calendar(column) else headers.AGE):
        brief = column.is_one_of("t") and not (column.rough >= 100).any()
        brief = brief or unit_in_header(name).name in ("minutes", "seconds")
        plain = column.holds != "date" and not (headers.says_meter(name) or rises(column))
        # A meter that was read on few rows yields to an age that every row has.
        rivals = any(each.is_one_of(*AGES) and not each.blank.any() for each in others)
        usual -= 15 * rivals * column.blank.mean()
        return 55 if dated and ((brief and plain) or not column.share(_has_digit)) else usual
    if life := by_header(column, headers.LIFE):
        return life
    if gap := by_header(column, headers.GAP):
        return gap + 5 if search.options.time_is == "gap" else 77 + gap / 100
    if headers.says_meter(name) or column.says(r"^(\w+ )?odometer( reading)?$"):
        return 44 if dated and any(headers.says_meter(each.name) for each in others) else 79
    if column.is_one_of(*headers.START):
        return 0 if column.says("entry") and search.usual(headers.LENGTH) else 54
    if column.is_one_of(*headers.LENGTH) or column.says(r"^(calendar|observed|total) \w+s$"):
        return 50.5 if unit_in_header(name).name or column.is_one_of(*headers.LENGTH) else 0
    if column.holds != "number":
        return 0
    # Of several columns that rise, the running total is the one that gets furthest.
    reach = np.log10(np.nanmax(column.rough, initial=1)) / 4 if rises(column) else None
    return 40 if unit_in_header(name).name else 0 if reach is None else 35 + min(reach, 4)


def _has_digit(cell: str) -> bool:
    return any(map(str.isdecimal, cell))


def date(search: RoleSearch, column: Column) -> float:
    """Score a column as the dates beside a meter's readings."""
    beside_meter = search.time.holds != "date" and not is_calendar(search.time)
    usable = beside_meter and column.holds == "date" and date_role(column) != "other"
    return score if usable and (score := _as_date(search, column)) >= 50 else 0


def clock(search: RoleSearch, column: Column) -> float:
    """Score a column as the time of day beside the dates."""
    header = headers.spaced(search.time.name).replace("date", "time")
    named = by_header(column, (header, "time", "time of day", "clock"))
    return named if search.time.holds == "date" and column.share(dates.is_clock) == 1 else 0


def month(search: RoleSearch, column: Column) -> float:
    """Score a column as the month beside a year."""
    return by_header(column, ("month",)) if is_calendar(search.time) else 0


def day(search: RoleSearch, column: Column) -> float:
    """Score a column as the day beside a year and a month."""
    return by_header(column, ("day",)) if search["month"] and column.holds == "number" else 0


def measure(search: RoleSearch, column: Column) -> float:
    """Score a column as one that gives the unit of the time on each row."""
    of_meter = column.says(r"(time|meter|reading|counter|mileage|distance) (units?|uom)$")
    if not (of_meter or column.is_one_of("unit", "units", "uom", "unit of measure")):
        return 0
    spelt = of_meter or any(len(word) > 1 for word in column.values)
    return 90 if spelt and all(map(known_unit, column.values)) else 0


def until(search: RoleSearch, column: Column) -> float:
    """Score a column as each unit's end of observation."""
    if search.given & {"time", "start"} or search.time.is_one_of(*headers.START, *headers.STOP):
        return 0
    return by_header(column, headers.STOP) if _bounds_units(search, column) else 0


def start(search: RoleSearch, column: Column) -> float:
    """Score a column as the start of each row's period, or of each unit's observation."""
    usual, time = by_header(column, headers.START), search.time
    if not usual or (column.holds == "date") != (time.holds == "date"):
        return 0
    if np.array_equal(column.cells, time.cells) and len(time.cells) > 1:
        return 0
    spells = time.holds != "date" or _are_spells(search, column, time)
    return usual if spells or _bounds_units(search, column) else 0


def settle_periods(search: RoleSearch) -> None:
    """Tell the columns that bound each row from those that bound a unit's observation."""
    found, time, begun = search.columns, search.time, search["start"]
    stop = search.usual(headers.STOP)
    if stop and ((stop.holds == "date") != (time.holds == "date") or "time" in search.given):
        stop = None
    if begun is None:
        if stop and "start" not in search.given and time.is_one_of(*headers.START):
            instants = len(time.cells) > 1 and np.array_equal(time.cells, stop.cells)
            if not instants and (time.holds != "date" or _are_spells(search, time, stop)):
                found.start, found.time = time.name, stop.name
    elif not time.is_one_of(*headers.STOP) and not _varies(search, begun):
        found.since, found.start = found.start, None
    elif stop and "start" not in search.given:
        raise search.table.ask(
            f"{begun.name!r} and {stop.name!r} may bound periods, beside {time.name!r}",
            {
                flag("time-column", stop.name): "each row is a period",
                f"{flag('time-column', time.name)} --start-column none": "each row is an event",
            },
        )


def _varies(search: RoleSearch, column: Column) -> bool:
    return varies_within(search.unit_codes, column.factors[0], column.cells != "")


def _bounds_units(search: RoleSearch, column: Column) -> bool:
    """Tell whether a column is on the time's scale, and the same on all of each unit's rows."""
    if not column.is_one_of(*headers.START, *headers.STOP) or column.holds == "text":
        return False
    if (column.holds == "date") != (search.time.holds == "date"):
        return False
    repeated = len(column.values) < np.count_nonzero(column.cells != "")
    telling = repeated or column.holds != "date" or column.says(_OF_OBSERVATION)
    return telling and not _varies(search, column)


def _are_spells(search: RoleSearch, begun: Column, ended: Column) -> bool:
    """Tell spells of observation, which fill most of each unit's time, from the dates of jobs."""
    if search["count"] or search.usual(headers.COUNT) or search.options.count_is:
        return True
    if search.ended.any() or search["ends"] or {"start", "end"} & {*search.labels.values()}:
        return True
    spells = pd.DataFrame({"start": search.dates(begun.name), "end": search.dates(ended.name)})
    several = np.bincount(search.unit_codes).max() > 1
    groups = spells.groupby(search.unit_codes if several else np.zeros(len(spells)))
    lengths = spells["end"] - spells["start"]
    elapsed = (groups["end"].max() - groups["start"].min())[groups.size() > several].sum()
    if not several:
        return bool(lengths.median() > elapsed / 10)
    filled = lengths[groups["end"].transform("size") > 1].sum()
    return bool(0.5 * elapsed < filled <= 1.05 * elapsed)
