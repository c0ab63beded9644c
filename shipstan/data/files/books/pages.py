"""The tables of a web page, which many exporters save under the name .xls."""

import email
import email.policy
import re
from dataclasses import dataclass, field
from functools import partial
from html.parser import HTMLParser
from typing import Any

from shipstan.data import limits
from shipstan.data.files.books.sheets import Sheet, grid_of, place
from shipstan.data.files.grids import PAGE, Grid
from shipstan.errors import InputError


@dataclass
class _Table:
    rows: list[list[Any]] = field(default_factory=list)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)
    #: By column, the last row that a cell from above reaches down to.
    covered: dict[int, int] = field(default_factory=dict)
    #: The column of the cell that is open.
    column: int | None = None

    def open_cell(self, said: dict[str, str], name: str) -> None:
        if not self.rows:
            self.rows.append([])
        index, column = len(self.rows) - 1, len(self.rows[-1])
        while self.covered.get(column, -1) >= index:
            column += 1
        across, down = (_span(said.get(key, "")) for key in ("colspan", "rowspan"))
        # Excel keeps the whole of a number that it shows rounded.
        exact = re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", said.get("x:num", ""))
        place(
            self.rows[-1], column, [float(exact[0]) if exact else "", *[None] * (across - 1)], name
        )
        self.column = column
        if down > 1:
            self.merged.append((column, index, index + down - 1))
            self.covered |= dict.fromkeys(range(column, column + across), index + down - 1)

    def write(self, text: str) -> None:
        if self.column is None:
            return
        cell = self.rows[-1][self.column]
        if isinstance(cell, str):
            self.rows[-1][self.column] = re.sub(r"[ \t\r\n]+", " ", cell + text)
        elif re.search(r"\d[-/:]|[^\W\d]|\..*\.", text):  # The number stands for a date or a time.
            self.rows[-1][self.column] = text

    def grid(self, name: str) -> Grid:
        grid = grid_of(self.rows, name)
        grid.merged, grid.hidden, grid.delimiter = self.merged, self.hidden, PAGE
        return grid


def _span(text: str) -> int:
    return max(int(text[:5]), 1) if text.isdecimal() else 1


class _Parser(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        self.tables: list[_Table] = []
        self.inside: list[_Table] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        said = {key: value or "" for key, value in attrs}
        if tag == "table":
            self.tables.append(_Table())
            self.inside.append(self.tables[-1])
        elif self.inside and tag == "tr":
            table = self.inside[-1]
            limits.require_within(len(table.rows), limits.ROWS, "rows", self.name)
            if "hidden" in said or re.search(r"display: *none", said.get("style", "")):
                table.hidden.append(len(table.rows))
            table.rows.append([])
            table.column = None
        elif self.inside and tag in ("td", "th"):
            self.inside[-1].open_cell(said, self.name)
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if self.inside and tag == "table":
            self.inside.pop()
        elif self.inside and tag in ("td", "th", "tr"):
            self.inside[-1].column = None

    def handle_data(self, data: str) -> None:
        if self.inside and self.lasttag not in ("script", "style"):
            self.inside[-1].write(data)


def page_sheets(text: str, name: str) -> list[Sheet]:
    """Return each table of a page as a sheet."""
    parser = _Parser(name)
    parser.feed(text)
    parser.close()
    if not parser.tables:
        raise InputError(
            f"{name}: this is a web page or XML with no table. Save it as .xlsx or CSV."
        )
    return [
        Sheet(f"Table {number}", partial(table.grid, name))
        for number, table in enumerate(parser.tables, 1)
    ]


def archived_pages(content: bytes) -> str:
    """Return the pages of a single-file web archive (MHTML), one after another."""
    message = email.message_from_bytes(content, policy=email.policy.default)
    pages = [part for part in message.walk() if part.get_content_type() == "text/html"]
    payloads: list[Any] = [page.get_payload(decode=True) for page in pages]
    return "".join(
        payload.decode(declared_encoding(payload) or page.get_content_charset("utf-8"))
        for page, payload in zip(pages, payloads, strict=True)
    )


def declared_encoding(content: bytes) -> str | None:
    """Return the encoding that a page or an XML file states, if it is a known one."""
    found = re.search(
        rb"""<(?:meta[^>]*charset|\?xml[^>]*encoding)=["']?([\w-]+)""", content[:4096], re.I
    )
    encoding = found[1].decode() if found else "utf-8"
    try:
        # UTF-16 shows in the bytes themselves, and UTF-8 is tried anyway.
        return encoding if "a".encode(encoding) == b"a" and encoding.lower() != "utf-8" else None
    except LookupError:
        return None
