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
from shipstan.output.plotting import canvas, ordered

_MOST_VARIABLES, _MOST_PAIRED, _MOST_POINTS, _MOST_TRACED = 8, 4, 1000, 500
_VALUE = "Value (in the parameter's unit)"


def makers(draws: Mapping[str, np.ndarray]) -> Mapping[str, Callable[[], Any]]:
    """Return what makes each chain figure, for scalars shaped (chain, draw)."""
    shown = dict(_log_if_skewed(*item) for item in islice(draws.items(), _MOST_VARIABLES))
    paired = dict(islice(shown.items(), _MOST_PAIRED))
    made = {"trace": partial(trace, shown), "density": partial(density, shown)}
    return {**made, "pairs": partial(pairs, paired)} if len(shown) > 1 else made


def trace(draws: Mapping[str, np.ndarray]) -> Any:
    """Plot each chain's draws in order."""

    def points(values: np.ndarray, series: np.ndarray) -> dict[str, np.ndarray]:
        kept = np.arange(0, len(series), math.ceil(len(series) / _MOST_TRACED))
        return {"x": kept + 1, "y": series[kept]}

    return _by_chain(draws, points, "Draw (number)", _VALUE, scales="free_y", size=0.25)


def density(draws: Mapping[str, np.ndarray]) -> Any:
    """Plot each chain's histogram as a line."""

    def points(values: np.ndarray, series: np.ndarray) -> dict[str, np.ndarray]:
        edges = np.histogram_bin_edges(np.quantile(values, [0.002, 0.998]), bins=30)
        heights = np.histogram(series, edges)[0] / (len(series) * np.diff(edges))
        return {"x": (edges[1:] + edges[:-1]) / 2, "y": heights}

    return _by_chain(draws, points, _VALUE, "Density (per unit)", scales="free", size=0.6)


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


def _by_chain(
    draws: Mapping[str, np.ndarray], points: Callable, x: str, y: str, *, scales: str, size: float
) -> Any:
    """Draw a line for each chain, through the ``points`` of all chains' draws and its own."""
    table = pd.concat(
        pd.DataFrame({"name": name, "chain": str(chain), **points(values, series)})
        for name, values in draws.items()
        for chain, series in enumerate(values, start=1)
    )
    table, lines = table.assign(name=ordered(table["name"])), p9.aes("x", "y", colour="chain")
    plot = canvas(table, lines, x, y, panels="name", scales=scales, groups="chain")
    return plot + p9.geom_line(size=size, alpha=0.8) + p9.labs(colour="Chain")
