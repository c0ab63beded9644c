"""The NHPP under the curves and levels: base rates, the units' factors and the power law."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.clocks import History
from shipstan.nhpp.model.parts.curves import Estimate
from shipstan.nhpp.model.parts.exposure import Exposure
from shipstan.nhpp.model.parts.terms import stated_rates

#: The power law is integrated over bands of age, whose edges are these shares of the records' span.
BANDS = np.r_[0, np.geomspace(1e-4, 1 / 24, 7)[:-1], np.linspace(0, 1, 25)[1:]]
#: The deviations of a gamma factor that a sweep averages over.
_SPREADS = np.arange(0.02, 4, 0.04)


def shrunk(events: np.ndarray, expected: np.ndarray, scale: float) -> tuple[np.ndarray, float]:
    """Return the posterior means of gamma factors, and the log Bayes factor against factors of 1.

    Their deviation has the prior that ``stan/nhpp_parts.stan`` gives it, with this scale.
    """
    from scipy.special import gammaln, log_softmax, logsumexp, softmax

    size = _SPREADS[:, None] ** -2
    each = gammaln(events + size) - gammaln(size) - events * np.log(size) + expected
    log_weight = np.sum(each - (events + size) * np.log1p(expected / size), axis=1)
    log_weight += log_softmax(
        -np.log1p((_SPREADS / scale) ** 2) - (_SPREADS / priors.WIDEST_SPREAD) ** 2 / 2
    )
    return softmax(log_weight) @ ((size + events) / (size + expected)), float(logsumexp(log_weight))


@dataclass(frozen=True)
class BaseRates:
    """Modes that are stated to be alike share one base rate, and each base rate is in one pool.

    A pool is all the base rates of one kind of event, or else one that is stated.
    """

    history: History
    rows: Exposure

    @cached_property
    def of_mode(self) -> np.ndarray:
        """The number of each mode's base rate."""
        stops, alike = self.history.stops, self.history.stops.records.stated.alike
        component, kind = (stops.modes[name].to_numpy() for name in ("component", "kind"))
        family = component if alike is None else alike[component]
        return np.unique(family * len(stops.kinds) + kind, return_inverse=True)[1]

    def estimate(self, exposure: np.ndarray) -> np.ndarray:
        """Return each mode's mean base rate for a sweep, given each row's weighted time."""
        events, time = self._events, self._by_rate(exposure) + 1e-300
        alike = ((np.bincount(self._pool, events) + 0.5) / np.bincount(self._pool, time))[
            self._pool
        ]
        peers, rate = np.bincount(self._pool)[self._pool] > 1, alike.copy()
        rate[peers] *= shrunk(events[peers], (alike * time)[peers], priors.COMPONENT_SPREAD)[0]
        for place, (log_rate, deviation) in self._stated.items():
            size = deviation**-2
            rate[place] = (size + events[place]) / (size / np.exp(log_rate) + time[place])
        return rate[self.of_mode]

    def unit_factors(self, expected: np.ndarray) -> Estimate:
        """Fit the units' factors for a sweep."""
        events, due = (np.bincount(self._unit, each) for each in (self.rows.events, expected))
        factors, evidence = shrunk(events, due, priors.UNIT_SPREAD)
        return Estimate(factors[self._unit], evidence)

    def stan_data(self, known: np.ndarray, rest: np.ndarray, *, pooled: bool) -> dict[str, Any]:
        """Return the records as ``stan/nhpp_parts.stan`` takes them.

        ``known`` is each row's time times its curves and levels, and ``rest`` is the sweeps'
        estimate of its power law and its unit's factor.
        """
        stops, rows, records = self.history.stops, self.rows, self.history.stops.records
        units, kinds, pools = 1 if pooled else records.units, len(stops.kinds), self._pool.max() + 1
        unit, kind = self._unit * (not pooled), stops.modes["kind"].to_numpy()[rows.mode]
        rate = self.estimate(known * rest)[rows.mode]
        expected, pool = known * rate, self._pool[self.of_mode][rows.mode]
        edges = records.entries.min() + BANDS * (records.ends.max() - records.entries.min())
        band = np.searchsorted(edges[1:-1], rows.age)[rows.point]

        def table(column: np.ndarray, columns: int) -> np.ndarray:
            cell = (kind * units + unit) * columns + column
            return np.bincount(cell, expected, kinds * units * columns).reshape(kinds, units, -1)

        exposure, profile = table(pool, pools), table(band, len(edges) - 1)
        # Each pool's count is for units whose factors are 1, whatever their factors prove to be.
        plain, weighted = (np.bincount(pool, each, pools) for each in (expected, expected * rest))
        time = (self._by_rate(known * rest) + 1e-300) * _shares(plain, weighted)[self._pool]
        stated = np.zeros((2, pools))
        for place, (log_rate, deviation) in self._stated.items():
            stated[:, self._pool[place]] = log_rate + np.log(time[place]), deviation**-2
        return self._ages() | {
            "units": units,
            "kinds": kinds,
            "pools": int(pools),
            "modes": len(time),
            "kind_of": self._kind[np.unique(self._pool, return_index=True)[1]] + 1,
            "pool_of": self._pool + 1,
            "unit_events": np.bincount(unit, rows.events, units),
            "mode_events": self._events,
            "mode_exposure": time,
            "exposure": exposure / (exposure.sum(axis=(0, 1)) + 1e-300),
            "bands": len(edges) - 1,
            "band_start": edges[:-1] / records.reference_age,
            "band_end": edges[1:] / records.reference_age,
            "unit_profile": profile / (profile.sum(axis=2, keepdims=True) + 1e-300),
            "fleet_profile": profile.sum(axis=1) / profile.sum(axis=(1, 2))[:, None],
            "stated_log_count": stated[0],
            "stated_precision": stated[1],
            "widest_spread": priors.WIDEST_SPREAD,
            "unit_spread_scale": priors.UNIT_SPREAD,
            "component_spread_scale": priors.COMPONENT_SPREAD,
        }

    def _ages(self) -> dict[str, Any]:
        """Return what the stops' ages say of the power law."""
        stops = self.history.stops
        leads, kinds, reference = stops.leads, len(stops.kinds), stops.records.reference_age
        leads = leads.assign(kind=leads["mode"] % kinds)
        timed = leads[leads["since"].isna()]
        age = np.maximum(timed["time"] - stops.resolution / 2, timed["time"] / 2) / reference
        counted = leads.groupby(["kind", "since", "time"], as_index=False)["led"].sum()
        return {
            "timed_events": np.bincount(timed["kind"], timed["led"], kinds),
            "age_statistic": np.bincount(timed["kind"], timed["led"] * np.log(age), kinds),
            "intervals": len(counted),
            "interval_kind": counted["kind"].to_numpy(int) + 1,
            "interval_start": counted["since"].to_numpy() / reference,
            "interval_end": counted["time"].to_numpy() / reference,
            "interval_events": counted["led"].to_numpy(),
        }

    def _by_rate(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_mode, np.bincount(self.rows.mode, values, len(self.of_mode)))

    @cached_property
    def _unit(self) -> np.ndarray:
        return self.rows.unit[self.rows.point]

    @cached_property
    def _events(self) -> np.ndarray:
        return self._by_rate(self.rows.events)

    @cached_property
    def _kind(self) -> np.ndarray:
        return np.unique(self.of_mode, return_index=True)[1] % len(self.history.stops.kinds)

    @cached_property
    def _pool(self) -> np.ndarray:
        own = np.isin(places := np.arange(len(self._kind)), list(self._stated))
        return pd.factorize(np.where(own, -1 - places, self._kind))[0]

    @cached_property
    def _stated(self) -> Mapping[int, tuple[float, float]]:
        """The mean and deviation of the log of each stated base rate.

        A base rate is a mean over the records. So for a stated Weibull life it is the mean of that
        life's hazard over the ages at which the part was seen.
        """
        from scipy.special import gamma

        found, rows = {}, self.rows
        clock = self.history.life(repair=True, overhaul=True, service=False)
        for mode, prior in stated_rates(self.history).items():
            shape, points = max(prior.shape or 1, 1), rows.of_mode(mode)
            age, known = self.history.read(clock, mode, rows.unit[points], rows.age[points])
            lives, time = age * np.exp(prior.log_rate), rows.length[points]
            hazard = np.where(
                known, shape * gamma(1 + 1 / shape) ** shape * lives ** (shape - 1), 1
            )
            mean = np.average(hazard, weights=time) if time.any() else 1
            found[self.of_mode[mode]] = prior.log_rate + np.log(mean), max(prior.sd * shape, 0.01)
        return found


def _shares(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return (part + 1e-300) / (whole + 1e-300)
