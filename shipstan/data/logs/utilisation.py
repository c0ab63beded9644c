"""Which clock a log is on, and the share of the time that its machinery ran."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit, unit_in_header
from shipstan.data.files.conditions import readable_dates
from shipstan.data.logs.clocks import Clock, Kind
from shipstan.data.logs.columns.finder import flag, readable_numbers, says, sort_of
from shipstan.data.logs.rows import Rows, Times
from shipstan.errors import InputError

_METER = r"hours|\bhrs?\b|\brh\b|counter|meter|\bsmu\b"
_NO_METER = r"due|man|labou?r|next|last|since|est|down|interval|work|plan|spent|duration|stop"
_RUNS = r"\b(engine|service|total) (hours|hrs)|hours run|meter|counter|^rh\b"


def find_clock(records: Rows, times: Times, unit: TimeUnit) -> Clock:
    """Return the clock of the log's ages, with the utilisation as given or as the log shows it."""
    columns, options = records.columns, records.options
    runs = headers.says_meter(columns.time) or says(columns.time, _RUNS)
    kind: Kind = "calendar" if times.dated else options.clock or ("running" if runs else "unknown")
    if options.utilisation or unit.hours is None or times.counted:
        return Clock(kind, options.utilisation)
    if times.dated:
        for column in _meters(records):
            hours = _hours(records, column)
            if share := _share(records, hours, times.time * unit.hours, column, columns.time, min):
                if not (options.time_column or headers.is_one_of(column, headers.AGE)):
                    records.assume(
                        f"For ages in running hours, give {flag('time-column', column)}."
                    )
                return Clock(kind, share)
    elif columns.date and kind != "calendar":
        table = records.table
        try:
            found = readable_dates(table.date_text(columns.date), options.date_order, table.error)
        except InputError:
            return Clock(kind)
        hours = times.time * unit.hours
        if share := _share(records, hours, found.seconds / 3600, columns.time, columns.date, max):
            return Clock("running" if share < 0.98 else kind, share)
    return Clock(kind)


def _meters(records: Rows) -> list[str]:
    return [
        column
        for column in records.table.columns
        if (headers.says_meter(column) or (says(column, _METER) and not says(column, _NO_METER)))
        and column not in records.columns.used()
        and sort_of(records.table, column) == "number"
    ]


def _hours(records: Rows, column: str) -> Floats:
    try:
        return readable_numbers(records.table, column) * (unit_in_header(column).hours or 1)
    except InputError:
        return np.full(len(records.table), np.nan)


def _share(
    records: Rows,
    hours: Floats,
    when: Floats,
    meter: str,
    dates: str,
    safest: Callable[[pd.Series], float],
) -> float | None:
    """Return running over calendar hours. Where units differ, ``safest`` picks one of theirs."""
    points = pd.DataFrame({"unit": records.unit, "when": when, "hours": hours})
    points = (
        points[records.kept_units[records.unit]].dropna().sort_values(["unit", "when", "hours"])
    )
    by_unit = points.groupby("unit")
    if (by_unit["hours"].diff().dropna() < 0).mean() > 0.1:
        return None
    spans = by_unit.last() - by_unit.first()
    spans = spans[(spans["when"] >= 30 * 24) & (spans["hours"] > 0)]
    shares = spans["hours"] / spans["when"]
    if (
        spans.empty
        or shares.max() > 1.05
        or (shares.max() < 0.01 and not headers.says_meter(meter))
    ):
        return None
    share = spans["hours"].sum() / spans["when"].sum()
    if shares.max() > 1.2 * shares.min():
        share = safest(shares)
        records.caution(
            f"The units ran from {shares.min():.0%} to {shares.max():.0%} of the time. A mission "
            f"on the other clock is converted at {min(share, 1):.0%}, the cautious end. For "
            "another share, give --utilisation."
        )
    share = float(f"{min(share, 1):.3g}")
    records.table.reading.facts["Utilisation"] = f"{share:.0%}, from {meter!r} and {dates!r}"
    return share
