"""One column of a table: what its header says, and what its cells are like."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shipstan.data.cells import dates, headers, numbers

Cells = NDArray[np.object_]
Codes = NDArray[np.intp]
Mask = NDArray[np.bool_]

_SAMPLE = 200
#: What maintenance systems write for a date that is not set.
_NOT_SET = ("-", "--", "00.00.0000", "00/00/0000", "0000-00-00", "00000000")


def fold(name: str) -> str:
    """Return a name without its letter case, extra spaces and final stop, for comparing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".") or name


@dataclass(frozen=True, eq=False)
class Column:
    """A header and its trimmed cells, with "" for an empty one."""

    name: str
    cells: Cells
    #: The cells that were stored as numbers, and so have a decimal point in any country.
    stored: Mask
    #: The cells as numbers or dates, once they have been read so.
    parsed: dict[Any, Any] = field(default_factory=dict, repr=False)

    @staticmethod
    def of_text(name: str, cells: Cells) -> "Column":
        return Column(name, cells, np.zeros(len(cells), bool))

    @staticmethod
    def joined(pieces: "list[Column]") -> "Column":
        cells, stored = [piece.cells for piece in pieces], [piece.stored for piece in pieces]
        return Column(pieces[0].name, np.concatenate(cells), np.concatenate(stored))

    def only(self, kept: np.ndarray | slice) -> "Column":
        """Return some of the cells, chosen by mask or position."""
        return Column(self.name, self.cells[kept], self.stored[kept])

    def says(self, pattern: str) -> bool:
        """Tell whether the header's words, in English and in lower case, match a pattern."""
        return re.search(pattern, headers.spaced(self.name)) is not None

    def is_one_of(self, *synonyms: str) -> bool:
        """Tell whether the header is any of these."""
        return headers.is_one_of(self.name, synonyms)

    @cached_property
    def factors(self) -> tuple[Codes, Cells]:
        """A code for each cell, and the distinct cells."""
        return pd.factorize(self.cells)

    @cached_property
    def groups(self) -> Codes:
        """A code for each cell, which is the same for names that differ only in case or spacing."""
        return pd.factorize(np.array(list(map(fold, self.factors[1])), object))[0][self.factors[0]]

    @cached_property
    def values(self) -> list[str]:
        """The distinct cells that are not empty, in order of first appearance."""
        return list(filter(None, self.factors[1]))

    def tally(self, most: int = 60) -> dict[str, int]:
        """Count each distinct cell that is not empty, unless there are more than ``most``."""
        if len(set(self.cells[:2000])) > most + 1 or len(self.values) > most:
            return {}
        counts = zip(self.factors[1], np.bincount(self.factors[0]).tolist(), strict=True)
        return {value: count for value, count in counts if value}

    def map(self, function: Callable[[str], Any], dtype: type = bool) -> np.ndarray:
        """Apply a function to every cell. It is called once for each distinct cell."""
        codes, distinct = self.factors
        return np.array([function(cell) for cell in distinct], dtype)[codes]

    def among(self, wanted: Iterable[str]) -> Mask:
        """Tell which cells are any of these."""
        return pd.Series(self.cells, dtype=object).isin(set(wanted)).to_numpy(copy=True)

    @cached_property
    def blank(self) -> Mask:
        """Which cells are empty, or hold a word or a date that stands for no value."""
        unset = (*_NOT_SET, "0") if self.holds == "date" else _NOT_SET
        spellings = {form(word) for word in numbers.MISSING for form in (str, str.upper, str.title)}
        return self.among({*spellings, "NaN", *unset})

    @cached_property
    def first(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self.cells), "")

    @cached_property
    def sample(self) -> list[str]:
        """Some values from all over the column."""
        spread = self.cells[:: len(self.cells) // _SAMPLE + 1]
        if np.count_nonzero(spread != "") < 10:
            spread = self.cells[self.cells != ""][:_SAMPLE]
        return [cell for cell in spread if not (numbers.is_missing(cell) or cell in _NOT_SET)]

    def share(self, test: Callable[[str], Any]) -> float:
        """Return the share of the sampled values that pass a test."""
        return sum(map(bool, map(test, self.sample))) / max(len(self.sample), 1)

    @cached_property
    def holds(self) -> Literal["nothing", "date", "number", "text"]:
        """What most of the values are. Under a header that says "date", a number may be one."""
        if not self.first:
            return "nothing"
        if self.share(numbers.is_number) > 0.5:
            serial = numbers.parse(self.sample[0][:5], ".") >= 10_000
            return "date" if serial and headers.says_date(self.name) else "number"
        return "date" if self.share(dates.is_date) > 0.5 else "text"

    @cached_property
    def rough(self) -> dates.Floats:
        """The early cells as numbers or NaN, with either mark taken as decimal: for guesses."""
        return np.array([numbers.parse(cell.replace(",", "."), ".") for cell in self.cells[:2000]])

    @property
    def examples(self) -> str:
        """A few values, to show to the user."""
        shown = ", ".join(repr(value[:30]) for value in self.values[:3])
        return shown + (f" and {len(self.values) - 3:,} more" if len(self.values) > 3 else "")
