"""What the records say with no model: the mean cumulative function and the Laplace trend test."""

import math

import numpy as np
import pandas as pd

from shipstan.forecast.records import Records

#: With fewer units than this, their scatter is too rough a guide to the variance.
UNITS_FOR_ROBUST = 5


def mean_cumulative(records: Records, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean cumulative events of a unit at rising ages, and its variance.

    The variance is that of Lawless and Nadeau (1995), or Poisson's for a few units. Events known
    only by their interval count at its end.
    """
    events, windows = records.events, records.windows
    time, count = events["time"].to_numpy(), events["count"].to_numpy()
    start, end = windows["start"].to_numpy(), windows["end"].to_numpy()
    watched = np.searchsorted(np.sort(start), time) - np.searchsorted(np.sort(end), time)
    at_risk = np.maximum(watched, 1)
    order = np.argsort(time)

    def running(steps: np.ndarray, at: np.ndarray) -> np.ndarray:
        return np.r_[0, np.cumsum(steps[order])][np.searchsorted(time[order], at, "right")]

    mean, squared = running(count / at_risk, ages), count / at_risk**2
    if records.units < UNITS_FOR_ROBUST:
        return mean, running(squared, ages)
    variance = np.empty(len(ages))
    at_start, at_end = running(squared, start), running(squared, end)
    for column, (age, so_far) in enumerate(zip(ages, running(squared, ages), strict=True)):
        own = np.bincount(events["unit"], count / at_risk * (time <= age), records.units)
        share = np.minimum(at_end, so_far) - np.minimum(at_start, so_far)
        variance[column] = np.sum((own - np.bincount(windows["unit"], share, records.units)) ** 2)
    return mean, variance


def laplace_test(records: Records, rng: np.random.Generator) -> tuple[float, float]:
    """Return the statistic, positive for a rising rate, and its two-sided p-value.

    With no trend, each unit's events fall evenly over its windows, whatever its own rate. An
    event that itself ends the observation is left out, and one known only by its interval is
    placed at random within it.
    """
    events, windows = records.events, records.windows
    unit, length = windows["unit"].to_numpy(), (windows["end"] - windows["start"]).to_numpy()
    middle = windows["start"].to_numpy() + length / 2
    mean = np.bincount(unit, length * middle) / records.exposure
    spread = length * ((middle - mean[unit]) ** 2 + length**2 / 12)
    variance = np.bincount(unit, spread) / records.exposure

    owner, time = events["unit"].to_numpy(), events["time"].to_numpy()
    width = np.nan_to_num(time - events["since"].to_numpy())
    unstated = ~windows.groupby("unit")["stated_end"].last().to_numpy()
    closing = unstated[owner] & (time == records.ends[owner]) & (width == 0)
    count = events["count"].to_numpy() - (closing & ~pd.Series(owner).duplicated("last").to_numpy())
    if count.sum() < 2:
        return math.nan, math.nan
    excess = np.sum(count * (time - width / 2 - mean[owner]))
    excess += rng.normal(0, math.sqrt(np.sum(count * width**2) / 12))
    statistic = float(excess / math.sqrt(np.sum(count * variance[owner])))
    return statistic, math.erfc(abs(statistic) / math.sqrt(2))
