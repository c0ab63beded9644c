"""Fit a process to an event log."""

from typing import Any

from shipstan.data.logs.events import EventLog, read_log
from shipstan.data.sources import Reading, Source
from shipstan.engine import split_settings
from shipstan.forecast.stated import Statements
from shipstan.nhpp.model.preparation import Setup
from shipstan.nhpp.options import Options
from shipstan.nhpp.refits import check_since, fit_with_refits
from shipstan.nhpp.result import Result
from shipstan.output import warn_if_unconverged


def fit(data: Source, **options: Any) -> Result:
    """Fit a process of recurrent events (the NHPP) to a log, given as a path or a DataFrame.

    Every record but ``start`` and ``end`` is an event. The keywords are the fields of
    ``Options``, such as ``prior``, ``pooling``, ``time_unit`` and ``mission``, and the sampler's
    ``seed``, ``engine``, ``chains`` and ``draws``.
    """
    checked, sampler = split_settings(Options, options)
    return warn_if_unconverged(Result(**fit_with_refits(prepare(data, checked), sampler)))


def read(data: Source, options: Options) -> Reading:
    """Make every check that ``fit`` makes before it samples, and say how the log was read."""
    return prepare(data, options).log.reading


def prepare(data: Source | EventLog, options: Options, stated: Statements | None = None) -> Setup:
    """Read and check a log, and return it ready to fit."""
    severities = options.needs_severities
    log = read_log(data, options, severities=severities, covariates=options.covariates)
    setup = Setup(log, options, stated)
    setup.read_costs()
    check_since(setup)
    return setup
