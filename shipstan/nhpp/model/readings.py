"""The option ``readings``: condition readings beside a log, from their file to a forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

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
    return frozenset(_tables(data)["lives"]["logged"] if data else ()) - {""}


def with_components(
    log: EventLog, stated: Statements | None, data: Mapping[str, pd.DataFrame]
) -> tuple[EventLog, Statements | None]:
    """Return the log and its statements, with a component for each part that never failed."""
    events, stated = log.events, stated or Statements()
    logged = set(events["component"]) - {""}
    unlogged = components(data) - logged - stated.names
    if unlogged and not logged:
        names = events["component"].where(events["overhaul"], "unspecified")
        log = replace(log, events=events.assign(component=names))
    return log, replace(stated, running=dict.fromkeys(unlogged, 1.0) | dict(stated.running))


def fit(data: Mapping[str, pd.DataFrame], sampler: Sampler) -> Posterior:
    """Return the posterior of the readings, under names of its own."""
    found = fit_lives(_tables(data), sampler.stream("readings"))
    draws = {_PREFIX + name: values for name, values in found.draws.items()}
    return replace(found, draws=draws, dims={name: ["measured"] for name in draws})


@dataclass(frozen=True)
class Fitted:
    """The readings that a result holds, with what their fit found."""

    tables: Mapping[str, pd.DataFrame]
    parts: Sequence[PartOutlook]

    @staticmethod
    def of(
        posterior: Posterior, data: Mapping[str, pd.DataFrame], options: Options, sampler: Sampler
    ) -> "Fitted":
        names = [name for name in posterior.draws if name.startswith(_PREFIX)]
        own = replace(posterior, draws={n.removeprefix(_PREFIX): posterior.draws[n] for n in names})
        tables = with_findings(_tables(data), own)
        return Fitted(tables, outlooks(tables, own, options.limit, sampler))

    def by_unit(self, components: Sequence[str]) -> dict[str, Measured]:
        """Return each unit's parts that have a limit."""
        units: dict[str, list[PartOutlook]] = {}
        for part in filter(lambda part: part.has_limit, self.parts):
            units.setdefault(part.unit, []).append(part)
        numbers = {name: number for number, name in enumerate(components)}
        return {
            unit: Measured(
                own,
                [numbers[part.logged] if components else 0 for part in own],
                self.tables["lives"]["end"][own[0].life],
            )
            for unit, own in units.items()
        }


def _tables(data: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {n.removeprefix(_PREFIX): table for n, table in data.items() if n.startswith(_PREFIX)}
