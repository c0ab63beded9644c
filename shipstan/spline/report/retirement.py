"""The cheapest age at which to retire a ship or its engine. Costs are not discounted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from shipstan.errors import InputError
from shipstan.output import summarise
from shipstan.output.summaries import central
from shipstan.spline.model.layers import Model, Rng
from shipstan.spline.model.requests import Subject
from shipstan.spline.report.forecasts import sampled_for

#: A ship in service is followed for at least so many years past its last record.
_LOOK_AHEAD = 5


@dataclass(frozen=True)
class Costs:
    """What a failure and a replacement cost, and the exposure as a multiple of the usual one."""

    failure: float
    replacement: float
    exposure: float


@dataclass(frozen=True, eq=False)
class Retirement:
    """When to retire: at the end of the year at ``age``."""

    subject: str
    #: The age with the least expected cost.
    age: float
    #: That cost: for a new ship, a year's, over its life. For a ship in service, the total of
    #: keeping it, less that of replacing it now; a saving is negative.
    cost: float
    #: The central interval of the age that would prove cheapest.
    lower: float
    upper: float
    #: True if ``age`` is the last one compared, so that a later one may be cheaper still.
    at_limit: bool
    #: True if the cost at ``age`` rests on ages beyond the records.
    extrapolated: bool
    #: The cost at each age, and the chance that this age proves cheapest.
    table: pd.DataFrame

    def __str__(self) -> str:
        if self.at_limit:
            text = (
                f"For {self.subject}, retiring does not pay before age {self.age:g}, the last "
                "age compared."
            )
        else:
            text = f"For {self.subject}, retiring at age {self.age:g} has the least expected cost."
            if self.lower < self.upper:
                text += f" In hindsight the best age may be {self.lower:g} to {self.upper:g}."
        return text + " This rests on ages beyond the records." * self.extrapolated


def yearly_costs(failures: np.ndarray, costs: Costs) -> np.ndarray:
    """Return the cost a year of a life that ends at each age, given each year's failures."""
    years = np.arange(1, failures.shape[-1] + 1)
    return (costs.replacement + costs.failure * np.cumsum(failures, axis=-1)) / years


def extra_costs(failures: np.ndarray, successor: float, costs: Costs) -> np.ndarray:
    """Return what it costs to keep a ship for 0, 1, 2... years more, beyond replacing it now.

    Each year kept puts off a year of its successors, whose cost a year is ``successor``.
    """
    return np.cumsum(np.pad(costs.failure * failures - successor, [(0, 0), (1, 0)]), axis=1)


def cheapest(
    model: Model, subject: Subject, costs: Costs, last_age: int | None, interval: float, rng: Rng
) -> Retirement:
    """Compare retirement at each age up to ``last_age``, by default the oldest in the records."""
    basis, first = model.fleet.basis, model.fleet.starting_age
    life = np.arange(first, max(last_age or int(basis.last), first) + 1)
    model = sampled_for(model, len(life))
    new_ship = model.new_ship(subject.type_curve(model, life, rng), rng)
    cost = yearly_costs(model.expected(new_ship, costs.exposure), costs)
    if subject.ship is None:
        beyond = np.logical_or.accumulate(basis.beyond(life))
        return _choose(subject, life, cost, beyond, interval)

    now = model.fleet.last_ages[subject.ship]
    years = int((last_age or max(basis.last, now + _LOOK_AHEAD)) - now)
    if years < 1:
        raise InputError(f"The last age to compare must be past {now:g}, that of the ship.")
    ages = (int(now) if now % 1 == 0 else now) + np.arange(years + 1)
    failures = model.expected(subject.curves(model, ages[1:], rng), costs.exposure)
    best = int(cost.mean(axis=0).argmin())
    extra = extra_costs(failures, float(cost[:, best].mean()), costs)
    # To retire at an age is to judge the year after it too.
    beyond = basis.beyond(ages + 1) | basis.beyond(life[: best + 1]).any()
    return _choose(subject, ages, extra, beyond, interval)


def _choose(
    subject: Subject, ages: np.ndarray, cost: np.ndarray, beyond: np.ndarray, interval: float
) -> Retirement:
    winners = cost.argmin(axis=1)
    table = summarise(cost, interval, age=ages).drop(columns="sd")
    table["chance_cheapest"] = np.bincount(winners, minlength=len(ages)) / len(winners)
    best = int(table["mean"].argmin())
    lower, _, upper = central(ages[winners], interval).tolist()
    return Retirement(
        subject=subject.description,
        age=ages[best].item(),
        cost=float(table["mean"][best]),
        lower=lower,
        upper=upper,
        at_limit=best == len(ages) - 1,
        extrapolated=bool(beyond[best]),
        table=table.assign(extrapolated=beyond),
    )
