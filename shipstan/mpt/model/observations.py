"""Counts of categories by ship, to which a survey, a count table or a log is reduced."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from shipstan.data.files.column import fold
from shipstan.data.logs.clocks import Clock, Kind
from shipstan.errors import InputError
from shipstan.mpt.options import DAYS, MOST_DAYS, Options
from shipstan.mpt.trees.structure import MAINTENANCE, REPAIR

WORK = [REPAIR, MAINTENANCE]
WINDOW_COLUMNS = ["ship", "origin", "start", "end"]


@dataclass(frozen=True)
class Observations:
    """The counts are sufficient for the fit. The rest serves the report and later updates."""

    #: Indexed by ship, with a column for each category.
    counts: pd.DataFrame
    #: "survey", "counts" or "log", for each file that went in.
    sources: list[str]
    #: False if some rows are only numbered, so that they cannot be matched with later ones.
    named: bool = True
    #: False for index points, which are not trials and must never be given a length of time.
    daily: bool = True
    #: Each component's repairs and maintenance (or index points), where the input gives them.
    components: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["component", *WORK])
    )
    #: The ship-days that ``components`` covers.
    component_days: float = 0.0
    #: The ages, in days from a dated origin or from new, that event logs have covered.
    windows: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=WINDOW_COLUMNS))
    #: Whether the days are running or calendar days, and the share of the time that is run.
    clock: Kind = "unknown"
    utilisation: float | None = None
    #: The unit of a bare duration, and the hours in it.
    time_unit: str = "hours"
    unit_hours: float = 1.0
    #: Critical failures beyond the first of their day. They use spares, but stop nothing more.
    further_failures: float = 0.0
    #: Whether a log's critical failures come more often late in it.
    rising: bool = False

    def in_days(self, period: str | float) -> float:
        """Return a duration in the days that were counted."""
        if isinstance(period, str):
            days = Clock(self.clock, self.utilisation).convert(period, DAYS)
        else:
            days = period * self.unit_hours / 24
        if days is None or days > MOST_DAYS:
            raise InputError(f"The period {period!r} must be a time, of at most 100 years.")
        return days

    def on_clock(self, unit: str) -> str:
        """Return words such as "running hours"."""
        return unit if self.clock == "unknown" else f"{self.clock} {unit}"

    @property
    def is_survey(self) -> bool:
        return self.sources == ["survey"]

    def packed(self) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
        """Return the tables and the JSON values that a result keeps."""
        tables = {
            "ships": pd.DataFrame({"ship": list(self.counts.index)}),
            "counts": self.counts.reset_index(drop=True),
            "components": self.components,
            "windows": self.windows,
        }
        return tables, {name: getattr(self, name) for name in _FACTS}

    @staticmethod
    def unpacked(tables: Mapping[str, pd.DataFrame], facts: Mapping[str, Any]) -> "Observations":
        return Observations(
            counts=tables["counts"].set_axis(list(tables["ships"]["ship"])),
            components=tables["components"],
            windows=tables["windows"],
            **{name: facts[name] for name in _FACTS},
        )


#: The fields that are saved as JSON values.
_FACTS = [each.name for each in fields(Observations) if each.type is not pd.DataFrame]


def critical_components(components: Sequence[str], options: Options) -> list[str]:
    """Return the components whose repairs the options make the critical failures."""
    critical, lesser = ({*map(fold, names)} for names in (options.critical, options.noncritical))
    if critical:
        return [name for name in components if fold(name) in critical]
    return [name for name in components if lesser and fold(name) not in lesser]
