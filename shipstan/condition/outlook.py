"""When each part in service will pass its limit. Times count from now, in the records' unit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from shipstan.condition.columns import ALL
from shipstan.condition.failure_level import failure_levels
from shipstan.condition.fitting import paths_of
from shipstan.condition.options import for_component
from shipstan.condition.paths import Paths, State
from shipstan.engine import Posterior, Sampler

#: A time is sought between these multiples of the span of the records.
_SOONEST, _LATEST = 1e-6, 1e3
#: A part is worn once it has gone this share of the way from new to its limit.
_WORN = 0.75
#: Bounds the work of a large fleet.
_MOST_DRAWS_OF_ALL_PARTS = 1_000_000


class Endings(NamedTuple):
    """How a component's past lives ended. Each pair counts those that did not fail, then did."""

    worn: np.ndarray
    unworn: np.ndarray
    #: The share of their time for which parts are not yet worn.
    time_unworn: float

    def other_causes(self, failed: bool, draws: int, rng: np.random.Generator) -> np.ndarray | None:
        """Return draws of the share of such endings that wear does not explain, if any came."""
        worn, unworn = self.worn[int(failed)], self.unworn[int(failed)]
        if not worn + unworn:
            return None
        return np.minimum(rng.beta(unworn + 0.5, worn + 0.5, draws) / self.time_unworn, 1)


@dataclass(frozen=True, eq=False)
class PartOutlook:
    """One part in service. Each draw holds the parameters and its true level when last measured."""

    unit: str
    component: str
    position: str
    #: What the log calls its component.
    logged: str
    life: int
    #: Its own age now.
    age: float
    #: Its last reading, or NaN if it is new since then.
    reading: float
    paths: Paths
    #: Shaped (draw, 1).
    state: State
    #: The stated limit, or NaN, and draws of the level at which it fails, if failures show that.
    stated: float
    failure_level: np.ndarray | None
    endings: Endings
    #: Whether its component's readings show a trend, and the span of ages that they cover.
    trend: bool
    span: float
    #: Whether its last reading is far worse than its earlier ones foretold.
    jumped: bool
    #: Any new part of its component, or None if this is one.
    successor: "PartOutlook | None" = None

    @property
    def when_new(self) -> "PartOutlook":
        return self.successor or self

    @property
    def limit(self) -> np.ndarray | float:
        """The stated limit or the level of failure, whichever comes first, or NaN for neither."""
        level = self.failure_level
        return self.stated if level is None else _nearer(self.paths, level, self.stated)

    @property
    def name(self) -> str:
        """Its name within its unit, such as "Liner 3", or "" if it is the unit."""
        component = "" if self.component == ALL else self.component
        kind = component or ("position" if self.position.isdecimal() else "")
        return f"{kind} {self.position}".strip()

    @property
    def learned(self) -> bool:
        """Whether the level of failure is its only limit."""
        return self.has_limit and bool(np.isnan(self.stated))

    @property
    def has_limit(self) -> bool:
        return not np.isnan(self.limit).any()

    @property
    def past(self) -> bool:
        """Whether its last reading is at or beyond a stated limit."""
        return bool((self.reading - self.stated) * self.paths.scale.rise >= 0)

    def survival(self, times: np.ndarray) -> np.ndarray:
        """Return the chance of staying within the limit for each time, shaped (draw, time)."""
        ordered, back = np.unique(np.append(0, times), return_inverse=True)
        within = 1 - self.paths.passed(self.state, self.limit, self.age + ordered)
        # It has not failed so far, whereas a stated limit is passed unseen.
        within /= np.maximum(self._unfailed(), 1e-300)
        return within[:, back[1:]] * (not self.past)

    def cumulative_hazard(self, times: np.ndarray) -> np.ndarray:
        """Return the cumulative hazard of passing the limit by each time, shaped (draw, time)."""
        return -np.log(np.maximum(self.survival(times), 1e-15))

    def given_no_failure(self) -> "PartOutlook":
        """Return the part with its draws resampled by their chance of lasting until now."""
        if self.failure_level is None:
            return self
        weights = np.cumsum(self._unfailed() + 1e-12)
        kept = np.searchsorted(weights / weights[-1], _even_ranks(len(weights)))
        paths = Paths(self.paths.scale, {name: v[kept] for name, v in self.paths.draws.items()})
        state = State(*(each[kept] for each in self.state))
        return replace(self, paths=paths, state=state, failure_level=self.failure_level[kept])

    def _unfailed(self) -> np.ndarray | float:
        """Return the chance of not having reached the level of failure by now, in each draw."""
        if self.failure_level is None:
            return 1.0
        return 1 - self.paths.passed(self.state, self.failure_level, np.array([self.age]))


class Remaining(NamedTuple):
    """A part's time to its limit. Each number is NaN where the records do not tell."""

    part: PartOutlook
    median: float
    lower: float
    upper: float
    #: The time by which its chance of having passed the limit reaches the risk.
    measure_by: float
    #: Its chance of passing the limit in the mission.
    chance: float


