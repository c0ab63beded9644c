"""Life data: a row for each unit or part life, with its age and whether it ended in a failure."""

from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.languages import english
from shipstan.data.files.column import Cells, Column, Mask
from shipstan.data.logs import kinds, statuses
from shipstan.data.logs.columns.times import is_calendar
from shipstan.data.logs.columns.units import names_ships
from shipstan.data.logs.meter_checks import splitting_answer
from shipstan.data.logs.rows import RawRecords

_LIFE = {"--time-is life": "each row is the life of one unit or part"}
_GAP = {"--time-is gap": "each is the time since the unit's row before"}
_AGE = {"--time-is age": "the rows are the history of one machine"}
_QUANTITY = r"^(freq|frequency|number|number in \w+|weights?|wt)$"
#: Fewer rows than this are life data only if their censoring shows it.
_FEWEST = 5


def recognise(log: RawRecords) -> RawRecords:
    """Return life data with a unit for each life, and any other log as it is."""
    marks = log["ends"] or log["event"] or log["breakdown"]
    meaning = log.meanings("ends" if log["ends"] else "event")
    table, columns = log.table, replace(log.columns)
    if marks and _flags_failures(log, marks):
        meaning = np.where(marks.map(statuses.truth), "failure", kinds.END).astype(object)
        table, columns.breakdown = table.with_text(marks.name, meaning), None
        columns.event = columns.event or marks.name
    ended, lived = meaning == kinds.END, meaning != kinds.START
    one_each = _has_one_life_each(log, ended, lived)
    if log.options.time_is != "life" and not _is_life_data(log, marks, meaning, one_each):
        return log
    if not one_each:
        rows = table.rows if len(set(table.rows)) == len(table) else np.arange(len(table)) + 1
        names = table.text(columns.unit) if columns.unit else [""] * len(table)
        named = [
            f"{name} (row {r})" if name else f"row {r}" for name, r in zip(names, rows, strict=True)
        ]
        columns.unit = columns.unit or "(row)"
        table = table.with_text(columns.unit, np.array(named, object))
    quantity = _quantity(log)
    if quantity and not columns.copies and (log.numbers(quantity)[ended] > 0).all():
        columns.interval = None
        columns.copies, columns.count = quantity, None
    if not (columns.component or log.options.component_column):
        modes = (c.name for c in table.holding() if c.says(r"\b(mode|cause|mechanism)$"))
        columns.component = next(modes, None)
    columns.date = None
    table.reading.facts["Layout"] = "life data, with one life for each unit"
    options = log.options.model_copy(update={"time_is": "life"})
    return replace(log, table=table, columns=columns, options=options)


def _flags_failures(log: RawRecords, marks: Column) -> bool:
    """Tell whether a column is the like of "Failed", with yes and no that have no label."""
    return marks.says(statuses.FAILED) and statuses.is_unlabelled_flag(marks, log.labels)


def _quantity(log: RawRecords) -> str | None:
    """Return the column that would give the number of lives on each row."""
    if log.columns.count or log.options.count_column or log.options.copies_column:
        return log.columns.count
    named = (
        c for c in log.table.holding("number") if c.says(_QUANTITY) and c.name != log.columns.unit
    )
    return next((c.name for c in named if len(c.values) < len(c.cells)), None)


def _has_one_life_each(log: RawRecords, ended: Mask, lived: Mask) -> bool:
    """Tell whether each named unit has one age, with at most one event at it."""
    rows = pd.DataFrame({"unit": log.unit_codes, "age": log.time.factors[0]})
    repeats = rows[lived].drop_duplicates()["unit"], rows["unit"][lived & ~ended]
    return bool(log.columns.unit) and all(units.is_unique for units in repeats)


def _is_life_data(log: RawRecords, marks: Column | None, meaning: Cells, one_each: bool) -> bool:
    """Tell lives from the history of machines that are repaired. If it may be either, ask."""
    columns, options, time, unit = log.columns, log.options, log.time, log["unit"]
    dated, ended = time.holds == "date" or is_calendar(time), meaning == kinds.END
    if options.time_is or options.count_is or options.meter_resets or time.is_one_of(*headers.GAP):
        return False
    if time.is_one_of(*headers.LIFE):
        return one_each or not unit or _ask(log, f"a unit has several of {time.name!r}", _GAP)
    if (dated and not (columns.start or columns.commissioned)) or columns.job or ended.all():
        return False
    if options.observed_until or columns.until:
        return False
    if unit and one_each:
        enough = len(unit.values) >= (3 if ended.any() else _FEWEST)
        history = columns.count or {"check", "maintenance"} & set(meaning)
        return enough and not names_ships(unit) and (ended.any() or not history)
    # A row that says "end" closes a machine's history. Several mean that their units are unnamed.
    word = marks.cells[ended][0] if marks and ended.any() else "end"
    if kinds.START in meaning or "end" in english(word).casefold().split():
        return False
    read = log.dates if dated else log.numbers
    stop = read(columns.time)
    if splitting_answer(log, stop, ended):
        return False
    if columns.start:
        order = np.argsort(stop)
        return not unit and bool((read(columns.start)[order][1:] < stop[order][:-1]).any())
    outlived = (stop < pd.Series(stop).groupby(log.unit_codes).transform("max"))[ended].any()
    if unit:
        several = outlived and kinds.usual(word, {}) == kinds.END and not dated
        return several and _ask(log, f"a unit has records beyond its {word!r} row", _GAP)
    if len(stop) >= _FEWEST and len(set(np.diff(stop))) == 1:
        return _ask(log, "no column names the units, and the times rise evenly", _AGE | _LIFE)
    quantity = columns.copies or _quantity(log)
    if outlived or ended.sum() > 1 or (quantity and log.numbers(quantity)[ended] > 1):
        return True
    doubt = "no column names the units, and only the greatest time is censored"
    return len(stop) >= _FEWEST and _ask(log, doubt, _AGE)


def _ask(log: RawRecords, problem: str, others: dict[str, str]) -> NoReturn:
    raise log.table.ask(problem, others if others.keys() >= _LIFE.keys() else _LIFE | others)
