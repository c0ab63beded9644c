"""The figure that compares a batch's runs."""

import math
import textwrap
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from shipstan.output import chance, estimate, short_names

if TYPE_CHECKING:
    from shipstan.output.style import Image

_MOST_PANELS = 12
_MOST_NAMED = 40
_MOST_RANGES = 4
_STATES = {True: "converged", False: "not converged"}


@dataclass(frozen=True)
class CaptionedImage:
    image: "Image"
    caption: str


def _shared(combined: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of quantities that several runs have, named in ``panel``, commonest first."""
    rows = combined[np.isfinite(combined["median"])].copy()
    whole = rows["group"] == "all"
    rows["panel"] = rows["quantity"].where(whole, rows["quantity"] + ", " + rows["group"])
    rows["runs"] = rows.groupby("panel")["median"].transform("size")
    return rows[rows["runs"] > 1].sort_values("runs", ascending=False, kind="stable")


def ranges(combined: pd.DataFrame) -> list[str]:
    """Say how far the first few shared quantities move among the runs that converged."""
    panels = _shared(combined[combined["converged"].astype(bool)]).groupby("panel", sort=False)
    sentences = []
    for name, rows in islice(panels, _MOST_RANGES):
        write = chance if "chance" in name and rows["median"].between(0, 1).all() else estimate
        least, most = (write(value) for value in rows["median"].agg(["min", "max"]))
        found = f"is {least} in all" if least == most else f"is from {least} to {most} over"
        sentences.append(f"The median of “{name}” {found} {len(rows):,} runs.")
    return sentences


def draw(combined: pd.DataFrame) -> CaptionedImage | None:
    """Draw the quantities that most runs share, or nothing if no two runs share any."""
    rows = _shared(combined)
    shared = rows["panel"].unique()
    if rows.empty:
        return None
    from shipstan.output import style

    caption = "Each run's median (point) and central interval (line)."
    if len(shared) > _MOST_PANELS:
        caption += f" These are {_MOST_PANELS} of the {len(shared)} quantities that runs share."
    shown = rows[rows["panel"].isin(shared[:_MOST_PANELS])].sort_index()
    if not np.isfinite(shown[["lower", "upper"]]).all(axis=None):
        caption += " A line that meets the edge of its panel is unbounded."
    return CaptionedImage(style.render(figure(shown)), caption)


def figure(rows: pd.DataFrame) -> Any:
    """Return a plotnine figure with a panel for each value of ``panel`` and a line for each run."""
    import plotnine as p9

    from shipstan.output import style

    names = rows["run"]
    if rows["study"].nunique() > 1:
        names = (rows["study"] + " " + names).str.strip()
    position, labels = pd.factorize(names)
    rows = _with_log_scales(rows).assign(
        position=position + 1, state=rows["converged"].map(_STATES)
    )
    named = len(labels) <= _MOST_NAMED
    wrapped = _wrap(labels, 28)
    lines = max(label.count("\n") for label in wrapped) + 1
    axis = {"breaks": list(range(1, len(labels) + 1)), "labels": wrapped} if named else {}
    panel = 0.8 + (len(labels) * (0.08 + 0.15 * lines) if named else 2.5)
    return (
        p9.ggplot(rows, p9.aes(y="position", colour="state"))
        + p9.geom_segment(
            p9.aes(x="lower", xend="upper", yend="position"), size=0.8 if named else 0.3
        )
        + p9.geom_point(p9.aes(x="median", shape="state"), size=2 if named else 0.6)
        + p9.facet_wrap("panel", ncol=2, scales="free_x")
        + p9.scale_y_reverse(expand=(0, 0.6), **axis)
        + p9.scale_colour_manual(values={_STATES[True]: style.MAIN, _STATES[False]: style.ACCENT})
        + p9.scale_shape_manual(values={_STATES[True]: "o", _STATES[False]: "X"})
        + p9.labs(
            x="Value (in the unit of the quantity named above)",
            y="Run" if named else "Run (number, in the order of combined.csv)",
            colour="Chains",
            shape="Chains",
        )
        + style.theme(0.8 + panel * math.ceil(rows["panel"].nunique() / 2))
        + p9.theme(
            panel_spacing_x=0.04, legend_position="none" if rows["converged"].all() else "bottom"
        )
    )


def _with_log_scales(rows: pd.DataFrame) -> pd.DataFrame:
    """Put a panel on a log scale where one wide interval would flatten all the others."""
    rows = rows.copy()
    limits = ["lower", "median", "upper"]
    for name, part in rows.groupby("panel", sort=False):
        values = part[limits].to_numpy()
        if values.min() > 0 and values[np.isfinite(values)].max() > 30 * part["median"].min():
            rows.loc[part.index, limits] = np.log10(values)
            rows.loc[part.index, "panel"] = f"log10 {name}"
    titles = _wrap(rows["panel"].str.replace("_", " "), 32)
    return rows.assign(panel=pd.Categorical(titles, list(dict.fromkeys(titles))))


def _wrap(names: Collection[str], width: int) -> list[str]:
    short = short_names(names, 3 * width)
    return [textwrap.fill(short[name], width) for name in names]
