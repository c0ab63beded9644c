"""What to work out from a fitted model. These options can change without a new fit."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from shipstan.data.files.tables import Name
from shipstan.data.logs.clocks import ClockedDuration
from shipstan.options import CommaList, Options, Positive, Probability, ReportOptions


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


class MeasureOptions(AdviceOptions, ReportOptions):
    """What to work out from a fit. These can change without a new one."""

    mission: ClockedDuration = Field(
        "500h",
        description="Time to be left unattended, such as 500h or '500 running hours'. It is on "
        "the log's own clock unless it names one, and a bare number is in the log's unit.",
    )
    risk: Probability = Field(0.1, description="Accepted chance of an event while unattended.")
    age: ClockedDuration | None = Field(
        None, description="Age to forecast from, in place of the age at which each record ends."
    )
    horizon: ClockedDuration | None = Field(None, description="How far ahead the curves run.")
    times: Annotated[list[ClockedDuration], CommaList] = Field(
        default_factory=list, description="Periods, besides the mission, to tabulate."
    )
    show_units: Annotated[list[Name], CommaList] = Field(
        default_factory=list, description="Units shown in detail; by default the three worst."
    )
    rul_onset: Probability = Field(0.8, description="Health index at which deterioration starts.")
    rcm_threshold: Probability = Field(0.5, description="Health index at which to intervene.")
    events_ahead: int = Field(5, ge=1, le=100, description="Events and interventions to time.")
