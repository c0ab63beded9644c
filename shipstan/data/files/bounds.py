"""The table within a sheet or a file: below any titles, above any totals and footnotes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from shipstan.data.cells import faults, headers, numbers
from shipstan.data.cells.units import known_unit
from shipstan.data.files.column import Codes, Column
from shipstan.data.files.grids import Grid
from shipstan.data.files.options import TableOptions
from shipstan.data.questions import Question
from shipstan.data.sources import Reading
from shipstan.errors import InputError

_TITLE_ROWS = 30
_FOOT_ROWS = 10
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}")
_NO_UNIT = re.compile(r"[-=#%]*|pcs|no\.?|text|[dmy]{1,4}([-/.][dmy]{1,4})+", re.IGNORECASE)
_MEASURE = re.compile(r"[µμumc]m(/s[²2]?)?|in|mils?|ppm|%|°[CF]|bar|[kM]Pa|dB|g")
_FOOTNOTE = re.compile(
    r"[#*`]|(notes?|source|printed|exported|generated|page \d|end of report)\b|\(?\d+ rows",
    re.IGNORECASE,
)
#: Numbers that hold for each row that they are merged over. A count may be the rows' sum.
_SHARED = (*headers.AGE, *headers.DATE, *headers.START, *headers.STOP, *headers.PERIOD)
_SHARED += (*headers.COMMISSIONED, *headers.STATUS, *headers.EVENT)


@dataclass
class TablePart:
    """The records of one sheet or file, under named columns."""

    #: What messages call it.
    name: str
    #: Its own names, which may tell the ship: those of its folders, its file and its sheet.
    titles: tuple[str, ...]
    header_row: int
    rows: Codes
    columns: dict[str, Column]
    delimiter: str | None
    from_1904: bool
    reading: Reading


def find_part(
    grid: Grid, name: str, titles: tuple[str, ...], options: TableOptions, reading: Reading
) -> TablePart:
    """Find the header and the records of a grid, and note each row that is left out."""
    filled = np.flatnonzero((grid.cells != "").any(axis=1))
    if not len(filled):
        raise InputError(f"{name}: it is empty.")
    header = options.header_row - 1 if options.header_row else _find_header(grid, filled)
    if header not in filled:
        raise InputError(f"{name}, row {header + 1}: the header row is empty.")
    records = _absorb_units_row(grid, header, filled[filled > header], reading)
    if len(above := filled[filled < header]):
        reading.assumptions.append(f"Left out above the header: {list_rows(above + 1)}.")
    records = _find_records(grid, header, records, reading)
    if len(long := records[(grid.cells[records, grid.widths[header] :] != "").any(axis=1)]):
        if options.stray_rows != "drop":
            raise Question(
                f"{name}, row {long[0] + 1}: it has more cells than the header on row "
                f"{header + 1}. Put quotes round any cell that holds {grid.delimiter!r}, or give "
                "--delimiter or --header-row.",
                {"--stray-rows drop": "such rows may be left out"},
            )
        reading.cautions.append(
            f"Left out, with more cells than the header ({len(long):,} in all): "
            f"{list_rows(long + 1)}."
        )
        records = np.setdiff1d(records, long)
    reading.facts["Records"] = f"{len(records):,}, below the header on row {header + 1}"
    if len(hidden := records[np.isin(records, grid.hidden)]):
        reading.cautions.append(
            f"Hidden or filtered rows count like the rest: {list_rows(hidden + 1)}. To leave "
            "them out, delete them or give --select."
        )
    columns = _columns(grid, header, records, reading)
    return TablePart(
        name, titles, header + 1, records + 1, columns, grid.delimiter, grid.from_1904, reading
    )


def _is_value(cell: str) -> bool:
    return numbers.is_number(cell) or _DATE.match(cell) is not None or cell in faults.CAUSES


def _lacks_corner(grid: Grid, pair: Codes) -> bool:
    """Tell whether a row heads all of the next record but its label, as pandas writes it."""
    above = list(grid.cells[pair[0], grid.cells[pair[-1]] != ""])
    if above.count("") != 1 or len(above) < 2 or not any(map(_is_value, grid.row(pair[-1]))):
        return False
    return not above[0] or (len(above) > 3 and not any(map(_is_value, above)))


def _find_header(grid: Grid, filled: Codes) -> int:
    """Return the index of the header: the fullest early row of words, usual headers above all."""
    rows = [grid.row(index) for index in filled[: 2 * _TITLE_ROWS]]
    usual_width = median(map(len, rows[len(rows) // 2 :]))
    best, best_score, widest, records = 0, -1, 0, 0
    for position, cells in enumerate(rows[:_TITLE_ROWS]):
        has_values = any(map(_is_value, cells))
        known = sum(headers.is_known(cell) for cell in cells[:50] if not cell.endswith(":"))
        width = len(cells) + _lacks_corner(grid, filled[position : position + 2])
        # Ages or years may be headers, but only on a row that is wider than any title before it.
        if not has_values or (width > widest and (widest < usual_width or not position)):
            score = width + 2 * known
            if score > best_score and not (position and headers.is_total(cells[0])):
                best, best_score = position, score
        widest = max(widest, width)
        records = records + 1 if has_values and len(cells) >= usual_width else 0
        if records > 3:
            break
    return int(filled[best])


def _absorb_units_row(grid: Grid, header: int, below: Codes, reading: Reading) -> Codes:
    """Move a row such as "(h)" or "days" up into the header, and return the rows that are left."""
    if len(below) < 2:
        return below
    units = []
    for cell, value in grid.cells[below[:2]].T:
        text = cell.strip("()[]")
        if (known_unit(text) or _MEASURE.fullmatch(text)) and _is_value(value.partition(":")[0]):
            units.append(f" ({text})")
        elif _NO_UNIT.fullmatch(text):
            units.append("")
        else:
            return below
    grid.cells[header] += np.array(units, object)
    reading.assumptions.append(f"Row {below[0] + 1} is part of the header.")
    return below[1:]


def _find_records(grid: Grid, header: int, body: Codes, reading: Reading) -> Codes:
    """Return the rows below the header, less its repeats and the totals and notes at the foot."""
    repeats = body
    for column in grid.cells.T:
        repeats = repeats[column[repeats] == column[header]]
    if len(repeats):
        reading.assumptions.append(f"Left out as a repeated header: {list_rows(repeats + 1)}.")
        body = np.setdiff1d(body, repeats)
    end = len(body)
    while end > max(len(body) - _FOOT_ROWS, 1) and _is_foot(grid, header, body[:end]):
        end -= 1
    for index in body[end:]:
        caption = grid.row(index)[0][:40]
        reading.assumptions.append(f"Left out as a total or a note: row {index + 1}, {caption!r}.")
    return body[:end]


def _is_foot(grid: Grid, header: int, body: Codes) -> bool:
    """Tell whether the last of these rows is a total or a footnote."""
    caption, *rest = grid.row(body[-1])
    earlier = grid.cells[body[:-1], np.argmax(grid.cells[body[-1]] != "")]
    if _is_value(caption) or caption in earlier:
        return False  # A ship may be called Total, but then it has other rows.
    if headers.is_total(caption) or caption.casefold() in ("average", "mean"):
        worded = any(re.search(r"[^\W\d]", cell) and not _is_value(cell) for cell in rest)
        return not worded or len(caption.split()) == 1
    apart = body[-1] > body[-2] + 1 and len(grid.row(header)) > 1 and " " in caption
    return not rest and bool(apart or _FOOTNOTE.match(caption))


def _columns(grid: Grid, header: int, records: Codes, reading: Reading) -> dict[str, Column]:
    """Return each column that has a header or a cell. A repeated header gets a number."""
    columns: dict[str, Column] = {}
    repeated = []
    for at, cells in enumerate(grid.cells.T):
        title = " ".join(cells[header].split())
        if title or any(cells[records]):
            title = title or f"column {at + 1}"
            while title in columns:
                title = f"{title} (column {at + 1})"
            columns[title] = Column(title, cells[records], grid.stored[records, at])
            merged = [(top, bottom) for place, top, bottom in grid.merged if place == at]
            if merged and _fill_merged(columns[title], records, merged):
                repeated.append(title)
    if repeated:
        listed = quoted(repeated)
        reading.assumptions.append(f"A merged cell in {listed} holds for each of its rows.")
    return columns


def _fill_merged(column: Column, records: Codes, merged: list[tuple[int, int]]) -> bool:
    """Give a merged cell's value to each record that it reaches, and tell whether any got one."""
    shared = column.is_one_of(*_SHARED) or headers.names_something(column.name)
    shared = shared or headers.says_meter(column.name) or headers.says_date(column.name)
    filled = False
    for top, bottom in merged:
        first, last = np.searchsorted(records, [top, bottom + 1])
        if last - first < 2 or records[first] != top:
            continue
        if shared or not numbers.is_number(column.cells[first]):
            column.cells[first:last] = column.cells[first]
            column.stored[first:last] = column.stored[first]
            filled = True
        elif column.is_one_of(*headers.COUNT):
            column.cells[first + 1 : last] = faults.MERGED
    return filled


def list_rows(rows: Sequence[int] | Codes) -> str:
    """Return "row 3" or "rows 3, 4 and 9", cut short if there are many."""
    return ("row " if len(rows) == 1 else "rows ") + list_some(list(map(str, rows)))


def list_some(items: Sequence[str], most: int = 5) -> str:
    """Return "a, b and c", or "a, b and 7 more"."""
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quoted(names: Iterable[str]) -> str:
    """Return "'a', 'b' and 'c'", cut short if there are many."""
    return list_some([repr(name) for name in names], 12)
