"""Records reduced to what the Stan programs read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.simulation.curves import LogLinear, PowerLaw


@dataclass(frozen=True)
class Reduced:
    """Sufficient statistics by member, as ``stan/data/nhpp_records.stan`` describes them."""

    log_linear: bool
    events: np.ndarray
    timed_events: np.ndarray
    age_statistic: np.ndarray
    #: member, start, end, weight (how many units share it).
    windows: pd.DataFrame
    #: member, start, end, weight (its events).
    intervals: pd.DataFrame
    #: Events that ended a member's record. Given their number, their ages say nothing of trend.
    last_events: int

    @staticmethod
    def of(records: Records, *, by_unit: bool, log_linear: bool, reference: float = 0) -> "Reduced":
        """Make a member of each component, in each unit or else in the pooled fleet."""
        reference, parts = reference or records.reference_age, records.components
        members = parts * (records.units if by_unit else 1)
        events, windows = records.events, records.windows
        member = (by_unit * parts * events["unit"] + events["component"]).to_numpy()
        count = events["count"].to_numpy(dtype=float)
        age = events["time"].to_numpy() / reference
        timed = events["since"].isna().to_numpy()
        statistic = age if log_linear else np.log(age)
        watched = np.add.outer(by_unit * parts * windows["unit"].to_numpy(), np.arange(parts))
        start, end = (np.repeat(windows[e].to_numpy(), parts) / reference for e in ("start", "end"))
        since = events["since"].to_numpy() / reference
        ended = count * timed * (events["time"].to_numpy() == records.ends[events["unit"]])
        return Reduced(
            log_linear,
            events=np.bincount(member, count, members),
            timed_events=np.bincount(member, count * timed, members),
            age_statistic=np.bincount(member, count * timed * statistic, members),
            windows=_distinct(watched.ravel(), start, end, np.ones(len(end))),
            intervals=_distinct(member[~timed], since[~timed], age[~timed], count[~timed]),
            last_events=int(np.sum(ended)) if by_unit and not log_linear else 0,
        )

    def as_data(self) -> dict[str, Any]:
        members = len(self.events)
        information, score = self._trend_quadratics()
        guess, precision = self.fleet_trend()
        return {
            "log_linear": int(self.log_linear),
            "members": members,
            "events": self.events,
            "timed_events": self.timed_events,
            "age_statistic": self.age_statistic,
            "windows": len(self.windows),
            "window_member": self.windows["member"].to_numpy() + 1,
            "first_window": _firsts(self.windows["member"], members),
            "window_start": self.windows["start"].to_numpy(),
            "window_end": self.windows["end"].to_numpy(),
            "window_repeats": self.windows["weight"].to_numpy(),
            "intervals": len(self.intervals),
            "interval_member": self.intervals["member"].to_numpy() + 1,
            "interval_start": self.intervals["start"].to_numpy(),
            "interval_end": self.intervals["end"].to_numpy(),
            "interval_events": self.intervals["weight"].to_numpy(),
            "trend_guess": guess,
            "trend_guess_sd": float(precision**-0.5),
            "trend_information": information,
            "trend_score": score,
        }

    def log_likelihood(self, trend: float) -> float:
        """Return the log likelihood of the events' ages at a trend, given each member's count."""
        return float(self._trend_likelihood(np.full(len(self.events), trend)).sum())

    @property
    def _defaults(self) -> priors.TrendDefaults:
        return priors.LOG_LINEAR if self.log_linear else priors.POWER_LAW

    def fleet_trend(self) -> tuple[float, float]:
        """Return the likeliest trend common to all members, and its precision, as coordinates."""
        prior, step = self._defaults.sd**-2, 1e-3

        def density(trend: float) -> float:
            total = self.log_likelihood(trend) - self.last_events * trend - prior * trend**2 / 2
            return total if np.isfinite(total) else -np.inf

        best, reach = 0.0, 4 * self._defaults.sd
        for _ in range(7):
            best = max(best + reach * np.linspace(-1, 1, 9), key=density)
            reach /= 4
        bend = (2 * density(best) - density(best - step) - density(best + step)) / step**2
        return float(best), max(bend, prior) if np.isfinite(bend) else prior

    def _trend_quadratics(self) -> tuple[np.ndarray, np.ndarray]:
        """Approximate each member's trend likelihood. It sets only the sampler's coordinates."""
        precision, step = self._defaults.sd**-2, 1e-3
        trend = np.zeros(len(self.events))
        for _ in range(20):
            below, at, above = (self._trend_likelihood(trend + shift) for shift in (-step, 0, step))
            slope = (above - below) / (2 * step)
            information = np.maximum((2 * at - above - below) / step**2, 0)
            score = slope + information * trend
            move = (score / (information + precision) - trend) / self._defaults.sd
            if not np.any(np.abs(move) > 1e-4):
                break
            trend += np.clip(move, -0.5, 0.5) * self._defaults.sd
        usable = np.isfinite(score)
        return np.where(usable, information, 0.0), np.where(usable, score, 0.0)

    @np.errstate(all="ignore")
    def _trend_likelihood(self, trend: np.ndarray) -> np.ndarray:
        """Return the log likelihood of each member's event ages, given how many there were."""
        if self.log_linear:
            curve: LogLinear | PowerLaw = LogLinear(np.zeros_like(trend), trend)
            rates = trend * self.age_statistic
        else:
            curve = PowerLaw(np.exp(trend), np.zeros_like(trend))
            rates = self.timed_events * trend + np.expm1(trend) * self.age_statistic

        def by_member(spans: np.recarray, measure: np.ufunc) -> np.ndarray:
            """Sum a measure of the events expected in each span."""
            member, start = spans["member"], spans["start"]
            expected = curve[member].between(start, spans["end"] - start)
            return np.bincount(member, spans["weight"] * measure(expected), len(trend))

        windows, intervals = self._spans
        exposure, counted = by_member(windows, np.positive), by_member(intervals, np.log)
        return rates + counted - self.events * np.log(exposure)

    @cached_property
    def _spans(self) -> list[np.recarray]:
        """The windows and the intervals, whose columns are far quicker to reach in NumPy."""
        return [spans.to_records(index=False) for spans in (self.windows, self.intervals)]


