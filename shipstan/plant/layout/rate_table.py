"""A table of MTBFs or failure rates, as a plant in which every row is needed."""

import re
from dataclasses import asdict
from typing import Any

import numpy as np

from shipstan.data import limits, rates
from shipstan.data.cells.units import unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import Table, TableOptions, read_table
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError

_MTTR = re.compile(r"mttr|mean.?time.?to.?(repair|restor)\w*|repair.?time", re.IGNORECASE)
_COUNTS = {
    "quantity": ("quantity", "qty", "count", "number fitted", "fitted", "installed", "units"),
    "needed": ("needed", "required", "at least", "number required", "number needed"),
}
_MOST_OF_ONE = 1_000


def read(source: Source, options: TableOptions) -> tuple[dict[str, Any], InputFile, Reading]:
    """Return the values of the plant file that says the same as the table."""
    table = read_table(source, options)
    if not rates.states_rates(table.columns):
        raise InputError(
            f"{table.name} has no column of MTBFs or failure rates. A plant is a YAML file or such "
            f"a table; a log goes beside it, as in `shipstan plant PLANT.yaml --log {table.name}`."
        )
    stated = rates.rates_in(table)
    mttr = rates.only_column(table, _MTTR, "repair times", table.columns)
    repairs = _repair_times(stated, mttr) if mttr else [None] * len(table)
    counts = {key: _numeric_column(table, words) for key, words in _COUNTS.items()}
    numbers = [table.numbers(c) if c else np.full(len(table), np.nan) for c in counts.values()]
    needs: list[Any] = []
    equipment: dict[str, Any] = {}
    for at, (name, rate) in enumerate(stated.components.items()):
        fitted = np.nan_to_num(numbers[0][at], nan=1)
        needed = np.nan_to_num(numbers[1][at], nan=fitted)
        if fitted % 1 or needed % 1 or not 1 <= needed <= fitted:
            raise table.error(at, f"{name!r} cannot have {needed:g} needed of {fitted:g} fitted")
        limits.require_within(int(fitted), _MOST_OF_ONE, "machines", table.name)
        names = [name, *(f"{name} #{n}" for n in range(2, int(fitted) + 1))]
        entry = asdict(rate) | {"repair": repairs[at]}
        equipment[name] = {key: value for key, value in entry.items() if value is not None}
        equipment |= {sister: {"like": name} for sister in names[1:]}
        needs += [{"at_least": int(needed), "of": names}] if needed < fitted else names
    own = {key: column for key, column in {"MTTR": mttr, **counts}.items() if column}
    table.reading.facts |= {f"Column of {key}": column for key, column in own.items()}
    table.reading.assumptions.append("Every row of the table is needed: a plant in series.")
    used = {*stated.columns.values(), *own.values()}
    if unread := [c for c in table.columns if c not in used and table.is_numeric(c)]:
        table.reading.cautions.append(
            f"{table.name} has numbers that were not used, under {list_some(unread)}. The columns "
            "that are read beside the rate are lower, upper, factor, shape, logged, MTTR, quantity "
            "and needed."
        )
    return {"needs": needs, "equipment": equipment}, table.file, table.reading


def _numeric_column(table: Table, words: tuple[str, ...]) -> str | None:
    column = table.find(words)
    return column if column and table.is_numeric(column) else None


def _repair_times(stated: rates.StatedRates, column: str) -> list[str | None]:
    """Return each MTTR. One with no unit is refused where the MTBFs' unit would be a poor guess."""
    times = rates.durations(stated.table, column, _MTTR.sub("", column))
    for at, (time, rate) in enumerate(zip(times, stated.components.values(), strict=True)):
        own, other = (
            unit_in_header(f"({str(t).lstrip('0123456789.,e+ ')})") for t in (time, rate.mtbf)
        )
        if time and own.name is None and other.hours not in (None, 1):
            raise stated.table.error(at, f"{column!r} has no unit. Name it, as in '{column} (h)'")
    return times
