"""The whole plant: machines in series, with redundancy, from a log or from stated MTBFs."""

from shipstan.plant.api import fit, read
from shipstan.plant.options import Options
from shipstan.plant.result import Result

__all__ = ["Options", "Result", "fit", "read"]
