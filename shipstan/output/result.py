"""The base of every analysis's result."""

import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from shipstan._version import __version__
from shipstan.data.sources import InputFile, Reading
from shipstan.engine import Diagnostics, Posterior, Sampler
from shipstan.engine.diagnostics import diagnose
from shipstan.errors import ConvergenceWarning, InputError, suggestion
from shipstan.options import ReportOptions
from shipstan.output import printout, storage
from shipstan.output.answer import USUAL, Answer, by_weight, weighed, weight_of
from shipstan.output.contents import Contents, Section
from shipstan.output.observed import Observed, arviz_groups

OptionsT = TypeVar("OptionsT", bound=ReportOptions)
ResultT = TypeVar("ResultT", bound="Result[Any]")


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC, Generic[OptionsT]):
    """A fitted analysis.

    These fields are all that is saved, so a subclass adds none and derives everything from
    them. What it simulates must come from ``sampler.rng(label)``, so that a loaded result gives
    the same numbers.
    """

    #: The ``analysis`` key of a study file.
    analysis: ClassVar[str]
    #: The report's heading.
    title: ClassVar[str]
    #: The options that leave the posterior as it is, so that ``with_options`` may change them.
    measure_options: ClassVar[frozenset[str]] = frozenset(ReportOptions.model_fields)

    options: OptionsT
    sampler: Sampler
    posterior: Posterior
    #: The checked data. Columns hold text, floats, integers or booleans; the index is not kept.
    data: dict[str, pd.DataFrame]
    #: Other facts of the fit, as JSON values.
    details: dict[str, Any]
    #: The files as given: "data", and one for each option that names a file, under its name.
    inputs: dict[str, InputFile]
    reading: Reading

    @abstractmethod
    def headline(self) -> list[str]:
        """Return the answer in plain words, a sentence or two in each item."""

    @abstractmethod
    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        """Return what makes each table, by file name. "parameters" is always among them."""

    def _sure_table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        """Return the makers of tables that can be made before it is known which others apply."""
        return {}

    @abstractmethod
    def _figure_makers(self) -> Mapping[str, Callable[[], Any]]:
        """Return what makes each plotnine figure, by file name."""

    @abstractmethod
    def _sections(self) -> list[Section]:
        """Return the report's parts between the answer and the account of the data."""

    @abstractmethod
    def _key_draws(self) -> Mapping[str, np.ndarray]:
        """Return a few scalars, shaped (chain, draw), for the trace, density and pairs figures."""

    def _answer(self) -> Answer | None:
        """Return what the verdict is made from, or None if this result judges no mission."""
        return None

    def _observed(self) -> Mapping[str, Observed]:
        """Return the records for ``idata``, by variable name. It is called for nothing else."""
        return {}

    def _model_cautions(self) -> list[str]:
        """Return the model's own warnings. The weight of a ``Caution`` decides if it is printed."""
        return []

    def _key_table(self) -> pd.DataFrame:
        """Return the few quantities by which a batch compares its runs.

        The columns are group, quantity, mean, lower, median and upper.
        """
        table = self.table("parameters").rename(columns={"parameter": "quantity"})
        return table[["group", "quantity", "mean", "lower", "median", "upper"]]

    def cautions(self) -> list[str]:
        """Return every caution, first those that can move the answer furthest."""
        failed = [f"Do not rely on these results. {text}" for text in self.diagnostics.problems]
        note = [self.options.note] if self.options.note else []
        return [*failed, *note, *by_weight([*self._made_cautions, *weighed(self.reading)])]

    @property
    def release(self) -> str:
        """The release of shipstan that gave these answers."""
        return __version__

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The convergence checks."""
        return diagnose(self.posterior)

    @cached_property
    def idata(self) -> Any:
        """The draws and records for ArviZ: an InferenceData under 0.x, a DataTree under 1.x."""
        return self.posterior.to_arviz(**arviz_groups(self._observed(), self.posterior.size))

    @property
    def parameters(self) -> pd.DataFrame:
        """The posterior summary of each parameter."""
        return self.table("parameters")

    def table(self, name: str) -> pd.DataFrame:
        """Return one tidy table, by the name of its file in ``tables/``."""
        if name not in self._made_tables:
            make = self._sure_table_makers().get(name)
            self._made_tables[name] = (make or _pick("table", name, self._table_makers()))()
        return self._made_tables[name].copy()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table."""
        return {name: self.table(name) for name in self._table_makers()}

    def figure(self, name: str) -> Any:
        """Return one plotnine figure by name, whether or not the report needs it."""
        return _pick("figure", name, self._all_figure_makers())()

    def figures(self) -> dict[str, Any]:
        """Return every plotnine figure."""
        return {name: make() for name, make in self._all_figure_makers().items()}

    def with_options(self, **changes: Any) -> Self:
        """Return the same fit with other measures, such as ``mission="1000h"``."""
        options = type(self.options).parse(self.options.model_dump(exclude_unset=True) | changes)
        for name in changes:
            if name not in self.measure_options:
                raise InputError(
                    f"Option {name!r} changes the fit itself, so it needs a new one. These can "
                    f"change without one: {', '.join(sorted(self.measure_options))}."
                )
        changed = replace(self, options=options)
        changed.headline()  # Refuses now what the data cannot answer.
        return changed

    def save(
        self, folder: str | os.PathLike[str], *, figures: bool = True, all_figures: bool = False
    ) -> Path:
        """Write the result folder, which ``shipstan.load`` opens, and return its path.

        It holds the figures that the report needs or, with ``all_figures``, every one.
        """
        result = self.with_options(all_figures=True) if all_figures else self
        return storage.save(result, Path(folder), figures=figures)

    def __contents__(self) -> Contents:
        """Return what this analysis supplies for its folder and its report."""
        return Contents(
            answer=self._made_answer,
            decisive_cautions=self._decisive_cautions(),
            sections=self._sections,
            key_table=self._key_table,
            figure_makers=self._all_figure_makers,
        )

    def _decisive_cautions(self) -> list[str]:
        """Return the cautions that could change the verdict, as a misread file always could."""
        answer = self._made_answer
        could_change = answer.could_change if answer else lambda weight: weight >= USUAL
        own = [text for text in self._made_cautions if could_change(weight_of(text))]
        failed = [f"Do not rely on these results. {text}" for text in self.diagnostics.problems[:1]]
        return [*failed, *by_weight([*own, *weighed(self.reading)])]

    @cached_property
    def _made_cautions(self) -> list[str]:
        return self._model_cautions()

    @cached_property
    def _made_answer(self) -> Answer | None:
        answer = self._answer()
        return answer and replace(answer, converged=self.diagnostics.converged)

    def _all_figure_makers(self) -> dict[str, Callable[[], Any]]:
        from shipstan.output import chain_plots

        return {**self._figure_makers(), **chain_plots.makers(self._key_draws())}

    @cached_property
    def _made_tables(self) -> dict[str, pd.DataFrame]:
        return {}

    def __str__(self) -> str:
        note, cautions = self.options.note or "", self._decisive_cautions()
        if answer := self._made_answer:
            return printout.of_answer(answer, self.options.interval, note, cautions, self.reading)
        return printout.of_sentences(self.headline(), note, cautions, self.reading)

    def _repr_html_(self) -> str:
        from shipstan.output.report import render_opening

        return render_opening(self)

    def __repr__(self) -> str:
        return f"<shipstan {self.analysis} result for {self.inputs['data'].name}>"


def warn_if_unconverged(result: ResultT) -> ResultT:
    """Warn if the chains failed a check. Every ``fit`` ends with this."""
    if not result.diagnostics.converged:
        warnings.warn(" ".join(result.diagnostics.problems), ConvergenceWarning, stacklevel=3)
    return result


def _pick(kind: str, name: str, makers: Mapping[str, Callable[[], Any]]) -> Callable[[], Any]:
    if name not in makers:
        raise InputError(
            f"This result has no {kind} {name!r}.{suggestion(name, makers)} "
            f"It has: {', '.join(makers)}."
        )
    return makers[name]
