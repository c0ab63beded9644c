"""Summarise posterior draws as means, medians and central intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from shipstan.engine.mixing import mixing


def central(samples: np.ndarray, interval: float) -> np.ndarray:
    """Return the lower limit, the median and the upper limit along the first axis.

    Each is one of the samples, so counts stay whole and infinite values do no harm.
    """
    tail = (1 - interval) / 2
    ordered = np.sort(samples, axis=0)
    positions = np.ceil(np.array([tail, 0.5, 1 - tail]) * len(ordered) - 1e-9).astype(int) - 1
    limits = ordered[np.maximum(positions, 0)]
    if ordered.dtype.kind == "f":
        limits = np.where(np.isnan(ordered[-1]), np.nan, limits)
    return limits


def summarise(samples: np.ndarray, interval: float, **labels: Any) -> pd.DataFrame:
    """Summarise samples shaped (sample,) or (sample, row), one table row for each.

    The columns are ``labels`` (each one value, or one for each row), then mean, sd, lower,
    median and upper.
    """
    samples = np.asarray(samples, dtype=float).reshape(len(samples), -1)
    lower, median, upper = central(samples, interval)
    with np.errstate(invalid="ignore", over="ignore"):
        moments = {"mean": samples.mean(axis=0), "sd": samples.std(axis=0, ddof=1)}
    return pd.DataFrame(labels | moments | {"lower": lower, "median": median, "upper": upper})


def parameter_rows(
    values: np.ndarray,
    interval: float,
    *,
    group: str | Sequence[str],
    parameter: str | Sequence[str],
) -> pd.DataFrame:
    """Return rows of ``parameters.csv`` for draws shaped (chain, draw) or (chain, draw, row)."""
    values = np.atleast_3d(values)
    samples = values.reshape(-1, values.shape[2])
    table = summarise(samples, interval, group=group, parameter=parameter)
    return table.assign(**mixing(values)._asdict())


def limits(samples: np.ndarray, interval: float, prefix: str = "") -> dict[str, float]:
    """Return one quantity's lower limit, median and upper limit, as cells of a table row."""
    values = central(np.ravel(samples), interval)
    names = (f"{prefix}{name}" for name in ("lower", "median", "upper"))
    return dict(zip(names, map(float, values), strict=True))
