"""The records of one sheet or file, under named columns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shipstan.data.cells import faults, headers, numbers
from shipstan.data.files import bounds
from shipstan.data.files.grids import Cells, Grid
from shipstan.data.files.options import TableOptions
from shipstan.data.sources import Reading
from shipstan.errors import InputError

#: Numbers that hold for each row that they are merged over. A count may be the rows' sum.
_SHARED = (*headers.AGE, *headers.DATE, *headers.START, *headers.STOP, *headers.PERIOD)
_SHARED += (*headers.COMMISSIONED, *headers.STATUS, *headers.EVENT)


@dataclass
class Part:
    """One sheet or file of a table."""

    #: What messages call it.
    name: str
    #: Its own names, which may tell the ship: those of its folders, its file and its sheet.
    titles: tuple[str, ...]
    header_row: int
    rows: bounds.Indices
    cells: dict[str, Cells]
    stored: dict[str, NDArray[np.bool_]]
    delimiter: str | None
    from_1904: bool
    reading: Reading


def find_part(
    grid: Grid, name: str, titles: tuple[str, ...], options: TableOptions, reading: Reading
) -> Part:
    """Find the header and the records of a grid. There may be no records."""
    filled = bounds.filled_rows(grid)
    if not len(filled):
        raise InputError(f"{name}: it is empty.")
    header = options.header_row - 1 if options.header_row else bounds.find_header(grid, filled)
    if header not in filled:
        raise InputError(f"{name}, row {header + 1}: the header row is empty.")
    filled = bounds.absorb_units_row(grid, header, filled, reading)
    records = bounds.find_records(grid, header, filled, reading)
    if options.stray_rows == "drop":
        records = _without_long_rows(grid, header, records, reading)
    reading.facts["Records"] = f"{len(records):,}, below the header on row {header + 1}"
    names = _name_columns(grid, header, records, name)
    _fill_merged(grid, names, records, reading)
    if len(hidden := np.intersect1d(records, grid.hidden) if grid.hidden else records[:0]):
        reading.cautions.append(
            f"Hidden or filtered rows count like the rest: {bounds.list_rows(hidden + 1)}. To "
            "leave them out, delete them or give --select."
        )
    unbroken = len(records) and records[-1] - records[0] < len(records)  # A slice copies nothing.
    taken = slice(records[0], records[-1] + 1) if unbroken else records
    cells = {column: grid.columns[position][taken] for position, column in names.items()}
    stored = {names[at]: mask[records] for at, mask in grid.stored.items() if at in names}
    return Part(
        name,
        titles,
        header + 1,
        records + 1,
        cells,
        stored,
        grid.delimiter,
        grid.from_1904,
        reading,
    )


def _without_long_rows(
    grid: Grid, header: int, records: bounds.Indices, reading: Reading
) -> bounds.Indices:
    """Leave out the rows that have more cells than the header."""
    long = np.zeros(len(records), bool)
    for column in grid.columns[grid.widths[header] :]:
        long |= column[records] != ""
    if long.any():
        reading.cautions.append(
            f"Left out, with more cells than the header ({long.sum():,} in all): "
            f"{bounds.list_rows(records[long] + 1)}."
        )
    return records[~long]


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
        counts = headers.is_one_of(title, headers.COUNT)
        shared = headers.is_one_of(title, _SHARED) or headers.names_something(title)
        if (
            not numbers.is_number(column[top])
            or shared
            or headers.says_meter(title)
            or headers.says_date(title)
        ):
            column[below] = column[top]
            repeated[repr(title)] = None
            if position in grid.stored:
                grid.stored[position][below] = grid.stored[position][top]
        elif counts:
            column[below] = faults.MERGED
    if repeated:
        listed = bounds.list_some(list(repeated))
        reading.assumptions.append(f"A merged cell in {listed} holds for each of its rows.")


def _name_columns(grid: Grid, header: int, records: bounds.Indices, name: str) -> dict[int, str]:
    """Name each column that has a header or a cell. A repeated header gets a number."""
    names: dict[str, int] = {}
    for position, column in enumerate(grid.columns):
        title = " ".join(column[header].split())
        used = records[:0] if title else records[column[records] != ""]
        if len(used) and position >= grid.widths[header]:
            raise InputError(
                f"{name}, row {used[0] + 1}: it has more cells than the header on row "
                f"{header + 1}. Put quotes round any cell that holds {grid.delimiter!r}, or give "
                "--delimiter or --header-row, or --stray-rows drop to leave such rows out."
            )
        if title or len(used):
            title = title or f"column {position + 1}"
            while title in names:
                title = f"{title} (column {position + 1})"
            names[title] = position
    return {position: title for title, position in names.items()}
