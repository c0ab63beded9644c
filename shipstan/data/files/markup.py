"""Sheets kept as markup: OpenDocument, and the XML and web pages that exporters call .xls.

pandas is not used. It has no reader for Excel 2003 XML. In OpenDocument it loses merged cells and
fails on hours such as 1200:30. In a page it repeats a merged count, and rounds numbers as shown.
"""

import datetime as dt
import email
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import lxml.etree
import lxml.html

from shipstan.data.cells.faults import UNCALCULATED
from shipstan.data.files.grids import PAGE, Cell, Sheet
from shipstan.errors import InputError

_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def _parse(xml: bytes | str) -> Element:
    """Return an XML document without its namespaces."""
    root = ElementTree.fromstring(xml)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        # LibreOffice marks an error by a second value-type, in a namespace of its own.
        stated = sorted(element.attrib.items(), key=lambda item: item[1] == "error")
        element.attrib = {key.rpartition("}")[2]: value for key, value in stated}
    return root


def ods_sheets(content: bytes) -> list[Sheet]:
    """Return the sheets in the content.xml of an OpenDocument spreadsheet."""
    root = _parse(content)
    unseen = {s.get("name") for s in root.findall("automatic-styles/style/*[@display='false']/..")}
    early = any(each.get("date-value", "").startswith("1904") for each in root.iter("null-date"))
    return [
        Sheet(each.get("name", ""), _ods_cells(each), each.get("style-name") not in unseen, early)
        for each in root.findall("body/spreadsheet/table")
    ]


def _ods_cells(table: Element) -> Iterator[Cell]:
    rows = range(0)
    for row in table.iter("table-row"):
        rows = range(rows.stop, rows.stop + int(row.get("number-rows-repeated", 1)))
        columns, hidden = range(0), row.get("visibility", "visible") != "visible"
        for cell in row:
            times = int(cell.get("number-columns-repeated", 1))
            columns = range(columns.stop, columns.stop + times)
            if cell.tag == "table-cell" and (value := _ods_value(cell)) != "":
                down = int(cell.get("number-rows-spanned", 1))
                yield from (Cell(r, c, value, down, hidden) for r in rows for c in columns)


def _ods_value(cell: Element) -> Any:
    lines = [_ods_text(line) for line in cell.findall("p")]  # A comment's lines lie deeper.
    said, kind = cell.attrib, cell.get("value-type")
    if kind == "error":
        return lines[0] if lines and lines[0].startswith("#") else "#VALUE!"
    if "formula" in said and not (lines or said.keys() & {"value", "date-value", "string-value"}):
        return UNCALCULATED
    if kind != "string" and "value" in said:
        return float(said["value"])
    if "date-value" in said:
        return dt.datetime.fromisoformat(said["date-value"])
    if found := _DURATION.fullmatch(said.get("time-value", "")):
        days, hours, minutes, seconds = (float(part or 0) for part in found.groups()[1:])
        length = dt.timedelta(days, hours=hours, minutes=minutes, seconds=seconds)
        return -length if found[1] else length
    if "boolean-value" in said:
        return said["boolean-value"].casefold() == "true"
    return "\n".join(lines) or said.get("string-value", "")


def _ods_text(element: Element) -> str:
    if element.tag in ("s", "tab", "line-break"):
        return " "
    return (element.text or "") + "".join(_ods_text(part) + (part.tail or "") for part in element)


def xml_sheets(text: str) -> list[Sheet]:
    """Return the sheets of an Excel 2003 XML file."""
    root = _parse(text.lstrip())
    elapsed = {
        style.get("ID", "")
        for style in root.iter("Style")
        if any("[h" in part.get("Format", "").casefold() for part in style)
    }
    early, sheets = root.find(".//Date1904") is not None, []
    for each in root.iter("Worksheet"):
        visible = "Hidden" not in each.findtext(".//Visible", "")
        sheets.append(Sheet(each.get("Name", ""), _xml_cells(each, elapsed, early), visible, early))
    return sheets


