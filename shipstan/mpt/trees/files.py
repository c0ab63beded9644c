"""Users' own trees: the .eqn format of multiTree and TreeBUGS, MPTinR's models, and YAML."""

import contextlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from shipstan.data import limits
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import Name
from shipstan.data.files.text import read_text
from shipstan.data.files.yaml_files import parse_yaml
from shipstan.data.sources import InputFile
from shipstan.errors import InputError
from shipstan.mpt.trees.expressions import ExpressionError, parse_expression, restrict
from shipstan.mpt.trees.structure import Branch, Tree
from shipstan.options import CommaList, Options

_YAML_KEY = re.compile(r"^(categories|trees)\s*:", re.MULTILINE)
_LABEL = r"""("[^"]+"|'[^']+'|\S+)"""
_BRANCH = re.compile(rf"{_LABEL}\s+{_LABEL}\s+(.+)")
_TABBED = re.compile(r"([^\t]*[^\s]) *\t\s*([^\t]*[^\s]) *\t\s*(.+)")
_RESTRICTION = re.compile(r"[\w./]+(\s*[=<>]\s*[\w./]+)+")
_OPERATOR = re.compile(r"[\w)]\s*\*\s*[\w(]|\(\s*1\s*\W\s*\w")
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
        self.branches += [replace(term, root=root, category=category) for term in terms]
        limits.require_within(len(self.branches), limits.TREE_BRANCHES, "branches", self.name)


class _TreeFile(Options):
    title: Name | None = Field(None, description="A line for the reader.")
    categories: dict[str, Any] | None = Field(None, description="Each category's branches.")
    trees: dict[str, dict[str, Any]] | None = Field(None, description="Each tree's categories.")
    restrictions: Annotated[list[str], CommaList] = Field([], description="Such as a=b or a=0.5.")
    critical: Annotated[list[Name], CommaList] = Field([], description="Critical failures.")
    noncritical: Annotated[list[Name], CommaList] = Field([], description="Lesser failures.")


def is_yaml_tree(path: str | os.PathLike[str]) -> bool:
    """Tell a YAML tree from a study file."""
    return _YAML_KEY.search(read_text(path)[0]) is not None


def read_tree_file(path: str | os.PathLike[str]) -> tuple[ParsedTree, InputFile]:
    """Return what a tree file says, and its bytes."""
    text, file = read_text(path)
    if Path(file.name).suffix.lower() in (".yaml", ".yml", ".json") or _YAML_KEY.search(text):
        return parse_yaml_tree(text, file.name), file
    return (_parse_model if _is_model(text, file.name) else parse_eqn)(text, file.name), file


def read_restrictions(path: str | os.PathLike[str]) -> tuple[list[str], InputFile]:
    """Return the restrictions of a file that has one a line, and its bytes."""
    text, file = read_text(path)
    if not (lines := list(_lines(text).values())):
        raise InputError(f"{file.name}: it holds no restrictions. Write one a line, as a = b.")
    return lines, file


def build_tree(parsed: ParsedTree, restrictions: Sequence[str] = ()) -> Tree:
    """Return the tree, restricted, or refuse it if any of its roots does not sum to 1."""
    name, branches = parsed.name, parsed.branches
    if not branches:
        raise InputError(f"{name}: it holds no branches.")
    if len({(b.root, b.category) for b in branches}) > len({b.category for b in branches}):
        branches = [replace(b, category=f"{b.root}:{b.category}") for b in branches]
    tree = Tree(name, tuple(branches), {branch.category: branch.root for branch in branches})
    limits.require_within(len(tree.parameters), limits.TREE_PARAMETERS, "parameters", name)
    limits.require_within(len(tree.categories), limits.TREE_CATEGORIES, "categories", name)
    tree = restrict(tree, [*parsed.restrictions, *restrictions])
    if faults := [f"tree {root!r} sums to {total:.7g}" for root, total in _wrong_sums(tree)]:
        raise InputError(
            f"{name}: the branches of a tree must sum to 1 whatever its parameters, but at "
            f"some values {list_some(faults)}. Look for a branch that is missing, repeated or "
            f"mistyped. {' '.join(parsed.assumptions)}".rstrip()
        )
    return tree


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


def _lines(text: str) -> dict[int, str]:
    """Return the lines that hold more than a comment, by number."""
    uncommented = (line.partition("#")[0].strip() for line in text.split("\n"))
    return {number: line for number, line in enumerate(uncommented, start=1) if line}


