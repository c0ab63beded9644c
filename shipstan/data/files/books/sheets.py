"""What every workbook format is brought to."""

from collections.abc import Callable
from dataclasses import dataclass, field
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
        if value is not None:
            values = self.rows.setdefault(row, [])
            values += [None] * (column - len(values)) + [value] * times
        if down > 1:
            self.merged.append((column, row, row + down - 1))

    def grid(self, *, from_1904: bool) -> Grid:
        """Return the values as text. Numbers stay marked."""
        typed: dict[int, list[int]] = {}

        def as_text(index: int) -> list[str]:
            values = self.rows.pop(index, [])
            for position, value in enumerate(values):
                if type(value) in (int, float):
                    typed.setdefault(position, []).append(index)
            return list(map(cell_text, values))

        grid = collect(map(as_text, range(max(self.rows, default=-1) + 1)), self.name)
        grid.widths[:] = len(grid.columns)
        grid.stored = {at: np.isin(np.arange(len(grid.widths)), rows) for at, rows in typed.items()}
        grid.merged, grid.hidden, grid.from_1904 = self.merged, self.hidden, from_1904
        return grid
