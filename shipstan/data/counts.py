"""A count table: one column for each category, and one row for each ship or group."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.data import limits
from shipstan.data.cells import headers
from shipstan.data.cells.languages import ENGLISH
from shipstan.data.files.bounds import list_rows, list_some, quoted
from shipstan.data.files.names import filled_down, name_of_each, refuse_sums
from shipstan.data.files.tables import Table
from shipstan.data.questions import flag
from shipstan.data.surveys import WORK
from shipstan.errors import InputError, suggestion

CONTINUE = "continue"
_OTHER_WORDS = {
    "repair": WORK["repair"],
    "maintenance": WORK["maintenance"],
    CONTINUE: (CONTINUE, "continued", "no action", "normal", "nominal", "quiet days"),
}
_SHIPS = ("ship", "vessel", "boat")
_GROUPS = (*headers.UNIT, "group", "name")
_CODES = ("imo", "serial", "id")
_NUMBERED_GROUPS = ("unit", "group", "participant", "subject", *_CODES)
_TOTALS = ENGLISH["count-tables"]["totals"]
#: Numbers that describe a ship or a period, and count nothing.
_PARTICULARS = (*ENGLISH["count-tables"]["periods"], *ENGLISH["count-tables"]["particulars"])
#: The header of row labels that were written without one, as pandas and R do.
_UNTITLED = re.compile(r"column \d+|Unnamed: 0")


@dataclass(frozen=True)
class CountTable:
    """Checked counts, indexed by ship, with a column for each category."""

    counts: pd.DataFrame
    #: The column that names the rows, or None if they are only numbered.
    group: str | None


def match_categories(table: Table, categories: Sequence[str]) -> dict[str, str]:
    """Return the column of each category that has one. An exact header outranks a near one."""
    found = {category: category for category in categories if category in table.columns}
    for category in categories:
        if category not in found:
            words = [category, *_OTHER_WORDS.get(category.casefold(), ())]
            if column := table.find(words, skip=found.values()):
                found[category] = column
    return found


def has_trials(table: Table) -> bool:
    """Tell whether a table counts the trials in which nothing happened."""
    return bool(match_categories(table, [CONTINUE]))


def has_totals(table: Table) -> bool:
    """Tell whether a column gives each row's trials."""
    return bool(table.headed(*_TOTALS))


def component_columns(table: Table, unit_column: str | None) -> list[str]:
    """Return the columns of counts, but for "continue", when each stands for a component."""
    rest = list(match_categories(table, [CONTINUE]).values())
    rest += [_group_column(table, unit_column, rest) or ""]
    return [name for name in _other_numbers(table, rest) if not headers.is_one_of(name, _TOTALS)]


def read_counts(
    table: Table, categories: Sequence[str], unit_column: str | None = None, *, whole: bool = True
) -> CountTable:
    """Read the counts of these categories. Rows that name the same ship are added up."""
    columns = match_categories(table, categories)
    group = _group_column(table, unit_column, list(columns.values()))
    others = _other_numbers(table, [*columns.values(), group or ""])
    totals = [name for name in others if headers.is_one_of(name, _TOTALS)]
    missing = [name for name in categories if name not in columns]
    derived = bool(totals) and [name.casefold() for name in missing] == [CONTINUE]
    strays = [name for name in others if name not in totals]
    _require_match(table, categories, [] if derived else missing, strays)
    counts = pd.DataFrame({name: _counts(table, at, whole) for name, at in columns.items()})
    sums = counts.sum(axis=1).to_numpy()
    if derived:
        counts[missing[0]] = _quiet_trials(table, sums, totals)
    for column in () if derived else totals:
        if (wrong := ~np.isclose(_whole_numbers(table, column), sums, rtol=1e-12)).any():
            at = int(np.argmax(wrong))
            cell = table.text(column)[at] or "empty"
            raise table.error(at, f"{column!r} is {cell}, but the counts add up to {sums[at]:g}")
    counts = _by_ship(table, counts[list(categories)], group)
    table.reading.facts["Read as"] = "a table of counts"
    table.reading.facts["Ships or groups"] = f"{len(counts):,} ({list_some(list(counts.index))})"
    table.note_unused(*columns.values(), group, *totals)
    renamed = [f"{at!r} as {name}" for name, at in columns.items() if at.lower() != name.lower()]
    if renamed:
        table.reading.assumptions.append(f"Read the column {list_some(renamed, 12)}.")
    return CountTable(counts, group)


