"""Match each machine to a component of the log, to a stated MTBF, or to both."""

from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from shipstan.data.cells.units import TimeUnit, parse_unit, unit_in_header
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.clocks import Clock
from shipstan.data.rates import USUAL_FACTOR, running_time
from shipstan.errors import InputError, suggestion
from shipstan.nhpp.model.preparation import Setup
from shipstan.plant.layout.reading import PlantFile, fold
from shipstan.plant.options import Options

#: Stands in series for the events and jobs of a log that name no component.
UNNAMED = "unspecified"


@dataclass(frozen=True)
class RateSource:
    """Where one machine's rate comes from."""

    machine: str
    #: The machine whose rate all its sisters share.
    family: str
    #: Its name in the log, or "" if the log does not name it.
    component: str
    #: Whether the log would show its failures.
    logged: bool
    #: The share of the log's time for which it ran, or NaN if that is not stated.
    ran: float = np.nan
    #: The family's stated MTBF in the result's unit, or NaN, and its uncertainty.
    mtbf: float = np.nan
    factor: float = np.nan
    factor_stated: bool = False

    @property
    def rated(self) -> bool:
        """Whether it has a stated MTBF."""
        return self.mtbf > 0

    @property
    def share_run(self) -> float:
        return self.ran if self.ran > 0 else 1.0


def from_table(table: pd.DataFrame) -> dict[str, RateSource]:
    """Return each machine's source, from the table that a result saves."""
    rows = table[[each.name for each in fields(RateSource)]].to_dict("records")
    return {row["machine"]: RateSource(**row) for row in rows}


def own_time(plant_file: PlantFile, options: Options) -> tuple[TimeUnit, Clock]:
    """Return the unit and clock of a plant with no log: hours, unless its MTBFs are not times."""
    clock = Clock(options.clock or "running", options.utilisation)
    if options.time_unit:
        return parse_unit(options.time_unit), clock
    stated = [entry.mtbf for entry in plant_file.equipment.values() if isinstance(entry.mtbf, str)]
    unit = unit_in_header(f"time ({stated[0].lstrip('0123456789.,e+ ')})") if stated else TimeUnit()
    return TimeUnit("hours") if unit.hours else unit, clock


def components_of(log: Setup) -> list[str]:
    """Return a log's components. One that names none has a single one, which is unnamed."""
    return log.components or [next(iter(log.log.events["component"]), "") or UNNAMED]


def match(
    plant_file: PlantFile, log: Setup | None, options: Options, unit: TimeUnit, clock: Clock
) -> list[RateSource]:
    """Return the source of every machine's rate, or refuse a machine that has none."""
    named = _components(plant_file, log)
    families = {name: plant_file.family(name) for name in plant_file.equipment}
    logged = {
        name: bool(named[name]) if entry.logged is None else entry.logged and log is not None
        for name, entry in plant_file.equipment.items()
    }
    in_log = {families[name] for name in families if logged[name] and named[name]}
    updated = {families[name] for name in families if logged[name]}
    sources = []
    for name, family in families.items():
        entry, head = plant_file.equipment[name], plant_file.equipment[family]
        if head.mtbf is None and family not in in_log:
            raise _no_source(plant_file, family, log)
        if head.shape and family in updated:
            raise InputError(
                f"{plant_file.file}: {family!r} has a `shape:`, but the log updates only a "
                "constant rate. Take out its `mtbf:` and `shape:`, or give it `logged: false`."
            )
        mtbf = factor = np.nan
        if head.mtbf is not None:
            mtbf = running_time(
                head.mtbf, unit, clock, f"{plant_file.file}: the MTBF of {family!r}"
            )
            factor = (
                head.factor or options.mtbf_factor or (USUAL_FACTOR if family in updated else 1)
            )
        stated = bool(head.factor or options.mtbf_factor)
        ran = entry.ran or np.nan
        sources.append(
            RateSource(name, family, named[name], logged[name], ran, mtbf, float(factor), stated)
        )
    if log and not any(logged.values()) and not any(named.values()):
        raise InputError(
            f"{log.log.file.name} names none of the machines in {plant_file.file}. Its "
            f"components are {list_some(components_of(log))}. Name their column with "
            "--component-column, or give a machine its name in the log, as in "
            "`{component: NAME}` under `equipment:`."
        )
    if log and _has_unnamed_work(log) and UNNAMED not in {*named.values(), *plant_file.not_needed}:
        component = UNNAMED if UNNAMED in components_of(log) else ""
        sources.append(RateSource(UNNAMED, UNNAMED, component, bool(component)))
    return sources


