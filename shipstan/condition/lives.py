"""From records to the tables of a fit: the lives of parts, and the way each component wears."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr, stdtr

from shipstan.condition.checks import check_limits, require_one_series
from shipstan.condition.columns import ALL, PART
from shipstan.condition.options import for_component
from shipstan.condition.records import Records
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import Table

#: A denser series is thinned to this many readings in each life.
MOST_IN_LIFE = 60
_SIGNS = {"rising": 1.0, "falling": -1.0, None: 0.0}


class _Renewal(NamedTuple):
    #: The place, among the part's readings, of the new life's first.
    first: int
    time: float
    failure: bool


def find_lives(records: Records) -> dict[str, pd.DataFrame]:
    """Return the tables that a fit needs, having made every check.

    components: component, sign (-1 if it falls with wear), trend, and new (its reading, or NaN).
    lives: the part, its name as ``logged``, the unit's ages when it was ``born`` and at its
    ``end``, whether it ``failed`` or is ``present``, and the ``date`` at which its records end.
    readings: life, age, reading, row; in order of life and age.
    """
    table, options, everything = records.table, records.options, records.readings
    everything = everything.assign(
        row=table.rows[everything["record"]], life=everything.groupby(PART, sort=False).ngroup()
    ).sort_values(["life", "time"], kind="stable")
    components, all_lives, all_readings, courses, counted = [], [], [], [], 0
    for name, readings in everything.groupby("component", sort=False):
        require_one_series(records, readings)
        stated = _SIGNS[for_component(options.direction, name)]
        sign = stated or _trend(readings.assign(age=readings["time"])) or 1.0
        lives, readings = _split_into_lives(records, readings, sign)
        new = _settle_start(records, name, lives, readings)
        readings = readings[(readings["age"] > 0) | (readings["reading"] != new)]
        starts = readings.drop_duplicates("life").assign(age=0.0, reading=new)
        trend = _trend(readings) if np.isnan(new) else _trend(pd.concat([starts, readings]), 0.05)
        sign = stated or trend or sign
        components.append({"component": name, "sign": sign, "trend": trend == sign, "new": new})
        all_readings.append(readings.assign(life=readings["life"] + counted))
        all_lives.append(lives)
        counted += len(lives)
        course = "rise" if sign > 0 else "fall"
        course = course if trend == sign else f"are taken to {course}, but show no trend"
        courses.append(course if name == ALL else f"{course} ({name})")
    lives, readings = (pd.concat(each, ignore_index=True) for each in (all_lives, all_readings))
    table.reading.facts |= {
        "Readings": f"{len(everything):,}, of {len(lives):,} lives",
        "Parts in service": f"{lives['present'].sum():,}",
        "With wear, readings": list_some(courses, 12),
    }
    readings = _thinned(table, readings[["life", "age", "reading", "row"]])
    data = {"components": pd.DataFrame(components), "lives": lives, "readings": readings}
    check_limits(data, options, table.name)
    return data


def _trend(readings: pd.DataFrame, level: float = 0.01) -> float:
    """Return 1 or -1 if the readings rise or fall with age, by a test at this level, or else 0.

    The signs of the steps come first, because a mistyped reading or a renewal cannot sway them.
    """
    life, values = readings["life"].to_numpy(), readings[["age", "reading"]]
    steps = values["reading"].groupby(life).diff().dropna()
    up, down = int((steps > 0).sum()), int((steps < 0).sum())
    if up + down and bdtr(min(up, down), up + down, 0.5) < level / 2:
        return float(np.sign(up - down))
    if len(steps) <= len(values) / 4:  # Few parts were measured twice, so compare one with another.
        life = np.zeros(len(values))
    age, reading = (values - values.groupby(life).transform("mean")).to_numpy().T
    freedom = len(values) - len(set(life)) - 1
    if freedom < 1 or not (age.any() and np.ptp(values["reading"])):
        return 0.0
    correlation = age @ reading / np.sqrt((age @ age) * (reading @ reading) + 1e-300)
    t = correlation * np.sqrt(freedom / max(1 - correlation**2, 1e-12))
    return float(np.sign(t)) if stdtr(freedom, -abs(t)) < level / 2 else 0.0


def _split_into_lives(
    records: Records, readings: pd.DataFrame, sign: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one component's lives, and its readings with the place of their ``life`` there."""
    wear = sign * readings["reading"]
    wear -= wear.quantile(0.02, "lower")
    readings = readings.assign(wear=wear / (wear.quantile(0.9) or 1), life=0)
    readings["reset"] = _resets(readings)
    lives: list[dict[str, Any]] = []
    for part, own, events in _parts(records, readings):
        found = _renewals(records, own, events)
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
        part = {"unit": unit, "component": component, "position": position, "logged": name}
        yield part, own, events


