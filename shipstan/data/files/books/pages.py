"""The tables of a web page, which many exporters save under the name .xls."""

import email
import email.policy
import re
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser
from typing import Any

from shipstan.data.files.books.sheets import Sheet, SheetBuilder
from shipstan.data.files.grids import PAGE, Grid
from shipstan.errors import InputError


@dataclass
class _Table(SheetBuilder):
    row: int = -1
    #: The column of the cell that is open, and the first that is free for the next.
    column: int | None = None
    free: int = 0
    #: By column, the last row that a cell from above reaches down to.
    covered: dict[int, int] = field(default_factory=dict)

    def open_cell(self, said: dict[str, str]) -> None:
        self.row, column = max(self.row, 0), self.free
        while self.covered.get(column, -1) >= self.row:
            column += 1
        across, down = (_span(said.get(key, "")) for key in ("colspan", "rowspan"))
        # Excel keeps the whole of a number that it shows rounded.
        exact = re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", said.get("x:num", ""))
        self.put(self.row, column, float(exact[0]) if exact else "", down=down)
        self.column, self.free = column, column + across
        if down > 1:
            self.covered |= dict.fromkeys(range(column, self.free), self.row + down - 1)

    def write(self, text: str) -> None:
        if self.column is None:
            return
        values = self.rows[self.row]
        if isinstance(values[-1], str):
            values[-1] = re.sub(r"[ \t\r\n]+", " ", values[-1] + text)
        elif re.search(r"\d[-/:]|[^\W\d]|\..*\.", text):  # The number stands for a date or a time.
            values[-1] = text

    def read(self) -> Grid:
        return replace(self.grid(from_1904=False), delimiter=PAGE)


def _span(text: str) -> int:
    return max(int(text[:5]), 1) if text.isdecimal() else 1


class _Parser(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        self.tables: list[_Table] = []
        self.inside: list[_Table] = []
        self.in_code = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        said = {key: value or "" for key, value in attrs}
        self.in_code = tag in ("script", "style")
        if tag == "table":
            self.tables.append(_Table(self.name))
            self.inside.append(self.tables[-1])
        elif self.inside and tag == "tr":
            table = self.inside[-1]
            table.row, table.column, table.free = table.row + 1, None, 0
            if "hidden" in said or re.search(r"display: *none", said.get("style", "")):
                table.hidden.append(table.row)
        elif self.inside and tag in ("td", "th"):
            self.inside[-1].open_cell(said)
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self.in_code = False
        if self.inside and tag == "table":
            self.inside.pop()
        elif self.inside and tag in ("td", "th", "tr"):
            self.inside[-1].column = None

    def handle_data(self, data: str) -> None:
        if self.inside and not self.in_code:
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
    return [Sheet(f"Table {number}", table.read) for number, table in enumerate(parser.tables, 1)]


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
