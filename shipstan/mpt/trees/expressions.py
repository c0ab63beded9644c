"""Branch expressions such as ``0.5 * d * (1 - g)``. They are parsed, and never evaluated."""

import re
from dataclasses import dataclass

from shipstan.data import limits

NAME = re.compile(r"[^\W\d][\w.]*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")
#: A minus sign, two dashes, a times sign and two dots, as word processors write - and *.
_LOOKALIKES = str.maketrans("\u2212\u2013\u2014\u00d7\u00b7\u22c5", "---***")
_MOST_PATHS = 1e30
MOST_DEPTH = 20
MOST_FACTORS = limits.TREE_PARAMETERS


class ExpressionError(ValueError):
    """What is wrong with an expression. The caller adds where it stands."""


@dataclass(frozen=True)
class Term:
    """A constant, times parameters, times complements of parameters."""

    constant: float = 1.0
    taken: tuple[str, ...] = ()
    avoided: tuple[str, ...] = ()


def parse_expression(text: str) -> list[Term]:
    """Return the terms of a sum of products. Each term is one branch."""
    tokens = _TOKEN.findall(text.translate(_LOOKALIKES))
    if len(tokens) == 3 and tokens[1] == "-":
        tokens = ["(", *tokens, ")"]
    parser = _Parser(tokens)
    terms = parser.sum(0)
    if parser.next:
        raise parser.unexpected()
    for term in terms:
        # In 2*p*(1-p) the constant counts paths, and may be above 1.
        if not term.constant <= (_MOST_PATHS if term.taken and term.avoided else 1):
            raise ExpressionError(f"the constant {term.constant:g} is not a probability")
    return terms


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        self._tokens = [*tokens, *[""] * 4]
        self._at = 0

    @property
    def next(self) -> str:
        return self._tokens[self._at]

    def take(self) -> str:
        self._at += 1
        return self._tokens[self._at - 1]

    def unexpected(self) -> ExpressionError:
        token = self.next
        if not token:
            return ExpressionError("it ends too soon")
        if token == "-":
            return ExpressionError("a minus sign may stand only in (1-p), where p is one parameter")
        if token == ",":
            return ExpressionError("',' is not allowed. Write decimals with a point")
        if token == "(" or NAME.fullmatch(token) or _NUMBER.fullmatch(token):
            return ExpressionError(f"'*' is missing before {token[:40]!r}")
        return ExpressionError(f"{token!r} is not allowed here")

    def sum(self, depth: int) -> list[Term]:
        terms = self.product(depth)
        while self.next == "+":
            self.take()
            terms += self.product(depth)
            _require_few(len(terms), limits.TREE_BRANCHES, "branches")
        return terms

    def product(self, depth: int) -> list[Term]:
        terms = self.power(depth)
        while self.next in ("*", "/"):
            if self.take() == "*":
                terms = _multiply(terms, self.power(depth))
            elif _NUMBER.fullmatch(self.next) and float(self.next) > 0:
                terms = _multiply(terms, [Term(1 / float(self.take()))])
            else:
                raise ExpressionError("only a number above zero may follow '/'")
        return terms

    def power(self, depth: int) -> list[Term]:
        terms = base = self.factor(depth)
        if self.next in ("^", "**"):
            self.take()
            if not re.fullmatch("[1-9][0-9]?", self.next):
                raise ExpressionError("a power must be a whole number from 1 to 99")
            for _ in range(int(self.take()) - 1):
                terms = _multiply(terms, base)
        return terms

    def factor(self, depth: int) -> list[Term]:
        if _NUMBER.fullmatch(self.next):
            return [Term(float(self.take()))]
        if NAME.fullmatch(self.next):
            return [Term(taken=(self.take(),))]
        if self.next != "(":
            raise self.unexpected()
        self.take()
        _require_few(depth + 1, MOST_DEPTH, "nested brackets")
        terms = self.complement() or self.sum(depth + 1)
        if self.next != ")":
            raise self.unexpected() if self.next else ExpressionError("a ')' is missing")
        self.take()
        return terms

    def complement(self) -> list[Term]:
        one, minus, other, close = self._tokens[self._at : self._at + 4]
        if not (minus == "-" and close in (")", "") and re.fullmatch(r"1(\.0*)?", one)):
            return []
        self._at += 3
        if NAME.fullmatch(other):
            return [Term(avoided=(other,))]
        if _NUMBER.fullmatch(other) and float(other) <= 1:
            return [Term(1 - float(other))]
        raise ExpressionError(f"(1-{other[:40]}) is not a probability")


def size_of(terms: list[Term]) -> int:
    """Return the number of factors in all these terms."""
    return sum(len(term.taken) + len(term.avoided) for term in terms)


def _multiply(left: list[Term], right: list[Term]) -> list[Term]:
    _require_few(len(left) * len(right), limits.TREE_BRANCHES, "branches")
    longest = (max(size_of([term]) for term in side) for side in (left, right))
    _require_few(sum(longest), MOST_FACTORS, "factors in a branch")
    return [
        Term(one.constant * two.constant, one.taken + two.taken, one.avoided + two.avoided)
        for one in left
        for two in right
    ]


def _require_few(found: int, limit: int, what: str) -> None:
    if found > limit:
        raise ExpressionError(f"it passes the limit of {limit:,} {what}")
