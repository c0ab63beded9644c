"""Why a unit's chance is what it is, and what would raise it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from shipstan.advice import changes, trials
from shipstan.advice.components import Components, Shares
from shipstan.forecast.calendar import MONTHS, month_of
from shipstan.forecast.forecaster import FEWEST_DRAWS, Forecaster, UnitAtAge
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.forecast.streams import Renewal
from shipstan.forecast.words import at_degree, name_of, roughly, span
from shipstan.output import chance, estimate, listed
from shipstan.simulation.predictive import mission_chance

#: A term, or a recent repair, is named as the reason if it multiplies the rate by this much.
_RAISED, _RAISED_BY_REPAIR = 1.3, 2.0
#: A sea trial is proposed only if it has this chance of passing, and a change only if it takes
#: away this share of the risk.
_LIKELY_ENOUGH, _WORTH_DOING = 0.1, 0.15
#: Besides the worst unit, this many of the next worst are looked at for worn parts.
_OTHERS = 4
_NEVER_AGAIN = 1e100
_OVERHAUL_NOW = Renewal(0.0, _NEVER_AGAIN, WHOLE_UNIT, overhaul=True)


def _worth_doing(now: float, after: float) -> bool:
    return 1 - after < (1 - _WORTH_DOING) * (1 - now)


@dataclass(frozen=True)
class Explanation:
    """The answer for one unit and group, which is the one that the verdict rests on."""

    forecaster: Forecaster
    group: str
    subject: UnitAtAge

    def reason(self) -> str:
        """Give the main cause of the unit's risk, with the cause before the number."""
        causes = [self._planned_job, self._wear, self._season, self._overdue_overhaul]
        causes += [self._recent_repair, self._rate]
        text = next(filter(None, (cause() for cause in causes)))
        return text[0].upper() + text[1:]

    def actions(self) -> Iterator[str]:
        """Yield what would raise a chance that falls short, the most useful first."""
        forecaster, level = self.forecaster, 1 - self.forecaster.options.risk
        if forecaster.periods.mission is None or (now := self._chance()) >= level:
            return
        remedy, after = self._remedy()
        if _worth_doing(now, after):
            gain = " to ".join(chance(each, beside=level) for each in (now, after))
            yield f"{remedy}. Its {self._chance_name} would rise from {gain}."
        yield from self._worn_elsewhere()
        if self.group in forecaster.unrecorded:
            return
        trial = trials.trial(forecaster, self.group, self.subject)
        if trial.verdict == trials.WOULD_DO and not trial.chance_quiet < _LIKELY_ENOUGH:
            length = roughly(forecaster, trial.length, up=True)
            text = f"Give {self._who} a sea trial of {length}. If nothing happens in it"
            if trial.chance_quiet > 0:
                text += f", which has a chance of {chance(trial.chance_quiet)}"
            yield f"{text}, the answer{at_degree(self.group)} becomes yes."

    def replacement(self) -> tuple[str, float] | None:
        """Return the worn part that adds most to the risk, and the chance with a new one."""
        if (
            not self._worn
            or (part := self.forecaster.component_names[self._worn[0]]) == changes.ALL
        ):
            return None
        return part, self._chance(Renewal(0.0, _NEVER_AGAIN, self._worn[0], overhaul=False))

    def _worn_elsewhere(self) -> Iterator[str]:
        """Name the worn parts for which the next worst units fall short."""
        forecaster, level = self.forecaster, 1 - self.forecaster.options.risk
        others = [subject for subject in forecaster.in_service if subject != self.subject]
        gains: dict[str, list[str]] = {}
        for other in sorted(others, key=partial(forecaster.trusted_time, self.group))[:_OTHERS]:
            now = mission_chance(forecaster.process(self.group, other), self._period)
            found = now < level and replace(self, subject=other).replacement()
            if found and _worth_doing(now, found[1]):
                gain = f"{chance(found[1], beside=level)} on {name_of(forecaster, other.name)}"
                gains.setdefault(found[0], []).append(gain)
        for part, each in gains.items():
            yield f"Replacing {part} would raise the {self._chance_name} to {listed(each)}."

    def _planned_job(self) -> str:
        forecaster = self.forecaster
        jobs = forecaster.jobs(self.subject, forecaster.counted(self.group))
        if not jobs.within(forecaster.periods.mission or 0):
            return ""
        job = f"a planned job on {self._who}, {jobs.name[jobs.due.argmin()]},"
        if not jobs.first:
            return f"{job} is due now."
        return f"{job} falls due in {span(forecaster, jobs.first)}, before the mission ends."

    def _wear(self) -> str:
        if self._worn is None:
            return ""
        part, age = (
            self.forecaster.component_names[self._worn[0]],
            span(self.forecaster, self._worn[1]),
        )
        if part == changes.ALL:
            return f"{self._who} is worn, because it has run {age} since it was last renewed."
        return f"on {self._who}, {part} is worn after {age}{self._carrying(self._worn[0])}."

    def _season(self) -> str:
        forecaster = self.forecaster
        months = forecaster.of_repairs.season(self.subject.number)
        if months.max() <= _RAISED:
            return ""
        month = int(month_of(forecaster.date_of_leaving(self.subject)))
        if months[month] <= _RAISED:
            return ""
        return (
            f"{self._who} leaves in {MONTHS[month]}, when work has been needed about "
            f"{estimate(months[month], 2)} times as often as over the whole year."
        )

    def _overdue_overhaul(self) -> str:
        if not self._since_overhaul:
            return ""
        since = span(self.forecaster, self._since_overhaul)
        return f"{self._who} wears between overhauls, and has run {since} since its last."

    def _recent_repair(self) -> str:
        forecaster = self.forecaster
        since = forecaster.since_repair(self.group, self.subject)
        process = forecaster.thinned(FEWEST_DRAWS).process(self.group, self.subject)
        gap = forecaster.mean_gap(self.group)
        if process.is_poisson or not since < gap / 2:
            return ""
        period = min(self._period, gap / 2)
        now, settled = (mission_chance(each, period) for each in (process, process.later(gap / 2)))
        if not 0 < now < settled**_RAISED_BY_REPAIR:
            return ""
        when = f"was repaired only {span(forecaster, since)} ago" if since else "was just repaired"
        return f"{self._who} {when}, and one repair has often been soon followed by another."

    def _rate(self) -> str:
        forecaster = self.forecaster
        events = forecaster.process(self.group, self.subject).expected_events(self._period).mean()
        text = (
            f"{self._who} now needs unplanned work{at_degree(self.group)} about every "
            f"{roughly(forecaster, self._period / max(events, 1e-300))}"
        )
        if self._shares is None:
            return text + "."
        worst, share = (
            forecaster.components[self._shares.parts[0]],
            self._shares.shares[:, 0].mean(),
        )
        return f"{text}, and {chance(share)} of it is on {worst}."

    def _remedy(self) -> tuple[str, float]:
        """Return the best single thing to do before leaving, and the chance after it."""
        forecaster = self.forecaster
        if found := self.replacement():
            return f"Replace {found[0]} on {self._who} before it leaves", found[1]
        if self._since_overhaul:
            return f"Overhaul {self._who} before it leaves", self._chance(_OVERHAUL_NOW)
        if self._shares is None:
            return "", 0.0
        rest = forecaster.process(self.group, self.subject, self._shares.parts[1:].tolist())
        part = forecaster.components[self._shares.parts[0]]
        return f"Fix or duplicate {part} on {self._who}", mission_chance(rest, self._period)

    def _chance(self, *renewals: Renewal) -> float:
        """Return the chance of no unplanned event in the mission, after some more planned work."""
        forecaster = self.forecaster
        if not renewals:
            return mission_chance(forecaster.process(self.group, self.subject), self._period)
        streams = [forecaster.streams[name] for name in forecaster.groups[self.group]]
        question, waited = forecaster.question(self.subject), self.subject.age - self._start
        more = tuple(job._replace(due=waited) for job in renewals)
        question = question._replace(planned=question.planned + more)
        return mission_chance(streams[0].process(streams, question), self._period)

    def _carrying(self, component: int) -> str:
        if self._shares is None:
            return ""
        share = self._shares.shares.mean(axis=0)[self._shares.parts == component].sum()
        return f", and carries {chance(share)} of the risk"

    @property
    def _who(self) -> str:
        return name_of(self.forecaster, self.subject.name)

    @property
    def _chance_name(self) -> str:
        what = "chance of no unplanned work" if self.forecaster.timetable else "chance"
        return what + at_degree(self.group)

    @property
    def _start(self) -> float:
        return min(self.subject.age, float(self.forecaster.ends[self.subject.number]))

    @property
    def _period(self) -> float:
        return Components(self.forecaster).period(self.group, self.subject)

    @cached_property
    def _shares(self) -> Shares | None:
        if self.forecaster.has(self.subject).sum() < 2:
            return None
        return Components(self.forecaster).shares(self.group, self.subject)

    @cached_property
    def _worn(self) -> tuple[int, float] | None:
        """The component and age of the part whose wear adds most to the risk, if any adds much."""
        forecaster, unit, found = self.forecaster, self.subject.number, []
        if self.subject.age != forecaster.ends[unit]:
            return None
        for part in forecaster.of_repairs.wearing_parts().query("unit in (-1, @unit)").itertuples():
            if np.isnan(age := part.ages[unit if part.unit < 0 else 0]):
                continue
            factor, share = part.wear.mean(age, self._period).mean(), 1.0
            if self._shares is not None:
                share = self._shares.shares.mean(axis=0)[self._shares.parts == part.component].sum()
            if (
                part.wear.probability > changes.PROBABLE
                and share * (1 - 1 / factor) > 1 - 1 / _RAISED
            ):
                found.append((share * (1 - 1 / factor), part.component, float(age)))
        return max(found)[1:] if found else None

    @cached_property
    def _since_overhaul(self) -> float:
        """The time since the unit's last overhaul if another would lower its risk much, or zero."""
        renewals = self.forecaster.records.renewals
        own = renewals[
            (renewals["unit"] == self.subject.number) & (renewals["component"] == WHOLE_UNIT)
        ]
        since = self.subject.age - own["time"].max()
        if not since > 0:
            return 0.0
        now, after = self._chance(), self._chance(_OVERHAUL_NOW)
        return (
            float(since) if math.log(max(now, 1e-300)) < 2 * math.log(max(after, 1e-300)) else 0.0
        )
