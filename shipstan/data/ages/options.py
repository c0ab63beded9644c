"""The options for reading an age table."""

from typing import Literal

from pydantic import Field, field_validator

from shipstan.data.cells.units import parse_unit
from shipstan.data.files.tables import Name, TableOptions


class AgeOptions(TableOptions):
    """How to read an age table."""

    types: str | None = Field(
        None, description="File with a row for each ship and its type, if the table has no types."
    )
    types_sheet: Name | None = Field(None, description="Sheet of the types file.")
    layout: Literal["long", "wide"] | None = Field(
        None, description="long has a row for each ship and age; wide, a column for each ship."
    )
    unit_column: Name | None = Field(None, description="Column that names the ship.")
    type_column: Name | None = Field(None, description="Column that names the ship's type.")
    age_column: Name | None = Field(None, description="Column of ages.")
    value_column: Name | None = Field(None, description="Column of counts or other values.")
    exposure_column: Name | None = Field(
        None,
        description="Column with the running hours, or the part of a year, behind each value; "
        "'none' if there is none.",
    )
    time_unit: str | None = Field(
        None, description="Unit of age, and the period of one value. Else the header's, or years."
    )

    @field_validator("time_unit")
    @classmethod
    def _known_unit(cls, value: str | None) -> str | None:
        parse_unit(value)
        return value

    def files(self) -> dict[str, str]:
        return {"types": self.types} if self.types else {}
