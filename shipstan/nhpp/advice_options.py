"""The options of the advice."""

from typing import Self

from pydantic import Field, model_validator

from shipstan.data.cells.units import Duration
from shipstan.options import Options, Positive, Probability


class AdviceOptions(Options):
    """What spares and overhauls to advise. These can change without a new fit."""

    spares_period: Duration | None = Field(
        None, description="Voyage that the spares must last; by default the mission."
    )
    service_level: Probability = Field(0.95, description="Wanted chance that the spares last.")
    overhaul_cost: Positive | None = Field(
        None, description="Cost of an overhaul that makes a unit as good as new."
    )
    repair_cost: Positive | None = Field(None, description="Cost of one event.")

    @model_validator(mode="after")
    def _both_costs(self) -> Self:
        if (self.overhaul_cost is None) != (self.repair_cost is None):
            raise ValueError("An overhaul interval needs both overhaul_cost and repair_cost")
        return self
