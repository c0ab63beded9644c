"""Excel's .xlsx through openpyxl, and its older .xls through xlrd."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl
import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from shipstan.data.cells.faults import UNCALCULATED
from shipstan.data.files.grids import Cell, Sheet
from shipstan.data.sources import InputFile

#: The author record that xlwt writes. It calculates nothing, and saves a formula as empty text.
_XLWT_AUTHOR = b"\x5c\x00\x70\x00None  "


class _Parser(WorkSheetParser):
    """openpyxl's own parser, which also tells which saved values are those of formulas.

    Its public interface gives values, formulas and merged cells only by loading the whole workbook
    twice, which takes over twice as long.
    """

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        cell["formula"] = element.find(FORMULA_TAG) is not None
        if cell["formula"] and cell["value"] is None:
            saved_as_text = element.get("t") == "str" and len(element) > 1
            cell["value"] = "" if saved_as_text else UNCALCULATED
        return cell


def xlsx_sheets(file: InputFile, archive: zipfile.ZipFile) -> list[Sheet]:
    """Return the sheets of an .xlsx file, with formulas as their saved values."""
    book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True)
    settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
    recalculates = re.search(rb"fullCalcOnLoad=.[1t]", settings) is not None
    early = book.epoch == MAC_EPOCH
    return [
        Sheet(each.title, _xlsx_cells(each, recalculates), each.sheet_state == "visible", early)
        for each in book.worksheets
    ]


def _xlsx_cells(sheet: Any, recalculates: bool) -> Iterator[Cell]:
    book, formulas = sheet.parent, []
    formats = book._date_formats, book._timedelta_formats
    parser = _Parser(sheet._get_source(), sheet._shared_strings, True, book.epoch, *formats)
    for row, cells in parser.parse():
        hidden = parser.row_dimensions.pop(str(row), {}).get("hidden") in ("1", "true")
        for parsed in cells:
            cell = Cell(row - 1, parsed["column"] - 1, parsed["value"], hidden=hidden)
            if parsed["formula"]:
                formulas.append(cell)
            else:
                yield cell
    # A program that cannot calculate saves 0 for every formula, and asks Excel to redo them.
    stale = recalculates and {cell.value for cell in formulas} <= {0, "", UNCALCULATED}
    for cell in formulas:
        yield cell._replace(value=UNCALCULATED) if stale and cell.value == 0 else cell
    for span in parser.merged_cells.mergeCell if parser.merged_cells else ():
        yield Cell(span.min_row - 1, span.min_col - 1, None, span.size["rows"])


def xls_sheets(file: InputFile) -> list[Sheet]:
    """Return the sheets of an .xls file."""
    book = xlrd.open_workbook(
        file_contents=file.content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    by_xlwt = _XLWT_AUTHOR in file.content[:4096]

    def cells(sheet: Any) -> Iterator[Cell]:
        for row, values in enumerate(sheet.get_rows()):
            hidden = row in sheet.rowinfo_map and sheet.rowinfo_map[row].hidden
            for column, cell in enumerate(values):
                yield Cell(row, column, _xls_value(cell, book, by_xlwt), hidden=hidden)
        for top, below, left, _ in sheet.merged_cells:
            yield Cell(top, left, None, below - top)

    return [Sheet(s.name, cells(s), not s.visibility, bool(book.datemode)) for s in book.sheets()]


def _xls_value(cell: Any, book: Any, by_xlwt: bool) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if by_xlwt and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
        return UNCALCULATED
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    try:
        epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
        return from_excel(cell.value, epoch, timedelta=is_timedelta_format(style))
    except (OverflowError, ValueError):
        return "#VALUE!"
