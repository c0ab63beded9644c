"""PSIS-LOO and WAIC, under ArviZ 0.23 and 1.x."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from shipstan.engine import Posterior
from shipstan.engine.posterior import import_arviz
from shipstan.spline.model.layers import Model


def with_log_likelihood(model: Model) -> Posterior:
    """Return the posterior with each record's log likelihood, as ArviZ's comparisons need."""
    posterior = model.posterior
    return replace(
        posterior,
        log_likelihood={"value": posterior.by_chain(model.log_likelihood())},
        dims=posterior.dims | {"value": ["record"]},
        coords=posterior.coords | {"record": model.fleet.record_names},
    )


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


def waic(log_likelihood: np.ndarray) -> tuple[float, float]:
    """Return WAIC's elpd and its penalty, from values shaped (draw, record)."""
    fit = special.logsumexp(log_likelihood, axis=0) - np.log(len(log_likelihood))
    penalty = float(log_likelihood.var(axis=0).sum())
    return float(fit.sum()) - penalty, penalty


def _sum_error(pointwise: np.ndarray) -> float:
    return float(np.sqrt(len(pointwise) * pointwise.var()))


def _measure(model: Model) -> tuple[dict[str, Any], np.ndarray]:
    arviz, posterior = import_arviz(), with_log_likelihood(model)
    # ArviZ measures the mixing of all that it is given, and the scales are enough for that.
    scales = {name: posterior.draws[name] for name in model.scalars}
    idata = replace(posterior, draws=scales).to_arviz()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The table counts the unreliable records instead.
        loo = arviz.loo(idata, pointwise=True)
        if hasattr(arviz, "waic"):
            found = arviz.waic(idata)
            pointwise, penalty, by_waic = loo.loo_i, loo.p_loo, (found.elpd_waic, found.p_waic)
        else:  # ArviZ 1.x has no WAIC, and has renamed the rest.
            values = posterior.log_likelihood["value"]
            pointwise, penalty, by_waic = loo.elpd_i, loo.p, waic(np.concatenate(values))
    others = {
        "p_loo": float(penalty),
        "high_pareto_k": int(np.sum(np.asarray(loo.pareto_k) > loo.good_k)),
        "elpd_waic": float(by_waic[0]),
        "p_waic": float(by_waic[1]),
    }
    return others, np.asarray(pointwise)
