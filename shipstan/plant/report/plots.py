"""The figures. Each is drawn from the table of the same name."""

from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from shipstan.output import chance, plotting, short_names, style
from shipstan.plant.model.fleet import Fleet
from shipstan.plant.model.rates import NOW

#: From safest to riskiest. They are light, so that black text can be read on them.
_RISK_COLOURS = ["#D1E5F0", "#FFF5BF", "#FDB863", "#F1694F"]
_MOST_LINES, _MOST_LINKS = 60, 15
_BOX_WIDTH, _BOX_HEIGHT = 0.86, 0.84
_CHANCE = "Chance of the mission (%)"


def layout(table: pd.DataFrame, fleet: Fleet) -> Any:
    """Draw the plant as a tree, from the whole at the left to the machines at the right."""
    boxes, hidden = _box_positions(table)
    columns, risk = boxes["x"].max() + 1, fleet.options.risk
    size = float(np.clip(36 / columns, 5, 9))
    names = short_names(boxes["name"], max(8, int(740 / columns / size)))
    rules = boxes["rule"].where(boxes["rule"] == "", boxes["rule"] + ": ")
    titles = boxes["name"].map(names).mask((boxes["row"] == 0) & (boxes["name"] == ""), "Plant")
    # Only a planned job or a machine that is down makes a loss certain.
    losses = boxes["chance_lost"].map(chance).mask(boxes["chance_lost"] > 1 - 1e-12, "certain")
    boxes["label"] = (titles + "\n" + rules + losses).str.strip()
    edges = [risk / 10, risk / 2, risk]
    words = [f"{100 * edge:.3g}%" for edge in edges]
    bands = [f"under {words[0]}", *map("{} to {}".format, words, words[1:]), f"over {words[2]}"]
    boxes["band"] = pd.Categorical.from_codes(np.searchsorted(edges, boxes["chance_lost"]), bands)
    left_out = f" ({hidden:,} more items are not drawn)" if hidden else ""
    return (
        p9.ggplot(boxes, p9.aes("x", "y"))
        + p9.geom_segment(p9.aes(xend="xend", yend="yend"), _connectors(boxes), size=0.4)
        + p9.geom_tile(p9.aes(fill="band"), width=_BOX_WIDTH, height=_BOX_HEIGHT, colour=style.GREY)
        + p9.geom_text(p9.aes(label="label"), size=size)
        + p9.scale_fill_manual(values=dict(zip(bands, _RISK_COLOURS, strict=True)))
        + p9.scale_x_continuous(breaks=[], expand=(0, 0.05))
        + p9.scale_y_continuous(breaks=[], expand=(0, 0.3))
        + p9.labs(x="", y="", fill="Chance of loss (%)", title=_title(table) + left_out)
        + style.theme(1.3 + 0.045 * size * (1 - boxes["y"].min()))
    )


