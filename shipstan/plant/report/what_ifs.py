"""What each option would do for the worst ship, and the cheapest set that is enough."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.nhpp.report.forecast_tables import NO, UNJUDGED, YES
from shipstan.output.summaries import limits
from shipstan.plant.layout.forms import Change
from shipstan.plant.measures import search
from shipstan.plant.model.outlook import Outlook
from shipstan.plant.model.readings import Doubts
from shipstan.plant.model.voyages import Voyage
from shipstan.plant.report.mission import trusted_time

NO_CHANGE = "no change"


def what_if(doubts: Doubts) -> pd.DataFrame:
    """No change, each option alone, and all of them; and the chance with all the other options."""
    design, rows = doubts.outlook.design, []
    cases = [[], *([change] for change in design.open), *[design.open] * (len(design.open) > 1)]
    for ships in _departures(doubts.outlook):
        for made in cases:
            others = design.changed(change for change in design.open if change not in made)
            rest = min(voyage.chance(others) for voyage in ships) if len(made) == 1 else np.nan
            rows.append(_outcome(doubts, ships, made) | {"chance_with_only_the_others": rest})
    return pd.DataFrame(rows)


def cheapest(doubts: Doubts) -> pd.DataFrame:
    """The cheapest set of priced options with which every ship passes, or all if none will do."""
    outlook, rows = doubts.outlook, []
    priced = [change for change in outlook.design.open if change.cost is not None]

    def passes(ships: Sequence[Voyage], taken: frozenset[int]) -> bool:
        plant = outlook.design.changed(priced[at] for at in sorted(taken))
        return all(voyage.chance(plant) >= outlook.level for voyage in ships)

    for ships in _departures(outlook):
        found = search.cheapest([change.cost or 0 for change in priced], partial(passes, ships))
        made = priced if found is None else [priced[at] for at in found]
        rows.append(_outcome(doubts, ships, made))
    return pd.DataFrame(rows)


def _departures(outlook: Outlook) -> list[list[Voyage]]:
    """Return the ships as they are, and with due work done if some job would then not fall due."""
    each = (voyage.jobs(machine) for voyage in outlook.ships for machine in outlook.plant.uses)
    mission = outlook.design.mission
    differs = any(((j.due < mission) & (j.interval >= mission)).any() for j in each if j)
    return [outlook.ships, outlook.serviced_ships] if differs else [outlook.ships]


def _outcome(doubts: Doubts, ships: Sequence[Voyage], made: Sequence[Change]) -> dict[str, Any]:
    plant = doubts.outlook.design.changed(made)
    worst = min(ships, key=lambda voyage: voyage.chance(plant))
    chances = worst.chances(plant)
    verdicts = (doubts.verdict(voyage, plant) for voyage in ships)
    verdict, doubt = min(verdicts, key=lambda pair: (NO, UNJUDGED, YES).index(pair[0]))
    return (
        worst.labels
        | {"option": " + ".join(change.label for change in made) or NO_CHANGE}
        | {"cost": float(sum(np.nan if change.cost is None else change.cost for change in made))}
        | {"chance": chances.mean()}
        | limits(chances, doubts.outlook.options.interval)
        | {"trusted_time": trusted_time(doubts, worst, plant), "verdict": verdict, "doubt": doubt}
    )
