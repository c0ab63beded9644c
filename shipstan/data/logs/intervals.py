"""The planned interval of each job, such as 250H or "3 months", as an age of the log."""

import re

import numpy as np
import pandas as pd

from shipstan.data.cells import numbers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import TimeUnit, known_unit, unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Column
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.rows import Rows
from shipstan.errors import InputError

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
    if (column := records["interval"]) is None:
        return np.full(len(records.table), np.nan)
    for other in records.table.holding("text"):
        if other is not column and other.says(r"(int|freq|period)\w* ?(unit|uom|type)"):
            joined = np.where(column.cells == "", "", column.cells + " " + other.cells)
            column = Column.of_text(column.name, joined)
    usual, undated = unit_in_header(column.name), records.columns.date is None
    ages = column.map(lambda word: _age(word, usual, unit, clock, undated), float)
    if unread := [
        repr(w) for w in pd.unique(column.cells[np.isnan(ages)]) if re.search("[1-9]", w)
    ]:
        records.assume(
            f"In {column.name!r}, {list_some(unread)} cannot be put in {clock.label(unit)}, so "
            "those jobs have no stated interval. For the other clock, give --utilisation."
        )
    return ages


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
    # Hours between jobs are running hours, and days or months are the calendar's.
    stated = "" if given.hours is None else "running" if given.name == "hours" else "calendar"
    if clock.kind == "unknown":
        clock = Clock("running" if "hours" in unit.label else "calendar", clock.utilisation)
    try:
        return clock.convert(f"{amount} {stated} {given.name}", unit) or np.nan
    except InputError:  # It is on the other clock, and the utilisation is not known.
        return np.nan
