"""Figures of the records, and of how well the model follows them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.data.logs.kinds import SEVERITIES, plain_kind
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.words import name_of
from shipstan.output import chance, estimate, plotting, style
from shipstan.output.plotting import band, canvas, few_breaks, ordered, plain_labels, short_labels
from shipstan.replay.scores import CLEAR

_MOST_UNITS, _MOST_PARTS = 4, 12
_GRAVEST_FIRST = {kind: -place for place, kind in enumerate(SEVERITIES)}


def timeline(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    shown = [subject.name for subject in forecaster.shown_in_service[:_MOST_UNITS]]
    table = pd.concat(table[table["unit"] == name] for name in shown)
    kinds = sorted(set(table["kind"]))
    kinds.sort(key=lambda kind: _GRAVEST_FIRST.get(plain_kind(kind) or "", 1))
    degrees = len(forecaster.groups) > 1
    rows = list(forecaster.groups) if degrees else kinds
    table = table.assign(
        row=pd.Categorical(table["group" if degrees else "kind"], rows[::-1]),
        kind=pd.Categorical(table["kind"], kinds),
        panel=plotting.panel_titles(table["unit"], 60),
    ).sort_values("kind", ascending=False)
    ends = table.drop_duplicates("unit")
    ends = ends.assign(end=forecaster.ends[[forecaster.units.index(name) for name in ends["unit"]]])
    marks = p9.aes("time", "row", colour="kind", shape="kind")
    height = 1.3 + len(ends) * (0.45 + 0.24 * len(rows))
    return (
        canvas(table, marks, _age(forecaster), "", groups="kind", height=height)
        + p9.geom_point(size=2.2, alpha=0.8)
        + p9.geom_vline(p9.aes(xintercept="end"), ends, linetype="dashed", colour=style.GREY)
        + p9.expand_limits(x=[0, float(ends["end"].max())])
        + p9.scale_x_continuous(labels=plain_labels)
        + p9.scale_y_discrete(labels=short_labels)
        + (p9.facet_wrap("panel", ncol=1) if len(forecaster.units) > 1 else None)
        + p9.theme(legend_position="bottom" if degrees else "none")
    )


def changes(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = table.head(_MOST_UNITS)
    whose = ["the fleet" if unit == "all" else name_of(forecaster, unit) for unit in table["unit"]]
    what = short_labels(table["component"].replace("all", "All repairs"), 40)
    curves = pd.concat(
        _repairs_so_far(forecaster, row).assign(
            panel=f"{part}\non {unit}\n{estimate(row.factor, 2)} times the rate, "
            f"probability {chance(min(row.probability, 0.99))}"
        )
        for row, part, unit in zip(table.itertuples(), what, short_labels(whose, 36), strict=True)
    )
    curves = curves.assign(panel=ordered(curves["panel"])).reset_index(drop=True)
    since = curves.drop_duplicates("panel").assign(when=table["since"].to_numpy())
    x, across = _age(forecaster), p9.scale_x_continuous(breaks=few_breaks, labels=plain_labels)
    if forecaster.records.calendar:
        curves["when"] = pd.to_datetime(curves["when"], unit="s")
        since["when"] = pd.to_datetime(since["when"])
        x, across = "Date", p9.scale_x_datetime(date_labels="%b\n%Y")
    y = "Repairs so far (count)"
    return (
        canvas(curves, p9.aes("when", "count"), x, y, panels="panel", scales="free_y")
        + p9.geom_step(colour=style.MAIN, size=0.8)
        + p9.geom_vline(p9.aes(xintercept="when"), since, linetype="dashed", colour=style.ACCENT)
        + across
        + p9.expand_limits(y=0)
    )


def _repairs_so_far(forecaster: Forecaster, change: Any) -> pd.DataFrame:
    """Count the repairs that a change concerns, up to each reading of the fleet's shared clock."""
    records, repairs = forecaster.records, forecaster.records.repairs
    if change.unit in forecaster.units:
        repairs = repairs[repairs["unit"] == forecaster.units.index(change.unit)]
    if change.component in forecaster.components:
        repairs = repairs[repairs["component"] == forecaster.components.index(change.component)]
    unit = repairs["unit"].to_numpy()
    count = repairs["count"].groupby(records.calendar.date(unit, repairs["time"])).sum().cumsum()
    count = count.iloc[np.unique(np.linspace(0, len(count) - 1, 400).astype(int))]
    end = records.calendar.date(unit, records.ends[unit]).max()
    return pd.DataFrame({"when": [*count.index, end], "count": [*count, count.iloc[-1]]})


