"""The answer in plain words: the reason for it, what the crew is worth, and what to do."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.files.bounds import list_some
from shipstan.forecast import words
from shipstan.output import chance, estimate, number, plural
from shipstan.output.answer import NO, Requested
from shipstan.plant.layout.items import redundant_groups, works
from shipstan.plant.model.doubts import UNPROVEN
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.rates import NOW
from shipstan.plant.model.sources import UNNAMED
from shipstan.plant.report.what_ifs import NO_CHANGE

SUCCESS = "no loss of the plant"
#: Returns one of the result's tables by name.
Tables = Callable[[str], pd.DataFrame]


def span(fleet: Fleet, time: float) -> str:
    log = fleet.estimates.forecaster
    return words.span(log, time) if log else f"{estimate(time)} {fleet.time_label}"


def judged_chance(fleet: Fleet, value: float) -> str:
    """Write a chance so that it cannot seem to contradict its verdict."""
    return chance(value, beside=fleet.level)


def _bounded(fleet: Fleet, row: Any) -> str:
    """Write a row's chance, which most doubts make an upper bound."""
    return f"{'' if row.doubt in ('', UNPROVEN) else 'at most '}{judged_chance(fleet, row.chance)}"


def loss(value: float) -> str:
    """Write a chance of loss. Only a planned job or a machine that is down makes one certain."""
    return "certain" if value > 1 - 1e-12 else chance(value)


def where(fleet: Fleet, row: Any) -> str:
    """Name a row's ship and its way of leaving, as far as there is a choice of each."""
    ship = f" on {row.unit}" if len(fleet.judged) > 1 else ""
    return ship if getattr(row, "leaving", NOW) == NOW else f"{ship} {row.leaving}"


def _whose(fleet: Fleet) -> str:
    return "the worst ship's" if len(fleet.judged) > 1 else "the"


def worst_rows(fleet: Fleet, mission: pd.DataFrame) -> Iterator[Any]:
    """Yield the row of the worst ship in service, at each degree."""
    judged = mission[mission["age"] > 0] if fleet.estimates.forecaster else mission
    for _, rows in judged.groupby("group", sort=False):
        yield next(rows.sort_values(["chance", "trusted_time"]).itertuples())


def counted(fleet: Fleet, of_log: str) -> str:
    """Say what the plant is, what is repaired, and where the rates come from."""
    machines = {machine.name for machine in fleet.plant.uses} - {UNNAMED}
    groups, crew = {g.label for g in redundant_groups(fleet.plant)}, fleet.judged[0].crew
    shape = f"with {plural(len(groups), 'redundant group')}" if groups else "in series"
    repairs = (
        f"The crew does {plural(crew, 'repair')} at a time"
        if crew
        else "Nothing is repaired at sea"
    )
    at = "" if fleet.lead == "all" else f" at {fleet.lead}"
    sentences = [f"The plant has {plural(len(machines), 'machine')} {shape}. {repairs}{at}."]
    if fleet.scenario.down:
        sentences.append(f"It leaves with {list_some(fleet.scenario.down)} down.")
    if applied := [change.label for change in fleet.scenario.applied]:
        sentences.append(f"These options are taken as carried out: {list_some(applied, 20)}.")
    return " ".join([*sentences, of_log or "The rates are from stated MTBFs alone."])


def reason(fleet: Fleet, table: Tables) -> str:
    """Name the main cause of the risk."""
    voyage, down = fleet.judged[0], fleet.scenario.down
    first_leg = voyage.on_board(fleet.plant).members[0]
    if down and not works(first_leg, [m for m in first_leg.uses if m.name in down]):
        return f"The plant is already lost on leaving, with {list_some(down)} down."
    if fleet.has_jobs and voyage.chance(fleet.plant) == 0:
        jobs = voyage.job_times(fleet.plant)
        last = next(
            (at for at in jobs if not voyage.chances(fleet.plant, at * 1.000001 + 1e-9).any()), None
        )
        if last is not None:
            names = [m.name for m in fleet.plant.uses if voyage.first_job(m) == last]
            when = f"falls due after {span(fleet, last)}" if last else "is already due"
            return f"A planned job on {list_some(names, 3)} {when}, and nothing can take over."
    row = next(table("weakest_links").itertuples())
    return (
        f"The weakest link{where(fleet, row)} is {row.link}, and the chance of losing it is "
        f"{chance(max(row.chance_lost, 1e-9))}."
    )


