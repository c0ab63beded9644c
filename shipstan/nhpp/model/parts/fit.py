"""A fit of the model of parts, and the draws of its curves and levels that forecasts use."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from operator import call
from typing import Any

import numpy as np

from shipstan.engine import Sampler
from shipstan.forecast.records import Records
from shipstan.nhpp.model.parts import modifications
from shipstan.nhpp.model.parts.clocks import Clock, History
from shipstan.nhpp.model.parts.curves import Curves
from shipstan.nhpp.model.parts.dictionaries import SEASONS, Bathtubs
from shipstan.nhpp.model.parts.level_draws import LevelDraws
from shipstan.nhpp.model.parts.levels import Levels
from shipstan.nhpp.model.parts.stops import Stops
from shipstan.nhpp.model.parts.terms import terms
from shipstan.simulation.choices import pick, stratified
from shipstan.simulation.machine import Bathtub, ClockedCurves, Clocks
from shipstan.simulation.process import thinning

#: A mode's stops are simulated for a clock's sake if this share of them move it.
_OFTEN = 0.1
#: The numbers that the simulations which are kept for later questions may hold in all.
_CACHED_NUMBERS = 24_000_000


@dataclass(frozen=True, eq=False)
class Fit:
    records: Records
    pooled: bool
    #: What ``fit_parts`` returned.
    arrays: Mapping[str, np.ndarray]
    sampler: Sampler

    @cached_property
    def history(self) -> History:
        return History(Stops(self.records))

    @property
    def stops(self) -> Stops:
        return self.history.stops

    @cached_property
    def terms(self) -> dict[str, Curves | Levels]:
        return terms(self.history, pooled=self.pooled)

    @cached_property
    def levels(self) -> dict[str, Levels]:
        return {name: term for name, term in self.terms.items() if isinstance(term, Levels)}

    @cached_property
    def modifications(self) -> list[modifications.Modification]:
        return modifications.of(self.records)

    @cached_property
    def clocked(self) -> dict[str, Curves]:
        """The curves on clocks that stops and planned jobs restart."""
        return {n: t for n, t in self.terms.items() if isinstance(t, Curves) and t.clocks}

    @cached_property
    def life_curves(self) -> dict[str, int]:
        """The number among those of each curve that can wear, a mode's own first."""
        names = list(self.clocked)
        return {name: names.index(name) for name in ("life", "common_life") if name in names}

    @cached_property
    def every_clock(self) -> list[Clock]:
        return [clock for term in self.clocked.values() for clock in term.clocks]

    @cached_property
    def first_clocks(self) -> np.ndarray:
        """Where each curve's clocks begin among those."""
        return np.cumsum([0, *(len(term.clocks) for term in self.clocked.values())])

    @cached_property
    def clocks(self) -> Clocks:
        """All the curves' clocks, with the patterns of stops in place of the modes as causes."""
        modes, patterns = len(self.stops.modes), self.stops.patterns
        holds = patterns.held(self.stops.mode_of_class, modes).astype("f4")
        every = self.every_clock
        restarts, clears = (
            np.array([np.vstack([holds @ each[:modes] > 0, each[modes:]]) for each in tables])
            for tables in ([c.restarts for c in every], [c.clears for c in every])
        )
        movers = [patterns.mean(each[: len(holds)]).T > _OFTEN for each in restarts | clears]
        return Clocks(restarts, clears, np.array(movers))

    def readings(self, unit: np.ndarray, age: np.ndarray) -> np.ndarray:
        """Return what ``History.read`` gives after some ages, as (2, clock, mode, unit)."""
        modes, read = self.stops.modes.index, self.history.read
        each = [[read(c, mode, unit, age, after=True) for mode in modes] for c in self.every_clock]
        return np.moveaxis(np.array(each), 2, 0)

    @cached_property
    def present(self) -> np.ndarray:
        """The ``readings`` where the units' records end."""
        return self.readings(np.arange(self.records.units), self.records.ends)

    @cached_property
    def draws(self) -> Callable[[int], "Draws"]:
        """Returns at most so many draws."""
        size = len(self.arrays["base"])
        made = cache(lambda most: Draws(self, np.arange(size)[thinning(size, most)]))
        return lambda most: made(min(most, size))


