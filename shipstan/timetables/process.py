"""Random events and planned jobs, counted together."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from shipstan.simulation.counts import CountLaw
from shipstan.simulation.process import Process, remaining_life
from shipstan.timetables.jobs import Jobs

#: The hazard of a job that is certain. It leaves a health of exactly zero, and is finite so that
#: two processes with the same jobs can still be compared.
_CERTAIN = 1e3


@dataclass(frozen=True)
class Timetabled:
    """A process whose events include planned jobs. It has the methods of ``Process``."""

    random: Process
    jobs: Jobs

    @property
    def age(self) -> float:
        return self.random.age

    @property
    def draws(self) -> int:
        return self.random.draws

    @property
    def is_poisson(self) -> bool:
        return False

    def health_index(self, time: ArrayLike) -> Any:
        """Return the chance of no event within ``time``, which is zero once a job is due."""
        return self.random.health_index(time) * (self.jobs.within(time) == 0)

    def expected_events(self, time: ArrayLike) -> Any:
        """Return the events expected within ``time``."""
        return self.random.expected_events(time) + self.jobs.within(time)

    def event_rate(self, time: ArrayLike) -> Any:
        """Return the expected events per unit of time, with each job spread over its interval."""
        return self.random.event_rate(time) + np.sum(self.jobs.count / self.jobs.interval)

    def time_to_health(self, level: float) -> Any:
        """Return the time at which the health index falls to ``level``."""
        return np.minimum(self.random.time_to_health(level), self.jobs.first)

    def mttf(self) -> Any:
        """Return the mean time to the next event, planned or not."""
        return self._area(self.jobs.first)

    def rul(self, onset: float = 0.8) -> Any:
        """Return the MTTF less the time to health ``onset``, and no less than zero."""
        return remaining_life(self.mttf(), self.time_to_health(onset))

    def hazard(self, time: np.ndarray) -> np.ndarray:
        """Return minus the log health index, for times that broadcast to (draw, time)."""
        return self.random.hazard(time) + _CERTAIN * self.jobs.within(time)

    def mean_health(self, times: np.ndarray) -> np.ndarray:
        """Return the mean of the health index up to each time, shaped (draw, time)."""
        return np.column_stack([self._area(min(time, self.jobs.first)) / time for time in times])

    def count_law(self, time: float) -> CountLaw:
        """Return each draw's law of the number of events within ``time``."""
        return self.random.count_law(time).plus(int(self.jobs.within(time)))

    def event_times(self, events: int, samples: int | None = None) -> np.ndarray:
        """Simulate the times of the next few events, shaped (sample, event)."""
        random = self.random.event_times(events, samples)
        planned = np.broadcast_to(self.jobs.times(events), random.shape)
        return np.sort(np.hstack([random, planned]), axis=1)[:, :events]

    def renewed(self) -> "Timetabled":
        """Return the same machine at age zero."""
        return Timetabled(self.random.renewed(), self.jobs.serviced())

    def later(self, elapsed: float) -> "Timetabled":
        """Return the same machine after a time with no event but its jobs, done when due."""
        return Timetabled(self.random.later(elapsed), self.jobs.later(elapsed))

    def repaired(self) -> "Timetabled":
        """Return the same machine just after an unplanned stop."""
        return replace(self, random=self.random.repaired())

    def thinned(self, most: int) -> "Timetabled":
        """Return the same process with at most ``most`` evenly spaced draws."""
        return replace(self, random=self.random.thinned(most))

    def _area(self, time: float) -> np.ndarray:
        return time * self.random.mean_health(np.array([time]))[:, 0]


def with_jobs(random: Process, jobs: Jobs) -> Process:
    """Return a process that counts the jobs too."""
    return cast(Process, Timetabled(random, jobs)) if len(jobs) else random
