"""From files and options to a tree and its counts, with every check that needs no sampling."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from shipstan.data import limits
from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.errors import InputError, suggestion
from shipstan.mpt.model.from_tables import read_observations
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.model.sampling import RARE, prior_of
from shipstan.mpt.options import Options
from shipstan.mpt.trees import files, structure
from shipstan.mpt.trees.expressions import restrict
from shipstan.mpt.trees.structure import CONTINUE, MAINTENANCE, REPAIR, Tree, repairs_of
from shipstan.output import number, plural

#: Ships times (parameters + categories), when each ship has draws of its own.
MOST_SHIP_VALUES = 20_000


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
    tree, _, assumptions = _stated_tree(Options.parse({"tree": path}))
    return Reading(_describe(tree) if tree else {}, assumptions)


def prepare(data: Source, options: Options) -> FitInput:
    """Read the tree and the data."""
    tree, inputs, assumptions = _stated_tree(options)
    observations, reading, file = read_observations(data, options, tree)
    reading.assumptions += assumptions
    tree = tree or component_tree(list(observations.counts), options, file.name)
    observations = match_categories(observations, tree, file.name)
    return check_input(FitInput(tree, observations, reading, {"data": file, **inputs}), options)


def component_tree(categories: list[str], options: Options, name: str) -> Tree:
    """Return the component tree that has these categories."""
    components = [category for category in categories if category != CONTINUE]
    limits.require_within(2 * len(components), limits.TREE_PARAMETERS, "tree parameters", name)
    if not components:
        raise InputError(f"{name}: the component tree needs counts for at least one component.")
    return _with_failures(structure.component_tree(components), options)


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
    facts = _describe(tree)
    prior = prior_of(tree, checked.observations, options)
    for period in filter(None, [options.mission, options.spares_period]):
        checked.observations.in_days(period)
    if options.prior_failures and prior.name != RARE:
        raise InputError(
            f"{name}: --prior-failures weighs only the default prior, for daily trials with a "
            "critical failure. Leave it out."
        )
    if tree.owners != list(tree.components):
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


def _stated_tree(options: Options) -> tuple[Tree | None, dict[str, InputFile], list[str]]:
    """Return the tree, its files and what was assumed. For components, the data give the tree."""
    if options.tree == "components":
        if options.restrictions or options.restrictions_file or options.parameter_prior:
            raise InputError(
                "The component tree takes no restrictions or priors of single parameters. Write "
                "the tree as a file to give them."
            )
        return None, {}, []
    restrictions, inputs = list(options.restrictions), {}
    if options.restrictions_file:
        lines, inputs["restrictions_file"] = files.read_restrictions(options.restrictions_file)
        restrictions += lines
    if options.tree == "system":
        return _with_failures(restrict(structure.system_tree(), restrictions), options), inputs, []
    if not Path(options.tree).expanduser().exists():
        raise InputError(
            f"Option 'tree' is {options.tree!r}, which is not system, components or a file."
            f"{suggestion(options.tree, structure.BUILT_IN)}"
        )
    parsed, file = files.read_tree_file(options.tree)
    tree = files.build_tree(parsed, restrictions)

    def called(word: str, kind: str) -> list[str]:
        found = [name for name in tree.categories if name.casefold() == word]
        parsed.assumptions += [f"The category {name!r} is a {kind} failure." for name in found[:1]]
        return found

    critical, lesser = parsed.critical, parsed.noncritical
    if not (critical or options.critical):
        named = [name.casefold() for name in (*lesser, *options.noncritical)]
        critical = [] if REPAIR in named else called(REPAIR, "critical")
        lesser = lesser if named else called(MAINTENANCE, "non-critical")
    tree = replace(tree, critical=_known(tree, critical), noncritical=_known(tree, lesser))
    return _with_failures(tree, options), {"tree": file, **inputs}, parsed.assumptions


def _with_failures(tree: Tree, options: Options) -> Tree:
    """Return the tree with the critical and non-critical categories that the options name."""
    critical, lesser = _known(tree, options.critical), _known(tree, options.noncritical)
    critical, lesser = (
        critical or tuple(name for name in tree.critical if name not in lesser),
        lesser or tuple(name for name in tree.noncritical if name not in critical),
    )
    if both := [repr(name) for name in critical if name in lesser]:
        raise InputError(f"{tree.name}: {list_some(both)} cannot be critical and non-critical.")
    split = [name for name in critical if repairs_of(name) in tree.components]
    if split and (options.critical or options.noncritical):
        # Where a component's repairs are counted apart, only they are critical.
        critical = tuple(dict.fromkeys(repairs_of(n) if n in split else n for n in critical))
        others = tuple(name for name in tree.components if name not in critical)
        lesser = (*lesser, *split) if lesser else others
    roots = dict.fromkeys(repr(tree.roots[name]) for name in (*critical, *lesser))
    if len(roots) > 1:
        raise InputError(
            f"{tree.name}: the failures lie in the trees {list_some(list(roots))}, but a day's "
            "outcome comes from one tree. Give --critical and --noncritical from the same one."
        )
    return replace(tree, critical=critical, noncritical=lesser)


def _known(tree: Tree, names: Sequence[str]) -> tuple[str, ...]:
    """Return categories as the tree spells them."""
    spelt = {fold(name): name for name in tree.categories}
    for name in names:
        if fold(name) not in spelt:
            hint = suggestion(name, tree.categories) or f" It has {list_some(tree.categories, 12)}."
            raise InputError(f"{tree.name}: the tree has no category {name!r}.{hint}")
    return tuple(dict.fromkeys(n if n in tree.roots else spelt[fold(n)] for n in names))


def _describe(tree: Tree) -> dict[str, str]:
    """Return the facts of a tree, for the account of how the data were read."""
    if not tree.parameters:
        raise InputError(
            f"{tree.name}: the tree has no free parameter, so there is nothing to fit."
        )
    facts = {
        "Tree": f"{tree.name}: {len(tree.branches):,} branches from "
        f"{plural(len(tree.root_masks), 'root')}",
        "Categories": list_some(tree.categories, 12),
        "Critical failures": list_some(tree.critical, 12) or "none named",
        "Non-critical failures": list_some(tree.noncritical, 12) or "none named",
        "Parameters": list_some(tree.reported_names, 12),
        "Not identified": list_some(tree.identification.unidentified, 12) or "none",
    }
    if tree.critical == tree.components != ():
        del facts["Critical failures"], facts["Non-critical failures"]
    return facts
