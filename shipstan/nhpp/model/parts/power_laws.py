"""The power law that the fit implies for each component or kind, for the table of parameters.

It has that share of the events, and that slope, at the stops' mean log age. No forecast uses it.
"""

from collections.abc import Sequence

import numpy as np

from shipstan.nhpp.model.parts.fitted import Fitted

#: With more units times components, each pair's shape and scale are left out.
MOST_LISTED = 5000
#: Draws with the draw first, and the names of their other axes.
Labelled = dict[str, tuple[np.ndarray, list[str]]]


@np.errstate(over="ignore")
def implied(fit: Fitted, groups: Sequence[Sequence[str]] | None = None) -> list[Labelled]:
    """Return each component's curves. With ``groups`` of kinds, give each group's and its total."""
    records = fit.design.records
    counted = np.array([np.isin(records.kinds, kinds) for kinds in groups or [records.kinds]])
    found = [Labelled() for _ in counted]
    for prefix in [""] if fit.design.layout.pooled else ["", "fleet_", "new_"]:
        size = fit.power_law(prefix).size[1]
        by_unit, units = size > 1, range(size) if size > 1 else [None]
        listed = records.components > 1 and size * records.components <= MOST_LISTED
        axes = {"": ["component"]} if listed else {}
        if groups is not None:
            axes["total_" if records.components > 1 else ""] = []
        for name, own in axes.items():
            curves = np.stack([_curves(fit, unit, prefix, counted, bool(own)) for unit in units], 3)
            for group, (shape, log_scale) in zip(found, curves, strict=True):
                for parameter, values in (("shape", shape), ("scale", np.exp(log_scale))):
                    values = values.reshape(len(values), *[size] * by_unit, *[-1] * len(own))
                    group[prefix + name + parameter] = values, ["unit"] * by_unit + own
    return found


def _curves(
    fit: Fitted, unit: int | None, prefix: str, counted: np.ndarray, by_component: bool
) -> np.ndarray:
    """Return each group's shape and log scale, shaped (group, 2, draw, component or 1)."""
    records, patterns = fit.design.records, fit.design.patterns[True]
    age, shares = np.exp(fit.design.share_data["component"].centre), fit.shares
    events = shares.at(unit, age, typical=prefix == "fleet_") * patterns.events_per_lead
    events /= events.sum(axis=1, keepdims=True)
    events *= fit.presence(unit, mean=True)
    rises = events * shares.slopes
    rises -= events * rises.sum(axis=1, keepdims=True)
    summed = "dck,gk->gdc" if by_component else "dck,gk->gd"
    share, rise = (
        np.einsum(
            summed, each.reshape(len(each), records.components, -1), 1.0 * counted, optimize=True
        ).reshape(len(counted), len(each), -1)
        for each in (events, rises)
    )
    whole, share = fit.power_law(prefix)[:, [unit or 0]], share + 1e-300
    shape = np.maximum(whole.shape + rise / share, whole.shape / 20)
    log_rate = whole.log_rate(age) + np.log(share)
    return np.stack([shape, np.log(age) + (np.log(shape / age) - log_rate) / shape], axis=1)
