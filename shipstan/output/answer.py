"""The answer as plain data. An analysis fills it in, and ``judge`` gives every verdict."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from shipstan.data.sources import Reading

YES, NO, CANNOT_TELL = "yes", "no", "cannot tell"
#: How the tables of nhpp, autonomy and plant write CANNOT_TELL.
CANNOT_BE_JUDGED = "cannot be judged"
#: The weight of a caution that states none.
USUAL = 2.0
#: The weight of a caution about how the data were read: a routine one, and a decisive one.
ROUTINE, MISREADING = 1.1, 2.0
#: A caution of this weight is printed whatever the chance is.
_GRAVE = 10
#: A new ship gets no verdict if the limits of its rate differ by more than this factor.
WIDEST_RATE_RATIO = 20
#: Gives the chance of success in missions of some lengths.
Curve = Callable[[np.ndarray], np.ndarray]


def judge(
    chance: float,
    risk: float,
    *,
    doubted: bool = False,
    at_most: bool = False,
    undecided: str = CANNOT_BE_JUDGED,
) -> str:
    """Return YES if the chance of success is at least 1 - risk, and NO if it is less.

    A chance that is NaN or ``doubted`` gives ``undecided``. With ``at_most``, a doubted chance is
    still an upper bound, so a NO stands and only a YES does not.
    """
    if chance < 1 - risk and (at_most or not doubted):
        return NO
    return undecided if doubted or math.isnan(chance) else YES


def too_uncertain(lower: float, upper: float, risk: float) -> bool:
    """Say whether a new ship's interval lies across 1 - risk and is too wide for a verdict."""
    return lower < 1 - risk <= upper and lower < upper**WIDEST_RATE_RATIO


@dataclass(frozen=True)
class Guard:
    """A doubt that holds only for some missions and risks, so that the report can raise it too."""

    #: A clause that is true of any mission.
    why: str
    #: The doubt holds where this chance is below 1 - risk; with None, everywhere.
    curve: Curve | None = None
    #: It does not hold where this chance is below 1 - risk too.
    unless: Curve | None = None
    #: As in ``judge``.
    at_most: bool = False


@dataclass(frozen=True)
class Part:
    """One component of one ship, as the report lists it under that ship."""

    component: str
    #: The time since it was last renewed, in the answer's unit. NaN if it has no age.
    age: float = math.nan
    #: A few words, such as "probably 8 times worse since 24,000 hours". Empty if there is none.
    change: str = ""
    #: Its share of the ship's risk in the mission, from 0 to 1.
    share: float = math.nan


@dataclass(frozen=True)
class Requested:
    """The answer to something that the user asked for with an option, such as spares."""

    #: It must stand alone, because the table is printed only if there is room for it.
    sentence: str
    #: A few columns with plain headers, and the most important rows first.
    table: pd.DataFrame | None = None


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
    #: draws are enough: the report's curve is made to pass through ``chance``.
    curve: Curve | None = None
    #: Times at which the curve drops or bends sharply, as when a planned job falls due.
    steps: Sequence[float] = ()
    #: Why the records cannot tell, as a clause: "no checks were recorded".
    doubt: str = ""
    #: As in ``judge``.
    at_most: bool = False
    #: False for a new ship, which is listed in the report but has no part in the verdict.
    judged: bool = True
    #: Needed if ``doubt`` depends on the mission or the risk. For any other mission or risk, the
    #: report takes the first of these that holds in its place.
    guards: Sequence[Guard] | None = None
    #: Its components, in any order. Only those in the rows of the leading group are shown.
    #: A function is called only to write a report.
    parts: Sequence[Part] | Callable[[], Sequence[Part]] = ()


