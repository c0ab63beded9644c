"""Side fits under other priors and survey weights, kept so that they answer any mission."""

from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.engine.diagnostics import diagnose
from shipstan.mpt.model import priors, sampling
from shipstan.mpt.model.estimate import Estimate
from shipstan.mpt.options import DAYS_A_YEAR, DEFAULT_SHIP_YEARS

WEIGHTS = (1.0, 10.0, 100.0, 1000.0)
CASE = ["prior", "ship_years", "converged"]
_KEPT_VALUES = 1000
_DRAWS = 1000
#: Above so many parameters, side fits are short.
_LARGE_TREE = 40


def ship_years(estimate: Estimate) -> float:
    """Return the weight of the data behind the lead group."""
    if estimate.observations.is_survey:
        return estimate.options.ship_years or DEFAULT_SHIP_YEARS
    return estimate.seen(estimate.lead)[1] / DAYS_A_YEAR


def side_fits(estimate: Estimate) -> pd.DataFrame:
    """Return, for each other prior and weight, the daily probability of each kind of failure.

    Each row is the mean of an equal slice of the sorted draws, which keeps their mean and tails.
    """
    if not estimate.events:
        return pd.DataFrame(columns=CASE)
    own = estimate.prior_name, ship_years(estimate)
    weights = sorted({own[1], *(WEIGHTS if estimate.observations.is_survey else ())})
    names = dict.fromkeys([own[0], *priors.SHAPES])
    cases = [(prior, weight) for prior in names for weight in weights if (prior, weight) != own]
    if own[0] == priors.RARE and estimate.tree.components:  # The other priors sample slowly here.
        cases = [case for case in cases if case[0] == own[0] or case[1] == own[1]]
    return pd.concat([_side_fit(estimate, *case) for case in cases], ignore_index=True)


def _side_fit(estimate: Estimate, prior: str, weight: float) -> pd.DataFrame:
    tree, options, counts = estimate.tree, estimate.options, estimate.observations.counts
    if options.pooling == "none":
        counts = counts.iloc[[estimate.ships.index(estimate.lead)]].set_axis([estimate.lead])
    if estimate.observations.is_survey:
        counts = counts * (weight / ship_years(estimate))
    sampler = estimate.sampler.stream(f"{prior} {weight}")
    draws = _DRAWS if len(tree.parameters) <= _LARGE_TREE else _DRAWS // 3
    sampler = sampler.model_copy(update={"draws": min(sampler.draws, draws)})
    shapes = priors.prior_of(tree, estimate.observations, options, prior)
    posterior = sampling.posterior(tree, counts, options.pooling, shapes, sampler)
    other = replace(estimate, posterior=posterior)
    chances = {event: other.chance(estimate.lead, event) for event in estimate.events}
    checked = posterior.labelled({event: posterior.by_chain(c) for event, c in chances.items()})
    sliced = {event: _slice_means(values) for event, values in chances.items()}
    return pd.DataFrame(sliced).assign(
        prior=prior, ship_years=weight, converged=diagnose(checked).converged
    )


def _slice_means(values: np.ndarray) -> np.ndarray:
    slices = min(_KEPT_VALUES, len(values))
    running = np.concatenate([[0], np.cumsum(np.sort(values))])
    edges = np.linspace(0, len(values), slices + 1)
    return np.diff(np.interp(edges, np.arange(len(running)), running)) / np.diff(edges)
