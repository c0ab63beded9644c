"""The plant that is judged, its voyage and its crew, with times in the unit of the result."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

from shipstan.data.cells.units import TimeUnit, parse_unit
from shipstan.data.files.column import fold
from shipstan.data.files.text import decode
from shipstan.data.files.yaml_files import parse_yaml
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.kinds import plain_kind
from shipstan.data.rates import running_time
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError
from shipstan.forecast.periods import on_calendar
from shipstan.plant.layout import changes
from shipstan.plant.layout.forms import Change, Crew, LegForm, parsed_changes
from shipstan.plant.layout.items import Group, Machine
from shipstan.plant.layout.reading import PlantFile, check_plant_file, named
from shipstan.plant.model.sources import UNNAMED, RateSource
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


@dataclass(frozen=True)
class Scenario:
    """All that is known of a plant before any fit.

    Here and in the modules that use it, a plant is a group with one member for each leg at sea.
    """

    plant_file: PlantFile
    #: The log's unnamed work, if it stops the plant.
    unnamed: tuple[Machine, ...]
    applied: list[Change]
    open: list[Change]
    time_unit: TimeUnit
    clock: Clock
    options: Options

    @staticmethod
    def of(
        details: Mapping[str, Any],
        sources: Mapping[str, RateSource],
        inputs: Mapping[str, InputFile],
        options: Options,
    ) -> "Scenario":
        """Check a plant file's values against the options and the log."""
        plant_file = check_plant_file(details["plant"], inputs["data"].name, options.common_cause)
        unnamed = (
            (Machine(UNNAMED, UNNAMED),) if UNNAMED in {*sources} - {*plant_file.equipment} else ()
        )
        every = [*plant_file.changes, *what_if(options, inputs)]
        applied = changes.chosen(every, options.apply)
        rest = [change for change in every if change not in applied]
        if len(rest) > MOST_OPTIONS:
            raise InputError(f"There are {len(rest)} options, and the limit is {MOST_OPTIONS}.")
        unit, clock = parse_unit(details["time_unit"]), Clock(**details["clock"])
        scenario = Scenario(plant_file, unnamed, applied, rest, unit, clock, options)
        titles = {title for entry in scenario.equipment.values() for title in entry.jobs}
        for change in every:
            _check_jobs(change, [*details["jobs"], *sorted(titles)])
            scenario.with_changes([change])
        scenario._check_repairs(sources, details.get("repair_components", []))
        scenario._check_degrees(by_degree=details["by_degree"])
        return scenario

    @cached_property
    def plant(self) -> Group:
        """The plant with the applied options."""
        return self.with_changes(self.applied)

    @cached_property
    def described(self) -> Group:
        """The plant with no options applied."""
        return self.with_changes(())

    def with_more(self, more: Iterable[Change]) -> Group:
        """Return the plant with some changes beside the applied ones."""
        return self.with_changes([*self.applied, *more])

    def with_changes(self, made: Iterable[Change]) -> Group:
        """Return the plant as the file describes it, with just these changes."""
        legs = [(at, leg, plant) for at, (leg, plant) in enumerate(self._voyage, 1) if leg.sea]
        described = self.plant_file.every_plant.members
        whole = [self._with_unnamed(plant) for plant in described]
        new = changes.changed(whole, made, self.plant_file.common_cause)
        each = (
            changes.with_running(
                new[described.index(plant)],
                leg.running,
                f"{self.plant_file.file}, voyage, leg {at}",
            )
            for at, leg, plant in legs
        )
        return Group(tuple(each))

    @cached_property
    def legs(self) -> tuple[Leg, ...]:
        """The legs at sea. A mission with no voyage is one leg."""
        legs, ports = list[Leg](), list[LegForm]()
        for form, _ in self._voyage:
            if form.sea is None:
                ports.append(form)
                continue
            start, key = (
                legs[-1].end if legs else 0.0,
                "`sea:`" if self.plant_file.voyage else "mission",
            )
            end, name = start + self._convert(form.sea, key), form.name or f"leg {len(legs) + 1}"
            stay = sum(self.clock.convert(port.port or 0, self.time_unit) or 0 for port in ports)
            done = any(port.jobs for port in ports)
            legs.append(Leg(name, start, end, len(legs), stay if ports else None, done))
            ports = []
        return tuple(legs)

    @property
    def mission(self) -> float:
        """The whole time at sea."""
        return self.legs[-1].end

    @property
    def spares_period(self) -> float:
        """The time at sea that the spares must last."""
        period = self.options.spares_period
        return self._convert(on_calendar(period or self.mission, self.clock), "spares_period")

    @property
    def passages(self) -> list[float]:
        """The times at sea between the ports in which planned jobs are done."""
        calls = [leg.start for leg in self.legs[1:] if leg.jobs_done]
        return [end - start for start, end in pairwise([0, *calls, self.mission])]

    @cached_property
    def equipment(self) -> dict[str, Any]:
        """Each machine's entry, with what it takes from its sister and with times as numbers."""
        entries = {}
        for name, own in self.plant_file.equipment.items():
            head = self.plant_file.equipment[self.plant_file.family(name)]
            inherited = head.model_dump(exclude={"serves_all"})
            inherited |= {"repair_sd": None} if own.repair else {}
            values: dict[str, Any] = (
                inherited | own.model_dump(exclude_unset=True) | {"jobs": head.jobs | own.jobs}
            )
            values["jobs"] = {t: self._convert(v, "`jobs:`") for t, v in values["jobs"].items()}
            for key in ("repair", "repair_sd"):
                values[key] = values[key] and self._convert(values[key], f"`{key}:` of {name!r}")
            place = f"{self.plant_file.file}: `age:` of {name!r}"
            if values["age"] and not values["shape"]:
                raise InputError(f"{place} needs a `shape:`. A log gives its own ages.")
            values["age"] = (
                running_time(values["age"], self.time_unit, self.clock, place)
                if values["age"]
                else 0.0
            )
            entries[name] = own.model_copy(update=values)
        return entries

    @property
    def crews(self) -> Crew:
        """The crew as it was stated."""
        return self.plant_file.form.crew if self.options.crew is None else self.options.crew

    def crew(self, degree: str) -> int:
        """Return the repairs that can go on at once at a degree, or at "all"."""
        if isinstance(self.crews, dict):
            return self.crews.get(degree, 0)  # type: ignore[call-overload]
        return self.crews if degree in ("all", *CREWED) else 0

    @cached_property
    def down(self) -> list[str]:
        """The machines that have failed when the ship first puts to sea."""
        names = self.plant_file.form.down if self.options.down is None else self.options.down
        found = dict.fromkeys(self._named("down", n, self.plant_file.machines) for n in names)
        return list(found) if self.legs[0].in_port is None else []

    def kit(self, sources: Mapping[str, RateSource]) -> dict[str, int] | None:
        """Return the spares aboard for each family of sisters, or None if there is no limit."""
        if self.plant_file.form.kit is None:
            return None
        families = {n: s.family for s in sources.values() for n in (s.component, s.machine) if n}
        kit = dict.fromkeys(families.values(), 0)
        for name, count in self.plant_file.form.kit.items():
            kit[families[self._named("kit", name, families)]] += count
        return kit

    @property
    def _voyage(self) -> Sequence[tuple[LegForm, Group]]:
        mission = LegForm.parse({"sea": self.options.mission})
        return self.plant_file.voyage or [(mission, self.plant_file.plant)]

    def _with_unnamed(self, plant: Group) -> Group:
        if not self.unnamed:
            return plant
        whole = Group((plant,)) if plant.at_least else plant
        return replace(whole, members=(*whole.members, *self.unnamed))

    def _convert(self, value: str | float, key: str) -> float:
        time = self.clock.convert(value, self.time_unit)
        if time is None:
            cause = f"are in {self.time_unit.name}. Give it in that unit"
            if self.time_unit.name is None:
                cause = "have no unit. Give --time-unit hours or the like"
            raise InputError(f"{self.plant_file.file}: {key} is {value!r}, but the rates {cause}.")
        return time

    def _named(self, key: str, name: str, known: Collection[str]) -> str:
        refusal = f"`{key}:` names {name!r}, which is no machine of the plant."
        return named(name, known, f"{self.plant_file.file}: {refusal}")

    def _check_degrees(self, *, by_degree: bool) -> None:
        crews = isinstance(self.crews, dict)
        if self.options.log is None and self.options.degree and not crews:
            raise InputError("Option 'degree' needs a log, or a `crew:` by degree. Give --log.")
        if self.options.log and not by_degree and (crews or self.options.degree):
            key = "`crew:` is given by degree" if crews else "A degree is chosen"
            raise InputError(f"{key}, but the log is not fitted by degree. Fit it with --degrees.")

    def _check_repairs(self, sources: Mapping[str, RateSource], learned: Sequence[str]) -> None:
        stated = any(entry.repair for entry in self.equipment.values())
        if any(map(self.crew, ("AD1", "AD2", "AD3", "AD4"))) and not (stated or learned):
            raise InputError(
                f"{self.plant_file.file}: `crew:` needs repair times, and no machine has one. Give "
                "`repair: 24h` under `equipment:`, an MTTR column, or a log with a downtime column."
            )
        # Working these out makes their checks.
        _ = self.plant, self.down, self.spares_period, self.legs, self.kit(sources)


def longest(legs: Iterable[Leg]) -> Leg:
    """Return the longest leg, whose plant is taken as the usual one."""
    return max(legs, key=lambda leg: leg.end - leg.start)


def what_if(options: Options, inputs: Mapping[str, InputFile]) -> list[Change]:
    """Return the changes that the option ``what_if`` lists, or that its file does."""
    if not isinstance(options.what_if, str):
        return list(options.what_if)
    file = inputs["what_if"]
    text = decode(file, None, Reading(), remedy="Save the file as UTF-8.")
    return parsed_changes(parse_yaml(text, file.name), file.name)


def as_job(word: str) -> str:
    """Return a kind or title of job as it is compared, so that "inspection" is "check"."""
    return plain_kind(word) or fold(word)


def _check_jobs(change: Change, words: list[str]) -> None:
    for word in change.automate:
        if as_job(word) == "failure":
            raise InputError(
                f"The option {change.label!r} automates failures, which are not jobs. Use improve "
                "or add_standby."
            )
        jobs = [job for job in dict.fromkeys(map(as_job, words)) if job != "failure"]
        refusal = f"automates {word!r}, and the records hold no such kind or title of job."
        named(as_job(word), jobs, f"The option {change.label!r} {refusal}")
