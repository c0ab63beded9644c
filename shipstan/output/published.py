"""The table in which an analysis sets a paper's figures beside its own."""

from collections.abc import Iterable

import pandas as pd

COLUMNS = ["source", "quantity", "published", "reproduced", "remark"]
#: The quantity, its published and reproduced values, and a remark.
Row = tuple[str, float, float, str]


def table(source: str, rows: Iterable[Row]) -> pd.DataFrame:
    """Return the comparison with one paper, which ``source`` names."""
    return pd.DataFrame([(source, *row) for row in rows], columns=COLUMNS)
