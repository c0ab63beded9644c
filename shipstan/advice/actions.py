"""Why a unit's chance is what it is, and what would raise it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from shipstan.advice import components, trials
from shipstan.advice.changes import ALL
from shipstan.condition.outlook import Remaining, by_urgency
from shipstan.condition.wording import Words
from shipstan.data.files.bounds import list_some
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.forecast.wear import WEAR_SHOWN, ComponentWear
from shipstan.forecast.words import at_degree, name_of, roughly, span
from shipstan.output import capitalised, chance, estimate, percent
from shipstan.simulation.predictive import mission_chance

#: A term, or a recent repair, is named as the reason if it multiplies the rate by this much.
_RAISED, _RAISED_BY_REPAIR = 1.3, 2.0
#: A sea trial is proposed only if it has this chance of passing, and a change only if it takes
#: away this share of the risk.
_LIKELY_ENOUGH, _WORTH_DOING = 0.1, 0.15
#: The long run is this many of the fleet's mean gaps between events.
_LONG_RUN = 5


class Remedy(NamedTuple):
    """One thing to do before leaving, and each draw's chance of no unplanned event after it."""

    text: str
    health: np.ndarray

    @property
    def chance(self) -> float:
        return float(self.health.mean())


def for_units(failing: Sequence["Explanation"]) -> Iterator[str]:
    """Yield advice on each unit whose unplanned events give a no, or say that nothing would do."""
    failing = [each for each in failing if each.chance < each.needed]
    yield from filter(None, (each.action() for each in failing))
    beyond_help: dict[str, list[Explanation]] = {}
    for each in failing:
        if trial := each.sea_trial():
            yield trial
        elif each.remedy is None or each.remedy.chance < each.needed:
            beyond_help.setdefault(each.group, []).append(each)
    for group, units in beyond_help.items():
        names, whose = list_some([each.who for each in units]), "their" if units[1:] else "its"
        yield (
            f"No single repair would bring {names} to {percent(units[0].needed)}"
            f"{at_degree(group)}. Keep {whose} missions within the trusted time."
        )


