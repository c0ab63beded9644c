"""Scores for the column that says when, and for those that complete it."""

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, headers
from shipstan.data.cells.units import known_unit, unit_in_header
from shipstan.data.files.column import Column
from shipstan.data.files.names import varies_within
from shipstan.data.logs.draft import Draft, by_header
from shipstan.data.questions import flag

CALENDAR = ("day", "week", "month", "year")
#: The usual headers of ages, but for those that may be parts of a date.
AGES = tuple(word for word in headers.AGE if word not in CALENDAR)
#: Which of a job's dates a header names. The first pattern that fits holds. Maximo runs its words
#: together.
_DATE_ROLES = {
    "other": r"last|prev|chang|modif|updat|export|print|status|warrant|built|build|install|birth"
    r"|deliver|commission|purchas|produc|expir|launch|manufactur|approv|invoic|cancel|delet",
    "basic": r"\b(bas|basic|bsc) ?start",
    "due": r"due|plan|sched|targ|next|requir|deadline|forecast|estim|\b(bas|basic|bsc)\b",
    "ended": r"\b(end|ended|until|restored|returned)\b|^((date|time) )?(off|to|up)( date)?$",
    "happened": r"fail|malf|occur|breakdown|incident|event|fault|trip|outage|\bbreak\b|out of",
    "begun": r"start|begin|began|^((date|time) )?(on|from|down)( date)?$",
    "done": r"done|complet|finish|\bfin\b|clos|perform|\bactual|carried|execut|repair|teco|signed"
    r"|fixed|resol",
    "reported": r"report|creat|rais|notif|open|request|enter|issued|logged|regist",
    "plain": "",
}
#: The dates that can stand for the time of a job, the best first.
OF_WORK = ("happened", "begun", "done", "reported")
_DATE_SCORES = {
    **{"happened": 73, "begun": 72, "done": 65, "basic": 64, "reported": 63},
    **{"plain": 62, "ended": 61, "other": 51, "due": 45},
}


def date_role(column: Column) -> str:
    """Tell which of a job's dates a column's header names."""
    return next(role for role, pattern in _DATE_ROLES.items() if column.says(pattern))


def job_dates(log: Draft, *roles: str) -> list[Column]:
    """Return the columns of dates that have these roles, in the order of the roles."""
    return [c for role in roles for c in log.table.holding("date") if date_role(c) == role]


def is_calendar(column: Column) -> bool:
    """Tell whether a column of years or months holds the like of 2019 or 201903, and not ages."""
    if column.holds != "number" or not column.is_one_of("year", "month", "period", "year month"):
        return False
    low, high = (1900, 2100) if column.is_one_of("year") else (190_001, 210_012)
    return column.first.replace(".", "").isdecimal() and low <= float(column.first[:12]) <= high


def holds_dates(column: Column) -> bool:
    """Tell whether a column holds dates, or the calendar's years or months."""
    return column.holds == "date" or is_calendar(column)


def rises(column: Column) -> bool:
    """Tell whether numbers mostly rise as ages do, and not by one as a row's number does."""
    steps = np.diff(column.rough[:99])
    return len(steps) > 1 and (steps > 0).mean() > 0.7 and (steps != 1).mean() > 0.3


def time(log: Draft, column: Column) -> float:
    """Score a column as the time. A meter outranks a date, which outranks a mere duration."""
    if column.is_one_of(*headers.STOP) and (log["start"] or log.usual(headers.START)):
        return 99 if log.has("start", "count") or log.usual(headers.COUNT) else 53
    as_date = _as_date(log, column)
    if as_date >= 50 and log.commissioning_given:
        return as_date + 25
    return max(as_date, _as_age(log, column))


def _as_date(log: Draft, column: Column) -> float:
    usual = by_header(column, headers.DATE)
    if is_calendar(column):
        return 60 if column.is_one_of("year") else 70
    if column.holds != "date":
        # Under such a header, a refusal of the cells says more than a search for another column.
        return 52 if usual and (column.holds == "number" or headers.says_date(column.name)) else 0
    role = date_role(column)
    score = max(_DATE_SCORES[role], usual - (19 if role == "plain" else 24))
    if role == "plain" and column.is_one_of(*headers.START):
        score = 59
    # The day of an export, or a date that few jobs have, takes far fewer values than the true one.
    days = {each: len({cell[:10] for cell in each.sample}) for each in log.table.holding("date")}
    return score - 11 * (5 * days[column] < max(days.values()))


def _as_age(log: Draft, column: Column) -> float:
    name, others = column.name, [each for each in log.table.holding() if each is not column]
    dated, unit = any(map(holds_dates, others)), unit_in_header(name).name
    if dated and column.is_one_of("time") and column.share(dates.is_clock) == 1:
        return 0
    if usual := by_header(column, AGES if dated or is_calendar(column) else headers.AGE):
        brief = column.is_one_of("t") and not (column.rough >= 100).any()
        brief = brief or unit in ("minutes", "seconds")
        plain = column.holds != "date" and not (headers.says_meter(name) or rises(column))
        if dated and ((brief and plain) or not any(map(str.isdecimal, "".join(column.sample)))):
            return 55
        # A meter that was read on few rows yields to an age that every row has.
        rivals = any(each.is_one_of(*AGES) and not each.blank.any() for each in others)
        return usual - 15 * rivals * column.blank.mean()
    if life := by_header(column, headers.LIFE):
        return life
    if gap := by_header(column, headers.GAP):
        return gap + 5 if log.options.time_is == "gap" else 77 + gap / 100
    if headers.says_meter(name) or column.says(r"^(\w+ )?odometer( reading)?$"):
        return 44 if dated and any(headers.says_meter(each.name) for each in others) else 79
    if column.is_one_of(*headers.START):
        return 0 if column.says("entry") and log.usual(headers.LENGTH) else 54
    if column.is_one_of(*headers.LENGTH) or column.says(r"^(calendar|observed|total) \w+s$"):
        return 50.5 if unit or column.is_one_of(*headers.LENGTH) else 0
    if column.holds != "number" or not (unit or rises(column)):
        return 0
    # Of several columns that rise, the running total is the one that gets furthest.
    return 40 if unit else 35 + min(np.log10(np.nanmax(column.rough, initial=1)) / 4, 4)