def _box_positions(table: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Give each box a column and a height. A large plant is opened at its riskiest groups first."""
    members = {row: list(own) for row, own in table.groupby("within")["row"]}
    risks = table["chance_lost"].to_numpy()
    opened: dict[int, list[int]] = {}
    waiting, lines = [0], 1
    while waiting:
        row = max(waiting, key=risks.__getitem__)
        waiting.remove(row)
        inner = members.get(row, [])
        if row == 0:
            inner = sorted(sorted(inner, key=lambda at: -risks[at])[: _MOST_LINES // 2])
        if inner and lines + len(inner) - 1 <= _MOST_LINES:
            opened[row], lines = inner, lines + len(inner) - 1
            waiting += inner
    places: dict[int, tuple[int, float]] = {}
    heights = iter(range(0, -lines, -1))

    def place(row: int, column: int) -> float:
        inner = [place(member, column + 1) for member in opened.get(row, [])]
        places[row] = column, (inner[0] + inner[-1]) / 2 if inner else next(heights)
        return places[row][1]

    place(0, 0)
    found = pd.DataFrame.from_dict(places, orient="index", columns=["x", "y"])
    return table.join(found, how="inner"), len(table) - len(found)


def _connectors(boxes: pd.DataFrame) -> pd.DataFrame:
    inner = boxes[boxes["within"] >= 0]
    x, y, holder = inner["x"].to_numpy(), inner["y"].to_numpy(), boxes["y"][inner["within"]].values
    strokes = [(x - 1, holder, x - 0.5, holder), (x - 0.5, holder, x - 0.5, y), (x - 0.5, y, x, y)]
    return pd.DataFrame(np.hstack(strokes).T, columns=["x", "y", "xend", "yend"])


def _title(table: pd.DataFrame) -> str:
    row = table.iloc[0]
    ship = "The plant" if row["unit"] == "all" else plotting.short_labels([row["unit"]])[0]
    at = "" if row["group"] == "all" else f" at {row['group']}"
    return ship + at if row["leaving"] == NOW else f"{ship}{at}, {row['leaving']}"


def _intervals(rows: pd.DataFrame, name: str, value: str, title: str, panels: int = 0) -> Any:
    rows = rows.assign(name=plotting.ordered(plotting.short_labels(rows[name], 40), upward=True))
    height = plotting.rows_height(len(rows) + 2 * panels)
    return (
        plotting.canvas(rows, p9.aes(y="name"), title, "", height=height)
        + p9.geom_segment(p9.aes(x="lower", xend="upper", yend="name"), colour=style.MAIN, size=0.8)
        + p9.geom_point(p9.aes(x=value), colour=style.MAIN, size=2.5)
        + p9.scale_x_continuous(labels=style.percent_labels)
        + (p9.facet_wrap("leaving", ncol=1) if panels > 1 else None)
    )


def weakest_links(table: pd.DataFrame, fleet: Fleet) -> Any:
    rows = table[table["unit"] == table["unit"][0]].head(_MOST_LINKS)
    plot = _intervals(rows, "link", "chance_lost", "Chance of being lost in the mission (%)")
    return plot + p9.expand_limits(x=0) + p9.labs(title=_title(rows))


def what_if(table: pd.DataFrame, fleet: Fleet) -> Any:
    several = table["option"] == " + ".join(change.label for change in fleet.scenario.open)
    rows = table.assign(
        option=table["option"].mask(several & (len(fleet.scenario.open) > 1), "all of them"),
        leaving=plotting.ordered("Leaving " + table["leaving"]),
    )
    plot = _intervals(rows, "option", "chance", _CHANCE, panels=table["leaving"].nunique())
    return plot + p9.geom_vline(xintercept=fleet.level, linetype="dashed", colour=style.GREY)


def _lines(rows: pd.DataFrame, fleet: Fleet, x: str, y: str, by: str = "unit") -> Any:
    """Draw a chance against a time or else a share, in one colour for each value of ``by``."""
    along, value = ("time", "mean") if "time" in rows else ("common_cause", "chance")
    rows = rows.assign(line=plotting.ordered(plotting.short_labels(rows[by])))
    return (
        plotting.canvas(rows, p9.aes(x=along), x, y, groups="line")
        + plotting.band(by="line", alpha=0.12)
        + p9.geom_line(p9.aes(y=value, colour="line"), size=0.9)
        + p9.geom_hline(yintercept=fleet.level, linetype="dashed", colour=style.GREY)
        + p9.scale_y_continuous(labels=style.percent_labels)
    )


def health_index(table: pd.DataFrame, fleet: Fleet) -> Any:
    x, y = f"Length of mission ({fleet.scenario.time_label})", "Chance that it lasts (%)"
    return (
        _lines(table, fleet, x, y)
        + p9.geom_vline(xintercept=fleet.scenario.mission, linetype="dotted", colour=style.GREY)
        + p9.scale_x_continuous(labels=plotting.plain_labels)
    )


def along_voyage(table: pd.DataFrame, fleet: Fleet) -> Any:
    ports = [leg.start for leg in fleet.scenario.legs[1:] if leg.in_port is not None]
    x, y = f"Time at sea ({fleet.scenario.time_label})", "Chance of no loss so far (%)"
    return (
        _lines(table, fleet, x, y, by="manning")
        + (p9.geom_vline(xintercept=ports, linetype="dotted", colour=style.GREY) if ports else None)
        + p9.scale_x_continuous(labels=plotting.plain_labels)
        + p9.labs(title=_title(table.assign(group="all", leaving=NOW)))
    )


def common_cause(table: pd.DataFrame, fleet: Fleet) -> Any:
    rows = table[~table["case"].isin(["as given", "doubled"])]
    return (
        _lines(rows, fleet, "Share of common cause (%)", _CHANCE)
        + p9.scale_x_continuous(labels=style.percent_labels)
        + p9.labs(title=_title(rows.assign(unit="all")))
    )