def left_out(plant_file: PlantFile, log: Setup, sources: Collection[RateSource]) -> list[str]:
    """Return the log's components of which the plant file says nothing."""
    used = {UNNAMED, *plant_file.machines}
    known = {fold(s.component) for s in sources if s.machine in used}
    known |= set(map(fold, plant_file.not_needed))
    return [name for name in components_of(log) if fold(name) not in known]


def lacking(sources: Collection[RateSource], components: Collection[str]) -> frozenset[str]:
    """Return the machines that a ship lacks. One not in the log goes with its sisters that are."""
    named = {s.family for s in sources if s.component}
    had = {s.family for s in sources if s.component and s.component not in components}
    return frozenset(
        s.machine
        for s in sources
        if (s.component in components if s.component else s.family in named - had)
    )


def _has_unnamed_work(log: Setup) -> bool:
    return UNNAMED in components_of(log) or bool((log.timetable["component"] == "").any())


def _components(plant_file: PlantFile, log: Setup | None) -> dict[str, str]:
    if log is None:
        return dict.fromkeys(plant_file.equipment, "")
    components = components_of(log)
    families = set(map(plant_file.family, plant_file.equipment))
    matched = any(entry.component for entry in plant_file.equipment.values())
    if components == [UNNAMED] and len(families) == 1 and not matched:
        # A log that names no component can only be of the plant's one kind of machine.
        (head,) = families
        if len(plant_file.equipment) > 1:
            log.log.reading.cautions.append(
                f"The log names no component, so all its events are taken as those of {head} "
                f"alone. If its sisters share them, give each 'component: {UNNAMED}'."
            )
        return {name: UNNAMED if name == head else "" for name in plant_file.equipment}
    by_fold = {fold(name): name for name in components}
    named: dict[str, str] = {}
    first_of: dict[str, str] = {}
    for name, entry in plant_file.equipment.items():
        named[name] = by_fold.get(fold(entry.component or name), "")
        if entry.component and not named[name]:
            raise InputError(
                f"{plant_file.file}, equipment {name!r}: {log.log.file.name} has no component "
                f"{entry.component!r}.{suggestion(entry.component, components)}"
            )
        first = first_of.setdefault(named[name], name)
        if named[name] and plant_file.family(first) != plant_file.family(name):
            raise InputError(
                f"{plant_file.file}: {first} and {name} are both the log's {named[name]!r}. If "
                f"they share its events equally, add `like: {first}` to {name}."
            )
    return named


def _no_source(plant_file: PlantFile, name: str, log: Setup | None) -> InputError:
    others = [other for other, entry in plant_file.equipment.items() if entry.mtbf]
    if log is None:
        hint, lack, remedy = suggestion(name, others), "there is no log", "give --log"
    else:
        hint = suggestion(name, [*components_of(log), *others])
        lack = f"{log.log.file.name} has no such component"
        remedy = f"use a component of the log: {list_some(components_of(log), 12)}"
    return InputError(
        f"{plant_file.file}: {name!r} has no source for its rate, as it has no MTBF and {lack}."
        f"{hint} Under `equipment:` give it `{{mtbf: 8000h}}` or `{{like: NAME}}`, or {remedy}."
    )
