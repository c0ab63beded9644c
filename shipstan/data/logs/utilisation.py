"""Which clock a log is on, and the share of the time that its machinery ran."""

import pandas as pd

from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit, unit_in_header
from shipstan.data.logs.clocks import Clock, Kind
from shipstan.data.logs.rows import Rows, Times
from shipstan.data.questions import flag

_METER = r"hours|\bhrs?\b|\brh\b|counter|meter|\bsmu\b"
_NO_METER = r"due|man|labou?r|next|last|since|est|down|interval|work|plan|spent|duration|stop"
_RUNS = r"\b(engine|service|total) hours|hours run|meter|counter|^rh\b"


def find_clock(records: Rows, times: Times, unit: TimeUnit) -> Clock:
    """Return the clock of the log's ages, with the utilisation as given or as the log shows it."""
    columns, options = records.columns, records.options
    runs = headers.says_meter(columns.time) or records.time.says(_RUNS)
    kind: Kind = "calendar" if times.dated else options.clock or ("running" if runs else "unknown")
    if options.utilisation or unit.hours is None or times.counted:
        return Clock(kind, options.utilisation)
    ages = times.time * unit.hours
    if columns.date and kind != "calendar":
        share = _share(
            records, ages, records.dates(columns.date) / 3600, columns.time, columns.date
        )
        return Clock("running" if share and share < 0.98 else kind, share)
    for column in (c for c in records.unused if times.dated and c.holds == "number"):
        name = column.name
        if headers.says_meter(name) or (column.says(_METER) and not column.says(_NO_METER)):
            hours = records.numbers(name) * (unit_in_header(name).hours or 1)
            if share := _share(records, hours, ages, name, columns.time):
                if not (options.time_column or column.is_one_of(*headers.AGE)):
                    records.assume(f"For ages in running hours, give {flag('time-column', name)}.")
                return Clock(kind, share)
    return Clock(kind)


def _share(records: Rows, hours: Floats, when: Floats, meter: str, dates: str) -> float | None:
    """Return running over calendar hours. Where units differ, it is the most cautious of theirs."""
    points = pd.DataFrame({"unit": records.unit, "when": when, "hours": hours})
    by_unit = points[records.of_kept_units].dropna().sort_values(list(points)).groupby("unit")
    spans = by_unit.last() - by_unit.first()
    spans = spans[(spans["when"] >= 30 * 24) & (spans["hours"] > 0)]
    shares, least = spans["hours"] / spans["when"], 0 if headers.says_meter(meter) else 0.01
    if not least <= shares.max() <= 1.05 or (by_unit["hours"].diff().dropna() < 0).mean() > 0.1:
        return None
    share = spans["hours"].sum() / spans["when"].sum()
    if shares.max() > 1.2 * shares.min():
        share = shares.max() if meter == records.columns.time else shares.min()
        records.caution(
            f"The units ran from {shares.min():.0%} to {shares.max():.0%} of the time. A mission "
            f"on the other clock is converted at {min(share, 1):.0%}, the cautious end. For "
            "another share, give --utilisation."
        )
    share = float(f"{min(share, 1):.3g}")
    records.table.reading.facts["Utilisation"] = f"{share:.0%}, from {meter!r} and {dates!r}"
    return share
