"""What to do about a mission: observe for longer, and carry spares."""

import math

import numpy as np
import pandas as pd

from shipstan.decisions import stock_for_chances
from shipstan.mpt.measures import waiting
from shipstan.mpt.model.estimate import Estimate
from shipstan.mpt.options import MOST_DAYS
from shipstan.mpt.report import doubts


def further_records(estimate: Estimate) -> pd.DataFrame:
    """The further days with no failure that would bring the mission within the risk."""
    return pd.DataFrame(trial_row(estimate, group) for group in estimate.forecast_groups)


def trial_row(estimate: Estimate, group: str) -> dict[str, object]:
    chance, days, risk = estimate.chance(group), estimate.mission_days, estimate.options.risk
    law = estimate.beta_law(group, estimate.judged)
    further, clean, least = 0.0, 1.0, 0.0
    if waiting.within(chance, days).mean() > risk:
        further, clean = waiting.quiet_days_needed(law or chance, days, risk, MOST_DAYS)
    if waiting.within(floor := estimate.floor(group), days).item() > risk:
        diluted = floor.item() / -math.expm1(math.log1p(-risk) / days)
        least = estimate.seen(group)[1] * (diluted - 1)
    elif (quiet := doubts.quiet_record(estimate, group)) is not None:
        least = days * (1 / risk - 1) - 1 - quiet
    # A "yes" must also clear the doubts about a light survey and about a short, quiet record.
    if least > further:
        further = math.ceil(least)
        clean = 1 - float(waiting.within(chance, further).mean())
    return {
        "group": group,
        "unit": group,
        "observed_days": estimate.seen(group)[1],
        "further_days": further,
        "chance_of_none": clean,
    }


def spares(estimate: Estimate) -> pd.DataFrame:
    """Spares for a voyage, at one for each critical failure."""
    return pd.DataFrame(spares_row(estimate, group) for group in estimate.forecast_groups)


def spares_row(estimate: Estimate, group: str) -> dict[str, object]:
    observations, options = estimate.observations, estimate.options
    days = observations.in_days(options.spares_period or options.mission)
    stops = days * -np.log1p(-np.minimum(estimate.chance(group), 1 - 1e-16))
    # Failures may share a day more often than chance would have it. Each still takes a spare.
    failed, observed = estimate.seen("")
    by_chance = -observed * math.log1p(-failed / observed) if failed < observed else math.inf
    each = max(1.0, (failed + observations.further_failures) / by_chance) if failed else 1.0
    stock = stock_for_chances(
        lambda count: waiting.demand_at_most(int(count), stops, each), options.service_level
    )
    return {
        "group": group,
        "unit": group,
        "component": "any",
        "period": days * 24 / observations.unit_hours,
        "expected_events": each * stops.mean(),
        "spares": int(stock.spares),
        "chance_enough": float(stock.chance_enough),
    }
