"""One reader for every table: text, workbooks or a DataFrame, however it was saved."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shipstan.data.cells import dates, faults, headers, numbers
from shipstan.data.files import bounds, bundles, conditions, grids, stacking
from shipstan.data.files.grids import Cells
from shipstan.data.files.opening import drop_columns, file_parts
from shipstan.data.files.options import Name, TableOptions
from shipstan.data.files.parts import find_part
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError, suggestion

__all__ = ["Name", "Table", "TableOptions", "read_table"]

_DAYS_TO_1904 = 1462


@dataclass
class Table:
    """Records under named columns. Cells are text until they are asked for as numbers."""

    #: What messages call the table.
    name: str
    file: InputFile
    reading: Reading
    #: The file's own row number of each record.
    rows: NDArray[np.intp]
    _cells: dict[str, Cells] = field(repr=False)
    _stored: dict[str, NDArray[np.bool_]] = field(repr=False)
    _delimiter: str | None
    _decimal: str | None
    #: A DataFrame's own labels, which its user knows better than row numbers.
    _index: pd.Index | None = field(default=None, repr=False)
    #: Which part each record is from, if there are several.
    _origin: NDArray[np.intp] | None = field(default=None, repr=False)
    #: Each part's name, and whether it counts days from 1904.
    _parts: tuple[tuple[str, bool], ...] = field(default=(), repr=False)

    @property
    def columns(self) -> list[str]:
        """The headers, trimmed. A column with cells but no header is called "column 3"."""
        return list(self._cells)

    def __len__(self) -> int:
        return len(self.rows)

    def find(
        self, synonyms: Iterable[str], chosen: str | None = None, *, skip: Iterable[str | None] = ()
    ) -> str | None:
        """Return the column the user has ``chosen``, else the one for the earliest synonym.

        Case, spaces, punctuation and endings such as "(h)" or "name" do not matter. Columns in
        ``skip`` already have another use.
        """
        if chosen is not None:
            if chosen in self._cells:
                return chosen
            found = self.find([chosen])
            if found is None:
                listed = bounds.list_some([repr(column) for column in self.columns], 12)
                hint = suggestion(chosen, self.columns) or f" The columns are {listed}."
                raise InputError(f"{self.name}: there is no column {chosen!r}.{hint}")
            return found
        taken = set(skip)
        keys = {column: headers.keys(column) for column in self._cells if column not in taken}
        for wanted in map(headers.key, synonyms):
            matches = [column for column in keys if wanted in keys[column]]
            if matches:
                return self._sole(matches, wanted)
        return None

    def _sole(self, matches: list[str], wanted: str) -> str:
        exact = [column for column in matches if headers.key(column) == wanted]
        first = (exact or matches)[0]
        for other in matches:
            if other != first and not self._interchangeable(first, other):
                raise InputError(
                    f"{self.name}: the columns {first!r} and {other!r} could be the same thing. "
                    "Name the right one with its column option, or rename the other."
                )
        return first

    def _interchangeable(self, first: str, second: str) -> bool:
        """Tell whether two columns group the records alike, as a ship's name and number do."""
        one, other = self._cells[first], self._cells[second]
        if not headers.names_something(first):
            return bool(np.array_equal(one, other))
        return bool(np.array_equal(pd.factorize(one)[0], pd.factorize(other)[0]))

    def text(self, column: str) -> Cells:
        """Return a column as trimmed strings, with "" for an empty cell."""
        return self._cells[column]

    def sound_text(self, column: str) -> Cells:
        """Return a column that is put to use, having refused any cell such as #REF!."""
        cells = self._cells[column]
        if not faults.CAUSES.keys().isdisjoint(cells):
            index = next(at for at, cell in enumerate(cells) if cell in faults.CAUSES)
            raise self.error(index, f"{column!r} {faults.CAUSES[cells[index]]}")
        return cells

    def date_text(self, column: str) -> Cells:
        """Return a column of dates, with any count of days from 1904 as one from 1900."""
        cells = self._cells[column]
        early = np.array([from_1904 for _, from_1904 in self._parts])
        if not early.any():
            return cells
        cells = cells.copy()
        counted = early[0 if self._origin is None else self._origin] & (cells != "")
        for index in np.flatnonzero(counted):
            if 10_000 <= (days := numbers.parse(cells[index], ".")) < 80_000 - _DAYS_TO_1904:
                cells[index] = grids.cell_text(days + _DAYS_TO_1904)
                self.reading.facts["Dates as numbers"] = "days from 1904, as the workbook states"
        return cells

    def with_text(self, column: str, cells: Cells) -> "Table":
        """Return the table with other cells in one column. The two share one reading."""
        return replace(self, _cells=self._cells | {column: cells})

    def matching(
        self, chosen: str, wanted: str | list[str], date_order: str | None = None
    ) -> conditions.Choice:
        """Return the records that meet one entry of ``select``. At least one must."""
        name, sign = conditions.split_sign(chosen, self.columns)
        column = self.find((), name) or name
        cells = self._cells[column]
        limits = conditions.limits_of(sign, wanted, cells)
        if limits is None:
            choice = conditions.by_value(column, cells, sign, wanted, self.name)
        elif headers.says_date(column) or any(map(dates.is_date, (*limits, *cells[:50]))):
            found = conditions.readable_dates(self.date_text(column), date_order, self.error)
            order = date_order or found.order
            choice = conditions.by_range(column, found.seconds, limits, sign, order, True)
        else:
            plain = np.where([numbers.is_number(cell) for cell in cells], cells, "")
            values = self.with_text(column, plain).numbers(column)
            choice = conditions.by_range(column, values, limits, sign, None, False)
        fact = f"Selected by {column}"
        self.reading.facts[fact] = f"{self.reading.facts.get(fact, '')} {choice.text}".strip()
        self.reading.cautions += filter(None, [choice.caution])
        return choice

    def only(self, kept: np.ndarray, without: Collection[str] = ()) -> "Table":
        """Return some of the records, chosen by mask or position. The two share one reading."""
        cells = {name: values[kept] for name, values in self._cells.items() if name not in without}
        stored = {column: values[kept] for column, values in self._stored.items()}
        decimal = self._decimal or self._mark_elsewhere()
        origin = None if self._origin is None else self._origin[kept]
        return replace(
            self,
            rows=self.rows[kept],
            _cells=cells,
            _stored=stored,
            _decimal=decimal,
            _origin=origin,
        )

    def is_numeric(self, column: str) -> bool:
        """Tell whether a column holds a number, and otherwise only numbers and missing values."""
        cells = [cell for cell in pd.unique(self._cells[column]) if not numbers.is_missing(cell)]
        # A failed formula must not make a column of counts pass for one of remarks.
        return bool(cells) and all(numbers.is_number(c) or c in faults.CAUSES for c in cells)

    def numbers(self, column: str) -> NDArray[np.float64]:
        """Return a column as floats, with NaN for a cell that is empty or says NA."""
        cells = self._cells[column]
        values = np.full(len(cells), np.nan)
        filled = cells != ""
        stored = self._stored.get(column, False) & filled
        values[stored] = numbers.parse_all(cells[stored], ".")
        written = cells[filled & ~stored]
        decimal = self._decimal_mark(column, written)
        values[filled & ~stored] = numbers.parse_all(written, decimal)
        for index in np.flatnonzero(np.isnan(values) & filled):
            if not numbers.is_missing(cells[index]):
                if cells[index] in faults.CAUSES:
                    raise self.error(int(index), f"{column!r} {faults.CAUSES[cells[index]]}")
                cause = f"{cells[index][:60]!r} in column {column!r} is not a number"
                if numbers.is_number(cells[index]) and "e" not in cells[index].lower():
                    cause += f" with {decimal!r} as the decimal mark, which the others have"
                raise self.error(int(index), cause)
        if decimal == ",":
            self.reading.facts["Decimal mark"] = "comma"
        return values

    def _decimal_mark(self, column: str, cells: Cells) -> str:
        if self._delimiter == "," and not self._decimal and "," not in "".join(cells):
            return "."
        proven = self._decimal or numbers.proven_mark(cells)
        if proven:
            return proven
        marked = [
            cell for cell in cells if ("." in cell or "," in cell) and numbers.is_number(cell)
        ]
        if not marked:
            return "."
        mark = "," if "," in marked[0] else "."
        if mark == "." and self._delimiter == ",":
            return "."
        return self._mark_elsewhere() or self._customary_mark(column, marked[0], mark, cells)

    def _mark_elsewhere(self) -> str | None:
        marks = set()
        for column, cells in self._cells.items():
            sample = [cell for cell in cells[:1000] if cell]
            # Item numbers such as 601.01 say nothing about how quantities are written.
            plain = column not in self._stored and not headers.names_something(column)
            if plain and all(map(numbers.is_number, sample)):
                marks.add(numbers.proven_mark(sample))
        marks.discard(None)
        return marks.pop() if len(marks) == 1 else None

    def _customary_mark(self, column: str, example: str, mark: str, cells: Cells) -> str:
        """Read 1,382 only if the delimiter and the column's other cells suggest the same thing."""
        customary = "," if self._delimiter == ";" else "."
        groups_thousands = any(cell.isdecimal() and len(cell) < 4 for cell in cells)
        # Text among a sheet's numbers is text because the spreadsheet could not read it either.
        among_numbers = column in self._stored and self._stored[column].any()
        if (
            groups_thousands == (mark == customary)
            or among_numbers
            or self._delimiter == grids.PAGE
        ):
            raise self.error(
                int(np.argmax(self._cells[column] == example)),
                f"{example!r} in column {column!r} could be {numbers.parse(example, '.'):g} or "
                f"{numbers.parse(example, ','):g}. Give --decimal point or --decimal comma",
            )
        self.reading.cautions.append(
            f"{example!r} in column {column!r} was read as {numbers.parse(example, customary):g}. "
            f"If that is wrong, give --decimal {'point' if customary == ',' else 'comma'}."
        )
        return customary

    def error(self, index: int, cause: str) -> InputError:
        """Return the error to raise for the record at position ``index``."""
        row = self.rows[index]
        label = "" if self._index is None else f" (index {self._index[row - 2]})"
        stop = "" if cause.endswith((".", "?")) else "."
        name = self.name if self._origin is None else self._parts[self._origin[index]][0]
        return InputError(f"{name}, row {row}{label}: {cause}{stop}")


