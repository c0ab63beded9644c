"""Tables that must be joined, split or stacked to give the usual rows, and those that cannot."""

import re

import numpy as np
import pandas as pd

from shipstan import shell
from shipstan.data import limits
from shipstan.data.cells import dates, headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import Column
from shipstan.data.files.tables import Table
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.choosing import has_times
from shipstan.data.logs.columns.events import counts_events
from shipstan.data.logs.draft import Draft
from shipstan.data.logs.options import LogOptions

#: An SFI code, perhaps after the ship's letters. A spreadsheet makes 601.010 into 601.01.
_SFI = re.compile(r"(?:[^\W\d]\w*[-_/ .])*([1-9]\d\d)(?:[.,-](\d+)((?:[.-]\d+)*))?(?:\s.*)?")
_PART = re.compile(r"[^-./_]+")
_CODE = r"sfi|code|func\w* ?loc|floc|\btag\b|location|(comp|equip)\w* ?(no|nr|num|id)"
_POPULATION = r"\b(inspected|tested|at risk|shipped|sold|population|sample size)$"


def reshape(log: Draft) -> None:
    """Give the table a row for each record, before its columns have roles."""
    table, options = log.table, log.options
    timed = options.time_column and not headers.says_rate(options.time_column)
    if is_mtbf_table(table) and not timed:
        command = f"shipstan plant {shell.quote(table.name)}"
        raise log.error(f"this is a table of MTBFs or failure rates, not a log. Run `{command}`")
    if not options.count_column and (found := grouped_lives(table)):
        raise log.error(
            f"{found}. That layout cannot be read. Life data needs a row for each age, with "
            "whether the units failed or were still running then, and how many they were: hours, "
            "event, count"
        )
    _add_unit_column(log)
    _stack_units(log)
    _put_censoring_in_words(log)
    _stack_kinds(log)


def is_mtbf_table(table: Table) -> bool:
    """Tell whether a table gives MTBFs or failure rates, and no times of its own."""
    stated = [column.name for column in table.holding() if headers.says_rate(column.name)]
    return bool(stated) and not has_times(Draft(table, LogOptions.parse({}), stated))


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
    if (
        counted
        and len(bounds) == 2
        and stops
        and stops[0].cells[-1] in ("*", "inf", "Inf", "∞", "")
    ):
        return "it counts the lives that ended within intervals, the last of which has no end"
    return None


def _add_unit_column(log: Draft) -> None:
    """Add the unit column that "Ship+Engine" or ``unit_level`` asks for."""
    table, name, level = log.table, log.options.unit_column, log.options.unit_level
    if name and "+" in name and name not in table.columns:
        parts = [table.filled_down(table.named(part.strip()).name) for part in name.split("+")]
        joined = [" / ".join(names) if all(names) else "" for names in zip(*parts, strict=True)]
        log.rewrite(name, np.array(joined, object))
    if level:
        if name is None:
            raise log.error("--unit-level needs the codes, named by --unit-column")
        codes = log.table.named(name)
        log.settle(unit_column=(name := f"{codes.name}, level {level}"))
        log.rewrite(name, codes.map(lambda code: _leading(code, level), object))


def _stack_units(log: Draft) -> None:
    """Turn a column of ages for each unit, some longer than others, into a row for each event."""
    table, columns = log.table, log.table.holding()
    plain = all(c.holds == "number" and not headers.is_known(c.name) for c in columns)
    ragged = plain and len({c.blank.sum() for c in columns}) > 1
    if log.options.time_column or not ragged or any((np.diff(c.rough) < 0).any() for c in columns):
        return
    log.assume("Each column holds the ages at the events of one unit.")
    ages = Column.joined(columns)
    log.table = table.only(np.tile(np.arange(len(table)), len(columns)), without=table.columns)
    log.rewrite("unit", np.repeat(np.array([c.name for c in columns], object), len(table)))
    log.table = log.table.with_column(Column("age", ages.cells, ages.stored)).only(~ages.blank)


def _put_censoring_in_words(log: Draft) -> None:
    """Write "censored" and "event" for the yes and no under a header such as "Censored"."""
    for column in log.table.holding("number", "text"):
        flags = column.says(kinds.CENSORED) and kinds.is_flag(column, log.labels)
        of_jobs = column.says("suspen") and log.table.holding("date")
        if flags and not (of_jobs or column.is_one_of(*log.options.select)):
            censored = column.map(kinds.truth) != column.says(r"\b(not|non|un)\b")
            log.rewrite(column.name, np.where(censored, "censored", kinds.EVENT).astype(object))


