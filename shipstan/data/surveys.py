"""A crew survey: for each component, a frequency index (FI) from 1 to 5 for each kind of work."""

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import headers
from shipstan.data.cells.languages import ENGLISH
from shipstan.data.files.bounds import list_some, quoted
from shipstan.data.files.names import read_names
from shipstan.data.files.tables import Table
from shipstan.errors import InputError

#: The words for each kind of work in a header.
WORK = ENGLISH["work"]
#: The index that stands for one event in a ship-year. Each step up is ten times as many.
ONCE_A_YEAR = {"check": 2, "maintenance": 3, "repair": 4}
LOWEST, HIGHEST = 1, 5

_INDEX_FORMS = ("{}", "{} fi", "fi {}", "{} index", "{} frequency", "{} frequency index")
_SHIPS = ("ship", "vessel", "boat", "hull", "imo", "unit", "group")


def yearly_rate(index: np.ndarray, work: str) -> np.ndarray:
    """Return the events per ship-year that an index stands for."""
    return 10.0 ** (index - ONCE_A_YEAR[work])


def frequency_index(rate: np.ndarray, work: str) -> np.ndarray:
    """Return the index of a rate per ship-year, not rounded and not held between 1 and 5."""
    return np.log10(np.maximum(rate, 1e-300)) + ONCE_A_YEAR[work]


def looks_like_survey(table: Table) -> bool:
    """Tell whether a table rates kinds of work by component, and not by ship."""
    found, by_ship = _work_columns(table), table.headed(*_SHIPS)
    by_component = bool(table.headed(*headers.COMPONENT))
    return len(found) > 1 and (by_component or ("check" in found and not by_ship))


def read_survey(table: Table, component_column: str | None = None) -> pd.DataFrame:
    """Return the indices by component: maintenance, repair and, if it is there, check."""
    used = _work_columns(table)
    for work in sorted({"maintenance", "repair"} - used.keys()):
        raise InputError(
            f"{table.name}: a survey needs a column for {work}. "
            f"The columns are {quoted(table.columns)}."
        )
    worded = (c for c in table.columns if c not in used.values() and not table.is_numeric(c))
    naming = table.find(headers.COMPONENT, component_column, skip=used.values())
    if not (naming := naming or next(worded, None)):
        raise table.lacks("names the components", "component")
    names = _components(table, naming)
    survey = pd.DataFrame(
        {work: _indices(table, column, names) for work, column in used.items()}, index=names
    )
    table.reading.facts |= {
        "Read as": "a survey of frequency indices",
        "Index columns": list_some([f"{column!r} for {work}" for work, column in used.items()]),
        "Components": f"{len(names):,}, from {naming!r} ({list_some(names)})",
    }
    table.note_unused(naming, *used.values())
    if (survey % 1 > 0).any(axis=None):
        table.reading.cautions.append(
            "Some indices are not whole. They are read on the same logarithmic scale, so an "
            "average of indices gives a lower rate than the average of their rates would."
        )
    return survey


def _work_columns(table: Table) -> dict[str, str]:
    found = {
        work: table.find(form.format(word) for word in words for form in _INDEX_FORMS)
        for work, words in WORK.items()
    }
    return {work: column for work, column in found.items() if column}


def _components(table: Table, column: str) -> list[str]:
    codes, names = read_names(table, column)
    limits.require_within(len(names), limits.TREE_CATEGORIES, "components", table.name)
    if (blank := names[codes] == "").any():
        raise table.error(int(np.argmax(blank)), f"{column!r} is empty, so the row has no name")
    if (repeated := pd.Series(codes).duplicated()).any():
        index = int(np.argmax(repeated))
        first = table.rows[np.argmax(codes == codes[index])]
        raise table.error(
            index,
            f"{names[codes[index]]!r} is already on row {first}, and its rates would be added up. "
            "Keep one row for each component, or choose one ship or respondent with --select "
            "COLUMN=VALUE",
        )
    return list(names)


def _indices(table: Table, column: str, names: list[str]) -> np.ndarray:
    values = table.numbers(column)
    wrong = ~((values >= LOWEST) & (values <= HIGHEST))
    if wrong.any():
        index = int(np.argmax(wrong))
        raise table.error(
            index,
            f"the {column!r} index of {names[index]!r} is {table.text(column)[index] or 'empty'}, "
            f"and a frequency index must be from {LOWEST} to {HIGHEST}",
        )
    return values
