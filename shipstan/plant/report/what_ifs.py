"""What each option would do for the worst ship, and the cheapest set that is enough."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from shipstan.output.answer import CANNOT_BE_JUDGED, NO, YES
from shipstan.plant.layout.forms import Change
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.rates import SERVICED
from shipstan.plant.model.voyage import Voyage
from shipstan.plant.report.mission import chance

NO_CHANGE = "no change"


def what_if(fleet: Fleet) -> pd.DataFrame:
    """Return no change, each option alone and all of them; and the chance with all the others."""
    every, rows = fleet.scenario.open, []
    cases = [[], *([change] for change in every)]
    for voyages in _ways_of_leaving(fleet):
        for made in [*cases, every] if len(every) > 1 else cases:
            others = fleet.scenario.with_more(change for change in every if change not in made)
            rest = min(each.but(others).chance for each in voyages) if len(made) == 1 else np.nan
            rows.append(_outcome(fleet, voyages, made) | {"chance_with_only_the_others": rest})
    return pd.DataFrame(rows)


def cheapest(fleet: Fleet) -> pd.DataFrame:
    """Return the cheapest priced options with which every ship passes, or all if none will do."""
    rows = []
    for voyages in _ways_of_leaving(fleet):
        aims = dict.fromkeys(voyages, fleet.level)
        made = _cheapest(fleet, aims, "proven")
        made = _cheapest(fleet, aims, "chance") if made is None else made
        rows.append(_outcome(fleet, voyages, fleet.scenario.priced if made is None else made))
    return pd.DataFrame(rows)


def closing_the_gap(fleet: Fleet) -> pd.DataFrame:
    """Return the cheapest options with which each ship is as safe uncrewed as it now is crewed."""
    pairs = {each.rates.ship.name: [*fleet.mannings(each).values()] for each in fleet.judged}
    # A gap that the error of the simulation could have made needs no closing.
    aims = {own: crewed.chance - 2 * crewed.error - 1e-9 for crewed, own in pairs.values()}
    made = _cheapest(fleet, aims, "chance")
    row = _outcome(fleet, list(aims), fleet.scenario.priced if made is None else made)
    row |= {"chance_crewed": pairs[row["unit"]][0].chance, "closes_gap": made is not None}
    return pd.DataFrame([row])


def cheapest_set(
    costs: Sequence[float], passes: Callable[[frozenset[int]], bool]
) -> list[int] | None:
    """Return the cheapest set that passes, by branch and bound, or None if even all together fail.

    It takes it that no choice does harm. Of sets that cost the same, the smallest wins.
    """
    order = sorted(range(len(costs)), key=lambda at: -costs[at])
    best: tuple[float, int, list[int] | None] = np.inf, 0, None
    enough = cache(passes)

    def search(taken: frozenset[int], depth: int) -> None:
        nonlocal best
        price = sum(costs[at] for at in taken), len(taken)
        if price >= best[:2] or not enough(taken | frozenset(order[depth:])):
            return
        if enough(taken):
            best = *price, sorted(taken)
            return
        search(taken, depth + 1)
        search(taken | {order[depth]}, depth + 1)

    search(frozenset(), 0)
    return best[2]


def _cheapest(fleet: Fleet, aims: dict[Voyage, float], measure: str) -> list[Change] | None:
    """Return the cheapest options that bring a measure of each voyage to its aim, if any do."""
    priced = fleet.scenario.priced

    def passes(taken: frozenset[int]) -> bool:
        plant = fleet.scenario.with_more(priced[at] for at in sorted(taken))
        return all(getattr(voyage.but(plant), measure) >= aim for voyage, aim in aims.items())

    found = cheapest_set([change.cost or 0 for change in priced], passes)
    return None if found is None else [priced[at] for at in found]


def _ways_of_leaving(fleet: Fleet) -> list[list[Voyage]]:
    """Return the ships as they are, and with due work done if some job would then not fall due."""
    each = (voyage.rates.logged_jobs(m) for voyage in fleet.judged for m in fleet.plant.uses)
    passage = fleet.scenario.passages[0]
    if any(((jobs.due < passage) & (jobs.interval >= passage)).any() for jobs in each if jobs):
        return [fleet.judged, [voyage.but(leaving=SERVICED) for voyage in fleet.judged]]
    return [fleet.judged]


def _outcome(fleet: Fleet, voyages: Sequence[Voyage], made: Sequence[Change]) -> dict[str, Any]:
    plant = fleet.scenario.with_more(made)
    voyages = [voyage.but(plant) for voyage in voyages]
    worst, ranks = min(voyages, key=lambda voyage: voyage.chance), (NO, CANNOT_BE_JUDGED, YES)
    return (
        {**worst.labels, "option": " + ".join(change.label for change in made) or NO_CHANGE}
        | {"cost": float(sum(np.nan if change.cost is None else change.cost for change in made))}
        | {**chance(fleet, worst), "trusted_time": worst.trusted_time}
        | min(map(fleet.verdict, voyages), key=lambda found: ranks.index(found["verdict"]))
    )
