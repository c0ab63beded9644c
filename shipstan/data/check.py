"""What ``shipstan check`` needs: the kind of a file, and its reading as text."""

import os
import textwrap
from pathlib import Path
from typing import Literal

from shipstan.data import headers
from shipstan.data.sources import Reading, Source
from shipstan.data.tables import Table, TableOptions, read_table

Kind = Literal["log", "survey", "counts", "ages", "tree", "study"]

_BY_SUFFIX: dict[str, Kind] = {".eqn": "tree", ".yaml": "study", ".yml": "study"}
_ACTIONS = (
    ("check", "checks", "inspection"),
    ("maintain", "maintenance", "non critical", "non critical failure"),
    ("repair", "repairs", "critical", "critical failure"),
)
_WIDTH = 100


def guess_kind(source: Source, options: TableOptions) -> Kind:
    """Tell what a file is from its suffix and its headers. When in doubt it is a log."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _BY_SUFFIX:
        return _BY_SUFFIX[Path(source).suffix.lower()]
    table = read_table(source, options)
    if any(getattr(options, name, None) for name in ("time_column", "count_is", "labels")):
        return "log"

    def has(*synonyms: str) -> bool:
        return any(headers.is_one_of(column, synonyms) for column in table.columns)

    if has(*headers.AGE, *headers.DATE, *headers.GAP, *headers.START, *headers.LENGTH):
        is_log = has(*headers.EVENT, *headers.STATUS, *headers.START) and not has(*headers.TYPE)
        yearly = has("age") and has(*headers.UNIT) and has(*headers.COUNT) and not has("event")
        return "ages" if not is_log and (yearly or _is_wide(table)) else "log"
    if has(*headers.COMPONENT) and not has("continue"):
        return "survey" if sum(has(*words) for words in _ACTIONS) > 1 else "counts"
    if sum(column.isdecimal() for column in table.columns) > 2 and has(*headers.UNIT):
        return "ages"
    if has("continue", "category", "outcome") or sum(has(*words) for words in _ACTIONS) > 1:
        return (
            "survey" if all(has(*words) for words in _ACTIONS) and not has("continue") else "counts"
        )
    return "counts" if has(*headers.COUNT) else "log"


def _is_wide(table: Table) -> bool:
    """Tell whether a column of ages is followed by one column of counts for each ship."""
    first, *others = table.columns
    ships = [column for column in others if not headers.is_known(column)]
    numeric = [
        column for column in ships if table.is_numeric(column) or not any(table.text(column))
    ]
    return headers.is_one_of(first, ("age", "year", "years")) and len(numeric) > len(others) / 2


def render(reading: Reading) -> str:
    """Return a reading as plain text for a terminal."""
    width = max(map(len, reading.facts), default=0) + 2
    lines = [_wrap(value, f"{name:{width}}") for name, value in reading.facts.items()]
    for title, sentences in (("Assumed", reading.assumptions), ("Cautions", reading.cautions)):
        if sentences:
            lines += ["", title, *(_wrap(sentence, "- ") for sentence in dict.fromkeys(sentences))]
    return "\n".join(lines)


def _wrap(text: str, lead: str) -> str:
    # A cell must not be able to send control codes to the terminal.
    shown = "".join(letter if letter.isprintable() else " " for letter in lead + text)
    return textwrap.fill(
        shown,
        _WIDTH,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
        break_long_words=False,
    )
