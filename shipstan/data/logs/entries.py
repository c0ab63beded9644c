"""Records that begin long after the machinery was new, as an export of the last few years does."""

import numpy as np
import pandas as pd
from scipy.special import gammaincc

from shipstan.data.cells import dates
from shipstan.data.cells.dates import Floats
from shipstan.data.logs import kinds
from shipstan.data.logs.rows import Mask, Rows, Times
from shipstan.errors import InputError

#: The value of ``observed_from`` for each unit's own first record.
FIRST = "first"


def unbounded(records: Rows, times: Times) -> Mask:
    """Tell for which units nothing says when observation began."""
    return np.isnan(times.first) & np.isnan(records.least(times.time, records.starts()))


def begin_with_records(records: Rows, times: Times, units: Mask) -> None:
    """Begin observation one usual gap before each unit's first record.

    Beginning at the record itself would make the rate too high, or else lose that event.
    """
    first, last = records.least(times.time), records.greatest(times.time)
    gaps = pd.Series(times.time).groupby(records.unit).nunique().to_numpy() - 1
    if not (units.any() and gaps.any()):
        return
    gap = np.where(
        gaps > 0, (last - first) / np.maximum(gaps, 1), (last - first).sum() / gaps.sum()
    )
    begins = first - np.ceil(gap / dates.DAY) * dates.DAY if times.dated else (first - gap).clip(0)
    times.first = np.where(units, begins, times.first)
    records.assume(
        f"For {records.name_units(units)}, the records are taken to begin one average gap before "
        "the first of them. If you know when they began, give --observed-from."
    )


def require_early_records(records: Rows, times: Times, origin: Floats, units: Mask) -> None:
    """Ask if the time before the first records is too quiet to have been recorded.

    It is, if wear with a shape of 2 would leave it empty only once in a hundred logs. If the later
    records seem to come faster and faster the shape is 3, and if they plainly do it is believed.
    """
    rows = ~records.of_kind(kinds.END) & (units & records.kept_units)[records.unit]
    end = records.greatest(times.time) - origin
    points = pd.DataFrame({"unit": records.unit, "age": times.time - origin[records.unit]})[rows]
    points = points[points["age"] < end[points["unit"]]].drop_duplicates()
    points["share"] = points["age"].clip(0) / end[points["unit"]]
    by_unit = points.groupby("unit")["share"]
    first, own_first = by_unit.min(), by_unit.transform("min")
    later = ((points["share"] - own_first) / (1 - own_first))[points["share"] > own_first]
    if len(later) < 5:
        return
    rise = (later.mean() - 0.5) * np.sqrt(12 * len(later))  # In standard errors.
    surprise = -(by_unit.size() * np.log1p(-(first ** (2 if rise < 1.65 else 3)))).sum()
    if rise > 2.6 or gammaincc(len(first), surprise) > 0.01:
        return
    index = int(np.argmin(np.where(rows, times.time, np.inf)))
    since, new = "age zero", "0"
    if times.dated:
        new = dates.show(np.nanmin(origin))[:10]
        since = f"commissioning on {dates.show(origin[records.unit[index]])}"
    raise InputError(
        f"{records.table.name}: the first record is at {records.written(index)}, long after "
        f"{since}, and the time between would count as quiet. If the records begin late, give "
        f"--observed-from {FIRST}, or the {'date' if times.dated else 'age'} at which they begin. "
        f"If they are complete, give --observed-from {new}."
    )
