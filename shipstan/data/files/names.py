"""Columns that name things, and columns that describe a unit."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import faults, headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Cells, Codes, Mask, fold
from shipstan.data.files.tables import Table


def read_names(table: Table, column: str, cells: Cells | None = None) -> tuple[Codes, Cells]:
    """Return a code for each record, and the names in order of first appearance.

    Names that differ only in letter case or spacing are one name, in its commonest spelling.
    """
    codes, spellings = table[column].factors if cells is None else pd.factorize(cells)
    if cells is None and not faults.CAUSES.keys().isdisjoint(spellings):
        table.sound_text(column)
    if all(re.fullmatch(r"(\d+(\.0)?)?", name) for name in spellings):
        # A column of whole numbers gains ".0" once it has been through a table with a gap.
        spellings = np.array([name.removesuffix(".0") for name in spellings], object)
    merged, _ = pd.factorize(np.array([fold(name) for name in spellings], object))
    commonest = np.argsort(-np.bincount(codes), kind="stable")
    names = spellings[commonest[np.unique(merged[commonest], return_index=True)[1]]]
    pairs = [f"{a!r} as {b!r}" for a, b in zip(spellings, names[merged], strict=True) if a != b]
    sentence = f"In {column!r}, read {list_some(pairs)}."
    if pairs and sentence not in table.reading.assumptions:
        table.reading.assumptions.append(sentence)
    return merged[codes], names


def filled_down(table: Table, column: str) -> Cells:
    """Return a column of names in which each name may be written only once, above its rows."""
    table.sound_text(column)
    if (empty := (cells := table.filled_down(column)) == "").any():
        raise table.error(int(np.argmax(empty)), f"{column!r} is empty, so the row has no unit")
    return cells


def name_of_each(table: Table, column: str, cells: Cells | None = None) -> Cells:
    """Return each record's name, spelt as ``read_names`` has it."""
    codes, names = read_names(table, column, cells)
    return names[codes]


def refuse_sums(table: Table, names: Cells, known_sums: Mask | None = None) -> None:
    """Sums at the foot of a table are gone by now, but those within it would pass for ships."""
    distinct = list(pd.unique(names))
    for name in (
        name for name in distinct if "total" in name.casefold() and headers.is_total(name)
    ):
        index = int(np.argmax(names == name))
        plainly = name.casefold().startswith("sub") or name.rpartition(" ")[0] in distinct
        if plainly or (known_sums is not None and known_sums[index]):
            raise table.error(index, f"{name!r} is a sum of other rows. Take such rows out")
        caution = f"{name!r} was read as a ship. If its rows are sums, take them out."
        table.reading.cautions.append(caution)


def varies_within(group: Codes, values: np.ndarray, given: np.ndarray) -> bool:
    """Tell whether any group of records has more than one value among those that are given."""
    return bool(pd.Series(values[given]).groupby(group[given]).nunique().max() > 1)


def per_unit(table: Table, column: str, unit: Codes, values: np.ndarray, units: int) -> np.ndarray:
    """Return each unit's value, or NaN if it has none, having checked that its records agree."""
    given = pd.DataFrame({"unit": unit, "value": values}).dropna()
    distinct = given.drop_duplicates()
    if (differing := distinct["unit"].duplicated()).any():
        cells, at = table.text(column), int(differing.idxmax())
        other = (distinct["unit"] == unit[at]).idxmax()
        raise table.error(
            at,
            f"{column!r} is {cells[at]!r} here and {cells[other]!r} on row "
            f"{table.rows[other]}, but it must be the same throughout a unit",
        )
    return distinct.set_index("unit")["value"].reindex(range(units)).to_numpy(copy=True)


def read_covariate(table: Table, column: str, unit: Codes, unit_names: Cells) -> np.ndarray:
    """Return one value for each unit: floats if the column is wholly numeric, else text."""
    if table.is_numeric(column):
        values: np.ndarray = table.numbers(column)
    else:
        codes, names = read_names(table, column)
        values = np.where(names == "", np.nan, names)[codes]
    found = per_unit(table, column, unit, values, len(unit_names))
    if pd.isna(found).any():
        lacking = int(np.argmax(pd.isna(found)))
        cause = f"unit {unit_names[lacking]!r} has no value for {column!r} on any of its rows"
        raise table.error(int(np.argmax(unit == lacking)), cause)
    return found
