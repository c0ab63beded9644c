"""One fitted process: its draws as curves, beside the records that it was fitted to."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np
import pandas as pd

from shipstan.data.logs.keys import keyed
from shipstan.engine import Posterior
from shipstan.errors import InputError
from shipstan.forecast.measured import Measured
from shipstan.forecast.records import Records, split
from shipstan.forecast.wear import ComponentWear, Wear, by_component
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import Curve, LogLinear, PowerLaw, VirtualAge
from shipstan.simulation.process import Process, thinning

#: Elements in one block of intermediate values.
BLOCK = 500_000
#: A change has its unit and component, or -1 for all. ``since`` is on the fleet's shared clock, and
#: it and ``factor`` hold the draws in which the change happened.
CHANGE_COLUMNS = ["unit", "component", "probability", "since", "factor"]
MethodT = TypeVar("MethodT", bound=Callable[..., Any])


def cached_method(method: MethodT) -> MethodT:
    """Keep a method's results on its instance, which unlike ``cache`` lets the instance go."""
    return cast(MethodT, cached_property(lambda self: cache(partial(method, self))))


class Renewal(NamedTuple):
    """A planned overhaul, service or replacement. It is due that long after the records end."""

    due: float
    interval: float
    #: Or WHOLE_UNIT.
    component: int
    overhaul: bool
    service: bool = False


class AgeLimit(NamedTuple):
    """The age at which a part is replaced, counted from its last renewal."""

    component: int
    interval: float
    #: Whether a repair, and an overhaul of the whole unit, count as renewals.
    repair: bool
    overhaul: bool
    #: Whether it takes the place of the rule behind the part's replacements in the log.
    replaces_rule: bool


class Effect(NamedTuple):
    """What a modification did to the rate of a component's repairs."""

    #: Its place among the modifications of its fit.
    number: int
    name: str
    #: Or WHOLE_UNIT.
    component: int
    #: Whether the log says so. If not, the component is the one that it most probably acts on.
    named: bool
    #: The units that have it.
    units: Sequence[int]
    #: The logs of the factors that it may have, and the probability of each.
    log_factors: np.ndarray
    chances: np.ndarray
    #: The component's repairs and observed time in the whole fleet, without it and with it.
    events_before: float
    time_before: float
    events_after: float
    time_after: float

    @property
    def helped(self) -> float:
        """The probability that the factor is below 1."""
        return float(self.chances[self.log_factors < 0].sum())


class Question(NamedTuple):
    """Whose events are wanted, from what age, and of which components and kinds."""

    #: None for a unit not yet seen.
    unit: int | None
    age: float
    parts: Sequence[int] | None = None
    kinds: Collection[str] | None = None
    planned: tuple[Renewal, ...] = ()
    #: The date of leaving in a dated log, if it is not where the records end.
    date: float | None = None
    #: The numbers of modifications that the unit is given, besides those that it has.
    modified: tuple[int, ...] = ()
    age_limits: tuple[AgeLimit, ...] = ()
    measured: Measured | None = None


