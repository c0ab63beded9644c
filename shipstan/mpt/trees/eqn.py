"""The .eqn format of multiTree, TreeBUGS and MPTinR: lines of ``tree category expression``."""

import re

from shipstan.errors import InputError
from shipstan.mpt.trees.expressions import ExpressionError, parse_expression
from shipstan.mpt.trees.parsed import ParsedTree

_LABEL = r"""("[^"]+"|'[^']+'|\S+)"""
_BRANCH = re.compile(rf"{_LABEL}\s+{_LABEL}\s+(.+)")
_TABBED = re.compile(r"([^\t]*[^\s]) *\t\s*([^\t]*[^\s]) *\t\s*(.+)")
_RESTRICTION = re.compile(r"[\w./]+(\s*[=<>]\s*[\w./]+)+")
_OPERATOR = re.compile(r"[\w)]\s*\*\s*[\w(]|\(\s*1\s*\W\s*\w")


def parse_eqn(text: str, name: str) -> ParsedTree:
    """Return what an .eqn file says. ``name`` is for messages."""
    numbered = enumerate((line.partition("#")[0].strip() for line in text.split("\n")), start=1)
    lines = [(number, line) for number, line in numbered if line]
    parsed = ParsedTree(name)
    if not lines:
        return parsed
    for number, line in lines[1:]:
        _add_line(parsed, number, line)
    number, first = lines[0]
    if _is_branch(first, parsed):
        later, parsed.branches = parsed.branches, []
        _add_line(parsed, number, first)
        parsed.branches += later
        if number == 1:
            parsed.assumptions.append(
                f"Line 1 of {name} was read as a branch, though other programs skip that line. "
                "If it is a title, start it with #."
            )
    elif _RESTRICTION.fullmatch(first):
        raise InputError(
            f"{name}, line {number}: {first[:60]!r} could be a title or a restriction. Start it "
            "with # if it is a title, or move it below the branches."
        )
    else:
        parsed.assumptions.append(_describe_heading(first, number, len(lines) - 1, name))
    return parsed


def _fields(line: str) -> tuple[str, str, str] | None:
    match = _TABBED.fullmatch(line) if line.count("\t") == 2 else None
    # Tabs let labels hold spaces, unless they are only padding inside an expression.
    if match is None or re.search(r"[*(]", match[1] + match[2]) or match[3][0] in "*+":
        match = _BRANCH.fullmatch(line)
    if match is None:
        return None
    return match[1].strip("\"'"), match[2].strip("\"'"), match[3].strip("\"'")


def _add_line(parsed: ParsedTree, number: int, line: str) -> None:
    if _RESTRICTION.fullmatch(line):
        parsed.restrictions.append(line)
    elif fields := _fields(line):
        parsed.add(*fields, place=f"line {number}")
    else:
        raise InputError(
            f"{parsed.name}, line {number}: {line[:60]!r} is not a branch. Write the tree, the "
            "category and the expression, with spaces between them."
        )


def _is_branch(line: str, rest: ParsedTree) -> bool:
    """Tell a branch from a title. A title of three words, such as "My first tree", parses too."""
    fields = _fields(line)
    if fields is None:
        return False
    root, category, expression = fields
    matched = any(root == b.root or category == b.category for b in rest.branches)
    try:
        terms = parse_expression(expression)
    except ExpressionError:
        return matched and _OPERATOR.search(expression) is not None
    known = {name for branch in rest.branches for name in (*branch.taken, *branch.avoided)}
    names = {name for term in terms for name in (*term.taken, *term.avoided)}
    if _OPERATOR.search(expression):
        return True
    return names <= known if names else matched and terms[0].constant < 1


def _describe_heading(line: str, number: int, following: int, name: str) -> str:
    if not re.fullmatch("[0-9]{1,9}", line):
        return f"Line {number} of {name}, {line[:60]!r}, was read as a title."
    if int(line) == following:
        return f"Line {number} of {name} was read as the number of lines."
    return f"Line {number} of {name} announces {line} lines; all {following} that follow were read."
