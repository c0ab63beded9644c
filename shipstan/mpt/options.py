"""The options of a process-tree analysis."""

import os
import re
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, field_validator, model_validator

from shipstan.data.cells.units import Duration, TimeUnit, duration
from shipstan.data.files.tables import Name
from shipstan.data.logs.clocks import ClockedDuration, split_clock
from shipstan.data.logs.options import LogOptions
from shipstan.errors import InputError
from shipstan.mpt.trees.structure import BUILT_IN
from shipstan.options import CommaList, Probability, ReportOptions

DAYS_A_YEAR = 365.25
#: No period is followed for longer than a hundred years.
MOST_DAYS = 36_525
DEFAULT_SHIP_YEARS = 1.0
DAYS = TimeUnit("days")


class Limit(NamedTuple):
    """A critical failure limit (CFL): this many failures within this many days."""

    failures: int
    days: int

    @staticmethod
    def parse(text: str) -> "Limit":
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]) <= MOST_DAYS:
            raise InputError(
                f"{text!r} is not a limit such as 2/100, which is 2 failures in 100 days. It needs "
                f"from 1 failure to as many as days, and at most {MOST_DAYS:,} days."
            )
        return Limit(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.failures}/{self.days}"


def in_days(value: str | float) -> float:
    """Return a duration in days."""
    days = duration(value, DAYS)
    if days is None or days > MOST_DAYS:
        raise InputError("it must be a time, of at most 100 years")
    return days


def _as_path(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _as_shapes(value: Any) -> Any:
    return re.split(r"\s*[,: ]\s*", value.strip("() ")) if isinstance(value, str) else value


_Shape = Annotated[float, Field(ge=0.1, le=1e9)]


class Options(LogOptions, ReportOptions):
    """What to fit, and what to ask of it."""

    tree: Annotated[str, BeforeValidator(_as_path)] = Field(
        "system",
        description="system, components, or your own tree as an .eqn, MPTinR or YAML file.",
    )
    restrictions: Annotated[list[str], CommaList] = Field(
        [], description="Restrictions on the tree's parameters, such as a=b, a=0.5 or a<b."
    )
    restrictions_file: Annotated[str | None, BeforeValidator(_as_path)] = Field(
        None, description="A file of restrictions, one a line, as MPTinR and TreeBUGS read."
    )
    critical: Annotated[list[Name], CommaList] = Field(
        [], description="The categories that are critical failures, if not those the tree names."
    )
    noncritical: Annotated[list[Name], CommaList] = Field(
        [], description="The categories that are non-critical failures."
    )
    data_kind: Literal["auto", "survey", "counts", "weighted-counts", "log"] = Field(
        "auto", description="What the data file is. Weighted counts need not be whole numbers."
    )
    index_as: Literal["rates", "counts"] = Field(
        "rates",
        description="Convert a survey's indices to rates, or add them up as if they were counts, "
        "which gives shares of index points and no verdict.",
    )
    ship_years: float | None = Field(
        None,
        ge=0.01,
        le=1e6,
        description="How many ship-years of observation a survey is worth; 1 if not given.",
    )
    replacement_as: Literal["repair", "maintenance"] = Field(
        "repair", description="What a replacement in an event log counts as."
    )
    pooling: Literal["complete", "partial", "none"] = Field(
        "complete",
        description="Whether ships share their probabilities, vary around the fleet's, or are "
        "fitted apart.",
    )
    prior: Literal["default", "paper", "jeffreys"] = Field(
        "default",
        description="A weak prior for rare daily events (default), or on each parameter the "
        "paper's flat one or Beta(0.5, 0.5).",
    )
    prior_failures: float | None = Field(
        None,
        ge=0.001,
        le=1e6,
        description="The failures of each kind that the default prior adds: 0.5 if not given, or "
        "0.01 to a survey.",
    )
    parameter_prior: dict[str, Annotated[tuple[_Shape, _Shape], BeforeValidator(_as_shapes)]] = (
        Field({}, description="The two shapes of one parameter's Beta prior, as theta1=1,99.")
    )
    spread_scale: float = Field(
        0.6,
        ge=0.05,
        le=3,
        description="Under partial pooling, the prior's typical spread of ships' log odds.",
    )
    mission: ClockedDuration = Field(
        "500h",
        description="The unattended period to judge. A bare number is in a log's own unit, and "
        "otherwise in hours.",
    )
    risk: Probability = Field(0.1, description="Accepted chance of a failure in a trusted period.")
    limits: Annotated[list[str], CommaList] = Field(
        ["2/100", "5/1000", "3/1000", "2/1000"],
        min_length=1,
        max_length=8,
        description="Critical failure limits, each as FAILURES/DAYS.",
    )
    horizon: Duration = Field("1000 days", description="How far ahead to simulate.")
    spares_period: ClockedDuration | None = Field(
        None, description="Voyage that the spares must last; by default the mission."
    )
    service_level: Probability = Field(0.95, description="Wanted chance that the spares last.")

    @model_validator(mode="before")
    @classmethod
    def _file_among_restrictions(cls, values: Any) -> Any:
        given = _as_path(values.get("restrictions")) if isinstance(values, dict) else None
        only = _as_path(given[0]) if isinstance(given, list) and len(given) == 1 else given
        if isinstance(only, str) and re.fullmatch(r"[^=<>]+\.[A-Za-z]\w*", only):
            return {"restrictions_file": only, **values, "restrictions": []}
        return values

    @field_validator("mission", "spares_period")
    @classmethod
    def _some_time(cls, value: str | float | None) -> str | float | None:
        if isinstance(value, str):
            in_days(split_clock(value)[0])
        return value

    @field_validator("horizon")
    @classmethod
    def _some_days(cls, value: str | float) -> str | float:
        if in_days(value) < 2:
            raise ValueError("it must be at least 2 days")
        return value

    @field_validator("limits")
    @classmethod
    def _known_limits(cls, value: list[str]) -> list[str]:
        return list(dict.fromkeys(str(Limit.parse(text)) for text in value))

    def files(self) -> dict[str, str]:
        files = {} if self.tree in BUILT_IN else {"tree": self.tree}
        if self.restrictions_file:
            files["restrictions_file"] = self.restrictions_file
        return super().files() | files
