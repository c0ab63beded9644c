"""Which kind of table a file holds, so that ``shipstan check`` can choose its reader."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from shipstan.data import counts, surveys
from shipstan.data.cells import headers
from shipstan.data.cells.languages import ENGLISH
from shipstan.data.cells.units import unit_in_header
from shipstan.data.files.tables import Table, TableOptions, read_table
from shipstan.data.logs import kinds
from shipstan.data.logs.columns.choosing import has_times
from shipstan.data.logs.columns.events import counts_events
from shipstan.data.logs.columns.times import rises
from shipstan.data.logs.draft import Draft
from shipstan.data.logs.layouts import grouped_lives, is_mtbf_table
from shipstan.data.logs.options import LogOptions
from shipstan.data.sources import Source

Kind = Literal["log", "survey", "counts", "ages", "plant"]

_YEARS_OLD = [word for word in ENGLISH["age-tables"]["age"] if re.search("age|service", word)]
_OF_LOGS = ("time_column", "count_is", "labels", "keywords", "time_is", "copies_column")


def guess_kind(source: Source, options: TableOptions) -> Kind:
    """Tell what a table is from its headers and its cells. When in doubt it is a log."""
    if isinstance(source, str) and source.lower().endswith(".mdt"):
        return "counts"
    if any(getattr(options, name, None) for name in _OF_LOGS):
        return "log"
    table = read_table(source, options.model_copy(update={"select": {}}))
    if is_mtbf_table(table):
        return "plant"
    if grouped_lives(table):
        return "log"  # Its reader says what layout is needed.
    if counts.has_trials(table):
        return "counts"
    if surveys.looks_like_survey(table):
        return "survey"
    if _is_age_table(table):
        return "ages"
    numeric = [column for column in table.columns if table.is_numeric(column)]
    timed = has_times(Draft(table, LogOptions.parse({}))) or bool(table.holding("date"))
    timed |= any(map(counts_events, numeric)) and any(unit_in_header(c).hours for c in numeric)
    timed |= any(kinds.are_codes(column.values) for column in table.holding("text"))
    # Counts of outcomes belong to named ships, and do not rise from row to row.
    timed |= len(numeric) == len(table.columns) and any(rises(table[c]) for c in numeric)
    return "counts" if len(numeric) > 1 and not (timed or _has(table, headers.EVENT)) else "log"


def _has(table: Table, synonyms: Sequence[str]) -> bool:
    return any(headers.is_one_of(column, synonyms) for column in table.columns)


def _is_age_table(table: Table) -> bool:
    if _has(table, ("event", "status", *headers.COMPONENT, *headers.START)):
        return False
    if _has(table, headers.UNIT):
        ages_across = sum(bool(re.search(r"\d$", column)) for column in table.columns) > 2
        has_values = _has(table, (*headers.COUNT, "value", "rate", "failure rate"))
        return ages_across or (_has(table, _YEARS_OLD) and has_values)
    ships = [column for column in table.columns if not headers.is_known(column)]
    by_age = _has(table, (*_YEARS_OLD, "year", "years"))
    # Ages that count up under an empty corner cell are a table's row labels.
    if "column 1" in table.columns and len(table) > 2:
        by_age |= all(np.diff(table["column 1"].rough) == 1)
    return by_age and 2 * sum(map(table.is_numeric, ships)) >= len(table.columns)
