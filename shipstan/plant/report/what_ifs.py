"""What each option would do for the worst ship, and the cheapest set that is enough."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from shipstan.output.answer import CANNOT_BE_JUDGED, NO, YES
from shipstan.output.summaries import limits
from shipstan.plant.layout.forms import Change
from shipstan.plant.measures import search
from shipstan.plant.model.doubts import Doubts
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.rates import SERVICED
from shipstan.plant.model.voyages import Voyage

NO_CHANGE = "no change"


def what_if(doubts: Doubts) -> pd.DataFrame:
    """Return no change, each option alone and all of them; and the chance with all the others."""
    scenario, rows = doubts.fleet.scenario, []
    cases = [[], *([change] for change in scenario.open)]
    for voyages in _ways_of_leaving(doubts.fleet):
        for made in [*cases, scenario.open] if len(scenario.open) > 1 else cases:
            others = scenario.with_more(change for change in scenario.open if change not in made)
            rest = min(voyage.chance(others) for voyage in voyages) if len(made) == 1 else np.nan
            rows.append(_outcome(doubts, voyages, made) | {"chance_with_only_the_others": rest})
    return pd.DataFrame(rows)


def cheapest(doubts: Doubts) -> pd.DataFrame:
    """Return the cheapest priced options with which every ship passes, or all if none will do."""
    fleet, rows = doubts.fleet, []
    for voyages in _ways_of_leaving(fleet):
        aims = dict.fromkeys(voyages, fleet.level)
        made, enough = _cheapest(fleet, aims, Voyage.proven)
        rows.append(_outcome(doubts, voyages, made if enough else _cheapest(fleet, aims)[0]))
    return pd.DataFrame(rows)


def closing_the_gap(doubts: Doubts) -> pd.DataFrame:
    """Return the cheapest options with which each ship is as safe uncrewed as it now is crewed."""
    fleet, aims = doubts.fleet, {}
    for voyage in fleet.judged:
        crewed = fleet.crewed(voyage)
        # A gap that the error of the simulation could have made needs no closing.
        aims[fleet.uncrewed(voyage)] = (
            crewed.chance(fleet.plant) - 2 * crewed.error(fleet.plant) - 1e-9
        )
    made, enough = _cheapest(fleet, aims)
    row = _outcome(doubts, list(aims), made)
    crewed = next(fleet.crewed(voyage) for voyage in aims if voyage.ship.name == row["unit"])
    return pd.DataFrame([row | {"chance_crewed": crewed.chance(fleet.plant), "closes_gap": enough}])


def _cheapest(
    fleet: Fleet, aims: dict[Voyage, float], measure: Callable[..., float] = Voyage.chance
) -> tuple[list[Change], bool]:
    """Return the cheapest options that give each voyage its aim, or else all; and which it is."""
    priced = [change for change in fleet.scenario.open if change.cost is not None]

    def passes(taken: frozenset[int]) -> bool:
        plant = fleet.scenario.with_more(priced[at] for at in sorted(taken))
        return all(measure(voyage, plant) >= aim for voyage, aim in aims.items())

    found = search.cheapest([change.cost or 0 for change in priced], passes)
    return (priced, False) if found is None else ([priced[at] for at in found], True)


def _ways_of_leaving(fleet: Fleet) -> list[list[Voyage]]:
    """Return the ships as they are, and with due work done if some job would then not fall due."""
    each = (voyage.jobs(machine) for voyage in fleet.judged for machine in fleet.plant.uses)
    passage = fleet.scenario.passages[0]
    if any(((jobs.due < passage) & (jobs.interval >= passage)).any() for jobs in each if jobs):
        return [fleet.judged, [replace(voyage, leaving=SERVICED) for voyage in fleet.judged]]
    return [fleet.judged]


def _outcome(doubts: Doubts, voyages: Sequence[Voyage], made: Sequence[Change]) -> dict[str, Any]:
    plant = doubts.fleet.scenario.with_more(made)
    worst = min(voyages, key=lambda voyage: voyage.chance(plant))
    verdicts = (doubts.verdict(voyage, plant) for voyage in voyages)
    verdict, doubt = min(verdicts, key=lambda pair: (NO, CANNOT_BE_JUDGED, YES).index(pair[0]))
    return (
        worst.labels
        | {"option": " + ".join(change.label for change in made) or NO_CHANGE}
        | {"cost": float(sum(np.nan if change.cost is None else change.cost for change in made))}
        | {"chance": worst.chance(plant)}
        | limits(worst.spread(plant), doubts.fleet.options.interval)
        | {"trusted_time": doubts.trusted_time(worst, plant), "verdict": verdict, "doubt": doubt}
    )
