"""The result of a backtest."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan import output
from shipstan.backtest.options import Options
from shipstan.nhpp.report import parameters
from shipstan.replay.outputs import Backtest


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
