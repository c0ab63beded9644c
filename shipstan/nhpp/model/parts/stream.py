"""A stream of events under the model of parts."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from shipstan.forecast.records import Records
from shipstan.forecast.streams import BLOCK, Effect, Question, Stream
from shipstan.forecast.wear import Wear
from shipstan.nhpp.model.parts import changes, modifications, power_laws, wear
from shipstan.nhpp.model.parts.fit import Fit
from shipstan.nhpp.model.parts.unit import Unit
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import Curve
from shipstan.simulation.futures import Departure
from shipstan.simulation.simulated import FUTURES, Simulated


@dataclass(frozen=True)
class PartsStream(Stream):
    """``curves`` are the mean power laws of its events, from which the rates depart."""

    #: One fit, or one for each unit if they were fitted apart.
    fits: Sequence[Fit] = ()
    #: The kinds that it counts, if the fits have others too.
    kinds: Collection[str] | None = None
    futures: int = FUTURES

    @staticmethod
    def of_fits(
        fits: Sequence[Fit], records: Records, kinds: Collection[str] | None
    ) -> "PartsStream":
        each = [power_laws.mean_curves(fit, kinds) for fit in fits]
        typical, new = (each[0].get(prefix, each[0][""]) for prefix in ("fleet_", "new_"))
        curves, apart = Curve.join([own[""] for own in each])[..., None], len(fits) > 1
        if apart:
            return PartsStream(records, curves, None, None, fits, kinds)
        return PartsStream(records, curves, typical, new, fits, kinds)

    def process(self, streams: Sequence[Stream], question: Question) -> Simulated:
        return self._process(streams, question, by_component=False)

    def by_component(self, streams: Sequence[Stream], question: Question, time: float) -> CountLaw:
        process = self._process(streams, question, by_component=True)
        return process.count_laws(time, self.records.components)

    def thinned(self, most: int) -> "PartsStream":
        return replace(super().thinned(most), futures=most) if most < self.draws else self

    @cached_property
    def changes(self) -> pd.DataFrame:
        if len(self.fits) == 1:
            return changes.changes(self.fits[0])
        return pd.concat([changes.changes(fit).assign(unit=n) for n, fit in enumerate(self.fits)])

    @cached_property
    def wear(self) -> Sequence[Wear]:
        apart = len(self.fits) > 1
        return [
            wear.ModeWear(
                fit.draws(self.draws), mode, range(n, n + 1 if apart else self.records.units)
            )
            for n, fit in enumerate(self.fits)
            for mode in np.flatnonzero(fit.stops.modes["repairs"]).tolist()
        ]

    @cached_property
    def modifications(self) -> Sequence[Effect]:
        return [
            effect._replace(units=[n]) if len(self.fits) > 1 else effect
            for n, fit in enumerate(self.fits)
            for effect in modifications.effects(fit.records, fit.arrays)
        ]

    def renewal_gains(self, question: Question, period: float) -> np.ndarray:
        return wear.renewal_gains(self._unit(question), period)

    def season(self, unit: int | None) -> np.ndarray:
        draws = self._fit_of(unit).draws(self.draws)
        if draws.season is None:
            return np.ones(12)
        months = np.einsum("mdj,dj->m", draws.season, draws.base)
        return months / months.mean()

    @cached_property
    def stops(self) -> Records:
        each = []
        for number, fit in enumerate(self.fits):
            leads = fit.stops.leads
            leads = leads[self._leading(fit)[leads["mode"] % len(fit.stops.kinds)]]
            stops = leads.groupby("stop").agg(dict.fromkeys(("unit", "time", "since"), "first"))
            stops["count"] = leads.groupby("stop")["led"].sum().round().astype(int)
            each.append(stops.assign(unit=stops["unit"] + number, kind="stop", component=0))
        return replace(self.records.without_components(), events=pd.concat(each, ignore_index=True))

    @property
    def resolution(self) -> float:
        return max(fit.stops.resolution for fit in self.fits)

    @property
    def roughness(self) -> float:
        # Curves come from a dictionary, whose steps thousands of gaps would detect. And stops that
        # are recorded at most once a day look regular, the more so the fuller the days are.
        return 0.05 + min(self.resolution / self.fits[0].stops.gap, 1) / 2

    @property
    def batch(self) -> float:
        return (self.records.total + 1) / (self.stops.total + 1)

    def expected(self, spans: pd.DataFrame) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield the stops expected in each span, which are as uncertain as their total."""
        unit, start, end = (spans[name].to_numpy() for name in ("unit", "start", "end"))
        means = self._expected_by(unit, end) - self._expected_by(unit, start)
        size = self.stops.total + 0.5
        factors = self.fits[0].sampler.rng("expected").gamma(size, 1 / size, (self.draws, 1))
        for first in range(0, len(means), step := max(1, BLOCK // self.draws)):
            yield slice(first, first + step), factors * means[first : first + step]

    def _expected_by(self, unit: np.ndarray, age: np.ndarray) -> np.ndarray:
        """Return the stops that were expected of all earlier units, and of these up to an age."""
        keys, means, spacing = [], [], 2 * self.records.ends.max()
        for number, fit in enumerate(self.fits):
            owner, middle, length = fit.arrays["pieces"].T
            keys.append(((owner + number) * spacing + middle + np.outer([-0.5, 0.5], length)).T)
            means.append(
                np.outer(fit.arrays["expected"] @ self._leading(fit).astype(float), [0, 1])
            )
        edges = np.maximum.accumulate(np.concatenate(keys).ravel())
        return np.interp(unit * spacing + age, edges, np.cumsum(np.concatenate(means)))

    def _leading(self, fit: Fit) -> np.ndarray:
        """Say which of a fit's kinds lead the stops that this stream is checked on."""
        return np.array([self.kinds is None or kind in self.kinds for kind in fit.stops.kinds])

    def _process(
        self, streams: Sequence[Stream], question: Question, *, by_component: bool
    ) -> Simulated:
        unit, records = self._unit(question), self._fit_of(question.unit).records
        words = set(records.kinds if question.kinds is None else question.kinds)
        words &= {w for each in cast(list[PartsStream], streams) for w in each.kinds or words}
        components = np.arange(records.components)
        chosen = np.isin(components, components if question.parts is None else question.parts)
        if records.fitted is not None and unit.number is not None:
            chosen &= np.isfinite(records.fitted[unit.number])
        counted = np.outer(chosen, [word in words for word in records.kinds])
        # A life ends with its first failure, so a later age is one that it has reached with none.
        survived = records.lives and question.age > unit.age
        return Simulated(
            Curve.join([stream.curve(question.unit) for stream in streams]),
            question.age,
            unit=unit,
            column=np.where(counted, components[:, None] * by_component, -1).ravel(),
            kinds=len(records.kinds),
            given=Departure(question.age, quiet_from=unit.age) if survived else None,
            futures=self.futures,
        )

    def _unit(self, question: Question) -> Unit:
        """Return the unit, from the end of its records if the question's age is no earlier."""
        fit, number = self._fit_of(question.unit), question.unit
        age = 0.0 if number is None else min(question.age, float(self.records.ends[number]))
        own = 0 if len(self.fits) > 1 else number
        unit = Unit(
            fit.draws(self.draws),
            own,
            age,
            question.planned,
            question.date,
            question.modified,
            question.age_limits,
        )
        if question.measured is None:
            return unit
        return replace(unit, measured=question.measured, leaves=question.age)

    def _fit_of(self, unit: int | None) -> Fit:
        return self.fits[(unit or 0) % len(self.fits)]
