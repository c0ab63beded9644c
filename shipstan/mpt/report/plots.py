"""The figures. Each takes the fit and the table that it shows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.mpt.model.fitted import EITHER, FittedTree
from shipstan.mpt.report import drawing, tables
from shipstan.mpt.report.answer import mission_length
from shipstan.output import plotting, style
from shipstan.output.plotting import band, few_breaks, ordered, panel_titles, rows_height

_MOST_ROWS = 30
_MOST_PANELS = 12
_BY_SEVERITY = [style.ACCENT, style.MAIN, style.GREY]
_DAYS = "Time from the start of the mission (days)"
_FREQUENCIES = {
    "per ship-year": "Days with a failure (per ship-year)",
    "frequency index": "Frequency index (points)",
}


def mission(fit: FittedTree, table: pd.DataFrame) -> Any:
    if len(fit.forecast_groups) > 1:
        rows = table[table["chance_of"] == fit.judged]
        worst_first = np.lexsort((-rows["mean"], rows["group"] != fit.main_group))
        rows, what = rows.assign(row=rows["group"]).iloc[worst_first[:_MOST_ROWS]], fit.judged
    else:
        rows, what = table.assign(row=table["chance_of"]), "failure"
    marks = rows.rename(columns={"mean": "Posterior", "data_alone": "Data alone"})
    return (
        _intervals(marks, ["Posterior", "Data alone"])
        + p9.geom_vline(xintercept=fit.options.risk, linetype="dashed", colour=style.GREY)
        + p9.scale_x_continuous(labels=style.percent_labels)
        + p9.expand_limits(x=0)
        + p9.labs(x=f"Chance of a {what} in {mission_length(fit)} (%)")
    )


def sensitivity(fit: FittedTree, table: pd.DataFrame) -> Any:
    table = table[table["chance_of"] != EITHER]
    table = table.assign(chance_of=ordered(table["chance_of"]))
    alone = table["prior"] == tables.DATA_ALONE
    fits = table[~alone].assign(Prior=lambda t: ordered(t["prior"].str.capitalize()))
    survey = fit.observations.is_survey
    dodge = p9.position_dodge(0.15)
    plot = (
        p9.ggplot(fits, p9.aes("ship_years" if survey else "Prior", "mean", colour="Prior"))
        + p9.geom_pointrange(p9.aes(ymin="lower", ymax="upper", shape="Prior"), position=dodge)
        + p9.facet_wrap("chance_of", scales="free_y")
        + p9.scale_y_continuous(labels=style.percent_labels)
        + p9.expand_limits(y=0)
        + p9.labs(y=f"Chance in {mission_length(fit)} (%)")
        + style.colours(4)
    )
    if alone.any():
        plot += p9.geom_hline(p9.aes(yintercept="mean"), table[alone], linetype="dashed")
    if survey:
        plot += [p9.geom_line(position=dodge), p9.scale_x_log10(labels=plotting.plain_labels)]
        plot += p9.labs(x="Weight of the survey (ship-years)")
    return plot + style.theme()


def categories(fit: FittedTree, table: pd.DataFrame) -> Any:
    daily = fit.observations.daily
    label = f"Probability in one {fit.trial_name} (%)" if daily else "Share of index points (%)"
    if len(fit.groups) > 1:
        plot = _by_category(fit, table, fit.groups[:_MOST_ROWS], ["mean"])
        plot += p9.scale_x_continuous(labels=style.percent_labels, breaks=few_breaks)
        return plot + p9.labs(x=label)
    rows = table.nlargest(_MOST_ROWS, "mean").sort_index()
    rare = 0 < 30 * rows["mean"].min() < rows["mean"].max()
    ends = rows[["lower", "upper"]].clip(lower=rows["mean"].min() / 100 * rare)
    plot = _intervals(rows.assign(row=rows["category"], **ends), ["mean"])
    plot += (p9.scale_x_log10 if rare else p9.scale_x_continuous)(labels=style.percent_labels)
    return plot + p9.labs(x=label.replace("%", "%, log scale") if rare else label)


def frequencies(fit: FittedTree, _: pd.DataFrame) -> Any:
    parts = []
    for event in (event for event in fit.events if event != EITHER):
        for scale, values in tables.yearly(fit.rate(event=event)).items():
            heights, edges = np.histogram(values, 40, tuple(np.quantile(values, [0.003, 0.99])))
            bars = {"left": edges[:-1], "right": edges[1:], "share": heights / len(values)}
            parts.append(pd.DataFrame(bars).assign(panel=f"{event}\n{_FREQUENCIES[scale]}"))
    table = pd.concat(parts)
    return (
        p9.ggplot(table.assign(panel=ordered(table["panel"])))
        + p9.geom_rect(p9.aes(xmin="left", xmax="right", ymin=0, ymax="share"), fill=style.MAIN)
        + p9.facet_wrap("panel", ncol=2, scales="free")
        + p9.scale_y_continuous(labels=style.percent_labels)
        + p9.labs(x="Frequency (in the panel's unit)", y="Share of the posterior (%)")
        + style.theme(style.panel_height(len(parts), 2) + 0.4)
    )


def components(fit: FittedTree, table: pd.DataFrame) -> Any:
    daily = fit.observations.daily
    ending = "_per_year" if daily else "_points"
    rows = table.head(_MOST_ROWS).assign(row=lambda t: t["component"])
    works = [work for work in ("repair", "maintenance") if work + ending in rows]
    if works:
        marks = rows.melt("row", [work + ending for work in works])
        marks["work"] = ordered(marks["variable"].str.removesuffix(ending).str.capitalize())
        label = "Events (per ship-year)" if daily else "Frequency index (points)"
    else:
        totals = fit.observations.counts.sum().iloc[:-1].groupby(np.array(fit.tree.owners)).sum()
        marks = rows.assign(value=rows["component"].map(totals), work="Repair or maintenance")
        label = "Days with work (count)" if daily else "Index (points)"
    marks["text"] = [f" {value:.3g}" for value in marks["value"]]
    return (
        p9.ggplot(marks.assign(row=ordered(marks["row"], upward=True)), p9.aes("row", "value"))
        + p9.geom_col(fill=style.MAIN, width=0.6)
        + p9.geom_text(p9.aes(label="text"), ha="left", size=8)
        + p9.facet_wrap("work", scales="free_x")
        + p9.scale_x_discrete(labels=plotting.short_labels)
        + p9.scale_y_continuous(expand=(0, 0, 0.25, 0))
        + p9.coord_flip()
        + p9.labs(x="", y=label)
        + style.theme(rows_height(len(rows)))
    )


def hazard(_: FittedTree, table: pd.DataFrame) -> Any:
    return _by_limit(table.dropna().rename(columns={"hazard": "mean"}), "Hazard rate (% per day)")


def limits(fit: FittedTree, table: pd.DataFrame) -> Any:
    rows = table.assign(
        mean=table["reached"], lower=table["reached_lower"], upper=table["reached_upper"]
    )
    risk = p9.geom_hline(yintercept=fit.options.risk, linetype="dashed", colour=style.GREY)
    return _by_limit(rows, "Chance that the limit is reached (%)") + risk


def first_failure(_: FittedTree, table: pd.DataFrame) -> Any:
    return _chances_by_day(table, "event", "Chance of a first failure (%)")


def daily_outcomes(_: FittedTree, table: pd.DataFrame) -> Any:
    return _chances_by_day(table, "outcome", "Chance so far (%)")


def _chances_by_day(table: pd.DataFrame, kind: str, label: str) -> Any:
    rows = table[table[kind] != EITHER]
    rows = rows.assign(kind=ordered(rows[kind].str.capitalize()))
    return (
        p9.ggplot(rows, p9.aes("day", "mean"))
        + band(alpha=0.15, by="kind")
        + p9.geom_line(p9.aes(colour="kind", linetype="kind"), size=0.9)
        + p9.scale_y_continuous(labels=style.percent_labels)
        + p9.labs(x=_DAYS, y=label, colour="", fill="", linetype="")
        + p9.scale_colour_manual(values=_BY_SEVERITY)
        + p9.scale_fill_manual(values=_BY_SEVERITY)
        + style.theme()
    )


def cumulative_actions(_: FittedTree, table: pd.DataFrame) -> Any:
    last = table[table["day"] == table["day"].max()].nlargest(_MOST_PANELS, "mean")
    rows = table[table["category"].isin(last["category"])]
    grid = (3, "fixed") if len(last) > 4 else (2, "free_y")
    return _by_day(rows, panel_titles(rows["category"]), "Days with work so far (count)", *grid)


def predictive_check(fit: FittedTree, table: pd.DataFrame) -> Any:
    marks = table.rename(columns={"median": "Simulated", "observed": "Given"})
    distance = (marks["share_above"] - 0.5).abs().groupby(marks["group"]).max()
    ships = list(distance.nlargest(_MOST_ROWS).index)
    plot = _by_category(fit, marks, ships, ["Simulated", "Given"])
    return plot + p9.scale_x_continuous(breaks=few_breaks) + p9.labs(x=f"Count ({fit.trial_name}s)")


def _by_category(fit: FittedTree, table: pd.DataFrame, groups: list[str], points: list[str]) -> Any:
    """Draw these groups' intervals, with a panel for each category."""
    shown = fit.tree.categories[:_MOST_PANELS]
    rows = table[table["group"].isin(groups) & table["category"].isin(shown)]
    rows = rows.assign(row=rows["group"] if len(groups) > 1 else "")
    plot = _intervals(rows.assign(panel=panel_titles(rows["category"])), points)
    height = 1.4 + (0.8 + 0.24 * len(groups)) * -(-len(shown) // 3)
    return plot + p9.facet_wrap("panel", ncol=3, scales="free_x") + style.theme(height)


def _intervals(table: pd.DataFrame, points: list[str]) -> Any:
    """Draw an interval for each ``row``, with a mark for each of the columns in ``points``."""
    table = table.assign(row=ordered(table["row"], upward=True))
    marks = table.melt([name for name in ("row", "panel") if name in table], points).dropna()
    marks["variable"] = pd.Categorical(marks["variable"], points)
    look = p9.aes("value", colour="variable", shape="variable")
    return (
        p9.ggplot(table, p9.aes(y="row"))
        + p9.geom_segment(p9.aes("lower", xend="upper", yend="row"), colour=style.MAIN, size=0.8)
        + p9.geom_point(look, marks, size=2.5, show_legend=len(points) > 1)
        + p9.scale_shape_manual(values=["o", "x"])
        + p9.scale_y_discrete(labels=plotting.short_labels)
        + p9.labs(y="", colour="", shape="")
        + style.colours(2)
        + style.theme(rows_height(len(table)))
    )


def _by_day(table: pd.DataFrame, panel: Any, label: str, columns: int, scales: str) -> Any:
    """Draw a mean and its band against the day, in a panel for each title."""
    return (
        p9.ggplot(table.assign(panel=panel), p9.aes("day", "mean"))
        + band()
        + p9.geom_line(colour=style.MAIN, size=0.9)
        + p9.facet_wrap("panel", ncol=columns, scales=scales)
        + p9.labs(x=_DAYS, y=label)
        + style.theme(style.panel_height(len(panel.categories), columns))
    )


def _by_limit(table: pd.DataFrame, label: str) -> Any:
    panel = ordered("Limit " + table["limit"].str.replace("/", " in ") + " days")
    percent = p9.scale_y_continuous(labels=style.percent_labels)
    return _by_day(table, panel, label, 2, "free_x") + percent


#: Each figure, with the table that it shows.
FIGURES: dict[str, tuple[Callable[[FittedTree, pd.DataFrame], Any], str]] = {
    "mission": (mission, "mission"),
    "sensitivity": (sensitivity, "sensitivity"),
    "limits": (limits, "hazard"),
    "hazard": (hazard, "hazard"),
    "tree": (drawing.figure, "categories"),
    "categories": (categories, "categories"),
    "frequencies": (frequencies, "frequencies"),
    "components": (components, "components"),
    "first_failure": (first_failure, "first_failure_curve"),
    "daily_outcomes": (daily_outcomes, "daily_outcomes"),
    "cumulative_actions": (cumulative_actions, "cumulative_actions"),
    "predictive_check": (predictive_check, "predictive_check"),
}
