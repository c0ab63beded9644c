"""The records beside the draws, for ArviZ's predictive checks and model comparison."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Observed:
    """One observed variable, with a value for each record."""

    values: np.ndarray
    #: A replicate of the records for every draw, shaped (sample, record), from ``sampler.rng``.
    predicted: np.ndarray | None = None
    #: Shaped (sample, record). Give it only if a record can be left out: given the draw, the
    #: records are independent, and no parameter rests on one record alone.
    log_likelihood: np.ndarray | None = None
    #: What a record is called. Variables whose records differ need different names.
    axis: str = "record"
    #: Columns that say which record is which, such as its ship and age.
    labels: Mapping[str, Sequence[Any] | np.ndarray] = field(default_factory=dict)
    #: The records' names along the axis; by default they are numbered.
    names: Sequence[str] = ()


def arviz_groups(observed: Mapping[str, Observed], size: tuple[int, int]) -> dict[str, Any]:
    """Return ArviZ's groups of records. ``size`` is the number of chains, and of draws in each."""
    import xarray

    samples = {"chain": np.arange(size[0]), "draw": np.arange(size[1])}
    groups: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, each in observed.items():
        count = len(each.values)
        records = {each.axis: list(each.names) or np.arange(count)}
        # Labels are data and not coordinates, which ArviZ would take for more axes.
        for label, values in each.labels.items():
            key = label if len(observed) == 1 else f"{each.axis}_{label}"
            groups["constant_data"][key] = xarray.DataArray(np.asarray(values), records)
        groups["observed_data"][name] = xarray.DataArray(np.asarray(each.values), records)
        drawn = {"posterior_predictive": each.predicted, "log_likelihood": each.log_likelihood}
        for group, draws in drawn.items():
            if draws is not None:
                groups[group][name] = xarray.DataArray(
                    np.reshape(draws, (*size, count)), samples | records
                )
    return {group: xarray.Dataset(arrays) for group, arrays in groups.items()}
