"""Figures that compare the degrees with one another."""

from typing import Any

import pandas as pd
import plotnine as p9

from shipstan.autonomy.limit_state import NEEDED, STATES
from shipstan.autonomy.options import Options
from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.report.plots import with_panels
from shipstan.output import number, style
from shipstan.output.plotting import canvas, ordered

_STATE_COLOURS = dict(zip(STATES, ["#E8956A", "#F6D9A0", "#BFE0F3", "#6DB5E0"], strict=True))


def health_matrix(table: pd.DataFrame) -> Any:
    kinds = list(reversed(NEEDED))
    cells = table.melt("degree", kinds, var_name="kind", value_name="state")
    cells["kind"], cells["degree"] = ordered(cells["kind"]), ordered(cells["degree"], upward=True)
    return (
        canvas(cells, p9.aes("kind", "degree"), "Interruption", "Autonomy degree", height=2.6)
        + p9.geom_tile(p9.aes(fill="state"), colour="white", size=1.5, show_legend=False)
        + p9.geom_text(p9.aes(label="state"))
        + p9.scale_fill_manual(values=_STATE_COLOURS)
    )


def deterioration(table: pd.DataFrame, forecaster: Forecaster, options: Options) -> Any:
    table = table[table["ratio"] == options.ratio]
    table = with_panels(table.assign(group=table["from"] + " to " + table["to"]), forecaster)
    # Separate fits can give huge negative ratios, which would flatten all the rest.
    cut = "Ratios below -1 are cut off; see the table." * bool((table["lower"] < -1).any())
    table[["lower", "median", "upper"]] = table[["lower", "median", "upper"]].clip(lower=-1)
    table["period"] = ordered(table["time"].map(number))
    ranges = p9.aes("period", "median", ymin="lower", ymax="upper", colour="group")
    x, y = f"Period ({forecaster.time_label})", "Health lost (share)"
    return (
        canvas(table, ranges, x, y, panels="panel", scales="free_x", groups="group")
        + p9.geom_hline(yintercept=options.ratio_limit, linetype="dashed")
        + p9.geom_pointrange(position=p9.position_dodge(0.75), size=0.5)
        + p9.labs(caption=cut)
        + style.theme(0.4 + style.panel_height(table["panel"].nunique(), 2))
    )
