"""Figures that compare the degrees with one another."""

from typing import Any

import pandas as pd
import plotnine as p9

from shipstan.autonomy.limit_state import NEEDED, STATES
from shipstan.autonomy.options import Options
from shipstan.forecast.forecaster import Forecaster
from shipstan.nhpp.report.plots import with_panels
from shipstan.output import number, style
from shipstan.output.plotting import ordered

_STATE_COLOURS = dict(zip(STATES, ["#E8956A", "#F6D9A0", "#BFE0F3", "#6DB5E0"], strict=True))


def health_matrix(table: pd.DataFrame, _: Forecaster) -> Any:
    kinds = list(reversed(NEEDED))
    cells = table.melt("degree", kinds, var_name="kind", value_name="state")
    cells = cells.assign(
        kind=ordered(cells["kind"]), degree=pd.Categorical(cells["degree"], table["degree"][::-1])
    )
    return (
        p9.ggplot(cells, p9.aes("kind", "degree"))
        + p9.geom_tile(p9.aes(fill="state"), colour="white", size=1.5, show_legend=False)
        + p9.geom_text(p9.aes(label="state"))
        + p9.scale_fill_manual(values=_STATE_COLOURS)
        + p9.labs(x="Interruption", y="Autonomy degree")
        + style.theme(2.6)
    )


def deterioration(table: pd.DataFrame, forecaster: Forecaster, options: Options) -> Any:
    table = table[table["ratio"] == options.ratio]
    table = with_panels(table.assign(group=table["from"] + " to " + table["to"]), forecaster)
    # Separate fits can give huge negative ratios, which would flatten all the rest.
    cut = "Ratios below -1 are cut off; see the table." * bool((table["lower"] < -1).any())
    table = table.assign(
        period=ordered(table["time"].map(number)),
        **{name: table[name].clip(lower=-1) for name in ("lower", "median", "upper")},
    )
    return (
        p9.ggplot(table, p9.aes("period", "median", ymin="lower", ymax="upper", colour="group"))
        + p9.geom_hline(yintercept=options.ratio_limit, linetype="dashed")
        + p9.geom_pointrange(position=p9.position_dodge(0.75), size=0.5)
        + p9.facet_wrap("panel", ncol=2, scales="free_x")
        + p9.labs(x=f"Period ({forecaster.time_label})", colour="")
        + p9.labs(y="Health lost (share)", caption=cut)
        + style.colours(6)
        + style.theme(0.4 + style.panel_height(table["panel"].nunique(), 2))
    )
