"""Users' own trees, from .eqn, MPTinR and YAML files."""

import contextlib
import os
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from shipstan.data.files.tables import Name
from shipstan.data.files.text import read_text
from shipstan.data.files.yaml_files import parse_yaml
from shipstan.data.sources import InputFile
from shipstan.errors import InputError
from shipstan.mpt.trees.eqn import parse_eqn
from shipstan.mpt.trees.expressions import ExpressionError, parse_expression
from shipstan.mpt.trees.parsed import ParsedTree
from shipstan.options import CommaList, Options

_YAML_KEY = re.compile(r"^(categories|trees)\s*:", re.MULTILINE)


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
    is_yaml = Path(file.name).suffix.lower() in (".yaml", ".yml", ".json") or _YAML_KEY.search(text)
    if is_yaml:
        return parse_yaml_tree(text, file.name), file
    return (parse_model if _is_model(text, file.name) else parse_eqn)(text, file.name), file


def read_restrictions(path: str | os.PathLike[str]) -> tuple[list[str], InputFile]:
    """Return the restrictions of a file that has one a line, and its bytes."""
    text, file = read_text(path)
    if not (lines := [line for line in _uncommented(text) if line]):
        raise InputError(f"{file.name}: it holds no restrictions. Write one a line, as a = b.")
    return lines, file


def parse_model(text: str, name: str) -> ParsedTree:
    """Return what an MPTinR model file says: a line for each category, and a gap between trees."""
    parsed, root, category, gap = ParsedTree(name), 0, 0, True
    for number, (whole, line) in enumerate(zip(text.split("\n"), _uncommented(text), strict=True)):
        if line:
            root, category, gap = root + gap, category + 1, False
            parsed.add(str(root), str(category), line, f"line {number + 1}")
        gap = gap or not whole.strip()
    parsed.assumptions.append(f"The categories of {name} are numbered from 1, line by line.")
    return parsed


def _uncommented(text: str) -> list[str]:
    return [line.partition("#")[0].strip() for line in text.split("\n")]


def _is_model(text: str, name: str) -> bool:
    """No branch of an .eqn file is an expression by itself, since labels come before it."""
    if (suffix := Path(name).suffix.lower()) in (".eqn", ".model"):
        return suffix == ".model"
    for line in [line for line in _uncommented(text) if line][1:3]:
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
