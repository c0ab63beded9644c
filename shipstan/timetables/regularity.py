"""Whether a job keeps to an interval. Plain arrays: each series is one unit's sorted times."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

#: A gap is on time within this share of the interval. Narrower bands need fewer gaps.
_BANDS = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.2])
#: The chance that a gap falls in a band by accident, over the band's half-width. Poisson events
#: give 0.7, and parts that wear out with a Weibull shape of 4.5 give 3.4.
_BY_CHANCE = 3.5
_ON_TIME, _OF_ALL_EVENTS = 0.8, 0.6
#: A job that has not been done for this many intervals is no longer on a timetable.
_LAPSED = 3
#: With fewer steps of rounding to an interval, rounding alone can make events look regular.
_STEPS = 4
#: Among other rows: the most rows from one occasion to the next, the fewest rows in all, and
#: roughly how many intervals a search through them amounts to trying.
_MOST_APART, _CROWD, _SEARCHED = 6, 16, 1000
#: The band that a job must keep to there.
_PUNCTUAL = 0.06
#: An interval, and the positions of its occasions in each series.
Found = tuple[float, list[np.ndarray]]


@dataclass(frozen=True)
class Series:
    #: Distinct times, and the number of events at each.
    times: np.ndarray
    counts: np.ndarray
    #: The age at which the unit's record ends.
    end: float
    #: The hours in one unit of time, since an interval may be round in either.
    hours: float = 1.0


def follow(times: np.ndarray, interval: float) -> np.ndarray:
    """Return the positions of a job's occasions, each the nearest to when the last made it due.

    What is passed over came between two occasions, and so was not planned.
    """
    values, kept = times.tolist(), [0]
    while (first := bisect_right(values, values[kept[-1]] + interval / 2)) < len(values):
        due = values[kept[-1]] + interval
        after = min(bisect_left(values, due, first), len(values) - 1)
        before = max(first, after - 1)
        kept.append(before if due - values[before] < values[after] - due else after)
    return np.array(kept)


def recognise(fleet: Sequence[Series], resolution: float, level: float) -> Found | None:
    """Return the interval that these series plainly keep, and the occasions in each, or None.

    ``resolution`` is the step to which times are rounded. ``level`` is the accepted chance of
    seeing such regularity by accident. A series that does not keep the interval has no occasions.
    """
    found = _on_its_own(fleet, resolution, level / 2)
    if found and any(map(len, found[1])):
        return found
    roughs = (rough for rough in _repeated(fleet) if rough >= _STEPS * resolution)
    crowded = (_among_others(fleet, rough, resolution, level / 2) for rough in roughs)
    return next(filter(None, crowded), None)


def _on_its_own(fleet: Sequence[Series], resolution: float, level: float) -> Found | None:
    # Even gaps that were all in the narrowest band would be too few to rule out chance.
    if (_BY_CHANCE * _BANDS[0]) ** max(sum(len(s.times) - 1 for s in fleet) - 1, 0) > level:
        return None
    rough = _modal_gap(np.concatenate([np.diff(series.times) for series in fleet]))
    if rough is None or (rough < _STEPS * resolution and not _steady_counts(fleet)):
        return None
    chains = [follow(series.times, rough) for series in fleet]
    each = [np.diff(series.times[chain]) for series, chain in zip(fleet, chains, strict=True)]
    gaps = np.concatenate(each)
    interval = _round_estimate(gaps[np.abs(gaps / rough - 1) <= 1.5 * _BANDS[-1]], fleet[0].hours)
    chances = _p_values(gaps, interval, resolution, 1.0)
    if chances.min() > level or _on_time(gaps, interval).mean() < _ON_TIME:
        return None
    pairs = zip(fleet, chains, each, strict=True)
    return interval, [_occasions(series, chain, own, interval) for series, chain, own in pairs]


def _among_others(
    fleet: Sequence[Series], rough: float, resolution: float, level: float
) -> Found | None:
    """Pick out a job that shares its name with other work. Only a punctual one stands out."""
    chains = [_punctual(series.times, rough) for series in fleet]
    each = [np.diff(series.times[chain]) for series, chain in zip(fleet, chains, strict=True)]
    gaps = np.concatenate(each)
    on_time = np.abs(gaps / rough - 1) <= _PUNCTUAL
    spanned = sum(series.times[-1] - series.times[0] for series in fleet) / rough
    if on_time.sum() < max(8, _ON_TIME * spanned):
        return None
    interval = _round_estimate(gaps[on_time], fleet[0].hours)
    crowding = sum(len(series.times) for series in fleet) / spanned
    tried = np.r_[gaps[on_time], np.zeros(max(0, round(spanned) - on_time.sum()))]
    if _p_values(tried, interval, resolution, max(crowding, 1)).min() > level / _SEARCHED:
        return None
    for at, (series, chain) in enumerate(zip(fleet, chains, strict=True)):
        due = np.ptp(series.times) / interval
        if len(chain) < max(3, _OF_ALL_EVENTS * due) or _has_lapsed(series, chain, interval):
            chains[at] = chain[:0]
    return (interval, chains) if any(map(len, chains)) else None


def _punctual(times: np.ndarray, interval: float) -> np.ndarray:
    """Return the positions of the longest run of rows that are each one interval apart.

    A run may pass over one missed occasion at a time. Of equal runs, it is the most punctual.
    """
    values, score, before = times.tolist(), [0.0] * len(times), [-1] * len(times)
    for at, time in enumerate(values):
        for steps, worth in ((1, 1.0), (2, 0.5)):
            due, slack = time - steps * interval, _PUNCTUAL * interval
            for other in range(bisect_left(values, due - slack), bisect_right(values, due + slack)):
                gain = score[other] + worth - 0.2 * abs(values[other] - due) / slack
                if gain > score[at]:
                    score[at], before[at] = gain, other
    run = [int(np.argmax(score))]
    while before[run[-1]] >= 0:
        run.append(before[run[-1]])
    return np.array(run[::-1])


def _repeated(fleet: Sequence[Series]) -> Iterator[float]:
    """Yield the few distances that recur most between nearby rows, the shortest first."""
    rows, lags = sum(len(series.times) for series in fleet), range(1, _MOST_APART + 1)
    if rows < _CROWD:
        return
    apart = np.sort(np.concatenate([s.times[n:] - s.times[:-n] for s in fleet for n in lags]))
    reach = np.searchsorted(apart, apart * (1 + _PUNCTUAL), "right")
    near = reach - np.arange(len(apart))
    peaks: list[float] = []
    while len(peaks) < 6 and near.max(initial=0) >= max(8, rows / _MOST_APART):
        first = int(np.argmax(near))
        peaks.append(float(np.median(apart[first : reach[first]])))
        near[np.abs(apart / peaks[-1] - 1) < 2 * _PUNCTUAL] = 0
    yield from sorted(peaks)


def _p_values(gaps: np.ndarray, interval: float, resolution: float, crowding: float) -> np.ndarray:
    """Return for each band the chance of so many gaps in it, with so many rows to an interval."""
    hits = (np.abs(gaps / interval - 1)[:, None] <= _BANDS).sum(axis=0)
    by_chance = np.maximum(_BY_CHANCE * _BANDS, min(0.5, _BY_CHANCE * resolution / interval / 2))
    # One gap is spent on estimating the interval.
    chances = bdtrc(np.maximum(hits - 2, 0), len(gaps) - 1, np.minimum(by_chance * crowding, 1))
    return np.where(hits > 1, chances, 1.0)


def _has_lapsed(series: Series, chain: np.ndarray, interval: float) -> bool:
    return bool(series.end - series.times[chain[-1]] >= _LAPSED * interval)


def keeps(times: np.ndarray, interval: float) -> bool:
    """Tell whether a job's occasions have this very interval, and not one a little off it."""
    return len(times) > 1 and abs(np.median(np.diff(times)) / interval - 1) < 0.03


