"""Figures of the forecasts. Each takes its table and the forecaster that it came from."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.report import record_plots
from shipstan.output import estimate, number, plotting, short_names, style
from shipstan.output.plotting import band, canvas, chance_axis, log_axis, ordered, plain_labels

_MOST_UNITS, _MOST_PARTS = 25, 12
_by_unit = partial(canvas, panels="panel", groups="group")


def with_panels(table: pd.DataFrame, forecaster: Forecaster) -> pd.DataFrame:
    """Add the label of each unit at its age, and keep the groups in order."""
    named, short = len(forecaster.units) > 1, short_names([*forecaster.units, *table["unit"]])
    labels = [
        f"{short[unit]}, from age {number(age)}" if named else f"From age {number(age)}"
        for unit, age in zip(table["unit"], table["age"], strict=True)
    ]
    return table.assign(panel=ordered(pd.Series(labels)), group=ordered(table["group"]))


def health_index(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    plot = _chances(table, forecaster, "Chance of no event (%)")
    if (mission := forecaster.periods.mission) and mission <= table["time"].max():
        plot += p9.geom_vline(xintercept=mission, linetype="dashed")
    ends = table.groupby(["unit", "age"])["time"].max()
    spread = len(forecaster.groups) > 1 or ends.max() > 5 * ends.min()
    return plot + log_axis("x") if spread else plot


def after_repair(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = table[table["attended"] > 0].rename(columns={"attended": "time", "chance": "mean"})
    across = p9.labs(x=f"Time run attended since a repair ({forecaster.time_label})")
    return _chances(table, forecaster, "Chance of the mission (%)") + across + log_axis("x")


def expected_events(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    plot = _clipped(_bands(table, forecaster, "median", "Expected events (count)"), "median")
    ends = table.groupby(["group", "unit", "age"])["median"].max()
    spread = len(forecaster.groups) > 1 or ends.max() > 30 * ends.min()
    return plot + log_axis("x") + log_axis("y") if spread else plot


def event_rate(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    plot = _bands(table, forecaster, "median", f"Event rate (1 / {forecaster.time_label})")
    return _clipped(plot, "median") + log_axis("y")


def trusted_time(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    widest = table[table["group"] == forecaster.widest].sort_values("trusted_time")
    worst = widest[forecaster.are_in_service(widest)]["panel"].head(_MOST_UNITS)
    kept = [*worst, *widest[widest["age"] == 0]["panel"].head(3)]
    table = table[table["panel"].isin(kept)]
    table = table.assign(panel=pd.Categorical(table["panel"], list(dict.fromkeys(kept))[::-1]))
    table = table.rename(columns={"time_lower": "lower", "time_upper": "upper"})
    x = f"The {len(worst)} worst {forecaster.noun}s" * (len(forecaster.in_service) > len(worst))
    y = f"Trusted time ({forecaster.time_label})"
    height = 1.6 + len(kept) * (0.14 + 0.09 * len(forecaster.groups))
    plot = canvas(table, p9.aes("panel"), x, y, groups="group", height=height)
    return _ranges(plot, "trusted_time") + p9.coord_flip()


def lifetimes(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    shown = pd.DataFrame([(s.name, s.age) for s in forecaster.shown], columns=["unit", "age"])
    table = with_panels(shown.merge(table), forecaster)
    table["measure"] = table["measure"].str.upper()
    plot = _by_unit(table, p9.aes("measure"), "", f"Time ({forecaster.time_label})")
    return _ranges(plot, "median")


def event_times(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    plot = _by_unit(table, p9.aes("factor(event)"), "Event (number)", _ahead(forecaster))
    return _ranges(plot, "median")


def event_counts(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    first = table.groupby("panel", observed=True)["time"].transform("min")
    period = forecaster.periods.mission or first
    table = table[table["time"] == period]
    # A long thin tail in one panel would squeeze them all.
    likeliest = table.groupby(["panel", "group"], observed=True)["chance"].transform("max")
    table = table[(table["chance"] >= likeliest / 200) | (table["events"] == 0)]
    label = forecaster.time_label
    names = [f"{p}\nwithin {number(t)} {label}" for p, t in table[["panel", "time"]].to_numpy()]
    table = table.assign(panel=ordered(pd.Series(names)))
    dodge, points = p9.position_dodge(0.6), p9.aes("events", "chance", colour="group")
    return (
        _by_unit(table, points, "Events (count)", "Chance (%)")
        + p9.geom_linerange(p9.aes(ymin="lower", ymax="upper"), position=dodge, na_rm=True)
        + p9.geom_point(position=dodge)
        + p9.scale_x_continuous(breaks=plotting.whole_breaks)
        + p9.scale_y_continuous(labels=style.percent_labels)
    )


def maintenance_plan(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster).assign(plan=ordered(table["interventions"]))
    if several := len(forecaster.groups) > 1:
        table = table[table["panel"].isin(table["panel"].cat.categories[[0, -1]])]
    lines, x = p9.aes("time", "mean", colour="plan", linetype="plan"), _ahead(forecaster)
    plot = (
        canvas(table, lines, x, "Health index (%)", panels="panel", groups="plan")
        + p9.geom_hline(yintercept=forecaster.options.rcm_threshold, colour=style.GREY, size=0.3)
        + p9.geom_path(size=0.7)
        + chance_axis()
        + p9.labs(colour="Interventions", linetype="Interventions")
    )
    if several:
        plot += p9.facet_grid("panel", "group", scales="free_x")
        plot += [p9.scale_x_continuous(breaks=plotting.few_breaks), style.theme(4.6)]
    return plot


def remaining_life(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    if len(forecaster.groups) > 1:
        table["panel"] = ordered(table["group"].astype(str) + ": " + table["panel"].astype(str))
    onset = forecaster.options.rul_onset
    marks = table.drop_duplicates("panel").dropna(subset="rul").assign(onset=onset)
    marks["label"] = [f"  RUL {estimate(rul, 2)}" for rul in marks["rul"]]
    line, bar = p9.aes("time", "median"), p9.aes("start", "onset", xend="mttf", yend="onset")
    return (
        canvas(table, line, _ahead(forecaster), "Health index (%)", panels="panel", scales="free_x")
        + band()
        + p9.geom_line(colour=style.MAIN, size=0.8)
        + p9.geom_vline(p9.aes(xintercept="mttf"), marks, linetype="dashed", colour=style.GREY)
        + p9.geom_segment(bar, marks, colour=style.ACCENT, size=1.6)
        + p9.geom_text(p9.aes("mttf", "onset", label="label"), marks, ha="left", size=9)
        + p9.scale_x_continuous(breaks=plotting.few_breaks, labels=plain_labels)
        + chance_axis()
    )


def component_ranks(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    table = table[table["panel"] == table["panel"].iloc[0]]
    names = list(table["component"][table["group"] == forecaster.widest].unique()[:_MOST_PARTS])
    table = table[table["component"].isin(names) & (table["rank"] <= len(names))]
    table = table.assign(component=pd.Categorical(table["component"], names[::-1]))
    several, tiles = len(forecaster.groups) > 1, p9.aes("factor(rank)", "component", fill="chance")
    height = 1.6 + (0.4 + 0.25 * len(names)) * (1 + several)
    panels = "group" if several else "panel"
    return (
        canvas(table, tiles, "Rank (1 is worst)", "", panels=panels, height=height)
        + p9.geom_tile(colour="white")
        + p9.scale_fill_cmap("Blues", limits=(0, 1), labels=style.percent_labels)
        + p9.scale_y_discrete(labels=plotting.short_labels)
        + p9.labs(fill="Probability", title=table["panel"].iloc[0] if several else "")
        + p9.theme(legend_position="right")
    )


def component_fixes(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table, line = with_panels(table, forecaster), p9.aes("fixed", "trusted_time", colour="group")
    x, y = "Worst components fixed (count)", f"Trusted time ({forecaster.time_label})"
    plot = _clipped(_by_unit(table, line, x, y), "trusted_time")
    plot += [p9.geom_line(na_rm=True), p9.geom_point(na_rm=True)]
    return plot + p9.scale_x_continuous(breaks=plotting.whole_breaks) + log_axis("y")


def _bands(table: pd.DataFrame, forecaster: Forecaster, line: str, y: str) -> Any:
    plot = _by_unit(with_panels(table, forecaster), p9.aes("time", line), _ahead(forecaster), y)
    return plot + band(by="group", alpha=0.18) + p9.geom_line(p9.aes(colour="group"), size=0.8)


def _chances(table: pd.DataFrame, forecaster: Forecaster, y: str) -> Any:
    needed = p9.geom_hline(yintercept=1 - forecaster.options.risk, linetype="dotted")
    return _bands(table, forecaster, "mean", y) + needed + chance_axis()


def _ranges(plot: Any, point: str) -> Any:
    """Add a point and its interval for each group."""
    if np.isinf(plot.data[point]).all():
        plot += p9.geom_text(p9.aes(y=1), label="unbounded")
        return plot + p9.scale_y_continuous(breaks=[])
    # A job that is due now leaves no time at all, which a logarithmic axis cannot show.
    log, dodge = (plot.data[point] > 0).all(), p9.position_dodge(0.6)
    return (
        _clipped(plot, point, log=log)
        + p9.aes(y=point, ymin="lower", ymax="upper", colour="group")
        + p9.geom_linerange(position=dodge, size=0.6)
        + p9.geom_point(position=dodge, size=2, na_rm=True)
        + (log_axis("y") if log else p9.scale_y_sqrt(labels=plain_labels))
    )


def _clipped(plot: Any, centre: str, *, log: bool = True) -> Any:
    """Cut off a plot's values that are too remote to draw, and say so if there are any."""
    table, finite = plot.data, np.isfinite(plot.data[centre])
    usable = table[centre][finite & (table[centre] > 0)]
    low, high = (usable.min() / 1e3, usable.max() * 1e3) if len(usable) else (1.0, 1.0)
    if not log:
        low, high = 0.0, max(high / 200, 1.0)
    values = table[table.columns.intersection([centre, "lower", "upper"])]
    plot.data = table.assign(**values.clip(low, high))
    plot.data[centre] = plot.data[centre].where(finite)
    if ((values > high) | (values < low)).any(axis=None):
        plot += p9.labs(caption="Very remote or unbounded values are cut off; see the table.")
    return plot


def _ahead(forecaster: Forecaster) -> str:
    return f"Time ahead ({forecaster.time_label})"


#: What draws each figure, which takes the table of its own name unless ``TABLES`` names another.
FIGURES = [health_index, trusted_time, after_repair, expected_events, event_rate, event_counts]
FIGURES += [event_times, lifetimes, maintenance_plan, remaining_life, component_ranks]
FIGURES += [component_fixes, *record_plots.FIGURES]
TABLES = {"trusted_time": "mission", "maintenance_plan": "maintenance_curves"}
