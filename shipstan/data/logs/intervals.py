"""The planned interval of each job, such as 250H or "3 months", as an age of the log."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit, duration, known_unit, unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.columns.finder import says
from shipstan.data.logs.rows import Rows

_WORDS = {
    **{"daily": "1 d", "weekly": "1 w", "fortnightly": "2 w", "monthly": "1 m"},
    **{"quarterly": "3 m", "half yearly": "6 m", "semi annual": "6 m", "semiannual": "6 m"},
    **dict.fromkeys(("yearly", "annual", "annually"), "1 y"),
}
#: In a maintenance plan M is months, and never minutes or miles.
_UNITS = {"m": "months", "mon": "months", "monthly": "months", "weekly": "weeks", "yearly": "years"}
_INTERVAL = re.compile(r"(?:every )?(\d[\d.,' ]*?)? ?([^\W\d][^\d]*)?")


def read_intervals(records: Rows, unit: TimeUnit, clock: Clock) -> Floats:
    """Return each record's planned interval, or NaN if it has none that can be used."""
    table, column = records.table, records.columns.interval
    if column is None:
        return np.full(len(table), np.nan)
    cells = table.text(column)
    for other in table.columns:
        if other != column and says(other, r"(int|freq|period)\w* ?(unit|uom|type)"):
            cells = np.where(cells == "", cells, cells + " " + table.text(other))
    codes, words = pd.factorize(cells)
    usual = unit_in_header(column)
    ages = np.array(
        [_age(word.strip(), usual, unit, clock, records.columns.date is None) for word in words]
    )
    unread = [
        repr(w)
        for w, age in zip(words, ages, strict=True)
        if np.isnan(age) and re.search("[1-9]", w)
    ]
    if unread:
        records.assume(
            f"In {column!r}, {list_some(unread)} cannot be put in {clock.label(unit)}, so those "
            "jobs have no stated interval. For the other clock, give --utilisation."
        )
    return ages[codes]


def _age(word: str, usual: TimeUnit, unit: TimeUnit, clock: Clock, undated: bool) -> float:
    word = " ".join(word.casefold().replace("-", " ").split())
    match = _INTERVAL.fullmatch(_WORDS.get(word, word))
    if not (match and match[1]):
        return np.nan
    amount = numbers.parse(re.sub(r"[.,' ](?=\d{3}$)", "", match[1]).replace(",", "."), ".")
    given = known_unit(_UNITS.get(match[2], match[2])) if match[2] else usual
    if given is None or not amount > 0:
        return np.nan
    if given.name is None:  # Beside dates, a bare number could be hours, days or months.
        return amount if undated and clock.kind != "calendar" else np.nan
    age = duration(f"{amount} {given.name}", unit)
    # Hours between jobs are running hours, and days or months are the calendar's.
    running, in_hours = given.name == "hours", unit.name in ("hours", "kilohours")
    log_runs = in_hours if clock.kind == "unknown" else clock.kind == "running"
    if age is None or given.hours is None or running == log_runs:
        return np.nan if age is None else age
    if clock.utilisation is None:
        return np.nan
    return age / clock.utilisation if running else age * clock.utilisation
