"""Equipment codes, rolled up to a chosen level."""

import re

import numpy as np
import pandas as pd

from shipstan.data.files.tables import Table
from shipstan.data.logs.columns.finder import Columns, sample, says
from shipstan.data.logs.options import LogOptions
from shipstan.errors import InputError

#: An SFI code, perhaps after the ship's letters. A spreadsheet makes 601.010 into 601.01.
_SFI = re.compile(r"(?:[^\W\d]\w*[-_/ .])*([1-9]\d\d)(?:[.,-](\d+)((?:[.-]\d+)*))?(?:\s.*)?")
_PART = re.compile(r"[^-./_]+")
_CODE = r"sfi|code|func\w* ?loc|floc|\btag\b|location|(comp|equip)\w* ?(no|nr|num|id)"


def with_codes_rolled_up(table: Table, columns: Columns, options: LogOptions) -> Table:
    """Make each component the group that its code lies in, at ``component_level``."""
    level = options.component_level
    if level is None:
        return table
    column = columns.component if options.component_column else _code_column(table, columns)
    if column is None:
        raise InputError(
            f"{table.name}: --component-level needs equipment codes such as 601.001, and no column "
            "plainly holds them. Name it with --component-column."
        )
    columns.component, sfi = column, _share(table, column, _SFI) > 0.5
    codes, words = pd.factorize(table.text(column))
    groups = np.array([_sfi(w, level) if sfi else _leading(w, level) for w in words], object)
    example = next((at for at, word in enumerate(words) if word != groups[at]), 0)
    table.reading.assumptions.append(
        f"Components are the codes in {column!r} at level {level}, so {words[example]!r} is "
        f"{groups[example]!r}."
    )
    return table.with_text(column, groups[codes])


def with_units_from_codes(table: Table, options: LogOptions) -> tuple[Table, LogOptions]:
    """Add a column of the codes' first ``unit_level`` parts, and make it the unit column."""
    if options.unit_level is None:
        return table, options
    if options.unit_column is None:
        raise InputError(f"{table.name}: --unit-level needs the codes, named by --unit-column.")
    column = table.find((), options.unit_column) or ""
    codes, words = pd.factorize(table.text(column))
    heads = np.array([_leading(word, options.unit_level) for word in words], object)
    name = f"{column}, level {options.unit_level}"
    return table.with_text(name, heads[codes]), options.model_copy(update={"unit_column": name})


def _share(table: Table, column: str, pattern: re.Pattern[str]) -> float:
    cells = sample(table, column)
    return sum(pattern.fullmatch(cell) is not None for cell in cells) / max(len(cells), 1)


def _code_column(table: Table, columns: Columns) -> str | None:
    free = [name for name in table.columns if name not in columns.used() and says(name, _CODE)]
    candidates = [*filter(None, [columns.component]), *free]
    for pattern in (_SFI, re.compile(r"\w+([-./_]\w+)+")):
        for column in candidates:
            if _share(table, column, pattern) > 0.5:
                return column
    return None


def _sfi(code: str, level: int) -> str:
    """The first three levels of SFI are its first three digits."""
    match = _SFI.fullmatch(code)
    if match is None:
        return code
    if level <= 3 or not match[2]:
        return match[1][:level]
    return ".".join([match[1], match[2], *_PART.findall(match[3])][: level - 2])


def _leading(code: str, level: int) -> str:
    parts = list(_PART.finditer(code))
    return code[: parts[level - 1].end()] if len(parts) > level else code
