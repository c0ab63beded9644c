"""From a plant, its log and the options to draws: what is fitted, and what is refused."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from shipstan.condition.options import BesideLogOptions
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import TableOptions
from shipstan.data.files.text import read_text
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.engine import Posterior, Sampler
from shipstan.errors import InputError
from shipstan.nhpp.model.preparation import Setup
from shipstan.plant.layout.items import on_board, redundant_groups
from shipstan.plant.layout.reading import PlantFile, check_plant_file, read_values
from shipstan.plant.model import logged, repairs, sources, stated
from shipstan.plant.model.scenario import Scenario
from shipstan.plant.options import Options

_NEED_A_LOG = {"degrees", "age", "departs", "show_units", "recorded", "fitted", "schedule"}
_NEED_A_LOG |= set(BesideLogOptions.model_fields) - set(TableOptions.model_fields)
_NEED_A_LOG -= {"time_unit", "clock", "utilisation"}
_OF_SPARES = {"spares_period", "service_level", "prices"}
SPARES_FROM_A_LOG = (
    "A plant lists spares only if it has no log. For ships with one, run `shipstan nhpp LOG "
    "--spares-period 500h`, and give any stated MTBFs as --rates FILE."
)
_ORIGINS = {
    "log": "Rates from the log alone",
    "MTBF": "Rates from an MTBF alone",
    "MTBF and log": "Rates from an MTBF and the log",
}


@dataclass(frozen=True)
class Prepared:
    """A plant, checked against its log and its options and ready to fit."""

    options: Options
    log: Setup | None
    #: What a result keeps of the plant, beside what it keeps of the log.
    data: dict[str, pd.DataFrame]
    details: dict[str, Any]
    inputs: dict[str, InputFile]
    reading: Reading

    @staticmethod
    def of(plant: Source | Mapping[str, Any], log: Source | None, options: Options) -> "Prepared":
        require_suitable(options, has_log=log is not None)
        values, file, reading = read_values(
            plant, options if log is None else TableOptions.parse({})
        )
        plant_file = check_plant_file(values, file.name, options.common_cause)
        crews = plant_file.form.crew if options.crew is None else options.crew
        events, setup, left_out = None, None, []
        if log is not None:
            events = logged.read(log, options, crew_by_degree=isinstance(crews, dict))
        by_degree = bool(events and events.by_degree)
        unit, clock = sources.time_of(plant_file, events.events if events else None, options)
        found = sources.match(plant_file, events, options, (unit, clock))
        if events:
            setup = logged.prepared(events, found, options)
            found += sources.unnamed_work(plant_file, events, setup.timetable, found)
            left_out = sources.left_out(plant_file, events, found)
        data = {"machines": pd.DataFrame(map(asdict, found))}
        learned: list[str] = []
        if setup and len(times := repairs.logged(setup.log, found, by_degree=by_degree)):
            data["repairs"] = times
            learned = sorted({*times["component"], *(s.family for s in found if s.logged)})
        details = {
            "plant": values,
            "by_degree": by_degree,
            "left_out": left_out,
            "jobs": _job_words(setup),
            "time_unit": unit.name,
            "clock": asdict(clock),
            "repair_components": learned,
        }
        inputs = {"data": file} | what_if_file(options)
        scenario = Scenario.of(details, {s.machine: s for s in found}, inputs, options)
        _check_ships(scenario, setup, found)
        return Prepared(
            options, setup, data, details, inputs, _read(reading, plant_file, found, setup)
        )

    def fit(self, sampler: Sampler) -> dict[str, Any]:
        """Sample, and return the fields of a result."""
        found = sources.from_table(self.data["machines"]).values()
        families = {source.family: source for source in found if source.origin == "MTBF"}
        fits = [stated.fit(families, sampler.stream("stated"))] if families else []
        own = {"data": self.data, "details": self.details, "inputs": self.inputs}
        if self.log:
            fits.insert(0, self.log.fit(sampler))
            if learned := self.details["repair_components"]:
                hours, stream = self.log.log.time_unit.hours or 1, sampler.stream("repairs")
                fits.append(repairs.fit(self.data["repairs"], learned, hours, stream))
            theirs = self.log.result_fields(sampler)
            theirs["inputs"]["log"] = theirs["inputs"].pop("data")
            own = {name: mine | theirs[name] for name, mine in own.items()}
        posterior = Posterior.merge(fits) if len(fits) > 1 else fits[0]
        given = {"options": self.options, "sampler": sampler, "reading": self.reading}
        return own | given | {"posterior": posterior}


def require_suitable(options: Options, *, has_log: bool) -> None:
    """Refuse the options that mean nothing without a log, or with one."""
    given = set(options.model_dump(exclude_defaults=True))
    if has_log and given & _OF_SPARES:
        raise InputError(SPARES_FROM_A_LOG)
    for name in () if has_log else sorted(given & _NEED_A_LOG):
        other = ", or give a machine `{jobs: {check: 250h}}`" if name == "schedule" else ""
        raise InputError(f"Option {name!r} needs a log. Give --log{other}.")


def what_if_file(options: Options) -> dict[str, InputFile]:
    """Return the file that the option ``what_if`` names, as one of a result's inputs."""
    return {"what_if": read_text(options.what_if)[1]} if isinstance(options.what_if, str) else {}


def _job_words(log: Setup | None) -> list[str]:
    """Return the kinds and titles of the work that a log or its schedule holds."""
    if log is None:
        return []
    return sorted({*log.log.events["kind"], *log.timetable["kind"], *log.timetable["job"]} - {""})


def _check_ships(scenario: Scenario, log: Setup | None, found: list[sources.RateSource]) -> None:
    """Refuse a ship that lacks so much that the plant cannot work on it."""
    never = log.data["fitted"].query("since == inf").groupby("unit") if log else ()
    for unit, rows in never:
        for leg in scenario.plant.members:
            on_board(leg, sources.lacking(found, set(rows["component"])), str(unit))


def _read(
    reading: Reading, plant_file: PlantFile, found: list[sources.RateSource], log: Setup | None
) -> Reading:
    used = set(plant_file.machines)
    by_source: dict[str, list[str]] = {}
    for source in (source for source in found if source.machine in used):
        by_source.setdefault(_ORIGINS[source.origin], []).append(source.machine)
    groups = [f"{group.label} ({group.rule})" for group in redundant_groups(plant_file.plant)]
    facts = {"Machines": f"{len(used):,}", "Redundant groups": list_some(groups, 12) or "none"}
    facts |= {origin: list_some(names, 12) for origin, names in by_source.items()}
    if plant_file.voyage:
        legs = [
            f"{leg.sea} at sea" if leg.sea else f"{leg.port} in port"
            for leg, _ in plant_file.voyage
        ]
        facts["Voyage"] = list_some(legs, 12)
    theirs = log.log.reading if log else Reading()
    renamed = {"Log" if key == "File" else key: value for key, value in theirs.facts.items()}
    return Reading(
        reading.facts | facts | renamed,
        [*reading.assumptions, *theirs.assumptions],
        [*reading.cautions, *theirs.cautions],
        [*reading.decisive, *theirs.decisive],
    )
