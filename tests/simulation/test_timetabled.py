"""A process with planned jobs has every method of one without."""

import numpy as np
import pandas as pd

from shipstan.simulation.curves import VirtualAge
from shipstan.simulation.process import Process
from shipstan.timetables import Timetable, with_jobs

CHECK = {"unit": "A", "job": "", "kind": "check", "component": "", "interval": 100.0}
CHECK |= {"last_done": 950.0, "count": 1, "done": 9, "source": "schedule", "overhaul": False}


def test_planned_jobs_add_to_the_counts_and_cut_short_the_time_to_a_hazard():
    ones = np.ones((2, 1))
    random = Process(VirtualAge(ones, np.log([[200.0], [2000.0]]), ones / 2), age=1000.0)
    both = with_jobs(random, Timetable(pd.DataFrame([CHECK])).jobs("A", 1000.0, 1000.0))
    assert (both.counts([40, 60, 260]) - random.counts([40, 60, 260]) == [0, 1, 3]).all()
    np.testing.assert_allclose(both.time_to_hazard(0.1).ravel(), [20, 50])
    np.testing.assert_allclose(both.health_index([40, 60])[0], [np.exp(-0.2), 0])
