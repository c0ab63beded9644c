"""The stops that lie ahead of one unit under the drift model, for each posterior draw.

The rate is a power law within each band of age, so its integral is exact. The random numbers
here only carry each draw's drift into the future, so their seeds are fixed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from shipstan.simulation import bunching
from shipstan.simulation.curves import PowerLaw, quiet

#: Beyond the oldest record, the log rate levels off this far from where it was: a factor of 20.
FURTHEST = 3.0
#: The size of the walk's slope, in a span of the records, and the spans for which it lasts.
_SLOPE, _SLOPE_LASTS = 2.0, 0.5
#: After one more span of the records, each band is this much longer than the last.
_WIDENING, _WIDE_BANDS = 1.6, 12

#: Gives a share for each draw at each of some ages.
Share = Callable[[np.ndarray], np.ndarray]


def step_covariance(bands: int, steps: int) -> np.ndarray:
    """Return the covariance of the walk's steps at size 1, when ``bands`` span the records.

    Each step is a jump of its own, plus a slope that it shares with its neighbours. So the rate
    may shift at once, and may also bend.
    """
    apart = np.abs(np.subtract.outer(*[np.arange(steps)] * 2)) / bands
    return np.eye(steps) / bands + (_SLOPE / bands) ** 2 * np.exp(-apart / _SLOPE_LASTS)


@dataclass(frozen=True)
class Departures:
    """How a fleet leaves its power laws. Arrays are shaped (draw,) or (draw, band or state)."""

    #: The age at which each band starts. The first ``past`` bands are those of the records.
    starts: np.ndarray
    past: int
    #: Bands in one period of a unit's own drift.
    period: int
    state_ends: np.ndarray
    #: The step in which ages were recorded, or zero.
    resolution: float
    walk: np.ndarray
    drift_size: np.ndarray
    persistence: np.ndarray
    #: The factor on the rate in each state of time since the last stop. The last is for unknown.
    repair: np.ndarray
    #: The mean number of events in a stop, and their variance over that mean.
    batch: np.ndarray
    batch_dispersion: np.ndarray

    @staticmethod
    def ahead(
        edges: np.ndarray, walk: np.ndarray, size: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the starts of the past and future bands, and the walk carried on over them.

        For one more span of the records it goes on as it was fitted. Then its variance grows
        only as log time.
        """
        past, span = len(edges) - 1, edges[-1] - edges[0]
        root = np.linalg.cholesky(step_covariance(past, 2 * past - 1))
        known = np.linalg.solve(root[: past - 1, : past - 1], np.diff(walk, axis=1).T).T
        noise = rng.standard_normal((len(walk), past + _WIDE_BANDS + 1)) * size[:, None]
        near = np.hstack([known, noise[:, :past]]) @ root[past - 1 :].T
        far = noise[:, past:] * np.sqrt(np.r_[np.full(_WIDE_BANDS, np.log(_WIDENING)), 0])
        spans = np.r_[np.arange(1, past + 1) / past, _WIDENING ** np.arange(1, _WIDE_BANDS + 1)]
        starts = np.r_[0, edges[1:], edges[-1] + span * spans]
        return starts, np.hstack([walk, walk[:, -1:] + np.cumsum(np.hstack([near, far]), axis=1)])

    @property
    def middles(self) -> np.ndarray:
        return (self.starts + np.r_[self.starts[1:], self.starts[-1]]) / 2

    def surprise(self, time: np.ndarray) -> np.ndarray:
        """Return the variance of the factor on the rate in a surprising future.

        It is 1 over a third of the records' span, when the count may as well be anything.
        """
        span = self.past * (self.starts[2] - self.starts[1])
        return np.minimum(3 * time / span, 1.5)

    def __getitem__(self, draws: Any) -> "Departures":
        drawn = ("walk", "drift_size", "persistence", "repair", "batch", "batch_dispersion")
        return replace(self, **{name: getattr(self, name)[draws] for name in drawn})

    @quiet
    def curves(self, own: PowerLaw, bands: np.ndarray) -> PowerLaw:
        """Return a unit's power law in each band, with the walk. Shapes are (draw, band)."""
        middle, oldest = self.middles[bands], self.starts[self.past]
        slope, walk = own.shape - 1, self.walk[:, bands]
        last = self.walk[:, self.past - 1, None]
        change = slope * np.log(middle / oldest) + walk - last
        bent = np.tanh(change / FURTHEST)
        future = bands >= self.past
        log_rate = own.log_rate(oldest) + last + np.where(future, FURTHEST * bent, change)
        slope = np.where(future, slope * (1 - bent**2) * (bands < len(self.starts) - 1), slope)
        shape = np.maximum(1 + slope, 1e-12)
        return PowerLaw(shape, (np.log(shape) + slope * np.log(middle) - log_rate) / shape)

    def drift(self, bands: np.ndarray, state: "State | None", seed: int) -> np.ndarray:
        """Return a unit's own drift in each band, from where its records leave it if they do."""
        if not self.drift_size.any():
            return np.ones((len(self.walk), len(bands)))
        rho, period = self.persistence, np.minimum(bands, 2 * self.past) // self.period
        first = state.period if state else 0
        lag = np.maximum(period - first, 0)
        noise = np.random.default_rng(seed).standard_normal((lag.max() + 1, len(rho)))
        for step in range(1, len(noise)):
            noise[step] = rho * noise[step - 1] + np.sqrt(1 - rho**2) * noise[step]
        kept = rho ** np.arange(len(noise))[:, None] if state else np.zeros((1, 1))
        mean = 1 + kept * (state.drift - 1) if state else 1 + kept
        # A gamma variable from a normal one, by Wilson and Hilferty (1931).
        ninth = np.minimum(self.drift_size**2 * (1 - kept**2) / mean**2, 4) / 9
        drift = mean * np.maximum(1 - ninth + noise * np.sqrt(ninth), 0.05) ** 3
        return np.where(bands < 2 * self.past, drift[lag].T, 1.0)


