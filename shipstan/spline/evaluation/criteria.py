"""PSIS-LOO from ArviZ, and WAIC, which ArviZ 1.x no longer has."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from shipstan.engine.posterior import import_arviz
from shipstan.output.observed import Observed, arviz_groups
from shipstan.spline.model.base import Model


def compare(models: Mapping[str, Model]) -> pd.DataFrame:
    """Return a row for each model, best first. A higher elpd is better."""
    measured = {name: _measure(model) for name, model in models.items()}
    best = max((pointwise for _, pointwise in measured.values()), key=np.sum)
    rows = [
        {
            "model": name,
            "elpd_loo": pointwise.sum(),
            "elpd_loo_se": _sum_error(pointwise),
            "behind_best": np.sum(best - pointwise),
            "behind_best_se": _sum_error(best - pointwise),
            **others,
        }
        for name, (others, pointwise) in measured.items()
    ]
    return pd.DataFrame(rows).sort_values("behind_best", ignore_index=True)


def _sum_error(pointwise: np.ndarray) -> float:
    return float(np.sqrt(len(pointwise) * pointwise.var()))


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