def _stack_kinds(log: Draft) -> None:
    """Turn a column of counts for each kind, such as checks and failures, into a row for each."""
    table, options = log.table, log.options
    counted = [
        column.name
        for column in table.holding("number")
        if (kinds.is_severity(column.name) or column.is_one_of("repairs", *options.labels))
        and not column.is_one_of(*log.covariates)
        and table.is_numeric(column.name)
    ]
    given = options.count_column or options.event_column
    if len(counted) < 2 or given or table.find(("event", "count")):
        return
    log.assume(f"The columns {list_some(counted, 12)} each count one kind.")
    log.table = table.only(np.repeat(np.arange(len(table)), len(counted)), without=counted)
    log.rewrite("event", np.tile(np.array(counted, object), len(table)))
    log.rewrite("count", np.column_stack(list(map(table.text, counted))).ravel())


def fill_repeated_cells(log: Draft) -> None:
    """Fill in what is written only once: the cells of a job's first row, and a unit's name."""
    if job := log["job"]:
        same = (job.cells != "") & (job.cells == np.append("", job.cells[:-1]))
        bare = same & (log.time.cells == "")
        source = np.maximum.accumulate(np.where(bare, 0, np.arange(len(bare))))
        for header in {*log.roles.values()} - {"", log.roles["count"]} if bare.any() else ():
            cells = log.table.text(header)
            log.rewrite(header, np.where(cells == "", cells[source], cells))
    if (unit := log["unit"]) and not all(unit.cells):
        log.rewrite(unit.name, log.table.filled_down(unit.name))


def expand_copies(log: Draft, column: Column) -> None:
    """Give each of the identical units on a row a row of its own."""
    table, name, unit = log.table, column.name, log["unit"]
    copies = np.nan_to_num(table.numbers(name), nan=1)
    names = unit.cells if unit else np.full(len(table), "", object)
    alike, several = pd.Series(copies).groupby(names), copies > 1
    apart = (names == "") | (alike.transform("nunique") > 1).to_numpy()
    counted = (table.numbers(log.roles["count"]) > 0) & ~log.start_or_end if log["count"] else False
    answers = {"--copies-column none": "the row is one unit, or its hours are summed"}
    log.refuse((copies < 0) | (copies % 1 > 0), f"{name!r} is not a whole number of units", answers)
    cause = "the row is of several units, and does not say which had the events"
    log.refuse(several & counted, cause, answers)
    cause = f"{name!r} is the same on all of the unit's rows, so it does not count copies of it"
    log.refuse(several & ~apart & (alike.transform("size") > 1).to_numpy(), cause, answers)
    limits.require_within(int(copies[several].sum()), limits.UNITS, "units", table.name)
    names = np.where(apart, names + " row " + table.rows.astype(str).astype(object), names)
    source = np.repeat(np.arange(len(table)), copies.astype(int))
    serial = (pd.Series(source).groupby(source).cumcount() + 1).astype(str).to_numpy(object)
    names = np.where(several[source], names[source] + " #" + serial, names[source])
    log.assume(f"Each row stands for as many identical units as {name!r} says.")
    log.keep(source)
    log.roles["unit"] = log.roles["unit"] or name
    log.rewrite(log.roles["unit"], np.array(list(map(str.strip, names)), object))


def roll_up_codes(log: Draft, level: int) -> None:
    """Make each component the group that its equipment code lies in, at a level."""
    column = log["component"]
    if not log.options.component_column:
        named = list(filter(None, [column, *(other for other in log.unused if other.says(_CODE))]))
        forms = (_SFI, re.compile(r"\w+([-./_]\w+)+"))
        column = next((c for form in forms for c in named if c.share(form.fullmatch) > 0.5), None)
    if column is None:
        raise log.error(
            "--component-level needs equipment codes such as 601.001, and no column plainly holds "
            "them. Name it with --component-column"
        )
    group = _sfi if column.share(_SFI.fullmatch) > 0.5 else _leading
    groups = column.map(lambda code: group(code, level), object)
    at = np.argmax(groups != column.cells)
    example = f"{column.cells[at]!r} is {groups[at]!r}"
    log.assume(f"Components are the codes in {column.name!r} at level {level}, so {example}.")
    log.roles["component"] = column.name
    log.rewrite(column.name, groups)


def _sfi(code: str, level: int) -> str:
    """The first three levels of SFI are its first three digits."""
    if not (match := _SFI.fullmatch(code)):
        return code
    if level <= 3 or not match[2]:
        return match[1][:level]
    return ".".join([match[1], match[2], *_PART.findall(match[3])][: level - 2])


def _leading(code: str, level: int) -> str:
    parts = list(_PART.finditer(code))
    return code[: parts[level - 1].end()] if len(parts) > level else code
