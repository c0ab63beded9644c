"""Can the model be believed? Each check sets the records against what the fit expects."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import kl_div, kolmogorov

from shipstan.forecast.records import Records
from shipstan.forecast.streams import Stream, add_columns
from shipstan.output.words import number
from shipstan.simulation.curves import LogLinear

#: A check raises an alarm below this p-value.
ALARM = 0.02
#: With fewer events, no check could tell a good fit from a poor one.
FEWEST_EVENTS = 5
_AGE_BINS, _SCAN_BINS, _REPLICATES = 120, 20, 2000
#: The recent part of each unit's record, as a share of its observed time.
_RECENT = 0.15
#: Draws times spans that one check may use.
_WORK = 5_000_000
_MOST_RESIDUALS = 2_000_000


@dataclass(frozen=True)
class Finding:
    check: str
    p_value: float
    #: What was seen, as a clause.
    text: str
    #: Whether the latest records hold more events than the model expects.
    unsafe: bool = False

    @property
    def alarm(self) -> bool:
        return self.p_value < ALARM


@dataclass(frozen=True)
class Checks:
    """The checks of one stream. Ages are worded with ``unit_label``."""

    stream: Stream
    unit_label: str
    seed: int
    #: False if the model or a stated prior holds the trend, so that the data may contradict it.
    free_trend: bool = True

    @property
    def records(self) -> Records:
        return self.stream.stops

    @cached_property
    def has_residuals(self) -> bool:
        return self.records.timed and 0 < self.records.total <= _MOST_RESIDUALS

    @cached_property
    def findings(self) -> list[Finding]:
        if self.records.total < FEWEST_EVENTS:
            return []
        found = [self._age_pattern(), self._recent_events(), self._gaps(), self._unit_totals()]
        return [finding for finding in found if finding]

    @property
    def recent_excess(self) -> bool:
        """Whether a check fails on the latest records, in the direction that understates risk."""
        return any(finding.alarm and finding.unsafe for finding in self.findings)

    @cached_property
    def edges(self) -> np.ndarray:
        """Evenly spaced ages that span the records."""
        windows = self.records.windows
        return np.linspace(windows["start"].min(), windows["end"].max(), _AGE_BINS + 1)

    @cached_property
    def pieces(self) -> pd.DataFrame:
        """The windows, split at ``edges``, with the age bin of each piece."""
        units = np.arange(self.records.units)
        unit, age = np.repeat(units, len(self.edges)), np.tile(self.edges, len(units))
        pieces = self.stream.pieces(self.records.windows, unit, age)
        return pieces.assign(bin=np.searchsorted(self.edges, pieces["start"], "right") - 1)

    @cached_property
    def expected_by_age(self) -> np.ndarray:
        """The events expected in each age bin, shaped (draw, bin)."""
        return self._expected(self.pieces, self.pieces["bin"].to_numpy(), _AGE_BINS)

    @cached_property
    def stretches(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Stretches of age with about equal expected events: their edges, counts and means."""
        mean = self.expected_by_age.mean(axis=0)
        wanted = min(_SCAN_BINS, max(self.records.total, 2))
        stretch = (wanted * (np.cumsum(mean) - mean / 2) / mean.sum()).astype(int)
        firsts = np.unique(np.minimum(stretch, wanted - 1), return_index=True)[1]
        events = self._placed_events
        bins = np.clip(np.searchsorted(self.edges, events["time"]) - 1, 0, _AGE_BINS - 1)
        seen = np.add.reduceat(np.bincount(bins, events["count"], _AGE_BINS), firsts)
        expected = np.add.reduceat(self.expected_by_age, firsts, axis=1)
        return self.edges[np.r_[firsts, _AGE_BINS]], seen, expected

    @cached_property
    def residuals(self) -> np.ndarray:
        """Time-rescaled gaps shaped (draw, event), which are Exponential(1) if the model is right.

        The units' rescaled records are laid end to end, so that no gap is cut short.
        """
        records = self.records
        repeats = records.events["count"].to_numpy()
        unit, time = (np.repeat(records.events[c].to_numpy(), repeats) for c in ("unit", "time"))
        pieces = self.stream.pieces(records.windows, unit, self._unrounded(time))
        stream = self.stream.thinned(int(np.clip(_WORK // (5 * len(pieces)), 1, 50)))
        shape = stream.draws, len(time) + 1
        return by_column(stream.expected(pieces), pieces["cuts"].to_numpy(), shape)[:, :-1]

    def replicate(self, expected: np.ndarray) -> np.ndarray:
        return self._rng().poisson(np.minimum(expected, 1e15))

    def _age_pattern(self) -> Finding:
        """Look for a run of ages, or a smooth bend, that no change of level or trend explains.

        Each candidate is a score test with the fitted directions projected out. Comparing plain
        counts would miss much, because the fit has already bent towards them.
        """
        edges, seen, expected = self.stretches
        mean = np.maximum(expected.mean(axis=0), 1e-12)
        first, last = np.triu_indices(len(edges), 1)
        stretch = np.arange(len(seen))[:, None]
        runs = ((stretch >= first) & (stretch < last)).astype(float)
        middle = (edges[:-1] + edges[1:]) / (2 * edges[-1])
        age = middle if isinstance(self.stream.curves, LogLinear) else np.log(middle)
        fitted = np.column_stack([np.ones_like(age), age][: 1 + self.free_trend])
        root = np.sqrt(mean)[:, None]
        basis = np.linalg.qr(root * fitted)[0]
        candidates = root * np.column_stack([runs, middle, middle**2])
        left = candidates - basis @ (basis.T @ candidates)
        norms = np.linalg.norm(left, axis=0)
        directions = left / np.where(norms > 1e-6 * root.max(), norms, np.inf) / root

        replicated = self.replicate(np.broadcast_to(mean, (_REPLICATES, len(mean))))
        scores = np.abs((np.vstack([seen, replicated]) - mean) @ directions)
        # The many passing runs get only half the weight, so as not to drown a lasting change.
        lasting = np.r_[last == len(seen), True, True]
        rarity = np.minimum(*(_ranks(scores[:, f].max(1, initial=0)) for f in (lasting, ~lasting)))
        worst = int(np.argmax(_deviance(seen @ runs, mean @ runs)))
        return Finding(
            "age pattern",
            _tail(rarity[1:] <= rarity[0]),
            f"between ages {number(edges[first[worst]])} and {number(edges[last[worst]])} "
            f"{self.unit_label} there were {seen @ runs[:, worst]:,.0f} events where the model "
            f"expects {number(mean @ runs[:, worst])}",
            unsafe=bool(last[worst] == len(seen) and (seen - mean) @ runs[:, worst] > 0),
        )

    def _recent_events(self) -> Finding | None:
        """Test the latest records, which matter most to a forecast from the present age."""
        records = self.records
        start, ended = records.age_at_share(1 - _RECENT), self._ended_by_event
        if ended.any() and records.units > 1:
            # Each unit's own last stretch would then be chosen by its events. A common age is not.
            watched = np.bincount(self.pieces["bin"], self.pieces["end"] - self.pieces["start"])
            age = self.edges[np.searchsorted(np.cumsum(watched), (1 - _RECENT) * watched.sum())]
            start = np.full(records.units, age)
        events, windows = records.during(start, records.ends)
        if windows.empty:
            return None
        pieces = self.stream.pieces(windows, np.empty(0, int), np.empty(0))
        expected = self._expected(pieces, np.zeros(len(pieces), int), 1)[:, 0]
        seen, replicated = events["count"].sum(), self.replicate(expected)
        return Finding(
            "recent events",
            min(1.0, 2 * min(_tail(replicated >= seen), _tail(replicated <= seen))),
            f"the last {_RECENT:.0%} of the observed time holds {seen:,} events where the model "
            f"expects {number(expected.mean())}",
            unsafe=bool(seen > expected.mean()),
        )

    def _gaps(self) -> Finding | None:
        """Compare the rescaled gaps with Exponential(1) by the Kolmogorov-Smirnov distance."""
        if not self.has_residuals:
            return None
        count = self.residuals.shape[1]
        levels = -np.expm1(-np.sort(self.residuals, axis=1))
        distance = np.abs(levels - (np.arange(count) + 0.5) / count).max(axis=1) + 0.5 / count
        # The small-sample correction of Stephens (1970).
        scaled = np.maximum(distance - self.stream.roughness, 0) * (
            math.sqrt(count) + 0.12 + 0.11 / math.sqrt(count)
        )
        variation = float(np.mean(self.residuals.std(axis=1) / self.residuals.mean(axis=1)))
        manner = "in clusters" if variation > 1 else "more regularly"
        return Finding(
            "gaps",
            float(kolmogorov(scaled).mean()),
            f"events come {manner} compared with the model: the rescaled gaps vary by "
            f"{variation:.2f} of their mean, where 1 is expected",
        )

    def _unit_totals(self) -> Finding | None:
        """Test whether units differ from one another by more than the model allows."""
        records = self.records
        if records.units == 1:
            return None
        pieces = self.stream.pieces(records.windows, np.empty(0, int), np.empty(0))
        expected = self._expected(pieces, pieces["unit"].to_numpy(), records.units)
        ours = _deviance(records.counts(), expected).sum(axis=1)
        # A record that stops at an event fixed its count, and left its length to chance.
        ended, counts = self._ended_by_event, records.counts()
        lengths = self._rng().standard_gamma(np.broadcast_to(counts, expected.shape))
        replicates = np.where(ended, counts, self.replicate(expected))
        theirs = _deviance(replicates, np.where(ended, lengths, expected)).sum(axis=1)
        return Finding(
            "unit totals",
            _tail(theirs >= ours),
            f"totals across the fleet vary {ours.mean() / theirs.mean():.2f} times as much as the "
            "model expects",
        )

    @cached_property
    def _ended_by_event(self) -> np.ndarray:
        """Whether each unit's record stops at the very age of an event."""
        timed = self.records.events[self.records.events["since"].isna()]
        last = timed.groupby("unit")["time"].max().reindex(range(self.records.units))
        return last.to_numpy() == self.records.ends

    def _expected(self, pieces: pd.DataFrame, column: np.ndarray, columns: int) -> np.ndarray:
        size = len(pieces) * self.records.components
        stream = self.stream.thinned(int(np.clip(_WORK // size, 200, 2000)))
        return by_column(stream.expected(pieces), column, (stream.draws, columns))

    @cached_property
    def _placed_events(self) -> pd.DataFrame:
        """The events, with each interval's count dealt among the age bins as the model expects."""
        events = self.records.events
        counted = events.dropna(subset="since")
        if counted.empty:
            return events
        since, until = counted["since"].to_numpy(), counted["time"].to_numpy()
        first = np.searchsorted(self.edges, since, "right") - 1
        spanned = np.searchsorted(self.edges, until) - first
        row = np.repeat(np.arange(len(counted)), spanned)
        step = np.arange(len(row)) - np.repeat(np.cumsum(spanned) - spanned, spanned)
        start = np.maximum(self.edges[first[row] + step], since[row])
        end = np.minimum(self.edges[first[row] + step + 1], until[row])
        spans = pd.DataFrame({"unit": counted["unit"].to_numpy()[row], "start": start, "end": end})
        weight = np.concatenate(
            [e.mean(axis=0) for _, e in self.stream.thinned(20).expected(spans)]
        )
        weight_left = np.bincount(row, weight)
        left, dealt, rng = counted["count"].to_numpy().copy(), np.zeros(len(row), int), self._rng()
        for turn in range(spanned.max()):
            now = np.flatnonzero(step == turn)
            share = weight[now] / np.maximum(weight_left[row[now]], np.maximum(weight[now], 1e-300))
            dealt[now] = rng.binomial(left[row[now]], share)
            left[row[now]] -= dealt[now]
            weight_left[row[now]] -= weight[now]
        exact = events.loc[events["since"].isna(), ["time", "count"]]
        return pd.concat([exact, pd.DataFrame({"time": end, "count": dealt})])

    def _unrounded(self, time: np.ndarray) -> np.ndarray:
        """Spread ages over the log's resolution, so that rounding does not pass for clustering."""
        distinct = np.unique(time)
        if len(distinct) in (1, len(time)) and not self.stream.resolution:
            return time
        resolution = min(np.diff(distinct).min(), self.edges[1] - self.edges[0])
        return time - resolution * self._rng().random(len(time))

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


def by_column(
    blocks: Iterable[tuple[Any, np.ndarray]], column: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Sum what a stream yields for each row, block by block, into that row's column."""
    total = np.zeros(shape)
    for rows, values in blocks:
        add_columns(total, column[rows], values)
    return total


def _deviance(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return 2 * kl_div(seen, np.maximum(expected, 1e-300))


def _ranks(values: np.ndarray) -> np.ndarray:
    """Return how many of the values are at least as large as each."""
    return len(values) - np.searchsorted(np.sort(values), values - 1e-9)


def _tail(as_extreme: np.ndarray) -> float:
    return float((as_extreme.sum() + 1) / (len(as_extreme) + 1))
