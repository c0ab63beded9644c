"""The log beside a plant, read and fitted as ``nhpp`` or ``autonomy`` would."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace

from shipstan import autonomy, nhpp
from shipstan.autonomy.api import prepare
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.events import EventLog, read_log
from shipstan.data.logs.kinds import plain_kind
from shipstan.data.sources import Reading, Source
from shipstan.errors import InputError
from shipstan.forecast.stated import Statements
from shipstan.nhpp.model import readings
from shipstan.nhpp.model.preparation import Setup
from shipstan.plant.model.sources import UNNAMED, Logged, RateSource
from shipstan.plant.options import Options


def read(source: Source, options: Options, *, crew_by_degree: bool) -> Logged:
    """Return a log, with the components that it and any readings show."""
    log, by_degree = _read(source, options, crew_by_degree=crew_by_degree)
    failures = bool({"all", "failure"} & {*options.recorded} or "failure" in {*log.events["kind"]})
    measured = {}
    if options.readings:
        measured = readings.read(replace(log, reading=Reading()), options.for_log(nhpp.Options))[0]
        log = readings.with_components(log, None, measured)[0]
    return Logged(log, by_degree, failures or not by_degree, readings.components(measured))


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


def prepared(logged: Logged, sources: Collection[RateSource], options: Options) -> Setup:
    """Return a log ready to fit, with what the plant file states of its components."""
    log, by_degree = logged.events, logged.by_degree
    own = options.for_log(autonomy.Options if by_degree else nhpp.Options)
    stated = _statements([source for source in sources if source.logged])
    if not own.default_model and (
        unusable := stated.rates or stated.names - {*log.events["component"]}
    ):
        raise InputError(
            f"Only the default model can update what the plant file states of "
            f"{list_some(sorted(unusable))}. Leave out --intensity, or give `logged: false`."
        )
    stated = stated if own.default_model else Statements()
    if UNNAMED in stated.names or (stated.names and set(log.events["component"]) == {""}):
        named = log.events["component"].where(
            log.events["overhaul"] | (log.events["component"] != ""), UNNAMED
        )
        log = replace(log, events=log.events.assign(component=named))
    return prepare(log, own, stated) if by_degree else Setup.of(log, own, {"all": None}, stated)


def _statements(logged: list[RateSource]) -> Statements:
    """Machines that share a component of the log are one part, with all their running time."""
    parts = {source.component: source for source in logged}
    running: dict[str, float] = defaultdict(float)
    for source in logged:
        running[source.component] += source.share_run

    def shared(labels: dict[str, str]) -> dict[str, str]:
        counts = Counter(labels.values())
        return {name: label for name, label in labels.items() if label and counts[label] > 1}

    return Statements(
        rates={name: source.prior for name, source in parts.items() if source.origin != "log"},
        sisters=shared({name: source.sister_set for name, source in parts.items()}),
        alike=shared({name: source.family for name, source in parts.items()}),
        running={name: share for name, share in running.items() if share != 1},
    )
