"""Records reduced to what the Stan programs read."""

from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.records import Records
from shipstan.simulation.curves import LogLinear, PowerLaw

Data = dict[str, Any]
#: The step in trend over which a likelihood's slope and curvature are taken.
_STEP = 1e-3


def poisson_data(records: Records, *, by_unit: bool, log_linear: bool, trend_sd: float) -> Data:
    """Return the sufficient statistics that ``stan/data/nhpp_records.stan`` describes.

    A member is a component of one unit, or else of the pooled fleet. ``trend_sd`` is that of the
    default prior, which keeps the sampler's coordinates finite where the events are few.
    """
    reference, parts = records.reference_age, records.components
    members = parts * (records.units if by_unit else 1)
    events, windows = records.events, records.windows
    member = (by_unit * parts * events["unit"] + events["component"]).to_numpy()
    count, timed = events["count"].to_numpy(dtype=float), events["since"].isna().to_numpy()
    since, age = (events[name].to_numpy() / reference for name in ("since", "time"))
    statistic = age if log_linear else np.log(age)
    watched = np.add.outer(by_unit * parts * windows["unit"].to_numpy(), np.arange(parts))
    start, end = (np.repeat(windows[e].to_numpy(), parts) / reference for e in ("start", "end"))
    data = {
        "log_linear": int(log_linear),
        "members": members,
        "events": np.bincount(member, count, members),
        "timed_events": np.bincount(member, count * timed, members),
        "age_statistic": np.bincount(member, count * timed * statistic, members),
        **_distinct("window", watched.ravel(), start, end, repeats=np.ones(len(end))),
        **_distinct("interval", member[~timed], since[~timed], age[~timed], events=count[~timed]),
    }
    data["first_window"] = _firsts(data["window_member"], members)
    # Given their number, the ages of events that ended a unit's record say nothing of trend.
    last = count * timed * (events["time"].to_numpy() == records.ends[events["unit"]])
    last_events = int(last.sum()) if by_unit and not log_linear else 0
    return data | _fleet_trend(data, trend_sd, last_events) | _member_trends(data, trend_sd)


def virtual_age_data(records: Records, *, by_unit: bool) -> Data:
    """Return the stretches between repairs. Events at one instant share one repair."""
    reference = records.reference_age
    stops = pd.DataFrame({"unit": range(records.units), "time": records.ends, "count": 0})
    gaps = pd.concat([records.events[["unit", "time", "count"]], stops])
    gaps = gaps.groupby(["unit", "time"], as_index=False)["count"].sum()
    members, member = records.units if by_unit else 1, gaps["unit"].to_numpy() * by_unit
    return {
        "members": members,
        "events": np.bincount(member, gaps["count"], members),
        "gaps": len(gaps),
        "gap_member": member + 1,
        "first_gap": _firsts(member + 1, members),
        "gap_start": gaps.groupby("unit")["time"].shift(fill_value=0.0).to_numpy() / reference,
        "gap_end": gaps["time"].to_numpy() / reference,
        "gap_count": gaps["count"].to_numpy(dtype=float),
        "units": records.units,
        "unit_end": records.ends / reference,
    }


def _distinct(
    name: str, member: np.ndarray, start: np.ndarray, end: np.ndarray, **summed: np.ndarray
) -> Data:
    """Return the distinct spans of each member under Stan's names, such as ``window_start``."""
    spans = pd.DataFrame({"member": member + 1, "start": start, "end": end, **summed})
    spans = spans.groupby(["member", "start", "end"], as_index=False).sum()
    return {f"{name}s": len(spans)} | {f"{name}_{key}": spans[key].to_numpy() for key in spans}


def _firsts(member: np.ndarray, members: int) -> np.ndarray:
    """Return where each member's rows begin, with members and rows both numbered from 1."""
    return np.searchsorted(member, np.arange(1, members + 2)) + 1


def _fleet_trend(data: Data, sd: float, last_events: int) -> Data:
    """Return the likeliest trend common to all members, which centres the sampler's coordinates."""
    prior = sd**-2

    def density(trend: float) -> float:
        likelihood = _trend_likelihood(data, np.full(data["members"], trend)).sum()
        total = likelihood - last_events * trend - prior * trend**2 / 2
        return total if np.isfinite(total) else -np.inf

    best = 0.0
    for reach in 4 * sd / 4 ** np.arange(7):
        best = max(best + reach * np.linspace(-1, 1, 9), key=density)
    bend = (2 * density(best) - density(best - _STEP) - density(best + _STEP)) / _STEP**2
    precision = max(bend, prior) if np.isfinite(bend) else prior
    return {"trend_guess": float(best), "trend_guess_sd": float(precision**-0.5)}


def _member_trends(data: Data, sd: float) -> Data:
    """Return a quadratic near each member's trend likelihood, for the sampler's coordinates."""
    trend = np.zeros(data["members"])
    for _ in range(20):
        below, at, above = (_trend_likelihood(data, trend + shift) for shift in (-_STEP, 0, _STEP))
        information = np.maximum((2 * at - above - below) / _STEP**2, 0)
        score = (above - below) / (2 * _STEP) + information * trend
        move = (score / (information + sd**-2) - trend) / sd
        if not np.any(np.abs(move) > 1e-4):
            break
        trend += np.clip(move, -0.5, 0.5) * sd
    information, score = np.where(np.isfinite(score), [information, score], 0.0)
    return {"trend_information": information, "trend_score": score}


@np.errstate(all="ignore")
def _trend_likelihood(data: Data, trend: np.ndarray) -> np.ndarray:
    """Return the log likelihood of each member's event ages, given how many there were."""
    if data["log_linear"]:
        curve: LogLinear | PowerLaw = LogLinear(np.zeros_like(trend), trend)
        rates = trend * data["age_statistic"]
    else:
        curve = PowerLaw(np.exp(trend), np.zeros_like(trend))
        rates = data["timed_events"] * trend + np.expm1(trend) * data["age_statistic"]

    def by_member(spans: str, weight: str, measure: np.ufunc) -> np.ndarray:
        """Sum a measure of the events expected in each span."""
        member, start, end = (data[f"{spans}_{key}"] for key in ("member", "start", "end"))
        expected = curve[member - 1].between(start, end - start)
        return np.bincount(member - 1, data[f"{spans}_{weight}"] * measure(expected), len(trend))

    exposure = by_member("window", "repeats", np.positive)
    return rates + by_member("interval", "events", np.log) - data["events"] * np.log(exposure)
