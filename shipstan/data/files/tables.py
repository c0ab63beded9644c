"""One reader for every table: text, workbooks or a DataFrame, however it was saved."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from shipstan.data.cells import dates, faults, headers, numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import unit_in_header
from shipstan.data.files import bundles, conditions, grids, stacking, workbooks
from shipstan.data.files.bounds import TablePart, find_part, list_some, quoted
from shipstan.data.files.column import Cells, Codes, Column
from shipstan.data.files.options import Name, TableOptions
from shipstan.data.files.text import decode
from shipstan.data.questions import Answers, Question
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError, suggestion

__all__ = ["Name", "Table", "TableOptions", "read_table"]

_ENCODING_REMEDY = "Save the table as .xlsx or UTF-8 CSV, or give its --encoding, such as cp1251."
_DAYS_TO_1904 = 1462
#: Units in which meters are not read to three decimals.
_COARSE_UNITS = ("hours", "kilometres", "miles", "nautical miles", "cycles")


@dataclass
class Table:
    """Records under named columns. Cells are text until they are asked for as numbers or dates."""

    #: What messages call the table.
    name: str
    file: InputFile
    reading: Reading
    #: The file's own row number of each record.
    rows: Codes
    _columns: dict[str, Column] = field(repr=False)
    #: The sheets or files as they were read, and which of them each record is from.
    _parts: list[TablePart] = field(repr=False)
    _origin: Codes = field(repr=False)
    _delimiter: str | None
    _decimal: str | None
    #: A DataFrame's own labels, which its user knows better than row numbers.
    _index: pd.Index | None = field(repr=False)

    @property
    def columns(self) -> list[str]:
        """The headers, trimmed. A column with cells but no header is called "column 3"."""
        return list(self._columns)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, header: str) -> Column:
        return self._columns[header]

    def holding(self, *sorts: str) -> list[Column]:
        """Return the columns that hold a "date", a "number" or "text"; by default any of these."""
        wanted = sorts or ("date", "number", "text")
        return [column for column in self._columns.values() if column.holds in wanted]

    def find(
        self, synonyms: Iterable[str], chosen: str | None = None, *, skip: Iterable[str | None] = ()
    ) -> str | None:
        """Return the column the user has ``chosen``, else the one for the earliest synonym.

        Case, spaces, punctuation and endings such as "(h)" or "name" do not matter. Columns in
        ``skip`` already have another use.
        """
        if chosen is not None:
            return self.named(chosen).name
        taken = set(skip)
        keys = {column: headers.keys(column) for column in self._columns if column not in taken}
        for wanted in map(headers.key, synonyms):
            if matches := [column for column in keys if wanted in keys[column]]:
                first = min(matches, key=lambda column: headers.key(column) != wanted)
                for other in matches:
                    if not _interchangeable(self[first], self[other]):
                        raise InputError(
                            f"{self.name}: the columns {first!r} and {other!r} could be the same "
                            "thing. Name the right one with its column option, or rename the other."
                        )
                return first
        return None

    def named(self, chosen: str) -> Column:
        """Return the column that the user means by a name, or refuse the name."""
        found = chosen if chosen in self._columns else self.find([chosen])
        if found is None:
            hint = suggestion(chosen, self.columns) or f" The columns are {quoted(self.columns)}."
            raise InputError(f"{self.name}: there is no column {chosen!r}.{hint}")
        return self[found]

    def headed(self, *synonyms: str) -> list[str]:
        """Return every column whose header is one of these."""
        return [column for column in self._columns if headers.is_one_of(column, synonyms)]

    def text(self, column: str) -> Cells:
        """Return a column as trimmed strings, with "" for an empty cell."""
        return self[column].cells

    def sound_text(self, column: str) -> Cells:
        """Return a column that is put to use, having refused any cell such as #REF!."""
        cells = self.text(column)
        if not faults.CAUSES.keys().isdisjoint(cells):
            index = int(np.argmax(self[column].among(faults.CAUSES)))
            raise self.error(index, f"{column!r} {faults.CAUSES[cells[index]]}")
        return cells

    def filled_down(self, column: str) -> Cells:
        """Return a column's names, each repeated below it if it is written only once."""
        cells = self.text(column)
        named = cells != ""
        if named.all() or not named[0] or len(set(cells[named])) < named.sum():
            return cells
        self.reading.assumptions.append(f"An empty cell in {column!r} repeats the name above it.")
        return cells[named][np.cumsum(named) - 1]

    def date_text(self, column: str) -> Cells:
        """Return a column of dates, with any count of days from 1904 as one from 1900."""
        cells = self.text(column).copy()
        early = np.array([part.from_1904 for part in self._parts])[self._origin]
        for index in np.flatnonzero(early):
            if 10_000 <= (days := numbers.parse(cells[index], ".")) < 80_000 - _DAYS_TO_1904:
                cells[index] = grids.cell_text(days + _DAYS_TO_1904)
                self.reading.facts["Dates as numbers"] = "days from 1904, as the workbook states"
        return cells

    def with_text(self, column: str, cells: Cells) -> "Table":
        """Return the table with other cells in one column. The two share one reading."""
        old = self._columns.get(column)
        stored = old.stored & (old.cells == cells) if old else np.zeros(len(cells), bool)
        return self.with_column(Column(column, cells, stored))

    def with_column(self, column: Column) -> "Table":
        """Return the table with a further column, or with this in place of its namesake."""
        return replace(self, _columns=self._columns | {column.name: column})

    def matching(
        self, chosen: str, wanted: str | list[str], date_order: str | None = None
    ) -> conditions.Condition:
        """Return the records that meet one entry of ``select``. At least one must."""
        name, sign = conditions.split_sign(chosen, self.columns)
        column = self.named(name)
        limits, name = conditions.limits_of(sign, wanted, column.cells), column.name
        if limits is None:
            met = conditions.by_value(column, sign, wanted, self.name)
        elif headers.says_date(name) or any(map(dates.is_date, (*limits, *column.cells[:50]))):
            found = self.readable_dates(name, date_order)
            met = conditions.by_range(name, found.seconds, limits, date_order or found.order, True)
        else:
            met = conditions.by_range(name, self.readable_numbers(name), limits, None, False)
        fact = f"Selected by {name}"
        self.reading.facts[fact] = f"{self.reading.facts.get(fact, '')} {met.text}".strip()
        self.reading.cautions += filter(None, [met.caution])
        return met

    def only(self, kept: np.ndarray, without: Collection[str] = ()) -> "Table":
        """Return some of the records, chosen by mask or position. The two share one reading."""
        columns = {name: c.only(kept) for name, c in self._columns.items() if name not in without}
        return replace(self, rows=self.rows[kept], _columns=columns, _origin=self._origin[kept])

    def is_numeric(self, column: str) -> bool:
        """Tell whether a column holds a number, and otherwise only numbers and missing values."""
        cells = [cell for cell in self[column].values if not numbers.is_missing(cell)]
        # A failed formula must not make a column of counts pass for one of remarks.
        return bool(cells) and all(numbers.is_number(c) or c in faults.CAUSES for c in cells)

    def numbers(self, column: str) -> Floats:
        """Return a column as floats, with NaN for a cell that is empty or says NA."""
        values, cells = self.readable_numbers(column), self.text(column)
        for index in np.flatnonzero(np.isnan(values) & (cells != "")):
            if not numbers.is_missing(cell := cells[index]):
                if cell in faults.CAUSES:
                    raise self.error(int(index), f"{column!r} {faults.CAUSES[cell]}")
                cause = f"{cell[:60]!r} in column {column!r} is not a number"
                if numbers.is_number(cell) and "e" not in cell.lower():
                    cause += " with the decimal mark that the others have"
                raise self.error(int(index), cause)
        return values

    def readable_numbers(self, column: str) -> Floats:
        """Return a column as floats, with NaN for any cell that is no number."""
        cells, stored = self.text(column), self[column].stored
        parsed, written = self[column].parsed, (cells != "") & ~stored
        decimal = self._decimal or self._decimal_mark(column, cells[written])
        if decimal not in parsed:
            parsed[decimal] = np.full(len(cells), np.nan)
            parsed[decimal][stored] = numbers.parse_all(cells[stored], ".")
            parsed[decimal][written] = numbers.parse_all(cells[written], decimal)
        if decimal == ",":
            self.reading.facts["Decimal mark"] = "comma"
        return parsed[decimal].copy()

    def readable_dates(self, column: str, order: str | None) -> dates.Dates:
        """Return a column as dates, with NaN for any cell that is no date."""
        cells, parsed = self.date_text(column), self[column].parsed
        if order not in parsed:
            parsed[order] = dates.parse_dates(cells, order, None, self.error, strict=False)
        return parsed[order]

    def _decimal_mark(self, column: str, cells: Cells) -> str:
        """Read 1,382 only if the rest of the table agrees on what it is."""
        if self._delimiter == "," and "," not in "".join(cells):
            return "."
        if proven := numbers.proven_mark(cells):
            return proven
        if not (marked := numbers.with_marks(cells)):
            return "."
        example, shown = marked[0], self._marks_shown()
        mark, likely = "," if "," in example else ".", "," if self._delimiter == ";" else "."
        groups_thousands = any(cell.isdecimal() and len(cell) < 4 for cell in cells)
        # Text among a sheet's numbers is text because the spreadsheet could not read it either.
        unsure = self[column].stored.any() or self._delimiter == grids.PAGE
        unsure = unsure or groups_thousands == (mark == likely)
        if len(shown) == 1:
            likely, unsure = min(shown), False
        coarse = unit_in_header(column).name in _COARSE_UNITS or headers.says_odometer(column)
        if unsure or (coarse and mark == likely):
            answers = ["--decimal point", "--decimal comma"]
            raise self.error(
                int(np.argmax(self.text(column) == example)),
                f"{example!r} in column {column!r} could be {numbers.parse(example, '.'):g} or "
                f"{numbers.parse(example, ','):g}",
                answers if mark == "," or not coarse else answers[::-1],
            )
        caution = (
            f"{example!r} in column {column!r} was read as {numbers.parse(example, likely):g}. "
            f"If that is wrong, give --decimal {'point' if likely == ',' else 'comma'}."
        )
        if len(shown) != 1 and caution not in self.reading.cautions:
            self.reading.cautions.append(caution)
        return likely

    def _marks_shown(self) -> set[str]:
        """Return the decimal marks that the file's columns of quantities prove."""
        marks = set()
        for column in (column for part in self._parts for column in part.columns.values()):
            sample = [cell for cell in column.cells[:1000] if cell]
            # Item numbers such as 601.01 say nothing about how quantities are written.
            plain = not (column.stored.any() or headers.names_something(column.name))
            if plain and all(map(numbers.is_number, sample)):
                marks.add(numbers.proven_mark(sample))
        return set(filter(None, marks))

    def error(self, index: int, cause: str, answers: Answers = ()) -> InputError:
        """Return the error to raise for the record at position ``index``."""
        row, part = self.rows[index], self._parts[self._origin[index]]
        label = "" if self._index is None else f" (index {self._index[row - 2]})"
        stop = "" if cause.endswith((".", "?")) else "."
        return Question(f"{part.name}, row {row}{label}: {cause}{stop}", answers)

    def ask(self, problem: str, answers: Answers) -> Question:
        """Return the question to raise about the table as a whole."""
        return Question(f"{self.name}: {problem}.", answers)

    def lacks(self, purpose: str, option: str) -> InputError:
        """Return the error to raise if no column serves a purpose, such as "holds the ages"."""
        return InputError(
            f"{self.name}: no column {purpose}. Name it with --{option}-column. "
            f"The columns are {quoted(self.columns)}."
        )

    def note_unused(self, *used: str | None) -> None:
        """List the other columns in the reading, so that the user sees what was passed over."""
        if unused := [column for column in self._columns if column not in used]:
            self.reading.facts["Columns not used"] = list_some(unused, 12)


