"""The figures of a spline result."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import plotnine as p9
from matplotlib.ticker import MaxNLocator

from shipstan.output import style
from shipstan.spline.report import wording
from shipstan.spline.report.tables import NEW_TYPE

if TYPE_CHECKING:
    from shipstan.spline.result import Result

#: With more types than this, the panels show those with most records.
_MOST_PANELS = 11
_LAYERS = {"archetype": "#000000", "type": style.ACCENT, "ship": style.PALETTE[5]}
_SCORES = {
    "rmse": "RMSE\n(transformed, in sd)",
    "mase": "MASE\n(ratio)",
    "crps": "CRPS\n(data's unit)",
    "coverage": "Interval coverage\n(%)",
}
_TASKS = {"ships": "Held-out ships", "types": "Held-out types", "next": "Next years"}


def available(result: "Result") -> dict[str, Callable[["Result"], Any]]:
    """Return what draws each figure that this result can have."""
    found: dict[str, Callable[[Result], Any]] = {
        "coverage": coverage,
        "curves": curves,
        "forecasts": forecasts,
    }
    if result.options.repair_cost:
        found["retirement"] = retirement
    if "scores" in result.data:
        found["scores"] = _saved_scores
    return found


def coverage(result: "Result") -> Any:
    fleet = result._fleet
    cells = fleet.records.groupby(["type", fleet.records["age"].round()]).size()
    table = cells.reset_index(name="ships")
    table["type"] = pd.Categorical(table["type"], fleet.types[::-1])
    return (
        p9.ggplot(table, p9.aes("age", "type", fill="ships"))
        + p9.geom_tile(p9.aes(width=1, height=0.85))
        + p9.scale_fill_cmap("viridis_r", limits=(0, None))
        + p9.labs(x=_age_label(result), y="Type", fill="Ships with a record (count)")
        + style.theme(min(max(3.0, 1.6 + 0.3 * len(fleet.types)), 20))
    )


def curves(result: "Result") -> Any:
    fleet, table = result._fleet, result.curves
    shown = _shown_types(result)
    lines = table[table["level"] == "ship"].merge(
        fleet.records.groupby(["ship", "type"])["age"].agg(["min", "max"]).reset_index(),
        left_on="name",
        right_on="ship",
    )
    lines = lines[lines["age"].between(np.floor(lines["min"]), np.ceil(lines["max"]))]
    lines = lines[lines.groupby("name")["age"].transform("size") > 1]
    types = table[table["level"] == "type"].assign(type=lambda rows: rows["name"])
    archetype = table[table["level"] == "archetype"]
    values = fleet.values / fleet.exposures * result._exposure(result.options)
    line = p9.aes(y="median", colour="level", group="name")
    return (
        p9.ggplot(mapping=p9.aes(x="age"))
        + _band(_panelled(types, shown), style.ACCENT, 0.15)
        + p9.geom_point(
            p9.aes(y="value"),
            _panelled(fleet.records.assign(value=values), shown),
            colour=style.GREY,
            size=0.7,
            stroke=0,
        )
        + p9.geom_line(line, _panelled(lines, shown), size=0.3)
        + p9.geom_line(line, _panelled(types, shown), size=0.9)
        + p9.geom_line(line, archetype, size=0.7, linetype="dashed")
        + p9.scale_colour_manual(values=_LAYERS, breaks=list(_LAYERS), name="Layer")
        + _frame(result, len(shown), _value_label(result), root=True)
    )


def forecasts(result: "Result") -> Any:
    shown, outer = _shown_types(result), result.table("forecasts")
    ages, last = outer["age"].unique(), result._fleet.basis.last
    inner = pd.concat(
        result.forecast(ages, type=kind, interval=0.5).assign(type=kind or NEW_TYPE)
        for kind in (*shown, None)
    )
    outer, inner = (_panelled(table, [*shown, NEW_TYPE]) for table in (outer, inner))
    return (
        p9.ggplot(outer, p9.aes(x="age"))
        + p9.annotate("rect", xmin=last, xmax=ages[-1], ymin=-np.inf, ymax=np.inf, fill="#E4E4E4")
        + _band(outer, style.MAIN, 0.2)
        + _band(inner, style.MAIN, 0.3)
        + p9.geom_line(p9.aes(y="median"), colour=style.MAIN, size=0.8)
        + _frame(result, len(shown) + 1, _value_label(result), root=False)
    )


def retirement(result: "Result") -> Any:
    shown, best = _shown_types(result), result.table("retirement")
    table = result.table("retirement_costs")
    # A very short life costs so much that it would flatten the rest.
    near = table["mean"] <= 2 * table.groupby("type")["mean"].transform("min")
    table = _panelled(table[near | (table["age"] >= table["age"].max() - 1)], shown)
    label = f"Cost per {wording.period(result)} of life (currency)"
    return (
        p9.ggplot(table, p9.aes(x="age"))
        + _band(table, style.MAIN, 0.2)
        + p9.geom_line(p9.aes(y="mean"), colour=style.MAIN, size=0.8)
        + p9.geom_point(p9.aes(y="cost"), _panelled(best, shown), colour=style.ACCENT, size=2.5)
        + _frame(result, len(shown), label, root=False)
        + p9.labs(x=f"Age at retirement ({result.details['time_unit']})")
    )


def scores(table: pd.DataFrame, interval: float) -> Any:
    """Draw each score of each model, with the coverage that the intervals claim."""
    long = table.assign(coverage=100 * table["coverage"]).melt(["task", "model"], list(_SCORES))
    long = long.dropna().assign(
        score=lambda rows: pd.Categorical(rows["variable"].map(_SCORES), _SCORES.values()),
        task=lambda rows: pd.Categorical(rows["task"].map(_TASKS), _TASKS.values()),
        kind=lambda rows: np.where(
            rows["model"].isin(["counts", "gaussian", "paper"]), "spline model", "baseline"
        ),
        model=lambda rows: pd.Categorical(rows["model"], table["model"].unique()[::-1]),
    )
    claimed = long[long["variable"] == "coverage"][["score"]].head(1).assign(at=100 * interval)
    return (
        p9.ggplot(long, p9.aes("value", "model", colour="kind", shape="kind"))
        + p9.geom_vline(p9.aes(xintercept="at"), claimed, linetype="dashed", colour=style.GREY)
        + p9.geom_point(size=2.5)
        + p9.facet_grid("task", "score", scales="free")
        + p9.scale_colour_manual(values={"spline model": style.MAIN, "baseline": style.ACCENT})
        + p9.scale_x_continuous(breaks=_few_breaks, expand=(0.12, 0))
        + p9.labs(x="Score (in the unit above each column)", y="", colour="", shape="")
        + style.theme(style.panel_height(table["task"].nunique(), 1))
    )


def _few_breaks(limits: tuple[float, float]) -> list[float]:
    """Return two to four round values, which is all that a narrow panel has room for."""
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=2).tick_values(*limits)
    return [tick for tick in np.round(ticks, 10) if limits[0] <= tick <= limits[1]]


def _saved_scores(result: "Result") -> Any:
    return scores(result.data["scores"], result.options.interval)


def _shown_types(result: "Result") -> list[str]:
    fleet = result._fleet
    fullest = np.argsort(-np.bincount(fleet.record_type), kind="stable")[:_MOST_PANELS]
    return [fleet.types[kind] for kind in sorted(fullest)]


def _panelled(table: pd.DataFrame, types: list[str]) -> pd.DataFrame:
    titles = {name: "New type" if name == NEW_TYPE else f"Type {name}" for name in types}
    kept = table[table["type"].isin(types)]
    return kept.assign(panel=pd.Categorical(kept["type"].map(titles), titles.values()))


def _band(table: pd.DataFrame, colour: str, alpha: float) -> Any:
    return p9.geom_ribbon(p9.aes(ymin="lower", ymax="upper"), table, fill=colour, alpha=alpha)


def _frame(result: "Result", panels: int, label: str, *, root: bool) -> list[Any]:
    """Return the panels, the axes and the theme. ``root`` asks for counts on a root scale."""
    columns = 3 if panels > 4 else min(panels, 2)
    rooted = root and result._fleet.are_counts
    return [
        p9.facet_wrap("panel", ncol=columns),
        *([p9.scale_y_sqrt()] if rooted else []),
        p9.labs(x=_age_label(result), y=label + ", square-root scale" * rooted),
        style.theme(1.2 * style.panel_height(panels, columns)),
    ]


def _age_label(result: "Result") -> str:
    return f"Age ({result.details['time_unit']})"


def _value_label(result: "Result") -> str:
    if result._fleet.are_counts:
        return f"Failures (per {wording.period(result)})"
    return "Value (in the data's unit)"
