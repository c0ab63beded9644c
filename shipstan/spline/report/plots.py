"""The figures of a spline result."""

from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.data.ages.table import ONE_TYPE
from shipstan.output import plotting, style
from shipstan.output.plotting import band, ordered, panel_titles
from shipstan.spline.model.fitted import DESCRIPTIONS, FleetFit
from shipstan.spline.report import tables
from shipstan.spline.report.tables import NEW_TYPE
from shipstan.spline.report.wording import TASKS

#: With more types than this, the panels show those with most records.
_MOST_PANELS = 11
_LAYERS = {"archetype": "#000000", "type": style.ACCENT, "ship": style.PALETTE[5]}
_SCORES = {
    "rmse": "RMSE\n(transformed, in sd)",
    "mase": "MASE\n(ratio)",
    "crps": "CRPS\n(data's unit)",
    "coverage": "Interval coverage\n(%)",
}


def coverage(fit: FleetFit) -> Any:
    fleet, step = fit.fleet, fit.step
    cells = fleet.records.groupby(["type", fleet.records["age"].round()], sort=False).size()
    table = step.in_unit(cells.reset_index(name="ships"))
    table["type"] = ordered(plotting.short_labels(table["type"]), upward=True)
    return (
        p9.ggplot(table, p9.aes("age", "type", fill="ships"))
        + p9.geom_tile(p9.aes(width=step.size, height=0.85))
        + p9.scale_fill_cmap("viridis_r", limits=(0, None))
        + p9.labs(x=_age_label(fit), y="Type", fill="Ships with a record (count)")
        + style.theme(min(max(3.0, 1.6 + 0.3 * len(fleet.types)), 20))
    )


def curves(fit: FleetFit, table: pd.DataFrame) -> Any:
    fleet, shown, records = fit.fleet, _shown_types(fit), fit.step.in_unit(fit.fleet.records)
    spans = records.groupby(["ship", "type"])["age"].agg(["min", "max"]).reset_index()
    lines = table[table["level"] == "ship"].merge(spans, left_on="name", right_on="ship")
    lines = lines[
        (lines["age"] - lines["age"].clip(lines["min"], lines["max"])).abs() < fit.step.size
    ]
    lines = lines[lines.groupby("name")["age"].transform("size") > 1]
    types = table[table["level"] == "type"].assign(type=lambda rows: rows["name"])
    archetype = table[table["level"] == "archetype"]
    points = _in_panels(records.assign(value=fleet.values / fleet.exposures * fit.exposure), shown)
    line = p9.aes(y="median", colour="level", group="name")
    return (
        p9.ggplot(mapping=p9.aes(x="age"))
        + band(_in_panels(types, shown), colour=style.ACCENT, alpha=0.15)
        + p9.geom_point(p9.aes(y="value"), points, colour=style.GREY, size=0.7, stroke=0)
        + p9.geom_line(line, _in_panels(lines, shown), size=0.3)
        + p9.geom_line(line, _in_panels(types, shown), size=0.9)
        + p9.geom_line(line, archetype, size=0.7, linetype="dashed")
        + p9.scale_colour_manual(values=_LAYERS, breaks=list(_LAYERS), name="Layer")
        + _frame(fit, len(shown), _value_label(fit), root=True)
    )


def forecasts(fit: FleetFit, table: pd.DataFrame) -> Any:
    shown = [*_shown_types(fit), NEW_TYPE]
    outer, inner = (
        _in_panels(each, shown) for each in (table, tables.forecasts(fit.changed(interval=0.5)))
    )
    half = fit.step.size / 2
    unseen = outer[outer["extrapolated"]]
    unseen = unseen.assign(start=unseen["age"] - half, stop=unseen["age"] + half)
    grey = p9.aes(xmin="start", xmax="stop", ymin=-np.inf, ymax=np.inf)
    return (
        p9.ggplot(outer, p9.aes(x="age"))
        + p9.geom_rect(grey, unseen, fill="#E4E4E4", inherit_aes=False)
        + band(outer)
        + band(inner, alpha=0.3)
        + p9.geom_line(p9.aes(y="median"), colour=style.MAIN, size=0.8)
        + _frame(fit, len(shown), _value_label(fit), root=False)
    )


