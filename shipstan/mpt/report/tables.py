"""The tables of what was estimated: parameters, categories, components and the model check."""

import numpy as np
import pandas as pd

from shipstan.mpt.measures import waiting
from shipstan.mpt.model.fitted import FittedTree
from shipstan.mpt.model.sampling import ALL
from shipstan.mpt.options import DAYS_A_YEAR
from shipstan.mpt.trees.builtin import MAINTENANCE, REPAIR, owners
from shipstan.output import parameter_rows, summarise


def parameters(fit: FittedTree) -> pd.DataFrame:
    posterior, interval = fit.posterior, fit.options.interval
    names = posterior.coords["parameter"]
    table = parameter_rows(
        posterior.draws["theta"].reshape(*posterior.size, -1),
        interval,
        **_grid(group=fit.groups, parameter=names),
    )
    if "spread" not in posterior.draws:
        return table
    spreads = [f"spread[{name}]" for name in posterior.coords["varying"]]
    rows = parameter_rows(posterior.draws["spread"], interval, group=ALL, parameter=spreads)
    return pd.concat([table[: len(names)], rows, table[len(names) :]], ignore_index=True)


def identification(fit: FittedTree) -> pd.DataFrame:
    names = fit.posterior.coords["parameter"]
    loose = set(fit.identification.unidentified)
    return pd.DataFrame({"parameter": names, "identified": [name not in loose for name in names]})


def categories(fit: FittedTree) -> pd.DataFrame:
    labels = _grid(group=fit.groups, category=fit.tree.categories)
    return summarise(fit.posterior["probability"], fit.options.interval, **labels)


def components(fit: FittedTree) -> pd.DataFrame:
    """Rank the components by the data's own figures, so that equal ones share a rank.

    The system tree ranks by repairs and then by maintenance, the component tree by all actions.
    """
    observations = fit.observations
    table = observations.components.set_index("component").astype(float)
    if names := list(dict.fromkeys(owners(fit.tree))):
        table = table.reindex(names, fill_value=0) if len(table) else pd.DataFrame(index=names)
        order = _by_owner(fit, observations.counts.to_numpy(float)).sum().to_frame()
    else:
        order = table[[REPAIR, MAINTENANCE]]
    keys = pd.Series([tuple(float(f"{-value:.9g}") for value in row) for row in order.to_numpy()])
    rank = keys.rank(method="min").astype(int).to_numpy()
    if not observations.daily:
        table = table.add_suffix("_points")
    elif len(table.columns):
        daily = table / observations.component_days
        table = (daily * DAYS_A_YEAR).add_suffix("_per_year")
        table["repair_in_mission"] = -np.expm1(-daily[REPAIR] * fit.mission_days)
    table = table.rename_axis("component").reset_index()
    table.insert(0, "rank", rank)
    if names:
        table = table.join(_component_draws(fit))
    return table.sort_values("rank", kind="stable", ignore_index=True)


def _by_owner(fit: FittedTree, values: np.ndarray) -> pd.DataFrame:
    """Add up each component's columns, of values shaped (row, category)."""
    return pd.DataFrame(values[:, :-1].T, owners(fit.tree)).groupby(level=0, sort=False).sum().T


def _component_draws(fit: FittedTree) -> pd.DataFrame:
    draws = _by_owner(fit, fit.probability(fit.main_group)).to_numpy()
    worst = np.bincount(draws.argmax(axis=1), minlength=draws.shape[1]) / len(draws)
    if fit.events:
        draws = waiting.failure_chance(draws, fit.mission_days)
    table = summarise(draws, fit.options.interval).drop(columns="sd")
    return table.assign(chance_worst=worst)


def predictive_check(fit: FittedTree) -> pd.DataFrame:
    counts, copies = fit.observations.counts.to_numpy(float), fit.check.copies
    labels = _grid(group=fit.ships, category=fit.tree.categories)
    whole = np.rint(counts)
    above = ((copies > whole).mean(axis=0) + (copies >= whole).mean(axis=0)) / 2
    table = summarise(copies, fit.options.interval, **labels, observed=counts.ravel())
    return table.assign(share_above=above.ravel())


def _grid(**axes: list[str]) -> dict[str, list[str]]:
    """Label each cell of a flattened two-way array."""
    (outer_name, outer), (inner_name, inner) = axes.items()
    return {outer_name: [label for label in outer for _ in inner], inner_name: inner * len(outer)}
