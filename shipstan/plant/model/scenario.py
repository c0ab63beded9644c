"""The plant that is judged, its voyage and its crew, with times in the unit of the result."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from pydantic import TypeAdapter

from shipstan.data.cells.units import parse_unit
from shipstan.data.files.column import fold
from shipstan.data.files.text import decode
from shipstan.data.files.yaml_files import parse_yaml
from shipstan.data.logs.clocks import Clock
from shipstan.data.rates import on_clock
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError
from shipstan.forecast.periods import on_calendar
from shipstan.plant.layout.changes import as_job, with_options, with_running
from shipstan.plant.layout.forms import Change, LegForm, named, parsed_changes
from shipstan.plant.layout.items import Group, Machine, rewritten
from shipstan.plant.layout.reading import PlantFile
from shipstan.plant.model.logged import UNNAMED, whole_component
from shipstan.plant.options import Options

MOST_OPTIONS = 20
#: The degrees at which somebody is aboard.
CREWED = ("AD1", "AD2")


@dataclass(frozen=True)
class Leg:
    """A leg at sea. Its start and end are in time at sea since leaving."""

    name: str
    start: float
    end: float
    #: Its place among the members of ``Scenario.plant``.
    number: int
    #: The time spent in port just before it, or None if it follows another leg.
    in_port: float | None = None
    #: Whether planned jobs were done in that port.
    jobs_done: bool = False

    @property
    def length(self) -> float:
        return self.end - self.start


class Scenario:
    """All that is known of a plant before any fit, checked against the options.

    Here and in the modules that use it, a plant is a group with one member for each leg at sea.
    """

    def __init__(
        self, details: Mapping[str, Any], inputs: Mapping[str, InputFile], options: Options
    ) -> None:
        options.require_suitable()
        self.options = options
        self.file = file = PlantFile(details["plant"], inputs["data"].name, options.common_cause)
        self.time_unit, self.clock = parse_unit(details["time_unit"]), Clock(**details["clock"])
        self.time_label = self.clock.label(self.time_unit)
        saved = TypeAdapter(list[Machine]).validate_python(details["machines"])
        self.machines = {machine.name: machine for machine in saved}
        #: A machine for each of the log's components of which the plant file says nothing.
        self.left_out = [whole_component(f"log: {name}", name) for name in details["left_out"]]
        #: Whether the log's unnamed work stops the plant.
        self.has_unnamed = UNNAMED in self.machines.keys() - file.equipment
        self._plants = Group(tuple(map(self._equipped, file.plants.members)))
        self._voyage = file.voyage or [(LegForm.parse({"sea": options.mission}), 0)]
        #: The legs at sea, and their whole time. A mission with no voyage is one leg.
        self.legs = tuple(self._legs())
        self.mission = self.legs[-1].end
        #: The leg whose plant is taken as the usual one.
        self.longest_leg = max(self.legs, key=lambda leg: leg.length)
        calls = [leg.start for leg in self.legs[1:] if leg.jobs_done]
        #: The times at sea between the ports in which planned jobs are done.
        self.passages = [end - start for start, end in pairwise([0, *calls, self.mission])]
        period = on_calendar(options.spares_period or self.mission, self.clock)
        self.spares_period = self._time(period, "spares_period")
        every = [*parsed_changes(file.form.options or [], file.name), *what_if(options, inputs)]
        self._check_options(every, details["jobs"])
        labels = [change.label for change in every]
        applied = {named(n, labels, "There is no option {} to apply.") for n in options.apply}
        #: The options that are taken as carried out, and those that are still to be weighed.
        self.applied = [change for change in every if change.label in applied]
        self.open = [change for change in every if change.label not in applied]
        if len(self.open) > MOST_OPTIONS:
            raise InputError(f"There are {len(self.open)} options; the limit is {MOST_OPTIONS}.")
        self.priced = [change for change in self.open if change.cost is not None]
        #: The plant with no options applied, and with those that are.
        self.described, self.plant = self._with_only([]), self.with_more([])
        self.crews = file.form.crew if options.crew is None else options.crew
        self._check_crew(details)
        down, used = file.form.down if options.down is None else options.down, self._plants.uses
        down = list(dict.fromkeys(self._named("down", n, [m.name for m in used]) for n in down))
        #: The machines that have failed when the ship first puts to sea.
        self.down = down if self.legs[0].in_port is None else []
        families = {name: m.family for m in saved for name in (m.component, m.name) if name}
        #: The spares aboard for each family of sisters.
        self.kit = dict.fromkeys(families.values(), math.inf if file.form.kit is None else 0.0)
        for name, count in (file.form.kit or {}).items():
            self.kit[families[self._named("kit", name, families)]] += count

    def with_more(self, more: Iterable[Change]) -> Group:
        """Return the plant with some options beside the applied ones."""
        return self._with_only([*self.applied, *more])

    def crew(self, degree: str) -> int:
        """Return the repairs that can go on at once at a degree, or at "all"."""
        if isinstance(self.crews, dict):
            return self.crews.get(degree, 0)  # type: ignore[call-overload]
        return self.crews if degree in ("all", *CREWED) else 0

    def _equipped(self, plant: Group) -> Group:
        """Return a plant with all that is known of each machine, and with any unnamed work."""
        plant = rewritten(plant, lambda machine: self.machines[machine.name], Machine)
        if not self.has_unnamed:
            return plant
        whole = Group((plant,)) if plant.at_least else plant
        return replace(whole, members=(*whole.members, self.machines[UNNAMED]))

    def _with_only(self, changes: list[Change]) -> Group:
        plants = with_options(self._plants, changes, self.file.common_cause).members
        legs = (
            with_running(plants[at], leg.running, f"{self.file.name}, voyage, leg {number}")
            for number, (leg, at) in enumerate(self._voyage, 1)
            if leg.sea
        )
        return Group(tuple(legs))

    def _legs(self) -> Iterator[Leg]:
        leg, ports = Leg("", 0.0, 0.0, -1), list[LegForm]()
        for form, _ in self._voyage:
            if form.sea is None:
                ports.append(form)
                continue
            stay = sum(self.clock.convert(port.port or 0, self.time_unit) or 0 for port in ports)
            leg = Leg(
                form.name or f"leg {leg.number + 2}",
                leg.end,
                leg.end + self._time(form.sea, "`sea:`" if self.file.voyage else "mission"),
                leg.number + 1,
                in_port=stay if ports else None,
                jobs_done=any(port.jobs for port in ports),
            )
            yield leg
            ports = []

    def _time(self, value: str | float, key: str) -> float:
        return on_clock(value, self.time_unit, self.clock, f"{self.file.name}: {key}")

    def _named(self, key: str, name: str, known: Collection[str]) -> str:
        return named(name, known, f"{self.file.name}: `{key}:` names {{}}, which is no machine.")

    def _check_options(self, changes: list[Change], logged_jobs: list[str]) -> None:
        titles = [title for machine in self.machines.values() for title, _ in machine.jobs]
        jobs = sorted(set(map(as_job, [*logged_jobs, *titles])) - {"failure"})
        for change in changes:
            if sum(fold(other.label) == fold(change.label) for other in changes) > 1:
                raise InputError(f"Two options are called {change.label!r}. Give each a `name:`.")
            for job in map(as_job, change.automate):
                said = f"The option {change.label!r} automates"
                if job == "failure":
                    raise InputError(f"{said} failures, which are not jobs. Use improve instead.")
                named(job, jobs, f"{said} {{}}, and the records hold no such kind or title of job.")
            self._with_only([change])

    def _check_crew(self, details: Mapping[str, Any]) -> None:
        options, by_degree = self.options, isinstance(self.crews, dict)
        timed = details["repair_components"] or any(m.repair for m in self.machines.values())
        if any(map(self.crew, ("AD1", "AD2", "AD3", "AD4"))) and not timed:
            raise self.file.error(
                "`crew:` needs repair times, and no machine has one. Give `repair: 24h` under "
                "`equipment:`, an MTTR column, or a log with a downtime column."
            )
        if options.log is None and options.degree and not by_degree:
            raise InputError("Option 'degree' needs a log, or a `crew:` by degree. Give --log.")
        if options.log and not details["by_degree"] and (by_degree or options.degree):
            key = "`crew:` is given by degree" if by_degree else "A degree is chosen"
            raise InputError(f"{key}, but the log is not fitted by degree. Fit it with --degrees.")


def what_if(options: Options, inputs: Mapping[str, InputFile]) -> list[Change]:
    """Return the changes that the option ``what_if`` lists, or that its file does."""
    if not isinstance(options.what_if, str):
        return list(options.what_if)
    file = inputs["what_if"]
    text = decode(file, None, Reading(), remedy="Save the file as UTF-8.")
    return parsed_changes(parse_yaml(text, file.name), file.name)
