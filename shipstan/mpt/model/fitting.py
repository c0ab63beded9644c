"""A first fit or an update, with the refits under other priors and survey weights.

Counts are sufficient, so an update adds the new ones to the old and fits them again.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from shipstan.data.files.column import fold
from shipstan.data.logs.options import LogOptions
from shipstan.data.sources import InputFile, Reading, Source
from shipstan.engine import Sampler, split_settings
from shipstan.engine.diagnostics import diagnose
from shipstan.errors import InputError
from shipstan.mpt.model import reading, sampling
from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.model.from_tables import read_observations
from shipstan.mpt.model.observations import Observations
from shipstan.mpt.model.sampling import RARE, SHAPES, Prior, prior_of
from shipstan.mpt.options import Options
from shipstan.mpt.trees.structure import repairs_of
from shipstan.output import Result
from shipstan.output.export import to_csv

#: The columns that tell one refit's rows from another's.
CASE = ["prior", "ship_years", "converged"]
OF_THE_TREE = ("tree", "restrictions", "restrictions_file", "critical", "noncritical")
_OF_THE_FLEET = {"labels", "commissioned", "commissioned_by_unit"}
#: Options that describe one file, and so are not carried over to the next.
_OF_ONE_FILE = {*LogOptions.model_fields, "data_kind", "ship_years"} - _OF_THE_FLEET
_SURVEY_WEIGHTS = (1.0, 10.0, 100.0, 1000.0)
_REFIT_DRAWS = _KEPT_VALUES = 1000
#: Above so many parameters, refits are short.
_LARGE_TREE = 40


def fit_fields(
    checked: reading.FitInput, options: Options, sampler: Sampler, **details: Any
) -> dict[str, Any]:
    """Sample, and return the fields of a result. ``details`` are kept with it."""
    tree, observations = checked.tree, checked.observations
    prior = prior_of(tree, observations, options)
    posterior = sampling.posterior(tree, observations.counts, options.pooling, prior, sampler)
    refits = _refits(FittedTree(tree, observations, posterior, options, sampler))
    tables, facts = observations.packed()
    return {
        "options": options,
        "sampler": sampler,
        "posterior": posterior,
        "data": tables | {"side_fits": refits},
        "details": facts | {"tree": tree.to_json(), **details},
        "inputs": checked.inputs,
        "reading": checked.reading,
    }


def _refits(fit: FittedTree) -> pd.DataFrame:
    """Return, for each other prior and weight, the daily probability of each kind of failure."""
    if not fit.events:
        return pd.DataFrame(columns=CASE)
    priors = {fit.prior.name: fit.prior}
    for name, shape in SHAPES.items():
        priors[name] = Prior(name, shape * fit.tree.flat_shapes, fit.options.spread_scale)
    weights = sorted({fit.ship_years, *(_SURVEY_WEIGHTS if fit.observations.is_survey else ())})
    # Beta priors sample slowly in a component tree, so there only one thing changes at a time.
    changes = (1,) if fit.prior.name == RARE and fit.tree.components else (1, 2)
    refits = [
        _refit(fit, prior, weight)
        for prior in priors.values()
        for weight in weights
        if (prior.name != fit.prior.name) + (weight != fit.ship_years) in changes
    ]
    return pd.concat(refits, ignore_index=True)


def _refit(fit: FittedTree, prior: Prior, weight: float) -> pd.DataFrame:
    """Each row is the mean of an equal slice of the sorted draws, which keeps mean and tails."""
    tree, pooling, counts = fit.tree, fit.options.pooling, fit.observations.counts
    if pooling == "none":
        counts = counts.iloc[[fit.ships.index(fit.main_group)]].set_axis([fit.main_group])
    if fit.observations.is_survey:
        counts = counts * (weight / fit.ship_years)
    sampler = fit.sampler.stream(f"{prior.name} {weight}")
    draws = _REFIT_DRAWS if len(tree.parameters) <= _LARGE_TREE else _REFIT_DRAWS // 3
    sampler = sampler.model_copy(update={"draws": min(sampler.draws, draws)})
    posterior = sampling.posterior(tree, counts, pooling, prior, sampler)
    other = replace(fit, posterior=posterior)
    chances = {event: other.rate(fit.main_group, event).draws for event in fit.events}
    checked = posterior.labelled({event: posterior.by_chain(c) for event, c in chances.items()})
    sliced = pd.DataFrame({event: _slice_means(values) for event, values in chances.items()})
    return sliced.assign(prior=prior.name, ship_years=weight, converged=diagnose(checked).converged)


def _slice_means(values: np.ndarray) -> np.ndarray:
    slices = min(_KEPT_VALUES, len(values))
    running = np.concatenate([[0], np.cumsum(np.sort(values))])
    edges = np.linspace(0, len(values), slices + 1)
    return np.diff(np.interp(edges, np.arange(len(running)), running)) / np.diff(edges)


def update(
    result: Result[Options], fit: FittedTree, data: Source, changes: Mapping[str, Any]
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
    new, how_read, file = read_observations(data, options, None if tree.components else tree)
    if fit.unsplit_components and new.sources != ["counts"]:
        raise InputError(
            f"{file.name}: the earlier counts of {fit.unsplit_components[0]!r} do not tell repairs "
            "from other work, and these do. Fit the earlier data again, with the repairs of a "
            f"count table in a column {repairs_of(fit.unsplit_components[0])!r}."
        )
    if tree.components and new.sources == ["log"]:
        # A log lists only the components that had events, so it may lack some and bring others.
        counts = new.counts.rename(columns=_as_spelt(new.counts.columns, tree.categories))
        categories = list(dict.fromkeys([*tree.categories, *counts]))
        tree = reading.component_tree(categories, options, file.name)
        new = replace(new, counts=counts.reindex(columns=tree.categories, fill_value=0.0))
    old = replace(old, counts=old.counts.reindex(columns=tree.categories, fill_value=0.0))
    new = _same_ships(old, reading.match_categories(new, tree, file.name), options, file.name)
    _refuse_overlap(old.windows, new.windows, how_read, file.name)
    joined = _combined(old, new, how_read)

    earlier = {key: given for key, given in result.inputs.items() if key != "data"}
    earlier.setdefault("part1", result.inputs["data"])
    if any(given.sha256 == file.sha256 for given in earlier.values()):
        how_read.caution("The same file was counted before, so it now counts twice.", decisive=True)
    # The summed counts stand as the data, so that the saved study reproduces this result.
    summed = to_csv(joined.counts.reset_index(names="ship")).encode(errors="replace")
    part, before = len(joined.sources), result.reading
    inputs = {"data": InputFile("summed-counts.csv", summed), **earlier, f"part{part}": file}
    if part == 2:
        before = _with_part(Reading(), before, result.inputs["data"].name, 1)
    checked = reading.FitInput(tree, joined, _with_part(before, how_read, file.name, part), inputs)

    # What the kind of file settled is written out, since summed counts no longer show it.
    settled: dict[str, Any] = {"data_kind": "weighted-counts", "utilisation": joined.utilisation}
    settled["clock"] = None if joined.clock == "unknown" else joined.clock
    if prior_of(tree, joined, options).name != RARE:
        settled["prior_failures"] = changes.get("prior_failures")
    elif "survey" in joined.sources:
        settled["prior_failures"] = sampling.added_failures(joined, options)
    for name in ("mission", "spares_period"):
        if isinstance(period := getattr(options, name), float):
            settled[name] = f"{period * joined.unit_hours:.10g}h"
    saved = Options.parse(options.model_dump(exclude=_OF_ONE_FILE) | settled)
    return fit_fields(reading.check_input(checked, saved), saved, sampler, select=options.select)


def _as_spelt(names: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Return, for each name, the first of the known ones that differs from it only in case."""
    spelt = {fold(name): name for name in reversed(list(known))}
    return {name: spelt.get(fold(name), name) for name in names}


