"""The options that say how to read any table."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from shipstan.data.files import grids
from shipstan.options import CommaList, Options


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


#: Text that YAML or Python may hand over as a whole number, such as a sheet called 2024.
Name = Annotated[str, BeforeValidator(_as_text)]


class TableOptions(Options):
    """How to read a table. Each is found from the file unless it is given."""

    sheet: Name | None = Field(
        None,
        description="Sheet of a workbook, by name or number from 1; several as 'A,B' or '*'.",
    )
    encoding: str | None = Field(None, description="Text encoding, such as cp1251 or cp949.")
    delimiter: str | None = Field(
        None, description="What separates cells: comma, semicolon, tab, space or one character."
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark.")
    header_row: int | None = Field(None, ge=1, description="Row that holds the column names.")
    select: dict[str, Name | list[Name]] = Field(
        default_factory=dict,
        description="Use only some records: COLUMN=A,B, COLUMN!=A, COLUMN=blank or a range such "
        "as Date=2021..2023.",
    )
    stray_rows: Literal["refuse", "drop", "keep"] = Field(
        "refuse",
        description="What to do with rows that cannot be read or look misplaced. Those dropped "
        "are counted in the report.",
    )
    ignore_columns: Annotated[list[Name], CommaList] = Field(
        default_factory=list, description="Columns to read the table without."
    )
    name_is: Literal["unit", "component", "ignored"] | None = Field(
        None, description="What the name of each sheet or file stands for, when several are read."
    )
    overlap: Literal["once", "keep"] | None = Field(
        None, description="Whether a row that is in two sheets or files counts once, or both stay."
    )

    @field_validator("sheet", mode="before")
    @classmethod
    def _several_sheets(cls, value: Any) -> Any:
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else value

    @field_validator("select", mode="before")
    @classmethod
    def _values_as_text(cls, value: Any) -> Any:
        def text(item: Any) -> Any:
            if isinstance(item, list | tuple):
                return list(map(text, item))
            return "" if item is None else str(item) if isinstance(item, dt.date | float) else item

        return {k: text(v) for k, v in value.items()} if isinstance(value, dict) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("this is not a known text encoding") from None
        return value

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        named = {name: mark for mark, name in grids.DELIMITERS.items()}
        mark = (named | {"space": " ", "\\t": "\t"}).get((value or "").casefold(), value)
        if mark is not None and (len(mark) != 1 or mark in '"\r\n\0'):
            raise ValueError("it must be comma, semicolon, tab, space or one character")
        return mark

    @field_validator("decimal", mode="before")
    @classmethod
    def _named_mark(cls, value: Any) -> Any:
        return {".": "point", ",": "comma"}.get(value, value) if isinstance(value, str) else value
