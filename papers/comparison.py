"""The table in which an analysis sets a paper's figures beside its own."""

from collections.abc import Iterable

import pandas as pd

from shipstan.output import number

COLUMNS = ["source", "quantity", "published", "reproduced", "remark"]
#: The quantity, its published and reproduced values, and a remark.
Row = tuple[str, float, float, str]
_CLOSE = 0.05


def table(source: str, rows: Iterable[Row]) -> pd.DataFrame:
    """Return the comparison with one paper, which ``source`` names."""
    return pd.DataFrame([(source, *row) for row in rows], columns=COLUMNS)


def conclusion(rows: pd.DataFrame) -> str:
    """Say how many of some published values were reproduced, and which is furthest off."""
    gaps = (rows["reproduced"] / rows["published"] - 1).abs().dropna()
    if gaps.empty:
        return f"None of these {len(rows)} values was computed here."
    close = int((gaps <= _CLOSE).sum())
    text = f"{close} of {len(gaps)} values are reproduced to within {_CLOSE:.0%}."
    if close < len(gaps):
        worst = rows.loc[gaps.idxmax()]
        text += (
            f" The furthest off is “{worst['quantity']}”: {number(worst['reproduced'])} against "
            f"the published {number(worst['published'])}. {worst['remark']}"
        )
    return text
