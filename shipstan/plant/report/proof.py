"""Whether a yes is proven at the confidence asked for, and what running would prove it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from shipstan.advice.trials import FEWEST_EFFECTIVE
from shipstan.output import chance
from shipstan.output.answer import Requested
from shipstan.output.verdict import percent
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.voyages import Voyage
from shipstan.plant.report.wording import span, where

#: The lengths of quiet running that are tried, in missions.
_LENGTHS = np.outer([0.1, 1, 10, 100, 1000], [1, 1.5, 2, 3, 5, 7]).ravel()


def sentences(fleet: Fleet, mission: pd.DataFrame) -> Iterator[Requested]:
    """Speak of the least sure ship whose chance meets the risk."""
    confidence, plant = fleet.options.confidence, fleet.plant
    within = [voyage for voyage in fleet.judged if voyage.chance(plant) >= fleet.level]
    if not (confidence and within):
        return
    voyage = min(within, key=lambda each: each.proven(plant))
    row = mission.query("group == @voyage.group and unit == @voyage.ship.name").iloc[0]
    text = (
        f"It is {chance(min(row.probability_met, 0.999), beside=confidence)} probable that the "
        f"true chance{where(fleet, row)} is at least {percent(fleet.level)}."
    )
    if voyage.proven(plant) < fleet.level:
        text += f" {_what_would_prove(fleet, voyage.for_intervals(plant), confidence)}"
    yield Requested(text)


def _what_would_prove(fleet: Fleet, voyage: Voyage, confidence: float) -> str:
    """Weight each draw by its chance of a quiet time, and judge the voyage that follows it."""
    machines = {voyage.source(m).machine: m for m in voyage.on_board(fleet.plant).uses}
    for length in voyage.mission * _LENGTHS:
        hazard = np.asarray(sum(voyage.total_hazard(m, length) for m in machines.values()))
        weights = np.exp(hazard.min() - hazard)
        if weights.sum() ** 2 / (weights @ weights) < FEWEST_EFFECTIVE:
            break
        met = replace(voyage, quiet_for=length).chances(fleet.plant) >= fleet.level
        if np.mean(weights * met) >= confidence * weights.mean():
            return f"About {span(fleet, length)} more with no event on any machine would prove it."
    return "No length of quiet running was found that would prove it."
