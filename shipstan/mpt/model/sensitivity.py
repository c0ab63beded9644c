"""Refits under other priors and survey weights, kept so that they answer any mission."""

from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.engine.diagnostics import diagnose
from shipstan.mpt.model import priors, sampling
from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.options import DAYS_A_YEAR, DEFAULT_SHIP_YEARS

WEIGHTS = (1.0, 10.0, 100.0, 1000.0)
CASE = ["prior", "ship_years", "converged"]
_KEPT_VALUES = 1000
_DRAWS = 1000
#: Above so many parameters, refits are short.
_LARGE_TREE = 40


def ship_years(fit: FittedTree) -> float:
    """Return the weight of the data behind the main group."""
    if fit.observations.is_survey:
        return fit.options.ship_years or DEFAULT_SHIP_YEARS
    return fit.observed(fit.main_group)[1] / DAYS_A_YEAR


def refits(fit: FittedTree) -> pd.DataFrame:
    """Return, for each other prior and weight, the daily probability of each kind of failure.

    Each row is the mean of an equal slice of the sorted draws, which keeps their mean and tails.
    """
    if not fit.events:
        return pd.DataFrame(columns=CASE)
    own = fit.prior_name, ship_years(fit)
    weights = sorted({own[1], *(WEIGHTS if fit.observations.is_survey else ())})
    names = dict.fromkeys([own[0], *priors.SHAPES])
    cases = [(prior, weight) for prior in names for weight in weights if (prior, weight) != own]
    if own[0] == priors.RARE and fit.tree.components:  # The other priors sample slowly here.
        cases = [case for case in cases if case[0] == own[0] or case[1] == own[1]]
    return pd.concat([_refit(fit, *case) for case in cases], ignore_index=True)


def _refit(fit: FittedTree, prior: str, weight: float) -> pd.DataFrame:
    tree, options, counts = fit.tree, fit.options, fit.observations.counts
    if options.pooling == "none":
        counts = counts.iloc[[fit.ships.index(fit.main_group)]].set_axis([fit.main_group])
    if fit.observations.is_survey:
        counts = counts * (weight / ship_years(fit))
    sampler = fit.sampler.stream(f"{prior} {weight}")
    draws = _DRAWS if len(tree.parameters) <= _LARGE_TREE else _DRAWS // 3
    sampler = sampler.model_copy(update={"draws": min(sampler.draws, draws)})
    shapes = priors.prior_of(tree, fit.observations, options, prior)
    posterior = sampling.posterior(tree, counts, options.pooling, shapes, sampler)
    other = replace(fit, posterior=posterior)
    chances = {event: other.chance(fit.main_group, event) for event in fit.events}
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
