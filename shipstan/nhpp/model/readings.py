"""The option ``readings``: condition readings beside a log, from their file to a forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from shipstan.condition.fitting import fit_lives, with_findings
from shipstan.condition.lives import find_lives
from shipstan.condition.outlook import PartOutlook, outlooks
from shipstan.condition.records import Records
from shipstan.data.logs.events import EventLog
from shipstan.data.sources import InputFile
from shipstan.engine import Posterior, Sampler
from shipstan.forecast.measured import Measured
from shipstan.forecast.stated import Statements
from shipstan.nhpp.options import Options

#: It begins the names of the readings' tables and parameters in a result.
_PREFIX = "condition_"


def read(log: EventLog, options: Options) -> tuple[dict[str, pd.DataFrame], InputFile]:
    """Return the checked tables of the readings, and their file, which may be the log itself."""
    path = Path(options.readings or "").expanduser()
    is_log = path.is_file() and path.read_bytes() == log.file.content
    own = options if is_log else options.for_second_file(keep=("reading_column", "position_column"))
    records = Records(path, own, log, options.select)
    tables, theirs, reading = find_lives(records), records.table.reading, log.reading
    reading.facts["Readings"] = f"{theirs.facts['Readings']}, from {records.table.name}"
    reading.cautions[:] = [text for text in reading.cautions if "shipstan condition" not in text]
    reading.assumptions += theirs.assumptions
    for caution in theirs.cautions:
        reading.caution(caution, decisive=caution in theirs.decisive)
    return {_PREFIX + name: table for name, table in tables.items()}, records.table.file


def components(data: Mapping[str, pd.DataFrame]) -> frozenset[str]:
    """Return the names that the log has, or would have, for the components with readings."""
    return frozenset(_own(data)["lives"]["logged"] if data else ()) - {""}


def with_components(
    log: EventLog, stated: Statements, data: Mapping[str, pd.DataFrame]
) -> tuple[EventLog, Statements]:
    """Return the log and its statements, with a component for each part that never failed."""
    events, logged = log.events, set(log.events["component"]) - {""}
    unlogged = components(data) - logged - stated.names
    if unlogged and not logged:
        names = events["component"].where(events["overhaul"], "unspecified")
        log = replace(log, events=events.assign(component=names))
    return log, replace(stated, running=dict.fromkeys(unlogged, 1.0) | dict(stated.running))


def fit(data: Mapping[str, pd.DataFrame], sampler: Sampler) -> Posterior:
    """Return the posterior of the readings, under names of its own."""
    own = fit_lives(_own(data), sampler.stream("readings"))
    draws = {_PREFIX + name: values for name, values in own.draws.items()}
    return replace(own, draws=draws, dims={name: ["measured"] for name in draws})


def found(
    posterior: Posterior, data: Mapping[str, pd.DataFrame], options: Options, sampler: Sampler
) -> tuple[Mapping[str, pd.DataFrame], Sequence[PartOutlook]]:
    """Return a result's tables of readings with what their fit found, and each part's outlook."""
    own = replace(posterior, draws=_own(posterior.draws))
    tables = with_findings(_own(data), own)
    return tables, outlooks(tables, own, options.limit, sampler)


def by_unit(
    tables: Mapping[str, pd.DataFrame], parts: Sequence[PartOutlook], components: Sequence[str]
) -> dict[str, Measured]:
    """Return each unit's parts that have a limit."""
    units: dict[str, list[PartOutlook]] = {}
    for part in filter(lambda part: part.has_limit, parts):
        units.setdefault(part.unit, []).append(part)
    return {
        unit: Measured(
            own,
            [components.index(part.logged) if components else 0 for part in own],
            tables["lives"]["end"][own[0].life],
        )
        for unit, own in units.items()
    }


def _own(named: Mapping[str, Any]) -> dict[str, Any]:
    """Return the readings' tables or parameters among a result's, under their own names."""
    return {n.removeprefix(_PREFIX): each for n, each in named.items() if n.startswith(_PREFIX)}
