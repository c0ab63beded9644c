"""Branch expressions such as ``0.5 * d * (1 - g)``, and restrictions such as ``a=b`` or ``a<b``.

An expression is parsed into a list of branches, and never evaluated. A restriction puts other
expressions in the place of a parameter and of its complement.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from shipstan.data import limits
from shipstan.data.files.bounds import list_some
from shipstan.errors import InputError, suggestion
from shipstan.mpt.trees.structure import Branch, Tree

_NAME = re.compile(r"[^\W\d][\w.]*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{_NAME.pattern}|\*\*|\S")
#: A minus sign, two dashes, a times sign and two dots, as word processors write - and *.
_LOOKALIKES = str.maketrans("\u2212\u2013\u2014\u00d7\u00b7\u22c5", "---***")
_MISPLACED = {
    "": "it ends too soon",
    "-": "a minus sign may stand only in (1-p), where p is one parameter",
    ",": "',' is not allowed. Write decimals with a point",
}
_MOST_PATHS = 1e30
_MOST_DEPTH = 20

#: A free parameter's name, or the value at which it is fixed.
_Value = str | float


class ExpressionError(ValueError):
    """What is wrong with an expression. The caller adds where it stands."""


def parse_expression(text: str) -> list[Branch]:
    """Return a branch for each term of a sum of products."""
    tokens = _TOKEN.findall(text.translate(_LOOKALIKES))
    if len(tokens) == 3 and tokens[1] == "-":
        tokens = ["(", *tokens, ")"]
    stack = [*tokens, "", "", "", ""][::-1]  # The blanks mark the end, however far one looks ahead.
    terms = _sum(stack, 0)
    if stack[-1]:
        raise _unexpected(stack[-1])
    for term in terms:
        # In 2*p*(1-p) the constant counts paths, and may be above 1.
        if not term.constant <= (_MOST_PATHS if term.taken and term.avoided else 1):
            raise ExpressionError(f"the constant {term.constant:g} is not a probability")
    return terms


def _sum(stack: list[str], depth: int) -> list[Branch]:
    _require_few(depth, _MOST_DEPTH, "nested brackets")
    terms, product = [], _power(stack, depth)
    while stack[-1] in ("+", "*", "/"):
        if (operator := stack.pop()) == "+":
            terms += product
            product = _power(stack, depth)
        elif operator == "*":
            product = _multiply(product, _power(stack, depth))
        elif _NUMBER.fullmatch(stack[-1]) and float(stack[-1]) > 0:
            product = _multiply(product, _taken(1 / float(stack.pop())))
        else:
            raise ExpressionError("only a number above zero may follow '/'")
        _require_few(len(terms) + len(product), limits.TREE_BRANCHES, "branches")
    return terms + product


def _power(stack: list[str], depth: int) -> list[Branch]:
    if (token := stack.pop()) == "(":
        base = _complement(stack) or _sum(stack, depth + 1)
        if (closing := stack.pop()) != ")":
            raise _unexpected(closing) if closing else ExpressionError("a ')' is missing")
    elif _NAME.fullmatch(token) or _NUMBER.fullmatch(token):
        base = _taken(token if _NAME.fullmatch(token) else float(token))
    else:
        raise _unexpected(token)
    if stack[-1] not in ("^", "**"):
        return base
    stack.pop()
    if not re.fullmatch("[1-9][0-9]?", stack[-1]):
        raise ExpressionError("a power must be a whole number from 1 to 99")
    return _multiply(*[base] * int(stack.pop()))


def _complement(stack: list[str]) -> list[Branch]:
    closing, other, minus, one = stack[-4:]
    if not (minus == "-" and closing in (")", "") and re.fullmatch(r"1(\.0*)?", one)):
        return []
    del stack[-3:]
    if _NAME.fullmatch(other):
        return _avoided(other)
    if _NUMBER.fullmatch(other) and float(other) <= 1:
        return _avoided(float(other))
    raise ExpressionError(f"(1-{other[:40]}) is not a probability")


def _unexpected(token: str) -> ExpressionError:
    if token == "(" or _NAME.fullmatch(token) or _NUMBER.fullmatch(token):
        return ExpressionError(f"'*' is missing before {token[:40]!r}")
    return ExpressionError(_MISPLACED.get(token, f"{token!r} is not allowed here"))


def _taken(value: _Value) -> list[Branch]:
    return [Branch(taken=(value,)) if isinstance(value, str) else Branch(constant=value)]


def _avoided(value: _Value) -> list[Branch]:
    return [Branch(avoided=(value,)) if isinstance(value, str) else Branch(constant=1 - value)]


def _multiply(*factors: list[Branch]) -> list[Branch]:
    """Multiply sums out. The products keep the root and the category of the first factor."""
    _require_few(math.prod(map(len, factors)), limits.TREE_BRANCHES, "branches")
    longest = sum(max(len(t.taken) + len(t.avoided) for t in terms) for terms in factors)
    _require_few(longest, limits.TREE_PARAMETERS, "factors in a branch")
    return [
        replace(
            terms[0],
            constant=math.prod(term.constant for term in terms),
            taken=sum((term.taken for term in terms), ()),
            avoided=sum((term.avoided for term in terms), ()),
        )
        for terms in itertools.product(*factors)
    ]


def _require_few(found: int, limit: int, what: str) -> None:
    if found > limit:
        raise ExpressionError(f"it passes the limit of {limit:,} {what}")


def restrict(tree: Tree, restrictions: Sequence[str]) -> Tree:
    """Return the tree with equal parameters as one, named ``a=b``, and fixed ones as constants.

    For ``a<b``, a becomes b times a new parameter ``a/b`` (Knapp and Batchelder 2004).
    """
    values: dict[str, _Value] = {name: name for name in tree.parameters}
    below: dict[str, str] = {}
    orders = [text for text in restrictions if "<" in text or ">" in text]
    # Equalities come first, so that an order is between whole sets of tied parameters.
    for text in sorted(restrictions, key=lambda text: text in orders):
        try:
            if text in orders:
                _order(below, values, text)
            else:
                _equate(values, text)
        except ExpressionError as error:
            cause = f"in the restriction {text[:60]!r}, {error}.".replace("?.", "?")
            raise InputError(f"{tree.name}: {cause}") from None

    def taken(value: _Value) -> list[Branch]:
        if not isinstance(value, str) or value not in below:
            return _taken(value)
        return _multiply(taken(below[value]), _taken(f"{value}/{below[value]}"))

    def avoided(value: _Value) -> list[Branch]:
        if not isinstance(value, str) or value not in below:
            return _avoided(value)
        bound = below[value]
        return avoided(bound) + _multiply(taken(bound), _avoided(f"{value}/{bound}"))

    branches: list[Branch] = []
    for old in tree.branches:
        try:
            factors = [taken(values[name]) for name in old.taken]
            factors += [avoided(values[name]) for name in old.avoided]
            products = _multiply([replace(old, taken=(), avoided=())], *factors)
        except ExpressionError as error:
            raise InputError(f"{tree.name}: with its restrictions, {error}.") from None
        branches += [branch for branch in products if branch.constant > 0]
        limits.require_within(len(branches), limits.TREE_BRANCHES, "branches", tree.name)
    return replace(tree, branches=tuple(branches))


def _equate(values: dict[str, _Value], text: str) -> None:
    sides = [_side(side, values) for side in text.split("=")] if "=" in text else []
    if not any(isinstance(side, str) for side in sides):
        raise ExpressionError("the form must be a=b or a=0.5")
    present = [values[side] if isinstance(side, str) else side for side in sides]
    free = list(dict.fromkeys(value for value in present if isinstance(value, str)))
    fixed = [value for value in present if not isinstance(value, str)]
    if fixed and not math.isclose(min(fixed), max(fixed)):
        raise ExpressionError(f"a parameter would be both {min(fixed):g} and {max(fixed):g}")
    joint = fixed[0] if fixed else "=".join(free)
    values.update({name: joint for name, value in values.items() if value in free})


def _order(below: dict[str, str], values: Mapping[str, _Value], text: str) -> None:
    if "=" in text or ("<" in text and ">" in text):
        raise ExpressionError("an order must have the form a<b or a<b<c")
    sides = [_side(side, values) for side in re.split("[<>]", text)][:: 1 if "<" in text else -1]
    free = [v for side in sides if isinstance(side, str) and isinstance(v := values[side], str)]
    if len(free) < len(sides):
        raise ExpressionError("an order must be between free parameters. For a < 0.5, write 0.5*r")
    for lesser, greater in itertools.pairwise(free):
        top = greater
        while top != lesser and top in below:
            top = below[top]
        if top == lesser:
            raise ExpressionError(f"{lesser} would be below itself")
        if below.setdefault(lesser, greater) != greater:
            raise ExpressionError(f"{lesser} is already below {below[lesser]}, and takes one bound")


def _side(text: str, names: Mapping[str, _Value]) -> _Value:
    term, *more = parse_expression(text)
    if not (more or term.avoided or term.taken):
        return term.constant
    if more or term.avoided or len(term.taken) > 1 or term.constant != 1:
        raise ExpressionError("each side must be one parameter or one number")
    (name,) = term.taken
    if name not in names:
        hint = suggestion(name, names) or f" It has {list_some(list(names), 12)}."
        raise ExpressionError(f"the tree has no parameter {name!r}.{hint}".rstrip("."))
    return name
