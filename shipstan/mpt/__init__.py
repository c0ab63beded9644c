"""Multinomial process trees: from a survey, a count table or a log to a trusted period."""

from shipstan.mpt.api import fit
from shipstan.mpt.model.reading import read
from shipstan.mpt.options import Options
from shipstan.mpt.result import Result

__all__ = ["Options", "Result", "fit", "read"]
