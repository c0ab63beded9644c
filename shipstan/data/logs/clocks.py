"""Running time and calendar time, and the utilisation that links them."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import TypeAdapter, ValidatorFunctionWrapHandler, WrapValidator

from shipstan.data.cells.units import Duration, TimeUnit, duration
from shipstan.errors import InputError

Kind = Literal["running", "calendar", "unknown"]

_STATED = re.compile(
    r"(?<![^\W\d])(?:(?P<calendar>calendar|elapsed)|running|run|operating|engine)(?![^\W\d])"
    r"|(?<![^\W\d])(?P<short>rh)\b",
    re.IGNORECASE,
)
_PLAIN: TypeAdapter[str | float] = TypeAdapter(Duration)


def split_clock(value: str | float) -> tuple[str | float, Kind]:
    """Return "500 running hours" as "500 hours" and the clock that it names, if any."""
    found = _STATED.search(value) if isinstance(value, str) else None
    if found is None:
        return value, "unknown"
    rest = f"{found.string[: found.start()]} {'h' if found['short'] else ''}"
    rest += found.string[found.end() :]
    return " ".join(rest.split()), "calendar" if found["calendar"] else "running"


def _as_clocked(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    plain, kind = split_clock(value)
    checked = _PLAIN.validate_python(plain) if kind != "unknown" else handler(value)
    if kind != "unknown" and not isinstance(checked, str):
        raise ValueError(f"it needs a unit, as in '500 {kind} hours'")
    return checked if kind == "unknown" else value.strip()


#: An option that holds a duration which may name its clock. ``Clock.convert`` reads it.
ClockedDuration = Annotated[Duration, WrapValidator(_as_clocked)]


@dataclass(frozen=True)
class Clock:
    """What a log's ages measure. ``Clock(**dataclasses.asdict(clock))`` gives it back."""

    kind: Kind = "unknown"
    #: Running time as a share of calendar time, if it was given or the log shows it.
    utilisation: float | None = None

    def convert(self, value: str | float, unit: TimeUnit) -> float | None:
        """Return a duration as an age of the log, or None if ``unit`` cannot hold it.

        One that names no clock is on the log's own. One on the other clock needs the utilisation.
        """
        plain, stated = split_clock(value)
        amount = duration(plain, unit)
        if amount is None or stated in ("unknown", self.kind):
            return amount
        if self.kind == "unknown":
            # Nobody keeps a ship's calendar age in hours, but days may be either.
            if stated == "running" and unit.name in ("hours", "kilohours"):
                return amount
            raise InputError(
                f"{value!r} is {stated} time, and the log does not say which time its "
                f"{unit.label} are. Give --clock {stated} if they are {stated} time too, or else "
                f"--clock {_other(stated)} with --utilisation 0.5 or the like."
            )
        if self.utilisation is None:
            raise InputError(
                f"{value!r} is {stated} time, but the log's ages are {self.kind} time. Give the "
                "share of the time that the machinery runs, as in --utilisation 0.5, or 1 if it "
                "never stops."
            )
        return amount / self.utilisation if stated == "running" else amount * self.utilisation

    def label(self, unit: TimeUnit) -> str:
        """Return the words for an age, such as "running hours" or "calendar days"."""
        named = self.kind != "unknown" and unit.hours is not None
        return f"{self.kind} {unit.label}" if named else unit.label

    def on_other_clock(self, age: float, unit: TimeUnit) -> str | None:
        """Return a span of age as "1,000 calendar hours" or the like, if that can be told."""
        if self.kind == "unknown" or self.utilisation is None or unit.hours is None:
            return None
        share = self.utilisation if self.kind == "calendar" else 1 / self.utilisation
        hours = age * unit.hours * share
        return f"{hours:,.{0 if hours >= 10 else 1}f} {_other(self.kind)} hours"


def _other(kind: Kind) -> Kind:
    return "calendar" if kind == "running" else "running"
