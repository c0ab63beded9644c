"""The priors of a tree, and the Stan program that suits it and the pooling.

Each program has one function here, which makes its data, runs it, and returns ``theta`` and
``probability`` from what it sampled.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import helmert
from scipy.special import expit

from shipstan.engine import Posterior, Sampler, Tuning, sample_well
from shipstan.errors import InputError, suggestion
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.options import Options
from shipstan.mpt.trees.structure import Tree

ALL, NEW_SHIP = "all", "new ship"
RARE, STATED = "rare-event", "stated"
#: Both shapes of each named Beta prior.
SHAPES = {"flat": 1.0, "jeffreys": 0.5}
#: The failures of each kind that the rare-event prior adds. Records may show none, and get
#: Jeffreys' half. A survey is itself a judgement of the rates, and never gives zero.
_FOR_RECORDS, _FOR_A_SURVEY = 0.5, 0.01
#: Below this, a parameter's log odds have a tail too long to sample.
_LEAST_SHAPE = 0.1
#: So has a fleet's mean with fewer trials behind it, real and imagined.
_LEAST_COUNT = 0.25
_DENSE_UP_TO = 20
_FEW_SHIPS = 5
_EM_STEPS = 100
_TINY = 1e-150
_POOLED = Tuning(warmup=300, adapt_delta=0.9)
#: What the programs give beside the sampler's own coordinates.
_KEPT = ("theta_logit", "ship_logit", "step_logit", "log_probability", "share", "spread")


@dataclass(frozen=True)
class Prior:
    #: What the sensitivity table calls it.
    name: str
    #: The two shapes of each parameter's Beta law, shaped (parameter, 2).
    shapes: np.ndarray
    spread_scale: float
    #: A Dirichlet law on the categories. Where a program can take it, it replaces ``shapes``.
    counts: np.ndarray | None = None


def added_failures(observations: Observations, options: Options) -> float:
    usual = _FOR_A_SURVEY if "survey" in observations.sources else _FOR_RECORDS
    return options.prior_failures or usual


def prior_of(tree: Tree, observations: Observations, options: Options) -> Prior:
    """Return the prior that the options ask for."""
    stated = options.parameter_prior
    if options.prior == "default" and observations.daily and tree.critical and not stated:
        return _rare_event_prior(tree, added_failures(observations, options), options.spread_scale)
    name = "jeffreys" if options.prior == "jeffreys" else "flat"
    shapes = SHAPES[name] * tree.flat_shapes
    position = {part: at for at, joint in enumerate(tree.parameters) for part in joint.split("=")}
    for parameter in stated:
        if parameter not in position:
            raise InputError(
                f"Option 'parameter_prior' names {parameter!r}, which is no free parameter of the "
                f"tree.{suggestion(parameter, position)}"
            )
        shapes[position[parameter]] = stated[parameter]
    return Prior(STATED if stated else name, shapes, options.spread_scale)


def _rare_event_prior(tree: Tree, failures: float, spread_scale: float) -> Prior:
    """Return the prior of so many critical failures, as many lesser ones, and one quiet day.

    Each is shared among its categories, so that the weight does not grow with the tree.
    """
    critical = tree.mask(tree.critical)
    lesser = tree.mask((*tree.noncritical, *tree.components)) & ~critical
    both = tree.critical == tree.components
    parts = [(critical, failures * (1 + both)), (lesser, failures)]
    parts += [(root & ~critical & ~lesser, 1.0) for root in tree.root_masks.values()]
    counts = np.zeros(len(critical))
    for mask, total in parts:
        counts[mask & tree.possible] = total / max(1, (mask & tree.possible).sum())
    # The imagined trials pass through the forks, as real ones would.
    through = (counts / np.maximum(np.bincount(tree.ends, minlength=len(counts)), 1))[tree.ends]
    shapes = np.column_stack([through @ tree.taken, through @ tree.avoided]).clip(_LEAST_SHAPE)
    return Prior(RARE, shapes, spread_scale, counts if tree.has_unique_forks else None)


def ship_labels(ships: Sequence[str]) -> list[str]:
    """Return the ships' names as groups, kept apart from the fleet's and the new ship's."""
    clash = {ALL, NEW_SHIP} if len(ships) > 1 else set()
    return [f"{ship} (ship)" if ship in clash else ship for ship in ships]


