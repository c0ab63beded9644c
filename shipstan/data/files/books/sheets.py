"""What every workbook format is brought to."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from shipstan.data import limits
from shipstan.data.files.grids import Grid, cell_text, collect


@dataclass(frozen=True)
class Sheet:
    """A sheet, which is not read until it is wanted."""

    title: str
    read: Callable[[], Grid]
    visible: bool = True


def grid_of(rows: Iterable[Sequence[Any]], name: str) -> Grid:
    """Return rows of typed values as text, and remember which were numbers."""
    typed: dict[int, list[int]] = {}

    def as_text() -> Iterator[list[str]]:
        given = 0
        for index, values in enumerate(rows):
            limits.require_within(index, limits.ROWS, "rows", name)
            for position, value in enumerate(values):
                if isinstance(value, int | float) and not isinstance(value, bool):
                    typed.setdefault(position, []).append(index)
            cells = [cell_text(value) for value in values]
            while cells and not cells[-1]:
                cells.pop()
            if cells:  # Formatting can run on for a million empty rows below the table.
                yield from repeat([], index - given)
                yield cells
                given = index + 1

    grid = collect(as_text(), name)
    grid.widths[:] = len(grid.columns)
    for position, indices in typed.items():
        grid.stored[position] = np.zeros(len(grid.widths), bool)
        grid.stored[position][indices] = True
    return grid


def local(tag: str) -> str:
    """Return the name of an XML element or attribute without its namespace."""
    return tag.rpartition("}")[2]


def attributes(element: Any) -> dict[str, str]:
    """Return an XML element's attributes by their local names."""
    return {local(key): value for key, value in element.attrib.items()}


def place(row: list[Any], position: int, values: list[Any], name: str) -> None:
    """Put values at a position at or beyond the end of a row."""
    limits.require_within(position + len(values), limits.COLUMNS, "columns", name)
    row += [None] * (position - len(row)) + values
