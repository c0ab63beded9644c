"""Other assumptions that the records do not rule out, and that would give a worse chance."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import bdtrc

from shipstan.data.files.bounds import list_some
from shipstan.data.logs.kinds import plain_kind
from shipstan.data.rates import USUAL_FACTOR
from shipstan.output import listed
from shipstan.output.answer import judge
from shipstan.plant.layout.changes import improved
from shipstan.plant.layout.items import (
    START_CHANCE,
    Group,
    Item,
    Machine,
    groups,
    redundant_groups,
    rewritten,
    with_common_cause,
)
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.sources import RateSource
from shipstan.plant.model.voyages import Voyage

#: A log conflicts with a share of common cause that gives its joint failures less than this chance.
_CONFLICT = 0.02
#: A yes must also hold if each standby that states no chance of starting has this one.
_POOR_START = 0.9
RATE_VANISHES = "the fitted rate falls toward zero, which the records cannot show"
UNPROVEN = "a yes is not proven at the confidence asked for"


@dataclass(frozen=True)
class Alternative:
    """One other assumption."""

    #: The caution. It has a place, {chance}, for the chance under this assumption.
    text: str
    #: Gives the voyage and the plant under it.
    assume: Callable[[Voyage, Group], tuple[Voyage, Group]]
    #: Why a "yes" that it overturns cannot stand. With none, it stands.
    doubt: str = ""

    def chances(self, voyage: Voyage, plant: Group) -> np.ndarray:
        return voyage.compared(plant, *self.assume(voyage, plant))


@dataclass(frozen=True)
class Doubts:
    """What can keep a chance that is within the risk from being a "yes"."""

    fleet: Fleet

    @cached_property
    def alternatives(self) -> list[Alternative]:
        makers = (_less_sure, _poorer_starts, _taking_turns, _stopping_together, _all_needed)
        return [each for make in makers for each in make(self.fleet)]

    def verdict(self, voyage: Voyage, plant: Group) -> tuple[str, str]:
        """Return the verdict, and any reason why it cannot be a yes."""
        level, chance, doubt = self.fleet.level, voyage.chance(plant), self.unrecorded(voyage)
        if not doubt and voyage.mission > self.supported_time(voyage):
            doubt = RATE_VANISHES
        if chance >= level and not doubt:
            others = ((a.doubt, a.chances(voyage, plant)) for a in self.alternatives if a.doubt)
            failing = (why for why, chances in others if voyage.at_confidence(chances) < level)
            doubt = UNPROVEN if voyage.proven(plant) < level else next(failing, "")
        return judge(chance, self.fleet.options.risk, doubted=bool(doubt), at_most=True), doubt

    def trusted_time(self, voyage: Voyage, plant: Group) -> float:
        """Return the longest time within the risk that the records support."""
        options = self.fleet.options
        time = min(voyage.trusted_time(plant, options.risk), self.supported_time(voyage))
        if not options.confidence:
            return time
        own = voyage.for_intervals(plant)
        return min(time, own.trusted_time(plant, options.risk, own.at_confidence))

    def unrecorded(self, voyage: Voyage) -> str:
        """Say which kinds of work a degree counts and the log lacks, if there are any."""
        log = voyage.estimates.forecaster
        kinds = log.unrecorded.get(voyage.group) if log else None
        return f"the log records no {listed(kinds, 'or')}" if kinds else ""

    def supported_time(self, voyage: Voyage) -> float:
        """Return the longest time that the records support, if the fitted rate vanishes."""
        log, asked = voyage.estimates.forecaster, (voyage.group, voyage.ship)
        from_log = any(source.family_logged for source in voyage.estimates.sources.values())
        return (
            log.trusted_time(*asked) if log and from_log and log.rate_vanishes(*asked) else np.inf
        )


def _less_sure(fleet: Fleet) -> Iterator[Alternative]:
    sources = fleet.estimates.sources
    exact = {name: s for name, s in sources.items() if s.factor == 1 and not s.factor_stated}
    unsure = {name: replace(source, factor=USUAL_FACTOR) for name, source in exact.items()}
    estimates = replace(fleet.estimates, sources={**sources, **unsure})
    if families := list(dict.fromkeys(source.family for source in exact.values())):
        yield Alternative(
            f"No uncertainty is stated for the MTBF of {list_some(families)}, so it is taken as "
            f"exact. If it holds only within a factor of {USUAL_FACTOR:g}, {{chance}}. State it "
            "with a factor in the plant file, or with --mtbf-factor.",
            lambda voyage, plant: (replace(voyage, estimates=estimates), plant),
            "the answer depends on how sure the MTBFs are, which --mtbf-factor states",
        )


def _poorer_starts(fleet: Fleet) -> Iterator[Alternative]:
    def poorer(item: Item) -> Item:
        if isinstance(item, Machine) or None not in item.starts:
            return item
        return replace(item, starts=tuple(_POOR_START if s is None else s for s in item.starts))

    every = groups(fleet.scenario.with_more(fleet.scenario.open))
    if unstated := list(dict.fromkeys(group.label for group in every if None in group.starts)):
        yield Alternative(
            f"No start_chance is stated for {list_some(unstated)}, so a standby is taken to start "
            f"{START_CHANCE:.0%} of the time. At {_POOR_START:.0%}, {{chance}}.",
            lambda voyage, plant: (voyage, rewritten(plant, poorer)),
            "the answer depends on how surely a standby starts, which 'start_chance' states",
        )


def _taking_turns(fleet: Fleet) -> Iterator[Alternative]:
    """A log's clock runs on while a standby is idle, so its failures understate its rate."""
    sharing: dict[frozenset[str], int] = {}
    for group in redundant_groups(fleet.scenario.described):
        seen = [fleet.estimates.sources[m.source] for m in group.members if isinstance(m, Machine)]
        names = frozenset(s.machine for s in seen if s.logged and np.isnan(s.ran))
        if group.starts and len(names) > group.needed:
            sharing[names] = min(group.needed, sharing.get(names, group.needed))

    def assume(voyage: Voyage, plant: Group) -> tuple[Voyage, Group]:
        """Give each the failures of them all, divided by the number that run."""
        factors, end = dict[str, float](), np.array([voyage.mission])
        for names, running in sharing.items():
            hazards = {
                name: voyage.hazard(Machine(name, name), end).mean() for name in sorted(names)
            }
            factors |= {
                n: running * own / sum(hazards.values()) for n, own in hazards.items() if own
            }
        for name, factor in factors.items():
            plant = improved(plant, [m for m in plant.uses if m.source == name], factor)
        return voyage, plant

    if sharing:
        yield Alternative(
            f"The rates of {list_some(sorted(set().union(*sharing)))} assume that each ran all "
            "through the log. If they took turns, each fails faster while it runs, and {chance}. "
            "State the share of the time that each ran, as in 'ran: 0.5' in its equipment entry.",
            assume,
            "the answer depends on how much each standby ran in the log, which 'ran' states",
        )


