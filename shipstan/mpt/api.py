"""Fit a process tree."""

from typing import Any

from shipstan.data.sources import Source
from shipstan.engine import split_settings
from shipstan.mpt.model.fitting import fit_fields
from shipstan.mpt.model.reading import prepare
from shipstan.mpt.options import Options
from shipstan.mpt.result import Result
from shipstan.output import warn_if_unconverged


def fit(data: Source, **options: Any) -> Result:
    """Fit a multinomial process tree to a crew survey, a count table or an event log.

    ``data`` is a path or a DataFrame. The keywords are the fields of ``Options``, such as
    ``tree``, ``index_as``, ``ship_years``, ``pooling`` and ``mission``, and the sampler's, such as
    ``seed``, ``chains``, ``draws`` and ``engine``.
    """
    settings, sampler = split_settings(Options, options)
    return warn_if_unconverged(Result(**fit_fields(prepare(data, settings), settings, sampler)))
