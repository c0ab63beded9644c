"""The system tree and the component tree of Abaei et al. (2021)."""

from collections.abc import Sequence

import numpy as np

from shipstan.mpt.trees.structure import Branch, Tree

REPAIR, MAINTENANCE, CONTINUE = OUTCOMES = ("repair", "maintenance", "continue")
NAMES = ("system", "components")


def system_tree() -> Tree:
    """Return the tree in which a deviation leads to repair or maintenance."""
    branches = (
        Branch("system", REPAIR, taken=("theta1", "theta2")),
        Branch("system", MAINTENANCE, taken=("theta1",), avoided=("theta2",)),
        Branch("system", MAINTENANCE, taken=("theta3",), avoided=("theta1",)),
        Branch("system", CONTINUE, avoided=("theta1", "theta3")),
    )
    return Tree("system", branches, dict.fromkeys(OUTCOMES, "system"), (REPAIR,), (MAINTENANCE,))


def component_tree(components: Sequence[str]) -> Tree:
    """Return the tree that picks one component, which then needs action or not.

    The pick is a run of forks: the first component or not, if not then the second or not.
    """
    picks = tuple(_pick(name) for name in components[:-1])
    branches = []
    for position, name in enumerate(components):
        picked, passed, action = picks[position : position + 1], picks[:position], _action(name)
        branches += [
            Branch("components", name, taken=(*picked, action), avoided=passed),
            Branch("components", CONTINUE, taken=picked, avoided=(*passed, action)),
        ]
    roots = dict.fromkeys([*components, CONTINUE], "components")
    return Tree("components", tuple(branches), roots, tuple(components), (), tuple(components))


def repairs_of(component: str) -> str:
    """Return the category of a critical component's repairs, apart from its other work."""
    return f"{component}: {REPAIR}"


def owners(tree: Tree) -> list[str]:
    """Return the component that each category but "continue" belongs to."""
    split = {repairs_of(name): name for name in tree.components}
    return [split.get(name, name) for name in tree.components]


def prior_weights(tree: Tree) -> np.ndarray:
    """Return how many options lie on each side of each fork, shaped (parameter, 2).

    Beta priors in these proportions make the pick of a component a symmetric Dirichlet.
    """
    later = {_pick(name): len(tree.components) - at for at, name in enumerate(tree.components, 1)}
    return np.array([[1.0, later.get(name, 1)] for name in tree.parameters])


def reported_names(tree: Tree) -> list[str]:
    """Return the names of the parameters as they are shown."""
    if len(tree.components) < 2:
        return tree.parameters
    return [*(f"share[{name}]" for name in tree.components), *map(_action, tree.components)]


def reported(tree: Tree, theta: np.ndarray) -> np.ndarray:
    """Return the parameters as they are shown: for components, a simplex in place of the forks."""
    if len(tree.components) < 2:
        return theta
    branches = tree.products(theta)
    actions = [tree.parameters.index(_action(name)) for name in tree.components]
    return np.concatenate([branches[..., 0::2] + branches[..., 1::2], theta[..., actions]], axis=-1)


def _pick(component: str) -> str:
    return f"pick[{component}]"


def _action(component: str) -> str:
    return f"action[{component}]"
