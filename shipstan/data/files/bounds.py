"""Where the table is within a file: below any titles, above any totals and footnotes."""

import re
from collections.abc import Sequence
from statistics import median

import numpy as np
from numpy.typing import NDArray

from shipstan.data.cells import faults, headers, numbers
from shipstan.data.cells.units import known_unit
from shipstan.data.files.grids import Grid
from shipstan.data.sources import Reading

Indices = NDArray[np.intp]

_TITLE_ROWS = 30
_FOOT_ROWS = 10
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}")
_NO_UNIT = re.compile(r"[-=#%]*|pcs|no\.?|text|[dmy]{1,4}([-/.][dmy]{1,4})+", re.IGNORECASE)
_MEASURE = re.compile(r"[µμumc]m(/s[²2]?)?|in|mils?|ppm|%|°[CF]|bar|[kM]Pa|dB|g")
_FOOTNOTE = re.compile(
    r"[#*`]|(notes?|source|printed|exported|generated|page \d|end of report)\b|\(?\d+ rows",
    re.IGNORECASE,
)


def filled_rows(grid: Grid) -> Indices:
    """Return the indices of the rows that are not empty."""
    filled = np.zeros(len(grid.widths), bool)
    for column in grid.columns:
        rest = np.flatnonzero(~filled) if filled.any() else slice(None)
        filled[rest] = column[rest] != ""
    return np.flatnonzero(filled)


def _cells(grid: Grid, index: int) -> list[str]:
    return [column[index] for column in grid.columns if column[index]]


def _is_value(cell: str) -> bool:
    return numbers.is_number(cell) or _DATE.match(cell) is not None or cell in faults.CAUSES


def _lacks_corner(grid: Grid, pair: Indices) -> bool:
    """Tell whether a row heads all of the next record but its label, as pandas writes it."""
    if len(pair) < 2:
        return False
    above = [column[pair[0]] for column in grid.columns if column[pair[1]]]
    if above.count("") != 1 or len(above) < 2 or not any(map(_is_value, _cells(grid, pair[1]))):
        return False
    return not above[0] or (len(above) > 3 and not any(map(_is_value, above)))


def find_header(grid: Grid, filled: Indices) -> int:
    """Return the index of the header: the fullest early row of words, usual headers above all."""
    rows = [_cells(grid, index) for index in filled[: 2 * _TITLE_ROWS]]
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


def absorb_units_row(grid: Grid, header: int, filled: Indices, reading: Reading) -> Indices:
    """Move a row such as "(h)" or "days" up into the header, and return the other filled rows."""
    below = filled[filled > header][:2]
    if len(below) < 2:
        return filled
    units = []
    for column in grid.columns:
        text = column[below[0]].strip("()[]")
        is_unit = known_unit(text) or _MEASURE.fullmatch(text)
        if is_unit and _is_value(column[below[1]].partition(":")[0]):
            units.append((column, text))
        elif not _NO_UNIT.fullmatch(text):
            return filled
    for column, text in units:
        column[header] += f" ({text})"
    reading.assumptions.append(f"Row {below[0] + 1} is part of the header.")
    return filled[filled != below[0]]


def find_records(grid: Grid, header: int, filled: Indices, reading: Reading) -> Indices:
    """Return the indices of the records, and note each row that is left out."""
    above, body = filled[filled < header], filled[filled > header]
    if len(above):
        reading.assumptions.append(f"Left out above the header: {list_rows(above + 1)}.")
    repeats = body
    for column in grid.columns:
        repeats = repeats[column[repeats] == column[header]]
    if len(repeats):
        reading.assumptions.append(f"Left out as a repeated header: {list_rows(repeats + 1)}.")
        body = np.setdiff1d(body, repeats)
    end = _end_of_records(grid, header, body)
    for index in body[end:]:
        caption = _cells(grid, index)[0][:40]
        reading.assumptions.append(f"Left out as a total or a note: row {index + 1}, {caption!r}.")
    return body[:end]


def _end_of_records(grid: Grid, header: int, body: Indices) -> int:
    end = len(body)
    while end > max(len(body) - _FOOT_ROWS, 1) and _is_foot(grid, header, body[:end]):
        end -= 1
    return end


def _is_foot(grid: Grid, header: int, body: Indices) -> bool:
    """Tell whether the last of these rows is a total or a footnote."""
    cells = _cells(grid, body[-1])
    column = next(column for column in grid.columns if column[body[-1]])
    if _is_value(cells[0]) or (column[body[:-1]] == cells[0]).any():
        return False  # A ship may be called Total, but then it has other rows.
    if headers.is_total(cells[0]) or cells[0].casefold() in ("average", "mean"):
        return all(_is_value(cell) or not re.search(r"[^\W\d]", cell) for cell in cells[1:]) or (
            len(cells[0].split()) == 1
        )
    if len(cells) > 1:
        return False
    apart = body[-1] > body[-2] + 1 and len(_cells(grid, header)) > 1 and " " in cells[0]
    return bool(apart or _FOOTNOTE.match(cells[0]))


def list_rows(rows: Sequence[int] | Indices) -> str:
    """Return "row 3" or "rows 3, 4 and 9", cut short if there are many."""
    return ("row " if len(rows) == 1 else "rows ") + list_some(list(map(str, rows)))


def list_some(items: Sequence[str], most: int = 5) -> str:
    """Return "a, b and c", or "a, b and 7 more"."""
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
