"""Whether a repair raises the risk for a while, and how long to run attended after one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from shipstan.forecast.forecaster import Forecaster, UnitAtAge
from shipstan.forecast.words import at_degree, name_of, roughly
from shipstan.output import chance
from shipstan.output.summaries import summarise
from shipstan.simulation.process import Process

#: A repair is said to raise the risk if it does so by this factor.
RAISED = 1.25
#: The share of the raised risk that may be left when the machinery counts as settled.
LEFT = 0.2
#: The attended times that are tried, in mean gaps between events.
_WAITS = np.geomspace(1e-3, 3, 21)


@dataclass(frozen=True)
class AfterRepair:
    """The risk of leaving at each time after a repair."""

    forecaster: Forecaster

    @cached_property
    def repaired(self) -> Callable[[str, UnitAtAge, float], Process]:
        """Returns a unit's process after a quiet time and a repair. The latest are kept."""

        def made(group: str, subject: UnitAtAge, elapsed: float) -> Process:
            process = self.forecaster.process(group, subject)
            return (process.later(elapsed) if elapsed else process).repaired()

        return lru_cache(64)(made)

    @cached_property
    def groups(self) -> list[str]:
        """The groups in which a repair raises the risk on some unit shown.

        It takes two events for one to have followed another.
        """
        shown = self.forecaster.shown_in_service
        return [
            group
            for group in self.forecaster.groups
            if self.forecaster.records_of(group).total > 1
            and not self.forecaster.process(group, shown[0]).is_poisson
            and any(self._relative_risks(group, s, _WAITS[-1:])[0] * RAISED <= 1 for s in shown)
        ]

    def table(self) -> pd.DataFrame:
        """The mission's chance against the time run with no event since a repair made now."""
        forecaster, tables = self.forecaster, []
        for group in self.groups:
            for subject in forecaster.shown_in_service:
                waits = np.r_[0, self._gap(group, subject) * _WAITS]
                period = forecaster.periods.mission or forecaster.trusted_time(group, subject)
                repaired = self.repaired(group, subject, 0)
                health = np.column_stack([repaired.later(t).health_index(period) for t in waits])
                labels = subject.labels(group) | {"mission": period, "attended": waits}
                table = summarise(health, forecaster.options.interval, **labels).drop(columns="sd")
                table["relative_risk"] = np.r_[1, self._relative_risks(group, subject, _WAITS)]
                tables.append(table.rename(columns={"mean": "chance"}))
        return pd.concat(tables, ignore_index=True)

    def actions(self, table: Callable[[str], pd.DataFrame], group: str) -> Iterator[str]:
        """Say how long to run attended, for a group if it is among ours, else for the first."""
        if not self.groups:
            return
        forecaster, rows = self.forecaster, table("after_repair")
        group = group if group in self.groups else self.groups[0]
        rows = rows[rows["group"] == group]
        rows = rows[rows.groupby("unit")["relative_risk"].transform("last") * RAISED <= 1]
        rows = rows[rows["unit"] == rows["unit"].iloc[rows["chance"].argmin()]]
        settled, level = _settled(rows, forecaster.options.risk), 1 - forecaster.options.risk
        text = (
            "A repair raises the risk for a while, so run attended for "
            f"{roughly(forecaster, settled['attended'], up=True)} after one."
        )
        before, after = (chance(row["chance"], beside=level) for row in (rows.iloc[0], settled))
        if before != after and forecaster.periods.mission:
            whose = f"{name_of(forecaster, settled['unit'])}{at_degree(group)}"
            text += (
                f" That takes the chance of no unplanned work on {whose} from {before} to {after}."
            )
        yield text

    def _gap(self, group: str, subject: UnitAtAge) -> float:
        return min(self.forecaster.mean_gap(group), subject.age / 6)

    def _relative_risks(self, group: str, subject: UnitAtAge, waits: np.ndarray) -> np.ndarray:
        """Return the risk some time after a repair, over that just after one at the same age.

        Ageing and drift are alike on both sides, so the ratio shows the repair's part alone. The
        risk is minus the log chance of no event, so that it does not level off near certainty.
        """
        gap, repaired = self._gap(group, subject), self.repaired(group, subject, 0)
        period, waits = min(self.forecaster.periods.mission or np.inf, gap), gap * waits

        def risk(leaving: Process) -> float:
            return -np.log(np.clip(np.mean(leaving.health_index(period)), 1e-300, 1 - 1e-12))

        # The risk just after a repair changes slowly with age, so a few ages serve for all.
        ages = np.unique(np.quantile(waits, [0, 0.8, 0.9, 1]))
        fresh = np.interp(waits, ages, [risk(self.repaired(group, subject, age)) for age in ages])
        return np.array([risk(repaired.later(wait)) for wait in waits]) / fresh


def _settled(rows: pd.DataFrame, risk: float) -> pd.Series:
    """Return the first row that brings the mission within the risk, or else is settled."""
    within = rows["chance"] >= 1 - risk
    if within.any() and not within.iloc[0]:
        return rows[within].iloc[0]
    later = rows.iloc[1:]
    least = later["relative_risk"].min()
    return later[later["relative_risk"] <= least + LEFT * abs(1 - least)].iloc[0]
