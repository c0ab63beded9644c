"""From a file and options to a tree and its counts, with every check that needs no sampling."""

import os
from dataclasses import dataclass, replace

from shipstan.data import counts as count_tables
from shipstan.data import limits, surveys
from shipstan.data.cells import headers
from shipstan.data.files.bounds import list_some
from shipstan.data.files.tables import Table, TableOptions, read_table
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError
from shipstan.mpt.model import from_log, from_survey, mdt, priors, tree_choice
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.options import DEFAULT_SHIP_YEARS, Options
from shipstan.mpt.trees import builtin
from shipstan.mpt.trees.structure import Tree
from shipstan.output import number
from shipstan.shell import quote

#: Ships times (parameters + categories), when each ship has draws of its own.
MOST_SHIP_VALUES = 20_000
_TIMES = (*headers.AGE, *headers.DATE, *headers.GAP, *headers.START)


@dataclass(frozen=True)
class FitInput:
    """All that a fit needs."""

    tree: Tree
    observations: Observations
    reading: Reading
    inputs: dict[str, InputFile]


def read(data: Source, options: Options) -> Reading:
    """Check data against options as ``fit`` would, and say how they were read."""
    return prepare(data, options).reading


def read_tree(path: str | os.PathLike[str]) -> Reading:
    """Check a tree file on its own, and say how it was read."""
    reading = Reading()
    tree, _ = tree_choice.stated_tree(Options.parse({"tree": path}), reading)
    reading.facts |= tree_choice.describe(tree) if tree else {}
    return reading


def prepare(data: Source, options: Options) -> FitInput:
    """Read the tree and the data."""
    of_tree = Reading()
    tree, tree_file = tree_choice.stated_tree(options, of_tree)
    observations, reading, file = read_observations(data, options, tree)
    reading.assumptions += of_tree.assumptions
    tree = tree or component_tree(observations, options, file.name)
    observations = match_categories(observations, tree, file.name)
    return check_input(FitInput(tree, observations, reading, {"data": file, **tree_file}), options)


def read_observations(
    data: Source, options: Options, tree: Tree | None
) -> tuple[Observations, Reading, InputFile]:
    """Read data of any kind, for a tree or (with None) by component."""
    if mdt.is_mdt(data):
        frame, file = mdt.read(data)
        table = replace(read_table(frame, TableOptions.parse({})), name=file.name, file=file)
        table.reading.facts = {"File": file.name, "Data sets": f"{len(frame):,}"}
        options = options.model_copy(update={"unit_column": mdt.TITLE})
        return _from_counts(table, options, tree, False), table.reading, file
    # A log selects for itself, so that a ship with no chosen event still counts as observed.
    table = read_table(data, options.model_copy(update={"select": {}}))
    if delimiter := _delimiter_among_numbers(table, tree):
        options = options.model_copy(update={"delimiter": delimiter})
        table = read_table(data, options)
    kind = _kind_of(table, options, tree) if options.data_kind == "auto" else options.data_kind
    if options.ship_years and (kind != "survey" or options.index_as == "counts"):
        raise InputError(f"{table.name}: --ship-years weighs only a survey that is read as rates.")
    if kind == "log":
        return from_log.read_days(data, options, by_component=tree is None)
    table = read_table(data, options) if options.select else table
    if kind == "survey":
        return _from_survey(table, options, tree is None), table.reading, table.file
    return _from_counts(table, options, tree, kind == "counts"), table.reading, table.file


def component_tree(observations: Observations, options: Options, name: str) -> Tree:
    """Return the component tree for the columns of these counts."""
    components = [column for column in observations.counts if column != builtin.CONTINUE]
    limits.require_within(2 * len(components), limits.TREE_PARAMETERS, "tree parameters", name)
    if not components:
        raise InputError(f"{name}: the component tree needs counts for at least one component.")
    return tree_choice.with_failures(builtin.component_tree(components), options)


def match_categories(observations: Observations, tree: Tree, name: str) -> Observations:
    """Return the observations with the tree's own categories, in its order."""
    counts = observations.counts
    if set(counts) != set(tree.categories):
        spelt = {category.casefold(): category for category in tree.categories}
        counts = counts.rename(columns=lambda column: spelt.get(column.casefold(), column))
    if sorted(counts) != sorted(tree.categories):
        given, wanted = (list_some([*map(repr, side)], 12) for side in (counts, tree.categories))
        raise InputError(
            f"{name}: the categories do not match the tree. The data give {given}, and "
            f"{tree.name} has {wanted}."
        )
    return replace(observations, counts=counts[tree.categories])


def check_input(checked: FitInput, options: Options) -> FitInput:
    """Refuse counts that the tree or the pooling cannot take, and describe the rest."""
    tree, counts, name = checked.tree, checked.observations.counts, checked.inputs["data"].name
    facts = tree_choice.describe(tree)
    priors.prior_of(tree, checked.observations, options)
    for period in filter(None, [options.mission, options.spares_period]):
        checked.observations.in_days(period)
    if (
        options.prior_failures
        and priors.name_of(tree, checked.observations, options) != priors.RARE
    ):
        raise InputError(
            f"{name}: --prior-failures weighs only the default prior, for daily trials with a "
            "critical failure. Leave it out."
        )
    if tree.components and builtin.owners(tree) != list(tree.components):
        facts["Critical components"] = "their repairs are counted apart from their other work"
    totals = counts.sum()
    if ruled_out := [repr(category) for category in totals.index[(totals > 0) & ~tree.possible]]:
        raise InputError(f"{name}: {list_some(ruled_out)} has counts, but the tree rules it out.")
    for root, mask in tree.root_masks.items():
        if not totals[mask].any():
            raise InputError(f"{name}: every count of the tree {root!r} is zero. Take it out.")
    if options.pooling == "partial" and len(counts) < 2:
        raise InputError(
            f"{name}: partial pooling needs two ships or more, and there is one. Give --pooling "
            "complete, or name the column of ships with --unit-column."
        )
    most = MOST_SHIP_VALUES // (len(tree.parameters) + len(tree.categories))
    if options.pooling != "complete" and len(counts) > most:
        raise InputError(
            f"{name}: with this tree the limit is {most:,} ships of their own, and there are "
            f"{len(counts):,}. Give --pooling complete, or group the ships."
        )
    tally = [f"{category} {number(total, 6)}" for category, total in totals.items()]
    checked.reading.facts |= {"Counts": list_some(tally, 12), **facts}
    return checked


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
    if by_component and builtin.CONTINUE in survey.index:
        raise InputError(f"{table.name}: a component cannot be called {builtin.CONTINUE!r}.")
    if options.index_as == "counts":
        return from_survey.as_points(survey, by_component, table.reading)
    weight = options.ship_years or DEFAULT_SHIP_YEARS
    if options.ship_years is None:
        table.reading.caution(
            "The survey was taken to be worth one ship-year of observation. Say how much "
            "experience stands behind it with --ship-years.",
            decisive=True,
        )
    critical = tree_choice.critical_components(list(survey.index), options)
    found = from_survey.as_rates(survey, weight, critical if by_component else None, table.reading)
    return replace(found, utilisation=options.utilisation)


def _from_counts(table: Table, options: Options, tree: Tree | None, whole: bool) -> Observations:
    if tree:
        categories = _columns_by_position(table, tree, options) or tree.categories
    else:
        categories = [*count_tables.component_columns(table, options.unit_column), builtin.CONTINUE]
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
