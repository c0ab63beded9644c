"""Replay a log's own history, to see whether the forecasts would have come true."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from shipstan import nhpp, output
from shipstan.data.sources import Reading, Source
from shipstan.engine import split_settings
from shipstan.nhpp.api import prepare
from shipstan.nhpp.options import ModelOptions
from shipstan.nhpp.refits import fit_with_refits
from shipstan.nhpp.report import parameters
from shipstan.options import Probability, ReportOptions
from shipstan.replay.outputs import Backtest

__all__ = ["Options", "Result", "fit", "read"]


class Options(ReportOptions, ModelOptions):
    """How to read a log, and which model to replay it with."""

    risk: Probability = Field(
        0.1, description="Accepted chance of an event, which sets the length of each mission."
    )
    service_level: Probability = Field(
        0.95, description="Wanted chance that the spares last, in the advice that is replayed."
    )

    def for_nhpp(self) -> nhpp.Options:
        """Return the same choices as the options of the analysis that is replayed."""
        return nhpp.Options.parse(self.model_dump(exclude_unset=True) | {"backtest": True})


class Result(output.Result[Options]):
    """A model's record on a log's own history. The posterior is its fit to the whole log."""

    analysis = "backtest"
    title = "Would the forecasts have come true?"
    measure_options = output.Result.measure_options | {"risk"}

    def headline(self) -> list[str]:
        return self._backtest.lines()

    @cached_property
    def _backtest(self) -> Backtest:
        return Backtest(self.data, self.options.risk)

    def _model_cautions(self) -> list[str]:
        return self._backtest.cautions()

    def _table_makers(self) -> Mapping[str, Callable[[], pd.DataFrame]]:
        fitted = partial(parameters.table, self.posterior, self.options.interval)
        return self._backtest.tables() | {"parameters": fitted}

    def _figure_makers(self) -> Mapping[str, Callable[[], Any]]:
        return self._backtest.figures()

    def _sections(self) -> list[output.Section]:
        return [self._backtest.section(verdict=False)]

    def _key_draws(self) -> Mapping[str, np.ndarray]:
        return parameters.key_draws(self.posterior)

    def _key_table(self) -> pd.DataFrame:
        return self._backtest.key_table()


def fit(data: Source, **options: Any) -> Result:
    """Refit the past of a log at many points, and set each forecast against what came next.

    The log is a path or a DataFrame, and is read as by ``nhpp.fit``. The keywords are the fields
    of ``Options``, such as ``departures``, ``risk`` and ``intensity``, and the sampler's. The
    refits run in turn, or side by side inside ``with shipstan.workers():``.
    """
    checked, sampler = split_settings(Options, options)
    fields = fit_with_refits(prepare(data, checked.for_nhpp()), sampler)
    fields["options"] = checked
    return output.warn_if_unconverged(Result(**fields))


def read(data: Source, options: Options) -> Reading:
    """Make every check that ``fit`` makes before it samples, and say how the log was read."""
    return nhpp.read(data, options.for_nhpp())
