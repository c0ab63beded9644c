"""Backtest a model on an event log."""

from typing import Any

from shipstan import nhpp
from shipstan.backtest.options import Options
from shipstan.backtest.result import Result
from shipstan.data.sources import Reading, Source
from shipstan.engine import split_settings
from shipstan.nhpp.api import prepare
from shipstan.nhpp.refits import replay
from shipstan.output import warn_if_unconverged


def fit(data: Source, **options: Any) -> Result:
    """Refit the past of a log at many points, and set each forecast against what came next.

    The log is a path or a DataFrame, and is read as by ``nhpp.fit``. The keywords are the fields
    of ``Options``, such as ``departures``, ``risk`` and ``intensity``, and the sampler's. The
    refits run in turn, or side by side inside ``with shipstan.workers():``.
    """
    checked, sampler = split_settings(Options, options)
    setup = prepare(data, checked.for_nhpp())
    posterior, fields = setup.fit(sampler), setup.result_fields(sampler)
    fields["options"] = checked
    fields["data"] |= replay(setup, sampler, {"all": ["all"]})
    return warn_if_unconverged(Result(posterior=posterior, **fields))


def read(data: Source, options: Options) -> Reading:
    """Make every check that ``fit`` makes before it samples, and say how the log was read."""
    return nhpp.read(data, options.for_nhpp())
