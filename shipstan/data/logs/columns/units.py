"""Scores for the column that names the ship or machine, and the one that names the part of it."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import headers, numbers
from shipstan.data.files.column import Column
from shipstan.data.files.names import varies_within
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.events import EVENT_WORDS, counts_events
from shipstan.data.logs.columns.times import holds_dates
from shipstan.data.logs.draft import Draft, by_header

_NAME = r"( ?(name|title|id|no|nr|num|number|code|tag|ref|desc|description|#))*$"
_SHIP = (
    r"^((?!pressure|sister|other|air|on |per )\w+ )?"
    rf"(ship|vessel|vsl|boat|hull|imo|mv|m v|tug|ferry|yacht|craft|pennant)s?{_NAME}"
)
_SITE = rf"^((maint\w*|planning) ?)?(site|plant|installation|inst|rig|platform|facility){_NAME}"
_MACHINE = (
    r"^((?!int|freq|time |cost |stock |business )\w+ )?(unit|asset|machine|engine|turbine|pump"
    r"|compressor|generator|motor|truck|crane|boiler|aircraft|locomotive|excavator|loader|bus|car"
    r"|vehicle|train|elevator|escalator|lift|server|node|inverter|transformer|robot|device|serial"
    rf"|registration|plate|tail){_NAME}"
)
_EQUIPMENT = rf"^(equipment|equip|machinery){_NAME}"
_COMPONENT = rf"^(comp|component|equip|equipment|asset|object) ?(name|desc\w*){_NAME}|^asset ?num$"
_PLACE = rf"^(name|navn|namn|naam|nom|nombre|nimi|location|fleet( \w+)?){_NAME}"
_IDENTIFIER = r"(id|\bno|\bnr|num|number|\btag|\bsn)$"
#: Headers of what describes a job, and so names no unit.
_DESCRIBES = (
    r"cause|reason|mode|symptom|remark|comment|note|descr|text|title|priorit|critical|sever|depart"
    r"|dept|trade|crew|\bby\b|engineer|person|respons|user|rank|shift|weather|port\b|locat|type"
    r"|discipl|section|area|zone|operator|owner|method|level|source|origin|impact|effect|colou?r"
    r"|class|categ|group|\bstat(e|us)|result|action|fault|fail|defect|problem|maker|supplier|vendor"
    r"|model|currenc|day|month|season|spare|part|material|job|task|work|unit of|uom|flag|voyage"
    r"|system|stage|techn|mechanic|employ|error|alarm|order|cost|price|cylinder|position|incident"
    r"|^code$|hours|time|minutes|message|subject|summary|account|cent(er|re)|sfi"
    r"|rpm|speed|load\b|temp|pressure|power"
)
_STOCK_UNITS = {"pcs", "pc", "pce", "ea", "each", "set", "kit", "ltr", "l", "kg", "m", "st", "stk"}
_ON_BOARD = re.compile(
    r"engine|pump|purif|separat|boiler|compress|generat|crane|winch|thrust|cooler|steering|turbo"
    r"|gear|\bfan\b|motor|valve|filter|seal|bearing|inject|radar|shaft|\b(me|ae|dg) ?\d?\b",
    re.IGNORECASE,
)
_SHIP_NAME = re.compile(r"(m[/.]?[vsty]|s[/.]?s|uss|hms|rv|imo)\b\.? ?\w", re.IGNORECASE)


def unit(log: Draft, column: Column) -> float:
    """Score a column as the names of the units: ships first, then sites, then machines."""
    if column.holds == "date" or _holds_no_names(column):
        return 0
    usual = by_header(column, headers.UNIT)
    if names_ships(column):
        return max(usual, 75 if column.says(_SHIP) else 74)
    if usual and not (column.is_one_of("id") and len(column.values) == len(column.cells)):
        if any(_is_equipment_of(log, column, other) for other in log.free):
            return 0
        return 45 if any(_may_be_class_of(column, other) for other in log.free) else usual
    if column.says(_SITE):
        sites = [other for other in log.free if other.says(_SITE)]
        return 0 if column is not sites[0] else 60 if len(column.values) > 1 else 51
    if _names_each_row(log, column):
        return 62 if column is log.table.holding()[0] else 61
    if begins_with_ship(column):
        return 49
    named = log.usual(headers.UNIT)
    if named and _may_be_class_of(named, column):
        return 48
    return _as_machines(log, column) or _by_cells(log, column)


def component(log: Draft, column: Column) -> float:
    """Score a column as the components. Where every ship has a crane, "Crane" is one."""
    owner = log["unit"]
    if usual := by_header(column, headers.COMPONENT):
        renames_unit = owner and column.says(_EQUIPMENT) and owner.says(_EQUIPMENT)
        return 0 if renames_unit and owner and not _recurs_across(owner, column) else usual
    if owner and len(owner.values) > 1 and np.array_equal(owner.factors[0], column.factors[0]):
        return 0  # It is another name for the unit.
    if owner and "+" not in owner.name and not (names_ships(column) or column.is_one_of("id")):
        outranks = by_header(column, headers.UNIT) > by_header(owner, headers.UNIT)
        if outranks and (_is_equipment_of(log, column, owner) or _recurs_across(column, owner)):
            return 0 if _holds_no_names(column) else 70
    return 60 if column.says(_COMPONENT) and log.has("status", "job") else 0


def begins_with_ship(column: Column) -> bool:
    """Tell whether a column holds SAP's functional locations, of which each begins with a ship."""
    heads = {re.split(r"[-./_]", cell)[0] for cell in column.sample}
    return column.says(r"func\w* ?loc|floc|tplnr") and 1 < len(heads) < len(set(column.sample))


