"""The options of ``shipstan backtest``."""

from pydantic import Field

from shipstan import nhpp
from shipstan.nhpp.options import ModelOptions
from shipstan.options import Probability, ReportOptions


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
