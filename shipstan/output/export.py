"""Tables as files that are safe to open in a spreadsheet."""

import re
from typing import Any

import pandas as pd

from shipstan.output.workbook import MOST_ROWS, to_workbook

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def table_files(stem: str, table: pd.DataFrame) -> dict[str, bytes]:
    """Return a table's CSV file, and a workbook too if Excel would garble the letters in that.

    Excel reads a CSV file as UTF-8 only if it starts with a byte order mark, which most programs
    take for part of the first column's name.
    """
    text = to_csv(table)
    files = {f"{stem}.csv": text.encode(errors="replace")}
    if not text.isascii() and len(table) <= MOST_ROWS:
        files[f"{stem}.xlsx"] = to_workbook(table)
    return files


def to_csv(table: pd.DataFrame) -> str:
    """Return the table as CSV. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = table.copy()
    for column in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[column]):
            safe[column] = safe[column].astype(object).map(_defuse)
    return safe.rename(columns=_defuse).to_csv(index=False, lineterminator="\n")


def _defuse(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(_FORMULA_START) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value
