"""The tree that the options ask for: restricted, with its failures named and its prior."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from shipstan.data.files.bounds import list_some
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError, suggestion
from shipstan.mpt.model.stan_data import Prior
from shipstan.mpt.options import Options
from shipstan.mpt.trees import builtin
from shipstan.mpt.trees.drafts import finish
from shipstan.mpt.trees.files import read_draft
from shipstan.mpt.trees.identification import identify
from shipstan.mpt.trees.restrictions import restrict
from shipstan.mpt.trees.structure import Tree
from shipstan.output import plural

#: Both shapes of each named Beta prior.
SHAPES = {"flat": 1.0, "jeffreys": 0.5}
_USUAL_NAMES = {"critical": builtin.REPAIR, "noncritical": builtin.MAINTENANCE}


def fixed_tree(options: Options, reading: Reading) -> tuple[Tree | None, dict[str, InputFile]]:
    """Return the tree and its file. The component tree is None, since the data give its parts."""
    if options.tree == "components":
        if options.restrictions or options.parameter_prior:
            raise InputError(
                "The component tree takes no restrictions or priors of single parameters. Write "
                "the tree as a file to give them."
            )
        return None, {}
    if options.tree == "system":
        return with_failures(restrict(builtin.system_tree(), options.restrictions), options), {}
    if not Path(options.tree).expanduser().exists():
        raise InputError(
            f"Option 'tree' is {options.tree!r}, which is not system, components or a file."
            f"{suggestion(options.tree, builtin.NAMES)}"
        )
    draft, file = read_draft(options.tree)
    tree = finish(draft, options.restrictions)
    reading.assumptions += draft.assumptions
    stated = {"critical": draft.critical, "noncritical": draft.noncritical}
    if not (draft.critical or options.critical):
        taken = {name.casefold() for name in (*draft.noncritical, *options.noncritical)}
        for role, word in _USUAL_NAMES.items():
            found = [name for name in tree.categories if name.casefold() == word not in taken]
            if found and not (stated[role] or getattr(options, role)):
                stated[role] = found
                kind = role.replace("non", "non-")
                reading.assumptions.append(f"The category {found[0]!r} is a {kind} failure.")
    named = {role: _categories(tree, names) for role, names in stated.items()}
    tree = replace(tree, critical=named["critical"], noncritical=named["noncritical"])
    return with_failures(tree, options), {"tree": file}


def with_failures(tree: Tree, options: Options) -> Tree:
    """Return the tree with the critical and non-critical categories that the options name."""
    critical, noncritical = (
        _categories(tree, options.critical),
        _categories(tree, options.noncritical),
    )
    critical, noncritical = (
        critical or tuple(name for name in tree.critical if name not in noncritical),
        noncritical or tuple(name for name in tree.noncritical if name not in critical),
    )
    if both := [repr(name) for name in critical if name in noncritical]:
        raise InputError(f"{tree.name}: {list_some(both)} cannot be critical and non-critical.")
    roots = dict.fromkeys(repr(tree.roots[name]) for name in (*critical, *noncritical))
    if len(roots) > 1:
        raise InputError(
            f"{tree.name}: the failures lie in the trees {list_some(list(roots))}, but a day's "
            "outcome comes from one tree. Give --critical and --noncritical from the same one."
        )
    return replace(tree, critical=critical, noncritical=noncritical)


def prior_name(options: Options) -> str:
    """Return what the sensitivity table calls the prior of these options."""
    if options.parameter_prior:
        return "stated"
    return "jeffreys" if options.prior == "jeffreys" else "flat"


def prior_of(tree: Tree, options: Options, name: str | None = None) -> Prior:
    """Return the options' own prior, or one of ``SHAPES`` in its place."""
    shape = SHAPES[name or ("jeffreys" if options.prior == "jeffreys" else "flat")]
    shapes = shape * builtin.prior_weights(tree)
    position = {part: at for at, joint in enumerate(tree.parameters) for part in joint.split("=")}
    for parameter, stated in ({} if name else options.parameter_prior).items():
        if parameter not in position:
            raise InputError(
                f"Option 'parameter_prior' names {parameter!r}, which is no free parameter of the "
                f"tree.{suggestion(parameter, position)}"
            )
        shapes[position[parameter]] = stated
    return Prior(shapes, options.spread_scale)


def describe(tree: Tree) -> dict[str, str]:
    """Return the facts of a tree, for the account of how the data were read."""
    if not tree.parameters:
        raise InputError(
            f"{tree.name}: the tree has no free parameter, so there is nothing to fit."
        )
    found = identify(tree)
    facts = {
        "Tree": f"{tree.name}: {len(tree.branches):,} branches from "
        f"{plural(len(tree.root_masks), 'root')}",
        "Categories": list_some(tree.categories, 12),
        "Critical failures": list_some(tree.critical, 12) or "none named",
        "Non-critical failures": list_some(tree.noncritical, 12) or "none named",
        "Parameters": list_some(builtin.reported_names(tree), 12),
        "Not identified": list_some(found.unidentified, 12) or "none",
    }
    if tree.critical == tree.components != ():
        del facts["Critical failures"], facts["Non-critical failures"]
    return facts


def _categories(tree: Tree, names: Sequence[str]) -> tuple[str, ...]:
    spelt = {name.casefold(): name for name in tree.categories}
    for name in names:
        if name.casefold() not in spelt:
            hint = suggestion(name, tree.categories) or f" It has {list_some(tree.categories, 12)}."
            raise InputError(f"{tree.name}: the tree has no category {name!r}.{hint}")
    return tuple(dict.fromkeys(n if n in tree.roots else spelt[n.casefold()] for n in names))
