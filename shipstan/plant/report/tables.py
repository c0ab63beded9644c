"""What limits the plant, where its rates come from, and its spares. Times are in its own unit."""

from collections import Counter
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.advice.repairs import by_component
from shipstan.advice.spares import ANY, stock
from shipstan.data.logs.kinds import plain_kind
from shipstan.data.rates import USUAL_FACTOR
from shipstan.forecast.records import is_repair
from shipstan.nhpp.report import planned_jobs
from shipstan.output.summaries import limits
from shipstan.plant.layout.changes import improved, with_common_cause
from shipstan.plant.layout.items import Group, Item, Machine, in_series, redundant_groups
from shipstan.plant.measures.common_cause import of_voyage, split
from shipstan.plant.measures.diagram import SLACK
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.rates import SERVICED
from shipstan.plant.model.simulation import group_key
from shipstan.plant.model.voyage import Voyage
from shipstan.simulation.counts import CountLaw

#: Machines squared times draws that the gains of one module may use, and the fewest draws to keep.
_WORK, _FEWEST_DRAWS = 4_000_000, 200
#: A machine's gain takes a simulation of its own, so only those in the weakest links get one.
_SIMULATED_GAINS, _GAINS_WORK = 12, 400
_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2)
#: The least number of futures for spares, which the posterior draws take in turn.
_FUTURES = 8_000


def _summary(fleet: Fleet, name: str, draws: np.ndarray) -> dict[str, float]:
    return {name: draws.mean()} | limits(draws, fleet.options.interval)


def weakest_links(fleet: Fleet) -> pd.DataFrame:
    """Return each machine or group that is needed, with its chance of loss. The worst is first."""
    rows = []
    for voyage in (each.past_jobs(SERVICED) for each in fleet.shown):
        plant = voyage.on_board
        needed = in_series(plant, plant.members[fleet.scenario.longest_leg.number])
        links = {link: voyage.loss(link) for link in {group_key(n): n for n in needed}.values()}
        # Simulated links have fewer draws, so the others are cut to the same ones.
        draws = min((len(loss) for loss in links.values() if len(loss) > 1), default=1)
        losses = np.array(
            [e[np.linspace(0, len(e) - 1, draws).astype(int)] for e in links.values()]
        )
        worst = losses == losses.max(axis=0)
        shares = dict(zip(links, (worst / worst.sum(axis=0)).mean(axis=1), strict=True))
        rows += [
            voyage.labels
            | {"link": link.label, "rule": link.rule if isinstance(link, Group) else "alone"}
            | {**_summary(fleet, "chance_lost", links[link]), "chance_weakest": shares[link]}
            for link in sorted(links, key=lambda link: -links[link].mean())
        ]
    return pd.DataFrame(rows)


def machines(fleet: Fleet) -> pd.DataFrame:
    """Return each machine's chance of stopping, and the plant's gain if it never did at random."""
    tables, order = [], ["gain_if_perfect", "chance_stops"]
    for voyage in fleet.shown_past_jobs:
        gains = _gains(voyage)
        table = pd.DataFrame(
            {**voyage.labels, "machine": machine.name}
            | _summary(fleet, "chance_stops", voyage.loss(machine))
            | {"gain_if_perfect": gains.get(machine, np.nan)}
            for machine in voyage.on_board.uses
        )
        tables.append(table.sort_values(order, ascending=False, kind="stable"))
    return pd.concat(tables, ignore_index=True)


