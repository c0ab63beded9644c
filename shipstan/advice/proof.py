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


def sentences(forecaster: Forecaster, mission: pd.DataFrame) -> Iterator[str]:
    """Speak of the least sure unit whose chance meets the risk but is not proven to.

    If there is none, speak of the least sure of all. ``mission`` is the mission table.
    """
    confidence, level = forecaster.options.confidence, 1 - forecaster.options.risk
    rows = mission[
        forecaster.are_in_service(mission) & ~mission["group"].isin(forecaster.unrecorded)
    ]
    rows = rows.dropna(subset="chance").sort_values("probability_met", kind="stable")
    if not confidence or rows.empty:
        return
    least = next(rows.itertuples())
    unproven = rows[(rows["chance"] >= level) & (rows["probability_met"] < confidence)]
    if len(unproven):
        row = next(unproven.itertuples())
        yield f"{_probability(forecaster, row)} {_what_would_prove(forecaster, row)}"
    elif (rows["verdict"] == YES).all():
        proven = f"That is proven at {percent(confidence)} confidence."
        yield f"{proven} {_probability(forecaster, least)}"
    else:
        yield f"{_probability(forecaster, least)} {_proven_now(forecaster, least)}"


def _probability(forecaster: Forecaster, row: Any) -> str:
    met = chance(min(row.probability_met, 0.999), beside=forecaster.options.confidence)
    return (
        f"It is {met} probable that the true chance of {name_of(forecaster, row.unit)}"
        f"{at_degree(row.group)} is at least {percent(1 - row.risk)}."
    )


def _proven_now(forecaster: Forecaster, row: Any) -> str:
    return f"So far, {span(forecaster, rounded_down(row.trusted_time))} unattended are proven."


def _what_would_prove(forecaster: Forecaster, row: Any) -> str:
    subject = next(each for each in forecaster.in_service if each.name == row.unit)
    trial = trials.trial(forecaster, row.group, subject)
    so_far = _proven_now(forecaster, row)
    if trial.verdict == trials.WOULD_DO:
        more = roughly(forecaster, trial.length, up=True)
        return (
            f"About {more} more with no event would prove it, which has a chance of "
            f"{chance(trial.chance_quiet)}. {so_far}"
        )
    if trial.length > 0:
        longest = roughly(forecaster, trial.length)
        return f"No quiet running of up to {longest} would prove it. {so_far}"
    return so_far
