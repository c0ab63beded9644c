"""Judge a whole plant."""

import os
from collections.abc import Mapping
from typing import Any

from shipstan.data.sources import Reading, Source
from shipstan.engine import split_settings
from shipstan.output import warn_if_unconverged
from shipstan.plant.model.preparation import Prepared
from shipstan.plant.options import Options
from shipstan.plant.result import Result


def fit(data: Source | Mapping[str, Any], log: Source | None = None, **options: Any) -> Result:
    """Find the chance that a plant is never lost on a mission or a voyage.

    ``data`` is a plant's YAML file, the same as a mapping, or a table of MTBFs. ``log`` is an
    event log, as a path or a DataFrame. The keywords are the fields of ``Options``, such as
    ``mission``, ``risk``, ``crew`` and ``what_if``, and the sampler's ``seed``, ``engine``,
    ``chains`` and ``draws``.
    """
    name = log if log is None or isinstance(log, str | os.PathLike) else "log"
    checked, sampler = split_settings(Options, options | {"log": name})
    return warn_if_unconverged(Result(**Prepared(data, log, checked).fit(sampler)))


def read(data: Source | Mapping[str, Any], options: Options) -> Reading:
    """Make every check that ``fit`` makes before it samples, and say how all was read."""
    return Prepared(data, options.log, options).reading
