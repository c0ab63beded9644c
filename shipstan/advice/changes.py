"""What has got better or worse, where, since when and by how much."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.calendar import as_date
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.words import name_of, roughly
from shipstan.output import capitalised, chance, estimate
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
    order = np.argsort(-changes["probability"].round(2), kind="stable")
    return changes.iloc[order].reset_index(drop=True)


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


def described(forecaster: Forecaster, row: Any) -> str:
    """Describe a row of the table of changes, as in "about 8 times as often since ..."."""
    dated = isinstance(row.since, str)
    since = row.since if dated else f"the age of {roughly(forecaster, row.since)}"
    if row.factor > 1:
        return f"about {estimate(row.factor, 1 + (row.factor < 3))} times as often since {since}"
    return f"about {min(1 - row.factor, 0.99):.0%} less often since {since}"


def sentences(forecaster: Forecaster, table: pd.DataFrame) -> Iterator[str]:
    """Name the probable changes, the most recent first."""
    probable = table[table["probability"] >= PROBABLE]
    for row in probable.sort_values(["since", "factor"], ascending=False).itertuples():
        whole = row.component == ALL
        if row.unit == ALL:
            what = "the machinery" if whole else row.component
            who = f"across the fleet, {what}" if len(forecaster.units) > 1 else what
        else:
            unit = name_of(forecaster, row.unit)
            who = unit if whole else f"on {unit}, {row.component}"
        yield (
            f"{capitalised(who)} has needed repair {described(forecaster, row)} "
            f"(probability {chance(min(row.probability, 0.99))})."
        )
