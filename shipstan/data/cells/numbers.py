"""Numbers with either decimal mark and any usual thousands separator."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

#: What statistics packages and databases write for a missing number. A dash may mean zero.
MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "\\n"})

_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}"
        r"[0-9]{3}"
    )
    whole = rf"(?:[0-9]+|{grouped})"
    return re.compile(rf"[-+]?(?:{whole}(?:{decimal}[0-9]*)?|{decimal}[0-9]+){_EXPONENT}")


_WRITTEN = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_LOOKALIKES = str.maketrans("\u2212\u2013\u2019", "--'")


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    return cell.removeprefix("'")


def parse(cell: str, decimal: str) -> float:
    """Return the number in a cell, or NaN if it holds none with that decimal mark."""
    cell = _tidy(cell)
    if _WRITTEN[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PLAIN[decimal]))
    return np.nan


def is_whole(cell: str) -> bool:
    """Tell whether a cell is a whole number of zero or more."""
    return cell.removesuffix(".0").isdecimal()


def is_missing(cell: str) -> bool:
    """Tell whether a cell stands for no value."""
    return cell.casefold() in MISSING


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    cell = _tidy(cell)
    return any(pattern.fullmatch(cell) for pattern in _WRITTEN.values())


def parse_all(cells: NDArray[np.object_], decimal: str) -> NDArray[np.float64]:
    """Do as ``parse`` for many cells. A number too large to hold is NaN too."""
    values = _parse_plain(cells, decimal)
    if values is None:
        values = np.fromiter((parse(cell, decimal) for cell in cells), float, len(cells))
    values[np.isinf(values)] = np.nan
    return values


def _parse_plain(cells: NDArray[np.object_], decimal: str) -> NDArray[np.float64] | None:
    """Take the quick way if no cell has a thousands separator or anything else unusual."""
    if "".join(cells).translate(str.maketrans("", "", "0123456789+-eE" + decimal)):
        return None
    plain = cells if decimal == "." else (cell.replace(",", ".") for cell in cells)
    try:
        return np.fromiter(map(float, plain), float, len(cells))
    except ValueError:
        return None


def with_marks(cells: Iterable[str]) -> list[str]:
    """Return the numbers that are written with a point or a comma."""
    return [cell for cell in cells if ("." in cell or "," in cell) and is_number(cell)]


def proven_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            tidy = _tidy(cell)
            fits = [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(tidy)]
            if len(fits) == 1:
                return fits[0]
    return None
