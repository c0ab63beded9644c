"""An event log: what happened to each unit, and over which ages it was observed."""

from dataclasses import dataclass, field, replace

import pandas as pd

from shipstan.data.cells.units import TimeUnit
from shipstan.data.logs.calendar import no_calendar
from shipstan.data.logs.clocks import Clock
from shipstan.data.sources import InputFile, Reading


def _no_rows(last: str) -> pd.DataFrame:
    return pd.DataFrame(columns=["unit", "time", "component", "row", last]).astype({"time": float})


@dataclass(frozen=True)
class EventLog:
    """A checked log. Every table lists the units in the order of ``units``."""

    #: unit, time, since, kind, component, count, row, interval, job, jobs; sorted by unit and
    #: time. ``time`` is above zero. ``since`` is NaN for an exact time, and else the events lie in
    #: (since, time]. ``interval`` is the job's planned one or NaN, and ``job`` its title. ``jobs``
    #: is ``count``, except that a job counts once, however many parts it used.
    #: Then overhaul, downtime and still_open. An ``overhaul`` restores its component, or its unit
    #: if the component is "". ``downtime`` is how long the job took, in the log's unit, or NaN. If
    #: the job was ``still_open`` when the records end, it is the time so far. ``cost`` is that
    #: of the whole row, or NaN.
    #: Last is ``position``, such as the cylinder, if the log has such a column.
    events: pd.DataFrame
    #: unit, start, end, stated_end. They do not overlap, and hold every event, edges included.
    windows: pd.DataFrame
    #: unit, then the covariates; in order of first appearance. Each has at least one window.
    units: pd.DataFrame
    time_unit: TimeUnit
    reading: Reading
    file: InputFile
    clock: Clock = field(default_factory=Clock)
    #: In a dated log, when each unit was of age zero, in seconds since 1970.
    origins: dict[str, float] = field(default_factory=dict)
    #: unit, time, date (seconds since 1970), both rising. Straight lines between a unit's rows give
    #: its date at any age in its windows. It is empty unless every unit can be placed.
    calendar: pd.DataFrame = field(default_factory=no_calendar)
    #: Whether this is life data: each unit has one window, and at most one event, at its end.
    lives: bool = False
    #: The units that have failed for good or left the fleet by the end of the records.
    retired: tuple[str, ...] = ()
    #: unit, time, component, row, value: the condition readings. ``value`` may be NaN.
    readings: pd.DataFrame = field(default_factory=lambda: _no_rows("value"))
    #: unit, time, component, row, name: known changes of design or supplier. The component is ""
    #: where the log names none.
    modifications: pd.DataFrame = field(default_factory=lambda: _no_rows("name"))

    def by_job(self) -> "EventLog":
        """Return the log with each job as one event, for a model that has no components."""
        events = self.events.assign(count=self.events.get("jobs", self.events["count"]))
        if "cost" in events:  # The row that stands for a job takes the cost of its other rows.
            stop, stands = [events["unit"], events["time"]], events["count"] > 0
            others = events["cost"].mask(stands).groupby(stop).transform("sum")
            events["cost"] += others / stands.groupby(stop).transform("sum")
        return replace(self, events=events[events["count"] > 0].reset_index(drop=True))
