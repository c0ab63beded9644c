"""The options of a spline analysis."""

from typing import Literal, Self

from pydantic import Field, model_validator

from shipstan.data.ages.options import AgeOptions
from shipstan.data.logs.clocks import ClockedDuration
from shipstan.options import Positive, Probability, ReportOptions


class Options(AgeOptions, ReportOptions):
    """What ``shipstan.spline.fit`` takes, beside the sampler's settings."""

    likelihood: Literal["counts", "gaussian"] | None = Field(
        None, description="counts, unless the values are not whole numbers or the prior is paper."
    )
    prior: Literal["default", "paper"] = Field(
        "default", description="paper gives the Gaussian model of Moon and Choi (2020)."
    )
    knots: int = Field(5, ge=2, le=50, description="Evenly spaced knots, the two ends included.")
    degree: int = Field(3, ge=1, le=5, description="Degree of the spline: 3 is cubic.")
    exposure: Positive | None = Field(
        None,
        description="Exposure in each forecast year, in the unit of the exposure column (by "
        "default its median) or, with no such column, as a share of a year.",
    )
    spares_period: ClockedDuration | None = Field(
        None,
        description="Time that the spares must last: 90d, or a number of age units. By default, "
        "one year or other period of age.",
    )
    service_level: Probability = Field(0.95, description="Chance that the spares are enough.")
    repair_cost: Positive | None = Field(
        None, description="Cost of one failure, for the cheapest retirement age."
    )
    replacement_cost: Positive | None = Field(
        None, description="Cost of replacing a ship or its engine, in the same currency."
    )
    evaluate: bool = Field(
        False, description="Also refit on held-out folds, and report scores beside baselines."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.prior == "paper" and self.likelihood == "counts":
            raise ValueError(
                "The paper's priors belong to its Gaussian model. Give --likelihood gaussian, or "
                "--prior default"
            )
        if (self.repair_cost is None) != (self.replacement_cost is None):
            raise ValueError("A retirement age needs both --repair-cost and --replacement-cost")
        return self
