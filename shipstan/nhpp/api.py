"""Fit a process to an event log."""

from typing import Any

from shipstan.data.logs.events import read_log
from shipstan.data.sources import Reading, Source
from shipstan.engine import split_settings
from shipstan.nhpp import earlier
from shipstan.nhpp.model.preparation import Setup, with_costs_checked
from shipstan.nhpp.options import Options
from shipstan.nhpp.refits import replay
from shipstan.nhpp.result import Result
from shipstan.output import warn_if_unconverged


def fit(data: Source, **options: Any) -> Result:
    """Fit a process of recurrent events (the NHPP) to a log, given as a path or a DataFrame.

    Every record but ``start`` and ``end`` is an event. The keywords are the fields of
    ``Options``, such as ``prior``, ``pooling``, ``time_unit`` and ``mission``, and the sampler's
    ``seed``, ``engine``, ``chains`` and ``draws``.
    """
    checked, sampler = split_settings(Options, options)
    setup = prepare(data, checked)
    posterior = earlier.with_earlier_fit(setup.fit(sampler), setup, sampler)
    fields = setup.result_fields(sampler)
    fields["data"] |= replay(setup, sampler, {"all": ["all"]})
    return warn_if_unconverged(Result(posterior=posterior, **fields))


def read(data: Source, options: Options) -> Reading:
    """Make every check that ``fit`` makes before it samples, and say how the log was read."""
    return prepare(data, options).log.reading


def prepare(data: Source, options: Options) -> Setup:
    """Read and check a log, and return it ready to fit."""
    log = read_log(data, options, covariates=options.covariates)
    return earlier.checked(with_costs_checked(Setup.of(log, options, {"all": None})))
