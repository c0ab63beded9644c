"""What limits the plant, and what would change that. Times are in the result's unit."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.logs.kinds import plain_kind
from shipstan.nhpp.report import planned_jobs
from shipstan.output import parameter_rows
from shipstan.output.summaries import limits
from shipstan.plant.layout.changes import improved
from shipstan.plant.layout.items import (
    Group,
    Item,
    Machine,
    in_series,
    modules,
    redundant_groups,
    with_common_cause,
)
from shipstan.plant.measures.diagram import SLACK
from shipstan.plant.model import readings
from shipstan.plant.model.outlook import Outlook
from shipstan.plant.model.voyages import SERVICED, Voyage

#: Machines times draws that the gains of one module may use, and the fewest draws to keep.
_WORK, _FEWEST_DRAWS = 4_000_000, 200
_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2)


def _loss(voyage: Voyage, item: Item) -> np.ndarray:
    return 1 - voyage.chances(Group((item,)))


def weakest_links(outlook: Outlook) -> pd.DataFrame:
    """Each machine or group that is needed, with its chance of being lost. The worst is first."""
    tables = []
    for voyage in (each.unblocked(outlook.plant, SERVICED) for each in outlook.shown):
        links = list(dict.fromkeys(in_series(voyage.on_board(outlook.plant))))
        losses = np.array(np.broadcast_arrays(*(_loss(voyage, link) for link in links)))
        worst = losses == losses.max(axis=0)
        rows = [
            voyage.labels
            | {"link": link.label, "rule": link.rule if isinstance(link, Group) else "alone"}
            | {"chance_lost": loss.mean()}
            | limits(loss, outlook.options.interval)
            | {"chance_weakest": share}
            for link, loss, share in zip(links, losses, (worst / worst.sum(0)).mean(1), strict=True)
        ]
        tables.append(pd.DataFrame(rows).sort_values("chance_lost", ascending=False, kind="stable"))
    return pd.concat(tables, ignore_index=True)


def machines(outlook: Outlook) -> pd.DataFrame:
    """Each machine's chance of stopping, and the plant's gain if it never did at random."""
    tables = []
    for voyage in outlook.telling:
        parts = modules(voyage.on_board(outlook.plant))
        largest = max(len(part.uses) for part in parts)
        few = voyage.thinned(max(_FEWEST_DRAWS, _WORK // largest**2))
        chances = np.array(np.broadcast_arrays(*map(few.of_module, parts)))
        ones = np.ones_like(chances[:1])
        before = np.cumprod(np.vstack([ones, chances[:-1]]), axis=0)
        after = np.cumprod(np.vstack([ones, chances[:0:-1]]), axis=0)[::-1]
        rows = []
        for part, own, others in zip(parts, chances, before * after, strict=True):
            for machine in part.uses:
                perfect = few.of_module(improved(part, [machine], np.inf))
                stops = _loss(voyage, machine)
                rows.append(
                    voyage.labels
                    | {"machine": machine.name, "chance_stops": stops.mean()}
                    | limits(stops, outlook.options.interval)
                    | {"gain_if_perfect": np.mean(others * (perfect - own))}
                )
        order = ["gain_if_perfect", "chance_stops"]
        tables.append(pd.DataFrame(rows).sort_values(order, ascending=False, kind="stable"))
    return pd.concat(tables, ignore_index=True)


def layout(outlook: Outlook) -> pd.DataFrame:
    """The worst ship's plant, item by item. ``within`` is the row of the group that holds each."""
    voyage, rows = outlook.shown[0].unblocked(outlook.plant, SERVICED), list[dict[str, Any]]()

    def add(item: Item, within: int) -> None:
        place = len(rows)
        rule = item.rule if isinstance(item, Group) else ""
        rows.append(
            voyage.labels
            | {"row": place, "within": within, "name": item.name, "rule": rule}
            | {"chance_lost": _loss(voyage, item).mean()}
        )
        for member in item.members if isinstance(item, Group) else ():
            add(member, place)

    add(voyage.on_board(outlook.plant), -1)
    return pd.DataFrame(rows)


