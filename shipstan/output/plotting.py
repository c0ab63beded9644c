"""The pieces that figures share: bands, labels and breaks."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9
from matplotlib.ticker import MaxNLocator

from shipstan.output import style
from shipstan.output.words import number, short_names


def canvas(
    table: pd.DataFrame,
    mapping: Any,
    x: str,
    y: str,
    *,
    panels: str | None = None,
    scales: str = "fixed",
    groups: str | None = None,
    height: float | None = None,
) -> Any:
    """Return a figure with its axis titles and its theme, ready for layers.

    ``panels`` names a column that has a panel for each value, two to a row. ``groups`` names the
    column that the layers colour or fill by, which gets a legend if it has several values.
    """
    count = table[panels].nunique() if panels else 1
    plot = p9.ggplot(table, mapping) + p9.labs(x=x, y=y, colour="", fill="", shape="")
    plot += style.theme(height or style.panel_height(count, 2))
    if panels:
        plot += p9.facet_wrap(panels, ncol=2, scales=scales)
    if groups:
        plot += style.colours(table[groups].nunique())
        plot += p9.theme(legend_position="bottom" if table[groups].nunique() > 1 else "none")
    return plot


def log_axis(axis: str) -> Any:
    """Return a logarithmic scale for "x" or "y", with plain numbers."""
    return (p9.scale_x_log10 if axis == "x" else p9.scale_y_log10)(labels=plain_labels)


def chance_axis() -> Any:
    """Return a scale for y from 0 to 100%."""
    return p9.scale_y_continuous(limits=(0, 1), labels=style.percent_labels)


def band(
    table: pd.DataFrame | None = None,
    *,
    colour: str = style.MAIN,
    alpha: float = 0.2,
    by: str | None = None,
) -> Any:
    """Return a band from the column ``lower`` to ``upper``: one for each value of ``by``."""
    if by:
        return p9.geom_ribbon(p9.aes(ymin="lower", ymax="upper", fill=by), table, alpha=alpha)
    return p9.geom_ribbon(p9.aes(ymin="lower", ymax="upper"), table, fill=colour, alpha=alpha)


def ordered(values: Iterable[Any], *, upward: bool = False) -> pd.Categorical:
    """Keep labels in the order in which they first appear. ``upward`` suits a y axis."""
    values = list(values)
    return pd.Categorical(values, list(dict.fromkeys(values))[:: -1 if upward else 1])


def short_labels(names: Iterable[str], width: int = 32) -> list[str]:
    """Shorten names and keep them distinct. It also serves as the ``labels`` of a scale."""
    names = [str(name) for name in names]
    labels = short_names(names, width)
    return [labels[name] for name in names]


def panel_titles(names: Iterable[str], width: int = 24) -> pd.Categorical:
    """Return names in their order as distinct titles, of about two lines of ``width`` letters."""
    return ordered(textwrap.fill(label, width) for label in short_labels(names, 2 * width - 6))


def plain_labels(breaks: Iterable[float]) -> list[str]:
    """Label an axis with no exponents, where that is readable."""
    return [number(float(value), 6) for value in breaks]


def few_breaks(limits: tuple[float, float]) -> list[float]:
    """Return two to four round values, which is all that a narrow panel has room for."""
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=2).tick_values(*limits)
    return [tick for tick in np.round(ticks, 10) if limits[0] <= tick <= limits[1]]


def whole_breaks(limits: tuple[float, float]) -> np.ndarray:
    """Return round whole numbers, for an axis of counts."""
    return np.unique(np.round(MaxNLocator(6, integer=True).tick_values(*limits)))


def rows_height(rows: int) -> float:
    """Return a figure height that suits a list of rows."""
    return max(2.6, 1.3 + 0.24 * rows)
