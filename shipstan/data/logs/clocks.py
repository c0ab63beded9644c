"""Running time and calendar time, and the utilisation that links them."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import TypeAdapter, ValidatorFunctionWrapHandler, WrapValidator

from shipstan.data.cells import headers
from shipstan.data.cells.dates import Floats
from shipstan.data.cells.units import Duration, TimeUnit, duration, unit_in_header
from shipstan.data.files.column import Column
from shipstan.data.logs.draft import Draft
from shipstan.data.questions import flag
from shipstan.errors import InputError

Kind = Literal["running", "calendar", "unknown"]

_STATED = re.compile(
    r"(?<![^\W\d])(?:(?P<calendar>calendar|elapsed)|running|run|operating|engine)(?![^\W\d])"
    r"|(?<![^\W\d])(?P<short>rh)\b",
    re.IGNORECASE,
)
_METER = r"hours|\bhrs?\b|\brh\b|counter|meter|\bsmu\b"
_NO_METER = r"due|man|labou?r|next|last|since|est|down|interval|work|plan|spent|duration|stop"
_RUNS = r"\b(engine|service|total) hours|hours run|meter|counter|^rh\b"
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


def find_clock(log: Draft) -> Clock:
    """Return the clock of the log's ages, with the utilisation as given or as the log shows it."""
    time, options, hours = log.time, log.options, log.time_unit.hours
    runs = headers.says_meter(time.name) or time.says(_RUNS)
    kind: Kind = "calendar" if log.dated else options.clock or ("running" if runs else "unknown")
    if options.utilisation or hours is None or log.counted:
        return Clock(kind, options.utilisation)
    if (date := log["date"]) and kind != "calendar":
        share = _utilisation(log, time, log.times * hours, date, log.dates(date) / 3600)
        return Clock("running" if share and share < 0.98 else kind, share)
    for meter in (column for column in log.unused if log.dated and column.holds == "number"):
        if headers.says_meter(meter.name) or (meter.says(_METER) and not meter.says(_NO_METER)):
            ran = log.numbers(meter) * (unit_in_header(meter.name).hours or 1)
            if share := _utilisation(log, meter, ran, time, log.times * hours):
                if not (options.time_column or meter.is_one_of(*headers.AGE)):
                    choice = flag("time-column", meter.name)
                    log.assume(f"For ages in running hours, give {choice}.")
                return Clock(kind, share)
    return Clock(kind)


def _utilisation(log: Draft, meter: Column, ran: Floats, date: Column, at: Floats) -> float | None:
    """Return running over calendar hours. Where units differ, it is the most cautious of theirs."""
    points = log.frame(time=at, ran=ran)[log.of_kept_units].dropna()
    by_unit = points.sort_values(list(points)).groupby("unit")
    spans = by_unit.last() - by_unit.first()
    spans = spans[(spans["time"] >= 30 * 24) & (spans["ran"] > 0)]
    shares, least = spans["ran"] / spans["time"], 0 if headers.says_meter(meter.name) else 0.01
    if not least <= shares.max() <= 1.05 or (by_unit["ran"].diff().dropna() < 0).mean() > 0.1:
        return None
    share = spans["ran"].sum() / spans["time"].sum()
    if shares.max() > 1.2 * shares.min():
        share = shares.max() if meter is log.time else shares.min()
        log.caution(
            f"The units ran from {shares.min():.0%} to {shares.max():.0%} of the time. A mission "
            f"on the other clock is converted at {min(share, 1):.0%}, the cautious end. For "
            "another share, give --utilisation."
        )
    share = float(f"{min(share, 1):.3g}")
    log.facts["Utilisation"] = f"{share:.0%}, from {meter.name!r} and {date.name!r}"
    return share
