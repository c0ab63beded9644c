"""The options of the advice."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from shipstan.data.logs.clocks import ClockedDuration
from shipstan.options import Options, Positive, Probability


class AdviceOptions(Options):
    """What spares and overhauls to advise. These can change without a new fit."""

    spares_period: ClockedDuration | None = Field(
        None, description="Voyage that the spares must last; by default the mission."
    )
    service_level: Probability = Field(0.95, description="Wanted chance that the spares last.")
    overhaul_cost: Positive | None = Field(
        None, description="Cost of an overhaul that makes a unit as good as new."
    )
    repair_cost: Positive | None = Field(
        None, description="Cost of one repair: any event but a check or planned maintenance."
    )
    event_costs: dict[str, Annotated[float, Field(ge=0)]] = Field(
        default_factory=dict,
        description="Costs that differ from the repair cost: of a kind of event (check=0.1), of a "
        "component's repair (pump=3), or of both (pump:failure=8).",
    )

    @model_validator(mode="after")
    def _both_costs(self) -> Self:
        if (self.overhaul_cost is None) != (self.repair_cost is None and not self.event_costs):
            raise ValueError(
                "An overhaul interval needs overhaul_cost, and repair_cost or event_costs"
            )
        return self
