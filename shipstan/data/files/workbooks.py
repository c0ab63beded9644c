"""Which format a workbook has, and which of its sheets to read."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from fnmatch import fnmatchcase

from shipstan.data import limits
from shipstan.data.cells import dates, faults, numbers
from shipstan.data.files.grids import Grid, Sheet, from_sheet
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError, suggestion

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(
    rb"\s*<(\?xml|!doctype|!--|html|head|meta|body|table|style|div|h\d|p>|workbook)", re.I
)
_ARCHIVE = re.compile(rb"\s*MIME-Version:", re.I)

Decoder = Callable[[InputFile], str]


def _head(file: InputFile) -> bytes:
    return file.content[:1000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")


def is_workbook(file: InputFile) -> bool:
    """Tell by its first bytes, since exporters give any format the name .xls."""
    marked = _MARKUP.match(_head(file)) or _ARCHIVE.match(_head(file))
    return file.content.startswith((_ZIP, _COMPOUND)) or marked is not None


def read_sheets(
    file: InputFile, wanted: str | None, decode: Decoder, reading: Reading
) -> dict[str, Grid]:
    """Return the ``wanted`` sheets, or else every visible one that holds data, by title.

    ``decode`` gives a file's text.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            sheets = _sheets(file, decode)
            named = _named(sheets, wanted, file.name) if wanted is not None else None
            shown = named or [sheet for sheet in sheets if sheet.visible] or sheets[:1]
            unique = dict.fromkeys(shown)  # A sheet that is named twice can be read only once.
            grids = {sheet.title: from_sheet(sheet, file.name) for sheet in unique}
            if named is None or "*" in (wanted or ""):
                grids = _with_data(grids, reading)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises from zip, XML or the library itself.
        raise InputError(
            f"{file.name}: this is not an Excel workbook that can be read ({error}). "
            "Save the table as .xlsx or CSV, with no password."
        ) from None
    rest = [repr(sheet.title) for sheet in sheets if sheet.title not in grids]
    if len(grids) == 1:
        reading.facts["Sheet"] = next(iter(grids)) + (f", one of {len(sheets)}" if rest else "")
    elif rest:
        reading.assumptions.append(f"Sheets of {file.name} that are not read: {', '.join(rest)}.")
    return grids


def _sheets(file: InputFile, decode: Decoder) -> list[Sheet]:
    from shipstan.data.files import excel, markup  # Their libraries are slow to load.

    if file.content.startswith(_COMPOUND):
        return excel.xls_sheets(file)
    if file.content.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(file.content))
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.require_within(unpacked, limits.WORKBOOK_BYTES, "bytes when unpacked", file.name)
        if "content.xml" in archive.namelist():
            return markup.ods_sheets(archive.read("content.xml"))
        return excel.xlsx_sheets(file, archive)
    if _ARCHIVE.match(_head(file)):
        file = InputFile(file.name, markup.archived_pages(file.content))
    text = decode(file)
    if re.search(r"<(\w+:)?Workbook\b", text[:4096]):
        return markup.xml_sheets(text)
    return markup.page_sheets(text, file.name)


def _named(sheets: list[Sheet], wanted: str, name: str) -> list[Sheet]:
    """Return the sheets for a title, a number, a pattern, or several of these with commas."""
    key = wanted.strip().casefold()
    if same := [sheet for sheet in sheets if sheet.title.strip().casefold() == key]:
        return same[:1]
    if "," in wanted:
        return [sheet for each in wanted.split(",") for sheet in _named(sheets, each, name)]
    if key.isdecimal() and 1 <= int(key) <= len(sheets):
        return [sheets[int(key) - 1]]
    visible = (sheet for sheet in sheets if sheet.visible)
    if like := [sheet for sheet in visible if fnmatchcase(sheet.title.casefold(), key)]:
        return like
    titles = [sheet.title for sheet in sheets]
    hint = suggestion(wanted, titles) or f" It has {', '.join(map(repr, titles))}."
    raise InputError(f"{name}: there is no sheet {wanted!r}.{hint}")


def _with_data(grids: dict[str, Grid], reading: Reading) -> dict[str, Grid]:
    """A sheet with no number or date is a cover or a page of notes, unless it has their header."""
    first = {title: set(grid.cells[:200].ravel()) - {""} for title, grid in grids.items()}
    used = [title for title, cells in first.items() if any(map(_is_value, cells))]
    if len(used) > 1:
        shared = set.intersection(*(first[title] for title in used))
        used = [t for t, cells in first.items() if t in used or len(shared & cells) > 1]
    elif used:
        lacking = [t for t in first if t != used[0] and len(first[t] & first[used[0]]) > 1]
        reading.cautions += [
            f"The sheet {title!r} has no records, and is not read. If it stands for a ship with "
            "no events, add an end row."
            for title in lacking
            if len(grids[title].widths) < 4
        ]
    used = used or [title for title, cells in first.items() if cells] or [next(iter(grids))]
    return {title: grids[title] for title in used}


def _is_value(cell: str) -> bool:
    timed = re.fullmatch(r"\d+:\d\d(:[\d.]+)?", cell) is not None
    return numbers.is_number(cell) or dates.is_date(cell) or timed or cell == faults.UNCALCULATED
