"""A multinomial process tree (MPT), its category probabilities, and the two built-in trees."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter

REPAIR, MAINTENANCE, CONTINUE = OUTCOMES = ("repair", "maintenance", "continue")
BUILT_IN = ("system", "components")


@dataclass(frozen=True)
class Branch:
    """One path to a category: a constant times a product of probabilities and complements."""

    root: str = ""
    category: str = ""
    constant: float = 1.0
    #: The parameters that multiply as p, each as often as it does.
    taken: tuple[str, ...] = ()
    #: The parameters that multiply as 1 - p.
    avoided: tuple[str, ...] = ()


class Identification(NamedTuple):
    """What unlimited counts would settle."""

    #: The number of independent combinations of parameters that counts determine.
    rank: int
    #: The number of free category probabilities.
    freedom: int
    #: The parameters, as they are shown, that can change with no category changing.
    unidentified: tuple[str, ...]


@dataclass(frozen=True)
class Tree:
    """Branches from one or more roots. A file calls each root a tree; each has its own trials."""

    name: str
    branches: tuple[Branch, ...]
    #: The root of each category, in the order of tables. A category may have no branch.
    roots: Mapping[str, str]
    critical: tuple[str, ...] = ()
    noncritical: tuple[str, ...] = ()
    #: The components, if this is the built-in component tree.
    components: tuple[str, ...] = ()

    @cached_property
    def categories(self) -> list[str]:
        return list(self.roots)

    @cached_property
    def parameters(self) -> list[str]:
        names = (name for branch in self.branches for name in (*branch.taken, *branch.avoided))
        return list(dict.fromkeys(names))

    @cached_property
    def taken(self) -> np.ndarray:
        """The power of each probability in each branch, shaped (branch, parameter)."""
        return self._powers([branch.taken for branch in self.branches])

    @cached_property
    def avoided(self) -> np.ndarray:
        """The power of each complement in each branch, shaped (branch, parameter)."""
        return self._powers([branch.avoided for branch in self.branches])

    @cached_property
    def ends(self) -> np.ndarray:
        """The position of each branch's category."""
        position = {category: index for index, category in enumerate(self.categories)}
        return np.array([position[branch.category] for branch in self.branches])

    @cached_property
    def weight(self) -> np.ndarray:
        """Each branch's constant in its category's row, shaped (category, branch)."""
        weight = np.zeros((len(self.categories), len(self.branches)))
        weight[self.ends, np.arange(len(self.branches))] = [b.constant for b in self.branches]
        return weight

    @cached_property
    def possible(self) -> np.ndarray:
        """Whether each category has a branch."""
        return self.weight.sum(axis=1) > 0

    @cached_property
    def root_masks(self) -> dict[str, np.ndarray]:
        """For each root, whether each category belongs to it."""
        owners = np.array(list(self.roots.values()))
        return {root: owners == root for root in dict.fromkeys(self.roots.values())}

    def mask(self, categories: tuple[str, ...]) -> np.ndarray:
        """Return whether each category is one of these."""
        return np.isin(self.categories, categories)

    def trials(self, counts: np.ndarray) -> np.ndarray:
        """Return, in place of each count shaped (..., category), the trials of its root."""
        trials = np.zeros(counts.shape)
        for mask in self.root_masks.values():
            trials[..., mask] = counts[..., mask].sum(axis=-1, keepdims=True)
        return trials

    def products(self, theta: np.ndarray) -> np.ndarray:
        """Return each branch's probability but for its constant, from (..., parameter)."""
        theta = np.clip(theta, 1e-300, 1 - 1e-16)
        return np.exp(np.log(theta) @ self.taken.T + np.log1p(-theta) @ self.avoided.T)

    def probabilities(self, theta: np.ndarray) -> np.ndarray:
        """Return the category probabilities, from parameters shaped (..., parameter)."""
        return np.minimum(self.products(theta) @ self.weight.T, 1)

    def jacobian(self, theta: np.ndarray) -> np.ndarray:
        """Return d log probability / d log odds, shaped (possible category, parameter)."""
        parts = self.weight[self.possible] * self.products(theta)
        slopes = self.taken * (1 - theta) - self.avoided * theta
        return parts @ slopes / np.maximum(parts.sum(axis=1, keepdims=True), 1e-300)

    @cached_property
    def identification(self) -> Identification:
        """The null space of the Jacobian at an ordinary point.

        This is local: two separate values with the same category probabilities are not found.
        """
        freedom = int(self.possible.sum()) - len(self.root_masks)
        if len(self.components) > 1:
            # Only each share times its action is seen. A long run of forks would underflow below.
            return Identification(freedom, freedom, tuple(self.reported_names))
        slopes = self.jacobian(np.random.default_rng(0).uniform(0.3, 0.7, len(self.parameters)))
        slopes /= np.maximum(np.linalg.norm(slopes, axis=0), 1e-6)
        _, sizes, directions = np.linalg.svd(slopes)
        rank = int((sizes > 1e-8).sum())
        loose = np.linalg.norm(directions[rank:], axis=0) > 1e-6
        return Identification(rank, freedom, tuple(compress(self.parameters, loose)))

    @cached_property
    def merges_branches(self) -> bool:
        """Whether it has unique forks and several branches to a category, so is not identified."""
        return self.has_unique_forks and len(self.categories) < len(self.branches)

    @cached_property
    def has_unique_forks(self) -> bool:
        """Whether each parameter is asked at one fork only, and so maps one to one to branches."""
        count = len(self.branches)
        plain = all(branch.constant == 1 for branch in self.branches) and self.possible.all()
        if not plain or count != len(self.parameters) + 1 or len(self.categories) < 2:
            return False
        if (self.taken + self.avoided).max() > 1:
            return False
        # In such a tree, each fork and each branch hangs from the root or from one side of a fork.
        yes, no = self.taken.T > 0, self.avoided.T > 0
        sides = [*yes, *no, np.ones(count, bool)]
        subtrees = [*(yes | no), *np.eye(count, dtype=bool)]
        return Counter(row.tobytes() for row in sides) == Counter(row.tobytes() for row in subtrees)

    def theta_from_branches(self, branches: np.ndarray) -> np.ndarray:
        """Return the parameters that give these branch probabilities, if ``has_unique_forks``."""
        yes, no = branches @ self.taken, branches @ self.avoided
        return yes / np.maximum(yes + no, 1e-300)

    @cached_property
    def owners(self) -> list[str]:
        """In the component tree, the component that each category but "continue" belongs to."""
        split = {repairs_of(name): name for name in self.components}
        return [split.get(name, name) for name in self.components]

    @property
    def reported_names(self) -> list[str]:
        """The names of the parameters as they are shown."""
        if len(self.components) < 2:
            return self.parameters
        return [f"{kind}[{name}]" for kind in ("share", "action") for name in self.components]

    def reported(self, theta: np.ndarray) -> np.ndarray:
        """Return the parameters as they are shown: for components, shares in place of the picks."""
        if len(self.components) < 2:
            return theta
        branches = self.products(theta)
        actions = theta[..., [self.parameters.index(f"action[{n}]") for n in self.components]]
        return np.concatenate([branches[..., 0::2] + branches[..., 1::2], actions], axis=-1)

    @property
    def flat_shapes(self) -> np.ndarray:
        """The shapes of flat Beta priors, as (parameter, 2). Components' shares get a Dirichlet."""
        later = {f"pick[{name}]": count for count, name in enumerate(reversed(self.components))}
        return np.array([[1.0, later.get(name, 1)] for name in self.parameters])

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"roots": list(self.roots.items())}

    @staticmethod
    def from_json(saved: Mapping[str, Any]) -> "Tree":
        return TypeAdapter(Tree).validate_python({**saved, "roots": dict(saved["roots"])})

    def _powers(self, factors: list[tuple[str, ...]]) -> np.ndarray:
        position = {name: index for index, name in enumerate(self.parameters)}
        powers = np.zeros((len(factors), len(position)))
        for row, names in zip(powers, factors, strict=True):
            np.add.at(row, [position[name] for name in names], 1)
        return powers


def system_tree() -> Tree:
    """Return the tree of Abaei et al. (2021) in which a deviation leads to work or not."""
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
    picks = tuple(f"pick[{name}]" for name in components[:-1])
    branches = []
    for at, name in enumerate(components):
        picked, passed, action = picks[at : at + 1], picks[:at], f"action[{name}]"
        branches += [
            Branch("components", name, taken=(*picked, action), avoided=passed),
            Branch("components", CONTINUE, taken=picked, avoided=(*passed, action)),
        ]
    roots = dict.fromkeys([*components, CONTINUE], "components")
    return Tree("components", tuple(branches), roots, tuple(components), (), tuple(components))


def repairs_of(component: str) -> str:
    """Return the category of a critical component's repairs, apart from its other work."""
    return f"{component}: {REPAIR}"
