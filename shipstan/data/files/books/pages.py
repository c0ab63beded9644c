"""The tables of a web page, which many exporters save under the name .xls.

They are read with lxml, because pandas.read_html repeats a merged count on each of its rows and
gives a number as it is shown, rounded.
"""

import email
import re
from dataclasses import replace
from functools import partial
from typing import Any

import lxml.etree
import lxml.html

from shipstan.data.files.books.sheets import Sheet, SheetBuilder
from shipstan.data.files.grids import PAGE, Grid
from shipstan.errors import InputError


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
    return [
        Sheet(f"Table {number}", partial(_grid, rows, name))
        for number, rows in enumerate(tables.values(), 1)
    ]


def _grid(rows: list[tuple[Any, list[Any]]], name: str) -> Grid:
    built = SheetBuilder(name)
    covered: dict[int, int] = {}  # By column, the last row that a cell reaches down to.
    for index, (row, cells) in enumerate(rows):
        if "hidden" in row.attrib or re.search(r"display: *none", row.get("style", "")):
            built.hidden.append(index)
        column = 0
        for cell in cells:
            while covered.get(column, -1) >= index:
                column += 1
            across, down = _span(cell.get("colspan", "")), _span(cell.get("rowspan", ""))
            built.put(index, column, _value(cell), down=down)
            covered |= dict.fromkeys(range(column, column + across), index + down - 1)
            column += across
    return replace(built.grid(from_1904=False), delimiter=PAGE)


def _span(text: str) -> int:
    return max(int(text[:5]), 1) if text.isdecimal() else 1


def _value(cell: Any) -> str | float:
    """Excel keeps the whole of a number that it shows rounded. It does so for a date too."""
    text = re.sub(r"[ \t\r\n]+", " ", "".join(cell.itertext()))
    exact = re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", cell.get("x:num", ""))
    return float(exact[0]) if exact and not re.search(r"\d[-/:]|[^\W\d]|\..*\.", text) else text


def archived_pages(content: bytes) -> bytes:
    """Return the pages of a single-file web archive (MHTML), one after another."""
    parts: list[Any] = list(email.message_from_bytes(content.lstrip(b"\xef\xbb\xbf\r\n ")).walk())
    pages = [part for part in parts if part.get_content_type() == "text/html"]
    return b"".join(page.get_payload(decode=True) for page in pages)
