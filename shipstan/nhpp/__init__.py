"""Recurrent events in a maintenance log, as a non-homogeneous Poisson process (NHPP)."""

from shipstan.nhpp.api import fit, read
from shipstan.nhpp.options import Options
from shipstan.nhpp.result import Result
from shipstan.simulation.predictive import (
    count_chances,
    deterioration_ratio,
    maintenance_plan,
    mission_chance,
    trusted_time,
)
from shipstan.simulation.process import Process, power_law

__all__ = [
    "Options",
    "Process",
    "Result",
    "count_chances",
    "deterioration_ratio",
    "fit",
    "maintenance_plan",
    "mission_chance",
    "power_law",
    "read",
    "trusted_time",
]