def _holds_no_names(column: Column) -> bool:
    """Tell whether a column holds only yes and no, or units of stock such as "pcs"."""
    words = {word.casefold() for word in column.sample}
    flags = all(word.isalpha() and kinds.truth(word) is not None for word in words)
    spelt = any(len(word) > 1 for word in words) and words != {"na"}
    return words == {"y", "n"} or (spelt and (flags or words <= _STOCK_UNITS))


def names_ships(column: Column) -> bool:
    return column.says(_SHIP) or column.share(_SHIP_NAME.match) > 0.5


def _recurs_across(inner: Column, outer: Column) -> bool:
    """Tell whether some name in one column comes up with several in the other."""
    named = (inner.cells != "") & (outer.cells != "")
    return varies_within(inner.factors[0], outer.factors[0], named)


def _is_equipment_of(log: Draft, inner: Column, outer: Column) -> bool:
    """Tell whether one column names the equipment of the ships or sites in another."""
    if outer is inner or not (names_ships(outer) or outer.says(_SITE)):
        return False
    # A maintenance system's assets are all the equipment on board, each with a number.
    if inner.says("^asset") and log.has("status", "job"):
        return True
    # A machine with its own end row is a unit, even if it moves between sites.
    own_ends = len(inner.values) == log.ended.sum() != len(outer.values)
    return _recurs_across(inner, outer) and not (own_ends and outer.says(_SITE))


def _may_be_class_of(named: Column, other: Column) -> bool:
    """Tell whether a usual header may hold kinds of machine, and the other column their owners."""
    if other is named or names_ships(named) or named.holds != "text":
        return False
    if _are_proper_names(other) and named.share(_ON_BOARD.search) > 0.5:
        return _recurs_across(named, other)
    words = not any(letter.isdecimal() for value in named.sample for letter in value)
    numbered = words and other.says(_IDENTIFIER) and _are_identifiers(other)
    return numbered and 2 < 2 * len(named.values) <= len(other.values) <= 0.8 * len(other.cells)


def _are_proper_names(column: Column) -> bool:
    """Tell whether a few proper names fill a column whose header says nothing else of it."""
    return (
        column.holds == "text"
        and (column.says(_PLACE) or not column.says(_DESCRIBES))
        and 1 < len(column.tally(1000)) <= len(column.cells) / 2
        and all(word and not word[0].islower() for word in column.factors[1])
        and not kinds.are_codes(column.values)
        and column.share(re.compile(rf"\b{EVENT_WORDS}\b", re.IGNORECASE).search) < 0.3
    )


