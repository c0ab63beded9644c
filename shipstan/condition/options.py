"""The options of ``shipstan condition``, and those that other analyses share with it."""

import os
from collections.abc import Collection, Mapping
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from shipstan.data.cells import dates
from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.column import fold
from shipstan.data.files.tables import Name, TableOptions
from shipstan.data.logs.clocks import ClockedDuration
from shipstan.data.logs.options import LogOptions, Moment
from shipstan.errors import InputError
from shipstan.options import Probability, ReportOptions

T = TypeVar("T")
Direction = Literal["rising", "falling"]
FilePath = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, os.PathLike) else v)]


class ReadingsOptions(LogOptions):
    """How to read and judge condition readings."""

    limit: float | dict[Name, float] | None = Field(
        None,
        description="The reading at which a part must be renewed, as 4 or Liner=4. Without it, "
        "the level at which parts fail is learned from the log.",
    )
    as_new: float | dict[Name, float] | None = Field(
        None, description="What every new part reads, as 0 or Liner=0, if that is known."
    )
    direction: Direction | dict[Name, Direction] | None = Field(
        None, description="Whether readings are rising or falling as a part wears."
    )
    resets: Literal["renewal", "none"] | None = Field(
        None, description="What a sudden return to new means, where no renewal is logged."
    )

    @property
    def limited(self) -> list[str]:
        """The components that ``limit`` names."""
        return list(self.limit) if isinstance(self.limit, dict) else []

    def seconds(self, option: str, date: str) -> float:
        """Return the date that an option holds, in seconds since 1970."""
        return dates.parse_option(option, date, self.date_order).seconds[0]

    def for_second_file(self, keep: Collection[str] = ()) -> Self:
        """Return these options without those that describe the layout of the first file."""
        names = type(self).model_fields
        layout = {n for n in names if n in TableOptions.model_fields or n.endswith("_column")}
        defaults = {name: names[name].get_default(call_default_factory=True) for name in layout}
        return self.model_copy(update={n: v for n, v in defaults.items() if n not in keep})


class BesideLogOptions(ReadingsOptions):
    """The options of an analysis that takes readings beside its log."""

    readings: FilePath | None = Field(
        None,
        description="Condition readings, which may be in the log itself. A measured part's wear "
        "is then taken from them, and not from its age.",
    )

    @model_validator(mode="after")
    def _readings_are_given(self) -> Self:
        given = self.limit, self.as_new, self.direction, self.resets
        if not self.readings and given != (None,) * len(given):
            raise ValueError("Name the file of readings with --readings, even if it is the log")
        return self

    @property
    def has_file_of_readings(self) -> bool:
        return bool(self.readings)

    def files(self) -> dict[str, str]:
        return super().files() | ({"readings": self.readings} if self.readings else {})


class Options(ReportOptions, ReadingsOptions):
    """What to read, and the mission to judge."""

    log: FilePath | None = Field(
        None, description="Event log with the renewals and failures, if it is another file."
    )
    mission: ClockedDuration = Field(
        "500h", description="Time to be left unattended. A bare number is in the file's unit."
    )
    risk: Probability = Field(0.1, description="Accepted chance that a part passes its limit.")
    departs: Moment | None = Field(
        None, description="Date of leaving, for readings with dates; by default the last date."
    )

    def files(self) -> dict[str, str]:
        return super().files() | ({"log": self.log} if self.log else {})

    def waits(self, ends: np.ndarray, unit: TimeUnit) -> np.ndarray:
        """Return the time until the departure from these dates, given in seconds since 1970."""
        if self.departs is None:
            return np.zeros(len(ends))
        if np.isnan(ends).any() or not unit.hours:
            raise InputError("Option 'departs' needs dated readings. Lengthen the mission instead.")
        leaves = self.seconds("departs", self.departs)
        if leaves + dates.DAY <= ends.max():
            raise InputError(
                f"Option 'departs' is before the records end, on {dates.show(ends.max())}."
            )
        return np.maximum(leaves - ends, 0) / 3600 / unit.hours


def for_component(option: T | Mapping[str, T] | None, component: str) -> T | None:
    """Return a component's value of an option that is given for all, or by component."""
    if not isinstance(option, Mapping):
        return option
    return {fold(name): value for name, value in option.items()}.get(fold(component))
