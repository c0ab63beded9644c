"""The cheapest age at which to retire a ship or its engine. Costs are not discounted."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.data.ages.steps import MOST_AGES
from shipstan.errors import InputError
from shipstan.output import number
from shipstan.output.summaries import central, summarise
from shipstan.spline.model.fitted import FleetFit
from shipstan.spline.model.requests import ShipChoice
from shipstan.spline.report import cautions
from shipstan.spline.report.forecasts import SAMPLES

#: A ship in service is followed for at least so many years past its last record.
_LOOK_AHEAD = 5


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
    #: True if the cost at ``age`` rests on ages beyond the records of the ship's own type.
    extrapolated: bool
    #: The cost at each age, and the chance that this age proves cheapest.
    table: pd.DataFrame

    @property
    def cautions(self) -> list[str]:
        """All that must be read with this answer, first what can move it furthest."""
        return list(self.table.attrs.get("cautions", ()))

    def __str__(self) -> str:
        age, lower, upper = (number(value, 3) for value in (self.age, self.lower, self.upper))
        if self.at_limit:
            text = f"retiring does not pay before age {age}, the last age compared."
        else:
            text = f"retiring at age {age} has the least expected cost."
            if self.lower < self.upper:
                text += f" The age that proves best in the end may be from {lower} to {upper}."
        text = f"For {self.subject}, {text}"
        if self.extrapolated:
            text += " This rests on ages beyond the records."
        return "\n".join([text, *(f"Caution: {caution}" for caution in self.cautions)])


def cheapest(fit: FleetFit, choice: ShipChoice, last_age: float | None) -> Retirement:
    """Compare retirement at each age up to ``last_age``, by default the oldest in the records."""
    fleet, rng, first = fit.fleet, fit.sampler.rng("retirement"), fit.fleet.starting_age
    repair, replacement = fit.options.repair_cost, fit.options.replacement_cost
    if repair is None or replacement is None:
        raise InputError("A retirement age needs --repair-cost and --replacement-cost.")
    last = None if last_age is None else _in_periods(fit, last_age)
    life = np.arange(first, max(int(last or fleet.basis.last), first) + 1)
    model = fit.model.with_samples(SAMPLES, len(life))

    def repairs(curves: np.ndarray) -> np.ndarray:
        return repair * np.cumsum(model.expected(curves, fit.exposure), axis=1)

    new_ship = model.new_ship(choice.type_curve(model, life, rng), rng)
    new = decisions.cheapest(decisions.cost_rates(replacement, repairs(new_ship), life - first + 1))
    if choice.ship is None:
        return _answer(fit, choice, new, life, life[:0])

    now = fleet.last_ages[choice.ship]
    years = int((last or max(fleet.basis.last, now + _LOOK_AHEAD)) - now)
    if years < 1:
        raise InputError(
            f"The last age to compare must be past {fit.step.written(now)}, that of the ship, by "
            f"{fit.step.length(1)} or more."
        )
    kept = np.arange(years + 1)
    ages = (int(now) if now % 1 == 0 else now) + kept
    further = np.pad(repairs(choice.curves(model, ages[1:], rng)), [(0, 0), (1, 0)])
    own = decisions.cheapest(decisions.keeping_costs(further, kept, new.cost))
    return _answer(fit, choice, own, ages, life[: new.best + 1])


def _in_periods(fit: FleetFit, last_age: float) -> float:
    most = int(fit.fleet.basis.last) + MOST_AGES
    if not (isinstance(last_age, Real) and 1 <= last_age / fit.step.size <= most):
        raise InputError(
            f"Option 'last_age' is {last_age!r}: it must be from {fit.step.written(1)} to "
            f"{fit.step.length(most)}."
        )
    return round(last_age / fit.step.size, 9)


def _answer(
    fit: FleetFit, choice: ShipChoice, found: decisions.Choice, ages: np.ndarray, life: np.ndarray
) -> Retirement:
    """Gather the answer. ``life`` has the ages of a successor whose cost it rests on, if any."""
    fleet, step, interval = fit.fleet, fit.step, fit.options.interval
    # To retire at an age is to judge all the years up to it, and the one after if it is compared.
    judged = np.minimum(np.arange(len(ages)) + 1, len(ages) - 1)
    beyond = np.logical_or.accumulate(fleet.extrapolated(choice.kinds, ages))[judged]
    beyond |= fleet.extrapolated(choice.kinds, life).any()
    table = step.in_unit(summarise(found.costs, interval, age=ages).drop(columns="sd"))
    table = table.assign(chance_cheapest=found.chance_cheapest, extrapolated=beyond)
    used = np.union1d(ages[: judged[found.best] + 1], life)
    lower, _, upper = central(step.ages(ages)[found.winners], interval).tolist()
    return Retirement(
        subject=choice.description,
        age=step.ages(ages)[found.best].item(),
        cost=found.cost,
        lower=lower,
        upper=upper,
        at_limit=found.at_limit,
        extrapolated=bool(beyond[found.best]),
        table=cautions.attached(table, cautions.for_answer(fit, [(choice.kinds, used)])),
    )
