"""A process under the drift model: some of a unit's stops, and the events that they hold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shipstan.simulation.counts import CountLaw
from shipstan.simulation.curves import quiet
from shipstan.simulation.process import Process, as_times, thinning
from shipstan.simulation.stops import Share, Stops

_LOG_HUGE, _STEPS = 230.0, 80


@dataclass(frozen=True)
class Part:
    """The stops of one fitted process that involve some of its components or kinds."""

    stops: Stops
    #: By age, the share of stops that do, and of events. None for all.
    of_stops: Share | None = None
    of_events: Share | None = None
    #: The share of these stops that no part listed earlier has too.
    alone: float = 1.0

    def hazard(self, time: np.ndarray) -> np.ndarray:
        whole = self.stops.hazard(time)
        if self.of_stops is None:
            return self.alone * whole
        share = self.stops.mean_share(self.of_stops, time)
        stops = self.stops.expected(time)
        return self.alone * _anchored(share * stops, stops, whole)

    def expected(self, time: np.ndarray) -> np.ndarray:
        events = self.stops.expected(time) * self.stops.departures.batch[:, None]
        if self.of_events is None:
            return events
        return events * self.stops.mean_share(self.of_events, time)

    def dispersion(self, time: np.ndarray) -> np.ndarray:
        shares = (self.of_stops, self.of_events)
        means = (1.0 if share is None else self.stops.mean_share(share, time) for share in shares)
        return thinned_dispersion(self.stops, time, *means)

    def changed(self, **fields: Any) -> "Part":
        return replace(self, stops=replace(self.stops, **fields))

    def __getitem__(self, draws: Any) -> "Part":
        def kept(share: Share | None) -> Share | None:
            return share and (lambda ages: share(ages)[draws])

        return Part(self.stops[draws], kept(self.of_stops), kept(self.of_events), self.alone)


@quiet
def thinned_dispersion(stops: Stops, time: np.ndarray, of_stops: Any, of_events: Any) -> np.ndarray:
    """Return the variance over the mean of the events in a share of the stops."""
    batch, scatter = stops.departures.batch[:, None], stops.departures.batch_dispersion[:, None]
    own = np.maximum(np.nan_to_num(batch * of_events / of_stops), 1)
    scatter = scatter * np.clip(np.nan_to_num((own - 1) / (batch - 1)), 0, 10)
    return scatter + own * (1 + of_stops * (stops.dispersion(time) - 1))


def thinned_law(stops: Stops, time: float, of_stops: np.ndarray, of_events: np.ndarray) -> CountLaw:
    """Return the law of the events in each of several shares, all shaped (draw, share)."""
    row = as_times(time)
    count = stops.expected(row)
    return CountLaw(
        count * stops.departures.batch[:, None] * of_events,
        _anchored(of_stops * count, count, stops.hazard(row)),
        thinned_dispersion(stops, row, of_stops, of_events),
        surprise=stops.departures.surprise(row),
    )


@dataclass(frozen=True)
class Drifting(Process):
    """``curve`` is only the power law that the rate drifts around."""

    parts: tuple[Part, ...] = ()
    #: If kinds were fitted apart: the fit to all stops, and then every kind's. The sum of some
    #: kinds is drawn towards the first as their share grows, so that splitting moves no total.
    anchor: tuple[Part, ...] = ()

    @property
    def is_poisson(self) -> bool:
        return False

    def hazard(self, time: np.ndarray) -> np.ndarray:
        return self._sum(Part.hazard, np.atleast_2d(np.asarray(time, float)))

    def expected_events(self, time: ArrayLike) -> Any:
        return self._shaped(self._sum(Part.expected, as_times(time)), time)

    def event_rate(self, time: ArrayLike) -> Any:
        row = as_times(time)
        step = 1e-5 * np.maximum(row, 1e-3 * self._band)
        before, after = np.split(self._sum(Part.expected, np.hstack([row, row + step])), 2, axis=1)
        return self._shaped(np.maximum(after - before, 0) / step, time)

    def count_law(self, time: float) -> CountLaw:
        return self.law(as_times(time))[:, 0]

    def counts(self, time: ArrayLike) -> np.ndarray:
        raise NotImplementedError("Only imperfect repair is simulated. Use count_law.")

    @quiet
    def time_to_hazard(self, hazard: float) -> np.ndarray:
        # The secant method on log hazard against log time, kept inside a shrinking bracket.
        log_time = np.full((1, 1), np.log(self._band))
        low, high = np.full((self.draws, 1), -_LOG_HUGE), np.full((self.draws, 1), _LOG_HUGE)
        slope, last = np.ones(low.shape), None
        for step in range(_STEPS):
            excess = np.log(np.clip(self.hazard(np.exp(log_time)), 1e-300, 1e300) / hazard)
            settled = (np.abs(excess) < 1e-7) | (high - low < 1e-7)
            if settled.all():
                break
            if last is not None:
                found = (excess - last[1]) / (log_time - last[0])
                slope = np.where(found > 0, found, slope)
            low, high = np.where(excess < 0, log_time, low), np.where(excess < 0, high, log_time)
            tried = log_time - np.clip(excess / slope, -4.0 * 2**step, 4.0 * 2**step)
            inside = (tried > low) & (tried < high) & (step < 12 or step % 2 == 0)
            last = log_time, excess
            log_time = np.where(settled, log_time, np.where(inside, tried, (low + high) / 2))
        return np.where(log_time < _LOG_HUGE - 1, np.exp(log_time), np.inf) * np.ones(low.shape)

    def mean_health(self, times: np.ndarray) -> np.ndarray:
        grid = np.union1d(times, np.geomspace(1e-5 * np.min(times), np.max(times), 90))
        area = _areas(grid[None], self.hazard(grid[None]))
        return area[:, np.searchsorted(grid, times)] / times

    def event_times(self, events: int) -> np.ndarray:
        """Return quantiles of the times of the next few events, shaped (sample, event)."""
        light, wide = self.thinned(300), self._band * 4.0 ** np.arange(-14, 15)
        hazard = light.hazard(wide[None])
        first = wide[max(np.sum(-np.expm1(-hazard).mean(axis=0) < 2e-3) - 1, 0)]
        last = wide[np.sum(np.quantile(hazard, 0.01, axis=0)[:-1] < 8 + 3 * events)]
        grid = np.geomspace(first, max(last, 2 * first), 70)
        law, levels = light.law(grid[None]), (np.arange(2000) + 0.5) / 2000
        # The nth event comes within a time just when the count by then is at least n.
        reached = (1 - law.at_most(count).mean(axis=0) for count in range(events))
        logs = [np.interp(levels, np.maximum.accumulate(each), np.log(grid)) for each in reached]
        return np.exp(np.column_stack(logs))

    def renewed(self) -> "Drifting":
        return self._changed(
            0.0, lambda part: part.changed(age=0.0, since=np.nan, state=None, pace=1.0)
        )

    def later(self, elapsed: float) -> "Drifting":
        age = self.age + elapsed
        return self._changed(age, lambda p: p.changed(age=age, since=p.stops.since + elapsed))

    def repaired(self) -> "Drifting":
        return self._changed(self.age, lambda part: part.changed(since=0.0))

    def thinned(self, most: int) -> "Drifting":
        if self.draws <= most:
            return self
        kept = thinning(self.draws, most)
        return replace(self._changed(self.age, lambda part: part[kept]), curve=self.curve[kept])

    @property
    def _band(self) -> float:
        starts = self.parts[0].stops.departures.starts
        return float(starts[2] - starts[1])

    def _changed(self, age: float, change: Callable[[Part], Part]) -> "Drifting":
        # Parts that share their stops must go on sharing them, or each would be worked out twice.
        shared: dict[int, Stops] = {}

        def once(part: Part) -> Part:
            new = change(part)
            return replace(new, stops=shared.setdefault(id(part.stops), new.stops))

        parts, anchor = (tuple(map(once, each)) for each in (self.parts, self.anchor))
        return replace(self, age=age, parts=parts, anchor=anchor)

    def _sum(self, measure: Callable[[Part, np.ndarray], np.ndarray], time: np.ndarray) -> Any:
        own = sum(measure(part, time) for part in self.parts)
        if not self.anchor:
            return own
        whole, *kinds = (measure(part, time) for part in self.anchor)
        return _anchored(own, sum(kinds), whole)

    @quiet
    def law(self, time: np.ndarray) -> CountLaw:
        means = [part.expected(time) + 1e-300 for part in self.parts]
        variance = sum(m * part.dispersion(time) for m, part in zip(means, self.parts, strict=True))
        dispersion = variance / sum(means)
        if self.anchor:
            share = np.nan_to_num(sum(means) / sum(p.expected(time) for p in self.anchor[1:]))
            dispersion += np.minimum(share, 1) * (self.anchor[0].dispersion(time) - dispersion)
        surprise = self.parts[0].stops.departures.surprise(time)
        expected = self._sum(Part.expected, time)
        return CountLaw(expected, self.hazard(time), dispersion, surprise=surprise)

    @quiet
    def _mean_wait(self) -> np.ndarray:
        last = self.time_to_hazard(20.0)
        times = np.minimum(last, 1e100) * np.r_[np.geomspace(1e-6, 5e-3, 14)[:-1], _FINE]
        return np.where(np.isfinite(last), _areas(times, self.hazard(times))[:, -1:], np.inf)


_FINE = np.geomspace(5e-3, 1, 36)


@quiet
def _areas(times: np.ndarray, hazard: np.ndarray) -> np.ndarray:
    """Return the area under exp(-hazard) up to each time, for a steady rate between them."""
    rise = np.maximum(np.diff(hazard, axis=1, prepend=0), 1e-12)
    each = np.diff(times, axis=1, prepend=0) * np.exp(np.minimum(rise - hazard, 0))
    return np.cumsum(np.nan_to_num(each * -np.expm1(-rise) / rise), axis=1)


@quiet
def _anchored(own: Any, everything: Any, whole: Any) -> np.ndarray:
    """Return ``own`` where it is a small part of ``everything``, and ``whole`` where it is all.

    For a share of stops that come in clusters of geometric size, this is the exact hazard.
    """
    return np.where(own > 0, 1 / (np.maximum(1 / own - 1 / everything, 0) + 1 / whole), 0.0)