def _may_be_one(position: str, other: str) -> bool:
    """Tell whether two positions may be the same, as "3" is with "Cyl 3" and "" is with any."""
    short, long = sorted((fold(position), fold(other)), key=len)
    return short in ("", long) or [short] == re.findall(r"\d+", long)


def _renewals(
    records: Records, own: pd.DataFrame, events: list[tuple[Any, bool]]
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
        if at in unsure or records.options.resets == "renewal":
            found.append(unsure.get(at, _Renewal(at, (time[at - 1] + time[at]) / 2, False)))
        elif records.options.resets is None:
            worn, new = own["reading"].iloc[at - 1 : at + 1]
            raise records.table.error(
                own["record"].iloc[at],
                f"the reading goes from {worn:g} back to {new:g}, as if the part were new, but no "
                "renewal is logged. Correct the reading or log the renewal",
                {"--resets renewal": "each such return is a renewal", "--resets none": "none is"},
            )
    return sorted(found)


def _settle_start(
    records: Records, name: str, lives: pd.DataFrame, readings: pd.DataFrame
) -> float:
    """Give the readings their ``age``, and return what every new part reads, or NaN if unknown.

    A first reading that all parts share is a definition and no measurement. Age counts from it.
    """
    table, options = records.table, records.options
    first, stated = readings.drop_duplicates("life"), for_component(options.as_new, name)
    if stated is None and 2 < len(first) < len(readings) / 2 and first["reading"].nunique() == 1:
        lives.loc[first["life"], "born"] = first["time"].to_numpy()
    age = readings["age"] = (readings["time"] - readings["life"].map(lives["born"])).clip(lower=0)
    if not age.any():
        raise table.error(
            readings["record"].iloc[0],
            "every part was measured only when new, or at an unknown age, so no wear can be seen. "
            "Add later readings, or with dates give --commissioned",
        )
    when_new = readings["reading"][age == 0]
    if stated is not None:
        return stated
    if when_new.nunique() == 1 and (len(when_new) > 2 or not when_new.any()):
        return float(when_new.iloc[0])
    if len(first) < len(readings) or np.ptp(age) > age.max() / 10:
        return np.nan
    limit, values = for_component(options.limit, name), readings["reading"]
    if values.min() < 0 or (limit is not None and values.median() > limit):
        cause = "readings at one age show no wear, unless that of a new part is known"
        raise table.ask(f"{cause}. Give it with --as-new", [])
    text = "The readings are at one age, so a new part is taken to read 0. If not, give --as-new."
    table.reading.caution(text, decisive=True)
    return 0.0


def _thinned(table: Table, readings: pd.DataFrame) -> pd.DataFrame:
    """Keep the first and last readings of each life, and others that lie closer near its end."""
    lives = readings.groupby("life")["age"]
    from_end, size = lives.cumcount(ascending=False), lives.transform("size")
    if size.max() <= MOST_IN_LIFE:
        return readings
    step = np.ceil((MOST_IN_LIFE - 1) * (from_end / size) ** (2 / 3))
    kept = (size <= MOST_IN_LIFE) | (step != step.groupby(readings["life"]).shift())
    table.reading.caution(
        f"Dense series were thinned to at most {MOST_IN_LIFE} readings in each life, the latest "
        f"most closely: {kept.sum():,} of {len(kept):,} readings are used."
    )
    return readings[kept].reset_index(drop=True)
