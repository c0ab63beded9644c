"""A tree as a file wrote it, and the checks and restrictions that make it a ``Tree``."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from shipstan.data import limits
from shipstan.data.files.bounds import list_some
from shipstan.errors import InputError
from shipstan.mpt.trees.expressions import ExpressionError, parse_expression
from shipstan.mpt.trees.restrictions import restrict
from shipstan.mpt.trees.structure import Branch, Tree

_TOLERANCE = 1e-6
_RANDOM_POINTS = 20
_LONGEST_BRANCHES = 200


@dataclass
class ParsedTree:
    """What a tree file says."""

    name: str
    branches: list[Branch] = field(default_factory=list)
    restrictions: list[str] = field(default_factory=list)
    critical: list[str] = field(default_factory=list)
    noncritical: list[str] = field(default_factory=list)
    #: What was assumed in reading it, as whole sentences.
    assumptions: list[str] = field(default_factory=list)

    def add(self, root: str, category: str, expression: str, place: str) -> None:
        """Add the branches of an expression. ``place`` says where it stands, for messages."""
        try:
            terms = parse_expression(expression)
        except ExpressionError as error:
            raise InputError(f"{self.name}, {place}: in {expression[:60]!r}, {error}.") from None
        self.branches += [Branch(root, category, **vars(term)) for term in terms]
        limits.require_within(len(self.branches), limits.TREE_BRANCHES, "branches", self.name)


def build_tree(parsed: ParsedTree, restrictions: Sequence[str] = ()) -> Tree:
    """Return the tree, restricted, or refuse it if any of its roots does not sum to 1."""
    if not parsed.branches:
        raise InputError(f"{parsed.name}: it holds no branches.")
    branches = _with_unique_categories(parsed.branches)
    tree = Tree(parsed.name, branches, {branch.category: branch.root for branch in branches})
    limits.require_within(len(tree.parameters), limits.TREE_PARAMETERS, "parameters", parsed.name)
    limits.require_within(len(tree.categories), limits.TREE_CATEGORIES, "categories", parsed.name)
    tree = restrict(tree, [*parsed.restrictions, *restrictions])
    if faults := [f"tree {root!r} sums to {total:.7g}" for root, total in _wrong_sums(tree)]:
        raise InputError(
            f"{parsed.name}: the branches of a tree must sum to 1 whatever its parameters, but at "
            f"some values {list_some(faults)}. Look for a branch that is missing, repeated or "
            f"mistyped. {' '.join(parsed.assumptions)}".rstrip()
        )
    return tree


def _with_unique_categories(branches: list[Branch]) -> tuple[Branch, ...]:
    """Where trees reuse a category's name, call every category ``tree:category``."""
    uses = Counter(category for _, category in {(b.root, b.category) for b in branches})
    if max(uses.values()) == 1:
        return tuple(branches)
    return tuple(replace(b, category=f"{b.root}:{b.category}") for b in branches)


def _wrong_sums(tree: Tree) -> list[tuple[str, float]]:
    """Two polynomials that agree at random points are equal, but a deep branch is too small to
    show at most of them. So some points are chosen to lead down the longest branches."""
    rng = np.random.default_rng(0)
    longest = np.argsort(-(tree.taken + tree.avoided).sum(axis=1))[:_LONGEST_BRANCHES]
    direction = np.vstack(
        [np.zeros((_RANDOM_POINTS, len(tree.parameters))), (tree.taken - tree.avoided)[longest]]
    )
    points = np.select(
        [direction > 0, direction < 0], [0.998, 0.002], rng.uniform(0.05, 0.95, direction.shape)
    )
    chances = tree.products(points) @ tree.weight.T
    sums = {root: chances[:, mask].sum(axis=1) for root, mask in tree.root_masks.items()}
    return [
        (root, float(totals[np.argmax(wrong)]))
        for root, totals in sums.items()
        if (wrong := np.abs(totals - 1) > _TOLERANCE).any()
    ]
