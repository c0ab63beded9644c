"""One unit under a fit of the default model, made ready for the simulator."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import TypeVar

import numpy as np

from shipstan.forecast.calendar import YEAR, month_starts
from shipstan.forecast.records import WHOLE_UNIT
from shipstan.forecast.streams import BLOCK, Renewal
from shipstan.nhpp.model.parts.effects import FLEET
from shipstan.nhpp.model.parts.fitted import Fitted
from shipstan.simulation.machine import Machine, Parts, Repeats

T = TypeVar("T")
#: A planned job is followed through this many occasions, and the season through this long.
_OCCASIONS, _SEASONS = 60, 4 * YEAR
#: The steps of the walk ahead at which the classes' weights are worked out again.
_HELD = (0, 1, 2, 4, 8, 16, 32)


@dataclass(frozen=True)
class UnitModel:
    """A unit, or a new one, at the age from which it is simulated."""

    fit: Fitted
    unit: int | None
    age: float
    planned: tuple[Renewal, ...] = ()
    #: In a dated log, the date at that age if the unit's own records do not end there.
    date: float | None = None

    def of_draws(self, most: int, repeats: int = 1) -> "UnitModel":
        return replace(self, fit=self.fit.of_draws(most, repeats))

    def as_new(self) -> "UnitModel":
        jobs = [job for job in self.planned if job.component != WHOLE_UNIT]
        return replace(self, age=0.0, planned=tuple(j._replace(due=j.interval) for j in jobs))

    def remembered(self, work: Callable[..., T], *arguments: Hashable) -> T:
        return self.fit.remembered(work, self, *arguments)

    def machine(self, *, by_class: bool) -> Machine:
        effects = self.fit.effects
        return _machine(self, by_class or bool(effects.changes or effects.parts))

    @property
    def at_end(self) -> bool:
        """Whether the unit goes on from where its records end."""
        return self.unit is not None and self.age == self.fit.design.records.ends[self.unit]

    def date_at(self, age: np.ndarray) -> np.ndarray:
        """Return the fleet's shared clock at some ages."""
        records = self.fit.design.records
        if not records.calendar:
            return age
        start = self.date or records.span[1]
        if self.at_end:
            start = float(records.calendar.date(self.unit or 0, self.age))
        return start + (age - self.age) * records.calendar.pace(self.unit)

    def occasions(self, job: Renewal) -> np.ndarray:
        """Return the ages at which a planned job is done."""
        return self.age + job.due + job.interval * np.arange(_OCCASIONS)


@lru_cache(8)
def _machine(model: UnitModel, by_class: bool) -> Machine:
    fit, unit, design = model.fit, model.unit, model.fit.design
    logged = design.layout.overhauls
    own = logged.age[(logged.unit == unit) & (logged.age <= model.age)]
    ahead = [model.occasions(job) for job in model.planned if job.component == WHOLE_UNIT]
    ages = np.unique(np.concatenate([own, *ahead]))
    overhauls = replace(logged, unit=np.full(len(ages), unit or 0), age=ages)
    today = float(model.date_at(np.array(model.age)))
    later = [(design.records.span[1], *fit.later_change(FLEET))]
    if unit is not None and model.at_end and not design.layout.pooled:
        later.append((today, *fit.later_change(unit)))

    def base(edges: np.ndarray) -> np.ndarray:
        middle = (edges[:-1] + edges[1:]) / 2
        date = model.date_at(middle)
        rate = fit.base(unit, edges[:-1], edges[1:], overhauls)
        rate *= fit.unit_drift(unit, middle, history=model.at_end)
        for since, wait, factor in later:
            rate *= np.where(date > since + wait, factor, 1.0)
        return rate * fit.shared(date, date < today + _SEASONS)

    dates = [np.empty(0)]
    if fit.draws("calendar_walk").size:
        dates.append(fit.effects.calendar_starts)
    if fit.draws("season").size:
        dates.append(month_starts(today, today + _SEASONS))
    shared = model.age + (np.concatenate(dates) - today) / design.records.calendar.pace(unit)
    since = np.nan
    if model.at_end:
        since = design.layout.since(np.array([unit]), np.array([model.age]), inclusive=True)[0]
    even = np.ones((len(fit.rows), 1))
    return Machine(
        age=model.age,
        since=float(since),
        base=base,
        weights=_weights(model) if by_class else lambda age: even,
        jumps=np.r_[fit.band_starts, ages, shared],
        repair=fit.repair,
        parts=_parts(model, by_class),
        patterns=design.patterns[by_class],
        gap=float(design.records.exposure.sum() / (design.layout.stops.total + 1)),
        seed=int(fit.rng(3, 0 if unit is None else unit + 1).integers(2**62)),
        repeats=_repeats(model, since) if by_class and fit.draws("repeat_chance").size else None,
    )


