"""Where one life of a part ends and the next begins."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shipstan.condition.columns import ALL, PART
from shipstan.condition.records import Records
from shipstan.data.files.column import fold


class _Renewal(NamedTuple):
    #: The place, among the part's readings, of the new life's first.
    first: int
    time: float
    failure: bool


def split_into_lives(
    records: Records, readings: pd.DataFrame, sign: float, resets: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one component's lives, and its readings with the place of their ``life`` there."""
    wear = sign * readings["reading"]
    wear -= wear.quantile(0.02, "lower")
    readings = readings.assign(wear=wear / (wear.quantile(0.9) or 1), life=0)
    readings["reset"] = _resets(readings)
    lives: list[dict[str, Any]] = []
    for part, own, events in _parts(records, readings):
        found = _renewals(records, own, events, resets)
        firsts = [renewal.first for renewal in found]
        places = np.searchsorted(firsts, np.arange(len(own)), side="right") - 1
        readings.loc[own.index, "life"] = len(lives) + places
        now, date, in_service = records.units.loc[part["unit"]]
        found.append(_Renewal(len(own), now, False))
        for start, end in pairwise(found):
            present = bool(in_service) and end is found[-1]
            span = {"born": start.time, "end": end.time, "date": date}
            lives.append(part | span | {"failed": end.failure, "present": present})
    return pd.DataFrame(lives), readings


def _resets(readings: pd.DataFrame) -> pd.Series:
    """Mark the readings that have gone over half way back to new, by more than noise, and stay."""
    wear, part = readings["wear"], readings.groupby(PART).ngroup()
    older, last, following = (wear.groupby(part).shift(step) for step in (2, 1, -1))
    step, gap = wear - last, readings["time"].groupby(part).diff()
    fallen = (wear < last / 2) & (step < -0.2)
    # How far the other steps stray from steady wear, by noise or otherwise.
    usual = (step / gap)[~fallen & (gap > 0)].median()
    scatter = np.nan_to_num((step - usual * gap)[~fallen].abs().quantile(0.75))
    spike, dip = older - wear <= scatter, last - following <= scatter
    return fallen & (step < -5 * scatter) & ~spike & ~dip


def _parts(
    records: Records, readings: pd.DataFrame
) -> Iterator[tuple[dict[str, Any], pd.DataFrame, list[tuple[Any, bool]]]]:
    """Yield each part's names, readings and events, with whether an event is surely its own."""
    logged = {fold(name): name for name in records.events["component"].unique()}
    by_unit = {unit: list(rows.itertuples()) for unit, rows in records.events.groupby("unit")}
    positions = readings.groupby("unit")["position"].nunique()
    for (unit, component, position), own in readings.groupby(PART, sort=False):
        # A log may give the position in a column, or in the component's name, as "Liner 3".
        whole = "" if component == ALL else component
        names = map(fold, (f"{component} {position}", position or component))
        name = next((logged[name] for name in names if name in logged), whole)
        alone = positions[unit] == 1 or name != whole
        events = [
            (event, event.component == name and (alone or bool(event.position)))
            for event in by_unit.get(unit, ())
            if event.component in (name, "") and _may_be_one(event.position, position)
        ]
        yield (
            {"unit": unit, "component": component, "position": position, "logged": name},
            own,
            events,
        )


def _may_be_one(position: str, other: str) -> bool:
    """Tell whether two positions may be the same, as "3" is with "Cyl 3" and "" is with any."""
    short, long = sorted((fold(position), fold(other)), key=len)
    return short in ("", long) or [short] == re.findall(r"\d+", long)


def _renewals(
    records: Records, own: pd.DataFrame, events: list[tuple[Any, bool]], resets: str | None
) -> list[_Renewal]:
    """Return the start of each of a part's lives.

    A replacement, overhaul or failure that is surely the part's own renews it, unless a reading
    soon afterwards shows it as worn as before. Any other job renews it if its readings reset.
    """
    time, wear, reset = (own[name].to_numpy() for name in ("time", "wear", "reset"))
    found = [_Renewal(0, float(min(time[0], 0)), False)]
    unsure: dict[int, _Renewal] = {}
    for event, surely in events:
        # A reading at the very time of the job is of the old part, unless it has reset.
        tied = range(np.searchsorted(time, event.time), np.searchsorted(time, event.time, "right"))
        at = next((each for each in tied if reset[each]), tied.stop)
        renewal = _Renewal(int(at), float(event.time), bool(event.failure))
        soon = 0 < at < len(time) and time[at] - event.time < (time[at - 1] - found[-1].time) / 2
        if not (surely and event.renews):
            unsure[at] = renewal if event.renews else unsure.get(at, renewal)
        elif event.time > found[-1].time and not (soon and wear[at] > max(wear[at - 1] / 2, 0.2)):
            found.append(renewal)
        if event.renews and not surely and at == len(time):
            caution = (
                f"A job on {event.unit} since its last readings does not say which part it "
                "renewed, so none is taken as new. Log its component and position."
            )
            if caution not in records.table.reading.cautions:
                records.table.reading.caution(caution, decisive=True)
    for at in sorted(set(np.flatnonzero(reset).tolist()) - {renewal.first for renewal in found}):
        if at in unsure or resets == "renewal":
            found.append(unsure.get(at, _Renewal(at, (time[at - 1] + time[at]) / 2, False)))
        elif resets is None:
            worn, new = own["reading"].iloc[at - 1 : at + 1]
            raise records.table.error(
                own["record"].iloc[at],
                f"the reading goes from {worn:g} back to {new:g}, as if the part were new, but no "
                "renewal is logged. Correct the reading or log the renewal",
                {"--resets renewal": "each such return is a renewal", "--resets none": "none is"},
            )
    return sorted(found)
