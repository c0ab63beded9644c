"""Stops that are the same fault again: the data of ``stan/nhpp_repeats.stan``."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from shipstan.forecast.records import Records
from shipstan.nhpp import priors
from shipstan.nhpp.model.parts.layout import Layout

#: A repeat comes within one of this many states of time since the last stop.
_STATES = 5
#: Repeats are fitted if stops are more alike after short gaps by this many standard errors.
_SIGN_OF_REPEATS = 2.5


@dataclass(frozen=True)
class RepeatData:
    """Each stop, beside the one before it."""

    layout: Layout
    records: Records

    @cached_property
    def window(self) -> float:
        """The time within which repeats show most clearly, or zero if none show."""
        if self.records.components == 1 or not self.layout.has_gaps:
            return 0.0
        if (rows := self._pairs.dropna(subset="gap")).empty:
            return 0.0
        weight, share = rows["weight"], rows["share"]
        alike = max(weight @ (rows["same"] - share) / (weight @ (1 - share)), 0)
        chance = alike + (1 - alike) * share
        ends, signs = self.layout.state_ends[:_STATES], []
        for end in ends:
            soon = (rows["gap"] < end) - np.average(rows["gap"] < end, weights=weight)
            variance = weight @ (soon**2 * chance * (1 - chance))
            signs.append(weight @ (soon * (rows["same"] - chance)) / np.sqrt(variance + 0.5))
        return float(ends[np.argmax(signs)]) if max(signs) > _SIGN_OF_REPEATS else 0.0

    def fields(self) -> dict[str, Any]:
        rows = self._pairs.dropna(subset="gap")
        same = rows["weight"] * rows["same"]
        share = np.clip(np.exp(np.log(rows["share"]).round(1)), 0, 0.99)
        counts = pd.DataFrame({"same": same, "other": rows["weight"] - same})
        sets = counts.groupby([share, 1.0 * (rows["gap"] < self.window)]).sum().reset_index()
        named = zip(("share", "soon", "same", "other"), sets.to_numpy().T, strict=True)
        return {"sets": len(sets), "chance_prior": priors.REPEAT_CHANCE, **dict(named)}

    def fresh(self, chance: float, window: float) -> np.ndarray:
        """Return the probability that each row of ``Records.leads`` is no repeat."""
        rows = self._pairs
        repeated = rows["same"] * (rows["gap"] < window) * chance
        return np.asarray(1 - repeated / (chance + (1 - chance) * rows["share"]))

    def last_components(self, unit: int) -> np.ndarray:
        """Return the components in a unit's last stop."""
        stops = self._components.index[self._components["unit"] == unit]
        return np.atleast_1d(self._components.loc[stops.max(), "component"])

    @cached_property
    def _components(self) -> pd.DataFrame:
        """A row for each component in each stop, by the number of the stop."""
        leads = self.records.leads
        rows = leads.assign(component=leads["class"] // len(self.records.kinds))
        return rows[["stop", "unit", "component"]].drop_duplicates().set_index("stop")

    @cached_property
    def _pairs(self) -> pd.DataFrame:
        """For each row of ``Records.leads``: its gap, and the share of the last stop's components.

        ``same`` says whether it is on one of them. The gap is NaN where it is not known.
        """
        leads, each = self.records.leads, self._components.reset_index()
        component = leads["class"].to_numpy() // len(self.records.kinds)
        shares = np.bincount(component, leads["weight"]) / leads["weight"].sum()
        before = np.bincount(each["stop"] + 1, shares[each["component"]])[leads["stop"]]
        places = (each["stop"] + 1) * len(shares) + each["component"]
        gap = self.layout.since(leads["unit"].to_numpy(), leads["time"].to_numpy(), inclusive=False)
        return leads[["weight"]].assign(
            gap=gap - self.layout.resolution / 2,
            share=np.clip(before, 1e-6, 0.99),
            same=1.0 * np.isin(leads["stop"] * len(shares) + component, places),
        )