class State(NamedTuple):
    """A unit's own drift in the last period of its records."""

    period: int
    drift: np.ndarray


class _Stretches(NamedTuple):
    """The time ahead, cut wherever the band or the state changes."""

    ahead: np.ndarray
    band: np.ndarray
    curves: PowerLaw
    #: The integral of the rate over each stretch, but for the repair effect.
    whole: np.ndarray
    #: The factor that turns it into the hazard of the first stop.
    first: np.ndarray


@dataclass(frozen=True)
class Stops:
    """Times count from ``age``, and broadcast to (draw, time)."""

    departures: Departures
    #: The unit's power law, shaped (draw, 1).
    own: PowerLaw
    age: float
    #: The time since the last stop; NaN if it is not known.
    since: float
    state: State | None
    seed: int
    #: A factor on the stops after the first; see ``Gaps.pace``.
    pace: float = 1.0
    _kept: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __getitem__(self, draws: Any) -> "Stops":
        state = self.state and State(self.state.period, self.state.drift[draws])
        return replace(self, departures=self.departures[draws], own=self.own[draws], state=state)

    def hazard(self, time: np.ndarray) -> np.ndarray:
        """Return minus the log chance of no stop."""
        return self._recall("hazard", time, lambda: self._integral(time, lambda cut: cut.first))

    def base(self, time: np.ndarray) -> np.ndarray:
        """Return the stops that would be expected if repairs had no effect."""
        return self._recall("base", time, lambda: self._integral(time, None))

    def expected(self, time: np.ndarray) -> np.ndarray:
        """Return the stops expected."""
        gaps = bunching.Gaps(self.departures.state_ends, self.departures.repair)
        return self._recall(
            "expected", time, lambda: gaps.expected(self.base(time), time, self.since, self.pace)
        )

    @quiet
    def dispersion(self, time: np.ndarray) -> np.ndarray:
        """Return the variance of the number of stops over its mean."""
        gaps = bunching.Gaps(self.departures.state_ends, self.departures.repair)
        # At most one stop is recorded in each step of the log's resolution.
        crowded = np.nan_to_num(self.expected(time) / time * self.departures.resolution)
        return gaps.dispersion(self.base(time), time) * np.maximum(1 - crowded, 0.05)

    @quiet
    def mean_share(self, share: Share, time: np.ndarray) -> np.ndarray:
        """Return the mean of a share that changes with age, weighted by the rate."""
        middles = self.departures.middles
        part = self._integral(time, lambda cut: share(middles[cut.band]))
        return np.nan_to_num(part / self.base(time))

    def by_band(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the middle ages of the bands within a time, and each one's share of the rate."""
        starts = self.departures.starts
        bands = np.arange(*np.searchsorted(starts, [self.age, self.age + time], "right") - [1, 0])
        ends = np.r_[starts[bands[1:]] - self.age, time]
        each = np.diff(self._integral(ends[None], None), axis=1, prepend=0) + 1e-300
        return self.departures.middles[bands], each / each.sum(axis=1, keepdims=True)

    def _recall(self, name: str, time: np.ndarray, work: Callable[[], np.ndarray]) -> np.ndarray:
        """Keep the last answer, since each component and degree asks for the same one."""
        last = self._kept.get(name)
        if last is not None and np.array_equal(last[0], time):
            return last[1]
        found = work()
        self._kept[name] = (time.copy(), found) if found.size <= 300_000 else None
        return found

    @quiet
    def _integral(
        self, time: np.ndarray, factor: Callable[[_Stretches], np.ndarray] | None
    ) -> np.ndarray:
        cut = self._stretches(float(np.max(time, initial=0)))
        factors = None if factor is None else factor(cut)
        each = cut.whole if factors is None else cut.whole * factors[:, :-1]
        before = np.cumsum(np.insert(each, 0, 0, axis=1), axis=1)
        at = np.searchsorted(cut.ahead, time, "right") - 1

        def pick(values: np.ndarray) -> np.ndarray:
            return values[:, at[0]] if len(at) == 1 else np.take_along_axis(values, at, axis=1)

        rest = cut.curves.map(pick).between(self.age + cut.ahead[at], time - cut.ahead[at])
        return pick(before) + (rest if factors is None else rest * pick(factors))

    @quiet
    def _stretches(self, reach: float) -> _Stretches:
        fleet = self.departures
        turns = np.r_[fleet.starts - self.age, fleet.state_ends - self.since]
        ahead = np.unique(np.r_[0, turns[turns > 0]])
        needed = int(np.searchsorted(ahead, reach, "right"))
        known = self._kept.get("stretches")
        if known is not None and len(known.ahead) >= needed:
            return known
        following = np.r_[ahead[1:], 2 * ahead[-1] + 1]
        ahead, inside = ahead[: needed + 2], (ahead + following)[: needed + 2] / 2
        band = np.searchsorted(fleet.starts, self.age + inside, "right") - 1
        bands, which = np.unique(band, return_inverse=True)
        curves = fleet.curves(self.own, bands).scaled(fleet.drift(bands, self.state, self.seed))
        curves = curves[:, which]
        state = np.searchsorted(fleet.state_ends, self.since + inside)
        first = fleet.repair[:, np.full(len(band), -1) if np.isnan(self.since) else state]
        if fleet.resolution:
            # The fitted rate is the chance of a stop in one step, which understates its hazard.
            chance = first * np.exp(curves.log_rate(self.age + inside)) * fleet.resolution
            chance = np.clip(chance, 1e-12, 0.95)
            first = first * -np.log1p(-chance) / chance
        whole = curves[:, :-1].between(self.age + ahead[:-1], np.diff(ahead))
        self._kept["stretches"] = cut = _Stretches(ahead, band, curves, whole, first)
        return cut