def outlooks(
    data: Mapping[str, pd.DataFrame],
    posterior: Posterior,
    limits: Any,
    sampler: Sampler,
    wait: Any = 0,
) -> list[PartOutlook]:
    """Return every part in service, for a departure that is ``wait`` after its records end."""
    lives = data["lives"].assign(wait=wait)
    most, found = max(_MOST_DRAWS_OF_ALL_PARTS // len(lives), 200), list[PartOutlook]()
    for name, trend in data["components"][["component", "trend"]].values:
        own, paths = lives[lives["component"] == name], paths_of(data, posterior, name)
        readings, limit = believed(data, own.index), for_component(limits, name)
        given = np.nan if limit is None else limit, trend, sampler.rng(name)
        found += _of_component(paths.thinned(most), own, readings, *given)
    return found


def _of_component(
    paths: Paths,
    lives: pd.DataFrame,
    readings: pd.DataFrame,
    stated: float,
    trend: bool,
    rng: np.random.Generator,
) -> Iterator[PartOutlook]:
    state = paths.filtered(readings, lives.index)
    normal = ndtri(_even_ranks(len(state.level)))[:, None]

    def with_level_drawn(own: State) -> State:
        return own.given_level(own.level + np.sqrt(own.level_var) * rng.permutation(normal), 0)

    seen = lives.index.isin(readings["life"])
    levels = (
        failure_levels(paths, state.of(seen), lives[seen], len(lives) + 1, rng) if trend else None
    )
    # A life that was never measured is judged by its length, if the log shows when it began.
    judged = seen | (lives["born"] > 0).to_numpy()
    limit = stated if levels is None else np.median(_nearer(paths, levels, stated))
    span = readings["age"].max() - (0 if paths.scale.start_known else readings["age"].min())
    new = PartOutlook(
        *(ALL, lives["component"].iloc[0], "", "", 0),
        age=0.0,
        reading=np.nan,
        paths=paths,
        state=with_level_drawn(paths.new(1)),
        stated=stated,
        failure_level=None if levels is None else levels[:, -1:],
        endings=_endings(paths, state.of(judged), lives[judged], readings, limit),
        trend=trend,
        span=float(span or paths.scale.age),
        jumped=False,
    )
    last = readings.groupby("life").last().reindex(lives.index)
    for at, life in enumerate(lives.itertuples()):
        if life.present:
            yield replace(
                new,
                unit=life.unit,
                position=life.position,
                logged=life.logged,
                life=life.Index,
                age=life.end + life.wait - life.born,
                reading=last["reading"].iloc[at],
                state=with_level_drawn(state.of([at])),
                failure_level=None if levels is None else levels[:, [at]],
                jumped=bool(last["jump"].iloc[at] == 1),
                successor=new,
            ).given_no_failure()


def _even_ranks(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def _nearer(paths: Paths, levels: np.ndarray, limit: float) -> np.ndarray:
    """Return whichever a wearing part reaches first. The limit may be NaN."""
    return np.asarray((np.fmin if paths.scale.rise > 0 else np.fmax)(levels, limit))


def _endings(
    paths: Paths, state: State, lives: pd.DataFrame, readings: pd.DataFrame, limit: float
) -> Endings:
    base, rise = paths.scale.base, paths.scale.rise
    end = paths.advanced(state, (lives["end"] - lives["born"]).to_numpy())
    mark = base + _WORN * (limit - base)
    worn = (np.median(paths.reading(end.level), axis=0) - mark) * rise >= 0
    failed, ended = lives["failed"], ~lives["present"]
    return Endings(
        np.bincount(failed[ended & worn], minlength=2),
        np.bincount(failed[ended & ~worn], minlength=2),
        max(np.mean((readings["reading"] - mark) * rise < 0), 0.5),
    )


def believed(data: Mapping[str, pd.DataFrame], lives: pd.Index) -> pd.DataFrame:
    """Return the readings that these lives' forecasts rest on."""
    readings = data["readings"]
    return readings[readings["life"].isin(lives) & (readings["jump"] | ~readings["outlier"])]


def survival_of_all(parts: Sequence[PartOutlook], times: np.ndarray) -> np.ndarray:
    """Return the chance that every part stays within its limit, shaped (draw, time)."""
    return np.prod([part.survival(times) for part in parts], axis=0)


def times_at_risk(
    survival: Callable[[np.ndarray], np.ndarray], risks: Sequence[float], span: float
) -> np.ndarray:
    """Return the times by which the chance of passing a limit reaches each risk, by bisection."""
    low, high = (np.full(len(risks), end * span) for end in (_SOONEST, _LATEST))
    for _ in range(15):
        middle = np.sqrt(low * high)
        reached = 1 - survival(middle).mean(axis=0) > risks
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(low == _SOONEST * span, 0, np.where(high == _LATEST * span, np.inf, low))


def by_urgency(
    parts: Sequence[PartOutlook], mission: float | None, risk: float, interval: float
) -> list[Remaining]:
    """Return each part's time to its limit, first those that must be measured soonest."""
    found, tail = [], (1 - interval) / 2
    for part in filter(lambda part: part.has_limit, parts):
        times = times_at_risk(part.survival, [0.5, tail, 1 - tail, risk], part.span)
        if not part.trend and times[2] > part.span:
            times = np.array([np.nan, np.nan, np.nan, min(times[3], part.span)])
        chance = 1 - part.survival(np.array([mission])).mean() if mission else np.nan
        found.append(Remaining._make([part, *times, chance]))
    found.sort(key=lambda each: (not each.part.past, each.measure_by, each.median))
    return found + [Remaining(part, *[np.nan] * 5) for part in parts if not part.has_limit]


def time_to_limit(remaining: Sequence[Remaining], time_unit: str) -> pd.DataFrame:
    """Return the table of that name."""
    described = ["unit", "component", "position", "age", "reading"]
    rows = [
        [*(getattr(part, name) for name in described), np.median(part.limit), *numbers]
        for part, *numbers in remaining
    ]
    columns = [*described, "limit", "median", "lower", "upper", "measure_by", "chance_of_passing"]
    return pd.DataFrame(rows, columns=columns).assign(time_unit=time_unit)
