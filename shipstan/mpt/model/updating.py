"""New observations for a fitted tree. Counts are sufficient, so they are added and refitted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from shipstan.data.files.column import fold
from shipstan.data.logs.options import LogOptions
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.engine import split_settings
from shipstan.errors import InputError
from shipstan.mpt.model import priors, reading
from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.model.fitting import fit_fields
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.options import Options
from shipstan.mpt.trees import builtin
from shipstan.mpt.trees.structure import Tree
from shipstan.output.contents import Fitted
from shipstan.output.export import to_csv

#: Options that describe one file, and so are not carried over to the next.
_OF_ONE_FILE = {*LogOptions.model_fields, "data_kind", "ship_years"} - {
    "labels",
    "commissioned",
    "commissioned_by_unit",
}
_SENTENCES = ("assumptions", "cautions", "decisive")
OF_THE_TREE = ("tree", "restrictions", "restrictions_file", "critical", "noncritical")


def update(
    result: Fitted, fit: FittedTree, data: Source, changes: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the fields of the fit of a result's observations and ``data`` together."""
    for name in OF_THE_TREE:
        if name in changes:
            raise InputError(f"An update keeps the result's tree, so it takes no option {name!r}.")
    selected = {"select": result.details.get("select", result.options.select)}
    kept = result.options.model_dump(exclude=_OF_ONE_FILE) | result.sampler.model_dump()
    options, sampler = split_settings(Options, kept | selected | dict(changes))
    tree, old = fit.tree, fit.observations
    if not old.daily or options.index_as == "counts":
        raise InputError(
            "Index points are not observations, so they cannot be updated or added. Fit the survey "
            "with --index-as rates."
        )
    new, how_read, file = reading.read_observations(
        data, options, None if tree.components else tree
    )
    if fit.unsplit_components and new.sources != ["counts"]:
        raise InputError(
            f"{file.name}: the earlier counts of {fit.unsplit_components[0]!r} do not tell repairs "
            "from other work, and these do. Fit the earlier data again, with the repairs of a "
            f"count table in a column {builtin.repairs_of(fit.unsplit_components[0])!r}."
        )
    tree, new = _same_categories(tree, new, options, file.name)
    old = replace(old, counts=old.counts.reindex(columns=tree.categories, fill_value=0.0))
    joined = _combined(old, _same_ships(old, new, options, file.name), how_read, file.name)
    earlier = {key: given for key, given in result.inputs.items() if key != "data"}
    earlier.setdefault("part1", result.inputs["data"])
    if any(given.sha256 == file.sha256 for given in earlier.values()):
        how_read.caution("The same file was counted before, so it now counts twice.", decisive=True)
    # The summed counts stand as the data, so that the saved study reproduces this result.
    inputs = {"data": _as_file(joined), **earlier, f"part{len(joined.sources)}": file}
    how_read = _joint_reading(result, how_read, file.name, len(joined.sources))
    # What the kind of file settled is written out, since summed counts no longer show it.
    settled: dict[str, Any] = {"data_kind": "weighted-counts", "utilisation": joined.utilisation}
    settled["clock"] = None if joined.clock == "unknown" else joined.clock
    if priors.name_of(tree, joined, options) != priors.RARE:
        settled["prior_failures"] = changes.get("prior_failures")
    elif "survey" in joined.sources:
        settled["prior_failures"] = priors.added_failures(joined, options)
    for name in ("mission", "spares_period"):
        if isinstance(period := getattr(options, name), float):
            settled[name] = f"{period * joined.unit_hours:.10g}h"
    saved = Options.parse(options.model_dump(exclude=_OF_ONE_FILE) | settled)
    checked = reading.check_input(reading.FitInput(tree, joined, how_read, inputs), saved)
    return fit_fields(checked, saved, sampler, select=options.select)


def _same_categories(
    tree: Tree, new: Observations, options: Options, name: str
) -> tuple[Tree, Observations]:
    """A log lists only the components that had events, so it may lack some and bring others."""
    if tree.components and new.sources == ["log"]:
        spelt = {fold(category): category for category in tree.categories}
        counts = new.counts.rename(columns=lambda column: spelt.get(fold(column), column))
        columns = [*tree.components, *(c for c in counts if c not in tree.roots), builtin.CONTINUE]
        new = replace(new, counts=counts.reindex(columns=columns, fill_value=0.0))
        tree = reading.component_tree(new, options, name)
    return tree, reading.match_categories(new, tree, name)


