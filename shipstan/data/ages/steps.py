"""The length of age that one record covers."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.cells.units import TimeUnit, parse_unit
from shipstan.data.logs.clocks import Clock
from shipstan.errors import InputError

#: From the youngest record to the oldest: a century in months.
MOST_AGES = 1200
_AGE_COLUMNS = ("age", "first_age", "last_age", "end")


def on_calendar(unit: TimeUnit, clock: Clock) -> bool:
    """Tell whether ages are calendar time. Days and longer units are, unless the log says not."""
    dated = unit.name in ("days", "weeks", "months", "years") and clock.kind != "running"
    return dated or (clock.kind == "calendar" and unit.hours is not None)


@dataclass(frozen=True)
class AgeStep:
    """One period. The models count ages in periods, and users count them in ``unit``."""

    unit: TimeUnit
    size: float = 1
    clock: Clock = field(default_factory=Clock)

    @staticmethod
    def saved(details: dict[str, Any]) -> "AgeStep":
        """Return the step whose ``details`` these are."""
        unit, clock = parse_unit(details["time_unit"]), Clock(**details["clock"])
        return AgeStep(unit, details["step"], clock)

    @property
    def details(self) -> dict[str, Any]:
        return {"time_unit": self.unit.label, "step": self.size, "clock": asdict(self.clock)}

    @property
    def label(self) -> str:
        """The words for an age, such as "running hours"."""
        return self.clock.label(self.unit)

    @property
    def name(self) -> str:
        """One period, as in "failures per year" or "failures per 5,000 running hours"."""
        return self.length(1).removeprefix("1 ")

    def length(self, periods: float) -> str:
        """Write so many periods as "1 year" or "7,500 running hours"."""
        amount = self.written(periods)
        return f"{amount} {self.label.removesuffix('s') if amount == '1' else self.label}"

    def written(self, periods: float) -> str:
        """Write an age as a bare number in ``unit``."""
        amount = periods * self.size
        return f"{amount:,.0f}" if amount >= 1000 else f"{amount:.3g}"

    def ages(self, periods: Any) -> Any:
        """Return ages in ``unit``."""
        return np.round(periods * self.size, 9)

    def in_unit(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with its ages in ``unit``."""
        return table.assign(**{c: self.ages(table[c]) for c in _AGE_COLUMNS if c in table})

    def shares(self, length: str | float) -> np.ndarray:
        """Return the share of each successive period that lies within a length."""
        amount = self.clock.convert(length, self.unit)
        if amount is None or amount > MOST_AGES * self.size:
            raise InputError(
                f"The spares period {length!r} must be in {self.unit.label}, or in a unit that "
                f"converts to them, and at most {self.written(MOST_AGES)} of them."
            )
        periods = amount / self.size
        return np.minimum(periods - np.arange(np.ceil(periods * (1 - 1e-9))), 1)
