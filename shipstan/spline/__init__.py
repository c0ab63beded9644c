"""Hierarchical splines: failure curves by age for ships, their types, and types not yet built."""

from shipstan.spline.api import fit, read
from shipstan.spline.evaluation.held_out import Evaluation
from shipstan.spline.options import Options
from shipstan.spline.report.advice import Retirement
from shipstan.spline.result import Result

__all__ = ["Evaluation", "Options", "Result", "Retirement", "fit", "read"]
