"""Life data: a row for each unit or part life, with its age and whether it ended in a failure."""

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.languages import english
from shipstan.data.files.column import Cells, Column, Mask
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.times import holds_dates
from shipstan.data.logs.columns.units import names_ships
from shipstan.data.logs.draft import ARE_GAPS, ARE_LIVES, Draft
from shipstan.data.logs.meters import splitting_answer

_HISTORY = {"--time-is age": "the rows are the history of one machine"}
_QUANTITY = r"^(freq|frequency|number|number in \w+|weights?|wt)$"
#: Fewer rows than this are life data only if their censoring shows it.
_FEWEST = 5


def recognise(log: Draft) -> None:
    """If the log is life data, give each life a unit of its own."""
    marks, meaning = log["ends"] or log["event"] or log["breakdown"], log.meanings("ends", "event")
    flag = None
    if marks and marks.says(kinds.FAILED) and kinds.is_flag(marks, log.labels):
        flag = marks
        meaning = np.where(flag.map(kinds.truth), "failure", kinds.END).astype(object)
    ended = meaning == kinds.END
    one_each = _has_one_life_each(log, ended, meaning != kinds.START)
    if not (log.lives or _is_life_data(log, marks, meaning, one_each)):
        return
    roles, quantity, rows = log.roles, _quantity(log), log.table.rows
    if quantity and not log["copies"] and (log.numbers(quantity)[ended] > 0).all():
        roles.update(copies=quantity.name, count="", interval="")
    if flag:
        log.rewrite(flag.name, meaning)
        roles.update(event=roles["event"] or flag.name, breakdown="")
    if not one_each:
        rows = rows if len(set(rows)) == len(rows) else np.arange(len(rows)) + 1
        places = "row " + rows.astype(str).astype(object)
        if unit := log["unit"]:
            places = np.where(unit.cells == "", places, unit.cells + " (" + places + ")")
        roles["unit"] = roles["unit"] or "(row)"
        log.rewrite(roles["unit"], places)
    if not (log["component"] or log.options.component_column):
        modes = (c.name for c in log.table.holding() if c.says(r"\b(mode|cause|mechanism)$"))
        roles["component"] = next(modes, "")
    roles["date"] = ""
    log.facts["Layout"] = "life data, with one life for each unit"
    log.settle(time_is="life")


def _has_one_life_each(log: Draft, ended: Mask, lived: Mask) -> bool:
    """Tell whether each named unit has one age, with at most one event at it."""
    if not (log.has("unit") and pd.Index(log.unit_codes[lived & ~ended]).is_unique):
        return False
    ages = pd.DataFrame({"unit": log.unit_codes, "age": log.time.factors[0]})
    return bool(ages[lived].drop_duplicates()["unit"].is_unique)


def _quantity(log: Draft) -> Column | None:
    """Return the column that would give the number of lives on each row."""
    if log["count"] or log.options.count_column or log.options.copies_column:
        return log["count"]
    named = (c for c in log.table.holding("number") if c.says(_QUANTITY) and c is not log["unit"])
    return next((column for column in named if len(column.values) < len(column.cells)), None)


def _is_life_data(log: Draft, marks: Column | None, meaning: Cells, one_each: bool) -> bool:
    """Tell lives from the history of machines that are repaired. If it may be either, ask."""
    options, time, unit = log.options, log.time, log["unit"]
    dated, ended = holds_dates(time), meaning == kinds.END
    if options.time_is or options.count_is or options.meter_resets or time.is_one_of(*headers.GAP):
        return False
    if time.is_one_of(*headers.LIFE):
        if unit and not one_each:
            raise log.error(f"a unit has several of {time.name!r}", ARE_LIVES | ARE_GAPS)
        return True
    unaged = dated and not log.has("start", "commissioned")
    if unaged or log.has("job", "until") or options.observed_until or ended.all():
        return False
    if unit and one_each:
        enough = len(unit.values) >= (3 if ended.any() else _FEWEST)
        history = log["count"] or {"check", "maintenance"} & set(meaning)
        return enough and not names_ships(unit) and (ended.any() or not history)
    # A row that says "end" closes a machine's history. Several mean that their units are unnamed.
    word = marks.cells[ended][0] if marks and ended.any() else "end"
    if kinds.START in meaning or "end" in english(word).casefold().split():
        return False
    read = log.dates if dated else log.numbers
    if splitting_answer(log, stop := read(time), ended):
        return False
    if log["start"]:
        order = np.argsort(stop)
        return not unit and bool((read(log["start"])[order][1:] < stop[order][:-1]).any())
    outlived = (stop < pd.Series(stop).groupby(log.unit_codes).transform("max"))[ended].any()
    if unit:
        if outlived and kinds.usual(word, {}) == kinds.END and not dated:
            raise log.error(f"a unit has records beyond its {word!r} row", ARE_LIVES | ARE_GAPS)
        return False
    doubt = "no column names the units, and"
    if len(stop) >= _FEWEST and len(set(np.diff(stop))) == 1:
        raise log.error(f"{doubt} the times rise evenly", _HISTORY | ARE_LIVES)
    if outlived or ended.sum() > 1 or log.numbers(log["copies"] or _quantity(log))[ended] > 1:
        return True
    if len(stop) >= _FEWEST:
        raise log.error(f"{doubt} only the greatest time is censored", ARE_LIVES | _HISTORY)
    return False
