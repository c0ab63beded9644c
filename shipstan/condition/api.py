"""Fit condition readings."""

from dataclasses import asdict
from typing import Any

from shipstan.condition.fitting import fit_lives, with_findings
from shipstan.condition.lives import find_lives
from shipstan.condition.options import Options
from shipstan.condition.records import Records
from shipstan.condition.result import Result
from shipstan.data.logs.events import read_log
from shipstan.data.sources import Reading, Source
from shipstan.engine import split_settings
from shipstan.output import warn_if_unconverged


def fit(data: Source, **options: Any) -> Result:
    """Forecast when each part will pass its limit, from its readings and those of its sisters.

    The readings are a path or a DataFrame. The keywords are the fields of ``Options``, such as
    ``limit``, ``mission`` and ``log``, and the sampler's.
    """
    checked, sampler = split_settings(Options, options)
    fields = prepare(data, checked)
    posterior = fit_lives(fields["data"], sampler)
    fields["data"] = with_findings(fields["data"], posterior)
    return warn_if_unconverged(Result(checked, sampler, posterior, **fields))


def read(data: Source, options: Options) -> Reading:
    """Make every check that ``fit`` makes before it samples, and say how the file was read."""
    return prepare(data, options)["reading"]


def prepare(data: Source, options: Options) -> dict[str, Any]:
    """Return the fields of a result that need no sampling."""
    of_log = options.for_second_file(keep=["position_column"])
    log = read_log(options.log, of_log) if options.log else None
    records = Records(data, options, log)
    if log:
        records.adopt_remarks(log)
    tables = find_lives(records)
    records.clock.convert(options.mission, records.time_unit)
    options.waits(tables["lives"]["date"].to_numpy(), records.time_unit)
    return {
        "data": tables,
        "details": {"time_unit": records.time_unit.name, "clock": asdict(records.clock)},
        "inputs": {"data": records.table.file} | ({"log": log.file} if log else {}),
        "reading": records.table.reading,
    }
