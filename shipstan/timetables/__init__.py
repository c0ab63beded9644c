"""Planned jobs: which rows of a log follow a timetable, and when each job next falls due."""

from shipstan.timetables.finding import find, unplanned
from shipstan.timetables.jobs import Jobs, Timetable
from shipstan.timetables.process import Timetabled, with_jobs
