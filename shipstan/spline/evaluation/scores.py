"""Scores of forecasts against values, and the information criteria of whole fits."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from shipstan.engine.posterior import import_arviz
from shipstan.output.observed import Observed, arviz_groups
from shipstan.output.summaries import central
from shipstan.spline.measures.curves import Transform
from shipstan.spline.model.base import Model, Rng
from shipstan.spline.model.fleet import Fleet

_SAMPLES = 8000


class Prediction(NamedTuple):
    """A forecast of some records, on the data's own scale."""

    #: The best single value for squared error on the transformed scale, shaped (record,).
    point: np.ndarray
    #: The forecast distribution, shaped (sample, record).
    samples: np.ndarray


def predict(model: Model, records: pd.DataFrame, rng: Rng) -> Prediction:
    """Return the model's forecast of some records."""
    samples = model.with_samples(_SAMPLES, len(records)).predict(records, rng)
    transform = Transform.fitted_to(model.fleet.values)
    return Prediction(transform.inverse(transform(samples).mean(axis=0)), samples)


def crps(samples: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return the continuous ranked probability score of each column of samples."""
    count = len(samples)
    ranks = 2 * np.arange(1, count + 1) - count - 1
    return np.abs(samples - observed).mean(axis=0) - ranks @ np.sort(samples, axis=0) / count**2


def by_record(
    prediction: Prediction, held: pd.DataFrame, training: Fleet, interval: float
) -> pd.DataFrame:
    """Return a row for each held-out record, with its forecast and its own scores."""
    observed = held["value"].to_numpy()
    lower, median, upper = central(prediction.samples, interval)
    # MASE is scaled by the mean absolute step between a ship's successive values.
    steps = np.abs(np.diff(training.values))[np.diff(training.record_ship) == 0]
    return held[["type", "ship", "age", "value"]].assign(
        point=prediction.point,
        mean=prediction.samples.mean(axis=0),
        lower=lower,
        median=median,
        upper=upper,
        scaled_error=np.abs(median - observed) / (steps.mean() if steps.any() else np.nan),
        crps=crps(prediction.samples, observed),
    )


def pooled(predictions: pd.DataFrame, fleet: Fleet, *by: str) -> pd.DataFrame:
    """Pool the records of each group. The fleet's values set the scale of "rmse" alone."""
    value, transform = predictions["value"], Transform.fitted_to(fleet.values)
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


def in_sample(model: Model, interval: float, rng: Rng) -> pd.DataFrame:
    """Score the fit on its own records: all of them, then those of each type."""
    fleet = model.fleet
    rows = by_record(predict(model, fleet.records, rng), fleet.records, fleet, interval)
    parts = [rows.assign(type="(all)"), *([rows] if len(fleet.types) > 1 else [])]
    return pooled(pd.concat(parts, ignore_index=True), fleet, "type")


def criteria(models: Mapping[str, Model]) -> pd.DataFrame:
    """Return each model's PSIS-LOO, from ArviZ, and its WAIC, which ArviZ 1.x no longer has."""
    measured = {name: _measure(model) for name, model in models.items()}
    best = max((pointwise for _, pointwise in measured.values()), key=np.sum)
    rows = []
    for name, (others, pointwise) in measured.items():
        row: dict[str, Any] = {"model": name}
        for column, terms in (("elpd_loo", pointwise), ("behind_best", best - pointwise)):
            row |= {column: terms.sum(), f"{column}_se": np.sqrt(len(terms) * terms.var())}
        rows.append(row | others)
    return pd.DataFrame(rows).sort_values("behind_best", ignore_index=True)


def _measure(model: Model) -> tuple[dict[str, Any], np.ndarray]:
    """Return a model's own columns, and each record's leave-one-out log predictive density."""
    posterior, values = model.posterior, model.log_likelihood()
    # ArviZ measures the mixing of all that it is given, and the scales are enough for that.
    scales = replace(posterior, draws={name: posterior.draws[name] for name in model.scalars})
    groups = arviz_groups({"value": Observed(model.fleet.values, None, values)}, posterior.size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The table counts the unreliable records instead.
        loo = import_arviz().loo(scales.to_arviz(**groups), pointwise=True)
    pointwise = np.asarray(loo.loo_i if hasattr(loo, "loo_i") else loo.elpd_i)  # 0.x, then 1.x.
    in_sample = float(special.logsumexp(values, axis=0, b=1 / len(values)).sum())
    p_waic = float(values.var(axis=0).sum())
    others = {
        "p_loo": in_sample - pointwise.sum(),
        "high_pareto_k": int(np.sum(np.asarray(loo.pareto_k) > loo.good_k)),
        "elpd_waic": in_sample - p_waic,
        "p_waic": p_waic,
    }
    return others, pointwise
