"""A table of MTBFs, as a plant in which every row is needed."""

import re
from typing import Any

import numpy as np

from shipstan.data import limits
from shipstan.data.cells import headers
from shipstan.data.cells.units import unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import Table, TableOptions, read_table
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError

_MTBF = re.compile(r"mt[bt]f|mean.?time.?(between|to).?fail", re.IGNORECASE)
_MTTR = re.compile(r"mttr|mean.?time.?to.?(repair|restor)\w*|repair.?time", re.IGNORECASE)
_NAMES = (*headers.COMPONENT, "machine", "item", "name", "description")
_NUMBERS = {
    "factor": ("factor", "error factor", "uncertainty factor"),
    "quantity": ("quantity", "qty", "count", "number fitted", "fitted", "installed", "units"),
    "needed": ("needed", "required", "at least", "number required", "number needed"),
}
_MOST_OF_ONE = 1_000


def read(source: Source, options: TableOptions) -> tuple[dict[str, Any], InputFile, Reading]:
    """Return the values of the plant file that says the same as the table."""
    table = read_table(source, options)
    mtbf, mttr = _column(table, _MTBF, "MTBFs"), _column(table, _MTTR, "repair times")
    if mtbf is None:
        raise InputError(
            f"{table.name} has no column of MTBFs. A plant is a YAML file or a table of MTBFs; a "
            f"log goes beside it, as in `shipstan plant PLANT.yaml --log {table.name}`."
        )
    times = _times(table, mtbf)
    repairs = _repair_times(table, mttr, times) if mttr else [None] * len(table)
    taken = list(filter(None, [mtbf, mttr]))
    columns = {key: table.find(words, skip=taken) for key, words in _NUMBERS.items()}
    columns = {key: c if c and table.is_numeric(c) else None for key, c in columns.items()}
    worded = [c for c in table.columns if c not in taken and not table.is_numeric(c)]
    named = table.find(_NAMES, skip=taken) or next(iter(worded), None)
    if named is None:
        raise InputError(f"{table.name}: a table of MTBFs needs a column that names each machine.")
    numbers = {
        k: table.numbers(c) if c else np.full(len(table), np.nan) for k, c in columns.items()
    }
    needs: list[Any] = []
    equipment: dict[str, Any] = {}
    seen = set()
    for at, (name, time) in enumerate(zip(table.text(named), times, strict=True)):
        if not name or name.casefold() in seen:
            cause = f"{name!r} is listed twice" if name else f"{named!r} is empty"
            raise table.error(at, f"{cause}. Give each machine a name of its own")
        if not time:
            raise table.error(at, f"{name!r} has no MTBF above zero, so no source for its rate")
        seen.add(name.casefold())
        factor, fitted, needed = (float(values[at]) for values in numbers.values())
        fitted = 1 if np.isnan(fitted) else fitted
        needed = fitted if np.isnan(needed) else needed
        if fitted % 1 or needed % 1 or not 1 <= needed <= fitted:
            raise table.error(at, f"{name!r} cannot have {needed:g} needed of {fitted:g} fitted")
        limits.require_within(int(fitted), _MOST_OF_ONE, "machines", table.name)
        names = [name, *(f"{name} #{n}" for n in range(2, int(fitted) + 1))]
        equipment[name] = {"mtbf": time} | ({} if np.isnan(factor) else {"factor": factor})
        equipment[name] |= {"repair": repairs[at]} if repairs[at] else {}
        equipment |= {sister: {"like": name} for sister in names[1:]}
        needs += [{"at_least": int(needed), "of": names}] if needed < fitted else names
    used = {"name": named, "MTBF": mtbf, "MTTR": mttr, **columns}
    table.reading.facts |= {f"Column of {key}": c for key, c in used.items() if c}
    table.reading.assumptions.append("Every row of the table is needed: a plant in series.")
    if unread := [c for c in table.columns if c not in used.values() and table.is_numeric(c)]:
        table.reading.cautions.append(
            f"{table.name} has numbers that were not used, under {list_some(unread)}. Only "
            "columns called MTTR, factor, quantity and needed are read beside the MTBF."
        )
    return {"needs": needs, "equipment": equipment}, table.file, table.reading


def _column(table: Table, words: re.Pattern[str], what: str) -> str | None:
    found = [column for column in table.columns if words.search(column)]
    if len(found) > 1:
        raise InputError(f"{table.name}: {list_some(found)} all hold {what}. Keep one of them.")
    return next(iter(found), None)


def _repair_times(table: Table, column: str, mtbfs: list[Any]) -> list[Any]:
    """Return each MTTR. One with no unit is refused where the MTBFs' unit would be a poor guess."""
    times = _times(table, column)
    for at, pair in enumerate(zip(times, mtbfs, strict=True)):
        own, other = (unit_in_header(f"({str(time).lstrip('0123456789., ')})") for time in pair)
        if pair[0] and own.name is None and other.hours not in (None, 1):
            raise table.error(at, f"{column!r} has no unit. Name it, as in '{column} (h)'")
    return times


def _times(table: Table, column: str) -> list[Any]:
    """Return each cell as a duration, or as nothing where there is none."""
    if not table.is_numeric(column):
        return list(table.text(column))
    heading = _MTTR.sub("", _MTBF.sub("", column))
    unit = unit_in_header(heading).name
    if unit is None and re.search(r"\d|thousand|million", heading, re.IGNORECASE):
        raise InputError(f"{table.name}: the unit of {column!r} is not known. Give it in hours.")
    beside = table.find(("unit", "units", "time unit", "uom"), skip=[column])
    worded = unit is None and beside and not table.is_numeric(beside)
    units = table.text(beside) if beside and worded else [unit or ""] * len(table)
    values = zip(table.numbers(column).tolist(), units, strict=True)
    return [f"{value!r} {own}".strip() if value > 0 else None for value, own in values]
