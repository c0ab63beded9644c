"""What limits the plant, and where its rates come from. Times are in the result's unit."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.logs.kinds import plain_kind
from shipstan.nhpp.report import measured, planned_jobs
from shipstan.output import parameter_rows
from shipstan.output.summaries import limits
from shipstan.plant.layout.changes import improved
from shipstan.plant.layout.items import (
    Group,
    Item,
    Machine,
    in_series,
    redundant_groups,
    with_common_cause,
)
from shipstan.plant.measures.diagram import SLACK
from shipstan.plant.model import repairs
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.rates import SERVICED
from shipstan.plant.model.scenario import longest
from shipstan.plant.model.simulated import group_key
from shipstan.plant.model.voyages import Voyage

#: Machines squared times draws that the gains of one module may use, and the fewest draws to keep.
_WORK, _FEWEST_DRAWS = 4_000_000, 200
#: A machine's gain takes a simulation of its own, so only those in the weakest links get one.
_SIMULATED_GAINS, _GAINS_WORK = 12, 400
_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2)


def weakest_links(fleet: Fleet) -> pd.DataFrame:
    """Return each machine or group that is needed, with its chance of loss. The worst is first."""
    tables = []
    for voyage in (each.past_jobs(fleet.plant, SERVICED) for each in fleet.shown):
        plant = voyage.on_board(fleet.plant)
        needed = in_series(Group((plant, plant.members[longest(voyage.legs).number])))
        links = list({group_key(link): link for link in needed}.values())
        each = [voyage.loss(link, fleet.plant) for link in links]
        # Simulated links have fewer draws, so the others are cut to the same ones.
        draws = min((len(loss) for loss in each if len(loss) > 1), default=1)
        losses = np.array([loss[np.linspace(0, len(loss) - 1, draws).astype(int)] for loss in each])
        worst = losses == losses.max(axis=0)
        rows = [
            voyage.labels
            | {"link": link.label, "rule": link.rule if isinstance(link, Group) else "alone"}
            | {"chance_lost": loss.mean()}
            | limits(loss, fleet.options.interval)
            | {"chance_weakest": share}
            for link, loss, share in zip(links, each, (worst / worst.sum(0)).mean(1), strict=True)
        ]
        tables.append(pd.DataFrame(rows).sort_values("chance_lost", ascending=False, kind="stable"))
    return pd.concat(tables, ignore_index=True)


def machines(fleet: Fleet) -> pd.DataFrame:
    """Return each machine's chance of stopping, and the plant's gain if it never did at random."""
    tables = []
    for voyage in fleet.shown_past_jobs:
        gains, rows = _gains(voyage, fleet.plant), []
        for machine in voyage.on_board(fleet.plant).uses:
            stops = voyage.loss(machine, fleet.plant)
            rows.append(
                voyage.labels
                | {"machine": machine.name, "chance_stops": stops.mean()}
                | limits(stops, fleet.options.interval)
                | {"gain_if_perfect": gains.get(machine, np.nan)}
            )
        order = ["gain_if_perfect", "chance_stops"]
        tables.append(pd.DataFrame(rows).sort_values(order, ascending=False, kind="stable"))
    return pd.concat(tables, ignore_index=True)


def _gains(voyage: Voyage, plant: Group) -> dict[Machine, float]:
    """Only a machine's own module changes, so the product of the others is worked out once."""
    exact, rest = voyage.split(plant)
    parts, few = [*exact, rest] if rest else exact, voyage.rough
    if rest is None:
        largest = max(len(part.uses) for part in parts)
        few = replace(voyage, most_draws=max(_FEWEST_DRAWS, _WORK // largest**2))
    methods = [few.simulated if part is rest else few.exactly for part in parts]
    chances = np.array(
        np.broadcast_arrays(*(of(part) for of, part in zip(methods, parts, strict=True)))
    )
    ones = np.ones_like(chances[:1])
    before = np.cumprod(np.vstack([ones, chances[:-1]]), axis=0)
    after = np.cumprod(np.vstack([ones, chances[:0:-1]]), axis=0)[::-1]
    gains: dict[Machine, float] = {}
    for part, of, own, others in zip(parts, methods, chances, before * after, strict=True):
        chosen = list(part.uses)
        if part is rest:
            links = sorted(in_series(rest), key=lambda link: -voyage.loss(link, plant).mean())
            chosen = list(Group(tuple(links)).uses)[
                : min(_SIMULATED_GAINS, _GAINS_WORK // len(chosen))
            ]
        gains |= {m: np.mean(others * (of(improved(part, [m], np.inf)) - own)) for m in chosen}
    return gains


def layout(fleet: Fleet) -> pd.DataFrame:
    """Return the worst ship's plant on its longest leg. ``within`` is the row of its group."""
    voyage, rows = fleet.shown[0].past_jobs(fleet.plant, SERVICED), list[dict[str, Any]]()

    def add(item: Item, within: int) -> None:
        place = len(rows)
        rule = item.rule if isinstance(item, Group) else ""
        rows.append(
            voyage.labels
            | {"row": place, "within": within, "name": item.name, "rule": rule}
            | {"chance_lost": voyage.loss(item, fleet.plant).mean()}
        )
        for member in item.members if isinstance(item, Group) else ():
            add(member, place)

    add(voyage.on_board(fleet.plant).members[longest(voyage.legs).number], -1)
    return pd.DataFrame(rows)


def common_cause(fleet: Fleet) -> pd.DataFrame:
    """Return the answer for the ships shown, with other shares of common cause."""
    plant, rows = fleet.plant, []
    cases = {
        "none": with_common_cause(plant, lambda _: 0.0),
        "as given": plant,
        "doubled": with_common_cause(plant, lambda group: min(1.0, 2 * group.common_cause)),
        **{f"{100 * s:g}% in all": with_common_cause(plant, partial(_same, s)) for s in _SHARES},
    }
    for voyage in fleet.shown_past_jobs:
        for name, case in cases.items():
            shares = [group.common_cause for group in redundant_groups(case)]
            chances = voyage.compared(plant, voyage, case)
            rows.append(
                voyage.labels
                | {"case": name, "common_cause": max(shares), "chance": chances.mean()}
                | limits(chances, fleet.options.interval)
                | {"within_risk": bool(chances.mean() >= fleet.level)}
            )
    return pd.DataFrame(rows)


def _same(share: float, _: Group) -> float:
    return share


@np.errstate(divide="ignore", invalid="ignore")
def rates(fleet: Fleet) -> pd.DataFrame:
    """Return the source of each machine's rate, and its MTBF and MTTR on the worst ship."""
    voyage = replace(fleet.shown[0], group=fleet.groups[0])
    rows = []
    for name in dict.fromkeys(m.source for m in voyage.on_board(fleet.plant).uses):
        source, machine = fleet.estimates.sources[name], Machine(name, name)
        rate, (scale, spread) = voyage.mean_rate(machine), voyage.repair_time(machine)
        mean_repair = np.median(scale * np.exp(np.nan_to_num(spread) ** 2 / 2))
        rows.append(
            {"unit": voyage.ship.name, "machine": name, "source": source.origin}
            | {"like": "" if source.family == name else source.family}
            | {"stated_mtbf": source.mtbf, "factor": source.factor, "mtbf": 1 / np.median(rate)}
            | limits(1 / rate, fleet.options.interval)
            | {"mttr": mean_repair if mean_repair < np.inf else np.nan}
        )
    return pd.DataFrame(rows)


def timetable(fleet: Fleet) -> pd.DataFrame:
    """Return the planned jobs that stop a machine of the plant at the degree of the verdict."""
    logged, stated, mission = set(), [], fleet.scenario.mission * (1 - SLACK)
    for voyage in fleet.judged:
        ship = voyage.ship
        for machine in voyage.on_board(fleet.plant).uses:
            jobs = voyage.jobs(machine)
            logged |= {(ship.name, name) for name in (jobs.name if jobs else ())}
            stated += [
                {"unit": ship.name, "age": ship.age, "job": f"{title} ({machine.name})"}
                | {"kind": plain_kind(title) or "", "component": machine.name, "interval": interval}
                | {"due_in": interval, "due_in_mission": mission // interval}
                | {"shorter_than_mission": interval < mission, "source": "plant file"}
                for title, interval in voyage.stated_jobs(machine).items()
            ]
    tables = [pd.DataFrame(stated)] if stated else []
    if logged and fleet.estimates.forecaster:
        every = planned_jobs.table(fleet.estimates.forecaster)
        tables.insert(0, every[every.set_index(["unit", "job"]).index.isin(logged)])
    return pd.concat(tables, ignore_index=True)


def time_to_limit(fleet: Fleet) -> pd.DataFrame:
    """Return each measured part's time to its limit, on the log's clock."""
    assert fleet.estimates.forecaster
    return measured.table(fleet.estimates.forecaster)


def parameters(fleet: Fleet) -> list[pd.DataFrame]:
    """Return the rows of the MTBFs and the repair times, for the table of parameters."""
    posterior, tables = fleet.estimates.posterior, []
    for name in ("stated_mtbf", *repairs.VARIABLES):
        if name in posterior.draws:
            labels = {"group": posterior.coords[posterior.axes(name)[0]], "parameter": name}
            tables.append(parameter_rows(posterior.draws[name], fleet.options.interval, **labels))
    return tables
