"""The figures of condition readings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.condition.outlook import Remaining
from shipstan.engine import Sampler
from shipstan.output import plotting, style
from shipstan.output.summaries import central


def _axes(time_unit: str) -> tuple[str, str]:
    return f"Age of the part ({time_unit})", "Reading (as in the file)"


def forecasts(
    parts: Mapping[str, Remaining],
    readings: pd.DataFrame,
    interval: float,
    time_unit: str,
    sampler: Sampler,
) -> Any:
    """Draw each part's readings, its limit, and the forecast of its true level."""
    titles, rng = plotting.panel_titles(parts), sampler.rng("figure")
    bands, points, marks = [], [], []
    for title, (part, median, *_) in zip(titles, parts.values(), strict=True):
        ahead = min(1.2 * median + part.span / 20, 5 * part.span) if median >= 0 else part.span / 2
        own = readings[readings["life"] == part.life]
        ages = np.linspace(own["age"].max() if len(own) else 0, part.age + ahead, 40)
        state = part.paths.advanced(part.state, ages)
        levels = state.level + np.sqrt(state.level_var) * rng.normal(size=(len(state.level), 1))
        values, limit = central(part.paths.reading(levels), interval), np.median(part.limit)
        if part.has_limit:  # A band that runs far past the limit would flatten all else.
            shown = np.r_[own["reading"], values[1, 0], limit]
            inside = values.clip(shown.min() - np.ptp(shown) / 4, shown.max() + np.ptp(shown) / 4)
            drawn = inside[1] == values[1]
            ages, values = ages[drawn], inside[:, drawn]
        band = dict(zip(("lower", "reading", "upper"), values, strict=True))
        bands.append(pd.DataFrame(band).assign(age=ages, part=title))
        points.append(own.assign(part=title))
        marks.append(pd.DataFrame({"part": [title], "limit": limit, "now": part.age}))
    forecast, seen, lines = (
        pd.concat(each, ignore_index=True).astype({"part": titles.dtype})
        for each in (bands, points, marks)
    )
    height = style.panel_height(len(parts), 3)
    return (
        plotting.canvas(forecast, p9.aes("age", "reading"), *_axes(time_unit), height=height)
        + plotting.band()
        + p9.geom_line(colour=style.MAIN)
        + p9.geom_vline(p9.aes(xintercept="now"), lines, colour=style.GREY, linetype="dotted")
        + p9.geom_hline(
            p9.aes(yintercept="limit"), lines.dropna(), colour=style.ACCENT, linetype="dashed"
        )
        + p9.geom_point(data=seen[~seen["outlier"]], size=1)
        + p9.geom_point(data=seen[seen["outlier"]], shape="x", size=2.5, colour=style.ACCENT)
        + p9.facet_wrap("part", ncol=3, scales="free")
        + p9.scale_x_continuous(breaks=plotting.few_breaks, labels=plotting.plain_labels)
        + p9.labs(title="Readings, forecast and limit")
    )


def histories(data: Mapping[str, pd.DataFrame], time_unit: str) -> Any:
    """Draw the readings of every life against its age, by how the life ended."""
    lives = data["lives"]
    fate = np.where(
        lives["present"], "In service", np.where(lives["failed"], "Failed", "Ended otherwise")
    )
    lives = pd.DataFrame({"fate": fate, "component": plotting.panel_titles(lives["component"])})
    readings = data["readings"].join(lives, on="life")
    mapping = p9.aes("age", "reading", group="life", colour="fate")
    panels = "component" if len(data["components"]) > 1 else None
    return (
        plotting.canvas(
            readings, mapping, *_axes(time_unit), panels=panels, scales="free", groups="fate"
        )
        + p9.geom_line(data=readings[readings["life"].duplicated(keep=False)], alpha=0.6)
        + p9.geom_point(data=readings.drop_duplicates("life", keep="last"), size=1.2)
        + p9.scale_x_continuous(labels=plotting.plain_labels)
        + p9.labs(title="Every life's readings")
    )