def _xml_cells(sheet: Element, elapsed: set[str], from_1904: bool) -> Iterator[Cell]:
    index = -1
    for row in sheet.findall("Table/Row"):
        index, column = int(row.get("Index", index + 2)) - 1, -1
        for cell in row:
            column = int(cell.get("Index", column + 2)) - 1
            value = _xml_value(cell, cell.get("StyleID") in elapsed, from_1904)
            down = 1 + int(cell.get("MergeDown", 0))
            yield Cell(index, column, value, down, row.get("Hidden") == "1")
            column += int(cell.get("MergeAcross", 0))


def _xml_value(cell: Element, elapsed: bool, from_1904: bool) -> Any:
    data = cell.find("Data")
    text, kind = ("", "") if data is None else ("".join(data.itertext()), data.get("Type"))
    if not text.strip():
        return UNCALCULATED if "Formula" in cell.attrib and kind != "String" else None
    if kind == "Number":
        return float(text)
    if kind != "DateTime":
        return text == "1" if kind == "Boolean" else text
    moment = dt.datetime.fromisoformat(text)
    if elapsed or moment.year < 1900:
        # Excel counts a 29 February 1900, which there never was.
        day_zero = dt.datetime(1899, 12, 31 if moment < dt.datetime(1900, 3, 1) else 30)
        return moment - (dt.datetime(1904, 1, 1) if from_1904 else day_zero)
    return moment


def page_sheets(text: str, name: str) -> list[Sheet]:
    """Return each table of a page as a sheet. One page may follow another."""
    parser = lxml.html.HTMLParser(encoding="utf-8", huge_tree=True)
    page = lxml.html.document_fromstring(re.sub(r"(?i)</(html|body)>", "", text).encode(), parser)
    lxml.etree.strip_elements(page, "script", "style", with_tail=False)
    for line in page.iter("br", "p", "div"):
        line.text = " " + (line.text or "")
    tables: dict[Any, list[tuple[Any, list[Any]]]] = {table: [] for table in page.iter("table")}
    if not tables:
        raise InputError(f"{name}: this is a web page or XML with no table. Save it as CSV.")
    for element in page.iter("tr", "td", "th"):
        rows = tables.get(next(element.iterancestors("table"), None), [])
        if element.tag == "tr" or not rows:
            rows.append((element, []))
        if element.tag != "tr":
            rows[-1][1].append(element)
    for element in list(page.iter("table", "td", "th")):
        element.drop_tree()  # A cell does not hold the text of the cells inside it.
    numbered = enumerate(tables.values(), 1)
    return [Sheet(f"Table {n}", _page_cells(rows), delimiter=PAGE) for n, rows in numbered]


def _page_cells(rows: list[tuple[Any, list[Any]]]) -> Iterator[Cell]:
    covered: dict[int, int] = {}  # By column, the last row that a cell reaches down to.
    for index, (row, cells) in enumerate(rows):
        hidden = "hidden" in row.attrib or bool(re.search("display: *none", row.get("style", "")))
        column = 0
        for cell in cells:
            while covered.get(column, -1) >= index:
                column += 1
            across, down = _span(cell.get("colspan", "")), _span(cell.get("rowspan", ""))
            yield Cell(index, column, _page_value(cell), down, hidden)
            covered |= dict.fromkeys(range(column, column + across), index + down - 1)
            column += across


def _span(text: str) -> int:
    return max(int(text[:5]), 1) if text.isdecimal() else 1


def _page_value(cell: Any) -> str | float:
    """Excel keeps the whole of a number that it shows rounded. It does so for a date too."""
    text = re.sub(r"[ \t\r\n]+", " ", "".join(cell.itertext()))
    exact = re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", cell.get("x:num", ""))
    return float(exact[0]) if exact and not re.search(r"\d[-/:]|[^\W\d]|\..*\.", text) else text


def archived_pages(content: bytes) -> bytes:
    """Return the pages of a single-file web archive (MHTML), one after another."""
    parts: list[Any] = list(email.message_from_bytes(content.lstrip(b"\xef\xbb\xbf\r\n ")).walk())
    pages = [part for part in parts if part.get_content_type() == "text/html"]
    return b"".join(page.get_payload(decode=True) for page in pages)
