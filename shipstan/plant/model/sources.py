"""Match each machine to a component of the log, to a stated MTBF, or to both."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from shipstan.data.cells.units import TimeUnit, parse_unit, unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.logs.clocks import Clock
from shipstan.data.logs.events import EventLog
from shipstan.data.rates import USUAL_FACTOR, Z_95, RatePrior, running_time
from shipstan.errors import InputError, suggestion
from shipstan.plant.layout.items import Item, Machine
from shipstan.plant.layout.reading import PlantFile, named
from shipstan.plant.options import Options

#: Stands in series for the events and jobs of a log that name no component.
UNNAMED = "unspecified"


@dataclass(frozen=True)
class RateSource:
    """Where one machine's rate comes from."""

    machine: str
    #: The machine at the end of its chain of `like:`.
    family: str
    #: Its name in the fit of the log, or "" if it is no component of that.
    component: str = ""
    #: Whether the log would show its failures, and whether it would show any of its family's.
    logged: bool = False
    family_logged: bool = False
    #: The share of the log's time for which it ran, or NaN if that is not stated.
    ran: float = np.nan
    #: The family's stated MTBF in the result's unit, or NaN, and its uncertainty.
    mtbf: float = np.nan
    factor: float = np.nan
    factor_stated: bool = False
    #: The family's stated Weibull shape, or NaN.
    shape: float = np.nan
    #: A name that it shares with the machines whose failures may bring on its own, or "".
    sister_set: str = ""

    @property
    def origin(self) -> str:
        """What its rate of failure is taken from."""
        if not self.mtbf > 0:
            return "log"
        return "MTBF and log" if self.family_logged else "MTBF"

    @property
    def prior(self) -> RatePrior:
        """What its stated figures say of its rate."""
        shape = self.shape if self.shape > 0 else None
        return RatePrior(-float(np.log(self.mtbf)), float(np.log(self.factor)) / Z_95, shape)

    @property
    def share_run(self) -> float:
        return self.ran if self.ran > 0 else 1.0


@dataclass(frozen=True)
class Logged:
    """The log beside a plant."""

    events: EventLog
    by_degree: bool
    #: A log of other work alone does not show that nothing failed.
    shows_failures: bool
    #: The components that have condition readings.
    measured: frozenset[str]

    @property
    def name(self) -> str:
        return self.events.file.name

    @property
    def components(self) -> list[str]:
        """A log that names none has a single one, which is unnamed."""
        return sorted({*self.events.events["component"], *self.measured} - {""}) or [UNNAMED]


def from_table(table: pd.DataFrame) -> dict[str, RateSource]:
    """Return each machine's source, from the table that a result saves."""
    rows = table[[each.name for each in fields(RateSource)]].to_dict("records")
    return {row["machine"]: RateSource(**row) for row in rows}


def time_of(
    plant_file: PlantFile, log: EventLog | None, options: Options
) -> tuple[TimeUnit, Clock]:
    """Return a result's unit and clock. With no log it is in hours, if its MTBFs are times."""
    if log:
        return log.time_unit, log.clock
    clock = Clock(options.clock or "running", options.utilisation)
    if options.time_unit:
        return parse_unit(options.time_unit), clock
    stated = [entry.mtbf for entry in plant_file.equipment.values() if isinstance(entry.mtbf, str)]
    unit = unit_in_header(f"time ({stated[0].lstrip('0123456789.,e+ ')})") if stated else TimeUnit()
    return TimeUnit("hours") if unit.hours else unit, clock


def match(
    plant_file: PlantFile, log: Logged | None, options: Options, time: tuple[TimeUnit, Clock]
) -> list[RateSource]:
    """Return the source of every machine's rate, or refuse a machine that has none."""
    in_log, equipment = _components(plant_file, log), plant_file.equipment
    families = {name: plant_file.family(name) for name in equipment}
    logged = {
        name
        for name, entry in equipment.items()
        if log
        and (in_log[name] if entry.logged is None else entry.logged)
        and (log.shows_failures or not equipment[families[name]].mtbf)
    }
    logged_families = {families[name] for name in logged}
    named_families = {families[name] for name in logged if in_log[name]}
    sister_sets, sources = _sister_sets(plant_file, logged), []
    for name, family in families.items():
        head, shown = equipment[family], family in logged_families
        if head.mtbf is None and family not in named_families:
            raise _no_source(plant_file, family, log)
        if shown and equipment[name].age:
            raise InputError(f"{plant_file.file}: {name!r} has an `age:`, but the log gives that.")
        if log and in_log[name] in log.measured and name not in logged:
            raise InputError(
                f"{plant_file.file}: {name!r} has readings, which need a log that would show its "
                "failures. Leave out `logged: false`, or give --recorded failure."
            )
        source = RateSource(
            name,
            family,
            component=in_log[name] or (name if name in logged else ""),
            logged=name in logged,
            family_logged=shown,
            ran=equipment[name].ran or np.nan,
            sister_set=sister_sets.get(name, "") if shown else "",
        )
        if head.mtbf is not None:
            factor = head.factor or options.mtbf_factor
            source = replace(
                source,
                mtbf=running_time(head.mtbf, *time, f"{plant_file.file}: the MTBF of {family!r}"),
                factor=factor or (USUAL_FACTOR if shown else 1.0),
                factor_stated=bool(factor),
                shape=head.shape or np.nan,
            )
        sources.append(source)
    return sources


