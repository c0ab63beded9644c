"""One fit of the drift model, read back: each unit's stops from any age, and its components."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from shipstan.forecast.records import Records
from shipstan.nhpp.model.drift.layout import MOST_BANDS, Layout
from shipstan.nhpp.model.drift.shares import Division, Shares
from shipstan.nhpp.model.drift.stan_data import DriftData
from shipstan.simulation.bunching import Gaps
from shipstan.simulation.curves import PowerLaw
from shipstan.simulation.process import thinning
from shipstan.simulation.stops import Departures, State, Stops

#: Draws times units whose stops are kept between questions.
_KEPT = 80_000
#: The fewest recent stops that could show the renewal process to be wrong.
_ENOUGH = 30


@dataclass(frozen=True)
class Fitted:
    data: DriftData
    departures: Departures
    #: The power laws of stops, shaped (draw, member), and a new unit's, shaped (draw, 1).
    own: PowerLaw
    new: PowerLaw
    shares: Shares | None
    #: Sets the random numbers of the future apart from those of other fits.
    seed: int

    @staticmethod
    def of(read: Callable[[str], Any], records: Records, seed: int) -> "Fitted":
        """``read`` gives a variable's draws shaped (draw, column), or None if there are none."""
        total = "" if read("share_level") is None else "total_"
        batch = read("events_per_stop")

        def stops(prefix: str) -> PowerLaw:
            name = prefix + total
            return PowerLaw(read(f"{name}shape"), read(f"{name}log_scale")).scaled(1 / batch)

        pooled = read(f"new_{total}shape") is None
        layout = Layout(records, pooled)
        walk, size = read("walk")[:, :: MOST_BANDS // layout.bands], read("common_drift")[:, 0]
        starts, walk = Departures.ahead(layout.edges, walk, size, np.random.default_rng([0, seed]))
        departures = Departures(
            starts=starts,
            past=layout.bands,
            period=layout.bands // layout.periods,
            state_ends=layout.state_ends,
            resolution=layout.resolution,
            walk=walk,
            drift_size=read("unit_drift")[:, 0],
            persistence=read("unit_drift_persistence")[:, 0],
            repair=np.exp(read("log_repair")),
            batch=batch[:, 0],
            batch_dispersion=read("batch_dispersion")[:, 0],
        )
        shares = None
        if total:
            spread = None if pooled else read("unit_component_rate_spread")[:, 0]
            shares = Shares(
                Division(records, pooled), read("share_level"), read("share_slope"), spread
            )
        new = stops("" if pooled else "new_")
        return Fitted(DriftData(layout), departures, stops(""), new, shares, seed)

    @property
    def layout(self) -> Layout:
        return self.data.layout

    def __getitem__(self, draws: Any) -> "Fitted":
        arrays = {n: getattr(self, n) for n in ("departures", "own", "new", "shares")}
        return replace(self, **{name: each and each[draws] for name, each in arrays.items()})

    def stops(self, unit: int | None, age: float) -> Stops:
        """Return what lies ahead of a unit, or of a new one.

        Its own drift and its last stop are known only from where its records end.
        """
        if (unit, age) not in self._kept:
            while len(self._kept) * self.own.size[0] > _KEPT:
                self._kept.popitem(last=False)
            since, state, pace = np.nan, None, 1.0
            if unit is not None and age >= self.layout.records.ends[unit]:
                since = self.layout.since(np.array([unit]), np.array([age]), inclusive=True)[0]
                state, pace = self.state(unit), self._pace(unit)
            self._kept[unit, age] = Stops(
                self.departures, self.curve(unit), age, float(since), state, self._seed(unit), pace
            )
        return self._kept[unit, age]

    def curve(self, unit: int | None) -> PowerLaw:
        return self.new if unit is None else self.own[:, [0 if self.layout.pooled else unit]]

    def state(self, unit: int) -> State | None:
        """Return a unit's own drift in the last period of its records, if it has any."""
        if self.layout.periods == 1:
            return None
        if unit not in self._states:
            path = self.past_drift(unit)
            self._states[unit] = State(path.shape[1] - 1, path[:, -1].copy())
        return self._states[unit]

    def past_drift(self, unit: int) -> np.ndarray:
        """Draw a unit's own drift in each period up to its last, given its records until then.

        This repeats ``own_drift`` of the Stan programs, whose draws would be too many to keep.
        """
        fleet, pieces = self.departures, self.data.of_unit(unit)
        expected = self.curve(unit).between(pieces.start, pieces.end - pieces.start)
        expected *= np.exp(fleet.walk[:, : fleet.past] @ pieces.bands.T)
        expected *= fleet.repair @ pieces.states.T
        cells = np.eye(pieces.period.max() + 1)[pieces.period]
        rho, variance = fleet.persistence, fleet.drift_size**2 + 1e-6
        centre, spread, rng = np.ones(len(rho)), variance, np.random.default_rng([2, unit])
        path = []
        for seen, mean in zip(pieces.stops @ cells, (expected @ cells).T, strict=True):
            shape, rate = centre**2 / spread + seen, centre / spread + mean
            path.append(rng.standard_gamma(shape) / rate)
            centre = 1 + rho * (shape / rate - 1)
            spread = (1 - rho**2) * variance + rho**2 * shape / rate**2
        return np.maximum(np.column_stack(path), 1e-9)

    def rates(self, unit: int, bands: np.ndarray) -> PowerLaw:
        """Return a unit's power law in some bands, past or future, but for the repair effect."""
        fleet, state = self.departures, self.state(unit)
        drift = fleet.drift(bands, state, self._seed(unit))
        if state is not None:
            period = bands // fleet.period
            past = period <= state.period
            drift[:, past] = self.past_drift(unit)[:, period[past]]
        return fleet.curves(self.curve(unit), bands).scaled(drift)

    def _seed(self, unit: int | None) -> int:
        return self.seed + 2**20 * (0 if unit is None else unit + 1)

    def _pace(self, unit: int) -> float:
        """Check the renewal process against the last eighth of a unit's records."""
        if self.layout.periods == 1 or not self.layout.has_gaps:
            return 1.0
        pieces = self.data.of_unit(unit)
        band = pieces.bands.argmax(axis=1)
        recent = band > band.max() - self.layout.bands // 8
        if pieces.stops[recent].sum() < _ENOUGH:
            return 1.0
        light = self[thinning(self.own.size[0], 50)]
        length = (pieces.end - pieces.start)[recent]
        base = light.rates(unit, band[recent]).between(pieces.start[recent], length)
        gaps = Gaps(light.departures.state_ends, light.departures.repair)
        return gaps.pace(base.sum(1)[:, None], length.sum()[None, None], pieces.stops[recent].sum())

    @cached_property
    def _kept(self) -> OrderedDict[tuple[int | None, float], Stops]:
        return OrderedDict()

    @cached_property
    def _states(self) -> dict[int, State]:
        return {}
