"""Ages at which a ship has no value: unobserved, or years with no failures."""

import numpy as np
import pandas as pd

from shipstan.data.ages.options import AgeOptions
from shipstan.data.files.tables import Table
from shipstan.errors import InputError

#: Where no count is this small, a year with none is too unlikely to have been left out.
_SMALL = 10
#: With so large a share of ones among the counts, there should be zeros too.
_MANY_ONES = 0.25


def fill(kept: pd.DataFrame, ships: pd.Series, table: Table, options: AgeOptions) -> pd.DataFrame:
    """Return the cells with a zero for each absent age, if that is what absent means."""
    choice = options.missing_periods
    if choice is None and _zeros_seem_dropped(kept):
        ages = f"{kept['age'].min():g} to {kept['age'].max():g}"
        raise table.ask(
            "some ships have no value at some ages, and no value is zero, so years with no "
            "failures may have been left out",
            {
                "--missing-periods zero": f"every ship was observed at every age from {ages}",
                "--missing-periods zero-between": "each was observed from first value to last",
                "--missing-periods unobserved": "those years were not observed",
            },
        )
    if choice in (None, "unobserved"):
        return kept
    if (kept["age"] % 1 != 0).any():
        raise InputError(f"{table.name}: --missing-periods {choice} needs whole ages.")
    return _with_zeros(kept, ships, table, between=choice == "zero-between")


def _zeros_seem_dropped(cells: pd.DataFrame) -> bool:
    values = cells["value"]
    if not 0 < values.min() <= _SMALL or (cells[["age", "value"]] % 1 != 0).any(axis=None):
        return False
    gaps = cells.sort_values("age").groupby("ship")["age"].diff().dropna()
    if gaps.max() > 1 and not (gaps.nunique() == 1 and len(gaps) > 2):
        return True
    ragged = len(cells) < cells["ship"].nunique() * cells["age"].nunique()
    return bool(ragged and (values == 1).sum() >= max(3, _MANY_ONES * len(cells)))


def _with_zeros(
    kept: pd.DataFrame, ships: pd.Series, table: Table, *, between: bool
) -> pd.DataFrame:
    """``ships`` has every cell's age, by ship. An empty row or column was observed too."""
    first, last = ships.min(), ships.max()
    grid = pd.MultiIndex.from_product(
        [ships.index.unique(), np.arange(first, last + 1)], names=["ship", "age"]
    )
    absent = grid.difference(pd.MultiIndex.from_frame(kept[["ship", "age"]])).to_frame(index=False)
    by_ship = kept.groupby("ship")
    if between:
        ends = (absent["ship"].map(by_ship["age"].agg(end)) for end in ("min", "max"))
        absent = absent[absent["age"].between(*ends)]
    usual = absent["ship"].map(by_ship["exposure"].median()).fillna(kept["exposure"].median())
    where = (
        "between a ship's first value and its last" if between else f"from {first:g} to {last:g}"
    )
    exposed = ", each at its ship's median exposure" if kept["exposure"].nunique() > 1 else ""
    table.reading.caution(
        f"Each absent age {where} was taken as observed with no failures: {len(absent):,} in all"
        f"{exposed}. A ship that is not in the table is not counted.",
        decisive=True,
    )
    return pd.concat([kept, absent.assign(value=0.0, exposure=usual, row=0)], ignore_index=True)
