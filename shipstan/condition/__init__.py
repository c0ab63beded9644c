"""Remaining life from condition readings, such as wear, clearances or vibration."""

from shipstan.condition.api import fit, read
from shipstan.condition.options import Options
from shipstan.condition.result import Result

__all__ = ["Options", "Result", "fit", "read"]
