"""One sheet of an Excel workbook as a rectangle of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any

import numpy as np

from shipstan.data import limits
from shipstan.data.cells import dates, numbers
from shipstan.data.files.grids import Grid, cell_text, collect
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError, suggestion


def from_workbook(file: InputFile, sheet: str | None, reading: Reading) -> Grid:
    """Return the cells of one sheet of an .xlsx file, with formulas as their saved values."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.require_within(unpacked, limits.WORKBOOK_BYTES, "bytes when unpacked", file.name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True)
            for each in book.worksheets:
                each.reset_dimensions()  # Some exporters state too small a range.
            chosen = _choose_sheet(book.worksheets, sheet, file.name)
            others = len(book.worksheets) - 1
            reading.facts["Sheet"] = chosen.title + (f", one of {others + 1}" if others else "")
            return _read_sheet(chosen, file.name)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises from zip, XML or openpyxl itself.
        raise InputError(
            f"{file.name}: this is not an Excel workbook that can be read ({error}). "
            "Save it as .xlsx or CSV."
        ) from None


def _choose_sheet(sheets: list[Any], wanted: str | None, name: str) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        hint = suggestion(wanted, titles) or f" It has {', '.join(map(repr, titles))}."
        raise InputError(f"{name}: there is no sheet {wanted!r}.{hint}")
    shown = [(sheet, _first_cells(sheet)) for sheet in sheets if sheet.sheet_state == "visible"]
    # A sheet with no number or date is a cover or a page of notes.
    used = [
        sheet
        for sheet, cells in shown
        if any(numbers.is_number(cell) or dates.is_date(cell) for cell in cells)
    ] or [sheet for sheet, cells in shown if cells]
    if len(used) > 1:
        listed = ", ".join(repr(sheet.title) for sheet in used)
        raise InputError(f"{name}: the sheets {listed} all hold data. Choose one with --sheet.")
    return (used or sheets)[0]


def _first_cells(sheet: Any) -> list[str]:
    rows = islice(sheet.iter_rows(values_only=True), 200)
    return [cell_text(value).strip() for row in rows for value in row if value is not None]


def _read_sheet(sheet: Any, name: str) -> Grid:
    typed: dict[int, list[int]] = {}

    def rows() -> Iterator[list[str]]:
        given = 0
        for index, values in enumerate(sheet.iter_rows(values_only=True)):
            limits.require_within(index, limits.ROWS, "rows", name)
            for position, value in enumerate(values):
                if isinstance(value, int | float) and not isinstance(value, bool):
                    typed.setdefault(position, []).append(index)
            cells = [cell_text(value) for value in values]
            while cells and not cells[-1]:
                cells.pop()
            if cells:  # Formatting can run on for a million empty rows below the table.
                yield from repeat([], index - given)
                yield cells
                given = index + 1

    grid = collect(rows(), name)
    grid.widths[:] = len(grid.columns)
    for position, indices in typed.items():
        grid.stored[position] = np.zeros(len(grid.widths), bool)
        grid.stored[position][indices] = True
    return grid
