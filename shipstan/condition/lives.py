"""From records to the tables of a fit: the lives of parts, and the way each component wears."""

import numpy as np
import pandas as pd
from scipy.special import bdtr, stdtr

from shipstan.condition.checks import check_limits, require_one_series
from shipstan.condition.columns import ALL, PART
from shipstan.condition.options import ReadingsOptions, for_component
from shipstan.condition.records import Records
from shipstan.condition.renewals import split_into_lives
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import Table

#: A denser series is thinned to this many readings in each life.
MOST_IN_LIFE = 60
_SIGNS = {"rising": 1.0, "falling": -1.0, None: 0.0}


def find_lives(records: Records, options: ReadingsOptions) -> dict[str, pd.DataFrame]:
    """Return the tables that a fit needs, having made every check.

    components: component, sign (-1 if it falls with wear), trend, and new (its reading, or NaN).
    lives: the part, its name as ``logged``, the unit's ages when it was ``born`` and at its
    ``end``, whether it ``failed`` or is ``present``, and the ``date`` at which its records end.
    readings: life, age, reading, row; in order of life and age.
    """
    table, everything = records.table, records.readings
    everything = everything.assign(
        row=table.rows[everything["record"]], life=everything.groupby(PART, sort=False).ngroup()
    ).sort_values(["life", "time"], kind="stable")
    components, all_lives, all_readings, courses, counted = [], [], [], [], 0
    for name, readings in everything.groupby("component", sort=False):
        require_one_series(records, readings, options)
        stated = _SIGNS[for_component(options.direction, name)]
        sign = stated or _trend(readings.assign(age=readings["time"])) or 1.0
        lives, readings = split_into_lives(records, readings, sign, options.resets)
        new = _settle_start(table, name, lives, readings, options)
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


def _settle_start(
    table: Table, name: str, lives: pd.DataFrame, readings: pd.DataFrame, options: ReadingsOptions
) -> float:
    """Give the readings their ``age``, and return what every new part reads, or NaN if unknown.

    A first reading that all parts share is a definition and no measurement. Age counts from it.
    """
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
    limit = for_component(options.limit, name)
    if readings["reading"].min() < 0 or (
        limit is not None and readings["reading"].median() > limit
    ):
        cause = "readings at one age show no wear, unless that of a new part is known"
        raise table.ask(f"{cause}. Give it with --as-new", [])
    caution = (
        "The readings are at one age, so a new part is taken to read 0. If not, give --as-new."
    )
    table.reading.caution(caution, decisive=True)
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
