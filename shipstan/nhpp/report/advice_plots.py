"""Figures of the advice. Each takes its table and the forecaster that it came from."""

from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.data.logs.kinds import SEVERITIES, plain_kind
from shipstan.forecast.forecaster import Forecaster
from shipstan.forecast.words import name_of
from shipstan.nhpp.report.plots import Figure, with_panels
from shipstan.output import chance, estimate, style
from shipstan.output.plotting import (
    band,
    few_breaks,
    ordered,
    panel_titles,
    plain_labels,
    short_labels,
)

_MOST_UNITS, _MOST_PARTS = 4, 12
_GRAVEST_FIRST = {kind: -place for place, kind in enumerate(SEVERITIES)}


def timeline(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    shown = [subject.name for subject in forecaster.shown_in_service[:_MOST_UNITS]]
    table = pd.concat(table[table["unit"] == name] for name in shown)
    kinds = sorted(
        set(table["kind"]), key=lambda k: (_GRAVEST_FIRST.get(plain_kind(k) or "", 1), k)
    )
    degrees = len(forecaster.groups) > 1
    rows = list(forecaster.groups) if degrees else kinds
    units = table["unit"].nunique()
    table = table.assign(
        row=pd.Categorical(table["group" if degrees else "kind"], rows[::-1]),
        kind=pd.Categorical(table["kind"], kinds),
        panel=panel_titles(table["unit"], 60),
    ).sort_values("kind", ascending=False)
    ends = table.drop_duplicates("unit")
    ends = ends.assign(end=forecaster.ends[[forecaster.units.index(name) for name in ends["unit"]]])
    return (
        p9.ggplot(table, p9.aes("time", "row", colour="kind", shape="kind"))
        + p9.geom_point(size=2.2, alpha=0.8)
        + p9.geom_vline(p9.aes(xintercept="end"), ends, linetype="dashed", colour=style.GREY)
        + p9.expand_limits(x=[0, float(ends["end"].max())])
        + p9.scale_x_continuous(labels=plain_labels)
        + p9.scale_y_discrete(labels=short_labels)
        + p9.labs(x=f"Age ({forecaster.time_label})", y="", colour="", shape="")
        + style.colours(len(kinds))
        + (p9.facet_wrap("panel", ncol=1) if len(forecaster.units) > 1 else None)
        + style.theme(1.3 + units * (0.45 + 0.24 * len(rows)))
        + p9.theme(legend_position="bottom" if degrees else "none")
    )


def remaining_life(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    if len(forecaster.groups) > 1:
        table["panel"] = ordered(table["group"].astype(str) + ": " + table["panel"].astype(str))
    onset = forecaster.options.rul_onset
    marks = table.drop_duplicates("panel").dropna(subset="rul").assign(onset=onset)
    marks["label"] = [f"  RUL {estimate(rul, 2)}" for rul in marks["rul"]]
    return (
        p9.ggplot(table, p9.aes("time", "median"))
        + band()
        + p9.geom_line(colour=style.MAIN, size=0.8)
        + p9.geom_vline(p9.aes(xintercept="mttf"), marks, linetype="dashed", colour=style.GREY)
        + p9.geom_segment(
            p9.aes("start", "onset", xend="mttf", yend="onset"),
            marks,
            colour=style.ACCENT,
            size=1.6,
        )
        + p9.geom_text(p9.aes("mttf", "onset", label="label"), marks, ha="left", size=9)
        + p9.scale_x_continuous(breaks=few_breaks, labels=plain_labels)
        + p9.scale_y_continuous(limits=(0, 1), labels=style.percent_labels)
        + p9.labs(x=f"Time ahead ({forecaster.time_label})", y="Health index (%)")
        + p9.facet_wrap("panel", ncol=2, scales="free_x")
        + style.theme(style.panel_height(table["panel"].nunique(), 2))
    )


def changes(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table, dated = table.head(_MOST_UNITS), bool(forecaster.records.calendar)
    whose = ["the fleet" if unit == "all" else name_of(forecaster, unit) for unit in table["unit"]]
    what = table["component"].replace("all", "All repairs")
    curves = pd.concat(
        _repairs_so_far(forecaster, row).assign(
            panel=f"{part}\non {unit}\n{estimate(row.factor, 2)} times the rate, "
            f"probability {chance(min(row.probability, 0.99))}"
        )
        for row, part, unit in zip(
            table.itertuples(), short_labels(what, 40), short_labels(whose, 36), strict=True
        )
    )
    curves = curves.assign(panel=ordered(curves["panel"])).reset_index(drop=True)
    since = curves.drop_duplicates("panel").assign(when=table["since"].to_numpy())
    across = p9.scale_x_continuous(breaks=few_breaks, labels=plain_labels)
    if dated:
        curves["when"] = pd.to_datetime(curves["when"], unit="s")
        since["when"], across = (
            pd.to_datetime(since["when"]),
            p9.scale_x_datetime(date_labels="%b\n%Y"),
        )
    return (
        p9.ggplot(curves, p9.aes("when", "count"))
        + p9.geom_step(colour=style.MAIN, size=0.8)
        + p9.geom_vline(p9.aes(xintercept="when"), since, linetype="dashed", colour=style.ACCENT)
        + across
        + p9.expand_limits(y=0)
        + p9.labs(
            x="Date" if dated else f"Age ({forecaster.time_label})", y="Repairs so far (count)"
        )
        + p9.facet_wrap("panel", ncol=2, scales="free_y")
        + style.theme(style.panel_height(len(since), 2))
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
    names = table["component"].replace("all", "All failures")
    table = table.assign(
        panel=panel_titles(names, 40), seen=height(table["failed"]), line=height(table["fitted"])
    )
    shares, panels = np.array([1e-4, 0.001, 0.01, 0.1, 0.5, 0.9, 0.999]), names.nunique()
    return (
        p9.ggplot(table, p9.aes("age", "seen"))
        + p9.geom_point(colour=style.MAIN, size=1.4, alpha=0.7)
        + p9.geom_line(p9.aes(y="line"), colour=style.ACCENT, size=0.7)
        + p9.scale_x_log10(labels=plain_labels)
        + p9.scale_y_continuous(breaks=height(shares), labels=[f"{100 * s:g}" for s in shares])
        + p9.coord_cartesian(ylim=(table["seen"].min() - 0.3, table["seen"].max() + 0.3))
        + p9.labs(x=f"Age of the part ({forecaster.time_label})", y="Failed (%)")
        + p9.facet_wrap("panel", ncol=2, scales="free_x")
        + style.theme(max(3.2, style.panel_height(panels, 2)))
    )


FIGURES: dict[str, Figure] = {
    "weibull_plot": (weibull_plot, "weibull_plot"),
    "changes": (changes, "changes"),
    "timeline": (timeline, "timeline"),
    "remaining_life": (remaining_life, "remaining_life"),
}
