"""Match each machine to a component of the log, to a stated MTBF, or to both."""

from collections.abc import Collection

from shipstan.data.cells.units import TimeUnit
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.logs.clocks import Clock
from shipstan.data.rates import on_clock, running_time
from shipstan.errors import InputError, suggestion
from shipstan.plant.layout.forms import named
from shipstan.plant.layout.items import Group, Machine, in_series, modules, redundant_groups
from shipstan.plant.layout.reading import PlantFile
from shipstan.plant.model.logged import UNNAMED, Logged


def match(
    file: PlantFile, log: Logged | None, unit: TimeUnit, clock: Clock, factor: float | None
) -> list[Machine]:
    """Return every machine, or refuse one with no source for its rate.

    ``factor`` is for the MTBFs that state none.
    """
    equipment, families = file.equipment, file.families
    in_log = _components(file, log) if log else dict.fromkeys(equipment, "")
    logged = {
        name
        for name, entry in equipment.items()
        if log
        and (in_log[name] if entry.logged is None else entry.logged)
        and (log.shows_failures or not equipment[families[name]].mtbf)
    }
    logged_families = {families[name] for name in logged}
    named_families = {families[name] for name in logged if in_log[name]}
    sister_sets, machines = _sister_sets(file.plants, logged), []

    def time(value: str | float | None, key: str, name: str) -> float:
        convert = running_time if key in ("mtbf", "age") else on_clock
        return convert(value, unit, clock, f"{file.name}: `{key}:` of {name!r}") if value else 0.0

    for name, family in families.items():
        own, head, shown = equipment[name], equipment[family], family in logged_families
        if head.mtbf is None and family not in named_families:
            raise _no_source(file, family, log)
        if own.age and shown:
            raise file.error(f"{name!r} has an `age:`, but the log gives that.")
        if own.age and not head.shape:
            raise file.error(f"`age:` of {name!r} needs a `shape:`. A log gives its own ages.")
        if log and in_log[name] in log.measured and name not in logged:
            raise file.error(
                f"{name!r} has readings, which need a log that would show its failures. Leave out "
                "`logged: false`, or give --recorded failure."
            )
        # A sister has its family's entry, but for the keys that it gives itself.
        entry = head.model_copy(update=own.model_dump(exclude_unset=True))
        jobs = (head.jobs | own.jobs).items()
        machine = Machine(
            name,
            source=name,
            family=family,
            component=in_log[name] or (name if name in logged else ""),
            logged=name in logged,
            family_logged=shown,
            sister_set=sister_sets.get(name, "") if shown else "",
            ran=own.ran or 0,
            mtbf=time(head.mtbf, "mtbf", family),
            factor=head.factor or factor or 0,
            shape=head.shape or 0,
            age=time(entry.age, "age", name),
            jobs=tuple((title, time(interval, "jobs", name)) for title, interval in jobs),
            repair=time(entry.repair, "repair", name),
            repair_sd=time((own if own.repair else entry).repair_sd, "repair_sd", name),
            repairable=entry.repairable,
            serves_all=own.serves_all,
        )
        machines.append(machine)
    return machines


def lacking(machines: Collection[Machine], components: Collection[str]) -> set[str]:
    """Return the machines that a ship lacks. One not in the log goes with its sisters that are."""
    gone = {m.family for m in machines if m.component in components}
    gone -= {m.family for m in machines if m.component and m.component not in components}
    return {m.name for m in machines if m.component in components or m.family in gone}


def _sister_sets(plant: Group, logged: set[str]) -> dict[str, str]:
    """Name a set for the machines of each redundant group, if the log shows several of them.

    An inner group has a set of its own, and sets that share a machine are one.
    """
    each = (in_series(*group.members) for group in redundant_groups(plant))
    sets = modules(Group(tuple(m for m in own if isinstance(m, Machine))) for own in each)
    names = ([machine.name for machine in own.uses] for own in sets)
    return {name: own[0] for own in names if len(logged.intersection(own)) > 1 for name in own}


def _components(file: PlantFile, log: Logged) -> dict[str, str]:
    """Return each machine's name in the log, or "" if it has none."""
    (head, *other_families), entries = set(file.families.values()), file.equipment.values()
    if log.components == [UNNAMED] and not (other_families or any(e.component for e in entries)):
        # A log that names no component can only be of the plant's one kind of machine.
        if len(entries) > 1:
            log.log.reading.cautions.append(
                f"The log names no component, so all its events are taken as those of {head} "
                f"alone. If its sisters share them, give each 'component: {UNNAMED}'."
            )
        return dict.fromkeys(file.equipment, "") | {head: UNNAMED}
    by_fold = {fold(name): name for name in log.components}
    found, first_of = dict[str, str](), dict[str, str]()
    for name, entry in file.equipment.items():
        refusal = f"{file.name}, equipment {name!r}: {log.name} has no component {{}}."
        stated = entry.component and named(entry.component, log.components, refusal)
        found[name] = stated or by_fold.get(fold(name), "")
        first = first_of.setdefault(found[name], name)
        if found[name] and file.families[first] != file.families[name]:
            raise file.error(
                f"{first} and {name} are both the log's {found[name]!r}. If they share its events "
                f"equally, add `like: {first}` to {name}."
            )
    if not any(found.values()) and not any(entry.logged for entry in entries):
        raise InputError(
            f"{log.name} names none of the machines in {file.name}. Its components are "
            f"{list_some(log.components)}. Name their column with --component-column, or give a "
            "machine its name in the log, as in `{component: NAME}` under `equipment:`."
        )
    return found


def _no_source(file: PlantFile, name: str, log: Logged | None) -> InputError:
    known = [other for other, entry in file.equipment.items() if entry.mtbf]
    lack, remedy = "there is no log", "give --log"
    if log:
        known, lack = [*log.components, *known], f"{log.name} has no such component"
        remedy = f"use a component of the log: {list_some(log.components, 12)}"
    return file.error(
        f"{name!r} has no source for its rate, as it has no MTBF and {lack}."
        f"{suggestion(name, known)} Under `equipment:` give it `{{mtbf: 8000h}}` or "
        f"`{{like: NAME}}`, or {remedy}."
    )
