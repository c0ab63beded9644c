"""Which components limit autonomy, and what fixing them would buy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.output.summaries import central, limits
from shipstan.simulation import predictive

_MOST_FIXED = 5
#: The chances of ranks are given for so many components, and so many ranks.
MOST_RANKED = 50


@dataclass(frozen=True)
class Shares:
    """The components that one unit has, worst first."""

    #: Their places among the fit's components.
    parts: np.ndarray
    #: Their shares of the expected events, shaped (draw, part).
    shares: np.ndarray
    chance_no_event: np.ndarray

    @property
    def chance_worst(self) -> np.ndarray:
        return np.bincount(self.shares.argmax(axis=1), minlength=len(self.parts)) / len(self.shares)


@dataclass(frozen=True)
class Components:
    forecaster: Forecaster

    def period(self, group: str, subject: UnitAtAge) -> float:
        """Return the time over which components are compared: the mission, or the trusted time."""
        forecaster = self.forecaster
        oldest = float(forecaster.ends.max())
        return forecaster.periods.mission or min(forecaster.trusted_time(group, subject), oldest)

    def shares(self, group: str, subject: UnitAtAge) -> Shares:
        """Compare the components that a unit has."""
        forecaster, period = self.forecaster, self.period(group, subject)
        law = forecaster.by_component(forecaster.groups[group], subject, period)
        parts = np.flatnonzero(forecaster.has(subject))
        expected = np.clip(law.mean[:, parts], 1e-300, 1e300)
        shares = expected / expected.sum(axis=1, keepdims=True)
        order = np.argsort(-shares.mean(axis=0), kind="stable")
        return Shares(parts[order], shares[:, order], law.none.mean(axis=0)[parts[order]])

    def ranking(self) -> pd.DataFrame:
        """Each unit's components, worst first."""
        tables = []
        for group, subject, found in self._each(self.forecaster.subjects):
            lower, median, upper = central(found.shares, self.forecaster.options.interval)
            tables.append(
                subject.labels(group)
                | {"component": self._names[found.parts], "rank": np.arange(len(found.parts)) + 1}
                | {"chance_worst": found.chance_worst, "share": found.shares.mean(axis=0)}
                | {"share_lower": lower, "share_median": median, "share_upper": upper}
                | {"chance_no_event": found.chance_no_event}
            )
        return self.forecaster.in_order(pd.concat(map(pd.DataFrame, tables)))

    def rank_chances(self) -> pd.DataFrame:
        """The probability of each rank for the worst components of the units shown."""
        tables = []
        for group, subject, found in self._each(self.forecaster.shown):
            kept = min(len(found.parts), MOST_RANKED)
            holders = np.argsort(-found.shares, axis=1)[:, :kept]
            tally = np.bincount(np.ravel(holders * kept + np.arange(kept)), minlength=kept**2)
            tables.append(
                subject.labels(group)
                | {"component": np.repeat(self._names[found.parts[:kept]], kept)}
                | {"rank": np.tile(np.arange(kept) + 1, kept)}
                | {"chance": tally[: kept**2] / len(holders)}
            )
        return self.forecaster.in_order(pd.concat(map(pd.DataFrame, tables)))

    def fixes(self) -> pd.DataFrame:
        """The answer as the worst components, one after another, cease to have events."""
        rows = pd.DataFrame(
            self._fixed(group, subject, found, count)
            for group, subject, found in self._each(self.forecaster.shown)
            for count in range(min(_MOST_FIXED + 1, len(found.parts)))
        )
        return self.forecaster.in_order(rows)

    def _fixed(self, group: str, subject: UnitAtAge, found: Shares, count: int) -> dict:
        """Return the answer for random events, without those of the worst ``count`` components."""
        forecaster = self.forecaster
        options, mission = forecaster.options, forecaster.periods.mission
        rest = forecaster.process(group, subject, found.parts[count:].tolist() if count else None)
        health = np.full(1, np.nan) if mission is None else rest.health_index(mission)
        trusted = forecaster.trusted_time(group, subject)
        if count:
            # What is left may die away with age. It is then trusted no further than it was seen.
            seen = float(forecaster.records.exposure.sum())
            trusted = max(trusted, min(predictive.trusted_time(rest, options.risk), seen))
        latest = self._names[found.parts[count - 1]] if count else "(none)"
        return (
            subject.labels(group)
            | {"fixed": count, "last_fixed": latest, "chance": health.mean()}
            | limits(health, options.interval, "chance_")
            | {"trusted_time": trusted}
        )

    def _each(self, subjects: Sequence[UnitAtAge]) -> Iterator[tuple[str, UnitAtAge, Shares]]:
        for subject in subjects:
            for group in self.forecaster.groups:
                if self.forecaster.has(subject).any():
                    yield group, subject, self.shares(group, subject)

    @cached_property
    def _names(self) -> np.ndarray:
        return np.array(self.forecaster.components, object)
