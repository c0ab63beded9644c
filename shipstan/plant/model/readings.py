"""Other ways to read the records, which they do not rule out and which give a worse chance."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from shipstan.data.files.bounds import list_some
from shipstan.data.logs.kinds import plain_kind
from shipstan.nhpp.report.forecast_tables import NO, UNJUDGED, YES
from shipstan.nhpp.report.wording import unrecorded
from shipstan.output import number, plural
from shipstan.plant.layout.items import Group, Machine, redundant_groups, with_common_cause
from shipstan.plant.model.outlook import Outlook
from shipstan.plant.model.sources import RateSource
from shipstan.plant.model.updating import Z_95, surprise
from shipstan.plant.model.voyages import Voyage
from shipstan.plant.options import USUAL_FACTOR

#: A log conflicts with an MTBF that gave so many failures, or so few, less than this chance.
CONFLICT = 0.02
DIES_AWAY = "the fitted rate dies away, which the records cannot show"


@dataclass(frozen=True)
class OtherReading:
    #: The caution. It has a place, {chance}, for the chance by this reading.
    text: str
    voyage: Callable[[Voyage], Voyage] = lambda voyage: voyage
    #: Why a "yes" that this reading overturns cannot stand. With none, it stands.
    doubt: str = ""
    plant: Callable[[Group], Group] = lambda plant: plant

    def chance(self, voyage: Voyage, plant: Group) -> float:
        return self.voyage(voyage).chance(self.plant(plant))


@dataclass(frozen=True)
class Doubts:
    """What can keep a chance that is within the risk from being a "yes"."""

    outlook: Outlook

    @cached_property
    def readings(self) -> list[OtherReading]:
        makers = (_by_the_log_alone, _less_sure, _taking_turns, _stopping_together, _all_needed)
        return [reading for make in makers for reading in make(self.outlook)]

    def verdict(self, voyage: Voyage, plant: Group) -> tuple[str, str]:
        """Return the verdict, and any reason why the chance is only an upper bound."""
        level, doubt = self.outlook.level, self.standing(voyage)
        if not doubt and voyage.mission > self.vouched(voyage):
            doubt = DIES_AWAY
        if voyage.chance(plant) < level:
            return NO, doubt
        failing = (r.doubt for r in self.readings if r.doubt and r.chance(voyage, plant) < level)
        doubt = doubt or next(failing, "")
        return UNJUDGED if doubt else YES, doubt

    def standing(self, voyage: Voyage) -> str:
        """Return a doubt that holds for any mission."""
        log = self.outlook.forecaster
        return unrecorded(log, voyage.group) if log and voyage.group in log.unrecorded else ""

    def vouched(self, voyage: Voyage) -> float:
        """Return the longest time that the records vouch for, if the fitted rate dies away."""
        log, asked = self.outlook.forecaster, (voyage.group, voyage.subject)
        leans = any(not source.rated for source in self.outlook.sources.values())
        return log.trusted_time(*asked) if log and leans and log.is_boundless(*asked) else np.inf


def agreement(outlook: Outlook) -> pd.DataFrame:
    """Set each stated MTBF against the failures in the log."""
    table = outlook.evidence.groupby("family", sort=False, as_index=False).agg(
        failures=("failures", "sum"), time=("time", "sum"), share=("share", "first")
    )
    heads = [outlook.sources[name] for name in table["family"]]
    table["expected"] = table["time"] / [source.mtbf for source in heads]
    factors = [source.factor for source in heads]
    table["p_value"] = np.array(list(map(surprise, table["failures"], table["expected"], factors)))
    return table.assign(conflict=table["p_value"] < CONFLICT)


def _by_the_log_alone(outlook: Outlook) -> Iterator[OtherReading]:
    rows = list(agreement(outlook).query("conflict").itertuples())
    if not rows:
        return
    rng = outlook.sampler.rng("log alone")
    mtbf = {r.family: r.time / rng.gamma(r.failures + 0.5, size=outlook.draws) for r in rows}
    cases = [
        f"{r.family} had {plural(round(r.failures), 'failure')} in {number(r.time)} "
        f"{outlook.time_label}, where its MTBF of {number(outlook.sources[r.family].mtbf)} expects "
        f"{number(r.expected, 2)} (p = {number(r.p_value, 1)})"
        for r in rows
    ]
    yield OtherReading(
        f"The log conflicts with a stated MTBF: {'; '.join(cases[:5])}"
        + f"; and {len(cases) - 5} more" * (len(cases) > 5)
        + ". The answer weighs both by the stated factor. By the log alone, {chance}. Check the "
        "MTBF, widen its factor, or take it out.",
        lambda voyage: replace(voyage, mtbf=mtbf),
        f"the log conflicts with the MTBF of {list_some(list(mtbf))}",
    )


def _less_sure(outlook: Outlook) -> Iterator[OtherReading]:
    exact = {
        s.family: s.mtbf for s in outlook.sources.values() if s.factor == 1 and not s.factor_stated
    }
    if not exact:
        return
    rng, sd = outlook.sampler.rng("less sure"), np.log(USUAL_FACTOR) / Z_95
    mtbf = {name: rng.lognormal(np.log(time), sd, outlook.draws) for name, time in exact.items()}
    yield OtherReading(
        f"No uncertainty is stated for the MTBF of {list_some(list(exact))}, so it is taken as "
        f"exact. If it holds only within a factor of {USUAL_FACTOR:g}, {{chance}}. State it with "
        "a factor in the plant file, or with --mtbf-factor.",
        lambda voyage: replace(voyage, mtbf=mtbf),
        "it turns on how sure the MTBFs are, which --mtbf-factor states",
    )


def _taking_turns(outlook: Outlook) -> Iterator[OtherReading]:
    """A log's clock runs on while a standby is idle, so its failures understate its rate."""
    relieves: dict[str, list[str]] = {}
    for group in redundant_groups(outlook.design.described):
        seen = [outlook.sources[m.source] for m in group.members if isinstance(m, Machine)]
        names = [s.machine for s in seen if s.logged and np.isnan(s.ran) and s.factor != 1]
        if group.starts and len(names) > 1:
            relieves |= dict.fromkeys(names, names)
    if relieves:
        yield OtherReading(
            f"The rates of {list_some(list(relieves))} assume that each ran all through the log. "
            "If they took turns, each fails faster while it runs, and {chance}. State the share "
            "of the time that each ran, as in 'ran: 0.5' in its equipment entry.",
            lambda voyage: replace(voyage, relieves=relieves),
            "it turns on how much each standby ran in the log, which 'ran' states",
        )


