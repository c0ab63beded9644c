"""A synthetic engine room. ``python -m calibration.synthetic_engine_room`` prints its log."""

import numpy as np
import pandas as pd

_SHIPS = {"Alder": 31_100, "Birch": 24_060}
#: The true mean hours between failures, over the ship's time.
_MTBF = {
    "Main engine": 40_000,
    "DG1": 7_000,
    "DG2": 7_000,
    "DG3": 7_000,
    "SW pump 1": 16_000,
    "SW pump 2": 16_000,
    "Fuel pump": 5_000,
    "Purifier": 5_000,
}
#: The median hours to repair, where they are not 5.
_REPAIR_HOURS = {"Main engine": 20, "DG1": 12, "DG2": 12, "DG3": 12}
#: Planned jobs: their kind, component and interval.
_JOBS = [
    ("inspection", "Purifier", 400),
    ("service", "Main engine", 3_000),
    ("replacement", "Fuel pump", 7_000),
]


def example_log() -> pd.DataFrame:
    """Return the failures and planned jobs of two invented ships, in running hours."""
    rng, rows = np.random.default_rng(2026), []
    for ship, end in _SHIPS.items():
        own = [
            (int(np.ceil(age)), "failure", name)
            for name, mtbf in _MTBF.items()
            for age in rng.uniform(0, end, rng.poisson(end / mtbf))
        ]
        own += [(age, kind, name) for kind, name, step in _JOBS for age in range(step, end, step)]
        rows += [(ship, *row) for row in [*sorted(own), (end, "end", "")]]
    log = pd.DataFrame(rows, columns=["ship", "running hours", "event", "component"])
    hours = log["component"].map(_REPAIR_HOURS).fillna(5) * rng.lognormal(0, 0.9, len(log))
    return log.assign(**{"downtime (h)": hours.round(1).where(log["event"] == "failure")})


if __name__ == "__main__":
    print(example_log().to_csv(index=False), end="")
