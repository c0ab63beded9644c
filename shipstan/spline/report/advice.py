"""The spares to hold, and the cheapest age at which to retire. Costs are not discounted."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from shipstan import decisions
from shipstan.data.ages.steps import MOST_AGES
from shipstan.errors import InputError
from shipstan.output import number
from shipstan.output.summaries import central
from shipstan.spline.model.base import Model, Rng
from shipstan.spline.model.fitted import Ages, FleetFit, ShipChoice
from shipstan.spline.report import cautions
from shipstan.spline.report.tables import SAMPLES, by_type, summary

#: A ship in service is followed for at least so many years past its last record.
_LOOK_AHEAD = 5


@dataclass(frozen=True, eq=False)
class Spares:
    """The spares for some ages or, with none, for the spares period."""

    fit: FleetFit
    ages: Ages | None = None

    def in_service(self, ships: list[int]) -> pd.DataFrame:
        """Return a row for each ship from its last record on, and one for a store for them all."""
        fleet, rng = self.fit.fleet, self.fit.sampler.rng("spares")
        plan = [((int(fleet.ship_type[s]),), self._from(fleet.last_ages[s] + 1)) for s in ships]
        every_age = np.unique(np.concatenate([own for _, own in plan]))
        model = self.fit.model.with_samples(SAMPLES, len(every_age) + len(plan) // 4)
        types = model.known_types(every_age, rng)
        rows, total = [], np.zeros((2, len(types[0].values)))
        for ship, (kinds, own) in zip(ships, plan, strict=True):
            failures = self._failures(model, model.ship(ship, types[kinds[0]].at(own), rng), rng)
            rows.append(self._row("ship", fleet.ships[ship], [(kinds, own)], failures))
            total += failures
        if len(plan) > 1:
            rows.insert(0, self._row("fleet", "all", plan, total))
        return self._table(rows, plan)

    def for_new(self, choice: ShipChoice, ships: int) -> pd.DataFrame:
        """Return a row for new sister ships, which share one type and one store."""
        life = self._from(self.fit.fleet.starting_age)
        model, rng = self.fit.model.with_samples(SAMPLES, len(life)), self.fit.sampler.rng("spares")
        parent = model.type_curve(choice.kinds, model.archetype(life, rng), rng)
        total = np.zeros((2, len(parent.values)))
        for _ in range(ships):
            total += self._failures(model, model.ship(None, parent, rng), rng)
        level, name = ("ship", "") if ships == 1 else ("fleet", f"{ships} of ")
        plan = [(choice.kinds, life)]
        return self._table([self._row(level, name + choice.description, plan, total)], plan)

    @property
    def _offset(self) -> np.ndarray | int:
        """How much earlier than a whole period's the middle of each part period of a log falls."""
        return (1 - self.fit.shares) / 2 if self.ages is None and self.fit.fleet.from_log else 0

    def _from(self, start: float) -> np.ndarray:
        if self.ages is not None:
            return self.fit.ages(self.ages)
        return _years(start, len(self.fit.shares)) - self._offset

    def _failures(self, model: Model, curves: np.ndarray, rng: Rng) -> np.ndarray:
        """Draw the period's failures and, for a steadier mean, how many each draw expects."""
        exposure = self.fit.exposure * (self.fit.shares if self.ages is None else 1)
        drawn = model.observe(curves, exposure, rng)
        expected = model.expected(curves, exposure) if self.fit.name == "counts" else drawn
        return np.stack([drawn, expected]).sum(axis=2)

    def _row(
        self, level: str, name: str, plan: cautions.ShipAges, failures: np.ndarray
    ) -> pd.DataFrame:
        fit, (drawn, expected) = self.fit, failures
        ages = np.concatenate([own - self._offset for _, own in plan])
        stock = decisions.stock_for_samples(drawn, fit.options.service_level)
        row = summary(fit, drawn, level=level, name=name, first_age=ages.min(), last_age=ages.max())
        return row.assign(
            mean=expected.mean(),
            service_level=fit.options.service_level,
            spares=int(stock.spares),
            extrapolated=any(fit.fleet.extrapolated(kinds, own).any() for kinds, own in plan),
            unit=name,
            chance_enough=float(stock.chance_enough),
        )

    def _table(self, rows: list[pd.DataFrame], plan: cautions.ShipAges) -> pd.DataFrame:
        table = pd.concat(rows, ignore_index=True)
        table.attrs["cautions"] = cautions.for_answer(self.fit, plan, spares=self.ages is None)
        return table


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

    new_ship = model.curves(None, choice.kinds, life, rng)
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
    kept, ages = np.arange(years + 1), _years(now, years + 1)
    further = np.pad(
        repairs(model.curves(choice.ship, choice.kinds, ages[1:], rng)), [(0, 0), (1, 0)]
    )
    own = decisions.cheapest(decisions.keeping_costs(further, kept, new.cost))
    return _answer(fit, choice, own, ages, life[: new.best + 1])


def cheapest_ages(found: Mapping[str, Retirement]) -> pd.DataFrame:
    fields = ("age", "cost", "lower", "upper", "at_limit", "extrapolated")
    return pd.DataFrame(
        {"type": name, **{field: getattr(each, field) for field in fields}}
        for name, each in found.items()
    )


def costs_by_age(found: Mapping[str, Retirement]) -> pd.DataFrame:
    return by_type({name: each.table for name, each in found.items()})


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
    table = summary(fit, found.costs, age=ages)
    table = table.assign(chance_cheapest=found.chance_cheapest, extrapolated=beyond)
    used = np.union1d(ages[: judged[found.best] + 1], life)
    table.attrs["cautions"] = cautions.for_answer(fit, [(choice.kinds, used)])
    lower, _, upper = central(step.ages(ages)[found.winners], interval).tolist()
    return Retirement(
        subject=choice.description,
        age=step.ages(ages)[found.best].item(),
        cost=found.cost,
        lower=lower,
        upper=upper,
        at_limit=found.at_limit,
        extrapolated=bool(beyond[found.best]),
        table=table,
    )


def _years(start: float, count: int) -> np.ndarray:
    """Return successive ages, as integers if they are whole."""
    return (int(start) if start % 1 == 0 else start) + np.arange(count)
