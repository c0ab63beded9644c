"""The mission table as the answer that a report opens with, and the counts for ArviZ."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from shipstan.mpt.measures import predictive, waiting
from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.model.sampling import ALL
from shipstan.mpt.report import doubts, wording
from shipstan.output import Answer, Observed, Requested, Row


def build(fit: FittedTree, mission: pd.DataFrame) -> Answer:
    """Return a row for every ship, on the kind of failure that is judged."""
    observations, spares = fit.observations, wording.spares(fit)
    requested, suggested = (spares, []) if fit.options.spares_period else ([], spares)
    return Answer(
        [_row(fit, row) for row in mission[mission["chance_of"] == fit.judged].itertuples()],
        fit.mission_days * fit.units_per_day,
        fit.options.risk,
        observations.on_clock(observations.time_unit),
        wording.counted(fit),
        [*wording.sea_trial(fit), *wording.worst_components(fit), *suggested],
        hours=observations.unit_hours,
        success=f"no {fit.judged}",
        reach=fit.observed()[1] * fit.units_per_day,
        reason=wording.reason(fit),
        notes=wording.notes(fit, mission),
        requested=[Requested(sentence) for sentence in requested],
    )


def _row(fit: FittedTree, row: Any) -> Row:
    doubt = doubts.first_guard(fit, row.group, fit.judged)
    return Row(
        row.unit,
        row.chance,
        row.chance_lower,
        row.chance_upper,
        row.trusted_time,
        curve=partial(_curve, fit, row.group),
        doubt=doubt.why,
        at_most=doubt.at_most,
        guards=list(doubts.guards(fit, row.group, fit.judged)),
        judged=row.group in (ALL, *fit.ships),
    )


def _curve(fit: FittedTree, group: str, times: np.ndarray) -> np.ndarray:
    """Return draws of the chance of success, scaled down where a survey's own rate gives less."""
    days = times / fit.units_per_day
    survival = 1 - waiting.failure_chance(fit.chance(group)[:, None], days)
    at_most = 1 - waiting.failure_chance(fit.survey_floor(group), days)
    return np.asarray(survival * np.minimum(1, at_most / survival.mean(axis=0).clip(1e-300)))


def observed(fit: FittedTree) -> dict[str, Observed]:
    """Return the counts, by ship and category, with copies and a log likelihood for each ship.

    A ship can be left out only where the others share its parameters.
    """
    tree, counts = fit.tree, fit.observations.counts.to_numpy(float)
    draws = fit.posterior["probability"][:, -len(fit.ships) :]
    copies = predictive.copies(tree, draws, counts, fit.sampler.rng("copies"))
    labels = {
        "ship": np.repeat(fit.ships, counts.shape[1]),
        "category": np.tile(tree.categories, len(counts)),
    }
    found = {
        "count": Observed(counts.ravel(), copies.reshape(len(draws), -1), None, "cell", labels)
    }
    if fit.pools_ships and "survey" not in fit.observations.sources:
        likelihood = predictive.log_likelihood(tree, draws[:, 0], counts)
        found["trials"] = Observed(
            counts.sum(axis=1), None, likelihood, "ship", {"name": fit.ships}
        )
    return found
