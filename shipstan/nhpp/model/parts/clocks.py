"""The clocks on which curves run: what restarts each, and what each read at any age.

A cause of a restart is an event of some mode, or a planned job. Causes are numbered in that order.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from shipstan.forecast.records import WHOLE_UNIT
from shipstan.nhpp.model.parts.stops import Stops


class Clock(NamedTuple):
    """The tables are shaped (cause, mode)."""

    #: Whether the cause sets the mode's clock to zero, and whether it sets it to infinity.
    restarts: np.ndarray
    clears: np.ndarray
    #: Whether the clock starts when the unit is new. If not, it waits for its first cause.
    from_new: bool
    #: For this long after it is cleared, no cause restarts it. Only the fit heeds this.
    pause: float = 0.0


@dataclass(frozen=True)
class History:
    """The causes in a log, and the clocks that they drive."""

    stops: Stops

    def cause_of_job(self, component: np.ndarray | int, service: np.ndarray | bool) -> np.ndarray:
        """Number an overhaul of the WHOLE_UNIT, or a part's planned replacement or service."""
        components = self.stops.records.components
        return len(self.stops.modes) + 1 + np.asarray(component) + components * np.asarray(service)

    def life(self, *, repair: bool, overhaul: bool, service: bool) -> Clock:
        """Return the time since a part was replaced, or since any of these other things."""
        causes, modes = self._causes, self.stops.modes
        repaired = self._own_repair & repair
        renewing = causes["replaces"] | (causes["service"] & service)
        restarts = repaired | (self._same_component & renewing.to_numpy()[:, None])
        restarts[len(modes)] = overhaul
        return Clock(restarts, np.zeros_like(restarts), from_new=True)

    def since_own_repair(self) -> Clock:
        """Return the time since a part's last unplanned repair."""
        return Clock(self._own_repair, np.zeros_like(self._own_repair), from_new=False)

    def since_repair_of(self, others: np.ndarray) -> Clock:
        """Return the time since another part was repaired, if that was after this one's last.

        ``others`` says which components count for each, shaped (component, component).
        """
        causes, component = self._causes, self.stops.modes["component"].to_numpy()
        counts = others[np.ix_(causes["component"], component)] & ~self._same_component
        return Clock(counts & causes["repairs"].to_numpy()[:, None], self._own_repair, False)

    def read(
        self, clock: Clock, mode: int, unit: np.ndarray, age: np.ndarray, *, after: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a mode's clock just before, or ``after``, some ages, and whether it is known.

        One that was started before a unit's records has the time since they began.
        """
        records = self.stops.records
        keys, owner, time, cause = self._marks
        kept = (clock.restarts[:, mode] | clock.clears[:, mode]).take(cause)
        clears = clock.clears[:, mode].take(cause)
        kept[0] = clears[0] = True
        if clock.pause:
            cleared_at = np.maximum.accumulate(np.where(clears, np.arange(len(keys)), 0))
            kept &= clears | (owner != owner[cleared_at]) | (time > time[cleared_at] + clock.pause)
        place = keys[kept].searchsorted(self._key(unit, age), "right" if after else "left")
        last = np.flatnonzero(kept)[place - 1]
        found, since = owner[last] == unit, age - time[last]
        if not clock.from_new:
            # Where one stop both restarts and clears a clock, it is cleared.
            clearing = keys[clears]
            cleared = clearing[clearing.searchsorted(keys[last], "right") - 1] == keys[last]
            return np.where(found & ~cleared, since, np.inf), np.ones(len(age), bool)
        fitted = (
            0 if records.fitted is None else records.fitted[unit, mode // len(self.stops.kinds)]
        )
        entry = np.maximum(0 if records.lives else records.entries[unit], fitted)
        return np.where(found, since, np.maximum(age - entry, 0)), found | (entry == fitted)

    @cached_property
    def _causes(self) -> pd.DataFrame:
        each = np.arange(self.stops.records.components)
        jobs = pd.DataFrame({"component": np.r_[WHOLE_UNIT, each, each], "repairs": False})
        jobs["service"] = jobs.index > len(each)
        jobs["replaces"] = ~jobs["service"]
        return pd.concat([self.stops.modes.assign(service=False), jobs], ignore_index=True)

    @cached_property
    def _same_component(self) -> np.ndarray:
        return np.equal.outer(
            *(each["component"].values for each in (self._causes, self.stops.modes))
        )

    @cached_property
    def _own_repair(self) -> np.ndarray:
        """A repair counts for all a part's modes of repair, and other work for its own mode."""
        both = np.outer(self._causes["repairs"], self.stops.modes["repairs"])
        return (both & self._same_component) | np.eye(*both.shape, dtype=bool)

    @cached_property
    def _marks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The key, unit, age and cause of everything in the log, after one that is before all."""
        events, jobs = self.stops.table, self.stops.records.renewals
        planned = self.cause_of_job(jobs["component"].to_numpy(int), jobs["service"].to_numpy(bool))
        unit = np.r_[-1, events["unit"], jobs["unit"]].astype(int)
        time, cause = np.r_[0, events["time"], jobs["time"]], np.r_[0, events["mode"], planned]
        order = np.argsort(keys := self._key(unit, time), kind="stable")
        return keys[order], unit[order], time[order], cause[order].astype(int)

    def _key(self, unit: np.ndarray, age: np.ndarray) -> np.ndarray:
        return unit * 2 * self.stops.records.ends.max() + age
