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
    #: Figure names, each with its caption. A name that the result lacks is passed over.
    figures: Mapping[str, str] = field(default_factory=dict)
    #: Table names, each with its caption. A name that the result lacks is passed over.
    tables: Mapping[str, str] = field(default_factory=dict)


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
