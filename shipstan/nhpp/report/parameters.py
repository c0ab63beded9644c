"""The table of parameters."""

from itertools import product

import numpy as np
import pandas as pd

from shipstan.engine import Posterior
from shipstan.output import parameter_rows

_CURVE = ("shape", "scale", "log_initial_rate", "growth")


def table(posterior: Posterior, interval: float) -> pd.DataFrame:
    """Return the fleet's rows first, then each unit's.

    A group joins the labels that apply: the degree or kind, the unit, and the component.
    """
    names = [n for n in posterior.draws if not n.startswith("new_") and not n.endswith("log_scale")]
    fleet = [name for name in names if name.startswith(("fleet_", "degree_"))]
    own = [name for name in names if name in _CURVE]
    rest = [name for name in names if name not in fleet + own]
    pooled, tables = any(name.startswith("fleet_") for name in fleet), []
    for block in filter(None, [fleet, rest, own] if pooled else [fleet, own, rest]):
        rows = pd.concat([_rows(posterior, name, interval) for name in block])
        tables.append(rows.iloc[np.argsort(pd.factorize(rows["group"])[0], kind="stable")])
    return pd.concat(tables, ignore_index=True)


def key_draws(posterior: Posterior) -> dict[str, np.ndarray]:
    """Return a few fleet-level scalars, for the figures of the chains."""
    prefix = "fleet_" if any(name.startswith("fleet_") for name in posterior.draws) else ""
    prefix += "total_" if f"{prefix}total_shape" in posterior.draws else ""
    names = [prefix + name for name in _CURVE if prefix + name in posterior.draws]
    names += [name for name in posterior.draws if name.endswith(("spread", "restoration"))]
    chosen = {}
    for name in names:
        values = posterior.draws[name]
        for position, index in zip(range(4), np.ndindex(values.shape[2:]), strict=False):
            if np.ptp(values[:, :, *index]) > 0:
                rank = (name.endswith("spread"), position, names.index(name))
                chosen[rank] = posterior.element(name, index), values[:, :, *index]
    return dict(chosen[rank] for rank in sorted(chosen))


def _rows(posterior: Posterior, name: str, interval: float) -> pd.DataFrame:
    axes = posterior.axes(name)
    parameter = name.removeprefix("fleet_").removeprefix("degree_")
    groups, parameters = [], []
    for labels in product(*(posterior.coords[axis] for axis in axes)):
        named = dict(zip(axes, labels, strict=True))
        contrast = named.pop("contrast", None)
        groups.append(" / ".join(named.values()) or "all")
        parameters.append(f"{parameter}[{contrast}]" if contrast else parameter)
    values = posterior.draws[name].reshape(*posterior.size, -1)
    return parameter_rows(values, interval, group=groups, parameter=parameters)
