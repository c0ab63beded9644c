"""The link between each unit's ages and the calendar."""

import numpy as np
import pandas as pd

from shipstan.data.cells.dates import Floats
from shipstan.data.files.column import Codes
from shipstan.data.logs.keys import keyed

_MOST_KNOTS = 36


def no_calendar() -> pd.DataFrame:
    """Return the calendar of a log whose units cannot be placed in time."""
    return pd.DataFrame({"unit": np.array([], object), "time": 0.0, "date": 0.0})


def interpolate(
    known: pd.DataFrame, x: str, y: str, unit: Codes, at: Floats, *, extend: bool
) -> Floats:
    """Return ``y`` where ``x`` is ``at``, on straight lines between each unit's known points.

    Beyond a unit's points the result is NaN or, with ``extend``, follows the unit's mean slope.
    A unit with one point takes the fleet's slope.
    """
    known = known.dropna(subset=[x, y]).sort_values(["unit", x, y])
    if known.empty:
        return np.full(len(at), np.nan)
    owner, xs, ys = (known[name].to_numpy() for name in ("unit", x, y))
    first, last = np.searchsorted(owner, unit), np.searchsorted(owner, unit, side="right") - 1
    absent = last < first
    first, last = np.where(absent, 0, first), np.where(absent, 0, last)
    after = np.searchsorted(keyed(owner, xs), keyed(unit, np.nan_to_num(at)))
    left, right = (after - 1).clip(first, last), after.clip(first, last)
    spans = known.groupby("unit")[[x, y]].last() - known.groupby("unit")[[x, y]].first()
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = (ys[last] - ys[first]) / (xs[last] - xs[first])
        mean = np.where(xs[last] > xs[first], mean, np.divide(spans[y].sum(), spans[x].sum()))
        between = (ys[right] - ys[left]) / (xs[right] - xs[left])
        slope = np.where(left < right, between, mean if extend else np.nan)
        found = ys[right] + np.where(at == xs[right], 0, slope * (at - xs[right]))
    return np.where(absent | np.isinf(found), np.nan, found)


def rising_points(unit: Codes, time: Floats, date: Floats) -> pd.DataFrame:
    """Return each unit's readings that rise in both age and date. Mistyped ones are left out."""
    points = pd.DataFrame({"unit": unit, "time": time, "date": date}).dropna()
    points = points.groupby(["unit", "date"], as_index=False)["time"].max()
    before, after = (points.groupby("unit")["time"].shift(step) for step in (1, -1))
    points = points[~((before <= after) & ~points["time"].between(before, after))]
    highest = points.groupby("unit")["time"].cummax().groupby(points["unit"]).shift()
    return points[~(points["time"] <= highest)]


def calendar_of(points: pd.DataFrame, windows: pd.DataFrame, names: np.ndarray) -> pd.DataFrame:
    """Return a few of each unit's ``rising_points`` and all its latest, to its windows' edges."""
    spans = windows.groupby("unit").agg({"start": "min", "end": "max"})
    unit = np.tile(pd.Index(names).get_indexer(spans.index), 2)
    time = np.append(spans["start"], spans["end"])
    date = interpolate(points, "time", "date", unit, time, extend=True)
    if np.isnan(date).any():
        return no_calendar()
    by_unit = points.groupby("unit")
    step = np.ceil(by_unit["time"].transform("size") / _MOST_KNOTS)
    chosen = (by_unit.cumcount() % step == 0) | (by_unit.cumcount(ascending=False) < _MOST_KNOTS)
    edges = pd.DataFrame({"unit": unit, "time": time, "date": date})
    knots = pd.concat([points[chosen & points["unit"].isin(unit)], edges])
    knots = knots.drop_duplicates(["unit", "time"]).drop_duplicates(["unit", "date"])
    knots = knots.sort_values(["unit", "time"], ignore_index=True)
    return knots.assign(unit=names[knots["unit"]])[["unit", "time", "date"]]