def commissioned(log: Draft, column: Column) -> float:
    """Score a column as the date from which each unit's age counts."""
    return by_header(column, headers.COMMISSIONED)


def date(log: Draft, column: Column) -> float:
    """Score a column as the dates beside a meter's readings."""
    usable = column.holds == "date" and date_role(column) != "other" and not holds_dates(log.time)
    return _as_date(log, column) if usable else 0


def clock(log: Draft, column: Column) -> float:
    """Score a column as the time of day beside the dates."""
    header = headers.spaced(log.time.name).replace("date", "time")
    named = by_header(column, (header, "time", "time of day", "clock"))
    return named if log.time.holds == "date" and column.share(dates.is_clock) == 1 else 0


def month(log: Draft, column: Column) -> float:
    """Score a column as the month beside a year."""
    return by_header(column, ("month",)) if is_calendar(log.time) else 0


def day(log: Draft, column: Column) -> float:
    """Score a column as the day beside a year and a month."""
    return by_header(column, ("day",)) if log["month"] and column.holds == "number" else 0


def measure(log: Draft, column: Column) -> float:
    """Score a column as one that gives the unit of the time on each row."""
    of_meter = column.says(r"(time|meter|reading|counter|mileage|distance) (units?|uom)$")
    plain = column.is_one_of("unit", "units", "uom", "unit of measure")
    named = of_meter or (plain and any(len(word) > 1 for word in column.values))
    return 90 if named and all(map(known_unit, column.values)) else 0


def until(log: Draft, column: Column) -> float:
    """Score a column as each unit's end of observation."""
    given = log.options.time_column or log.options.start_column
    if given or log.time.is_one_of(*headers.START, *headers.STOP):
        return 0
    return by_header(column, headers.STOP) if _bounds_units(log, column) else 0


def start(log: Draft, column: Column) -> float:
    """Score a column as the start of each row's period, or of each unit's observation."""
    usual = by_header(column, headers.START)
    if not (usual and _can_bound(column, log.time)):
        return 0
    return usual if _are_spells(log, column, log.time) or _bounds_units(log, column) else 0


def settle_periods(log: Draft) -> None:
    """Tell the columns that bound each row from the one that says ``since`` when a unit counts."""
    time, begun, stop = log.time, log["start"], log.usual(headers.STOP)
    if log.options.time_column or log.options.start_column:
        stop = None
    if begun is None:
        paired = stop and time.is_one_of(*headers.START) and _can_bound(time, stop)
        if stop and paired and _are_spells(log, time, stop):
            log.roles.update(start=time.name, time=stop.name)
    elif not time.is_one_of(*headers.STOP) and not _varies(log, begun):
        log.roles.update(since=begun.name, start="")
    elif stop and (stop.holds == "date") == (time.holds == "date"):
        raise log.error(
            f"{begun.name!r} and {stop.name!r} may bound periods, beside {time.name!r}",
            {
                flag("time-column", stop.name): "each row is a period",
                f"{flag('time-column', time.name)} --start-column none": "each row is an event",
            },
        )


def _can_bound(begun: Column, ended: Column) -> bool:
    """Tell whether two columns are both dates or both ages, and are not the same instants."""
    instants = len(begun.cells) > 1 and np.array_equal(begun.cells, ended.cells)
    return (begun.holds == "date") == (ended.holds == "date") and not instants


def _varies(log: Draft, column: Column) -> bool:
    return varies_within(log.unit_codes, column.factors[0], column.cells != "")


def _bounds_units(log: Draft, column: Column) -> bool:
    """Tell whether a column is on the time's scale, and the same on all of each unit's rows."""
    if not column.is_one_of(*headers.START, *headers.STOP) or column.holds == "text":
        return False
    dated, named = (
        column.holds == "date",
        column.says("observ|window|entry|exit|censor|since|until"),
    )
    telling = named or not dated or len(column.values) < int((column.cells != "").sum())
    return dated == (log.time.holds == "date") and telling and not _varies(log, column)


def _are_spells(log: Draft, begun: Column, ended: Column) -> bool:
    """Tell spells of observation, which fill most of each unit's time, from the dates of jobs."""
    if begun.holds != "date" or log.has("count", "ends") or log.usual(headers.COUNT):
        return True
    if log.options.count_is or log.ended.any() or {"start", "end"} & {*log.labels.values()}:
        return True
    spells = pd.DataFrame({"start": log.dates(begun), "end": log.dates(ended)})
    several = np.bincount(log.unit_codes).max() > 1
    groups = spells.groupby(log.unit_codes if several else np.zeros(len(spells)))
    lengths = spells["end"] - spells["start"]
    elapsed = (groups["end"].max() - groups["start"].min())[groups.size() > several].sum()
    if not several:
        return bool(lengths.median() > elapsed / 10)
    filled = lengths[groups["end"].transform("size") > 1].sum()
    return bool(0.5 * elapsed < filled <= 1.05 * elapsed)
