"""Known changes of a part's design or supplier, and the covariates that stay as they are."""

import numpy as np
import pandas as pd

from shipstan.data.files.names import read_names
from shipstan.data.logs import kinds
from shipstan.data.logs.rows import Rows, Times


def labelled(records: Rows, times: Times) -> pd.DataFrame:
    """Return the rows that are labelled as modifications, each named by its job's title."""
    title = records["title"]
    names = np.where(title.blank, kinds.MODIFICATION, title.cells) if title else kinds.MODIFICATION
    rows = records.frame(times).assign(name=names)
    return rows[records.of_kind(kinds.MODIFICATION)]


def from_covariate(records: Rows, times: Times, column: str) -> pd.DataFrame:
    """Return a modification for each change of a covariate within a unit.

    The column describes whole units if its values follow one another there, and else each
    component. It gives none if values come back even so, as those of a load or a speed do.
    """
    codes, names = read_names(records.table, column)
    renews = records.overhaul | np.isin(
        records.meanings("event"), ["replacement", kinds.MODIFICATION]
    )
    rows = records.frame(times).assign(value=names[codes], renews=renews)
    rows = rows[~records.table[column].blank & records.of_kept_units]
    rows = rows.sort_values(["time", "renews"], kind="stable")
    whole_units = rows["component"].nunique() > 1
    for part in ([""] if whole_units else []) + [rows["component"]]:
        by_part = rows.assign(component=part).groupby(["unit", "component"])
        before = by_part[["value", "time"]].shift()
        changed = before["value"].notna() & (before["value"] != rows["value"])
        # Each value is taken up once, and on the whole it is seen on more than one row.
        if changed.sum() == (by_part["value"].nunique() - 1).sum() <= len(rows) / 2:
            # Only a renewal dates the change. Otherwise it lies somewhere since the row before.
            time = rows["time"].where(rows["renews"], (rows["time"] + before["time"]) / 2)
            name = f"{column}: " + before["value"].fillna("") + " to " + rows["value"]
            own = rows["component"].where(rows["renews"], part)
            found = rows.assign(time=time, component=own, name=name)[changed]
            # A unit whose first row has a value that others only changed to has had it from new.
            newer = found[~found["value"].isin(before["value"][changed])]
            names_of = newer.groupby("value")["name"].first()
            first = rows.assign(time=0.0, component=part, name=rows["value"].map(names_of))
            first = first[before["value"].isna() & first["name"].notna()]
            return pd.concat([found, first]).drop(columns=["value", "renews"])
    return rows[:0]
