"""The answer and the sentences about measured parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from shipstan import output
from shipstan.condition.columns import ALL
from shipstan.condition.fitting import MOST_FITTED
from shipstan.condition.outlook import PartOutlook, Remaining, survival_of_all, times_at_risk
from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.bounds import list_rows, list_some
from shipstan.output import Caution, estimate, number
from shipstan.output.summaries import central
from shipstan.output.words import rounded_down, with_noun

#: The weight of a caution that is printed whatever the verdict is.
_ALWAYS = 10


@dataclass(frozen=True)
class Words:
    """Writes about parts, with their times in hours if they can be."""

    noun: str
    time_unit: str
    #: How many of ``time_unit`` make one of the records' own.
    factor: float

    @staticmethod
    def of(noun: str, unit: TimeUnit) -> "Words":
        return Words(noun, "hours" if unit.hours else unit.label, unit.hours or 1)

    def part(self, part: PartOutlook) -> str:
        """Return a name to begin a sentence with, such as "Liner 3 of Aster"."""
        owner = "" if part.unit == ALL else with_noun(part.unit, self.noun)
        name = " of ".join(filter(None, [part.name, owner])) or "the part"
        return name[0].upper() + name[1:]

    def about(self, time: float) -> str:
        return estimate(time * self.factor, 2)

    def interval(self, each: Remaining) -> str:
        lower, upper = self.about(each.lower), self.about(each.upper)
        if np.isinf(each.upper):
            return f"at least {lower}"
        return "" if np.isnan(each.upper) else f"{lower} to {upper}"

    def within(self, time: float) -> str:
        return number(rounded_down(time * self.factor), 2)

    def life(self, each: Remaining) -> str:
        """Say where a part stands, and how long it has left."""
        part = each.part
        reads = "is new" if np.isnan(part.reading) else f"reads {number(part.reading, 6)}"
        limit = "the level of failure" if part.learned else f"its limit of {part.stated:g}"
        if part.past:
            return f"{self.part(part)} {reads}, and has already reached {limit}."
        if not part.learned and np.median(part.limit) != part.stated:
            limit = "the level of failure"
        if not np.isfinite(each.median):
            return f"{self.part(part)} {reads}, and it is not known when it will reach {limit}."
        return (
            f"{self.part(part)} {reads}, and should reach {limit} in about "
            f"{self.about(each.median)} {self.time_unit} ({self.interval(each)})."
        )

    def action(self, each: Remaining, mission: float) -> str:
        """Say whether to renew a part, or when to measure it."""
        name = self.part(each.part)
        if each.part.jumped:
            return f"{name}: measure it again now, and renew it if the last reading stands."
        if each.measure_by > mission:
            time = self.within(each.measure_by)
            return f"{name}: measure it again within {time} {self.time_unit}."
        if each.median <= mission:
            return f"{name}: renew it before leaving."
        return f"{name}: measure it again before leaving, or renew it."

    def table(self, remaining: Sequence[Remaining]) -> output.Requested:
        """Return the few columns of ``time_to_limit`` that are printed."""
        rows = [
            {
                "Part": self.part(each.part),
                "Reads": "new" if np.isnan(each.part.reading) else number(each.part.reading, 6),
                "Left": self.about(each.median),
                "Interval": self.interval(each),
                "Measure within": self.within(each.measure_by),
            }
            for each in remaining
        ]
        return output.Requested(f"Time to the limit, in {self.time_unit}:", pd.DataFrame(rows))


def unit_row(own: Sequence[Remaining], mission: float, risk: float, interval: float) -> output.Row:
    """Return the row of the answer for the parts of one unit."""
    parts, trusted = [each.part for each in own], min(each.measure_by for each in own)
    curve = partial(survival_of_all, parts)
    if len(parts) > 1:
        trusted = min(trusted, times_at_risk(curve, [risk], parts[0].span)[0])
    guards = []
    if any(part.jumped for part in parts):
        guards.append(output.Guard("a last reading is far worse than its trend", at_most=True))
    if spans := [each.part.span for each in own if np.isnan(each.median)]:
        why = "the readings show no trend, and span less than the mission"
        guards.append(output.Guard(why, lambda times: 1.0 * (times <= min(spans)), at_most=True))
    doubts = [g.why for g in guards if g.curve is None or not g.curve(np.array(mission))]
    draws, total = curve(np.array([mission]))[:, 0], sum(each.chance for each in own) or np.nan
    lower, _, upper = central(draws, interval)
    return output.Row(
        parts[0].unit,
        draws.mean(),
        lower,
        upper,
        trusted,
        curve=curve,
        doubt=doubts[0] if doubts else "",
        at_most=True,
        guards=guards,
        parts=[
            output.Part(e.part.name, e.part.age, share=e.chance / total) for e in own if e.part.name
        ],
    )


def notes(parts: Sequence[PartOutlook], interval: float) -> list[str]:
    """Say which components show no trend, and at what level parts fail."""
    found = []
    for name, part in {part.component: part for part in parts}.items():
        of = "" if name == ALL else f" of {name}"
        if not part.trend:
            found.append(f"The readings{of} show no trend, so they give no confident life.")
        if (levels := part.when_new.failure_level) is not None:
            lower, median, upper = map(number, central(levels[:, 0], interval))
            found.append(
                f"The failures{of} came at a reading of about {median} ({lower} to {upper})."
            )
    return found


def cautions(data: Mapping[str, pd.DataFrame], parts: Sequence[PartOutlook]) -> list[str]:
    """Return the warnings about outliers, about parts with no limit, and about a large fit."""
    readings = data["readings"]
    found: list[str] = []
    for which, fate in (
        (readings["jump"], "far worse than the part's trend, so either damage or a slip"),
        (readings["outlier"] & ~readings["jump"], "far from the part's trend, and left out"),
    ):
        if which.any():
            values = list_some([f"{value:g}" for value in readings["reading"][which]])
            rows = list_rows(list(readings["row"][which]))
            found.append(Caution(f"Check {rows} of the readings ({values}): {fate}.", _ALWAYS))
    if unjudged := sorted({part.component for part in parts if not part.has_limit}):
        of = "" if unjudged == [ALL] else f" of {list_some(unjudged)}"
        text = f"The readings{of} are not used, as no failures show their limit. Give --limit."
        found.append(Caution(text, _ALWAYS))
    if readings["life"].map(data["lives"]["component"]).value_counts().max() > MOST_FITTED:
        text = (
            "What like parts share was learned from a random sample of their lives, with up to "
            f"{MOST_FITTED:,} readings. Each part's forecast uses its own readings too."
        )
        found.append(Caution(text, 1))
    return found
