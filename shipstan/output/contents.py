"""What the report and the saved folder take from a result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import pandas as pd

from shipstan.data.sources import InputFile, Reading
from shipstan.engine import Diagnostics, Posterior, Sampler
from shipstan.output.answer import Answer

SCOPE = (
    "This answer covers only the machinery in the records. It assumes that removing the crew "
    "does not change how often that machinery needs attention."
)


@dataclass(frozen=True)
class Section:
    """One part of the report. All text is plain, and is escaped when the page is written."""

    title: str
    text: Sequence[str] = ()
    #: The figures that the report needs, with captions. One that the result lacks is passed over.
    figures: Mapping[str, str] = field(default_factory=dict)
    #: Table names, each with its caption. A name that the result lacks is passed over.
    tables: Mapping[str, str] = field(default_factory=dict)
    #: The figures that are drawn only with ``--all-figures``, with captions.
    more_figures: Mapping[str, str] = field(default_factory=dict)
    #: For a table of which the report shows only a part, what returns that part.
    excerpts: Mapping[str, Callable[[pd.DataFrame], pd.DataFrame]] = field(default_factory=dict)


CHAINS = Section(
    "Chains",
    figures={"trace": "Each chain's draws in order. Healthy chains overlap and do not drift."},
    more_figures={
        "density": "The distribution of each chain's draws. Healthy chains agree.",
        "pairs": "Draws of pairs of parameters, which show how they trade off against each other.",
    },
)


def needed_figures(sections: Sequence[Section]) -> list[str]:
    """Return the names of the figures that a report with these sections needs."""
    return [name for section in [*sections, CHAINS] for name in section.figures]


@dataclass(frozen=True)
class Contents:
    """What an analysis supplies for its report and its folder."""

    answer: Answer | None
    #: Those of the result's cautions that could change its verdict.
    decisive_cautions: list[str]
    sections: Callable[[], list[Section]]
    key_table: Callable[[], pd.DataFrame]
    figure_makers: Callable[[], Mapping[str, Callable[[], Any]]]


class Fitted(Protocol):
    """The parts of a result that are needed to write it out."""

    analysis: ClassVar[str]
    title: ClassVar[str]

    @property
    def options(self) -> Any: ...
    @property
    def sampler(self) -> Sampler: ...
    @property
    def posterior(self) -> Posterior: ...
    @property
    def data(self) -> dict[str, pd.DataFrame]: ...
    @property
    def details(self) -> dict[str, Any]: ...
    @property
    def inputs(self) -> dict[str, InputFile]: ...
    @property
    def reading(self) -> Reading: ...
    @property
    def diagnostics(self) -> Diagnostics: ...
    def headline(self) -> list[str]: ...
    def cautions(self) -> list[str]: ...
    def tables(self) -> dict[str, pd.DataFrame]: ...
    def __contents__(self) -> Contents: ...
