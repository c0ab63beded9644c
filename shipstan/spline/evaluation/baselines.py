"""Forecasts that a model must beat. All work on the training records' transformed scale.

Prophet and ARIMA come with the optional extra ``shipstan[baselines]``. Neither knows of layers, so
each is given the nearest series there is: the ship's own, else its type's mean by age, else the
fleet's.
"""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy import special

from shipstan.spline.evaluation.scores import Prediction
from shipstan.spline.model.fleet import Fleet

#: The probabilities at which a baseline's distribution is written out.
_LEVELS = (np.arange(1000) + 0.5) / 1000
_LEAST_POINTS = 3
_ARIMA_ORDERS = ((0, 0, 0), (1, 0, 0), (2, 0, 0), (1, 0, 1))

Pair = tuple[np.ndarray, np.ndarray]
#: From training and held-out records to a centre for each held-out one, and errors around it.
#: The training records have a column "score"; errors are shaped (level, record) or (level, 1).
Baseline = Callable[[pd.DataFrame, pd.DataFrame], Pair]
#: From a series indexed by whole ages, and the ages wanted, to their means and variances.
SeriesModel = Callable[[pd.Series, np.ndarray], Pair]


def predict(baseline: Baseline, training: Fleet, held: pd.DataFrame) -> Prediction:
    """Run a baseline, and bring its forecast back to the data's scale."""
    seen = training.records.assign(score=training.scores)
    centre, errors = baseline(_grouped(seen), _grouped(held.drop(columns="value")))
    exposure = held["exposure"].to_numpy() / training.usual_exposure
    point, samples = (exposure * training.from_scores(at) for at in (centre, centre + errors))
    return Prediction(point, np.round(samples) if training.are_counts else samples)


def _grouped(records: pd.DataFrame) -> pd.DataFrame:
    return records.assign(age=records["age"].round().astype(int), fleet="")


def _group_mean(key: str, training: pd.DataFrame, held: pd.DataFrame) -> Pair:
    """Forecast by a group's mean, or by the overall mean for a group not seen.

    The errors are those that this makes on each training record when that record is left out.
    """
    score, overall = training["score"], training["score"].mean()
    groups = score.groupby(training[key])
    others = (groups.transform("sum") - score) / (groups.transform("size") - 1)
    errors = score - others.where(groups.transform("size") > 1, overall)
    centre = held[key].map(groups.mean()).fillna(overall).to_numpy()
    return centre, np.quantile(errors, _LEVELS)[:, None]


PLAIN: dict[str, Baseline] = {
    "constant": partial(_group_mean, "fleet"),
    "mean by age": partial(_group_mean, "age"),
    "own mean": partial(_group_mean, "ship"),
}


def installed() -> dict[str, Baseline]:
    """Return those of Prophet and ARIMA that can run here."""
    known = {"Prophet": ("prophet", _prophet), "ARIMA": ("statsmodels", _arima)}
    return {name: partial(_by_series, run) for name, (at, run) in known.items() if find_spec(at)}


def _by_series(forecaster: SeriesModel, training: pd.DataFrame, held: pd.DataFrame) -> Pair:
    ages, centre, variance = held["age"].to_numpy(), np.full(len(held), np.nan), np.zeros(len(held))
    for level in ("ship", "type", "fleet"):
        for name, records in training.groupby(level):
            wanted = (held[level] == name).to_numpy() & np.isnan(centre)
            series = records.groupby("age")["score"].mean()
            if wanted.any() and len(series) >= _LEAST_POINTS and np.ptp(series) > 0:
                with _quiet():
                    centre[wanted], variance[wanted] = forecaster(series, ages[wanted])
                variance[wanted] += np.var(records["score"] - records["age"].map(series))
    # With no series long enough, all that is left is the standardised scores' mean and variance.
    variance[np.isnan(centre)] = 1
    return np.nan_to_num(centre), np.outer(special.ndtri(_LEVELS), np.sqrt(variance))


def _prophet(series: pd.Series, ages: np.ndarray) -> Pair:
    """A piecewise linear trend with no seasons. One day stands for each unit of age."""
    from prophet import Prophet

    def dates(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({"ds": pd.to_datetime(values - series.index[0], unit="D")})

    model = Prophet(
        yearly_seasonality=False,
        weekly_seasonality=False,
        daily_seasonality=False,
        uncertainty_samples=0,
    )
    model.fit(dates(series.index.to_numpy()).assign(y=series.to_numpy()), seed=1, algorithm="LBFGS")
    distinct, place = np.unique(ages, return_inverse=True)
    means = model.predict(dates(distinct))["yhat"].to_numpy()[place]
    return means, np.full(len(ages), (model.params["sigma_obs"].item() * model.y_scale) ** 2)


def _arima(series: pd.Series, ages: np.ndarray) -> Pair:
    """The stationary order with the best AICc. Each age is forecast from the earlier ones."""
    from statsmodels.tsa.arima.model import ARIMA

    first, last = min(ages.min(), series.index[0]), max(ages.max(), series.index[-1])
    values = series.reindex(range(first, last + 1)).to_numpy()
    # AICc needs more points than parameters, of which there are the order's and two more.
    orders = [order for order in _ARIMA_ORDERS if not sum(order) or sum(order) + 3 < len(series)]
    fits = {}
    for order in orders:
        fit, size = ARIMA(values, order=order, trend="c").fit(), sum(order) + 2
        fits[fit.aic + 2 * size * (size + 1) / max(len(series) - size - 1, 1)] = fit
    found = fits[min(fits)].get_prediction()
    return found.predicted_mean[ages - first], found.var_pred_mean[ages - first]


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back the libraries' remarks on each of many tiny fits."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(record=True):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(before)
