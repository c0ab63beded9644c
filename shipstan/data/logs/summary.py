"""What a log turned out to hold, for ``shipstan check`` and the report."""

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_rows, list_some
from shipstan.data.logs.event_log import EventLog


def summarise(log: EventLog) -> None:
    """Add the numbers of units, windows, events and stops to a log's reading."""
    reading, facts, events, windows = log.reading, log.reading.facts, log.events, log.windows
    units, unit = list(log.units["unit"]), log.time_unit
    quiet = len(units) - events["unit"].nunique()
    facts["Units"] = f"{len(units):,}"
    if "Unit column" in facts:
        facts["Units"] += f" ({list_some(units)})"
        facts["Units"] += f"; {quiet:,} with no events" if quiet else ""
    observed = (windows["end"] - windows["start"]).sum()
    late = (windows.groupby("unit")["start"].min() > 0).sum()
    facts["Windows"] = (
        f"{len(windows):,}, covering {round(observed, 3):,.10g} {unit.label} between ages "
        f"{windows['start'].min():,.7g} and {windows['end'].max():,.7g}"
    ) + (f"; late entry for {late:,} of the units" if late else "")
    facts["Events"] = f"{events['jobs'].sum():,}"
    tied = np.diff(events["time"], prepend=np.nan) == 0
    ties = events[(tied | np.roll(tied, -1)) & events["since"].isna()]
    if shared := int(ties.duplicated(["unit", "time"]).sum()):
        stops = events["count"].where(events["since"].notna(), 1).sum() - shared
        facts["Stops"] = f"{stops:,}, as a unit's events at one time are one stop"
    if len(events):
        facts["Events of each kind"] = _tally(events, "kind", "jobs")
    if (events["component"] != "").any():
        facts["Events of each component"] = _tally(events, "component", "count")
    if log.retired:
        facts["No longer in service"] = f"{len(log.retired):,} ({list_some(log.retired)})"
    if len(log.modifications):
        names = list_some(list(map(repr, log.modifications["name"].unique())))
        facts["Modifications"] = f"{len(log.modifications):,}, not repairs: {names}"
    if len(log.readings):
        facts["Readings"] = f"{len(log.readings):,}, left out of the events"
        reading.caution(
            f"The {len(log.readings):,} condition readings are not events, and are left out. "
            "`shipstan condition` uses them, and so does --readings with this file."
        )
    repeats = ties["row"][ties.duplicated(["unit", "time", "kind", "component"])]
    if len(repeats):
        rows = list_rows(np.sort(repeats))
        reading.assumptions.append(f"Repeats of an event at one instant are kept: {rows}.")


def _tally(events: pd.DataFrame, column: str, counted: str) -> str:
    totals = events.groupby(column)[counted].sum().sort_values(ascending=False, kind="stable")
    return list_some([f"{name} {total:,}" for name, total in totals.items() if total], 12)