def weibull_plot(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    def height(share: Any) -> Any:
        return np.log(-np.log1p(-np.clip(share, 1e-9, 1 - 1e-9)))

    table = table[table["component"].isin(table["component"].unique()[:_MOST_PARTS])]
    panel = plotting.panel_titles(table["component"].replace("all", "All failures"), 40)
    table = table.assign(panel=panel, seen=height(table["failed"]), line=height(table["fitted"]))
    shares = np.array([1e-4, 0.001, 0.01, 0.1, 0.5, 0.9, 0.999])
    x = f"Age of the part ({forecaster.time_label})"
    return (
        canvas(table, p9.aes("age", "seen"), x, "Failed (%)", panels="panel", scales="free_x")
        + p9.geom_point(colour=style.MAIN, size=1.4, alpha=0.7)
        + p9.geom_line(p9.aes(y="line"), colour=style.ACCENT, size=0.7)
        + plotting.log_axis("x")
        + p9.scale_y_continuous(breaks=height(shares), labels=[f"{100 * s:g}" for s in shares])
        + p9.coord_cartesian(ylim=(table["seen"].min() - 0.3, table["seen"].max() + 0.3))
    )


def mean_cumulative(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = table.fillna({"observed_lower": 0, "observed_upper": 0})
    return (
        _by_group(table, p9.aes("age"), _age(forecaster), "Events of one unit (count)", "free_y")
        + band()
        + p9.geom_line(p9.aes(y="mean"), colour=style.MAIN, size=0.9)
        + p9.geom_step(p9.aes(y="observed"))
        + p9.geom_step(p9.aes(y="observed_lower"), linetype="dashed", colour=style.GREY, size=0.3)
        + p9.geom_step(p9.aes(y="observed_upper"), linetype="dashed", colour=style.GREY, size=0.3)
    )


def predictive_check(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    inside = table["observed"].between(table["lower"], table["upper"])
    table = table.assign(place=np.where(inside, "inside the range", "outside it"))
    boxes = p9.aes(xmin="start", xmax="end", ymin="lower", ymax="upper")
    points = p9.aes("(start + end) / 2", "observed", colour="place", shape="place")
    return (
        _by_group(table, p9.aes(), _age(forecaster), "Events (count)", "free_y")
        + p9.geom_rect(boxes, fill=style.MAIN, alpha=0.2, colour="white")
        + p9.geom_point(points, size=2)
        + p9.scale_colour_manual(values={"inside the range": "black", "outside it": style.ACCENT})
        + p9.scale_shape_manual(values={"inside the range": "o", "outside it": "^"})
    )


def residuals(table: pd.DataFrame, _: Forecaster) -> Any:
    x, y = "Gap under the model (expected events)", "Observed gap (expected events)"
    plot = _by_group(table, p9.aes("median"), x, y) + band() + p9.geom_abline(colour=style.MAIN)
    return plot + p9.geom_point(p9.aes(y="residual"), size=1)


def comparison(table: pd.DataFrame, _: Forecaster) -> Any:
    reach = CLEAR * table["difference_se"].fillna(0)
    table = table.assign(lower=table["difference"] - reach, upper=table["difference"] + reach)
    ranges = p9.aes("intensity", "difference", ymin="lower", ymax="upper")
    plot = _by_group(table, ranges, "", "Score behind the best (log density)")
    plot += p9.geom_hline(yintercept=0, colour=style.GREY)
    return plot + p9.geom_pointrange(colour=style.MAIN)


def _by_group(table: pd.DataFrame, mapping: Any, x: str, y: str, scales: str = "fixed") -> Any:
    """Start a figure with a panel for each fitted process, if they have names."""
    table = table.assign(group=ordered(table["group"]))
    panels = "group" if (table["group"] != "all").any() else None
    return canvas(table, mapping, x, y, panels=panels, scales=scales)


def _age(forecaster: Forecaster) -> str:
    return f"Age ({forecaster.time_label})"


FIGURES: list[Callable[..., Any]] = [timeline, changes, weibull_plot, mean_cumulative]
FIGURES += [predictive_check, residuals, comparison]
