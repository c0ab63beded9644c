"""The log beside a plant, read and fitted just as ``nhpp`` or ``autonomy`` would."""

from shipstan import autonomy, nhpp
from shipstan.autonomy.api import prepare
from shipstan.data.files.bounds import list_some
from shipstan.data.logs.events import read_log
from shipstan.data.logs.kinds import plain_kind
from shipstan.data.sources import Source
from shipstan.nhpp.model.preparation import Setup
from shipstan.plant.options import Options


def prepared(source: Source, options: Options, *, crew_by_degree: bool) -> tuple[Setup, bool]:
    """Return a log ready to fit, and whether it is fitted by degree."""
    if options.degrees is False or not (options.degrees or options.degree or crew_by_degree):
        own = options.for_log(nhpp.Options)
        log = read_log(source, own)
        words = list(log.events["kind"].unique())
        kinds = set(map(plain_kind, words))
        if None in kinds and len(words) > 1 and options.degrees is None:
            log.reading.cautions.append(
                f"Every event is taken to stop its machine: {list_some(words)}. For the autonomy "
                "degrees, say what each word means, as in --labels "
                f"'{next(word for word in words if not plain_kind(word))}=failure'."
            )
        if options.degrees is False or None in kinds or kinds <= {"failure"}:
            return Setup.of(log, own, {"all": None}), False
    return prepare(source, options.for_log(autonomy.Options)), True
