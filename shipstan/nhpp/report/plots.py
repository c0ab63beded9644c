"""Figures of the forecasts. Each takes its table and the forecaster that it came from."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.forecast.forecaster import Forecaster
from shipstan.output import number, short_names, style
from shipstan.output.plotting import (
    band,
    few_breaks,
    ordered,
    plain_labels,
    short_labels,
    whole_breaks,
)

#: What draws a figure, and the name of the table that it takes.
Figure = tuple[Callable[[pd.DataFrame, Forecaster], Any], str]
_MOST_UNITS, _MOST_COMPONENTS = 25, 12


def with_panels(table: pd.DataFrame, forecaster: Forecaster) -> pd.DataFrame:
    """Add the label of each unit at its age, and keep the groups in order."""
    named, short = len(forecaster.units) > 1, short_names([*forecaster.units, *table["unit"]])
    labels = [
        f"{short[unit]}, from age {number(age)}" if named else f"From age {number(age)}"
        for unit, age in zip(table["unit"], table["age"], strict=True)
    ]
    return table.assign(panel=ordered(pd.Series(labels)), group=ordered(table["group"]))


def health_index(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    mission, several = forecaster.periods.mission, len(forecaster.groups) > 1
    plot = _bands(table, forecaster, "mean", "Chance of no event (%)")
    plot += p9.geom_hline(yintercept=1 - forecaster.options.risk, linetype="dotted")
    if mission and mission <= table["time"].max():
        plot += p9.geom_vline(xintercept=mission, linetype="dashed")
    ends = table.groupby(["unit", "age"])["time"].max()
    if several or ends.max() > 5 * ends.min():
        plot += _log_axis("x")
    return plot + p9.scale_y_continuous(limits=(0, 1), labels=style.percent_labels)


def expected_events(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    plot = _bands(table, forecaster, "median", "Expected events (count)")
    ends = table.groupby(["group", "unit", "age"])["median"].max()
    spread = len(forecaster.groups) > 1 or ends.max() > 30 * ends.min()
    return plot + _log_axis("x") + _log_axis("y") if spread else plot


def event_rate(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    label = f"Event rate (1 / {forecaster.time_label})"
    return _bands(table, forecaster, "median", label) + _log_axis("y")


def after_repair(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = table[table["attended"] > 0].rename(columns={"attended": "time", "chance": "mean"})
    return (
        _bands(table, forecaster, "mean", "Chance of the mission (%)")
        + p9.geom_hline(yintercept=1 - forecaster.options.risk, linetype="dotted")
        + p9.labs(x=f"Time run attended since a repair ({forecaster.time_label})")
        + _log_axis("x")
        + p9.scale_y_continuous(limits=(0, 1), labels=style.percent_labels)
    )


def trusted_time(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    widest = table[table["group"] == list(forecaster.groups)[-1]].sort_values("trusted_time")
    worst = widest[forecaster.are_in_service(widest)]["panel"].head(_MOST_UNITS)
    kept = [*worst, *widest[widest["age"] == 0]["panel"].head(3)]
    table = table[table["panel"].isin(kept)]
    table = table.assign(panel=pd.Categorical(table["panel"], list(dict.fromkeys(kept))[::-1]))
    table = table.rename(columns={"time_lower": "lower", "time_upper": "upper"})
    cut = (
        f"The {len(worst)} worst {forecaster.noun}s"
        if len(forecaster.in_service) > len(worst)
        else ""
    )
    height = 1.6 + len(kept) * (0.14 + 0.09 * len(forecaster.groups))
    return (
        _ranges(table, forecaster, "panel", "trusted_time", "Trusted time")
        + p9.labs(x=cut)
        + p9.coord_flip()
        + style.theme(height)
        + _legend(forecaster)
    )


def lifetimes(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    shown = pd.DataFrame([(s.name, s.age) for s in forecaster.shown], columns=["unit", "age"])
    table = with_panels(shown.merge(table), forecaster)
    table["measure"] = table["measure"].str.upper()
    return (
        _ranges(table, forecaster, "measure", "median", "Time")
        + p9.labs(x="")
        + _facets(table)
        + _legend(forecaster)
    )


def event_times(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    return (
        _ranges(table, forecaster, "factor(event)", "median", "Time ahead")
        + p9.labs(x="Event (number)")
        + _facets(table)
        + _legend(forecaster)
    )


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
    dodge = p9.position_dodge(0.6)
    return (
        p9.ggplot(table, p9.aes("events", "chance", colour="group"))
        + p9.geom_linerange(p9.aes(ymin="lower", ymax="upper"), position=dodge, na_rm=True)
        + p9.geom_point(position=dodge)
        + p9.scale_x_continuous(breaks=whole_breaks)
        + p9.scale_y_continuous(labels=style.percent_labels)
        + p9.labs(x="Events (count)", y="Chance (%)", colour="")
        + style.colours(len(forecaster.groups))
        + _facets(table)
        + _legend(forecaster)
    )


def maintenance_plan(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    facets = _facets(table)
    if len(forecaster.groups) > 1:
        panels = table["panel"].cat.categories
        table = table[table["panel"].isin([panels[0], panels[-1]])]
        facets = [
            p9.facet_grid("panel", "group", scales="free_x"),
            p9.scale_x_continuous(breaks=few_breaks),
            style.theme(4.6),
        ]
    table = table.assign(interventions=ordered(table["interventions"]))
    lines = p9.aes("time", "mean", colour="interventions", linetype="interventions")
    return (
        p9.ggplot(table, lines)
        + p9.geom_hline(yintercept=forecaster.options.rcm_threshold, colour=style.GREY, size=0.3)
        + p9.geom_path(size=0.7)
        + p9.scale_y_continuous(limits=(0, 1), labels=style.percent_labels)
        + p9.labs(x=_ahead(forecaster), y="Health index (%)")
        + p9.labs(colour="Interventions", linetype="Interventions")
        + style.colours(3)
        + facets
    )


def component_ranks(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    table = table[table["panel"] == table["panel"].iloc[0]]
    names = list(pd.unique(table[table["group"] == list(forecaster.groups)[-1]]["component"]))
    names = names[:_MOST_COMPONENTS]
    table = table[table["component"].isin(names) & (table["rank"] <= len(names))]
    table = table.assign(component=pd.Categorical(table["component"], names[::-1]))
    several = len(forecaster.groups) > 1
    return (
        p9.ggplot(table, p9.aes("factor(rank)", "component", fill="chance"))
        + p9.geom_tile(colour="white")
        + p9.scale_fill_cmap("Blues", limits=(0, 1), labels=style.percent_labels)
        + p9.scale_y_discrete(labels=short_labels)
        + p9.facet_wrap("group" if several else "panel", ncol=2)
        + p9.labs(x="Rank (1 is worst)", y="", fill="Probability")
        + p9.labs(title=table["panel"].iloc[0] if several else "")
        + style.theme(1.6 + (0.4 + 0.25 * len(names)) * (1 + several))
        + p9.theme(legend_position="right")
    )


def component_fixes(table: pd.DataFrame, forecaster: Forecaster) -> Any:
    table = with_panels(table, forecaster)
    return (
        _within_reach(table, p9.aes("fixed", "trusted_time", colour="group"), "trusted_time")
        + p9.geom_line(na_rm=True)
        + p9.geom_point(na_rm=True)
        + p9.scale_x_continuous(breaks=whole_breaks)
        + _log_axis("y")
        + p9.labs(x="Worst components fixed (count)", colour="")
        + p9.labs(y=f"Trusted time ({forecaster.time_label})")
        + style.colours(len(forecaster.groups))
        + _facets(table)
        + _legend(forecaster)
    )


def _bands(table: pd.DataFrame, forecaster: Forecaster, line: str, label: str) -> Any:
    table = with_panels(table, forecaster)
    # Chances need no cutting; the other curves may go on a logarithmic axis.
    start = p9.ggplot if line == "mean" else partial(_within_reach, centre=line)
    return (
        start(table, p9.aes("time", line))
        + band(by="group", alpha=0.18)
        + p9.geom_line(p9.aes(colour="group"), size=0.8)
        + p9.labs(x=_ahead(forecaster), y=label, colour="", fill="")
        + style.colours(len(forecaster.groups))
        + _facets(table)
        + _legend(forecaster)
    )


def _ranges(
    table: pd.DataFrame, forecaster: Forecaster, across: str, point: str, label: str
) -> Any:
    mapping = p9.aes(across, point, ymin="lower", ymax="upper", colour="group")
    dodge = p9.position_dodge(0.6)
    if np.isinf(table[point]).all():
        plot = (
            p9.ggplot(table, p9.aes(across, 1))
            + p9.geom_text(label="unbounded")
            + p9.scale_y_continuous(breaks=[])
        )
    else:
        # A job that is due now leaves no time at all, which a logarithmic axis cannot show.
        log = (table[point] > 0).all()
        plot = (
            _within_reach(table, mapping, point, log=log)
            + p9.geom_linerange(position=dodge, size=0.6)
            + p9.geom_point(position=dodge, size=2, na_rm=True)
            + (_log_axis("y") if log else p9.scale_y_sqrt(labels=plain_labels))
            + style.colours(len(forecaster.groups))
        )
    return plot + p9.labs(y=f"{label} ({forecaster.time_label})", colour="")


def _within_reach(table: pd.DataFrame, mapping: Any, centre: str, *, log: bool = True) -> Any:
    """Start a plot, cutting off values too remote to draw, and saying so if there are any."""
    usable = table[centre][np.isfinite(table[centre]) & (table[centre] > 0)]
    low, high = (usable.min() / 1e3, usable.max() * 1e3) if len(usable) else (1.0, 1.0)
    values = table[table.columns.intersection([centre, "lower", "upper"])]
    if not log:
        low, high = 0.0, max(high / 200, 1.0)
    cut = table.assign(**values.clip(low, high))
    cut[centre] = cut[centre].where(np.isfinite(table[centre]))
    plot = p9.ggplot(cut, mapping)
    if ((values > high) | (values < low)).any(axis=None):
        plot += p9.labs(caption="Very remote or unbounded values are cut off; see the table.")
    return plot


def _facets(table: pd.DataFrame) -> list[Any]:
    height = style.panel_height(table["panel"].nunique(), 2)
    return [p9.facet_wrap("panel", ncol=2), style.theme(height)]


def _legend(forecaster: Forecaster) -> Any:
    return p9.theme(legend_position="bottom" if len(forecaster.groups) > 1 else "none")


def _log_axis(axis: str) -> Any:
    scale = p9.scale_x_log10 if axis == "x" else p9.scale_y_log10
    return scale(labels=plain_labels)


def _ahead(forecaster: Forecaster) -> str:
    return f"Time ahead ({forecaster.time_label})"


FIGURES: dict[str, Figure] = {
    "health_index": (health_index, "health_index"),
    "trusted_time": (trusted_time, "mission"),
    "after_repair": (after_repair, "after_repair"),
    "expected_events": (expected_events, "expected_events"),
    "event_rate": (event_rate, "event_rate"),
    "event_counts": (event_counts, "event_counts"),
    "event_times": (event_times, "event_times"),
    "lifetimes": (lifetimes, "lifetimes"),
    "maintenance_plan": (maintenance_plan, "maintenance_curves"),
    "component_ranks": (component_ranks, "component_ranks"),
    "component_fixes": (component_fixes, "component_fixes"),
}