def _modal_gap(gaps: np.ndarray) -> float | None:
    """Return the gap that most others are near, if enough are for a closer look."""
    if len(gaps) < 4:
        return None
    gaps = np.sort(gaps)
    reach = np.searchsorted(gaps, gaps * (1 + _BANDS[-1]) / (1 - _BANDS[-1]), "right")
    first = int(np.argmax(reach - np.arange(len(gaps))))
    near = gaps[first : reach[first]]
    return float(np.median(near)) if len(near) >= max(3, 0.3 * len(gaps)) else None


def _steady_counts(fleet: Sequence[Series]) -> bool:
    """Tell a daily job from random events so many that every day has some."""
    counts = np.concatenate([series.counts for series in fleet])
    return bool(np.mean(counts == np.median(counts)) >= 0.9)


def _round_estimate(gaps: np.ndarray, hours: float) -> float:
    """Return the mean gap, to the fewest digits that its standard error allows."""
    if not len(gaps):
        return np.inf
    mean, error = gaps.mean(), gaps.std() / np.sqrt(len(gaps))
    rounded = (
        float(f"{mean * scale:.{digits}g}") / scale
        for digits in range(1, 13)
        for scale in (1, hours)
    )
    return next(value for value in rounded if abs(value - mean) <= 2 * error + 1e-10 * mean)


def _on_time(gaps: np.ndarray, interval: float) -> np.ndarray:
    """A gap of two intervals is on time too: a larger job often stands in for a smaller."""
    return np.abs(np.abs(gaps / interval - 1.5) - 0.5) <= _BANDS[-1]


def _occasions(series: Series, chain: np.ndarray, gaps: np.ndarray, interval: float) -> np.ndarray:
    kept = _on_time(gaps, interval)
    if len(gaps):
        single = np.abs(gaps / interval - 1) <= _BANDS[-1]
        # An early or late occasion among regular ones is the job still, but at either end of
        # the series it may be a stray, which must not put off the next due date.
        linked = np.flatnonzero(np.r_[kept, False] | np.r_[False, kept])
        chain = chain[linked[0] : linked[-1] + 1] if single.mean() >= 0.5 else chain[:0]
        # A last row far earlier than the job ever was before is taken for a stray too.
        errors = gaps[single] / interval - 1
        usual = max(4.5 * np.median(np.abs(errors)), _BANDS[1]) if len(errors) > 4 else np.inf
        if len(chain) > 2 and np.diff(series.times[chain[-2:]])[0] < interval * (1 - usual):
            chain = chain[:-1]
    plain = len(chain) >= _OF_ALL_EVENTS * len(series.times)
    return chain if plain and not _has_lapsed(series, chain, interval) else chain[:0]
