"""Hierarchical splines: failure curves by age for ships, their types, and types not yet built."""

from shipstan.spline.evaluation import Evaluation
from shipstan.spline.fitting import fit, read
from shipstan.spline.options import Options
from shipstan.spline.result import Result
from shipstan.spline.retirement import Retirement

__all__ = ["Evaluation", "Options", "Result", "Retirement", "fit", "read"]