def _same_ships(old: Observations, new: Observations, options: Options, name: str) -> Observations:
    """Return the new observations with each known ship spelt as it was."""
    if options.pooling != "complete" and not (old.named and new.named):
        raise InputError(
            f"{name}: ships are fitted apart, so both the earlier data and these need a column "
            "that names them. Give --unit-column, or --pooling complete."
        )
    spelt = {fold(ship): ship for ship in old.counts.index}
    names = {ship: spelt.get(fold(ship), ship) for ship in new.counts.index}
    if not new.named and new.sources == ["counts"]:
        names = {ship: f"{ship} of part {len(old.sources) + 1}" for ship in names}
    windows = new.windows.assign(ship=new.windows["ship"].map(names))
    return replace(new, counts=new.counts.rename(index=names), windows=windows)


def _combined(old: Observations, new: Observations, how_read: Reading, name: str) -> Observations:
    _refuse_overlap(old.windows, new.windows, how_read, name)
    components = _stacked(old.components, new.components)
    spelt = components["component"].groupby(components["component"].map(fold)).transform("first")
    if mixed := {old.clock, new.clock} == {"running", "calendar"}:
        how_read.caution(
            f"Its {new.clock} days are added to {old.clock} days. That holds only for machinery "
            "that runs all the time.",
            decisive=True,
        )
    return replace(
        old,
        clock="unknown" if mixed else old.clock,
        further_failures=old.further_failures + new.further_failures,
        rising=old.rising or new.rising,
        counts=pd.concat([old.counts, new.counts]).groupby(level=0, sort=False).sum(),
        sources=[*old.sources, *new.sources],
        named=old.named and new.named,
        components=components.assign(component=spelt)
        .groupby("component", sort=False, as_index=False)
        .sum(),
        component_days=old.component_days + new.component_days,
        windows=_stacked(old.windows, new.windows),
    )


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([part for part in (first, second) if len(part)] or [first], ignore_index=True)


def _refuse_overlap(old: pd.DataFrame, new: pd.DataFrame, how_read: Reading, name: str) -> None:
    if old.empty or new.empty:
        return
    pairs = old.merge(new, on="ship", suffixes=("", "_new"))
    comparable = pairs["origin"] == pairs["origin_new"]
    start, end = pairs[["start", "start_new"]].max(axis=1), pairs[["end", "end_new"]].min(axis=1)
    if (twice := comparable & (end - start > 1e-6)).any():
        at = twice.idxmax()
        raise InputError(
            f"{name}: days {start[at]:g} to {end[at]:g} of {pairs['ship'][at]!r} are already "
            "counted. Give only the new records, and say when they begin with a start row or "
            "--observed-from. If this is another ship, name it in a column."
        )
    if not comparable.all():
        how_read.caution(
            "Its ages count from another date than an earlier log's, so days that are in both "
            "could not be looked for. Any such days count twice.",
            decisive=True,
        )


def _as_file(observations: Observations) -> InputFile:
    text = to_csv(observations.counts.rename_axis("ship").reset_index())
    return InputFile("summed-counts.csv", text.encode(errors="replace"))


def _joint_reading(result: Fitted, new: Reading, name: str, part: int) -> Reading:
    old = result.reading
    if part == 2:
        old = _of_part(old, result.inputs["data"].name, 1)
    new = _of_part(new, name, part)
    lists = {name: getattr(old, name) + getattr(new, name) for name in _SENTENCES}
    return Reading(old.facts | new.facts, **lists)


def _of_part(how_read: Reading, name: str, part: int) -> Reading:
    """Return a reading in which every item says which file it is about."""
    facts = list(how_read.facts.items())
    # From "Counts" on, the facts are of the fit as a whole, and are written again.
    end = next((at for at, (label, _) in enumerate(facts) if label == "Counts"), len(facts))
    lists = {key: [f"{name}: {text}" for text in getattr(how_read, key)] for key in _SENTENCES}
    return Reading(
        {f"Part {part}: {label.lower()}": value for label, value in facts[:end]}, **lists
    )
