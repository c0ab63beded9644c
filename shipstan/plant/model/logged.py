"""The log beside a plant, read and fitted as ``nhpp`` or ``autonomy`` would."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace

from shipstan import autonomy, nhpp
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.events import EventLog, read_log
from shipstan.data.logs.kinds import plain_kind
from shipstan.data.rates import RatePrior
from shipstan.data.sources import Reading, Source
from shipstan.errors import InputError
from shipstan.forecast.stated import Statements
from shipstan.nhpp.api import prepare
from shipstan.nhpp.model import readings
from shipstan.nhpp.model.preparation import Setup
from shipstan.plant.layout.items import Machine
from shipstan.plant.options import Options

#: Stands in series for the events and jobs of a log that name no component.
UNNAMED = "unspecified"


class Logged:
    """A log, with the components that it and any readings show."""

    def __init__(self, source: Source, options: Options, *, crew_by_degree: bool) -> None:
        log, self.by_degree = _read(source, options, crew_by_degree=crew_by_degree)
        recorded = {*options.recorded, *log.events["kind"]}
        #: A log of other work alone does not show that nothing failed.
        self.shows_failures = not self.by_degree or bool({"all", "failure"} & recorded)
        self.options = options.for_log(autonomy.Options if self.by_degree else nhpp.Options)
        measured = {}
        if options.readings:
            measured = readings.read(replace(log, reading=Reading()), self.options)[0]
            log = readings.with_components(log, Statements(), measured)[0]
        self.log, self.name, self.measured = log, log.file.name, readings.components(measured)
        #: A log that names no component has a single one, which is unnamed.
        self.components = sorted({*log.events["component"], *self.measured} - {""}) or [UNNAMED]

    def setup(self, machines: Collection[Machine]) -> Setup:
        """Return the log ready to fit, with what the plant file states of its components."""
        log, options, names = self.log, self.options, self.log.events["component"]
        stated = _statements([machine for machine in machines if machine.logged])
        if not options.default_model:
            if unusable := stated.rates or stated.names - {*names}:
                raise InputError(
                    "Only the default model can update what the plant file states of "
                    f"{list_some(sorted(unusable))}. Leave out --intensity, or give "
                    "`logged: false`."
                )
            stated = Statements()
        if UNNAMED in stated.names or (stated.names and set(names) == {""}):
            names = names.where(log.events["overhaul"] | (names != ""), UNNAMED)
            log = replace(log, events=log.events.assign(component=names))
        return prepare(log, options, stated)


def whole_component(name: str, component: str) -> Machine:
    """Return a machine of which nothing is known but what the log shows of one component."""
    return Machine(name, name, name, component, logged=True, family_logged=True)


def _read(source: Source, options: Options, *, crew_by_degree: bool) -> tuple[EventLog, bool]:
    """Return a log, and whether it is to be fitted by degree."""
    if options.degrees is False or not (options.degrees or options.degree or crew_by_degree):
        log = read_log(source, options.for_log(nhpp.Options))
        words = list(log.events["kind"].unique())
        kinds = set(map(plain_kind, words))
        if None in kinds and len(words) > 1 and options.degrees is None:
            log.reading.cautions.append(
                f"Every event is taken to stop its machine: {list_some(words)}. For the autonomy "
                "degrees, say what each word means, as in --labels "
                f'"{next(word for word in words if not plain_kind(word))}=failure".'
            )
        if options.degrees is False or None in kinds or kinds <= {"failure"}:
            return log, False
    return read_log(source, options.for_log(autonomy.Options), severities=True), True


def _statements(logged: list[Machine]) -> Statements:
    """Machines that share a component of the log are one part, with all their running time."""
    parts = {machine.component: machine for machine in logged}
    running: dict[str, float] = defaultdict(float)
    for machine in logged:
        running[machine.component] += machine.ran or 1

    def shared(labels: dict[str, str]) -> dict[str, str]:
        counts = Counter(labels.values())
        return {name: label for name, label in labels.items() if label and counts[label] > 1}

    return Statements(
        rates={
            name: RatePrior.of(m.mtbf, m.factor, m.shape) for name, m in parts.items() if m.mtbf
        },
        sisters=shared({name: machine.sister_set for name, machine in parts.items()}),
        alike=shared({name: machine.family for name, machine in parts.items()}),
        running={name: share for name, share in running.items() if share != 1},
    )