def virtual_age_data(records: Records, *, by_unit: bool) -> dict[str, Any]:
    """Return the stretches between repairs. Events at one instant share one repair."""
    reference = records.reference_age
    stops = pd.DataFrame({"unit": range(records.units), "time": records.ends, "count": 0})
    gaps = pd.concat([records.events[["unit", "time", "count"]], stops])
    gaps = gaps.groupby(["unit", "time"], as_index=False)["count"].sum()
    members = records.units if by_unit else 1
    member = gaps["unit"] * by_unit
    return {
        "members": members,
        "events": np.bincount(member, gaps["count"], members),
        "gaps": len(gaps),
        "gap_member": member.to_numpy() + 1,
        "first_gap": _firsts(member, members),
        "gap_start": gaps.groupby("unit")["time"].shift(fill_value=0.0).to_numpy() / reference,
        "gap_end": gaps["time"].to_numpy() / reference,
        "gap_count": gaps["count"].to_numpy(dtype=float),
        "units": records.units,
        "unit_end": records.ends / reference,
    }


def _distinct(
    member: np.ndarray, start: np.ndarray, end: np.ndarray, weight: np.ndarray
) -> pd.DataFrame:
    spans = pd.DataFrame({"member": member, "start": start, "end": end, "weight": weight})
    return spans.groupby(["member", "start", "end"], as_index=False)["weight"].sum()


def _firsts(member: pd.Series, members: int) -> np.ndarray:
    return np.searchsorted(member.to_numpy(), np.arange(members + 1)) + 1
