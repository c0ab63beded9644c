"""The .mdt data of multiTree: a title, lines of ``category count``, and === between data sets."""

import os
import re
from pathlib import Path

import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.data.files.text import read_text
from shipstan.data.sources import InputFile, Source
from shipstan.errors import InputError

TITLE = "data set"
_COUNT = re.compile(r"(.+?)\s+([-+]?[\d.,]+(?:[eE][-+]?\d+)?)")
_PLAIN = re.compile(r"\d+(\.\d*)?([eE][-+]?\d{1,2})?")


def is_mdt(data: Source) -> bool:
    return isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".mdt"


def read(path: Source) -> tuple[pd.DataFrame, InputFile]:
    """Return a row of counts for each data set, under its title."""
    text, file = read_text(str(path))
    blocks: list[list[tuple[int, str]]] = [[]]
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if re.fullmatch("==+", line):
            blocks.append([])
        elif line:
            blocks[-1].append((number, line))
    sets = [(block[0], _counts(block[1:], file.name)) for block in blocks if block]
    categories = list(dict.fromkeys(name for _, counts in sets for name in counts))
    if not categories:
        raise InputError(f"{file.name}: it holds no counts. Write a title, then 'category count'.")
    for (number, title), counts in sets:
        if missing := [repr(name) for name in categories if name not in counts]:
            raise InputError(
                f"{file.name}, line {number}: the data set {title[:60]!r} has no count for "
                f"{list_some(missing)}. Each needs a title, then every category, even with 0."
            )
    titles = [title for (_, title), _ in sets]
    if len(set(titles)) < len(titles):
        titles = [f"{title} ({at})" for at, title in enumerate(titles, start=1)]
    return pd.DataFrame([counts for _, counts in sets]).assign(**{TITLE: titles}), file


def _counts(lines: list[tuple[int, str]], name: str) -> dict[str, float]:
    counts: dict[str, float] = {}
    for number, line in lines:
        found = _COUNT.fullmatch(line)
        if not (found and _PLAIN.fullmatch(found[2])):
            raise InputError(
                f"{name}, line {number}: {line[:60]!r} is not a category and its count. Write "
                "them as in 'repair 1200', with a line of === between data sets."
            )
        category = found[1].strip("\"'")
        if category in counts:
            raise InputError(
                f"{name}, line {number}: {category!r} is counted twice. Put a line of === between "
                "data sets."
            )
        counts[category] = float(found[2])
    return counts
