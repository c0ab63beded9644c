"""Scores of forecasts against values held out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.output.summaries import central
from shipstan.spline.measures.transform import Transform
from shipstan.spline.model.fleet import Fleet


@dataclass(frozen=True)
class Prediction:
    """A forecast of some records, on the data's own scale."""

    #: The best single value for squared error on the transformed scale, shaped (record,).
    point: np.ndarray
    #: The forecast distribution, shaped (sample, record).
    samples: np.ndarray


def crps(samples: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return the continuous ranked probability score of each column of samples."""
    count = len(samples)
    ranks = 2 * np.arange(1, count + 1) - count - 1
    return np.abs(samples - observed).mean(axis=0) - ranks @ np.sort(samples, axis=0) / count**2


def naive_error(fleet: Fleet) -> float:
    """Return the mean absolute step between a ship's successive values, which scales MASE."""
    steps = np.abs(np.diff(fleet.values))[np.diff(fleet.record_ship) == 0]
    return float(steps.mean()) if steps.any() else np.nan


def by_record(
    prediction: Prediction, held: pd.DataFrame, training: Fleet, interval: float
) -> pd.DataFrame:
    """Return a row for each held-out record, with its forecast and its own scores."""
    observed = held["value"].to_numpy()
    lower, median, upper = central(prediction.samples, interval)
    return held[["type", "ship", "age", "value"]].assign(
        point=prediction.point,
        mean=prediction.samples.mean(axis=0),
        lower=lower,
        median=median,
        upper=upper,
        scaled_error=np.abs(median - observed) / naive_error(training),
        crps=crps(prediction.samples, observed),
    )


def pooled(predictions: pd.DataFrame, transform: Transform, *by: str) -> pd.DataFrame:
    """Pool the records of each group. ``transform`` sets the scale of "rmse" alone."""
    value = predictions["value"]
    parts = predictions.assign(
        squared=(transform(predictions["point"].to_numpy()) - transform(value.to_numpy())) ** 2,
        squared_raw=(predictions["mean"] - value) ** 2,
        inside=value.between(predictions["lower"], predictions["upper"]),
    )
    table = parts.groupby(list(by), sort=False).agg(
        values=("value", "size"),
        rmse=("squared", "mean"),
        rmse_raw=("squared_raw", "mean"),
        mase=("scaled_error", "mean"),
        crps=("crps", "mean"),
        coverage=("inside", "mean"),
    )
    table[["rmse", "rmse_raw"]] **= 0.5
    return table.reset_index()
