"""What is new: the forecast from the records before a date, set against what happened since."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan.advice import changes
from shipstan.advice.changes import ALL
from shipstan.data.files.bounds import list_some
from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.words import at_degree, name_of
from shipstan.output import chance, estimate, plural
from shipstan.simulation.counts import CountLaw

#: The most often that a review of a fleet which behaves as forecast calls anything unusual.
FALSE_ALARMS = 0.05
#: A fleet is suspiciously quiet if its forecast gave so few events no more than this chance.
_TOO_QUIET = 0.01
#: A chance is said to have moved if it does so by this much.
_MOVED = 0.05
_KEYS = ["group", "unit", "component"]


@dataclass(frozen=True)
class Review:
    #: The first day that the earlier forecaster knows nothing of.
    since: str
    then: Forecaster
    now: Forecaster
    #: The mission table of each.
    missions: tuple[pd.DataFrame, pd.DataFrame]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each unit and component, and for their totals, the most surprising first.

        ``chance_of_as_many`` is the forecast's chance of at least the events observed. A row is
        ``unusual`` if so small a chance would seldom turn up in any row by luck.
        """
        tables, laws = zip(*(each for g in self._groups for each in self._counts(g)), strict=True)
        table = pd.concat(tables, ignore_index=True)
        law = _with_poisson_tails(_side_by_side(laws))
        table.insert(3, "expected", law.mean.mean(axis=0))
        observed = table["observed"].to_numpy()
        table["chance_of_as_many"] = 1 - law.at_most(observed - 1).mean(axis=0)
        table["chance_of_as_few"] = law.at_most(observed).mean(axis=0)
        table["unusual_from"] = _unusual_counts(law)
        table["unusual"] = table["observed"] >= table["unusual_from"]
        table = table.join(self._chances(self.then, self.missions[0]).add_suffix("_then"), on=_KEYS)
        table = table.join(self._chances(self.now, self.missions[1]).add_suffix("_now"), on=_KEYS)
        return table.sort_values("chance_of_as_many", kind="stable", ignore_index=True)

    def sentences(self) -> list[str]:
        """Say what was worse than expected, or that nothing was, and then what has moved."""
        since, table = self.since, self.table
        named: list[Any] = []
        for row in table[table["unusual"]].itertuples():
            if not any(_overlap(row, other) for other in named):
                named.append(row)
        news = [f"Worse than expected since {since}: {self._had(row)}." for row in named]
        whole = table[(table["component"] == ALL) & (table["group"] == self._groups[-1])]
        total = next(whole.nlargest(1, "expected").itertuples())
        if total.chance_of_as_few <= _TOO_QUIET:
            news.append(
                f"Unusually quiet since {since}: {self._had(total)}. Check that the records are "
                "complete."
            )
        news = news or [f"Nothing unusual since {since}: {self._had(total)}."]
        joined = [name_of(self.now, u) for u in self.now.units if u not in self.then.units]
        left_out = [f"There were no earlier records of {list_some(joined)}."] if joined else []
        return [*news, *self._moves(), *left_out]

    def _counts(self, group: str) -> Iterator[tuple[pd.DataFrame, CountLaw]]:
        """Yield each unit's events and their forecast, and then the fleet's."""
        then, now = self.then, self.now
        names, events = [ALL, *now.components], now.records_of(group).events
        seen, laws = [], []
        for number, name in enumerate(then.units):
            subject = UnitAtAge(name, number, float(then.ends[number]))
            later = now.units.index(name)
            time = max(now.records.exposure[later] - then.records.exposure[number], 1e-9)
            own = events[(events["unit"] == later) & (events["time"] > subject.age)]
            each = np.bincount(own["component"], own["count"], now.records.components).astype(int)
            parts = [then.process(group, subject).count_law(time)[:, None]]
            parts += [then.by_component(then.groups[group], subject, time)] if names[1:] else []
            seen.append(np.r_[each.sum(), each][: len(names)])
            laws.append(_side_by_side(parts))
        rows = list(zip(then.units, seen, laws, strict=True))
        rows += [(ALL, sum(seen), CountLaw.total(laws))] if len(rows) > 1 else []
        for unit, counts, law in rows:
            labels = {"group": group, "unit": unit, "component": names}
            yield pd.DataFrame(labels | {"observed": counts}), law

    def _chances(self, forecaster: Forecaster, mission: pd.DataFrame) -> pd.DataFrame:
        """Return each unit's chance and verdict, and its chance of no event on each component."""
        tables = [mission[mission["age"] > 0].assign(component=ALL)]
        length, names = forecaster.periods.mission, forecaster.components
        for subject in forecaster.in_service if length and names else ():
            for group in self._groups:
                law = forecaster.by_component(forecaster.groups[group], subject, length or 0)
                own = {"component": names, "chance": law.none.mean(axis=0)}
                tables.append(pd.DataFrame(subject.labels(group) | own))
        return pd.concat(tables).set_index(_KEYS)[["chance", "verdict"]]

    def _had(self, row: Any) -> str:
        fleet = row.unit == ALL and len(self.then.units) > 1
        who = "the fleet" if fleet else name_of(self.now, row.unit)
        what = "" if row.component == ALL else f" on {row.component}"
        return (
            f"{who} had {plural(row.observed, 'event')}{what}{at_degree(row.group)}, against "
            f"{estimate(row.expected, 2)} expected"
        )

    def _moves(self) -> Iterator[str]:
        """Name each unit whose verdict or chance has moved, the greatest fall first."""
        rows = self.table.dropna(subset=["verdict_then", "verdict_now"])
        rows = rows.assign(rise=rows["chance_now"] - rows["chance_then"])
        moved = rows[(rows["verdict_then"] != rows["verdict_now"]) | (rows["rise"].abs() >= _MOVED)]
        for row in moved.sort_values("rise").drop_duplicates("unit").itertuples():
            level = 1 - self.now.options.risk
            before, after = (chance(p, beside=level) for p in (row.chance_then, row.chance_now))
            if row.verdict_then != row.verdict_now:
                before, after = f"{before} ({row.verdict_then})", f"{after} ({row.verdict_now})"
            yield (
                f"The chance of {name_of(self.now, row.unit)}{at_degree(row.group)} has gone from "
                f"{before} to {after}{self._cause(row)}."
            )

    def _cause(self, row: Any) -> str:
        """Name the component whose chance moved furthest the same way, and what befell it."""
        table, fell = self.table, row.rise < 0
        mission = self.missions[int(fell)].set_index(["group", "unit"]).query("age > 0")
        due = mission.loc[(row.group, row.unit)]
        if due["next_job_due"] < due["mission"]:
            return f", as a planned job {'now falls due' if fell else 'has been done'}"
        own = table[(table["group"] == row.group) & (table["unit"] == row.unit)]
        own = own[own["component"] != ALL] if len(own) > 1 else own
        rise = (own["chance_now"] - own["chance_then"]).to_numpy()
        part = next(own.iloc[[(rise if fell else -rise).argmin()]].itertuples())
        name = "it" if part.component == ALL else part.component
        subject = self.now.leaving[self.now.units.index(row.unit)]
        if fell and part.observed:
            return f", mostly as {name} had {plural(part.observed, 'event')}"
        if part.component in changes.worn(self.now, subject):
            return f", mostly as {name} has {'aged' if fell else 'been renewed'}"
        return f", mostly as the records now show a {'higher' if fell else 'lower'} rate for {name}"

    @cached_property
    def _groups(self) -> list[str]:
        """The groups that differ in the kinds of recorded event that they count."""
        now, found = self.now, dict[frozenset[str], str]()
        for group in now.groups:
            kinds = frozenset(now.counted(group) or ()) - {*now.unrecorded.get(group, ())}
            found.setdefault(kinds, group)
        return list(found.values())


