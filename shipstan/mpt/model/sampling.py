"""Run the program that suits the tree and the pooling, and label what it gives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from shipstan.engine import Posterior, Sampler, sample_well
from shipstan.mpt.model import stan_data
from shipstan.mpt.model.priors import Prior
from shipstan.mpt.trees import builtin
from shipstan.mpt.trees.structure import Tree

ALL, NEW_SHIP = "all", "new ship"
_TINY = 1e-150
#: What the programs give beside the sampler's own coordinates.
_KEPT = ("theta_logit", "ship_logit", "step_logit", "log_probability", "share", "spread")


def ship_labels(ships: Sequence[str]) -> list[str]:
    """Return the ships' names as groups, kept apart from the fleet's and the new ship's."""
    clash = {ALL, NEW_SHIP} if len(ships) > 1 else set()
    return [f"{ship} (ship)" if ship in clash else ship for ship in ships]


def posterior(
    tree: Tree, counts: pd.DataFrame, pooling: str, prior: Prior, sampler: Sampler
) -> Posterior:
    """Return ``theta`` and ``probability`` by group and, under partial pooling, ``spread``."""
    values, ships = counts.to_numpy(float), ship_labels(list(counts.index))
    extra: dict[str, np.ndarray] = {}
    coords = {"parameter": builtin.reported_names(tree), "category": tree.categories}
    if pooling == "partial":
        raw = _run(stan_data.fleet(tree, prior, values), sampler)
        draw_ships = _merged_fleet if tree.merges_branches else _fleet
        theta, probability = draw_ships(tree, raw, values, sampler.rng("ships"))
        extra["spread"] = raw.draws["spread"]
        coords["group"] = [ALL, NEW_SHIP, *ships]
        coords["varying"] = tree.categories[:-1] if tree.merges_branches else tree.parameters
    else:
        rows = (
            {ALL: values.sum(axis=0)}
            if pooling == "complete"
            else dict(zip(ships, values, strict=True))
        )
        fits = {
            group: _run(stan_data.pooled(tree, prior, row), sampler.stream(group))
            for group, row in rows.items()
        }
        raw = Posterior.stack(fits, "group")
        if len(fits) == 1:
            raw = replace(raw, stats=next(iter(fits.values())).stats)
        theta, probability = _pooled(tree, raw)
        coords["group"] = list(rows)
    draws = {"theta": builtin.reported(tree, theta), "probability": probability, **extra}
    dims = {"theta": ["group", "parameter"], "probability": ["group", "category"]}
    return raw.labelled(draws, dims=dims | {name: ["varying"] for name in extra}, coords=coords)


def _run(stan_input: stan_data.StanInput, sampler: Sampler) -> Posterior:
    program, data, tuning = stan_input
    return sample_well(program, data, sampler, tuning=tuning, keep=_KEPT)


def _pooled(tree: Tree, raw: Posterior) -> tuple[np.ndarray, np.ndarray]:
    if "log_probability" in raw.draws:
        probability = np.maximum(np.exp(raw.draws["log_probability"]), _TINY)
        branches = probability[..., tree.ends] * raw.draws["share"]
        return tree.theta_from_branches(branches), probability
    if tree.merges_branches:
        logit = raw.draws["step_logit"]
        return _from_steps(tree, expit(logit), expit(-logit), raw.draws["share"])
    return _from_theta(tree, expit(raw.draws["theta_logit"]))


def _fleet(
    tree: Tree, raw: Posterior, counts: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    mean = raw.draws["theta_logit"][:, :, None]
    new, _ = _beta(rng, *_fleet_shapes(mean, raw.draws["spread"][:, :, None]))
    ships = expit(raw.draws["ship_logit"].swapaxes(2, 3))
    return _from_theta(tree, np.concatenate([expit(mean), new, ships], axis=2))


def _merged_fleet(
    tree: Tree, raw: Posterior, counts: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw each ship's steps from their exact Beta law. A new ship is one with no counts."""
    mean = raw.draws["step_logit"][:, :, None]
    first, second = _fleet_shapes(mean, raw.draws["spread"][:, :, None])
    hits, misses = stan_data.steps(np.vstack([np.zeros(counts.shape[1]), counts]))
    stop, go_on = _beta(rng, first + hits, second + misses)
    stop = np.concatenate([expit(mean), stop], axis=2)
    go_on = np.concatenate([expit(-mean), go_on], axis=2)
    return _from_steps(tree, stop, go_on, raw.draws["share"][:, :, None])


def _fleet_shapes(mean_logit: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (1 + np.exp(mean_logit)) / spread**2, (1 + np.exp(-mean_logit)) / spread**2


def _beta(
    rng: np.random.Generator, first: np.ndarray, second: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return Beta draws and their complements, each to full precision."""
    one, other = (np.maximum(rng.standard_gamma(shape), _TINY) for shape in (first, second))
    return one / (one + other), other / (one + other)


def _from_theta(tree: Tree, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    probability = tree.probabilities(theta)
    # A category that the tree fixes must be exactly constant, or its rounding would be diagnosed.
    fixed = np.ptp(probability, axis=(0, 1)) <= 1e-12 * probability.max(axis=(0, 1))
    return theta, np.where(fixed, probability[0, 0], probability)


def _from_steps(
    tree: Tree, stop: np.ndarray, go_on: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    ones = np.ones((*stop.shape[:-1], 1))
    reached = np.concatenate([ones, np.cumprod(go_on, axis=-1)], axis=-1)
    probability = reached * np.concatenate([stop, ones], axis=-1)
    return tree.theta_from_branches(probability[..., tree.ends] * share), probability
