"""Random events and planned jobs, counted together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shipstan.simulation.counts import CountLaw
from shipstan.simulation.process import Process
from shipstan.timetables.jobs import Jobs

#: The hazard of a job that is certain. It leaves a health of exactly zero, and is finite so that
#: two processes with the same jobs can still be compared.
_CERTAIN = 1e3


@dataclass(frozen=True, eq=False, kw_only=True)
class Timetabled(Process):
    """A process whose events include planned jobs. Its health is zero once a job is due."""

    random: Process
    jobs: Jobs

    @property
    def is_poisson(self) -> bool:
        return False

    def hazard(self, time: np.ndarray) -> np.ndarray:
        return self.random.hazard(time) + _CERTAIN * self.jobs.within(time)

    def time_to_hazard(self, hazard: float) -> np.ndarray:
        return np.minimum(self.random.time_to_hazard(hazard), self.jobs.first)

    def expected_events(self, time: ArrayLike) -> Any:
        return self.random.expected_events(time) + self.jobs.within(time)

    def event_rate(self, time: ArrayLike) -> Any:
        """Return the expected events per unit of time, with each job spread over its interval."""
        return self.random.event_rate(time) + np.sum(self.jobs.count / self.jobs.interval)

    def mttf(self) -> Any:
        return self.jobs.first * self.random.mean_health(np.array([self.jobs.first]))[:, 0]

    def mean_health(self, times: np.ndarray) -> np.ndarray:
        lasted = np.minimum(times, self.jobs.first)
        return self.random.mean_health(lasted) * lasted / times

    def counts(self, time: ArrayLike) -> np.ndarray:
        return self.random.counts(time) + self.jobs.within(np.ravel(time))

    def count_law(self, time: float) -> CountLaw:
        return self.random.count_law(time).plus(int(self.jobs.within(time)))

    def event_times(self, events: int, samples: int | None = None) -> np.ndarray:
        random = self.random.event_times(events, samples)
        planned = np.broadcast_to(self.jobs.times(events), random.shape)
        return np.sort(np.hstack([random, planned]), axis=1)[:, :events]

    def renewed(self) -> Process:
        return with_jobs(self.random.renewed(), self.jobs.serviced())

    def later(self, elapsed: float) -> Process:
        """Return the same machine after a time with no event but its jobs, done when due."""
        return with_jobs(self.random.later(elapsed), self.jobs.later(elapsed))

    def repaired(self) -> Process:
        return with_jobs(self.random.repaired(), self.jobs)

    def thinned(self, most: int) -> Process:
        return with_jobs(self.random.thinned(most), self.jobs)


def with_jobs(random: Process, jobs: Jobs) -> Process:
    """Return a process that counts the jobs too."""
    return Timetabled(random.curve, random.age, random=random, jobs=jobs) if len(jobs) else random
