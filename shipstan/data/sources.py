"""What a user hands in, and the account of how it was read."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

#: A file, a pattern such as "logs/*.csv", or several of either to read as one table.
Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Source: TypeAlias = Paths | pd.DataFrame


@dataclass(frozen=True)
class InputFile:
    """An input exactly as it was read. A DataFrame is kept as CSV."""

    name: str
    content: bytes = field(repr=False)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass
class Reading:
    """How an input was understood, for ``shipstan check`` and the report."""

    #: What was found, such as {"Time column": "Running hours"}.
    facts: dict[str, str] = field(default_factory=dict)
    #: What was assumed, as whole sentences.
    assumptions: list[str] = field(default_factory=list)
    #: Assumptions that can move the answer. They are shown beside it.
    cautions: list[str] = field(default_factory=list)
    #: Those of the cautions that can change a verdict. They are printed before all others.
    decisive: list[str] = field(default_factory=list)

    def caution(self, sentence: str, *, decisive: bool = False) -> None:
        """Add a caution. One that is not ``decisive`` is a routine remark about the reading."""
        self.cautions.append(sentence)
        if decisive:
            self.decisive.append(sentence)

    def include(self, other: "Reading", name: str) -> None:
        """Add the assumptions and cautions about another sheet or file, each under its name."""
        self.assumptions += [f"{name}: {said}" for said in other.assumptions]
        self.cautions += [f"{name}: {said}" for said in other.cautions]

    @property
    def noun(self) -> str:
        """What the output calls a unit: "ship" if the input's own column does, and else "unit"."""
        column = self.facts.get("Unit column", "").casefold()
        return "ship" if re.search(r"ship|vessel|hull|boat|\bimo\b", column) else "unit"
