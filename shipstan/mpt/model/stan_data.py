"""Trees and counts as data for the Stan programs."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from shipstan.engine import Tuning
from shipstan.mpt.model.priors import Prior
from shipstan.mpt.trees.identification import identify
from shipstan.mpt.trees.structure import Tree

_DENSE_UP_TO = 20
_FEW_SHIPS = 5
_EM_STEPS = 100
#: A fleet's mean with fewer trials behind it, real and imagined, has a tail too long to sample.
_LEAST_COUNT = 0.25


#: The name of a program, its data and its tuning.
StanInput = tuple[str, dict[str, Any], Tuning]


def pooled(tree: Tree, prior: Prior, counts: np.ndarray) -> StanInput:
    """Return what fits one set of probabilities to counts shaped (category,)."""
    if prior.counts is not None:
        data = _ends(tree) | {"prior_count": prior.counts, "count": counts}
        return ("mpt_rare", data, Tuning(warmup=300, adapt_delta=0.9))
    if tree.merges_branches:
        hits, misses = steps(counts)
        data = _merged(tree, prior) | {"count": counts} | _rough_step_logits(hits, misses, 0)
        return ("mpt_merged", data, Tuning(warmup=300, adapt_delta=0.9))
    # A dense metric follows the ridge of unidentified parameters, but slows a rare one's long tail.
    dense = len(tree.parameters) <= _DENSE_UP_TO and bool(identify(tree).unidentified)
    tuning = Tuning(warmup=500, adapt_delta=0.95, metric="dense_e" if dense else "diag_e")
    return ("mpt", _general(tree, prior) | {"count": counts[tree.possible]}, tuning)


def fleet(tree: Tree, prior: Prior, counts: np.ndarray) -> StanInput:
    """Return what partially pools counts shaped (ship, category)."""
    data: dict[str, Any] = {"n_ships": len(counts), "spread_scale": prior.spread_scale}
    # Few ships leave the spreads loose, and a wide spread has long tails that need short steps.
    adapt_delta = 0.98 if len(counts) <= _FEW_SHIPS else 0.9
    tuning = Tuning(warmup=400, adapt_delta=adapt_delta, init_radius=1)
    if tree.merges_branches:
        hits, misses = steps(counts)
        if prior.counts is not None:
            prior = replace(
                prior, counts=np.maximum(prior.counts, _LEAST_COUNT - counts.sum(axis=0))
            )
        between = prior.spread_scale**2 / len(counts)
        data |= _merged(tree, prior) | {"hits": hits.T, "misses": misses.T}
        data |= _rough_step_logits(hits.sum(axis=0), misses.sum(axis=0), between)
        return ("mpt_merged_fleet", data, tuning)
    data |= _general(tree, prior) | {"count": counts[:, tree.possible].T}
    return ("mpt_fleet", data | _rough_ship_logits(tree, counts), tuning)


def steps(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the trials that ended in each category but the last, and in any later one."""
    return counts[..., :-1], np.cumsum(counts[..., :0:-1], axis=-1)[..., ::-1]


def _general(tree: Tree, prior: Prior) -> dict[str, Any]:
    return {
        "n_parameters": len(tree.parameters),
        "n_branches": len(tree.branches),
        "n_categories": int(tree.possible.sum()),
        "taken": tree.taken,
        "avoided": tree.avoided,
        "weight": tree.weight[tree.possible],
        "prior_taken": prior.shapes[:, 0],
        "prior_avoided": prior.shapes[:, 1],
    }


def _ends(tree: Tree) -> dict[str, Any]:
    return {
        "n_categories": len(tree.categories),
        "n_branches": len(tree.branches),
        "category": tree.ends + 1,
        "ends_in": tree.weight,
    }


def _merged(tree: Tree, prior: Prior) -> dict[str, Any]:
    if prior.counts is None:
        # theta^a (1 - theta)^b is yes^a no^b / (yes + no)^(a + b), in probabilities of branch_sets.
        branch_sets = [*tree.taken.T, *tree.avoided.T, *(tree.taken + tree.avoided).T]
        each = [*prior.shapes.T.ravel(), *-prior.shapes.sum(axis=1)]
    else:
        # Flat shares are each branch over its category.
        branch_sets = [*np.eye(len(tree.branches)), *tree.weight]
        each = [*np.ones(len(tree.branches)), *(prior.counts - tree.weight.sum(axis=1))]
    powers: dict[bytes, float] = defaultdict(float)
    for members, power in zip(branch_sets, each, strict=True):
        if not members.all():
            powers[members.tobytes()] += power
    kept = {members: power for members, power in powers.items() if power}
    return _ends(tree) | {
        "n_sets": len(kept),
        "contrast": _contrasts(tree.ends),
        "in_set": np.array([np.frombuffer(members) for members in kept]),
        "set_power": np.array(list(kept.values())),
    }


def _contrasts(ends: np.ndarray) -> np.ndarray:
    """Return orthonormal Helmert contrasts among the branches of each category."""
    from scipy.linalg import helmert

    columns = []
    for category in np.unique(ends):
        own = np.eye(len(ends))[:, ends == category]
        columns.append(own @ helmert(own.shape[1]).T)
    return np.hstack(columns)


def _rough_step_logits(
    hits: np.ndarray, misses: np.ndarray, between: float
) -> dict[str, np.ndarray]:
    return {
        "guess": np.log((hits + 1) / (misses + 1)),
        "width": np.sqrt(1 / (hits + 1) + 1 / (misses + 1) + between),
    }


def _rough_ship_logits(tree: Tree, counts: np.ndarray) -> dict[str, np.ndarray]:
    """Return each ship's log odds, and their precision with the other parameters unknown."""
    start = np.linspace(0.4, 0.6, len(tree.parameters))
    overall = _em_estimate(tree, counts.sum(axis=0), start, np.full(len(start), 0.5))
    own = _em_estimate(tree, counts, np.tile(overall, (len(counts), 1)), overall)
    expected = (tree.probabilities(own) * tree.trials(counts))[:, tree.possible]
    information = []
    for theta, weights in zip(own, expected, strict=True):
        slopes = tree.jacobian(theta)
        precision = (slopes.T * weights) @ slopes + np.eye(len(theta))
        information.append(np.maximum(1 / np.diag(np.linalg.inv(precision)) - 1, 0))
    return {"guess": np.log(own / (1 - own)).T, "information": np.array(information).T}


def _em_estimate(
    tree: Tree, counts: np.ndarray, theta: np.ndarray, toward: np.ndarray
) -> np.ndarray:
    """Run the EM algorithm of Hu and Batchelder (1994), with a slight pull ``toward``."""
    for _ in range(_EM_STEPS):
        products = tree.products(theta)
        per_chance = counts / np.maximum(products @ tree.weight.T, 1e-200)
        through = products * (per_chance @ tree.weight)
        yes, no = through @ tree.taken + 0.5 / (1 - toward), through @ tree.avoided + 0.5 / toward
        theta = np.clip(yes / (yes + no), 1e-12, 1 - 1e-12)
    return theta
