"""The answer in plain words: what was counted, what to do, and what to be careful of."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.nhpp.report import wording as log_wording
from shipstan.nhpp.report.forecast_tables import NO, UNJUDGED
from shipstan.output import Caution, chance, number, plural
from shipstan.plant.layout.changes import changed
from shipstan.plant.layout.forms import Change
from shipstan.plant.layout.items import redundant_groups
from shipstan.plant.model.outlook import Outlook
from shipstan.plant.model.readings import Doubts, agreement
from shipstan.plant.model.sources import UNNAMED
from shipstan.plant.model.voyages import NO_JOBS, NOW, SERVICED
from shipstan.plant.options import USUAL_FACTOR
from shipstan.plant.report.mission import SUCCESS
from shipstan.plant.report.what_ifs import NO_CHANGE

Tables = Callable[[str], pd.DataFrame]


def _span(outlook: Outlook, time: float) -> str:
    if outlook.forecaster:
        return log_wording.span(outlook.forecaster, time)
    return f"{number(time)} {outlook.time_label}"


def _chance(outlook: Outlook, value: float) -> str:
    return chance(value, beside=outlook.level)


def loss(value: float) -> str:
    """Write a chance of loss. Only a planned job makes one certain."""
    return "certain" if value > 1 - 1e-12 else chance(value)


def _where(outlook: Outlook, row: Any) -> str:
    """Name a row's ship, degree and departure, as far as there is a choice of each."""
    ship = f" on {row.unit}" * (len(outlook.ships) > 1)
    return (
        ship + f" at {row.group}" * (row.group != "all") + f" {row.leaving}" * (row.leaving != NOW)
    )


def headline(outlook: Outlook, mission: pd.DataFrame) -> Iterator[str]:
    length = _span(outlook, outlook.design.mission)
    judged = mission[(mission["age"] > 0) | (outlook.forecaster is None)]
    for group, rows in judged.groupby("group", sort=False):
        row = next(rows.sort_values(["chance", "trusted_time"]).itertuples())
        who = "The plant" if row.unit == "all" else row.unit
        who += f", the worst of {len(rows):,}," * (len(rows) > 1)
        at, bound = f"{group}: " * (group != "all"), "at most " * bool(row.doubt)
        spread = chance(row.chance_lower), chance(row.chance_upper)
        interval = f" ({100 * outlook.options.interval:g}% interval {' to '.join(spread)})"
        yield (
            f"{at}{who} has {bound}a {_chance(outlook, row.chance)} chance of {length} with "
            f"{SUCCESS}{interval * (spread[0] != spread[1])}; trusted for {bound}"
            f"{_span(outlook, row.trusted_time)}."
            + f" It cannot be judged: {row.doubt}."
            * (row.verdict == UNJUDGED)
        )


def counted(outlook: Outlook, of_log: str) -> str:
    machines = {machine.name for machine in outlook.plant.uses} - {UNNAMED}
    groups = redundant_groups(outlook.plant)
    shape = f"with {plural(len(groups), 'redundant group')}" if groups else "in series"
    text = (
        f"The plant is {plural(len(machines), 'machine')} {shape}, and nothing is repaired at sea."
    )
    if applied := [change.label for change in outlook.design.applied]:
        text += f" Taken as carried out: {list_some(applied, 20)}."
    return f"{text} {of_log or 'Rates are from stated MTBFs alone.'}"


def actions(outlook: Outlook, table: Tables) -> Iterator[str]:
    if any(change.cost is not None for change in outlook.design.open):
        yield from _cheapest(outlook, table("cheapest"))
    if any(change.cost is None for change in outlook.design.open):
        yield from _unpriced(outlook, table("what_if"))
    if outlook.has_jobs:
        yield from _jobs(outlook, table("timetable"), table("mission"))
    links = table("weakest_links")
    rows = list(links[links["unit"] == links["unit"][0]].head(3).itertuples())
    named = [f"{row.link} {loss(row.chance_lost)}" for row in rows]
    sure = rows[0].chance_weakest
    doubt = f" The chance that the first really is the weakest is {chance(sure)}."
    yield (
        f"The weakest links{_where(outlook, rows[0])}, each with its chance of being lost: "
        f"{'; '.join(named)}.{doubt * (0.5 / len(links) < sure < 0.99 and rows[0].chance_lost < 1)}"
    )
    if rows[0].rule != "alone" and rows[0].chance_lost < 1:
        yield from _best_to_improve(table("machines"))


