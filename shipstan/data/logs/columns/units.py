"""The column that names the ship or machine, and the one that names the part of it."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import headers, numbers
from shipstan.data.cells.units import known_unit
from shipstan.data.files.bounds import list_some
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.events import counts_events
from shipstan.data.logs.columns.finder import Columns, Finder, flag, sample, says

_SHIPS = ("ship", "vessel", "boat", "hull", "imo", "mv")
_NAME = r"( ?(name|title|id|no|nr|number|code|tag|ref|desc|description))*$"
_SHIP = (
    r"^((?!pressure|sister|other|air|on |per )\w+ )?"
    rf"(ship|vessel|vsl|boat|hull|imo|mv|m v|tug|ferry|yacht|craft)s?{_NAME}"
)
_STOCK_UNITS = {"pcs", "pc", "pce", "ea", "each", "set", "kit", "ltr", "l", "kg", "m", "st", "stk"}
_SITE = rf"^((maint\w*|planning) ?)?(site|plant|installation|inst|rig|platform|facility){_NAME}"
_MACHINE = (
    r"^(\w+ )?(unit|asset|machine|engine|turbine|pump|compressor|generator|motor|truck|crane|boiler"
    rf"|aircraft|locomotive|excavator|loader|bus|car|device|serial){_NAME}|^assetnum$"
)
#: Headers of what describes a job, and so names no unit.
_DESCRIBES = (
    r"cause|reason|mode|symptom|remark|comment|note|descr|text|title|priorit|critical|sever|depart"
    r"|dept|trade|crew|\bby\b|engineer|person|respons|user|rank|shift|weather|port\b|locat|type"
    r"|discipl|section|area|zone|operator|owner|method|level|source|origin|impact|effect|colou?r"
    r"|class|categ|group|stat|result|action|fault|fail|defect|problem|maker|supplier|vendor|model"
    r"|currenc|day|month|season|spare|part|material|job|task|work|unit of|uom|flag|voyage|system"
)
_PLACES = rf"^(name|navn|namn|naam|nom|nombre|nimi|location|fleet( \w+)?){_NAME}"
_EQUIPMENT = re.compile(
    r"engine|pump|purif|separat|boiler|compress|generat|crane|winch|thrust|cooler|steering|turbo"
    r"|gear|\bfan\b|motor|\b(me|ae|dg) ?\d?\b",
    re.IGNORECASE,
)
_COMPONENT = rf"^(comp|component|equip|equipment|asset|object) ?(name|desc\w*){_NAME}|^asset ?num$"
_SHIP_NAME = re.compile(r"(m[/.]?[vsty]|s[/.]?s|uss|hms|rv|imo)\b\.? ?\w", re.IGNORECASE)


def choose_units(finder: Finder, columns: Columns) -> None:
    """Find the unit and the component by their usual headers."""
    measure = finder.peek(("time unit", "unit", "units", "uom", "unit of measure"))
    if measure and all(len(word) > 1 and known_unit(word) for word in finder.words(measure)):
        columns.measure = finder.take(measure)
    serial = finder.peek(("id",))  # One value for each record is not a unit's name.
    numbered = serial if serial and len(finder.words(serial)) == len(finder.table) else None
    words = {word.casefold() for word in finder.tally(measure)} - {""} if measure else set()
    if words <= _STOCK_UNITS and any(len(word) > 1 for word in words):
        finder.take(measure)
    columns.unit = finder.find("unit", headers.UNIT, numbered)
    columns.component = finder.find("component", headers.COMPONENT)


def review_units(finder: Finder, columns: Columns) -> None:
    """Judge the choice by what the other columns hold, and ask if one of them may name units."""
    if "unit" in finder.chosen:
        return
    if not (columns.unit and headers.is_one_of(columns.unit, _SHIPS)):
        _prefer_ships(finder, columns)
    if columns.unit is None:
        _ask_about_locations(finder)
        columns.unit = finder.take(_one_for_each_row(finder, columns) or _machines(finder, columns))
        if columns.unit == columns.component:
            columns.component = None
    if columns.unit is None:
        _ask_about_names(finder, columns)
    elif not says(columns.unit, _SHIP) and _holds_equipment(finder, columns.unit):
        _ask_about_owners(finder, columns.unit)


def review_components(finder: Finder, columns: Columns) -> None:
    """Find the components of a maintenance system's export under its own headers."""
    if columns.component is None and (columns.status or columns.job):
        named = [name for name in finder.free("text", "number") if says(name, _COMPONENT)]
        columns.component = finder.settle("component", named)


