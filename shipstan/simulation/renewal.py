"""The virtual-age intensity, followed exactly from one repair to the next.

The random numbers here only integrate, so their seed is fixed: the same draws give the same
answer. Curves have parameters shaped (draw, part).
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from shipstan.simulation.curves import Curve, PowerLaw, VirtualAge, quiet

SAMPLES = 16_000
_MOST_EVENTS = 400
CurveT = TypeVar("CurveT", bound=Curve)


class Paths(NamedTuple):
    """Simulated futures, each array shaped (path, draw, time)."""

    counts: np.ndarray
    #: The integral of the rate along the path. It has the mean of ``counts`` and less noise.
    expected: np.ndarray
    rate: np.ndarray


@quiet
def event_times(
    curve: Curve, age: float, last_repair: np.ndarray | float, events: int, samples: int | None
) -> np.ndarray:
    """Return the times from ``age`` of the first events of all parts, shaped (sample, event)."""
    rng = np.random.default_rng(0)
    curve = _repeated(curve, samples or SAMPLES)
    now = np.full(curve.size, age)
    times = []
    for _ in range(events):
        wait = curve.length_for(
            curve.effective_age(now, last_repair), rng.exponential(size=now.shape)
        )
        now = last_repair = np.where(np.isfinite(now), now + wait, np.inf)
        times.append(now - age)
    return np.sort(np.concatenate(times, axis=1), axis=1)[:samples, :events]


@quiet
def paths(
    curve: VirtualAge, age: float, last_repair: np.ndarray | float, times: np.ndarray
) -> Paths:
    """Simulate each draw several times, up to the last of ``times``."""
    rng = np.random.default_rng(0)
    shape = (-1, *curve.size, len(times))
    curve = _repeated(curve)
    repair = np.broadcast_to(last_repair, curve.size).ravel().astype(float)
    curve = curve.map(np.ravel)
    order = np.argsort(times)
    ages = age + times[order]
    counts, expected, rate = (np.zeros((len(repair), len(ages))) for _ in range(3))
    active = np.arange(len(repair))
    now, spent, halfway = np.full(len(repair), age), np.zeros(len(repair)), np.zeros(len(repair))
    for event in range(_MOST_EVENTS):
        if event == _MOST_EVENTS // 2:
            halfway[active] = now
        start = curve.effective_age(now, repair)
        hazard = rng.exponential(size=len(active))
        following = now + curve.length_for(start, hazard)
        # Fill in each requested age that this gap between repairs covers.
        first, last = np.searchsorted(ages, now), np.searchsorted(ages, following)
        gap = np.repeat(np.arange(len(active)), last - first)
        column = np.arange(len(gap)) - np.repeat(np.cumsum(last - first) - last, last - first)
        elapsed = ages[column] - now[gap]
        counts[active[gap], column] = event
        expected[active[gap], column] = spent[gap] + curve[gap].between(start[gap], elapsed)
        rate[active[gap], column] = np.exp(curve[gap].log_rate(start[gap] + elapsed))
        going = following <= ages[-1]
        curve, active, spent = curve[going], active[going], (spent + hazard)[going]
        now = repair = following[going]
        if not going.any():
            break
    gap, column = np.nonzero(ages >= now[:, None])
    more, pace = _stream_on(curve[gap], halfway[active[gap]], now[gap], ages[column])
    counts[active[gap], column] = _MOST_EVENTS + rng.poisson(more)
    expected[active[gap], column], rate[active[gap], column] = spent[gap] + more, pace
    back = np.argsort(order)
    return Paths(*(a.reshape(shape).sum(axis=2)[..., back] for a in (counts, expected, rate)))


def _stream_on(
    curve: VirtualAge, halfway: np.ndarray, now: np.ndarray, until: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return further events, and their rate, on paths with too many to follow one by one.

    Repairs are then so dense that the rate is a power law in the age that they leave plus one
    gap. It is scaled to give the events that were simulated since ``halfway``.
    """
    kept = np.maximum(1 - curve.restoration, 1e-12)
    gap = np.maximum(now - halfway, 1e-12 * now) / (_MOST_EVENTS / 2)
    smooth = PowerLaw(curve.shape, np.log(kept * now + gap))
    recent = smooth.between(kept * halfway + gap, kept * gap * _MOST_EVENTS / 2)
    factor = _MOST_EVENTS / 2 / recent
    more = factor * smooth.between(kept * now + gap, kept * (until - now))
    return np.minimum(more, 1e15), factor * kept * np.exp(smooth.log_rate(kept * until + gap))


def _repeated(curve: CurveT, samples: int = SAMPLES) -> CurveT:
    repeats = math.ceil(samples / curve.size[0])
    return curve.map(lambda values: np.tile(values, (repeats, 1)))