@dataclass(frozen=True)
class Stream:
    records: Records
    #: Shaped (draw, unit, component). A pooled fleet is one unit here.
    curves: Curve
    #: The median unit and a unit not yet seen, shaped (draw, component). None without pooling.
    typical: Curve | None
    new: Curve | None

    @staticmethod
    def of(posterior: Posterior, records: Records, group: int | None = None) -> "Stream":
        """Read what ``fit_records`` returned, or one group of several that were stacked."""
        curves = _read_curve(posterior, "", group)
        if "unit" not in posterior.axes(fields(curves)[0].name):
            return Stream(records, curves, curves[:, 0], curves[:, 0])
        if not any(name.startswith("fleet_") for name in posterior.draws):
            return Stream(records, curves, None, None)
        typical, new = (_read_curve(posterior, prefix, group) for prefix in ("fleet_", "new_"))
        return Stream(records, curves, typical[:, 0], new[:, 0])

    def process(self, streams: Sequence["Stream"], question: Question) -> Process:
        """Return the process that some streams like this one make together."""
        unit, kinds = question.unit, question.kinds
        curves = [stream.curve(unit) for stream in streams]
        shares = [] if kinds is None else [each.share_of(frozenset(kinds)) for each in streams]
        counted, last_repairs = None, np.zeros(len(streams))
        if isinstance(self.curves, VirtualAge):
            # Every repair restores, so all are simulated and some are counted.
            counted = np.mean(shares, axis=0) if shares else None
            if unit is not None:
                at = np.array([unit]), np.array([question.age])
                last_repairs[:] = [s.records.last_repair(*at, inclusive=True)[0] for s in streams]
        elif shares:
            curves = [curve.scaled(share) for curve, share in zip(curves, shares, strict=True)]
        if question.parts is not None:
            curves = [curve[:, list(question.parts)] for curve in curves]
        last_repairs = last_repairs.repeat(curves[0].size[1])
        return Process(Curve.join(curves), question.age, last_repairs, counted=counted)

    def by_component(
        self, streams: Sequence["Stream"], question: Question, time: float
    ) -> CountLaw:
        """Return the law of each component's events in some streams, shaped (future, component)."""
        process = self.process(streams, question)
        if not process.is_poisson:
            return process.count_law(time)[:, None]
        each = process.curve.between(question.age, time)
        return CountLaw(each.reshape(self.draws, len(streams), -1).sum(axis=1))

    @property
    def changes(self) -> pd.DataFrame:
        """The lasting changes that the model allows for."""
        return pd.DataFrame(columns=CHANGE_COLUMNS)

    @property
    def wear(self) -> Sequence[Wear]:
        """The wear of each component, if the model follows that."""
        return ()

    @cached_property
    def parts(self) -> dict[int, ComponentWear]:
        """The wear that the advice on each component rests on."""
        return by_component(self.wear)

    @property
    def modifications(self) -> Sequence[Effect]:
        """The effect of each modification, if the model follows them."""
        return ()

    def renewal_gains(self, question: Question, period: float) -> np.ndarray:
        """Return about how many stops in a period a new part would save, for each component."""
        return np.zeros(self.records.components)

    def season(self, unit: int | None) -> np.ndarray:
        """Return each month's rate over the year's."""
        return np.ones(12)

    @property
    def stops(self) -> Records:
        """The records of what the model takes to come one at a time."""
        return self.records

    @property
    def resolution(self) -> float:
        """The step in which the model takes ages to be recorded, or zero."""
        return 0.0

    @property
    def roughness(self) -> float:
        """How far the law of its gaps may be from the true one, though the model is right."""
        return 0.0

    @property
    def batch(self) -> float:
        """The mean number of events in each of ``stops``."""
        return 1.0

    @property
    def draws(self) -> int:
        return self.curves.size[0]

    @property
    def pooled(self) -> bool:
        return self.curves.size[1] == 1

    def of_unit(self, unit: int | np.ndarray) -> Curve:
        return self.curves[:, unit * (not self.pooled)]

    def thinned(self, most: int) -> Self:
        kept = thinning(self.draws, most)
        typical, new = (curve and curve[kept] for curve in (self.typical, self.new))
        return replace(self, curves=self.curves[kept], typical=typical, new=new)

    def curve(self, unit: int | None) -> Curve:
        """Return the curves of a unit, or of a new one."""
        curve = self.new if unit is None else self.of_unit(unit)
        if curve is None:
            raise InputError("With no pooling there is no forecast for a new unit. Name one.")
        return curve

    @cached_method
    def share_of(self, kinds: frozenset[str]) -> np.ndarray:
        """Draw the share of each component's events that are of these kinds.

        Each is a beta posterior, whose prior is two events' worth of the share over all components.
        """
        events, size = self.records.events, (self.draws, self.records.components)
        inside, rng = events["kind"].isin(kinds).to_numpy(), np.random.default_rng(0)
        ours, others = (
            np.bincount(events["component"], events["count"] * rows, size[1])
            for rows in (inside, ~inside)
        )
        if not others.any():
            return np.ones(size)
        overall = rng.beta(ours.sum() + 0.5, others.sum() + 0.5, (size[0], 1))
        own = rng.beta(ours + 2 * overall + 1e-3, others + 2 * (1 - overall) + 1e-3)
        return np.maximum(own if size[1] > 1 else overall, 1e-12)

    def expected(self, spans: pd.DataFrame) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield, block by block, the events expected in each span, shaped (draw, span).

        Spans have a unit, start and end. Under imperfect repair they must hold no repair.
        """
        length = (spans["end"] - spans["start"]).to_numpy()
        for rows, curve, age in self._blocks(spans["unit"], spans["start"], inclusive=True):
            yield rows, curve.between(age, length[rows, None]).sum(axis=2)

    def log_rates(self, events: pd.DataFrame) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield, block by block, the log rate just before each event, shaped (draw, event)."""
        for rows, curve, age in self._blocks(events["unit"], events["time"], inclusive=False):
            yield rows, np.logaddexp.reduce(curve.log_rate(age), axis=2)

    def pieces(self, windows: pd.DataFrame, unit: np.ndarray, age: np.ndarray) -> pd.DataFrame:
        """Split windows at the given ages, and at each repair if repairs change the rate.

        The pieces come in order of unit and age. "cuts" counts the given ages before each.
        """
        pieces, repairs = split(windows, unit, age), self.records.events
        if not isinstance(self.curves, VirtualAge):
            return pieces
        finer = split(pieces, repairs["unit"].to_numpy(), repairs["time"].to_numpy())
        ends, finer_ends = (keyed(each["unit"], each["end"]) for each in (pieces, finer))
        return finer.assign(cuts=pieces["cuts"].to_numpy()[np.searchsorted(ends, finer_ends)])

    def _blocks(
        self, units: pd.Series, ages: pd.Series, *, inclusive: bool
    ) -> Iterator[tuple[slice, Curve, np.ndarray]]:
        unit, age = units.to_numpy(), ages.to_numpy()
        repair = np.zeros(len(age))
        if isinstance(self.curves, VirtualAge):
            repair = self.records.last_repair(unit, age, inclusive=inclusive)
        step = max(1, BLOCK // (self.draws * self.curves.size[2]))
        for first in range(0, len(age), step):
            rows = slice(first, first + step)
            curve = self.curves if self.pooled else self.of_unit(unit[rows])
            yield rows, curve, curve.effective_age(age[rows, None], repair[rows, None])


def add_columns(total: np.ndarray, column: np.ndarray, values: np.ndarray) -> None:
    """Add each column of ``values`` to the column of ``total`` that ``column`` names."""
    order = np.argsort(column, kind="stable")
    targets, firsts = np.unique(column[order], return_index=True)
    total[:, targets] += np.add.reduceat(values[:, order], firsts, axis=1)


def _read_curve(posterior: Posterior, prefix: str, group: int | None) -> Curve:
    def read(name: str) -> np.ndarray:
        values = posterior[name] if group is None else posterior[name][:, group]
        axes = posterior.axes(name)
        units = values.shape[1] if "unit" in axes else 1
        return values.reshape(len(values), units, -1)

    if "growth" in posterior.draws:
        return LogLinear(read(f"{prefix}log_initial_rate"), read(f"{prefix}growth"))
    shape, log_scale = read(f"{prefix}shape"), read(f"{prefix}log_scale")
    if "restoration" in posterior.draws:
        return VirtualAge(shape, log_scale, np.broadcast_to(read("restoration"), shape.shape))
    return PowerLaw(shape, log_scale)
