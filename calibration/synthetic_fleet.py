"""A synthetic fleet, for examples and benchmarks. It is no evidence about any ship.

``python -m calibration.synthetic_fleet`` prints the one in ``configs/data``.
"""

import numpy as np
import pandas as pd

_OLDEST = 30
_FULL_YEAR = 4000
#: For each type: its share of the ships, failures a year in mid-life, the strength of its
#: wear-out, and the oldest age that it has reached.
_TYPES = {
    "A": (0.3, 9, 1.6, 30),
    "B": (0.3, 14, 1.2, 30),
    "C": (0.25, 6, 1.9, 30),
    "D": (0.15, 7, 1.5, 12),
}
_SHIP_SD, _PERSISTENCE, DISPERSION = 0.3, 0.8, 1.5


def true_rate(kind: str, ages: np.ndarray) -> np.ndarray:
    """Return a typical ship's failures in 4,000 running hours: a bathtub curve."""
    _, level, wear, _ = _TYPES[kind]
    return level * np.exp(0.7 * np.exp(-ages / 3) + wear * (ages / _OLDEST) ** 3)


def fleet(ships: int = 40, seed: int = 2020) -> pd.DataFrame:
    """Return a long table in which each ship is seen for a few years, the first of them in part."""
    rng = np.random.default_rng(seed)
    bounds = np.cumsum([share for share, *_ in _TYPES.values()])
    parts = []
    for ship in range(ships):
        kind = list(_TYPES)[np.searchsorted(bounds, (ship + 0.5) / ships)]
        years, oldest = rng.integers(4, 11), _TYPES[kind][3]
        ages = (
            np.clip(rng.integers(-2, oldest - years + 4), 0, oldest - years) + 1 + np.arange(years)
        )
        hours = np.round(_FULL_YEAR + 400 * rng.standard_normal(years), -2).astype(int)
        hours[0] = 100 * rng.integers(10, 40)
        correlation = _PERSISTENCE ** np.abs(ages[:, None] - ages)
        deviation = _SHIP_SD * np.linalg.cholesky(correlation) @ rng.standard_normal(years)
        mean = true_rate(kind, ages) * np.exp(deviation) * hours / _FULL_YEAR
        failures = rng.negative_binomial(mean / DISPERSION, 1 / (1 + DISPERSION))
        columns = {"age": ages, "running_hours": hours, "failures": failures}
        parts.append(pd.DataFrame({"ship": f"synthetic-{ship + 1:02}", "type": kind, **columns}))
    return pd.concat(parts, ignore_index=True)


if __name__ == "__main__":
    print(fleet().to_csv(index=False), end="")