def _best_to_improve(machines: pd.DataFrame) -> Iterator[str]:
    best = next(machines.itertuples())
    if len(machines) > 1 and best.gain_if_perfect >= 0.001:
        yield (
            f"Of single machines, {best.machine} is most worth improving: if it never failed, the "
            f"chance would rise by {number(100 * best.gain_if_perfect, 2)} points."
        )


def _cheapest(outlook: Outlook, table: pd.DataFrame) -> Iterator[str]:
    rows = list(table.drop_duplicates(["option", "verdict"]).itertuples())
    for row in rows:
        when = f" at {row.group}" * (row.group != "all") + f", leaving {row.leaving}," * (
            len(rows) > 1
        )
        bound = "at most " * bool(row.doubt)
        outcome = f"{_whose(outlook)} chance is {bound}{_chance(outlook, row.chance)}"
        doubt = f" That cannot be judged, as {row.doubt}." * (row.verdict == UNJUDGED)
        if row.verdict == NO:
            yield (
                f"No set of the options meets the mission{when.rstrip(',')}. With all of them, at "
                f"a cost of {number(row.cost, 6)}, {outcome}."
            )
        elif row.option != NO_CHANGE:
            yield (
                f"The cheapest set of options that {'may meet' if doubt else 'meets'} the mission"
                f"{when} is {row.option}, at a cost of {number(row.cost, 6)}. With it {outcome}."
                + doubt
            )
        elif not doubt:
            further = "further " * bool(outlook.design.applied)
            yield f"No {further}option is needed{when.rstrip(',')}."


def _whose(outlook: Outlook) -> str:
    return "the worst ship's" if len(outlook.ships) > 1 else "the"


def _unpriced(outlook: Outlook, table: pd.DataFrame) -> Iterator[str]:
    labels = [change.label for change in outlook.design.open if change.cost is None]
    rows = table[table["option"].isin(labels) & (table["leaving"] == NOW)]
    rows = rows.sort_values("chance", ascending=False, kind="stable")
    each = [f"{row.option} {_chance(outlook, row.chance)}" for row in rows.head(5).itertuples()]
    yield f"With one change, {_whose(outlook)} chance would be: {'; '.join(each)}."


def _jobs(outlook: Outlook, jobs: pd.DataFrame, mission: pd.DataFrame) -> Iterator[str]:
    short = jobs[jobs["shorter_than_mission"]].drop_duplicates("job")
    if len(short):
        named = [f"{row.job} every {_span(outlook, row.interval)}" for row in short.itertuples()]
        yield (
            "Automate or redesign the jobs whose interval is shorter than the mission, as each "
            f"stops its machine: {list_some(named)}."
        )
    due = jobs[(jobs["due_in_mission"] > 0) & ~jobs["shorter_than_mission"]]
    if len(due):
        named = [
            f"{job} on {list_some(list(rows['unit']), 3)}" if len(outlook.ships) > 1 else job
            for job, rows in due.groupby("job", sort=False)
        ]
        rows = mission[(mission["group"] == outlook.lead) & (mission["age"] > 0)]
        worst = rows["chance_serviced"].min()
        yield (
            f"Before leaving, do the jobs that fall due in the mission: {'; '.join(named[:5])}"
            + f"; and {len(named) - 5} more" * (len(named) > 5)
            + f". Then {_whose(outlook)} chance is {_chance(outlook, worst)}."
        )


def _weight(usual: float, other: float) -> float:
    """Return the factor between two chances of failure."""
    low, high = sorted(max(1 - each, 1e-9) for each in (usual, other))
    return high / low


