"""What to work out from a fitted model. These options can change without a new fit."""

import os
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from shipstan.data.files.tables import Name
from shipstan.data.logs.clocks import ClockedDuration
from shipstan.options import CommaList, Options, Positive, Probability, ReportOptions


def _as_date(value: Any) -> str:
    try:
        return date.fromisoformat(str(value).strip()[:10]).isoformat()
    except ValueError:
        raise ValueError("write the date as year-month-day, such as 2027-01-15") from None


def as_path(value: Any) -> Any:
    """Return a path as text, and anything else as it is."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value


Date = Annotated[str, BeforeValidator(_as_date)]


class AdviceOptions(Options):
    """What spares and overhauls to advise. These can change without a new fit."""

    spares_period: ClockedDuration | None = Field(
        None, description="Voyage that the spares must last; by default the mission."
    )
    service_level: Probability = Field(0.95, description="Wanted chance that the spares last.")
    overhaul_cost: Positive | None = Field(None, description="Cost of one overhaul of a unit.")
    repair_cost: Positive | None = Field(
        None, description="Cost of one repair: any event but a check or planned maintenance."
    )
    event_costs: dict[str, Annotated[float, Field(ge=0)]] = Field(
        default_factory=dict,
        description="Costs that differ from the repair cost: of a kind of event (check=0.1), of a "
        "component's repair (pump=3), or of both (pump:failure=8).",
    )
    replacement_costs: dict[str, Positive] = Field(
        default_factory=dict,
        description="Cost of replacing a component before it fails, as in Seal=1. A failure costs "
        "the repair cost, or its event cost.",
    )
    prices: dict[str, Positive] = Field(
        default_factory=dict,
        description="Price of a spare for each component, as in Seal=40, for the cheapest kit.",
    )

    costs: Annotated[str | None, BeforeValidator(as_path)] = Field(
        None,
        description="Table of costs by component, with any of the columns repair cost, "
        "replacement cost, price, maintenance cost, check cost and overhaul cost.",
    )
    budget_period: ClockedDuration = Field("1 year", description="Time that the budget covers.")
    replace_at: dict[str, ClockedDuration] = Field(
        default_factory=dict,
        description="Age at which you will replace a part, as in Seal=1000h, in place of the "
        "advised one. The spares and the budget follow it.",
    )
    policy: Literal["advised", "present"] = Field(
        "advised",
        description="Whether the spares follow the advised intervals or present practice.",
    )

    def files(self) -> dict[str, str]:
        return super().files() | ({"costs": self.costs} if self.costs else {})


class MeasureOptions(AdviceOptions, ReportOptions):
    """What to work out from a fit. These can change without a new one."""

    mission: ClockedDuration = Field(
        "500h",
        description="Time to be left unattended, such as 500h or '500 running hours'. It is on "
        "the log's own clock unless it names one, and a bare number is in the log's unit.",
    )
    risk: Probability = Field(0.1, description="Accepted chance of an event while unattended.")
    confidence: Probability | None = Field(
        None,
        description="A yes also needs this probability that the true chance meets the risk, "
        "such as 0.95.",
    )
    age: ClockedDuration | None = Field(
        None, description="Age to forecast from, in place of the age at which each record ends."
    )
    departs: Date | None = Field(
        None, description="Date of leaving, such as 2027-01-15; by default the end of the records."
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

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.age is not None and self.departs:
            raise ValueError("Give the age on leaving or the date of leaving, but not both")
        return self
