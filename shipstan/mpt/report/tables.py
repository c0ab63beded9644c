"""The tables of what was estimated: parameters, categories, components and the model check."""

import numpy as np
import pandas as pd

from shipstan.mpt.measures import waiting
from shipstan.mpt.model.estimate import Estimate
from shipstan.mpt.model.sampling import ALL
from shipstan.mpt.options import DAYS_A_YEAR
from shipstan.mpt.trees.builtin import MAINTENANCE, REPAIR, owners
from shipstan.output import parameter_rows, summarise


def parameters(estimate: Estimate) -> pd.DataFrame:
    posterior, interval = estimate.posterior, estimate.options.interval
    names = posterior.coords["parameter"]
    table = parameter_rows(
        posterior.draws["theta"].reshape(*posterior.size, -1),
        interval,
        **_grid(group=estimate.groups, parameter=names),
    )
    if "spread" not in posterior.draws:
        return table
    spreads = [f"spread[{name}]" for name in posterior.coords["varying"]]
    rows = parameter_rows(posterior.draws["spread"], interval, group=ALL, parameter=spreads)
    return pd.concat([table[: len(names)], rows, table[len(names) :]], ignore_index=True)


def identification(estimate: Estimate) -> pd.DataFrame:
    names = estimate.posterior.coords["parameter"]
    loose = set(estimate.identification.unidentified)
    return pd.DataFrame({"parameter": names, "identified": [name not in loose for name in names]})


def categories(estimate: Estimate) -> pd.DataFrame:
    labels = _grid(group=estimate.groups, category=estimate.tree.categories)
    return summarise(estimate.posterior["probability"], estimate.options.interval, **labels)


def components(estimate: Estimate) -> pd.DataFrame:
    """Rank the components by the data's own figures, so that equal ones share a rank.

    The system tree ranks by repairs and then by maintenance, the component tree by all actions.
    """
    observations = estimate.observations
    table = observations.components.set_index("component").astype(float)
    if names := list(dict.fromkeys(owners(estimate.tree))):
        table = table.reindex(names, fill_value=0) if len(table) else pd.DataFrame(index=names)
        order = _by_owner(estimate, observations.counts.to_numpy(float)).sum().to_frame()
    else:
        order = table[[REPAIR, MAINTENANCE]]
    keys = pd.Series([tuple(float(f"{-value:.9g}") for value in row) for row in order.to_numpy()])
    rank = keys.rank(method="min").astype(int).to_numpy()
    if not observations.daily:
        table = table.add_suffix("_points")
    elif len(table.columns):
        daily = table / observations.component_days
        table = (daily * DAYS_A_YEAR).add_suffix("_per_year")
        table["repair_in_mission"] = -np.expm1(-daily[REPAIR] * estimate.mission_days)
    table = table.rename_axis("component").reset_index()
    table.insert(0, "rank", rank)
    if names:
        table = table.join(_component_draws(estimate))
    return table.sort_values("rank", kind="stable", ignore_index=True)


def _by_owner(estimate: Estimate, values: np.ndarray) -> pd.DataFrame:
    """Add up each component's columns, of values shaped (row, category)."""
    return (
        pd.DataFrame(values[:, :-1].T, owners(estimate.tree)).groupby(level=0, sort=False).sum().T
    )


def _component_draws(estimate: Estimate) -> pd.DataFrame:
    draws = _by_owner(estimate, estimate.probability(estimate.lead)).to_numpy()
    worst = np.bincount(draws.argmax(axis=1), minlength=draws.shape[1]) / len(draws)
    if estimate.events:
        draws = waiting.within(draws, estimate.mission_days)
    table = summarise(draws, estimate.options.interval).drop(columns="sd")
    return table.assign(chance_worst=worst)


def predictive_check(estimate: Estimate) -> pd.DataFrame:
    counts, copies = estimate.observations.counts.to_numpy(float), estimate.check.copies
    labels = _grid(group=estimate.ships, category=estimate.tree.categories)
    whole = np.rint(counts)
    above = ((copies > whole).mean(axis=0) + (copies >= whole).mean(axis=0)) / 2
    table = summarise(copies, estimate.options.interval, **labels, observed=counts.ravel())
    return table.assign(share_above=above.ravel())


def _grid(**axes: list[str]) -> dict[str, list[str]]:
    """Label each cell of a flattened two-way array."""
    (outer_name, outer), (inner_name, inner) = axes.items()
    return {outer_name: [label for label in outer for _ in inner], inner_name: inner * len(outer)}