def parse_eqn(text: str, name: str) -> ParsedTree:
    """Return what lines of ``tree category expression`` say. ``name`` is for messages."""
    parsed, lines = ParsedTree(name), list(_lines(text).items())
    if not lines:
        return parsed
    for number, line in lines[1:]:
        if _RESTRICTION.fullmatch(line):
            parsed.restrictions.append(line)
        elif fields := _fields(line):
            parsed.add(*fields, place=f"line {number}")
        else:
            raise InputError(
                f"{name}, line {number}: {line[:60]!r} is not a branch. Write the tree, the "
                "category and the expression, with spaces between them."
            )
    number, first = lines[0]
    place, following = f"Line {number} of {name}", len(lines) - 1
    if _RESTRICTION.fullmatch(first):
        raise InputError(
            f"{name}, line {number}: {first[:60]!r} could be a title or a restriction. Start it "
            "with # if it is a title, or move it below the branches."
        )
    if (fields := _fields(first)) and _is_branch(*fields, parsed.branches):
        later, parsed.branches = parsed.branches, []
        parsed.add(*fields, place=f"line {number}")
        parsed.branches += later
        if number == 1:
            parsed.assumptions.append(
                f"{place} was read as a branch, though other programs skip that line. If it is a "
                "title, start it with #."
            )
    elif not re.fullmatch("[0-9]{1,9}", first):
        parsed.assumptions.append(f"{place}, {first[:60]!r}, was read as a title.")
    elif int(first) == following:
        parsed.assumptions.append(f"{place} was read as the number of lines.")
    else:
        parsed.assumptions.append(
            f"{place} announces {first} lines; all {following} that follow were read."
        )
    return parsed


def _fields(line: str) -> tuple[str, str, str] | None:
    match = _TABBED.fullmatch(line) if line.count("\t") == 2 else None
    # Tabs let labels hold spaces, unless they are only padding inside an expression.
    if match is None or re.search(r"[*(]", match[1] + match[2]) or match[3][0] in "*+":
        match = _BRANCH.fullmatch(line)
    if match is None:
        return None
    return match[1].strip("\"'"), match[2].strip("\"'"), match[3].strip("\"'")


def _is_branch(root: str, category: str, expression: str, others: list[Branch]) -> bool:
    """Tell a branch from a title. A title of three words, such as "My first tree", parses too."""
    matched = any(root == other.root or category == other.category for other in others)
    try:
        terms = parse_expression(expression)
    except ExpressionError:
        return matched and _OPERATOR.search(expression) is not None
    if _OPERATOR.search(expression):
        return True
    names, known = ({n for b in side for n in (*b.taken, *b.avoided)} for side in (terms, others))
    return names <= known if names else matched and terms[0].constant < 1


def _parse_model(text: str, name: str) -> ParsedTree:
    """Return what an MPTinR model file says: a line for each category, and a gap between trees."""
    parsed, whole, root, last = ParsedTree(name), text.split("\n"), 0, 0
    for category, (number, line) in enumerate(_lines(text).items(), start=1):
        if category == 1 or not all(map(str.strip, whole[last:number])):
            root += 1
        parsed.add(str(root), str(category), line, f"line {number}")
        last = number
    parsed.assumptions.append(f"The categories of {name} are numbered from 1, line by line.")
    return parsed


def _is_model(text: str, name: str) -> bool:
    """No branch of an .eqn file is an expression by itself, since labels come before it."""
    if (suffix := Path(name).suffix.lower()) in (".eqn", ".model"):
        return suffix == ".model"
    for line in list(_lines(text).values())[1:3]:
        with contextlib.suppress(ExpressionError):
            return bool(parse_expression(line))
    return False


def parse_yaml_tree(text: str, name: str) -> ParsedTree:
    """Return what a YAML tree says. ``name`` is for messages."""
    document = parse_yaml(text, name)
    try:
        stated = _TreeFile.parse(document if isinstance(document, dict) else {})
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if (stated.categories is None) == (stated.trees is None):
        raise InputError(f"{name}: a tree file needs either 'categories' or, for several, 'trees'.")
    parsed = ParsedTree(name, [], stated.restrictions, stated.critical, stated.noncritical)
    for root, categories in (stated.trees or {Path(name).stem: stated.categories or {}}).items():
        for category, branches in categories.items():
            listed = branches if isinstance(branches, list) and branches else [branches]
            for expression in listed:
                if isinstance(expression, bool) or not isinstance(expression, str | int | float):
                    raise InputError(
                        f"{name}: category {category!r} needs an expression such as a*(1-b), or a "
                        "list of them."
                    )
                parsed.add(root, category, str(expression), f"category {category!r}")
    return parsed
