"""The tree itself, drawn with its posterior probabilities."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.trees.structure import Tree
from shipstan.output import number, plotting, short_names, style

_MOST_LEAVES = 30
_DEEPEST = 5
#: What is left of a branch: its place in the tree, and factors such as "p" and "1 - p".
_Remainder = tuple[int, list[str]]


@dataclass
class Node:
    """A fork or an end, with the mean probability of reaching it."""

    label: str
    probability: float
    category: str = ""
    children: list["Node"] = field(default_factory=list)

    @property
    def depth(self) -> int:
        return 1 + max((child.depth for child in self.children), default=-1)


def roots(fit: FittedTree) -> list[Node]:
    """Return each root with its forks, or with its categories alone if the tree is large."""
    tree = fit.tree
    if not tree.components and len(tree.branches) <= _MOST_LEAVES:
        theta = fit.posterior["theta"][:, fit.groups.index(fit.main_group)]
        chances = tree.products(theta).mean(axis=0) * tree.weight.sum(axis=0)
        remainders: dict[str, list[_Remainder]] = {}
        for at, branch in enumerate(tree.branches):
            factors = [*branch.taken, *(f"1 - {name}" for name in branch.avoided)]
            remainders.setdefault(branch.root, []).append((at, factors))
        forked = [_node(tree, chances, "", own) for own in remainders.values()]
        if max(root.depth for root in forked) <= _DEEPEST:
            return forked
    means = pd.Series(fit.probability(fit.main_group).mean(axis=0), tree.categories)
    masks = list(tree.root_masks.values())[:_MOST_LEAVES]
    return [_categories_only(tree, means[mask], _MOST_LEAVES // len(masks)) for mask in masks]


def _node(tree: Tree, chances: np.ndarray, label: str, branches: list[_Remainder]) -> Node:
    """Divide branches by the first parameter that all of them ask about, or else one by one."""
    probability = float(sum(chances[at] for at, _ in branches))
    if len(branches) == 1:
        return Node(label, probability, tree.branches[branches[0][0]].category)
    sides = [(_product(factors), [(at, factors)]) for at, factors in branches]
    for name in tree.parameters:
        yes = [each for each in branches if name in each[1]]
        no = [each for each in branches if each not in yes and f"1 - {name}" in each[1]]
        if yes and no and len(yes) + len(no) == len(branches):
            sides = [(name, yes), (f"1 - {name}", no)]
            for _, factors in branches:
                factors.remove(name if name in factors else f"1 - {name}")
            break
    return Node(label, probability, children=[_node(tree, chances, *side) for side in sides])


def _product(factors: list[str]) -> str:
    return " * ".join(f"({f})" if f.startswith("1 - ") and factors[1:] else f for f in factors)


def _categories_only(tree: Tree, means: pd.Series, most: int) -> Node:
    first = sorted(means.index, key=lambda name: (name not in tree.critical, -means[name]))
    kept = means[first if len(means) <= most + 1 else first[:most]]
    children = [Node("", probability, str(name)) for name, probability in kept.items()]
    if rest := len(means) - len(kept):
        children.append(Node("", means.drop(kept.index).sum(), f"{rest} others"))
    return Node("", 1.0, children=children)


def _percent(probability: float) -> str:
    if 0.99 < probability < 1:
        return f"{min(100 * probability, 99.99):.2f}%"
    return f"{number(100 * probability, 2)}%"


def figure(fit: FittedTree, _: pd.DataFrame) -> Any:
    """Draw the forks from left to right. The chances along a path multiply to that at its end."""
    tree, trees = fit.tree, roots(fit)
    last, names = max(root.depth for root in trees), short_names(tree.categories, 34)
    lines: list[tuple[float, float, float, float]] = []
    texts: list[tuple[float, float, str, str]] = []
    ends: list[tuple[float, str]] = []

    def place(node: Node, x: int) -> float:
        if not node.children:
            y, name = -float(len(ends)), node.category
            lines.append((x, last, y, y))
            ends.append((y, "critical" if name in tree.critical else "other"))
            outcome = f"  {names.get(name, name)}: {_percent(node.probability)}"
            texts.append((last, y, outcome, "center"))
            return y
        heights = [place(child, x + 1) for child in node.children]
        lines.append((x, x, heights[0], heights[-1]))
        for child, y in zip(node.children, heights, strict=True):
            lines.append((x, x + 1, y, y))
            if last > 1 or child.label:
                label = short_names([child.label], 60 // last)[child.label]
                given = _percent(child.probability / max(node.probability, 1e-300))
                texts.extend([(x, y, f" {label}", "bottom"), (x, y, f" {given}", "top")])
        return (heights[0] + heights[-1]) / 2

    for root in trees:
        y = place(root, 0)
        lines.append((-0.08 * last, 0, y, y))
    plot = p9.ggplot(pd.DataFrame(lines, columns=["x", "xend", "y", "yend"]), p9.aes("x", "y"))
    plot += p9.geom_segment(p9.aes(xend="xend", yend="yend"), colour=style.GREY, size=0.6)
    for align, rows in pd.DataFrame(texts, columns=["x", "y", "text", "align"]).groupby("align"):
        plot += p9.geom_text(p9.aes(label="text"), rows, ha="left", va=align, size=9)
    for kind, rows in pd.DataFrame(ends, columns=["y", "kind"]).assign(x=last).groupby("kind"):
        plot += p9.geom_point(data=rows, colour=style.ACCENT if kind == "critical" else style.MAIN)
    width = last * (1.5 if last > 1 else 3)
    return (
        plot
        + p9.expand_limits(x=[0, width], y=[0.5, 0.5 - len(ends)])
        + p9.scale_x_continuous(breaks=[])
        + p9.scale_y_continuous(breaks=[])
        + p9.labs(x=f"The outcome of one {fit.trial_name} (mean probability)", y="")
        + style.theme(plotting.rows_height(len(ends) * (2 if last > 1 else 1)))
    )
