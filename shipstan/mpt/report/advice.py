"""What to do about a mission: observe for longer, and carry spares."""

import math

import numpy as np
import pandas as pd

from shipstan.decisions import stock_for_chances
from shipstan.mpt.measures import waiting
from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.options import MOST_DAYS
from shipstan.mpt.report import doubts


def further_records(fit: FittedTree) -> pd.DataFrame:
    """The further days with no failure that would bring the mission within the risk."""
    return pd.DataFrame(trial_row(fit, group) for group in fit.forecast_groups)


def trial_row(fit: FittedTree, group: str) -> dict[str, object]:
    chance, days, risk = fit.chance(group), fit.mission_days, fit.options.risk
    further, passing, required = 0.0, 1.0, 0.0
    if fit.mission_risk(group) > risk:
        posterior = fit.beta_shapes(group, fit.judged) or chance
        further, passing = waiting.demonstration_days(posterior, days, risk, MOST_DAYS)
    # A "yes" must also clear the doubts about a survey's own rate and about a short, quiet record.
    accepted = -math.expm1(math.log1p(-risk) / days)
    if (stated := fit.survey_floor(group).item()) > accepted:
        required = fit.observed(group)[1] * (stated / accepted - 1)
    elif (quiet := doubts.failure_free_days(fit, group)) is not None:
        required = days * (1 / risk - 1) - 1 - quiet
    if required > further:
        further = math.ceil(required)
        passing = 1 - float(waiting.failure_chance(chance, further).mean())
    return {
        "group": group,
        "unit": group,
        "observed_days": fit.observed(group)[1],
        "further_days": further,
        "chance_of_none": passing,
    }


def spares(fit: FittedTree) -> pd.DataFrame:
    """Spares for a voyage, at one for each critical failure."""
    return pd.DataFrame(spares_row(fit, group) for group in fit.forecast_groups)


def spares_row(fit: FittedTree, group: str) -> dict[str, object]:
    observations, options = fit.observations, fit.options
    days = observations.in_days(options.spares_period or options.mission)
    stops = days * -np.log1p(-np.minimum(fit.chance(group), 1 - 1e-16))
    # Failures may share a day more often than chance would have it. Each still takes a spare.
    failed, observed = fit.observed()
    by_chance = -observed * math.log1p(-failed / observed) if failed < observed else math.inf
    each = max(1.0, (failed + observations.further_failures) / by_chance) if failed else 1.0
    stock = stock_for_chances(
        lambda count: waiting.demand_at_most(int(count), stops, each), options.service_level
    )
    return {
        "group": group,
        "unit": group,
        "component": "any",
        "period": days * fit.units_per_day,
        "expected_events": each * stops.mean(),
        "spares": int(stock.spares),
        "chance_enough": float(stock.chance_enough),
    }
