"""Whether a yes is proven at the confidence asked for, and what running would prove it."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from shipstan.advice import trials
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.words import at_degree, name_of, roughly, span
from shipstan.output import chance
from shipstan.output.answer import YES
from shipstan.output.verdict import percent
from shipstan.output.words import rounded_down

_MOST_UNITS = 3


def sentences(forecaster: Forecaster, mission: pd.DataFrame) -> Iterator[str]:
    """Speak of the least sure units whose chance may meet the risk but is not proven to.

    Each is taken at the lowest degree at which that is so. ``mission`` is the mission table.
    A unit that gets a no is offered its trial among the actions.
    """
    confidence, level = forecaster.options.confidence, 1 - forecaster.options.risk
    if not confidence:
        return
    rows = mission[
        forecaster.are_in_service(mission) & ~mission["group"].isin(forecaster.unrecorded)
    ]
    if len(rows) and (rows["verdict"] == YES).all():
        least = _probability(forecaster, next(rows.sort_values("probability_met").itertuples()))
        yield f"That is proven at {percent(confidence)} confidence. {least}"
    unproven = rows[(rows["chance"] >= level) & (rows["probability_met"] < confidence)]
    unproven = unproven.drop_duplicates("unit").nsmallest(_MOST_UNITS, "probability_met")
    for row in unproven.itertuples():
        yield f"{_probability(forecaster, row)} {_what_would_prove(forecaster, row)}"
    if unproven.empty and (rows["chance"] < level).any():
        row = next(rows.sort_values("probability_met").itertuples())
        yield f"{_probability(forecaster, row)} {_proven_now(forecaster, row)}"


def _probability(forecaster: Forecaster, row: Any) -> str:
    met = chance(min(row.probability_met, 0.999), beside=forecaster.options.confidence)
    return (
        f"It is {met} probable that the true chance of {name_of(forecaster, row.unit)}"
        f"{at_degree(row.group)} is at least {percent(1 - row.risk)}."
    )


def _proven_now(forecaster: Forecaster, row: Any) -> str:
    return (
        f"A mission of {span(forecaster, rounded_down(row.trusted_time))} is proven at "
        f"{percent(forecaster.options.confidence or 0)} confidence."
    )


def _what_would_prove(forecaster: Forecaster, row: Any) -> str:
    subject = next(each for each in forecaster.in_service if each.name == row.unit)
    trial = trials.trial(forecaster, row.group, subject)
    so_far = _proven_now(forecaster, row)
    if trial.verdict == trials.WOULD_DO:
        more = roughly(forecaster, trial.length, up=True)
        return (
            f"About {more} more with no event would prove it, and so quiet a run has a chance of "
            f"{chance(trial.chance_quiet)}. {so_far}"
        )
    if trial.length > 0:
        longest = roughly(forecaster, trial.length)
        return f"No quiet running of up to {longest} would prove it. {so_far}"
    return so_far
