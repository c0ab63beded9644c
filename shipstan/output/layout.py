"""Format a table for reading, with few digits and no wider than a sheet of paper."""

import math
from collections.abc import Collection
from typing import Any

import pandas as pd

from shipstan.output.words import chance, estimate, number, rounded_down

_MOST_ROWS, _MOST_COLUMNS = 40, 13
#: The first columns say which row is which, so each part of a wide table repeats them.
_KEYS = 3
_CHANCE_WORDS = {"chance", "risk", "probability", "share", "wear"}
_SUMMARIES = {"mean", "sd", "lower", "median", "upper", "data_alone"}
_ESTIMATE_WORDS = {*_SUMMARIES, "trusted", "mttf", "mtbf", "rul", "wait", "plug", "ess"}


def layout(
    table: pd.DataFrame, most: int | None = _MOST_ROWS, risks: Collection[float] = ()
) -> dict[str, Any]:
    """Return the first rows as one grid, or as several if the table is wide.

    No chance is rounded across the level that one of the ``risks`` sets for a yes.
    """
    shown = table if most is None else table.head(most)
    columns = []
    for name, values in table.items():
        pairs = zip(shown[name].tolist(), _are_chances(table, name), strict=False)
        cells = [_cell(str(name), risks, value, is_chance) for value, is_chance in pairs]
        if table.empty or (any(cells) and set(values.unique()) != {"all"}):
            header, numeric = str(name).replace("_", " "), values.dtype.kind in "iuf"
            columns.append({"header": header, "numeric": numeric, "cells": cells})
    keys, rest = columns[:_KEYS], columns[_KEYS:]
    count = max(1, math.ceil(len(rest) / (_MOST_COLUMNS - _KEYS)))
    each = math.ceil(len(rest) / count)
    grids = [keys + rest[n * each : (n + 1) * each] for n in range(count)]
    return {"grids": grids, "shown": len(shown), "total": len(table)}


def _are_chances(table: pd.DataFrame, name: Any) -> list[bool]:
    """Mark a column's chances, by its own name, by the columns beside it, or by the row's name."""
    values = table[name]
    if values.dtype.kind != "f":
        return [False] * len(table)
    if name in _SUMMARIES and "quantity" in table:
        return [*table["quantity"].astype(str).str.contains("chance") & values.between(0, 1)]
    before = [str(n) for n in table.columns[: table.columns.get_loc(name)] if n not in _SUMMARIES]
    follows = any(last.startswith("chance_") for last in before[-1:])
    beside = name in _SUMMARIES and (follows or "chance" in table or "chance_of" in table)
    named = beside or not _CHANCE_WORDS.isdisjoint(str(name).split("_"))
    return [named and bool(values.dropna().between(0, 1).all())] * len(table)


def _cell(column: str, risks: Collection[float], value: Any, is_chance: bool) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if is_chance:
        # A share that was seen may be the whole, though no chance is shown as certain.
        if value == 1 and column.startswith("share"):
            return "100%"
        level = min((1 - risk for risk in risks), key=lambda at: abs(at - value), default=None)
        return chance(value, beside=level)
    if column.startswith("trusted_time"):
        return number(rounded_down(value))
    if column == "r_hat":
        return f"{value:.3f}"
    if 0.999 < value < 1:  # It may be a chance, which must not be shown as 1.
        return f"{min(value, 0.99999):.5f}"
    return estimate(value) if _ESTIMATE_WORDS & set(column.split("_")) else number(value)
