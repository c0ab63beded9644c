"""Delimited text or a DataFrame as a rectangle of trimmed text."""

import csv
import datetime as dt
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shipstan.data import limits
from shipstan.data.cells import headers, numbers
from shipstan.data.files.column import Cells
from shipstan.data.sources import InputFile
from shipstan.errors import InputError

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
#: Stands for the delimiter of a web page, whose numbers may be in any country's form.
PAGE = "<td>"
_CHUNK = 500  # Few enough rows to be gone before the garbage collector looks at them twice.
_LAST_LINE = "\0"  # No text holds it, so it is a row of its own unless a quote was left open.
#: Where a cell begins, for a spreadsheet that is set to any delimiter, and what makes it a formula.
_CELL_BEGINS, _FORMULA = r"(?:^|(?<=[;\t\r\n]))", r'(?=[ "]*[-=+@])'
_RISKY = re.compile(rf"{_CELL_BEGINS}{_FORMULA}|^(?=[\t\r\0])")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@dataclass
class Grid:
    """Every row of a file, so that the cell at index ``i`` of a column is on row ``i + 1``."""

    columns: list[Cells]
    #: How many cells each row was written with.
    widths: NDArray[np.int64]
    delimiter: str | None = None
    #: By column position, the cells that were stored as numbers and so have a decimal point.
    stored: dict[int, NDArray[np.bool_]] = field(default_factory=dict)
    #: The column, the first row and the last row of each merged cell, all from 0.
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    #: The rows that a spreadsheet does not show, from 0.
    hidden: list[int] = field(default_factory=list)
    #: Whether the workbook counts its days from 1904, and not from 1900.
    from_1904: bool = False