def posterior(
    tree: Tree, counts: pd.DataFrame, pooling: str, prior: Prior, sampler: Sampler
) -> Posterior:
    """Return ``theta`` and ``probability`` by group and, under partial pooling, ``spread``."""
    values, ships = counts.to_numpy(float), ship_labels(list(counts.index))
    coords = {"parameter": tree.reported_names, "category": tree.categories}
    if pooling == "partial":
        found = (_merged_fleet if tree.merges_branches else _fleet)(tree, prior, values, sampler)
        coords["group"] = [ALL, NEW_SHIP, *ships]
        coords["varying"] = tree.categories[:-1] if tree.merges_branches else tree.parameters
    else:
        if pooling == "complete":
            ships, values = [ALL], values.sum(axis=0, keepdims=True)
        run = _rare if prior.counts is not None else _merged if tree.merges_branches else _general
        fits = {
            ship: run(tree, prior, row, sampler.stream(ship))
            for ship, row in zip(ships, values, strict=True)
        }
        found, coords["group"] = Posterior.stack(fits, "group"), ships
        if len(fits) == 1:
            found = replace(found, stats=fits[ships[0]].stats)
    draws = {"theta": tree.reported(found.draws["theta"])}
    draws |= {name: found.draws[name] for name in ("probability", "spread") if name in found.draws}
    dims = {"theta": ["group", "parameter"], "probability": ["group", "category"]}
    dims |= {"spread": ["varying"]} if pooling == "partial" else {}
    return found.labelled(draws, dims=dims, coords=coords)


def _rare(tree: Tree, prior: Prior, counts: np.ndarray, sampler: Sampler) -> Posterior:
    data = _branch_data(tree) | {"prior_count": prior.counts, "count": counts}
    raw = sample_well("mpt_rare", data, sampler, tuning=_POOLED, keep=_KEPT)
    probability = np.maximum(np.exp(raw.draws["log_probability"]), _TINY)
    return _from_categories(raw, tree, probability, raw.draws["share"])


def _merged(tree: Tree, prior: Prior, counts: np.ndarray, sampler: Sampler) -> Posterior:
    data = _merged_data(tree, prior, counts, 0) | {"count": counts}
    raw = sample_well("mpt_merged", data, sampler, tuning=_POOLED, keep=_KEPT)
    logit = raw.draws["step_logit"]
    return _from_categories(raw, tree, _in_turn(expit(logit), expit(-logit)), raw.draws["share"])


def _general(tree: Tree, prior: Prior, counts: np.ndarray, sampler: Sampler) -> Posterior:
    # A dense metric follows the ridge of unidentified parameters, but slows a rare one's long tail.
    dense = len(tree.parameters) <= _DENSE_UP_TO and tree.identification.unidentified
    tuning = Tuning(warmup=500, adapt_delta=0.95, metric="dense_e" if dense else "diag_e")
    data = _tree_data(tree, prior) | {"count": counts[tree.possible]}
    raw = sample_well("mpt", data, sampler, tuning=tuning, keep=_KEPT)
    return _from_theta(raw, tree, expit(raw.draws["theta_logit"]))


def _fleet(tree: Tree, prior: Prior, counts: np.ndarray, sampler: Sampler) -> Posterior:
    data = _tree_data(tree, prior) | _rough_ship_logits(tree, counts)
    data["count"] = counts[:, tree.possible].T
    raw = _sample_fleet("mpt_fleet", data, len(counts), prior, sampler)
    fleet_and_new, _ = _draw_ships(raw, "theta_logit", (0, 0), sampler)
    ships = expit(raw.draws["ship_logit"].swapaxes(2, 3))
    return _from_theta(raw, tree, np.concatenate([fleet_and_new, ships], axis=2))


def _merged_fleet(tree: Tree, prior: Prior, counts: np.ndarray, sampler: Sampler) -> Posterior:
    totals, (hits, misses) = counts.sum(axis=0), _steps(counts)
    if prior.counts is not None:
        prior = replace(prior, counts=np.maximum(prior.counts, _LEAST_COUNT - totals))
    data = _merged_data(tree, prior, totals, prior.spread_scale**2 / len(counts))
    data |= {"hits": hits.T, "misses": misses.T}
    raw = _sample_fleet("mpt_merged_fleet", data, len(counts), prior, sampler)
    with_new_ship = np.vstack([np.zeros_like(totals), counts])
    steps = _draw_ships(raw, "step_logit", _steps(with_new_ship), sampler)
    return _from_categories(raw, tree, _in_turn(*steps), raw.draws["share"][:, :, None])


