"""The answer as plain data. An analysis fills it in, and the verdict follows by one rule."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

YES, NO, CANNOT_TELL = "yes", "no", "cannot tell"
#: The weight of a caution that states none, and of one about how the data were read.
USUAL, MISREADING = 2.0, 3.0
#: Gives the chance of success in missions of some lengths.
Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Guard:
    """A doubt that holds only for some missions and risks, so that the page can raise it too."""

    #: A clause that is true of any mission.
    why: str
    #: The doubt holds where this chance is below 1 - risk; with None, everywhere.
    curve: Curve | None = None
    #: It does not hold where this chance is below 1 - risk too.
    unless: Curve | None = None
    at_most: bool = False


@dataclass(frozen=True)
class Row:
    """One ship at one degree. Times are in the answer's unit, and count from now."""

    unit: str
    #: The chance of SUCCESS in the mission, and its interval. NaN where there is none.
    chance: float
    lower: float
    upper: float
    trusted_time: float
    #: A key of ``Answer.groups``, if it has any.
    group: str = ""
    #: Gives the chance of success in missions of these lengths, shaped (draw, time), or (time,)
    #: with no interval. It is called only to write a report, for a few dozen times. A few hundred
    #: draws are enough: the page's curve is made to pass through ``chance``.
    curve: Curve | None = None
    #: Times at which the curve drops or bends sharply, as when a planned job falls due.
    steps: Sequence[float] = ()
    #: Why the records cannot tell, as a clause: "no checks were recorded".
    doubt: str = ""
    #: With a doubt: the chance is an upper bound, so a "no" stands and only a "yes" does not.
    at_most: bool = False
    #: False for a row that is listed but has no part in the verdict, such as a new ship's.
    judged: bool = True
    #: Needed if ``doubt`` depends on the mission or the risk. For any other mission or risk, the
    #: page takes the first of these that holds in its place.
    guards: Sequence[Guard] | None = None


@dataclass(frozen=True)
class Answer:
    """All that the verdict, its table and the page's controls are made from."""

    rows: Sequence[Row]
    #: The mission's length in ``time_unit``, or None if it cannot be put in that unit.
    mission: float | None
    risk: float
    #: In the plural, such as "hours" or "miles".
    time_unit: str
    #: One line on what was counted, on which clock.
    counted: str
    #: What to do about it, as sentences, the most useful first.
    actions: Sequence[str] = ()
    #: The hours in one ``time_unit``, if it is a time. Times are then shown in hours.
    hours: float | None = None
    #: What success is. It completes "a 90% chance of 500 hours with ...".
    success: str = "no intervention"
    #: The table's columns in order, each with a few plain words: {"AD4": "nobody aboard"}.
    groups: Mapping[str, str] = field(default_factory=dict)
    #: The group that the verdict is for; by default the last.
    lead: str | None = None
    #: Whether the groups are degrees, each harder than the last, so that the highest is named.
    ladder: bool = False
    #: What a ``Row.unit`` is called.
    noun: str = "ship"
    #: Why there is no mission, as a clause.
    no_mission: str = ""
    #: A mission longer than this is an extrapolation, and the page says so if the reader asks.
    reach: float = math.inf
    #: Filled in by the result.
    converged: bool = True

    def doubt(self, row: Row) -> str:
        """Say why a row gets no verdict, or nothing if it gets one."""
        if not self.converged:
            return "the sampler did not converge"
        if self.mission is None:
            return self.no_mission or "the mission is not in the unit of the records"
        if math.isnan(row.chance):
            return row.doubt or "the records give no chance"
        return "" if row.at_most and row.chance < 1 - self.risk else row.doubt

    def verdict(self, rows: Iterable[Row] | None = None) -> str:
        """Judge some rows together; by default, every judged row of the leading group."""
        found = {
            CANNOT_TELL if self.doubt(row) else YES if row.chance >= 1 - self.risk else NO
            for row in (self.judged() if rows is None else rows)
        }
        return NO if NO in found else YES if found == {YES} else CANNOT_TELL

    def judged(self, group: str | None = None) -> list[Row]:
        """Return the rows that the verdict on a group rests on."""
        group = self.leading if group is None else group
        return [row for row in self.rows if row.judged and (not self.groups or row.group == group)]

    @property
    def leading(self) -> str:
        return self.lead or next(reversed(list(self.groups)), "")


class Caution(str):
    """A caution with a weight: roughly the factor by which the chance of failure could be off."""

    weight: float

    def __new__(cls, text: str, weight: float = USUAL) -> Self:
        caution = super().__new__(cls, text)
        caution.weight = weight
        return caution


def by_weight(cautions: Iterable[str]) -> list[str]:
    """Return cautions as plain text, the weightiest first and each once."""
    ordered = sorted(cautions, key=lambda text: -getattr(text, "weight", USUAL))
    return list(dict.fromkeys(map(str, ordered)))
