"""Plain forecasts that a model must beat. All work on the training records' transformed scale."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from shipstan.spline.evaluation.scores import Prediction
from shipstan.spline.model.fleet import Fleet
from shipstan.spline.model.gaussian import standardise

#: The probabilities at which a baseline's distribution is written out.
LEVELS = (np.arange(1000) + 0.5) / 1000

#: From training and held-out records to a centre for each held-out one, and errors around it.
#: The training records have a column "score"; errors are shaped (level, record) or (level, 1).
Baseline = Callable[[pd.DataFrame, pd.DataFrame], tuple[np.ndarray, np.ndarray]]


def predict(baseline: Baseline, training: Fleet, held: pd.DataFrame) -> Prediction:
    """Run a baseline, and bring its forecast back to the data's scale."""
    transform, scores = standardise(training)
    centre, errors = baseline(training.records.assign(score=scores), held.drop(columns="value"))
    exposure = held["exposure"].to_numpy() / training.usual_exposure
    floor = 0 if training.values.min() >= 0 else -np.inf
    point, samples = (
        exposure * np.maximum(transform.inverse(at), floor) for at in (centre, centre + errors)
    )
    return Prediction(point, np.round(samples) if training.are_counts else samples)


def _group_mean(key: Callable[[pd.DataFrame], pd.Series]) -> Baseline:
    """Forecast by a group's mean, or by the overall mean for a group not seen.

    The errors are those that this makes on each training record when that record is left out.
    """

    def baseline(training: pd.DataFrame, held: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        score, overall = training["score"], training["score"].mean()
        groups = score.groupby(key(training))
        others = (groups.transform("sum") - score) / (groups.transform("size") - 1)
        errors = score - others.where(groups.transform("size") > 1, overall)
        centre = key(held).map(groups.mean()).fillna(overall).to_numpy()
        return centre, np.quantile(errors, LEVELS)[:, None]

    return baseline


PLAIN = {
    "constant": _group_mean(lambda records: 0 * records["age"]),
    "mean by age": _group_mean(lambda records: records["age"].round()),
    "own mean": _group_mean(lambda records: records["ship"]),
}
