"""The spares of a plant that has no log, at one for each repair. Alike machines share theirs."""

from collections import defaultdict
from functools import cache, partial

import numpy as np
import pandas as pd

from shipstan.advice.repairs import by_component
from shipstan.advice.spares import ANY, stock
from shipstan.forecast.records import is_repair
from shipstan.plant.layout.items import Item, Machine
from shipstan.plant.measures import common_cause
from shipstan.plant.measures.diagram import SLACK
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.rates import Rates
from shipstan.simulation.counts import CountLaw

#: The least number of futures, which the posterior draws take in turn.
_FUTURES = 8_000


def spares(fleet: Fleet) -> pd.DataFrame:
    """Return the columns of the NHPP's table of spares: for any repair, and for each family."""
    level, period = fleet.options.service_level, fleet.scenario.spares_period
    families, law = _demand(fleet, period)
    prices = by_component("prices", fleet.options.prices, families)
    whole = CountLaw.total(law[:, at] for at in range(len(families)))
    labels = fleet.ships[0].labels("all") | {"component": [ANY, *families], "period": period}
    return pd.DataFrame(labels | stock(whole, law, prices, level))


def _demand(fleet: Fleet, period: float) -> tuple[list[str], CountLaw]:
    """Return the families, and the law of their repairs, shaped (future, family)."""
    rates, plant, estimates = fleet.judged[0], fleet.plant, fleet.estimates
    futures = estimates.draws * int(np.ceil(_FUTURES / estimates.draws))
    column = {m: rates.source(m).family for m in plant.uses}
    families = list(dict.fromkeys(column.values()))
    poisson, simulated = np.zeros((2, len(families), futures))
    planned = np.zeros(len(families), int)
    hazard = cache(partial(rates.total_hazard, time=period))
    causes = common_cause.of_voyage(plant)
    shares = common_cause.split(causes, hazard)
    for machine in _most_at_once(rates, [_running(rates, leg) for leg in plant.members]):
        own, at = shares.get(machine, hazard(machine)), families.index(column[machine])
        if rates.entry(machine).shape:
            paths, _ = rates.failures(machine, own / hazard(machine), futures, period, "spares")
            simulated[at] += np.bincount(paths, minlength=futures)
        else:
            poisson[at] += np.resize(own, futures)
    for cause in causes:
        rng = estimates.sampler.rng(f"spares {cause.machines[0].name}")
        struck = rng.poisson(np.resize(shares[cause], futures))
        for machine in cause.machines:
            simulated[families.index(column[machine])] += struck
    for machine, family in column.items():
        jobs = rates.stated_jobs(machine)
        due = (period * (1 - SLACK) // every for job, every in jobs.items() if is_repair(job))
        planned[families.index(family)] += int(sum(due))
    return families, CountLaw(poisson.T, simulated.T, planned, integral=(poisson + simulated).T)


def _running(rates: Rates, item: Item) -> list[Machine]:
    """Return the most machines of each family that an item runs at one time."""
    if isinstance(item, Machine):
        return [item]
    members = [_running(rates, member) for member in item.members]
    if item.starts:
        return _most_at_once(rates, members, item.needed)
    return list(dict.fromkeys(machine for member in members for machine in member))


def _most_at_once(rates: Rates, choices: list[list[Machine]], running: int = 1) -> list[Machine]:
    """Return each family's machines in the ``running`` choices that have the most of them."""
    by_family: dict[str, list[list[Machine]]] = defaultdict(lambda: [[] for _ in choices])
    for at, choice in enumerate(choices):
        for machine in choice:
            by_family[rates.source(machine).family][at].append(machine)
    largest = (sorted(own, key=len, reverse=True)[:running] for own in by_family.values())
    return list(dict.fromkeys(machine for own in largest for each in own for machine in each))
