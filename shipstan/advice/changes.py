"""What has got better or worse, where, since when and by how much."""

import numpy as np
import pandas as pd

from shipstan.forecast.calendar import as_date
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.output.summaries import central

ALL = "all"
#: A change is listed from the first probability, and called probable from the second.
LISTED, PROBABLE = 0.25, 0.8
_COLUMNS = ["unit", "component", "since", "factor", "probability"]
_COLUMNS += ["factor_lower", "factor_upper", "since_lower", "since_upper"]


def table(forecaster: Forecaster) -> pd.DataFrame:
    """Return the lasting changes in the rate of repairs, the most probable first.

    ``since`` is a date in a dated log, and otherwise an age.
    """
    interval, rows = forecaster.options.interval, []
    for found in forecaster.of_repairs.changes.itertuples():
        if found.probability < LISTED:
            continue
        since = central(found.since, interval)
        first, middle, last = map(as_date, since) if forecaster.records.calendar else since
        lower, factor, upper = central(found.factor, interval)
        unit = ALL if found.unit < 0 else forecaster.units[found.unit]
        component = forecaster.component_name(found.component)
        rows.append((unit, component, middle, factor, found.probability, lower, upper, first, last))
    changes = pd.DataFrame(rows, columns=_COLUMNS)
    return changes.iloc[np.argsort(-changes["probability"].round(2), kind="stable")].reset_index(
        drop=True
    )


def news(table: pd.DataFrame, earlier: pd.DataFrame, since: str) -> pd.DataFrame:
    """Return the changes that an earlier table did not call probable at about the same date.

    One that surely began over a year before ``since`` is no news, whatever that table said.
    """
    table = table[table["since_upper"] >= str(np.datetime64(since) - np.timedelta64(365, "D"))]
    known = earlier[earlier["probability"] >= PROBABLE]
    latest = {(row.unit, row.component): row.since_upper for row in known.itertuples()}
    fresh = [
        row.since_lower > latest.get((row.unit, row.component), "") for row in table.itertuples()
    ]
    return table[np.array(fresh, bool)]


def worn(forecaster: Forecaster, subject: UnitAtAge) -> set[str]:
    """Name the components of a unit that more likely than not wear."""
    own = (wear for wear in forecaster.of_repairs.wear if subject.number in wear.units)
    return {forecaster.component_name(wear.component) for wear in own if wear.wears.mean() > 0.5}