def _stopping_together(fleet: Fleet) -> Iterator[Alternative]:
    """Find members that the log shows failing at one instant more often than the share allows."""
    if fleet.events is None:
        return
    events = fleet.events[fleet.events["since"].isna()]
    events = events[events["kind"].map(plain_kind).isin([None, "failure"])]
    shares, cases = {}, dict[str, None]()
    for group in redundant_groups(fleet.scenario.described):
        places = Counter(m.source for member in group.members for m in member.uses)
        member_of = {
            fleet.estimates.sources[machine.source].component: at
            for at, member in enumerate(group.members)
            for machine in member.uses
            if places[machine.source] == 1
        }
        own = events.assign(member=events["component"].map(member_of)).dropna(subset="member")
        struck = own.groupby(["unit", "time"])["member"].nunique()
        joint, members = int((struck > 1).sum()), own["member"].nunique()
        # Of a group's stops, this share is of all its members under the beta-factor model.
        allowed = group.common_cause / (members - (members - 1) * group.common_cause or 1)
        if joint > 1 and bdtrc(joint - 1, len(struck), allowed) < _CONFLICT:
            share = shares[frozenset(places)] = float(struck[struck > 1].sum() / struck.sum())
            cases[f"{group.label} {joint} times, which is {100 * share:.0f}% of its failures"] = (
                None
            )

    def share_of(group: Group) -> float:
        return shares.get(frozenset(machine.source for machine in group.uses), group.common_cause)

    if shares:
        yield Alternative(
            "The log shows members of a group failing together more often than its common cause "
            f"allows: {'; '.join(cases)}. With that share, {{chance}}. Raise its common_cause.",
            lambda voyage, plant: (voyage, with_common_cause(plant, share_of)),
            "the log shows more common cause than the plant file allows",
        )


def _all_needed(fleet: Fleet) -> Iterator[Alternative]:
    if not fleet.left_out:
        return
    keys = {f"log: {name}": name for name in fleet.left_out}
    more = {key: RateSource(key, key, name, True, True) for key, name in keys.items()}
    estimates = replace(fleet.estimates, sources={**fleet.estimates.sources, **more})

    def assume(voyage: Voyage, plant: Group) -> tuple[Voyage, Group]:
        legs = (Group((leg, *(Machine(key, key) for key in keys))) for leg in plant.members)
        return replace(voyage, estimates=estimates), Group(tuple(legs))

    yield Alternative(
        f"The plant file does not use the log's {list_some(fleet.left_out)}, so the answer leaves "
        "that out. If all of it is needed, {chance}. Add it to the plant, or list it under "
        "not_needed.",
        assume,
    )