def retirement(fit: FleetFit, table: pd.DataFrame, best: pd.DataFrame) -> Any:
    shown = _shown_types(fit)
    # A very short life costs so much that it would flatten the rest.
    near = table["mean"] <= 2 * table.groupby("type")["mean"].transform("min")
    table = _in_panels(table[near | (table["age"] >= table["age"].max() - fit.step.size)], shown)
    label = f"Cost per {fit.step.name} of life (currency)"
    return (
        p9.ggplot(table, p9.aes(x="age"))
        + band(table)
        + p9.geom_line(p9.aes(y="mean"), colour=style.MAIN, size=0.8)
        + p9.geom_point(p9.aes(y="cost"), _in_panels(best, shown), colour=style.ACCENT, size=2.5)
        + _frame(fit, len(shown), label, root=False)
        + p9.labs(x=f"Age at retirement ({fit.step.label})")
    )


def scores(table: pd.DataFrame, interval: float) -> Any:
    """Draw each score of each model, with the coverage that the intervals claim."""
    titles = {name: title.capitalize() for name, title in TASKS.items()}
    long = table.assign(coverage=100 * table["coverage"]).melt(["task", "model"], list(_SCORES))
    long["score"] = pd.Categorical(long["variable"].map(_SCORES), _SCORES.values())
    long["task"] = pd.Categorical(long["task"].map(titles), titles.values())
    long["kind"] = np.where(long["model"].isin(DESCRIPTIONS), "spline model", "baseline")
    long["model"] = ordered(long["model"], upward=True)
    claimed = long[long["variable"] == "coverage"][["score"]].head(1).assign(at=100 * interval)
    return (
        p9.ggplot(long.dropna(), p9.aes("value", "model", colour="kind", shape="kind"))
        + p9.geom_vline(p9.aes(xintercept="at"), claimed, linetype="dashed", colour=style.GREY)
        + p9.geom_point(size=2.5)
        + p9.facet_grid("task", "score", scales="free")
        + p9.scale_colour_manual(values={"spline model": style.MAIN, "baseline": style.ACCENT})
        + p9.scale_x_continuous(breaks=plotting.few_breaks, expand=(0.12, 0))
        + p9.labs(x="Score (in the unit above each column)", y="", colour="", shape="")
        + style.theme(style.panel_height(table["task"].nunique(), 1))
    )


def _shown_types(fit: FleetFit) -> list[str]:
    fleet = fit.fleet
    fullest = np.argsort(-np.bincount(fleet.record_type), kind="stable")[:_MOST_PANELS]
    return [fleet.types[kind] for kind in sorted(fullest)]


def _in_panels(table: pd.DataFrame, types: list[str]) -> pd.DataFrame:
    special = {NEW_TYPE: "New type", ONE_TYPE: "The fleet's type"}
    names = (special.get(name, f"Type {name}") for name in types)
    titles = dict(zip(types, panel_titles(names), strict=True))
    kept = table[table["type"].isin(types)]
    return kept.assign(panel=pd.Categorical(kept["type"].map(titles), titles.values()))


def _frame(fit: FleetFit, panels: int, label: str, *, root: bool) -> list[Any]:
    """Return the panels, the axes and the theme. ``root`` asks for counts on a root scale."""
    columns = 3 if panels > 4 else min(panels, 2)
    rooted = root and fit.fleet.are_counts
    return [
        p9.facet_wrap("panel", ncol=columns),
        p9.scale_x_continuous(labels=plotting.plain_labels),
        *([p9.scale_y_sqrt()] if rooted else []),
        p9.labs(x=_age_label(fit), y=f"{label}, square-root scale" if rooted else label),
        style.theme(1.2 * style.panel_height(panels, columns)),
    ]


def _age_label(fit: FleetFit) -> str:
    return f"Age ({fit.step.label})"


def _value_label(fit: FleetFit) -> str:
    if fit.fleet.are_counts:
        return f"Failures (per {fit.step.name})"
    return "Value (in the data's unit)"
