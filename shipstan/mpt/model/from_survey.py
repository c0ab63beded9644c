"""The two readings of a survey: as rates, and as counts of index points."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from shipstan.data import surveys
from shipstan.data.sources import Reading
from shipstan.errors import InputError
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.options import DAYS_A_YEAR
from shipstan.mpt.trees.builtin import CONTINUE, MAINTENANCE, REPAIR, repairs_of
from shipstan.output import number

_FAILURES = [REPAIR, MAINTENANCE]
#: Above so many ship-years, intervals can be narrower than a step of the index.
_WEIGHT_OF_AN_INDEX = 5


def as_rates(
    survey: pd.DataFrame, ship_years: float, critical: Sequence[str] | None, reading: Reading
) -> Observations:
    """Return the days of each outcome that the survey expects in so many ship-years.

    Events come at constant rates. A day counts for its worst event, and among equals for its
    first, so the chance of a quiet mission is exactly that of the rates. ``critical`` names the
    components whose repairs are counted apart, and is None for the machinery as a whole.
    """
    rates = pd.DataFrame({work: surveys.yearly_rate(survey[work], work) for work in _FAILURES})
    daily = rates / DAYS_A_YEAR
    total = daily.to_numpy().sum()
    if critical is None:
        worst, lesser = daily.sum()[[REPAIR]], daily.sum()[[MAINTENANCE]]
    else:
        worst = daily[REPAIR][list(critical)].rename(repairs_of)
        lesser = daily[MAINTENANCE] + daily[REPAIR].where(~daily.index.isin(critical), 0)
    chances = dict(_chance_first(worst)) | dict(np.exp(-worst.sum()) * _chance_first(lesser))
    days = ship_years * DAYS_A_YEAR
    reading.facts["Survey's own rates"] = (
        f"{number(rates[REPAIR].sum())} repairs and {number(rates[MAINTENANCE].sum())} "
        "maintenance jobs a ship-year"
    )
    reading.facts["Survey's weight in ship-years"] = f"{ship_years:,.10g}"
    reading.assumptions.append("Checks are not failures, so their indices are not used.")
    if (survey[_FAILURES] == surveys.HIGHEST).any(axis=None):
        reading.caution(
            "Index 5 has no upper end, and was taken at its lowest rate: 10 repairs or 100 "
            "maintenance jobs a year. The true risk may be higher.",
            decisive=True,
        )
    if ship_years > _WEIGHT_OF_AN_INDEX:
        reading.caution(
            "Each step of an index is tenfold, so a rate may be out by a factor of three, however "
            "many ship-years stand behind it. The intervals leave that out.",
            decisive=True,
        )
    counts = pd.DataFrame([chances | {CONTINUE: np.exp(-total)}], index=["survey"]) * days
    return Observations(
        counts,
        ["survey"],
        components=_listed(rates * ship_years),
        component_days=days,
        clock="calendar",
    )


def as_points(survey: pd.DataFrame, by_component: bool, reading: Reading) -> Observations:
    """Return the indices added up as if they were counts, with checks as "continue"."""
    if "check" not in survey:
        raise InputError(
            f"{reading.facts['File']}: --index-as counts takes 'continue' from the check indices, "
            "and there is no check column."
        )
    points = dict(survey[_FAILURES].sum(axis=1 if by_component else 0))
    counts = pd.DataFrame([points | {CONTINUE: survey["check"].sum()}], index=["survey"])
    reading.assumptions.append("Indices are added up as counts, with checks as 'continue'.")
    return Observations(counts, ["survey"], daily=False, components=_listed(survey[_FAILURES]))


def _chance_first(rates: pd.Series) -> pd.Series:
    return rates / rates.sum() * -np.expm1(-rates.sum())


def _listed(by_component: pd.DataFrame) -> pd.DataFrame:
    return by_component.rename_axis("component").reset_index()