def common_cause(outlook: Outlook) -> pd.DataFrame:
    """The answer for the ships shown, with other shares of common cause."""
    plant, rows = outlook.plant, []
    cases = {
        "none": with_common_cause(plant, lambda _: 0.0),
        "as given": plant,
        "doubled": with_common_cause(plant, lambda group: min(1.0, 2 * group.common_cause)),
        **{f"{100 * s:g}% in all": with_common_cause(plant, partial(_same, s)) for s in _SHARES},
    }
    for voyage in outlook.telling:
        for name, case in cases.items():
            shares = [group.common_cause for group in redundant_groups(case)]
            chances = voyage.chances(case)
            rows.append(
                voyage.labels
                | {"case": name, "common_cause": max(shares), "chance": chances.mean()}
                | limits(chances, outlook.options.interval)
                | {"within_risk": bool(chances.mean() >= outlook.level)}
            )
    return pd.DataFrame(rows)


def _same(share: float, _: Group) -> float:
    return share


def rates(outlook: Outlook) -> pd.DataFrame:
    """Where each machine's rate comes from, and its MTBF on the worst ship."""
    voyage = replace(outlook.shown[0], group=outlook.groups[0])
    seen = readings.agreement(outlook).set_index("family")
    mission, rows = np.array([voyage.mission]), []
    for name in dict.fromkeys(m.source for m in voyage.on_board(outlook.plant).uses):
        source, hazard = outlook.sources[name], voyage.hazard(Machine(name, name), mission)
        both = source.family in seen.index
        log = seen.loc[source.family] if both else {}
        with np.errstate(divide="ignore"):
            rows.append(
                {"unit": voyage.subject.name, "machine": name}
                | {"source": "MTBF and log" if both else "MTBF" if source.rated else "log"}
                | {"like": source.family * (source.family != name)}
                | {"stated_mtbf": source.mtbf, "factor": source.factor}
                | {key: log.get(key, np.nan) for key in ("failures", "time", "expected", "p_value")}
                | {"conflict": bool(log.get("conflict")), "mtbf": voyage.mission / hazard.mean()}
                | limits(voyage.mission / hazard, outlook.options.interval)
            )
    return pd.DataFrame(rows)


def timetable(outlook: Outlook) -> pd.DataFrame:
    """The planned jobs that stop a machine of the plant at the leading degree."""
    logged, stated, mission = set(), [], outlook.design.mission * (1 - SLACK)
    for voyage in outlook.ships:
        ship = voyage.subject
        for machine in voyage.on_board(outlook.plant).uses:
            jobs = voyage.jobs(machine)
            logged |= {(ship.name, name) for name in (jobs.name if jobs else ())}
            stated += [
                {"unit": ship.name, "age": ship.age, "job": f"{title} ({machine.name})"}
                | {"kind": plain_kind(title) or "", "component": machine.name, "interval": interval}
                | {"due_in": interval, "due_in_mission": mission // interval}
                | {"shorter_than_mission": interval < mission, "source": "plant file"}
                for title, interval in voyage.intervals(machine).items()
            ]
    tables = [pd.DataFrame(stated)] if stated else []
    if logged and outlook.forecaster:
        every = planned_jobs.table(outlook.forecaster)
        tables.insert(0, every[every.set_index(["unit", "job"]).index.isin(logged)])
    return pd.concat(tables, ignore_index=True)


def parameters(outlook: Outlook) -> list[pd.DataFrame]:
    """Return the rows of the stated MTBFs, for the table of parameters."""
    posterior, tables = outlook.posterior, []
    for name in ("stated_mtbf", "updated_mtbf", "mtbf_own_share"):
        if name in posterior.draws and (
            posterior.axes(name) or "new_updated_mtbf" in posterior.draws
        ):
            values = posterior.draws[name]
            labels = [posterior.coords[axis] for axis in posterior.axes(name)]
            groups = [
                " / ".join(own[at] for own, at in zip(labels, index, strict=True)) or "all"
                for index in np.ndindex(values.shape[2:])
            ]
            flat = values.reshape(*posterior.size, -1)
            tables.append(
                parameter_rows(flat, outlook.options.interval, group=groups, parameter=name)
            )
    return tables