@dataclass(frozen=True, eq=False)
class Draws:
    """Some of a fit's draws. Arrays are shaped (draw, mode) unless stated."""

    fit: Fit
    rows: np.ndarray

    def of(self, name: str) -> np.ndarray:
        """Return the draws of one of the NHPP's variables."""
        return self.fit.arrays[name][self.rows]

    @cached_property
    def base(self) -> np.ndarray:
        return self.of("base")

    @cached_property
    def shape(self) -> np.ndarray:
        """The shape of the power law, as (draw, kind)."""
        return np.exp(self.of("trend"))

    def unit_factor(self, unit: int | None) -> np.ndarray:
        """Return a unit's factor, or a new one's, as (draw, 1)."""
        if unit is None:
            return self.of("new_unit_factor")[:, None]
        return self.fit.arrays["unit_factor"][self.rows, unit * (not self.fit.pooled), None]

    @cached_property
    def curves(self) -> dict[str, tuple[Bathtub, np.ndarray]]:
        """Each curve on a clock, and the number of that clock."""
        found = {}
        for name, term in self.fit.clocked.items():
            assert isinstance(term.dictionary, Bathtubs)
            clock, curve = (each[:, term.series] for each in self._choice(name))
            scales, means = (self._array(name, n)[term.series, clock] for n in ("scales", "means"))
            found[name] = term.dictionary.curves(curve, scales, means), clock
        return found

    @cached_property
    def listed(self) -> Callable[[tuple[int, ...]], ClockedCurves]:
        """Returns a new unit's curves that are not flat, and all of those that some modes have."""

        def made(modes: tuple[int, ...]) -> ClockedCurves:
            curves, clocks = zip(*self.curves.values(), strict=True)
            kept = np.dstack([~curve.is_flat for curve in curves])
            kept[:, list(modes)] = True
            draw, mode, term = np.nonzero(kept)

            def listed(each: Iterable[np.ndarray]) -> np.ndarray:
                return np.choose(term, [values[draw, mode] for values in each])

            curve = Bathtub(*map(listed, zip(*(c.parameters for c in curves), strict=True)))
            clock = listed(clocks) + self.fit.first_clocks[term]
            from_new = np.array([each.from_new for each in self.fit.every_clock])[clock]
            readings = np.where(from_new, 0, np.inf), np.ones(len(term), bool), np.nan + term
            return ClockedCurves(draw, mode, term, clock, curve, *readings)

        return cache(made)

    @cached_property
    def season(self) -> np.ndarray | None:
        """The factor in each month, as (month, draw, mode), if the records could show any."""
        found = None
        for name, term in self.fit.terms.items():
            if isinstance(term, Curves) and term.dictionary is SEASONS:
                curves = (SEASONS.months / self._array(name, "means")) @ SEASONS.weights
                own = curves[term.series, :, self._choice(name)[1][:, term.series]]
                found = np.moveaxis(own, 2, 0) * (1 if found is None else found)
        return found

    def level(self, name: str, unit: int | None) -> Callable[[float], np.ndarray]:
        """Return what gives a unit's level at some periods after the end of the records."""
        return self._layers[name].of_unit(unit, self.rng(f"{name} {unit}"))

    def modified(self, unit: int | None, more: Collection[int]) -> np.ndarray:
        """Return the factor of a unit's modifications and some ``more``.

        A new unit has those that the whole fleet has.
        """
        factor = np.ones(self.base.shape)
        for number, each in enumerate(self.fit.modifications):
            since = each.since.max() if unit is None else each.since[unit]
            if since < np.inf or number in more:
                chances = self._array(f"modification_{number}", "chances")
                uniform = stratified(self.rng(f"modification {number}"), len(self.rows), 1)
                target, place = np.divmod(pick(chances.reshape(1, -1), uniform), chances.shape[1])
                acts = each.modes(self.fit.stops)[target[:, 0]]
                factor *= np.exp(modifications.LOG_FACTORS[place] * acts)
        return factor

    def rng(self, purpose: str) -> np.random.Generator:
        return self.fit.sampler.rng(f"parts {purpose}")

    @cached_property
    def cache(self) -> Callable[..., Any]:
        """Calls a function with some arguments, and keeps what the latest calls returned."""
        return lru_cache(max(4, _CACHED_NUMBERS // (2 * self.base.size)))(call)

    @cached_property
    def small_cache(self) -> Callable[..., Any]:
        """The same, for what is large and quick to make again."""
        return lru_cache(max(4, min(48, _CACHED_NUMBERS // (12 * self.base.size))))(call)

    def _array(self, term: str, name: str) -> np.ndarray:
        return self.fit.arrays[f"{term}_{name}"]

    def _choice(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Draw each series' clock and curve."""
        chances = self._array(name, "chances")
        uniform = stratified(self.rng(name), len(self.rows), len(chances))
        return np.divmod(pick(chances.reshape(len(chances), -1), uniform), chances.shape[2])

    @cached_property
    def _layers(self) -> dict[str, LevelDraws]:
        return {
            name: LevelDraws(term, partial(self._array, name), len(self.rows), self.rng(name))
            for name, term in self.fit.levels.items()
        }