def notes(fleet: Fleet, table: Tables) -> Iterator[str]:
    """Compare the plant with and without its crew, and say what would close the gap."""
    if not fleet.has_repair_times:
        return
    crewed, uncrewed = table("crew").head(2).itertuples()
    with_crew, without = _bounded(fleet, crewed), _bounded(fleet, uncrewed)
    yield f"The chance{where(fleet, crewed)} is {with_crew} with a crew, and {without} with none."
    if any(change.cost is not None for change in fleet.scenario.open):
        row = next(table("closing_the_gap").itertuples())
        if not row.closes_gap:
            yield "No set of the options closes that gap."
        elif row.option != NO_CHANGE:
            yield (
                f"The cheapest options that {'may close' if row.doubt else 'close'} that gap are "
                f"{row.option}, at a cost of {number(row.cost, 6)}."
            )


def voyage(fleet: Fleet, table: Tables) -> Iterator[Requested]:
    """Give the availability, the riskiest leg, and the spacing of port calls."""
    if fleet.has_repair_times:
        rows = table("crew").head(2)
        shares = list(map(chance, rows["availability"]))
        sides = {
            "Manning": rows["manning"],
            "Chance": [judged_chance(fleet, each) for each in rows["chance"]],
            "Availability": shares,
            "Hours lost": [estimate(hours, 2) for hours in rows["hours_lost"]],
        }
        sentence = f"The availability is {shares[0]} with a crew, and {shares[1]} with none."
        yield Requested(sentence, pd.DataFrame(sides))
    if not fleet.scenario.plant_file.voyage:
        return
    legs, calls = table("legs"), table("port_calls")
    if len(fleet.scenario.legs) > 1:
        own = legs.head(len(fleet.scenario.legs))
        row = next(own.sort_values("chance", kind="stable").itertuples())
        yield Requested(
            f"The riskiest leg{where(fleet, row)} is {row.leg}, with a chance of "
            f"{chance(row.chance)}.",
            pd.DataFrame({"Leg": own["leg"], "Chance": own["chance"].map(chance)}),
        )
    spacing = calls["spacing"].min(skipna=False)
    if np.isnan(spacing):
        yield Requested("No even spacing of port calls brings the voyage within the risk.")
    elif any(row.doubt for row in worst_rows(fleet, table("mission")) if row.group == fleet.lead):
        return
    elif spacing < fleet.scenario.mission:
        step = 10 ** (np.floor(np.log10(spacing)) - 1)
        every = span(fleet, spacing // step * step)
        yield Requested(f"The voyage is within the risk with a port call every {every}.")
    else:
        yield Requested("The voyage would be within the risk with no port calls.")


def spares(fleet: Fleet, table: Tables) -> Iterator[Requested]:
    """Say what to carry, if the options ask about spares."""
    if fleet.options.spares_period or fleet.options.prices:
        total, parts = table("spares").iloc[0], table("spares")[1:].query("kit > 0")
        cost = f", costing {number(total['cost'])}" if total["cost"] > 0 else ""
        yield Requested(
            f"For {span(fleet, total['period'])}, carry {plural(total['kit'], 'spare')}{cost}. "
            f"The chance that none runs out is {chance(total['chance_kit'])}.",
            pd.DataFrame({"Component": parts["component"], "Spares": parts["kit"]})
            if len(parts)
            else None,
        )


def actions(fleet: Fleet, table: Tables) -> Iterator[str]:
    """Say what is worth doing, the most useful first."""
    if any(change.cost is not None for change in fleet.scenario.open):
        yield from _cheapest(fleet, table("cheapest"))
    if any(change.cost is None for change in fleet.scenario.open):
        yield _unpriced(fleet, table("what_if"))
    if fleet.has_jobs:
        yield from _jobs(fleet, table("timetable"), table("mission"))
    if fleet.judged[0].chance(fleet.plant) < fleet.level:
        if fleet.scenario.down:
            yield f"Repair {list_some(fleet.scenario.down)} before leaving."
        best = next(table("machines").itertuples())
        yield from _renewal(fleet, best)
        if len(fleet.plant.uses) > 1 and best.gain_if_perfect >= 0.001 and best.leaving == NOW:
            yield (
                f"{best.machine} is the machine most worth improving. If it never failed, the "
                f"chance would rise by {number(100 * best.gain_if_perfect, 2)} percentage points."
            )


def _renewal(fleet: Fleet, best: Any) -> Iterator[str]:
    """Advise a new part in the machine most worth improving, if that brings half of its gain."""
    voyage, log = fleet.shown_past_jobs[0], fleet.estimates.forecaster
    source = fleet.estimates.sources.get(best.machine)
    if log and source and source.logged:
        part = log.components.index(source.component) if log.components else 0
        renewed = replace(voyage, ship=log.after(voyage.ship, part))
        now, after = (each.chance(fleet.plant) for each in (voyage, renewed))
        if after - now > max(best.gain_if_perfect / 2, 0.01):
            yield (
                f"Replace {best.machine} before leaving. The chance{where(fleet, best)} would rise "
                f"from {judged_chance(fleet, now)} to {judged_chance(fleet, after)}."
            )


def _cheapest(fleet: Fleet, table: pd.DataFrame) -> Iterator[str]:
    for row in table.drop_duplicates(["option", "verdict"]).itertuples():
        outcome, cost = f"{_whose(fleet)} chance is {_bounded(fleet, row)}", number(row.cost, 6)
        outcome += "" if row.leaving == NOW else f" {row.leaving}"
        if row.verdict == NO:
            yield f"No set of the options meets the mission. With all of them, {outcome}."
        elif row.option != NO_CHANGE:
            doubt = f" That cannot be judged, as {row.doubt}." if row.doubt else ""
            yield (
                f"The cheapest options that {'may meet' if doubt else 'meet'} the mission are "
                f"{row.option}, at a cost of {cost}. Then {outcome}.{doubt}"
            )


def _unpriced(fleet: Fleet, table: pd.DataFrame) -> str:
    labels = [change.label for change in fleet.scenario.open if change.cost is None]
    rows = table[table["option"].isin(labels) & (table["leaving"] == NOW)]
    rows = rows.sort_values("chance", ascending=False, kind="stable").head(3)
    each = [f"{judged_chance(fleet, row.chance)} with '{row.option}'" for row in rows.itertuples()]
    return f"With one option, {_whose(fleet)} chance would be {list_some(each)}."


def _jobs(fleet: Fleet, jobs: pd.DataFrame, mission: pd.DataFrame) -> Iterator[str]:
    passages = np.array(fleet.scenario.passages) * (1 - 1e-9)
    too_often = jobs["interval"] < passages.max()
    if too_often.any():
        rows = jobs[too_often].drop_duplicates("job").itertuples()
        named = [f"{row.job} every {span(fleet, row.interval)}" for row in rows]
        yield f"Automate or redesign the jobs that always fall due at sea: {list_some(named, 3)}."
    due = jobs[~too_often & (jobs["due_in"] < passages[0])]
    if len(due) and not fleet.scenario.legs[0].jobs_done:
        named = [
            f"{job} on {list_some(list(rows['unit']), 3)}" if len(fleet.judged) > 1 else job
            for job, rows in due.groupby("job", sort=False)
        ]
        rows = mission[(mission["group"] == fleet.lead) & (mission["age"] > 0)]
        yield (
            f"Before leaving, do the jobs that would fall due at sea: {list_some(named, 3)}. Then "
            f"{_whose(fleet)} chance is {judged_chance(fleet, rows['chance_serviced'].min())}."
        )
