"""Figures of the chains themselves: trace, density and pairs."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations, islice
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.output import style

_MOST_VARIABLES = 8
_MOST_PAIRED = 4
_MOST_POINTS, _MOST_TRACED = 1000, 500


def makers(draws: Mapping[str, np.ndarray]) -> dict[str, Callable[[], Any]]:
    """Return what makes each chain figure, for scalars shaped (chain, draw)."""
    shown = dict(_log_if_skewed(*item) for item in islice(draws.items(), _MOST_VARIABLES))
    made: dict[str, Callable[[], Any]] = {
        "trace": partial(trace, shown),
        "density": partial(density, shown),
    }
    if len(shown) > 1:
        made["pairs"] = partial(pairs, dict(islice(shown.items(), _MOST_PAIRED)))
    return made


def trace(draws: Mapping[str, np.ndarray]) -> Any:
    """Plot each chain's draws in order."""
    frames = []
    for name, values in draws.items():
        step = math.ceil(values.shape[1] / _MOST_TRACED)
        for chain, series in enumerate(values, start=1):
            kept = np.arange(0, len(series), step)
            frames.append(_frame(name, chain, x=kept + 1, y=series[kept]))
    return _by_chain(frames, draws, scales="free_y", size=0.25) + p9.labs(
        x="Draw (number)", y="Value (in the parameter's unit)"
    )


def density(draws: Mapping[str, np.ndarray]) -> Any:
    """Plot each chain's histogram as a line."""
    frames = []
    for name, values in draws.items():
        edges = np.histogram_bin_edges(np.quantile(values, [0.002, 0.998]), bins=30)
        for chain, series in enumerate(values, start=1):
            heights = np.histogram(series, edges)[0] / (len(series) * np.diff(edges))
            frames.append(_frame(name, chain, x=(edges[1:] + edges[:-1]) / 2, y=heights))
    return _by_chain(frames, draws, scales="free", size=0.6) + p9.labs(
        x="Value (in the parameter's unit)", y="Density (per unit)"
    )


def pairs(draws: Mapping[str, np.ndarray]) -> Any:
    """Plot the draws of each two parameters against each other."""
    step = math.ceil(next(iter(draws.values())).size / _MOST_POINTS)
    thinned = {name: values.ravel()[::step] for name, values in draws.items()}
    table = pd.concat(
        pd.DataFrame({"across": across, "up": up, "x": thinned[across], "y": thinned[up]})
        for across, up in combinations(thinned, 2)
    )
    names = list(draws)
    table["across"] = pd.Categorical(table["across"], names[:-1])
    table["up"] = pd.Categorical(table["up"], names[1:])
    return (
        p9.ggplot(table, p9.aes("x", "y"))
        + p9.geom_point(size=0.7, alpha=0.35, stroke=0, colour=style.MAIN, raster=True)
        + p9.facet_grid("up", "across", scales="free")
        + p9.labs(x="Parameter named above (its unit)", y="Parameter named at right (its unit)")
        + style.theme(style.panel_height(len(names) - 1, 1))
    )


def _log_if_skewed(name: str, values: np.ndarray) -> tuple[str, np.ndarray]:
    # A few huge draws would flatten all the others against the axis.
    if values.min() >= 0 and values.max() > 30 * np.median(values) > 0:
        return f"log10 {name}", np.log10(np.clip(values, 1e-300, 1e300))
    return name, values


def _frame(name: str, chain: int, *, x: np.ndarray, y: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"name": name, "Chain": str(chain), "x": x, "y": y})


def _by_chain(
    frames: list[pd.DataFrame], draws: Mapping[str, np.ndarray], *, scales: str, size: float
) -> Any:
    table = pd.concat(frames)
    table["name"] = pd.Categorical(table["name"], list(draws))
    return (
        p9.ggplot(table, p9.aes("x", "y", colour="Chain"))
        + p9.geom_line(size=size, alpha=0.8)
        + p9.facet_wrap("name", ncol=2, scales=scales)
        + style.colours(table["Chain"].nunique())
        + style.theme(style.panel_height(len(draws), 2))
    )
