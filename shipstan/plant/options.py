"""The options of ``shipstan plant``."""

import os
from copy import copy
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from shipstan import autonomy
from shipstan.condition.options import BesideLogOptions
from shipstan.data.files.tables import Name, TableOptions
from shipstan.data.files.text import read_text
from shipstan.data.logs.clocks import ClockedDuration
from shipstan.data.rates import USUAL_FACTOR
from shipstan.data.sources import InputFile
from shipstan.errors import InputError
from shipstan.forecast.options import Date, as_path
from shipstan.options import CommaList, Positive, Probability, ReportOptions
from shipstan.plant.layout.forms import Change, Crew, Degree, Factor, Share, parsed_changes

#: The share of like machines' failures that stop them all, where none is stated.
COMMON_CAUSE = 0.05
SPARES_FROM_A_LOG = (
    "A plant lists spares only if it has no log. For ships with one, run `shipstan nhpp LOG "
    "--spares-period 500h`, and give any stated MTBFs as --rates FILE."
)
_NEED_A_LOG = {"degrees", "age", "departs", "show_units", "recorded", "fitted", "schedule"}
_NEED_A_LOG |= set(BesideLogOptions.model_fields) - set(TableOptions.model_fields)
_NEED_A_LOG -= {"time_unit", "clock", "utilisation"}


def _as_in_autonomy(name: str) -> Any:
    return copy(autonomy.Options.model_fields[name])


def _as_changes(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    listed = value if isinstance(value, list | tuple) else [value]
    plain = [each.model_dump() if isinstance(each, Change) else each for each in listed]
    return tuple(parsed_changes(plain, "what_if"))


class MeasureOptions(ReportOptions):
    """What to work out from a fit. These can change without a new one."""

    mission: ClockedDuration = _as_in_autonomy("mission")
    risk: Probability = Field(0.1, description="Accepted chance of losing the plant.")
    confidence: Probability | None = _as_in_autonomy("confidence")
    degree: Degree | None = Field(
        None,
        description="The degree that the verdict and the options are for; by default the highest "
        "that the log can judge.",
    )
    crew: Crew | None = Field(
        None,
        description="Repairs that can go on at once at sea, in all or by degree, in place of the "
        "plant file's. The default, 0, repairs nothing.",
    )
    down: Annotated[list[Name], CommaList] | None = Field(
        None, description="Machines that have failed before leaving, in place of the plant file's."
    )
    common_cause: Share = Field(
        COMMON_CAUSE,
        description="Share of a redundant group's failures that stop all its members at once, "
        "where the plant file states none.",
    )
    what_if: Annotated[tuple[Change, ...] | str, BeforeValidator(_as_changes)] = Field(
        (), description="A YAML file, or a list, of options to weigh beside the plant file's own."
    )
    apply: Annotated[list[Name], CommaList] = Field(
        default_factory=list, description="Options, by name, to take as carried out."
    )
    spares_period: ClockedDuration | None = _as_in_autonomy("spares_period")
    service_level: Probability = _as_in_autonomy("service_level")
    prices: dict[str, Positive] = _as_in_autonomy("prices")
    age: ClockedDuration | None = _as_in_autonomy("age")
    departs: Date | None = _as_in_autonomy("departs")
    show_units: list[Name] = _as_in_autonomy("show_units")
    recorded: list[str] = _as_in_autonomy("recorded")


class Options(MeasureOptions, BesideLogOptions):
    """Where the rates come from, and what to work out."""

    log: Annotated[str | None, BeforeValidator(as_path)] = Field(
        None, description="An event log, whose components are machines of the plant."
    )
    degrees: bool | None = Field(
        None,
        description="Judge AD1 to AD4. The default is to do so if the log has checks, maintenance "
        "or replacements. Otherwise every event stops its machine.",
    )
    mtbf_factor: Factor | None = Field(
        None,
        description="Uncertainty of each MTBF that states none: 95% within this factor. The "
        f"default is {USUAL_FACTOR:g} where the log updates it, and else 1, which is exact.",
    )
    pooling: Literal["complete", "partial"] | None = Field(
        None, description="One rate for all ships, or by default each its own around the fleet's."
    )
    intensity: Literal["drift", "power-law", "constant", "log-linear"] | None = Field(
        None, description="How a rate from the log depends on age, as in `shipstan nhpp`."
    )
    fitted: dict[str, Any] | str = _as_in_autonomy("fitted")
    schedule: dict[Name, ClockedDuration] = _as_in_autonomy("schedule")
    timetables: Literal["recognise", "stated", "none"] | None = _as_in_autonomy("timetables")

    @model_validator(mode="after")
    def _suits_the_log(self) -> Self:
        self.for_log(autonomy.Options)
        if self.degree and self.degrees is False:
            raise ValueError("A degree cannot be chosen with --no-degrees")
        return self

    def files(self) -> dict[str, str]:
        named = {"log": self.log, "fitted": self.fitted, "what_if": self.what_if}
        return super().files() | {key: at for key, at in named.items() if isinstance(at, str)}

    def for_log(self, kind: Any) -> Any:
        """Return these options as those of ``nhpp`` or of ``autonomy``."""
        own = self.model_dump(include=set(kind.model_fields), exclude_defaults=True)
        return kind.parse({"timetables": "recognise"} | own)

    def what_if_file(self) -> dict[str, InputFile]:
        """Return any file that ``what_if`` names, as one of a result's inputs."""
        return {"what_if": read_text(self.what_if)[1]} if isinstance(self.what_if, str) else {}

    def require_suitable(self) -> None:
        """Refuse the options that mean nothing without a log, or with one."""
        given = set(self.model_dump(exclude_defaults=True))
        if self.log and given & {"spares_period", "service_level", "prices"}:
            raise InputError(SPARES_FROM_A_LOG)
        for name in () if self.log else sorted(given & _NEED_A_LOG):
            other = ", or give a machine `{jobs: {check: 250h}}`" if name == "schedule" else ""
            raise InputError(f"Option {name!r} needs a log. Give --log{other}.")