def read_table(source: Source, options: TableOptions) -> Table:
    """Read a table that has a header and at least one record. It may be in several parts."""
    decimal = {"point": ".", "comma": ",", None: None}[options.decimal]
    if isinstance(source, pd.DataFrame):
        grid, file = grids.from_frame(source, decimal or ".")
        name, index = "DataFrame", source.index
        parts = [find_part(grid, name, (), TableOptions.parse({"header_row": 1}), Reading())]
    else:
        file = bundles.read_files(source)
        name, index = file.name, None
        parts = [part for member in bundles.members(file) for part in file_parts(member, options)]
    for part in parts:
        if not len(part.rows) and not any(len(other.rows) for other in parts):
            raise InputError(
                f"{part.name}, row {part.header_row}: there are no records below this header."
            )
    drop_columns(parts, options.ignore_columns, name)
    whole, origin = stacking.stack(parts, name, options.name_is, options.overlap)
    whole.reading.facts = {"File": name} | whole.reading.facts
    table = Table(
        name,
        file,
        whole.reading,
        whole.rows,
        whole.cells,
        whole.stored,
        whole.delimiter,
        decimal,
        index,
        origin,
        tuple((part.name, part.from_1904) for part in parts),
    )
    for chosen, value in options.select.items():
        table = table.only(table.matching(chosen, value).matches)
    return table
