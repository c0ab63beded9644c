"""Replay a log's own history, to see whether the forecasts would have come true."""

from shipstan.backtest.api import fit, read
from shipstan.backtest.options import Options
from shipstan.backtest.result import Result

__all__ = ["Options", "Result", "fit", "read"]