def _repeats(model: UnitModel, since: float) -> Repeats:
    fit, last = model.fit, np.array([-1])
    if model.unit is not None and not np.isnan(since):
        last = fit.design.repeats.last_components(model.unit)
    chance, window = (fit.draws(f"repeat_{name}")[:, 0] for name in ("chance", "window"))
    return Repeats(chance, window[0], np.resize(last, len(chance)), len(fit.design.records.kinds))


def _weights(model: UnitModel) -> Callable[[float], np.ndarray]:
    """Hold the classes' weights, over one or more bands of the walk, at those of the middle."""
    starts = model.fit.band_starts
    later = starts[starts > model.age]
    # A unit that starts from new goes through every band of the records.
    first = 0 if model.age else model.fit.design.layout.bands
    steps = [step for step in (*range(first), *np.add(first, _HELD)) if step < len(later)]
    edges = np.r_[model.age, later[steps], 2 * max(starts[-1], model.age)]

    @lru_cache(max(1, BLOCK // (len(model.fit.rows) * len(model.fit.design.records.classes))))
    def in_band(band: int) -> np.ndarray:
        middle = (edges[band] + edges[band + 1]) / 2
        return model.fit.weights(model.unit, middle, float(model.date_at(np.array(middle))))

    return lambda age: in_band(int(np.searchsorted(edges[1:-1], age)))


def _parts(model: UnitModel, by_class: bool) -> Parts:
    fit, effects, patterns = model.fit, model.fit.effects, model.fit.design.patterns[by_class]
    parts, classes = fit.design.effects.parts, effects.records.classes
    age, known = (
        np.zeros(effects.wear.shape.shape),
        np.full(effects.wear.shape.shape, model.age == 0),
    )
    of_class = np.full(patterns.classes, len(parts))
    replaced, repaired = np.zeros((2, patterns.size, len(parts)), bool)
    for place, part in enumerate(parts):
        of_class[effects.classes_of(part)] = place
        kind = np.where(effects.repairs_of(part.component), classes["replacement"], -1)
        repaired[:, place], replaced[:, place] = patterns.held(kind, 2).T > 0
        for rule, draws in effects.rules(place) if model.unit is not None and model.age else ():
            where = np.array([model.unit]), np.array([model.age])
            age[draws, place], known[draws, place] = part.age(*where, rule, after=True)
    planned: dict[float, list[np.ndarray]] = {}
    for job in model.planned:
        reached = np.array([job.component in (part.component, WHOLE_UNIT) for part in parts])
        for occasion in model.occasions(job) if reached.any() else ():
            restored = fit.draws("wear_restoration") if job.overhaul else np.ones(age.shape)
            restored = fit.draws("wear_service_renews") if job.service else restored
            planned.setdefault(occasion, []).append(1 - reached * restored)
    kept = [(occasion, reduce(np.multiply, each)) for occasion, each in planned.items()]
    renews = fit.draws("wear_repair_renews") > 0
    return Parts(effects.wear, age, known, renews, of_class, replaced, repaired, kept)
