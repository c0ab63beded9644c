"""Figures of the model checks, with a panel for each fitted process."""

from typing import Any

import pandas as pd
import plotnine as p9

from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.report.plots import Figure
from shipstan.output import style
from shipstan.output.plotting import band, ordered
from shipstan.replay.scores import CLEAR


def mean_cumulative(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = table.fillna({"observed_lower": 0, "observed_upper": 0})
    return (
        _panels(table, p9.aes("age"))
        + band()
        + p9.geom_line(p9.aes(y="mean"), colour=style.MAIN, size=0.9)
        + p9.geom_step(p9.aes(y="observed"))
        + p9.geom_step(p9.aes(y="observed_lower"), linetype="dashed", colour=style.GREY, size=0.3)
        + p9.geom_step(p9.aes(y="observed_upper"), linetype="dashed", colour=style.GREY, size=0.3)
        + p9.labs(x=f"Age ({forecaster.time_label})", y="Events of one unit (count)")
    )


def predictive_check(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    outside = (table["observed"] < table["lower"]) | (table["observed"] > table["upper"])
    table = table.assign(
        middle=(table["start"] + table["end"]) / 2,
        place=outside.map({False: "inside the range", True: "outside it"}),
    )
    marks = {"inside the range": "o", "outside it": "^"}
    colours = {"inside the range": "black", "outside it": style.ACCENT}
    boxes = p9.aes(xmin="start", xmax="end", ymin="lower", ymax="upper")
    return (
        _panels(table, p9.aes())
        + p9.geom_rect(boxes, fill=style.MAIN, alpha=0.2, colour="white")
        + p9.geom_point(p9.aes("middle", "observed", colour="place", shape="place"), size=2)
        + p9.scale_colour_manual(values=colours)
        + p9.scale_shape_manual(values=marks)
        + p9.labs(x=f"Age ({forecaster.time_label})", y="Events (count)", colour="", shape="")
    )


def residuals(table: pd.DataFrame, _: Forecaster) -> Any:
    return (
        _panels(table, p9.aes("median"), "fixed")
        + band()
        + p9.geom_abline(colour=style.MAIN)
        + p9.geom_point(p9.aes(y="residual"), size=1)
        + p9.labs(x="Gap under the model (expected events)", y="Observed gap (expected events)")
    )


def comparison(table: pd.DataFrame, _: Forecaster) -> Any:
    reach = CLEAR * table["difference_se"].fillna(0)
    table = table.assign(lower=table["difference"] - reach, upper=table["difference"] + reach)
    return (
        _panels(table, p9.aes("intensity", "difference", ymin="lower", ymax="upper"), "fixed")
        + p9.geom_hline(yintercept=0, colour=style.GREY)
        + p9.geom_pointrange(colour=style.MAIN)
        + p9.labs(x="", y="Score behind the best (log density)")
    )


def _panels(table: pd.DataFrame, mapping: Any, scales: str = "free_y") -> Any:
    panels = table["group"].nunique()
    plot = p9.ggplot(table.assign(group=ordered(table["group"])), mapping)
    if (table["group"] != "all").any():
        plot += p9.facet_wrap("group", ncol=2, scales=scales)
    return plot + style.theme(style.panel_height(panels, 2))


FIGURES: dict[str, Figure] = {
    "mean_cumulative": (mean_cumulative, "mean_cumulative"),
    "predictive_check": (predictive_check, "predictive_check"),
    "residuals": (residuals, "residuals"),
    "comparison": (comparison, "comparison"),
}
