"""The mission table as the answer that a report opens with, and the counts for ArviZ."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.mpt.measures import predictive, waiting
from shipstan.mpt.model.estimate import Estimate
from shipstan.mpt.model.sampling import NEW_SHIP
from shipstan.mpt.report import doubts, wording
from shipstan.output import Answer, Observed, Row


def of(estimate: Estimate, mission: pd.DataFrame) -> Answer:
    """Return a row for every ship, on the kind of failure that is judged."""
    observations = estimate.observations
    rows = mission[mission["chance_of"] == estimate.judged]
    return Answer(
        [_row(estimate, row) for row in rows.itertuples()],
        estimate.mission_days * 24 / observations.unit_hours,
        estimate.options.risk,
        observations.on_clock(observations.time_unit),
        wording.counted(estimate),
        wording.actions(estimate),
        hours=observations.unit_hours,
        success=f"no {estimate.judged}",
        reach=estimate.seen("")[1] * 24 / observations.unit_hours,
    )


def _row(estimate: Estimate, row: Any) -> Row:
    doubt = doubts.of(estimate, row.group, estimate.judged)
    return Row(
        row.unit,
        row.chance,
        row.chance_lower,
        row.chance_upper,
        row.trusted_time,
        curve=partial(_curve, estimate, row.group),
        doubt=doubt.why,
        at_most=doubt.at_most,
        guards=list(doubts.guards(estimate, row.group, estimate.judged)),
        judged=row.group != NEW_SHIP or estimate.options.pooling != "partial",
    )


def _curve(estimate: Estimate, group: str, times: np.ndarray) -> np.ndarray:
    days = times * estimate.observations.unit_hours / 24
    lasts = 1 - waiting.within(estimate.chance(group)[:, None], days)
    at_most = 1 - waiting.within(estimate.floor(group), days)
    return np.asarray(lasts * np.minimum(1, at_most / lasts.mean(axis=0).clip(1e-300)))


def observed(estimate: Estimate) -> dict[str, Observed]:
    """Return the counts, by ship and category, with copies and a log likelihood for each ship.

    A ship can be left out only where the others share its parameters.
    """
    tree, counts = estimate.tree, estimate.observations.counts.to_numpy(float)
    draws = estimate.posterior["probability"][:, -len(estimate.ships) :]
    copies = predictive.copies(tree, draws, counts, estimate.sampler.rng("copies"))
    labels = {
        "ship": np.repeat(estimate.ships, counts.shape[1]),
        "category": np.tile(tree.categories, len(counts)),
    }
    found = {
        "count": Observed(counts.ravel(), copies.reshape(len(draws), -1), None, "cell", labels)
    }
    alike = estimate.options.pooling == "complete" and len(counts) > 1
    if alike and "survey" not in estimate.observations.sources:
        likelihood = predictive.log_likelihood(tree, draws[:, 0], counts)
        found["trials"] = Observed(
            counts.sum(axis=1), None, likelihood, "ship", {"name": estimate.ships}
        )
    return found
