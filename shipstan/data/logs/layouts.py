"""Tables that could pass for a log, but that no option would read correctly."""

from shipstan import shell
from shipstan.data.cells import dates, headers
from shipstan.data.files.tables import Table
from shipstan.data.logs.columns.choosing import is_mtbf_table
from shipstan.data.logs.columns.events import counts_events
from shipstan.data.logs.options import LogOptions
from shipstan.errors import InputError

_POPULATION = r"\b(inspected|tested|at risk|shipped|sold|population|sample size)$"
_OPEN_ENDED = ("*", "inf", "Inf", "∞", "")


def refuse_other_layouts(table: Table, options: LogOptions) -> None:
    """Raise an error that names the layout needed, and suggests no option."""
    timed = options.time_column and not headers.says_rate(options.time_column)
    if is_mtbf_table(table) and not timed:
        raise InputError(
            f"{table.name}: this is a table of MTBFs or failure rates, not a log. Run "
            f"`shipstan plant {shell.quote(table.name)}`."
        )
    if not options.count_column and (found := grouped_lives(table)):
        raise InputError(
            f"{table.name}: {found}. That layout cannot be read. Life data needs a row for each "
            "age, with whether the units failed or were still running then, and how many they "
            "were: hours, event, count."
        )


def grouped_lives(table: Table) -> str | None:
    """Describe a table of lives that has no row for each age. For any other, return None."""
    numeric = table.holding("number")
    if sum(dates.is_date(c.name) and not c.name.isdecimal() for c in numeric) >= 3:
        return "it has a column of counts for each period, as a Nevada chart of returns does"
    population = next((c for c in numeric if c.says(_POPULATION) and len(c.values) > 2), None)
    if population and any(counts_events(column.name) for column in numeric):
        return f"{population.name!r} counts units, of which some had failed at unknown ages"
    if any(c.says(r"^(suspension|censor\w+) (times?|ages?|hours)$") for c in numeric[1:]):
        return "it has one column of ages for the failures and another for the survivors"
    counted = any(column.is_one_of(*headers.COUNT, "frequency", "freq") for column in numeric)
    bounds = [c for c in numeric if c.is_one_of(*headers.START, *headers.STOP)]
    stops = [column for column in bounds if column.is_one_of(*headers.STOP)]
    if counted and len(bounds) == 2 and stops and stops[0].cells[-1] in _OPEN_ENDED:
        return "it counts the lives that ended within intervals, the last of which has no end"
    return None
