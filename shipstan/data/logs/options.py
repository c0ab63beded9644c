"""The options that say how to read an event log."""

import datetime as dt
from numbers import Real
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, field_validator

from shipstan.data import limits
from shipstan.data.cells import headers
from shipstan.data.cells.units import Duration, parse_unit
from shipstan.data.files.tables import Name, TableOptions, read_table
from shipstan.data.logs import kinds
from shipstan.options import CommaList


def _as_moment(value: Any) -> Any:
    if isinstance(value, dt.date):
        return value.isoformat()
    return str(value) if isinstance(value, Real) and not isinstance(value, bool) else value


#: The values of ``observed_from`` and ``observed_until`` for each unit's own first and last record.
FIRST, LAST = "first", "last"
#: A date, or an age in the log's unit, kept as text until the log shows which is needed.
Moment = Annotated[str, BeforeValidator(_as_moment)]


def _column(purpose: str) -> Any:
    return Field(None, description=f"Column {purpose}; or 'none'.")


class LogOptions(TableOptions):
    """How to read an event log. Most logs need none of these."""

    time_column: Name | None = Field(None, description="Column of ages, running hours or dates.")
    unit_column: Name | None = _column("that names the ship or engine, or two as in Ship+Engine")
    event_column: Name | None = _column("that gives the kind of each record")
    component_column: Name | None = _column("that names the component")
    count_column: Name | None = _column("with the number of events on a row")
    start_column: Name | None = _column("with the start of each row's period")
    status_column: Name | None = _column("that says if a job is done, open or cancelled")
    breakdown_column: Name | None = _column("of yes and no that marks the breakdowns")
    job_column: Name | None = _column("of job numbers, so that a job's rows count once")
    title_column: Name | None = _column("of job titles")
    interval_column: Name | None = _column("with each job's planned interval, such as 250H")
    downtime_column: Name | None = _column("with the time that each repair took")
    copies_column: Name | None = _column("with the number of identical units on a row")
    cost_column: Name | None = _column("with what each job cost")
    reading_column: Name | None = _column("with the values of condition readings")
    position_column: Name | None = _column("that tells like parts with readings apart")
    time_unit: str | None = Field(
        None,
        description="Unit of the log's times, such as hours, weeks or miles. It overrides the "
        "header. Dates become ages in this unit, or in days.",
    )
    labels: dict[str, Name] = Field(
        default_factory=dict,
        description="What your own words or codes mean, as WORD=MEANING. The meanings are check, "
        "maintenance, replacement, failure, overhaul, event, start, end, lay-up, "
        "reactivation, retired, reading, modification and ignore; for a status, done and undone.",
    )
    keywords: dict[str, Name] = Field(
        default_factory=dict,
        description="Kinds from the words in a job's title, as 'leak,trip=failure'. The gravest "
        "match wins, and '*' stands for the titles that match none.",
    )
    component_level: int | None = Field(
        None,
        ge=1,
        description="Level to roll equipment codes up to. SFI 601.001 is 6, 60 or 601 at levels "
        "1 to 3; any other code keeps that many of its parts.",
    )
    unit_level: int | None = Field(
        None, ge=1, description="Parts of a code such as AUR-601.001 that name the unit."
    )
    merge_within: Duration | None = Field(
        None, description="Jobs this soon after the first of a stop, such as 12h, join that stop."
    )
    time_is: Literal["age", "gap", "life", "date", "counter"] | None = Field(
        None,
        description="What a number in the time column is: the time since new (age), the time "
        "since the row before (gap), the length of one unit's life (life), a spreadsheet's date, "
        "or the time since its component was renewed (counter).",
    )
    count_is: Literal["at-time", "in-period"] | None = Field(
        None, description="Whether a row's events happened at its time or within its period."
    )
    missing_periods: Literal["zero", "unobserved"] | None = Field(
        None, description="What a month or other period with no row means."
    )
    commissioned: Moment | None = Field(None, description="Date from which ages count.")
    commissioned_by_unit: dict[Name, Moment] = Field(
        default_factory=dict, description="Date from which one unit's age counts, as UNIT=DATE."
    )
    commissioned_column: Name | None = _column("with the date from which each unit's age counts")
    observed_from: Moment | None = Field(
        None,
        description="Age or date at which records begin, for units with no start row; or "
        "'first' for just before each unit's first record.",
    )
    observed_until: Moment | None = Field(
        None,
        description="Age or date at which records end, for units with no end row; or 'last' for "
        "each unit's last record.",
    )
    fleet: Annotated[list[Name], CommaList] = Field(
        default_factory=list,
        description="All units of the fleet, those with no records too: their names, or a table "
        "that lists them.",
    )
    fleet_size: int | None = Field(
        None, ge=1, le=limits.UNITS, description="Number of units, those with no records too."
    )
    retired: Annotated[list[Name], CommaList] = Field(
        default_factory=list,
        description="The units that are no longer in service, or 'none'. They get no verdict.",
    )
    date_order: Literal["day-first", "month-first", "year-first"] | None = Field(
        None, description="How to read a date such as 01/02/03."
    )
    time_zone: str | None = Field(
        None, description="Zone of the dates that state none, such as Europe/Oslo."
    )
    meter_resets: Literal["add", "none"] | None = Field(
        None,
        description="Where readings fall back: add the hours from before the reset, or there "
        "were none and the rows are only out of order.",
    )
    events_at_zero: Literal["refuse", "drop"] = Field(
        "refuse", description="What to do with an event at age zero, which no model can fit."
    )
    clock: Literal["running", "calendar"] | None = Field(
        None, description="Whether the log's ages are running or calendar time, if it does not say."
    )
    utilisation: float | None = Field(
        None, gt=0, le=1, description="Share of calendar time for which the machinery runs."
    )

    @property
    def has_file_of_readings(self) -> bool:
        """Whether ``reading_column`` may name a column of another file than the log."""
        return False

    @field_validator("time_unit")
    @classmethod
    def _known_unit(cls, value: str | None) -> str | None:
        parse_unit(value)
        return value

    @field_validator("fleet")
    @classmethod
    def _names_from_file(cls, value: list[str]) -> list[str]:
        """The names take the file's place, so that a saved result needs no second file."""
        tables = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
        if len(value) != 1 or not value[0].lower().endswith(tables):
            return value
        table = read_table(value[0], TableOptions.parse({}))
        column = table[table.find((*headers.UNIT, "name", "equipment")) or table.columns[0]]
        headed = headers.is_known(column.name) or column.says("name|fleet|id$")
        return column.values if headed or len(table.columns) > 1 else [column.name, *column.values]

    @field_validator("labels", "keywords", mode="before")
    @classmethod
    def _codes_as_text(cls, value: Any) -> Any:
        return {str(k): v for k, v in value.items()} if isinstance(value, dict) else value

    @field_validator("labels")
    @classmethod
    def _known_meanings(cls, value: dict[str, str]) -> dict[str, str]:
        kinds.own_words(value)
        return value

    @field_validator("keywords")
    @classmethod
    def _kinds_of_job(cls, value: dict[str, str]) -> dict[str, str]:
        allowed: tuple[str, ...] = (*kinds.SEVERITIES, kinds.OVERHAUL, kinds.EVENT, kinds.IGNORE)
        allowed += (kinds.READING, kinds.MODIFICATION)
        if any(kinds.usual(meaning, {}) not in allowed for meaning in value.values()):
            raise ValueError(f"write WORDS=KIND, where KIND is one of {', '.join(allowed)}")
        return value

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        try:
            if value is not None:
                ZoneInfo(value)
        except (KeyError, ValueError, OSError):
            raise ValueError("this is not a time zone such as UTC or Europe/Oslo") from None
        return value
