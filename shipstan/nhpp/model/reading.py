"""From what a result keeps to its records, its fitted streams and its forecaster."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from shipstan import timetables
from shipstan.data.cells.units import parse_unit
from shipstan.data.logs.clocks import Clock
from shipstan.engine import Posterior
from shipstan.forecast.calendar import Calendar
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.records import Records, renewing
from shipstan.forecast.streams import Stream
from shipstan.nhpp.model import equipment
from shipstan.nhpp.model.parts.stream import WHOLE, PartsStream, read_stream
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
    records = random_records(data, details["components"])
    streams = read_streams(posterior, records, details["kinds"], options)
    return Forecaster(
        streams=streams,
        groups={name: [name] for name in streams},
        units=list(data["units"]["unit"]),
        components=details["components"],
        records=records,
        time_unit=parse_unit(details["time_unit"]),
        options=options,
        model=options.model,
        timetable=Timetable(data["timetable"]) if "timetable" in data else Timetable(),
        kinds=details["kinds"],
        unrecorded={},
        clock=Clock(**details.get("clock", {})),
        named=named_components(data["events"]),
    )


def random_records(data: Mapping[str, pd.DataFrame], components: Sequence[str]) -> Records:
    """Return the unplanned events among a result's data, and what each unit has fitted."""
    units = list(data["units"]["unit"])
    records = Records.numbered(
        timetables.unplanned(data["events"]), data["windows"], units, components
    )
    if len(data.get("fitted", ())):
        records = replace(records, fitted=equipment.as_ages(data["fitted"], units, components))
    if len(data.get("calendar", ())):
        points = data["calendar"].assign(unit=pd.Index(units).get_indexer(data["calendar"]["unit"]))
        points = points[points["unit"] >= 0].sort_values(["unit", "time"], ignore_index=True)
        records = replace(records, calendar=Calendar(points))
    if "overhaul" in (events := data["events"]):
        jobs = events[events["planned"]]
        jobs = jobs.assign(service=Timetable(data["timetable"]).are_services(jobs))
        named = named_components(events)
        rows, component = renewing(
            jobs["kind"],
            jobs["component"],
            jobs["overhaul"],
            jobs["service"].to_numpy(),
            components,
            named,
        )
        renewals = jobs.iloc[rows][["unit", "time", "overhaul", "service"]]
        renewals = renewals.assign(component=component)
        renewals["unit"] = pd.Index(units).get_indexer(renewals["unit"])
        records = replace(records, renewals=renewals)
    return records


def named_components(events: pd.DataFrame) -> list[str]:
    """Return the components that a log's events name."""
    return sorted(set(events["component"].unique()) - {""})


def read_streams(
    posterior: Posterior, records: Records, kinds: Kinds, options: Options
) -> dict[str, Stream]:
    """Return each fitted process by name."""
    order = posterior.coords.get("group")
    if f"{WHOLE}walk" in posterior.draws and order:
        if "walk" in posterior.draws:
            posterior = _with_shares(posterior, records, order)
        whole = PartsStream.read(posterior, records.of_kinds(order), prefix=WHOLE)
        return {name: whole.of_kinds([name], posterior, n) for n, name in enumerate(order)}
    return {
        name: read_stream(
            posterior, counted_records(records, kinds[name], options), n if order else None
        )
        for n, name in enumerate(order or kinds)
    }


def _with_shares(posterior: Posterior, records: Records, kinds: Sequence[str]) -> Posterior:
    """Read saved format 2, which fitted each kind apart, beside a fit to all with no components.

    The fits to the kinds say how the shares of the whole change with age and differ by unit.
    """
    draws, weights = posterior.draws, [records.of_kinds([kind]).total + 1 for kind in kinds]
    names = ("fleet_total_shape", "fleet_shape", "total_shape", "shape")
    shapes = next(draws[name] for name in names if name in draws)
    found = {"kind_slope": np.moveaxis(shapes, 2, -1)[..., np.argsort(kinds)]}
    pairs = {"unit_kind_rate_spread": "unit_rate_spread"}
    pairs |= {name: name for name in ("share_slope", "unit_component_rate_spread")}
    found |= {new: np.average(draws[old], 2, weights) for new, old in pairs.items() if old in draws}
    return replace(posterior, draws=draws | {WHOLE + name: each for name, each in found.items()})


def counted_records(records: Records, kinds: Sequence[str] | None, options: Options) -> Records:
    """Return the records that one process is fitted to."""
    kept = records.of_kinds(kinds)
    return kept.until_last_event() if options.end == "last-event" else kept
