"""Restrictions such as ``a=b`` and ``a=0.5``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from shipstan.data.files.bounds import list_some
from shipstan.errors import InputError, suggestion
from shipstan.mpt.trees.expressions import ExpressionError, parse_expression
from shipstan.mpt.trees.structure import Branch, Tree


@dataclass
class _Equal:
    """Parameters that are equal, and the constant that they equal, if any."""

    names: list[str]
    value: float | None = None


def restrict(tree: Tree, restrictions: Sequence[str]) -> Tree:
    """Return the tree with equal parameters as one, named ``a=b``, and fixed ones as constants."""
    sets = {name: _Equal([name]) for name in tree.parameters}
    for text in restrictions:
        try:
            _join(sets, text)
        except ExpressionError as error:
            cause = f"in the restriction {text[:60]!r}, {error}.".replace("?.", "?")
            raise InputError(f"{tree.name}: {cause}") from None
    branches = (_substituted(branch, sets) for branch in tree.branches)
    return replace(tree, branches=tuple(branch for branch in branches if branch.constant > 0))


def _join(sets: dict[str, _Equal], text: str) -> None:
    if "<" in text or ">" in text:
        raise ExpressionError("an order is not supported. For b < a, write b as a*r in the tree")
    sides = [_side(side, sets) for side in text.split("=")] if "=" in text else []
    if not any(side.names for side in sides):
        raise ExpressionError("the form must be a=b or a=0.5")
    values = [side.value for side in sides if side.value is not None]
    if values and not math.isclose(min(values), max(values)):
        raise ExpressionError(f"a parameter would be both {min(values):g} and {max(values):g}")
    names = list(dict.fromkeys(name for side in sides for name in side.names))
    sets.update(dict.fromkeys(names, _Equal(names, values[0] if values else None)))


def _side(text: str, sets: Mapping[str, _Equal]) -> _Equal:
    term, *more = parse_expression(text)
    if not (more or term.avoided or term.taken):
        return _Equal([], term.constant)
    if more or term.avoided or len(term.taken) > 1 or term.constant != 1:
        raise ExpressionError("each side must be one parameter or one number")
    (name,) = term.taken
    if name not in sets:
        hint = suggestion(name, sets) or f" It has {list_some(list(sets), 12)}."
        raise ExpressionError(f"the tree has no parameter {name!r}.{hint}".rstrip("."))
    return sets[name]


def _substituted(branch: Branch, sets: Mapping[str, _Equal]) -> Branch:
    constant = branch.constant
    free: dict[bool, list[str]] = {True: [], False: []}
    for taken, names in ((True, branch.taken), (False, branch.avoided)):
        for equal in map(sets.__getitem__, names):
            if equal.value is None:
                free[taken].append("=".join(equal.names))
            else:
                constant *= equal.value if taken else 1 - equal.value
    return replace(branch, constant=constant, taken=tuple(free[True]), avoided=tuple(free[False]))
