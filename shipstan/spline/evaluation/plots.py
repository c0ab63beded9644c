"""The figure of an evaluation."""

from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.output import style
from shipstan.output.plotting import few_breaks
from shipstan.spline.evaluation.folds import TASKS

_SCORES = {
    "rmse": "RMSE\n(transformed, in sd)",
    "mase": "MASE\n(ratio)",
    "crps": "CRPS\n(data's unit)",
    "coverage": "Interval coverage\n(%)",
}
_TASKS = {name: task.title.capitalize() for name, task in TASKS.items()}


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
        + p9.scale_x_continuous(breaks=few_breaks, expand=(0.12, 0))
        + p9.labs(x="Score (in the unit above each column)", y="", colour="", shape="")
        + style.theme(style.panel_height(table["task"].nunique(), 1))
    )
