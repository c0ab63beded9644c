"""Other assumptions that the records do not rule out, and that would give a worse chance."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
from scipy.special import bdtrc

from shipstan.data.files.bounds import list_some
from shipstan.data.logs.kinds import plain_kind
from shipstan.data.rates import USUAL_FACTOR
from shipstan.plant.layout.changes import with_common_cause
from shipstan.plant.layout.items import START_CHANCE, Group, Machine, groups, rewritten
from shipstan.plant.model.scenario import Scenario
from shipstan.plant.model.voyage import Voyage

#: A log conflicts with a share of common cause that gives its joint failures less than this chance.
_CONFLICT = 0.02
#: A yes must also hold if each standby that states no chance of starting has this one.
_POOR_START = 0.9


class Alternative(NamedTuple):
    """One other assumption."""

    #: The caution. It has a place, {chance}, for the chance under this assumption.
    text: str
    #: Gives a voyage's plant under it.
    plant: Callable[[Voyage], Group]
    #: Why a "yes" that it overturns cannot stand. With none, it stands.
    doubt: str = ""


def alternatives(scenario: Scenario, events: pd.DataFrame | None) -> Iterator[Alternative]:
    """Yield the other assumptions that apply. ``events`` are the log's unplanned ones."""
    exact = [m.family for m in scenario.machines.values() if m.origin == "MTBF" and not m.factor]
    if exact:
        yield Alternative(
            f"No uncertainty is stated for the MTBF of {list_some(list(dict.fromkeys(exact)))}, so "
            f"it is taken as exact. If it holds only within a factor of {USUAL_FACTOR:g}, "
            "{chance}. State it with a factor in the plant file, or with --mtbf-factor.",
            lambda voyage: rewritten(voyage.plant, _less_sure, Machine),
            "the answer depends on how sure the MTBFs are, which --mtbf-factor states",
        )
    every = groups(scenario.with_more(scenario.open))
    if unstated := list(dict.fromkeys(group.label for group in every if None in group.starts)):
        yield Alternative(
            f"No start_chance is stated for {list_some(unstated)}, so a standby is taken to start "
            f"{START_CHANCE:.0%} of the time. At {_POOR_START:.0%}, {{chance}}.",
            lambda voyage: rewritten(voyage.plant, _poorer_starts, Group),
            "the answer depends on how surely a standby starts, which 'start_chance' states",
        )
    redundant = [group for group in groups(scenario.described) if group.redundant]
    yield from _taking_turns([group for group in redundant if group.starts])
    if events is not None:
        yield from _failing_together(redundant, events)
    if more := scenario.left_out:
        yield Alternative(
            f"The plant file does not use the log's {list_some([m.component for m in more])}, so "
            "the answer leaves that out. If all of it is needed, {chance}. Add it to the plant, "
            "or list it under not_needed.",
            lambda voyage: Group(tuple(Group((leg, *more)) for leg in voyage.plant.members)),
        )


def _less_sure(machine: Machine) -> Machine:
    return replace(machine, factor=machine.factor or USUAL_FACTOR)


def _poorer_starts(group: Group) -> Group:
    return replace(group, starts=tuple(_POOR_START if s is None else s for s in group.starts))


def _taking_turns(standbys: list[Group]) -> Iterator[Alternative]:
    """A log's clock runs on while a standby is idle, so its failures understate its rate."""
    running: dict[tuple[Machine, ...], int] = {}
    for group in standbys:
        unsure = [m for m in group.members if isinstance(m, Machine) and m.logged and not m.ran]
        if len(key := tuple(sorted(unsure, key=lambda m: m.name))) > group.needed:
            running[key] = min(group.needed, running.get(key, group.needed))

    def plant(voyage: Voyage) -> Group:
        """Give each the failures of them all, divided by the number that run."""
        factors: dict[str, float] = {}
        for machines, count in running.items():
            each = {m.name: voyage.rates.total_hazard(m, voyage.mission).mean() for m in machines}
            factors |= {
                n: sum(each.values()) / count / own for n, own in each.items() if own > 1e-200
            }
        return rewritten(
            voyage.plant, lambda m: replace(m, scale=m.scale * factors.get(m.source, 1)), Machine
        )

    if names := sorted({machine.name for machines in running for machine in machines}):
        yield Alternative(
            f"The rates of {list_some(names)} assume that each ran all through the log. If they "
            "took turns, each fails faster while it runs, and {chance}. State the share of the "
            "time that each ran, as in 'ran: 0.5' in its equipment entry.",
            plant,
            "the answer depends on how much each standby ran in the log, which 'ran' states",
        )


def _failing_together(redundant: list[Group], events: pd.DataFrame) -> Iterator[Alternative]:
    """Find members that the log shows failing at one instant more often than the share allows."""
    events = events[events["since"].isna() & events["kind"].map(plain_kind).isin([None, "failure"])]
    shares, cases = {}, []
    for group in redundant:
        each = [(m, at) for at, member in enumerate(group.members) for m in member.uses]
        places = Counter(machine.source for machine, _ in each)
        member_of = {machine.component: at for machine, at in each if places[machine.source] == 1}
        own = events.assign(member=events["component"].map(member_of)).dropna(subset="member")
        struck = own.groupby(["unit", "time"])["member"].nunique()
        joint, members = int((struck > 1).sum()), own["member"].nunique()
        # Of a group's stops, this share is of all its members under the beta-factor model.
        allowed = group.common_cause / (members - (members - 1) * group.common_cause or 1)
        if joint > 1 and bdtrc(joint - 1, len(struck), allowed) < _CONFLICT:
            share = shares[frozenset(places)] = float(struck[struck > 1].sum() / struck.sum())
            cases.append(f"{group.label} {joint} times, which is {share:.0%} of its failures")

    def share_of(group: Group) -> float:
        return shares.get(frozenset(machine.source for machine in group.uses), group.common_cause)

    if shares:
        yield Alternative(
            "The log shows members of a group failing together more often than its common cause "
            f"allows: {'; '.join(dict.fromkeys(cases))}. With that share, {{chance}}. Raise its "
            "common_cause.",
            lambda voyage: with_common_cause(voyage.plant, share_of),
            "the log shows more common cause than the plant file allows",
        )