def _stopping_together(outlook: Outlook) -> Iterator[OtherReading]:
    """Members that the log shows failing at one instant more often than the share allows."""
    if outlook.events is None:
        return
    events = outlook.events[outlook.events["since"].isna()]
    events = events[events["kind"].map(plain_kind).isin([None, "failure"])]
    shares, cases = {}, []
    for group in redundant_groups(outlook.design.described):
        places = Counter(m.source for member in group.members for m in member.uses)
        member_of = {
            outlook.sources[machine.source].component: at
            for at, member in enumerate(group.members)
            for machine in member.uses
            if places[machine.source] == 1
        }
        own = events.assign(member=events["component"].map(member_of)).dropna(subset="member")
        struck = own.groupby(["unit", "time"])["member"].nunique()
        joint, members = int((struck > 1).sum()), own["member"].nunique()
        # Of a group's stops, this share is of all its members under the beta-factor model.
        allowed = group.common_cause / (members - (members - 1) * group.common_cause or 1)
        if joint > 1 and bdtrc(joint - 1, len(struck), allowed) < CONFLICT:
            share = shares[frozenset(places)] = float(struck[struck > 1].sum() / struck.sum())
            cases.append(
                f"{group.label} {joint} times, which is {100 * share:.0f}% of its failures"
            )

    def share_of(group: Group) -> float:
        return shares.get(frozenset(machine.source for machine in group.uses), group.common_cause)

    if shares:
        yield OtherReading(
            "The log shows members of a group failing together more often than its common cause "
            f"allows: {'; '.join(cases)}. With that share, {{chance}}. Raise its common_cause.",
            doubt="the log shows more common cause than the plant file allows",
            plant=lambda plant: with_common_cause(plant, share_of),
        )


def _all_needed(outlook: Outlook) -> Iterator[OtherReading]:
    if not outlook.left_out:
        return
    keys = {f"log: {name}": name for name in outlook.left_out}
    sources = {**outlook.sources, **{k: RateSource(k, k, name, True) for k, name in keys.items()}}
    yield OtherReading(
        f"The plant file does not use the log's {list_some(outlook.left_out)}, so the answer "
        "leaves that out. If all of it is needed, {chance}. Add it to the plant, or list it under "
        "not_needed.",
        lambda voyage: replace(voyage, sources=sources),
        plant=lambda plant: Group((plant, *(Machine(key, key) for key in keys))),
    )