def _unusual_counts(law: CountLaw) -> np.ndarray:
    """Return the least unusual count in each column.

    Bonferroni's bound is taken with the chance that each whole count really has,
    which is often far below the level that it must meet.
    """
    safe = law.limit(1 - FALSE_ALARMS / law.poisson.shape[1])[0] + 1
    tails = np.array([1 - law.at_most(safe - 1 - fewer).mean(axis=0) for fewer in range(5)])
    order = np.argsort(tails[1:], axis=None, kind="stable")
    spent = tails[0].sum() + np.cumsum(np.diff(tails, axis=0).ravel()[order])
    lowered = order[spent <= FALSE_ALARMS] % len(safe)
    return np.asarray(safe - np.bincount(lowered, minlength=len(safe)))


def _side_by_side(laws: Any) -> CountLaw:
    """Join the columns of laws that are over the same futures."""
    each = [(law.poisson, law.simulated + 0 * law.poisson, law.unplanned) for law in laws]
    poisson, simulated, mean = map(np.hstack, zip(*each, strict=True))
    return CountLaw(poisson, simulated, integral=mean)


def _with_poisson_tails(law: CountLaw) -> CountLaw:
    """Add as many futures with Poisson counts, since simulated ones cannot show the far tail."""
    simulated = np.vstack([law.simulated, 0 * law.poisson])
    mean = np.vstack([law.unplanned] * 2)
    return CountLaw(np.vstack([law.poisson, law.unplanned]), simulated, integral=mean)


def _overlap(first: Any, second: Any) -> bool:
    """Say whether two rows count some of the same events."""
    pairs = (first.unit, second.unit), (first.component, second.component)
    return all(one == other or ALL in (one, other) for one, other in pairs)
