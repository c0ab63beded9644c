"""Tables as files that are safe to open in a spreadsheet."""

import pandas as pd

from shipstan.data.files.grids import to_csv
from shipstan.output.workbook import MOST_ROWS, to_workbook

__all__ = ["table_files", "to_csv"]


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