def _prefer_ships(finder: Finder, columns: Columns) -> None:
    """Where every ship has a crane, "Crane" is a component, whatever its column is called."""
    free = finder.free("text", "number")
    ships = [name for name in free if says(name, _SHIP) or _holds_ships(finder, name)]
    for column in (*ships, *(name for name in free if says(name, _SITE))):
        if columns.unit:
            shared = _crossed(finder, columns.unit, column)
            # A maintenance system's assets are all the equipment on board, each with a number.
            assets = says(columns.unit, "^asset") and bool(columns.status or columns.job)
            # A machine with its own end row, or one that moves between sites, is a unit.
            if not (assets or (shared and _side_by_side(finder, columns, column))):
                continue
            if columns.component is None and "component" not in finder.chosen:
                columns.component = columns.unit
            else:
                finder.taken.remove(columns.unit)
        columns.unit = finder.take(column)
        return


def _crossed(finder: Finder, one: str, other: str) -> bool:
    """Tell whether some name in one column comes up with several in the other."""
    (inner, inner_names), (outer, outer_names) = finder.factors(one), finder.factors(other)
    named = (outer_names != "")[outer] & (inner_names != "")[inner]
    return len(pd.unique((inner * len(outer_names) + outer)[named])) > len(pd.unique(inner[named]))


def _side_by_side(finder: Finder, columns: Columns, outer: str) -> bool:
    """Tell whether each name comes up under several ships, and is not one machine on the move."""
    if not says(outer, _SITE):
        return True
    words = finder.words(columns.unit or "")
    ends = _end_rows(finder, columns)
    return ends != len(words) or ends == len(finder.words(outer))


def _holds_ships(finder: Finder, column: str) -> bool:
    words = list(filter(None, finder.tally(column, 1000)))
    return bool(words) and 2 * sum(bool(_SHIP_NAME.match(word)) for word in words) > len(words)


def _end_rows(finder: Finder, columns: Columns) -> int:
    own = kinds.own_words(finder.options.labels)
    tally = finder.tally(column) if (column := columns.ends or columns.event) else {}
    return sum(count for word, count in tally.items() if kinds.usual(word, own) == kinds.END)


def _one_for_each_row(finder: Finder, columns: Columns) -> str | None:
    """Find the names in a table of totals or of first failures, which has a row for each unit."""
    size = len(finder.table)
    if columns.start or size > 100_000 or finder.sort(columns.time) != "number":
        return None
    periods = (*headers.PERIOD, *headers.LENGTH, *headers.GAP, "day")
    if any(headers.is_one_of(name, periods) for name in finder.table.columns):
        return None
    totals = bool(columns.count and not columns.event and finder.options.count_is != "at-time")
    coded = bool(columns.event) and kinds.are_codes(finder.words(columns.event or ""))
    names = [*finder.free("text", "number"), *filter(None, [columns.component] * totals)]
    for column in names:
        if len(finder.words(column)) < size or says(column, _DESCRIBES):
            continue
        worded, is_id = finder.sort(column) == "text", headers.is_one_of(column, ("id",))
        leads = column == finder.table.columns[0]
        if (is_id or (worded and leads)) and _end_rows(finder, columns) > 1:
            return column
        if worded and (
            (coded and is_id)
            or (
                totals
                and (
                    leads
                    or is_id
                    or column == columns.component
                    or counts_events(columns.count or "")
                )
            )
        ):
            return column
    return None


