"""The tree that the options ask for: restricted, and with its failures named."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from shipstan.data.files.bounds import list_some
from shipstan.data.files.column import fold
from shipstan.data.sources import InputFile, Reading
from shipstan.errors import InputError, suggestion
from shipstan.mpt.options import Options
from shipstan.mpt.trees import builtin
from shipstan.mpt.trees.files import read_restrictions, read_tree_file
from shipstan.mpt.trees.identification import identify
from shipstan.mpt.trees.parsed import build_tree
from shipstan.mpt.trees.restrictions import restrict
from shipstan.mpt.trees.structure import Tree
from shipstan.output import plural

_USUAL_NAMES = {"critical": builtin.REPAIR, "noncritical": builtin.MAINTENANCE}


def stated_tree(options: Options, reading: Reading) -> tuple[Tree | None, dict[str, InputFile]]:
    """Return the tree and its file. The component tree is None, since the data give its parts."""
    if options.tree == "components":
        if options.restrictions or options.restrictions_file or options.parameter_prior:
            raise InputError(
                "The component tree takes no restrictions or priors of single parameters. Write "
                "the tree as a file to give them."
            )
        return None, {}
    restrictions, files = list(options.restrictions), {}
    if options.restrictions_file:
        lines, files["restrictions_file"] = read_restrictions(options.restrictions_file)
        restrictions += lines
    if options.tree == "system":
        return with_failures(restrict(builtin.system_tree(), restrictions), options), files
    if not Path(options.tree).expanduser().exists():
        raise InputError(
            f"Option 'tree' is {options.tree!r}, which is not system, components or a file."
            f"{suggestion(options.tree, builtin.NAMES)}"
        )
    parsed, file = read_tree_file(options.tree)
    tree = build_tree(parsed, restrictions)
    reading.assumptions += parsed.assumptions
    stated = {"critical": parsed.critical, "noncritical": parsed.noncritical}
    if not (parsed.critical or options.critical):
        taken = {name.casefold() for name in (*parsed.noncritical, *options.noncritical)}
        for role, word in _USUAL_NAMES.items():
            found = [name for name in tree.categories if name.casefold() == word not in taken]
            if found and not (stated[role] or getattr(options, role)):
                stated[role] = found
                kind = role.replace("non", "non-")
                reading.assumptions.append(f"The category {found[0]!r} is a {kind} failure.")
    named = {role: _categories(tree, names) for role, names in stated.items()}
    tree = replace(tree, critical=named["critical"], noncritical=named["noncritical"])
    return with_failures(tree, options), {"tree": file, **files}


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
    if tree.components and (options.critical or options.noncritical):
        critical, noncritical = _only_repairs_critical(tree, critical, noncritical)
    roots = dict.fromkeys(repr(tree.roots[name]) for name in (*critical, *noncritical))
    if len(roots) > 1:
        raise InputError(
            f"{tree.name}: the failures lie in the trees {list_some(list(roots))}, but a day's "
            "outcome comes from one tree. Give --critical and --noncritical from the same one."
        )
    return replace(tree, critical=critical, noncritical=noncritical)


def critical_components(components: Sequence[str], options: Options) -> list[str]:
    """Return the components whose repairs the options make the critical failures."""
    critical, lesser = ({*map(fold, names)} for names in (options.critical, options.noncritical))
    if critical:
        return [name for name in components if fold(name) in critical]
    return [name for name in components if lesser and fold(name) not in lesser]


def _only_repairs_critical(
    tree: Tree, critical: tuple[str, ...], noncritical: tuple[str, ...]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Where a component's repairs are counted apart, only they are critical."""
    split = [name for name in critical if builtin.repairs_of(name) in tree.roots]
    critical = tuple(dict.fromkeys(builtin.repairs_of(n) if n in split else n for n in critical))
    if split and not noncritical:
        return critical, tuple(name for name in tree.components if name not in critical)
    return critical, (*noncritical, *split)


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
    spelt = {fold(name): name for name in tree.categories}
    for name in names:
        if fold(name) not in spelt:
            hint = suggestion(name, tree.categories) or f" It has {list_some(tree.categories, 12)}."
            raise InputError(f"{tree.name}: the tree has no category {name!r}.{hint}")
    return tuple(dict.fromkeys(n if n in tree.roots else spelt[fold(n)] for n in names))
