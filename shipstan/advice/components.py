"""Which components limit autonomy, and what fixing them would buy."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.output.summaries import central, limits
from shipstan.simulation import predictive

_MOST_FIXED = 5
#: The chances of ranks are given for so many components, and so many ranks.
MOST_RANKED = 50


def period(forecaster: Forecaster, group: str, subject: UnitAtAge) -> float:
    """Return the time over which components are compared: the mission, or the trusted time."""
    oldest = float(forecaster.ends.max())
    return forecaster.periods.mission or min(forecaster.trusted_time(group, subject), oldest)


class Shares:
    """The components that one unit has, worst first. Each method gives its rows of a table."""

    def __init__(self, forecaster: Forecaster, group: str, subject: UnitAtAge) -> None:
        self._forecaster, self._case = forecaster, (group, subject)
        time, parts = period(forecaster, group, subject), np.flatnonzero(forecaster.has(subject))
        law = forecaster.by_component(forecaster.groups[group], subject, time)
        expected = np.clip(law.mean[:, parts], 1e-300, 1e300)
        shares = expected / expected.sum(axis=1, keepdims=True)
        order = np.argsort(-shares.mean(axis=0), kind="stable")
        #: Their places in the fit, and their shares of the expected events, as (draw, part).
        self.parts, self.shares = parts[order], shares[:, order]
        self.names = np.array(forecaster.components, object)[self.parts]
        self._no_event = law.none.mean(axis=0)[self.parts]

    def ranking(self) -> pd.DataFrame:
        """Return each component's share, and the probability that it is the worst."""
        shares, count = self.shares, len(self.parts)
        lower, median, upper = central(shares, self._forecaster.options.interval)
        worst = np.bincount(shares.argmax(axis=1), minlength=count) / len(shares)
        return pd.DataFrame(
            {"component": self.names, "rank": np.arange(count) + 1, "chance_worst": worst}
            | {"share": shares.mean(axis=0), "share_lower": lower, "share_median": median}
            | {"share_upper": upper, "chance_no_event": self._no_event}
        )

    def rank_chances(self) -> pd.DataFrame:
        """Return the probability of each rank for the worst components."""
        kept = min(len(self.parts), MOST_RANKED)
        holders = np.argsort(-self.shares, axis=1)[:, :kept]
        tally = np.bincount(np.ravel(holders * kept + np.arange(kept)), minlength=kept**2)
        names, ranks = np.repeat(self.names[:kept], kept), np.tile(np.arange(kept) + 1, kept)
        chances = tally[: kept**2] / len(holders)
        return pd.DataFrame({"component": names, "rank": ranks, "chance": chances})

    def fixes(self) -> pd.DataFrame:
        """Return the answer for unplanned events, as the worst components cease to have any."""
        forecaster, options, rows = self._forecaster, self._forecaster.options, []
        mission, seen = forecaster.periods.mission, float(forecaster.records.exposure.sum())
        for count, last in enumerate(["(none)", *self.names[:-1][:_MOST_FIXED]]):
            rest = forecaster.process(*self._case, self.parts[count:].tolist() if count else None)
            health = np.full(1, np.nan) if mission is None else rest.health_index(mission)
            trusted = forecaster.trusted_time(*self._case)
            if count:
                # What is left may die away with age. It is trusted no further than it was seen.
                trusted = max(trusted, min(predictive.trusted_time(rest, options.risk), seen))
            row = {"fixed": count, "last_fixed": last, "chance": health.mean()}
            row |= limits(health, options.interval, "chance_")
            rows.append(row | {"trusted_time": trusted})
        return pd.DataFrame(rows)


def table(
    forecaster: Forecaster, subjects: Sequence[UnitAtAge], rows: Callable[[Shares], pd.DataFrame]
) -> pd.DataFrame:
    """Return the rows that a method of ``Shares`` gives for some units, in every group."""
    tables = [
        pd.DataFrame(subject.labels(group) | dict(rows(Shares(forecaster, group, subject))))
        for subject in subjects
        for group in forecaster.groups
        if forecaster.has(subject).any()
    ]
    return forecaster.in_order(pd.concat(tables))