def _interchangeable(one: Column, other: Column) -> bool:
    """Tell whether two columns are equal, or group the records alike as a name and number do."""
    if headers.names_something(one.name):
        return np.array_equal(one.factors[0], other.factors[0])
    return np.array_equal(one.cells, other.cells)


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
        parts = [part for member in bundles.members(file) for part in _parts(member, options)]
    if not any(len(part.rows) for part in parts):
        raise InputError(
            f"{parts[0].name}, row {parts[0].header_row}: there are no records below this header."
        )
    _drop_columns(parts, options.ignore_columns, name)
    whole, origin = stacking.stack(parts, name, options)
    whole.reading.facts = {"File": name} | whole.reading.facts
    contents = whole.reading, whole.rows, whole.columns
    table = Table(name, file, *contents, parts, origin, whole.delimiter, decimal, index)
    return _selection(table, options) if options.select else table


def _selection(table: Table, options: TableOptions) -> Table:
    """Return the selected records. What is only on each ship's first row holds for all its rows."""
    stated = filter(None, [getattr(options, "unit_column", None)])
    usual = (*stated, *headers.SHIP, *headers.UNIT, "group", "name", "column 1")
    seen = table
    for ship in [column for word in usual for column in table.headed(word)][:1]:
        seen = table = table.with_text(ship, table.filled_down(ship))
        first = ~pd.Series(ships := table[ship].groups).duplicated().to_numpy()
        for column in table.holding():
            if np.array_equal(column.cells != "", first):
                seen = seen.with_column(column.only(np.flatnonzero(first)[ships]))
    for chosen, value in options.select.items():
        kept = seen.matching(chosen, value).matches
        table, seen = table.only(kept), seen.only(kept)
    return table


