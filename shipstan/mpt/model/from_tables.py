"""Surveys and count tables as observations, and the choice between those and a log."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from shipstan.data import counts as count_tables
from shipstan.data import surveys
from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import Table, TableOptions, read_table
from shipstan.data.files.text import read_text
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError
from shipstan.mpt.model.from_log import read_days
from shipstan.mpt.model.observations import WORK, Observations, critical_components
from shipstan.mpt.options import DAYS_A_YEAR, DEFAULT_SHIP_YEARS, Options
from shipstan.mpt.trees.structure import CONTINUE, MAINTENANCE, REPAIR, Tree, repairs_of
from shipstan.output import number
from shipstan.shell import quote

_TIMES = (*headers.AGE, *headers.DATE, *headers.GAP, *headers.START)
#: Above so many ship-years, intervals can be narrower than a step of the index.
_WEIGHT_OF_AN_INDEX = 5
_MDT_TITLE = "data set"
_MDT_COUNT = re.compile(r"(.+?)\s+(\d+(?:\.\d*)?(?:[eE][-+]?\d{1,2})?)")


def read_observations(
    data: Source, options: Options, tree: Tree | None
) -> tuple[Observations, Reading, InputFile]:
    """Read data of any kind, for a tree or (with None) by component."""
    if isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".mdt":
        table, kind = _read_mdt(data, options), "weighted-counts"
        options = options.model_copy(update={"unit_column": _MDT_TITLE})
    else:
        # A log selects for itself, so that a ship with no chosen event still counts as observed.
        table = read_table(data, options.model_copy(update={"select": {}}))
        if delimiter := _delimiter_among_numbers(table, tree):
            options = options.model_copy(update={"delimiter": delimiter})
            table = read_table(data, options)
        kind = _kind_of(table, options, tree) if options.data_kind == "auto" else options.data_kind
        if options.select and kind != "log":
            table = read_table(data, options)
    if options.ship_years and (kind != "survey" or options.index_as == "counts"):
        raise InputError(f"{table.name}: --ship-years weighs only a survey that is read as rates.")
    if kind == "log":
        return read_days(data, options, by_component=tree is None)
    if kind == "survey":
        return _from_survey(table, options, tree is None), table.reading, table.file
    return _from_counts(table, options, tree, kind == "counts"), table.reading, table.file


def _delimiter_among_numbers(table: Table, tree: Tree | None) -> str | None:
    """Where categories are numbered, only the tree shows that "1,2" is a header of two cells."""
    if tree is None or len(table.columns) > 1:
        return None
    fits = (mark for mark in ",; " if set(table.columns[0].split(mark)) == set(tree.categories))
    return next(fits, None)


def _kind_of(table: Table, options: Options, tree: Tree | None) -> str:
    def has(words: tuple[str, ...]) -> list[str]:
        return [column for column in table.columns if headers.is_one_of(column, words)]

    if count_tables.has_trials(table):
        return "counts"
    own = tree is not None and tree.name != "system"
    found = count_tables.match_categories(table, tree.categories) if tree else {}
    if tree and own and len(found) == len(tree.categories):
        return "counts"
    if surveys.looks_like_survey(table) and not has(("days", "trials")):
        return "survey"
    if options.time_column or options.event_column:
        return "log"
    # Jobs by period, with nothing to give the quiet days but the periods themselves.
    if len(found) == 2 and has(_TIMES) and not count_tables.has_totals(table):
        return "log"
    worded = [column for column in has(headers.EVENT) if not table.is_numeric(column)]
    by_period = has(("days",)) and tree is None and not has(headers.COMPONENT)
    return "log" if len(found) < 2 and (worded or (has(_TIMES) and not by_period)) else "counts"


def _from_survey(table: Table, options: Options, by_component: bool) -> Observations:
    survey = surveys.read_survey(table, options.component_column)
    if by_component and CONTINUE in survey.index:
        raise InputError(f"{table.name}: a component cannot be called {CONTINUE!r}.")
    if options.index_as == "rates":
        return _as_rates(survey, options, by_component, table.reading)
    if "check" not in survey:
        raise InputError(
            f"{table.name}: --index-as counts takes 'continue' from the check indices, and there "
            "is no check column."
        )
    table.reading.assumptions.append("Indices are added up as counts, with checks as 'continue'.")
    points = dict(survey[WORK].sum(axis=1 if by_component else 0))
    counts = pd.DataFrame([points | {CONTINUE: survey["check"].sum()}], index=["survey"])
    components = survey[WORK].reset_index(names="component")
    return Observations(counts, ["survey"], daily=False, components=components)


def _as_rates(
    survey: pd.DataFrame, options: Options, by_component: bool, reading: Reading
) -> Observations:
    """Return the days of each outcome that the survey expects in the ship-years that it is worth.

    Events come at constant rates. A day counts for its worst event, and among equals for its
    first, so the chance of a quiet mission is exactly that of the rates.
    """
    rates = pd.DataFrame({work: surveys.yearly_rate(survey[work], work) for work in WORK})
    daily, ship_years = rates / DAYS_A_YEAR, options.ship_years or DEFAULT_SHIP_YEARS
    worst, lesser = daily.sum()[[REPAIR]], daily.sum()[[MAINTENANCE]]
    if by_component:
        critical = critical_components(list(survey.index), options)
        worst = daily[REPAIR][critical].rename(repairs_of)
        lesser = daily[MAINTENANCE] + daily[REPAIR].where(~daily.index.isin(critical), 0)
    first, second = (each / each.sum() * -np.expm1(-each.sum()) for each in (worst, lesser))
    chances = dict(first) | dict(np.exp(-worst.sum()) * second)
    chances[CONTINUE] = np.exp(-daily.to_numpy().sum())
    reading.facts["Survey's own rates"] = (
        f"{number(rates[REPAIR].sum())} repairs and {number(rates[MAINTENANCE].sum())} "
        "maintenance jobs a ship-year"
    )
    reading.facts["Survey's weight in ship-years"] = f"{ship_years:,.10g}"
    reading.assumptions.append("Checks are not failures, so their indices are not used.")
    if options.ship_years is None:
        reading.caution(
            "The survey was taken to be worth one ship-year of observation. Say how much "
            "experience stands behind it with --ship-years.",
            decisive=True,
        )
    if (survey[WORK] == surveys.HIGHEST).any(axis=None):
        reading.caution(
            "Index 5 has no upper end, and was taken at its lowest rate: 10 repairs or 100 "
            "maintenance jobs a year. The true risk may be higher.",
            decisive=True,
        )
    if ship_years > _WEIGHT_OF_AN_INDEX:
        reading.caution(
            "Each step of an index is tenfold, so a rate may be out by a factor of three, however "
            "many ship-years stand behind it. The intervals leave that out.",
            decisive=True,
        )
    days = ship_years * DAYS_A_YEAR
    return Observations(
        pd.DataFrame([chances], index=["survey"]) * days,
        ["survey"],
        components=(rates * ship_years).reset_index(names="component"),
        component_days=days,
        clock="calendar",
        utilisation=options.utilisation,
    )


def _from_counts(table: Table, options: Options, tree: Tree | None, whole: bool) -> Observations:
    if tree:
        categories = _columns_by_position(table, tree, options) or tree.categories
    else:
        categories = [*count_tables.component_columns(table, options.unit_column), CONTINUE]
    found = count_tables.read_counts(table, categories, options.unit_column, whole=whole)
    daily = options.index_as == "rates"
    if daily and (tree is None or tree.critical):
        table.reading.assumptions.append(
            "Each count is one day of one ship. If the counts are index points or other trials, "
            "give --index-as counts, which reports shares and no times."
        )
        _check_component_rows(table, found.group, options)
    return Observations(
        found.counts.set_axis(tree.categories, axis=1) if tree else found.counts,
        ["counts"],
        named=found.group is not None,
        daily=daily,
        clock=options.clock or "unknown",
        utilisation=options.utilisation,
    )


def _columns_by_position(table: Table, tree: Tree, options: Options) -> list[str]:
    """Return the columns that stand for numbered categories by their place, as in MPTinR."""
    numbered = tree.categories == [str(at + 1) for at in range(len(tree.categories))]
    if not numbered or set(tree.categories) & set(table.columns):
        return []
    columns = [c for c in table.columns if table.is_numeric(c) and c != options.unit_column]
    if len(columns) != len(tree.categories) or any(c.isdigit() for c in columns):
        return []
    pairs = [f"{at} is {column!r}" for at, column in enumerate(columns, 1)]
    table.reading.caution(
        f"The tree's categories are numbered, so columns were taken in order: "
        f"{list_some(pairs, 12)}.",
        decisive=True,
    )
    return columns


def _check_component_rows(table: Table, group: str | None, options: Options) -> None:
    """Components share their days. Pooled like ships, their risks would be averaged, not added."""
    for column in table.columns:
        names = headers.is_one_of(column, headers.COMPONENT) and not table.is_numeric(column)
        if not names or len(set(table.text(column))) < 2:
            continue
        if column != group or options.pooling == "complete":
            raise InputError(
                f"{table.name}: the rows are components ({column!r}), which share the same days, "
                "so pooling them would understate the risk. Count each day once for the whole "
                f"machinery, or judge each alone with --unit-column {quote(column)} "
                "--pooling none."
            )
        table.reading.caution(
            "Each row is a component, so each answer is for one component alone. The machinery as "
            "a whole fails more often than any of them.",
            decisive=True,
        )


def _read_mdt(path: str | os.PathLike[str], options: Options) -> Table:
    """Read multiTree's data: a title, lines of ``category count``, and === between data sets."""
    text, file = read_text(path)
    sets: list[tuple[int, str, dict[str, float]]] = []
    counts: dict[str, float] | None = None
    for at, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line:
            continue
        if re.fullmatch("==+", line):
            counts = None
        elif counts is None:
            sets.append((at, line, counts := {}))
        elif not (found := _MDT_COUNT.fullmatch(line)):
            raise InputError(
                f"{file.name}, line {at}: {line[:60]!r} is not a category and its count. Write "
                "them as in 'repair 1200', with a line of === between data sets."
            )
        elif (category := found[1].strip("\"'")) in counts:
            raise InputError(
                f"{file.name}, line {at}: {category!r} is counted twice. Put a line of === between "
                "data sets."
            )
        else:
            counts[category] = float(found[2])
    frame = pd.DataFrame([own for _, _, own in sets])
    if frame.empty:
        raise InputError(f"{file.name}: it holds no counts. Write a title, then 'category count'.")
    for at, title, own in sets:
        if missing := [repr(name) for name in frame if name not in own]:
            raise InputError(
                f"{file.name}, line {at}: the data set {title[:60]!r} has no count for "
                f"{list_some(missing)}. Each needs a title, then every category, even with 0."
            )
    titles = [title for _, title, _ in sets]
    if len(set(titles)) < len(titles):
        titles = [f"{title} ({at})" for at, title in enumerate(titles, start=1)]
    frame[_MDT_TITLE] = titles
    table = read_table(frame, TableOptions.parse({"select": options.select}))
    table.reading.facts = {"File": file.name, "Data sets": f"{len(table):,}"}
    return replace(table, name=file.name, file=file)
