"""Restrictions such as ``a=b``, ``a=0.5`` and ``a<b``."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from shipstan.data import limits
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
    branches = list(tree.branches)
    below: dict[str, str] = {}
    # Equalities come first, so that an order is between whole sets of tied parameters.
    for text in sorted(restrictions, key=_is_order):
        try:
            if _is_order(text):
                _order(below, sets, text)
            else:
                _join(sets, text)
        except ExpressionError as error:
            cause = f"in the restriction {text[:60]!r}, {error}.".replace("?.", "?")
            raise InputError(f"{tree.name}: {cause}") from None
    branches = [new for old in branches if (new := _substituted(old, sets)).constant > 0]
    for lesser in sorted(below, key=lambda name: -len(_above(below, name))):
        branches = _as_share(branches, lesser, below[lesser], tree.name)
    return replace(tree, branches=tuple(branches))


def _is_order(text: str) -> bool:
    return "<" in text or ">" in text


def _order(below: dict[str, str], sets: Mapping[str, _Equal], text: str) -> None:
    if "=" in text or ("<" in text and ">" in text):
        raise ExpressionError("an order must have the form a<b or a<b<c")
    sides = [_side(side, sets) for side in re.split("[<>]", text)][:: 1 if "<" in text else -1]
    if any(side.value is not None for side in sides):
        raise ExpressionError("an order must be between free parameters. For a < 0.5, write 0.5*r")
    for lesser, greater in itertools.pairwise("=".join(side.names) for side in sides):
        if lesser in (greater, *_above(below, greater)):
            raise ExpressionError(f"{lesser} would be below itself")
        if below.setdefault(lesser, greater) != greater:
            raise ExpressionError(f"{lesser} is already below {below[lesser]}, and takes one bound")


def _above(below: Mapping[str, str], name: str) -> list[str]:
    return [below[name], *_above(below, below[name])] if name in below else []


def _as_share(branches: list[Branch], lesser: str, greater: str, name: str) -> list[Branch]:
    """Write a as b times a new parameter a/b (Knapp and Batchelder 2004)."""
    ratio, done, waiting = f"{lesser}/{greater}", [], branches[::-1]
    while waiting:
        branch = waiting.pop()
        if lesser in branch.avoided:
            at = branch.avoided.index(lesser)
            rest = branch.avoided[:at] + branch.avoided[at + 1 :]
            waiting.append(replace(branch, taken=(*branch.taken, greater), avoided=(*rest, ratio)))
            waiting.append(replace(branch, avoided=(*rest, greater)))
        else:
            parts = ((greater, ratio) if each == lesser else (each,) for each in branch.taken)
            done.append(replace(branch, taken=tuple(itertools.chain(*parts))))
        limits.require_within(len(done) + len(waiting), limits.TREE_BRANCHES, "branches", name)
    return done


def _join(sets: dict[str, _Equal], text: str) -> None:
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
