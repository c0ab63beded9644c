"""From one file of any format to the records of each of its sheets, under named columns."""

from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath

import numpy as np

from shipstan.data.cells import faults, headers, numbers
from shipstan.data.files import bounds, grids
from shipstan.data.files.books import choosing
from shipstan.data.files.column import Column
from shipstan.data.files.grids import Grid
from shipstan.data.files.options import TableOptions
from shipstan.data.files.text import decode
from shipstan.data.questions import Question
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError

_ENCODING_REMEDY = "Save the table as .xlsx or UTF-8 CSV, or give its --encoding, such as cp1251."
#: Numbers that hold for each row that they are merged over. A count may be the rows' sum.
_SHARED = (*headers.AGE, *headers.DATE, *headers.START, *headers.STOP, *headers.PERIOD)
_SHARED += (*headers.COMMISSIONED, *headers.STATUS, *headers.EVENT)


@dataclass
class TablePart:
    """One sheet or file of a table."""

    #: What messages call it.
    name: str
    #: Its own names, which may tell the ship: those of its folders, its file and its sheet.
    titles: tuple[str, ...]
    header_row: int
    rows: bounds.Indices
    columns: dict[str, Column]
    delimiter: str | None
    from_1904: bool
    reading: Reading


def file_parts(file: InputFile, options: TableOptions) -> list[TablePart]:
    """Return a text file's one part, or a part for each sheet that is to be read."""
    reading, titles = Reading(), PurePosixPath(file.name).with_suffix("").parts
    text = partial(decode, encoding=options.encoding, reading=reading, remedy=_ENCODING_REMEDY)
    if not choosing.is_workbook(file):
        grid = grids.from_text(text(file), file.name, options.delimiter)
        if grid.delimiter:
            reading.facts["Delimiter"] = grids.DELIMITERS.get(grid.delimiter, repr(grid.delimiter))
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
    return parts


def find_part(
    grid: Grid, name: str, titles: tuple[str, ...], options: TableOptions, reading: Reading
) -> TablePart:
    """Find the header and the records of a grid. There may be no records."""
    filled = bounds.filled_rows(grid)
    if not len(filled):
        raise InputError(f"{name}: it is empty.")
    header = options.header_row - 1 if options.header_row else bounds.find_header(grid, filled)
    if header not in filled:
        raise InputError(f"{name}, row {header + 1}: the header row is empty.")
    filled = bounds.absorb_units_row(grid, header, filled, reading)
    records = bounds.find_records(grid, header, filled, reading)
    long = np.zeros(len(records), bool)
    for cells in grid.columns[grid.widths[header] :]:
        long |= cells[records] != ""
    if long.any() and options.stray_rows != "drop":
        raise Question(
            f"{name}, row {records[long][0] + 1}: it has more cells than the header on row "
            f"{header + 1}. Put quotes round any cell that holds {grid.delimiter!r}, or give "
            "--delimiter or --header-row.",
            {"--stray-rows drop": "such rows may be left out"},
        )
    if long.any():
        reading.cautions.append(
            f"Left out, with more cells than the header ({long.sum():,} in all): "
            f"{bounds.list_rows(records[long] + 1)}."
        )
        records = records[~long]
    reading.facts["Records"] = f"{len(records):,}, below the header on row {header + 1}"
    names = _name_columns(grid, header, records)
    _fill_merged(grid, names, records, reading)
    if grid.hidden and len(hidden := np.intersect1d(records, grid.hidden)):
        reading.cautions.append(
            f"Hidden or filtered rows count like the rest: {bounds.list_rows(hidden + 1)}. To "
            "leave them out, delete them or give --select."
        )
    as_text = np.zeros(len(grid.widths), bool)
    columns = {
        title: Column(title, grid.columns[at], grid.stored.get(at, as_text)).only(records)
        for at, title in names.items()
    }
    return TablePart(
        name, titles, header + 1, records + 1, columns, grid.delimiter, grid.from_1904, reading
    )


def _fill_merged(
    grid: Grid, names: dict[int, str], records: bounds.Indices, reading: Reading
) -> None:
    """Give the value of a merged cell to each record that it reaches down to."""
    repeated: dict[str, None] = {}
    for position, top, bottom in grid.merged:
        first, last = np.searchsorted(records, [top, bottom + 1])
        if position not in names or last - first < 2 or records[first] != top:
            continue
        column, title, below = grid.columns[position], names[position], records[first + 1 : last]
        shared = headers.is_one_of(title, _SHARED) or headers.names_something(title)
        timed = headers.says_meter(title) or headers.says_date(title)
        if shared or timed or not numbers.is_number(column[top]):
            column[below] = column[top]
            repeated[repr(title)] = None
            if position in grid.stored:
                grid.stored[position][below] = grid.stored[position][top]
        elif headers.is_one_of(title, headers.COUNT):
            column[below] = faults.MERGED
    if repeated:
        listed = bounds.list_some(list(repeated))
        reading.assumptions.append(f"A merged cell in {listed} holds for each of its rows.")


def _name_columns(grid: Grid, header: int, records: bounds.Indices) -> dict[int, str]:
    """Name each column that has a header or a cell. A repeated header gets a number."""
    names: dict[str, int] = {}
    for position, column in enumerate(grid.columns):
        title = " ".join(column[header].split())
        if title or any(column[records]):
            title = title or f"column {position + 1}"
            while title in names:
                title = f"{title} (column {position + 1})"
            names[title] = position
    return {position: title for title, position in names.items()}
