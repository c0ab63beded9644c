"""A stream of events under the drift model."""

import zlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd

from shipstan.data.logs.keys import keyed
from shipstan.engine import Posterior
from shipstan.forecast.records import Records, split, split_further
from shipstan.forecast.streams import BLOCK, Choice, Stream
from shipstan.nhpp.model.drift.fitted import Fitted
from shipstan.nhpp.model.drift.layout import Layout
from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import Curve, PowerLaw
from shipstan.simulation.drifting import Drifting, Part, thinned_law
from shipstan.simulation.process import Process, thinning

#: Marks the draws of a fit to all stops, kept beside the fits to each kind.
WHOLE = "whole_"


@dataclass(frozen=True)
class DriftStream(Stream):
    """``curves`` are the power laws of all its events, which the rates drift around."""

    #: One fit, or one for each unit if they were fitted apart.
    fits: Sequence[Fitted] = ()

    @staticmethod
    def read(
        posterior: Posterior, records: Records, group: int | None = None, prefix: str = ""
    ) -> "DriftStream":
        def read(unit: int | None, name: str) -> Any:
            if prefix + name not in posterior.draws:
                return None
            values = posterior[prefix + name]
            for index in (group, unit):
                values = values if index is None else values[:, index]
            return values.reshape(len(values), -1)

        # Seeded by the records, so that streams which count the same events agree exactly.
        stops = records.events.drop_duplicates(["unit", "time"])
        seed = zlib.crc32(stops["unit"].to_numpy().astype("<i8").tobytes()) % 2**20
        if "unit" in posterior.axes(f"{prefix}walk"):
            units = range(records.units)
            fits = [Fitted.of(partial(read, u), records.of_unit(u), seed + u) for u in units]
        else:
            fits = [Fitted.of(partial(read, None), records, seed)]
        events = [fit.own.scaled(fit.departures.batch[:, None]) for fit in fits]
        curves, typical, new = Curve.join(events)[..., None], None, None
        if len(fits) == 1:
            typical = new = fits[0].new.scaled(fits[0].departures.batch[:, None])
            if not fits[0].layout.pooled:
                name = "fleet_total_" if fits[0].shares else "fleet_"
                typical = PowerLaw(read(None, f"{name}shape"), read(None, f"{name}log_scale"))
        return DriftStream(records, curves, typical, new, fits)

    def together(
        self, streams: Sequence[Stream], choice: Choice, anchor: Sequence[Stream] = ()
    ) -> Process:
        everything = Choice(choice.unit, choice.age)
        curve = Curve.join([stream.curve(choice.unit) for stream in streams])
        if anchor and len(streams) == len(anchor) - 1 and choice == everything:
            streams, anchor = anchor[:1], ()
        anchors = _parts(anchor[:1], everything) + _parts(anchor[1:], everything)
        return Drifting(curve, choice.age, parts=_parts(streams, choice), anchor=anchors)

    def counts(
        self, streams: Sequence[Stream], choice: Choice, time: float, anchor: Sequence[Stream] = ()
    ) -> CountLaw:
        if self.records.components == 1:
            return self.together(streams, choice, anchor).count_law(time)[:, None]
        return CountLaw.total(
            cast(DriftStream, each).by_component(choice, time) for each in streams
        )

    @cached_property
    def stops(self) -> Records:
        if len(self.fits) == 1:
            return self._watched[0].stops
        each = [fit.stops.events.assign(unit=unit) for unit, fit in enumerate(self._watched)]
        return replace(self.records.without_components(), events=pd.concat(each, ignore_index=True))

    @property
    def resolution(self) -> float:
        return max(fit.layout.resolution for fit in self.fits)

    @property
    def roughness(self) -> float:
        # The repair effect goes in steps, which thousands of gaps would detect. And stops that
        # are recorded at most once a day look regular, the more so the fuller the days are.
        return 0.05 + max(fit.layout.crowding for fit in self.fits) / 3

    @property
    def batch(self) -> float:
        return float(np.mean([fit.departures.batch.mean() for fit in self.fits]))

    def thinned(self, most: int) -> "DriftStream":
        if self.draws <= most:
            return self
        kept = thinning(self.draws, most)
        return replace(super().thinned(most), fits=[fit[kept] for fit in self.fits])

    def part(self, choice: Choice, alone: float) -> Part:
        """Return the stops that involve the chosen components and kinds."""
        fit, unit = self._fit_of(choice.unit)
        stops = fit.stops(unit, choice.age)
        every = choice.parts is None or len(set(choice.parts)) == self.records.components
        if every and (choice.kinds is None or self.involved(choice).all()):
            return Part(stops, alone=alone)
        kinds = np.ones((1, 1)) if choice.kinds is None else self.share_of(choice.kinds)
        parts = list(range(self.records.components) if choice.parts is None else choice.parts)
        kinds, shares = kinds[:, parts] if kinds.shape[1] > 1 else kinds, fit.shares

        others = np.setdiff1d(np.arange(self.records.components), parts).tolist()

        @cache
        def at(age: float, events: bool) -> np.ndarray:
            if shares is None:
                return kinds[:, 0]
            if choice.kinds is None and len(others) < len(parts) / 10:
                rest = shares.at(unit, age, events=events, parts=others).sum(axis=1)
                if rest.max(initial=0) < 0.999:  # Or else too few digits would be left.
                    return 1 - rest
            return np.sum(kinds * shares.at(unit, age, events=events, parts=parts), axis=1)

        def share(ages: np.ndarray, *, events: bool, factor: float) -> np.ndarray:
            return np.minimum(np.column_stack([at(age, events) for age in ages]) * factor, 1)

        of_stops = partial(share, events=False, factor=self._overlap(choice))
        return Part(stops, of_stops, partial(share, events=True, factor=1.0), alone)

    def by_component(self, choice: Choice, time: float) -> CountLaw:
        """Return the law of each component's events, shaped (draw, component)."""
        fit, unit = self._fit_of(choice.unit)
        assert fit.shares is not None
        stops, shares = fit.stops(unit, choice.age), fit.shares
        kinds = 1.0 if choice.kinds is None else self.share_of(choice.kinds)
        ages, weights = stops.by_band(time)
        each = zip(ages, weights.T, strict=True)
        of_stops = sum(w[:, None] * shares.at(unit, age, events=False) for age, w in each)
        of_events = of_stops * shares.division.batches
        of_events /= of_events.sum(axis=1, keepdims=True) + 1e-300
        of_stops = np.minimum(of_stops * kinds * self._components_per_stop, 1)
        return thinned_law(stops, time, of_stops, of_events * kinds)

    def involved(self, choice: Choice) -> np.ndarray:
        """Say which rows of the events are of the chosen components and kinds."""
        events = self.records.events
        rows = np.ones(len(events), bool)
        if choice.parts is not None:
            rows &= np.isin(events["component"].to_numpy(), choice.parts)
        return rows if choice.kinds is None else rows & events["kind"].isin(choice.kinds).to_numpy()

    @cached_property
    def instants(self) -> np.ndarray:
        """The unit and age of each row of the events; NaN for a count in an interval."""
        events = self.records.events
        return keyed(events["unit"], events["time"].where(events["since"].isna()))

    def pieces(self, windows: pd.DataFrame, unit: np.ndarray, age: np.ndarray) -> pd.DataFrame:
        units = range(self.records.units)
        starts = [self._fit_of(each)[0].departures.starts for each in units]
        owner = np.repeat(units, [len(each) for each in starts])
        return split_further(split(windows, unit, age), owner, np.concatenate(starts))

    def expected(self, spans: pd.DataFrame) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield the stops expected in each span. Only counted intervals may overlap."""
        start, end = (spans[edge].to_numpy() for edge in ("start", "end"))
        last = None
        for rows, fit, watched, curve in self._bands(spans["unit"], (start + end) / 2):
            if fit is not last:
                own = spans if len(self.fits) == 1 else spans.assign(unit=0)
                mine = (spans["unit"] == spans["unit"].iloc[rows[0]]) | (len(self.fits) == 1)
                last, states = fit, np.zeros((len(spans), fit.departures.repair.shape[1]))
                states[mine] = watched.state_shares(own[mine], fit.data.shape)
            repair = fit.departures.repair @ states[rows].T
            yield rows, curve.between(start[rows], end[rows] - start[rows]) * repair

    def log_rates(self, events: pd.DataFrame) -> Iterator[tuple[Any, np.ndarray]]:
        """Yield the log rate of stops just before each event."""
        unit, age = events["unit"].to_numpy() * (len(self.fits) == 1), events["time"].to_numpy()
        for rows, fit, watched, curve in self._bands(events["unit"], age):
            state = watched.state_at_stop(watched.since(unit[rows], age[rows], inclusive=False))
            yield rows, curve.log_rate(age[rows]) + np.log(fit.departures.repair[:, state])

    def _bands(
        self, units: pd.Series, age: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Fitted, Layout, PowerLaw]]:
        """Yield blocks of one unit's rows, with the power law of the band that each age is in."""
        step = max(1, BLOCK // self.draws)
        for number, rows in units.groupby(units.to_numpy()).indices.items():
            fit, unit = self._fit_of(int(number))
            band = np.maximum(np.searchsorted(fit.departures.starts, age[rows]) - 1, 0)
            bands, which = np.unique(band, return_inverse=True)
            curves, watched = fit.rates(unit or 0, bands), self._watched[number % len(self.fits)]
            for first in range(0, len(rows), step):
                yield rows[first : first + step], fit, watched, curves[:, which[first:][:step]]

    def _fit_of(self, unit: int | None) -> tuple[Fitted, int | None]:
        return (self.fits[0], unit) if len(self.fits) == 1 else (self.fits[unit or 0], 0)

    @cached_property
    def _watched(self) -> list[Layout]:
        """Each fit's layout over the stream's records, which may run past those it saw."""
        if len(self.fits) == 1:
            return [self.fits[0].layout.watching(self.records)]
        return [fit.layout.watching(self.records.of_unit(u)) for u, fit in enumerate(self.fits)]

    @cached_property
    def _rows_per_component_stop(self) -> np.ndarray:
        """What each row of the events counts for, if a component counts once in a stop."""
        events = self.records.events
        rows = events.groupby(["unit", "time", "component"])["count"].transform("size")
        return np.where(events["since"].isna(), 1 / rows, events["count"])

    @cached_property
    def _components_per_stop(self) -> float:
        return float(max((self._rows_per_component_stop.sum() + 1) / (self.stops.total + 1), 1))

    def _overlap(self, choice: Choice) -> float:
        """Return the chosen rows' share of the stops, over their share of the components' stops."""
        if self.stops.total == self.records.total:
            return 1.0
        rows, weights = self.involved(choice), self._rows_per_component_stop
        timed = ~np.isnan(self.instants)
        distinct = len(np.unique(self.instants[rows & timed])) + weights[rows & ~timed].sum()
        return float(self._components_per_stop * (distinct + 1) / (weights[rows].sum() + 1))

    def alone(self, earlier: Sequence["DriftStream"], choice: Choice) -> float:
        """Return the share of the chosen stops that no earlier stream has too."""
        if not earlier:
            return 1.0
        kinds: Collection[str] | None = choice.kinds and frozenset(choice.kinds)
        key = tuple(map(id, earlier)), choice.parts and tuple(choice.parts), kinds
        if key not in self._alone:
            own = np.unique(self.instants[self.involved(choice)])
            taken = [stream.instants[stream.involved(choice)] for stream in earlier]
            shared = np.isin(own, np.concatenate(taken)).sum()
            self._alone[key] = 1 - shared / (len(own) + 0.5)
        return self._alone[key]

    @cached_property
    def _alone(self) -> dict[Any, float]:
        return {}


def _parts(streams: Sequence[Stream], choice: Choice) -> tuple[Part, ...]:
    each = cast(Sequence[DriftStream], streams)
    return tuple(s.part(choice, s.alone(each[:n], choice)) for n, s in enumerate(each))


def read_stream(posterior: Posterior, records: Records, group: int | None = None) -> Stream:
    """Return the stream of whichever model was fitted."""
    return (DriftStream.read if "walk" in posterior.draws else Stream.of)(posterior, records, group)
