"""The options for reading an age table, or for making one from an event log."""

from typing import Literal

from pydantic import Field

from shipstan.data.cells.units import Duration
from shipstan.data.files.tables import Name
from shipstan.data.logs.options import LogOptions


class AgeOptions(LogOptions):
    """How to read an age table or a log."""

    types: str | None = Field(
        None, description="File with a row for each ship and its type, if the table has no types."
    )
    types_sheet: Name | None = Field(None, description="Sheet of the types file.")
    layout: Literal["long", "wide", "log"] | None = Field(
        None,
        description="long has a row for each ship and age; wide, a column for each ship; log, a "
        "row for each event.",
    )
    type_column: Name | None = Field(None, description="Column that names the ship's type.")
    age_column: Name | None = Field(None, description="Column of ages in an age table.")
    value_column: Name | None = Field(None, description="Column of counts or other values.")
    exposure_column: Name | None = Field(
        None,
        description="Column with the running hours, or the part of a year, behind each value; "
        "'none' if there is none.",
    )
    time_unit: str | None = Field(
        None,
        description="Unit of age; else the header's. An age table has one value for each unit, "
        "by default a year.",
    )
    period: Duration | None = Field(
        None, description="Length of age in which a log's failures are counted: 1y or 5000h."
    )
    missing_periods: Literal["zero", "zero-between", "unobserved"] | None = Field(  # type: ignore[assignment]
        None,
        description="What a year with no value means. In an age table, zero is for every age in "
        "it, and zero-between for those between a ship's first value and its last.",
    )
