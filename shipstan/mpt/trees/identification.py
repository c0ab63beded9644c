"""Which parameters the counts can tell apart."""

from dataclasses import dataclass

import numpy as np

from shipstan.mpt.trees import builtin
from shipstan.mpt.trees.structure import Tree

_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Identification:
    """What unlimited counts would settle."""

    parameters: int
    #: The number of independent combinations of parameters that counts determine.
    rank: int
    #: The number of free category probabilities.
    freedom: int
    #: The parameters, as they are shown, that can change with no category changing.
    unidentified: tuple[str, ...]


def identify(tree: Tree) -> Identification:
    """Find the null space of the Jacobian at an ordinary point.

    This is local: two separate values with the same category probabilities are not found.
    """
    count = len(tree.parameters)
    freedom = int(tree.possible.sum()) - len(tree.root_masks)
    if len(tree.components) > 1:
        # Only each share times its action is seen. A long run of forks would underflow below.
        return Identification(count, freedom, freedom, tuple(builtin.reported_names(tree)))
    point = np.random.default_rng(0).uniform(0.3, 0.7, count)
    slopes = tree.jacobian(point)
    slopes /= np.maximum(np.linalg.norm(slopes, axis=0), 1e-6)
    _, sizes, directions = np.linalg.svd(slopes)
    rank = int((sizes > _TOLERANCE).sum())
    loose = np.linalg.norm(directions[rank:], axis=0) > 1e-6
    names = tuple(name for name, free in zip(tree.parameters, loose, strict=True) if free)
    return Identification(count, rank, freedom, names)
