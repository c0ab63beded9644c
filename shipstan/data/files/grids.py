"""Delimited text, a sheet's values or a DataFrame as a rectangle of trimmed text."""

import csv
import datetime as dt
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import headers, numbers
from shipstan.data.files.column import Cells, Codes, Mask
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
    """Every row of a file, so that ``cells[i]`` is the file's row ``i + 1``."""

    cells: Cells
    #: The cells that were stored as numbers, and so have a decimal point in any country.
    stored: Mask
    #: How many cells each row was written with.
    widths: Codes
    delimiter: str | None = None
    #: The column, the first row and the last row of each merged cell, all from 0.
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    #: The rows that a spreadsheet does not show, from 0.
    hidden: list[int] = field(default_factory=list)
    #: Whether the workbook counts its days from 1904, and not from 1900.
    from_1904: bool = False

    def row(self, index: int) -> list[str]:
        """Return the cells of a row that are not empty."""
        return list(filter(None, self.cells[index]))


class Cell(NamedTuple):
    """A typed value of a workbook, or None. Rows and columns count from 0."""

    row: int
    column: int
    value: Any
    #: How many rows it is merged over.
    down: int = 1
    hidden: bool = False


class Sheet(NamedTuple):
    """A sheet in any format. Its cells are not read until they are wanted."""

    title: str
    cells: Iterator[Cell]
    visible: bool = True
    from_1904: bool = False
    delimiter: str | None = None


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


def _require_size(rows: int, columns: int, name: str) -> None:
    limits.require_within(rows - 1, limits.ROWS, "rows", name)
    limits.require_within(columns, limits.COLUMNS, "columns", name)
    limits.require_within(rows * columns, limits.CELLS, "cells", name)


def _collect(rows: Iterable[Sequence[str]], name: str) -> Grid:
    """Trim rows and pad them to one width. Equal cells share one string, to save memory."""
    source, width = iter(rows), 0
    widths: list[int] = []
    pieces = [np.empty(0, object)]
    while chunk := list(islice(source, _CHUNK)):
        widths += map(len, chunk)
        width = max(width, *map(len, chunk))
        _require_size(len(widths), width, name)
        together = "".join(distinct := set(chain.from_iterable(chunk)))
        plain = together.isascii() and not re.search("[=']|_x00", together)
        trimmed = dict(zip(distinct, map(str.strip if plain else trim, distinct), strict=True))
        pieces.append(np.fromiter(map(trimmed.get, chain.from_iterable(chunk)), object))
    cells, lengths = np.full((len(widths), width), "", object), np.array(widths, np.intp)
    cells[np.arange(width) < lengths[:, None]] = np.concatenate(pieces)
    return Grid(cells, np.zeros(cells.shape, bool), lengths)


def from_sheet(sheet: Sheet, name: str) -> Grid:
    """Return a sheet's values as text. Numbers stay marked."""
    rows: dict[int, list[str]] = {}
    numeric: dict[int, list[int]] = {}
    merged, hidden = [], set()
    for row, column, value, down, is_hidden in sheet.cells:
        if value is not None:
            _require_size(row + 1, column + 1, name)
            cells = rows.setdefault(row, [])
            cells += [""] * (column + 1 - len(cells))
            cells[column] = cell_text(value)
        if type(value) in (int, float):
            numeric.setdefault(column, []).append(row)
        if down > 1:
            merged.append((column, row, row + down - 1))
        if is_hidden:
            hidden.add(row)
    grid = _collect((rows.pop(row, []) for row in range(max(rows, default=-1) + 1)), name)
    grid.widths[:] = grid.cells.shape[1]
    for column, own in numeric.items():
        grid.stored[own, column] = True
    return Grid(
        grid.cells, grid.stored, grid.widths, sheet.delimiter, merged, [*hidden], sheet.from_1904
    )


def from_text(text: str, name: str, delimiter: str | None) -> Grid:
    """Split delimited text. The delimiter is found from the first rows unless it is given."""
    declared = re.match(r'"?sep=(.)"?[ ,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _find_delimiter(text[:200_000])
    limits.require_within(text.count(delimiter), limits.CELLS, "cells", name)
    grid = _collect(_records(text, name, delimiter), name)
    grid.delimiter = delimiter if grid.cells.shape[1] > 1 else None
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
    # With no score there is one column, and any commas are inside its numbers.
    return max(scores, key=scores.__getitem__, default="\t")


def from_frame(frame: pd.DataFrame, decimal: str) -> tuple[Grid, InputFile]:
    """Return a DataFrame's cells, and the CSV that stands for it."""
    name = "DataFrame"
    _require_size(len(frame), len(frame.columns), name)
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(f"{name}: its columns have several levels. Give each one plain name.")
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    levels = [level for level in frame.index.names if level is not None and level not in frame]
    frame = frame.reset_index(levels) if levels else frame.copy(deep=False)
    kinds = np.array([dtype.kind for dtype in frame.dtypes], str)
    for position in np.flatnonzero(kinds == "m"):
        frame.isetitem(position, frame.iloc[:, position].map(cell_text, na_action="ignore"))
    text = to_csv(frame, decimal)
    grid = _collect(_records(text, name, ","), name)
    grid.stored[:], grid.delimiter = np.isin(kinds, ("i", "u", "f")) & (decimal == "."), ","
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
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.total_seconds() < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)
