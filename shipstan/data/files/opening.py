"""From one file of any format to the parts of a table."""

from pathlib import PurePosixPath

from shipstan.data.cells import headers
from shipstan.data.files import bounds, grids, stacking
from shipstan.data.files.books import choosing
from shipstan.data.files.options import TableOptions
from shipstan.data.files.parts import Part, find_part
from shipstan.data.files.text import decode
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError, suggestion

_ENCODING_REMEDY = "Save the file as UTF-8, or name its code page, as in --encoding cp1251."
_OTHER_FORMATS = {
    b"%PDF": "a PDF file",
    b"\x1f\x8b": "a compressed file",
}


def file_parts(file: InputFile, options: TableOptions) -> list[Part]:
    """Return a text file's one part, or a part for each sheet that is to be read."""
    reading, titles = Reading(), PurePosixPath(file.name).with_suffix("").parts

    def text(declared: str | None) -> str:
        return decode(file, options.encoding or declared, reading, remedy=_ENCODING_REMEDY)

    for mark, kind in _OTHER_FORMATS.items():
        if file.content.startswith(mark):
            raise InputError(f"{file.name}: this is {kind}. Save the table as .xlsx or CSV.")
    if not choosing.is_workbook(file):
        grid = grids.from_text(text(None), file.name, options.delimiter)
        if len(grid.columns) > 1:
            mark_name = grids.DELIMITERS.get(grid.delimiter or "", repr(grid.delimiter))
            reading.facts["Delimiter"] = mark_name
        else:
            grid.delimiter = None
        return [find_part(grid, file.name, titles, options, reading)]
    sheets = choosing.read_sheets(file, options.sheet, text, reading)
    if len(sheets) == 1:
        return [find_part(sheets.popitem()[1], file.name, titles, options, reading)]
    parts = [
        find_part(grid, f"{file.name}, sheet {title!r}", (*titles, title), options, Reading())
        for title, grid in sheets.items()
    ]
    parts[0].reading.assumptions[:0] = reading.assumptions
    parts[0].reading.cautions[:0] = reading.cautions
    if options.sheet is None and not options.ignore_columns:
        stacking.require_one_table(parts, file.name)
    return parts


def drop_columns(parts: list[Part], ignored: list[str], name: str) -> None:
    """Take the ignored columns out of every part that has them."""
    for wanted in ignored:
        found = [
            (part, column)
            for part in parts
            for column in part.cells
            if headers.key(column) == headers.key(wanted)
        ]
        if not found:
            hint = suggestion(wanted, list(parts[0].cells))
            raise InputError(f"{name}: there is no column {wanted!r} to ignore.{hint}")
        for part, column in found:
            del part.cells[column]
            part.stored.pop(column, None)
            part.reading.facts["Columns ignored"] = bounds.list_some(ignored, 12)
    if not all(part.cells for part in parts):
        raise InputError(f"{name}: --ignore-columns leaves no column.")
