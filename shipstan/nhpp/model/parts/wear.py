"""What a fit found of each component's wear: its chance, what renews it, and the lives seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from shipstan.data.logs.keys import keyed
from shipstan.forecast.records import WHOLE_UNIT, split
from shipstan.nhpp.model.parts.dictionaries import LIVES
from shipstan.nhpp.model.parts.fit import Draws
from shipstan.nhpp.model.parts.unit import Unit
from shipstan.simulation.machine import Bathtub


@dataclass(frozen=True, eq=False)
class ModeWear:
    """The wear of one mode of repair. It is a ``forecast.wear.Wear``."""

    draws: Draws
    mode: int
    #: The units that the fit covers, by their numbers in the fleet.
    units: range

    @cached_property
    def component(self) -> int:
        return int(self.draws.fit.stops.modes["component"][self.mode])

    @cached_property
    def replacements(self) -> bool:
        return bool(self.draws.fit.stops.modes["replaces"][self.mode])

    @cached_property
    def events(self) -> float:
        leads = self.draws.fit.stops.leads
        return float(leads["led"][leads["mode"] == self.mode].sum())

    @cached_property
    def wears(self) -> np.ndarray:
        return np.any([curve.wears for curve in self._curves.values()], axis=0)

    @cached_property
    def early_share(self) -> float:
        later = 1.0
        for name in self._curves:
            fit = self.draws.fit
            chances = fit.arrays[f"{name}_chances"][fit.clocked[name].series[self.mode]]
            later *= 1 - float(np.sum(chances @ LIVES.parameters[0]))
        return 1 - later

    @cached_property
    def repair_renews(self) -> np.ndarray:
        return self._restarted_by(self.mode)

    def renewed_by(self, component: int, service: bool) -> bool:
        if component not in (self.component, WHOLE_UNIT):
            return False
        renews = self._restarted_by(int(self.draws.fit.history.cause_of_job(component, service)))
        return bool(2 * np.sum(renews & self.wears) >= np.sum(self.wears))

    def rate(self, unit: int) -> np.ndarray:
        fit, number = self.draws.fit, self.units.index(unit)
        age = float(fit.records.ends[number])
        rate = Unit(self.draws, number, age).steady_rate(season=False)[0]
        return rate(age, age + fit.stops.gap / 100)[:, self.mode]

    def hazard(self, ages: np.ndarray) -> np.ndarray:
        start, length = np.r_[0, ages[:-1]], np.diff(ages, prepend=0)
        each = [curve[:, None].mean(start, length) for curve in self._curves.values()]
        return np.cumsum(np.prod(each, axis=0) * length, axis=1)

    def age(self, unit: int) -> float:
        fit, (name, clock) = self.draws.fit, self._clock
        clock += fit.first_clocks[fit.life_curves[name]]
        return float(fit.present[0, clock, self.mode, self.units.index(unit)])

    @cached_property
    def lives(self) -> pd.DataFrame:
        fit, (name, number) = self.draws.fit, self._clock
        records, table, clock = fit.records, fit.stops.table, fit.clocked[name].clocks[number]
        jobs = records.renewals[records.renewals["component"].isin([self.component, WHOLE_UNIT])]
        marks = pd.concat([table[table["mode"] // len(fit.stops.kinds) == self.component], jobs])
        unit, time = marks["unit"].to_numpy(int), marks["time"].to_numpy(float)
        if records.fitted is not None:
            unit = np.r_[unit, np.arange(records.units)]
            time = np.r_[time, records.fitted[:, self.component]]
        spans = split(records.windows, unit, time)
        unit, start, end = (spans[column].to_numpy() for column in ("unit", "start", "end"))
        entry, known = fit.history.read(clock, self.mode, unit, start, after=True)
        if records.fitted is not None:
            known &= start >= records.fitted[unit, self.component]
        own = table[(table["mode"] == self.mode) & table["since"].isna()]
        failed, age = (
            np.isin(keyed(unit, end), keyed(own["unit"], own["time"])),
            entry + end - start,
        )
        goes_on = np.r_[(unit[1:] == unit[:-1]) & (entry[1:] > 0), False]
        lives = pd.DataFrame({"entry": entry, "age": age, "failed": failed})
        lives["suspended"] = ~failed & ~goes_on
        lives["weight"] = 0.0
        lives.loc[failed, "weight"] = self._not_early(age[failed])
        return lives[known]

    def _not_early(self, ages: np.ndarray) -> np.ndarray:
        """Return the probability that a failure at each age is no early one of a wearing part."""
        grid = np.geomspace(ages.min(initial=1), ages.max(initial=2), 60)
        curve = self._curves[self._clock[0]][:400, None]
        early = curve.mean_early(grid, 0) * curve.wears / curve.mean(grid, 0)
        return 1 - np.interp(ages, grid, early.mean(axis=0))

    def _restarted_by(self, cause: int) -> np.ndarray:
        """Say in which draws a cause restarts the curve that wears, or else the mode's own."""
        found = None
        for name, curve in self._curves.items():
            each = [
                clock.restarts[cause, self.mode] for clock in self.draws.fit.clocked[name].clocks
            ]
            own = np.array(each)[self.draws.curves[name][1][:, self.mode]]
            found = own if found is None else np.where(curve.wears & ~self._own_wears, own, found)
        return np.asarray(found)

    @property
    def _own_wears(self) -> np.ndarray:
        return next(iter(self._curves.values())).wears

    @cached_property
    def _curves(self) -> dict[str, Bathtub]:
        curves = self.draws.curves
        return {name: curves[name][0][:, self.mode] for name in self.draws.fit.life_curves}

    @cached_property
    def _clock(self) -> tuple[str, int]:
        """The curve and clock on which the mode most probably wears, or else its first."""
        name = max(self._curves, key=lambda name: max(self._curves[name].wears.mean(), 0.5))
        wears, clock = self._curves[name].wears, self.draws.curves[name][1][:, self.mode]
        return name, int(np.bincount(clock[wears]).argmax()) if wears.mean() > 0.5 else 0


def renewal_gains(unit: Unit, period: float) -> np.ndarray:
    """Return about how many stops in a period a new part would save, for each component."""
    fit, machine = unit.draws.fit, unit.machine()
    now = machine.steady_rate(unit.age, unit.age + period / 100) * period
    new, lives = (
        now.copy(),
        machine.curves.where(np.isin(machine.curves.term, [*fit.life_curves.values()])),
    )
    for stops, age in ((now, lives.age), (new, np.zeros(len(lives.age)))):
        np.multiply.at(stops, (lives.draw, lives.mode), lives.curve.mean(age, period))
    modes = fit.stops.modes
    saved = np.log(np.exp(-new).mean(axis=0) / (np.exp(-now).mean(axis=0) + 1e-300) + 1e-300)
    return np.bincount(modes["component"], saved * modes["repairs"])
