"""Columns that name things, and columns that describe a unit."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shipstan.data.cells import faults
from shipstan.data.files.bounds import list_some
from shipstan.data.files.grids import Cells, fold
from shipstan.data.files.tables import Table

Codes = NDArray[np.intp]


def read_names(table: Table, column: str, cells: Cells | None = None) -> tuple[Codes, Cells]:
    """Return a code for each record, and the names in order of first appearance.

    Names that differ only in letter case or spacing are one name, in its commonest spelling.
    """
    codes, spellings = pd.factorize(table.text(column) if cells is None else cells)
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
    cells = table.sound_text(column)
    named = cells != ""
    if named.all():
        return cells
    if not named[0] or len(set(cells[named])) < named.sum():
        raise table.error(int(np.argmin(named)), f"{column!r} is empty, so the row has no unit")
    table.reading.assumptions.append(f"An empty cell in {column!r} repeats the name above it.")
    return cells[named][np.cumsum(named) - 1]


def first_by_unit(unit: Codes, values: np.ndarray, given: np.ndarray) -> tuple[Codes, int | None]:
    """Return each unit's first record with a value (-1 if none), and a record that disagrees."""
    records = np.flatnonzero(given)
    present, position = np.unique(unit[records], return_index=True)
    first = np.full(unit.max() + 1, -1)
    first[present] = records[position]
    differing = records[values[records] != values[first[unit[records]]]]
    return first, int(differing[0]) if len(differing) else None


def per_unit(
    table: Table, column: str, unit: Codes, values: np.ndarray, given: np.ndarray
) -> Codes:
    """Return each unit's first record with a value, having checked that its others agree."""
    first, differing = first_by_unit(unit, values, given)
    if differing is not None:
        cells, other = table.text(column), first[unit[differing]]
        raise table.error(
            differing,
            f"{column!r} is {cells[differing]!r} here and {cells[other]!r} on row "
            f"{table.rows[other]}, but it must be the same throughout a unit",
        )
    return first


def read_covariate(table: Table, column: str, unit: Codes, unit_names: Cells) -> np.ndarray:
    """Return one value for each unit: floats if the column is wholly numeric, else text."""
    if table.is_numeric(column):
        values: np.ndarray = table.numbers(column)
        given = ~np.isnan(values)
    else:
        codes, names = read_names(table, column)
        values = names[codes]
        given = values != ""
    first = per_unit(table, column, unit, values, given)
    if (first < 0).any():
        lacking = int(np.argmin(first))
        cause = f"unit {unit_names[lacking]!r} has no value for {column!r} on any of its rows"
        raise table.error(int(np.argmax(unit == lacking)), cause)
    return values[first]