@dataclass(frozen=True)
class Explanation:
    """The cause of one unit's risk in one group, and its remedy."""

    forecaster: Forecaster
    group: str
    subject: UnitAtAge

    def reason(self) -> str:
        """Give the main cause of the unit's risk, with the cause before the number."""
        causes = [self._planned_job, self._measured_wear, self._wear, self._season]
        causes += [self._overdue_overhaul, self._recent_repair, self._rate]
        return capitalised(next(filter(None, (cause() for cause in causes))))

    def action(self) -> str:
        """Return the remedy with its gain, or nothing if there is no remedy."""
        if self.remedy is None:
            return ""
        now, after = (chance(p, beside=self.needed) for p in (self.chance, self.remedy.chance))
        short = ""
        if self.remedy.chance < self.needed:
            short = ", which is still too low"
        elif not self._is_proven(self.remedy):
            confidence = percent(self.forecaster.options.confidence or 0)
            short = f", but a yes would still not be proven at {confidence} confidence"
        what = "chance of no unplanned work" if self.forecaster.timetable else "chance"
        what += at_degree(self.group)
        return f"{self.remedy.text}. Its {what} would rise from {now} to {after}{short}."

    def sea_trial(self) -> str:
        """Propose a trial that would give a yes and may well pass, for a unit that is shown."""
        forecaster = self.forecaster
        if self.group in forecaster.unrecorded or self.subject not in forecaster.shown:
            return ""
        trial = trials.trial(forecaster, self.group, self.subject)
        if trial.verdict != trials.WOULD_DO or trial.chance_quiet < _LIKELY_ENOUGH:
            return ""
        length = roughly(forecaster, trial.length, up=True)
        text = f"Give {self.who} a sea trial of {length}. If nothing happens in it"
        if trial.chance_quiet > 0:
            text += f", which has a chance of {chance(trial.chance_quiet)}"
        return f"{text}, its answer{at_degree(self.group)} becomes yes."

    @cached_property
    def remedy(self) -> Remedy | None:
        """The simplest remedy that gives a yes, or else meets the risk, or else lowers it much."""
        unproven, helpful = [], []
        for remedy in self._remedies():
            if remedy.chance >= self.needed:
                if self._is_proven(remedy):
                    return remedy
                unproven.append(remedy)
            elif 1 - remedy.chance < (1 - _WORTH_DOING) * (1 - self.chance):
                helpful.append(remedy)
        if self._worn and not self._wear_leads:
            helpful.sort(key=lambda remedy: -remedy.chance)
        return next(iter(unproven + helpful), None)

    @cached_property
    def chance(self) -> float:
        """The chance of no unplanned event in the mission."""
        return float(self._health_after().mean())

    @property
    def needed(self) -> float:
        return 1 - self.forecaster.options.risk

    @property
    def who(self) -> str:
        return name_of(self.forecaster, self.subject.name)

    def _planned_job(self) -> str:
        forecaster = self.forecaster
        jobs = forecaster.jobs(self.subject, forecaster.counted(self.group))
        if not jobs.within(forecaster.periods.mission or 0):
            return ""
        job = f"a planned job on {self.who}, {jobs.name[jobs.due.argmin()]},"
        if not jobs.first:
            return f"{job} is due now."
        return f"{job} falls due in {span(forecaster, jobs.first)}, before the mission ends."

    def _measured_wear(self) -> str:
        if not self._near_limit:
            return ""
        each, component = self._near_limit[0]
        words = Words.of(self.forecaster.noun, self.forecaster.time_unit)
        return words.life(each) + self._carrying(component)

    def _wear(self) -> str:
        if self._worn is None or not self._wear_leads:
            return ""
        part, forecaster, unit = self._worn, self.forecaster, self.subject.number or 0
        wear, name = part.on(unit), forecaster.component_names[part.component]
        age = span(forecaster, wear.age(unit))
        if name == ALL:
            return f"{self.who} wears, and has run {age} since it was last renewed."
        text = f"on {self.who}, {name} wears and has run {age}"
        ages = forecaster.ends.max() * np.geomspace(1e-4, 1, 400)
        survival = np.exp(-wear.rate(unit)[:, None] * wear.hazard(ages)).mean(axis=0)
        if part.renewed_by_repair(unit) and survival.min() <= 0.5:
            text += f", where it typically lasts {roughly(forecaster, ages[survival <= 0.5][0])}"
        return f"{text}.{self._carrying(wear.component)}"

    def _season(self) -> str:
        forecaster = self.forecaster
        months = forecaster.of_repairs.season(self.subject.number)
        if months.max() <= _RAISED:
            return ""
        date = pd.Timestamp(forecaster.date_of_leaving(self.subject), unit="s")
        if months[month := date.month - 1] <= _RAISED:
            return ""
        return (
            f"{self.who} leaves in {date.month_name()}, when work has been needed about "
            f"{estimate(months[month], 2)} times as often as over the whole year."
        )

    def _overdue_overhaul(self) -> str:
        if not self._since_overhaul:
            return ""
        since = span(self.forecaster, self._since_overhaul)
        return f"{self.who} wears between overhauls, and has run {since} since its last."

    def _recent_repair(self) -> str:
        forecaster = self.forecaster
        since = forecaster.since_repair(self.group, self.subject)
        process = forecaster.process(self.group, self.subject)
        gap = forecaster.mean_gap(self.group)
        if process.is_poisson or not since < gap / 2:
            return ""
        period = min(self._period, gap / 2)
        now, settled = (mission_chance(each, period) for each in (process, process.later(gap / 2)))
        if not 0 < now < settled**_RAISED_BY_REPAIR:
            return ""
        when = f"was repaired only {span(forecaster, since)} ago" if since else "was just repaired"
        return f"{self.who} {when}, and one repair has often been soon followed by another."

    def _rate(self) -> str:
        forecaster = self.forecaster
        if not forecaster.records_of(self.group).total and self._shares is None:
            return f"no unplanned work has been recorded{at_degree(self.group)}."
        period = _LONG_RUN * forecaster.mean_gap(self.group)
        events = np.median(forecaster.process(self.group, self.subject).expected_events(period))
        text = (
            f"{self.who} can be expected to need unplanned work{at_degree(self.group)} about every "
            f"{roughly(forecaster, period / max(events, 1e-300))}"
        )
        if self._shares is None:
            return text + "."
        worst, share = self._shares.names[0], chance(self._shares.shares[:, 0].mean())
        return f"{text}, and {share} of its present risk is on {worst}."

    def _remedies(self) -> Iterator[Remedy]:
        """Yield what could be done before leaving, the simplest first."""
        if self._near_limit:
            names = [each.part.name or "the measured part" for each, _ in self._near_limit]
            renewed = {component for _, component in self._near_limit}
            # A job renews all of a component's parts, but those that are not named stay as worn.
            left = [pair for pair in self._measured if pair not in self._near_limit]
            after = self._health_after(*renewed)
            after = after * math.prod(1 - each.chance for each, part in left if part in renewed)
            yield Remedy(f"Replace {list_some(names)} on {self.who} before it leaves", after)
        if self._worn and (name := self.forecaster.component_names[self._worn.component]) != ALL:
            after = self._health_after(self._worn.component)
            yield Remedy(f"Replace {name} on {self.who} before it leaves", after)
        if self._since_overhaul:
            yield Remedy(f"Overhaul {self.who} before it leaves", self._health_after(WHOLE_UNIT))
        if self._shares is not None:
            after = self._health_after(parts=self._shares.parts[1:].tolist())
            yield Remedy(f"Fix or duplicate {self._shares.names[0]} on {self.who}", after)

    def _health_after(self, *renewed: int, parts: Sequence[int] | None = None) -> np.ndarray:
        """Return draws of the chance of no event on ``parts``, if some are renewed on leaving."""
        subject = reduce(self.forecaster.after, renewed, self.subject)
        return self.forecaster.process(self.group, subject, parts).health_index(self._period)

    def _is_proven(self, remedy: Remedy) -> bool:
        """Say whether the true chance after a remedy meets the risk as surely as was asked."""
        confidence = self.forecaster.options.confidence or 0
        return bool(np.mean(remedy.health >= self.needed) >= confidence)

    def _carrying(self, component: int) -> str:
        if self._shares is None:
            return ""
        share = self._shares.shares.mean(axis=0)[self._shares.parts == component].sum()
        return f" It carries {chance(share)} of the risk."

    @property
    def _period(self) -> float:
        return components.period(self.forecaster, self.group, self.subject)

    @cached_property
    def _shares(self) -> components.Shares | None:
        if self.forecaster.has(self.subject).sum() < 2:
            return None
        return components.Shares(self.forecaster, self.group, self.subject)

    @cached_property
    def _measured(self) -> list[tuple[Remaining, int]]:
        """The unit's measured parts and their components, the most urgent first."""
        measured, options = self.forecaster.measured_on(self.subject), self.forecaster.options
        if measured is None:
            return []
        parts = measured.at_departure(self.subject.age)
        component = dict(zip(parts, measured.components, strict=True))
        found = by_urgency(parts, self._period, options.risk, options.interval)
        return [(each, component[each.part]) for each in found]

    @cached_property
    def _near_limit(self) -> list[tuple[Remaining, int]]:
        """The measured parts that may well pass their limits, if they add much to the risk."""
        risk = 1 - self.chance
        if sum(each.chance for each, _ in self._measured) < risk * (1 - 1 / _RAISED):
            return []
        return [(each, part) for each, part in self._measured if each.chance > risk / 100]

    @cached_property
    def _worn(self) -> ComponentWear | None:
        """The part whose wear adds most to the risk, if any adds much."""
        forecaster, unit = self.forecaster, self.subject.number
        if unit is None or self.subject.age != forecaster.ends[unit]:
            return None
        gains = forecaster.of_repairs.renewal_gains(forecaster.question(self.subject), self._period)
        if measured := forecaster.measured_on(self.subject):
            gains[list(measured.components)] = 0
        if not gains.max() > -math.log(max(self.chance, 1e-300)) * (1 - 1 / _RAISED):
            return None
        part = forecaster.of_repairs.parts.get(int(gains.argmax()))
        return part if part and part.on(unit).wears.mean() >= WEAR_SHOWN else None

    @property
    def _wear_leads(self) -> bool:
        """Whether the worn part carries more of the risk than any other."""
        if self._worn is None or self._shares is None:
            return self._worn is not None
        return bool(self._shares.parts[0] == self._worn.component)

    @cached_property
    def _since_overhaul(self) -> float:
        """The time since the unit's last overhaul if another would lower its risk much, or zero."""
        renewals = self.forecaster.records.renewals
        own = (renewals["unit"] == self.subject.number) & (renewals["component"] == WHOLE_UNIT)
        since = float(self.subject.age - renewals["time"][own].max())
        if not since > 0:
            return 0.0
        chances = self.chance, self._health_after(WHOLE_UNIT).mean()
        now, after = np.log(np.maximum(chances, 1e-300))
        return since if now < 2 * after else 0.0
