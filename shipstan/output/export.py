"""Tables as files that are safe to open in a spreadsheet, and other values as strict JSON."""

import io
import json
import math
from datetime import datetime
from typing import Any

import pandas as pd

from shipstan.data.files.grids import to_csv

_MOST_ROWS = 1_048_575


def strict_json(value: Any) -> Any:
    """Return plain JSON values. Infinity and NaN become the text that ``float`` reads back."""
    return json.loads(json.dumps(value, default=lambda scalar: scalar.item()), parse_constant=str)


def table_files(stem: str, table: pd.DataFrame) -> dict[str, bytes]:
    """Return a table's CSV file, and a workbook too if Excel would garble the letters in that.

    Excel reads a CSV file as UTF-8 only if it starts with a byte order mark, which most programs
    take for part of the first column's name.
    """
    text = to_csv(table)
    files = {f"{stem}.csv": text.encode(errors="replace")}
    if not text.isascii() and len(table) <= _MOST_ROWS:
        files[f"{stem}.xlsx"] = _to_workbook(table)
    return files


def _to_workbook(table: pd.DataFrame) -> bytes:
    """Return the table as an .xlsx file. Text is stored as text, so none is run as a formula."""
    import xlsxwriter

    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # So that a rerun writes the same.
        sheet = book.add_worksheet("Table")
        for column, (name, values) in enumerate(table.items()):
            for row, value in enumerate([str(name), *values.tolist()]):
                if isinstance(value, int | float) and math.isfinite(value):
                    sheet.write(row, column, value)
                elif not pd.isna(value):
                    text = str(value).encode(errors="replace").decode()
                    if text.startswith("<r>"):  # XlsxWriter would take this for its own markup.
                        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
                    else:
                        sheet.write_string(row, column, text)
    return buffer.getvalue()
