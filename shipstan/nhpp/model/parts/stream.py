"""A stream of events under the default model."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd

from shipstan.data.logs.keys import keyed
from shipstan.engine import Posterior
from shipstan.forecast.records import Records, split, split_further
from shipstan.forecast.streams import BLOCK, Question, Stream
from shipstan.nhpp.model.parts import findings
from shipstan.nhpp.model.parts.design import Design
from shipstan.nhpp.model.parts.fitted import Fitted
from shipstan.nhpp.model.parts.unit import UnitModel
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import Curve, PowerLaw
from shipstan.simulation.simulated import FUTURES, Selection, Simulated

#: Marks the draws of a fit to all kinds of event, which are kept beside each kind's curves.
WHOLE = "whole_"
#: The variables that only some fits of the default model have, or that differ in size among them.
OPTIONAL = (
    "wear_",
    "change_",
    "calendar_",
    "season",
    "overhaul_",
    "kind_",
    "unit_kind_",
    "component_drift",
    "unit_component_drift",
    "follow_up",
    "repeat_",
)


def own_name(name: str, axis: str, place: int) -> str:
    """Name a variable that only some of several separate fits have, or have in different sizes."""
    return f"{name}_{axis}_{place}"


@dataclass(frozen=True)
class PartsStream(Stream):
    """``curves`` are the mean power laws of its events, from which the rates depart."""

    #: One fit, or one for each unit if they were fitted apart.
    fits: Sequence[Fitted] = ()
    #: The kinds that it counts, if the fits have others too.
    kinds: Collection[str] | None = None
    futures: int = FUTURES

    @staticmethod
    def read(
        posterior: Posterior, records: Records, group: int | None = None, prefix: str = ""
    ) -> "PartsStream":
        """Read what ``fit_records`` returned, or one group of several that were stacked."""
        size = posterior.size[0] * posterior.size[1]

        def draws(unit: int | None, name: str) -> np.ndarray:
            places = [(a, n) for a, n in (("unit", unit), ("group", group)) if n is not None]
            own = name
            for axis, place in places:
                own = own_name(own, axis, place)
            if prefix + own in posterior.draws:
                return posterior[prefix + own].reshape(size, -1)
            if prefix + name not in posterior.draws:
                return np.empty((size, 0))
            values = posterior[prefix + name]
            for _, place in reversed(places):
                values = values[:, place]
            return values.reshape(size, -1)

        apart = "unit" in posterior.axes(f"{prefix}walk")
        pooled = not any(name.startswith(f"{prefix}new_") for name in posterior.draws)
        fits = [
            Fitted(
                Design.of(
                    records if unit is None else records.of_unit(unit),
                    cache(partial(draws, unit)),
                    pooled=pooled,
                ),
                np.arange(size),
            )
            for unit in (range(records.units) if apart else [None])
        ]
        typical, new = (None if apart else fits[0].power_law(each) for each in ("fleet_", "new_"))
        curves = Curve.join([fit.power_law() for fit in fits])[..., None]
        return PartsStream(records, curves, typical, new, fits)

    def of_kinds(self, kinds: Collection[str], posterior: Posterior, group: int) -> "PartsStream":
        """Return some kinds of this stream's events, with the curves that are saved for them."""

        def curves(prefix: str) -> PowerLaw:
            name = prefix + ("total_" if self.records.components > 1 else "")
            shape, scale = (posterior[name + each][:, group] for each in ("shape", "scale"))
            log_scale = np.log(np.clip(scale, 1e-300, 1e300))
            return PowerLaw(*(each.reshape(len(each), -1) for each in (shape, log_scale)))

        typical, new = (self.new and curves("" if self.pooled else p) for p in ("fleet_", "new_"))
        own = self.records.of_kinds(kinds)
        return PartsStream(own, curves("")[..., None], typical, new, self.fits, kinds)

    def process(self, streams: Sequence[Stream], question: Question) -> Simulated:
        return self._process(streams, question, by_component=False)

    def by_component(self, streams: Sequence[Stream], question: Question, time: float) -> CountLaw:
        process = self._process(streams, question, by_component=True)
        return process.count_laws(time, self.records.components)

    def thinned(self, most: int) -> "PartsStream":
        if self.draws <= most:
            return self
        fits = [fit.of_draws(most, 1) for fit in self.fits]
        return replace(super().thinned(most), fits=fits, futures=most)

    def changes(self) -> pd.DataFrame:
        return self._changes

    def wearing_parts(self) -> pd.DataFrame:
        return self._wearing_parts

    def restoration(self, unit: int | None) -> np.ndarray | float:
        draws = self._fit_of(unit)[0].draws("overhaul_restoration")
        return draws if draws.size else 1.0

    def season(self, unit: int | None) -> np.ndarray:
        months = np.exp(self._fit_of(unit)[0].draws("season")).mean(axis=0)
        return months / months.mean() if months.size else np.ones(12)

    def unit_model(self, question: Question) -> UnitModel:
        """Return the unit, from the end of its records if the question's age is no earlier."""
        fit, unit = self._fit_of(question.unit)
        age = question.age if unit is None else min(question.age, fit.design.records.ends[unit])
        return UnitModel(fit, unit, float(age), question.planned, question.date)

    def _process(
        self, streams: Sequence[Stream], question: Question, *, by_component: bool
    ) -> Simulated:
        counted: dict[UnitModel, np.ndarray] = {}
        for stream in cast(Sequence[PartsStream], streams):
            model = stream.unit_model(question)
            counted[model] = counted.get(model, False) | stream.classes_counted(model, question)
        selections = []
        for model, chosen in counted.items():
            component = model.fit.design.records.classes["component"].to_numpy()
            column = np.where(chosen, component * by_component, -1)
            selections.append(Selection(model, column if column.any() or by_component else None))
        curve = Curve.join([stream.curve(question.unit) for stream in streams])
        return Simulated(curve, question.age, selections=tuple(selections), futures=self.futures)

    def classes_counted(self, model: UnitModel, question: Question) -> np.ndarray:
        """Say which classes a question counts."""
        records = model.fit.design.records
        kinds = np.ones(len(records.kinds), bool)
        for wanted in (self.kinds, question.kinds):
            kinds &= wanted is None or np.array([kind in wanted for kind in records.kinds])
        components = np.full(records.components, question.parts is None)
        components[list(question.parts or ())] = True
        if records.fitted is not None and model.unit is not None:
            components &= records.fitted[model.unit] <= max(question.age, records.ends[model.unit])
        return np.outer(components, kinds).ravel()

    @cached_property
    def _changes(self) -> pd.DataFrame:
        return self._of_each_fit(findings.changes)

    @cached_property
    def _wearing_parts(self) -> pd.DataFrame:
        return self._of_each_fit(findings.wearing_parts)

    def _of_each_fit(self, find: Any) -> pd.DataFrame:
        if len(self.fits) == 1:
            return find(self.fits[0])
        return pd.concat([find(fit).assign(unit=n) for n, fit in enumerate(self.fits)])

    @cached_property
    def stops(self) -> Records:
        each = []
        for unit, layout in enumerate(design.layout for design in self._watched):
            own = layout.records if self.kinds is None else layout.records.of_kinds(self.kinds)
            stops = layout.watching(own).stops.events
            if layout.follow_up_states:
                first = keyed(*(layout.first_stops.events[name] for name in ("unit", "time")))
                stops = stops[np.isin(keyed(stops["unit"], stops["time"]), first)]
            each.append(stops.assign(unit=unit) if len(self.fits) > 1 else stops)
        return replace(self.records.without_components(), events=pd.concat(each, ignore_index=True))

    @property
    def resolution(self) -> float:
        return max(fit.design.layout.resolution for fit in self.fits)

    @property
    def roughness(self) -> float:
        # The repair effect goes in steps, which thousands of gaps would detect. And stops that
        # are recorded at most once a day look regular, the more so the fuller the days are.
        return 0.05 + max(fit.design.layout.crowding for fit in self.fits) / 3

    @property
    def batch(self) -> float:
        return (self.records.total + 1) / (self.stops.total + 1)

    def pieces(self, windows: pd.DataFrame, unit: np.ndarray, age: np.ndarray) -> pd.DataFrame:
        cuts = []
        for number in range(self.records.units):
            (fit, own), overhauls = self._fit_of(number), self._watching(number).layout.overhauls
            cuts.append(keyed(number, np.r_[fit.band_starts, overhauls.age[overhauls.unit == own]]))
        keys = np.concatenate(cuts)
        return split_further(split(windows, unit, age), keys.real.astype(int), keys.imag)

    def expected(self, spans: pd.DataFrame) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield the stops expected in each span. Only counted intervals may overlap."""
        states = []
        for unit, design in enumerate(self._watched):
            own = spans[spans["unit"] == unit].assign(unit=0) if len(self.fits) > 1 else spans
            known = partial(self._known, design)
            states.append(
                design.layout.state_shares(own, design.effects.cuts, design.pilot.between, known)
            )
        shares = np.vstack(states)
        for rows, fit, base in self._bases(spans["unit"], spans["start"], spans["end"]):
            yield rows, base * (fit.repair.factors @ shares[rows].T)

    def log_rates(self, events: pd.DataFrame) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield the log rate of stops just before each event."""
        end = events["time"].to_numpy()
        start = end * (1 - 1e-9)
        for rows, fit, base in self._bases(events["unit"], start, end):
            number = events["unit"].iloc[rows[0]]
            design = self._watching(number)
            layout = design.layout
            unit = np.full(len(rows), self._fit_of(number)[1])
            state = layout.state_at_stop(layout.since(unit, end[rows], inclusive=False))
            known = self._known(design, unit, start[rows], end[rows]) / (end - start)[rows]
            yield rows, np.log(base * known * fit.repair.factors[:, state])

    def _known(
        self, design: Design, unit: np.ndarray, start: np.ndarray, end: np.ndarray
    ) -> np.ndarray:
        """Return the mean factor of wear, changes and the calendar on the kinds counted."""

        def shares() -> np.ndarray:
            own = design.mean_shares * self._kind_mask[design.records.classes["kind"]]
            return own / (own.sum(axis=1, keepdims=True) + 1e-300)

        return design.effects.known(unit, start, end, shares)

    def _bases(
        self, units: pd.Series, start: Any, end: Any
    ) -> Iterator[tuple[np.ndarray, Fitted, np.ndarray]]:
        """Yield blocks of one unit's spans, with the integral of its base rate over each."""
        start, end, step = np.asarray(start), np.asarray(end), max(1, BLOCK // self.draws)
        for number, own in units.groupby(units.to_numpy()).indices.items():
            (fit, unit), overhauls = (
                self._fit_of(int(number)),
                self._watching(number).layout.overhauls,
            )
            for rows in np.array_split(own, -(-len(own) // step)):
                middle = (start[rows] + end[rows]) / 2
                base = fit.base(unit, start[rows], end[rows], overhauls)
                base *= fit.unit_drift(unit, middle, history=True)
                yield rows, fit, base * self._share_of_stops(fit, unit or 0, middle)

    def _share_of_stops(self, fit: Fitted, unit: int, age: np.ndarray) -> np.ndarray | float:
        """Return the share of a unit's stops that hold the kinds counted, as (draw, age)."""
        if self.kinds is None:
            return 1.0
        records, patterns = fit.design.records, fit.design.patterns[True]
        mask = self._kind_mask[records.classes["kind"]]
        holding = patterns.mean(patterns.held(mask.astype(int) - 1) > 0)[:, 0]
        stops = records.class_stops
        per_lead = (stops @ holding + 0.5) / (stops @ mask + 0.5)
        edges = fit.design.layout.edges
        bands, which = np.unique(fit.design.layout.band_of(age), return_inverse=True)
        middles = (edges[bands] + edges[bands + 1]) / 2
        dates = records.calendar.date(0 * bands + unit, middles)
        each = [
            fit.shares.kinds.at(unit, *at) @ self._kind_mask
            for at in zip(middles, dates, strict=True)
        ]
        return per_lead * np.column_stack(each)[:, which]

    @cached_property
    def _kind_mask(self) -> np.ndarray:
        every = self.fits[0].design.records.kinds
        return np.array([self.kinds is None or kind in self.kinds for kind in every])

    def _fit_of(self, unit: int | None) -> tuple[Fitted, int | None]:
        return (self.fits[0], unit) if len(self.fits) == 1 else (self.fits[unit or 0], 0)

    def _watching(self, unit: int) -> Design:
        return self._watched[unit % len(self.fits)]

    @cached_property
    def _watched(self) -> list[Design]:
        """Each fit's design over the stream's records, which may run past its own."""
        designs = [fit.design for fit in self.fits]
        if (self.records.ends > np.concatenate([each.records.ends for each in designs])).any():
            apart = len(designs) > 1
            each = [self.records.of_unit(n) if apart else self.records for n in range(len(designs))]
            designs = [design.watching(own) for design, own in zip(designs, each, strict=True)]
        return designs


def read_stream(posterior: Posterior, records: Records, group: int | None = None) -> Stream:
    """Return the stream of whichever model was fitted."""
    return (PartsStream.read if "walk" in posterior.draws else Stream.of)(posterior, records, group)
