"""The units that are no longer in service when the records end."""

import numpy as np

from shipstan.data.cells.dates import DAY
from shipstan.data.files.column import Mask, fold
from shipstan.data.logs import kinds
from shipstan.data.logs.rows import Rows, Times
from shipstan.data.logs.windows import Windows
from shipstan.errors import InputError, suggestion

#: Records may lag behind those of the rest of the fleet by this long, for a unit still in service.
_LONGEST_LAG = 180 * DAY


def find_retired(records: Rows, times: Times, windows: Windows) -> Mask:
    """Tell which units have failed for good or left the fleet. An age alone never shows it."""
    if records.options.retired:
        return _named(records)
    end = np.full(len(records.unit_names), np.nan)
    np.fmax.at(end, windows.unit, windows.end)
    if records.lives:
        return records.greatest(times.time, records.events()) <= end
    if times.origin is None:
        when = records.dates(records.columns.date)
        final = records.of_kind(kinds.END) & (times.time == end[records.unit])
        closed, latest = (
            records.greatest(when, final),
            np.fmax.reduce(when[records.kept], initial=0),
        )
    else:
        closed = times.origin + end / times.age_per_second
        latest = np.fmax.reduce(closed)
        closed[~np.isin(end, windows.end[windows.stated_end])] = np.nan
    retired = (closed < latest - _LONGEST_LAG) | (times.left & (closed < latest - DAY))
    retired |= records.greatest(times.time, records.meanings("event") == kinds.RETIRED) == end
    if (unsaid := retired & ~times.left).any():
        records.caution(
            f"Going by their end rows, these are no longer in service, and get no verdict and no "
            f"spares: {records.name_units(unsaid)}. If that is wrong, give --retired none.",
            decisive=True,
        )
    return retired


def _named(records: Rows) -> Mask:
    given, names = records.options.retired, list(map(fold, records.unit_names))
    for name in given if given != ["none"] and not records.options.select else ():
        if fold(name) not in names:
            hint = suggestion(name, records.unit_names)
            raise InputError(
                f"{records.table.name}: --retired names {name!r}, which is no unit.{hint}"
            )
    return np.isin(names, list(map(fold, given)))