def trim(cell: str) -> str:
    """Return a cell without surrounding spaces, and with one spelling for each accent."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).replace("\xa0", " ")
    if "_x00" in cell:  # How .xlsx spells a tab or a line end, which outlives conversion to CSV.
        cell = re.sub(r"_x000([9AD])_", lambda found: chr(int(found[1], 16)), cell, flags=re.I)
    cell = cell.strip()
    if "'" in cell:  # An apostrophe stops a spreadsheet from running text as a formula.
        cell = re.sub(f"{_CELL_BEGINS}'{_FORMULA}", "", cell)
    # Exporters write ="007" to stop a spreadsheet from dropping the zeros.
    return cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell


def _trim_all(cells: Sequence[str]) -> Cells:
    distinct = set(cells)
    together = "".join(distinct)
    plain = together.isascii() and not re.search("[=']|_x00", together)
    tidy = str.strip if plain else trim
    if 2 * len(distinct) < len(cells):  # Let equal cells share one string.
        return np.fromiter(map({cell: tidy(cell) for cell in distinct}.get, cells), object)
    return np.fromiter(map(tidy, cells), object, len(cells))


def collect(rows: Iterable[Sequence[str]], name: str) -> Grid:
    """Turn rows into columns, a few at a time so that the rows are never all in memory."""
    source, count = iter(rows), 0
    parts: list[list[Cells]] = []
    widths = [np.zeros(0, np.int64)]
    while chunk := list(islice(source, _CHUNK)):
        widths.append(np.fromiter(map(len, chunk), np.int64, len(chunk)))
        width, after = max(int(widths[-1].max()), len(parts)), count + len(chunk)
        limits.require_within(after - 1, limits.ROWS, "rows", name)
        limits.require_within(width, limits.COLUMNS, "columns", name)
        limits.require_within(after * width, limits.CELLS, "cells", name)
        parts += [[np.full(count, "", object)] for _ in range(width - len(parts))]
        for part, cells in zip_longest(parts, zip_longest(*chunk, fillvalue="")):
            part.append(_trim_all(cells or [""] * len(chunk)))
        count = after
    return Grid([np.concatenate(part) for part in parts], np.concatenate(widths))


def from_text(text: str, name: str, delimiter: str | None) -> Grid:
    """Split delimited text. The delimiter is found from the first rows unless it is given."""
    lines = max(text.count("\n"), text.count("\r"))
    limits.require_within(lines - 1, limits.ROWS, "rows", name)
    declared = re.match(r'"?sep=(.)"?[ ,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _find_delimiter(text[:200_000])
    limits.require_within(text.count(delimiter), limits.CELLS, "cells", name)
    grid = collect(_records(text, name, delimiter), name)
    grid.delimiter = delimiter if len(grid.columns) > 1 else None
    return grid


def _records(text: str, name: str, delimiter: str) -> Iterator[list[str]]:
    # StringIO would hold four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    reader = csv.reader(chain(lines, [_LAST_LINE]), delimiter=delimiter, skipinitialspace=True)
    row, line, last = 0, 0, [_LAST_LINE]
    try:
        for record in reader:
            line += 1
            if reader.line_num > line:
                if _swallows_rows(record, delimiter):
                    break
                line = reader.line_num
            if record == last:
                return
            row += 1
            yield record
    except csv.Error:
        raise InputError(
            f"{name}, row {row + 1}: a cell is longer than the limit of "
            f"{csv.field_size_limit():,} characters. Look for a quotation mark that is not closed."
        ) from None
    raise InputError(
        f"{name}, row {row + 1}: a quotation mark is opened and not closed on this row, "
        "which would hide the rows after it."
    )


def _swallows_rows(record: list[str], delimiter: str) -> bool:
    """Tell a stray quote from a remark on several lines: what it encloses is shaped like rows."""
    if record[-1].endswith(_LAST_LINE):
        return True
    tight = re.compile(re.escape(delimiter) + r"(?! )")
    for position, cell in enumerate(record):
        _, *later = re.split(r"\r\n?|\n", cell)
        if later and len(record) > 1:
            *middle, last = (len(tight.findall(line)) for line in later)
            if (middle or position) and last == position and set(middle) <= {len(record) - 1}:
                return True
    return False


def _find_delimiter(sample: str) -> str:
    """Choose the delimiter that splits most rows, a header among them, into equally many cells."""
    lines = [line for line in sample.splitlines()[:200] if line.strip()]
    scores = {}
    for delimiter in DELIMITERS:
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        split = [row for row in rows if len(row) > 1]
        # A lone column of decimal commas splits evenly too, but only into numbers.
        worded = [row for row in split if not all(numbers.is_number(cell.strip()) for cell in row)]
        if worded and 2 * len(split) >= len(rows) - 30:
            known = max(sum(map(headers.is_known, row[:20])) for row in worded[:30])
            alike = Counter(map(len, split)).most_common(1)[0][1]
            scores[delimiter] = (min(known, 2), alike)
    if scores:
        return max(scores, key=scores.__getitem__)
    return "\t"  # One column, and any commas are inside its numbers.


def from_frame(frame: pd.DataFrame, decimal: str) -> tuple[Grid, InputFile]:
    """Return a DataFrame's cells, and the CSV that stands for it."""
    name = "DataFrame"
    limits.require_within(len(frame), limits.ROWS, "rows", name)
    limits.require_within(frame.size, limits.CELLS, "cells", name)
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(f"{name}: its columns have several levels. Give each one plain name.")
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    frame = frame.reset_index(levels) if levels else frame.copy(deep=False)
    stored = {}
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "iuf" and decimal == ".":
            stored[position] = np.ones(len(frame) + 1, bool)
        elif dtype.kind == "m":
            frame.isetitem(position, frame.iloc[:, position].map(cell_text, na_action="ignore"))
    text = to_csv(frame, decimal)
    grid = collect(_records(text, name, ","), name)
    grid.stored, grid.delimiter = stored, ","
    return grid, InputFile("data.csv", text.encode(errors="replace"))


def to_csv(table: pd.DataFrame, decimal: str = ".") -> str:
    """Return a table as CSV. Text that a spreadsheet would run gets an apostrophe before it."""
    safe = table.rename(columns=_as_inert)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            cells = safe.iloc[:, position].astype(object)
            if _RISKY.search("\n".join(cell for cell in cells if isinstance(cell, str))):
                safe.isetitem(position, cells.map(_as_inert))
    # The writer quotes the cells that hold any character of the line's end.
    text = safe.to_csv(index=False, lineterminator=";\t\r\x1f\n", decimal=decimal)
    return text.replace(";\t\r\x1f\n", "\n").replace("\0", "")


def _as_inert(value: Any) -> Any:
    is_text = isinstance(value, str) and np.isnan(numbers.parse(value, "."))
    return _RISKY.sub("'", value.replace("\0", "")) if is_text else value


def cell_text(value: Any) -> str:
    """Return a typed value as text that reads back as the same number, date or duration."""
    if value is None:
        return ""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)