@dataclass(frozen=True)
class Answer:
    """All that the printed answer and the first screen of the report are made from.

    The printed answer has at most 200 words, so keep each sentence under about 25. The report
    shows everything.
    """

    rows: Sequence[Row]
    #: The mission's length in ``time_unit``, or None if it cannot be put in that unit.
    mission: float | None
    risk: float
    #: In the plural, such as "hours" or "miles".
    time_unit: str
    #: One line on what was counted, on which clock.
    counted: str
    #: What to do about it, as sentences, the most useful first. At most three are printed.
    actions: Sequence[str] = ()
    #: The hours in one ``time_unit``, if it is a time. Times are then shown in hours.
    hours: float | None = None
    #: What success is. It completes "a 90% chance of running 500 hours with ...".
    success: str = "no intervention"
    #: The table's columns in order, each with a few plain words: {"AD4": "nobody aboard"}.
    groups: Mapping[str, str] = field(default_factory=dict)
    #: The group that the verdict is for; by default the last.
    lead: str | None = None
    #: Whether the groups are degrees, each harder than the last, so that the highest is named.
    ladder: bool = False
    #: What a ``Row.unit`` is called: "ship" or "unit". Every sentence must use the same word.
    noun: str = "ship"
    #: Why there is no mission, as a clause.
    no_mission: str = ""
    #: A mission longer than this is an extrapolation, and the report says so if the reader asks.
    reach: float = math.inf
    #: What has happened since an earlier answer, the most important first. It follows the verdict.
    news: Sequence[str] = ()
    #: The main reason for the verdict, in one sentence, with the cause before the number.
    reason: str = ""
    #: A few sentences that must be read with the verdict, such as a probable change in a part.
    notes: Sequence[str] = ()
    #: What the user's options asked for. These are printed ahead of ``actions``.
    requested: Sequence[Requested] = ()
    #: Filled in by the result.
    converged: bool = True

    def doubt(self, row: Row) -> str:
        """Say why a row gets no verdict, or nothing if it gets one."""
        if not self.converged:
            return "the sampler did not converge"
        if self.mission is None:
            return self.no_mission or "the mission is not in the unit of the records"
        if not row.judged and too_uncertain(row.lower, row.upper, self.risk):
            return "the records say too little about one"
        found = judge(row.chance, self.risk, doubted=bool(row.doubt), at_most=row.at_most)
        return "" if found in (YES, NO) else row.doubt or "the records give no chance"

    def verdict(self, rows: Iterable[Row] | None = None) -> str:
        """Judge some rows together; by default, every judged row of the leading group."""
        found = {
            judge(row.chance, self.risk, doubted=bool(self.doubt(row)))
            for row in (self.judged() if rows is None else rows)
        }
        return NO if NO in found else YES if found == {YES} else CANNOT_TELL

    def could_change(self, weight: float) -> bool:
        """Say whether a caution of this weight could change the verdict, or undo any ship's yes.

        A weight is rough and a wrong yes is the graver error, so against a yes it is squared.
        """
        chances = [row.chance for row in self.judged() if not math.isnan(row.chance)]
        # A chance of about zero comes from an assumption, such as a planned job or a time unit.
        if min(chances, default=0) < 1e-4 or not 1 < weight < _GRAVE:
            return weight >= USUAL
        level = 1 - self.risk
        passing = [row.chance for row in self.rows if row.judged and row.chance >= level]
        # Multiplying the rate by a factor raises the chance of success to that power.
        could_fail = min(passing, default=1) ** (weight * weight) < level
        return could_fail or min(chances) < level <= min(chances) ** (1 / weight)

    def judged(self, group: str | None = None) -> list[Row]:
        """Return the rows that the verdict on a group rests on."""
        group = self.leading if group is None else group
        return [row for row in self.rows if row.judged and (not self.groups or row.group == group)]

    @property
    def leading(self) -> str:
        """The group that the verdict is for."""
        return self.lead or next(reversed(list(self.groups)), "")


class Caution(str):
    """A caution with a weight: roughly the factor by which the rate of failure could be off.

    It is printed with the verdict only if that factor could change the verdict. A weight of 1
    marks a routine assumption, which only the report lists.
    """

    weight: float

    def __new__(cls, text: str, weight: float = USUAL) -> Self:
        caution = super().__new__(cls, text)
        caution.weight = weight
        return caution


def weighed(reading: Reading) -> list[Caution]:
    """Return the cautions about how the data were read, each with its weight."""
    return [
        Caution(text, MISREADING if text in reading.decisive else ROUTINE)
        for text in reading.cautions
    ]


def weight_of(caution: str) -> float:
    return getattr(caution, "weight", USUAL)


def by_weight(cautions: Iterable[str]) -> list[str]:
    """Return cautions as plain text, the weightiest first and each once."""
    ordered = sorted(cautions, key=weight_of, reverse=True)
    return list(dict.fromkeys(map(str, ordered)))