def _machines(finder: Finder, columns: Columns) -> str | None:
    """Find machines under a header such as "Pump". They could be one ship's components too."""
    for column in finder.free("text", "number"):
        if not says(column, _MACHINE) or says(column, r"^(int\w*|freq\w*|time|cost|stock) "):
            continue
        distinct = finder.factors(column)[1]
        lifetimes = len(distinct) == len(finder.table) and finder.sort(columns.time) == "number"
        repeated = len(distinct) < len(finder.table) and _end_rows(finder, columns) != 1
        if "" not in distinct and (lifetimes or (repeated and says(column, "^unit"))):
            return column
    return None


def _holds_equipment(finder: Finder, column: str) -> bool:
    words = list(filter(None, finder.tally(column, 1000)))
    return 2 * sum(bool(_EQUIPMENT.search(word)) for word in words) > len(words)


def _may_be_names(finder: Finder, column: str) -> bool:
    """Tell whether a few proper names fill a column whose header says nothing else of it."""
    tally = finder.tally(column, 1000)
    return (
        finder.sort(column) == "text"
        and 1 < len(tally) <= len(finder.table) / 2
        and all(len(word) > 0 and not word[0].islower() for word in tally)
        and (says(column, _PLACES) or not says(column, _DESCRIBES))
        and not kinds.are_codes(tally)
    )


def _ask_about_owners(finder: Finder, unit: str) -> None:
    for column in finder.free("text"):
        if _may_be_names(finder, column) and _crossed(finder, unit, column):
            raise finder.ask(
                f"{unit!r} names machinery, and the same names come up under each {column!r}. If "
                f"those are the ships, give {flag('unit-column', column)} "
                f"{flag('component-column', unit)}. If not, give {flag('unit-column', unit)}."
            )


def _ask_about_locations(finder: Finder) -> None:
    """SAP's functional location begins with the ship."""
    for column in finder.free("text"):
        cells = sample(finder.table, column)
        heads = sorted({re.split(r"[-./_]", cell)[0] for cell in cells})
        if says(column, r"func\w* ?loc|floc|tplnr") and 1 < len(heads) < len(set(cells)):
            raise finder.ask(
                f"no column names the ships, and the codes in {column!r} begin with "
                f"{list_some(heads)}. If those are the ships, give {flag('unit-column', column)} "
                "--unit-level 1. If the log is of one unit, give --unit-column none."
            )


def _ask_about_names(finder: Finder, columns: Columns) -> None:
    table = finder.table
    leading = table.columns[: table.columns.index(columns.time)]
    for column in finder.free("text", "number"):
        tally = finder.tally(column, 1000)
        if not 1 < len(finder.words(column) if tally else ()) < len(table):
            continue
        choice, stems = flag("unit-column", column), {re.sub(r"\d+$", "", word) for word in tally}
        # Ships share a calendar, so dates cannot show them apart as their hours can.
        likely = column in leading or len(stems) == 1 or finder.sort(columns.time) == "date"
        likely = likely or says(column, _PLACES) or says(column, _MACHINE)
        likely = likely and _end_rows(finder, columns) != 1 and not _holds_equipment(finder, column)
        own_ages = (
            "" not in tally and not says(column, _DESCRIBES) and _own_ages(finder, columns, column)
        )
        if own_ages or (likely and _may_be_names(finder, column)):
            raise finder.ask(
                f"no column has a usual name for ships or machines, and {column!r} holds "
                f"{list_some([repr(word[:30]) for word in tally])}. If each is a unit with its "
                f"own age, give {choice}. If the log is of one unit, give --unit-column none."
            )
        if column in leading or _may_be_names(finder, column):
            table.reading.cautions.append(f"All rows are one unit. If that is wrong, try {choice}.")


def _own_ages(finder: Finder, columns: Columns, column: str) -> bool:
    """Tell whether each value has its own end row, or its own run of rising ages."""
    if _end_rows(finder, columns) == len(finder.words(column)):
        return True
    cells = finder.table.text(columns.time)[:2000]
    ages = pd.Series([numbers.parse(cell.replace(",", "."), ".") for cell in cells])
    steps = ages.groupby(finder.factors(column)[0][:2000]).diff().dropna()
    return len(steps) >= 6 and bool((steps >= 0).all() and (np.diff(ages) < 0).any())
