"""Sheets kept as plain XML: OpenDocument, and the Excel 2003 XML that exporters call .xls.

pandas is not used: it has no reader for the second, and in the first it loses merged cells and
fails on hours such as 1200:30.
"""

import datetime as dt
import re
from functools import partial
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from shipstan.data import limits
from shipstan.data.cells.faults import UNCALCULATED
from shipstan.data.files.books.sheets import Sheet, SheetBuilder
from shipstan.data.files.grids import Grid

_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def local(tag: str) -> str:
    """Return the name of an XML element or attribute without its namespace."""
    return tag.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    """Return an XML element's attributes by their local names."""
    return {local(key): value for key, value in element.attrib.items()}


def _within(element: Element, tag: str) -> list[Element]:
    return element.findall(f".//{{*}}{tag}")


def ods_sheets(content: bytes, name: str) -> list[Sheet]:
    """Return the sheets in the content.xml of an OpenDocument spreadsheet."""
    root = ElementTree.fromstring(content)
    unseen = {
        attributes(style).get("name")
        for style in root.findall("{*}automatic-styles/{*}style")
        if any(attributes(part).get("display") == "false" for part in style)
    }
    origins = [attributes(each).get("date-value", "") for each in _within(root, "null-date")]
    from_1904 = any(origin.startswith("1904") for origin in origins)
    return [
        Sheet(
            attributes(table).get("name", ""),
            partial(_ods_grid, table, name, from_1904),
            attributes(table).get("style-name", "") not in unseen,
        )
        for table in root.findall("{*}body/{*}spreadsheet/{*}table")
    ]


def _ods_grid(table: Element, name: str, from_1904: bool) -> Grid:
    built, index = SheetBuilder(name), 0
    for row in _within(table, "table-row"):
        column, after = 0, index + int(attributes(row).get("number-rows-repeated", 1))
        for cell in row:
            said = attributes(cell)
            times = int(said.get("number-columns-repeated", 1))
            if local(cell.tag) == "table-cell" and (value := _ods_value(cell, said)) != "":
                down = int(said.get("number-rows-spanned", 1))
                built.put(index, column, value, down=down, times=times)
            column += times
        if index in built.rows:
            limits.require_within(after - 1, limits.ROWS, "rows", name)
            built.rows |= dict.fromkeys(range(index, after), built.rows[index])
            if attributes(row).get("visibility", "visible") != "visible":
                built.hidden += range(index, after)
        index = after
    return built.grid(from_1904=from_1904)


def _ods_value(cell: Element, said: dict[str, str]) -> Any:
    lines = [_ods_text(line) for line in cell.findall("{*}p")]  # A comment's lines lie deeper.
    kinds = {value for key, value in cell.attrib.items() if local(key) == "value-type"}
    if "error" in kinds:
        return lines[0] if lines and lines[0].startswith("#") else "#VALUE!"
    if "formula" in said and not (lines or said.keys() & {"value", "date-value", "string-value"}):
        return UNCALCULATED
    if "string" not in kinds and "value" in said:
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
    if local(element.tag) in ("s", "tab", "line-break"):
        return " "
    return (element.text or "") + "".join(_ods_text(part) + (part.tail or "") for part in element)


def xml_sheets(text: str, name: str) -> list[Sheet]:
    """Return the sheets of an Excel 2003 XML file."""
    root = ElementTree.fromstring(text.lstrip())
    elapsed = {
        attributes(style).get("ID", "")
        for style in _within(root, "Style")
        if any("[h" in attributes(part).get("Format", "").casefold() for part in style)
    }
    from_1904 = bool(_within(root, "Date1904"))
    return [
        Sheet(
            attributes(sheet).get("Name", ""),
            partial(_xml_grid, sheet, name, elapsed, from_1904),
            not any("Hidden" in (each.text or "") for each in _within(sheet, "Visible")),
        )
        for sheet in _within(root, "Worksheet")
    ]


def _xml_grid(sheet: Element, name: str, elapsed: set[str], from_1904: bool) -> Grid:
    built, index = SheetBuilder(name), -1
    for row in sheet.findall("{*}Table/{*}Row"):
        index, column = int(attributes(row).get("Index", index + 2)) - 1, -1
        if attributes(row).get("Hidden") == "1":
            built.hidden.append(index)
        for cell in row:
            said = attributes(cell)
            column = int(said.get("Index", column + 2)) - 1
            value = _xml_value(cell, said.get("StyleID") in elapsed, from_1904)
            built.put(index, column, value, down=1 + int(said.get("MergeDown", 0)))
            column += int(said.get("MergeAcross", 0))
    return built.grid(from_1904=from_1904)


def _xml_value(cell: Element, elapsed: bool, from_1904: bool) -> Any:
    data = cell.find("{*}Data")
    text, kind = (
        ("", "") if data is None else ("".join(data.itertext()), attributes(data).get("Type"))
    )
    if not text.strip():
        return UNCALCULATED if "Formula" in attributes(cell) and kind != "String" else None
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
