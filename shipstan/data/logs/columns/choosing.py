"""Give each column of a log its use, and say what was chosen."""

from collections.abc import Iterator, Sequence

from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import Table
from shipstan.data.logs.columns import events, jobs, times, units
from shipstan.data.logs.columns.finder import Columns, Finder, flag, says, sort_of
from shipstan.data.logs.options import LogOptions

_MTBF = r"\bmt[bt]f\b|mean time (between|to) fail"
_TITLES = {
    "until": "End",
    "clock": "Time-of-day",
    "measure": "Time unit",
    "ends": "End-mark",
    "job": "Job number",
}


def choose_columns(table: Table, options: LogOptions, covariates: Sequence[str]) -> Columns:
    """Find each column by its option, its header or its cells. ``covariates`` have no other use."""
    finder = Finder(table, options, covariates)
    if is_mtbf_table(table) and not (options.time_column and not says(options.time_column, _MTBF)):
        raise finder.ask(f"this is a table of MTBFs, not a log. Run `shipstan plant {table.name}`.")
    columns = Columns(commissioned=finder.find("commissioned", headers.COMMISSIONED))
    columns.status = jobs.choose_status(finder)
    times.choose_times(finder, columns)
    units.choose_units(finder, columns)
    events.choose_count(finder, columns)
    columns.breakdown = jobs.choose_breakdown(finder)
    events.choose_kinds(finder, columns)
    jobs.choose_details(finder, columns)
    events.review_count(finder, columns)
    units.review_units(finder, columns)
    units.review_components(finder, columns)
    events.review_count(finder, columns)
    jobs.require_known_order_types(finder, columns)
    return columns


def is_mtbf_table(table: Table) -> bool:
    """Tell whether a table gives mean times between failures, and no ages or dates of its own."""
    stated = [column for column in table.columns if says(column, _MTBF)]
    usual = (*headers.AGE, *headers.DATE, *headers.GAP, *headers.STOP)
    return bool(stated) and not any(
        headers.is_one_of(column, usual)
        or headers.says_meter(column)
        or sort_of(table, column) == "date"
        for column in table.columns
        if column not in stated
    )


def describe(table: Table, columns: Columns, options: LogOptions, others: Sequence[str]) -> None:
    """Note each column's use in the reading. ``others`` are columns in use for something else."""
    reading = table.reading
    for role, column in vars(columns).items():
        if column:
            reading.facts[f"{_TITLES.get(role, role.capitalize())} column"] = column
    free = [name for name in table.columns if name not in (*columns.used(), *others)]
    if free:
        reading.facts["Columns not used"] = list_some(free, 12)
    if columns.date:
        reading.assumptions.append(
            f"Ages come from {columns.time!r}; {columns.date!r} only checks their order."
        )
    if not (columns.event or columns.count or columns.breakdown or options.keywords):
        reading.assumptions.append("With no event column, every row is an event.")
    if not options.time_column and not columns.start:
        reading.cautions += _other_ages(table, columns, free)
        reading.assumptions += _other_dates(table, columns, free)


def _other_ages(table: Table, columns: Columns, free: list[str]) -> Iterator[str]:
    ages = [word for word in headers.AGE if word not in times.CALENDAR]
    for column in free:
        if headers.is_one_of(column, ages) and table.is_numeric(column):
            choice = flag("time-column", column)
            yield f"Ages come from {columns.time!r}. For {column!r}, give {choice}."


def _other_dates(table: Table, columns: Columns, free: list[str]) -> Iterator[str]:
    for column in free if sort_of(table, columns.time) == "date" else ():
        role = times.date_role(column)
        if role in ("happened", "reported", "done") and sort_of(table, column) == "date":
            choice = flag("time-column", column)
            yield f"Jobs are timed by {columns.time!r}. For {column!r}, give {choice}."
