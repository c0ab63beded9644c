"""The priors of a tree: one for rare daily events, and Beta laws on its parameters."""

from dataclasses import dataclass

import numpy as np

from shipstan.errors import InputError, suggestion
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.options import Options
from shipstan.mpt.trees import builtin
from shipstan.mpt.trees.structure import Tree

RARE, STATED = "rare-event", "stated"
#: Both shapes of each named Beta prior.
SHAPES = {"flat": 1.0, "jeffreys": 0.5}
#: The failures of each kind that the rare-event prior adds. Records may show none, and get
#: Jeffreys' half. A survey is itself a judgement of the rates, and never gives zero.
FOR_RECORDS, FOR_A_SURVEY = 0.5, 0.01
#: Below this, a parameter's log odds have a tail too long to sample.
_LEAST_SHAPE = 0.1


@dataclass(frozen=True)
class Prior:
    #: The two shapes of each parameter's Beta law, shaped (parameter, 2).
    shapes: np.ndarray
    spread_scale: float
    #: A Dirichlet law on the categories. Where a program can take it, it replaces ``shapes``.
    counts: np.ndarray | None = None


def name_of(tree: Tree, observations: Observations, options: Options) -> str:
    """Return what the sensitivity table calls the prior of these options."""
    if options.parameter_prior:
        return STATED
    if options.prior == "default" and observations.daily and tree.critical:
        return RARE
    return "jeffreys" if options.prior == "jeffreys" else "flat"


def added_failures(observations: Observations, options: Options) -> float:
    usual = FOR_A_SURVEY if "survey" in observations.sources else FOR_RECORDS
    return options.prior_failures or usual


def prior_of(
    tree: Tree, observations: Observations, options: Options, name: str | None = None
) -> Prior:
    """Return the options' own prior, or the named one in its place."""
    name = name or name_of(tree, observations, options)
    if name == RARE:
        return rare_event_prior(tree, added_failures(observations, options), options.spread_scale)
    shape = SHAPES.get(name) or SHAPES.get(options.prior, 1.0)
    shapes = shape * builtin.prior_weights(tree)
    position = {part: at for at, joint in enumerate(tree.parameters) for part in joint.split("=")}
    for parameter, stated in (options.parameter_prior if name == STATED else {}).items():
        if parameter not in position:
            raise InputError(
                f"Option 'parameter_prior' names {parameter!r}, which is no free parameter of the "
                f"tree.{suggestion(parameter, position)}"
            )
        shapes[position[parameter]] = stated
    return Prior(shapes, options.spread_scale)


def rare_event_prior(tree: Tree, failures: float, spread_scale: float) -> Prior:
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
    shapes = np.column_stack([through @ tree.taken, through @ tree.avoided])
    return Prior(
        np.maximum(shapes, _LEAST_SHAPE), spread_scale, counts if tree.has_unique_forks else None
    )
