"""The answer in plain words: the reason for it, what the crew is worth, and what to do."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from shipstan.advice.trials import FEWEST_EFFECTIVE
from shipstan.autonomy.limit_state import WORDS
from shipstan.data.files.bounds import list_some
from shipstan.forecast import words
from shipstan.output import Answer, chance, estimate, number, plural
from shipstan.output.answer import NO, Requested
from shipstan.output.verdict import percent
from shipstan.output.words import rounded_down
from shipstan.plant.layout.items import redundant_groups, works
from shipstan.plant.model.fleet import UNPROVEN, Fleet
from shipstan.plant.model.logged import UNNAMED
from shipstan.plant.model.rates import NOW, SERVICED
from shipstan.plant.model.voyage import Voyage, first_job
from shipstan.plant.report.mission import answer_rows
from shipstan.plant.report.what_ifs import NO_CHANGE

#: Returns one of the result's tables by name.
Tables = Callable[[str], pd.DataFrame]
#: The lengths of quiet running that are tried for a proof, in missions.
_LENGTHS = np.outer([0.1, 1, 10, 100, 1000], [1, 1.5, 2, 3, 5, 7]).ravel()


def answer(fleet: Fleet, table: Tables, of_log: str) -> Answer:
    """Return the answer. ``of_log`` says what was counted in the log, if there is one."""
    scenario, by_degree = fleet.scenario, fleet.groups != ["all"]
    return Answer(
        list(answer_rows(fleet, table("mission"), table("weakest_links"))),
        scenario.mission,
        fleet.options.risk,
        scenario.time_label,
        " ".join([*_counted(fleet), of_log or "The rates are from stated MTBFs alone."]),
        list(_actions(fleet, table)),
        hours=scenario.time_unit.hours,
        success="no loss of the plant",
        groups=WORDS if by_degree else {},
        lead=fleet.lead if by_degree else None,
        ladder=by_degree,
        reach=float(fleet.log.ends.max()) / 2 if fleet.log else np.inf,
        reason=_reason(fleet, table),
        notes=list(_crew(fleet, table)) if fleet.has_repair_times else [],
        requested=list(_requested(fleet, table)),
    )


def judged_chance(fleet: Fleet, value: float, doubt: str = "") -> str:
    """Write a chance so that it cannot seem to contradict its verdict. Most doubts bound it."""
    return f"{'' if doubt in ('', UNPROVEN) else 'at most '}{chance(value, beside=fleet.level)}"


def where(fleet: Fleet, unit: str, leaving: str = NOW) -> str:
    """Name a ship and its way of leaving, as far as there is a choice of each."""
    ship = f" on {unit}" if len(fleet.judged) > 1 else ""
    return ship if leaving == NOW else f"{ship} {leaving}"


def _span(fleet: Fleet, time: float) -> str:
    log = fleet.log
    return words.span(log, time) if log else f"{estimate(time)} {fleet.scenario.time_label}"


def _counted(fleet: Fleet) -> Iterator[str]:
    """Say what the plant is, and what is repaired."""
    machines = {machine.name for machine in fleet.plant.uses} - {UNNAMED}
    groups, crew = {g.label for g in redundant_groups(fleet.plant)}, fleet.judged[0].rates.crew
    shape = f"with {plural(len(groups), 'redundant group')}" if groups else "in series"
    yield f"The plant has {plural(len(machines), 'machine')} {shape}."
    repairs = f"The crew does {plural(crew, 'repair')} at a time"
    yield f"{repairs if crew else 'Nothing is repaired at sea'}{words.at_degree(fleet.lead)}."
    if fleet.scenario.down:
        yield f"It leaves with {list_some(fleet.scenario.down)} down."
    if applied := [change.label for change in fleet.scenario.applied]:
        yield f"These options are taken as carried out: {list_some(applied, 20)}."


def _reason(fleet: Fleet, table: Tables) -> str:
    """Name the main cause of the risk."""
    voyage, down = fleet.judged[0], fleet.scenario.down
    first_leg = voyage.on_board.members[0]
    if not works(first_leg, [machine for machine in first_leg.uses if machine.name in down]):
        return f"The plant is already lost on leaving, with {list_some(down)} down."
    for due in () if voyage.chance else voyage.job_times:
        if not voyage.chances(due * 1.000001 + 1e-9).any():
            names = [m.name for m in fleet.plant.uses if first_job(voyage.rates, m) == due]
            when = f"falls due after {_span(fleet, due)}" if due else "is already due"
            return f"A planned job on {list_some(names, 3)} {when}, and nothing can take over."
    row = next(table("weakest_links").itertuples())
    return (
        f"The weakest link{where(fleet, row.unit, row.leaving)} is {row.link}, and the chance of "
        f"losing it is {chance(max(row.chance_lost, 1e-9))}."
    )


def _crew(fleet: Fleet, table: Tables) -> Iterator[str]:
    """Compare the plant with and without its crew, and say what would close the gap."""
    rows = list(table("crew").head(2).itertuples())
    crewed, uncrewed = (judged_chance(fleet, row.chance, row.doubt) for row in rows)
    ship = where(fleet, rows[0].unit)
    yield f"The chance{ship} is {crewed} with a crew, and {uncrewed} with none."
    for row in table("closing_the_gap").itertuples() if fleet.scenario.priced else ():
        if not row.closes_gap:
            yield "No set of the options closes that gap."
        elif row.option != NO_CHANGE:
            yield _cheapest_that("close", "that gap", row)


def _cheapest_that(verb: str, aim: str, row: Any) -> str:
    verb, cost = f"may {verb}" if row.doubt else verb, number(row.cost, 6)
    return f"The cheapest options that {verb} {aim} are {row.option}, at a cost of {cost}."


def _requested(fleet: Fleet, table: Tables) -> Iterator[Requested]:
    """Speak of the proof, the availability, the legs, the port calls and the spares."""
    options, scenario = fleet.options, fleet.scenario
    if options.confidence and (within := [v for v in fleet.judged if v.chance >= fleet.level]):
        yield Requested(_proof(fleet, min(within, key=lambda v: v.proven), options.confidence))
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
    if len(scenario.legs) > 1:
        legs = table("legs").head(len(scenario.legs))
        row = next(legs.sort_values("chance", kind="stable").itertuples())
        yield Requested(
            f"The riskiest leg{where(fleet, row.unit)} is {row.leg}, with a chance of "
            f"{chance(row.chance)}.",
            pd.DataFrame({"Leg": legs["leg"], "Chance": legs["chance"].map(chance)}),
        )
    if scenario.file.voyage:
        spacing = table("port_calls")["spacing"].min(skipna=False)
        if np.isnan(spacing):
            yield Requested("No even spacing of port calls brings the voyage within the risk.")
        elif not fleet.verdict(fleet.judged[0])["doubt"]:
            every = (
                f"is within the risk with a port call every {_span(fleet, rounded_down(spacing))}"
            )
            none = "would be within the risk with no port calls"
            yield Requested(f"The voyage {every if spacing < scenario.mission else none}.")
    if options.spares_period or options.prices:
        total, parts = table("spares").iloc[0], table("spares")[1:].query("kit > 0")
        cost = f", costing {number(total['cost'])}" if total["cost"] > 0 else ""
        kit = pd.DataFrame({"Component": parts["component"], "Spares": parts["kit"]})
        yield Requested(
            f"For {_span(fleet, total['period'])}, carry {plural(total['kit'], 'spare')}{cost}. "
            f"The chance that none runs out is {chance(total['chance_kit'])}.",
            kit if len(kit) else None,
        )


def _proof(fleet: Fleet, voyage: Voyage, confidence: float) -> str:
    """Say how sure a ship's yes is, and what running would prove it.

    Each draw is weighted by its chance of a quiet time, and the voyage after that time is judged.
    """
    met = chance(min(float(np.mean(voyage.spread >= fleet.level)), 0.999), beside=confidence)
    ship = where(fleet, voyage.rates.ship.name)
    text = f"It is {met} probable that the true chance{ship} is at least {percent(fleet.level)}."
    if voyage.proven >= fleet.level:
        return text
    own, machines = voyage.for_intervals, {m.source: m for m in voyage.on_board.uses}.values()
    for length in voyage.mission * _LENGTHS:
        hazard = np.asarray(sum(own.rates.total_hazard(machine, length) for machine in machines))
        weights = np.exp(hazard.min() - hazard)
        if weights.sum() ** 2 / (weights @ weights) < FEWEST_EFFECTIVE:
            break
        passes = own.but(quiet_for=length).chances() >= fleet.level
        if np.mean(weights * passes) >= confidence * weights.mean():
            more = _span(fleet, length)
            return f"{text} About {more} more with no event on any machine would prove it."
    return f"{text} No length of quiet running was found that would prove it."


def _actions(fleet: Fleet, table: Tables) -> Iterator[str]:
    """Say what is worth doing, the most useful first."""
    scenario = fleet.scenario
    whose = "the worst ship's chance" if len(fleet.judged) > 1 else "the chance"
    if scenario.priced:
        for row in table("cheapest").drop_duplicates(["option", "verdict"]).itertuples():
            outcome = f"{whose} is {judged_chance(fleet, row.chance, row.doubt)}"
            outcome += "" if row.leaving == NOW else f" {row.leaving}"
            if row.verdict == NO:
                yield f"No set of the options meets the mission. With all of them, {outcome}."
            elif row.option != NO_CHANGE:
                doubt = f" That cannot be judged, as {row.doubt}." if row.doubt else ""
                yield f"{_cheapest_that('meet', 'the mission', row)} Then {outcome}.{doubt}"
    if unpriced := [change.label for change in scenario.open if change.cost is None]:
        rows = table("what_if")
        rows = rows[rows["option"].isin(unpriced) & (rows["leaving"] == NOW)].nlargest(3, "chance")
        each = [f"{judged_chance(fleet, r.chance)} with '{r.option}'" for r in rows.itertuples()]
        yield f"With one option, {whose} would be {list_some(each)}."
    if fleet.has_jobs:
        yield from _jobs(fleet, table("timetable"), whose)
    if fleet.judged[0].chance < fleet.level:
        if scenario.down:
            yield f"Repair {list_some(scenario.down)} before leaving."
        yield from _most_worth_improving(fleet, next(table("machines").itertuples()))


def _jobs(fleet: Fleet, jobs: pd.DataFrame, whose: str) -> Iterator[str]:
    passages = np.array(fleet.scenario.passages) * (1 - 1e-9)
    too_often = jobs["interval"] < passages.max()
    if too_often.any():
        rows = jobs[too_often].drop_duplicates("job").itertuples()
        named = [f"{row.job} every {_span(fleet, row.interval)}" for row in rows]
        yield f"Automate or redesign the jobs that always fall due at sea: {list_some(named, 3)}."
    due = jobs[~too_often & (jobs["due_in"] < passages[0])]
    if len(due) and not fleet.scenario.legs[0].jobs_done:
        named = [
            f"{job} on {list_some(list(rows['unit']), 3)}" if len(fleet.judged) > 1 else job
            for job, rows in due.groupby("job", sort=False)
        ]
        then = min((v.but(leaving=SERVICED) if v.job_times else v).chance for v in fleet.judged)
        yield (
            f"Before leaving, do the jobs that would fall due at sea: {list_some(named, 3)}. Then "
            f"{whose} is {judged_chance(fleet, then)}."
        )


def _most_worth_improving(fleet: Fleet, best: Any) -> Iterator[str]:
    """Name that machine, and advise a new part in it if that brings half of its gain."""
    voyage, log = fleet.shown_past_jobs[0], fleet.log
    machine = fleet.scenario.machines.get(best.machine)
    if log and machine and machine.logged:
        part = log.components.index(machine.component) if log.components else 0
        now, after = voyage.chance, voyage.but(ship=log.after(voyage.rates.ship, part)).chance
        if after - now > max(best.gain_if_perfect / 2, 0.01):
            yield (
                f"Replace {best.machine} before leaving. The chance"
                f"{where(fleet, best.unit, best.leaving)} would rise from "
                f"{judged_chance(fleet, now)} to {judged_chance(fleet, after)}."
            )
    if len(fleet.plant.uses) > 1 and best.gain_if_perfect >= 0.001 and best.leaving == NOW:
        yield (
            f"{best.machine} is the machine most worth improving. If it never failed, the "
            f"chance would rise by {number(100 * best.gain_if_perfect, 2)} percentage points."
        )