def _same_ships(old: Observations, new: Observations, options: Options, name: str) -> Observations:
    """Return the new observations with each known ship spelt as it was."""
    if options.pooling != "complete" and not (old.named and new.named):
        raise InputError(
            f"{name}: ships are fitted apart, so both the earlier data and these need a column "
            "that names them. Give --unit-column, or --pooling complete."
        )
    names = _as_spelt(new.counts.index, old.counts.index)
    if not new.named and new.sources == ["counts"]:
        names = {ship: f"{ship} of part {len(old.sources) + 1}" for ship in names}
    windows = new.windows.assign(ship=new.windows["ship"].map(names))
    return replace(new, counts=new.counts.rename(index=names), windows=windows)


def _combined(old: Observations, new: Observations, how_read: Reading) -> Observations:
    components = _stacked(old.components, new.components).set_index("component")
    spelt = components.rename(index=_as_spelt(components.index, components.index))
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
        components=spelt.groupby("component", sort=False).sum().reset_index(),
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


def _with_part(earlier: Reading, new: Reading, name: str, part: int) -> Reading:
    """Return the account of earlier files and one more, each of whose items names it."""
    # From "Counts" on, the facts are of the fit as a whole, and are written again.
    labels = takewhile(lambda label: label != "Counts", new.facts)
    facts = {f"Part {part}: {label.lower()}": new.facts[label] for label in labels}
    sentences = {
        kind: [*getattr(earlier, kind), *(f"{name}: {text}" for text in getattr(new, kind))]
        for kind in ("assumptions", "cautions", "decisive")
    }
    return Reading(earlier.facts | facts, **sentences)