def _sample_fleet(
    program: str, data: dict[str, Any], ships: int, prior: Prior, sampler: Sampler
) -> Posterior:
    # Few ships leave the spreads loose, and a wide spread has long tails that need short steps.
    tuning = Tuning(warmup=400, adapt_delta=0.98 if ships <= _FEW_SHIPS else 0.9, init_radius=1)
    data = data | {"n_ships": ships, "spread_scale": prior.spread_scale}
    return sample_well(program, data, sampler, tuning=tuning, keep=_KEPT)


def _draw_ships(
    raw: Posterior, name: str, counts: tuple[Any, Any], sampler: Sampler
) -> tuple[np.ndarray, np.ndarray]:
    """Return the fleet's probabilities, then each ship's from its exact Beta law, as groups.

    ``counts`` has the ships' hits and misses. The complements come too, to full precision.
    """
    mean, spread = raw.draws[name][:, :, None], raw.draws["spread"][:, :, None]
    rng = sampler.rng("ships")
    yes, no = (
        np.maximum(rng.standard_gamma((1 + np.exp(logit)) / spread**2 + count), _TINY)
        for logit, count in zip((mean, -mean), counts, strict=True)
    )
    return (
        np.concatenate([expit(mean), yes / (yes + no)], axis=2),
        np.concatenate([expit(-mean), no / (yes + no)], axis=2),
    )


def _from_theta(raw: Posterior, tree: Tree, theta: np.ndarray) -> Posterior:
    probability = tree.probabilities(theta)
    # A category that the tree fixes must be exactly constant, or its rounding would be diagnosed.
    fixed = np.ptp(probability, axis=(0, 1)) <= 1e-12 * probability.max(axis=(0, 1))
    probability = np.where(fixed, probability[0, 0], probability)
    return raw.labelled(raw.draws | {"theta": theta, "probability": probability})


def _from_categories(
    raw: Posterior, tree: Tree, probability: np.ndarray, share: np.ndarray
) -> Posterior:
    theta = tree.theta_from_branches(probability[..., tree.ends] * share)
    return raw.labelled(raw.draws | {"theta": theta, "probability": probability})


def _steps(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the trials that ended in each category but the last, and in any later one."""
    return counts[..., :-1], np.cumsum(counts[..., :0:-1], axis=-1)[..., ::-1]


def _in_turn(stop: np.ndarray, go_on: np.ndarray) -> np.ndarray:
    """Return the categories' probabilities, from that of each given none of those before it."""
    ones = np.ones((*stop.shape[:-1], 1))
    reached = np.concatenate([ones, np.cumprod(go_on, axis=-1)], axis=-1)
    return reached * np.concatenate([stop, ones], axis=-1)


def _tree_data(tree: Tree, prior: Prior) -> dict[str, Any]:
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


def _branch_data(tree: Tree) -> dict[str, Any]:
    return {
        "n_categories": len(tree.categories),
        "n_branches": len(tree.branches),
        "category": tree.ends + 1,
        "ends_in": tree.weight,
    }


def _merged_data(tree: Tree, prior: Prior, counts: np.ndarray, between: float) -> dict[str, Any]:
    """Return the data of ``data/mpt_branch_sets.stan``. ``between`` widens the rough errors."""
    branches = np.eye(len(tree.branches))
    if prior.counts is None:
        # theta^a (1 - theta)^b is yes^a no^b / (yes + no)^(a + b), in probabilities of branch sets.
        branch_sets = [*tree.taken.T, *tree.avoided.T, *(tree.taken + tree.avoided).T]
        each = [*prior.shapes.T.ravel(), *-prior.shapes.sum(axis=1)]
    else:
        # Flat shares are each branch over its category.
        branch_sets = [*branches, *tree.weight]
        each = [*np.ones(len(branches)), *(prior.counts - tree.weight.sum(axis=1))]
    powers: dict[bytes, float] = defaultdict(float)
    for members, power in zip(branch_sets, each, strict=True):
        if not members.all():
            powers[members.tobytes()] += power
    kept = {members: power for members, power in powers.items() if power}
    by_category = [branches[:, ends > 0] for ends in tree.weight]
    hits, misses = _steps(counts)
    return _branch_data(tree) | {
        "n_sets": len(kept),
        "in_set": np.array([np.frombuffer(members) for members in kept]),
        "set_power": np.array(list(kept.values())),
        "contrast": np.hstack([own @ helmert(own.shape[1]).T for own in by_category]),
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
