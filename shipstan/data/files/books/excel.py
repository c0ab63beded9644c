"""Excel's .xlsx through openpyxl, and its older .xls through xlrd."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree import ElementTree

from shipstan.data.cells.faults import UNCALCULATED
from shipstan.data.files.books.sheets import Sheet, SheetBuilder, attributes, local
from shipstan.data.files.grids import Grid
from shipstan.data.sources import InputFile

_TRUE = ("1", "true")
#: The author record that xlwt writes. It calculates nothing, and saves a formula as empty text.
_XLWT_AUTHOR = b"\x5c\x00\x70\x00None  "
_WORTH_A_SCAN = re.compile(rb"""[<:]f[ />]|mergeCell |hidden=["'][1t]""")


def xlsx_sheets(file: InputFile, archive: zipfile.ZipFile) -> list[Sheet]:
    """Return the sheets of an .xlsx file, with formulas as their saved values."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True)
    main = _targets(archive, "")["officeDocument"]
    targets, members, recalculates = _targets(archive, main), {}, False
    for element in ElementTree.fromstring(archive.read(main)).iter():
        said = attributes(element)
        if local(element.tag) == "sheet" and "id" in said:
            members[said["name"]] = targets[said["id"]]
        recalculates |= said.get("fullCalcOnLoad") in _TRUE

    def read(sheet: Any) -> Grid:
        sheet.reset_dimensions()  # Some exporters state too small a range.
        scan = _Scan(archive.read(members[sheet.title]), recalculates)
        built = SheetBuilder(file.name, merged=scan.merged, hidden=scan.hidden)
        rows = scan.marked(sheet.iter_rows(values_only=True))
        return built.grid(rows=rows, from_1904=book.epoch.year == 1904)

    return [
        Sheet(sheet.title, partial(read, sheet), sheet.sheet_state == "visible")
        for sheet in book.worksheets
    ]


def _targets(archive: zipfile.ZipFile, member: str) -> dict[str, str]:
    """Return the members that one member refers to, by their id and by their type."""
    folder, name = posixpath.split(member)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        key: posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        for link in links
        for key in (link.attrib["Id"], link.attrib["Type"].rpartition("/")[2])
    }


class _Scan:
    """What openpyxl does not tell when it streams a sheet. Rows and columns count from 0."""

    def __init__(self, xml: bytes, recalculates: bool) -> None:
        from openpyxl.utils import range_boundaries

        self.merged: list[tuple[int, int, int]] = []
        self.hidden: list[int] = []
        self._formulas: list[tuple[int, int, str | None]] = []
        self._uncalculated: dict[int, list[int]] = {}
        if not _WORTH_A_SCAN.search(xml):
            return
        index = -1
        for _, element in ElementTree.iterparse(io.BytesIO(xml)):
            if element.tag.endswith("}row"):
                index = int(float(element.get("r", index + 2))) - 1
                self._scan_row(element, index)
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                left, top, _, bottom = range_boundaries(element.attrib["ref"])
                if left and top and bottom:
                    self.merged.append((left - 1, top - 1, bottom - 1))
        # A program that cannot calculate saves 0 for every formula, and asks Excel to redo them.
        dummies = recalculates and not any(
            saved not in (None, "", "0") for *_, saved in self._formulas
        )
        for row, column, saved in self._formulas:
            if saved is None or (dummies and saved == "0"):
                self._uncalculated.setdefault(row, []).append(column)

    def _scan_row(self, row: Any, index: int) -> None:
        from openpyxl.utils import coordinate_to_tuple

        if row.get("hidden") in _TRUE:
            self.hidden.append(index)
        space, column = row.tag.removesuffix("row"), -1
        for cell in row:
            column = coordinate_to_tuple(cell.get("r"))[1] - 1 if cell.get("r") else column + 1
            if cell.find(space + "f") is not None:
                saved = cell.findtext(space + "v")
                is_text = cell.get("t") == "inlineStr" or (cell.get("t") == "str" and saved == "")
                self._formulas.append((index, column, saved or ("" if is_text else None)))

    def marked(self, rows: Iterator[Any]) -> Iterator[Any]:
        """Return the rows, with a mark in place of each formula that has no value."""
        for index, values in enumerate(rows):
            if columns := self._uncalculated.get(index):
                values = [*values, *[None] * (max(columns) + 1 - len(values))]
                for column in columns:
                    values[column] = UNCALCULATED
            yield values


def xls_sheets(file: InputFile) -> list[Sheet]:
    """Return the sheets of an .xls file."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=file.content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    by_xlwt = _XLWT_AUTHOR in file.content[:4096]

    def read(sheet: Any) -> Grid:
        rows = ([_xls_value(cell, book, by_xlwt) for cell in row] for row in sheet.get_rows())
        merged = [(left, top, below - 1) for top, below, left, _ in sheet.merged_cells]
        hidden = [index for index, row in sheet.rowinfo_map.items() if row.hidden]
        return SheetBuilder(file.name, {}, merged, hidden).grid(
            rows=rows, from_1904=bool(book.datemode)
        )

    return [Sheet(each.name, partial(read, each), not each.visibility) for each in book.sheets()]


def _xls_value(cell: Any, book: Any, by_xlwt: bool) -> Any:
    import xlrd
    from openpyxl.styles.numbers import is_timedelta_format
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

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