def unnamed_work(
    plant_file: PlantFile, log: Logged, timetable: pd.DataFrame, sources: Collection[RateSource]
) -> list[RateSource]:
    """Return a machine for the events and jobs that name no component, if they stop the plant."""
    events, settled = UNNAMED in log.components, {s.component for s in sources}
    if UNNAMED in {*settled, *plant_file.form.not_needed}:
        return []
    if events:
        return [RateSource(UNNAMED, UNNAMED, UNNAMED, logged=True, family_logged=True)]
    return [RateSource(UNNAMED, UNNAMED)] if (timetable["component"] == "").any() else []


def left_out(plant_file: PlantFile, log: Logged, sources: Collection[RateSource]) -> list[str]:
    """Return the log's components of which the plant file says nothing."""
    used = {UNNAMED, *plant_file.machines}
    known = {fold(s.component) for s in sources if s.machine in used}
    known |= set(map(fold, plant_file.form.not_needed))
    return [name for name in log.components if fold(name) not in known]


def lacking(sources: Collection[RateSource], components: Collection[str]) -> frozenset[str]:
    """Return the machines that a ship lacks. One not in the log goes with its sisters that are."""
    shown = {s.family for s in sources if s.component}
    had = {s.family for s in sources if s.component and s.component not in components}
    return frozenset(
        s.machine
        for s in sources
        if (s.component in components if s.component else s.family in shown - had)
    )


def _sister_sets(plant_file: PlantFile, logged: set[str]) -> dict[str, str]:
    """Name a set for the machines of each redundant group, if the log shows several of them.

    Sets that share a machine are one.
    """
    sets: dict[str, str] = {}

    def outside_inner_groups(item: Item) -> list[str]:
        if isinstance(item, Machine):
            return [item.name]
        names = [name for member in item.members for name in outside_inner_groups(member)]
        if not item.redundant:
            return names
        joined = {sets[name] for name in names if name in sets}
        names += [name for name, label in sets.items() if label in joined]
        sets.update((name, names[0]) for name in names)
        return []

    outside_inner_groups(plant_file.every_plant)
    shown = Counter(sets[name] for name in logged if name in sets)
    return {name: label for name, label in sets.items() if shown[label] > 1}


def _components(plant_file: PlantFile, log: Logged | None) -> dict[str, str]:
    if log is None:
        return dict.fromkeys(plant_file.equipment, "")
    components = log.components
    families = set(map(plant_file.family, plant_file.equipment))
    matched = any(entry.component for entry in plant_file.equipment.values())
    if components == [UNNAMED] and len(families) == 1 and not matched:
        # A log that names no component can only be of the plant's one kind of machine.
        (head,) = families
        if len(plant_file.equipment) > 1:
            log.events.reading.cautions.append(
                f"The log names no component, so all its events are taken as those of {head} "
                f"alone. If its sisters share them, give each 'component: {UNNAMED}'."
            )
        return {name: UNNAMED if name == head else "" for name in plant_file.equipment}
    by_fold = {fold(name): name for name in components}
    found: dict[str, str] = {}
    first_of: dict[str, str] = {}
    for name, entry in plant_file.equipment.items():
        if entry.component:
            refusal = f"equipment {name!r}: {log.name} has no component {entry.component!r}."
            named(entry.component, components, f"{plant_file.file}, {refusal}")
        found[name] = by_fold.get(fold(entry.component or name), "")
        first = first_of.setdefault(found[name], name)
        if found[name] and plant_file.family(first) != plant_file.family(name):
            raise InputError(
                f"{plant_file.file}: {first} and {name} are both the log's {found[name]!r}. If "
                f"they share its events equally, add `like: {first}` to {name}."
            )
    if not any(found.values()) and not any(e.logged for e in plant_file.equipment.values()):
        raise InputError(
            f"{log.name} names none of the machines in {plant_file.file}. Its components are "
            f"{list_some(components)}. Name their column with --component-column, or give a "
            "machine its name in the log, as in `{component: NAME}` under `equipment:`."
        )
    return found


def _no_source(plant_file: PlantFile, name: str, log: Logged | None) -> InputError:
    others = [other for other, entry in plant_file.equipment.items() if entry.mtbf]
    if log is None:
        hint, lack, remedy = suggestion(name, others), "there is no log", "give --log"
    else:
        hint = suggestion(name, [*log.components, *others])
        lack = f"{log.name} has no such component"
        remedy = f"use a component of the log: {list_some(log.components, 12)}"
    return InputError(
        f"{plant_file.file}: {name!r} has no source for its rate, as it has no MTBF and {lack}."
        f"{hint} Under `equipment:` give it `{{mtbf: 8000h}}` or `{{like: NAME}}`, or {remedy}."
    )
