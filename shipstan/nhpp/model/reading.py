"""From what a result keeps to its records, its fitted streams and its forecaster."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from shipstan import timetables
from shipstan.advice import costs
from shipstan.data.cells.units import parse_unit
from shipstan.data.logs.clocks import Clock
from shipstan.engine import Posterior, Sampler
from shipstan.forecast.calendar import Calendar
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.records import Records, renewing
from shipstan.forecast.stated import Stated
from shipstan.forecast.streams import Stream
from shipstan.nhpp.model import equipment
from shipstan.nhpp.model.parts.fit import Fit
from shipstan.nhpp.model.parts.stream import PartsStream
from shipstan.nhpp.options import Options
from shipstan.timetables import Timetable

#: Each fitted process by name, with the kinds of event that it counts (None for all).
Kinds = Mapping[str, Sequence[str] | None]


def read_forecaster(
    posterior: Posterior,
    data: Mapping[str, pd.DataFrame],
    details: Mapping[str, Any],
    options: Options,
) -> Forecaster:
    """Return the forecaster of a result's fields, with one group for each fitted process."""
    records = random_records(data, details["components"], lives=details["lives"])
    streams = _streams(posterior, records, details, options)
    return Forecaster(
        streams=streams,
        groups={name: [name] for name in streams},
        units=list(data["units"]["unit"]),
        components=details["components"],
        records=records,
        time_unit=parse_unit(details["time_unit"]),
        options=costs.merged(
            options, data.get("costs"), component_names(details["components"], data["events"])
        ),
        model=options.model,
        timetable=Timetable(data["timetable"]),
        kinds=details["kinds"],
        unrecorded={},
        clock=Clock(**details["clock"]),
        named=named_components(data["events"]),
        events=data["events"],
        retired=frozenset(details["retired"]),
    )


def random_records(
    data: Mapping[str, pd.DataFrame], components: Sequence[str], *, lives: bool
) -> Records:
    """Return the unplanned events among a result's data, and what each unit has fitted."""
    units = list(data["units"]["unit"])
    records = Records.numbered(
        timetables.unplanned(data["events"]), data["windows"], units, components
    )
    records = replace(records, lives=lives)
    if len(data["stated"]):
        records = replace(records, stated=Stated.of(data["stated"]))
    if len(data["fitted"]):
        records = replace(records, fitted=equipment.as_ages(data["fitted"], units, components))
    if len(data["calendar"]):
        points = data["calendar"].assign(unit=pd.Index(units).get_indexer(data["calendar"]["unit"]))
        points = points[points["unit"] >= 0].sort_values(["unit", "time"], ignore_index=True)
        records = replace(records, calendar=Calendar(points))
    named = named_components(data["events"])
    return replace(records, **_jobs(data, pd.Index(units), components, named))


def _jobs(
    data: Mapping[str, pd.DataFrame], units: pd.Index, components: Sequence[str], named: list[str]
) -> dict[str, pd.DataFrame]:
    """Return the planned jobs that may renew something, and the modifications, as numbers."""
    jobs = data["events"][data["events"]["planned"]]
    jobs = jobs.assign(service=Timetable(data["timetable"]).are_services(jobs))
    kind, name, overhaul, service = jobs[["kind", "component", "overhaul", "service"]].to_numpy().T
    rows, component = renewing(kind, name, overhaul, service.astype(bool), components, named)
    renewals = jobs.iloc[rows][["unit", "time", "overhaul", "service"]].assign(component=component)
    renewals["unit"] = units.get_indexer(renewals["unit"])
    if not len(made := data["modifications"]):
        return {"renewals": renewals}
    made = made.assign(
        unit=units.get_indexer(made["unit"]),
        component=pd.Index(components).get_indexer(made["component"]),
    )
    # Like a service, a modification may have renewed its part. The fit learns whether it did.
    own = made if len(named) < 2 else made[made["component"] >= 0]
    jobs = own.assign(component=own["component"].clip(0), overhaul=False, service=True)
    renewals = pd.concat([renewals, jobs.drop(columns="name")], ignore_index=True)
    return {"renewals": renewals, "modifications": made}


def named_components(events: pd.DataFrame) -> list[str]:
    """Return the components that a log's events name."""
    return sorted(set(events["component"].unique()) - {""})


def component_names(components: Sequence[str], events: pd.DataFrame) -> Sequence[str]:
    """Return a name for each component of a fit, even if it has only one."""
    named = named_components(events)
    return components or (named if len(named) == 1 else ["all"])


def kinds_add_up(kinds: Kinds) -> bool:
    """Say whether each process counts one kind of event, so that together they count all."""
    return all(counted == [name] for name, counted in kinds.items())


def _streams(
    posterior: Posterior, records: Records, details: Mapping[str, Any], options: Options
) -> dict[str, Stream]:
    """Return each fitted process by name."""
    kinds, order = details["kinds"], posterior.coords.get("group")
    own = {name: counted_records(records, kinds[name], options) for name in order or kinds}
    if not options.default_model:
        return {
            name: Stream.of(posterior, own[name], n if order else None)
            for n, name in enumerate(own)
        }

    def fits(records: Records, prefix: str) -> list[Fit]:
        each = {prefix: records}
        if details["pooling"] == "none":
            each = {f"{prefix}{unit}:": records.of_unit(unit) for unit in range(records.units)}
        return [
            Fit(
                part,
                details["pooling"] != "partial",
                {n.removeprefix(key): v for n, v in posterior.arrays.items() if n.startswith(key)},
                Sampler.parse({"seed": details["seed"]}).stream(key),
            )
            for key, part in each.items()
        ]

    if kinds_add_up(kinds):
        shared = fits(records.of_kinds(list(kinds)), "")
        return {name: PartsStream.of_fits(shared, own[name], [name]) for name in own}
    # Processes that count the same events share a fit, and so must share its random numbers.
    counted = [kinds[name] for name in own]
    keys = {name: f"{counted.index(kinds[name])}:" if order else "" for name in own}
    return {name: PartsStream.of_fits(fits(own[name], keys[name]), own[name], None) for name in own}


def counted_records(records: Records, kinds: Sequence[str] | None, options: Options) -> Records:
    """Return the records that one process is fitted to."""
    kept = records.of_kinds(kinds)
    return kept.until_last_event() if options.end == "last-event" else kept
