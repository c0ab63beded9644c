"""What every workbook format is brought to."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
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


@dataclass
class SheetBuilder:
    """A sheet's typed values, as they are met in a file of this ``name``. All count from 0."""

    name: str
    rows: dict[int, list[Any]] = field(default_factory=dict)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)

    def put(self, row: int, column: int, value: Any, *, down: int = 1, times: int = 1) -> None:
        """Add a value beyond the end of a row. It may repeat sideways, or be merged downward."""
        limits.require_within(row, limits.ROWS, "rows", self.name)
        limits.require_within(column + times, limits.COLUMNS, "columns", self.name)
        values = self.rows.setdefault(row, [])
        values += [None] * (column - len(values)) + [value] * times
        if down > 1:
            self.merged.append((column, row, row + down - 1))

    def grid(self, *, from_1904: bool, rows: Iterable[Sequence[Any]] | None = None) -> Grid:
        """Return the values as text, or these ``rows`` in their place. Numbers stay marked."""
        typed: dict[int, list[int]] = {}

        def as_text() -> Iterator[list[str]]:
            given = 0
            for index, values in sorted(self.rows.items()) if rows is None else enumerate(rows):
                limits.require_within(index, limits.ROWS, "rows", self.name)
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

        grid = collect(as_text(), self.name)
        grid.widths[:] = len(grid.columns)
        grid.stored = {at: np.isin(np.arange(len(grid.widths)), rows) for at, rows in typed.items()}
        grid.merged, grid.hidden, grid.from_1904 = self.merged, self.hidden, from_1904
        return grid


def local(tag: str) -> str:
    """Return the name of an XML element or attribute without its namespace."""
    return tag.rpartition("}")[2]


def attributes(element: Any) -> dict[str, str]:
    """Return an XML element's attributes by their local names."""
    return {local(key): value for key, value in element.attrib.items()}