def cautions(doubts: Doubts, table: Tables) -> Iterator[str]:
    outlook, plant = doubts.outlook, doubts.outlook.plant
    ships = [voyage.unblocked(plant, SERVICED, NO_JOBS) for voyage in outlook.ships]
    usual = min(voyage.chance(plant) for voyage in ships)
    for reading in doubts.readings:
        worst = min(ships, key=partial(reading.chance, plant=plant))
        other, where = reading.chance(worst, plant), _where(outlook, pd.Series(worst.labels))
        clause = f"the chance{where} is {_chance(outlook, other)}"
        yield Caution(reading.text.replace("{chance}", clause), 1 + _weight(usual, other))
    if shares := [group.common_cause for group in redundant_groups(plant)]:
        yield _common_cause(outlook, shares, table("common_cause"))
    changes = [*outlook.design.applied, *outlook.design.open]
    added = [change.label for change in changes if _starts_surely(outlook, change)]
    if sure := [*outlook.design.layout.sure_starts, *added]:
        yield f"The standby is taken as sure to start in {list_some(sure)}. Give a start_chance."
    yield from _sources(outlook)


def _starts_surely(outlook: Outlook, change: Change) -> bool:
    def sure(changes: list[Change]) -> int:
        plant = changed(outlook.design.described, changes, 0)
        return sum(group.starts.count(1) for group in redundant_groups(plant))

    return bool(change.add_standby) and change.start_chance is None and sure([change]) > sure([])


def _common_cause(outlook: Outlook, shares: list[float], table: pd.DataFrame) -> Caution:
    rows = table[table["unit"] == table["unit"][0]].set_index("case", drop=False)
    given, none = rows.loc["as given"], rows.loc["none"]
    low, high = (f"{100 * share:g}%" for share in (min(shares), max(shares)))
    more, other = ("twice as much", rows.loc["doubled"])
    if not max(shares):
        more, other = "5%", rows.loc["5% in all"]
    without = f"{_chance(outlook, none.chance)} with none, and " * bool(max(shares))
    turns = " The verdict turns on it." * bool(other.within_risk != none.within_risk)
    return Caution(
        f"Common cause is assumed, not estimated: {low if low == high else f'{low} to {high}'} of "
        f"a redundant group's failures stop all its members. The chance{_where(outlook, given)} "
        f"would be {without}{_chance(outlook, other.chance)} with {more}.{turns}",
        _weight(given.chance, other.chance) + bool(turns),
    )


def _sources(outlook: Outlook) -> Iterator[str]:
    used = [outlook.sources[name] for name in dict.fromkeys(m.source for m in outlook.plant.uses)]
    seen = agreement(outlook)
    for row in seen[seen["share"] < 1].itertuples():
        yield (
            f"The rate of {row.family} has changed over the log, so only the latest "
            f"{100 * row.share:g}% of each record updates its MTBF, at a constant rate. Without "
            "the MTBF, its trend would be fitted and carried forward."
        )
    if guessed := [s.machine for s in used if s.factor > 1 and not s.factor_stated]:
        yield Caution(
            f"No uncertainty is stated for the MTBF of {list_some(guessed)}, so the log updates it "
            f"from a factor of {USUAL_FACTOR:g}. State one, or give --mtbf-factor.",
            1.2,
        )
    if outlook.forecaster is None:
        return
    if unseen := [s.machine for s in used if s.rated and s.family not in set(seen["family"])]:
        work = ", and no other work on it is counted" * (outlook.groups != ["all"])
        yield Caution(
            f"The log shows nothing of {list_some(unseen)}, so the stated MTBF stands{work}. If "
            "the log would have shown a failure, give 'logged: true' in its equipment entry.",
            2 if work else 1.2,
        )
    if any(s.machine == UNNAMED for s in used) and UNNAMED not in outlook.design.layout.equipment:
        yield Caution(
            f"Events and jobs that name no component are taken to stop the plant, as {UNNAMED!r}. "
            f"If they do not, list that name under not_needed.",
            1.5,
        )
    if outlook.groups == ["all"] and outlook.options.degrees is None:
        yield Caution(
            "Only the log's events are counted, as failures. It has no checks, maintenance or "
            "replacements, so the autonomy degrees AD2 to AD4 cannot be judged.",
            1.5,
        )