def _are_identifiers(column: Column) -> bool:
    """Tell whether a column is filled with whole numbers or codes that may be those of machines."""
    if column.says(_DESCRIBES) or headers.is_known(column.name) or counts_events(column.name):
        return False
    is_code = numbers.is_whole if column.holds == "number" else re.compile(r"\S*\d").match
    return (
        column.share(is_code) == 1
        and column.blank.mean() < 0.1
        and not kinds.are_codes(column.values)
    )


def _names_each_row(log: Draft, column: Column) -> bool:
    """Tell the names in a table of totals or of first failures, which has a row for each unit."""
    periods = (*headers.PERIOD, *headers.LENGTH, *headers.GAP, *headers.START, "day")
    if log.time.holds != "number" or any(c.is_one_of(*periods) for c in log.table.holding()):
        return False
    describes = column.says(_DESCRIBES) and not column.is_one_of("model")
    if describes or len(column.values) < len(column.cells):
        return False
    event, worded, is_id = log["event"], column.holds == "text", column.is_one_of("id")
    leads = is_id or (worded and column is log.table.holding()[0])
    if event:
        coded = is_id and worded and kinds.are_codes(event.values)
        return coded or (leads and log.ended.sum() > 1)
    counted = log["count"] or log.usual(headers.COUNT)
    named = any(counts_events(each.name) for each in log.table.holding("number"))
    totals = log.options.count_is != "at-time" and worded
    return totals and (named or bool(counted and (leads or column.is_one_of(*headers.COMPONENT))))


def _as_machines(log: Draft, column: Column) -> float:
    """Score a header such as "Pump" or "Equipment". It could also be one ship's components."""
    machines, size = column.says(_MACHINE), len(column.cells)
    if not (machines or column.says(_EQUIPMENT)):
        return 0
    if column.blank.any():
        return 45 - 5 * column.blank.mean() if machines and column.says(_IDENTIFIER) else 0
    if holds_dates(log.time):
        parts = any(c.is_one_of("component", "part") for c in log.table.holding())
        separate = log.ended.sum() != 1 and (parts or column.share(_ON_BOARD.search) <= 0.25)
        numbered = 0.25 if column.says(_IDENTIFIER) else 0
        return (55 if machines else 50.5) + numbered if separate else 0
    lifetimes = len(column.values) == size
    repeated = column.says("^unit") and log.ended.sum() != 1
    return 55 if machines and (lifetimes or repeated) else 0


def _by_cells(log: Draft, column: Column) -> float:
    """Score a column whose header proves nothing. At best it is asked about."""
    names, size, time = column.values, len(column.cells), log.time
    wordy = column.share(lambda cell: len(cell) > 40) >= 0.1
    if wordy or len(names) in (1, size) or column.is_one_of(*headers.COMPONENT, *headers.COUNT):
        return 0
    order = log.table.columns
    leading, named = order.index(column.name) < order.index(time.name), column.says(_IDENTIFIER)
    bonus = 2 * named + leading
    if not (column.says(_DESCRIBES) or column.blank.any()) and _has_own_ages(log, column):
        return 44 + bonus
    named = named or column.says(_PLACE) or column.says(_MACHINE)
    if log.ended.sum() != 1 and not column.share(_ON_BOARD.search) > 0.5:
        one_stem = len({re.sub(r"\d+$", "", name) for name in names[:1000]}) == 1
        # Ships share a calendar, so dates cannot show them apart as their hours can.
        if _are_proper_names(column) and (leading or named or holds_dates(time) or one_stem):
            return 40 + bonus
        amounts = all(name.endswith("0") for name in names)
        alike = len(set(map(len, names))) == 1 and len(names[0]) > 2 and not amounts
        repeated = len(names) <= size * (0.95 if named else 0.5)
        if repeated and (leading or named or alike) and _are_identifiers(column):
            return 38 + bonus
    return 20 + bonus if len(names) <= 1000 and (leading or _are_proper_names(column)) else 0


def _has_own_ages(log: Draft, column: Column) -> bool:
    """Tell whether each name has its own end row, or its own run of rising ages."""
    if sorted(column.cells[log.ended]) == sorted(column.values):
        return True
    ages = log.time.rough
    steps = pd.Series(ages).groupby(column.factors[0][: len(ages)]).diff().dropna()
    return len(steps) >= 6 and bool((steps >= 0).all() and (np.diff(ages) < 0).any())