def _gains(voyage: Voyage) -> dict[Machine, float]:
    """Only a machine's own module changes, so the product of the others is worked out once."""
    chosen, rest = {part: list(part.uses) for part in voyage.exact_modules}, voyage.rest
    if rest:
        links = Group(tuple(sorted(in_series(rest), key=lambda link: -voyage.loss(link).mean())))
        chosen[rest] = list(links.uses)[: min(_SIMULATED_GAINS, _GAINS_WORK // len(rest.uses))]
    most_draws = max(_FEWEST_DRAWS, _WORK // max(len(part.uses) for part in chosen) ** 2)
    few = voyage.rough if rest else voyage.but(most_draws=most_draws)
    methods = {part: few.simulated if part is rest else few.exactly for part in chosen}
    logs = {part: np.log(np.maximum(of(part), 1e-300)) for part, of in methods.items()}
    whole = sum(logs.values())
    return {
        m: np.mean(np.exp(whole - logs[part]) * (of(improved(part, [m], np.inf)) - of(part)))
        for part, of in methods.items()
        for m in chosen[part]
    }


def layout(fleet: Fleet) -> pd.DataFrame:
    """Return the worst ship's plant on its longest leg. ``within`` is the row of its group."""
    voyage, rows = fleet.shown[0].past_jobs(SERVICED), list[dict[str, Any]]()

    def add(item: Item, within: int) -> None:
        place, rule = len(rows), item.rule if isinstance(item, Group) else ""
        own = {"row": place, "within": within, "name": item.name, "rule": rule}
        rows.append(voyage.labels | own | {"chance_lost": voyage.loss(item).mean()})
        for member in item.members if isinstance(item, Group) else ():
            add(member, place)

    add(voyage.on_board.members[fleet.scenario.longest_leg.number], -1)
    return pd.DataFrame(rows)


def common_cause(fleet: Fleet) -> pd.DataFrame:
    """Return the answer for the ships shown, with other shares of common cause."""
    cases = {
        "none": with_common_cause(fleet.plant, 0.0),
        "as given": fleet.plant,
        "doubled": with_common_cause(fleet.plant, lambda group: min(1.0, 2 * group.common_cause)),
        **{f"{share:.0%} in all": with_common_cause(fleet.plant, share) for share in _SHARES},
    }
    table = pd.DataFrame(
        {**voyage.labels, "case": name}
        | {"common_cause": max(group.common_cause for group in redundant_groups(plant))}
        | _summary(fleet, "chance", voyage.chances_with(plant))
        for voyage in fleet.shown_past_jobs
        for name, plant in cases.items()
    )
    return table.assign(within_risk=table["chance"] >= fleet.level)


@np.errstate(divide="ignore", invalid="ignore")
def rates(fleet: Fleet) -> pd.DataFrame:
    """Return the source of each machine's rate, and its MTBF and MTTR on the worst ship."""
    voyage, rows = fleet.shown[0].but(group=fleet.groups[0]), []
    for name in dict.fromkeys(machine.source for machine in voyage.on_board.uses):
        machine = fleet.scenario.machines[name]
        rate, (scale, spread) = voyage.rates.mean_rate(machine), voyage.rates.repair_time(machine)
        mean_repair = np.median(scale * np.exp(np.nan_to_num(spread) ** 2 / 2))
        factor = machine.factor or (USUAL_FACTOR if machine.family_logged else 1.0)
        rows.append(
            {"unit": voyage.rates.ship.name, "machine": name, "source": machine.origin}
            | {"like": "" if machine.family == name else machine.family}
            | {"stated_mtbf": machine.mtbf or np.nan, "factor": factor if machine.mtbf else np.nan}
            | {"mtbf": 1 / np.median(rate), **limits(1 / rate, fleet.options.interval)}
            | {"mttr": mean_repair if mean_repair < np.inf else np.nan}
        )
    return pd.DataFrame(rows)


def timetable(fleet: Fleet) -> pd.DataFrame:
    """Return the planned jobs that stop a machine of the plant at the degree of the verdict."""
    logged, stated, mission = set(), [], fleet.scenario.mission * (1 - SLACK)
    for voyage in fleet.judged:
        ship = voyage.rates.ship
        for machine in voyage.on_board.uses:
            jobs = voyage.rates.logged_jobs(machine)
            logged |= {(ship.name, name) for name in (jobs.name if jobs else ())}
            stated += [
                {"unit": ship.name, "age": ship.age, "job": f"{title} ({machine.name})"}
                | {"kind": plain_kind(title) or "", "component": machine.name, "interval": interval}
                | {"due_in": interval, "due_in_mission": mission // interval}
                | {"shorter_than_mission": interval < mission, "source": "plant file"}
                for title, interval in voyage.rates.stated_jobs(machine).items()
            ]
    tables = [pd.DataFrame(stated)] if stated else []
    if logged and fleet.log:
        every = planned_jobs.table(fleet.log)
        tables.insert(0, every[every.set_index(["unit", "job"]).index.isin(logged)])
    return pd.concat(tables, ignore_index=True)


def spares(fleet: Fleet) -> pd.DataFrame:
    """Return the NHPP's table of spares, at one for each repair. Sisters share theirs."""
    own, plant, period = fleet.judged[0].rates, fleet.plant, fleet.scenario.spares_period
    futures = fleet.estimates.draws * int(np.ceil(_FUTURES / fleet.estimates.draws))
    families = list(dict.fromkeys(machine.family for machine in plant.uses))
    poisson, simulated = np.zeros((2, len(families), futures))
    planned = np.zeros(len(families), int)
    hazard, causes = cache(partial(own.total_hazard, time=period)), of_voyage(plant)
    kept = split(causes, hazard)
    for machine in _most_at_once([_running(leg) for leg in plant.members], 1):
        at = families.index(machine.family)
        if machine.shape:
            share, paths = kept(machine) / hazard(machine), np.arange(futures)
            failed, _ = own.failures(machine, share, paths, period, "spares")
            simulated[at] += np.bincount(failed, minlength=futures)
        else:
            poisson[at] += np.resize(kept(machine), futures)
    for cause in causes:
        rng = fleet.estimates.sampler.rng(f"spares {cause.machines[0].name}")
        counts = Counter(machine.family for machine in cause.machines)
        struck = rng.poisson(np.resize(kept(cause), futures))
        simulated += np.outer([counts[family] for family in families], struck)
    for machine in plant.uses:
        due = (
            period * (1 - SLACK) // t
            for job, t in own.stated_jobs(machine).items()
            if is_repair(job)
        )
        planned[families.index(machine.family)] += int(sum(due))
    law = CountLaw(poisson.T, simulated.T, planned, integral=(poisson + simulated).T)
    whole = CountLaw.total(law[:, at] for at in range(len(families)))
    prices = by_component("prices", fleet.options.prices, families)
    labels = own.ship.labels("all") | {"component": [ANY, *families], "period": period}
    return pd.DataFrame(labels | stock(whole, law, prices, fleet.options.service_level))


def _running(item: Item) -> list[Machine]:
    """Return the most machines of each family that an item runs at one time."""
    if isinstance(item, Machine):
        return [item]
    members = [_running(member) for member in item.members]
    return _most_at_once(members, item.needed if item.starts else len(members))


def _most_at_once(choices: list[list[Machine]], running: int) -> list[Machine]:
    """Return each family's machines in the ``running`` choices that have the most of them."""
    by_family: dict[str, dict[int, list[Machine]]] = {}
    for at, choice in enumerate(choices):
        for machine in choice:
            by_family.setdefault(machine.family, {}).setdefault(at, []).append(machine)
    largest = (sorted(own.values(), key=len, reverse=True)[:running] for own in by_family.values())
    return list(dict.fromkeys(machine for own in largest for each in own for machine in each))
