"""A checked multinomial process tree (MPT), and its category probabilities."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Branch:
    """One path to a category: a constant times a product of probabilities and complements."""

    root: str
    category: str
    constant: float = 1.0
    #: The parameters that multiply as p, each as often as it does.
    taken: tuple[str, ...] = ()
    #: The parameters that multiply as 1 - p.
    avoided: tuple[str, ...] = ()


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

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "branches": [
                asdict(branch) | {"taken": list(branch.taken), "avoided": list(branch.avoided)}
                for branch in self.branches
            ],
            "roots": [list(pair) for pair in self.roots.items()],
            **{key: list(getattr(self, key)) for key in _NAME_LISTS},
        }

    @staticmethod
    def from_json(saved: Mapping[str, Any]) -> "Tree":
        branches = tuple(
            Branch(b["root"], b["category"], b["constant"], tuple(b["taken"]), tuple(b["avoided"]))
            for b in saved["branches"]
        )
        lists = {key: tuple(saved[key]) for key in _NAME_LISTS}
        return Tree(saved["name"], branches, dict(saved["roots"]), **lists)

    def _powers(self, factors: list[tuple[str, ...]]) -> np.ndarray:
        position = {name: index for index, name in enumerate(self.parameters)}
        powers = np.zeros((len(factors), len(position)))
        for row, names in zip(powers, factors, strict=True):
            np.add.at(row, [position[name] for name in names], 1)
        return powers


_NAME_LISTS = ("critical", "noncritical", "components")
