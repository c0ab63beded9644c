"""The base of every set of options. One declaration serves the API, the flags and the YAML keys."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from shipstan.errors import InputError, suggestion

T = TypeVar("T")


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return [value] if isinstance(value, int | float) else value


#: Marks a list option that also takes one value, or "a,b,c" from the command line.
CommaList = BeforeValidator(_as_list)

Probability = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]


class Options(BaseModel):
    """Frozen, strict options. A field's description is its help text."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Check ``values``, and raise an InputError that names each wrong one."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            problems = dict.fromkeys(cls._explain(item) for item in error.errors())
            raise InputError(" ".join(problems)) from None

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        place = [str(part) for part in problem["loc"]]
        if problem["type"] == "extra_forbidden":
            return f"Unknown option {place[-1]!r}.{suggestion(place[-1], cls.model_fields)}"
        cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if not place:
            return f"{cause}."
        if problem["type"] == "missing":
            return f"Option {'.'.join(place)!r} is required."
        return f"Option {place[0]!r} is {problem['input']!r}: {cause[0].lower()}{cause[1:]}."

    def files(self) -> dict[str, str]:
        """Return the options whose present value is the path of an input file."""
        return {}


class ReportOptions(Options):
    """Options that every analysis has."""

    interval: Probability = Field(0.95, description="Probability inside each central interval.")
    note: str | None = Field(
        None, description="A remark shown beside the answer, such as where the data came from."
    )
    all_figures: bool = Field(
        False, description="Draw every figure, and not only those that the report needs."
    )


def ship_or_unit(ship: T | None, unit: T | None) -> T | None:
    """Return whichever of two keywords that mean the same was given."""
    if ship is not None and unit is not None:
        raise InputError("Give only one of ship and unit, which mean the same.")
    return unit if ship is None else ship
