"""The calibration plot."""

from typing import Any

import pandas as pd
import plotnine as p9

from shipstan.output import style
from shipstan.output.plotting import band, ordered
from shipstan.replay.cuts import AFTER_REPAIR, ANY_TIME, COUNTS

_PANELS = {ANY_TIME: "Missions at any time", AFTER_REPAIR: "After a repair", COUNTS: "Later counts"}


def calibration(table: pd.DataFrame) -> Any:
    table = table.rename(columns={"share_lower": "lower", "share_upper": "upper"}).assign(
        group=ordered(table["group"]),
        check=ordered(table["check"].map(_PANELS)),
        model=ordered(table["model"]),
    )
    own = table[table["model"] == table["model"].iloc[0]]
    groups = table["group"].nunique()
    axis = {"limits": (0, 1), "breaks": [0.1, 0.5, 0.9], "labels": style.percent_labels}
    return (
        p9.ggplot(table, p9.aes("chance_given"))
        + band(own, alpha=0.15)
        + p9.geom_abline(colour=style.GREY, linetype="dashed", size=0.4)
        + p9.geom_line(p9.aes(y="share", colour="model"), size=0.6)
        + p9.geom_line(p9.aes(y="share"), own, colour=style.MAIN, size=1.1)
        + (p9.facet_grid("group", "check") if groups > 1 else p9.facet_wrap("check", ncol=3))
        + p9.scale_x_continuous(**axis)
        + p9.scale_y_continuous(**axis)
        + p9.scale_colour_manual(values=style.PALETTE)
        + p9.labs(x="Chance given (%)", y="Came true (%)", colour="Model")
        + style.theme(1.3 + 2.1 * groups)
    )
