"""Synthetic logs that are valid, and odd in as many ways as real ones."""

import numpy as np
import pandas as pd


def odd_log(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, object]]:
    """Return a log and the options to fit it with."""
    units, span = rng.choice([1, 1, 2, 5, 30]), 10 ** rng.uniform(1, 7)
    each, shape = 10 ** rng.uniform(-1.3, 2.3), np.exp(rng.normal(0, 1.3))
    rounded, bursts, late, first_only, unended, parts = rng.random(6) < [
        0.3,
        0.3,
        0.3,
        0.15,
        0.2,
        0.3,
    ]
    rows = []
    for unit in range(units):
        end = span * rng.choice([1, rng.uniform(0.01, 1), 1e-3], p=[0.45, 0.5, 0.05])
        start = end * rng.choice([0.0, rng.random(), 0.999]) * late
        count = min(rng.poisson(each * rng.lognormal(0, 1)), 2000 // units)
        ages = start + (end - start) * np.maximum(rng.random(count) ** (1 / shape), 1e-6)
        if bursts:
            ages = np.r_[ages, np.repeat(ages, 2) + 1e-4 * end * rng.exponential(size=2 * count)]
        if rounded:
            ages = np.ceil(ages / span * 60) * span / 60
        ages = np.sort(ages[ages <= end])[: 1 if first_only else None]
        names = rng.choice(list("abcd"), len(ages), p=[0.85, 0.1, 0.04, 0.01])
        rows += [(unit, start, "start", "")] * bool(start)
        rows += [(unit, age, "failure", name) for age, name in zip(ages, names, strict=True)]
        if not (len(ages) and (first_only or unended)):
            rows.append((unit, end, "end", ""))
    log = pd.DataFrame(rows, columns=["unit", "hours", "event", "component"])
    pooling = rng.choice(
        [None, "complete", "none"], p=[0.8, 0.15, 0.05] if units < 9 else [0.8, 0.2, 0]
    )
    options = {"pooling": pooling, "mission": span / 50, "time_unit": "hours"}
    return log if parts else log.drop(columns="component"), options
