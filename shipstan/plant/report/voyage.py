"""The tables of a voyage: with and without the crew, leg by leg, and the spacing of port calls."""

from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from shipstan.output.summaries import limits
from shipstan.plant.model.doubts import Doubts
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.voyages import Voyage
from shipstan.plant.report.mission import curve_table, downtime

#: The spacings that are tried, as shares of the time at sea. Each is 1.4% above the one before.
SPACINGS = np.geomspace(1 / 32, 1, 255)


def mannings(fleet: Fleet, voyage: Voyage) -> dict[str, Voyage]:
    """Return a voyage with and without its crew, or as it is if nothing can be repaired."""
    if not fleet.has_repair_times:
        return {"no repairs": voyage}
    return {"crewed": fleet.crewed(voyage), "uncrewed": fleet.uncrewed(voyage)}


def _whole(fleet: Fleet, voyage: Voyage) -> dict[str, float]:
    spread = limits(voyage.spread(fleet.plant), fleet.options.interval)
    return {"chance": voyage.chance(fleet.plant)} | spread | downtime(fleet, voyage)


def crew(doubts: Doubts) -> pd.DataFrame:
    """Return each ship's answer with its crew, and then with nobody aboard."""
    fleet = doubts.fleet
    return pd.DataFrame(
        {"unit": own.ship.name, "manning": manning, "group": own.group, "crew": own.crew}
        | _whole(fleet, own)
        | dict(zip(("verdict", "doubt"), doubts.verdict(own, fleet.plant), strict=True))
        for voyage in fleet.judged
        for manning, own in mannings(fleet, voyage).items()
    )


def legs(fleet: Fleet) -> pd.DataFrame:
    """Return each leg's chance given no loss since the last port, and then the voyage's."""
    rows: list[dict[str, Any]] = []
    for voyage in fleet.judged:
        labels = {"group": voyage.group, "unit": voyage.ship.name}
        for at, leg in enumerate(voyage.legs if len(voyage.legs) > 1 else ()):
            spread = voyage.total_spread(fleet.plant, lambda totals, at=at: totals.leg_lost[at])  # type: ignore[misc]
            rows.append(
                labels
                | {"leg": leg.name, "length": leg.end - leg.start}
                | {"chance": 1 - voyage.totals(fleet.plant).leg_lost[at].mean()}
                | limits(np.maximum(1 - spread, 0), fleet.options.interval)
                | downtime(fleet, voyage, at)
            )
        rows.append(labels | {"leg": "voyage", "length": voyage.mission} | _whole(fleet, voyage))
    return pd.DataFrame(rows)


def port_calls(fleet: Fleet) -> pd.DataFrame:
    """Return the longest even spacing of port calls with which the whole voyage meets the risk.

    Where no spacing does, it is NaN and the chance is that with the closest calls tried.
    """
    rows = []
    for voyage in fleet.shown:
        quick = replace(voyage, effort=voyage.effort / 4)
        tried = [quick.calling_every(share * voyage.mission) for share in SPACINGS]
        passing = len(tried)
        if tried[-1].proven(fleet.plant) < fleet.level:
            passing = bisect_left(tried, True, key=lambda v: v.proven(fleet.plant) < fleet.level)
        best = tried[max(passing - 1, 0)]
        rows.append(
            {"group": voyage.group, "unit": voyage.ship.name}
            | {"spacing": SPACINGS[passing - 1] * voyage.mission if passing else np.nan}
            | {"calls": sum(leg.in_port is not None for leg in best.legs[1:])}
            | {"chance": best.chance(fleet.plant)}
        )
    return pd.DataFrame(rows)


def along_voyage(fleet: Fleet) -> pd.DataFrame:
    """Return the chance that the worst ship's plant has not been lost, along the voyage."""
    each = mannings(fleet, fleet.shown[0]).items()
    tables = [curve_table(fleet, own, own.mission, 16, manning=manning) for manning, own in each]
    return pd.concat(tables, ignore_index=True)