def _group_column(table: Table, chosen: str | None, used: list[str]) -> str | None:
    if chosen and chosen.casefold() == "none" and chosen not in table.columns:
        return None
    if chosen:
        return table.find((), chosen)
    # A column of numbers under "Engine" or "Hull" counts that component's failures.
    numeric = [name for name in table.columns if table.is_numeric(name)]
    untitled = filter(_UNTITLED.fullmatch, table.columns)
    first = [name for name in (table.columns[0], *untitled) if name not in (*used, *numeric)]
    return (
        table.find(_SHIPS, skip=used)
        or table.find(_GROUPS, skip=[*used, *numeric])
        or table.find(_NUMBERED_GROUPS, skip=used)
        or next((name for name in first if all(table.text(name))), None)
        or _row_labels(table)
    )


def _row_labels(table: Table) -> str | None:
    """Return the first column if it has no header and differs on every row."""
    first = table.columns[0]
    return first if _UNTITLED.fullmatch(first) and len(table[first].values) == len(table) else None


def _other_numbers(table: Table, used: Sequence[str]) -> list[str]:
    """Return the columns that seem to hold counts: one mistyped cell must not hide a category."""
    labels = (*used, _row_labels(table), *table.headed(*_SHIPS, *_CODES, *_PARTICULARS))
    return [
        name
        for name in table.columns
        if name not in labels
        and (table.is_numeric(name) or 2 * sum(map(str.isdecimal, table.text(name))) >= len(table))
    ]


def _require_match(
    table: Table, categories: Sequence[str], missing: list[str], strays: list[str]
) -> None:
    faults = [f"There is no column for {quoted(missing)}."] if missing else []
    if strays:
        faults.append(f"The tree has no category {quoted(strays)}.{suggestion(strays[0], missing)}")
    if faults:
        raise table.ask(
            f"the columns do not match the tree. {' '.join(faults)} Its categories are "
            f"{quoted(categories)}; --tree chooses another tree",
            {} if missing else {flag("ignore-columns", ",".join(strays)): "that counts no outcome"},
        )


def _counts(table: Table, column: str, whole: bool) -> np.ndarray:
    values = _whole_numbers(table, column) if whole else table.numbers(column)
    faults = {
        "is missing. Write 0 if there were none": np.isnan(values),
        "is negative": values < 0,
        f"is above the limit of {limits.COUNT:,}": values > limits.COUNT,
        "is not a whole number. Give counts, not rates or shares": (values % 1 > 0) & whole,
    }
    for fault, wrong in faults.items():
        if wrong.any():
            index = int(np.argmax(wrong))
            written = f"the count {table.text(column)[index]}".rstrip()
            raise table.error(index, f"{written} in {column!r} {fault}")
    return values


def _whole_numbers(table: Table, column: str) -> np.ndarray:
    """In any other column 3,625 may be a decimal. A count cannot be, unless it ends in zeros."""
    try:
        return table.numbers(column)
    except InputError:
        cells, marks = table.text(column), {"comma": ",", "tab": ",", "semicolon": "."}
        mark = marks.get(table.reading.facts.get("Delimiter", ""), ",")
        grouped = re.compile(rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+")
        if not all(map(grouped.fullmatch, cells)) or all(c.endswith(f"{mark}000") for c in cells):
            raise
    table.reading.assumptions.append(f"In {column!r}, {mark!r} separates thousands.")
    return np.array([float(cell.replace(mark, "")) for cell in cells])


def _quiet_trials(table: Table, events: np.ndarray, totals: list[str]) -> np.ndarray:
    """Return the trials with no action, from a column of all trials."""
    # A column called "Total" may only add up the others, and then says nothing of the quiet days.
    trials = [name for name in totals if not np.array_equal(_counts(table, name, True), events)]
    if len(trials) != 1:
        raise InputError(
            f"{table.name}: there is no column for 'continue', and {quoted(totals)} does not "
            "settle it. Add the number of days on which nothing happened."
        )
    rest = _counts(table, trials[0], True) - events
    if (rest < 0).any():
        index = int(np.argmax(rest < 0))
        raise table.error(index, f"the counts add up to {events[index]:g}, above {trials[0]!r}")
    table.reading.assumptions.append(f"'continue' is {trials[0]!r} less the other counts.")
    return rest


def _by_ship(table: Table, counts: pd.DataFrame, group: str | None) -> pd.DataFrame:
    if group is None:
        ships = np.array([f"row {row}" for row in table.rows], object)
    else:
        ships = name_of_each(table, group, filled_down(table, group))
        refuse_sums(table, ships, (2 * counts == counts.sum()).all(axis=1).to_numpy())
    used = counts.sum(axis=1).to_numpy() > 0
    if not used.any():
        raise InputError(f"{table.name}: every count is zero, so nothing was observed.")
    if not used.all():
        table.reading.assumptions.append(f"Left out, as all zero: {list_rows(table.rows[~used])}.")
    summed = counts[used].groupby(ships[used], sort=False).sum()
    limits.require_within(len(summed), limits.UNITS, "ships", table.name)
    if len(summed) < used.sum():
        table.reading.assumptions.append(f"Rows with the same {group!r} are added up.")
    return summed