def _parts(file: InputFile, options: TableOptions) -> Iterator[TablePart]:
    """Yield a text file's one part, or a part for each sheet that is to be read."""
    reading, titles = Reading(), PurePosixPath(file.name).with_suffix("").parts
    text = partial(decode, encoding=options.encoding, reading=reading, remedy=_ENCODING_REMEDY)
    if not workbooks.is_workbook(file):
        grid = grids.from_text(text(file), file.name, options.delimiter)
        if grid.delimiter:
            reading.facts["Delimiter"] = grids.DELIMITERS.get(grid.delimiter, repr(grid.delimiter))
        yield find_part(grid, file.name, titles, options, reading)
    elif len(sheets := workbooks.read_sheets(file, options.sheet, text, reading)) == 1:
        yield find_part(sheets.popitem()[1], file.name, titles, options, reading)
    else:
        for title, grid in sheets.items():
            name = f"{file.name}, sheet {title!r}"
            yield find_part(grid, name, (*titles, title), options, reading)
            reading = Reading()  # What is said of the whole file goes with its first sheet.


def _drop_columns(parts: list[TablePart], ignored: list[str], name: str) -> None:
    known = [column for part in parts for column in part.columns]
    for wanted in ignored:
        if headers.key(wanted) not in map(headers.key, known):
            hint = suggestion(wanted, known)
            raise InputError(f"{name}: there is no column {wanted!r} to ignore.{hint}")
    unwanted = set(map(headers.key, ignored))
    for part in parts if ignored else ():
        part.columns = {t: c for t, c in part.columns.items() if headers.key(t) not in unwanted}
        part.reading.facts["Columns ignored"] = list_some(ignored, 12)
        if not part.columns:
            raise InputError(f"{name}: --ignore-columns leaves no column.")
