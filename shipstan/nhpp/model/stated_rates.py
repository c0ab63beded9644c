"""The option ``rates``: a vendor's or handbook's figures as priors on a log's components."""

from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.logs.events import EventLog
from shipstan.data.rates import read_rates
from shipstan.data.sources import InputFile
from shipstan.errors import InputError
from shipstan.forecast.stated import Statements

#: The name of a fit's only component, where the log names none.
WHOLE = "all"


def read(path: str, log: EventLog, named: list[str]) -> tuple[Statements, InputFile]:
    """Return the priors in a table of rates, under the names that the log uses.

    A component that the log never names is added. The log's quiet time counts towards its rate,
    so the table must say that the log would have shown its failures.
    """
    stated, spelling = read_rates(path), {fold(name): name for name in named}
    priors, file = stated.priors(log.time_unit, log.clock), stated.table.file
    log.reading.assumptions.extend(stated.table.reading.assumptions)
    if not named and len(priors) == 1:
        return Statements({WHOLE: next(iter(priors.values()))}), file
    if not named and len(log.events):
        raise InputError(
            f"{file.name} has rates for several components, but {log.file.name} names none. Give "
            "--component-column, or a table with one rate for the whole unit."
        )
    strangers = [name for name in priors if fold(name) not in spelling]
    if unsettled := [name for name in strangers if stated.components[name].logged is None]:
        raise InputError(
            f"{file.name} lists {list_some(unsettled)}, which {log.file.name} never names. Correct "
            "the name, or add a column 'logged': true if the log would have shown its failures, "
            "and false to leave it out of the answer."
        )
    if left_out := [name for name in strangers if not stated.components[name].logged]:
        log.reading.cautions.append(
            f"The answer leaves out {list_some(left_out)}, which the log does not cover. "
            "`shipstan plant` counts such machinery by its stated rate."
        )
    kept = {spelling.get(fold(n), n): prior for n, prior in priors.items() if n not in left_out}
    return Statements(kept), file
