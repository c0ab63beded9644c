"""From a plant, its log and the options to draws: what is fitted, and what is refused."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from shipstan.data.cells.units import TimeUnit, parse_unit
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.files.tables import TableOptions
from shipstan.data.logs.clocks import Clock
from shipstan.data.rates import Z_95, unit_of
from shipstan.data.sources import Reading, Source
from shipstan.engine import Posterior, Sampler, Tuning, sample_well
from shipstan.nhpp.model.preparation import Setup
from shipstan.plant.layout.changes import without
from shipstan.plant.layout.items import Machine, redundant_groups
from shipstan.plant.layout.reading import PlantFile, read_values
from shipstan.plant.model import equipment, repairs
from shipstan.plant.model.logged import UNNAMED, Logged, whole_component
from shipstan.plant.model.scenario import Scenario
from shipstan.plant.options import Options

#: The posterior's variables for an MTBF that no log updates: itself, and its standard normal score.
MTBF_VARIABLES = ("stated_mtbf", "mtbf_score")
_ORIGINS = {"log": "the log alone", "MTBF": "an MTBF alone", "MTBF and log": "an MTBF and the log"}


class Prepared:
    """A plant, checked against its log and its options and ready to fit."""

    def __init__(
        self, plant: Source | Mapping[str, Any], log: Source | None, options: Options
    ) -> None:
        self.options, self.inputs = options, options.what_if_file()
        layout = options if log is None else TableOptions.parse({})
        values, self.inputs["data"], self.reading = read_values(plant, layout)
        file = PlantFile(values, self.inputs["data"].name, options.common_cause)
        crew = file.form.crew if options.crew is None else options.crew
        logged = None
        if log is None:
            unit, clock = (
                _time_unit(file, options),
                Clock(options.clock or "running", options.utilisation),
            )
        else:
            logged = Logged(log, options, crew_by_degree=isinstance(crew, dict))
            unit, clock = logged.log.time_unit, logged.log.clock
        self.machines = equipment.match(file, logged, unit, clock, options.mtbf_factor)
        self.details = {"plant": values, "time_unit": unit.name, "clock": asdict(clock)}
        self.details |= {"by_degree": False, "left_out": [], "jobs": [], "repair_components": []}
        self.setup = logged and self._with_log(file, logged)
        self.details["machines"] = TypeAdapter(list[Machine]).dump_python(
            self.machines, mode="json"
        )
        scenario = Scenario(self.details, self.inputs, options)
        self._describe(file)
        # A ship may lack so much that the plant cannot work on it.
        never = (
            self.setup.data["fitted"].query("since == inf").groupby("unit") if self.setup else ()
        )
        for ship, rows in never:
            without(scenario.plant, equipment.lacking(self.machines, {*rows["component"]}), ship)

    def fit(self, sampler: Sampler) -> dict[str, Any]:
        """Sample, and return the fields of a result."""
        families = {m.family: m for m in self.machines if m.origin == "MTBF"}
        fits = [_draw_mtbfs(families, sampler.stream("stated"))] if families else []
        fields: dict[str, Any] = {"data": {}, "details": self.details, "inputs": self.inputs}
        if self.setup:
            fits.insert(0, self.setup.fit(sampler))
            if learned := self.details["repair_components"]:
                hours, stream = self.setup.log.time_unit.hours or 1, sampler.stream("repairs")
                fits.append(repairs.fit(self._repairs, learned, hours, stream))
            theirs = self.setup.result_fields(sampler)
            theirs["inputs"]["log"] = theirs["inputs"].pop("data")
            fields = {name: own | theirs[name] for name, own in fields.items()}
        fields["posterior"] = Posterior.merge(fits) if len(fits) > 1 else fits[0]
        return fields | {"options": self.options, "sampler": sampler, "reading": self.reading}

    def _with_log(self, file: PlantFile, logged: Logged) -> Setup:
        """Return the log ready to fit, and note the work in it that the plant file leaves out."""
        machines, not_needed = self.machines, file.form.not_needed
        setup = logged.setup(machines)
        events, timetable = setup.log.events, setup.timetable
        if UNNAMED not in {*(machine.component for machine in machines), *not_needed}:
            if UNNAMED in logged.components:
                machines.append(whole_component(UNNAMED, UNNAMED))
            elif (timetable["component"] == "").any():
                machines.append(Machine(UNNAMED, UNNAMED, UNNAMED))
        used = {UNNAMED, *(machine.name for machine in file.plants.uses)}
        known = set(map(fold, [*not_needed, *(m.component for m in machines if m.name in used)]))
        self._repairs = repairs.logged(setup.log, machines, by_degree=logged.by_degree)
        timed = {*self._repairs["component"], *(m.family for m in machines if m.logged)}
        self.details |= {
            "by_degree": logged.by_degree,
            "left_out": [name for name in logged.components if fold(name) not in known],
            "jobs": sorted({*events["kind"], *timetable["kind"], *timetable["job"]} - {""}),
            "repair_components": sorted(timed) if len(self._repairs) else [],
        }
        return setup

    def _describe(self, file: PlantFile) -> None:
        """Add the plant and its log to the account of how all was read."""
        facts, used = self.reading.facts, {machine.name for machine in file.plants.uses}
        groups = [f"{g.label} ({g.rule})" for g in redundant_groups(file.plants.members[0])]
        facts |= {"Machines": f"{len(used):,}", "Redundant groups": list_some(groups, 12) or "none"}
        for origin, words in _ORIGINS.items():
            if names := [m.name for m in self.machines if m.origin == origin and m.name in used]:
                facts[f"Rates from {words}"] = list_some(names, 12)
        if legs := [f"{e.sea} at sea" if e.sea else f"{e.port} in port" for e, _ in file.voyage]:
            facts["Voyage"] = list_some(legs, 12)
        theirs = self.setup.log.reading if self.setup else Reading()
        facts |= {"Log" if key == "File" else key: value for key, value in theirs.facts.items()}
        self.reading.assumptions += theirs.assumptions
        self.reading.cautions += theirs.cautions
        self.reading.decisive += theirs.decisive


def _time_unit(file: PlantFile, options: Options) -> TimeUnit:
    """Return the unit of a plant with no log. By default it is hours, if its MTBFs are times."""
    if options.time_unit:
        return parse_unit(options.time_unit)
    unit = unit_of(next((e.mtbf for e in file.equipment.values() if isinstance(e.mtbf, str)), ""))
    return TimeUnit("hours") if unit.hours else unit


def _draw_mtbfs(families: Mapping[str, Machine], sampler: Sampler) -> Posterior:
    """Return draws from the prior of each family's MTBF."""
    data = {
        "machines": len(families),
        "median_mtbf": np.array([machine.mtbf for machine in families.values()]),
        "log_sd": np.log([machine.factor or 1 for machine in families.values()]) / Z_95,
    }
    raw = sample_well("plant_mtbf", data, sampler, tuning=Tuning(warmup=400))
    return raw.labelled(
        {name: raw.draws[name].reshape(*raw.size, -1) for name in MTBF_VARIABLES},
        dims=dict.fromkeys(MTBF_VARIABLES, ("stated_machine",)),
        coords={"stated_machine": list(families)},
    )
